"""The interface of an acquisition, and what it is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_array

from .._base.checks import check_seed
from .._base.types import Array, Seed
from .._surrogates.adapter import as_posterior, training_data
from .._surrogates.posterior import Posterior
from ..space._region import Region
from ._maximize import maximize
from ._score import LogExcess, Plain, Score, Total

_REFERENCE_POINTS = 1024


@dataclass(frozen=True, eq=False)
class Context:
    """What is known when a point is chosen. The loop builds it; see also :meth:`of`.

    In the loop, points are in the unit cube. When optimising, values are standardised, perhaps
    warped, and to be minimised whatever the direction.

    Attributes
    ----------
    posterior : Posterior
        The belief about the function, given the observations and any assumed values.
    X, y : ndarray
        Those points and values.
    best : float
        The least feasible value: as observed, or under noise as the posterior sees it.
    step : int
        How many points have been chosen since the starting design.
    remaining : int or None
        The evaluations left in the budget, this one included, if the budget is known.
    seed : int
        For anything random, so that runs can be repeated.
    """

    posterior: Posterior
    X: Array
    y: Array
    best: float = np.nan
    step: int = 0
    remaining: int | None = None
    seed: int = 0
    _region: Region | None = field(default=None, repr=False)
    _anchor: Array | None = field(default=None, repr=False)
    _feasibility: Score | None = field(default=None, repr=False)  # a log probability
    _measure: tuple[Array, Array] | None = field(default=None, repr=False)  # points and weights
    _real: Context | None = field(default=None, repr=False)  # before any value was assumed
    _to_model: Callable[[Array], Array] = field(default=np.asarray, repr=False)
    _n_jobs: int | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        surrogate: Any,
        points: Any = None,
        *,
        best: float | None = None,
        remaining: int | None = None,
        random_state: Seed = 0,
    ) -> Context:
        """Build a context from a fitted regressor, in its own units, to score points by hand.

        Parameters
        ----------
        surrogate : fitted skdoe surrogate or GaussianProcessRegressor
        points : array-like of shape (m, n_features), default=None
            Over which criteria integrate or look ahead. By default, the data's bounding box.
        best : float, default=None
            By default the least predicted value at the training rows.
        remaining : int, default=None
        random_state : int, Generator, RandomState or None, default=0

        Returns
        -------
        context : Context
        """
        (X, y), seed = training_data(surrogate), check_seed(random_state)
        posterior = as_posterior(surrogate, X, y)
        if points is None:
            box = X.min(axis=0), X.max(axis=0)
            points = np.random.default_rng(seed).uniform(*box, (_REFERENCE_POINTS, X.shape[1]))
        points = check_array(points, dtype=float)
        best = float(posterior.mean(X).min()) if best is None else best
        measure = points, np.full(len(points), 1 / len(points))
        return cls(posterior, X, y, best, 0, remaining, seed, _measure=measure)

    @cached_property
    def points(self) -> Array:
        """A sample of the whole region, for criteria that integrate or search over it."""
        if self._measure is not None:
            return self._measure[0]
        assert self._region is not None
        return self._region.sample(_REFERENCE_POINTS, np.random.default_rng(self.seed))

    @property
    def _weights(self) -> Array:
        if self._measure is not None:
            return self._measure[1]
        return np.full(len(self.points), 1 / len(self.points))

    def assume(self, X: Array, y: Array) -> Context:
        """Return the context after made-up observations. They never reach the history.

        Parameters
        ----------
        X : ndarray of shape (q, d)
        y : ndarray of shape (q,) or (q, n_outputs)

        Returns
        -------
        context : Context
        """
        posterior, best = self.posterior.condition_on(X, y), self.best
        if not np.isnan(best):
            values = posterior.mean(X) if posterior.noise else y
            likely = self._feasibility is None or self._feasibility(X) > np.log(0.5)
            best = values.min(initial=best, where=likely)
        return replace(
            self,
            posterior=posterior,
            X=np.vstack([self.X, X]),
            y=np.concatenate([self.y, y]),
            best=best,
            remaining=self.remaining and max(self.remaining - len(X), 1),
            _region=self._region and self._region.without(X),
            _real=self._real or self,
        )

    def maximize(self, acquisition: Acquisition) -> Array | None:
        """Search the loop's region for the best new, valid and feasible point.

        Parameters
        ----------
        acquisition : Acquisition

        Returns
        -------
        x : ndarray of shape (d,), or None if no point is left
        """
        if self._region is None:
            raise ValueError("Only a context that the loop built has a region to search.")
        rng = np.random.default_rng([self.seed, len(self.X)])
        return maximize(self._score(acquisition), self._region, self._anchor, rng, self._n_jobs)

    def _score(self, acquisition: Acquisition) -> Score:
        """The criterion, times the chance that a point is feasible."""
        score = acquisition._bind(self)
        if self._feasibility is None:
            return score
        return Total(
            [score if score.is_log else LogExcess(score, self.points[:64]), self._feasibility]
        )


class Acquisition(BaseEstimator):
    """The base of all criteria. A subclass stores its parameters and defines :meth:`score`.

    Examples
    --------
    >>> import numpy as np
    >>> from skdoe.acquisition import Acquisition
    >>> class Optimism(Acquisition):
    ...     def __init__(self, weight=1.0):
    ...         self.weight = weight
    ...     def score(self, X, context):
    ...         mean, variance = context.posterior.predict(X)
    ...         return self.weight * np.sqrt(variance) - mean
    """

    _needs_covariance = False

    def score(self, X: Array, context: Context) -> Array:
        """Score points; the highest is evaluated next.

        Parameters
        ----------
        X : ndarray of shape (m, d)
        context : Context

        Returns
        -------
        scores : ndarray of shape (m,)
        """
        raise NotImplementedError(f"{type(self).__name__} must define score(self, X, context).")

    def _bind(self, context: Context) -> Score:
        return Plain(partial(_call_score, self, context))

    def _check(self) -> None:
        """Refuse bad parameters, before anything is evaluated."""
        if type(self).score is Acquisition.score:
            raise ValueError(f"{type(self).__name__} must define score(self, X, context).")


class BuiltIn(Acquisition):
    """A criterion that prepares a `Score` once for each context."""

    def score(self, X: Array, context: Context) -> Array:
        self._check()
        return self._prepare(context)(check_array(X, dtype=float))

    score.__doc__ = Acquisition.score.__doc__

    def _bind(self, context: Context) -> Score:
        is_overridden = type(self).score is not BuiltIn.score
        return super()._bind(context) if is_overridden else self._prepare(context)

    def _prepare(self, context: Context) -> Score:
        raise NotImplementedError


def _call_score(acquisition: Acquisition, context: Context, X: Array) -> Array:
    return acquisition.score(X, context)

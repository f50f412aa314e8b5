"""Criteria that integrate, over the whole space, the uncertainty an evaluation would remove."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .._base.checks import check_number, check_option
from .._base.types import Array
from .._surrogates.outputs import Stacked
from ._base import BuiltIn, Context
from ._paths import influence
from ._score import LEAST_VARIANCE, Score

_IN_DOUBT = 1e-6  # points with less than this share of the largest doubt are left out


class ExcursionUncertainty(BuiltIn):
    r"""Stepwise uncertainty reduction for a failure probability.

    With p(x) the probability of failure at x, the score is the log of the expected fall in
    :math:`\int p(1 - p)`. In a batch, it is the fall from all its points together.
    An :class:`~skdoe.Optimizer` with this criterion takes distributions as its space, and its
    result is that of :func:`~skdoe.failure_probability`.

    Parameters
    ----------
    threshold : float, default=0.0
    failure : {"above", "below"}, default="above"
        On which side of the threshold the output fails.
    """

    _needs_covariance = True

    def __init__(self, threshold: float = 0.0, failure: str = "above") -> None:
        self.threshold = threshold
        self.failure = failure

    def _check(self) -> None:
        check_number("threshold", self.threshold)
        check_option("failure", self.failure, ("above", "below"))

    def _prepare(self, context: Context) -> Score:
        return _DoubtRemoved(context, float(context._to_model(np.array(self.threshold))))


class _DoubtRemoved(Score):
    is_log = is_costly = True

    def __init__(self, context: Context, threshold: float) -> None:
        # The values of pending points are unknown, so the margins come from the real data, and
        # only the variances from the posterior that has assumed them.
        mean, variance = (context._real or context).posterior.predict(context.points)
        variance = np.maximum(variance, LEAST_VARIANCE)
        margin = np.abs(mean - threshold) / np.sqrt(variance)
        doubt = context._weights * special.ndtr(margin) * special.ndtr(-margin)
        kept = doubt >= _IN_DOUBT * doubt.max()
        self.posterior, self.points = context.posterior, context.points[kept]
        self.weights = context._weights[kept]
        self.margin = margin[kept]
        self.variance = variance[kept]
        self.left, self.doubt = self.posterior.predict(self.points)[1], doubt[kept].sum()

    def __call__(self, X: Array) -> Array:
        left = self.left - influence(self.posterior, X, self.points) ** 2
        unexplained = np.clip(left / self.variance, 0, 1)  # 1 − r²
        expected = 2 * special.owens_t(self.margin, np.sqrt(unexplained / (2 - unexplained)))
        return np.log(np.maximum(self.doubt - expected @ self.weights, 1e-300))


class IntegratedVariance(BuiltIn):
    """The log of the fall in the mean posterior variance, for each unit of cost.

    An :class:`~skdoe.Optimizer` with this criterion learns a surrogate that is good everywhere.
    With several outputs, each counts relative to its own variance.

    Parameters
    ----------
    cost : callable, default=None
        The positive cost of evaluating a point.
    level : str or int, default=None
        The name, or in a box the position, of a parameter that sets the fidelity of a run. The
        variance is integrated at its highest value. Give the optimiser a
        :class:`~skdoe.CoKrigingRegressor` if the levels are different codes.
    noise : callable, default=None
        The noise variance of a run at a point. With it, `level` is a precision: it changes the
        noise and the cost, but not the function.
    """

    _needs_covariance = True

    def __init__(
        self,
        cost: Callable[[Any], float] | None = None,
        level: str | int | None = None,
        noise: Callable[[Any], float] | None = None,
    ) -> None:
        self.cost = cost
        self.level = level
        self.noise = noise

    def _check(self) -> None:
        for name, value in (("cost", self.cost), ("noise", self.noise)):
            if value is not None and not callable(value):
                raise ValueError(f"{name} must be None or a function of a point; got {value!r}.")

    def _prepare(self, context: Context) -> Score:
        return _VarianceRemoved(context, self)

    def _at_top_level(self, X: Array, context: Context) -> Array:
        if self.level is None:
            return X
        if context._region is not None:
            return context._region.space.at_top(X, self.level)
        X = X.copy()
        X[:, int(self.level)] = context.X[:, int(self.level)].max()
        return X


class _VarianceRemoved(Score):
    is_log = is_costly = True

    def __init__(self, context: Context, settings: IntegratedVariance) -> None:
        self.context, self.settings = context, settings
        self.points = settings._at_top_level(context.points, context)
        posterior = context.posterior
        self.parts, self.shares = [posterior], np.ones(1)
        if isinstance(posterior, Stacked):
            spread = context.y.var(axis=0)
            shares = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
            mixing = posterior.components
            self.parts = list(posterior.parts)
            self.shares = shares if mixing is None else mixing.axes**2 @ shares

    def screen(self, X: Array) -> Array:
        variances = np.array([part.predict(X)[1] for part in self.parts])
        return np.log(self.shares @ variances + 1e-300)

    def _of_points(self, name: str, X: Array) -> Array:
        region = self.context._region
        points = X if region is None else region.space.points_at(X)
        function = getattr(self.settings, name)
        return np.array([check_number(name, function(p), 0, strict=name == "cost") for p in points])

    def __call__(self, X: Array) -> Array:
        cost = 1.0 if self.settings.cost is None else self._of_points("cost", X)
        noise = None
        if self.settings.noise is not None:
            noise, X = self._of_points("noise", X), self.settings._at_top_level(X, self.context)
        falls = [
            influence(part, X, self.points, noise) ** 2 @ self.context._weights
            for part in self.parts
        ]
        return np.log(self.shares @ falls / cost + 1e-300)

"""Fitting a surrogate at every step: the built-in kriging, warm-started, or the user's own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._surrogates.descent import quasi_newton
from .._surrogates.outputs import Components, Stacked
from .._surrogates.posterior import Posterior, ProcessPosterior
from .._surrogates.problem import UNIT_VARIANCE, Estimate, Problem
from .._surrogates.sites import Sites
from .._surrogates.trend import Trend
from .._surrogates.views import Rescaled
from ..kernels import _profiles as profiles
from ..kernels._covariance import Constant, Covariance, Product
from ..kernels._forms import Radial, RadialWithMainEffects
from ..kernels._scaled import Metric, Scaled
from ..space._space import Space
from .guest import Guest
from .warping import Warp

Memory = dict[str, Any]  # JSON data that carry over from step to step, and are stored
_NUGGET_BOUNDS = (1e-12, 10.0)
_MOST_SITES = 200  # hyperparameters are estimated on at most this many
_STEPS, _TOLERANCE = 20, 0.05  # of a descent; the second in log likelihood
_NOISE_EVIDENCE = 1.0  # in log likelihood. Low, since chasing noise costs more than smoothing
_MOST_OUTPUTS = 8  # more are modelled through their principal components


class Prior(NamedTuple):
    """What the built-in model expects of a function, before any data."""

    has_effects: bool = False
    length: float = 1.0  # relative to a regressor's typical length scale
    length_log_sd: float = 1.1  # tighter than a regressor's, since the data are few
    log_alpha_shift: float = 0.0  # the lower, the more small features there are among large ones


OPTIMIZING = Prior(has_effects=True)
# Exploring stalls if the model is sure of itself too soon; most of all, the hunt for rare outputs.
EXPLORING = Prior(length=0.4)
DIVERSIFYING = EXPLORING._replace(length_log_sd=0.8, log_alpha_shift=-1.5)


class Fit(NamedTuple):
    """A fit of the built-in model. `problem` holds all the data."""

    problem: Problem
    estimate: Estimate

    def posterior(self) -> ProcessPosterior:
        return self.problem.posterior(self.estimate)

    def with_data(self, y: Array, known: Array) -> Fit:
        sites = Sites.single(self.problem.sites.X, y, known)
        return self._replace(problem=replace(self.problem, sites=sites))

    def lengths(self) -> Array:
        """The length scale of each column of the cube."""
        corners = np.outer([0.0, 1.0], np.ones(self.problem.sites.X.shape[1]))
        scaled = self.problem.covariance.at(self.estimate.theta).rescale(corners)
        assert scaled is not None
        return 1 / (scaled[1] - scaled[0])


@dataclass(frozen=True, eq=False)
class Modeler:
    space: Space
    guest: Guest | None
    noise: str | float
    prior: Prior

    def _kernel(self, extent: Array | None) -> tuple[Covariance, Array]:
        """The covariance and its prior. A rational quadratic is smooth, yet has a long reach."""
        groups = self.space.groups
        count = groups.max() + 1
        profile = profiles.RationalQuadratic(theta=np.zeros(1))
        has_effects = self.prior.has_effects and len(groups) > 1 and extent is None
        form = RadialWithMainEffects(profile, np.zeros(2)) if has_effects else Radial(profile)
        covariance = Scaled(Metric(np.zeros(count), groups), form)
        prior = covariance.prior(np.ones(len(groups)) if extent is None else extent, 1.0)
        prior[0, :count] += np.log(self.prior.length)
        prior[1, :count] = self.prior.length_log_sd
        prior[0, count] += self.prior.log_alpha_shift
        return covariance, prior

    def krige(
        self,
        X: Array,
        y: Array,
        known: Array,
        memory: Memory,
        extent: Array | None = None,
        to_beat: float = np.inf,
    ) -> Fit:
        """Fit the built-in model to values of about unit size, starting from the fit in `memory`.

        `extent` is that of each column, if the data fill only a part of the cube. A fit that
        cannot get its criterion below `to_beat` is cut short.
        """
        covariance, prior = self._kernel(extent)
        options: dict[str, Any] = {}
        if known.any():
            amplitude = Constant(np.zeros(1))
            covariance = Product(amplitude, covariance)
            prior = np.hstack([amplitude.prior(np.ones(X.shape[1]), 1.0), prior])
            options["variance_bounds"] = UNIT_VARIANCE
        if self.noise == "estimate" or (self.noise == "auto" and not known.any()):
            options["nugget_bounds"] = _NUGGET_BOUNDS
        bounds = prior[0][:, None] + np.minimum(5 * prior[1], 12)[:, None] * [-1, 1]
        is_quadratic = trend_terms(self.space, len(X), extent is not None) > 1
        problem = Problem(
            covariance,
            bounds,
            prior,
            Sites.single(X, y, known),
            Trend.polynomial(X, 2 if is_quadratic else 0),
            tolerance=_TOLERANCE,
            **options,
        )
        start = Estimate(prior[0], 1e-3)
        if len(memory.get("theta", ())) == len(start.theta):
            start = Estimate(np.array(memory["theta"]), memory["nugget"])

        thinned = _thinned(problem)
        if start.nugget == 0 and self.noise == "auto":
            thinned = thinned.without_nugget()
        found = _descend(thinned, start, to_beat, memory)
        if found.nugget > 0 and self.noise == "auto":
            exact = thinned.without_nugget().attempt(found.theta, 0.0)[0]
            found = found._replace(value=found.value + _NOISE_EVIDENCE)
            found = exact if exact.value < found.value else found
        memory.update(theta=found.theta.tolist(), nugget=float(found.nugget))
        return Fit(problem, found)

    def krige_anew(self, X: Array, y: Array, known: Array, memory: Memory) -> Fit:
        """As `krige`, but now and then from a cold start too, in case the warm one is stuck."""
        fit = self.krige(X, y, known, memory)
        value = fit.estimate.value
        if len(X) < 30 or len(X) % 8 == 0:
            cold: Memory = {}
            if (rival := self.krige(X, y, known, cold, None, value)).estimate.value < value:
                memory.update(cold)
                return rival
        return fit

    def fit(self, X: Array, y: Array, known: Array, memory: Memory) -> tuple[Posterior, Any]:
        """The posterior of one output in its own units, and the user's regressor if any."""
        if self.guest is not None:
            return self.guest.fit(X, y, known)
        center, scale = y.mean(), y.std()
        if scale <= 1e-14 * abs(center):
            center, scale, y = y[0], max(1e-14 * abs(center), 1e-100), np.full_like(y, y[0])
        fit = self.krige_anew(X, (y - center) / scale, known / scale**2, memory)
        return Rescaled(fit.posterior(), center=-center / scale, scale=1 / scale), None

    def fit_outputs(
        self, X: Array, Y: Array, known: Array, memory: Memory
    ) -> tuple[Posterior, Any]:
        if Y.shape[1] == 1:
            return self.fit(X, Y[:, 0], known, memory.setdefault("output 0", {}))
        is_curve = Y.shape[1] > _MOST_OUTPUTS
        components = Components.of(Y, most=2 * _MOST_OUTPUTS) if is_curve else None
        columns = (Y if components is None else components.scores(Y)).T
        fits = [
            self.fit(X, y, known, memory.setdefault(f"output {j}", {}))
            for j, y in enumerate(columns)
        ]
        regressors = None if self.guest is None else [fit[1] for fit in fits]
        return Stacked([fit[0] for fit in fits], components), regressors

    def built_in(self) -> Modeler:
        return replace(self, guest=None, noise="auto")


def _descend(problem: Problem, start: Estimate, to_beat: float, memory: Memory) -> Estimate:
    """The Hessian changes little from step to step, so it is remembered too, slowly fading."""
    B = np.diag(np.append(problem.prior[1] ** -2.0, 0.0) + 2.0)  # the last entry is the nugget's
    used = slice(len(start.theta) + problem.has_free_nugget)
    hessian = B[used, used].copy()
    if len(memory.get("hessian", ())) == len(B):
        hessian += 0.9 * (np.array(memory["hessian"]) - B)[used, used]
    found, B[used, used] = quasi_newton(problem, start, hessian, _STEPS, to_beat)
    memory["hessian"] = B.tolist()
    return found


def log_jacobian(warp: Warp, y: Array, n_terms: int = 1) -> float:
    """What turns the criterion of a fit to the warped values into one of the values themselves."""
    return (min(len(y), _MOST_SITES) - n_terms) * np.log(warp.stretch(warp(y))).mean()


def trend_terms(space: Space, n: int, is_local: bool) -> int:
    """A constant; or a quadratic, which finds slanted valleys, if n local points can afford one."""
    count = (space.width + 1) * (space.width + 2) // 2
    is_affordable = space.ordered.all() and 1.3 * count + 3 <= min(n, _MOST_SITES)
    return count if is_local and is_affordable else 1


def _thinned(problem: Problem) -> Problem:
    """Keep evenly spaced rows, so that a step's cost grows only with the one factorisation."""
    n = len(problem.sites)
    if n <= _MOST_SITES:
        return problem
    return replace(problem, sites=problem.sites[np.linspace(0, n - 1, _MOST_SITES).astype(int)])

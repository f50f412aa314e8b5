"""Choosing hyperparameters: descent, multistart, and whether the data call for noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._base.parallel import spread
from .._base.types import Array
from ..kernels._covariance import Covariance
from .likelihood import JITTER, Dense, Route, score
from .local import LocalPosterior, nearness
from .posterior import KrigingPosterior, Process
from .sites import Sites
from .trend import Trend
from .vecchia import Vecchia

ANY_VARIANCE = (1e-280, np.inf)
UNIT_VARIANCE = (1.0, 1.0)
NOISE_EVIDENCE = 3.0  # the gain in log likelihood for which "auto" gives up interpolating
_FAINT = 1e-4  # of the variance of y
_COARSE = 300  # larger fits start from a fit to a third of the sites
_LOCAL_COARSE = 600


class Estimate(NamedTuple):
    theta: Array
    nugget: float
    variance: float = 1.0
    value: float = np.inf  # of the criterion: lower is better


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be estimated, from what, and by which criterion.

    Either the covariance is a correlation, whose variance is profiled out within
    `variance_bounds` and whose nugget is relative to it; or it carries its own variance, the
    bounds are `UNIT_VARIANCE`, and the nugget is absolute. Known noise needs the second.

    `nugget_bounds` has equal ends if the nugget is fixed. With `optional_nugget` it is set to
    zero unless the data call for it. `tolerance` is the least gain, in log likelihood, for which
    a descent goes on.
    """

    covariance: Covariance
    bounds: Array
    prior: Array
    sites: Sites
    trend: Trend
    criterion: str = "map"
    variance_bounds: tuple[float, float] = ANY_VARIANCE
    nugget_bounds: tuple[float, float] = (0.0, 0.0)
    optional_nugget: bool = False
    neighbors: int | None = None
    tolerance: float = 1e-2
    seed: int = 0

    @property
    def has_free_nugget(self) -> bool:
        return bool(self.nugget_bounds[0] < self.nugget_bounds[1])

    @property
    def is_local(self) -> bool:
        return self.neighbors is not None and self.neighbors < len(self.sites)

    def without_nugget(self) -> Problem:
        return replace(self, nugget_bounds=(0.0, 0.0), optional_nugget=False)

    def dense(self, kind: str, jitter: float = JITTER) -> Route:
        X, y = self.sites.X, self.sites.y
        return Dense(kind, X, self.trend.remove(X, y)[1], self.trend(X), jitter)

    @cached_property
    def route(self) -> Route:
        X, y = self.sites.X, self.sites.y
        if self.is_local and self.neighbors:
            Z, rng = nearness(self.covariance, X, X), np.random.default_rng(self.seed)
            return Vecchia(X, self.trend.remove(X, y)[1], Z, self.neighbors, rng)
        if self.is_by_squared_errors:
            return self.dense("loo_error")
        return self.dense("reml" if self.criterion == "map" else self.criterion)

    @cached_property
    def _penalty(self) -> tuple[Array, Array]:
        center, sd = self.prior
        used = ~np.isnan(center) & (self.criterion == "map")
        return np.where(used, center, 0.0), used / sd**2

    @property
    def is_by_squared_errors(self) -> bool:
        # They cannot tell a variance, so they serve only where it can be found afterwards.
        profiled = self.variance_bounds[0] < self.variance_bounds[1]
        return self.criterion == "loo" and profiled and self.sites.counts.max() == 1

    def evaluate(self, theta: Array, nugget: float) -> tuple[Estimate, Callable[[], Array]]:
        """The criterion, and on demand its gradient for theta and for a free log nugget."""
        bounds = ANY_VARIANCE if self.is_by_squared_errors else self.variance_bounds
        result = score(self.route, self.sites, self.covariance.at(theta), nugget, bounds)
        center, precision = self._penalty
        tug = precision * (theta - center)

        def gradient() -> Array:
            wrt_theta, wrt_nugget = result.gradient()
            return np.append(wrt_theta + tug, [wrt_nugget] * self.has_free_nugget)

        value = result.value + tug @ (theta - center) / 2
        return Estimate(theta, nugget, result.variance, value), gradient

    def posterior(
        self, estimate: Estimate, jitter: float = JITTER
    ) -> KrigingPosterior | LocalPosterior:
        covariance = self.covariance.at(estimate.theta)
        process = Process(covariance, self.trend, estimate.variance, estimate.nugget)
        data = self.sites.X, self.sites.y, self.sites.noise(estimate.nugget)
        if self.is_local and self.neighbors:
            return LocalPosterior(process, *data, self.neighbors)
        return KrigingPosterior.of(process, *data, jitter)


def estimate(problem: Problem, starts: Sequence[Estimate], n_jobs: int | None = None) -> Estimate:
    """Return the best estimate that descents from `starts` reach."""
    if len(problem.sites) > _COARSE and (coarse := _thinned(problem)):
        starts = [estimate(coarse, starts, n_jobs)]
        problem = replace(problem, covariance=problem.covariance.at(starts[0].theta))
    best = min(spread(partial(descend, problem), starts, n_jobs), key=lambda e: e.value)
    if problem.optional_nugget:
        best = _drop_idle_nugget(problem, best)
    if problem.is_by_squared_errors:
        fitted = problem.covariance.at(best.theta), best.nugget, problem.variance_bounds
        best = best._replace(variance=score(problem.dense("loo"), problem.sites, *fitted).variance)
    if not np.isfinite(best.value):
        problem.evaluate(best.theta, best.nugget)  # raises the cause
    return best


def _thinned(problem: Problem) -> Problem | None:
    n = len(problem.sites)
    size = min(n // 3, _LOCAL_COARSE) if problem.is_local else n // 3
    sites = problem.sites[np.random.default_rng(problem.seed).permutation(n)[:size]]
    trend = Trend.fit(problem.trend.basis, sites.X, size // 2)
    if trend.n_dropped > problem.trend.n_dropped or not np.ptp(sites.y):
        return None
    changes = {
        "neighbors": None,
        "optional_nugget": False,
        "tolerance": max(problem.tolerance / 3, 0.05),
    }
    return replace(problem, sites=sites, trend=trend, **changes)  # type: ignore[arg-type]


def _drop_idle_nugget(problem: Problem, noisy: Estimate) -> Estimate:
    """Interpolate, unless noise explains the data much better."""
    n, exact = min(len(problem.sites), 2000), problem.without_nugget()
    # A faint nugget usually mops up what the kernel misses of an exact function. Real noise of
    # that size gains in proportion to the number of rows, so that much is asked of it.
    is_faint = noisy.nugget * noisy.variance < _FAINT * problem.sites.y.var()
    needed = NOISE_EVIDENCE + is_faint * n / 8
    rival = attempt(exact, noisy.theta, 0.0)[0]
    loss = rival.value - noisy.value
    is_hopeless = n > _COARSE and loss > 3 * n
    if loss > min(needed, 1 + n / 20) and not is_hopeless:
        rival = descend(exact, noisy)
    return rival if rival.value - noisy.value < needed else noisy


def attempt(problem: Problem, theta: Array, nugget: float) -> tuple[Estimate, Callable[[], Array]]:
    try:
        return problem.evaluate(theta, nugget)
    except np.linalg.LinAlgError:
        return Estimate(theta, nugget), lambda: np.zeros(len(theta) + problem.has_free_nugget)


def descend(problem: Problem, start: Estimate, max_evaluations: int = 200) -> Estimate:
    """Run L-BFGS-B from one start, and return the best point that it evaluates."""
    size, nugget = len(start.theta), float(np.clip(start.nugget, *problem.nugget_bounds))
    x0, bounds = start.theta, problem.bounds
    if problem.has_free_nugget:
        x0, bounds = (
            np.append(x0, np.log(nugget)),
            np.vstack([bounds, np.log(problem.nugget_bounds)]),
        )
    x0 = np.clip(x0, *bounds.T)
    first, pull = attempt(problem, x0[:size], nugget)
    best, slope = first, pull()
    if not slope.any():
        return best
    # The first step is the gradient itself, so it is scaled to a sane length. The stopping rule
    # is relative to the value, so a large constant turns it into an absolute one.
    scale, lift = 1 / max(np.abs(slope).max(), 1.0), 1e3

    def objective(x: Array) -> tuple[float, Array]:
        nonlocal best
        if np.array_equal(x, x0):
            return lift, scale * slope
        found, pull = attempt(problem, x[:size].copy(), np.exp(x[-1]) if len(x) > size else nugget)
        best = found if found.value < best.value else best
        return lift + min(scale * (found.value - first.value), lift), scale * pull()

    options = {
        "ftol": problem.tolerance * scale / lift,
        "gtol": problem.tolerance * scale,
        "maxfun": max_evaluations,
        "maxls": 5,
        "maxcor": 30,
    }
    minimize(objective, x0, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best

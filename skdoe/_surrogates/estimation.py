"""Choosing hyperparameters: multistart, coarse to fine, and whether the data call for noise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.parallel import spread
from .descent import descend, refine
from .likelihood import score
from .problem import Estimate, Problem
from .trend import Trend

_NOISE_EVIDENCE = 3.0  # the gain in log likelihood for which "auto" gives up interpolating
_FAINT = 1e-4  # of the variance of y
_COARSE = 300  # larger fits start from a fit to a third of the sites
_LARGE = 600  # larger hasty fits only refine it; local fits start from at most this many sites


def estimate(
    problem: Problem, starts: Sequence[Estimate], n_jobs: int | None = None, is_rough: bool = False
) -> Estimate:
    """Return the best estimate that descents from `starts` reach."""
    is_rough = is_rough or (problem.is_hasty and len(problem.sites) > _LARGE)
    coarse = _thinned(problem) if len(problem.sites) > _COARSE else None
    if coarse is not None:
        starts = [estimate(coarse, starts, n_jobs, is_rough)]
        problem = replace(problem, covariance=problem.covariance.at(starts[0].theta))
    if coarse is not None and is_rough:
        best = _refine_with_or_without_nugget(problem, coarse, starts[0])
    else:
        best = min(spread(partial(descend, problem), starts, n_jobs), key=lambda e: e.value)
        best = _drop_idle_nugget(problem, best) if problem.optional_nugget else best
    if problem.is_by_squared_errors:
        fitted = problem.covariance.at(best.theta), best.nugget, problem.variance_bounds
        best = best._replace(variance=score(problem.dense("loo"), problem.sites, *fitted).variance)
    if not np.isfinite(best.value):
        problem.evaluate(best.theta, best.nugget)  # raises the cause
    return best


def _thinned(problem: Problem) -> Problem | None:
    n = len(problem.sites)
    size = min(n // 3, _LARGE) if problem.is_local else n // 3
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


def _is_faint(problem: Problem, noisy: Estimate) -> bool:
    return bool(noisy.nugget * noisy.variance < _FAINT * problem.sites.y.var())


def _evidence_needed(problem: Problem, noisy: Estimate) -> float:
    # A faint nugget usually mops up what the kernel misses of an exact function. Real noise of
    # that size gains in proportion to the number of rows, so that much is asked of it.
    return _NOISE_EVIDENCE + _is_faint(problem, noisy) * min(len(problem.sites), 2000) / 8


def _drop_idle_nugget(problem: Problem, noisy: Estimate, max_evaluations: int = 200) -> Estimate:
    """Interpolate, unless noise explains the data much better."""
    n, exact = min(len(problem.sites), 2000), problem.without_nugget()
    rival, needed = exact.attempt(noisy.theta, 0.0)[0], _evidence_needed(problem, noisy)
    loss = rival.value - noisy.value
    is_hopeless = n > _COARSE and loss > 3 * n
    if loss > min(needed, 1 + n / 20) and not is_hopeless:
        rival = descend(exact, noisy, max_evaluations)
    return rival if rival.value - noisy.value < needed else noisy


def _refine_with_or_without_nugget(problem: Problem, coarse: Problem, noisy: Estimate) -> Estimate:
    """Settle the question of noise first, so that only one model is refined on all the rows."""
    if problem.optional_nugget and not (rival := _drop_idle_nugget(coarse, noisy, 10)).nugget:
        exact = problem.without_nugget()
        if _is_faint(coarse, noisy) or (
            _value(exact, rival) < _value(problem, noisy) + _NOISE_EVIDENCE
        ):
            return refine(exact, coarse.without_nugget(), rival)
    return refine(problem, coarse, noisy)


def _value(problem: Problem, at: Estimate) -> float:
    return problem.attempt(at.theta, at.nugget)[0].value

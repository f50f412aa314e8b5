"""Estimating the probability that the output crosses a threshold."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .._base.system import square_root
from .._base.types import Array
from ..acquisition import Context
from ..space._random import RADIUS, parse_inputs, to_cube
from ..space._space import Space
from .base import Goal, Move, Situation
from .feasibility import avoid_failures, chance_of_success
from .fitted import SpaceSurrogate
from .limit import Limit
from .modelling import Memory
from .rare_events import resample

_SEARCH_SAMPLE, _FINAL_SAMPLE = 2**12, 2**18
_INTEGRATION_POINTS, _CANDIDATES, _PATH_POINTS, _PATHS = 300, 200, 1000, 2000
_DESIGN_RADIUS = 4.0
_FREEDOM = 4  # of the Student law that stands for doubt about the model itself


class Reliability(Goal):
    name = "failure probability"
    n_outputs = 1
    target_name = "target precision"

    def parse(self, spec: Any) -> Space:
        return parse_inputs(spec)

    def n_initial(self) -> int:
        return max(10, 2 * len(self.space.free) + 2)

    def design(self, n: int, rng: np.random.Generator) -> Array:
        return self.place(super().design(n, rng))

    def place(self, U: Array) -> Array:
        """Spread a design over the tails, with its corners drawn in to a ball."""
        box = 2 * U - 1
        shrink = np.abs(box).max(axis=1) / np.maximum(np.linalg.norm(box, axis=1), 1e-12)
        return to_cube(box * shrink[:, None] * (_DESIGN_RADIUS + np.sqrt(box.shape[1]) / 2))

    def _limit(self, situation: Situation, memory: Memory) -> Limit:
        sign = 1.0 if self.acquisition.failure == "above" else -1.0
        return Limit.of(self.modeler, situation, self.acquisition.threshold, sign, memory)

    def _context(self, situation: Situation, limit: Limit, measure: tuple[Array, Array]) -> Context:
        y = limit.warp(situation.Y[:, 0])
        return self.context(situation, limit.posterior, y, _measure=measure, _to_model=limit.warp)

    def plan(self, situation: Situation, n: int, memory: Memory) -> list[Move]:
        if not np.ptp(situation.Y):
            return []
        limit = self._limit(situation, memory)
        limit = replace(limit, posterior=avoid_failures(limit.posterior, situation.failed))
        measure, candidates, memory["probability"] = _doubts(limit, situation.seed)
        region = situation.region
        if not region.is_listed:
            region = region.listing(candidates[: max(_CANDIDATES, 4 * n)])
        chance = chance_of_success(self.modeler, situation.X, situation.failed, memory)
        context = self._context(situation, limit, measure)
        return [Move(n, self.acquisition, replace(context, _region=region, _feasibility=chance))]

    def blank(self) -> dict[str, Any]:
        return super().blank() | {
            "probability": np.nan,
            "interval": (0.0, 1.0),
            "probability_at": None,
        }

    def conclude(self, situation: Situation, memory: Memory) -> dict[str, Any]:
        limit = self._limit(situation, memory)
        context = self._context(situation, limit, _doubts(limit, situation.seed)[0])
        probability, interval = _estimate(limit, situation, _FINAL_SAMPLE)
        parts = self.space, context, self.acquisition, limit.regressor, limit.warp
        return {
            "probability": probability,
            "interval": interval,
            "probability_at": limit,
            "surrogate": SpaceSurrogate(*parts),
        }

    def status(self, situation: Situation, memory: Memory) -> str:
        return f"P={memory['probability']:.3g}" if "probability" in memory else ""

    def has_reached(self, target: float, situation: Situation, memory: Memory) -> bool:
        """Whether the interval lies within a share `target` of the estimate, on both sides."""
        if situation.step < self.n_initial():  # too early for the model to have been contradicted
            return False
        limit = self._limit(situation, memory)
        for n, slack in ((_FINAL_SAMPLE // 32, 0.1), (_FINAL_SAMPLE, 0.0)):
            probability, (low, high) = _estimate(limit, situation, n)
            if not max(high - probability, probability - low) < (target + slack) * probability:
                return False
        return True


def _doubts(limit: Limit, seed: int) -> tuple[tuple[Array, Array], Array, float]:
    """Weighted points whose side is in doubt, candidates to evaluate, and a rough estimate."""
    rng = np.random.default_rng(seed)
    X, weights, margin = limit.sample(_SEARCH_SAMPLE, seed, widen=1.5)
    doubt = np.log(weights + 1e-300) + special.log_ndtr(-np.minimum(np.abs(margin), 1e3))
    measure = _thin(X, weights, special.softmax(doubt), _INTEGRATION_POINTS, rng)
    # Candidates are drawn more evenly, since the best may lie beside the bulk of the doubt.
    candidates = X[np.argsort(-doubt / 2 - rng.gumbel(size=len(X)))]
    return measure, candidates, _probability(weights, special.ndtr(margin))


def _probability(weights: Array, chances: Array) -> float:
    """Integrate the rarer outcome, which is the one that the sample resolves."""
    fails, holds = weights @ chances, weights @ (1 - chances)
    return float(np.clip(fails if fails < holds else 1 - holds, 0, 1))


def _thin(
    X: Array, weights: Array, shares: Array, n: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """At most n of the points, drawn by their shares and weighted to stand for them all."""
    rows, counts = np.unique(resample(shares, n, rng), return_counts=True)
    return X[rows], weights[rows] * counts / (n * shares[rows])


def _estimate(limit: Limit, situation: Situation, n: int) -> tuple[float, tuple[float, float]]:
    """The probability, and a 95% interval for the errors of both the model and the sample.

    Each sample path of the posterior has a probability of its own. Paths are stretched by a
    random factor, as for a Student law, since the fitted variance is itself uncertain.
    """
    rng = np.random.default_rng(situation.seed)
    X, weights, margin = limit.sample(n, situation.seed, widen=2.0)
    chances = special.ndtr(margin)
    probability = _probability(weights, chances)
    rarer = chances if probability < 0.5 else 1 - chances
    sampling_error = np.std(weights * rarer) * np.sqrt(n)
    draws = _probability(weights, margin > 0) + sampling_error * rng.standard_normal(_PATHS)

    doubt = weights * special.stdtr(_FREEDOM, -np.minimum(np.abs(margin), 1e30))
    points, point_weights = _thin(X, weights, doubt / doubt.sum(), min(_PATH_POINTS, n // 32), rng)
    errors = square_root(limit.posterior.covariance(points)) @ rng.standard_normal(
        (len(points), _PATHS)
    )
    errors *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, _PATHS))
    excess = limit.sign * (limit.posterior.mean(points) - limit.threshold)[:, None]
    draws += point_weights @ ((excess + errors > 0) * 1.0 - (excess > 0))
    low, high = np.quantile(draws, [0.025, 0.975])

    crossed = limit.crossed
    if crossed.all() or not crossed.any():
        # The threshold was never crossed, so only the model's tail bounds the other outcome. With
        # a constant output there is no model to trust, and the rule of three takes its place.
        unseen = 20 * doubt.sum() if np.ptp(situation.Y) else 3 / len(crossed)
        unseen += 2 * X.shape[1] * special.ndtr(-RADIUS)
        low, high = (min(low, 1 - unseen), 1.0) if crossed.all() else (0.0, max(high, unseen))
    return probability, (float(np.clip(low, 0, probability)), float(np.clip(high, probability, 1)))

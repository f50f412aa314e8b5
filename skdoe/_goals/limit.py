"""A model of an output near a threshold, and the chance that it gives of crossing it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._base.types import Array
from .._surrogates.posterior import Posterior
from ..acquisition._score import LEAST_VARIANCE
from ..space._random import to_cube
from ..space._space import Space
from .base import Situation
from .censoring import Censored, krige_censored
from .modelling import Memory, Modeler, log_jacobian
from .rare_events import adapt
from .warping import Warp

_ADAPTING_SAMPLE = 2**11
_WARP_EVIDENCE = 2.0  # in log likelihood


@dataclass(frozen=True)
class Limit:
    """The side of a threshold on which a posterior's function fails.

    The posterior and `threshold` are of the warped output. `crossed` says which of the
    evaluations failed.
    """

    posterior: Posterior
    threshold: float
    sign: float
    space: Space
    warp: Warp
    crossed: Array
    regressor: Any = None

    @classmethod
    def of(
        cls, modeler: Modeler, situation: Situation, threshold: float, sign: float, memory: Memory
    ) -> Limit:
        X, y, known = situation.X, situation.Y[:, 0], situation.known
        data, warp, regressor = Censored.of(y, threshold), Warp(), None
        crossed = sign * np.where(y == threshold, data.side, y - threshold) > 0
        if not np.ptp(y) and y[0] == threshold:  # a plateau, with nothing yet seen beyond it
            y = y - sign * max(abs(threshold), 1.0)
        if modeler.guest is not None or known.any() or not np.ptp(y):
            posterior, regressor = modeler.fit(X, y, known, memory.setdefault("plain", {}))
        elif data.side.any():
            warp = Warp(center=threshold, scale=y.std())
            data, own = replace(data, y=warp(data.y)), memory.setdefault("bounds", {})
            posterior = krige_censored(modeler, X, data, own)
        else:
            posterior, warp = _likeliest(modeler, X, y, threshold, memory)
        level = float(warp(np.array(threshold)))
        return cls(posterior, level, sign, modeler.space, warp, crossed, regressor)

    def margin(self, X: Array) -> Array:
        """How many deviations the prediction lies inside the failure region."""
        mean, variance = self.posterior.predict(X)
        return self.sign * (mean - self.threshold) / np.sqrt(variance + LEAST_VARIANCE**3)

    def sample(self, n: int, seed: int, widen: float = 1.0) -> tuple[Array, Array, Array]:
        """Cube points, their weights and their margins, concentrated on the rarer outcome."""
        rng, d = np.random.default_rng(seed), self.space.width
        side = 1.0 if self.margin(self._cube(np.zeros((1, d))))[0] < 0 else -1.0

        def log_chance(Z: Array) -> Array:
            return special.log_ndtr(np.clip(side * self.margin(self._cube(Z)) / widen, -1e6, 1e6))

        Z, log_weights = adapt(log_chance, d, _ADAPTING_SAMPLE, rng).sample(n, seed)
        X = self._cube(Z)
        return X, np.exp(log_weights), self.margin(X)

    def _cube(self, Z: Array) -> Array:
        return self.space.snap(to_cube(Z))

    def __call__(self, points: Any) -> Array:
        """The probability of failure at each of the points."""
        return self.chance(self.space.cube_of(points))

    def chance(self, X: Array) -> Array:
        return special.ndtr(self.margin(X))

    def __repr__(self) -> str:
        return "<probability of failure at given points>"


def _likeliest(
    modeler: Modeler, X: Array, y: Array, threshold: float, memory: Memory
) -> tuple[Posterior, Warp]:
    """The inputs' tails often skew the output by orders of magnitude, which a logarithm undoes."""
    rivals = []
    for name, warp in _warps(y, threshold):
        warp = warp.standardizing(y)
        fit = modeler.krige_anew(X, warp(y), np.zeros(len(y)), memory.setdefault(name, {}))
        value = fit.estimate.value + log_jacobian(warp, y) + _WARP_EVIDENCE * abs(warp.side)
        rivals.append((value, fit, warp))
    fit, warp = min(rivals, key=lambda rival: rival[0])[1:]
    return fit.posterior(), warp


def _warps(y: Array, threshold: float) -> Iterator[tuple[str, Warp]]:
    """The poles lie beyond the threshold, so that no warp rules a crossing out."""
    yield "plain", Warp()
    for side, name in ((1.0, "floor"), (-1.0, "ceiling")):
        end = min(np.min(side * y), side * threshold)
        if end > 0:
            yield "zero", Warp(side=side)
        yield name, Warp(side=side, pole=side * (end - np.mean(side * y - end)))

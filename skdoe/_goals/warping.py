"""Monotone maps of the objective, under which it looks more like a Gaussian process."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Array

_PENALTY_GAP = 1e3


@dataclass(frozen=True)
class Warp:
    """sign·y, capped at `cap`; then log(· − floor), if there is a floor; then standardised."""

    sign: float = 1.0
    cap: float = np.inf
    floor: float | None = None
    center: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, y: Array, sign: float, strength: float | None, cap: float = np.inf) -> Warp:
        """The floor lies `strength` times the median excess below the best value."""
        values = np.minimum(sign * y, cap)
        excess = values - values.min()
        floor = None
        if strength is not None and excess.any():
            gap = strength * np.median(excess[excess > 0])
            floor = values.min() - max(gap, 1e-12 * abs(values.min()))
        warp = cls(sign, cap, floor)
        z = warp(y)
        return replace(warp, center=z.mean(), scale=z.std() or 1.0)

    def __call__(self, y: Array) -> Array:
        z = np.minimum(self.sign * y, self.cap)
        if self.floor is not None:
            z = np.log(
                np.maximum(
                    z - self.floor, 1e-3 * np.exp(self.center - 6 * self.scale) * (z <= self.floor)
                )
            )
        return (z - self.center) / self.scale

    def inverse(self, z: Array) -> Array:
        z = self.center + self.scale * z
        return self.sign * (z if self.floor is None else self.floor + np.exp(z))

    def stretch(self, z: Array) -> Array:
        """|dy/dz|."""
        if self.floor is None:
            return np.full_like(z, self.scale)
        return self.scale * np.exp(self.center + self.scale * z)


def penalty_cap(values: Array, n_spread: int) -> float:
    """The largest ordinary value, if a wide gap parts some penalties from the rest; else inf.

    Only the first `n_spread` values tell what is ordinary. Later ones crowd around the best.
    """
    excess = np.sort(values) - values.min()
    early = np.sort(values[:n_spread]) - values.min()
    ordinary = early[min(max(2, len(early) // 3), len(early) - 1)]
    gaps = np.flatnonzero(
        (excess[:-1] >= ordinary) & (excess[:-1] > 0) & (excess[1:] > _PENALTY_GAP * excess[:-1])
    )
    return values.min() + 1.5 * excess[gaps[0]] if len(gaps) else np.inf

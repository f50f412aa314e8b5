"""Some of the data with a model of them, and the trust region around their best point."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.types import Array
from ..acquisition import Context, ExpectedImprovement
from .base import Situation
from .modelling import Memory, trend_terms
from .objective import ObjectiveModel

_LONGEST = 2.0  # an input with a longer length scale does not stretch the region further
_SHARE, _NOISY_SHARE = 0.5, 1.5  # of the distance to the nearest few points
_WIDEST = 0.3
_NOISY = 1e-3  # of the variance of the values
_FEW = 24  # no more points than these share one model

Survey = Callable[[Situation, Memory, Array | None], "Landscape"]


@dataclass(frozen=True, eq=False)
class Landscape:
    """`survey` makes the landscape of other data, given its memory and their extent."""

    situation: Situation
    model: ObjectiveModel
    context: Context
    survey: Survey

    @property
    def bottom(self) -> Array:
        assert self.context._anchor is not None
        return self.context._anchor

    @cached_property
    def values(self) -> Array:
        """In the user's units, but always to be minimised."""
        return self.model.warp.sign * self.situation.Y[:, 0]

    @property
    def least(self) -> float:
        return float(self.values[np.abs(self.situation.X - self.bottom).sum(axis=1).argmin()])

    def spread(self, n_initial: int) -> float:
        """How far the least value lies below a good starting point's."""
        return np.quantile(self.values[:n_initial], 0.25) - self.values.min() + 1e-300

    def log_gain(self, x: Array) -> float:
        """The log of the improvement expected at a point, in the user's units."""
        warped = ExpectedImprovement()._prepare(self.context)(x[None])[0]
        return float(warped + np.log(self.model.warp.stretch(np.array(self.context.best))))

    def trust_region(self, memory: Memory) -> Landscape:
        """The landscape in a box around the bottom, shaped by the length scales.

        The box reaches part of the way to the nearest few points, so it shrinks as they gather
        and needs no record of successes. Once there are points to spare it gets a model of its
        own, which resolves differences far too small for the model of the whole space. Under noise
        there are none to resolve, and only a wider box can show a slope.
        """
        situation, space = self.situation, self.situation.region.space
        d = len(space.free)
        shape = np.clip(self.model.lengths, 1e-3, _LONGEST)
        shape /= np.exp(np.log(shape).mean())
        distances = np.sqrt(np.mean(((situation.X - self.bottom) / shape) ** 2, axis=1))
        order = np.argsort(distances)
        is_noisy = self.model.posterior.noise > _NOISY
        radius = (_NOISY_SHARE if is_noisy else _SHARE) * distances[order[: d + 3][-1]] * shape
        radius = np.where(space.ordered, np.minimum(radius, _WIDEST), 1.0)
        radius = np.maximum(radius, space.least_radius)

        local, near = self, situation.only(np.sort(order[: 6 * d + 12]))
        differs = len(near.X) < len(situation.X) or trend_terms(space, len(near.X), True) > 1
        is_wanted = self.model.regressor is None and not is_noisy and len(situation.X) > _FEW
        if differs and is_wanted and np.ptp(near.Y[:, 0]):
            extent = np.where(space.ordered, np.maximum(np.ptp(near.X, axis=0), radius), 1.0)
            local = self.survey(near, memory, extent)
        region = situation.region.around(self.bottom, radius)
        return replace(local, context=replace(local.context, _region=region, _anchor=self.bottom))

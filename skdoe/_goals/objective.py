"""The model of an objective: a warp and a kriging fit, chosen together by likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._surrogates.posterior import Posterior
from .._surrogates.views import Rescaled
from .base import Situation
from .modelling import Fit, Memory, Modeler
from .warping import Warp, penalty_cap

_GAPS = (-0.1, -1.0, 0.0, 1.0, 0.1, 0.01)  # see Warp.of; neighbours in this order are alike
_PLAIN = _GAPS.index(0.0)
_HANDICAPS = {-1: 3.0, 0: 0.0, 1: 2.0}  # the log evidence that a warp needs, by its side
_CHALLENGES = (1, -1, 0, 2, -2)  # steps along the gaps; 0 is the same warp from a cold start


class ObjectiveModel(NamedTuple):
    posterior: Posterior  # of the warped values
    y: Array  # those values
    warp: Warp
    lengths: Array
    regressor: Any


class _Candidate(NamedTuple):
    value: float  # minus the log likelihood of the values before warping
    choice: int
    warp: Warp
    fit: Fit
    memory: Memory


@dataclass(frozen=True)
class Objective:
    modeler: Modeler
    sign: float
    may_warp: bool
    n_spread: int

    def fit(
        self, situation: Situation, memory: Memory, extent: Array | None = None
    ) -> ObjectiveModel:
        """Refit the last step's warp, and now and then let another one challenge it."""
        modeler, X, y, known = self.modeler, situation.X, situation.Y[:, 0], situation.known
        guest = modeler.guest
        may_warp = self.may_warp and not known.any() and not (guest and guest.needs_raw_values)
        cap = penalty_cap(self.sign * y, self.n_spread) if may_warp and extent is None else np.inf
        fits = memory.setdefault("fits", {})
        current = memory.get("warp", _PLAIN) if may_warp else _PLAIN

        def candidate(choice: int, is_cold: bool) -> _Candidate:
            warp = Warp.of(y, self.sign, _GAPS[choice], cap)
            z, own = warp(y), {} if is_cold else dict(fits.get(str(choice), {}))
            fit = modeler.krige(X, z, known / warp.scale**2, own, extent, choice != current)
            value = fit.value_before(warp) + _HANDICAPS[int(warp.side)]
            return _Candidate(value, choice, warp, fit, own)

        rivals = [(current, False), *_challengers(current, len(X), may_warp, memory)]
        ranked = sorted((candidate(*rival) for rival in rivals), key=lambda c: c.value)
        fits.update({str(c.choice): c.memory for c in reversed(ranked)})
        best = ranked[0]
        memory.update(warp=best.choice, turn=memory.get("turn", 0) + 1, n=len(X))

        warp, z = best.warp, best.warp(y)
        posterior: Posterior
        if guest is None:
            posterior, regressor = best.fit.posterior(), None
        elif may_warp:
            posterior, regressor = guest.fit(X, z, known)
        else:
            posterior, regressor = guest.fit(X, y, known)
            posterior = Rescaled(
                posterior, center=self.sign * warp.center, scale=self.sign * warp.scale
            )
        return ObjectiveModel(posterior, z, warp, best.fit.lengths(), regressor)


def _challengers(current: int, n: int, may_warp: bool, memory: Memory) -> list[tuple[int, bool]]:
    """The warps to try beside the current one, and whether each starts cold."""
    turn = memory.get("turn", 0)
    if not turn or n > memory.get("n", 0) + 3:  # much has changed
        return [(c, True) for c in (range(_PLAIN % 2, len(_GAPS), 2) if may_warp else [_PLAIN])]
    if turn % 2:
        return []
    step = _CHALLENGES[turn // 2 % len(_CHALLENGES)]
    if not may_warp:
        return [] if step else [(current, True)]
    return [(current + step if 0 <= current + step < len(_GAPS) else current - step, not step)]

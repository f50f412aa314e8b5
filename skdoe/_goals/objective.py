"""The model of an objective: a warp and a kriging fit, chosen together by likelihood."""

from __future__ import annotations

from bisect import insort
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._surrogates.posterior import Posterior
from .._surrogates.views import Rescaled
from .base import Situation
from .modelling import Fit, Memory, Modeler, log_jacobian, trend_terms
from .warping import Warp, penalty_cap

_GAPS = (-0.1, -1.0, 0.0, 1.0, 0.1, 0.01)  # see Warp.of; neighbours in this order are alike
_PLAIN = _GAPS.index(0.0)
_HANDICAPS = {-1: 4.0, 0: 0.0, 1: 2.0}  # the log evidence that a warp needs, by its side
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

        n_terms = trend_terms(modeler.space, len(X), extent is not None)

        def candidate(choice: int, is_cold: bool, to_beat: float) -> _Candidate:
            warp = Warp.of(y, self.sign, _GAPS[choice], cap)
            extra = log_jacobian(warp, y, n_terms) + _HANDICAPS[int(warp.side)]
            own = {} if is_cold else fits.get(str(choice), {}) | memory.get("shared", {})
            fit = modeler.krige(X, warp(y), known / warp.scale**2, own, extent, to_beat - extra)
            return _Candidate(fit.estimate.value + extra, choice, warp, fit, own)

        # A few more points among very many change the best model too little to search for it.
        is_due = extent is not None or abs(len(X) - memory.get("n", 0)) >= len(X) // 50
        ranked = [candidate(current, False, np.inf if is_due else -np.inf)]
        for challenger in _challengers(current, len(X), may_warp, memory) if is_due else ():
            insort(ranked, candidate(*challenger, ranked[0].value), key=lambda c: c.value)
        for each in reversed(ranked):  # the warps share the winner's Hessian, which is large
            memory["shared"] = {"hessian": each.memory.pop("hessian")}
            fits[str(each.choice)] = each.memory
        best = ranked[0]
        if is_due:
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
    if not turn or n > 1.02 * memory.get("n", 0) + 3:
        # Much has changed, as after a batch. Opening up wells is left to single steps, since it
        # slows the descent into one, and a run in batches has few rounds to spare.
        return [(_PLAIN, True), (_GAPS.index(0.1), True)] if may_warp else [(_PLAIN, True)]
    if turn % 2:
        return []
    step = _CHALLENGES[turn // 2 % len(_CHALLENGES)]
    if not may_warp:
        return [] if step else [(current, True)]
    return [(current + step if 0 <= current + step < len(_GAPS) else current - step, not step)]

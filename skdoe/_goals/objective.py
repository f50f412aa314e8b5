"""The model of an objective: a warp and a kriging fit, chosen together by likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._surrogates.posterior import Posterior
from .._surrogates.views import Rescaled
from .base import Situation
from .modelling import K, Fit, Memory, Modeler
from .warping import Warp, penalty_cap

_STRENGTHS = K.get("warps", (None, 1.0, 0.1, 0.01))


class ObjectiveModel(NamedTuple):
    posterior: Posterior  # of the warped values
    y: Array  # those values
    warp: Warp
    lengths: Array
    regressor: Any


class _Candidate(NamedTuple):
    value: float  # minus the log likelihood of the values before warping
    index: int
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
        self, situation: Situation, memory: Memory, size: Array | None = None
    ) -> ObjectiveModel:
        """Refit the last step's warp, and now and then let another one challenge it."""
        modeler, X, y, known = self.modeler, situation.X, situation.Y[:, 0], situation.known
        may_warp = self.may_warp and not known.any() and not modeler.needs_raw_values
        cap = penalty_cap(self.sign * y, self.n_spread) if may_warp and size is None else np.inf
        count = len(_STRENGTHS) if may_warp else 1

        def candidate(index: int, fresh: bool) -> _Candidate:
            warp, own = Warp.of(y, self.sign, _STRENGTHS[index], cap), dict(memory.get("fit", {}))
            z = warp(y)
            fit = modeler.krige(X, z, known / warp.scale**2, own, size, fresh)
            jacobian = np.log(warp.stretch(z)).mean() * (min(len(z), 200) - 1)
            return _Candidate(fit.estimate.value + jacobian, index, warp, fit, own)

        current, turn = min(memory.get("warp", 0), count - 1), memory.get("turn", 0)
        rivals = [(current, False)]
        period = K.get("per", 2)
        if not turn or len(X) > memory["n"] + 3:
            rivals += [(index, True) for index in range(count)]
        elif turn % period == 0:
            t = turn // period
            rivals.append(
                ((current + 1 + t) % count, True)
                if K.get("cold", 1)
                else ((current + 1 + t) % count, t % 3 == 0 or (1 + t) % count == 0)
            )
        best = min((candidate(*rival) for rival in rivals), key=lambda c: c.value)
        memory.update(warp=best.index, fit=best.memory, turn=turn + 1, n=len(X))

        warp, z = best.warp, best.warp(y)
        if modeler.surrogate is None:
            return ObjectiveModel(best.fit.posterior(), z, warp, best.fit.lengths(), None)
        if may_warp:
            posterior, regressor = modeler.fit_theirs(X, z, known)
        else:
            posterior, regressor = modeler.fit_theirs(X, y, known)
            posterior = Rescaled(
                posterior, center=self.sign * warp.center, scale=self.sign * warp.scale
            )
        return ObjectiveModel(posterior, z, warp, best.fit.lengths(), regressor)

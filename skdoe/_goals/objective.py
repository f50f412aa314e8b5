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
        _STRENGTHS = K.get("warps", (-0.1, -1.0, 0, 1.0, 0.1, 0.01)) if may_warp else (0,)
        count = len(_STRENGTHS)

        fits = memory.setdefault("fits", {})

        def candidate(index: int, fresh: bool) -> _Candidate:
            warp, own = Warp.of(y, self.sign, _STRENGTHS[index], cap), dict(fits.get(str(index), {}))
            z = warp(y)
            fit = modeler.krige(X, z, known / warp.scale**2, own, size, fresh, index != current)
            jacobian = np.log(warp.stretch(z)).mean() * (min(len(z), 200) - 1)
            return _Candidate(fit.estimate.value + jacobian + (K.get('pen', 0) if _STRENGTHS[index] < 0 else 0) + (K.get('pen2', 0) if _STRENGTHS[index] else 0), index, warp, fit, own)

        plain = _STRENGTHS.index(0)
        current, turn = min(memory.get("warp", plain), count - 1), memory.get("turn", 0)
        rivals = [(current, False)]
        if not turn or len(X) > memory["n"] + 3:
            rivals += [(index, True) for index in range(plain % 2, count, 2)]
        elif turn % K.get("per", 2) == 0:
            ch = K.get("ch", (1, -1, 0, 2, -2))
            step = ch[turn // K.get("per", 2) % len(ch)]
            if not 0 <= current + step < count:
                step = -step
            rivals.append((min(max(current + step, 0), count - 1), step == 0 or str(current + step) not in fits or (K.get("cold", 0) and turn % 4 == 0)))
        ranked = sorted((candidate(*rival) for rival in rivals), key=lambda c: c.value)
        fits.update({str(c.index): c.memory for c in ranked[::-1]})
        best = ranked[0]
        memory.update(warp=best.index, turn=turn + 1, n=len(X))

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

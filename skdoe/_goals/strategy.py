"""How minimisation shares its evaluations between the whole space and promising basins.

Steps take turns. While the best point's basin is unsolved, they alternate between the whole
space and a trust region. Once it promises little it is solved, and most steps go to the ground
outside all solved basins, which has a model and a trust region of its own.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._base.types import Array
from ..acquisition import Acquisition
from .base import Move
from .basins import Basin, locate, outside
from .landscape import Landscape
from .modelling import Memory

# A step goes near the best point, near the rest's best point, to the rest, or to the whole space.
_KINDS = "leader", "rival", "rest", "whole"
_FEW_INPUTS = 3  # with so few, each step in the best basin gains about a digit

# Shares of the spread of the values.
_SOLVED_GAIN = 3e-3
_EXHAUSTED_GAIN = 1e-8
_REOPENING_GAIN = 1.5e-2
_REOPENING_DROP = 0.05
_PROGRESS = 0.02


@dataclass(eq=False)
class Strategy:
    """The plan of one round. `memory` carries the turn and the solved basins to the next."""

    whole: Landscape
    acquisition: Acquisition
    memory: Memory
    n_initial: int
    trust_region: bool
    leave_basins: bool

    def __post_init__(self) -> None:
        self.spread = self.whole.spread(self.n_initial)
        self.solved = [Basin(**fields) for fields in self.memory.get("basins", ())]
        self.home: Basin | None = None  # the solved basin that holds the best point
        posterior, bottom = self.whole.model.posterior, self.whole.bottom[None]
        while self.home is None and (i := locate(self.solved, posterior, bottom)[0]) >= 0:
            if self.whole.least < self.solved[i].value - _REOPENING_DROP * self.spread:
                del self.solved[i]
            else:
                self.home = self.solved[i]
        self._remember()

    def moves(self, n: int) -> list[Move]:
        cycle, turn = self._cycle(), self.memory.get("turn", 0)
        self.memory["turn"] = turn + n
        sizes = Counter(cycle[(turn + i) % len(cycle)] for i in range(n))
        return [self._move(kind, sizes[kind]) for kind in _KINDS if sizes[kind]]

    def _cycle(self) -> tuple[str, ...]:
        if self.home is None:
            # The points that crowd a solved basin would only distort a new best point's model.
            return "whole", "rival" if self.solved else "leader"
        if self.home.gain < np.log(_EXHAUSTED_GAIN):
            return "rest", "rival", "rest", "rival", "whole"
        if len(self.whole.situation.region.space.free) <= _FEW_INPUTS:
            return "leader", "rest", "leader", "rival"
        return "rest", "rival", "rival" if self.memory.get("rival gains") else "leader"

    def _move(self, kind: str, size: int) -> Move:
        wide = self.rest if kind in ("rest", "rival") else self.whole
        if kind == "rival":
            least, before = (wide or self.whole).least, self.memory.get("rival least", -np.inf)
            gains = least < before - _PROGRESS * self.spread
            self.memory.update({"rival least": least, "rival gains": bool(gains)})
        if wide is None or kind in ("whole", "rest"):
            return Move(size, self.acquisition, (wide or self.whole).context)
        near = wide.trust_region(self.memory.setdefault(kind, {})) if self.trust_region else wide
        review = partial(self._review, kind, wide, near) if self.leave_basins else None
        return Move(size, self.acquisition, near.context, review)

    @cached_property
    def rest(self) -> Landscape | None:
        """The ground outside the solved basins, if its data make a model."""
        allowed = partial(outside, list(self.solved), self.whole.model.posterior)
        rest = self.whole.situation.only(allowed(self.whole.situation.X))
        if len(rest.X) < 3 or not np.ptp(rest.Y[:, 0]) or not rest.is_feasible.any():
            return None
        rest = replace(rest, region=replace(rest.region, allowed=allowed))
        return self.whole.survey(rest, self.memory.setdefault("rest", {}), None)

    def _review(self, kind: str, wide: Landscape, near: Landscape, X: Array) -> None:
        """Judge a basin by the improvement expected at the first point chosen in it."""
        log_gain = near.log_gain(X[0])
        gain = log_gain - float(np.log(self.spread))
        if kind == "leader" and self.home is not None:
            self.home.gain = gain
            if gain > np.log(_REOPENING_GAIN):
                self.solved.remove(self.home)
        else:
            # The further a basin lags behind the best, the sooner it is given up.
            lag = np.clip((wide.least - self.whole.least) / self.spread, 0, 1)
            is_low = log_gain < np.log(_SOLVED_GAIN * (1 + 2 * lag) * wide.spread(self.n_initial))
            doubts = self.memory.setdefault("doubts", {})
            doubts[kind] = doubts.get(kind, 0) + len(X) if is_low else 0
            if doubts[kind] >= 2:
                doubts[kind] = 0
                self.solved.append(_basin_of(wide, gain))
        self._remember()

    def _remember(self) -> None:
        self.memory["basins"] = [asdict(basin) for basin in self.solved]


def _basin_of(landscape: Landscape, gain: float = 0.0) -> Basin:
    return Basin(landscape.bottom.tolist(), landscape.model.lengths.tolist(), landscape.least, gain)

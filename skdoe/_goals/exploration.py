"""Goals that cover: the inputs with a good surrogate, or the outputs with evaluations."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.checks import check_number
from .._base.types import Array
from .._surrogates.posterior import Posterior
from .base import Goal, Situation
from .modelling import DIVERSIFYING, Memory


class Learning(Goal):
    name = "learning"

    def check(self) -> None:
        super().check()
        acquisition = self.acquisition
        level = acquisition.level
        if level is not None and not self.space.dimensions[self.space.entry(level)].ordered:
            raise ValueError(
                f"The level {acquisition.level!r} must be a parameter whose values have an order."
            )
        probe = self.space.points_at(self.space.sample(1, np.random.default_rng(0)))[0]
        for name in ("cost", "noise"):
            if (function := getattr(acquisition, name)) is not None:
                check_number(f"What {name} returns", function(probe), 0, strict=name == "cost")

    def model(self, situation: Situation, memory: Memory) -> tuple[Posterior, Any]:
        acquisition = self.acquisition
        if acquisition.noise is not None:
            stated = [acquisition.noise(point) for point in self.space.points(situation.codes)]
            X, level = situation.X, acquisition.level
            X = X if level is None else self.space.at_top(X, level)
            situation = replace(
                situation, X=X, known=np.where(situation.known > 0, situation.known, stated)
            )
        return super().model(situation, memory)


class Diversification(Goal):
    name = "diversity"
    prior = DIVERSIFYING

    def check(self) -> None:
        super().check()
        if self.acquisition.bounds is not None:
            self.n_outputs = len(np.atleast_2d(self.acquisition.bounds))

    def summarize(self, situation: Situation, memory: Memory) -> dict[str, Any]:
        if not len(situation.X):
            return {"success": False, "lookup": None}
        width = self.acquisition._range(situation.Y)[1]
        return {
            "success": True,
            "lookup": Lookup(self.space.points(situation.codes), situation.Y, width),
        }


class Lookup:
    """Finds the evaluated input whose output is nearest to a target."""

    def __init__(self, points: Any, Y: Array, width: Array) -> None:
        self._points, self._Y, self._width = points, Y, width

    def __call__(self, target: Any) -> tuple[Any, Any]:
        """Return that input and its output, with each output measured against its range."""
        target = np.ravel(np.asarray(target, dtype=float))
        if target.shape != self._width.shape or not np.isfinite(target).all():
            raise ValueError(
                f"The target must be {len(self._width)} finite number(s); got {target}."
            )
        row = np.linalg.norm((self._Y - target) / self._width, axis=1).argmin()
        return self._points[row], self._Y[row] if len(target) > 1 else float(self._Y[row, 0])

    def __repr__(self) -> str:
        return f"<lookup among {len(self._Y)} outputs>"

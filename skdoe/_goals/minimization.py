"""Finding the least value."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._base.types import Array
from ..acquisition import ConfidenceBound, ExpectedImprovement
from ..acquisition._improvement import Uncertainty
from ..acquisition._maximize import maximize, polish
from ..acquisition._score import Score, Total
from .base import Goal, Move, Situation
from .feasibility import avoid_failures, chance_below_zero, chance_of_success
from .fitted import SpaceSurrogate
from .landscape import Landscape
from .modelling import OPTIMIZING, Memory
from .objective import Objective
from .strategy import Strategy


class Minimization(Goal):
    """Column 0 of the values is the objective; the others are constraints, met when ≤ 0."""

    name = "optimization"
    target_name = "target"
    prior = OPTIMIZING

    def check(self) -> None:
        settings = self.settings
        self.n_outputs = 1 + settings.n_constraints
        self.sign = 1.0 if settings.direction == "minimize" else -1.0
        self.objective = Objective(
            self.modeler, self.sign, settings.warp, max(self.n_initial(), 10)
        )
        by_default = type(self.acquisition) is ExpectedImprovement
        self.trust_region, self.leave_basins = (
            by_default if option == "auto" else option
            for option in (settings.trust_region, settings.leave_basins)
        )

    def describe(self) -> dict[str, Any]:
        settings = self.settings
        return super().describe() | {
            "direction": settings.direction,
            "n_constraints": settings.n_constraints,
        }

    def n_initial(self) -> int:
        d = len(self.space.free)
        return max(5, min(d + 3, 12 + d // 4))

    def feasibility(self, situation: Situation, memory: Memory) -> Score | None:
        """The log probability that a run succeeds and meets all the constraints."""
        modeler, zeros = self.modeler.built_in(), np.zeros(len(situation.X))
        terms = [
            chance_below_zero(
                modeler.fit(situation.X, g, zeros, memory.setdefault(f"constraint {j}", {}))[0]
            )
            for j, g in enumerate(situation.Y.T[1:])
        ]
        success = chance_of_success(modeler, situation.X, situation.failed, memory)
        terms += [success] if success else []
        return Total(terms) if terms else None

    def survey(
        self, feasibility: Score | None, situation: Situation, memory: Memory, extent: Array | None
    ) -> Landscape:
        """The incumbent is the best feasible point; under noise, as the posterior sees it."""
        model = self.objective.fit(situation, memory, extent)
        merit = model.posterior.mean(situation.X) if model.posterior.noise else model.y
        row = np.lexsort([merit, situation.violations])[0]
        context = self.context(
            situation,
            avoid_failures(model.posterior, situation.failed, merit.min()),
            model.y,
            best=merit[row] if situation.is_feasible[row] else np.nan,
            _anchor=situation.X[row],
            _feasibility=feasibility,
            _to_model=model.warp,
        )
        return Landscape(situation, model, context, partial(self.survey, feasibility))

    def _whole(self, situation: Situation, memory: Memory) -> Landscape:
        feasibility = self.feasibility(situation, memory)
        return self.survey(feasibility, situation, memory.setdefault("whole", {}), None)

    def plan(self, situation: Situation, n: int, memory: Memory) -> list[Move]:
        if not np.ptp(situation.Y[:, 0]) and situation.is_feasible.any():
            return []
        whole = self._whole(situation, memory)
        if np.isnan(whole.context.best):
            return [Move(n, Uncertainty(), whole.context)]
        has_basins = self.space.ordered.any() and not situation.region.is_listed
        if not (has_basins and (self.trust_region or self.leave_basins)):
            return [Move(n, self.acquisition, whole.context)]
        options = self.objective.n_spread, bool(self.trust_region), bool(self.leave_basins)
        return Strategy(whole, self.acquisition, memory, *options).moves(n)

    def _best_row(self, situation: Situation) -> int:
        return int(np.lexsort([self.sign * situation.Y[:, 0], situation.violations])[0])

    def summarize(self, situation: Situation, memory: Memory) -> dict[str, Any]:
        found = {"x": None, "fun": np.nan, "direction": self.settings.direction}
        if not len(situation.X):
            return found | {"success": False}
        row = self._best_row(situation)
        found |= {"x": self.space.point(situation.codes[row]), "fun": float(situation.Y[row, 0])}
        if not situation.is_feasible[row]:
            return found | {
                "success": False,
                "caveat": "No point met the constraints; x violates them least.",
            }
        return found | {"success": True}

    def blank(self) -> dict[str, Any]:
        return super().blank() | {"x_model": None, "fun_model": np.nan}

    def conclude(self, situation: Situation, memory: Memory) -> dict[str, Any]:
        whole = self._whole(situation, memory)
        model, x, feasibility = whole.model, whole.bottom, whole.context._feasibility
        context = replace(whole.context, posterior=model.posterior)
        if not np.isnan(context.best):
            allowed = None if feasibility is None else partial(_is_safe, feasibility)
            region = replace(situation.region, taken=situation.failed, allowed=allowed)
            depth = ConfidenceBound(0.0)._prepare(context)
            found = maximize(depth, region, x, np.random.default_rng(situation.seed))
            x = x if found is None else max(x, found, key=lambda point: depth(point[None])[0])
            x = polish(depth, region, x)
        return {
            "x_model": self.space.points_at(x[None])[0],
            "fun_model": float(model.warp.inverse(model.posterior.mean(x[None]))[0]),
            "surrogate": SpaceSurrogate(
                self.space, context, self.acquisition, model.regressor, model.warp
            ),
        }

    def status(self, situation: Situation, memory: Memory) -> str:
        summary = self.summarize(situation, memory)
        return f"best={summary['fun']:.6g}" if summary["success"] else "no valid value yet"

    def has_reached(self, target: float, situation: Situation, memory: Memory) -> bool:
        summary = self.summarize(situation, memory)
        return summary["success"] and self.sign * summary["fun"] <= self.sign * target

    def value_names(self, count: int) -> list[str]:
        return ["value", *(f"constraint_{i}" for i in range(count - 1))]

    def func_vals(self, values: Array) -> dict[str, Any]:
        constraints = {"constraint_vals": values[:, 1:]} if self.settings.n_constraints else {}
        return {"func_vals": values[:, 0]} | constraints


def _is_safe(feasibility: Score, X: Array) -> Array:
    return feasibility(X) > np.log(0.99)

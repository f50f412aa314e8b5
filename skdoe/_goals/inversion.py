"""Finding the inputs that give a target output."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from .._base.types import Array
from ..acquisition._misfit import Misfit, MisfitDoubt
from .base import Goal, Move, Situation
from .modelling import Memory

_MATCHED = 1e-3  # a misfit below this share of the typical one counts as a solution
_STARTS = 24
_DISTINCT = 0.02  # solutions are at least this far apart in the cube


class Inversion(Goal):
    name = "inversion"
    target_name = "target misfit"

    def check(self) -> None:
        super().check()
        self.target = np.ravel(self.acquisition.target).astype(float)
        self.n_outputs = len(self.target)

    def _misfits(self, situation: Situation) -> Array:
        return np.linalg.norm(situation.Y - self.target, axis=1)

    def _tolerance(self, situation: Situation) -> float:
        return _MATCHED * np.median(self._misfits(situation)[: self.n_initial()])

    def plan(self, situation: Situation, n: int, memory: Memory) -> list[Move]:
        """Once the target is matched, most steps look for other solutions."""
        misfits = self._misfits(situation)
        context = self.informed(situation, memory, _anchor=situation.X[misfits.argmin()])
        turns = situation.step + np.arange(n)
        elsewhere = int(np.sum(turns % 3 > 0)) if misfits.min() < self._tolerance(situation) else 0
        moves = (
            Move(n - elsewhere, self.acquisition, context),
            Move(elsewhere, MisfitDoubt(self.target), context),
        )
        return [move for move in moves if move.size]

    def summarize(self, situation: Situation, memory: Memory) -> dict[str, Any]:
        if not len(situation.X):
            return {"x": None, "fun": np.nan, "misfit": np.nan, "success": False}
        misfits = self._misfits(situation)
        row = np.lexsort([misfits, ~situation.is_allowed])[0]
        is_vector = np.ndim(self.acquisition.target) > 0
        return {
            "x": self.space.point(situation.codes[row]),
            "fun": situation.Y[row] if is_vector else float(situation.Y[row, 0]),
            "misfit": float(misfits[row]),
            "success": bool(situation.is_allowed[row]),
        }

    def blank(self) -> dict[str, Any]:
        return super().blank() | {"x_model": None, "solutions": []}

    def conclude(self, situation: Situation, memory: Memory) -> dict[str, Any]:
        fields = super().conclude(situation, memory)
        misfit = Misfit(fields["surrogate"]._context.posterior, self.target)
        region = replace(situation.region, taken=situation.failed)
        guesses = region.sample(1024, np.random.default_rng(situation.seed))
        X = np.vstack([situation.X[situation.is_allowed], guesses])
        X = _spaced(X[np.argsort(np.linalg.norm(misfit.residuals(X), axis=1))], 0.05, _STARTS)
        if not region.is_listed and self.space.continuous.any():
            refined = np.array([self._refine(misfit, x, self._tolerance(situation)) for x in X])
            X = np.where(region.admits(refined)[:, None], refined, X)
        mean, variance = misfit.predict(X)
        sizes, doubt = np.linalg.norm(mean, axis=1), np.sqrt(variance.sum(axis=1))
        # A solution is as good as the best one, and the surrogate is fairly sure of that.
        tolerance = self._tolerance(situation)
        order = np.argsort(sizes + doubt)
        slack = 1.1 * sizes[order[0]] + tolerance
        kept = (sizes <= slack) & (doubt <= doubt[order[0]] + 30 * tolerance)
        solutions = self.space.points_at(_spaced(X[order[kept[order]]], _DISTINCT, _STARTS))
        return fields | {"x_model": solutions[0], "solutions": solutions}

    def _refine(self, misfit: Misfit, x: Array, unit: float) -> Array:
        free = self.space.continuous & self.space.active_columns(x[None])[0]
        if not free.any():
            return x

        def residuals(z: Array) -> Array:
            x[free] = z
            return misfit.residuals(x[None])[0] / (unit or 1.0)

        def jacobian(z: Array) -> Array:
            x[free] = z
            slopes = misfit.posterior.gradients(x[None])[2].reshape(-1, len(x))
            return slopes[:, free] / (unit or 1.0)

        x = x.copy()
        x[free] = least_squares(residuals, x[free], jacobian, bounds=(0, 1), max_nfev=25).x
        return x

    def status(self, situation: Situation, memory: Memory) -> str:
        return f"misfit={self.summarize(situation, memory)['misfit']:.3g}"

    def has_reached(self, target: float, situation: Situation, memory: Memory) -> bool:
        summary = self.summarize(situation, memory)
        return summary["success"] and summary["misfit"] <= target


def _spaced(X: Array, distance: float, most: int) -> Array:
    """The rows, in order, that are not within `distance` of an earlier one."""
    kept = X[:1]
    for x in X[1:]:
        if len(kept) < most and np.abs(kept - x).max(axis=1).min() > distance:
            kept = np.vstack([kept, x])
    return kept

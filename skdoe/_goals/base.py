"""The part of a run that the loop does not know."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._surrogates.posterior import Posterior
from ..acquisition import Acquisition, Context
from ..designs import maximin_lhs
from ..space._parse import parse_space
from ..space._region import Region
from ..space._space import Space
from .feasibility import avoid_failures, chance_of_success
from .fitted import SpaceSurrogate
from .guest import Guest
from .modelling import EXPLORING, Memory, Modeler


@dataclass(frozen=True)
class Settings:
    """The optimiser's arguments that goals read, already checked."""

    acquisition: Any
    surrogate: Any = None
    noise: str | float = "auto"
    direction: str = "minimize"
    n_constraints: int = 0
    warp: bool = True
    trust_region: bool | str = "auto"
    leave_basins: bool | str = "auto"
    n_jobs: int | None = None


@dataclass(frozen=True, eq=False)
class Situation:
    """The history as arrays, in the order in which the points were asked for.

    `X`, `Y`, `known` and `codes` hold the evaluations that succeeded, and `failed` the others.
    `is_allowed` is False for data of the user's that break the constraints on the inputs.
    """

    X: Array
    Y: Array
    known: Array
    codes: Array
    is_allowed: Array
    failed: Array
    region: Region
    step: int
    remaining: int | None
    seed: int

    @property
    def violations(self) -> Array:
        """By how much each row breaks the constraints, which are the columns after the first."""
        return np.where(self.is_allowed, np.maximum(self.Y[:, 1:], 0).sum(axis=1), np.inf)

    @property
    def is_feasible(self) -> Array:
        return self.violations == 0

    def only(self, rows: Array) -> Situation:
        names = "X", "Y", "known", "codes", "is_allowed"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})


class Move(NamedTuple):
    """Choose `size` points by this criterion in this context, then show them to `review`."""

    size: int
    acquisition: Acquisition
    context: Context
    review: Callable[[Array], None] | None = None


class Goal:
    name: str  # part of the storage format
    n_outputs: int | None = None  # None until the first value shows it
    target_name: str | None = None  # what a run's `target` means, if it can have one
    prior = EXPLORING

    def __init__(self, spec: Any, settings: Settings) -> None:
        self.settings, self.acquisition = settings, settings.acquisition
        self.space = self.parse(spec)
        regressor = settings.surrogate
        guest = None if regressor is None else Guest(regressor, self.space, settings.noise)
        self.modeler = Modeler(self.space, guest, settings.noise, self.prior)
        self.check()

    def parse(self, spec: Any) -> Space:
        return parse_space(spec)

    def check(self) -> None:
        """Refuse settings that this goal cannot honour."""
        if self.settings.n_constraints or self.settings.direction != "minimize":
            raise ValueError(
                f"{type(self.acquisition).__name__} optimises nothing, so it takes neither "
                "direction nor n_constraints."
            )

    def describe(self) -> dict[str, Any]:
        """What the stored values mean. Part of the storage format."""
        return {"task": self.name}

    def n_initial(self) -> int:
        return max(5, 2 * len(self.space.free) + 1)

    def design(self, n: int, rng: np.random.Generator) -> Array:
        """The starting design, with one column for each free parameter."""
        d = len(self.space.free)
        return maximin_lhs(n, d, rng) + rng.uniform(-0.3, 0.3, (n, d)) / n

    def place(self, U: Array) -> Array:
        """Where in the cube the user's own design goes."""
        return U

    def model(self, situation: Situation, memory: Memory) -> tuple[Posterior, Any]:
        """The posterior of the outputs in their own units, and the user's regressor if any."""
        return self.modeler.fit_outputs(situation.X, situation.Y, situation.known, memory)

    def context(self, situation: Situation, posterior: Posterior, y: Array, **more: Any) -> Context:
        s = situation
        return Context(
            posterior,
            s.X,
            y,
            step=s.step,
            remaining=s.remaining,
            seed=s.seed,
            _region=s.region,
            _n_jobs=self.settings.n_jobs,
            **more,
        )

    def informed(self, situation: Situation, memory: Memory, **more: Any) -> Context:
        """The context of a goal that models its outputs as they are."""
        posterior = self.model(situation, memory)[0]
        y = situation.Y[:, 0] if situation.Y.shape[1] == 1 else situation.Y
        chance = chance_of_success(self.modeler, situation.X, situation.failed, memory)
        return self.context(
            situation, avoid_failures(posterior, situation.failed), y, _feasibility=chance, **more
        )

    def plan(self, situation: Situation, n: int, memory: Memory) -> list[Move]:
        """Moves for n points. Any that they do not yield are filled with distant ones."""
        return [Move(n, self.acquisition, self.informed(situation, memory))]

    def summarize(self, situation: Situation, memory: Memory) -> dict[str, Any]:
        """The fields of the result that need no model."""
        return {"success": bool(len(situation.X))}

    def conclude(self, situation: Situation, memory: Memory) -> dict[str, Any]:
        """The fields of the result that come from a model."""
        posterior, regressor = self.model(situation, memory)
        context = self.context(situation, posterior, situation.Y)
        return {"surrogate": SpaceSurrogate(self.space, context, self.acquisition, regressor)}

    def blank(self) -> dict[str, Any]:
        """The fields of `conclude` when there is no model."""
        return {"surrogate": None}

    def status(self, situation: Situation, memory: Memory) -> str:
        """A few words for the progress bar."""
        return ""

    def has_reached(self, target: float, situation: Situation, memory: Memory) -> bool:
        raise NotImplementedError

    def value_names(self, count: int) -> list[str]:
        return ["value"] if count == 1 else [f"value_{i}" for i in range(count)]

    def func_vals(self, values: Array) -> dict[str, Any]:
        """The result's view of all the values, with a row of NaN for each failure."""
        return {"func_vals": values[:, 0] if values.shape[1] == 1 else values}

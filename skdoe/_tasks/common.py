"""Handing a task's arguments to the optimiser and to its run."""

from inspect import signature
from typing import Any

from scipy.optimize import OptimizeResult

from .._goals import goal_for
from .._goals.base import Goal
from .._loop.optimizer import Optimizer
from ..acquisition import Acquisition

_OF_RUN = frozenset(signature(Optimizer.run).parameters)


def run(goal: type[Goal], **arguments: Any) -> OptimizeResult:
    acquisition = arguments["acquisition"]
    if isinstance(acquisition, Acquisition) and goal_for(acquisition) is not goal:
        raise ValueError(
            f"{type(acquisition).__name__} is no criterion for {goal.name}. To run it on its own "
            "task, use Optimizer(space, acquisition=...).run(func, n_calls)."
        )
    of_run = {name: arguments.pop(name) for name in _OF_RUN & arguments.keys()}
    return Optimizer(**arguments).run(**of_run)

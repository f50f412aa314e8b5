"""Steering away from failed runs and from violated constraints."""

from functools import partial

import numpy as np

from .._base.types import Array
from .._surrogates.posterior import Posterior
from ..acquisition._score import Pointwise, Score, log_probability_below
from .modelling import Memory, Modeler


def chance_below_zero(posterior: Posterior) -> Score:
    return Pointwise(posterior, partial(log_probability_below, 0.0))


def chance_of_success(
    modeler: Modeler, succeeded: Array, failed: Array, memory: Memory
) -> Score | None:
    """The log probability that a run succeeds, by kriging −1 for success and +1 for failure."""
    if not len(failed):
        return None
    labels = np.repeat([-1.0, 1.0], [len(succeeded), len(failed)])
    rough = Modeler(modeler.space, None, "estimate", is_smooth=False)
    X = np.vstack([succeeded, failed])
    return chance_below_zero(
        rough.fit(X, labels, np.zeros(len(X)), memory.setdefault("failures", {}))[0]
    )


def avoid_failures(posterior: Posterior, failed: Array, floor: float = -np.inf) -> Posterior:
    """Take away the uncertainty at failed points, which would otherwise attract for ever."""
    if not len(failed):
        return posterior
    believed = posterior.mean(failed)
    doubt = (
        None if np.isinf(floor) else posterior.noise + 0.1 * np.maximum(floor - believed, 0) ** 2
    )
    return posterior.condition_on(failed, np.maximum(believed, floor), doubt)

"""The ground that drains into one local minimum, as a model sees it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._base.types import Array
from .._surrogates.posterior import Posterior

_CORE, _REACH = 0.2, 2.5  # in length scales: all within the first belongs, none beyond the second
_RIDGE = 0.2  # in standard deviations of the values: a lower rise does not part two basins
_PATH = np.linspace(0, 0.9, 6)[:, None, None]


@dataclass
class Basin:
    """`gain` is the log improvement still expected here, relative to the spread of the values."""

    bottom: list[float]
    lengths: list[float]
    value: float
    gain: float = 0.0

    def holds(self, X: Array, posterior: Posterior) -> Array:
        """Whether each point is near the bottom, with no ridge on the straight way there."""
        offsets = np.subtract(self.bottom, X)
        distances = np.linalg.norm(offsets / np.minimum(self.lengths, 1.0), axis=1)
        inside = distances < _REACH
        if (doubtful := inside & (distances > _CORE)).any():
            paths = X[doubtful] + _PATH * offsets[doubtful]
            heights = posterior.mean(paths.reshape(-1, X.shape[1])).reshape(len(_PATH), -1)
            inside[doubtful] = (heights - np.minimum.accumulate(heights)).max(axis=0) < _RIDGE
        return inside


def outside(basins: Iterable[Basin], posterior: Posterior, X: Array) -> Array:
    """Whether each point lies in none of the basins."""
    free = np.ones(len(X), dtype=bool)
    for basin in basins:
        if free.any():
            free[free] = ~basin.holds(X[free], posterior)
    return free

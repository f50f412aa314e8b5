"""One parameter in its three forms.

value : what the user's function receives
code : one float that records the value exactly: the number itself, or a choice's position
cube : the columns in [0, 1] that models see: none if the parameter is fixed, one if it is
    ordered, and one for each choice if it is not
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.checks import is_number
from .._base.fingerprint import fingerprint
from .._base.types import Array

_TAIL = 1e-4  # an unbounded distribution is searched up to this quantile from each open end


class Dimension(ABC):
    size: float = np.inf  # the number of values
    ordered = True
    numeric = True  # whether values are numbers
    log = False

    @property
    def width(self) -> int:
        return 0 if self.size == 1 else 1 if self.ordered else int(self.size)

    @property
    def is_rounded_in_files(self) -> bool:
        return self.size == np.inf

    @abstractmethod
    def quantile(self, u: Array) -> Array:
        """Turn uniform numbers into codes."""

    @abstractmethod
    def encode(self, codes: Array) -> Array:
        """Turn m codes into (m, width) cube coordinates."""

    def decode(self, cube: Array) -> Array:
        """The codes nearest to any cube coordinates."""
        return self.quantile(cube[:, 0])

    @abstractmethod
    def contains(self, code: float) -> bool: ...

    @abstractmethod
    def describe(self) -> list[Any]:
        """JSON data that tell this dimension from any other. Part of the storage format."""

    def value(self, code: float) -> Any:
        return float(code)

    def code(self, value: Any) -> float:
        if not is_number(value) or not np.isfinite(value):
            raise ValueError(f"{value!r} is not a finite number")
        return float(value)

    def numbers(self, codes: Array) -> Array:
        """The values of a numeric dimension, as floats."""
        return codes

    def all_codes(self) -> Array:
        """Every code of a finite dimension."""
        return self.quantile(np.zeros(1))

    def neighbors(self, code: float) -> Array:
        """The codes that a local search tries in place of `code`."""
        codes = self.all_codes()
        return codes[_ranks_near(int(np.searchsorted(codes, code)), len(codes))]


class Interval(Dimension):
    def __init__(self, low: float, high: float, log: bool) -> None:
        self.low, self.high, self.log = low, high, log
        self.size = 1 if low == high else np.inf
        self.ends = self._scaled(np.array([low, high], dtype=float))

    @property
    def is_rounded_in_files(self) -> bool:
        return not isinstance(self, IntegerInterval)

    def _scaled(self, x: Array) -> Array:
        return np.log(x) if self.log else x

    def quantile(self, u: Array) -> Array:
        x = self.ends[0] + u * (self.ends[1] - self.ends[0])
        x = np.clip(np.exp(x) if self.log else x, self.low, self.high)
        return np.where(u <= 0, self.low, np.where(u >= 1, self.high, x))

    def encode(self, codes: Array) -> Array:
        x = self._scaled(np.clip(codes, self.low, self.high))
        return np.clip((x - self.ends[0]) / (self.ends[1] - self.ends[0]), 0, 1)[:, None]

    def contains(self, code: float) -> bool:
        return self.low <= code <= self.high

    def describe(self) -> list[Any]:
        return ["real", self.low, self.high, "log" if self.log else "linear"]


class IntegerInterval(Interval):
    """Each integer owns the stretch that rounds to it, so the ends are as likely as the rest."""

    def __init__(self, low: int, high: int, log: bool) -> None:
        super().__init__(low, high, log)
        self.size = high - low + 1
        self.ends = self._scaled(np.array([low - 0.5, high + 0.5]))

    def quantile(self, u: Array) -> Array:
        return np.round(super().quantile(u)) + 0.0  # adding zero turns -0.0 into 0.0

    def contains(self, code: float) -> bool:
        return super().contains(code) and code == round(code)

    def describe(self) -> list[Any]:
        return ["integer", *super().describe()[1:]]

    def value(self, code: float) -> int:
        return int(code)

    def all_codes(self) -> Array:
        return np.arange(self.low, self.high + 1, dtype=float)

    def neighbors(self, code: float) -> Array:
        return self.low + _ranks_near(int(code - self.low), int(self.size)).astype(float)


class Quantiles(Dimension):
    """A continuous distribution, searched through its quantiles."""

    def __init__(self, ppf: Any, cdf: Any, description: Any) -> None:
        self._ppf, self._cdf, self._description = ppf, cdf, description
        self._support = ppf(np.array([0.0, 1.0]))
        self._ends = np.where(np.isfinite(self._support), [0.0, 1.0], [_TAIL, 1 - _TAIL])

    def quantile(self, u: Array) -> Array:
        return self._ppf(self._ends[0] + np.clip(u, 0, 1) * (self._ends[1] - self._ends[0]))

    def encode(self, codes: Array) -> Array:
        u = (self._cdf(codes) - self._ends[0]) / (self._ends[1] - self._ends[0])
        return np.clip(u, 0, 1)[:, None]

    def contains(self, code: float) -> bool:
        return bool(self._support[0] <= code <= self._support[1])

    def describe(self) -> list[Any]:
        return self._description


class Sample(Dimension):
    """A distribution of numbers, known through a fixed sample."""

    def __init__(self, sample: Sequence[Any], description: Any) -> None:
        self._type = int if np.asarray(sample).dtype.kind in "iu" else float
        self._codes, counts = np.unique(np.asarray(sample, dtype=float), return_counts=True)
        self._edges = np.cumsum(counts) / len(sample)
        self._centers = self._edges - counts / len(sample) / 2
        self._description = description
        self.size = len(self._codes)

    def quantile(self, u: Array) -> Array:
        return self._codes[np.searchsorted(self._edges[:-1], u, side="right")]

    def encode(self, codes: Array) -> Array:
        return np.interp(codes, self._codes, self._centers)[:, None]

    @property
    def is_rounded_in_files(self) -> bool:
        return self._type is float

    def contains(self, code: float) -> bool:
        return self._type is float or code == round(code)

    def describe(self) -> list[Any]:
        return self._description

    def value(self, code: float) -> Any:
        return self._type(code)

    def all_codes(self) -> Array:
        return self._codes


class Choices(Dimension):
    """Opaque objects. Numbers in a plain list are `ordered`: they sit in the cube by rank."""

    def __init__(self, choices: Sequence[Any], ordered: bool) -> None:
        self.choices, self.ordered, self.size = list(choices), ordered, len(choices)
        self.numeric = all(map(is_number, choices))
        self._by_rank = np.argsort(np.array(choices, float)) if ordered else np.arange(self.size)
        self._rank = np.argsort(self._by_rank)
        self._fingerprints = [fingerprint(choice) for choice in choices]

    def quantile(self, u: Array) -> Array:
        rank = np.clip(u * self.size, 0, self.size - 1).astype(int)
        return self._by_rank[rank].astype(float)

    def encode(self, codes: Array) -> Array:
        if self.ordered:
            return (self._rank[codes.astype(int)][:, None] + 0.5) / self.size
        return (codes[:, None] == self.all_codes()).astype(float)

    def decode(self, cube: Array) -> Array:
        return super().decode(cube) if self.ordered else cube.argmax(axis=1).astype(float)

    def contains(self, code: float) -> bool:
        return 0 <= code < self.size and code == round(code)

    def describe(self) -> list[Any]:
        return ["ordered choices" if self.ordered else "choices", *self._fingerprints]

    def value(self, code: float) -> Any:
        return self.choices[int(code)]

    def code(self, value: Any) -> float:
        """Find a choice by identity, else by content, else as a number that was rounded."""
        for position, choice in enumerate(self.choices):
            if choice is value:
                return float(position)
        with suppress(ValueError):
            return float(self._fingerprints.index(fingerprint(value)))
        if is_number(value):
            gaps = [abs(c - value) if is_number(c) else np.inf for c in self.choices]
            nearest = int(np.argmin(gaps))
            if gaps[nearest] <= 5e-3 * abs(value) * isinstance(self.choices[nearest], float):
                return float(nearest)
        raise ValueError(f"{value!r} is not one of the choices")

    def numbers(self, codes: Array) -> Array:
        return np.array(self.choices, dtype=float)[codes.astype(int)]

    def all_codes(self) -> Array:
        return np.arange(self.size, dtype=float)

    def neighbors(self, code: float) -> Array:
        if not self.ordered:
            return self.all_codes()
        return self._by_rank[_ranks_near(self._rank[int(code)], int(self.size))].astype(float)


def _ranks_near(rank: int, size: int) -> Array:
    """All of a short range; in a long one, steps that double in both directions."""
    if size <= 16:
        return np.arange(size)
    steps = 2 ** np.arange(size.bit_length())
    return np.unique(np.clip(np.concatenate([rank - steps, rank + steps]), 0, size - 1))

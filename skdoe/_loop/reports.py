"""Reading what the user reports: which point it is about, and what came of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from .._base.types import Array
from ..space._space import Space
from .study import DONE, FAILED, Trial

_FARTHEST_ROUNDING = 0.01  # in the cube


@dataclass(frozen=True)
class Failure:
    """Stands for the value of an evaluation that gave none."""

    reason: str


def outcome(value: Any, n_outputs: int | None) -> dict[str, Any]:
    """The fields of a trial that ended with this value."""
    if isinstance(value, Failure):
        return {"state": FAILED, "error": value.reason}
    try:
        values = np.array(list(_numbers(value)))
    except (TypeError, ValueError):
        raise ValueError(
            f"A value must be a number, a sequence of numbers or None; got {value!r}."
        ) from None
    if not np.isfinite(values).all():
        return {"state": FAILED, "error": f"The value was {value!r:.80}."}
    if not len(values) or len(values) != (n_outputs or len(values)):
        hint = " An objective that also returns constraints needs n_constraints." * (n_outputs == 1)
        raise ValueError(
            f"Each value must hold {n_outputs or 'at least one'} number(s); got {len(values)}: "
            f"{value!r:.200}." + hint
        )
    return {"state": DONE, "values": values.tolist()}


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, str | bytes | Mapping):
        raise TypeError
    if isinstance(value, list | tuple):
        for item in value:
            yield from _numbers(item)
    else:
        yield from np.ravel(np.asarray(value, dtype=float))  # None becomes NaN


def find_pending(space: Space, point: Any, pending: Sequence[Trial]) -> tuple[Trial | None, Array]:
    """Return the pending trial that a point reports on, if any, and the point's code.

    A point that went through a text file comes back rounded. It matches the nearest trial that
    agrees with it in all the digits it has.
    """
    matches = [
        (gap, trial.number, trial, code)
        for code in space.readings(point)
        for trial in pending
        if (gap := _rounding_gap(space, code, trial.code)) <= _FARTHEST_ROUNDING
    ]
    if not matches:
        return None, space.code(point)
    trial, code = min(matches, key=lambda match: match[:2])[2:]
    outside = list(space.outside(code))  # rounded over a bound
    code[outside] = trial.code[outside]
    return trial, code


def _rounding_gap(space: Space, told: Array, asked: Array) -> float:
    if told[0] != asked[0]:
        return np.inf
    differing = np.flatnonzero((told != asked) & ~np.isnan(asked))
    for i in differing:
        last_digit = 10.0 ** int(Decimal(repr(float(told[i]))).normalize().as_tuple().exponent)
        allowed = last_digit + 2e-7 * abs(asked[i])  # the second term for single precision
        if not space.dimensions[i].is_rounded_in_files or abs(told[i] - asked[i]) > allowed:
            return np.inf
    if not len(differing):
        return 0.0
    return float(np.ptp(space.encode(np.array([told, asked])), axis=0).max())

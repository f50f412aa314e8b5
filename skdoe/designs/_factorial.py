"""Designs built on a grid."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.checks import check_count, check_seed
from .._base.types import Array, Seed
from ._extend import extend
from ._limits import check_dimension, check_optimisable, check_size


def full_factorial(levels: int | Sequence[int], d: int | None = None) -> Array:
    """Make every combination of evenly spaced levels.

    Parameters
    ----------
    levels : int or sequence of int
        The number of levels of every input, or of each. They run from 0 to 1; a lone one is 0.5.
    d : int, optional
        The number of inputs, needed when `levels` is one number.

    Returns
    -------
    ndarray of shape (product of the levels, d)
        The last input changes fastest. A grid of over 10⁸ values is refused.

    Examples
    --------
    >>> full_factorial([2, 3]).T
    array([[0. , 0. , 0. , 1. , 1. , 1. ],
           [0. , 0.5, 1. , 0. , 0.5, 1. ]])
    >>> full_factorial(3, d=4).shape
    (81, 4)
    """
    counts = _check_levels(levels, d)
    n, d = check_size(math.prod(counts), len(counts))
    design = np.empty((n, d))
    run = n  # how many rows in a row share a level
    for column, count in zip(design.T, counts, strict=True):
        run //= count
        values = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
        column[:] = values[np.arange(n) // run % count]
    return design


def corners_and_interior(n: int, d: int, random_state: Seed = None) -> Array:
    """Make a design of all the cube's corners and well spread points inside it.

    With the corners known, a surrogate never has to extrapolate. The projections are balanced:
    along every input, the interior points divide [0, 1] into equal parts.

    Parameters
    ----------
    n : int
        The number of points in all, from 2ᵈ to 20,000.
    d : int
        The number of inputs.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the search for the interior points.

    Returns
    -------
    ndarray of shape (n, d)
        The 2ᵈ corners, then the interior points.

    Examples
    --------
    >>> design = corners_and_interior(7, 2, random_state=0)
    >>> np.sort(design[:, 0])
    array([0.  , 0.  , 0.25, 0.5 , 0.75, 1.  , 1.  ])
    """
    n, d = check_size(n, d)
    check_optimisable(n)
    seed = check_seed(random_state)
    if n < 2**d:
        raise ValueError(f"n must be at least the number of corners, 2**{d}; got {n}.")
    corners = full_factorial(2, d)
    return corners if n == 2**d else np.vstack([corners, extend(corners, n - 2**d, seed)])


def _check_levels(levels: int | Sequence[int], d: int | None) -> list[int]:
    given = np.asarray(levels, dtype=object)
    if given.ndim == 0:
        count = check_count("levels", levels)
        if d is None:
            raise ValueError(f"With levels={count} for every input, give their number as d.")
        return [count] * check_dimension(d)
    if len(given) == 0:
        raise ValueError("levels is empty; give the number of levels of each input.")
    if d is not None and check_dimension(d) != len(given):
        raise ValueError(f"levels has {len(given)} entries, but d={d}.")
    return [check_count(f"levels[{i}]", count) for i, count in enumerate(given)]

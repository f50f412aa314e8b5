"""Plans of experiments that need no model, as arrays of shape (n, d) in the unit cube.

:func:`scipy.stats.qmc.scale` maps a design to a box. A design has at most 1,000 inputs and 10⁸
values; one that is optimised has at most 20,000 points.
"""

from ._extend import extend
from ._factorial import corners_and_interior, full_factorial
from ._latin import maximin_lhs
from ._precision import variable_precision
from ._sequences import halton, sobol

__all__ = [
    "corners_and_interior",
    "extend",
    "full_factorial",
    "halton",
    "maximin_lhs",
    "sobol",
    "variable_precision",
]

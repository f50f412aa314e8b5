"""Surrogates and sequential design for expensive evaluations."""

from ._loop.optimizer import Optimizer
from ._tasks.minimize import minimize
from ._surrogates.cokriging import CoKrigingRegressor
from ._surrogates.kriging import KrigingRegressor
from ._surrogates.rbf import RBFInterpolator

__version__ = "0.1.0"

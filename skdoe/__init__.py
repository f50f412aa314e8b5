"""Surrogates and sequential design for expensive evaluations."""

from . import acquisition, batch, designs, kernels, plots, space, testfunctions
from ._loop.optimizer import Optimizer
from ._surrogates.cokriging import CoKrigingRegressor
from ._surrogates.kriging import KrigingRegressor
from ._surrogates.rbf import RBFInterpolator
from ._tasks.beyond import diversify, failure_probability, invert
from ._tasks.minimize import minimize
from ._tasks.search import EGOSearchCV

__version__ = "0.1.0"

__all__ = [
    "CoKrigingRegressor",
    "EGOSearchCV",
    "KrigingRegressor",
    "Optimizer",
    "RBFInterpolator",
    "acquisition",
    "batch",
    "designs",
    "diversify",
    "failure_probability",
    "invert",
    "kernels",
    "minimize",
    "plots",
    "space",
    "testfunctions",
]

"""Training and test sets, in their own units: engineering functions and real data."""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from . import reference_data
from .engineering import FUNCTIONS

SEEDS = 3
N_TEST = 2000
MAX_TRAINING_ROWS = 400  # which keeps the slowest peer to seconds a fit

SYNTHETIC = {
    f"{name}-{rows_per_input}d": (name, rows_per_input * len(bounds))
    for name, (_, bounds) in FUNCTIONS.items()
    for rows_per_input in (10, 25)
}
REAL = {"irsn5d": "irsn5d_train"} | {name: name for name in ("yacht", "energy", "airfoil", "meuse")}


class Case(NamedTuple):
    name: str
    seed: int
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray
    noisy: bool


def case_names():
    return reference_data.usable([*SYNTHETIC, *REAL], REAL)


def cases(names=None, seeds=SEEDS):
    """Yield the named cases, or all those available, for each seed."""
    for name in names or case_names():
        for seed in range(seeds):
            yield make_case(name, seed)


def make_case(name, seed):
    rng = np.random.default_rng(seed)
    if name in SYNTHETIC:
        return Case(name, seed, *sample(*SYNTHETIC[name], N_TEST, rng), noisy=False)
    X, y = reference_data.load(REAL[name])
    if name == "irsn5d":  # comes already split, so the seed reaches only the models
        return Case(name, seed, X, y, *reference_data.load("irsn5d_test"), noisy=True)
    train, test = np.split(rng.permutation(len(y)), [min(3 * len(y) // 4, MAX_TRAINING_ROWS)])
    return Case(name, seed, X[train], y[train], X[test], y[test], noisy=True)


def sample(function_name, n, n_test, rng):
    """Train on a random Latin hypercube, so that no library's own design is favoured."""
    function, bounds = FUNCTIONS[function_name]
    d = len(bounds)
    levels = rng.permuted(np.tile(np.arange(n), (d, 1)), axis=1).T
    designs = (levels + rng.random((n, d))) / n, rng.random((n_test, d))
    X, X_test = (qmc.scale(design, *np.transpose(bounds)) for design in designs)
    return X, function(X), X_test, function(X_test)

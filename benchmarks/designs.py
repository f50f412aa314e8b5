"""Maximin Latin hypercubes against the published records, beside SMT's ESE and SciPy.

A problem is named by its points and inputs, as in 50x3.
"""

from functools import cache

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from skdoe.designs import maximin_lhs

from . import reference_data
from .harness import OURS, Benchmark, Method, known, print_table, timed

RECORDS = "maximin_lhs_records"


@cache
def records():
    """The greatest smallest distance published, on the grid 1..n, by (n, d)."""
    if not reference_data.is_available(RECORDS):
        return {}
    sizes, squares = reference_data.load(RECORDS)
    return dict(zip(map(tuple, sizes), np.sqrt(squares), strict=True))


def smallest_distance(design):
    """Measure a Latin hypercube by its ranks, wherever its points lie within their cells."""
    return pdist(design.argsort(axis=0).argsort(axis=0)).min()


def smt_ese(n, d, seed):
    from smt.sampling_methods import LHS

    return LHS(xlimits=np.tile([0.0, 1.0], (d, 1)), criterion="ese", seed=seed)(n)


def scipy_lhs(n, d, seed):
    return qmc.LatinHypercube(d, optimization="random-cd", seed=seed).random(n)


METHODS = {
    OURS: Method(maximin_lhs),
    "smt": Method(smt_ese, ("smt",)),
    "scipy": Method(scipy_lhs, ("scipy",)),
}


def measure(make, name, seed):
    n, d = map(int, name.split("x"))
    make(3, 1, seed)  # so that the run is not charged for imports
    design, seconds = timed(make, n, d, seed)
    distance = smallest_distance(design)
    ratio = distance / records().get((n, d), np.nan)
    return {"distance": distance, "ratio": ratio, "seconds": seconds}


def report(results):
    if records():
        results.show("Median smallest distance, over the published one", "ratio")
    else:
        print(f"The records are left out, as {reference_data.VARIABLE} does not lead to them.")
    results.show("Median smallest distance, on the grid 1..n", "distance", digits=4)
    times = results.column(OURS, "seconds") / results.column("smt", "seconds")
    results.show("Median CPU seconds", "seconds", **{"ours / smt": times})
    summary = {
        method: [np.min(worst), np.mean(known(results.column(method, "ratio", np.mean)))]
        for method in results.methods
        if (worst := known(results.column(method, "ratio", np.min))).size
    }
    print_table("Ratio to the records, over all runs", ["least", "mean"], summary)


if __name__ == "__main__":
    problems = [f"{n}x{d}" for n in (20, 50, 100) for d in (2, 3, 4, 6, 10)] + ["5000x5"]
    benchmark = Benchmark(measure, METHODS, problems, ["20x2", "50x3"], 3, cache="designs")
    report(benchmark.run(benchmark.parse(__doc__)))

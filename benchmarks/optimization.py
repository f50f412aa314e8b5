"""Regret and CPU time at a fixed budget, beside Optuna's GP sampler and egobox."""

import numpy as np

from .harness import OURS, Benchmark, geometric_mean, known, timed
from .optimization_problems import CLASSIC, PROBLEMS, VARIED
from .optimizers import OPTIMIZERS

REGRET_FLOOR = 1e-8


def measure(optimize, name, seed):
    """The regret is that of the best call, or under noise that of the recommended point."""
    problem, regrets = PROBLEMS[name], []
    rng = np.random.default_rng([seed, 1])  # not the stream that an optimiser gets from the seed
    dtype = object if any(isinstance(v, list) for v in problem.variables) else float

    def evaluate(point):
        x = np.array(point, dtype=dtype)
        regrets.append(problem.regret(x))
        value = problem.objective(x) + problem.noise * rng.standard_normal()
        return [float(value), *(float(constraint(x)) for constraint in problem.constraints)]

    recommended, seconds = timed(optimize, problem, evaluate, seed)
    best = min(regrets[: problem.n_calls])
    regret = problem.regret(np.array(recommended, dtype=dtype)) if problem.noise else best
    return {"regret": regret, "seconds": seconds, "calls": len(regrets)}


def report(results):
    ours, peers = results.column(OURS, "regret"), results.best_peer("regret")
    ratios = np.maximum(ours, REGRET_FLOOR) / np.maximum(peers, REGRET_FLOOR)
    times = results.column(OURS, "seconds") / results.best_peer("seconds")
    results.show("Runs", "regret", len)
    results.show("Median regret", "regret", **{"ours / best peer": ratios})
    results.show("Median CPU seconds", "seconds", **{"ours / faster peer": times})
    print()
    for label, group in (("Classic", CLASSIC), ("Varied", VARIED)):
        if (part := known(ratios[np.isin(results.problems, list(group))])).size:
            print(
                f"{label} problems: regret is {geometric_mean(part):.3g} of the better peer's "
                f"(geometric mean); we lose on {np.sum(part > 1)} of {part.size}."
            )
    if known(times).size:
        print(
            f"CPU time is {geometric_mean(times):.2f} of the faster peer's (geometric mean), "
            f"and at worst {np.nanmax(times):.2f}."
        )


if __name__ == "__main__":
    quick = ["two_sines", "branin", "constrained2"]
    benchmark = Benchmark(measure, OPTIMIZERS, list(PROBLEMS), quick, 10, cache="optimization")
    report(benchmark.run(benchmark.parse(__doc__)))

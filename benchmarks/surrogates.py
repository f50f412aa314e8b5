"""Test error and coverage of 95% intervals, beside sklearn, SMT, egobox and pylibkriging.

The peers get inputs scaled to the unit cube, and a noise term on real data. skdoe gets raw data.
"""

import numpy as np
from sklearn.preprocessing import MinMaxScaler

from .harness import OURS, Benchmark, geometric_mean, known, print_table, timed
from .regressors import REGRESSORS
from .surrogate_cases import SEEDS, case_names, make_case


def measure(fit, name, seed):
    _, _, X, y, X_test, y_test, noisy = make_case(name, seed)
    if fit is not REGRESSORS[OURS].run:
        X, X_test = map(MinMaxScaler().fit(X).transform, (X, X_test))
    predict, seconds = timed(fit, X, y, noisy, seed)
    mean, std = map(np.ravel, predict(X_test))
    figures = {
        "error": np.sqrt(np.mean((mean - y_test) ** 2)) / y_test.std(),
        "coverage": np.mean(np.abs(mean - y_test) <= 1.96 * std),
        "seconds": seconds,
    }
    if hasattr(predict, "interval"):
        lower, upper = predict.interval(X_test)
        figures["interval"] = np.mean((lower <= y_test) & (y_test <= upper))
    return figures


def report(results):
    errors = results.columns("error", geometric_mean)
    best = results.best_peer("error", geometric_mean)
    ours = results.column(OURS, "error", geometric_mean)
    interval = {"predict_interval": results.column(OURS, "interval", np.mean)}
    title = "Test RMSE over the test outputs' sd (geometric mean of the seeds)"
    results.show("Runs", "error", len)
    results.show(title, "error", geometric_mean, **{"ours / best peer": ours / best})
    results.show("Coverage of mean ± 1.96 std", "coverage", np.mean, **interval)
    results.show("Median CPU seconds to fit", "seconds")

    coverages = results.columns("coverage", np.mean) | interval
    coverages = {name: known(column) for name, column in coverages.items() if known(column).size}
    summary = {name: [np.mean(c), np.mean(np.abs(c - 0.95))] for name, c in coverages.items()}
    print_table("Coverage over all cases", ["mean", "mean distance from 0.95"], summary)

    summary = {
        name: [
            geometric_mean(error),
            geometric_mean(ours / error),
            np.fmax.reduce(error / best),
            np.sum(error > 1.5 * best),
        ]
        for name, error in errors.items()
        if known(error).size
    }
    rows = ["geometric mean", "ours over it", "worst ratio to the best peer", "cases over 1.5"]
    print_table("Error over all cases", rows, summary)


if __name__ == "__main__":
    quick = ["branin-10d", "ishigami-25d", "borehole-10d"]
    benchmark = Benchmark(measure, REGRESSORS, case_names(), quick, SEEDS, cache="surrogates")
    report(benchmark.run(benchmark.parse(__doc__)))

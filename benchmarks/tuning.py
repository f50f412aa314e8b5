"""EGOSearchCV on real data, beside RandomizedSearchCV, Optuna's TPE and GP, and BayesSearchCV.

All are ranked on their first 30 candidates. Random search goes on to 100, as a mark to match.
"""

import numpy as np
from scipy.stats import rankdata
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, StratifiedKFold

from .harness import Benchmark, print_table, timed
from .searches import BUDGET, RANDOM_BUDGET, SEARCHES, configured
from .tuning_tasks import TASKS, task_names

DECIMALS = 10  # equal accuracies tie, in whatever order their folds were summed


def measure(search, name, seed):
    task = TASKS[name]
    X, X_test, y, y_test = task.split(seed)
    splitter = StratifiedKFold if is_classifier(task.estimator) else KFold
    tried, seconds = timed(search, task, X, y, splitter(3, shuffle=True, random_state=seed), seed)
    candidates, scores = zip(*tried, strict=True)
    best = np.nanargmax(scores[:BUDGET])
    model = configured(task.estimator, candidates[best]).fit(X, y)
    return {
        "seed": seed,
        "score": round(scores[best], DECIMALS),
        "test": round(get_scorer(task.scoring)(model, X_test, y_test), DECIMALS),
        "progress": np.fmax.accumulate(scores).round(DECIMALS).tolist(),
        "seconds": seconds,
    }


def contests(results):
    """Yield, for each task and seed that all the methods finished, their runs by name."""
    for task in results.problems:
        runs = {m: {run["seed"]: run for run in results.runs[task, m]} for m in results.methods}
        runs = {method: by_seed for method, by_seed in runs.items() if by_seed}
        for seed in next(iter(runs.values()), {}):
            if all(seed in by_seed for by_seed in runs.values()):
                yield {method: by_seed[seed] for method, by_seed in runs.items()}


def compare(contest):
    """Add to each run its ranks, and the candidates it took to match random search's best."""
    for figure in ("score", "test"):
        ranks = rankdata([-run[figure] for run in contest.values()])
        for run, rank in zip(contest.values(), ranks, strict=True):
            run[f"{figure} rank"] = rank
    if "random" in contest:
        for run in contest.values():
            matched = np.array(run["progress"]) >= contest["random"]["progress"][-1]
            run["to match"] = matched.argmax() + 1 if matched.any() else np.inf
            run["matched"] = run["to match"] <= BUDGET


def report(results):
    for contest in contests(results):
        compare(contest)
    mark = f"random search's best of {RANDOM_BUDGET}"
    results.show("Seeds ranked", "score rank", len)
    results.show(f"Mean cross-validated score after {BUDGET} candidates", "score", np.mean, 4)
    results.show("Mean score on untouched test data", "test", np.mean, 4)
    results.show("Mean rank by cross-validated score", "score rank", np.mean)
    results.show(f"Median candidates to match {mark} (inf: not within budget)", "to match")
    results.show("Median CPU seconds", "seconds")
    rows = {
        "score rank": "mean rank, cross-validated",
        "test rank": "mean rank, test data",
        "matched": f"share that match {mark}",
    }
    overall = {
        method: [np.nanmean(results.column(method, figure, np.mean)) for figure in rows]
        for method in results.methods
    }
    print_table("Over all tasks", rows.values(), overall)


if __name__ == "__main__":
    benchmark = Benchmark(measure, SEARCHES, task_names(), ["svm_digits"], 10, cache="tuning")
    report(benchmark.run(benchmark.parse(__doc__)))

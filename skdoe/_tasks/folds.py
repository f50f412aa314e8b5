"""Evaluating a search's candidate: one fit for each fold."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._base.fingerprint import fingerprint
from .._base.sklearn_private import Progress, fit_and_score, scorer_identity
from .._loop.reports import Failure
from .._loop.workload import Workload


@dataclass(frozen=True)
class FoldFitter:
    """All that a worker needs, the data included."""

    estimator: Any
    X: Any
    y: Any
    splits: list[tuple[Any, Any]]
    scorer: Any
    fit_params: dict[str, Any]
    score_params: dict[str, Any]
    return_train_score: bool
    error_score: Any
    verbose: int

    def __call__(self, parameters: dict[str, Any], fold: int, progress: Progress) -> dict[str, Any]:
        train, test = self.splits[fold]
        return fit_and_score(
            clone(self.estimator),
            self.X,
            self.y,
            scorer=self.scorer,
            train=train,
            test=test,
            parameters=parameters,
            fit_params=self.fit_params,
            score_params=self.score_params,
            return_train_score=self.return_train_score,
            error_score=self.error_score,
            verbose=self.verbose,
            split_progress=(fold, len(self.splits)),
            progress=progress,
        )

    def key(self, metric: str | None) -> str:
        """A digest of all that a stored score depends on. Part of the storage format."""
        folds = [[np.asarray(rows, dtype=np.int64) for rows in split] for split in self.splits]
        data = self.X, self.y, folds, self.fit_params, self.score_params
        return fingerprint(
            [self.estimator, *data, scorer_identity(self.scorer), metric, self.return_train_score]
        )


class CrossValidation(Workload):
    """`objective` picks the number to maximise out of one fold's scores."""

    unit = "candidate"
    keeps_parts = True

    def __init__(self, fitter: FoldFitter, objective: Callable[[Any], float]) -> None:
        self.function = self.fitter = fitter
        self.n_parts, self.objective = len(fitter.splits), objective
        self.candidates: list[tuple[Progress, list[Progress]]] = []
        self._started: dict[int, Progress] = {}

    def report_to(self, search: Progress, count: int) -> None:
        """Build the whole tree of tasks now, since it must not grow while workers pickle it."""
        for number in range(count if search.context else 0):
            candidate = search.child("candidate", number, self.n_parts)
            folds = [candidate.child("candidate-split-evaluation", i) for i in range(self.n_parts)]
            self.candidates.insert(0, (candidate, folds))

    def tasks(self, number: int, point: Any) -> Sequence[tuple[Any, ...]]:
        candidate, folds = (
            self.candidates.pop() if self.candidates else (Progress(), [Progress()] * self.n_parts)
        )
        self._started[number] = candidate.begin()
        return [(point, *fold) for fold in enumerate(folds)]

    def part(self, outcome: Any) -> dict[str, Any]:
        if isinstance(outcome, Failure):
            if self.fitter.error_score == "raise":
                raise RuntimeError(f"A fit was lost, and error_score is 'raise': {outcome.reason}")
            return {"fit_error": outcome.reason, "fit_time": 0.0, "score_time": 0.0}
        is_failed = outcome["fit_error"] is not None
        return {
            name: value
            for name, value in outcome.items()
            if not (is_failed and name.endswith("scores"))
        }

    def value(self, parts: Sequence[Any]) -> Any:
        for part in parts:
            if part["fit_error"] is not None:
                return Failure(part["fit_error"].strip().splitlines()[-1])
        mean = float(np.mean([self.objective(part["test_scores"]) for part in parts]))
        return Failure("A score was NaN; see the scorer's warning.") if np.isnan(mean) else mean

    def finished(self, number: int, failure: Failure | None) -> bool:
        return self._started.pop(number).end()

    def fits(self, parts: dict[str, Any], metrics: Iterable[str] | None) -> list[dict[str, Any]]:
        """A candidate's stored parts as sklearn has them; failures get the `error_score`."""
        score = np.nan if self.fitter.error_score == "raise" else self.fitter.error_score
        names = ["test_scores"] + ["train_scores"] * self.fitter.return_train_score
        failed = dict.fromkeys(names, score if metrics is None else dict.fromkeys(metrics, score))
        return [failed | parts[str(fold)] for fold in range(self.n_parts)]

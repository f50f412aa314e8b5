"""Everything private to scikit-learn that skdoe relies on.

The search cannot use ``BaseSearchCV.fit``: that refuses a round in which every fit fails, draws
new folds for each round, and cannot schedule asynchronously. So it runs the loop itself, and
borrows from sklearn here what makes its results the same as ``RandomizedSearchCV``'s.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from sklearn.base import _fit_context
from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import (
    _fit_and_score,
    _insert_error_scores,
    _warn_or_raise_about_fit_failures,
)
from sklearn.utils.validation import _check_method_params

# Validates the parameters, and tears callbacks down afterwards where sklearn has them.
managed_fit: Callable[[Any], Any] = _fit_context(prefer_skip_nested_validation=False)


def fit_and_score(*arguments: Any, progress: "Progress", **options: Any) -> dict[str, Any]:
    hooks = (
        {"caller": progress.search, "callback_ctx": progress.context} if progress.context else {}
    )
    return _fit_and_score(*arguments, return_times=True, **options, **hooks)


def named_scorers(scorer: Any) -> dict[str, Any] | None:
    return scorer._scorers if isinstance(scorer, _MultimetricScorer) else None


def scorer_identity(scorer: Any) -> Any:
    """What decides a scorer's results, without the attributes that vary between releases."""
    if (scorers := named_scorers(scorer)) is not None:
        return {name: scorer_identity(each) for name, each in scorers.items()}
    if hasattr(scorer, "_score_func"):
        return scorer._score_func, scorer._sign, scorer._kwargs, scorer._response_method
    return None if type(scorer).__name__ == "_PassthroughScorer" else scorer


class Progress:
    """A task in the tree that sklearn's callbacks follow. It does nothing where there are none."""

    def __init__(self, search: Any = None, context: Any = None, **data: Any) -> None:
        self.search, self.context, self.data = search, context, data

    def child(
        self, name: str, number: int | None = None, n_children: int = 0, **data: Any
    ) -> "Progress":
        if self.context is None:
            return self
        context = self.context.subcontext(name, number, n_children, sequential_subtasks=False)
        return Progress(self.search, context, **data)

    def begin(self) -> "Progress":
        if self.context is not None:
            self.context.call_on_fit_task_begin(estimator=self.search, **self.data)
        return self

    def end(self) -> bool:
        """Return whether a callback asks to stop."""
        return self.context is not None and self.context.call_on_fit_task_end(
            estimator=self.search, **self.data
        )

    def shared_with(self, estimator: Any) -> AbstractContextManager[Any]:
        return self.context.propagate_callback_context(estimator) if self.context else nullcontext()


class SearchBase(BaseSearchCV):
    """`BaseSearchCV`, with names of our own for the private steps of its `fit`."""

    _parameter_constraints = BaseSearchCV._parameter_constraints

    def _scorer(self) -> Any:
        return self._get_scorers()[0]

    def _route(self, X: Any, params: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """The parameters of the estimator's fit, of the scorer and of the splitter."""
        routed = self._get_routed_params_for_fit(_check_method_params(X, params=params))
        return dict(routed.estimator.fit), dict(routed.scorer.score), dict(routed.splitter.split)

    def _progress(self, **data: Any) -> Progress:
        if not hasattr(self, "_init_callback_context"):
            return Progress()
        context = self._init_callback_context(max_subtasks=1 + (self.refit is not False))
        return Progress(self, context, **data) if context._callbacks else Progress()

    def _check_refit(self, scores: dict[str, Any]) -> None:
        self._check_refit_for_multimetric(scores)

    def _tabulate(
        self, candidates: Sequence[Any], n_splits: int, fits: list[dict[str, Any]]
    ) -> dict[str, Any]:
        """Make ``cv_results_``. It warns of failed fits, and raises if all of them failed."""
        _warn_or_raise_about_fit_failures(fits, self.error_score)
        _insert_error_scores(fits, self.error_score)
        return self._format_results(list(candidates), n_splits, fits)

    def _best_index(self, metric: str, results: dict[str, Any]) -> int:
        return self._select_best_index(self.refit, metric, results)

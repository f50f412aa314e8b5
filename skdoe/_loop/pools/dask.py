"""A Dask cluster. Dask is never imported here: whoever holds a client has done that."""

import pickle
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from . import shipping
from .base import Task
from .futures import DIED, FuturePool, Running


def dask_client(executor: Any) -> Any:
    """The client that this is, or that stands behind it; else None."""
    distributed = sys.modules.get("distributed")
    for candidate in (executor, getattr(executor, "_client", None)):
        if distributed is not None and isinstance(candidate, distributed.Client):
            return candidate
    return None


class Dask(FuturePool):
    def __init__(self, function: Callable[..., Any], timeout: float | None, client: Any) -> None:
        super().__init__(function, timeout)
        self.client = client
        self._threads: dict[str, int] = {}
        self.may_share_process = client.scheduler.address.startswith("inproc")
        # As the result of a task, unlike scattered data, it comes back if its workers are lost.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self.shared = client.submit(
                pickle.loads, self.packed, key=f"skdoe-function-{self.name}"
            )

    def _n_workers(self) -> int:
        self._threads = self.client.nthreads()
        return max(sum(self._threads.values()), 1)  # one task wakes an adaptive cluster

    def _launch(self, task: Task) -> None:
        # Left to itself, the scheduler would queue tasks on the workers that hold the data.
        free = Counter(self._threads)
        free.subtract(run.worker for run in (*self.running.values(), *self.hung.values()))
        worker = max(self._threads, key=free.__getitem__, default=None)
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        arguments = shipping.pack(task.arguments)
        self._watch(
            self.client.submit(_evaluate, self.shared, arguments, pure=False, **place),
            Running(task, worker),
        )

    def _outcome(self, future: Any, run: Running) -> Any:
        try:
            return future.result()
        except (sys.modules["distributed"].KilledWorker, CancelledError):
            if self.client.status != "running":
                raise
            return DIED

    def _under_way(self) -> list[Any]:
        places = {key: worker for worker, keys in self.client.processing().items() for key in keys}
        for future, run in self.running.items():
            if places.get(future.key, run.worker) != run.worker:  # moved, after its worker was lost
                run.worker, run.since = places[future.key], None
        return [future for future in self.running if future.key in places]

    def _stop(self, future: Any, run: Running) -> None:
        if self.client.run(_has_nanny, workers=[run.worker])[run.worker]:
            future.cancel()
            self.client.restart_workers([run.worker], raise_for_error=False)
        else:
            self.hung[future] = run


def _evaluate(function: Callable[..., Any], packed_arguments: bytes) -> Any:
    return function(*pickle.loads(packed_arguments))


def _has_nanny(dask_worker: Any) -> bool:
    return bool(dask_worker.nanny)

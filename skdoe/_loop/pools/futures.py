"""Pools that run each task as a future, and survive dead and hung workers."""

from __future__ import annotations

import os
import queue
import time
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from ..reports import Failure
from . import shipping
from .base import Key, Pool, Task

_POLL = 0.1  # seconds between looks at the clock and at the number of workers
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_AGAIN = object()  # the outcome of a task that has been started anew
DIED = Failure("The worker died.")


@dataclass
class Running:
    task: Task
    worker: Any = None
    since: float | None = None  # when it was first seen running


class FuturePool(Pool):
    """Never gives the executor more tasks than it can run, so the rest stay ours to withdraw."""

    def __init__(self, function: Callable[..., Any], timeout: float | None) -> None:
        super().__init__(shipping.Configured(function))
        self.timeout, self.name = timeout, shipping.new_name()
        self.running: dict[Any, Running] = {}
        self.hung: dict[Any, Running] = {}  # futures that overran, and still occupy a worker
        self.stand_in: Isolated | None = None
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    @cached_property
    def packed(self) -> bytes:
        return shipping.pack(self.function)

    @abstractmethod
    def _n_workers(self) -> int: ...

    @abstractmethod
    def _launch(self, task: Task) -> None: ...

    @abstractmethod
    def _outcome(self, future: Any, run: Running) -> Any: ...

    @abstractmethod
    def _stop(self, future: Any, run: Running) -> None:
        """End a task that overran, or add it to `hung`."""

    def _under_way(self) -> list[Any]:
        return [future for future in self.running if future.running()]

    @property
    def slots(self) -> int:
        if self.stand_in is not None:
            return self.stand_in.slots
        self.hung = {future: run for future, run in self.hung.items() if not future.done()}
        return max(self._n_workers() - len(self.hung), 1)

    @property
    def n_unfinished(self) -> int:
        passed_on = self.stand_in.n_unfinished if self.stand_in else 0
        return len(self.queue) + len(self.running) + passed_on

    def submit(self, key: Key, arguments: tuple[Any, ...]) -> None:
        super().submit(key, arguments)
        self._dispatch()

    def _dispatch(self) -> None:
        slots = self.slots
        if self.queue and self.hung and len(self.hung) >= self._n_workers():
            self._replace_executor("All the executor's workers are hung")
        while self.queue and self.stand_in is None and len(self.running) < slots:
            self._launch(self._next())
        while self.queue and self.stand_in is not None:
            self.stand_in.submit(*self._next())

    def _watch(self, future: Any, run: Running) -> None:
        self.running[future] = run
        future.add_done_callback(self._ended.put)

    def _replace_executor(self, cause: str) -> None:
        if self.stand_in is None:
            warnings.warn(
                f"{cause}, so the run goes on in local processes.", UserWarning, stacklevel=2
            )
            self.stand_in = Isolated(
                self.function, self.timeout, min(self._n_workers(), cpu_count())
            )

    def collect(self) -> Iterator[tuple[Key, Any]]:
        """Also returns empty-handed after a short wait, since workers may have joined."""
        self._dispatch()
        if self.stand_in is not None and not self.running:
            yield from self.stand_in.collect()
            return
        with suppress(queue.Empty):
            future = self._ended.get(timeout=_POLL)
            while True:
                run = self.running.pop(future, None)
                if run and (outcome := self._outcome(future, run)) is not _AGAIN:
                    yield run.task.key, outcome
                future = self._ended.get_nowait()
        yield from self._overruns()
        self._dispatch()

    def _overruns(self) -> Iterator[tuple[Key, Any]]:
        for future in self._under_way() if self.timeout else []:
            run, now = self.running[future], time.monotonic()
            run.since = run.since or now
            if self.timeout and now - run.since > self.timeout and not future.done():
                self._stop(future, self.running.pop(future))
                yield run.task.key, Failure(f"It overran the time limit of {self.timeout:g} s.")

    def close(self) -> None:
        for future in self.running:
            future.cancel()
        if self.stand_in is not None:
            self.stand_in.close()


class Futures(FuturePool):
    """The user's `concurrent.futures` executor, which is never shut down here."""

    def __init__(
        self, function: Callable[..., Any], timeout: float | None, executor: Executor
    ) -> None:
        super().__init__(function, timeout)
        self.executor, self.n_sent = executor, 0
        self.may_share_process = isinstance(executor, ThreadPoolExecutor)

    def _n_workers(self) -> int:
        # The interface has no word for it, but these are the names that executors use.
        counts = (getattr(self.executor, name, None) for name in ("_max_workers", "num_workers"))
        return next((count for count in counts if isinstance(count, int)), self.least_slots)

    def _launch(self, task: Task, with_function: bool = False) -> None:
        try:
            if self.may_share_process:
                future = self.executor.submit(self.function, *task.arguments)
            else:
                packed = self.packed if with_function or self.n_sent < self._n_workers() else None
                self.n_sent += packed is not None
                future = self.executor.submit(
                    shipping.call, self.name, packed, shipping.pack(task.arguments)
                )
        except BrokenExecutor:
            self._broke(task)
        else:
            self._watch(future, Running(task))

    def _broke(self, task: Task) -> None:
        self._replace_executor("A worker died, which breaks this kind of executor for good")
        self.queue.appendleft(task)

    def _outcome(self, future: Any, run: Running) -> Any:
        if isinstance(future.exception(), BrokenExecutor):
            self._broke(run.task)
        elif isinstance(future.result(), shipping.Missing):
            self._launch(run.task, with_function=True)
        else:
            return future.result()
        return _AGAIN

    def _stop(self, future: Any, run: Running) -> None:
        self.hung[future] = run


class Isolated(FuturePool):
    """Local processes that share nothing, so that one can die or be killed alone."""

    def __init__(self, function: Callable[..., Any], timeout: float | None, n_workers: int) -> None:
        super().__init__(function, timeout)
        self.n_workers = n_workers
        self.idle: list[Any] = []

    def _n_workers(self) -> int:
        return self.n_workers

    def _launch(self, task: Task) -> None:
        worker = self.idle.pop() if self.idle else self._new_worker()
        try:
            future = worker.submit(shipping.call, self.name, None, shipping.pack(task.arguments))
        except BrokenExecutor:  # it died while idle
            self._launch(task)
        else:
            self._watch(future, Running(task, worker))

    def _new_worker(self) -> Any:
        threads = str(max(cpu_count() // self.n_workers, 1))
        worker = ProcessPoolExecutor(
            1, env={name: os.environ.get(name, threads) for name in _THREAD_VARIABLES}
        )
        worker.submit(shipping.call, self.name, self.packed, None).result()  # off the task's clock
        return worker

    def _outcome(self, future: Any, run: Running) -> Any:
        if isinstance(future.exception(), BrokenExecutor):
            self._stop(future, run)
            return DIED
        self.idle.append(run.worker)
        if isinstance(future.result(), shipping.Missing):  # loky replaced the process
            run.worker.submit(shipping.call, self.name, self.packed, None).result()
            self._launch(run.task)
            return _AGAIN
        return future.result()

    def _stop(self, future: Any, run: Running) -> None:
        run.worker.shutdown(kill_workers=True)

    def close(self) -> None:
        for worker in self.idle + [run.worker for run in self.running.values()]:
            worker.shutdown(kill_workers=True)

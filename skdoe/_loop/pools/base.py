"""The interface of a pool, and the simplest one."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

Key = tuple[int, int]  # a trial's number, and which of its parts


class Task(NamedTuple):
    key: Key
    arguments: tuple[Any, ...]


class Pool(ABC):
    """Tasks wait in a queue until the pool starts them. A lost task's outcome is a `Failure`."""

    may_share_process = False
    least_slots = 1

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.queue: deque[Task] = deque()
        self._started: set[int] = set()

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        return 1

    @property
    def n_unfinished(self) -> int:
        return len(self.queue)

    def submit(self, key: Key, arguments: tuple[Any, ...]) -> None:
        self.queue.append(Task(key, arguments))

    def _next(self) -> Task:
        self._started.add(self.queue[0].key[0])
        return self.queue.popleft()

    def drop_unstarted(self) -> None:
        """Forget the trials of which no part has started."""
        self.queue = deque(task for task in self.queue if task.key[0] in self._started)

    @abstractmethod
    def collect(self) -> Iterator[tuple[Key, Any]]:
        """Wait for at least one task, if there is any, and yield outcomes as they arrive."""

    def close(self) -> None:  # noqa: B027
        """Abandon what is still running, and free what the pool itself started."""


class InProcess(Pool):
    def collect(self) -> Iterator[tuple[Key, Any]]:
        while self.queue:
            key, arguments = self._next()
            yield key, self.function(*arguments)

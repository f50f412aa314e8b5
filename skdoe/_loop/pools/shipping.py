"""Sending the function, and the data inside it, to each worker process only once."""

import pickle
import uuid
from collections.abc import Callable
from typing import Any

from joblib import wrap_non_picklable_objects
from sklearn import config_context, get_config

_KEPT = 2  # functions that a worker holds, the latest ones
_received: dict[str, Callable[..., Any]] = {}


class Missing:
    """A worker's answer when it does not hold the function yet."""


class Configured:
    """A function that runs under the scikit-learn configuration of the process that made it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.config = function, get_config()

    def __call__(self, *arguments: Any) -> Any:
        with config_context(**self.config):
            return self.function(*arguments)


def pack(obj: Any) -> bytes:
    """Pickle anything, closures included."""
    return pickle.dumps(wrap_non_picklable_objects(obj, keep_wrapper=False))


def new_name() -> str:
    return uuid.uuid4().hex


def call(name: str, packed_function: bytes | None, packed_arguments: bytes | None) -> Any:
    """In a worker: keep the function if it came along, and call it if there are arguments."""
    if packed_function is not None and name not in _received:
        for old in list(_received)[: 1 - _KEPT]:
            _received.pop(old, None)
        _received[name] = pickle.loads(packed_function)
    if (function := _received.get(name)) is None:
        return Missing()
    return None if packed_arguments is None else function(*pickle.loads(packed_arguments))

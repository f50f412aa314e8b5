"""Telling whether the process that asked for a point is still alive.

An optimiser with pending points holds a lock on an empty file beside the study. The operating
system drops the lock however the process ends, so none goes stale, and no clock, host name or
process number is involved. SQLite does the locking, since it knows how on every platform.
"""

import glob
import os
import sqlite3
import uuid
import weakref
from contextlib import closing, suppress
from pathlib import Path


class Lease:
    def __init__(self, study: Path) -> None:
        self.name = uuid.uuid4().hex[:16]
        path = _path(study, self.name)
        connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        _lock(connection)
        self.release = weakref.finalize(self, _release, connection, path, os.getpid())


def living(study: Path) -> set[str]:
    """The names of the leases that are held. The files of the others are removed.

    Call this, and take leases, only while the study is locked for writing.
    """
    names = set()
    for path in study.parent.glob(_path(Path(glob.escape(study.name)), "[0-9a-f]" * 16).name):
        try:
            with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as connection:
                _lock(connection)
        except sqlite3.OperationalError:
            names.add(path.stem[-16:])
        else:
            with suppress(OSError):
                path.unlink()
    return names


def _path(study: Path, name: str) -> Path:
    return study.with_name(f"{study.name}-{name}.lock")


def _lock(connection: sqlite3.Connection) -> None:
    connection.execute("PRAGMA journal_mode = OFF")
    connection.execute("BEGIN EXCLUSIVE")


def _release(connection: sqlite3.Connection, path: Path, process: int) -> None:
    if os.getpid() == process:  # a forked child must leave its parent's lease alone
        connection.close()
        with suppress(OSError):
            path.unlink()

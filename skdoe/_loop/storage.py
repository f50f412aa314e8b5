"""A study in an SQLite file. The manual's page on storage describes the format."""

from __future__ import annotations

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..space._space import Space
from . import leases
from .study import PENDING, Study, Trial

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"SDOE")
_PATIENCE = 3600.0  # seconds to wait for another process, which holds the file while it asks
_SCHEMA = (
    "CREATE TABLE studies (key TEXT PRIMARY KEY, revision INTEGER NOT NULL,"
    " record TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "CREATE TABLE trials (key TEXT NOT NULL, number INTEGER NOT NULL, revision INTEGER NOT NULL,"
    " record TEXT NOT NULL, checksum INTEGER NOT NULL, PRIMARY KEY (key, number))",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_PLAIN_FIELDS = [f.name for f in fields(Trial) if f.name != "code"]


class StoredStudy(Study):
    """Every `open` is one transaction on a connection of its own.

    A file holds one space and one task. It can hold several studies of them, under different
    keys, as when searches on different data share it.
    """

    def __init__(
        self, path: Any, key: str, space: Space, task: dict[str, Any], seed: int, is_chosen: bool
    ) -> None:
        super().__init__(seed)
        self.path, self.key, self.space = checked_path(path), key, space
        self._identity: dict[str, Any] = {"space": space.describe(), "task": task}
        self._revision, self._keeps_own_seed = 0, is_chosen
        self._changed: set[int] = set()
        self._lease: leases.Lease | None = None
        self._living: set[str] | None = None
        with self._transaction(write=True, create=True) as database:
            self._check_file(database)
            if not self._pull(database):
                self._push(database)
            leases.living(self.path)  # which clears away the files of dead processes

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lease": None}

    @contextmanager
    def open(self, write: bool = False) -> Iterator[None]:
        try:
            with self._transaction(write) as database:
                if not self._pull(database):
                    raise self._damaged("its study is missing")
                self._changed, self._living = set(), None
                yield
                if write:
                    self._push(database)
        except BaseException:
            self._revision = 0  # what is in memory may be ahead of the file, so read it all again
            raise
        if write and self._lease and not any(t.owner == self._lease.name for t in self.trials):
            self.release()

    def put(self, trial: Trial) -> None:
        super().put(trial)
        self._changed.add(trial.number)

    def claim(self) -> str:
        self._lease = self._lease or leases.Lease(self.path)
        return self._lease.name

    def is_unattended(self, trial: Trial) -> bool:
        if self._living is None:
            self._living = leases.living(self.path) - {self._lease and self._lease.name}
        return trial.state == PENDING and trial.owner not in self._living

    def release(self) -> None:
        if self._lease is not None:
            self._lease.release()
        self._lease = None

    @contextmanager
    def _transaction(self, write: bool, create: bool = False) -> Iterator[sqlite3.Connection]:
        if create and self.path.exists() and 0 < self.path.stat().st_size < 512:
            raise self._damaged("it is too short to be a database")
        address = f"{self.path.as_uri()}?mode={'rwc' if create else 'rw'}"
        try:
            connection = sqlite3.connect(address, _PATIENCE, isolation_level=None, uri=True)
            with closing(connection) as database:
                database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield database
                database.execute("COMMIT")  # closing without it rolls back
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise self._damaged(str(error)) from None
            raise OSError(f"The storage {self.path} cannot be used: {error}.") from error

    def _refusal(self, cause: str, remedy: str = "Give storage another path.") -> ValueError:
        return ValueError(f"The storage {self.path} {cause}. It was left untouched. {remedy}")

    def _damaged(self, sign: str) -> ValueError:
        return self._refusal(
            f"is damaged or is not a skdoe study: {sign}", "Restore a copy, or give another path."
        )

    def _check_file(self, database: sqlite3.Connection) -> None:
        def ask(query: str) -> Any:
            return database.execute(query).fetchone()[0]

        application, version = ask("PRAGMA application_id"), ask("PRAGMA user_version")
        if not (application or version or ask("SELECT count(*) FROM sqlite_master")):
            for statement in _SCHEMA:
                database.execute(statement)
            return
        if application != _APPLICATION_ID or version < 1:
            raise self._damaged("it is a database of something else")
        if version > FORMAT_VERSION:
            cause = f"has format version {version}, newer than this skdoe's {FORMAT_VERSION}"
            raise self._refusal(cause, "Upgrade skdoe.")
        if (verdict := ask("PRAGMA integrity_check(1)")) != "ok":
            raise self._damaged(verdict)
        row = database.execute("SELECT record, checksum FROM studies LIMIT 1").fetchone()
        if row is None:
            raise self._damaged("it holds no study")
        stored = self._read(*row)
        if stored["space"] != self._identity["space"]:
            raise self._refusal(
                "holds a study of another space: "
                f"{_difference(stored['space'], self._identity['space'])}"
            )
        if stored["task"] != self._identity["task"]:
            raise self._refusal(
                f"holds a study of another task: {stored['task']}, not {self._identity['task']}"
            )

    def _read(self, record: Any, checksum: int) -> dict[str, Any]:
        if not isinstance(record, str) or zlib.crc32(record.encode()) != checksum:
            raise self._damaged("a record does not match its checksum")
        return json.loads(record)

    def _pull(self, database: sqlite3.Connection) -> bool:
        """Read what has changed, and return whether the file holds this study."""
        query = "SELECT revision, record, checksum FROM studies WHERE key = ?"
        row = database.execute(query, [self.key]).fetchone()
        if row is None or row[0] == self._revision:
            return row is not None
        study = self._read(*row[1:])
        if row[0] < self._revision:  # the file was put back to an earlier copy
            self._revision = 0
        trials = dict(enumerate(self.trials if self._revision else []))
        query = "SELECT record, checksum FROM trials WHERE key = ? AND revision > ?"
        for record in (self._read(*r) for r in database.execute(query, [self.key, self._revision])):
            code = self.space.from_record(record["branch"], record["point"])
            trials[record["number"]] = Trial(
                code=code, **{name: record[name] for name in _PLAIN_FIELDS}
            )
        if sorted(trials) != list(range(study["n_trials"])):
            raise self._damaged("some of its trials are missing")
        self.trials = [trials[number] for number in range(len(trials))]
        self._revision, self.memory = row[0], study["memory"]
        self.seed = self.seed if self._keeps_own_seed else study["seed"]
        return True

    def _push(self, database: sqlite3.Connection) -> None:
        self._revision += 1
        study = self._identity | {
            "seed": self.seed,
            "n_trials": len(self.trials),
            "memory": self.memory,
        }
        database.execute(
            "REPLACE INTO studies VALUES (?, ?, ?, ?)", [self.key, self._revision, *_written(study)]
        )
        for trial in (self.trials[number] for number in sorted(self._changed)):
            branch, point = self.space.to_record(trial.code)
            record = {name: getattr(trial, name) for name in _PLAIN_FIELDS} | {
                "branch": branch,
                "point": point,
            }
            row = [self.key, trial.number, self._revision, *_written(record)]
            database.execute("REPLACE INTO trials VALUES (?, ?, ?, ?, ?)", row)


def checked_path(path: Any) -> Path:
    is_file_name = "://" not in str(path) and str(path) not in ("", ":memory:")
    if not (isinstance(path, str | os.PathLike) and is_file_name):
        raise ValueError(
            f"storage must be None or the path of a file, such as 'study.db'; got {path!r}."
        )
    path = Path(path).expanduser().resolve()
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"storage must be a file in a folder that exists; got {str(path)!r}.")
    return path


def _written(record: dict[str, Any]) -> tuple[str, int]:
    text = json.dumps(record, default=lambda number: number.item())
    return text, zlib.crc32(text.encode())


def _difference(stored: list[dict[str, Any]], given: list[dict[str, Any]]) -> str:
    for old, new in zip(stored, given, strict=False):
        for name in old | new:
            if old.get(name) != new.get(name):
                was, now = _in_words(old.get(name)), _in_words(new.get(name))
                return f"{name!r} was {was} and is now {'others' if was == now else now}"
    return f"it had {len(stored)} dicts and now has {len(given)}"


def _in_words(description: list[Any] | None) -> str:
    match description:
        case None:
            return "absent"
        case ["real" | "integer" as kind, low, high, scale]:
            return f"{kind.title()}({low}, {high}{', log=True' * (scale == 'log')})"
        case ["choices" | "ordered choices" as kind, *digests]:
            return f"{len(digests)} {kind}"
    return str(description)[:100]

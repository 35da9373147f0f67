"""`sweep.db`: what a sweep is, and each run's result as soon as it is known. docs/formats.md has its tables."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from floodmark_coordinator.runlog import schema
from floodmark_coordinator.runlog.read_only import connect_to_read
from floodmark_coordinator.sweep.grid import Grid
from floodmark_node.errors import BrokeOff, InputError

FILE, TABLE, PARTIAL_TABLE = schema.SWEEP_FILE, "sweep.csv", "sweep.partial.csv"
_FORMAT, _APPLICATION_ID = 1, int.from_bytes(b"FLMS")
_TABLES = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {_FORMAT}",
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE runs (name TEXT PRIMARY KEY, result TEXT NOT NULL)",
)


@dataclass(frozen=True)
class Description:
    """Each field is a row of `meta`."""

    title: str
    scenario: str  # its text
    grid: Grid
    tracks: dict[str, dict[str, Any]]  # each one's keys, but for those that differ between the runs
    owners: dict[str, str]  # for each varied key of a track, that track
    symbols: dict[str, str]  # likewise, the key's symbol, if it has one
    inputs: dict[str, str]  # a digest of each thing that the results depend on, by its name in a message
    waves: bool = False  # whether its default tracks have those. A sweep that was begun without them stays so

    def conflict(self, earlier: "Description") -> str | None:
        """Why the earlier one's results are not a part of this one's."""
        if lack := self.grid.lacks(earlier.grid):
            return lack
        changed = [name for name, digest in earlier.inputs.items() if self.inputs.get(name) != digest]
        return f"{changed[0]} has changed since" if changed else None


class Store:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def description(self) -> Description | None:
        meta: dict[str, Any] = {
            key: json.loads(value) for key, value in self._db.execute("SELECT key, value FROM meta")
        }
        try:
            return Description(grid=Grid(**meta.pop("grid")), **meta) if meta else None
        except (KeyError, TypeError):
            raise sqlite3.DatabaseError("its description of the sweep is incomplete") from None

    def describe(self, description: Description) -> None:
        rows = [(key, json.dumps(value)) for key, value in asdict(description).items()]
        with self._db:
            self._db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)

    def results(self) -> dict[str, dict[str, Any]]:
        return {name: json.loads(result) for name, result in self._db.execute("SELECT name, result FROM runs")}

    def add(self, name: str, result: dict[str, Any]) -> None:
        with self._db:
            self._db.execute("INSERT OR REPLACE INTO runs VALUES (?, ?)", (name, json.dumps(result)))


def make_folder(folder: Path) -> None:
    if not schema.is_sweep(folder):
        for name in (name for name in (schema.FILE, TABLE, PARTIAL_TABLE, "report.html") if (folder / name).exists()):
            raise InputError(f"{folder} already holds a {name} that is not a sweep's. Choose another --out.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the sweep's folder: {error.strerror}. Choose another --out.") from None


@contextmanager
def open_store(folder: Path, *, write: bool) -> Iterator[Store]:
    """A writer has the file to itself. SQLite's lock ends with the process, however that ends."""
    path = folder / FILE
    if not (write or schema.is_sweep(folder)):
        raise InputError(f"{folder} is not a sweep's folder: it has no {FILE}.")
    try:
        with closing(sqlite3.connect(path, timeout=0.2)) if write else connect_to_read(path, "rw", timeout=0.2) as db:
            if write:
                db.execute("PRAGMA locking_mode = EXCLUSIVE")
                db.execute("BEGIN EXCLUSIVE")
                if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                    for statement in _TABLES:
                        db.execute(statement)
                db.commit()
            _verify(db, path)
            if write:
                # A run is then stored without waiting for the disk. A power cut can cost the last few, and no more.
                db.execute("PRAGMA journal_mode = WAL")
                db.execute("PRAGMA synchronous = NORMAL")
            yield Store(db)
            if write:
                db.execute("PRAGMA journal_mode = DELETE")
    except (sqlite3.Error, json.JSONDecodeError) as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith("SQLITE_BUSY"):
            raise InputError(f"{folder} is in use by a sweep that is still running. Wait for it, or stop it.") from None
        if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise BrokeOff(f"cannot write {path}: {error}. Free some disk space, and start again to resume.") from None
        if code.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
            raise InputError(f"{path} cannot be opened: {error}. Check its permissions.") from None
        raise InputError(f"{path} is cut short or damaged ({error}). Copy it again, or choose another --out.") from None


def _verify(db: sqlite3.Connection, path: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{path} is not a floodmark sweep.")
    if (format := db.execute("PRAGMA user_version").fetchone()[0]) != _FORMAT:
        raise InputError(f"{path} is in format {format}, and this floodmark reads format {_FORMAT}. Upgrade floodmark.")

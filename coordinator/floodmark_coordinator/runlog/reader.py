"""Reading a run folder, finished or still being written."""

import json
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import fields
from functools import cached_property
from itertools import chain, count, groupby
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.runlog.read_only import connect_to_read
from floodmark_coordinator.runlog.schema import (
    APPLICATION_ID,
    CRITERIA,
    FILE,
    FORMAT,
    FREE_COLUMNS,
    OF_FORMAT_1,
    OPTIONAL,
    Header,
    Life,
    is_sweep,
)
from floodmark_node.errors import InputError, PluginError
from floodmark_node.limits import CENSUS
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.tracks.registry import NO_PLUGINS, Plugins

_FEW = 512


class Damaged(Exception):
    """The log holds something that no run writes."""


class Round(NamedTuple):
    """The rows of one round, in order of life. NaN is "no value"."""

    round: int
    lives: Ints
    times: Floats
    heard: tuple[bytes | None, ...]
    readings: Floats  # lives × signals
    outputs: Floats  # lives × tracks, and then the ends of the logged intervals


class Step(NamedTuple):
    """One row of a free-clock log."""

    round: int
    life: int
    heard: dict[int, int] | None  # life -> the stamp of its state; None if the node started afresh
    readings: tuple[float, ...]
    outputs: tuple[float, ...]
    seq: int
    era: int
    stamp: int
    changed: bool
    digest: int
    evidence: bytes | None
    time: float
    overdue: tuple[int, ...]  # the places in `heard` of those whose links had just broken


class RunLog:
    def __init__(self, db: sqlite3.Connection, plugins: Plugins = NO_PLUGINS) -> None:
        self.db = db
        self.meta: dict[str, Any] = {key: json.loads(value) for key, value in db.execute("SELECT key, value FROM meta")}
        try:
            [format] = db.execute("PRAGMA user_version").fetchone()
            meta: dict[str, Any] = OPTIONAL | self.meta | (OF_FORMAT_1 if format == 1 else {})
            given = {field.name: meta[field.name] for field in fields(Header)}
            if given["census"] not in range(1, CENSUS + 1):
                raise InputError("it names no known census")
            if given["criteria"] not in range(1, CRITERIA + 1):
                raise InputError("it names no known criteria for its verdict")
            if type(given["warnings"]) is not list or not all(type(text) is str for text in given["warnings"]):
                raise InputError("its warnings are not text")
            given["signals"], given["warnings"] = tuple(given["signals"]), tuple(given["warnings"])
            given["tracks"] = parse_tracks(given["tracks"], given["signals"], plugins, logged=True)
        except (KeyError, TypeError, AttributeError, InputError) as error:
            if isinstance(error, PluginError) and plugins.classes:
                raise PluginError(f"the plug-ins do not fit the log: {error}") from None
            raise Damaged(f"its description of the run is incomplete: {error}") from None
        self.header = Header(**given)
        self._numbers = ", ".join(self.header.number_columns)

    @cached_property
    def lives(self) -> dict[int, Life]:
        lives = {row[0]: Life(*row) for row in self.db.execute("SELECT * FROM lives ORDER BY id")}
        if not all(type(life.seed) is int and life.seed >= 0 and type(life.name) is str for life in lives.values()):
            raise Damaged("a node's name or seed is missing")
        return lives

    def copy_to(self, copy: sqlite3.Connection) -> bool:
        """Returns whether there was room. If not, the copy is closed, to give back what it took."""
        try:
            self.db.backup(copy)
        except sqlite3.OperationalError:
            copy.close()
            return False
        return True

    def life(self, id: int) -> Life:
        try:
            return self.lives[id]
        except KeyError:
            raise Damaged(f"a row belongs to life {id}, which the log does not list") from None

    @property
    def can_resume(self) -> bool:
        """Whether a coordinator may take this run up again. The nodes of a local run have gone with it."""
        status, header = self.meta.get("status"), self.header
        over = status == "finished" or (status == "broke off" and header.clock == "lockstep")
        return not over and header.logarithm is None

    def distinct_nodes(self) -> dict[int, tuple[str, int]]:
        """Each life's node: its name, and a number that tells apart those that had the name at the same time."""
        spans: dict[int, tuple[int, int]] = {}
        if self.header.clock == "free" and len({life.name for life in self.lives.values()}) < len(self.lives):
            found = self.db.execute("SELECT life, min(round), max(round) FROM steps GROUP BY life")
            with _decoding("a round's number"):
                spans = {life: (int(first), int(last)) for life, first, last in found}
        nodes = {id: (life.name, 0) for id, life in self.lives.items()}
        taken_until: dict[tuple[str, int], int] = {}
        for id, (first, last) in sorted(spans.items(), key=itemgetter(1, 0)):
            name = self.life(id).name
            nodes[id] = next((name, twin) for twin in count() if taken_until.get((name, twin), -1) < first)
            taken_until[nodes[id]] = last
        return nodes

    def events(self) -> Iterator[tuple[int, str]]:
        return self.db.execute("SELECT round, note FROM events ORDER BY round")

    def graphs(self) -> Iterator[tuple[int, Ints, Ints]]:
        """Lockstep: each planned graph, as its first round, its lives and its edges between them."""
        for round, *blobs in self.db.execute("SELECT round, lives, edges FROM graphs ORDER BY round"):
            with _decoding(f"the graph of round {round}"):
                lives, edges = (np.frombuffer(blob, "<u4").astype(np.int64) for blob in blobs)
                edges = edges.reshape(-1, 2)
                if not np.isin(edges, lives).all():
                    raise ValueError
            yield round, lives, edges

    def rounds(self) -> Iterator[Round]:
        rows = self.db.execute(f"SELECT round, life, time, heard, {self._numbers} FROM steps ORDER BY round, life")
        for _, pieces in groupby(self._pieces(rows), attrgetter("round")):
            first, *more = pieces
            yield _joined([first, *more]) if more else first

    def _pieces(self, rows: sqlite3.Cursor) -> Iterator[Round]:
        """Rounds or parts of them. The rows are read a few at a time, however many a round has: one conversion for
        each would be slow, and holding many tuples at once makes the garbage collector go over them all."""
        while few := rows.fetchmany(_FEW):
            try:
                yield from self._decoded(few)
            except Damaged:
                for _, alike in groupby(few, itemgetter(0)):  # to name the round
                    self._decoded(list(alike))
                raise

    def _decoded(self, rows: list[tuple[Any, ...]]) -> list[Round]:
        signals = len(self.header.signals)
        rounds, lives, times, heard, *columns = zip(*rows, strict=True)
        with _decoding(f"round {rounds[0]}"):
            numbers = np.array(columns, dtype=np.float64).T
            readings, outputs = numbers[:, :signals], numbers[:, signals:]
            ids, seconds = np.array(lives, dtype=np.int64), np.array(times, dtype=np.float64)
            whole = np.array(rounds).astype(np.int64, casting="safe")
            cuts = [0, *(np.flatnonzero(np.diff(whole)) + 1).tolist(), len(rows)]
            parts = map(slice, cuts, cuts[1:])
            return [Round(rounds[p.start], ids[p], seconds[p], heard[p], readings[p], outputs[p]) for p in parts]

    def heard_lives(self, round: int, heard: bytes | None) -> tuple[int, ...]:
        """The lives that one `heard` cell names."""
        with _decoding(f"round {round}"):
            if self.header.clock == "free":
                return tuple(life for life, _ in struct.iter_unpack("<qq", heard or b""))
            return struct.unpack(f"<{len(heard or b'') // 4}I", heard or b"")

    def steps(self) -> Iterator[Step]:
        """Free clock: the rows in an order that puts every state before its uses."""
        signals, nan = len(self.header.signals), float("nan")
        columns = f"round, life, time, heard, {', '.join(FREE_COLUMNS)}, {self._numbers}"
        for round, life, time, heard, *rest in self.db.execute(f"SELECT {columns} FROM steps ORDER BY stamp"):
            with _decoding(f"round {round}"):
                numbers = tuple(nan if value is None else float(value) for value in rest[6:])
                marked = dict(struct.iter_unpack("<qq", heard or b""))
                used = None if heard is None else {other: abs(stamp) for other, stamp in marked.items()}
                overdue = tuple(place for place, stamp in enumerate(marked.values()) if stamp < 0)
                seq, era, stamp, changed, digest = map(int, rest[:5])
                time = nan if time is None else float(time)
            readings, outputs = numbers[:signals], numbers[signals:]
            yield Step(
                round, life, used, readings, outputs, seq, era, stamp, bool(changed), digest, rest[5], time, overdue
            )

    def last_stamps(self) -> dict[int, int]:
        return dict(self.db.execute("SELECT life, max(stamp) FROM steps GROUP BY life"))

    def extent(self) -> tuple[int, int]:
        """The first round with a row, and the round after the last."""
        first, last = (self.db.execute(f"SELECT {end}(round) FROM steps").fetchone()[0] for end in ("min", "max"))
        with _decoding("a round's number"):
            return (0, 0) if first is None else (int(first), int(last) + 1)

    def largest_steps(self) -> Floats:
        """Π for each signal: the most that a node's reading changed from one of its rows to the next."""
        count = len(self.header.signals)
        largest, latest = np.zeros(count), np.empty((0, 1 + count))
        columns = ", ".join(["life", *self.header.number_columns[:count]])
        rows = self.db.execute(f"SELECT {columns} FROM steps ORDER BY round")
        while count and (batch := rows.fetchmany(max(len(latest), 4 * _FEW))):
            with _decoding("a reading"):
                table = np.vstack([latest, np.array([*chain(*batch)], dtype=np.float64).reshape(-1, 1 + count)])
            table = table[np.argsort(table[:, 0], kind="stable")]
            same = table[1:, 0] == table[:-1, 0]
            steps = np.abs(np.diff(table[:, 1:], axis=0))[same]
            largest = np.fmax(largest, np.fmax.reduce(steps, axis=0, initial=0.0))
            latest = table[np.append(~same, True)]
        return largest


def _joined(pieces: list[Round]) -> Round:
    rounds, lives, times, heard, readings, outputs = zip(*pieces, strict=True)
    join = np.concatenate
    return Round(rounds[0], join(lives), join(times), tuple(chain(*heard)), join(readings), join(outputs))


@contextmanager
def _decoding(what: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, OverflowError, struct.error):
        raise Damaged(f"{what} cannot be read") from None


def verify(db: sqlite3.Connection, path: Path) -> None:
    """Refuse a file that is cut short, foreign or from a later version."""
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path} is not a floodmark run log.")
    if not 1 <= (version := db.execute("PRAGMA user_version").fetchone()[0]) <= FORMAT:
        raise InputError(
            f"{path} is in format {version}, and this floodmark reads formats 1 to {FORMAT}. Upgrade floodmark."
        )
    if path.stat().st_size % db.execute("PRAGMA page_size").fetchone()[0]:
        raise Damaged("it ends in the middle of a page")


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn any failure to read the log into an InputError."""
    try:
        yield
    except (sqlite3.Error, Damaged, json.JSONDecodeError) as error:
        code = getattr(error, "sqlite_errorname", "")
        if code == "SQLITE_NOTADB":
            raise InputError(f"{path} is not a floodmark run log.") from None
        if code.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_BUSY")):
            raise InputError(
                f"{path} cannot be opened: {error}. Check its permissions and the free disk space."
            ) from None
        raise InputError(f"{path} is cut short or damaged ({error}). Copy it again from where it was made.") from None


@contextmanager
def open_run(folder: Path, plugins: Plugins = NO_PLUGINS) -> Iterator[RunLog]:
    """Open a run folder, or its `run.db`. All reads see the log as it was at this moment.

    An open reader holds up the writer, and ours can be paused for ever, as by `export | less`. So a log that may still
    be written is read from a copy, in a temporary file that SQLite removes however the process ends.
    """
    with ExitStack() as original:
        log = original.enter_context(glance(folder, plugins))
        with closing(sqlite3.connect("")) as copy:
            if (log.can_resume or log.meta.get("status") == "running") and log.copy_to(copy):
                original.close()
                log = RunLog(copy, plugins)
            with explaining(_file_of(folder)):
                yield log


def _file_of(folder: Path) -> Path:
    path = folder if folder.is_file() else folder / FILE
    if not path.is_file():
        if is_sweep(folder):
            raise InputError(
                f"{folder} holds a sweep, not a run. Its sweep.csv has each run's verdict, and in column log the "
                "folders that were kept."
            )
        raise InputError(
            f"{folder} is not a run folder: " + (f"it has no {FILE}." if folder.is_dir() else "it does not exist.")
        )
    return path


@contextmanager
def glance(folder: Path, plugins: Plugins = NO_PLUGINS) -> Iterator[RunLog]:
    """Open the log itself, for a moment: until it is closed, the run cannot be resumed or made one file."""
    path = _file_of(folder)
    with explaining(path), connect_to_read(path, "ro", isolation_level=None) as db:
        db.execute("BEGIN")
        verify(db, path)
        yield RunLog(db, plugins)

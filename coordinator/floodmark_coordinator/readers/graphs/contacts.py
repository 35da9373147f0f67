"""Who met whom and when, as moments, intervals, or links that go up and down, cut into a graph for each window."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.readers.graphs.contact_columns import IS_UP, ContactColumns, find_columns, heads_contacts
from floodmark_coordinator.readers.graphs.network import check_size, numbered, ordered, packed, simple
from floodmark_coordinator.readers.options import TIME_UNITS, Duration, FileOptions
from floodmark_coordinator.readers.tables.cells import CLOCK, is_gap
from floodmark_coordinator.readers.tables.header import above_figures, make_table, trim
from floodmark_coordinator.readers.tables.numbers import read_numbers
from floodmark_coordinator.readers.tables.rows import Rows
from floodmark_coordinator.readers.tables.table import Table
from floodmark_coordinator.readers.times.time_numbers import headed_unit
from floodmark_coordinator.readers.times.times import Times, assumed, read_times, slots
from floodmark_coordinator.readers.wording import counted, quoted
from floodmark_node.errors import InputError

# Where no two times are closer than this many windows, the window was hardly meant for their unit.
_FAR_APART = 50
_DAY = 86_400
_NEVER = re.compile(r"-1(?:[.,]0+)?|\+?inf(?:inity)?|∞", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Contacts:
    """`pairs[i]` are linked from window `firsts[i]` to `lasts[i]`. Contacts are in order of their first window."""

    names: tuple[str, ...]
    firsts: Ints
    lasts: Ints
    pairs: Ints
    span: float  # from the first contact to the last
    notices: tuple[str, ...]
    form: str

    @property
    def length(self) -> int:
        return int(self._reach[-1]) + 1

    @cached_property
    def _reach(self) -> Ints:
        """The last window of any contact up to each."""
        return np.maximum.accumulate(self.lasts)

    def changes(self) -> Ints:
        """The windows after the first in which a contact starts or has just ended."""
        windows = np.union1d(self.firsts, self.lasts + 1)
        return np.asarray(windows[(windows > 0) & (windows < self.length)])

    def edges(self, window: int) -> Ints:
        near = slice(self._reach.searchsorted(window), self.firsts.searchsorted(window, side="right"))
        return simple(self.pairs[near][self.lasts[near] >= window])


def read_contacts(rows: Rows, options: FileOptions, window: Duration) -> Contacts:
    table = make_table(rows, options, heads_contacts, above_figures)
    columns = find_columns(table, window)
    trim(table, [columns.time], [])
    table.require_even(max(columns[:3]))
    sources, targets = table.names(columns.source), table.names(columns.target)
    check_size(table.place, 0, len(sources))
    times = read_times(table, columns.time, window)
    names = ordered(table.place, {*sources, *targets})
    pairs, starts = numbered(names, sources, targets), times.values
    if columns.state is None:
        ends, lasting = _ends(table, columns, times, window)
    else:
        ups, ends = _link_events(table, columns.state, starts, pairs)
        pairs, starts, lasting = pairs[ups], starts[ups], f", up and down in {table.title(columns.state)}"
    firsts, lasts = _windows(table, times.values, starts, ends, times.width(window), times.rounding(window))
    if not lasting:
        _doubt_window(table, times, window)
    order = np.argsort(firsts, kind="stable")
    nodes = f"nodes in {table.title(columns.source)} and {table.title(columns.target)}"
    form = f"{times.form(table)}{lasting}, {nodes}, {table.form()}"
    span = float(np.nanmax(np.append(times.values, ends)) - times.values.min())
    return Contacts(names, firsts[order], lasts[order], pairs[order], span, tuple(table.notices), form)


def _windows(
    table: Table, times: Floats, starts: Floats, ends: Floats, width: float, rounded: float
) -> tuple[Ints, Ints]:
    """A contact is over at its end, so one that ends as a window starts is not in it. With no end, it lasts."""
    origin, known = times.min(), np.where(np.isnan(ends), np.nanmax(np.append(times, ends)), ends)
    firsts = slots(table, np.append(origin, starts), width, "window", rounded)[1:]
    lasts = slots(table, np.append(origin, known), width, "window", rounded)[1:]
    rounding = 4 * np.spacing(np.abs(known)) + 1e-9 * width + rounded
    just_over = ~np.isnan(ends) & (known - origin - lasts * width <= np.minimum(rounding, width / 4))
    return firsts, np.maximum(firsts, lasts - just_over)


def _ends(table: Table, columns: ContactColumns, times: Times, window: Duration) -> tuple[Floats, str]:
    """When each contact ends, NaN where that is left open, and a few words on where that comes from."""
    by_end = columns.end is not None and "duration" not in table.options.roles
    role, index = ("end", columns.end) if by_end else ("duration", columns.duration)
    if index is None:
        return times.values, ""
    cells = table.column(index)
    never = np.array([_NEVER.fullmatch(cell) is not None for cell in cells])
    if by_end and times.values.min() < 0:  # then −1 is a time like any other
        never &= np.array([not cell.startswith("-") for cell in cells])
    filled = np.array([not is_gap(cell) for cell in cells]) & ~never
    part = replace(table, notices=[])
    part.keep(filled.tolist())
    # An empty end is a contact that was still going on. An empty duration says nothing.
    ends, starts = np.full(len(times.values), np.nan) if by_end else times.values.copy(), times.values[filled]
    ends[never] = np.nan
    try:
        if filled.any():
            ends[filled] = (
                _end_times(part, index, times, starts, window) if by_end else starts + _durations(part, index, times)
            )
        elif not never.any():
            raise table.refusal(f"{table.title(index)} is empty. Remove it.")
        if len(early := np.flatnonzero(ends < times.values)):
            wrong = table.error(
                int(early[0]),
                f"by {table.title(index)}, this contact ends before it starts. Correct it, or write -1 for never.",
            )
            if role in table.options.roles or 2 * len(early) >= filled.sum():
                raise wrong
            ends[early] = times.values[early]
            table.notices.append(f"{wrong} Meanwhile it lies in one window ({counted(len(early), 'such case')}).")
    except InputError as error:
        if role in table.options.roles:
            raise
        table.notices.append(
            f"{error} Meanwhile that column is left out, so each contact lies in one window. "
            f"If it is no {role}, name it otherwise in a list of columns."
        )
        return times.values, ""
    return ends, f", {role}s in {table.title(index)}"


def _end_times(table: Table, index: int, times: Times, starts: Floats, window: Duration) -> Floats:
    if times.stamped and all(map(CLOCK.fullmatch, cells := table.column(index))):
        # A time of day belongs to the contact's own date, or to the next.
        return starts + (np.fromiter(map(_clock_seconds, cells), np.float64) - starts) % _DAY
    found = read_times(table, index, window)
    if found.stamped != times.stamped:
        raise table.error(0, f"{table.title(index)} is not written like the starts. Write both one way.")
    return found.values


def _durations(table: Table, index: int, times: Times) -> Floats:
    cells = table.column(index)
    if all(re.fullmatch(r"\d{1,6}:\d\d:\d\d(?:\.\d+)?", cell) for cell in cells):
        return np.fromiter(map(_clock_seconds, cells), np.float64) * times.from_seconds(1)
    unit = headed_unit(table.head(index)) or table.options.time_unit
    lengths = read_numbers(table, [index], gaps=False)[:, 0]
    return lengths * times.from_seconds(TIME_UNITS[unit]) if unit else lengths


def _clock_seconds(cell: str) -> float:
    hours, minutes, seconds, *_ = *map(float, re.findall(r"\d+(?:\.\d+)?", cell)), 0.0
    half = cell[-2:].upper()
    return 3600 * (hours % 12 + 12 * (half == "PM") if half in ("AM", "PM") else hours) + 60 * minutes + seconds


def _link_events(table: Table, index: int, times: Floats, pairs: Ints) -> tuple[Ints, Floats]:
    """The rows in which a link goes up, and when each goes down again, or NaN if it never does."""
    cells, links = table.column(index), packed(pairs).tolist()
    ends: dict[int, float] = {}
    rising: dict[int, int] = {}  # link -> its row, while it is up
    seen: set[int] = set()
    strays = []
    for at in np.argsort(times, kind="stable").tolist():
        if (up := IS_UP.get(cells[at].lower())) is None:
            raise table.error(
                at, f"{table.title(index)} has {quoted(cells[at])}. Write up or down, or set columns.state."
            )
        if up:
            ends[rising.setdefault(links[at], at)] = np.nan
        elif links[at] in rising:
            ends[rising.pop(links[at])] = times[at]
        elif links[at] not in seen:
            strays.append(at)
        seen.add(links[at])
    if not ends:
        raise table.refusal(f"by {table.title(index)}, no link ever goes up. Check that columns names the right ones.")
    if strays:
        table.notices.append(
            f"{table.place}: line {table.lines[strays[0]]}: a link goes down that was never up "
            f"({counted(len(strays), 'such case')}). If it was up from the start, add a row that says so."
        )
    return np.fromiter(ends, np.int64), np.fromiter(ends.values(), np.float64)


def _doubt_window(table: Table, times: Times, window: Duration) -> None:
    """A bare window for bare times assumes nothing, unless those are Unix times in a unit that few would expect."""
    waits = np.diff(np.unique(times.values))
    if (
        times.stamped
        or table.options.time_unit
        or len(waits) < 2
        or not (window.in_seconds or times.unit not in (None, "s"))
    ):
        return
    if waits.min() >= _FAR_APART * times.width(window):
        table.notices.append(
            f"{table.place}: nearly all windows are empty: the times are at least {times.amount(waits.min())} apart, "
            f"while {window}. {assumed(table, times, window)}. Otherwise raise window."
        )

"""A table's time column: numbers as they are, and timestamps as seconds."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from floodmark_coordinator.readers.graphs.network import Ints
from floodmark_coordinator.readers.limits import MAX_ROUNDS
from floodmark_coordinator.readers.options import TIME_UNITS, Duration
from floodmark_coordinator.readers.tables.cells import CLOCK, DATE, word
from floodmark_coordinator.readers.tables.numbers import Floats, read_numbers
from floodmark_coordinator.readers.tables.table import REMEMBERED, Table
from floodmark_coordinator.readers.times.stamps import is_stamp, read_stamps
from floodmark_coordinator.readers.times.time_numbers import (
    DIGITS,
    SHORT_DIGITS,
    digits_as_seconds,
    headed_unit,
    is_more_even,
    unix_unit,
)
from floodmark_coordinator.readers.wording import listed

COUNTER_WORDS = ("round", "rounds", "epoch", "step", "tick", "iteration", "k")
CLOCK_WORDS: tuple[str, ...] = (
    "timestamp",
    "datetime",
    "time",
    "date",
    "t",
    "ts",
    "timeutc",
    "unixtime",
    "seconds",
    "createdat",
)
CLOCK_WORDS += ("zeit", "datum", "zeitstempel", "temps", "fecha", "hour", "day", "times", "timems")
TIME_WORDS = frozenset(COUNTER_WORDS + CLOCK_WORDS)

_PARTS = ("year", "month", "day", "hour", "minute", "second")
# Anywhere but beside a year, these may name a node.
_SHORT_PARTS = ("dd", "doy", "hh")
_DATE_AND_CLOCK = (("date", "time"), ("datum", "zeit"), ("datum", "uhrzeit"))
_UNDIVIDED_DATE = re.compile(r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)$")
_HALF_DAY = 43_200
# A spreadsheet's count of days, from 1990 to 2100.
_SERIAL_DAYS = (32_874, 73_051)


class Times(NamedTuple):
    values: Floats
    columns: tuple[int, ...]  # two where the date and the time of day stand apart
    stamped: bool = False  # then the values are seconds
    unit: str | None = None  # of bare numbers, where something says what it is

    def from_seconds(self, seconds: float) -> float:
        """So many seconds in the unit of the values."""
        return seconds if self.unit in (None, "s") else float(f"{seconds / TIME_UNITS[self.unit or 's']:.12g}")

    def width(self, duration: Duration) -> float:
        return self.from_seconds(duration.amount) if duration.in_seconds else duration.amount

    def rounding(self, duration: Duration) -> float:
        """How far apart two times can be written that are one, where decimals of a day or an hour stand for a clock's.

        22:00 is 0.916667 of a day, and 23:00 is 0.958333, which is not quite an hour later.
        """
        seconds = TIME_UNITS[self.unit or "s"]
        if seconds <= 1 or not duration.in_seconds:
            return 0.0
        near = 4 * np.spacing(np.abs(self.values).max())
        decimals = (digits for digits in range(12) if np.abs(self.values.round(digits) - self.values).max() <= near)
        last_digit = 10.0 ** -next(decimals, 99)
        # A coarse digit, such as a tenth of an hour, is taken as meant.
        fine = last_digit < 1 and last_digit * seconds <= max(1, duration.amount / 100)
        return 0.99 * last_digit if fine else 0.0

    def amount(self, value: float) -> str:
        return f"{value:.6g}{' seconds' if self.stamped else f' {self.unit}' if self.unit else ''}"

    def form(self, table: Table) -> str:
        unit = f", counted in {self.unit}" if self.unit not in (None, "s") else ""
        return f"times in {' and '.join(map(table.title, self.columns))}{unit}"


def time_columns(table: Table, index: int) -> tuple[int, ...]:
    """The column, with another if one has the date and the other the time of day."""
    row = table.cells[len(table.cells) // 2]
    heads = list(map(word, table.header))
    named = [(heads.index(d), heads.index(c)) for d, c in _DATE_AND_CLOCK if d in heads and c in heads]
    for date, clock in ((index, index + 1), (index - 1, index), (index, index - 1), (index + 1, index), *named):
        if min(date, clock) < 0 or max(date, clock) >= len(row) or index not in (date, clock):
            continue
        undivided = _UNDIVIDED_DATE.fullmatch(row[date])
        if undivided or DATE.fullmatch(row[date].removesuffix(" 00:00:00")):
            if CLOCK.fullmatch(row[clock]) and (not undivided or (date, clock) in named or not table.header):
                return date, clock
            if (date, clock) in named and _clock_digits(table, date, clock):
                return date, clock
    return (index,)


def _clock_digits(table: Table, date: int, clock: int) -> int:
    """4 or 6 for a column of hhmm or hhmmss, and otherwise 0. On a single date, 0, 10, 20 may be any count."""
    cells = {row[clock] for row in table.cells if len(row) > clock and row[clock].isdecimal()}
    digits = max(map(len, cells), default=0)
    if not 2 < digits <= 6 or table.options.time_unit:
        return 0
    digits += digits % 2
    if digits_as_seconds(np.array(list(map(float, cells))), "%H%M%S"[:digits]) is None:
        return 0
    days: dict[str, str] = {}
    restarts = (
        days.setdefault(row[clock], row[date]) != row[date] for row in table.cells if len(row) > max(date, clock)
    )
    return digits if all(len(cell) == digits for cell in cells) or any(restarts) else 0


def read_times(table: Table, index: int, step: Duration | None) -> Times:
    """`step` is what the times will be cut by, if anything."""
    columns = time_columns(table, index)
    if len(columns) == 1 and table.header and "time" not in table.options.roles:
        _refuse_parts(table, index)
    examples = (table.cell(0, index), table.cell(len(table.cells) // 2, index))
    if len(columns) == 1 and table.options.date_format is None and not any(map(is_stamp, examples)):
        return _numbers(table, index, step)
    cells = _joined(table, *columns) if len(columns) == 2 else table.column(index)
    values = read_stamps(table, cells)
    back = np.flatnonzero(np.diff(values) < -_HALF_DAY)
    if table.options.date_format is None and CLOCK.fullmatch(cells[0]) and len(back):
        raise table.error(int(back[0]) + 1, "the time of day starts over, perhaps at midnight. Add the dates.")
    return Times(values, columns, True)


def _joined(table: Table, date: int, clock: int) -> list[str]:
    dates, clocks = table.column(date), table.column(clock)
    digits = 0 if ":" in clocks[len(clocks) // 2] else _clock_digits(table, date, clock)

    @lru_cache(REMEMBERED)
    def join(day: str, time: str) -> str:
        time = time.zfill(digits) if time else time
        if table.options.date_format is None:
            day = _UNDIVIDED_DATE.sub(r"\1-\2-\3", day)
            time = ":".join(re.findall("..", time)) if digits and time.isdecimal() else time
        return f"{day.removesuffix(' 00:00:00')} {time}"

    return list(map(join, dates, clocks))


def _numbers(table: Table, index: int, step: Duration | None) -> Times:
    advice = "Correct or remove the line, or set date_format or columns.time."
    values = read_numbers(table, [index], gaps=False, advice=lambda cell: advice)[:, 0]
    head = table.head(index)
    if table.options.time_unit:
        return Times(values, (index,), unit=table.options.time_unit)
    pattern = DIGITS.get(len(f"{values[0]:.0f}"))
    if pattern and word(head) not in COUNTER_WORDS and (seconds := digits_as_seconds(values, pattern)) is not None:
        if step is None or step.in_seconds:
            return Times(seconds, (index,), True)
        _doubt_bare_step(table, index, step, pattern, np.unique(values), np.unique(seconds))
        return Times(values, (index,))
    unix, headed = unix_unit(values), headed_unit(head)
    # A column headed "hour" may hold the Unix time of each hour.
    unit = unix if headed is None or (unix and TIME_UNITS[headed] >= 1) else headed
    if step is not None and headed is None:
        _doubt_count(table, index, step, np.unique(values), unit)
    return Times(values, (index,), unit=unit)


def _doubt_bare_step(table: Table, index: int, step: Duration, pattern: str, values: Floats, seconds: Floats) -> None:
    """Within one month, step = 1 is a day of 20250301. From one month to the next, it is not."""
    waits = np.diff(values)
    if len(waits) and len(seconds) == len(values):
        ratios = np.diff(seconds) / waits
        if ratios.min() == ratios.max() and 0 in (waits.min() % step.amount, step.amount % waits.min()):
            return
    table.notices.append(
        f"{table.place}: took {table.title(index)} for plain numbers, since {step.key} is one, but they look like "
        f'dates. If they are, give {step.key} a unit, as in "1h", or set date_format = "{pattern}" to count it in '
        "seconds. If not, set time_unit."
    )


def _doubt_count(table: Table, index: int, step: Duration, distinct: Floats, unit: str | None) -> None:
    """Some layouts cannot be told from a count by their digits, only by how evenly they come out."""
    took = (
        f"{table.place}: took {table.title(index)} for a count of {unit or ('seconds' if step.in_seconds else 'time')}"
    )
    dated = "date" in word(table.head(index))
    for pattern in SHORT_DIGITS:
        seconds = digits_as_seconds(distinct, pattern) if distinct[-1] >= 10 ** (len(pattern) - 2) else None
        if seconds is not None and (is_more_even(seconds, distinct) or (dated and step.in_seconds and "d" in pattern)):
            table.notices.append(
                f'{took}, but {distinct[-1]:.0f} and the rest also fit date_format = "{pattern}". '
                "Set that if it is right, or else time_unit."
            )
            return
    if dated and step.in_seconds and _SERIAL_DAYS[0] <= distinct[0] and distinct[-1] <= _SERIAL_DAYS[1]:
        table.notices.append(f'{took}. If they are a spreadsheet\'s dates, set time_unit = "d". If not, set it to "s".')


def slots(table: Table, times: Floats, width: float, key: str, rounded: float = 0.0) -> Ints:
    """`(t - first t) // width`, where a time that rounding left just short of a boundary counts as on it."""
    largest = float(np.abs(times).max())
    exact = width.is_integer() and largest < 2**53 and bool((times == np.floor(times)).all())
    slack = 0.0 if exact else min(4 * float(np.spacing(largest)) + 1e-9 * width + rounded, width / 4)
    if float(np.ptp(times)) >= MAX_ROUNDS * width:
        raise table.refusal(f"the times span more than {MAX_ROUNDS:,} rounds of {width:g}. Set a larger {key}.")
    return np.asarray((times - times.min() + slack) // width, dtype=np.int64)


def assumed(table: Table, times: Times, step: Duration) -> str:
    """For a notice that the times and the step do not fit: what was taken for what, and the key that says otherwise."""
    if times.stamped and re.match(r"\d{4}\D", table.cell(0, times.columns[0])):
        return "If a date is wrong, correct it"
    if times.stamped:
        return f"If the dates in {table.title(times.columns[0])} were misread, set date_format"
    if step.in_seconds:
        counted = f"{table.title(times.columns[0])} does not count {times.unit or 'seconds'}"
        return f"If {counted}, set time_unit or columns.time"
    return f'A bare {step.key} is in the unit of the times. For seconds, write it like "30s" and set time_unit'


def _refuse_parts(table: Table, index: int) -> None:
    """In order of the day of the month alone, or of the hour, the rows would be shuffled."""
    head = word(table.head(index))
    wanting: tuple[str, ...] = _PARTS if head in _PARTS else _PARTS[3:] if head == "date" else ()
    wanting = _PARTS + _SHORT_PARTS if head in ("year", "yyyy", "yy") else wanting
    if others := [other for other in table.header if word(other) in wanting and word(other) != head]:
        raise table.refusal(
            f"the time is spread over {table.title(index)} and {listed(others)}. "
            "Join them into one column, or set columns.time to the one that is enough by itself."
        )

"""Rows `t id x y`: where each node is over time."""

import re
from dataclasses import dataclass

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.readers.graphs.coordinates import Axes, find_coordinates, heads_positions, read_points
from floodmark_coordinator.readers.graphs.network import ordered, spelling_notices
from floodmark_coordinator.readers.options import FileOptions
from floodmark_coordinator.readers.tables.cells import word
from floodmark_coordinator.readers.tables.header import above_figures, make_table, trim
from floodmark_coordinator.readers.tables.packed_rows import Row
from floodmark_coordinator.readers.tables.readings import NODE_WORDS
from floodmark_coordinator.readers.tables.request import Request
from floodmark_coordinator.readers.tables.rows import Rows
from floodmark_coordinator.readers.tables.table import TELLING, TOP, Table
from floodmark_coordinator.readers.times.resampling import doubt_gaps, latest, row_numbers
from floodmark_coordinator.readers.times.stamps import is_stamp
from floodmark_coordinator.readers.times.time_column import counts_rows, prefer_stamps
from floodmark_coordinator.readers.times.times import CLOCK_WORDS, COUNTER_WORDS, read_times, time_columns
from floodmark_coordinator.readers.wording import counted, listed, quoted

_COUNTER_WORDS = (*COUNTER_WORDS, "frame", "frameid", "timestep")
_MOVERS = ("robot", "vehicle", "drone", "uav", "car", "taxi", "bus", "person", "pedestrian", "animal", "tag", "track")
MOVER_WORDS = tuple(noun + suffix for noun in _MOVERS for suffix in ("", "id", "name"))
ID_WORDS = ("id", *NODE_WORDS, *MOVER_WORDS, "label")


@dataclass(frozen=True, eq=False)
class Trajectories:
    """In row `rows[i]`, the node `names[nodes[i]]` is at `points[i]`. Entries are in order of row, then node."""

    place: str
    names: tuple[str, ...]
    length: int
    rows: Ints
    nodes: Ints
    points: Floats  # (x, y), or (longitude, latitude)
    axes: Axes
    notices: tuple[str, ...]
    form: str

    def summary(self) -> str:
        gaps = self.length * len(self.names) - len(self.rows)
        holes = f"{counted(gaps, 'gap')} ({gaps / (self.length * len(self.names)):.1%})" if gaps else "no gaps"
        return f"{counted(self.length, 'row')} for {counted(len(self.names), 'node')}, {holes}"


def heads_trajectories(row: Row) -> int:
    return bool(heads_positions(row)) and not set(map(word, row)).isdisjoint(CLOCK_WORDS + _COUNTER_WORDS)


def read_trajectories(rows: Rows, options: FileOptions, request: Request) -> Trajectories:
    table = make_table(rows, options, heads_positions, above_figures)
    x, y, geographic = find_coordinates(table)
    time = table.find("time", CLOCK_WORDS + _COUNTER_WORDS if request.step else _COUNTER_WORDS + CLOCK_WORDS, {x, y})
    node = _node_column(table, {x, y, time})
    by_order = time is None and node is None
    # The time comes first among the columns that no name settles, and its date may stand apart from its time of day.
    first = table.fill({"time": time, "id": node, "x": x, "y": y}, warn=False)[0]
    stamped = prefer_stamps(table, first, request.step, {node, x, y}, wide=False)
    spent = {*[first] * counts_rows(table, first), *time_columns(table, stamped)} - {stamped}
    time, node, x, y = table.fill({"time": time if stamped == first else stamped, "id": node, "x": x, "y": y}, spent)
    trim(table, [time], [x, y])
    table.require_even(max(*time_columns(table, time), node, x, y))
    cells = table.names(node)
    if by_order:
        _refuse_odd_names(table, cells)
    times = read_times(table, time, request.step)
    points, axes = read_points(table, x, y, geographic, gaps=True)
    filled = np.flatnonzero(~np.isnan(points).any(axis=1))
    if not len(filled):
        raise table.refusal("there is not one position in it. Check that columns names the right ones.")
    names = _names(table, cells, filled)
    index = {name: number for number, name in enumerate(names)}
    nodes = np.fromiter((index[cells[at]] for at in filled.tolist()), np.int64, len(filled))
    if by_order:
        _doubt_order(table, times.values[filled], nodes, points[filled], node)
    if len(names) == len(cells) and np.ptp(times.values) and "id" not in options.roles:
        _doubt_lone_positions(table, node, {x, y, node, *times.columns})
    if geographic:
        _doubt_zeros(table, filled, points[filled])
    numbers = row_numbers(table, request, times)
    kept = latest(table, numbers, times, names, filled, nodes, points[filled], "position")
    doubt_gaps(table, request, times, numbers, filled, "position")
    form = f"{times.form(table)}, nodes in {table.title(node)}, places in {axes.titles}, {table.form()}"
    entries = numbers[filled[kept]], nodes[kept], points[filled[kept]]
    return Trajectories(table.place, names, int(numbers.max()) + 1, *entries, axes, tuple(table.notices), form)


def _node_column(table: Table, taken: set[int | None]) -> int | None:
    """A feed may number its rows under "id", beside the id of the vehicle."""
    node = table.find("id", ID_WORDS, taken)
    mover = table.find("id", MOVER_WORDS, {*taken, node})
    if node is None or mover is None or _repeats(table, node):
        return node
    return mover if _repeats(table, mover) else node


def _repeats(table: Table, column: int) -> bool:
    cells = list(filter(None, table.cells.cells_in([column])))
    return len(set(cells)) < len(cells)


def _doubt_lone_positions(table: Table, node: int, used: set[int]) -> None:
    others = (column for column in range(min(table.width, TOP)) if column not in used and _repeats(table, column))
    other = next(others, None)
    advice = (
        "If these are the positions of one node, give it the same name in every row."
        if other is None
        else f"If another column names them, such as {table.title(other)}, set columns = {{ id = {other + 1} }}."
    )
    table.notices.append(
        f"{table.place}: took {table.title(node)} for the nodes, but none comes twice, so none moves. {advice} "
        f"If not, set columns = {{ id = {node + 1} }}."
    )


def _names(table: Table, cells: list[str], filled: Ints) -> tuple[str, ...]:
    names = ordered(table.place, (cells[at] for at in filled.tolist()))
    if nowhere := sorted(set(cells).difference(names)):
        table.notices.append(f"{table.place}: left out {listed(nowhere)}, for which no row has a position.")
    table.notices += spelling_notices(table.place, names)
    return names


def _refuse_odd_names(table: Table, cells: list[str]) -> None:
    """With nothing but their order to go by, the columns may be the wrong ones."""
    names = set(cells)
    # Pedestrian data sets write every number as a decimal, ids too.
    decimals = all(re.fullmatch(r"-?\d+[.,]\d+", name) for name in names) and not all(
        re.fullmatch(r"\d+[.,]0+", name) for name in names
    )
    if decimals or all(map(is_stamp, names)):
        raise table.error(
            0,
            f"a row should be time, id, x, y, but {quoted(cells[0])} does not look like a name. "
            "Say which is which, such as columns = { id = 1, time = 2, x = 3, y = 4 }.",
        )


def _doubt_order(table: Table, times: Floats, nodes: Ints, points: Floats, column: int) -> None:
    """Times and ids may both be whole numbers. Taken the wrong way round, they make the nodes leap about."""
    if len(nodes) >= TELLING and all(re.fullmatch(r"\d+", cell) for cell in set(table.column(column))):
        as_read, swapped = _usual_step(nodes, times, points), _usual_step(times, nodes, points)
        if 3 * swapped < as_read:
            table.notices.append(
                f"{table.place}: took {table.title(column)} for the nodes, but they would move far more smoothly if "
                "it held the times. If it does, set columns.id and columns.time."
            )


def _usual_step(nodes: Ints | Floats, times: Ints | Floats, points: Floats) -> float:
    order = np.lexsort((times, nodes))
    steps = np.abs(np.diff(points[order], axis=0)).sum(axis=1)[np.diff(nodes[order]) == 0]
    return float(np.median(steps)) if len(steps) else np.inf


def _doubt_zeros(table: Table, origins: Ints, points: Floats) -> None:
    zero = ~points.any(axis=1)
    if zero.any() and not zero.all() and np.abs(points[~zero]).max(axis=1).min() > 1:
        table.notices.append(
            f"{table.place}: line {table.lines[origins[zero.argmax()]]}: 0, 0 is taken as a place "
            f"({counted(int(zero.sum()), 'such row')}). If the receiver had no fix, leave the cells empty."
        )

"""Tables of readings: wide, with a column a node, or long, with a row a reading."""

from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from functools import partial

import numpy as np

from floodmark_coordinator.array_types import Ints
from floodmark_coordinator.readers.cells import is_figure, is_gap, word
from floodmark_coordinator.readers.footer import drop_footer
from floodmark_coordinator.readers.header import Score, above_figures, drop_units, make_table
from floodmark_coordinator.readers.options import FileOptions
from floodmark_coordinator.readers.packed_rows import Row
from floodmark_coordinator.readers.request import Request
from floodmark_coordinator.readers.resampling import gather
from floodmark_coordinator.readers.rows import Rows
from floodmark_coordinator.readers.selection import doubt_quantities, select_quantity, select_rows
from floodmark_coordinator.readers.series import Series
from floodmark_coordinator.readers.stamps import is_stamp
from floodmark_coordinator.readers.table import TOP, Table
from floodmark_coordinator.readers.time_column import (
    counts_rows,
    first_as_time,
    has_stamps,
    is_row_word,
    mentions_time,
    prefer_stamps,
)
from floodmark_coordinator.readers.times import (
    CLOCK_WORDS,
    COUNTER_WORDS,
    Times,
    read_times,
    time_columns,
)
from floodmark_coordinator.readers.values import has_units, read_values
from floodmark_coordinator.readers.wording import listed, quoted
from floodmark_node.errors import InputError

NODE_WORDS = tuple(
    f"{noun}{suffix}"
    for noun in ("node", "sensor", "mote", "station", "device", "host", "agent", "")
    for suffix in ("", "id", "name")
    if noun or suffix
)
# Home Assistant's and Grafana's.
_SERIES_WORDS = ("entityid", "series")
_TIME_WORDS = frozenset(COUNTER_WORDS + CLOCK_WORDS)


def read_series(rows: Rows, options: FileOptions, request: Request) -> Series:
    if not any(character.isdigit() for row in rows.cells for cell in row for character in cell):
        raise InputError(f"{rows.place}: there are no rows of readings. Check that it was saved or exported in full.")
    table = make_table(rows, options, heads_readings(rows, request), partial(_guess, request))
    filters = select_rows(table)
    heads = {i for i, head in enumerate(table.header) if head in request.nodes}
    time = table.find("time", CLOCK_WORDS + COUNTER_WORDS if request.step else COUNTER_WORDS + CLOCK_WORDS, heads)
    node = table.find("node", (*NODE_WORDS, *_SERIES_WORDS), {time, *heads})
    if node is not None and heads and "node" not in options.roles and "value" not in options.roles:
        node = None
    if not any(map(request.node, table.header)):
        node = _column_of_nodes(table, request, time) if node is None else node
        node = _column_of_known_nodes(table, request, node, {time})
    if node is not None:
        return _long(table, request, time, node, filters - {node, time})
    if "value" in options.roles:
        raise table.refusal("columns gives value, but no column is known to name the nodes. Add node to columns.")
    if not table.header:
        above = [line for line, comment in rows.comments.items() if len(comment) == table.width]
        line = min(above, default=table.lines[0])
        raise table.error(
            0,
            "there is no header to say which column is which. For a column a node, name them all: "
            'columns = ["time", "a", "b"]. For a row a reading, number them: '
            "columns = { time = 1, node = 2, value = 3 }. "
            f"If line {line} is the header, set header = {line}.",
        )
    return _wide(table, request, time, filters)


def heads_readings(rows: Rows, request: Request) -> Score:
    """A header has a word for time above a column of times. The more nodes it names, the surer that is."""
    lower = rows.cells[: TOP + 3][-3:]
    width = max(map(len, lower))
    timelike = {i for row in lower for i, cell in enumerate(row) if any(map(str.isdigit, cell))}
    stamped = {i for row in lower for i, cell in enumerate(row) if is_stamp(cell)}

    def score(row: Row) -> int:
        timed = any(
            (word(cell) in _TIME_WORDS and i in timelike)
            or (i in stamped and mentions_time(cell) and len(row) == width)
            for i, cell in enumerate(row)
            if cell not in request.nodes
        )
        if not timed or sum(map(bool, row)) < 2 or any(map(is_stamp, row)):
            return 0
        return 1 + sum(bool(request.node(cell)) or word(cell) in NODE_WORDS for cell in row)

    return score


def _guess(request: Request, rows: Rows) -> tuple[int | None, int]:
    header, start = above_figures(rows)
    named = [sum(bool(request.node(cell)) for cell in row) for row in rows.cells[:start]]
    if any(named):
        return named.index(max(named)), named.index(max(named)) + 1
    first = rows.cells[start]
    # With no time column, the header of numbered nodes looks like data.
    names_nodes = len(set(first)) == len(first) and all(cell in request.nodes for cell in first)
    long = len(first) == 3 and all(row[1] in request.nodes for row in rows.cells[start:TOP] if len(row) > 1)
    return (start, start + 1) if header is None and names_nodes and not long else (header, start)


def _column_of_nodes(table: Table, request: Request, time: int | None) -> int | None:
    """The column after the time, if that is what its cells say."""
    index = max(time_columns(table, time or 0)) + 1
    if index + 2 > table.width or (index + 2 < table.width and not table.header and "value" not in table.options.roles):
        return None
    cells = set(table.column(index))
    if any(map(is_gap, cells)) or has_stamps(table, index) or has_units(table, index):
        return None
    repeats = len(set(table.column(index - 1))) < len(table.cells) and not any("." in cell for cell in cells)
    known = 2 * sum(bool(request.node(cell)) for cell in cells) > len(cells)
    return index if not any(map(is_figure, cells)) or (repeats and (known or not request.nodes)) else None


def _column_of_known_nodes(
    table: Table, request: Request, found: int | None, taken: Collection[int | None]
) -> int | None:
    """The column that was found, unless it names none of the graph's nodes and another has mostly those."""

    def known(index: int) -> list[bool]:
        cells = {row[index] for row in table.cells[: 100 * TOP] if index < len(row)}
        return [bool(request.node(cell)) and (index == found or not is_figure(cell)) for cell in cells]

    if not request.nodes or "node" in table.options.roles or (found is not None and any(known(found))):
        return found
    others = (i for i in range(min(table.width, TOP)) if i not in taken and i != found)
    named = next((i for i in others if 2 * sum(shown := known(i)) > len(shown)), found)
    return found if found is not None and any(map(request.node, set(table.column(found)))) else named


def _long(table: Table, request: Request, time: int | None, node: int, filters: set[int]) -> Series:
    roles = (table.find(role, ()) for role in table.options.roles)
    selected = select_quantity(table, request, node, {time, node, *filters, *roles})
    spent, by_place = {node, *filters, *selected}, time is None
    time, value = _time_and_value(table, request, time, node, spent)
    taken = {node, *(() if time is None else time_columns(table, time))}
    if value in taken or node == time:
        raise table.refusal("columns gives one column two roles. Give time, node and value a column each.")
    _trim(table, time, [value])
    table.require_even(max(value, *taken))
    names, nodes = _numbered(table, request, node)
    if time is None and len(names) < len(nodes):
        raise table.refusal("a node has several readings, but no column gives their times. Add one, headed time.")
    times = Times(np.zeros(len(nodes)), ()) if time is None else read_times(table, time, request.step)
    if time is not None and by_place and len(names) > 1 and is_row_word(table, time) and counts_rows(table, time):
        table.notices.append(
            f"{table.place}: took {table.title(time)} for the time, but it only counts the rows, so each round has one "
            "reading. Set columns.time to the right column, or to this one to confirm it."
        )
    values, unit = read_values(table, [value], one_quantity=True)
    if "" not in selected.values():
        doubt_quantities(table, request, {value, *taken, *spent}, times.values, nodes, values.ravel())
    form = ", ".join(["long table", *filter(None, selected.values())])
    form += f", nodes in {table.title(node)}, readings in {table.title(value)}{unit}"
    return gather(table, request, times, names, np.arange(len(nodes)), nodes, values.ravel(), form)


def _time_and_value(
    table: Table, request: Request, time: int | None, node: int, spent: set[int]
) -> tuple[int | None, int]:
    value = table.find("value", (word(request.name) or "value", "value", "reading", "measurement"), {time, *spent})
    if time is None and value is None and any(has_stamps(table, i) for i in range(min(table.width, TOP))):
        # Beside timestamps, a lone column of numbers has the readings, even if they happen to rise.
        with suppress(InputError):
            value = _only_numbers(table, spent)
    if time is None and table.width > 1 + len(spent):
        try:
            time = first_as_time(table, {value, *spent})
        except InputError:
            # A list of stations with one reading each needs no time.
            if len(set(table.column(node))) < len(table.cells):
                raise
    stamps = None if time is None else prefer_stamps(table, time, request.step, {value, *spent}, wide=False)
    timing = () if stamps is None else (time, *time_columns(table, stamps))
    return stamps, _only_numbers(table, {*timing, *spent}) if value is None else value


def _only_numbers(table: Table, taken: Collection[int | None]) -> int:
    others = [i for i in range(table.width) if i not in taken and _has_readings(table, i)]
    others = [i for i in others if not table.header or (table.header[i] and word(table.header[i]) not in _TIME_WORDS)]
    if len(others) != 1:
        choices = ", ".join(table.title(i).removeprefix("column ") for i in others[:20]) or "a column of numbers"
        raise table.refusal(f"it is not clear which column has the readings. Set columns.value to one of: {choices}.")
    return others[0]


def _numbered(table: Table, request: Request, node: int) -> tuple[tuple[str, ...], Ints]:
    """The nodes in order of their first rows, and each row's node."""
    cells = table.names(node)
    meant = {cell: request.node(cell) or cell for cell in dict.fromkeys(cells)}
    index = {name: number for number, name in enumerate(dict.fromkeys(meant.values()))}
    return tuple(index), np.fromiter((index[meant[cell]] for cell in cells), np.int64, len(cells))


def _trim(table: Table, time: int | None, values: list[int]) -> None:
    needed = [*(() if time is None else time_columns(table, time)), *values]
    drop_units(table, needed, timed=time is not None)
    drop_footer(table, needed, time)


def _wide(table: Table, request: Request, time: int | None, filters: set[int]) -> Series:
    selected = select_quantity(table, request, None, {time, *filters})
    spent = {*filters, *selected}
    first = next((i for i in range(table.width) if i not in spent), 0)
    if time is None and not request.node(table.header[first]):
        try:
            time = first_as_time(table, spent)
        except InputError:
            # With no graph to say otherwise, a first column of numbers may be a node like the rest.
            if request.nodes or not _has_readings(table, first):
                raise
    if time is not None:
        of_nodes = {i for i, head in enumerate(table.header) if request.node(head)}
        spent.add(time)
        time = prefer_stamps(table, time, request.step, spent | of_nodes, wide=True)
    taken = () if time is None else time_columns(table, time)
    heads = {
        i: request.node(head) or head
        for i, head in enumerate(table.header)
        if i not in {*taken, *spent} and head and (request.node(head) or not _is_bookkeeping(table, i))
    }
    used = [i for i, name in heads.items() if (name in request.nodes if request.nodes else _has_readings(table, i))]
    if not used:
        nodes = f"the graph's nodes are {listed(list(request.nodes), 4)}" if request.nodes else "none holds numbers"
        raise table.refusal(
            f"the columns are {listed(table.header, 5)}, but {nodes}. "
            "Head each column with a node's name, or set columns or header to say which is which."
            + request.by_label(table.header)
        )
    for name, count in Counter(heads[i] for i in used).most_common(1):
        if count > 1:
            raise table.refusal(f"{count} columns are headed {quoted(name)}. Keep one, or rename them with columns.")
    _trim(table, time, used)
    table.require_even(max([*taken, *used]))
    counted = Times(np.arange(len(table.cells), dtype=np.float64), ())
    times = counted if time is None else read_times(table, time, request.step)
    if time is None and not spent and len(breaks := np.flatnonzero(np.diff(table.lines) > 1)):
        table.notices.append(
            f"{table.place}: line {table.lines[breaks[0]] + 1}: with no time column, an empty row does not count as "
            "a round. If it should, write NA in it."
        )
    values, unit = read_values(table, used, one_quantity=bool(request.nodes))
    origins, nodes_at = np.indices(values.shape).reshape(2, -1)
    names = tuple(dict.fromkeys([*(heads[i] for i in used), *(heads.values() if request.nodes else ())]))
    form = ", ".join(["wide table", *filter(None, selected.values())]) + unit
    return gather(table, request, times, names, origins, nodes_at, values.ravel(), form)


def _is_bookkeeping(table: Table, index: int) -> bool:
    """Another time, or the number of the row."""
    return word(table.header[index]) in _TIME_WORDS or (is_row_word(table, index) and counts_rows(table, index))


def _has_readings(table: Table, index: int) -> bool:
    cells = (row[index] for row in table.cells if index < len(row))
    return not has_stamps(table, index) and (any(map(is_figure, cells)) or has_units(table, index))

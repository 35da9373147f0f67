"""Where a table starts: below any titles, its header, and its row of units."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from floodmark_coordinator.readers.limits import MAX_CELLS
from floodmark_coordinator.readers.options import FileOptions
from floodmark_coordinator.readers.tables.cells import CLOCK, DATE, is_figure, is_gap, word
from floodmark_coordinator.readers.tables.footer import drop_footer, drop_totals, is_closing_line, without_closing_lines
from floodmark_coordinator.readers.tables.packed_rows import PackedRows, Row
from floodmark_coordinator.readers.tables.rows import Rows
from floodmark_coordinator.readers.tables.table import TOP, Table
from floodmark_coordinator.readers.wording import listed
from floodmark_node.errors import InputError

# How sure a reader is that a row is its header: 0 for not at all.
Score = Callable[[Row], int]


def make_table(
    rows: Rows, options: FileOptions, score: Score, guess: Callable[[Rows], tuple[int | None, int]]
) -> Table:
    """The header is where the user says, or the row that scores best, or else where `guess` puts it.

    `guess` returns the header's row, if any, and the first row of data.
    """
    rows = without_closing_lines(rows)
    header_line, header, start = _locate(rows, options, score, guess)
    rows = replace(rows)
    rows.keep(slice(start, None))
    if header and header[0] in rows.cells.cells_in([0]):
        _drop_seams(rows, header)
    cells, lines = rows.cells, rows.lines
    if not cells:
        raise InputError(f"{rows.place}: there are no rows of data. If the first row is data, set header = false.")
    header = options.names or header
    usual = Counter(map(len, cells[: 10 * TOP])).most_common(1)[0][0]
    if header and len(header) == usual - 1 and rows.separator == " ":
        header, cells = _align(header, cells)
    width = len(header) or usual
    if width * len(cells) > MAX_CELLS:
        raise InputError(f"{rows.place}: it has more than {MAX_CELLS:,} cells, which is the limit. Use a part of it.")
    table = Table(rows.place, cells, lines, rows.separator, {}, list(rows.notices), header, width, options, header_line)
    if options.names and width > max(map(len, cells)):
        raise table.refusal(f"columns lists {width} names, but the file has {usual} columns. Give one name each.")
    if header:
        drop_totals(table)
    return table


def _drop_seams(rows: Rows, header: Row) -> None:
    """Files that were joined end to end repeat their header, each below the closing lines of the last."""

    def trimmed(row: Row) -> Row:
        return row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)]

    wanted = trimmed(header)
    kept = bytearray(row[: len(wanted)] != wanted or trimmed(row) != wanted for row in rows.cells)
    seam = -1
    while (seam := kept.find(0, seam + 1)) >= 0:
        above = seam - 1
        while above >= 0 and kept[above] and is_closing_line(rows, above):
            kept[above], above = 0, above - 1
    if 0 in kept:
        rows.keep(map(bool, kept))


def _locate(
    rows: Rows, options: FileOptions, score: Score, guess: Callable[[Rows], tuple[int | None, int]]
) -> tuple[int, Row, int]:
    """The header's line and cells, and the first row of data."""
    if options.header == 0:
        return 0, (), 0
    if options.header is not None:
        if options.header in rows.comments:
            return options.header, rows.comments[options.header], 0
        if options.header not in rows.lines:
            raise InputError(f"{rows.place}: header is {options.header}, but that line holds no row. Count from 1.")
        at = rows.lines.index(options.header)
        return options.header, rows.cells[at], at + 1
    wanted = {word(name) for name in options.roles.values() if isinstance(name, str)}

    def rank(row: Row) -> tuple[int, int, int]:
        return bool(wanted) and wanted <= set(map(word, row)), score(row), sum(map(bool, row))

    scores = list(map(rank, rows.cells[:TOP]))
    if any(max(scores)[:2]):
        at = scores.index(max(scores))
        return rows.lines[at], rows.cells[at], at + 1
    found, start = guess(rows)
    if found is not None:
        return rows.lines[found], rows.cells[found], start
    width = len(rows.cells[min(start, len(rows.cells) - 1)])
    commented = [(rank(comment)[:2], line) for line, comment in rows.comments.items() if len(comment) == width]
    best, line = max(commented, default=((0, 0), 0))
    return (line, rows.comments[line], start) if any(best) else (0, (), start)


def above_figures(rows: Rows) -> tuple[int | None, int]:
    """For a table with numbers or times: the data starts where its first column of figures does."""
    top = rows.cells[:TOP]
    lower = top[len(top) // 2 :]
    votes = Counter(i for row in lower for i, cell in enumerate(row) if is_figure(cell))
    index = min((i for i, count in votes.items() if 2 * count > len(lower)), default=None)
    if index is None:
        return None, 0
    start = next((at for at, row in enumerate(top) if len(row) > max(index, 1) and is_figure(row[index])), 0)
    filled = [sum(map(bool, row)) for row in top[:start]]
    if max(filled, default=0) < max(2, sum(map(bool, top[start])) - 1):
        return None, start
    at = filled.index(max(filled))
    # Numbers further along may be the names of nodes, but only after a word. Otherwise this is data with a bad cell.
    worded = index == 0 and not is_gap(top[at][0] or "index") and not any(map(str.isdigit, top[at][0]))
    return (at, start) if worded or not any(map(is_figure, top[at])) else (None, at)


def drop_units(table: Table, columns: Sequence[int], keyed: bool = False) -> None:
    """Pass over a row or two below the header that have only words where the columns need figures.

    `keyed` says that each row of data has a time or a name.
    """
    for _ in range(2):
        first = table.cells[0]
        needed = [first[i] for i in columns if i < len(first)]
        # Of units, only the likes of 1/s start with a digit.
        is_data = any(map(is_figure, first)) or any(re.match(r"(?!1/[a-z])\W?\d", cell) for cell in needed)
        # A row of gaps is data, unless it has only the dashes that stand for "no unit", and so not even its key.
        blank = all(map(is_gap, first)) and not (keyed and not {"-", "--", "–", "—"}.isdisjoint(first))
        if is_data or not table.header or len(table.cells) == 1 or blank:
            return
        table.notices.append(f"{table.place}: line {table.lines[0]}: took {listed(first, 4)} for units, not data.")
        table.keep(slice(1, None))


def trim(table: Table, times: Sequence[int], numbers: Sequence[int]) -> None:
    """Leave only the data, without units above it or remarks below, given the columns of its times and its numbers."""
    drop_units(table, [*times, *numbers], keyed=bool(times))
    drop_footer(table, [*times, *numbers], times[0] if times else None)


def _align(header: Row, cells: PackedRows) -> tuple[Row, PackedRows]:
    """A header one name short: either a timestamp holds a space, or R left its row names unnamed."""
    first = cells[0]
    for i in range(len(first) - 1):
        if DATE.fullmatch(first[i]) and CLOCK.fullmatch(first[i + 1]):
            return header, PackedRows((*row[:i], " ".join(row[i : i + 2]), *row[i + 2 :]) for row in cells)
    if all(row[0] == str(number) for number, row in enumerate(cells, 1)):
        return ("", *header), cells
    return header, cells

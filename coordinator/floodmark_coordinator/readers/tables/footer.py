"""Where a table ends: above any totals, and the lines with which a program signs off."""

import re
from collections.abc import Sequence
from dataclasses import replace

from floodmark_coordinator.readers.tables.cells import is_figure, is_gap, word
from floodmark_coordinator.readers.tables.rows import Rows
from floodmark_coordinator.readers.tables.table import Table
from floodmark_coordinator.readers.wording import quoted

_TOTALS = ("total", "totals", "grandtotal", "sum", "average", "mean")
# These could name a node, but not a time.
_STATISTICS = (*_TOTALS, "min", "minimum", "max", "maximum", "avg", "median", "count", "std", "stdev", "stddev")
_CLOSING = re.compile(
    r"\W*(?:eof|end of (?:the )?(?:file|data|report|log|export)|\d+ (?:rows?|records?)(?: [a-z]+){0,2})\W*|[-=*_+]{4,}",
    re.IGNORECASE,
)
# More than this is no footer, but another table or damage, which the reader then names.
_LONGEST = 10


def is_closing_line(rows: Rows, at: int) -> bool:
    """Such as "EOF", "(3 rows)" or a rule. Two words may be an edge, unless they are in brackets."""
    words = list(filter(None, rows.cells[at]))
    one_phrase = len(words) == 1 or (rows.separator == " " and (len(words) > 2 or words[0].startswith("(")))
    return one_phrase and _CLOSING.fullmatch(" ".join(words)[:100]) is not None


def without_closing_lines(rows: Rows) -> Rows:
    end = len(rows.cells)
    while end > max(1, len(rows.cells) - _LONGEST) and is_closing_line(rows, end - 1):
        end -= 1
    if end == len(rows.cells):
        return rows
    return replace(rows, cells=rows.cells[:end], lines=rows.lines[:end], notices=[*rows.notices, _notice(rows, end)])


def drop_totals(table: Table) -> None:
    while len(table.cells) > 1 and word(name := table.cells[-1][0]) in _TOTALS:
        if sum(name in row for row in table.cells) > 1:
            return
        _drop_summary(table, name)


def drop_footer(table: Table, columns: Sequence[int], time: int | None = None) -> None:
    """Pass over the last rows, if they are remarks with no figure in the columns that need one, or statistics."""
    for _ in range(min(_LONGEST, len(table.cells) - 1)):
        row = table.cells[-1]
        when = "" if time is None or time >= len(row) else row[time]
        if time is not None and word(name := when or row[0]) in _STATISTICS:
            _drop_summary(table, name)
            continue
        needed = [row[i] for i in columns if i < len(row)]
        # A row of full width may be data with gaps, which only its missing time tells from a remark.
        whole = len(row) == table.width and (time is None or (table.separator != " " and any(row[1:])))
        if whole or all(map(is_gap, row)) or any(is_figure(cell) or cell[:1].isdigit() for cell in needed):
            return
        table.notices.append(_notice(table, len(table.cells) - 1))
        table.keep(slice(-1))


def _drop_summary(table: Table, name: str) -> None:
    table.notices.append(f"{table.place}: line {table.lines[-1]}: took {quoted(name)} for a summary, not data.")
    table.keep(slice(-1))


def _notice(rows: Rows, at: int) -> str:
    text = quoted(" ".join(filter(None, rows.cells[at])))
    return f"{rows.place}: line {rows.lines[at]}: took {text} for a closing remark, not data."

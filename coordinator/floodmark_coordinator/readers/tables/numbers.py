"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from operator import indexOf

import numpy as np
from numpy.typing import NDArray

from floodmark_coordinator.readers.tables.cells import is_fraction, is_gap
from floodmark_coordinator.readers.tables.table import REMEMBERED, TOP, Table
from floodmark_coordinator.readers.wording import quoted
from floodmark_node.errors import InputError
from floodmark_node.limits import MAX_READING

Floats = NDArray[np.float64]

WRONG_COLUMN = "Correct it, or set columns if this is the wrong column."
_OTHER = {".": ",", ",": "."}
# By decimal mark: a number whose thousands are grouped.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '’]\d{3})+(?:,\d*)?"),
}


def read_numbers(
    table: Table,
    columns: Sequence[int],
    *,
    gaps: bool,
    exact: bool = True,
    bare: Callable[[str], str] = str,
    advice: Callable[[str], str] = lambda cell: WRONG_COLUMN,
) -> Floats:
    """The columns side by side, with NaN for a gap. They share one decimal mark, which may be a guess unless `exact`.

    `bare` takes from a cell what is no part of its number. `advice` is the way out for a cell that has none.
    """
    cells = partial(table.cells.cells_in, columns)

    def about(cell: str, message: str) -> str:
        row, column = divmod(indexOf(cells(), cell), len(columns))
        return f"{table.place}: line {table.lines[row]}: {table.title(columns[column])} has {quoted(cell)}, {message}"

    decimal = table.options.decimal
    if decimal is None:
        tidy = lru_cache(REMEMBERED)(lambda cell: _tidy(bare(cell)))
        decimal, doubtful = _decimal_mark(cells, tidy)
        # Between any other separators, a point is a decimal point.
        if doubtful is not None and exact and (decimal == "," or table.separator == ";"):
            _settle(table, decimal, about(doubtful, ""), set(map(tidy, cells())))

    @lru_cache(REMEMBERED)
    def value(cell: str) -> float:
        try:
            number = _number(bare(cell), decimal)
        except ValueError:
            if not is_gap(bare(cell)):
                mixed = _OTHER[decimal] in cell and re.fullmatch(r"[-+\d.,\s]+", bare(cell))
                marks = f' with "{decimal}" as its decimal mark. Correct it, or set decimal.'
                raise InputError(
                    about(cell, f"which is not a number{marks if mixed else f'. {advice(cell)}'}")
                ) from None
            number = math.nan
        if abs(number) > MAX_READING:
            raise InputError(about(cell, f"which is beyond ±{MAX_READING:g}. {advice(cell)}"))
        if not gaps and math.isnan(number):
            raise InputError(about(cell, "where a number is needed. Fill it in, or remove the line."))
        return number + 0.0

    return np.fromiter(map(value, cells()), np.float64, len(table.cells) * len(columns)).reshape(-1, len(columns))


def _decimal_mark(cells: Callable[[], Iterator[str]], tidy: Callable[[str], str]) -> tuple[str, str | None]:
    """The decimal mark that the cells show. Where they leave it open, also the first cell that depends on it."""
    undecided: dict[str, str] = {}
    grouping = None
    for mark in ".,":
        for cell in cells():
            if (mark in cell or not cell.isascii()) and mark in (number := tidy(cell)) and not is_gap(number):
                if not _GROUPED[_OTHER[mark]].fullmatch(number):
                    return mark, None
                undecided.setdefault(mark, cell)
                grouping = mark if number.count(mark) > 1 else grouping
    # Only the likes of 1,234 and 1.234 are left, unless one has two groups.
    if grouping:
        return _OTHER[grouping], None
    return (",", undecided[","]) if "," in undecided else (".", undecided.get("."))


def _settle(table: Table, mark: str, opening: str, numbers: set[str]) -> None:
    """Every number with this mark has three digits after it. Semicolons are what go with decimal commas."""
    name = "comma" if mark == "," else "point"
    small = any(re.fullmatch(r"-?[1-9]\d{0,2}", number) for number in numbers)
    if table.separator != ";" or (small if mark == "." else any("." in number for number in numbers)):
        raise InputError(f'{opening}whose {name} may mark decimals or thousands. Set decimal = "." or ",".')
    others = (cell for row in table.cells[: 10 * TOP] for cell in row if mark in cell and is_fraction(cell))
    if all(map(_GROUPED[_OTHER[mark]].fullmatch, others)):
        table.notices.append(
            f"{opening}whose {name} was taken for a decimal mark, though every one has three digits after it. "
            f'If it marks thousands, set decimal = "{_OTHER[mark]}". If not, set decimal = "{mark}".'
        )


def _tidy(cell: str) -> str:
    if not cell.isascii() and not re.search("[²³¹⁰-⁹]", cell):
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    if cell.endswith(")") and cell.startswith("("):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def _number(cell: str, decimal: str) -> float:
    if "_" in cell:
        raise ValueError(cell)
    if decimal == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    cell = _tidy(cell)
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(f"[{_OTHER[decimal]} '’]", "", cell)
    if _OTHER[decimal] in cell:
        raise ValueError(cell)
    return float(cell.replace(",", "."))

"""`readings` under `[[signal]]`: an array or a pandas table of rounds × nodes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from numbers import Real
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Floats
from floodmark_coordinator.readers.limits import MAX_CELLS
from floodmark_coordinator.readers.tables.series import Series
from floodmark_coordinator.readers.wording import counted, listed, quoted
from floodmark_coordinator.scenario.section import Section
from floodmark_node.errors import InputError
from floodmark_node.limits import MAX_READING
from floodmark_node.shapes import nested_shape


@dataclass(frozen=True, eq=False)
class GivenReadings:
    """A copy of the user's array, with NaN for a gap."""

    values: Floats
    columns: tuple[str, ...] | None  # a pandas table's

    def __str__(self) -> str:
        return f"an array of {counted(len(self.values), 'row')} for {counted(self.values.shape[1], 'node')}"

    def series(self, section: Section, appearance: Sequence[str], evident: bool) -> Series:
        """The nodes are in order of `appearance`, which is `evident` if the user has given it."""
        names, doubt = self._names(section, appearance, evident)
        rows, nodes = np.nonzero(~np.isnan(self.values))
        notices = (f"{section.place}: readings: {doubt}",) if doubt else ()
        return Series(names, len(self.values), rows, nodes, self.values[rows, nodes], notices, "given in Python")

    def _names(self, section: Section, appearance: Sequence[str], evident: bool) -> tuple[tuple[str, ...], str]:
        rounds, width = self.values.shape
        numbers, order = tuple(map(str, range(width))), tuple(appearance)
        if self.columns is not None:
            known = set(order)
            strays = [name for name in self.columns if name not in known]
            if not strays:
                doubt = "its columns 0, 1, 2, ... were taken for the nodes of those names, which come in another order."
                return self.columns, doubt * (self.columns == numbers != order[:width])
            if self.columns != numbers:
                raise section.error(
                    f"readings has columns for {listed(strays, 4)}, but the graph's nodes are {listed(order, 4)}. Name "
                    "each column for its node and drop the others, or give .to_numpy() to match them by position."
                )
        if width != len(order):
            way_out = "Transpose it with .T." if rounds == len(order) else "Give a column for each, with NaN for none."
            raise section.error(
                f"readings has the shape {self.values.shape}, but it must be rounds × nodes, and there "
                f"{'is' if len(order) == 1 else 'are'} {counted(len(order), 'node')}. {way_out}"
            )
        doubt = f"its columns were taken for {listed(order, 4)}, in that order. To be sure, name them in a DataFrame."
        return order, doubt * (not evident and order != numbers)


def copy_readings(given: Any, place: str) -> GivenReadings:
    columns = None
    shape = nested_shape(given)
    if hasattr(given, "shape") or prod(shape) > MAX_CELLS:  # before a copy is made of one that is too large
        _require_table(shape, given, place)
    if hasattr(given, "columns") and hasattr(given, "isna"):
        columns = tuple(map(str, given.columns))
        for name in (name for name, count in Counter(columns).items() if count > 1):
            raise InputError(f"{place}: two columns have the same text for a name, {quoted(name)}. Rename one.")
        for name, dtype in zip(columns, given.dtypes, strict=True):
            if dtype.kind not in "biufO":
                raise InputError(f"{place}: the column {quoted(name)} holds {dtype}. Drop it, or make it the index.")
        given = np.ma.array(given.to_numpy(), mask=given.isna().to_numpy(dtype=bool))
    try:
        array = np.ma.asarray(given)
    except (ValueError, TypeError):
        raise InputError(f"{place} has rows of different lengths. Give rounds × nodes, with NaN for a gap.") from None
    _require_table(array.shape, given, place)
    values = _floats(np.asarray(array.data), np.asarray(np.ma.getmaskarray(array)), place)
    for row, column in np.argwhere(np.abs(values) > MAX_READING)[:1].tolist():
        raise InputError(
            f"{place}[{row}, {column}] is {values[row, column]}. Keep it within ±{MAX_READING:g}, or use NaN for a gap."
        )
    if np.isnan(values).all():
        raise InputError(f"{place} has nothing but gaps. Give at least one number.")
    return GivenReadings(values, columns)


def _require_table(shape: tuple[int, ...], given: object, place: str) -> None:
    if not shape:
        raise InputError(f"{place} is of type {type(given).__name__}. Give an array of rounds × nodes, or use file.")
    if len(shape) != 2 or 0 in shape:
        hint = " For readings that never change, give [readings] and set rounds." * (len(shape) == 1 and shape[0] > 0)
        raise InputError(f"{place} has the shape {shape}, but it must be rounds × nodes.{hint}")
    if shape[0] * shape[1] > MAX_CELLS:
        raise InputError(f"{place} has more than {MAX_CELLS:,} numbers, which is the limit. Use a part of it.")


def _floats(data: Any, masked: Any, place: str) -> Floats:
    if data.dtype.kind == "O":
        for (row, column), item in np.ndenumerate(data):
            if not (masked[row, column] or item is None or isinstance(item, Real | np.bool_)):
                raise InputError(f"{place}[{row}, {column}] is {item!r:.60}. Give real numbers, with NaN for a gap.")
    elif data.dtype.kind not in "biuf":
        kind = "text" if data.dtype.kind in "SUT" else data.dtype
        raise InputError(f"{place} holds {kind}. Give real numbers, with NaN for a gap.")
    try:
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(np.where(masked, np.nan, data), dtype=np.float64)
    except OverflowError:
        raise InputError(f"{place} has a number that is too large. Readings lie within ±{MAX_READING:g}.") from None

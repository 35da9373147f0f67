"""The axes of a sweep's plots: whether each is linear, logarithmic or a row of names, and its ticks."""

from collections.abc import Sequence
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from floodmark_coordinator.array_types import Floats
from floodmark_coordinator.sweep.grid import Cell, written

# An axis is logarithmic only if its values span this ratio.
WIDE = 10


class Scale(NamedTuple):
    label: str
    logarithmic: bool = False
    ticks: Sequence[tuple[float, str]] = ()
    categories: bool = False  # the values have no order, so no line joins them


def key_scale(scale: Scale, values: list[Cell]) -> tuple[list[float], Scale]:
    """With the place of each value on it."""
    numbers = [float(value) for value in values if type(value) in (int, float) and abs(float(value)) < 1e300]
    if len(numbers) < len(values):
        ticks = [(float(at), written(value)) for at, value in enumerate(values)]
        return [at for at, _ in ticks], scale._replace(ticks=ticks, categories=True)
    ascending = np.sort(numbers)
    logarithmic = bool(ascending[0] > 0 and ascending[-1] >= WIDE * ascending[0] and len(numbers) > 2)
    logarithmic = logarithmic and _unevenness(np.log(ascending)) < _unevenness(ascending)
    own = len(values) <= 8 and (logarithmic or all(type(value) is int for value in values))
    ticks = [(number, f"{number:.6g}") for number in ascending.tolist()] if own else []
    if logarithmic and not own:
        ticks = _decades(ascending[0], ascending[-1])
    return numbers, scale._replace(logarithmic=logarithmic, ticks=ticks)


def _unevenness(ascending: Floats) -> float:
    return float(np.std(np.diff(ascending) / np.ptp(ascending)))


def _decades(low: float, high: float) -> list[tuple[float, str]]:
    """Ticks for a logarithmic axis."""
    powers = range(floor(log10(low)), ceil(log10(high)) + 1)
    steps = (1, 2, 5) if high < 300 * low else (1,)
    ticks = [float(f"{step}e{power}") for power in powers[:: len(powers) // 8 + 1] for step in steps]
    return [(tick, f"{tick:g}") for tick in ticks if low / 1.1 <= tick <= high * 1.1]


def measured_scale(label: str, numbers: Sequence[float | None], may_be_logarithmic: bool) -> Scale:
    drawn = [number for number in numbers if number is not None]
    if may_be_logarithmic and drawn and 0 < WIDE / 2 * min(drawn) <= max(drawn):
        return Scale(label, True, _decades(min(drawn), max(drawn)))
    return Scale(label)

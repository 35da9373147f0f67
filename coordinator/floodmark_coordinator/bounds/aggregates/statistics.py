"""The sum, the mean and the quantiles of some readings, and the least that each can be if some may be left out."""

from abc import ABC, abstractmethod
from bisect import insort
from dataclasses import dataclass
from math import ceil, floor, fsum, hypot, inf, nan, sqrt

import numpy as np

from floodmark_coordinator.array_types import Floats
from floodmark_coordinator.bounds.base.bound import TAILS


class Statistic(ABC):
    """It never falls when a reading rises. `share` is each node's chance to be in a sample, and 1 for them all."""

    @abstractmethod
    def of(self, values: Floats, share: float) -> float:
        """There is at least one value."""

    @abstractmethod
    def least(self, needed: Floats, optional: Floats, share: float) -> float:
        """Over the `needed` with any number of the first `optional`, but not over nothing. Both are ascending."""

    def mirrored(self) -> "Statistic":
        """The one that gives minus this from the negated values."""
        return self

    def scale(self, magnitudes: Floats, share: float) -> float:
        """What rounding is measured against."""
        return float(magnitudes.max(initial=0))

    @abstractmethod
    def interval(self, values: Floats, share: float) -> tuple[float, float]:
        """The 95% interval from a sample. docs/protocols.md has the formulas."""


def _running_sums(needed: Floats, optional: Floats) -> tuple[Floats, Floats]:
    """With the number of values in each."""
    sums = fsum(needed.tolist()) + np.append(0, optional.cumsum())
    counts = len(needed) + np.arange(len(sums), dtype=np.float64)
    return sums[counts > 0], counts[counts > 0]


def _correction(values: Floats, share: float) -> float:
    """For a finite population."""
    return 1 - max(share - 1 / len(values), 0)


def _student(centre: float, standard_error: float, count: int) -> tuple[float, float]:
    from scipy.special import stdtrit

    half = float(stdtrit(count - 1, TAILS[1])) * standard_error if count > 1 else nan
    return centre - half, centre + half


class Sum(Statistic):
    def of(self, values: Floats, share: float) -> float:
        return fsum(values.tolist()) / share

    def least(self, needed: Floats, optional: Floats, share: float) -> float:
        return float(_running_sums(needed, optional)[0].min(initial=inf)) / share

    def scale(self, magnitudes: Floats, share: float) -> float:
        return self.of(magnitudes, share)

    def interval(self, values: Floats, share: float) -> tuple[float, float]:
        return _student(self.of(values, share), sqrt(_correction(values, share)) * hypot(*values) / share, len(values))


class CountWithin(Sum):
    """Of ones and zeros."""

    def interval(self, values: Floats, share: float) -> tuple[float, float]:
        low, high = super().interval(values, share)
        return float(np.maximum(low, 0)), high if values.any() else nan


class Mean(Statistic):
    def of(self, values: Floats, share: float) -> float:
        return fsum(values.tolist()) / len(values)

    def least(self, needed: Floats, optional: Floats, share: float) -> float:
        return float(np.divide(*_running_sums(needed, optional)).min(initial=inf))

    def interval(self, values: Floats, share: float) -> tuple[float, float]:
        mean, count = self.of(values, share), len(values)
        deviation = hypot(*(values - mean)) / sqrt(max(count - 1, 1))
        return _student(mean, deviation * sqrt(_correction(values, share) / count), count)


@dataclass(frozen=True)
class Quantile(Statistic):
    q: float

    def of(self, values: Floats, share: float) -> float:
        return float(np.quantile(values, self.q))

    def least(self, needed: Floats, optional: Floats, share: float) -> float:
        values = needed.tolist()
        least = self._of_ascending(values) if values else inf
        for value in optional.tolist():
            insort(values, value)
            least = min(least, self._of_ascending(values))
        return least

    def _of_ascending(self, values: list[float]) -> float:
        place = self.q * (len(values) - 1)
        return values[floor(place)] * (1 - place % 1) + values[ceil(place)] * (place % 1)

    def mirrored(self) -> Statistic:
        return Quantile(1 - self.q)

    def interval(self, values: Floats, share: float) -> tuple[float, float]:
        count, estimate = len(values), self.of(values, share)
        below, spread = count * self.q, 1.959964 * sqrt(count * self.q * (1 - self.q) * _correction(values, share))
        ranked = np.concatenate([[nan], np.sort(values), [nan]])
        low, high = ranked.take([floor(below - spread + 0.5), ceil(below + spread + 0.5)], mode="clip")
        return float(np.minimum(low, estimate)), float(np.maximum(high, estimate))

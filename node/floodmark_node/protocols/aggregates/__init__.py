"""The sum, mean, count and quantiles of the readings of the nodes that the census has counted.

Above k nodes, those whose tokens lie above the k-th largest are a sample, which each node had the same chance to be in.
The intervals use only arithmetic and square roots, which every machine rounds alike.
"""

from abc import abstractmethod
from math import ceil, floor, fsum, isfinite, nan, sqrt
from typing import Any, ClassVar

import numpy as np

from floodmark_node.errors import InputError
from floodmark_node.limits import DEFAULT_SAMPLES, MAX_SAMPLES, WAVES
from floodmark_node.protocols import census
from floodmark_node.protocols.aggregates.latest_readings import LatestReadings, Sample
from floodmark_node.protocols.base.inputs import Part, SignalInput, Together
from floodmark_node.protocols.base.kind import Kind, Parts, Readout
from floodmark_node.protocols.base.rule import Array
from floodmark_node.protocols.base.table import TrackTable
from floodmark_node.protocols.echo import terms
from floodmark_node.protocols.shared import cascade
from floodmark_node.track import Track

_Z = 1.959964  # the normal distribution's 97.5% point


class Aggregate(Kind):
    protocol, exact = "exact", True
    keys: tuple[str, ...] = ("signal", "max_diameter", "samples")
    symbols = cascade.SYMBOLS
    has_interval = logs_interval = True
    takes_initial = False
    by_waves: ClassVar[terms.Statistic | None] = None  # if waves can give it too

    def __init__(self, quantity: str) -> None:
        self.quantity = quantity

    @abstractmethod
    def estimate(self, track: Track, sample: Sample) -> float:
        """From at least one reading."""

    @abstractmethod
    def interval(self, track: Track, sample: Sample, estimate: float) -> tuple[float, float]:
        """For a part of the nodes. An end that the sample says nothing about is NaN."""

    def read_keys(self, table: TrackTable) -> None:
        table.signal(self.quantity)
        cascade.read_max_diameter(table)
        if "samples" in table.given:
            table.whole("samples", 2, MAX_SAMPLES)
        if "waves" in self.keys:
            terms.read_waves(table)

    def build(self, track: Track, parts: Parts) -> Readout:
        counting, signal = census.listing(parts, track), parts.signals.index(track.signal)

        def add() -> Part:
            own_reading = Together(counting.own_token, SignalInput(signal))
            return parts.add(LatestReadings(), own_reading=own_reading, tokens=counting.tokens)

        def convert(sample: Sample) -> float:
            return _finite(self.estimate(track, sample)) if len(sample.readings) else nan

        def interval(sample: Sample, estimate: float) -> tuple[float, ...]:
            if sample.share == 1 or estimate != estimate:
                return estimate, estimate
            return tuple(map(_finite, self.interval(track, sample, estimate)))

        part = parts.shared(("readings", counting.part.key, track.signal), add)
        readout = Readout(part, convert, (counting.members,), interval=interval, census=counting.part)
        if "waves" not in track.settings or not (statistic := type(self).by_waves):
            return readout
        figure = terms.add_waves(track, parts, statistic, census.beside(counting.part, part))
        return readout._replace(figure=figure, standby=True)

    def largest_state(self, track: Track) -> int:
        return 2 * census.largest_state(track.settings.get("samples", DEFAULT_SAMPLES))

    def shown(self, track: Track) -> dict[str, Any]:
        return cascade.with_max_diameter(track)


class SumKind(Aggregate):
    """Horvitz and Thompson's estimator."""

    keys = (*Aggregate.keys, "waves")
    by_waves = terms.summed

    def estimate(self, track: Track, sample: Sample) -> float:
        return fsum(sample.readings.tolist()) / sample.share

    def interval(self, track: Track, sample: Sample, estimate: float) -> tuple[float, float]:
        error = _norm(sample.readings) * sqrt(sample.unseen) / sample.share
        return _around(estimate, error, len(sample.readings) - 1)


class CountKind(SumKind):
    """The sum of a 1 for each reading within the limits."""

    keys = (*SumKind.keys, "above", "below")
    symbols = {**cascade.SYMBOLS, "above": "above", "below": "below"}
    rules = WAVES

    def read_keys(self, table: TrackTable) -> None:
        super().read_keys(table)
        terms.read_limits(table)

    def estimate(self, track: Track, sample: Sample) -> float:
        return super().estimate(track, _within(track, sample))

    def interval(self, track: Track, sample: Sample, estimate: float) -> tuple[float, float]:
        low, high = super().interval(track, _within(track, sample), estimate)
        # A sample with none within the limits does not show that the fleet has none.
        return max(low, 0.0), high if estimate else nan


def _within(track: Track, sample: Sample) -> Sample:
    above, below = terms.limits_of(track) or (nan, nan)
    return sample._replace(readings=((above < sample.readings) & (sample.readings < below)).astype(np.float64))


class MeanKind(Aggregate):
    keys = (*Aggregate.keys, "waves")
    by_waves = terms.mean

    def estimate(self, track: Track, sample: Sample) -> float:
        readings = sample.readings.tolist()
        return float(min(max(fsum(readings) / len(readings), readings[0]), readings[-1]))  # whatever the rounding

    def interval(self, track: Track, sample: Sample, estimate: float) -> tuple[float, float]:
        count = len(sample.readings)
        error = _norm(sample.readings - estimate) * sqrt(sample.unseen / max(count * (count - 1), 1))
        return _around(estimate, error, count - 1)


class MedianKind(Aggregate):
    def estimate(self, track: Track, sample: Sample) -> float:
        rank, beyond = divmod(track.settings.get("q", 0.5) * (len(sample.readings) - 1), 1)
        below, above = sample.readings.take([int(rank), int(rank) + 1], mode="clip").tolist()
        return float(min(below + (above - below) * beyond, above))

    def interval(self, track: Track, sample: Sample, estimate: float) -> tuple[float, float]:
        """Two of the sample's readings, by how many of them are likely to lie below the true quantile."""
        q, count = track.settings.get("q", 0.5), len(sample.readings)
        spread = _Z * sqrt(count * q * (1 - q) * sample.unseen)
        first, last = floor(count * q - spread + 0.5), ceil(count * q + spread + 0.5)
        return (
            min(float(sample.readings[first - 1]), estimate) if first >= 1 else nan,
            max(float(sample.readings[last - 1]), estimate) if last <= count else nan,
        )


class QuantileKind(MedianKind):
    keys = (*Aggregate.keys, "q")
    symbols = {**cascade.SYMBOLS, "q": "q"}

    def read_keys(self, table: TrackTable) -> None:
        super().read_keys(table)
        q = table.value("q", None)
        if type(q) not in (int, float) or not 0 <= q <= 1:
            found = "missing" if q is None else f"{q!r:.50}"
            raise InputError(f"q is {found}. Set it to a number from 0 to 1, such as 0.9 for the 90th percentile.")


def _finite(value: float) -> float:
    return value + 0.0 if isfinite(value) else nan


def _norm(values: Array) -> float:
    """The root of the sum of the squares, which themselves could overflow."""
    scale = float(np.abs(values).max())
    return scale and scale * sqrt(fsum(np.square(values / scale).tolist()))


def _around(estimate: float, standard_error: float, freedom: int) -> tuple[float, float]:
    """By Student's t. From 3 degrees of freedom on, its series in 1/freedom is within 0.2%."""
    if freedom < 3:
        t = (nan, 12.706205, 4.302653)[freedom]
    else:
        t = _Z + (2.372271 + (2.822499 + (2.555850 + 1.589534 / freedom) / freedom) / freedom) / freedom
    return estimate - t * standard_error, estimate + t * standard_error


KINDS = (SumKind("sum"), MeanKind("mean"), CountKind("count"), MedianKind("median"), QuantileKind("quantile"))

"""The three kinds of track that any max-consensus protocol gives: max, min, and the paper's size estimate (DSE)."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from math import inf, nan
from typing import Any

import numpy as np

from floodmark_node.limits import DEFAULT_SAMPLES, MAX_SAMPLES
from floodmark_node.protocols.base.inputs import ArrayInput, Derived, Part, SignalInput, UniformsInput
from floodmark_node.protocols.base.kind import Kind, Parts, Readout
from floodmark_node.protocols.base.rule import Array
from floodmark_node.protocols.base.table import TrackTable
from floodmark_node.protocols.shared import intervals
from floodmark_node.track import Track


class MaxConsensus(ABC):
    """A protocol that follows the maximum of what it is given: one reading, or so many `samples` of random draws."""

    name: str
    symbols: Mapping[str, str]  # its keys
    exact = False

    @abstractmethod
    def read_keys(self, table: TrackTable, sampled: bool) -> None: ...

    @abstractmethod
    def add(
        self, track: Track, parts: Parts, source: ArrayInput, samples: int | None
    ) -> tuple[Part, tuple[Derived, ...]]:
        """The part that holds the maximum, and the inputs that its rule needs in order to read it."""

    @abstractmethod
    def numbers_kept(self, track: Track) -> int:
        """The most that a state holds, for each sample."""

    def shown(self, track: Track) -> dict[str, Any]:
        return dict(track.settings)

    def kinds(self) -> tuple[Kind, ...]:
        return Extreme(self, "max", 1.0), Extreme(self, "min", -1.0), SampledSize(self, "size")


class _ByMaxConsensus(Kind):
    def __init__(self, consensus: MaxConsensus, quantity: str) -> None:
        self._consensus, self.quantity = consensus, quantity
        self.protocol, self.symbols, self.keys = consensus.name, consensus.symbols, (*consensus.symbols, *self.keys)

    def shown(self, track: Track) -> dict[str, Any]:
        return self._consensus.shown(track)

    def largest_state(self, track: Track) -> int:
        return 8 * self._consensus.numbers_kept(track) * int(track.settings.get("samples", 1))


class Extreme(_ByMaxConsensus):
    """A minimum is the maximum of the negated readings."""

    keys = ("signal",)

    def __init__(self, consensus: MaxConsensus, quantity: str, sign: float) -> None:
        super().__init__(consensus, quantity)
        self._sign, self.exact = sign, consensus.exact

    def read_keys(self, table: TrackTable) -> None:
        table.signal(self.quantity)
        self._consensus.read_keys(table, sampled=False)

    def build(self, track: Track, parts: Parts) -> Readout:
        sign = self._sign
        part, inputs = self._consensus.add(track, parts, SignalInput(parts.signals.index(track.signal), sign), None)

        def convert(best: Any) -> float:
            number = best if type(best) is float else float(best[0])
            return nan if number == -inf else sign * number + 0.0

        return Readout(part, convert, inputs, lambda best: np.where(best[:, 0] == -inf, nan, sign * best[:, 0] + 0.0))


class SampledSize(_ByMaxConsensus):
    """Each node draws p uniforms. The more nodes there are, the closer to 1 are their maxima."""

    keys = ("estimator", "samples")
    estimators = ("unbiased", "likelihood")
    counts = has_interval = True

    def read_keys(self, table: TrackTable) -> None:
        self._consensus.read_keys(table, sampled=True)
        unbiased = table.choice("estimator", self.estimators) == "unbiased"
        table.whole("samples", 1 + unbiased, MAX_SAMPLES, DEFAULT_SAMPLES)

    def build(self, track: Track, parts: Parts) -> Readout:
        samples, estimator = track.settings["samples"], track.settings["estimator"]
        uniforms = UniformsInput(parts.draws_name(track.name), samples)
        part, inputs = self._consensus.add(track, parts, uniforms, samples)
        return Readout(part, lambda x: float(estimate(x, estimator)), inputs, lambda x: estimate(x, estimator))

    def interval_of(self, track: Track, estimate: float) -> tuple[float, ...]:
        """nS is Gamma(p, 1)."""
        samples = track.settings["samples"]
        total = (samples - (track.settings["estimator"] == "unbiased")) / estimate
        return tuple(quantile / total for quantile in intervals.gamma_quantiles(samples))


def estimate(maxima: Array, estimator: str) -> Array:
    """p/S (`likelihood`) or (p−1)/S (`unbiased`), where S = −Σ ln x over the last axis."""
    samples = maxima.shape[-1]
    # True maxima lie inside (0, 1). The clip keeps the estimate finite whatever a neighbour sent.
    total: Array = -np.log(np.clip(maxima, 2.0**-1000, 1 - 2.0**-53)).sum(axis=-1)
    return np.asarray((samples - (estimator == "unbiased")) / total)

"""What a monitor is shown of a log, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf, nan
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.graphs import Graph

# Rounding that a bound forgives, as a share of the size of the numbers.
TOLERANCE = 1e-9

Numbers = Floats | float  # one for each node, or one for all


class Reason(StrEnum):
    """Why no bound covers a round."""

    SETTLING = "still settling"
    TOO_OFTEN = "the graph changes too often"
    ALPHA = "α ≤ Π"
    DIAMETER = "Δ < δ"
    CROSSING = "Δ < D"
    SPLIT = "the network split as it changed"
    SLOWED = "the crossing time grew too fast for the census"
    PAST_LIMIT = "δ is past the limit of auto"
    TOO_LARGE = "the graph is too large to work out the truth"
    ONE_WAY = "a link worked one way only, or rows are missing"
    NO_READING = "no node has a reading"
    NO_CLAIM = "no bound was claimed"
    NO_PLUGIN = "its plug-in is not loaded"


@dataclass(eq=False)
class Component:
    """A connected part of the network, for as long as its nodes and edges stay the same."""

    lives: Ints
    graph: Graph
    closed: bool  # its nodes heard one another both ways, and nobody else
    since: int  # k₀
    age: int = 0  # rounds since k₀; asynchronous ones on the free clock
    at_rest: bool = False  # free clock: no state can change until a reading or a link does
    facts: dict[Any, Any] = field(default_factory=dict)  # what monitors have worked out and may share


@dataclass(frozen=True, eq=False)
class View:
    """One component's share of a moment, for one track."""

    readings: Floats  # of the track's signal, if it has one
    outputs: Floats
    states: Callable[[], list[Floats] | None]  # each node's replayed state as on the wire, if all are known
    round: int
    payloads: Floats | None = None  # the readings of its bound's `payload`
    intervals: Floats | None = None  # nodes × (low, high), if the log keeps them
    waves: Callable[[], Floats | None] = lambda: None  # nodes × what `check.moment.claims` gives, if all are known


@dataclass(eq=False)
class Transient:
    """The moments after a change that only the bound for a changing network covers.

    They count for the worst error if the network changes again before it has settled, which is known only later.
    """

    counts: bool | None = None


@dataclass(slots=True)
class Assessment:
    """One track in one component at one moment."""

    truth: Numbers  # NaN if there is none
    error: Floats  # for each node; NaN if the estimate or the truth is missing
    bound: float = nan  # on the error, once settled
    reason: Reason | None = None  # None if a bound covers this moment
    allowed: tuple[Numbers, Numbers] = (-inf, inf)  # the least and most that an estimate may be, when covered
    wrong: Any = False  # for each node, whether it is outside what is allowed
    settled: bool = False  # whether all nodes are within the bound, covered or not
    steady_bound: float | None = None  # set if the readings have been still for long enough
    predicted: float | None = None  # rounds from k₀ until covered
    held: Any = None  # in a changing network: for each node, whether it has been there for long enough to be covered
    transient: Transient | None = None  # the one that such a moment belongs to

    @property
    def covered_error(self) -> float:
        return largest(self.error if self.held is None else np.where(self.held, self.error, nan))


def outside(values: Floats, low: Numbers, high: Numbers, slack: float = 0.0) -> Any:
    return (values < low - slack) | (values > high + slack)


def distance(values: Floats, truth: Numbers) -> Floats:
    """It is 0 between two that are "no value", and NaN if only one is."""
    return np.where(np.isnan(values) & np.isnan(truth), 0.0, np.abs(values - truth))


def largest(values: Numbers) -> float:
    """The largest that is not NaN, or NaN."""
    return float(np.fmax.reduce(values, axis=None))


def shown(value: float) -> str:
    return "no value" if value != value or abs(value) == inf else repr(float(value))

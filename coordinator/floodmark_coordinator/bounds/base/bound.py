"""A bound: one protocol's theorem for some quantities. It is all that the rest of the package knows of either."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf
from typing import ClassVar

import numpy as np

from floodmark_coordinator.array_types import Floats
from floodmark_coordinator.bounds.base.assessment import Assessment, shown
from floodmark_coordinator.bounds.base.claim import Contribution
from floodmark_coordinator.bounds.base.monitor import Monitor
from floodmark_coordinator.bounds.base.quantity import Quantity
from floodmark_coordinator.bounds.base.truth import RunFacts, Truth
from floodmark_coordinator.bounds.changing.history import History
from floodmark_coordinator.bounds.changing.monitor import ChangingMonitor
from floodmark_node.track import Track

# Those of a 95% interval.
TAILS = (0.025, 0.975)


@dataclass(frozen=True)
class Extent:
    """The widest connected part of one of a scenario's graphs."""

    start: int
    nodes: int
    diameter: int
    exact: bool

    def __str__(self) -> str:
        return f"the graph's diameter is {'' if self.exact else 'at least '}{self.diameter} from round {self.start}"


class Bound(ABC):
    protocol: ClassVar[str]
    quantities: ClassVar[tuple[Quantity, ...]]
    estimators: ClassVar[tuple[str | None, ...]] = (None,)
    has_interval = False
    has_waves = False  # some of its estimates, or all, are the results of echo waves
    missing = False  # it is that of a plug-in that is not loaded
    interval_caveat = ""
    uses_logarithm = False  # machines round it differently, so a replay elsewhere may differ in the last bits
    harmless_diameter: float = inf  # up to this, `warnings` need not know the graphs
    payload: str | None = None  # a second signal that its monitors are shown
    delay = 0  # its Δ, if it has a given one

    def __init__(self, track: Track) -> None:
        self.track = track
        self.quantity = next(quantity for quantity in self.quantities if quantity.name == track.quantity)

    @classmethod
    def applies_to(cls, track: Track) -> bool:
        named = any(quantity.name == track.quantity for quantity in cls.quantities)
        return named and track.settings.get("estimator") in cls.estimators

    @abstractmethod
    def monitor(self, truth: Truth) -> Monitor:
        """What gives the conditions, the settling time and the allowed range in one component."""

    def contributions(self, readings: Floats) -> Floats:
        """What its monitors are shown in place of the readings of its signal."""
        return readings

    def source(self, run: RunFacts) -> Contribution:
        return Contribution()

    def changing_monitor(self, run: RunFacts, history: History) -> ChangingMonitor | None:
        """What gives the allowed range while the network changes, if there is a theorem for that."""
        return None

    def warnings(self, largest_step: float | None, extents: Sequence[Extent]) -> Iterator[str]:
        """The conditions that a scenario is known to break before it runs, each with the way out."""
        yield from ()

    def interval(self, estimates: Floats) -> tuple[Floats, ...]:
        """The low and the high end of each estimate's 95% interval, if it `has_interval`."""
        return ()

    def explain(self, estimates: Floats, found: Assessment, at: int) -> str:
        """What is wrong with one node's estimate, to follow the track's name."""
        low, high = (float(np.broadcast_to(side, estimates.shape)[at]) for side in found.allowed)
        allowed = shown(low) if low == high else f"between {shown(low)} and {shown(high)}"
        return f"is {shown(estimates[at])}, but its bound says that it must be {allowed}."

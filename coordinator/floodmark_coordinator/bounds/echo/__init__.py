"""Totals by echo waves: alone as the protocol `echo`, or beside a census. docs/waves.md argues the bounds.

`results` holds each wave's result to the nodes and readings of its own time, whatever the network does. `renewal`
holds a still component to a recent result.
"""

from floodmark_coordinator.array_types import Floats
from floodmark_coordinator.bounds.aggregates import OfReadings, contributions
from floodmark_coordinator.bounds.base.bound import Bound
from floodmark_coordinator.bounds.base.monitor import Monitor
from floodmark_coordinator.bounds.base.quantity import SIZE
from floodmark_coordinator.bounds.base.truth import Truth
from floodmark_coordinator.bounds.echo.renewal import RenewalMonitor


class EchoBound(Bound):
    protocol = "echo"
    quantities = (SIZE, *map(OfReadings, ("sum", "mean", "count")))
    has_waves = True

    def contributions(self, readings: Floats) -> Floats:
        return contributions(self.track, readings)

    def monitor(self, truth: Truth) -> Monitor:
        return RenewalMonitor(self, truth)


BOUNDS = (EchoBound,)

"""A component that has been still for long enough holds a recent result of a wave over just its own nodes.

Times are counted in *passes*: the rounds in which news goes once down or up a wave's tree, or across the graph.
"""

from dataclasses import replace
from math import inf, log, sqrt

import numpy as np

from floodmark_coordinator.array_types import Floats
from floodmark_coordinator.bounds.aggregates import AggregateBound, Ranges, assessed
from floodmark_coordinator.bounds.base.assessment import Assessment, Reason, View, largest
from floodmark_coordinator.bounds.base.bound import Bound
from floodmark_coordinator.bounds.base.monitor import Assessments, Monitor
from floodmark_coordinator.bounds.base.truth import Truth
from floodmark_coordinator.bounds.census import CountBound, Counted, census_truth, count
from floodmark_coordinator.bounds.changing.recent_readings import Observed, RecentReadings
from floodmark_coordinator.bounds.echo.results import given, statistic_of

# The wave that was under way spreads and echoes. Then its result spreads, or an orphan waits for three passes.
_OLD_WAVE = 5
# Rivals start until they hear of it. Then it spreads and echoes, and its result spreads.
_WAVE = 4
# One wave may have begun just as the graph came to rest, and the next is right.
_WAVES = 2
# Beside a census, a result that is doubted takes so many more.
_DOUBTED = 3
# A count is believed within this many standard errors of the census's, in logarithms.
_PLAUSIBLE = 8


class RenewalMonitor(Monitor):
    def __init__(self, bound: Bound, truth: Truth) -> None:
        super().__init__(bound.track, bound.quantity, truth)
        self._statistic, self._everyone = statistic_of(bound.track), Counted(self.component.lives, 1.0)
        # On the free clock a wave may also find nodes too young.
        self._waves, self._wait = _WAVES + (not self.lockstep), 0
        self._deepest = truth.diameter
        self._settling, self._due = 0, False
        self._recent = RecentReadings(self.lockstep)
        self._last: Floats | None = None
        self._moved_at = -inf  # the component's age when a reading last changed

    def assess(self, view: View) -> Assessment:
        waves = view.waves()
        self._deepest = int(largest(np.append(self.truth.size if waves is None else waves[:, 1], self._deepest)))
        one_pass = self._deepest + 2 + self.grace
        if not self._due:
            self._settling = self._wait + (_OLD_WAVE + self._waves * _WAVE) * one_pass
            self._due = self.component.age >= self._settling
        self.takes_batches = self._due and not self.track.signal
        # A reading that has changed waits for the result of its wave, and then for that of the next.
        values = given(self.track, view)
        ranges = self._ranges(values, 2 * _WAVE * one_pass)
        known = ranges or Ranges([Observed(0, self.component.lives, values)])
        allowed = known.allowed(self._statistic, self._everyone)
        found = assessed(self._statistic, replace(view, readings=values), allowed, allowed.excludes(view.outputs))
        # The time is a worst case. Once all have a right result of this very graph, there is no more to wait for.
        early = found.settled and waves is not None and bool((waves[:, 0] > self.component.since).all())
        return replace(
            found,
            reason=Reason.TOO_LARGE if ranges is None else None if self._due or early else Reason.SETTLING,
            steady_bound=found.bound if ranges and ranges.steady else None,
            predicted=self._settling if self.lockstep else None,
        )

    def _ranges(self, values: Floats, window: int) -> Ranges | None:
        component = self.component
        if component.at_rest:
            self._moved_at = -inf
        elif self._last is not None and not np.array_equal(values, self._last, equal_nan=True):
            self._moved_at = component.age
        # The window grows with the depth, so more is kept than is needed now.
        self._last, self._recent.rounds = values, 2 * window
        self._recent.add_of_component(component, values)
        if component.age - self._moved_at > window:
            return Ranges([Observed(0, component.lives, values)])
        if not (recent := self._recent.last(window)):
            return None
        # Three rows say all that matters of them, and the last is NaN wherever a reading was missing.
        rows = np.array([each.numbers for each in recent])
        ends = (np.fmin.reduce(rows), np.fmax.reduce(rows), rows.min(axis=0))
        return Ranges([Observed(0, component.lives, end) for end in ends])

    def assess_batch(self, readings: Floats, outputs: Floats) -> Assessments | None:
        zeros = np.zeros(len(outputs))
        return Assessments(zeros, zeros, zeros) if (outputs == self.truth.size).all() else None


class HybridMonitor(RenewalMonitor):
    """A track that has a census too, in a component that the census can only sample."""

    def __init__(self, bound: CountBound | AggregateBound, truth: Truth) -> None:
        super().__init__(bound, truth)
        census = bound.census(truth.run)
        self._census, self._lack = bound.monitor(truth), bound.lack(truth)
        self._waves, self._wait = self._waves + _DOUBTED, census_truth(truth, census).settling + self.grace
        # Once in millions of draws, the sample is so far out that nodes do not believe the wave.
        miss = abs(log(count(census, self.component.lives) / truth.size))
        self._keeps_to_census = miss >= _PLAUSIBLE / sqrt(census.samples)
        self.by_census: Assessment | None = None  # of the latest moment, while nodes may still give the census's
        self.shows_sample = False  # most of them did in that moment

    def assess(self, view: View) -> Assessment:
        waves = view.waves()
        self._keeps_to_census |= waves is not None and bool(np.isnan(waves[:, 1]).any())
        if self._keeps_to_census:
            found, self.sampled = self._census.assess(view), True
            return replace(found, wrong=found.wrong & (waves is not None and np.isnan(waves[:, 0])))
        found = super().assess(view)
        self.by_census = None if self._due else self._census.assess(view)
        self.takes_batches &= not self._lack
        # Whether a node shows a result goes by its census, which must have settled as well.
        reason = self._lack or found.reason or (self.by_census.reason if self.by_census else None)
        self.shows_sample = waves is not None and bool(np.isnan(waves[:, 0]).mean() > 0.5)
        return replace(found, reason=reason)


def monitor_of(bound: Bound, truth: Truth) -> Monitor:
    """Below k nodes, a track that has both a census and waves is held to the census alone."""
    if not (bound.has_waves and isinstance(bound, CountBound | AggregateBound)):
        return bound.monitor(truth)
    return HybridMonitor(bound, truth) if truth.size >= bound.census(truth.run).samples else bound.monitor(truth)

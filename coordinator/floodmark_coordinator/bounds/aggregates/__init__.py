"""`sum`, `mean`, `median` and `quantile`: the statistic of a recent reading of each node that the census has counted.

Those nodes are all of one round, or the k − 1 of them with the largest tokens. None of the four falls when a reading
rises, so each lies between its values for every node's least recent reading and for every node's greatest. A
`count` is the sum of a 1 or a 0 for each reading.
"""

from dataclasses import replace
from functools import partial
from math import inf, nan
from typing import NamedTuple

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints, Mask
from floodmark_coordinator.bounds.aggregates import statistics
from floodmark_coordinator.bounds.aggregates.statistics import Statistic
from floodmark_coordinator.bounds.base.assessment import Assessment, Reason, View, distance, outside, shown
from floodmark_coordinator.bounds.base.claim import Census, Claim, Contribution, remembering
from floodmark_coordinator.bounds.base.monitor import Monitor
from floodmark_coordinator.bounds.base.quantity import Quantity
from floodmark_coordinator.bounds.base.truth import RunFacts, Truth
from floodmark_coordinator.bounds.census import Counted, census_of, census_truth, count, measuring, members
from floodmark_coordinator.bounds.changing.history import History
from floodmark_coordinator.bounds.changing.monitor import ChangingMonitor
from floodmark_coordinator.bounds.changing.recent_readings import Observed, RecentReadings, joined
from floodmark_coordinator.bounds.still.cascade import CascadeBound
from floodmark_node.track import Track

_ROUNDING = 1e-11
# The nodes work Student's t out from a series, to this share of an interval's width.
_SERIES = 0.001


class Allowed(NamedTuple):
    low: float
    high: float
    no_value: bool
    rounding: float

    def excludes(self, outputs: Floats) -> Mask:
        return np.where(np.isnan(outputs), not self.no_value, outside(outputs, self.low, self.high, self.rounding))


def _either(ranges: list[Allowed]) -> Allowed:
    lows, highs, no_values, roundings = zip(*ranges, strict=True)
    return Allowed(min(lows), max(highs), any(no_values), max(roundings))


class Ranges:
    """The least and the greatest recent reading of each life, and whether it has been without one."""

    def __init__(self, recent: list[Observed]) -> None:
        lives, readings = joined(recent)
        order = lives.argsort(kind="stable")
        self.lives, starts = np.unique(lives[order], return_index=True)
        self._least, self._most = np.fmin.reduceat(readings[order], starts), np.fmax.reduceat(readings[order], starts)
        self._lacking = np.logical_or.reduceat(np.isnan(readings[order]), starts)

    @property
    def steady(self) -> bool:
        return bool(np.where(self._lacking, np.isnan(self._least), self._least == self._most).all())

    def allowed(
        self,
        statistic: Statistic,
        members: Counted,
        fewest: float = inf,
        most: float = inf,
        including: Ints | None = None,
    ) -> Allowed:
        """Over any `fewest` to `most` of the members, or any of them `including` some lives; by default over all."""
        at = self.lives.searchsorted(members.lives)
        at = at[~np.isnan(self._least[at])]
        sure = ~self._lacking[at] & (including is None or np.isin(self.lives[at], including))
        needed = max(0, int(sure.sum()) - int(max(0, len(members.lives) - fewest)))

        def least(statistic: Statistic, values: Floats) -> float:
            ranked = np.sort(values[sure])
            optional = np.sort(np.append(ranked[needed:], values[~sure]))[: int(max(min(most, len(at)) - needed, 0))]
            return statistic.least(ranked[:needed], optional, members.share)

        low, high = least(statistic, self._least[at]), -least(statistic.mirrored(), -self._most[at])
        scale = statistic.scale(np.maximum(-self._least[at], self._most[at]), members.share)
        return Allowed(low, high, not needed or scale == inf, _ROUNDING * scale)


def assessed(statistic: Statistic, view: View, allowed: Allowed, wrong: Mask) -> Assessment:
    readings = view.readings[~np.isnan(view.readings)]
    truth = statistic.of(readings, 1.0) if len(readings) else nan
    error = distance(view.outputs, truth)
    error[error <= allowed.rounding] = 0.0
    bound = max([0.0, *(gap for end in allowed[:2] if allowed.rounding < (gap := abs(end - truth)) < inf)])
    return Assessment(truth, error, bound, None, (allowed.low, allowed.high), wrong, not wrong.any())


class AggregateMonitor(Monitor):
    def __init__(self, bound: "AggregateBound", truth: Truth) -> None:
        super().__init__(bound.track, bound.quantity, truth)
        census = bound.census(truth.run)
        self._statistic, self._members = bound.statistic, members(census, self.component.lives)
        self._lack, self._settling = bound.lack(truth), census_truth(truth, census).settling + self.grace
        self._window = truth.diameter + 1 + self.grace + (not self.lockstep)
        self._recent = RecentReadings(self.lockstep, self._window)

    def assess(self, view: View) -> Assessment:
        self._recent.add_of_component(self.component, view.readings)
        recent = self._recent.last(self._window)
        ranges = Ranges(recent or [Observed(0, self.component.lives, view.readings)])
        allowed = ranges.allowed(self._statistic, self._members)
        wrong = allowed.excludes(view.outputs) | self._has_wrong_interval(view, ranges.steady, allowed.rounding)
        found = assessed(self._statistic, view, allowed, wrong)
        lack = self._lack or (None if recent else Reason.TOO_LARGE)
        return replace(
            found,
            reason=self.why_uncovered(lack, self._settling),
            steady_bound=found.bound if ranges.steady else None,
            predicted=self._settling if self.lockstep else None,
        )

    def _has_wrong_interval(self, view: View, steady: bool, rounding: float) -> Mask:
        assert view.intervals is not None
        (lives, share), ends = self._members, view.intervals
        sample = view.readings[self.component.lives.searchsorted(lives)]
        sample = sample[~np.isnan(sample)]
        if share == 1:
            return np.asarray(~(distance(ends, view.outputs[:, None]) == 0).all(axis=1))
        if not (steady and len(sample)):
            return np.asarray((ends[:, 0] > view.outputs) | (ends[:, 1] < view.outputs))
        right = np.array(self._statistic.interval(sample, share))
        right[np.isinf(right)] = nan
        slack = rounding + _SERIES * np.nan_to_num(right[1] - right[0])
        return np.asarray(~(distance(ends, right) <= slack).all(axis=1))


class ChangingAggregateMonitor(ChangingMonitor):
    """The count has its own range. The members are as many of one round's nodes as that allows."""

    def __init__(self, bound: "AggregateBound", run: RunFacts, history: History) -> None:
        self._census, self._statistic, self._lockstep = bound.census(run), bound.statistic, run.lockstep
        size = Contribution(remembering(partial(count, self._census)))
        super().__init__(history, bound.quantity, size, census=self._census)
        self._recent = RecentReadings(run.lockstep)

    def add(self, view: View) -> None:
        super().add(view)
        self._recent.add_of_network(self._history, view.readings)

    def _within(self, claim: Claim, view: View, held: Mask) -> Assessment:
        recent = claim.rounds and self._recent.last(claim.rounds)
        if recent:
            ranges = Ranges(recent)
            # On the free clock a level is of no one moment. In lockstep the oldest round only gives readings.
            rounds = {each.lives.tobytes(): each.lives for each in recent[: claim.rounds]}
            groups = list(rounds.values()) if self._lockstep else [ranges.lives]
            sizes = [len(lives) for lives in groups]
            within = partial(self._allowed, ranges, groups)
            if max(sizes) < self._census.samples:
                allowed = within(max(float(claim.low), 0), float(claim.high))
                anyone = allowed if held.all() else within(0, float(claim.high))
                wrong = np.where(held, allowed.excludes(view.outputs), anyone.excludes(view.outputs))
                return assessed(self._statistic, view, allowed, wrong)
            if min(sizes) >= self._census.samples and claim.whole:
                allowed = within(inf, inf)
                return assessed(self._statistic, view, allowed, held & allowed.excludes(view.outputs))
        anything = assessed(self._statistic, view, Allowed(-inf, inf, True, 0.0), held & False)
        return replace(anything, reason=Reason.TOO_OFTEN if recent else Reason.TOO_LARGE)

    def _allowed(self, ranges: Ranges, groups: list[Ints], fewest: float, most: float) -> Allowed:
        counted = (members(self._census, lives) for lives in groups)
        return _either([ranges.allowed(self._statistic, each, fewest, most) for each in counted])


class OfReadings(Quantity):
    def title(self, track: Track) -> str:
        q = f"{track.settings['q']:g} " if "q" in track.settings else ""
        limits = (f" {key} {limit:g}" for key in ("above", "below") if (limit := track.settings.get(key)) is not None)
        return f"{q}{self.name} of {track.signal}{' and'.join(limits)}"


def contributions(track: Track, readings: Floats) -> Floats:
    """A count may fall when a reading rises, but not when a reading's 1 or 0 does."""
    if track.quantity != "count":
        return readings
    above, below = track.settings.get("above"), track.settings.get("below")
    within = (readings > (-inf if above is None else above)) & (readings < (inf if below is None else below))
    return np.where(np.isnan(readings), nan, within)


class AggregateBound(CascadeBound):
    quantities = tuple(map(OfReadings, ("sum", "mean", "count", "median", "quantile")))

    def __init__(self, track: Track) -> None:
        super().__init__(track)
        others = {"sum": statistics.Sum(), "mean": statistics.Mean(), "count": statistics.CountWithin()}
        self.statistic = others.get(track.quantity) or statistics.Quantile(track.settings.get("q", 0.5))

    def contributions(self, readings: Floats) -> Floats:
        return contributions(self.track, readings)

    def census(self, run: RunFacts) -> Census:
        """The measuring one, unless the track's own keys differ from its. Then it is one that has no name."""
        usual = measuring(run)._replace(counts=True)
        settings = (self.track.settings.get("samples", usual.samples), self.max_diameter)
        return usual if settings == (usual.samples, None) else census_of(run, "", *settings)

    def monitor(self, truth: Truth) -> Monitor:
        return AggregateMonitor(self, truth)

    def changing_monitor(self, run: RunFacts, history: History) -> ChangingMonitor | None:
        return ChangingAggregateMonitor(self, run, history)

    def explain(self, estimates: Floats, found: Assessment, at: int) -> str:
        low, high = (float(end) for end in found.allowed)
        if low > high:
            return f"is {shown(estimates[at])}, but no node that it counts has had a reading of late."
        if low <= estimates[at] <= high or np.isclose(estimates[at], [low, high], _ROUNDING, 0).any():
            return f"is {shown(estimates[at])}, which is allowed, but its 95% interval is wrong."
        return super().explain(estimates, found, at)


BOUNDS = (AggregateBound,)

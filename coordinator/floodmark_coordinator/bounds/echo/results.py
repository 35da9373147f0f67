"""What a wave can have found, whatever the links did meanwhile.

A result's *window* runs from the round in which its wave began to the moment in which it is first seen. A node in a
wave waits for every neighbour that it hears, so the wave holds all that is tied to a member by links that lasted
through the window. It may hold any other life of the window, once, and each with a reading that it had then.
"""

from collections import deque
from dataclasses import dataclass, replace
from itertools import takewhile
from math import inf, nan
from typing import NamedTuple

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints, Mask
from floodmark_coordinator.bounds.aggregates import Allowed, Ranges, statistics
from floodmark_coordinator.bounds.base.assessment import Assessment, Reason, View, distance, largest, outside, shown
from floodmark_coordinator.bounds.base.bound import Bound
from floodmark_coordinator.bounds.census import Counted
from floodmark_coordinator.bounds.changing.recent_readings import Observed
from floodmark_coordinator.graphs import Graph
from floodmark_coordinator.sorted_lookup import locate
from floodmark_node.track import Track

_MOST_MOMENTS, _MOST_NUMBERS = 2**13, 2**23
# Results that no node holds any longer are remembered too, since a frame on its way may still lend one.
_SPARE_RESULTS = 2**12
# Each costs a pass over the network, and at the start every node may be a part of its own.
_MOST_PARTS = 16
_NOBODY = np.empty(0, dtype=np.int64)
_ANYTHING, _NOTHING = Allowed(-inf, inf, True, 0.0), Allowed(inf, -inf, False, 0.0)


def statistic_of(track: Track) -> statistics.Statistic:
    return statistics.Mean() if track.quantity == "mean" else statistics.Sum()


def given(track: Track, view: View) -> Floats:
    """What each node adds to a wave. A size is a sum of ones."""
    return view.readings if track.signal else np.ones(len(view.outputs))


@dataclass(slots=True)
class _Stretch:
    """Moments with the same lives and readings."""

    until: int
    observed: Observed
    deepest: float


class _Judged(NamedTuple):
    allowed: Allowed
    reason: Reason | None = None  # why it could not be checked


class WaveResults:
    """`add` is called with every moment that is assessed, and then the others with any of its components."""

    def __init__(self, bound: Bound, lockstep: bool, lag: float) -> None:
        """`lag` is the most rounds by which a node's clock is taken to be behind another's."""
        self._track, self._statistic, self._lockstep, self._lag = bound.track, statistic_of(bound.track), lockstep, lag
        self._waves_only = bound.protocol == "echo"
        self._lives, self._born = _NOBODY, _NOBODY
        self._edges = self._edge_keys = self._edges_since = _NOBODY
        self._stretches: deque[_Stretch] = deque()  # latest first
        self._numbers = 0
        # The latest round that the log does not account for, whose readings were dropped, or of a forgotten result.
        self._broken = self._dropped = self._forgotten = -inf
        self._judged: dict[complex, _Judged] = {}
        # For each node in this moment:
        self._began = np.empty(0)
        self._ranges = np.empty((0, len(_ANYTHING)))
        self._checked = self.from_wave = np.empty(0, dtype=bool)
        self._reason = Reason.TOO_OFTEN  # why some are not checked

    def add(self, lives: Ints, edges: Ints, broken: bool, view: View) -> None:
        waves = view.waves()
        self._follow(lives, edges, view.round)
        if broken or waves is None:
            # A node that starts afresh is young again, and any node may have done so in rows that were lost.
            self._broken, self._born = view.round, np.full(len(lives), view.round)
        self._keep(Observed(view.round, lives, given(self._track, view)), 0 if waves is None else waves[:, 1])
        self._ranges, self._checked = np.tile(_ANYTHING, (len(lives), 1)), np.zeros(len(lives), dtype=bool)
        if waves is None:
            self._began, self.from_wave, self._reason = np.full(len(lives), nan), ~self._checked, Reason.ONE_WAY
            return
        self._began, self.from_wave, self._reason = waves[:, 0], ~np.isnan(waves[:, 0]), Reason.TOO_OFTEN
        if self._waves_only:
            self._ranges[~self.from_wave] = _NOTHING._replace(no_value=True)
        self._look_up(waves, view)

    def _follow(self, lives: Ints, edges: Ints, round: int) -> None:
        if edges is not self._edges:
            keys = lives[edges[:, 0]] << 32 | lives[edges[:, 1]]
            self._born = np.append(self._born, round)[locate(self._lives, lives)]
            self._edges_since = np.append(self._edges_since, round)[locate(self._edge_keys, keys)]
            self._lives, self._edges, self._edge_keys = lives, edges, keys

    def _keep(self, now: Observed, depths: Floats | float) -> None:
        kept, deepest = self._stretches, largest(np.append(depths, 0))
        last = kept[0].observed if kept else None
        if last and np.array_equal(last.lives, now.lives) and np.array_equal(last.numbers, now.numbers, equal_nan=True):
            kept[0].until, kept[0].deepest = now.round, max(kept[0].deepest, deepest)
            return
        kept.appendleft(_Stretch(now.round, now._replace(numbers=now.numbers.copy()), deepest))
        self._numbers += len(now.lives)
        while len(kept) > 1 and (len(kept) > _MOST_MOMENTS or self._numbers > _MOST_NUMBERS):
            oldest = kept.pop()
            self._numbers, self._dropped = self._numbers - len(oldest.observed.lives), oldest.until

    def _look_up(self, waves: Floats, view: View) -> None:
        """Nodes are anonymous, so a result is known by when it began and what it says."""
        holders = np.flatnonzero(self.from_wave)
        pairs = np.column_stack([waves[holders, 0], np.nan_to_num(view.outputs[holders], nan=inf)])
        distinct, which = np.unique(pairs.view(np.complex128).ravel(), return_inverse=True)
        results: list[complex] = distinct.tolist()
        new = np.array([result not in self._judged for result in results], dtype=bool)
        for began in np.unique(distinct[new].real).tolist():
            places = np.flatnonzero(new & (distinct.real == began)).tolist()
            self._judge(began, {results[at]: holders[which == at] for at in places}, waves, view)
        judged = [self._judged[result] for result in results]
        if judged:
            self._ranges[holders] = np.array([each.allowed for each in judged])[which]
            self._checked[holders] = np.array([each.reason is None for each in judged])[which]
            self._reason = next((each.reason for each in judged if each.reason), self._reason)
        if len(self._judged) > len(results) + _SPARE_RESULTS:
            self._forgotten = max(self._forgotten, *(result.real for result in self._judged.keys() - results))
            self._judged = dict(zip(results, judged, strict=True))

    def _judge(self, began: float, holders: dict[complex, Ints], waves: Floats, view: View) -> None:
        """Some results that are seen for the first time, and began in one round."""
        window = list(takewhile(lambda each: each.until >= began, self._stretches))
        reason = Reason.ONE_WAY if began <= self._broken else Reason.TOO_LARGE if began <= self._dropped else None
        if reason or not window:
            self._judged |= dict.fromkeys(holders, _Judged(_ANYTHING if window else _NOTHING, reason))
            return
        ranges = Ranges([each.observed for each in window])
        possible = Counted(window[-1].observed.lives if self._lockstep else ranges.lives, 1.0)
        lasting = (self._edges_since < began) & ~np.isnan(waves[self._edges, 1]).any(axis=1)
        parts = Graph(len(self._lives), self._edges[lasting]).labels
        # A life younger than its depth is left out. In lockstep those are the ones that came after the wave began.
        youth = 0 if self._lockstep else max(each.deepest for each in window) + self._lag
        grown = self._born <= began - youth

        def allowed(needed: Ints) -> Allowed:
            return ranges.allowed(self._statistic, possible, including=needed)

        for result, nodes in holders.items():
            # Members in two parts may be of two waves that happen to agree, so each part is taken by itself.
            members = np.unique(parts[nodes[waves[nodes, 2] == 1]])
            each = [allowed(self._lives[grown & (parts == part)]) for part in members[:_MOST_PARTS]]
            if not each:
                # It is borrowed. Beside a census, its members may all have shown the census's number instead.
                lent_unseen = not self._waves_only or began <= self._forgotten
                each = [allowed(_NOBODY) if lent_unseen else _NOTHING]
            output = view.outputs[nodes[:1]]
            self._judged[result] = _Judged(next((one for one in each if one.excludes(output)[0]), each[0]))

    def assess(self, positions: Ints, view: View) -> Assessment:
        """The nodes that are `held` have a result that was checked. It covers the moment if half of all do."""
        low, high, no_value, rounding = self._ranges[positions].T
        held, outputs = self._checked[positions], view.outputs
        wrong = np.where(np.isnan(outputs), no_value == 0, outside(outputs, low - rounding, high + rounding))
        if view.intervals is not None:
            wrong |= held & ~(distance(view.intervals, outputs[:, None]) == 0).all(axis=1)
        values = given(self._track, view)
        values = values[~np.isnan(values)]
        truth = self._statistic.of(values, 1.0) if len(values) else nan
        error, gaps = distance(outputs, truth), np.abs(np.array([low, high]) - truth)
        error[error <= rounding] = 0.0
        bound = float(gaps.max(where=held & (rounding < gaps) & (gaps < inf), initial=0)) if held.any() else nan
        reason = None if 2 * np.count_nonzero(self._checked) >= len(self._checked) else self._reason
        return Assessment(truth, error, bound, reason, (low, high), wrong, held=held)

    def of_census(self, positions: Ints, found: Assessment) -> Assessment:
        """What a census's bound has found, for only the nodes whose estimate is the census's."""
        by_census = ~self.from_wave[positions]
        return replace(
            found, wrong=found.wrong & by_census, held=by_census if found.held is None else found.held & by_census
        )

    def explain(self, positions: Ints, estimates: Floats, found: Assessment, at: int) -> str:
        low, high, _, rounding = self._ranges[positions[at]]
        began, said = self._began[positions[at]], f"is {shown(estimates[at])}"
        if np.isnan(began):
            return f"{said}, but it has the result of no wave."
        said += f", from a wave that began in round {began:.0f}"
        if low > high:
            return f"{said}, but no such wave can have given it that."
        if low - rounding <= estimates[at] <= high + rounding:
            return f"{said}, which is allowed, but its interval is not that one number."
        allowed = shown(low) if low == high else f"between {shown(low)} and {shown(high)}"
        return f"{said}, but by the nodes and readings since then it must be {allowed}."


def either(by_wave: Assessment, by_census: Assessment) -> Assessment:
    """One component's nodes, each under the bound of whichever gave its estimate."""
    if by_census.reason:
        return replace(by_wave, reason=by_wave.reason and by_census.reason)
    held: Mask = by_wave.held | by_census.held
    # A node whose result could not be checked is a gap in the cover. One that has none yet is not.
    covered = by_wave.reason is Reason.TOO_OFTEN or 2 * np.count_nonzero(held) >= len(held)
    return replace(
        by_wave,
        error=np.where(by_census.held, by_census.error, by_wave.error),
        bound=largest(np.array([by_wave.bound, by_census.bound if by_census.held.any() else nan])),
        reason=None if covered else by_wave.reason,
        held=held,
    )

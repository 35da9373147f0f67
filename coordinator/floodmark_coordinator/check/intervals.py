"""What a run shows of a track's 95% intervals."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.bounds.base.assessment import Assessment
from floodmark_coordinator.bounds.base.quantity import SIZE
from floodmark_coordinator.bounds.registry import bound_of
from floodmark_coordinator.check.moment import Moment
from floodmark_coordinator.readers.wording import counted
from floodmark_coordinator.runlog.schema import Header

# In a track's figures.
KEYS = ("size", "last_interval")
SAMPLED = "No theorem bounds the error of a sample, so each node is held to what this run's own draws give."


class Sighting(NamedTuple):
    """One component in a moment in which its estimate stands for the graph that it has."""

    moment: Moment
    positions: Ints
    found: Assessment


class Intervals:
    """The last is given. A size's are also counted, one for each graph."""

    def __init__(self, header: Header, index: int) -> None:
        self._index, self._ends = index, header.interval_ends(index)
        bound = bound_of(header.tracks[index])
        self._of_size = bound.has_interval or (bound.has_waves and bound.quantity is SIZE)
        if bound.has_waves and not self._ends:
            self._ends = lambda outputs: (outputs[:, index],) * 2
        self._counts = {"intervals": 0, "intervals_that_held_n": 0}
        self.last: Sighting | None = None
        self.sampled = False  # some interval was wider than a point

    def _interval(self, sighting: Sighting | None) -> dict[str, Any]:
        if not (sighting and self._ends):
            return {}
        moment, positions, one = sighting
        rows = moment.outputs[positions if one.held is None else positions[one.held]]
        if not len(rows):
            return {}
        row = rows[middle_nodes(rows[:, self._index], np.zeros(1, dtype=np.int64))]
        estimate, (low, high) = row[0, self._index], (end[0] for end in self._ends(row))
        if self._of_size and not np.isfinite(estimate):
            return {}
        self.sampled |= bool(np.isfinite(estimate) and low != high)
        truth = {"nodes": len(positions)} if self._of_size else {"truth": one.truth}
        return {"round": moment.round, "estimate": estimate, "low": low, "high": high, **truth}

    def count(self, sighting: Sighting | None) -> None:
        if (interval := self._interval(sighting)) and self._of_size:
            self._counts["intervals"] += 1
            self._counts["intervals_that_held_n"] += bool(interval["low"] <= interval["nodes"] <= interval["high"])

    def figures(self) -> dict[str, Any]:
        last = self._interval(self.last)
        return {"size": self._counts | last} if self._of_size else {"last_interval": last} if last else {}


def middle_nodes(estimates: Floats, starts: Ints) -> Ints:
    """For each group of nodes, the one with the median estimate. Its interval stands for the group's."""
    groups = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(estimates)))
    known = np.add.reduceat(~np.isnan(estimates), starts)  # NaN is sorted last
    return np.asarray(np.lexsort((estimates, groups))[starts + known // 2])


def describe_sample(figures: dict[str, Any], number: Callable[[float | None], str]) -> str:
    """What is true of a track's last estimate, if that came from a sample."""
    last = figures.get("size") or figures.get("last_interval") or {}
    if "estimate" not in last or last["low"] == last["high"] == last["estimate"]:
        return ""
    low, high = ("no known limit" if last[end] is None else number(last[end]) for end in ("low", "high"))
    source, truth = ("Random draws", last["nodes"]) if "nodes" in last else ("A sample of the nodes", last["truth"])
    text = (
        f"{source} gave {number(last['estimate'])} in round {last['round']:,}, with a 95% interval from "
        f"{low} to {high}. The truth was {number(truth)}."
    )
    if graphs := last.get("intervals"):
        held = last["intervals_that_held_n"]
        text += f" The interval held the true size on {held:,} of {counted(graphs, 'graph')}."
    return text

"""A few moments of a run for its summary: what the nodes had found just before each event, and at the end."""

from collections import deque
from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Mask
from floodmark_coordinator.bounds.base.assessment import Assessment, largest
from floodmark_coordinator.check.moment import Moment
from floodmark_node.track import Track

_FIRST, _LAST = 5, 5


def shown_nodes(one: Assessment, lockstep: bool) -> Mask:
    """All but lockstep's newcomers under churn. They have heard nobody, and would hide what the others have found."""
    return one.held if lockstep and one.held is not None and one.held.any() else np.ones(len(one.error), dtype=bool)


class Stretches:
    def __init__(self, events: Iterator[tuple[int, str]], tracks: tuple[Track, ...], lockstep: bool) -> None:
        # On the free clock an event shows a little before its round.
        self._lockstep, self._lead = lockstep, 0 if lockstep else 1
        self._end = 0
        self._events, self._tracks = events, tracks
        self._next = next(events, None)
        self._began: int | None = None
        self._notes: list[str] = []
        self._latest: tuple[Moment, list[list[Assessment]]] | None = None
        self._first: list[dict[str, Any]] = []
        self._last: deque[dict[str, Any]] = deque(maxlen=_LAST)

    @property
    def next_event(self) -> float:
        """Of the moments before this round, only the last matters."""
        return self._next[0] if self._next else inf

    def add(self, moment: Moment, found: list[list[Assessment]]) -> None:
        self._began = moment.round if self._began is None else self._began
        self._pass_events(moment.round)
        near_event = self._next is not None and self._next[0] - moment.round <= self._lead
        # Where a log breaks off, its last rounds hold only the nodes that were ahead.
        ragged = self._lockstep and not all(component.closed for _, component in moment.components)
        has_own = self._latest is not None and self._latest[0].round >= self._began
        if moment.components and not ((near_event and has_own) or (ragged and self._latest)):
            self._latest = (moment, found)
        self._end = moment.round + moment.span

    def _pass_events(self, round: int) -> None:
        while self._next and self._next[0] <= round:
            if self._next[0] > (self._began or 0):
                self._close(self._next[0])
            self._notes = [*self._notes[:3], self._next[1]]
            self._next = next(self._events, None)

    def _close(self, round: int) -> None:
        if self._latest is not None:
            moment, found = self._latest
            at = max(range(len(moment.components)), key=lambda at: len(moment.components[at][0]))
            positions = moment.components[at][0]
            tracks = {}
            for index, track in enumerate(self._tracks):
                outputs, truth = moment.outputs[positions, index], found[index][at].truth
                outputs = outputs[shown_nodes(found[index][at], self._lockstep)]
                figures = {"least": -largest(-outputs), "most": largest(outputs), "truth": largest(truth)}
                tracks[track.name] = figures | {"truth": figures["truth"] if np.ndim(truth) == 0 else None}
            stretch = {
                "first_round": self._began,
                "last_round": max(round - 1, self._began or 0),
                "note": "; ".join(self._notes[:3]) + ("; ..." if len(self._notes) > 3 else ""),
                "nodes": len(moment.lives),
                "components": len(moment.components),
                "tracks": tracks,
            }
            (self._first if len(self._first) < _FIRST else self._last).append(stretch)
        self._began, self._notes = round, []

    def finish(self) -> list[dict[str, Any]]:
        self._pass_events(self._end - 1)
        self._close(self._end)
        return [*self._first, *self._last]

"""The topology, the events and the churn, played together into epochs."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice, takewhile
from operator import attrgetter

import numpy as np

from floodmark_coordinator.array_types import Ints, Mask
from floodmark_coordinator.readers.limits import MAX_ROUNDS
from floodmark_coordinator.readers.wording import counted
from floodmark_coordinator.scenario.churn import Churn
from floodmark_coordinator.scenario.events import Event
from floodmark_coordinator.scenario.model import Epoch, Places
from floodmark_coordinator.scenario.topology import Topology
from floodmark_coordinator.scenario.wiring import Wiring
from floodmark_node.io.console import printable

_FAULT_VERBS = {
    "kill": ("is killed", "are killed"),
    "pause": ("is paused", "are paused"),
    "resume": ("resumes", "resume"),
}


@dataclass
class _Moment:
    """What is due in one round, apart from its event."""

    round: int
    redrawn: bool = False
    restarts: int = 0
    places: Places | None = None


@dataclass(frozen=True, eq=False)
class Timeline:
    names: tuple[str, ...]
    topology: Topology
    events: dict[int, Event]
    churn: Churn | None
    rounds: int | None

    def epochs(self, most: int | None = None, stop: int = MAX_ROUNDS) -> Iterator[Epoch]:
        """To bound the work, look at only the `most` first rounds at which something might change, or up to `stop`."""
        moving = len(self.topology.network.names)
        on = np.arange(len(self.names)) < moving  # as the events and the churn have it
        placed = np.ones_like(on)  # but for those whose trajectory has no position now, or that this graph lacks
        here = np.zeros_like(on)
        wiring = Wiring(self.topology)
        last: Epoch | None = None
        for moment in islice(self._moments(min(stop, self.rounds or stop)), most):
            at, before = moment.round, here
            event = self.events.get(at) or Event()
            if moment.places:
                placed[:moving] = False
                placed[moment.places.nodes] = True
            if self.topology.turns and (moment.redrawn or last is None):
                placed[:moving] = False
                placed[list(self.topology.turns.present(at))] = True
            self._switch(at, event, on, placed)
            here = on & placed
            replaced = self._replaced(moment, here & before)
            fresh = here & ~before
            fresh[event.join] = fresh[replaced] = True
            present, joined, left = np.flatnonzero(here), np.flatnonzero(fresh), np.flatnonzero(before & ~here)
            cause = ""
            if moment.redrawn:
                wiring.redraw(at, present)
                cause = "edges redrawn"
            # Moves go on all the time, so a note tells of them only where it has no node to name.
            if moment.places and wiring.move(moment.places, here & before) and not (len(left) or len(joined)):
                cause = "nodes move"
            wiring.edit(event)
            edges = wiring.among(here)
            if last and not (len(left) or len(joined) or event.faults) and np.array_equal(edges, last.edges):
                continue
            note = self._note(event, left, replaced, joined, cause) if last else ""
            last = Epoch(at, present, edges, joined, tuple(event.faults), note, tuple(replaced))
            yield last

    def _moments(self, stop: int) -> Iterator[_Moment]:
        """The rounds at which something might change."""
        churn, motion, round_of = self.churn, self.topology.motion, attrgetter("round")
        marks = heapq.merge(
            map(_Moment, heapq.merge([0], churn.draws() if churn else (), self.events)),
            (_Moment(at, redrawn=True) for at in self.topology.changes),
            (_Moment(at, restarts=count) for at, count in (churn.restarts() if churn else ())),
            (_Moment(places.round, places=places) for places in (motion.moves() if motion else ())),
            key=round_of,
        )
        for at, group in groupby(takewhile(lambda mark: mark.round < stop, marks), round_of):
            moment = _Moment(at)
            for mark in group:
                moment.redrawn |= mark.redrawn
                moment.restarts += mark.restarts
                moment.places = mark.places or moment.places
            yield moment

    def _switch(self, at: int, event: Event, on: Mask, placed: Mask) -> None:
        if self.churn and at in self.churn.draws():
            on[self.churn.pool] = True
            on[self.churn.away(at)] = False
        on[event.leave] = False
        on[event.join] = True
        if self.churn and not (on & placed).any():  # it has switched off the only nodes that have a position
            on[self.churn.pool] = True

    def _replaced(self, moment: _Moment, staying: Mask) -> list[int]:
        if not (self.churn and moment.restarts):
            return []
        return self.churn.restarted(moment.round, moment.restarts, self.churn.pool[staying[self.churn.pool]])

    def _note(self, event: Event, left: Ints, replaced: list[int], joined: Ints, cause: str) -> str:
        restarted = sorted({*replaced, *set(event.leave).intersection(event.join)})
        # Among hundreds of such notes, a bare "8 restarts" would be read as a count.
        noun = "node " if replaced and len(restarted) == 1 else ""
        parts = [
            self._phrase(left, "leaves", "leave"),
            noun + self._phrase(restarted, "restarts", "restart"),
            self._phrase(np.setdiff1d(joined, restarted) if restarted else joined, "joins", "join"),
            cause,
            f"{counted(len(event.remove_edges), 'edge')} removed" if event.remove_edges else "",
            f"{counted(len(event.add_edges), 'edge')} added" if event.add_edges else "",
        ]
        for kind, verbs in _FAULT_VERBS.items():
            parts.append(self._phrase([node for fault, node in event.faults if fault == kind], *verbs))
        return "; ".join(filter(None, parts))

    def _phrase(self, nodes: Sequence[int] | Ints, singular: str, plural: str) -> str:
        if len(nodes) == 0:
            return ""
        who = ", ".join(printable(self.names[node]) for node in nodes) if len(nodes) <= 3 else f"{len(nodes):,} nodes"
        return f"{who} {singular if len(nodes) == 1 else plural}"

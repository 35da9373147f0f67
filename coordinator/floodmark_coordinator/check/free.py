"""A free-clock log as a series of moments.

No wall-clock time is used. Rows are taken in order of stamp, which puts causes before effects, and a component's
age counts asynchronous rounds: one ends when every node has stepped on states at least as new as those at its start.
Whatever is true after so many lockstep rounds is true after as many of these, however the clocks drift or stall.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.bounds.base.assessment import Component
from floodmark_coordinator.check.components import Components
from floodmark_coordinator.check.findings import Findings
from floodmark_coordinator.check.free_replay import FreeReplay
from floodmark_coordinator.check.moment import Moment
from floodmark_coordinator.check.network_rounds import NetworkRounds, NodeNow
from floodmark_coordinator.check.stalls import Stalls
from floodmark_coordinator.runlog.reader import RunLog, Step
from floodmark_coordinator.sorted_lookup import locate
from floodmark_node.core.round_clock import STAMP_BITS


@dataclass
class _AsyncRound:
    """An asynchronous round under way."""

    moment: int
    versions: dict[int, int]
    waiting: list[int]


class FreeTimeline:
    def __init__(self, log: RunLog, findings: Findings, stalls: Stalls) -> None:
        self._log, self._stalls = log, stalls
        self._replay = FreeReplay(log, findings)
        self._last_stamps = log.last_stamps()
        self._nodes: dict[int, NodeNow] = {}
        self._network_rounds = NetworkRounds(self._nodes, self._last_stamps)
        self._components = Components()
        self._async_rounds: dict[Component, _AsyncRound] = {}
        self._lives = np.empty(0, dtype=np.int64)
        self._numbers = np.empty((0, len(log.header.number_columns)))
        self._touched: set[int] = set()
        self._restarted: set[int] = set()
        self._relinked = False
        self._moment = 0
        self._endings: list[tuple[int, int]] = []  # a heap of (round, life)
        self._forgettings: list[tuple[int, int]] = []

    def moments(self) -> Iterator[Moment]:
        round = None
        for step in self._log.steps():
            now = step.stamp >> STAMP_BITS
            if round is not None and (now != round or step.life in self._touched):
                yield from self._moments_between(round, now)
            round = now
            self._take(step)
        if round is not None:
            end = max(round + 1, self._log.meta.get("reached", 0))
            end = max(round, min(end, self._log.header.rounds or end))
            yield from self._moments_between(round, end)
            for life in self._nodes:
                self._stalls.end(life, end)

    def _take(self, step: Step) -> None:
        resting = self._replay.take(step)
        self._stalls.take(step)
        old, heard = self._nodes.get(step.life), step.heard or {}
        follows = old is not None and step.heard is not None and step.seq == old.step.seq + 1
        if not follows:
            self._restarted.add(step.life)
        self._relinked |= old is None or old.heard.keys() != heard.keys() or old.step.overdue != step.overdue
        self._nodes[step.life] = NodeNow(step, heard, self._replay.version(step.life), resting, self._moment)
        self._network_rounds.take(step, accounted_for=follows or (step.seq == 0 and step.heard is None))
        self._touched.add(step.life)
        life = self._log.life(step.life)
        if life.ending and step.stamp == self._last_stamps[step.life]:
            heapq.heappush(self._endings, (max(life.until or 0, (step.stamp >> STAMP_BITS) + 1), step.life))

    def _moments_between(self, round: int, until: int) -> Iterator[Moment]:
        """The moments from one round up to another, between which there is no row but nodes may end."""
        while True:
            while self._endings and self._endings[0][0] <= round:
                life = heapq.heappop(self._endings)[1]
                del self._nodes[life]
                self._stalls.end(life, round)
                self._relinked = True
                heapq.heappush(self._forgettings, (round + self._replay.memory, life))
            while self._forgettings and self._forgettings[0][0] <= round:
                self._replay.forget(heapq.heappop(self._forgettings)[1])
            stop = min(until, self._endings[0][0] if self._endings else until)
            yield self._compose(round, stop - round)
            if stop >= until:
                return
            round = stop

    def _compose(self, round: int, span: int) -> Moment:
        nodes = self._nodes
        # One who heard a state that the log does not have is driven by something that we cannot see.
        for life in self._touched & nodes.keys():
            if any(other in nodes and stamp > nodes[other].step.stamp for other, stamp in nodes[life].heard.items()):
                self._restarted.add(life)
        if self._relinked or self._restarted:
            self._regroup(round)
        elif self._touched:
            self._numbers = self._numbers.copy()
            rows = [nodes[life].step.readings + nodes[life].step.outputs for life in self._touched]
            self._numbers[np.searchsorted(self._lives, list(self._touched))] = rows
        for _, component in self._components.found:
            if component.closed:
                self._age(component)
        at_rest = all(component.closed and component.at_rest for _, component in self._components.found)
        progress = self._network_rounds.progress(self._moment, at_rest)
        self._touched, self._restarted, self._relinked, self._moment = set(), set(), False, self._moment + 1
        signals, components = len(self._log.header.signals), self._components
        readings, outputs = self._numbers[:, :signals], self._numbers[:, signals:]
        network_now = (components.edges, components.found, self._states, progress, self._waves)
        return Moment(round, span, self._lives, readings, outputs, *network_now)

    def _regroup(self, round: int) -> None:
        nodes = dict(sorted(self._nodes.items()))
        self._lives = np.array(list(nodes), dtype=np.int64)
        rows = [node.step.readings + node.step.outputs for node in nodes.values()]
        self._numbers = np.array(rows).reshape(len(nodes), self._numbers.shape[1])
        listeners = np.repeat(np.arange(len(nodes)), [len(node.heard) for node in nodes.values()]).astype(np.int64)
        # A link that has broken is heard by some tracks and not by others, so it counts as one to nobody.
        heard = [
            -1 if at in node.step.overdue else other for node in nodes.values() for at, other in enumerate(node.heard)
        ]
        speakers = np.array(heard, dtype=np.int64)
        self._components.update(round, self._lives, listeners, locate(self._lives, speakers), self._restarted)
        self._async_rounds = {
            c: self._async_rounds.get(c) or self._new_async_round(c) for _, c in self._components.found if c.closed
        }

    def _new_async_round(self, component: Component) -> _AsyncRound:
        lives = component.lives.tolist()
        return _AsyncRound(self._moment, {life: self._nodes[life].version for life in lives}, lives)

    def _age(self, component: Component) -> None:
        nodes, current = self._nodes, self._async_rounds[component]
        component.at_rest = all(
            nodes[life].resting and all(stamp == nodes[other].version for other, stamp in nodes[life].heard.items())
            for life in current.versions
        )
        if component.at_rest:
            # Any number of rounds could pass now, and change nothing.
            component.age = max(component.age + 1, 10**6)
            self._async_rounds[component] = self._new_async_round(component)
            return
        current.waiting = [
            life
            for life in current.waiting
            if not (nodes[life].resting or nodes[life].moment > current.moment)
            or any(stamp < current.versions[other] for other, stamp in nodes[life].heard.items())
        ]
        if not current.waiting and current.moment < self._moment:
            component.age += 1
            self._async_rounds[component] = self._new_async_round(component)

    def _states(self, track: int, positions: Ints) -> list[Floats] | None:
        return self._replay.states(track, self._lives[positions].tolist())

    def _waves(self, track: int, positions: Ints) -> Floats | None:
        return self._replay.waves(track, self._lives[positions].tolist())

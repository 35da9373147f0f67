"""Replaying a free-clock log, row by row, from the very states that each node used.

A row says "at stamp 90 I stepped on b's state of stamp 70". Rows come in order of stamp, so b's replica has already
made that state, and keeps its recent ones by stamp. The step is taken again, and must give the row's estimates and its
checksum.

If rows were lost, a state may be unknown, and so is every state that builds on it. Those rows are counted as
unverified, never guessed. Checking resumes when a new era's rows bring the states that they used as *evidence*.
"""

import struct
from dataclasses import dataclass, field

import msgpack
import numpy as np

from floodmark_coordinator.array_types import Floats
from floodmark_coordinator.check.findings import Findings
from floodmark_coordinator.check.moment import claims
from floodmark_coordinator.runlog.reader import RunLog, Step
from floodmark_node.core.free import step_digest
from floodmark_node.errors import BadFrame
from floodmark_node.limits import WAVES
from floodmark_node.tracks.estimator import Estimator, State, blobs_of, decode_state, fitted, words_of
from floodmark_node.tracks.layout import Layout
from floodmark_node.wire.messages import rules_of

Shown = dict[tuple[int, int], State]  # (life, stamp) -> a state that a row gives as evidence


@dataclass
class _Replica:
    estimator: Estimator
    seq: int = -1
    stamp: int = 0  # of its last row
    state: State | None = None
    version: int | None = None  # the stamp of that state
    readings: tuple[float, ...] | None = None
    versions: dict[int, State | None] = field(default_factory=dict)  # its recent states, by stamp
    whole_since: int = 0  # `versions` has every state with a later stamp than this
    held: Shown = field(default_factory=dict)  # what its last row heard


class FreeReplay:
    def __init__(self, log: RunLog, findings: Findings) -> None:
        self._log, self._findings = log, findings
        self._layout = Layout(log.header.tracks, log.header.signals, False, log.header.census)
        # A node of version 0.1 has no waves. Its state is the first parts of the others'.
        older = [track.before_waves() for track in log.header.tracks]
        self._older = Layout(older, log.header.signals, False, log.header.census)
        self._replicas: dict[int, _Replica] = {}
        self._pruned = bool(log.meta.get("first_era"))
        self._whole = findings.every_track  # without a plug-in, only estimates can be compared, and not states
        # A frame can be in flight for a timeout or so before its link is dropped.
        self.memory = int(min(max(64, 3 * log.header.timeout / log.header.period), 4096))

    def states(self, track: int, lives: list[int]) -> list[Floats] | None:
        states = [self._replicas[life].state for life in lives]
        return [words_of(self._layout, state, track) for state in states if state] if all(states) else None

    def waves(self, track: int, lives: list[int]) -> Floats | None:
        nodes = [self._replicas[life] for life in lives]
        return (
            claims(node.estimator.figures.get(track) for node in nodes) if all(node.state for node in nodes) else None
        )

    def version(self, life: int) -> int:
        """The stamp of a node's state. If rows were lost it may be unknown, and is then taken to be the newest."""
        node = self._replicas[life]
        return node.version or node.stamp

    def forget(self, life: int) -> None:
        self._replicas.pop(life, None)

    def take(self, step: Step) -> bool:
        """Replay one row, and say whether it shows the node at rest: the same readings, and no change of state."""
        life, findings = self._log.life(step.life), self._findings
        node = self._replicas.get(step.life)
        if node is None:
            layout = self._layout if rules_of(life.ticket) >= WAVES else self._older
            node = self._replicas[step.life] = _Replica(Estimator(layout, life.seed))
        if step.seq != node.seq + 1:
            if not life.lost and not (self._pruned and node.seq < 0):
                findings.violate("row", step.round, step.life, "a row before this one is missing from the log.")
            node.state, node.version, node.readings, node.whole_since = None, None, None, step.stamp
        if step.heard is None:
            initial = None if step.seq else life.starting_states()
            state: State | None = node.estimator.start(step.readings, initial, step.round)
            node.held = {}
        else:
            state = self._step(node, step, step.heard)

        if state is None:
            findings.skip(step.round, step.life)
        else:
            findings.verified += 1
            findings.by_node_code += 1
            if step.life in findings.unverified:
                findings.unverified[step.life].open_since = None
            replayed = node.estimator.read(state)
            if replayed != step.outputs:
                findings.compare(step.round, np.array([step.life]), np.array([step.outputs]), np.array([replayed]))
        resting = not step.changed and _same(node.readings, step.readings)
        node.seq, node.stamp, node.state, node.readings = step.seq, step.stamp, state, step.readings
        if step.changed:
            node.version, node.versions[step.stamp] = step.stamp, state
            if len(node.versions) > self.memory:
                oldest = next(iter(node.versions))
                del node.versions[oldest]
                node.whole_since = max(node.whole_since, oldest)
        return resting

    def _step(self, node: _Replica, step: Step, heard: dict[int, int]) -> State | None:
        earlier, shown = self._evidence(step)
        for (life, stamp), state in shown.items():
            other = self._replicas.get(life)
            known = other.versions.get(stamp) if other else None
            if self._whole and known is not None and blobs_of(fitted(known, len(state))) != blobs_of(state):
                self._findings.violate(
                    "replay", step.round, step.life, "a state that it logged differs from the replay."
                )
            if life == step.life and node.state is None:
                node.state, node.version, node.readings = state, stamp, earlier
        used = {key: node.held.get(key) or self._version(step, *key) or shown.get(key) for key in heard.items()}
        node.held = {key: state for key, state in used.items() if state is not None}
        if node.state is None or node.readings is None or len(node.held) < len(used):
            return None
        states = [fitted(state, len(node.state)) for state in node.held.values()]
        state = node.estimator.step(node.state, states, node.readings, step.readings, step.round, step.overdue)
        replayed = (state != node.state, step_digest(state, states))
        if self._whole and replayed != (step.changed, step.digest):
            text = "the states that the log says it heard do not give the state that it had."
            self._findings.violate("replay", step.round, step.life, text)
        return state

    def _version(self, step: Step, life: int, stamp: int) -> State | None:
        other, record = self._replicas.get(life), self._log.lives.get(life)
        if other and stamp in other.versions and life != step.life:
            return other.versions[stamp]
        if record is None:
            impossible = not self._pruned
        else:
            # The log has all of that node's rows around this stamp, if it goes on after it or ends with a goodbye.
            whole = other is not None and not record.lost and (stamp <= other.stamp or record.ending == "left")
            impossible = life == step.life or (whole and other is not None and stamp > other.whole_since)
        if impossible or stamp >= step.stamp:
            name = f'"{record.name}"' if record else f"life {life}"
            self._findings.violate(
                "link", step.round, step.life, f"the log says that it used a state that {name} never sent."
            )
        return None

    def _evidence(self, step: Step) -> tuple[tuple[float, ...], Shown]:
        if step.evidence is None:
            return (), {}
        try:
            readings, states = msgpack.unpackb(step.evidence)
            earlier = struct.unpack(f"<{len(step.readings)}d", readings)
            decoders = self._replicas[step.life].estimator.layout.decoders
            return earlier, {(life, stamp): decode_state(decoders, blobs) for life, stamp, blobs in states}
        except (ValueError, TypeError, struct.error, BadFrame, msgpack.UnpackException):
            self._findings.violate("row", step.round, step.life, "the states that it logged cannot be read.")
            return (), {}


def _same(before: tuple[float, ...] | None, after: tuple[float, ...]) -> bool:
    return before is not None and all(a == b or (a != a and b != b) for a, b in zip(before, after, strict=True))

"""The agent on the free clock: it steps once a round on the latest state of each live link, and waits for nobody.

Nodes step at their own times, so a replay cannot go by rounds. Instead each step gets a *stamp*, a logical time above
that of every state that it used, and its log row names those states by their stamps. Taking the rows in order of stamp
then puts every cause before its effect.

A step that changes the state is sent to the neighbours. One that does not is logged once, as proof of rest, and after
that the node sends only heartbeats and takes no step until a reading, a link or a neighbour's state changes. It has
then not used the present round, so it can step on a neighbour's news at once. No round ever has two steps.

`LinkTable` keeps the links, a `Neighbour` what was last heard on each, and `RoundClock` counts the rounds. The
coordinator says which links to make and which parts to step, or else `Standalone` and the `Carrier` do.
"""

import random
import struct
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf, nan
from typing import NamedTuple

import msgpack

from floodmark_node.core.agent import Agent, LinkEnd, Role, listed, row_format
from floodmark_node.core.framing import Framings
from floodmark_node.core.joining.membership import Joining
from floodmark_node.core.links import DOUBT, LinkTable, link_end
from floodmark_node.core.neighbour import Neighbour, Stamped
from floodmark_node.core.output import Conn, Output
from floodmark_node.core.plan_buffer import PlanBuffer
from floodmark_node.core.round_clock import STAMP_BITS, RoundClock
from floodmark_node.core.standalone import Standalone
from floodmark_node.limits import MAX_FRAME
from floodmark_node.tracks.carrier import Carrier
from floodmark_node.tracks.estimator import State, blobs_of
from floodmark_node.tracks.layout import Layout
from floodmark_node.wire import MAX_INTEGER, Ack, Links, Message, Row, Waveless

# How long each spare link gets to come up before the next is tried as well.
_SPARE_WAIT = 0.5
# A node at rest looks at its clock this often, so that its round and its health stay fresh.
_LONGEST_REST = 1.0
# Shorter stalls are common on a busy machine, and get no warning however short the timeout is.
_NOTABLE_STALL = 1.0


def longest_hold(period: float) -> float:
    """How long a node that starts keeps its estimates to itself, if a neighbour that it expects stays silent."""
    return 3.0 + 2 * period


def step_digest(state: State, heard: Sequence[State]) -> int:
    """A checksum of a step's result and of what it heard. A replay must match it, even where no output would differ."""
    digest = 0
    for each in (state, *heard):
        for data, _ in each:
            digest = zlib.crc32(data or b"", digest)
    return digest


class _Hearing(NamedTuple):
    """What a step has from others."""

    stamps: dict[int, int]  # of each neighbour's state, negated if it is overdue
    era: int


@dataclass
class _Rest:
    local: list[float | None]  # the node's own readings when it began. New ones come as a new list
    until: int  # the round in which it ends at the latest


class FreeAgent(Agent):
    independent = True

    def __init__(self, role: Role, out: Output, unix_time: Callable[[], float]) -> None:
        super().__init__(role, out, unix_time)
        self.links = LinkTable(role, out)
        self.clock = RoundClock(role.period)
        self.standalone: Standalone | None = None
        self.carrier: Carrier | None = None
        self.era = 0
        self._own = Stamped()
        self._stamp = 0
        self._rested_on: _Hearing | None = None  # that of the last row, if it is a proof of rest
        self._rest: _Rest | None = None
        self._next_round = role.first  # the first that can still have a step
        self._last: tuple[bytes, int] = (b"", 0)  # the readings and the era of the last row
        self._shown: set[tuple[int, int]] = set()
        self._assigned = Links((), ())
        self._spares = 0
        self._spare_at = inf
        self._wake_at = inf
        self._paused_until = -inf
        self._hold_until = -inf
        self._knows_links = self._had_links = False

    def stand_alone(self, peers: Sequence[str], joining: Joining, now: float) -> Standalone:
        """Without a coordinator: count rounds from now, and keep links to whoever is at the peers' addresses."""
        self.clock.follow(0.0, now, now)
        self._knows_links = True
        self._estimator = self.carrier = Carrier(self.role.layout, self.role.seed)
        self.links.framings = Framings(self.role.layout, self.carrier)
        self.standalone = Standalone(joining, self.links, self.out, random.Random(self.role.seed), now)
        self.standalone.set_peers(peers, now)
        return self.standalone

    def set_tracks(self, layout: Layout) -> None:
        """Without a coordinator. The old ones are shown until the fleet has taken up the new."""
        assert self.carrier
        self.carrier.set_tracks(layout)
        self._follow_layout()
        self.end_rest()

    def end_rest(self) -> None:
        self._rest = None

    def _follow_layout(self) -> None:
        old, layout = self.role.layout, self._estimator.layout
        if layout is old:
            return
        self.role, self._format = replace(self.role, layout=layout), row_format(layout)
        self.plan_buffer = PlanBuffer(self.role.first, len(layout.signals))
        self.local = [*self.local, *[None] * (len(layout.signals) - len(self.local))]
        if layout.tracks != old.tracks:
            self.announced = ()
            self.changes.clear()

    @property
    def state(self) -> State:
        return self.carrier.shown.state if self.carrier and self._state else self._state

    @property
    def incomplete(self) -> tuple[frozenset[str], frozenset[str]]:
        return (self.carrier.shown.spreading, self.carrier.shown.partial) if self.carrier else super().incomplete

    def instruct(self, message: Message, now: float) -> None:
        self._notice_time(now)
        if isinstance(message, Ack):
            self.era = max(self.era, message.era)
            if message.position is not None:
                self.clock.follow(message.position, message.sent_at, now)
        elif isinstance(message, Waveless):
            self.links.waveless = message.labels
        elif not isinstance(message, Links):
            super().instruct(message, now)
            self._rest = None  # a new plan may change its readings sooner than the rest would end
        elif not self.closed:
            self._assign(message)

    def _assign(self, links: Links) -> None:
        if links.spares[: self._spares + 1] != self._assigned.spares[: self._spares + 1]:
            self._spares, self._spare_at = 0, inf
        self.links.learn_addresses(links.peers)
        self._assigned, self._knows_links = links, True
        self._redial()

    def _redial(self) -> None:
        # The newer node dials, since the older is sure to be listening.
        newer = [peer for peer in self._assigned.peers if peer[0] < self.role.label]
        self.links.dial_only([*newer, *self._assigned.spares[1 : self._spares + 1]])

    @property
    def down(self) -> tuple[int, ...]:
        missing = (label for label, _ in self._assigned.peers if label not in self.links.neighbours)
        return () if self.closed else tuple(missing)

    def link_ends(self) -> list[LinkEnd]:
        if self.standalone:
            return self.standalone.link_ends()
        assigned = dict((*self._assigned.spares, *self._assigned.peers))
        return [link_end("coordinator", conns, assigned.get(label)) for label, conns in self.links.live().items()]

    def unreachable(self) -> list[str]:
        if self.standalone:
            return self.standalone.unreachable()
        down = self.down
        return [address for label, address in self._assigned.peers if label in down]

    def isolation(self, now: float) -> str | None:
        links = self.links
        if links.doubting:
            return "the node was not running for a while, and waits to hear whether its neighbours have dropped it"
        expected = self.standalone.told_of if self.standalone else [address for _, address in self._assigned.peers]
        if links.up_to_date(now):
            never_reached = self.standalone and links.member_since == inf and expected
            return f"the node has never reached {listed(expected)}" if never_reached else None
        if any(peer.state or peer.behind_since < now - links.timeout for peer in links.neighbours.values()):
            return "the node hears no states on its links"
        if expected:
            return f"the node is alone, and has not reached {listed(expected)}"
        return "the node's neighbours have all fallen silent" if links.cut_off and self.standalone else None

    def settles_at(self, last_change: float, now: float) -> float:
        return max(super().settles_at(last_change, now), self.standalone.formed_at if self.standalone else -inf)

    def _steady_neighbours(self, now: float) -> set[int] | None:
        lagging = len(self.links.up_to_date(now)) < len(self.links.neighbours)
        return None if lagging or (self.standalone and self.standalone.membership.linking) else {*self.links.neighbours}

    def _longest_silence(self) -> float:
        slow = (peer.patience + 2 * peer.period for peer in self.links.neighbours.values())
        return max([super()._longest_silence(), *slow])

    def review_links(self, count: float | None, now: float) -> None:
        if self.standalone and count:
            self.standalone.membership.review(count, now)

    def _notice_time(self, now: float) -> None:
        """Call before anything else, so that a stall is known before what queued up during it is read."""
        late, self._wake_at = now - self._wake_at, now
        if late <= 0.02:
            return
        self.links.excuse(late, now)
        if late > max(self.links.timeout / 2, _NOTABLE_STALL):
            self.out.warn(
                f"this node did not run for {late:.1f} s or more: it was stopped, asleep, short of CPU, or held up by "
                f"another thread. That slows the fleet, and after {self.links.timeout:g} s its neighbours drop it.",
                now,
                "stalled",
            )
        if self.links.may_be_given_up(late, now):
            # Only the first of a series pauses it, or a node that runs in short bursts would never step.
            if not self.links.doubting:
                self._paused_until = now + DOUBT
            self.links.doubt(now)

    def connected(self, conn: Conn, own_address: str, now: float) -> None:
        self._notice_time(now)
        self.links.connected(conn, now)
        if self.standalone:
            self.standalone.membership.connected(conn, own_address, now)

    def disconnected(self, conn: Conn, now: float) -> None:
        self._notice_time(now)
        self.links.disconnected(conn, now)
        if self.standalone:
            self.standalone.membership.disconnected(conn, now)

    def close(self) -> None:
        super().close()
        if self.standalone:
            self.standalone.membership.close()
        self.links.close()
        self.links.dial_only([])

    def receive(self, conn: Conn, message: Message, now: float) -> bool:
        self._notice_time(now)
        if not (self.standalone and self.standalone.membership.receive(conn, message, now)):
            self.links.receive(conn, message, now)
        return True

    def tick(self, now: float) -> float:
        self._notice_time(now)
        if self.links.outdated:
            self._start_afresh(now)
        due = min(self.links.tick(now), self.standalone.tick(now) if self.standalone else self._seek_spare(now))
        if not self.links.outdated:
            due = min(due, self._paused_until if now < self._paused_until else self._keep_time(now))
        self._wake_at = now if self.links.outdated else due
        return self._wake_at

    def _start_afresh(self, now: float) -> None:
        """The fleet has gone on without us. Our state is old news, and could bring a departed maximum back."""
        self.out.warn("this node lost a link while it was not running, so it starts afresh.", now)
        self.links.reset()
        if self.held_back and self._had_links:
            # It was stopped again before it had an estimate. Its user must not keep the old ones for ever, and its
            # neighbours must not gain and lose it for ever, so it now has to stay awake for a moment first.
            self._announce(self.round, (nan,) * len(self.role.layout.tracks))
            self.links.doubt(now)
        self._state, self._paused_until, self._had_links, self._rest, self.held_back = (), -inf, True, None, True

    def _keep_time(self, now: float) -> float:
        unplanned = self.role.planned_readings and self.plan_buffer.planned == self.role.first
        if not self.clock.running or self.finished or unplanned:
            return inf
        round = self.clock.round_at(now)
        if self.plan_buffer.final and round >= self.plan_buffer.planned:
            self.finished = True
            self.close()
            return inf
        due = self._round_due(round)
        if round >= due:
            self._step(round, now)
            due = self._next_round = round + 1
        elif round >= self._next_round:
            self.round, self.stepped_at = round, now  # the step that it leaves out would have changed nothing
        return max(self.clock.start_of(min(due, round + max(1, int(_LONGEST_REST / self.role.period)))), now + 1e-6)

    def _round_due(self, round: int) -> int:
        """The first round in which it has a step to take."""
        if self._rest is None:
            return self._next_round
        news = self._hearing(self._heard()) != self._rested_on
        if news and not self.links.overdue():
            return self._next_round
        if news or self.local is not self._rest.local:
            # More is likely to follow: the result of a test, or the reading of another signal.
            self._rest.until = min(self._rest.until, round + 1)
        return self._rest.until

    def _heard(self) -> dict[int, Neighbour]:
        """The neighbours whose states a step would use."""
        return {label: peer for label, peer in sorted(self.links.neighbours.items()) if peer.state and self._state}

    def _hearing(self, heard: dict[int, Neighbour]) -> _Hearing:
        # Where no rule takes notice of overdue neighbours, they are no news, and the log has no mark for them.
        overdue = self.links.overdue() if self._estimator.heeds_overdue else ()
        stamps = {label: -peer.stamp if label in overdue else peer.stamp for label, peer in heard.items()}
        return _Hearing(stamps, max([self.era, *(peer.era for peer in heard.values())]))

    def _seek_spare(self, now: float) -> float:
        """Keep a link to the first spare that answers, so that a fleet cut off from its coordinator stays whole."""
        spares = self._assigned.spares
        live = [place for place, (label, _) in enumerate(spares[: self._spares + 1]) if self.links.answers(label, now)]
        wanted = self._spares
        if live or self._spares + 1 >= len(spares) or self.finished:
            wanted, self._spare_at = min(live, default=wanted), inf
        elif self._spare_at == inf:
            self._spare_at = now + _SPARE_WAIT
        elif now >= self._spare_at:
            wanted, self._spare_at = wanted + 1, now + _SPARE_WAIT
        if wanted != self._spares:
            self._spares = wanted
            self._redial()
        return self._spare_at

    def _step(self, round: int, now: float) -> None:
        before, earlier = self._state, self.readings
        readings = self._read_inputs(round)
        hearing = self._hearing(heard := self._heard())
        if before:
            states = [peer.state for peer in heard.values()]
            places = tuple(place for place, stamp in enumerate(hearing.stamps.values()) if stamp < 0)
            state = self._estimator.step(before, states, earlier, readings, round, places)
        else:
            state = self._estimator.start(readings, None if self._seq else self.role.initial, round)
            self._hold_until = now + longest_hold(self.role.period)
        self._follow_layout()
        if now < self._hold_until and self._has_heard_all(heard) and (not heard or self._estimator.ready(state)):
            self._hold_until = -inf
        self._adopt(round, readings, state, now, now < self._hold_until)

        self.era = hearing.era
        inputs = struct.pack(f"<{len(readings)}d", *readings)
        changed = state != before
        # One step that changes nothing is logged, as proof of rest. Its repeats are not.
        resting_on = hearing if not changed and inputs == self._last[0] else None
        self._rest = _Rest(self.local, self.plan_buffer.next_change()) if resting_on and self._may_rest(now) else None
        if resting_on is not None and resting_on == self._rested_on:
            return
        self._rested_on = resting_on
        latest = max([self._stamp, *(peer.stamp for peer in heard.values())])
        self._stamp = min(max(latest + 1, round << STAMP_BITS), MAX_INTEGER)
        evidence = self._evidence(heard) if before else None
        used = b"".join(struct.pack("<qq", *pair) for pair in hearing.stamps.items())
        digest = step_digest(state, [peer.state for peer in heard.values()])
        self.rows.append(
            Row(self._seq, self._numbers(), used if before else None, self.era, self._stamp, changed, evidence, digest)
        )
        self._last = (inputs, self.era)
        if changed:
            self._own = Stamped(self._stamp, self.era, state)
            self.links.publish(self._own, now)

    def _may_rest(self, now: float) -> bool:
        """Not if time alone can change something unforeseen: by a plug-in, or by ending the wait for neighbours."""
        return now >= self._hold_until and self._estimator.pure

    def _has_heard_all(self, heard: dict[int, Neighbour]) -> bool:
        if self.standalone and self.standalone.expects_more:
            return False
        expected = {*self.links.neighbours, *(label for label, _ in self._assigned.peers)}
        # One that starts afresh had neighbours a moment ago, even if it was they that dialled.
        return self._knows_links and expected <= heard.keys() and bool(heard or not self._had_links)

    def _evidence(self, heard: dict[int, Neighbour]) -> bytes | None:
        """The states from earlier eras that this step used. With them, each era can be replayed on its own."""
        if self._last[1] != self.era:
            self._shown = set()
        used: dict[int, Stamped] = {**heard, self.role.label: self._own}
        old = {(label, each.stamp): each.state for label, each in used.items() if each.era < self.era}
        fresh = [(*key, blobs_of(state)) for key, state in old.items() if key not in self._shown]
        self._shown = set(old)
        if not fresh:
            return None
        data: bytes = msgpack.packb([self._last[0], fresh])
        return data if len(data) < MAX_FRAME // 2 else None

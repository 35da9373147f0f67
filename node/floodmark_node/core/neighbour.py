"""One neighbour on the free clock, once the handshake is done: states each way, heartbeats, and when to give it up.

Its `Flow` says when the link has room for another state. One of wire version 1 has none, and is sent every state.
"""

from dataclasses import dataclass
from math import inf

from floodmark_node.core.agent import DEFAULT_TIMEOUT, Role
from floodmark_node.core.flow import Flow
from floodmark_node.core.framing import Framing
from floodmark_node.core.greeting import FIRST_PACKED, GREETING, no_state_warning, period_warning
from floodmark_node.core.output import Conn, Output, Send
from floodmark_node.errors import BadFrame
from floodmark_node.tracks.estimator import State
from floodmark_node.wire import Ask, Beat, Frame, Message, Packed, Ping, Pong, Traits, delta, encode, packing

# As shares of the timeout. Beats every 1.25 s keep a node of degree 4 near 300 bytes a second. Once a beat is late
# we ask every 0.25 s, so that a neighbour is given up only after some eight messages in a row are lost.
_BEAT, ASK = 1 / 2.8, 1 / 14
# A closed connection nearly always means a dead process, but a reset one is back sooner than this.
_GRACE = 0.5
# What was sent to a node while it did not run is there when it wakes. So a neighbour that has said nothing through this
# many stalls is not just waiting for its own turn on a busy machine.
_MOST_EXCUSES = 3

OnLink = Frame | Packed | Beat | Ask | Ping | Pong | Traits
# Frames of one state, by framing, wire version and the stamp that each builds on.
Patches = dict[tuple[Framing, int, int], bytes]


@dataclass
class Stamped:
    """A node's state, and the logical time and the era in which it was made."""

    stamp: int = 0
    era: int = 0
    state: State = ()


@dataclass
class _End:
    """Our end of a connection to the neighbour."""

    address: str  # if we dialled
    heard_at: float
    sent_at: float
    asked_at: float = -inf


class Neighbour(Stamped):
    """As a `Stamped`, it is the latest state that we have of that node."""

    def __init__(
        self, role: Role, out: Output, version: int, framing: Framing, own: Stamped | None, now: float
    ) -> None:
        super().__init__()
        self.version, self._framing = version, framing
        self.ends: dict[Conn, _End] = {}
        self.expires = now
        self.behind_since = now  # since when we have lacked a state that it has sent
        self.closed: Conn | None = None  # the connection whose end made it overdue
        self.gone = False  # it is overdue, and its test has failed or its goodbye has come
        self.period = 0.0
        self.member_since = inf  # by our clock
        self._role, self._out = role, out
        self._timeout = role.timeout or DEFAULT_TIMEOUT
        self._greeting = max(self._timeout, GREETING)
        self._unserved = False  # we have dropped a part that it cannot do without
        self._sent = self._outgoing(own) if own else Stamped()  # our last state that went to it
        self._flow: Flow | None = None
        self._excuses = 0  # our stalls since it was last heard

    @property
    def patience(self) -> float:
        """How long it may be silent."""
        if not self.state:
            return self._greeting
        return self._flow.patience if self._flow else self._timeout

    @property
    def round_trip(self) -> float:
        return self._flow.round_trip if self._flow else 0.0

    def up_to_date(self, now: float) -> bool:
        """Whether its state is no older than the timeout, as far as we can tell."""
        heard_at = max((end.heard_at for end in self.ends.values()), default=-inf)
        age = max(now - heard_at, now - self.behind_since, self.round_trip / 2)
        return bool(self.state) and age < self._timeout

    def attach(self, conn: Conn, address: str, now: float) -> None:
        """It has greeted us on this connection."""
        # On a slow link the greetings cross, and a whole state for each would make it slower still.
        repeated = conn in self.ends
        self.closed, self.gone = None, False
        self._renew(self.ends.setdefault(conn, _End(address, now, now)), now)
        if self._sent.state:
            self._send(conn, Beat(self._sent.stamp) if repeated else self._frame(self._sent), now)

    def detach(self, conn: Conn, now: float) -> None:
        """If that was its last connection, it is overdue."""
        del self.ends[conn]
        if not self.ends:
            self.expires, self.closed = min(self.expires, now + _GRACE), conn

    def pace(self) -> Flow:
        """Call once it is known to answer a Ping."""
        self._flow = self._flow or Flow(self._timeout, self._timeout * _BEAT)
        return self._flow

    def hear(self, conn: Conn, message: OnLink, just_woke: bool, now: float) -> bool:
        """Returns whether the message shows that the link is alive."""
        end = self.ends[conn]
        if isinstance(message, Traits):
            self._learn(end, message, now)
        elif isinstance(message, Ask):
            stale = self._sent.state and self._sent.stamp != message.stamp
            self._send(conn, self._frame(self._sent) if stale else Beat(message.stamp), now)
        elif message.stamp >= self.stamp:
            self._catch_up(conn, message, now)
        elif not isinstance(message, Ping | Pong):
            self._out.dropped["it was older than one already heard"] += 1
            return False
        if isinstance(message, Ping):
            self.pace()  # in case its Traits were lost
            self._send(conn, Pong(self._sent.stamp, message.sent_at, just_woke), now)
        elif isinstance(message, Pong):
            self.pace().ponged(message.sent_at, message.stalled, now)
        elif isinstance(message, Beat) and now - end.sent_at >= self._timeout * _BEAT / 2:
            # A beat that goes straight back carries TCP's acknowledgement, which saves a packet in four. Our timer
            # then runs a little behind the far end's, so that the next two beats do not cross.
            self._beat(conn, now, postpone_next=self._timeout * ASK / 4)
        if self._flow:
            self._flow.heard(now)
        self._renew(end, now)
        return True

    def _learn(self, end: _End, traits: Traits, now: float) -> None:
        self.pace()
        self.period, self.member_since = traits.period, inf if traits.member_for is None else now - traits.member_for
        if text := period_warning(self._role.period, traits.period, end.address):
            self._out.warn(text, now, "period")

    def _catch_up(self, conn: Conn, message: Frame | Packed | Beat | Ping | Pong, now: float) -> None:
        """Take the state that the message has, or ask for the one that it speaks of."""
        is_new = message.stamp > self.stamp
        if is_new and isinstance(message, (Frame, Packed)) and message.base in (None, self.stamp or None):
            self.state = self._incoming(message)
            self.stamp, self.era = message.stamp, message.era
        if message.stamp == self.stamp:
            self.behind_since = inf
            return
        self.behind_since = min(self.behind_since, now)
        if now - self.ends[conn].asked_at >= self._ask_every:
            self.ends[conn].asked_at = now
            self._out.send(conn, Ask(self.stamp))

    def _incoming(self, message: Frame | Packed) -> State:
        base = None if message.base is None else self.state
        if isinstance(message, Frame):
            return self._framing.incoming(message, base)
        if self.version < FIRST_PACKED:
            raise BadFrame("it has no place in its link's wire version")
        return self._framing.incoming(packing.unpack(message, base), base)

    def _renew(self, end: _End, now: float) -> None:
        end.heard_at, self.expires, self._excuses = now, now + self.patience, 0

    def send_latest(self, own: Stamped | None, patches: Patches, now: float) -> float:
        """Send our latest state, if it is new and the link has room. Returns when a Ping is next due.

        `patches` holds the frames that other neighbours were sent.
        """
        old, flow = self._sent, self._flow
        if not self.ends:
            return inf
        if (
            own
            and old.stamp != own.stamp
            and (flow is None or flow.has_room(now))
            and (new := self._outgoing(own)).state
        ):
            if (known := (self._framing, self.version, old.stamp)) not in patches:
                patched = self._framing.can_patch(old.state, new.state)
                patches[known] = encode(self._frame(new, old if patched else None))
            self._sent = new
            self._out.actions.append(Send([*self.ends], patches[known]))
            for end in self.ends.values():
                end.sent_at = now
            if flow:
                flow.sent(len(patches[known]))
        if flow and now >= flow.ping_at:
            for conn in self.ends:
                self._ping(conn, flow, now)
        return flow.ping_at if flow else inf

    def _frame(self, new: Stamped, old: Stamped | None = None) -> Frame | Packed:
        """It is whole, unless it has an `old` state to build on."""
        if old:
            changes = packing.changes if self.version >= FIRST_PACKED else delta.changes
            return changes(old.state, old.stamp, new.state, new.stamp, new.era)
        whole = packing.whole if self.version >= FIRST_PACKED else delta.whole
        return whole(new.state, new.stamp, new.era)

    def _outgoing(self, own: Stamped) -> Stamped:
        state = self._framing.outgoing(own.state)
        self._unserved = not state and not self._framing.will_serve()
        return Stamped(own.stamp, own.era, state) if state else Stamped()

    def keep_alive(self, conn: Conn, now: float) -> float | None:
        """Send what is due on a connection. Returns when to be called again, or None if it is to be given up."""
        end = self.ends[conn]
        if now >= self.behind_since + self._greeting / 2:
            self._out.warn(no_state_warning(end.address), now, "no state")
        limit = min(end.heard_at + self.patience, self.behind_since + self._greeting)
        if now >= limit or self._unserved:
            return None
        beat = self._timeout * _BEAT
        ask_at = max(end.heard_at + beat, end.asked_at) + self._ask_every
        if now >= ask_at:
            end.asked_at, ask_at = now, now + self._ask_every
            if self._flow:  # the answer to an Ask would be a whole state, if one is still on its way
                self._ping(conn, self._flow, now)
            else:
                self._out.send(conn, Ask(self.stamp))
        if now >= end.sent_at + beat:
            self._beat(conn, now)
        return min(ask_at, end.sent_at + beat, limit)

    def excuse(self, seconds: float, stalled: bool) -> None:
        """This node was not running for so long. It has `stalled` if that was more than a moment."""
        self._excuses += stalled
        if self._flow and stalled:
            self._flow.excuse()
        if self._excuses <= _MOST_EXCUSES:
            self.expires += seconds
            self.behind_since += seconds
            for end in self.ends.values():
                end.heard_at += seconds

    @property
    def _ask_every(self) -> float:
        """On a slow link, no more often than the answer can come."""
        return max(self._timeout * ASK, self.round_trip)

    def _beat(self, conn: Conn, now: float, postpone_next: float = 0.0) -> None:
        if self._flow and self._flow.late and not self._flow.waiting:  # to find out when it no longer is
            self._ping(conn, self._flow, now)
        else:
            self._send(conn, Beat(self._sent.stamp), now + postpone_next)

    def _ping(self, conn: Conn, flow: Flow, now: float) -> None:
        flow.pinged(now)
        self._send(conn, Ping(self._sent.stamp, float(now)), now)

    def _send(self, conn: Conn, message: Message, now: float) -> None:
        self.ends[conn].sent_at = now
        self._out.send(conn, message)

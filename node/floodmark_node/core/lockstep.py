"""The agent on the lockstep clock: it steps when it has this round's frame from each neighbour.

A round is *opened* by stepping to x_k and sending it to the neighbours of round k, and *closed* once each of their x_k
has come. Then it logs whom it heard, and opens k+1 if its plan reaches that far. So two neighbours are never more than
a round apart, and two frames a link are all that it must keep.

Frames go out on connections that we dial and come in on the ones we accept. A connection's identity names the fleet,
the receiver and the sender, so a frame that reaches the wrong process is never believed.

Whatever is lost is asked for again. Say that a waits for b, and b for c. To a's `Ask`, b answers with the frame if it
has sent it, and otherwise with a `Beat`. So liveness is kept apart from progress: only c, which answers nothing, can be
given up, and only in a run that has a timeout.
"""

import struct
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

from floodmark_node.core.agent import Agent, LinkEnd, Role
from floodmark_node.core.output import Conn, Dial, HangUp, Output, Send
from floodmark_node.errors import BadFrame
from floodmark_node.tracks.estimator import State
from floodmark_node.wire import Ack, Ask, Beat, Frame, Message, Peer, Row, delta, encode

# When to ask again for a frame. On a crowded machine the questions would slow the rounds further, so the wait doubles
# with each question, and falls back to four times the length of a round.
_ASK_AFTER, _ASK_AT_LATEST = 2.0, 32.0
# Connections kept open to former neighbours, in case a rewiring brings them back.
_SPARE_CONNECTIONS = 8
_MOST_LINKS = 2**16


@dataclass(slots=True)
class _Link:
    label: int
    address: str = ""
    dialled: bool = False
    used: int = -1  # the last round in which we had the link, once we no longer do
    # Neither end can get more than two frames ahead of the other.
    sent: deque[tuple[int, State]] = field(default_factory=lambda: deque(maxlen=2))
    inbox: dict[int, State] = field(default_factory=dict)
    latest: int = -1  # the round of its latest state, which its next frame builds on
    state: State | None = None
    conn: Conn = b""  # the connection that it last spoke on
    absent_before: int = 0  # it has said that it has nothing for earlier rounds
    given_up: bool = False
    unanswered: int = 0


class LockstepAgent(Agent):
    independent = False

    def __init__(self, role: Role, out: Output, unix_time: Callable[[], float]) -> None:
        super().__init__(role, out, unix_time)
        self._links: dict[int, _Link] = {}
        self._by_conn: dict[Conn, _Link] = {}
        self._peers: tuple[Peer, ...] = ()
        self._current: dict[int, _Link] = {}
        self._everyone = b""  # the log's cell for a round in which all of them were heard
        self._awaited: set[int] = set()
        self.awaited = () if role.period else self._awaited
        self._heard: list[State] | None = []  # None while this round's frames are being gathered
        self._prefix = _identity_prefix(role.fleet, role.label)
        self._dials = 0
        self._due = self._opened_at = -inf
        self._ask_at = inf
        # Counting questions, not seconds, means that a node that was itself stalled blames nobody.
        self._ask_every = _ASK_AFTER if role.timeout is None else role.timeout / 6

    def _out_of_plan(self) -> bool:
        """Whether it can do nothing until the coordinator sends more plan, which that does only when it has rows."""
        return self._heard is not None and self.round + 1 >= self.plan_buffer.planned

    @property
    def rows_can_wait(self) -> bool:
        return not self._out_of_plan()

    def link_ends(self) -> list[LinkEnd]:
        return [LinkEnd("coordinator", address) for label, address in self._peers if not self._given_up(label)]

    def unreachable(self) -> list[str]:
        return [address for label, address in self._peers if self._given_up(label)]

    def _steady_neighbours(self, now: float) -> set[int] | None:
        return {label for label, _ in self._peers if not self._given_up(label)}

    def _given_up(self, label: int) -> bool:
        return label in self._links and self._links[label].given_up

    def connected(self, conn: Conn, own_address: str, now: float) -> None:
        """Its connections hold what is sent until they are up, so there is nothing to do."""

    def disconnected(self, conn: Conn, now: float) -> None:
        """What was lost is asked for again."""

    def instruct(self, message: Message, now: float) -> None:
        if isinstance(message, Ack):
            self._forget_before(message.floor)
        else:
            super().instruct(message, now)

    def receive(self, conn: Conn, message: Message, now: float) -> bool:
        link = self._by_conn.get(conn) or self._recognise(conn)
        link.unanswered = 0
        if link.given_up:
            link.given_up = False
            if link.label in self._current and self._heard is None:
                self._awaited.add(link.label)
                self._send_whole(link, self.round, self._state)
        if isinstance(message, Frame):
            self._take(link, message)
        elif isinstance(message, Ask):
            self._answer(link, message.stamp)
        elif isinstance(message, Beat):
            link.absent_before = max(link.absent_before, message.stamp)
        else:
            raise BadFrame("it has no place on the lockstep clock")
        if self.round in link.inbox or self.round < link.absent_before:
            self._awaited.discard(link.label)
        return not self._awaited

    def _recognise(self, conn: Conn) -> _Link:
        if not isinstance(conn, bytes) or not conn.startswith(self._prefix):
            raise BadFrame("it was meant for another run or node")
        label = int.from_bytes(conn[-12:-4], "little")
        if label not in self._links and len(self._links) >= _MOST_LINKS:
            raise BadFrame("there are too many links")
        link = self._links.setdefault(label, _Link(label, used=self.round))
        self._by_conn.pop(link.conn, None)
        self._by_conn[conn], link.conn = link, conn
        return link

    def _take(self, link: _Link, frame: Frame) -> None:
        stamp, base, inbox = frame.stamp, frame.base, link.inbox
        if stamp < self.round:
            return  # the answer to a question that the first copy overtook
        if base is not None and base != link.latest:
            # It builds on a frame that was lost, and so will every later one until we hold a whole state.
            if link.label in self._current and stamp > link.latest:
                self._post(link, encode(Ask(self.round + (self.round in inbox))))
            return
        state = delta.apply(self.role.layout.decoders, frame, None if base is None else link.state)
        if len(inbox) > 3:
            del inbox[min(inbox) if min(inbox) < self.round else max(inbox)]
        inbox[stamp] = state
        if stamp > link.latest:
            link.latest, link.state = stamp, state

    def _answer(self, link: _Link, round: int) -> None:
        link.address = link.address or self.plan_buffer.address_ahead(link.label)
        if not link.address:
            return  # our plan does not reach this link yet
        kept = dict(link.sent)
        if round in kept:
            # The next frame will build on the latest, so that one is needed too.
            for stamp, state in link.sent:
                if stamp >= round:
                    self._post(link, encode(delta.whole(state, stamp)))
        else:
            earliest = min((stamp for stamp in kept if stamp > round), default=self.round + 1)
            self._post(link, encode(Beat(earliest if round <= self.round else 0)))

    def tick(self, now: float) -> float:
        if now >= self._ask_at:
            self._ask(now)
        while not self._awaited:
            if self._heard is None:
                self._close_round()
            if self._out_of_plan():
                self.finished = self.plan_buffer.final
                return self._ask_at
            if now < self._due:
                return min(self._due, self._ask_at)
            self._open_round(now)
        return self._ask_at

    def _open_round(self, now: float) -> None:
        round, before = self.round + 1, self._state
        readings = self._read_inputs(round)
        if before:
            state = self._estimator.step(before, self._heard or (), self.readings, readings, self.round)
        else:
            state = self._estimator.start(readings, self.role.initial, round - 1)
        self._adopt(round, readings, state, now, not before and bool(self.plan_buffer.links))
        self._heard = None
        if period := self.role.period:
            self._due = (max(self._due, now - period / 2) if before else now) + period
        if self.plan_buffer.links is not self._peers:
            self._relink(self.plan_buffer.links)

        in_step, sent, doubting = [], (round, state), False
        for label, link in self._current.items():
            if link.given_up:
                doubting = True
                continue
            if link.dialled and link.sent and link.sent[-1][0] == round - 1:
                link.sent.append(sent)
                in_step.append(link.label + 1)
            else:
                self._send_whole(link, round, state)
            if round not in link.inbox and round >= link.absent_before:
                self._awaited.add(label)
        if in_step:
            self.out.actions.append(Send(in_step, encode(delta.changes(before, round - 1, state, round))))
        if self._ask_every > _ASK_AFTER and self.role.timeout is None:
            self._ask_every = max(_ASK_AFTER, min(self._ask_every, 4 * (now - self._opened_at)), self._ask_every / 2)
        self._opened_at = now
        if not doubting or self._ask_at == inf:
            self._ask_at = now + self._ask_every

    def _close_round(self) -> None:
        round, cell = self.round, self._everyone
        states = [link.inbox.pop(round, ()) for link in self._current.values()]
        if not all(states):
            cell = _cell([label for label, state in zip(self._current, states, strict=True) if state])
            states = [state for state in states if state]
        self._heard = states
        self.rows.append(Row(self._seq, self._numbers(), cell))

    def _ask(self, now: float) -> None:
        self._ask_at = inf
        if self._awaited and self.role.timeout is None:
            self._ask_every = min(2 * self._ask_every, _ASK_AT_LATEST)
        for label, link in self._current.items():
            if label in self._awaited or link.given_up:
                self._ask_at = now + self._ask_every
                link.unanswered += 1
                if self.role.timeout is not None and link.unanswered >= 6:
                    link.given_up = True
                    self._awaited.discard(label)
                self._post(link, encode(Ask(self.round)))

    def _relink(self, peers: tuple[Peer, ...]) -> None:
        for link in self._current.values():
            link.used = self.round - 1
        self._peers, self._current = peers, {}
        for label, address in sorted(peers):
            link = self._current[label % 2**32] = self._links.setdefault(label, _Link(label))
            link.address = address
        self._everyone = _cell(list(self._current))
        idle = [
            (link.used, label) for label, link in self._links.items() if link.dialled and label not in self._current
        ]
        for _, label in sorted(idle)[:-_SPARE_CONNECTIONS]:
            self._hang_up(label)

    def _forget_before(self, floor: int) -> None:
        """Let go of former links whose frames nobody can ask for again."""
        for label, link in list(self._links.items()):
            if max(link.used, link.latest) < floor and label not in self._current:
                self._hang_up(label)
                self._by_conn.pop(link.conn, None)
                del self._links[label]

    def _hang_up(self, label: int) -> None:
        if self._links[label].dialled:
            self._links[label].dialled = False
            self.out.actions.append(HangUp(label + 1))

    def _send_whole(self, link: _Link, round: int, state: State) -> None:
        link.sent.append((round, state))
        self._post(link, encode(delta.whole(state, round)))

    def _post(self, link: _Link, data: bytes) -> None:
        if not link.dialled:
            link.dialled = True
            self._dials += 1
            ours = struct.pack("<QI", self.role.label, self._dials % 2**32)
            self.out.actions.append(
                Dial(link.label + 1, link.address, _identity_prefix(self.role.fleet, link.label) + ours)
            )
        self.out.actions.append(Send((link.label + 1,), data))


def _cell(labels: list[int]) -> bytes:
    return struct.pack(f"<{len(labels)}I", *labels)


def _identity_prefix(fleet: bytes, receiver: int) -> bytes:
    # ZeroMQ keeps identities that start with a zero byte for itself.
    return b"L" + fleet[:64] + receiver.to_bytes(8, "little")

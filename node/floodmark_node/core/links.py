"""Free-clock links: the handshake, heartbeats, and the latest state of each live neighbour.

A link is one connection, used both ways, or two if each end dialled the other. The end that dialled says Hello.

A connection that closes may only have been reset, so its neighbour is *overdue* for a moment. Meanwhile we dial that
neighbour's address once, as a *test*. If nobody is there, the process has gone, and there is nothing to wait for.
A node that hears nobody else still waits, since it would count only itself just before its new links come up.

A node that was frozen or asleep may hold states that the fleet has long forgotten, so it wakes in *doubt*, and makes
no new link. If every old link still works, nobody gave it up, and the doubt passes. If one ends first, what it holds
is *outdated*, and it must start afresh. A radio can take seconds to come back, so silence alone settles nothing.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf

from floodmark_node.core.agent import LinkEnd, Role
from floodmark_node.core.names import Found
from floodmark_node.core.output import Conn, Dial, HangUp, Output, Send
from floodmark_node.errors import BadFrame
from floodmark_node.tracks.estimator import State
from floodmark_node.tracks.layout import objection
from floodmark_node.wire import Ask, Beat, Bye, Frame, Hello, Message, Peer, Refuse, delta, encode

DEFAULT_TIMEOUT = 3.5
# As shares of the timeout. Beats every 1.25 s keep a node of degree 4 near 300 bytes a second. Once a beat is late
# we ask every 0.25 s, so that a neighbour is given up only after some eight messages in a row are lost.
_BEAT, _ASK = 1 / 2.8, 1 / 14
# A closed connection nearly always means a dead process, but a reset one is back sooner than this.
_GRACE = 0.5
# What a woken node hears first may have been queued long ago, with a goodbye behind it. It listens for this long.
DOUBT = 0.3
_MOST_CONNECTIONS = 4096
_NAMED = b"named: "


def named_fleet(name: str | None) -> bytes:
    """What a node without a coordinator says of its fleet. A coordinator's is random."""
    return b"" if name is None else _NAMED + name.encode()


def _fleet_in_words(fleet: bytes) -> str:
    if fleet.startswith(_NAMED):
        return f'has the fleet name "{fleet[len(_NAMED) :][:300].decode(errors="replace")}"'
    return "has a coordinator" if fleet else "has no fleet name"


def link_end(made_by: str, conns: Mapping[Conn, str], address: str | None) -> LinkEnd:
    """Of a neighbour with these connections, as `LinkTable.live` gives them."""
    accepted = next((conn for conn in conns if isinstance(conn, bytes)), b"")
    return LinkEnd(made_by, address or next(filter(None, conns.values()), None), accepted)


@dataclass
class Neighbour:
    expires: float
    stamp: int = 0
    era: int = 0
    state: State = ()
    closed: Conn | None = None  # the connection whose end made it overdue
    gone: bool = False  # it is overdue, and its test has failed or its goodbye has come


@dataclass
class _Connection:
    address: str = ""  # if we dialled
    expected: int | None = None  # the label that should answer there
    up: bool = True
    once: bool = False  # it is not dialled again when it ends
    found: Found = Found.NOBODY  # while it has no label
    label: int | None = None  # set by the handshake
    heard_at: float = 0.0
    sent_at: float = -inf
    asked_at: float = -inf


class LinkTable:
    def __init__(self, role: Role, out: Output) -> None:
        self.neighbours: dict[int, Neighbour] = {}
        self.timeout = role.timeout or DEFAULT_TIMEOUT
        self.outdated = False
        self.hello = Hello(role.fleet, role.label, role.layout.describe())
        self.version = 0  # it rises whenever a connection is answered, or ends
        self._role, self._out = role, out
        self._connections: dict[Conn, _Connection] = {}
        self._dialled: dict[tuple[int | None, str], int] = {}
        self._dials = 0
        self._addresses: dict[int, str] = {}
        self._tests: dict[Conn, int] = {}  # with the label of each one's neighbour
        self._ended: deque[Conn] = deque(maxlen=64)  # the far end may send more before it hears our goodbye
        self._own: Neighbour | None = None
        self._doubt_until: float | None = None
        self._unconfirmed: set[int] = set()  # neighbours that have not been heard since the doubt began

    def dial_only(self, wanted: list[tuple[int | None, str]]) -> None:
        """Dial these (label, address) pairs, and hang up on all others. A label of None accepts whoever answers."""
        kept = set(wanted)
        for peer in [peer for peer in self._dialled if peer not in kept]:
            self.drop(self._dialled.pop(peer))
        for peer in wanted:
            if peer not in self._dialled:
                self._dials += 1
                self._dialled[peer] = self._dials
                self._connections[self._dials] = _Connection(peer[1], peer[0], up=False)
                self._out.actions.append(Dial(self._dials, peer[1], quiet=peer[0] is None))

    def dial_once(self, address: str) -> int:
        """A connection that the caller must `adopt` for a link, or `drop`."""
        self._dials += 1
        self._out.actions.append(Dial(self._dials, address, quiet=True, once=True))
        return self._dials

    def learn_addresses(self, peers: Iterable[Peer]) -> None:
        """Where peers listen. A neighbour's is kept: the coordinator may take a link away before we see it close."""
        kept = {label: address for label, address in self._addresses.items() if label in self.neighbours}
        self._addresses = kept | dict(peers)

    def test(self, label: int, address: str) -> bool:
        """If the neighbour is overdue, find out whether anybody still listens there. Returns whether it dials."""
        if wanted := label in self.overdue() and label not in self._tests.values():
            self._tests[self.dial_once(address)] = label
        return wanted

    def _end_test(self, conn: Conn) -> int:
        self.drop(conn)
        return self._tests.pop(conn)

    def adopt(self, conn: Conn, address: str, now: float) -> None:
        self._connections[conn] = _Connection(address, once=True)
        self.connected(conn, now)

    def drop(self, conn: Conn) -> None:
        """End a connection for good. One that we accepted, we can only ask the far end to close."""
        if self.label_on(conn) is not None:
            self._end(conn)
        elif isinstance(conn, bytes):
            self._out.send(conn, Bye())
        self._connections.pop(conn, None)
        if isinstance(conn, int):
            self._out.actions.append(HangUp(conn))

    def label_on(self, conn: Conn) -> int | None:
        connection = self._connections.get(conn)
        return connection.label if connection else None

    def found(self) -> dict[str, Found]:
        """Who is at each of the addresses that we keep dialling."""
        dialled = (self._connections[conn] for conn in self._dialled.values())
        return {each.address: each.found if each.label is None else Found.MEMBER for each in dialled}

    def live(self) -> dict[int, dict[Conn, str]]:
        """Each neighbour's open connections, with their addresses if we dialled."""
        found: dict[int, dict[Conn, str]] = {}
        for conn, connection in self._connections.items():
            if connection.label is not None:
                found.setdefault(connection.label, {})[conn] = connection.address
        return found

    def answers(self, label: int, now: float) -> bool:
        """Whether it is a neighbour, and has not been silent for half of the time that ends a link."""
        return label in self.neighbours and self.neighbours[label].expires - now > self.timeout / 2

    def overdue(self) -> set[int]:
        """The neighbours whose connections have closed, and who have a moment left to come back."""
        return self.neighbours.keys() - {connection.label for connection in self._connections.values()}

    def connected(self, conn: Conn, now: float) -> None:
        if connection := self._connections.get(conn):
            connection.up, connection.label, connection.heard_at = True, None, now
            self._send(conn, self.hello, now)
        elif conn in self._tests:
            self._out.send(conn, Bye())  # a connection that ends without a word is counted as a bad frame
            self._end_test(conn)

    def disconnected(self, conn: Conn, now: float) -> None:
        if conn in self._tests and (tested := self._end_test(conn)) in self.overdue():
            self.neighbours[tested].gone = True
        connection = self._connections.get(conn)
        if connection is None:
            return
        label, connection.label, connection.up = connection.label, None, False
        self.version += 1
        if isinstance(conn, bytes):
            del self._connections[conn]
        if label is not None and label in self.neighbours and not self._reaches(label):
            self._note_loss()
            neighbour = self.neighbours[label]
            neighbour.expires, neighbour.closed = min(neighbour.expires, now + _GRACE), conn
            if not connection.once and (address := connection.address or self._addresses.get(label)):
                self.test(label, address)

    def receive(self, conn: Conn, message: Message, now: float) -> None:
        connection = self._connections.get(conn)
        if isinstance(message, Hello):
            self._greet(conn, message, now)
        elif isinstance(message, Refuse):
            if connection and connection.address:
                connection.heard_at, connection.found = now, Found.STRANGER
                self.version += 1
                self._out.warn(f"{connection.address} refuses the link: {message.reason[:500]}", now)
        elif isinstance(message, Bye):
            if connection and connection.label is not None:
                self._forget(conn)
            elif isinstance(conn, bytes):  # a send can find a connection closed before its last message is read
                for neighbour in self.neighbours.values():
                    neighbour.gone |= neighbour.closed == conn
        elif not isinstance(message, Frame | Beat | Ask):
            raise BadFrame("it has no place between nodes")
        elif connection is not None and connection.label is not None:
            self._hear(conn, connection, self.neighbours[connection.label], message, now)
        elif isinstance(conn, bytes):
            if conn not in self._ended:
                self._out.dropped["it came before a handshake"] += 1
            self._out.send(conn, Bye())

    def _hear(self, conn: Conn, via: _Connection, peer: Neighbour, message: Frame | Beat | Ask, now: float) -> None:
        if isinstance(message, Ask):
            own = self._own
            stale = own is not None and own.stamp != message.stamp
            self._send(conn, delta.whole(own.state, own.stamp, own.era) if own and stale else Beat(message.stamp), now)
        elif message.stamp < peer.stamp:
            self._out.dropped["it was older than one already heard"] += 1
            return
        elif message.stamp > peer.stamp:
            if isinstance(message, Frame) and message.base in (None, peer.stamp or None):
                peer.state = delta.apply(self._role.layout, message, None if message.base is None else peer.state)
                peer.stamp, peer.era = message.stamp, message.era
            elif now - via.asked_at >= self.timeout * _ASK:
                via.asked_at = now
                self._out.send(conn, Ask(peer.stamp))
        if isinstance(message, Beat) and now - via.sent_at >= self.timeout * _BEAT / 2:
            # A beat that goes straight back carries TCP's acknowledgement, which saves a packet in four. Our timer
            # then runs a little behind the far end's, so that the next two beats do not cross.
            self._send(conn, self._beat(), now + self.timeout * _ASK / 4)
        via.heard_at = now
        if via.label in self._unconfirmed:
            self._unconfirmed.remove(via.label)
            self._doubt_until = now + DOUBT
        peer.expires = now + self.timeout

    def _greet(self, conn: Conn, hello: Hello, now: float) -> None:
        accepted = isinstance(conn, bytes)
        connection = self._connections.get(conn, _Connection() if accepted else None)
        if connection is None or not self.admits(conn, hello, now):
            return
        self.version += 1
        if hello.label == self._role.label:
            # A list of peers that is the same on every device includes the device itself.
            if accepted:
                self._out.send(conn, self.hello)
            else:
                connection.up, connection.found = False, Found.OURSELVES
                self._out.actions.append(HangUp(int(conn)))
            return
        if connection.label not in (None, hello.label):
            raise BadFrame("a link changed its label")
        if self._doubt_until is not None and connection.label is None:
            # A greeting is repeated until it is answered. From a neighbour, it shows that the old link has ended.
            self.outdated |= hello.label in self.neighbours
            return
        self._connections[conn] = connection
        connection.label, connection.heard_at, connection.found = hello.label, now, Found.NOBODY
        neighbour = self.neighbours.setdefault(hello.label, Neighbour(0.0))
        neighbour.expires, neighbour.closed, neighbour.gone = now + self.timeout, None, False
        if accepted:
            self._send(conn, self.hello, now)
        if self._own:
            self._send(conn, delta.whole(self._own.state, self._own.stamp, self._own.era), now)

    def admits(self, conn: Conn, hello: Hello, now: float) -> bool:
        """Whether the two nodes can have a link. If not, both are told why."""
        connection = self._connections.get(conn) or _Connection()
        if reason := self._objection(hello, connection.expected):
            self._out.warn(f"refused a link with {connection.address or 'a node that dialled in'}: {reason}", now)
            if isinstance(conn, bytes):
                self._out.send(conn, Refuse(reason))
        return reason is None

    def _objection(self, hello: Hello, expected: int | None) -> str | None:
        if hello.fleet != self.hello.fleet or expected not in (None, hello.label):
            ours, theirs = _fleet_in_words(self.hello.fleet), _fleet_in_words(hello.fleet)
            detail = "" if ours == theirs else f" One {ours}, and the other {theirs}."
            return f"the two nodes are not in the same fleet.{detail}"
        if hello.tracks != self.hello.tracks:
            return objection(hello.tracks, self.hello.tracks)
        if max(len(self._connections), len(self.neighbours)) >= _MOST_CONNECTIONS:
            return f"a node takes at most {_MOST_CONNECTIONS} links."
        return None

    def publish(self, state: State, stamp: int, era: int, now: float) -> None:
        old, self._own = self._own, Neighbour(inf, stamp, era, state)
        data = b""
        for conn, connection in self._connections.items():
            if connection.label is not None:
                data = data or encode(
                    delta.changes(old.state, old.stamp, state, stamp, era) if old else delta.whole(state, stamp, era)
                )
                connection.sent_at = now
                self._out.actions.append(Send((conn,), data))

    def excuse(self, seconds: float) -> None:
        """This node was not running for so long, and cannot hold that silence against anyone."""
        for neighbour in self.neighbours.values():
            neighbour.expires += seconds
        for connection in self._connections.values():
            connection.heard_at += seconds

    def doubt(self, now: float) -> None:
        """This node was away for so long that its neighbours may have given it up."""
        self._doubt_until, self._unconfirmed = now + DOUBT, set(self.neighbours)
        for conn, connection in self._connections.items():
            if connection.label is not None:
                self._out.send(conn, Ask(self.neighbours[connection.label].stamp))

    def _note_loss(self) -> None:
        self.outdated |= self._doubt_until is not None

    def tick(self, now: float) -> float:
        beat, ask = self.timeout * _BEAT, self.timeout * _ASK
        due = inf
        for conn, connection in list(self._connections.items()):
            if not connection.up:
                continue
            if now >= connection.heard_at + self.timeout:
                self._restart(conn)
                continue
            if connection.label is None:
                if now >= connection.sent_at + 2 * ask:
                    self._send(conn, self.hello, now)
                due = min(due, connection.sent_at + 2 * ask, connection.heard_at + self.timeout)
                continue
            ask_at = max(connection.heard_at + beat, connection.asked_at) + ask
            if now >= ask_at:
                connection.asked_at, ask_at = now, now + ask
                self._out.send(conn, Ask(self.neighbours[connection.label].stamp))
            if now >= connection.sent_at + beat:
                self._send(conn, self._beat(), now)
            due = min(due, ask_at, connection.sent_at + beat, connection.heard_at + self.timeout)
        reached = {connection.label for connection in self._connections.values()}
        hears_anyone = any(neighbour.state and label in reached for label, neighbour in self.neighbours.items())
        for label, neighbour in list(self.neighbours.items()):
            if now < neighbour.expires and not (neighbour.gone and hears_anyone):
                due = min(due, neighbour.expires)
            elif label not in reached:
                del self.neighbours[label]
                self._note_loss()
        for conn in [conn for conn, label in self._tests.items() if label not in self.neighbours]:
            self._end_test(conn)
        if self._doubt_until is not None and not self._unconfirmed:
            if now < self._doubt_until:
                due = min(due, self._doubt_until)
            else:
                self._doubt_until = None
        return now if self.outdated else due

    def reset(self) -> None:
        """End every link and forget every state. Those that we dial are dialled again."""
        for conn in [conn for conn, connection in self._connections.items() if connection.up]:
            self._restart(conn)
        self.neighbours.clear()
        self._unconfirmed.clear()
        self._own, self._doubt_until, self.outdated = None, None, False

    def close(self) -> None:
        for conn in list(self._tests):
            self._end_test(conn)
        for conn in list(self._connections):
            self._end(conn)

    def _restart(self, conn: Conn) -> None:
        connection = self._connections[conn]
        self._end(conn)
        if isinstance(conn, int):
            connection.up = False
            if not connection.once:
                # A new connection, because TCP can take minutes to notice that a partition has healed.
                self._out.actions.append(Dial(conn, connection.address, quiet=connection.expected is None))

    def _end(self, conn: Conn) -> None:
        if self._connections[conn].label is not None:
            self._out.send(conn, Bye())
            self._ended.append(conn)
            self._forget(conn)

    def _forget(self, conn: Conn) -> None:
        connection = self._connections.pop(conn) if isinstance(conn, bytes) else self._connections[conn]
        label, connection.label = connection.label, None
        self.version += 1
        self._note_loss()
        if label is not None and not self._reaches(label):
            self.neighbours.pop(label, None)

    def _beat(self) -> Beat:
        return Beat(self._own.stamp if self._own else 0)

    def _reaches(self, label: int) -> bool:
        return any(connection.label == label for connection in self._connections.values())

    def _send(self, conn: Conn, message: Message, now: float) -> None:
        self._connections[conn].sent_at = now
        self._out.send(conn, message)

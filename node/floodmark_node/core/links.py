"""Free-clock links: the connections, their handshakes, and which `Neighbour` is at the far end of each.

A link is one connection, used both ways, or two if each end dialled the other. The end that dialled names its wire
versions and says Hello, and the other chooses the version.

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

from floodmark_node.core.agent import DEFAULT_TIMEOUT, LinkEnd, Role
from floodmark_node.core.framing import Framings
from floodmark_node.core.greeting import GREETING, OUR_VERSIONS, best_version, far_end, mismatch, no_state_warning
from floodmark_node.core.joining.names import Found
from floodmark_node.core.neighbour import ASK, Neighbour, OnLink, Patches, Stamped
from floodmark_node.core.output import Conn, Dial, HangUp, Output
from floodmark_node.errors import BadFrame
from floodmark_node.wire import Agree, Ask, Bye, Hello, Join, Message, Peer, Refuse, Traits

# What a woken node hears first may have been queued long ago, with a goodbye behind it. It listens for this long.
DOUBT = 0.3
_MOST_CONNECTIONS = 4096


def link_end(made_by: str, conns: Mapping[Conn, str], address: str | None) -> LinkEnd:
    """Of a neighbour with these connections, as `LinkTable.live` gives them."""
    accepted = next((conn for conn in conns if isinstance(conn, bytes)), b"")
    return LinkEnd(made_by, address or next(filter(None, conns.values()), None), accepted)


@dataclass
class _Connection:
    address: str = ""  # if we dialled
    expected: int | None = None  # the label that should answer there
    up: bool = True
    once: bool = False  # it is not dialled again when it ends
    found: Found = Found.PENDING  # while it has no label
    label: int | None = None  # set by the handshake
    answers_within: float = 0.0  # as far as is known before the handshake
    began: float = 0.0  # when the handshake did
    greeted_at: float = -inf


class LinkTable:
    def __init__(self, role: Role, out: Output) -> None:
        self.neighbours: dict[int, Neighbour] = {}
        self.timeout = role.timeout or DEFAULT_TIMEOUT
        self.outdated = False
        self.cut_off = False  # the last neighbour to go fell silent, so it may be we who are out of reach
        self.member_since = inf  # when this node first reached the members that it was told of
        self.framings = Framings(role.layout)
        # It names the tracks as an older node has them, since without a coordinator only such a node reads them.
        self.hello = Hello(role.fleet, role.label, self.framings.oldest_form)
        self.waveless: tuple[int, ...] = ()  # the older nodes among those that a coordinator has it dial
        self.version = 0  # it rises whenever a connection is answered, or ends
        self._role, self._out = role, out
        self._connections: dict[Conn, _Connection] = {}
        self._dialled: dict[tuple[int | None, str], int] = {}
        self._dials = 0
        self._addresses: dict[int, str] = {}
        self._tests: dict[Conn, int] = {}  # with the label of each one's neighbour
        self._ended: deque[Conn] = deque(maxlen=64)  # the far end may send more before it hears our goodbye
        self._offered: dict[Conn, int] = {}  # the wire version for each that has dialled in and named some
        self._own: Stamped | None = None
        self._woke_at = -inf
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

    def adopt(self, conn: Conn, address: str, answers_within: float, now: float) -> None:
        self._connections[conn] = _Connection(address, once=True, answers_within=answers_within)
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
        linked = ((label, peer.ends) for label, peer in self.neighbours.items() if peer.ends)
        return {label: {conn: end.address for conn, end in ends.items()} for label, ends in linked}

    def answers(self, label: int, now: float) -> bool:
        """Whether it is a neighbour, and has not been silent for half of the time that ends a link."""
        return label in self.neighbours and self.neighbours[label].expires - now > self.timeout / 2

    def up_to_date(self, now: float) -> list[Neighbour]:
        return [peer for peer in self.neighbours.values() if peer.up_to_date(now)]

    @property
    def round_trip(self) -> float:
        """The slowest link's."""
        return max((peer.round_trip for peer in self.neighbours.values()), default=0.0)

    @property
    def doubting(self) -> bool:
        return self._doubt_until is not None

    def overdue(self) -> set[int]:
        """The neighbours whose connections have closed, and who have a moment left to come back."""
        return {label for label, peer in self.neighbours.items() if not peer.ends}

    def connected(self, conn: Conn, now: float) -> None:
        if connection := self._connections.get(conn):
            connection.up, connection.began = True, now
            self._say_hello(conn, now)
        elif conn in self._tests:
            self._out.send(conn, Bye())  # a connection that ends without a word is counted as a bad frame
            self._end_test(conn)

    def disconnected(self, conn: Conn, now: float) -> None:
        self._offered.pop(conn, None)
        if conn in self._tests and (tested := self._end_test(conn)) in self.overdue():
            self.neighbours[tested].gone = True
        connection = self._connections.get(conn)
        if connection is None:
            return
        label, connection.label, connection.up = connection.label, None, False
        if label is None and connection.found is Found.PENDING:
            connection.found = Found.NOBODY
        self.version += 1
        if isinstance(conn, bytes):
            del self._connections[conn]
        if label is None:
            return
        self.neighbours[label].detach(conn, now)
        if not self.neighbours[label].ends:
            self._note_loss()
            if not connection.once and (address := connection.address or self._addresses.get(label)):
                self.test(label, address)

    def receive(self, conn: Conn, message: Message, now: float) -> None:
        connection = self._connections.get(conn)
        if isinstance(message, Hello):
            self._greet(conn, message, self.version_offered(conn, message), now)
        elif isinstance(message, Agree) and isinstance(conn, int):
            self._greet(conn, message.hello, message.version, now)
        elif isinstance(message, Refuse):
            if connection and connection.address:
                connection.began, connection.found = now, Found.STRANGER
                self.version += 1
                self._out.warn(f"{connection.address} refuses the link: {message.reason[:500]}", now)
            elif (version := best_version(message)) is not None:
                self._offered[conn] = version
                if len(self._offered) > _MOST_CONNECTIONS:
                    del self._offered[next(iter(self._offered))]
        elif isinstance(message, Bye):
            if connection and connection.label is not None:
                self._forget(conn)
                connection.began, self.cut_off = now, False
            elif isinstance(conn, bytes):  # a send can find a connection closed before its last message is read
                for neighbour in self.neighbours.values():
                    neighbour.gone |= neighbour.closed == conn
        elif not isinstance(message, OnLink):
            raise BadFrame("it has no place between nodes")
        elif connection is not None and connection.label is not None:
            self._hear(conn, connection.label, message, now)
        elif isinstance(conn, bytes):
            if conn not in self._ended:
                self._out.dropped["it came before a handshake"] += 1
            self._out.send(conn, Bye())

    def _hear(self, conn: Conn, label: int, message: OnLink, now: float) -> None:
        if isinstance(message, Traits) and isinstance(conn, int):
            self._tell_traits(conn, now)
        if self.neighbours[label].hear(conn, message, now < self._woke_at + DOUBT, now) and label in self._unconfirmed:
            self._unconfirmed.remove(label)
            self._doubt_until = now + DOUBT

    def _say_hello(self, conn: Conn, now: float) -> None:
        connection = self._connections[conn]
        connection.greeted_at = now
        if self.doubting:
            connection.began = now  # the handshake has yet to
        elif connection.expected is None or connection.expected in self.waveless:
            self.introduce(conn, self.hello)
        else:
            self.introduce(conn, self.hello._replace(tracks=self.framings.tracks))

    def introduce(self, conn: Conn, first: Hello | Join) -> None:
        if self._role.paced:
            self._out.send(conn, OUR_VERSIONS)
        self._out.send(conn, first)

    def version_offered(self, conn: Conn, hello: Hello) -> int:
        """A connection keeps its version. A new one has at least that of the neighbour's others."""
        known = self.neighbours.get(hello.label) if isinstance(conn, bytes) else None
        if known and conn in known.ends:
            return known.version
        return max(self._offered.get(conn, 1), known.version if known else 1)

    def _tell_traits(self, conn: Conn, now: float) -> None:
        member_for = float(now - self.member_since) if self.member_since < inf else None
        self._out.send(conn, Traits(float(self._role.period), member_for))

    def _greet(self, conn: Conn, hello: Hello, version: int, now: float) -> None:
        accepted = isinstance(conn, bytes)
        connection = self._connections.get(conn, _Connection() if accepted else None)
        if connection is None or not connection.up or not self.admits(conn, hello, version, now):
            return
        self.version += 1
        # Version 1, and any node with a coordinator, takes only the tracks that it has itself. We have their parts.
        ours = self.hello._replace(tracks=hello.tracks) if version == 1 or self.framings.fixed else self.hello
        answer = Agree(ours, version) if version > 1 else ours
        if hello.label == self._role.label:
            # A list of peers that is the same on every device includes the device itself.
            if accepted:
                self._out.send(conn, answer)
            else:
                connection.up, connection.found = False, Found.OURSELVES
                self._out.actions.append(HangUp(int(conn)))
            return
        if connection.label not in (None, hello.label):
            raise BadFrame("a link changed its label")
        if self.doubting and connection.label is None:
            # A greeting is repeated until it is answered. From a neighbour, it shows that the old link has ended.
            self.outdated |= hello.label in self.neighbours
            return
        # Two connections to one neighbour differ in version only if a list of versions was lost. The lower one goes.
        peer = self.neighbours.get(hello.label)
        if peer and peer.version > version:
            return self._restart(conn)
        if peer is None or peer.version < version:
            for other in [other for other in peer.ends if other != conn] if peer else ():
                self._restart(other)
            framing = self.framings.for_link(version, hello.tracks)
            peer = self.neighbours[hello.label] = Neighbour(self._role, self._out, version, framing, self._own, now)
        self._connections[conn] = connection
        connection.label, connection.found = hello.label, Found.PENDING
        if accepted:
            self._out.send(conn, answer)
            if version > 1 and conn not in peer.ends:
                peer.pace()
                self._tell_traits(conn, now)
        peer.attach(conn, connection.address, now)

    def admits(self, conn: Conn, hello: Hello, version: int, now: float) -> bool:
        """Whether the two nodes can have a link. If not, both are told why."""
        connection = self._connections.get(conn) or _Connection()
        reason = mismatch(self.hello, hello, version, connection.expected) or self.framings.objection(
            version, hello.tracks
        )
        if max(len(self._connections), len(self.neighbours)) >= _MOST_CONNECTIONS:
            reason = reason or f"a node takes at most {_MOST_CONNECTIONS} links."
        if reason:
            self._out.warn(f"refused a link with {far_end(connection.address)}: {reason}", now)
            if isinstance(conn, bytes):
                self._out.send(conn, Refuse(reason))
        return reason is None

    def publish(self, own: Stamped, now: float) -> None:
        self._own = own
        self._send_states(now)

    def _send_states(self, now: float) -> float:
        patches: Patches = {}
        return min([peer.send_latest(self._own, patches, now) for peer in self.neighbours.values()], default=inf)

    def excuse(self, seconds: float, now: float) -> None:
        """This node was not running for so long, and cannot hold that silence against anyone."""
        if stalled := seconds > self.timeout * ASK:
            self._woke_at = now
        for peer in self.neighbours.values():
            peer.excuse(seconds, stalled)
        for connection in self._connections.values():
            connection.began += seconds

    def may_be_given_up(self, stalled: float, now: float) -> bool:
        """Whether this node, which has just stalled for so long, has been silent for nearly the timeout."""
        silences = (now - end.sent_at for peer in self.neighbours.values() for end in peer.ends.values())
        return max(silences, default=stalled) > self.timeout * (1 - 2 * ASK)

    def doubt(self, now: float) -> None:
        """This node was away for so long that its neighbours may have given it up."""
        self._doubt_until, self._unconfirmed = now + DOUBT, set(self.neighbours)
        for peer in self.neighbours.values():
            for conn in peer.ends:
                self._out.send(conn, Ask(peer.stamp))

    def _note_loss(self) -> None:
        self.outdated |= self.doubting

    def tick(self, now: float) -> float:
        due = self._send_states(now)
        for conn, connection in list(self._connections.items()):
            if connection.label is None:
                due = min(due, self._keep_greeting(conn, connection, now) if connection.up else inf)
            elif (next_at := self.neighbours[connection.label].keep_alive(conn, now)) is not None:
                due = min(due, next_at)
            else:
                self._restart(conn)
                self.cut_off = True
        hears_anyone = any(neighbour.state and neighbour.ends for neighbour in self.neighbours.values())
        for label, neighbour in list(self.neighbours.items()):
            if now < neighbour.expires and not (neighbour.gone and hears_anyone):
                due = min(due, neighbour.expires)
            elif not neighbour.ends:
                del self.neighbours[label]
                self.cut_off = False
                self._note_loss()
        for conn in [conn for conn, label in self._tests.items() if label not in self.neighbours]:
            self._end_test(conn)
        if self._doubt_until is not None and not self._unconfirmed:
            if now < self._doubt_until:
                due = min(due, self._doubt_until)
            else:
                self._doubt_until = None
        return now if self.outdated else due

    def _keep_greeting(self, conn: Conn, connection: _Connection, now: float) -> float:
        def again_at() -> float:  # ever less often, since the link may only be slow
            waited = connection.greeted_at - connection.began
            pause = min(max(waited, 2 * self.timeout * ASK), self.timeout)
            return connection.greeted_at + max(pause, connection.answers_within)

        patience = max(self.timeout, GREETING)
        limit = connection.began + patience
        if now >= limit - patience / 2 and connection.found is not Found.STRANGER:
            self._out.warn(no_state_warning(connection.address), now, "no state")
        if now >= limit:
            connection.found = Found.NOBODY
            self.version += 1
            self._restart(conn)
            return inf
        if now >= again_at():
            self._say_hello(conn, now)
        return min(again_at(), limit)

    def reset(self) -> None:
        """End every link and forget every state. Those that we dial are dialled again."""
        for conn in [conn for conn, connection in self._connections.items() if connection.up]:
            self._restart(conn)
        self.neighbours.clear()
        self._unconfirmed.clear()
        self._own, self._doubt_until, self.outdated, self.cut_off = None, None, False, True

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
        if label is not None:
            del self.neighbours[label].ends[conn]
            if not self.neighbours[label].ends:
                del self.neighbours[label]

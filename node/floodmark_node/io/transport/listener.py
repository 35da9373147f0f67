"""The socket that accepts connections, and notices when one has closed."""

import errno
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from math import inf

import zmq

from floodmark_node.core.joining.names import why_no_address
from floodmark_node.core.output import Output
from floodmark_node.errors import InputError
from floodmark_node.io import resolver
from floodmark_node.io.clocks import Clock
from floodmark_node.io.keys import Key, admit_only
from floodmark_node.io.transport import sockets
from floodmark_node.io.transport.accepted import Accepted
from floodmark_node.io.transport.handshakes import FailedHandshakes
from floodmark_node.io.transport.sockets import MORE, NOW, Context, Handler
from floodmark_node.wire.addresses import Address

# How long `hear` waits, and how many messages `read` takes before timers get a turn.
_BRIEFLY_MS = 500
_BURST = 256
_WATCHED = int(zmq.EVENT_ACCEPTED | zmq.EVENT_ACCEPT_FAILED | zmq.EVENT_DISCONNECTED) | sockets.HANDSHAKE_FAILED


class Listener:
    def __init__(self, context: Context, address: Address, keys: Sequence[Key], insecure: bool, clock: Clock) -> None:
        self.zone = ""  # of the last connection that came from a link-local address
        self._clock = clock
        found = resolver.resolve(Address("0.0.0.0" if address.host == "*" else address.host, address.port))
        if not found:
            raise InputError(f"cannot listen on {address}: {why_no_address(found)}.")
        places = found[:1]
        if not keys and not insecure and not places[0].loopback:
            raise InputError(
                f"listening on {address} without a key would let anyone on the network join. Make keys with "
                "`floodmark keygen DIR` and pass --key, or pass --insecure."
            )
        if address.host == "*":
            places.insert(0, Address("::", address.port))  # takes IPv4 too, where the machine has IPv6 at all
        self.socket = socket = sockets.new_socket(context, zmq.ROUTER, places[0].host)
        socket.set(zmq.ROUTER_MANDATORY, 1)
        socket.set(zmq.ROUTER_HANDOVER, 1)
        socket.set(zmq.BACKLOG, 4096)
        socket.set(zmq.RCVTIMEO, _BRIEFLY_MS)
        # A ROUTER cannot close one connection, so the kernel must clear those whose far end has vanished.
        for option, value in ((zmq.TCP_KEEPALIVE, 1), (zmq.TCP_KEEPALIVE_IDLE, 60), (zmq.TCP_KEEPALIVE_INTVL, 10)):
            socket.set(option, value)
        if keys:
            admit_only(context, {public for key in keys for public in (key.node_public, key.coordinator_public)})
            socket.set(zmq.CURVE_SERVER, 1)
            socket.set(zmq.CURVE_SECRETKEY, keys[0].secret)
        self.monitor = socket.get_monitor_socket(_WATCHED)
        self.address = self._bind(places, address)
        self._accepted = Accepted(self.address.port)
        self._descriptors: dict[bytes, int] = {}
        self._hosts: dict[bytes, str] = {}
        self._users: dict[int, list[bytes]] = {}
        self._suspects: deque[tuple[float, bytes, int]] = deque()
        self._handshakes = FailedHandshakes()

    def _bind(self, places: list[Address], wanted: Address) -> Address:
        reason = ""
        for place in places:
            try:
                self.socket.set(zmq.IPV6, ":" in place.host)
                self.socket.bind(str(place))
                return Address(place.host, int(self.socket.get_string(zmq.LAST_ENDPOINT).rsplit(":", 1)[1]))
            except zmq.ZMQError as error:
                reason = zmq.strerror(error.errno or 0)
        self.close()
        raise InputError(f"cannot listen on {wanted}: {reason}. Choose another address or port.")

    def send(self, conn: bytes, data: bytes, handler: Handler, now: float) -> None:
        """A connection that has gone, or whose queue is full, is reported as closed."""
        try:
            self.socket.send(conn, MORE)
            self.socket.send(data, NOW)
        except zmq.ZMQError:
            if (descriptor := self._descriptors.pop(conn, None)) is not None:
                self._users[descriptor].remove(conn)
            self._hosts.pop(conn, None)
            handler.disconnected(conn, now)

    def host_of(self, conn: bytes) -> str | None:
        """Where an accepted connection comes from."""
        return self._hosts.get(conn)

    def hear(self, handler: Handler, count: int, until: float) -> bool:
        """Wait for so many messages, and say whether they came before the time `until` and with no long silence.

        This is much cheaper than polling several sockets. The messages are decoded together at the end, since on a
        crowded machine each wait leaves the caches cold.
        """
        messages: list[tuple[bytes, bytes]] = []
        try:
            while len(messages) < count and (now := self._clock()) < until:
                conn = self.socket.recv()
                messages.append((conn, self._take(conn, handler.out, now)))
        except zmq.Again:
            pass
        now = self._clock()
        for conn, data in messages:
            if data:
                handler.receive(conn, data, now)
        return len(messages) == count and now < until

    def read(self, handler: Handler, now: float) -> None:
        for _ in range(_BURST):
            try:
                conn = self.socket.recv(NOW)
            except zmq.Again:
                return
            if data := self._take(conn, handler.out, now):
                handler.receive(conn, data, now)

    def _take(self, conn: bytes, out: Output, now: float) -> bytes:
        """The message whose sender has just been read, or nothing if it is dropped."""
        frame = self.socket.recv(copy=False)
        if conn in self._descriptors or self._admit(conn, frame, now):
            if not len(frame):
                self._handshakes.excuse(now)
            return sockets.content(self.socket, frame, out, now)
        sockets.discard_rest(self.socket)
        return b""

    def _admit(self, conn: bytes, frame: zmq.Frame, now: float) -> bool:
        try:
            descriptor = int(frame.get(zmq.SRCFD))
        except zmq.ZMQError:  # the connection was reset before libzmq could describe it
            return False
        if not self._accepted.admit(descriptor):
            return False
        self._suspect(descriptor, now)
        self._descriptors[conn] = descriptor
        with suppress(zmq.ZMQError):
            self._hosts[conn] = str(frame.get("Peer-Address")).removeprefix("::ffff:")
            self.zone = Address(self._hosts[conn], 0).zone or self.zone
        self._users.setdefault(descriptor, []).append(conn)
        return True

    def watch(self, handler: Handler, now: float) -> None:
        for event, value in sockets.events(self.monitor):
            if event == zmq.EVENT_ACCEPTED:
                self._accepted.opened(value, handler.out, now)
            elif event == zmq.EVENT_DISCONNECTED:
                self._suspect(value, now)
                if not self._accepted.closed(value):
                    self._handshakes.closed_unheard(handler.out)
            elif event == zmq.EVENT_ACCEPT_FAILED:
                if value in (errno.EMFILE, errno.ENFILE):
                    self._accepted.ran_out(handler.out, now)
            else:
                self._handshakes.failed(event, value, handler.out, now)

    def _suspect(self, descriptor: int, now: float) -> None:
        # The monitor names only a descriptor, which may already serve a new connection. A failed send is proof.
        self._suspects.extend((now + 0.02, conn, 3) for conn in self._users.get(descriptor, ()))

    def attend(self, handler: Handler, now: float) -> float:
        """Test the connections that may have closed, and make room for new ones. Returns when to be called again."""
        while self._suspects and self._suspects[0][0] <= now:
            _, conn, tries = self._suspects.popleft()
            if conn in self._descriptors:
                self.send(conn, b"", handler, now)
                if tries > 1:
                    self._suspects.append((now + 0.02, conn, tries - 1))
        suspect = self._suspects[0][0] if self._suspects else inf
        return min(suspect, self._handshakes.report(handler.out, now), self._accepted.sweep(now))

    def close(self, linger: int = 0) -> None:
        sockets.close_monitored(self.socket, self.monitor, linger)

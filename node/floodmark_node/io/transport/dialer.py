"""One outgoing connection, dialled again until it is hung up."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf
from typing import NamedTuple

import zmq

from floodmark_node.core.joining.names import HANDSHAKE
from floodmark_node.core.output import Dial, Output
from floodmark_node.io import resolver
from floodmark_node.io.keys import Key
from floodmark_node.io.transport import descriptors, sockets
from floodmark_node.io.transport.sockets import NOW, Context, Socket
from floodmark_node.wire.addresses import Address

_FIRST_RETRY, _LAST_RETRY = 0.05, 1.0
# Without a limit, a connection into a partition backs off for minutes. This allows a slow link's SYN to be sent twice.
_CONNECT_MS = 5000
_HANDSHAKE_MS = int(1000 * HANDSHAKE)
# Time for a goodbye or a last frame to leave a socket that is being closed.
LINGER_MS = 500
_ENDED = int(zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED | zmq.EVENT_CONNECT_RETRIED)
# One is sent for each key that failed before the right one. `FailedHandshakes` reads them.
_EXCUSE = b""
_UP = int(zmq.EVENT_HANDSHAKE_SUCCEEDED)


class Credential(NamedTuple):
    key: Key
    server: bytes  # the public key that the far end must prove


def new_dealer(context: Context, place: Address, credential: Credential | None) -> Socket:
    socket = sockets.new_socket(context, zmq.DEALER, place.host)
    if credential:
        socket.set(zmq.CURVE_SERVERKEY, credential.server)
        socket.set(zmq.CURVE_PUBLICKEY, credential.key.public)
        socket.set(zmq.CURVE_SECRETKEY, credential.key.secret)
    return socket


def accepted_credential(context: Context, place: Address, credentials: Sequence[Credential]) -> Credential | None:
    """For a socket that nobody will watch. With a choice, this waits for a handshake with each in turn."""
    if len(credentials) < 2:
        return next(iter(credentials), None)
    for failed, credential in enumerate(credentials):
        socket = new_dealer(context, place, credential)
        monitor = socket.get_monitor_socket(_UP | _ENDED | sockets.HANDSHAKE_FAILED)
        try:
            socket.connect(str(place))
            if monitor.poll(_HANDSHAKE_MS) and any(event & _UP for event, _ in sockets.events(monitor)):
                # At least one, since a connection that ends without a word is counted as a bad frame.
                for _ in range(failed or 1):
                    socket.send(_EXCUSE, NOW)
                return credential
        finally:
            sockets.close_monitored(socket, monitor, LINGER_MS)
    return credentials[0]


class Dialer:
    """Each attempt has a new socket. That drops stale messages, and libzmq never retries after a refused key."""

    def __init__(
        self,
        dial: Dial,
        address: Address,
        credentials: Sequence[Credential],
        context: Context,
        poller: zmq.Poller,
        wake: Callable[[], None],
    ) -> None:
        self.dial, self.address = dial, address
        self.place = address  # the numeric address last tried
        self.socket: Socket | None = None
        self.monitor: Socket | None = None
        self.up = False
        self.failures = 0  # attempts in a row that brought no message
        self.rejections = 0  # attempts in a row in which the handshake failed with every key
        self._context, self._poller, self._wake = context, poller, wake
        self._credentials: list[Credential | None] = [*credentials] or [None]  # the one to try comes first
        self._refused = 0  # how many of them this attempt has tried in vain
        self._retry_at = self._began = -inf
        self._found: list[Address] | None = None

    def attend(self, out: Output, now: float) -> float:
        """Begin an attempt if one is due. Returns when to be called again."""
        if now >= self._retry_at:
            self._retry_at = inf
            if self.address.numeric:
                self._found = [self.address]
            else:
                # A look-up can take many seconds, and would block all traffic if libzmq made it.
                threading.Thread(target=self._look_up, name="floodmark-dns", daemon=True).start()
        if self._found is not None:
            found, self._found = self._found, None
            with suppress(zmq.ZMQError):  # an address that libzmq will not take
                if descriptors.running_short():
                    out.warn(descriptors.shortage(), now)
                elif found:
                    self._began = now
                    self._connect(found[self.failures % len(found)])
                    return inf
            self.fail(now)
        return self._retry_at

    def _look_up(self) -> None:
        self._found = resolver.resolve(self.address) or []
        self._wake()

    def _connect(self, place: Address) -> None:
        self.place = place
        self.socket = socket = new_dealer(self._context, place, self._credentials[0])
        socket.set(zmq.RECONNECT_IVL, 3_600_000)
        socket.set(zmq.CONNECT_TIMEOUT, _CONNECT_MS)
        socket.set(zmq.HANDSHAKE_IVL, _HANDSHAKE_MS)
        self.monitor = socket.get_monitor_socket(_UP | _ENDED | sockets.HANDSHAKE_FAILED)
        self._poller.register(socket, zmq.POLLIN)
        self._poller.register(self.monitor, zmq.POLLIN)
        socket.connect(str(place))

    def watch(self, now: float) -> tuple[bool, bool]:
        """Whether the connection has just come up, and whether it has just ended."""
        seen = 0
        for event, _ in sockets.events(self.monitor) if self.monitor else ():
            seen |= event
        if seen & _UP:
            self.up = True
            for _ in range(self._refused):
                self.send(_EXCUSE)
            self.rejections = self._refused = 0
        elif seen & sockets.HANDSHAKE_FAILED and not self.up and now < self._began + HANDSHAKE:  # not by silence
            self._credentials.append(self._credentials.pop(0))
            self._refused += 1
            if self._refused < len(self._credentials):
                self.close(0)
                self._found = [self.place]
                return False, False
            self.rejections += 1
        return bool(seen & _UP), bool(seen & (_ENDED | sockets.HANDSHAKE_FAILED))

    def send(self, data: bytes) -> None:
        if self.up and self.socket:
            with suppress(zmq.Again):
                self.socket.send(data, NOW)

    def fail(self, now: float) -> None:
        self.close(0)
        self._retry_at = now + min(_FIRST_RETRY * 2 ** min(self.failures, 10), _LAST_RETRY)
        self.failures += 1
        self._refused = 0

    def give_up(self) -> None:
        self._retry_at = inf

    def close(self, linger: int = LINGER_MS) -> None:
        if self.socket and self.monitor:
            self._poller.unregister(self.socket)
            self._poller.unregister(self.monitor)
            sockets.close_monitored(self.socket, self.monitor, linger if self.up else 0)
        elif self.socket:
            self.socket.close(0)
        self.socket = self.monitor = None
        self.up = False

"""All of one process's sockets, in one synchronous loop. It carries out a core's output, and reports what arrives."""

import socket as plain
import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from math import ceil

import zmq
import zmq.backend

from floodmark_node.core.joining.names import Records, why_no_address
from floodmark_node.core.output import COORDINATOR, Dial, LookUp, Send
from floodmark_node.errors import BadFrame, BrokeOff, InputError
from floodmark_node.io import clocks, resolver
from floodmark_node.io.keys import Key
from floodmark_node.io.transport import sockets
from floodmark_node.io.transport.dialer import LINGER_MS, Credential, Dialer, accepted_credential, new_dealer
from floodmark_node.io.transport.listener import Listener
from floodmark_node.io.transport.sockets import NOW, Handler, Socket
from floodmark_node.wire import addresses
from floodmark_node.wire.addresses import Address

# A connection to whoever is at an address, be it a coordinator or a node.
ANYONE = -1
# One failed handshake may be a process that died in the middle of it.
_REJECTIONS_TO_WARN = 2
_FAILURES_TO_WARN = 6
_LONGEST_WAIT = 5.0
# The method that `Socket.send` wraps, with options that we do not use.
_send = zmq.backend.Socket.send


class Transport:
    def __init__(
        self,
        listen: Address | None,
        keys: Sequence[Key] = (),
        insecure: bool = False,
        clock: clocks.Clock = clocks.elapsed,
    ) -> None:
        self.clock = clock
        self.dialers: dict[int, Dialer] = {}
        self.on_connected: Callable[[int, Address, float], None] = lambda conn, place, now: None
        self.on_resolved: Callable[[str, Records, float], None] = lambda address, records, now: None
        self._keys = keys
        self._zone = listen.zone if listen else ""
        self._look_ups: dict[str, list[Records]] = {}  # each holds its answer, once that has come
        self._context = sockets.new_context()
        self._senders: dict[int, Socket] = {}
        self._poller = zmq.Poller()
        try:
            self.listener = Listener(self._context, listen, keys, insecure, clock) if listen else None
        except InputError:
            self._context.term()
            raise
        if self.listener:
            self._poller.register(self.listener.socket, zmq.POLLIN)
            self._poller.register(self.listener.monitor, zmq.POLLIN)
        self._wakeup, self.wakeup_sender = plain.socketpair()
        self._wakeup.setblocking(False)
        self.wakeup_sender.setblocking(False)
        self._poller.register(self._wakeup.fileno(), zmq.POLLIN)

    def wake(self) -> None:
        """End a `wait` early. Any thread may call this."""
        with suppress(OSError):
            self.wakeup_sender.send(b".")

    def perform(self, handler: Handler, now: float) -> None:
        actions = handler.out.actions
        for action in actions:  # the list may grow meanwhile, if a send finds its connection closed
            if not isinstance(action, Send):
                if isinstance(action, LookUp):
                    self._look_up(action.address)
                    continue
                self._hang_up(action.conn)
                if isinstance(action, Dial):
                    self._dial(action, handler, now)
                continue
            for conn in action.conns:
                if isinstance(conn, bytes):
                    if self.listener:
                        self.listener.send(conn, action.data, handler, now)
                elif conn in self._senders:
                    try:  # noqa: SIM105 (the hottest line of a lockstep run)
                        _send(self._senders[conn], action.data, NOW)
                    except zmq.Again:
                        pass
                elif conn in self.dialers:
                    self.dialers[conn].send(action.data)
        actions.clear()

    def _look_up(self, address: str) -> None:
        """In a thread, since it can take many seconds."""

        def look_up() -> None:
            found = resolver.resolve(addresses.parse(address))
            self._look_ups[address].append(None if found is None else [*map(str, found)])
            self.wake()

        if address not in self._look_ups:
            self._look_ups[address] = []
            threading.Thread(target=look_up, name="floodmark-dns", daemon=True).start()

    def _dial(self, dial: Dial, handler: Handler, now: float) -> None:
        try:
            address = addresses.from_frame(dial.address)
        except BadFrame as error:
            return handler.out.drop(str(error), now)
        # A link-local address comes from others with no zone. It is on the interface that we last used for one.
        self._zone = address.zone or self._zone or (self.listener.zone if self.listener else "")
        address = address.in_zone(self._zone)
        credentials = []
        if dial.conn in (COORDINATOR, ANYONE):
            credentials += [Credential(key, key.coordinator_public) for key in self._keys]
        if dial.conn != COORDINATOR:
            credentials += [Credential(key, key.node_public) for key in self._keys]
        if dial.identity is None:
            self.dialers[dial.conn] = Dialer(dial, address, credentials, self._context, self._poller, self.wake)
            return None
        # In lockstep a node can do nothing without its neighbour, so it may as well wait for the look-up.
        if not (found := resolver.resolve(address)):
            raise BrokeOff(
                f'cannot reach the neighbour "{address.host}": {why_no_address(found)}. Check its --advertise.'
            )
        place = found[0]
        try:
            credential = accepted_credential(self._context, place, credentials)
            sender = self._senders[dial.conn] = new_dealer(self._context, place, credential)
            sender.set(zmq.ROUTING_ID, dial.identity)
            sender.connect(str(place))
        except zmq.ZMQError as error:
            raise BrokeOff(f"cannot open a link to {address}: {error}. Raise the limit with `ulimit -n`.") from None
        return None

    def _hang_up(self, conn: int) -> None:
        if conn in self._senders:
            self._senders.pop(conn).close(LINGER_MS)
        elif conn in self.dialers:
            self.dialers.pop(conn).close()

    def wait(self, handler: Handler, until: float) -> None:
        """Wait for traffic, a `wake` or the time `until`, and tell the handler what happened."""
        now = self.clock()
        if self.listener:
            due = self.listener.attend(handler, now)
            until = now if handler.out.actions or due <= now else min(until, due)
        dialers = self.dialers.values()
        until = min([until, now + _LONGEST_WAIT, *(dialer.attend(handler.out, now) for dialer in dialers)])
        ready = dict(self._poller.poll(ceil(max(0, until - now) * 1000)))
        now = self.clock()
        if self._wakeup.fileno() in ready:
            self._wakeup.recv(4096)
            for address, answers in list(self._look_ups.items()):
                for records in answers[:1]:
                    del self._look_ups[address]
                    self.on_resolved(address, records, now)
        if self.listener and self.listener.socket in ready:
            self.listener.read(handler, now)
        if self.listener and self.listener.monitor in ready:
            self.listener.watch(handler, now)
        for conn, dialer in self.dialers.items():
            if dialer.socket in ready or dialer.monitor in ready:
                self._attend(conn, dialer, ready, handler, now)

    def _attend(self, conn: int, dialer: Dialer, ready: Collection[object], handler: Handler, now: float) -> None:
        came_up, ended = dialer.watch(now) if dialer.monitor in ready else (False, False)
        if came_up:
            self.on_connected(conn, dialer.place, now)
        with suppress(zmq.Again):
            for _ in range(256):
                if dialer.socket:
                    if data := sockets.content(dialer.socket, dialer.socket.recv(NOW, copy=False), handler.out, now):
                        handler.receive(conn, data, now)
                    dialer.failures = 0
        if not ended:
            return
        # A failed handshake gets a second attempt, whose end is final whatever it is.
        over = dialer.dial.once and bool(dialer.failures or not dialer.rejections)
        if dialer.up or over or not dialer.dial.once:
            handler.disconnected(conn, now)
        dialer.fail(now)
        if over:
            dialer.give_up()
        if dialer.rejections >= _REJECTIONS_TO_WARN:
            handler.out.warn(self.explain_rejection(dialer), now, str(dialer.address))
        elif dialer.failures == _FAILURES_TO_WARN and not dialer.dial.quiet:
            who = "the coordinator at " if conn == COORDINATOR else ""
            handler.out.warn(f"cannot reach {who}{dialer.address}; still trying.", now)

    def explain_rejection(self, dialer: Dialer) -> str:
        if self._keys:
            return (
                f"{dialer.address} does not accept our key. It has another fleet's key, or none. Check --key on both."
            )
        return f"{dialer.address} broke off the handshake. It wants a key, or is not floodmark. Pass the fleet's --key."

    def close(self) -> None:
        for conn in [*self._senders, *self.dialers]:
            self._hang_up(conn)
        if self.listener:
            self.listener.close(LINGER_MS)
        self._context.term()
        self._wakeup.close()
        self.wakeup_sender.close()

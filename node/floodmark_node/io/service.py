"""A running node: its core, its sockets and its readings, in one loop."""

import json
import os
import threading
import time
from collections.abc import Callable, Sequence
from math import inf
from typing import Any, NamedTuple

from floodmark_node.core.agent import DEFAULT_TIMEOUT, Role
from floodmark_node.core.greeting import named_fleet
from floodmark_node.core.joining.membership import DEFAULT_DEGREE, Joining
from floodmark_node.core.node import NodeCore
from floodmark_node.core.output import COORDINATOR
from floodmark_node.core.session import GATHER
from floodmark_node.core.trust import Detail, before_start
from floodmark_node.errors import InputError
from floodmark_node.io import clocks, own_address
from floodmark_node.io.readings import Readings
from floodmark_node.io.settings import Settings, address_list
from floodmark_node.io.status import by_name, describe_node
from floodmark_node.io.transport.loop import Transport
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.precision import can_count
from floodmark_node.tracks.standalone import with_signals
from floodmark_node.version import VERSION
from floodmark_node.wire import Register, addresses
from floodmark_node.wire.addresses import Address

DEFAULT_PERIOD = 0.1
# Some six seconds of refused handshakes: longer than a port forwarder that starts before its server causes.
_REJECTIONS = 10
# In lockstep, how long the loop may listen to its neighbours alone.
_HOUSEKEEPING = 1.0
# The loop turns every few seconds at least, so after a gap like this the process was not running.
_ASLEEP = 10.0
# A node that has not stepped for this long, and two periods, is not healthy.
_STALLED = 5.0


class Update(NamedTuple):
    round: int
    time: float  # Unix time
    estimates: dict[str, float | None]
    detail: Detail
    changed: bool  # an estimate has, and not only the detail


class Service:
    """Making one binds its socket. `run` serves until the node is dismissed or `stop` is called."""

    def __init__(self, settings: Settings, warn: Callable[[str], None]) -> None:
        self.core = core = NodeCore(time.time, settings.plugins)
        self.on_update: Callable[[Update], None] | None = None
        self.on_ready: Callable[[Layout], None] = lambda layout: None  # may raise InputError
        self.still_wanted: Callable[[], bool] = lambda: True
        self._warn = warn
        self._stopping = False
        self._layout: Layout | None = None
        self._settings = settings
        self.wanted = settings.layout  # the tracks that were last asked for, if it has no coordinator
        self._wanted_lock = threading.Lock()
        self._chores: dict[str, Callable[[], None]] = {}
        self._told: Detail | None = None  # that of the last update
        if settings.layout:
            self._check_tracks(settings.layout)

        peers, join = address_list(settings.peers, "--peer"), address_list(settings.join, "--join")
        coordinator = addresses.parse(settings.coordinator, "--coordinator") if settings.coordinator else None
        advertise = addresses.parse(settings.advertise, "--advertise", needs_port=False) if settings.advertise else None
        if settings.listen:
            listen = addresses.parse(settings.listen, "--listen", listening=True)
        else:
            others = [coordinator] if coordinator else [*map(addresses.parse, join)]
            listen = Address(others[0].host if all(other.loopback for other in others) else "*", 0)
        local_run = bool(settings.secret)
        self.clock = clocks.awake if local_run else clocks.elapsed
        self.transport = Transport(listen, settings.keys, settings.insecure, self.clock)
        self.transport.on_connected = self._connected
        self.transport.on_resolved = core.resolved
        core.status = lambda now: json.dumps(self.status(now))
        assert self.transport.listener
        self._listener = self.transport.listener
        self.address = self._listener.address
        self._advertised = Address(advertise.host, advertise.port or self.address.port) if advertise else self.address
        self.readings = Readings(settings.expire, self.clock, self.transport.wake)
        self.watchers: list[Callable[[float], None]] = []  # called now and then with the time

        now = self.clock()
        if not local_run:
            core.assess_trust(settings.expect)
        if coordinator:
            register = Register(os.urandom(16), settings.secret, settings.name, "", os.getpid())
            core.register_with(str(coordinator), register, now, settings.hold_rows, 0.0 if local_run else GATHER)
        elif settings.layout:
            label, seed = (int.from_bytes(os.urandom(8)) >> 2 for _ in range(2))
            period, timeout = settings.period or DEFAULT_PERIOD, settings.timeout or DEFAULT_TIMEOUT
            role = Role(settings.layout, named_fleet(settings.fleet), label, seed, period, timeout)
            own = "" if self._advertised.wildcard else str(self._advertised.in_zone(""))
            joining = Joining(join, settings.degree or DEFAULT_DEGREE, own, self.address.loopback and not settings.keys)
            core.stand_alone(role, peers, now, joining)

    @property
    def period(self) -> float:
        return self.core.agent.role.period if self.core.agent else DEFAULT_PERIOD

    def why_unhealthy(self) -> str | None:
        """Why the node is not healthy, if it is not. Any thread may ask."""
        agent = self.core.agent
        if agent is None or agent.stepped_at == -inf:
            return "the node has not begun to step" + ": it waits for its coordinator" * bool(self.core.session)
        still = self.clock() - agent.stepped_at
        return f"the node has not stepped for {still:.0f} s" if still > _STALLED + 2 * agent.role.period else None

    def detail(self) -> Detail:
        """Any thread may ask, and is told if the loop's own has stopped."""
        trust = self.core.trust
        detail = trust.detail if trust else before_start(self._settings.expect, self._settings.layout)
        return detail.at(self.clock()).despite("the node has stopped" if self.core.done else self.why_unhealthy())

    def status(self, now: float) -> dict[str, Any]:
        """Only for the loop's own thread."""
        settings = self._settings
        return {
            "version": VERSION,
            "address": str(self.address),
            "fleet": settings.fleet,
            "coordinator": self.core.session.address if self.core.session else None,
            "problem": self.why_unhealthy(),
            "detail": self.detail().public(),
            **describe_node(self.core, self.readings.ages(now), self._listener.host_of),
        }

    def set_peers(self, peers: Sequence[str]) -> None:
        """Any thread may call this."""
        if self._settings.coordinator:
            raise InputError("set_peers is for a node without a coordinator, which supplies the links.")
        given = address_list(peers, "set_peers")
        self.soon("peers", lambda: self.core.set_peers(given, self.clock()))

    def set_tracks(self, layout: Layout) -> None:
        """Any thread may call this, if there is no coordinator. The node keeps the signals that it has."""
        self._check_tracks(layout)
        with self._wanted_lock:
            assert self.wanted
            self.wanted = wanted = with_signals(layout, self.wanted.signals)
            self.soon("tracks", lambda: self.core.set_tracks(wanted))

    def soon(self, name: str, chore: Callable[[], None]) -> None:
        """Have the loop do this, in place of any of that name that still waits. A signal handler may call it too."""
        self._chores[name] = chore
        self.transport.wake()

    def _connected(self, conn: int, place: Address, now: float) -> None:
        own = own_address.towards(place, self._advertised) if self._advertised.wildcard else self._advertised
        gives_address = conn == COORDINATOR or self._settings.join
        if gives_address and (text := own_address.complaint(own, self.address, place)):
            self.core.out.warn(text, now)
        self.core.connected(conn, str(own.in_zone("")), now)

    def _check_tracks(self, layout: Layout) -> None:
        if self._settings.expect and not can_count(layout):
            raise InputError('--expect needs a count, and no track gives one. Add a track with quantity = "size".')

    def stop(self) -> None:
        """Ask the node to say goodbye. Any thread, and any signal handler, may call this."""
        self._stopping = True
        self.transport.wake()

    def run(self) -> None:
        """Raises the FloodmarkError that ended the node, if one did."""
        try:
            self._serve()
        finally:
            self.transport.close()
        if self.core.failure:
            raise self.core.failure

    def _serve(self) -> None:
        core, transport, listener, clock = self.core, self.transport, self._listener, self.clock
        housekeeping = -inf
        while not core.done:
            now = clock()
            if now > housekeeping + _ASLEEP:
                core.woke(now)
            if now >= self.readings.due:
                core.set_readings(self.readings.current(now))
            if now >= core.out.deadline:
                core.tick(now)
                self._publish()
            if core.out.actions:
                transport.perform(core, now)
            awaited = len(core.agent.awaited) if core.agent else 0
            if awaited and now < housekeeping and listener.hear(core, awaited, housekeeping):
                continue
            now = clock()
            housekeeping = now + _HOUSEKEEPING
            self._do_housekeeping(now)
            if not core.done:
                transport.wait(core, min(core.out.deadline, self.readings.due))
        transport.perform(core, clock())

    def _publish(self) -> None:
        agent = self.core.agent
        if agent is None:
            return
        if agent.role.layout is not self._layout:
            self._layout = agent.role.layout
            try:
                self._check_tracks(self._layout)
                self.on_ready(self._layout)
            except InputError as error:
                self.core.failure = error
                self.core.quit(self.clock())
        if self.on_update and self.core.trust:
            names, detail = [track.name for track in agent.role.layout.tracks], self.core.trust.detail
            for round, at, outputs in agent.changes:
                self.on_update(Update(round, at, by_name(names, outputs), detail.at(self.clock()), True))
            if agent.announced and not agent.changes and detail != self._told:
                estimates = by_name(names, agent.announced)
                self.on_update(Update(agent.round, time.time(), estimates, detail.at(self.clock()), False))
            self._told = detail
        agent.changes.clear()

    def _do_housekeeping(self, now: float) -> None:
        core = self.core
        if self._stopping or not self.still_wanted():
            self._stopping, self.still_wanted = False, lambda: True
            core.quit(now)
        for name in list(self._chores):
            self._chores.pop(name)()
        dialer = self.transport.dialers.get(COORDINATOR)
        if dialer and dialer.rejections >= _REJECTIONS and core.agent is None:
            core.fail(InputError(self.transport.explain_rejection(dialer)))
        for watch in self.watchers:
            watch(now)
        for kind in list(self.readings.complaints):
            core.out.warn(self.readings.complaints.pop(kind), now, kind)
        while core.out.warnings:
            self._warn(core.out.warnings.pop(0))

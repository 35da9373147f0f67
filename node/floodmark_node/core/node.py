"""A whole node without its I/O: the agent, and the session with the coordinator if there is one.

The ZeroMQ loop and the simulated network both drive this. A driver reports connections and messages, calls `tick`
once `out.deadline` has passed, and carries out what is left in `out`.

A node with a coordinator has no agent until it is welcomed, since the welcome says which clock and which tracks. From
then on, a neighbour's message goes to the agent, and the agent's rows go to the session, which holds them until the
coordinator has stored them. A node that quits closes its agent, hands over its last rows, and is then `done`.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from math import inf

from floodmark_node import wire
from floodmark_node.core.agent import Agent, Role
from floodmark_node.core.backlog import DEFAULT_ROWS
from floodmark_node.core.free import FreeAgent
from floodmark_node.core.joining.membership import Joining
from floodmark_node.core.joining.names import Records
from floodmark_node.core.lockstep import LockstepAgent
from floodmark_node.core.output import COORDINATOR, Conn, Output
from floodmark_node.core.queries import Queries
from floodmark_node.core.session import Session
from floodmark_node.core.standalone import Standalone
from floodmark_node.core.trust import Trust
from floodmark_node.errors import BadFrame, BrokeOff, FloodmarkError, InputError, PluginError
from floodmark_node.limits import CENSUS, WAVES
from floodmark_node.tracks.layout import Layout, read_description
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.tracks.recipes import UNREADABLE
from floodmark_node.tracks.registry import NO_PLUGINS, Plugins

# How long a node that cannot work without its coordinator waits for it.
_PATIENCE = 600.0
# How long a leaving node waits for a word from the coordinator before it gives up on its last rows.
_GOODBYE = 3.0
# In lockstep, rows go in batches, and a crash can take this many with it. A smaller batch goes with each heartbeat,
# or this often if rounds keep time, so that `status` is fresh.
_BATCH_ROWS, _BATCH_SECONDS = 64, 1.0
# A neighbour's first frame can overtake the coordinator's welcome. This many bytes of such frames wait for it.
_EARLY_BYTES = 2**20


class NodeCore:
    def __init__(self, unix_time: Callable[[], float], plugins: Plugins = NO_PLUGINS) -> None:
        self.out = Output()
        self.agent: Agent | None = None
        self.session: Session | None = None
        self.standalone: Standalone | None = None
        self.trust: Trust | None = None
        self.status: Callable[[float], str] | None = None  # the answer to `floodmark status`
        self.done = False
        self.failure: FloodmarkError | None = None
        self._unix_time, self._plugins = unix_time, plugins
        self._readings: Mapping[str | None, float] = {}
        self._holding = (DEFAULT_ROWS, 0.0)
        self._queries: Queries | None = None
        self._assessing = False
        self._expect: int | None = None
        self._quit_at = inf
        self._flush_at = -inf
        self._session_due = -inf  # until then, a round needs nothing of the session while its rows can wait
        self._early: list[tuple[Conn, bytes]] = []
        self._early_bytes = 0

    def assess_trust(self, expect: int | None = None) -> None:
        """From now on, keep `trust` up to date. The nodes of an experiment have nobody to tell, and save that work."""
        self._assessing, self._expect = True, expect

    def stand_alone(self, role: Role, peers: Sequence[str], now: float, joining: Joining | None = None) -> None:
        self.agent = agent = FreeAgent(role, self.out, self._unix_time)
        self.standalone = agent.stand_alone(peers, joining or Joining(), now)
        self._queries = Queries(agent)

    def set_tracks(self, layout: Layout) -> None:
        """For a node without a coordinator. The layout's signals must begin with those that the node has."""
        assert isinstance(self.agent, FreeAgent)
        self.agent.set_tracks(layout)
        self.set_readings(self._readings)

    def set_peers(self, peers: Sequence[str], now: float) -> None:
        if self.standalone and self._quit_at == inf:
            self.standalone.set_peers(peers, now)
            self._tick_soon()

    def resolved(self, address: str, records: Records, now: float) -> None:
        if self.standalone and self._quit_at == inf:
            self.standalone.resolved(address, records, now)
            self._tick_soon()

    def register_with(
        self, coordinator: str, register: wire.Register, now: float, hold_rows: int = DEFAULT_ROWS, gather: float = 0.0
    ) -> None:
        """An independent agent's rows are gathered for `gather` seconds, and up to `hold_rows` of them are held."""
        self._holding = (hold_rows, gather)
        self.session = Session(coordinator, register.knowing(WAVES), self.out, now)

    def woke(self, now: float) -> None:
        """The process was frozen or asleep, so the coordinator's silence until now proves nothing."""
        if self.session:
            self.session.heard_at = now

    def set_readings(self, readings: Mapping[str | None, float]) -> None:
        """The node's own readings, by signal. None stands for the first signal, and NaN for no reading."""
        self._readings = readings
        if self.agent:
            self.agent.local = self.agent.role.layout.by_signal(readings)
            self.out.deadline = -inf

    def connected(self, conn: Conn, own_address: str, now: float) -> None:
        self._tick_soon()
        if conn == COORDINATOR and self.session:
            self.session.connected(own_address)
        elif self.agent:
            self.agent.connected(conn, own_address, now)

    def disconnected(self, conn: Conn, now: float) -> None:
        self._tick_soon()
        if conn == COORDINATOR and self.session:
            self.session.disconnected()
        elif self.agent:
            self.agent.disconnected(conn, now)
        if self._queries:
            self._queries.end(conn)

    def _tick_soon(self) -> None:
        self.out.deadline = self._session_due = -inf

    def receive(self, conn: Conn, data: bytes, now: float) -> None:
        try:
            message = wire.decode(data)
            if conn == COORDINATOR and self.session:
                self._tick_soon()
                self._hear_coordinator(self.session, message, now)
            elif isinstance(message, wire.StatusQuery) and isinstance(conn, bytes) and self.status:
                self.out.send(conn, wire.Status(self.status(now)))
            elif isinstance(message, wire.Query) and isinstance(conn, bytes) and self._queries and self.trust:
                answer = self._queries.answer(conn, message.track, self.trust.detail, now)
                self.out.send(conn, wire.Status(json.dumps(answer)))
                self._tick_soon()
            elif self.agent is None:
                self._early_bytes += len(data) + 256
                if isinstance(message, wire.Frame) and self._early_bytes <= _EARLY_BYTES:
                    self._early.append((conn, data))
            elif not self.agent.closed and self.agent.receive(conn, message, now):
                self.out.deadline = -inf
        except wire.WrongVersion as error:
            self.out.dropped["it was of another wire version"] += 1
            who = "the coordinator" if conn == COORDINATOR else "a node"
            self.out.warn(f"refused {who}: {error}. Install the same version on both.", now, "version")
            if isinstance(conn, bytes):
                self.out.send(conn, wire.Refuse("the wire versions differ."))
        except BadFrame as error:
            self.out.drop(str(error), now)

    def _hear_coordinator(self, session: Session, message: wire.Message, now: float) -> None:
        session.heard(now)
        if isinstance(message, wire.Welcome):
            self._welcomed(session, message, now)
        elif isinstance(message, wire.Bye):
            if session.admitted:
                session.register_again()
        elif isinstance(message, wire.Refuse):
            if message.final:
                self.fail(InputError(f"the coordinator at {session.address} refuses this node: {message.reason}"))
            else:
                self.out.warn(f"waiting: {message.reason}", now)
        elif isinstance(message, wire.Dismiss):
            if message.failure:
                self.failure = BrokeOff(f"the run broke off: {message.failure[:500]}")
            self.quit(now)
        elif isinstance(message, wire.ReportNow):
            session.report_now()
        elif self.agent:
            if isinstance(message, wire.Ack):
                session.acknowledged(message)
                self.done = self.done or message.gone
            elif isinstance(message, wire.Links | wire.Plan):
                session.check_addresses(message, now)
            self.agent.instruct(message, now)
        else:
            raise BadFrame("the coordinator sent it out of turn")

    def _welcomed(self, session: Session, welcome: wire.Welcome, now: float) -> None:
        old = self.agent
        if old is None or (old.role.fleet, old.role.label) != (welcome.fleet, welcome.life):
            if old and not old.independent:
                return self.fail(BrokeOff(f"the coordinator at {session.address} now holds another run."))
            try:
                # A local run or a simulation has no thin links, and its `loss` and `delay` must act on every state.
                role = _role(welcome, self._plugins, paced=not session.register.secret)
            except PluginError as error:
                return self.fail(PluginError(f"this node cannot run the coordinator's {error}"))
            if old:
                self.out.warn("the coordinator has begun a new run, so this node starts afresh in it.", now)
                old.close()
            self.agent = agent = (LockstepAgent if welcome.lockstep else FreeAgent)(role, self.out, self._unix_time)
            session.begin_run(*self._holding if agent.independent else (DEFAULT_ROWS, 0.0))
            self.set_readings(self._readings)
            if self._quit_at < inf:
                agent.close()
        session.welcomed(welcome)
        early, self._early = self._early, []
        for conn, data in early:
            self.receive(conn, data, now)
        return None

    def quit(self, now: float) -> None:
        """Say goodbye, hand over the last rows, and then be done."""
        if self._quit_at == inf:
            self._quit_at = now
            if self.agent:
                self.agent.close()
        self._tick_soon()

    def fail(self, failure: FloodmarkError) -> None:
        self.failure, self.done = failure, True

    def tick(self, now: float) -> None:
        agent, session, quitting = self.agent, self.session, self._quit_at < inf
        due = self._queries.tick(now) if self._queries else inf
        due = min(due, agent.tick(now)) if agent and not quitting else inf
        if self._assessing and agent and not quitting:
            if self.trust is None or self.trust.agent is not agent:
                self.trust = Trust(agent, self._expect, self.out)
            due = min(due, self.trust.assess(now))
        if session is None or agent is None:
            self.done = self.done or quitting
        if session is None:
            if agent:
                agent.rows.clear()
        elif not (agent and now < self._session_due and len(agent.rows) < _BATCH_ROWS and agent.rows_can_wait):
            due = min(due, self._tick_session(session, now))
        else:
            due = min(due, self._session_due)
        self.out.deadline = due

    def _tick_session(self, session: Session, now: float) -> float:
        agent, quitting = self.agent, self._quit_at < inf
        if agent and agent.rows:
            session.backlog.extend(agent.rows)
            agent.rows.clear()
            if session.backlog.lost:
                text = "the log rows held for the coordinator have reached their limit. The oldest are lost."
                self.out.warn(text, now)
        batching = agent is not None and agent.rows_can_wait and not quitting
        flush = not batching or now >= self._flush_at or session.backlog.unsent >= _BATCH_ROWS
        due = session.tick(
            now,
            flush=flush,
            planned=agent.plan_buffer.planned if agent else 0,
            down=agent.down if agent else (),
            finished=bool(agent and agent.finished),
            quitting=quitting,
        )
        if flush:
            self._flush_at = now + _BATCH_SECONDS if agent and agent.role.period else inf
        due = min(due, self._give_up(session, now), self._flush_at if batching else inf)
        self._session_due = due if batching else -inf
        return due

    def _give_up(self, session: Session, now: float) -> float:
        """End if the coordinator has been silent for too long. Returns when that would be."""
        if self._quit_at < inf:
            limit = max(self._quit_at, session.heard_at) + _GOODBYE
        elif self.agent and self.agent.finished and not session.backlog and not session.admitted:
            limit = session.heard_at + 5 * _GOODBYE
        elif self.agent and self.agent.independent and not self.agent.finished:
            return inf
        else:
            limit = session.heard_at + _PATIENCE
            if now >= limit:
                self.fail(BrokeOff(f"no answer from the coordinator at {session.address} for {_PATIENCE:.0f} s."))
        if now >= limit:
            self.done = True
            if session.backlog:
                self.out.warn(f"the coordinator did not take the last {len(session.backlog)} log rows.", now)
        return limit


def _role(welcome: wire.Welcome, plugins: Plugins, paced: bool) -> Role:
    signals = [name for name, _ in welcome.signals]
    tables, census = read_description(welcome.tracks)
    if census > CENSUS:
        raise BadFrame("the coordinator's tracks need a later census")
    try:
        layout = Layout(parse_tracks(tables, signals, plugins), signals, welcome.lockstep, census)
    except PluginError:
        raise
    except UNREADABLE:
        raise BadFrame("the coordinator's tracks cannot be read") from None
    if welcome.period < (0 if welcome.lockstep else 1e-6) or (welcome.timeout is not None and welcome.timeout < 1e-3):
        raise BadFrame("the coordinator's period or timeout is out of range")
    timing = (welcome.period, welcome.timeout, welcome.first)
    planned = any(planned for _, planned in welcome.signals)
    return Role(layout, welcome.fleet, welcome.life, welcome.seed, *timing, dict(welcome.initial), planned, paced)

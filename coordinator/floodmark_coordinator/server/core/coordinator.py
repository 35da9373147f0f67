"""What the coordinator does on either clock: admitting nodes, taking their rows, and ending the run.

It uses no socket, file or clock. Messages and the time come in, and `out` says what to store and then what to send.

The *schedule* is taken a chunk of rounds at a time, a little ahead of the nodes. Each life in it gets a `Member`, which
is vacant until a process registers for it. That process is welcomed, is sent its plans, and reports its rows.

Each report is answered at once, but the answer acknowledges only the rows that are committed. A commit comes every few
seconds, so a node keeps its newest rows until a later answer. If the coordinator dies meanwhile, the node sends them
again to the one that resumes the run, and a repeat is harmless.
"""

import hmac
import json
from abc import ABC, abstractmethod
from collections import Counter, deque
from math import inf
from typing import Any

from floodmark_coordinator import schedule
from floodmark_coordinator.runlog.schema import Ending, Header, Life, Status
from floodmark_coordinator.runlog.writes import EarlierRun
from floodmark_coordinator.scenario.model import Scenario
from floodmark_coordinator.server.core.member import Member
from floodmark_coordinator.server.core.output import CoordinatorOutput
from floodmark_coordinator.server.core.status import describe_fleet
from floodmark_node import limits, wire
from floodmark_node.core.agent import row_format
from floodmark_node.core.output import Conn
from floodmark_node.core.session import loopback_warning
from floodmark_node.errors import BadFrame
from floodmark_node.spelling import nearest
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.precision import all_exact
from floodmark_node.version import VERSION
from floodmark_node.wire import addresses

# How long a scheduled node may take to register. People start these by hand.
VACANCY = 600.0
# How long the last rows may take to arrive when a run ends, counted from the last sign of life.
_GOODBYE = 5.0
# A commit rewrites some ten pages however few rows it holds, and the log may be on an SD card. So it waits
# for this many seconds, or for this many rows, which the nodes must hold meanwhile.
_COMMIT_EVERY, _COMMIT_ROWS = 4.0, 5000
SECRET_BYTES = 16


class Coordinator(ABC):
    def __init__(
        self, scenario: Scenario, header: Header, earlier: EarlierRun | None, now: float, secret: bytes | None
    ) -> None:
        """With a `secret` there is a launcher: only its processes are admitted, and it carries out the orders."""
        self.scenario, self.header, self._earlier = scenario, header, earlier
        self.out = CoordinatorOutput()
        self.members: dict[int, Member] = {}
        self.outcome: tuple[Status, str | None] | None = None  # set when the run begins to end
        self.done = False
        self.layout = Layout(scenario.tracks, header.signals, header.clock == "lockstep", header.census)
        self.row_format = row_format(self.layout)
        self._secret = secret
        self._fleet = bytes.fromhex(header.fleet)
        self._by_conn: dict[Conn, Member] = {}
        self._latest_by_loopback: dict[bool, Life] = {}
        self._returning: dict[Conn, wire.Register] = {}  # those that wait for a look-up
        self._chunks: deque[schedule.Chunk] = deque()
        self._upcoming = schedule.chunks(scenario)
        self._built = 0  # the first round that no chunk has covered
        self._close_by = inf
        self._ticked_at = now
        self._committed_at = -inf
        self._unstored: dict[int, Member] = {}
        self._unstored_rows = 0
        self._joins_left = Counter(life.name for stage in schedule.stages(scenario) for life in stage.started)
        self._posts = self._joins_left.total()
        self.out.writes.meta.update(status="running", reason=None)

    @property
    @abstractmethod
    def progress(self) -> int:
        """The round that the run has reached."""

    @abstractmethod
    def links(self) -> dict[int, list[int]]:
        """Each life's neighbours, as assigned at present."""

    @abstractmethod
    def _holds_back(self, member: Member) -> bool:
        """Whether its latest row is from before it heard its neighbours. Such estimates are logged, but not shown."""

    @abstractmethod
    def _advance(self, now: float) -> float:
        """Move the run on, and return when to be called again."""

    @abstractmethod
    def _member_for(self, register: wire.Register, logged: Life | None, now: float) -> Member | wire.Refuse:
        """The place for a process that is no member now. `logged` is the record of the life that it claims, if any."""

    @abstractmethod
    def _admitted(self, member: Member, now: float) -> None: ...

    @abstractmethod
    def _reported(self, member: Member, report: wire.Report, now: float) -> None: ...

    @abstractmethod
    def _ack(self, member: Member, now: float) -> wire.Ack: ...

    @abstractmethod
    def _cells(self, member: Member, row: wire.Row) -> tuple[Any, ...] | None:
        """The columns that follow a row's numbers, or None to leave the row out. Raises BadFrame."""

    def status(self) -> dict[str, Any]:
        fleet = describe_fleet(self.header, self.members.values(), self.links(), self._latest)
        run = {"version": VERSION, "clock": self.header.clock, "round": self.progress}
        first = len(self.header.signals)
        outputs = [self._latest(member)[1][first:] for member in self.members.values() if member.life.ticket]
        exact = {track.name: all_exact(self.layout, index, outputs) for index, track in enumerate(self.layout.tracks)}
        return {**run, **fleet, "exact": exact, "dropped_frames": self.out.dropped.total()}

    def _latest(self, member: Member) -> tuple[int | None, list[float]]:
        round, _, *numbers = self.row_format.unpack(member.numbers) if member.numbers else (None, None)
        return round, numbers[: len(self.header.signals)] if self._holds_back(member) else numbers

    def receive(self, conn: Conn, data: bytes, now: float) -> None:
        try:
            message = wire.decode(data)
            message = wire.inflate(message) if isinstance(message, wire.Deflated) else message
            if isinstance(message, wire.Report):
                if member := self._by_conn.get(conn):
                    self._take_report(conn, member, message, now)
                else:
                    self.out.send(conn, wire.Bye())
            elif isinstance(message, wire.Register):
                self._register(conn, message, now)
            elif isinstance(message, wire.StatusQuery):
                self.out.send(conn, wire.Status(json.dumps(self.status())))
            else:
                raise BadFrame("it has no place at the coordinator")
        except wire.WrongVersion as error:
            self.out.dropped["it was of another wire version"] += 1
            self.out.warn(f"refused a node: {error}. Install the same version on both.", now, "version")
            self.out.send(conn, wire.Refuse("the wire versions differ."))
        except BadFrame as error:
            self.out.drop(str(error), now)

    def disconnected(self, conn: Conn, now: float) -> None:
        self._returning.pop(conn, None)
        if member := self._by_conn.pop(conn, None):
            member.conn, member.planned, member.links, member.heard_at = None, None, None, now
            self._soon(now)

    def _soon(self, now: float) -> None:
        # A tick takes time in proportion to the fleet, so it must not follow every message.
        self.out.deadline = min(self.out.deadline, now + 0.001 + 5e-5 * len(self.members))

    def _register(self, conn: Conn, register: wire.Register, now: float) -> None:
        addresses.from_frame(register.address)
        if len(register.name or "") > limits.MAX_NAME or not 0 < len(register.ticket) <= 64:
            raise BadFrame("a name or a ticket has the wrong length")
        self._returning.pop(conn, None)
        if register.rules < self.layout.rules:
            lack = "has echo waves or a count, which the node does not know"
            if register.rules < self.layout.census:
                lack = f"counts with census {self.layout.census}, and the node knows only census {register.rules}"
            reason = f"this run {lack}. Upgrade floodmark on the node."
            self.out.warn(f"refused a node: {reason}", now, "census")
            self.out.send(conn, wire.Refuse(reason))
        elif member := self._by_conn.get(conn) or self._known_member(register):
            self._admit(conn, register, member, now)
        elif register.fleet == self._fleet:  # it was given up, and only the log still has its record
            self._returning[conn] = register
            self.out.look_ups.append(register.life)
        else:
            self._admit(conn, register, self._member_for(register, None, now), now)

    def looked_up(self, id: int, life: Life | None, now: float) -> None:
        """The driver's answer to one of `out.look_ups`."""
        for conn, register in list(self._returning.items()):
            if register.life == id:
                del self._returning[conn]
                self._admit(conn, register, self._known_member(register) or self._member_for(register, life, now), now)

    def _check_address(self, life: Life, now: float) -> None:
        """A node on this machine may reach us by loopback, and take that for its address, which others cannot dial."""
        self._latest_by_loopback[addresses.parse(life.address).loopback] = life
        lives = self._latest_by_loopback
        if len(lives) == 2 and all(each.id in self.members for each in lives.values()):
            self.out.warn(loopback_warning(f'"{lives[True].name}"', lives[True].address), now)

    def _admit(self, conn: Conn, register: wire.Register, member: Member | wire.Refuse, now: float) -> None:
        if isinstance(member, wire.Refuse):
            self.out.send(conn, member)
            return
        life = member.life
        if member.conn is not None:
            del self._by_conn[member.conn]
        self._by_conn[conn] = member
        member.conn, member.planned, member.links, member.heard_at, member.dismissed = conn, None, None, now, False
        life.ticket, life.address, life.pid = register.ticket, register.address, register.pid
        self._check_address(life, now)
        self._admitted(member, now)
        self.out.writes.lives[life.id] = life
        self._unstored[life.id] = member
        self._commit(now)  # a node must never hold a place that the log does not know
        scenario = self.scenario
        lockstep = scenario.clock == "lockstep"
        welcome = wire.Welcome(
            self._fleet,
            life.id,
            life.name,
            life.seed,
            life.first,
            self.layout.describe(waves=register.rules >= limits.WAVES),
            tuple((signal.name, signal.rows is not None and life.post is not None) for signal in scenario.signals),
            tuple(life.starting_states().items()),
            lockstep,
            float(scenario.period),
            float(scenario.timeout) if self.header.faults or not lockstep else None,
        )
        self.out.send(conn, welcome)
        self._soon(now)

    def _known_member(self, register: wire.Register) -> Member | wire.Refuse | None:
        if self._secret and not hmac.compare_digest(register.secret[:SECRET_BYTES], self._secret):
            return wire.Refuse("this is a local run, which admits only its own nodes.")
        if register.fleet == self._fleet:
            member = self.members.get(register.life)
        else:  # its Welcome may have been lost
            member = next((member for member in self.members.values() if member.life.ticket == register.ticket), None)
        if member and member.life.ticket == register.ticket:
            return member
        if self._secret and register.fleet != self._fleet:
            member = self.members.get(int.from_bytes(register.secret[SECRET_BYTES:]))
            return member if member and not member.life.ticket else wire.Refuse("its place in the run is gone.")
        return None

    def _free_place(self, name: str | None) -> Member | wire.Refuse:
        """The earliest scheduled place that a node of this name can take."""
        for member in self.members.values():
            if not member.life.ticket and name in (None, member.life.name):
                return member
        if self._joins_left[name] if name else self._joins_left.total():
            return wire.Refuse("this node's turn to join has not come yet.", final=False)
        if name is None:
            return wire.Refuse("every place in the scenario is taken.")
        if name in self._joins_left:
            return wire.Refuse(f'the place of "{name}" is taken, or its rounds are over.')
        return wire.Refuse(f'{self.scenario.title} has no node "{name}". {nearest(name, self._joins_left)}')

    def _take_report(self, conn: Conn, member: Member, report: wire.Report, now: float) -> None:
        life, rows = member.life, []
        unpack, size = self.row_format.unpack, self.row_format.size
        try:
            for row in report.rows:
                if row.seq < life.rows:
                    continue
                if len(row.numbers) != size:
                    raise BadFrame("a log row has the wrong length")
                round, time, *numbers = unpack(row.numbers)
                if not 0 <= round < wire.MAX_INTEGER:
                    raise BadFrame("a log row's round is out of range")
                if (cells := self._cells(member, row)) is not None:
                    rows.append((round, life.id, time, row.heard, *numbers, *cells))
                life.lost += row.seq - life.rows
                life.rows, life.era, member.numbers = row.seq + 1, row.era, row.numbers
        finally:
            if report.rows:
                self.out.writes.steps += rows
                self.out.writes.lives[life.id] = life
                self._unstored[life.id] = member
                self._unstored_rows += len(rows)
        if report.finished or report.quitting or self._unstored_rows >= _COMMIT_ROWS:
            self._commit(now)
        member.heard_at = now
        if member.planned is None:
            member.planned = report.planned
        self.out.send(conn, self._ack(member, now)._replace(sent_at=report.sent_at, gone=report.quitting))
        self._reported(member, report, now)
        if report.quitting:
            self._retire(member, "left")
        if self.outcome:
            self._close_by = min(now + _GOODBYE, self._close_by + 0.1)
        self._soon(now)

    def _commit(self, now: float) -> None:
        self.out.writes.commit = True
        for member in self._unstored.values():
            member.stored = member.life.rows
        self._unstored, self._unstored_rows, self._committed_at = {}, 0, now

    def _build_chunk(self, now: float) -> schedule.Chunk | None:
        """Take the next chunk of the schedule, with a member for each life that starts in it."""
        chunk = next(self._upcoming, None)
        if chunk is None:
            return None
        self._chunks.append(chunk)
        self._built = chunk.stop
        for stage in chunk.changes:
            self.out.writes.events.append((stage.start, stage.note))
            for life in stage.started:
                self._joins_left[life.name] -= 1
                known = self._earlier.lives.get(life.id) if self._earlier else None
                if not (known and known.ending):
                    self.members.setdefault(life.id, Member(known or life, now, ordered=bool(known)))
        return chunk

    def _start_due(self, round: float, now: float) -> None:
        """Order the processes of the lives that begin by this round."""
        for member in self.members.values():
            if not member.ordered and member.life.first <= round:
                member.ordered, member.heard_at = True, now
                if self._secret:
                    self.out.orders.append(("start", member.life.id))

    def _plan(self, post: int, chunk: schedule.Chunk) -> wire.Plan:
        readings = chunk.readings[chunk.stage.node_of[post]].astype("<f8").tobytes()
        return wire.Plan(chunk.start, chunk.stop, readings, (), post in chunk.leaving)

    def _send(self, member: Member, message: wire.Message) -> None:
        if member.conn is not None:
            self.out.send(member.conn, message)

    def _dismiss(self, member: Member, failure: str | None = None) -> None:
        if member.conn is not None and not member.dismissed:
            member.dismissed = True
            self._send(member, wire.Dismiss(failure))

    def _retire(self, member: Member, ending: Ending) -> None:
        if self.members.pop(member.life.id, None) and member.life.ticket:
            member.life.ending, member.life.until = ending, self._until(member)
            self.out.writes.lives[member.life.id] = member.life
        if member.conn is not None:
            del self._by_conn[member.conn]
            member.conn = None

    @abstractmethod
    def _until(self, member: Member) -> int:
        """The first round in which a life that ends now has no part."""

    def _kill(self, member: Member) -> None:
        if self._secret and member.life.post is not None:
            self.out.orders.append(("kill", member.life.post))
        self._retire(member, "killed")

    def process_ended(self, post: int, how: str, now: float) -> None:
        """The launcher's word that a process has gone. `how` gives its exit status and last output."""
        if member := self.members.get(post):
            self._retire(member, "lost")
            self.end("broke off", f'node "{member.life.name}" died at about round {self.progress}: {how}', now)

    def end(self, status: Status, reason: str | None, now: float) -> None:
        """Dismiss every node, wait for their last rows, and then be done."""
        if self.outcome is None:
            self.outcome, self._close_by = (status, reason), now + _GOODBYE
        self.out.deadline = -inf

    def tick(self, now: float) -> None:
        # If this process was itself stalled, the nodes' silence is not their fault.
        stalled = now - self._ticked_at - 1.5
        for member in self.members.values() if stalled > 0 else ():
            member.heard_at = min(now, member.heard_at + stalled)
        self._ticked_at = now
        if self.outcome is None:
            self.out.deadline = min(self._advance(now), now + 1)
        if self.outcome is not None:
            status, reason = self.outcome
            for member in list(self.members.values()):
                if member.paused:
                    self._kill(member)
                self._dismiss(member, reason if status == "broke off" and not self._secret else None)
            self.out.deadline = min(self._close_by, now + 0.1)
            self.done = not self._by_conn or now >= self._close_by
        if now >= self._committed_at + _COMMIT_EVERY and (self.out.uncommitted or self.out.writes):
            self._commit(now)

    def record(self, now: float) -> None:
        """Store what is otherwise known only in memory, and acknowledge the last rows. Called before the log closes."""
        self.out.writes.meta.update(dropped_frames=dict(self.out.dropped))
        self._commit(now)
        for member in self.members.values():
            self._send(member, self._ack(member, now))

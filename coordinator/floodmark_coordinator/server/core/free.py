"""The coordinator on the free clock. It keeps the membership, the links and the time in rounds.

The count of rounds owes nothing to the wall clock, which may have been set since the last start. A resumed run goes
on from where its log ends, and jumps ahead when the nodes' rows show how far they have come meanwhile.
"""

import random
import struct
from collections import deque
from math import inf
from typing import Any

from floodmark_coordinator.runlog.schema import Ending, Header, Life
from floodmark_coordinator.runlog.writes import EarlierRun
from floodmark_coordinator.scenario.model import Fault, Scenario
from floodmark_coordinator.schedule import Stage, life_seed
from floodmark_coordinator.server.core.coordinator import VACANCY, Coordinator
from floodmark_coordinator.server.core.eras import Eras
from floodmark_coordinator.server.core.member import Member
from floodmark_coordinator.server.core.overlay import Rings
from floodmark_node import wire
from floodmark_node.core.free import longest_hold
from floodmark_node.core.round_clock import FURTHEST_JUMP
from floodmark_node.core.session import HEARTBEAT
from floodmark_node.errors import BadFrame
from floodmark_node.limits import WAVES
from floodmark_node.wire.messages import rules_of

MOST_MEMBERS = 10_000
# A scenario's readings go out this many chunks ahead, so that they outlast a restart of the coordinator.
_CHUNKS_AHEAD = 16
_MOST_ROUNDS_AHEAD = 512
# A process is started this many seconds before it joins.
LEAD = 0.5
# How long a member whose connection closed has to come back. After a restart all are given longer.
_RECONNECT, _RECONNECT_AFTER_RESTART = 0.5, 5.0
# A node that is ahead by less than this many seconds will slow down by itself.
_DRIFT = 0.05


class FreeCoordinator(Coordinator):
    def __init__(
        self,
        scenario: Scenario,
        header: Header,
        earlier: EarlierRun | None,
        now: float,
        unix: float,
        secret: bytes | None = None,
    ) -> None:
        super().__init__(scenario, header, earlier, now, secret)
        meta = earlier.meta if earlier else {}
        self._now, self._unix_offset = now, unix - now
        self._origin: float | None = None
        self._eras = Eras(self.out, earlier, scenario.retain_rows)
        self._next_life: int = meta.get("next_life", self._posts)
        self._stage: Stage | None = None
        self._stages: deque[Stage] = deque()
        self._around: dict[int, list[int]] = {}
        self._relink = True
        self._asked_to_report: dict[int, float] = {}
        self._paused: set[int] = set()
        self._held_until: dict[int, float] = {}
        self._resumed: set[int] = set()  # the lives that were counting rounds before this process began
        self._rewired = inf
        self._rings = None
        if scenario.overlay:
            self._rings = Rings(scenario.overlay.degree, random.Random(scenario.seed), meta.get("rings", ()))
        if earlier:
            # Nodes keep their links meanwhile, so all count as present until they have had time to come back.
            patient = now + _RECONNECT_AFTER_RESTART
            lives = earlier.lives.values()
            self.members.update({life.id: Member(life, patient, ordered=True) for life in lives if not life.ending})
            self._resumed = set(self.members)
            if "origin" in meta:
                position = max(earlier.stop, meta.get("reached", 0), *(life.until or 0 for life in lives))
                self._origin = now - position * scenario.period
        self._advance(now)

    def _position(self, now: float) -> float | None:
        return None if self._origin is None else (now - self._origin) / self.scenario.period

    @property
    def progress(self) -> int:
        return int(min(self._position(self._now) or 0, self.scenario.rounds or inf))

    def links(self) -> dict[int, list[int]]:
        return self._around

    def _holds_back(self, member: Member) -> bool:
        return self._now < self._held_until.get(member.life.id, -inf)

    def _until(self, member: Member) -> int:
        return self.progress

    def _member_for(self, register: wire.Register, logged: Life | None, now: float) -> Member | wire.Refuse:
        if len(self.members) >= MOST_MEMBERS:
            return wire.Refuse(f"the fleet has {MOST_MEMBERS} members, which is the limit.", final=False)
        if register.fleet == self._fleet:
            # One that was given up has come back. Retention may have dropped its record meanwhile.
            life = logged or Life(
                register.life, register.name or "", register.seed, self.progress, ticket=register.ticket
            )
            if life.ticket != register.ticket or life.id >= self._next_life:
                return wire.Refuse("it claims another node's place.")
            if life.ending == "killed":  # it has had time for a last word
                return wire.Refuse("it is being killed.", final=False)
            life.until = life.ending = None
            return self._add_member(life, now, "is back")
        vacancy = self._free_place(register.name)
        if isinstance(vacancy, Member):
            return vacancy
        post = self._post_to_refill(register.name)
        if post is None and self._rings is None:
            return vacancy if register.name not in self._joins_left else vacancy._replace(final=False)
        id, self._next_life = self._next_life, self._next_life + 1
        self.out.writes.meta.update(next_life=self._next_life)
        name = self.scenario.names[self._stage.node_of[post]] if self._stage and post is not None else register.name
        name = name or f"node-{id + 1}"
        for other in list(self.members.values()):
            if other.life.name == name and other.conn is None and other.life.ticket:
                self._retire(other, "lost")
            elif other.life.name == name:
                self._ask_to_report(other, now)
                self.out.warn(f'two nodes are called "{name}". Both count for as long as both answer.', now)
        first = next((chunk.start for chunk in self._chunks if chunk.stop > self.progress), 0)
        life = Life(id, name, life_seed(self.scenario.seed, id), self.progress if post is None else first, post=post)
        return self._add_member(life, now, "joins")

    def _post_to_refill(self, name: str | None) -> int | None:
        """A scheduled place whose process has gone."""
        held = {
            member.life.post for member in self.members.values() if member.conn is not None or not member.life.ticket
        }
        for post, node in self._stage.node_of.items() if self._stage else ():
            if post not in held and name in (None, self.scenario.names[node]):
                return post
        return None

    def _add_member(self, life: Life, now: float, what: str) -> Member:
        if not self._secret:  # a local run's comings and goings are its scenario's events
            self._announce(f"{life.name} {what}")
        member = self.members[life.id] = Member(life, now, ordered=True)
        return member

    def _announce(self, note: str) -> None:
        self.out.writes.events.append((self.progress, note))
        self.out.news.append(note)

    def _admitted(self, member: Member, now: float) -> None:
        self._relink = True
        self._asked_to_report.pop(member.life.id, None)

    def _retire(self, member: Member, ending: Ending) -> None:
        if member.life.id in self.members and not (member.dismissed or self._secret or self.outcome):
            self._announce(f"{member.life.name} {'leaves' if ending == 'left' else 'is lost'}")
        super()._retire(member, ending)
        self._asked_to_report.pop(member.life.id, None)
        self._held_until.pop(member.life.id, None)
        self._eras.wanted |= ending != "left"
        self._relink = True

    def _cells(self, member: Member, row: wire.Row) -> tuple[Any, ...] | None:
        if len(row.heard or b"") % 16 or row.era > 2**40:
            raise BadFrame("a log row's links or era are malformed")
        self._eras.wanted |= row.seq > member.life.rows
        return (
            (row.seq, row.era, row.stamp, row.changed, row.digest, row.evidence) if self._eras.count(row.era) else None
        )

    def _ack(self, member: Member, now: float) -> wire.Ack:
        return wire.Ack(member.stored, None, self._position(now), self._eras.current, wire.READS_DEFLATED, False)

    def _reported(self, member: Member, report: wire.Report, now: float) -> None:
        self._now = now
        self._asked_to_report.pop(member.life.id, None)
        for label in set(report.down) - set(member.down):
            if suspect := self.members.get(label):
                self._ask_to_report(suspect, now)
        member.down = report.down
        self._note_start(member.life.id, report.rows, now)
        if report.finished or report.rows:
            self._catch_up(member, report.planned if report.finished else self._last_round(member), now)
        if report.finished:
            self._dismiss(member)
        elif report.quitting and self._secret and not member.dismissed:
            self.end("broke off", f'node "{member.life.name}" was stopped at about round {self.progress}.', now)

    def _note_start(self, id: int, rows: tuple[wire.Row, ...], now: float) -> None:
        for row in rows:
            if row.heard is None:
                self._held_until[id] = now + longest_hold(self.scenario.period)
            if id in self._held_until and id in self._around and len(row.heard or b"") % 16 == 0:
                heard = {label for label, _ in struct.iter_unpack("<qq", row.heard or b"")}
                if heard.issuperset(self._around[id]):
                    del self._held_until[id]

    def _last_round(self, member: Member) -> int:
        return int(self.row_format.unpack(member.numbers)[0]) if member.numbers else 0

    def _catch_up(self, member: Member, round: int, now: float) -> None:
        """Jump to a round that a node has reached. A newcomer's clock may not cut a schedule short."""
        period, position = self.scenario.period, self._position(now)
        scheduled = self.scenario.names or self.scenario.rounds is not None
        if position is None or (scheduled and member.life.id not in self._resumed):
            return
        if position + max(0.5, _DRIFT / period) < round < FURTHEST_JUMP:
            self._origin = now - round * period
            for other in self.members.values():
                self._send(other, self._ack(other, now))

    def _ask_to_report(self, member: Member, now: float) -> None:
        if member.life.id not in self._asked_to_report:
            self._asked_to_report[member.life.id] = now
            self._send(member, wire.ReportNow())

    def _advance(self, now: float) -> float:
        self._now, scenario = now, self.scenario
        position = self._position(now) or 0.0
        self._follow_schedule(position, now)
        self._start_due(position + (0 if self._origin is None else LEAD / scenario.period), now)
        awaited = [member for member in self.members.values() if member.ordered and not member.life.ticket]
        announce = self._eras.turn(now)
        if self._origin is None and (not awaited or (self._rings and not self._secret)):
            self._origin, announce = now, True
            self.out.writes.meta.update(origin=now + self._unix_offset)
        elif self._origin is None and now - awaited[0].heard_at > VACANCY:
            self.end("broke off", f'node "{awaited[0].life.name}" has not registered for {VACANCY:.0f} s.', now)
        if self._rings and scenario.overlay and (every := scenario.overlay.rewire_every):
            if position // every > self._rewired:
                self._rings.rewire()
                self._relink = True
            self._rewired = position // every
        if announce:
            self._commit(now)
        for member in list(self.members.values()):
            self._watch(member, now)
            self._send_plans(member)
            if announce:
                self._send(member, self._ack(member, now))
        if self._relink:
            self._send_links()
        if scenario.rounds is not None and position >= scenario.rounds + 1 + LEAD / scenario.period:
            self.end("finished", None, now)
        due = now + max(0.05, min(scenario.period, 0.25))
        if self._stages and self._origin is not None:
            return min(due, max(self._origin + (self._stages[0].start - 0.5) * scenario.period, now + 1e-3))
        return due

    def _follow_schedule(self, position: float, now: float) -> None:
        while True:
            while self._chunks and self._chunks[0].stop <= position and len(self._chunks) > 1:
                self._chunks.popleft()
            # Half a round early, so that the new links are up when the nodes step.
            while self._stages and self._stages[0].start <= position + 0.5:
                self._enter(self._stages.popleft())
            # Under churn a chunk is one round, and a process can start early only if its chunk has been taken.
            needed = position + min(2 * LEAD / self.scenario.period, _MOST_ROUNDS_AHEAD)
            enough = len(self._chunks) >= _CHUNKS_AHEAD and self._built >= needed
            if enough or not self.scenario.names or not (chunk := self._build_chunk(now)):
                return
            self._stages.extend(chunk.changes)
            self.out.writes.positions += chunk.moves

    def _enter(self, stage: Stage) -> None:
        self._stage, self._relink = stage, True
        for member in list(self.members.values()) if stage.ended else ():
            if member.life.post in stage.ended and not member.life.ticket:
                self._retire(member, "left")
        for post, successor in stage.successors.items():
            if self._rings and post in self._rings and successor not in self._rings:
                self._rings.replace(post, successor)
        for post in stage.ended if self._secret else ():
            if post in self._paused:
                self._fault("kill", post)
        for kind, post in stage.faults:
            self._fault(kind, post)

    def _fault(self, kind: Fault, post: int) -> None:
        (self._paused.add if kind == "pause" else self._paused.discard)(post)
        member = self.members.get(post)
        if member:
            member.paused = kind == "pause"
        self.out.orders.append((kind, post))
        if member and kind == "kill":
            self._retire(member, "killed")

    def _watch(self, member: Member, now: float) -> None:
        """A member is lost if its connection closed, it misses three heartbeats, or it ignores a ReportNow.

        It has a moment to connect again, unless a neighbour has lost it too.
        """
        if not member.life.ticket:
            return
        silent = now - member.heard_at
        unanswered = min(silent, now - self._asked_to_report.get(member.life.id, now))
        most_silent, most_unanswered = (
            (_RECONNECT, 0.0) if member.conn is None else (3 * HEARTBEAT, self.scenario.timeout / 2)
        )
        if silent > most_silent or unanswered > most_unanswered:
            if self._secret and member.conn is None and silent < 3 * HEARTBEAT:
                return  # the launcher will say how it died
            self._retire(member, "lost")

    def _send_plans(self, member: Member) -> None:
        post = member.life.post
        if post is None or member.planned is None or member.planned >= self._built:
            return
        for chunk in self._chunks:
            if chunk.start >= member.planned and post in chunk.stage.node_of:
                self._send(member, self._plan(post, chunk))
                member.planned = chunk.stop
        stage = self._stage
        if stage and post not in stage.node_of and member.life.first < stage.start < self.progress - 1:
            self._dismiss(member)  # its last plan went by while it was away

    def _send_links(self) -> None:
        self._relink = False
        stage = self._stage
        present = {
            id: member
            for id, member in self.members.items()
            if member.life.ticket and (member.life.post is None or (stage and member.life.post in stage.node_of))
        }
        spares: dict[int, list[int]] = {}
        if self._rings:
            known = set(self._rings.rings[0])
            for id in sorted(known - present.keys()):
                self._rings.remove(id)
            for id in sorted(present.keys() - known):
                self._rings.add(id)
            self._around = {id: sorted(others) for id, others in self._rings.neighbours().items()}
            spares = self._rings.spares()
            self.out.writes.meta.update(rings=self._rings.rings)
        elif stage:
            holder = {member.life.post: id for id, member in present.items()}
            self._around = {
                holder[post]: [holder[other] for other in others if other in holder]
                for post, others in stage.neighbours.items()
                if post in holder
            }
        peer = {id: (id, member.life.address) for id, member in present.items()}
        older = {id for id, member in present.items() if rules_of(member.life.ticket) < WAVES}
        for id, member in present.items():
            links = wire.Links(*(tuple(peer[other] for other in table.get(id, ())) for table in (self._around, spares)))
            if links != member.links and member.conn is not None:
                member.links = links
                waveless = tuple(label for label, _ in (*links.peers, *links.spares) if label in older)
                if waveless and id not in older:
                    self._send(member, wire.Waveless(waveless))
                self._send(member, links)

    def record(self, now: float) -> None:
        self.out.writes.meta.update(reached=self.progress)
        super().record(now)

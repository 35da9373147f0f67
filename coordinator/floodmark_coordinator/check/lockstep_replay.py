"""Replaying a lockstep log, round by round, and holding its links to the plan.

A small log goes through the node's own code, row by row. A large one goes through arrays, which are audited.
"""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.bounds.changing.history import Progress
from floodmark_coordinator.check.components import Components
from floodmark_coordinator.check.findings import Findings, Violations
from floodmark_coordinator.check.moment import Moment, StillRounds, claims
from floodmark_coordinator.lockstep_network import Audit, HeardLinks, LockstepNetwork
from floodmark_coordinator.runlog.reader import Damaged, Round, RunLog
from floodmark_coordinator.sorted_lookup import locate

# The most rows of a small log. The census has rules that only rare turns of churn call on, and a sample would miss
# those. A network that never changes has no such turns, and it is there that arrays gain most.
SMALL_IF_CHANGING, SMALL_IF_STILL = 10_000, 1000


class LockstepReplay:
    def __init__(self, log: RunLog, findings: Findings) -> None:
        self._log, self._findings = log, findings
        header, stop = log.header, log.extent()[1]
        rows = sum(max(0, min(life.until or stop, stop) - life.first) for life in log.lives.values())
        small = rows <= SMALL_IF_STILL or (rows <= SMALL_IF_CHANGING and len([*islice(log.graphs(), 2)]) > 1)
        self._audit = Audit(header.seed, rows)
        self._network = LockstepNetwork(header.tracks, header.signals, log.life, header.census, not small, self._audit)
        self._graphs = log.graphs()
        self._next_graph = next(self._graphs, None)
        self._finished = log.meta.get("status") == "finished"
        self._known = np.empty(0, dtype=bool)  # for each of the nodes, whether its state could be replayed
        self._rounds = self._every_round()
        self._coming = next(self._rounds, None)
        self._before: Round | None = None
        self._links_before: HeardLinks | None = None

    def moments(self) -> Iterator[Moment]:
        components, blind = Components(), np.empty(0, dtype=bool)
        while rows := self._coming:
            before, heard_links = self._before, self._links_before
            changed = self._follow_plan(rows.round)
            self._spread_doubt(rows, heard_links, blind)
            replayed = self._network.advance(rows.round, rows.lives, rows.readings, heard_links)
            self._count(rounds=1)
            self._compare(rows.round, rows.lives[self._known], rows.outputs[self._known], replayed[self._known])
            for life in rows.lives[~self._known].tolist():
                self._findings.skip(rows.round, life)

            if changed or before is None or not _same_network(rows, before):
                if rows.heard == self._cells and np.array_equal(rows.lives, self._lives):
                    heard_links = self._heard_links
                    listeners, speakers = (
                        np.repeat(np.arange(len(rows.lives)), heard_links.degrees),
                        heard_links.speakers,
                    )
                else:
                    listeners, speakers = self._as_heard(rows)
                    heard_links = HeardLinks(len(rows.lives), listeners[speakers >= 0], speakers[speakers >= 0])
                blind = np.isin(np.arange(len(rows.lives)), listeners[speakers < 0])
                components.update(rows.round, rows.lives, listeners, speakers)
            self._before, self._links_before, self._coming = rows, heard_links, next(self._rounds, None)
            broken = not (len(rows.lives) and all(component.closed for _, component in components.found))
            network_now = (components.edges, components.found, self._states, Progress(broken), self._waves)
            yield _aged(Moment(rows.round, 1, rows.lives, rows.readings, rows.outputs, *network_now))

    def still_rounds(self, moment: Moment, most: int, until: float) -> StillRounds | None:
        """Take the rounds after the latest moment or batch for as long as the network stays as it is, and `moments`
        goes on after them. It must be closed. The caller must `revisit` the last, and all unless they `agree`.
        """
        before, links, taken = self._before, self._links_before, list[Round]()
        if not (before and links and self._known.all()):
            return None
        until = min(until, before.round + 1 + most, self._next_graph[0] if self._next_graph else until)
        while (rows := self._coming) and rows.round < until and _same_network(rows, before):
            taken.append(rows)
            self._before, self._coming = rows, next(self._rounds, None)
        if not taken:
            return None
        readings, outputs = np.array([rows.readings for rows in taken]), np.array([rows.outputs for rows in taken])
        rounds = range(taken[0].round, taken[-1].round + 1)
        replayed, done = np.empty_like(outputs), 0
        while done < len(rounds):
            some = self._network.carry_on(rounds[done], readings[done:], links)
            replayed[done : done + len(some)], done = some, done + len(some)
            self._count(len(some))
        agree = np.array_equal(outputs, replayed, equal_nan=True) and not self._audit.found
        return StillRounds(moment, rounds, readings, outputs, replayed, agree)

    def revisit(self, still: StillRounds, at: int) -> Moment:
        """One of its rounds, compared with its replay and ready to be assessed."""
        moment = still.moment(at)
        self._compare(moment.round, moment.lives, moment.outputs, still.replayed[at])
        return _aged(moment)

    def _count(self, rounds: int) -> None:
        """Note the rows of the rounds that the network has just taken."""
        self._findings.verified += rounds * int(np.count_nonzero(self._known))
        self._findings.by_node_code += int(np.count_nonzero(self._known[self._network.by_node_code]))

    def _compare(self, round: int, lives: Ints, logged: Floats, replayed: Floats) -> None:
        for life, track, text in self._audit.found.pop(round, ()):
            self._findings.violate("replay", round, life, text, track)
        self._findings.compare(round, lives, logged, replayed)

    def _every_round(self) -> Iterator[Round]:
        """The log's rounds, with an empty one where a round that should be there has no rows."""
        header, expected = self._log.header, 0
        no_rows = (np.empty(0, dtype=np.int64), np.empty(0), ())
        no_numbers = (np.empty((0, len(header.signals))), np.empty((0, len(header.output_tracks))))
        for rows in chain(self._log.rounds(), [None]):
            if rows and not 0 <= rows.round < (header.rounds or 0):
                raise Damaged(f"it has rows for round {rows.round}, which is outside the run")
            for round in range(expected, rows.round if rows else (header.rounds or 0) * self._finished):
                yield Round(round, *no_rows, *no_numbers)
            if rows:
                yield rows
                expected = rows.round + 1

    def _follow_plan(self, round: int) -> bool:
        if not (self._next_graph and self._next_graph[0] == round):
            if round == 0:
                raise Damaged("it has no graph for round 0")
            return False
        _, self._lives, edges = self._next_graph
        self._heard_links = HeardLinks.of_edges(self._lives, edges)
        self._cells = self._heard_links.cells(self._lives)
        self._next_graph = next(self._graphs, None)
        return True

    def _spread_doubt(self, rows: Round, heard_links: HeardLinks | None, blind: Any) -> None:
        """A state is known if the node starts now, or if it and all that it heard were known a round ago."""
        known = self._known & ~blind
        if heard_links and not self._known.all():
            listeners = np.repeat(np.arange(len(known)), heard_links.degrees)
            known[listeners[~self._known[heard_links.speakers]]] = False
        if not np.array_equal(rows.lives, self._network.lives):
            places = locate(self._network.lives, rows.lives)
            known = np.append(known, False)[places]
            known[places < 0] = [self._log.life(life).first == rows.round for life in rows.lives[places < 0].tolist()]
        self._known = known

    def _as_heard(self, rows: Round) -> tuple[Ints, Ints]:
        """Who heard whom, in a round that departs from the plan. What no fault explains is a violation."""
        log, violate, round = self._log, self._findings.violate, rows.round
        for life in np.setdiff1d(self._lives, rows.lives).tolist():
            record = log.lives.get(life)
            if (
                self._finished
                if record is None
                else round < record.first + record.rows or self._must_last(record.ending)
            ):
                name = record.name if record else f"life {life}"
                self._findings.violations.add("row", round, name, "its row is missing from the log.")
        heard = [log.heard_lives(round, cell) for cell in rows.heard]
        for life, place, cell, others in zip(
            rows.lives.tolist(), locate(self._lives, rows.lives).tolist(), rows.heard, heard, strict=True
        ):
            if place < 0:
                violate("row", round, life, "it has a row, but is not in the network in this round.")
            elif cell != self._cells[place]:
                planned = log.heard_lives(round, self._cells[place])
                if len(set(others)) < len(others):
                    violate("link", round, life, "the log says that it heard one node twice.")
                for other in sorted(set(others) - set(planned))[: Violations.KEPT]:
                    violate(
                        "link", round, life, f"the log says that it heard {self._called(other)}, not its neighbour."
                    )
                for other in sorted(set(planned) - set(others))[: Violations.KEPT]:
                    if not log.header.faults:
                        violate(
                            "link",
                            round,
                            life,
                            f"the log says that it did not hear its neighbour {self._called(other)}.",
                        )
        listeners = np.repeat(np.arange(len(heard)), [len(others) for others in heard])
        return listeners, locate(rows.lives, np.fromiter(chain.from_iterable(heard), dtype=np.int64))

    def _must_last(self, ending: str | None) -> bool:
        return self._finished and ending == "left"

    def _called(self, life: int) -> str:
        return f'"{self._log.lives[life].name}"' if life in self._log.lives else f"life {life}"

    def _states(self, track: int, positions: Ints) -> list[Floats] | None:
        return self._network.states(track, positions) if self._known[positions].all() else None

    def _waves(self, track: int, positions: Ints) -> Floats | None:
        return claims(self._network.figures(track, positions)) if self._known[positions].all() else None


def _aged(moment: Moment) -> Moment:
    for _, component in moment.components:
        component.age = moment.round - component.since
    return moment


def _same_network(rows: Round, before: Round) -> bool:
    return rows.heard == before.heard and rows.lives.tobytes() == before.lives.tobytes()

"""Whom a node that joins should dial, and when.

One that lacks links dials a spare address, or failing that a *seed*, which is a record of a `--join` address. A fleet
can also split although every node has its links, so nodes *probe* seeds, spares and lost neighbours. Each part of a
split fleet has one root, which probes often. All others do so rarely, so that a seed's load stays low.
"""

import random
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from math import inf

from floodmark_node.core.backoff import Backoff
from floodmark_node.core.joining.names import HANDSHAKE, Found, Names, Records
from floodmark_node.core.joining.spares import Spares
from floodmark_node.core.links import LinkTable
from floodmark_node.core.output import Conn, Output

# An attempt that is still open after this long, and twice what the quickest of the last few took, no longer keeps the
# next from being made. Otherwise a slow link would be given ten times the links that it wants.
_STAGGER = 0.25
_MOST_ATTEMPTS = 32
# The least time that a Join gets for its answer, however short the timeout of a link is.
_LEAST_PATIENCE = 2.0
# The longest waits between probes.
_VERY_OFTEN, _OFTEN, _SOMETIMES, RARELY = 1.5, 4.0, 30.0, 120.0
# The longest rests of an address: a seed's and any other's while the node is alone, and while it has some links.
_SEED_REST, _ALONE_REST, _REST = 1.0, 8.0, 60.0


@dataclass
class Attempt:
    address: str
    began: float
    limit: int  # the link is wanted while the node has fewer than this. With 0, only if it mends a split
    expires: float


class Search:
    """`busy` are the addresses that are not to be dialled: the node's own, and those of its links."""

    def __init__(self, degree: int, spares: Spares, table: LinkTable, out: Output, rng: random.Random) -> None:
        self.seeds = Names(out)
        self.attempts: dict[Conn, Attempt] = {}
        self.seed_answered = False  # a member has, at some time
        self._degree, self._spares, self._table = degree, spares, table
        self._answer_times: deque[float] = deque(maxlen=4)
        self._found: dict[str, Found] = {}  # at each seed, when it was last dialled
        self._seeds_due, self._lost_due, self._spares_due = (Backoff(0.5, rng) for _ in range(3))

    @property
    def stagger(self) -> float:
        return max(_STAGGER, 2 * min(self._answer_times, default=0.0))

    @property
    def _never_reached(self) -> bool:
        """Its root may have been told of other seeds, and never try these."""
        return bool(self.seeds.silent) and not self.seed_answered

    def begin(self, addresses: Sequence[str], now: float) -> None:
        self.seeds.replace(addresses, now)
        self._seeds_due.restart(now)

    def resolved(self, address: str, records: Records, alone: bool, now: float) -> None:
        self.seeds.resolved(address, records, (), alone, now)
        self._found = {seed: found for seed, found in self._found.items() if seed in self.seeds.records}

    def connected(self, attempt: Attempt, now: float) -> None:
        """The answer needs one more round trip, and connecting has taken several."""
        attempt.expires = now + max(self._table.timeout, _LEAST_PATIENCE, 2 * (now - attempt.began))

    def ended(self, conn: Conn, found: Found, now: float) -> None:
        attempt = self.attempts.pop(conn)
        self._note(address := attempt.address, found)
        if found in (Found.MEMBER, Found.FULL):
            self._answer_times.append(now - attempt.began)
        if found is Found.FULL:
            self._spares.try_again_soon(address, now)
        if found is not Found.NOBODY:
            self._spares.remove(address)
        elif address in self._spares.live or address in self._spares.lost:
            self._spares.lose(address, now)

    def linked(self, address: str) -> None:
        self._spares.linked(address)
        self._note(address, Found.MEMBER)
        self._forget_who_was_full()

    def unlinked(self, address: str, lost: bool, lacking: bool, now: float) -> None:
        if lost:
            self._spares.lose(address, now)
            self._lost_due.restart(now)
        else:
            self._spares.add(address)
        if lacking and address in self.seeds.records:
            self._seeds_due.restart(now)

    def root_changed(self, was_root: bool, is_root: bool, now: float) -> None:
        # If two parts have just merged, one link holds them together, and lost neighbours are the way to more.
        self._lost_due.restart(now)
        self._forget_who_was_full()
        if is_root:
            self._seeds_due.restart(now)
            self._spares_due.restart(now)
        elif was_root and not self._never_reached:
            self._seeds_due.slow_down(RARELY, now)

    def _note(self, address: str, found: Found) -> None:
        if address in self.seeds.records:
            self._found[address] = found
            self.seed_answered |= found in (Found.MEMBER, Found.FULL)

    def _forget_who_was_full(self) -> None:
        self._found = {seed: found for seed, found in self._found.items() if found is not Found.FULL}

    def tick(self, links: int, own: str, busy: Collection[str], is_root: bool, now: float) -> float:
        # A node that has links may never have dialled a seed, and then thinks no ill of it.
        untried = dict.fromkeys(self.seeds.records, Found.MEMBER if links else Found.PENDING)
        if not is_root:  # only a root asks often enough to know that it is still apart
            self._forget_who_was_full()
        due = self.seeds.tick(untried | self._found | {own: Found.OURSELVES}, now)
        return min(due, self._seek(links, busy, now), self._probe_if_due(busy, is_root, now))

    def _seek(self, links: int, busy: Collection[str], now: float) -> float:
        stagger = self.stagger
        open_ = sum(each.limit == self._degree and now < each.began + stagger for each in self.attempts.values())
        seed_rest, rest = (_REST, _REST) if links else (_SEED_REST, _ALONE_REST)
        pools = ((self._spares.live, rest), (self.seeds.records, seed_rest), (self._spares.lost, rest))
        for _ in range(self._degree - links - open_):
            choices = (self._spares.choose(self._free(pool, busy), rest, now) for pool, rest in pools)
            self._dial(next(filter(None, choices), None), self._degree, now)
        return now + _STAGGER if links < self._degree and any(pool for pool, _ in pools) else inf

    def _probe_if_due(self, busy: Collection[str], is_root: bool, now: float) -> float:
        # A seed that is down costs next to nothing to dial, and will need to be found when it is back.
        as_root, otherwise = (_VERY_OFTEN, _SOMETIMES) if self.seeds.silent else (_OFTEN, RARELY)
        if self._seeds_due.fires(as_root if is_root or self._never_reached else otherwise, now):
            self.probe(self.seeds.records, busy, now)
        if self._spares_due.fires(_SOMETIMES, now) and is_root:
            self.probe(self._spares.live, busy, now)
        if self._lost_due.fires(_SOMETIMES, now):
            self.probe(self._spares.lost, busy, now, self._degree + 1)
        return min(self._seeds_due.at, self._spares_due.at, self._lost_due.at)

    def probe(self, among: Iterable[str], busy: Collection[str], now: float, limit: int = 0) -> None:
        self._dial(self._spares.longest_untried(self._free(among, busy)), limit, now)

    def _free(self, among: Iterable[str], busy: Collection[str]) -> list[str]:
        dialling = {attempt.address for attempt in self.attempts.values()}
        return [address for address in among if address not in busy and address not in dialling]

    def _dial(self, address: str | None, limit: int, now: float) -> None:
        if address and self._spares.may_dial(now) and len(self.attempts) < _MOST_ATTEMPTS:
            self._spares.dialled(address, self.seeds.records, now)
            self.attempts[self._table.dial_once(address)] = Attempt(address, now, limit, now + HANDSHAKE)

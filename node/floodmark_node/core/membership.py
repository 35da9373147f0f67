"""`--join`: finding links with no coordinator and no list of members, after HyParView (Leitão, Pereira and Rodrigues).

A node that lacks links dials a spare address, or failing that a *seed*, which is a record of a `--join` address. It
says Join. The Offer that answers takes it on if there is room, and either way names some more spares. Each node also
announces itself along a random walk now and then, which keeps everybody's spares fresh and from all over the fleet.

A node takes one link more than `degree`. Two neighbours that both have that *surplus* give up the link between them.

A fleet can split although every node has its links. So nodes *probe*: they say Join without wanting a link, and get
one, up to twice `degree`, only if the two have different roots in their `Tree`. Each part has one root, which probes
often. All others do so rarely, so that a seed's load hardly grows with the fleet.

Once a link is agreed, the `LinkTable` greets on it and keeps it like any other.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from floodmark_node.core.backoff import Backoff
from floodmark_node.core.links import LinkTable
from floodmark_node.core.names import Found, Names
from floodmark_node.core.output import Conn, Output
from floodmark_node.core.spares import Spares, checked
from floodmark_node.core.tree import Tree
from floodmark_node.errors import BadFrame
from floodmark_node.wire import Announce, Bye, Join, Message, Offer, Refuse, Route, addresses

DEFAULT_DEGREE = 4
_OFFERED, _WALK = 12, 6
# An attempt that is still open after this long no longer keeps the next from being made.
_STAGGER = 0.25
# Routes go out at most this often, and the tree must be this still before a link is given up.
_ROUTE_GAP, _SETTLED = 0.05, 0.5
# The longest waits between probes.
_VERY_OFTEN, _OFTEN, _SOMETIMES, _RARELY = 1.5, 4.0, 30.0, 120.0
# The longest rests of an address: a seed's and any other's while the node is alone, and while it has some links.
_SEED_REST, _ALONE_REST, _REST = 1.0, 8.0, 60.0


class Joining(NamedTuple):
    addresses: Sequence[str] = ()
    degree: int = DEFAULT_DEGREE
    own: str = ""  # where others can dial this node. With a wildcard, that is known only once it has dialled
    loopback_only: bool = False  # for the addresses that it learns


@dataclass
class _Link:
    label: int
    address: str
    since: float
    greeted: bool = False
    heard: Route | None = None
    told: Route | None = None


class _Attempt(NamedTuple):
    address: str
    began: float
    limit: int  # the link is wanted while the node has fewer than this. A probe's is 0


class Membership:
    def __init__(self, joining: Joining, table: LinkTable, out: Output, rng: random.Random, now: float) -> None:
        self.links: dict[Conn, _Link] = {}
        self.spares = Spares(joining.loopback_only, rng)
        self.seeds = Names(out)
        self.tree = Tree(table.hello.label)
        self._degree, self._own, self._own_is_fixed = joining.degree, joining.own, bool(joining.own)
        self._joins = bool(joining.addresses)
        self._table, self._out, self._rng = table, out, rng
        self._attempts: dict[Conn, _Attempt] = {}
        self._found: dict[str, Found] = {}  # at each seed, when it was last dialled
        self._probe_seeds, self._probe_lost, self._probe_spares, self._announce = (Backoff(0.5, rng) for _ in range(4))
        self._told_at = self._due = -inf
        self._table_version = -1
        self.seeds.replace(joining.addresses, now)
        self._probe_seeds.restart(now)

    @property
    def alone(self) -> bool:
        """Whether it was told of a fleet, and has no link. If it is the seed itself, the others may be on their way."""
        return self._joins and not any(link.greeted for link in self.links.values())

    def resolved(self, address: str, records: Sequence[str], now: float) -> None:
        self.seeds.resolved(address, records, (), not self.links, now)
        self._found = {seed: found for seed, found in self._found.items() if seed in self.seeds.records}
        self._due = -inf

    def connected(self, conn: Conn, own_address: str, now: float) -> None:
        if attempt := self._attempts.get(conn):
            if not (self._own and _loopback(own_address)):
                self._own = own_address
            wanted = len(self.links) < attempt.limit
            self._out.send(conn, Join(self._table.hello, own_address, self.tree.root, wanted))

    def disconnected(self, conn: Conn, now: float) -> None:
        if conn in self._attempts:
            self._give_up(conn, now)
        elif conn in self.links:
            self._lose(conn, now)

    def receive(self, conn: Conn, message: Message, now: float) -> bool:
        """Returns whether the message was for it, and not for the link table."""
        link = self.links.get(conn)
        if isinstance(message, Join) and isinstance(conn, bytes):
            if link is None:
                self._answer(conn, message, now)
        elif isinstance(message, Offer) and conn in self._attempts:
            self._consider(conn, message, now)
        elif isinstance(message, Refuse) and conn in self._attempts:
            address = self._attempts[conn].address
            self._end_attempt(conn, Found.STRANGER)
            self.spares.remove(address)
            if address in self.seeds.records:
                self._out.warn(f"{address} refuses the link: {message.reason[:500]}", now)
        elif isinstance(message, Bye) and link:
            self.spares.add(self._end(conn, now))
        elif isinstance(message, Route | Announce) and link is None:
            # We have given this link up, and the far end has yet to hear of it.
            if isinstance(conn, bytes):
                self._table.drop(conn)
        elif isinstance(message, Route) and link:
            link.heard = message
        elif isinstance(message, Announce):
            self._pass_on(conn, message)
        else:
            return False
        self._due = -inf
        return True

    def _answer(self, conn: bytes, join: Join, now: float) -> None:
        address, label = checked(join.address), join.hello.label
        if not self._table.admits(conn, join.hello, now):
            return
        known = label == self._table.hello.label or any(link.label == label for link in self.links.values())
        limit = self._degree + 1 if join.wanted else 2 * self._degree * (join.root != self.tree.root)
        accepted = not known and len(self.links) < limit
        others = [*{**dict.fromkeys(link.address for link in self.links.values()), **self.spares.live}]
        offered = tuple(self._rng.sample(others, min(len(others), _OFFERED)))
        self._out.send(conn, Offer(self._table.hello.label, self._own, self.tree.root, accepted, offered))
        if accepted:
            self._begin(conn, label, address, now)
        elif not known:
            self.spares.add_if_room(address)

    def _consider(self, conn: Conn, offer: Offer, now: float) -> None:
        if len(offer.spares) > _OFFERED:
            raise BadFrame("it offers too many addresses")
        attempt, offered = self._attempts[conn], [*map(checked, offer.spares)]
        address = checked(offer.address or attempt.address)
        if _loopback(address) and not _loopback(attempt.address):
            address = attempt.address
        self.spares.remove(attempt.address)
        if offer.label == self._table.hello.label:
            return self._end_attempt(conn, Found.OURSELVES)
        apart = offer.root != self.tree.root
        if offer.accepted and self._make_room(offer.label, attempt.limit, apart, now):
            del self._attempts[conn]
            self._note(attempt.address, Found.MEMBER)
            self.spares.linked(attempt.address)
            self._begin(conn, offer.label, address, now)
            self._table.adopt(conn, address, now)
        else:
            if offer.accepted:
                self._out.send(conn, Bye())
            self._end_attempt(conn, Found.MEMBER)
            if all(link.label != offer.label for link in self.links.values()):
                self.spares.add(address)
                if apart and attempt.limit != self._degree:
                    self._probe([*filter(self.spares.allowed, offered)], 0, now)
        busy = self._busy()
        # A node that lacks links must not go round the same full nodes for ever.
        learn = self.spares.add if len(self.links) < self._degree and not offer.accepted else self.spares.add_if_room
        for spare in offered:
            if spare not in busy and spare not in self.spares.lost:
                learn(spare)
        return None

    def _make_room(self, label: int, limit: int, apart: bool, now: float) -> bool:
        """Whether to take a link that is offered."""
        if twin := next((conn for conn, link in self.links.items() if link.label == label), None):
            # Each has dialled the other. Both keep the connection that the lower label made.
            keep_ours = isinstance(twin, bytes) and self._table.hello.label < label
            if keep_ours:
                self._end(twin, now)
            return keep_ours
        if apart and len(self.links) >= 2 * self._degree:
            self.spares.add(self._end(self._rng.choice([*self.links]), now))
        return apart or len(self.links) < limit

    def _pass_on(self, came_by: Conn | None, announce: Announce) -> None:
        address = checked(announce.address)
        if announce.steps > _WALK:
            raise BadFrame("its walk is too long")
        if address not in self._busy():
            self.spares.add(address)
        onward = [conn for conn, link in self.links.items() if link.greeted and conn != came_by]
        if announce.steps and onward:
            self._out.send(self._rng.choice(onward), Announce(address, announce.steps - 1))

    def _begin(self, conn: Conn, label: int, address: str, now: float) -> None:
        if not self.links:
            self._announce.restart(now)
        self.links[conn] = _Link(label, address, now)
        self.spares.linked(address)
        self._note(address, Found.MEMBER)

    def _end(self, conn: Conn, now: float) -> str:
        address = self.links.pop(conn).address
        self._table.drop(conn)
        if address in self.seeds.records and len(self.links) < self._degree:
            self._probe_seeds.restart(now)
        self._due = -inf
        return address

    def _lose(self, conn: Conn, now: float) -> None:
        self.spares.lose(self._end(conn, now), now)
        self._probe_lost.restart(now)

    def _give_up(self, conn: Conn, now: float) -> None:
        address = self._attempts[conn].address
        self._end_attempt(conn, Found.NOBODY)
        if address in self.spares.live or address in self.spares.lost:
            self.spares.lose(address, now)

    def _end_attempt(self, conn: Conn, found: Found) -> None:
        self._note(self._attempts.pop(conn).address, found)
        self._table.drop(conn)
        self._due = -inf

    def _note(self, address: str, found: Found) -> None:
        if address in self.seeds.records:
            self._found[address] = found

    def close(self) -> None:
        for conn in [*self._attempts, *self.links]:
            self._table.drop(conn)
        self._attempts, self.links = {}, {}

    def tick(self, now: float) -> float:
        if now < self._due and self._table.version == self._table_version:
            return self._due
        self._notice_silence(now)
        self._follow_tree(now)
        self._trim(now)
        due = min(self._tell_routes(now), self._seek(now), self._keep_timers(now))
        waiting = [attempt.began for attempt in self._attempts.values()]
        waiting += [link.since for link in self.links.values() if not link.greeted]
        due = min(due, self._watch_seeds(now), min(waiting, default=inf) + self._patience)
        self._due, self._table_version = due, self._table.version
        return due

    def _watch_seeds(self, now: float) -> float:
        """A node that has links may not have dialled a seed yet, and then thinks no ill of it."""
        untried = dict.fromkeys(self.seeds.records, Found.MEMBER if self.links else Found.NOBODY)
        return self.seeds.tick(untried | self._found | {self._own: Found.OURSELVES}, now)

    @property
    def _patience(self) -> float:
        """A connection and its handshakes take several round trips, however short the timeout of a link is."""
        return max(self._table.timeout, 2.0)

    def _notice_silence(self, now: float) -> None:
        for conn, attempt in list(self._attempts.items()):
            if now >= attempt.began + self._patience:
                self._give_up(conn, now)
        for conn, link in list(self.links.items()):
            if self._table.label_on(conn) == link.label:
                link.greeted = True
            elif link.greeted or now >= link.since + self._patience:
                self._lose(conn, now)

    def _follow_tree(self, now: float) -> None:
        root, was_root = self.tree.root, self.tree.parent is None
        self.tree.update({conn: link.heard for conn, link in self.links.items() if link.heard}, now)
        if self.tree.root == root:
            return
        # If two parts have just merged, one link holds them together, and lost neighbours are the way to more.
        self._probe_lost.restart(now)
        if self.tree.parent is None:
            self._probe_seeds.restart(now)
            self._probe_spares.restart(now)
        elif was_root:
            self._probe_seeds.slow_down(_RARELY, now)

    def _trim(self, now: float) -> None:
        """The end with the lower label decides."""
        if len(self.links) > self._degree and now >= self.tree.changed_at + _SETTLED:
            for conn, link in self.links.items():
                unneeded = link.heard and link.heard.surplus and self.tree.can_spare(conn, link.heard)
                if unneeded and link.label > self._table.hello.label and now >= link.since + _SETTLED:
                    self.spares.add(self._end(conn, now))
                    return

    def _tell_routes(self, now: float) -> float:
        surplus = len(self.links) > self._degree
        routes = {conn: self.tree.route(conn, surplus) for conn, link in self.links.items() if link.greeted}
        if news := [conn for conn, route in routes.items() if route != self.links[conn].told]:
            if now < self._told_at + _ROUTE_GAP:
                return self._told_at + _ROUTE_GAP
            self._told_at = now
            for conn in news:
                self.links[conn].told = routes[conn]
                self._out.send(conn, routes[conn])
        return now + _SETTLED if surplus else inf

    def _seek(self, now: float) -> float:
        open_ = sum(a.limit == self._degree and now < a.began + _STAGGER for a in self._attempts.values())
        seed_rest, rest = (_REST, _REST) if self.links else (_SEED_REST, _ALONE_REST)
        pools = ((self.spares.live, rest), (self.seeds.records, seed_rest), (self.spares.lost, rest))
        for _ in range(self._degree - len(self.links) - open_):
            busy = self._busy()
            address = next(filter(None, (self.spares.choose(pool, busy, rest, now) for pool, rest in pools)), None)
            self._dial(address, self._degree, now)
        return now + _STAGGER if len(self.links) < self._degree and any(pool for pool, _ in pools) else inf

    def _keep_timers(self, now: float) -> float:
        root = self.tree.parent is None
        # A seed that is down costs next to nothing to dial, and will need to be found when it is back.
        waits = (_VERY_OFTEN, _SOMETIMES) if self.seeds.silent else (_OFTEN, _RARELY)
        if self._probe_seeds.fires(waits[not root], now):
            self._probe(self.seeds.records, 0, now)
        if self._probe_lost.fires(_SOMETIMES, now):
            self._probe([*self.spares.lost], self._degree + 1, now)
        if self._probe_spares.fires(_SOMETIMES, now) and root:
            self._probe([*self.spares.live], 0, now)
        if self._announce.fires(_RARELY, now):
            self._announce.slow_down(_RARELY, now)
            if self._own:
                self._pass_on(None, Announce(self._own, _WALK))
            for link in self.links.values():
                link.told = None  # a full queue may have dropped the last
            return now
        return min(timer.at for timer in (self._probe_seeds, self._probe_lost, self._probe_spares, self._announce))

    def _probe(self, among: Sequence[str], limit: int, now: float) -> None:
        self._dial(self.spares.longest_untried(among, self._busy()), limit, now)

    def _busy(self) -> set[str]:
        return {
            self._own,
            *(each.address for each in self.links.values()),
            *(a.address for a in self._attempts.values()),
        }

    def _dial(self, address: str | None, limit: int, now: float) -> None:
        if address and self.spares.may_dial(now):
            self.spares.dialled(address, self.seeds.records, now)
            self._attempts[self._table.dial_once(address)] = _Attempt(address, now, limit)


def _loopback(address: str) -> bool:
    return addresses.parse(address).loopback

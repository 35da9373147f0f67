"""`--join`: agreeing on links with no coordinator and no list of members.

The model is HyParView, by Leitão, Pereira and Rodrigues. A node dials whom its `Search` suggests, and says Join. The
Offer that answers takes it on if there is room, and either way names some more spares. Each node also announces itself
along a random walk now and then, which keeps everybody's spares fresh and from all over the fleet.

A node gives one link more than `degree` for the asking. Two neighbours that both have that *surplus* give up the link
between them. More, up to twice `degree`, are given only between nodes whose `Tree`s have different roots. A node that
has been turned away several times, and is still apart, can reach nobody else, as behind a NAT. It gets a link even so.

Once a link is agreed, the `LinkTable` greets on it and keeps it like any other.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from floodmark_node.core.backoff import Backoff
from floodmark_node.core.greeting import GREETING
from floodmark_node.core.joining.names import Found, Records
from floodmark_node.core.joining.search import RARELY, Search
from floodmark_node.core.joining.spares import Spares
from floodmark_node.core.joining.tree import Tree
from floodmark_node.core.links import LinkTable
from floodmark_node.core.output import Conn, Output
from floodmark_node.errors import BadFrame
from floodmark_node.wire import Announce, Bye, Join, Message, Offer, Refuse, Route, addresses

DEFAULT_DEGREE = 4
_OFFERED, _WALK = 12, 6
# Routes go out at most this often. The tree must be this still, or more under delay, before a link is given up.
_ROUTE_GAP, _SETTLED = 0.05, 0.5
# A node is taken to have nobody else once it has been turned away so many times, over so many seconds.
_REFUSALS, _REFUSED_FOR = 3, 3.0
_MOST_REFUSED, _MOST_LINKS = 1024, 256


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


class Membership:
    def __init__(self, joining: Joining, table: LinkTable, out: Output, rng: random.Random, now: float) -> None:
        self.links: dict[Conn, _Link] = {}
        self.spares = Spares(joining.loopback_only, rng)
        self.search = Search(joining.degree, self.spares, table, out, rng)
        self._label, self._degree, self._own = table.hello.label, joining.degree, joining.own
        self._dialled = False  # by any other node
        self._joins = bool(joining.addresses)
        self._refused: dict[int, tuple[float, int]] = {}  # since when and how often, by label
        self._tree = Tree(self._label)
        self._table, self._out, self._rng = table, out, rng
        self._announce_at = inf
        self._told_at = self._due = -inf
        self._ask_again = Backoff(5.0, rng)
        self._ask_again.restart(now)
        self._table_version = -1
        self.search.begin(joining.addresses, now)

    @property
    def alone(self) -> bool:
        """Whether it was told of a fleet, and has no link. If it is the seed itself, the others may be on their way."""
        return self._joins and not any(link.greeted for link in self.links.values())

    @property
    def linking(self) -> bool:
        """Whether a link has been agreed, and is not yet in use."""
        return not all(link.greeted for link in self.links.values())

    def review(self, count: float, now: float) -> None:
        """Act if a settled fleet has members to spare, and yet this node can neither dial them nor be dialled."""
        links = len(self._table.neighbours)
        if self._dialled or not self._joins or links >= min(self._degree, count - 1):
            return
        if not self.spares.live and self._ask_again.fires(RARELY, now):
            # It may have joined before the one other member that it could dial. An Offer names more.
            self._due = -inf
            self.search.probe([link.address for link in self.links.values()], (), now)
        had_time = all(now > link.since + 2 * self.search.stagger for link in self.links.values())
        if had_time and self.spares.lost:
            self._out.warn(
                f"this node has only {links} link{'s' * (links != 1)} in a fleet of {count:.0f}, since it and the "
                "other members cannot dial each other. Behind a NAT or a container's bridge, give each node an "
                "address that leads to it with --advertise.",
                now,
                "few links",
            )

    def resolved(self, address: str, records: Records, now: float) -> None:
        self.search.resolved(address, records, not self.links, now)
        self._due = -inf

    def connected(self, conn: Conn, own_address: str, now: float) -> None:
        if attempt := self.search.attempts.get(conn):
            if not (self._own and _loopback(own_address)):
                self._own = own_address
            self.search.connected(attempt, now)
            self._due = -inf
            wanted = len(self.links) < attempt.limit
            self._table.introduce(conn, Join(self._table.hello, own_address, self._tree.root, wanted))

    def disconnected(self, conn: Conn, now: float) -> None:
        if conn in self.search.attempts:
            self._hang_up(conn, Found.NOBODY, now)
        elif link := self.links.get(conn):
            self._end(conn, now, lost=True)
            may_dial = self.spares.allowed(link.address) and self.spares.may_dial(now)
            if may_dial and self._table.test(link.label, link.address):
                self.spares.count_dial(now)

    def receive(self, conn: Conn, message: Message, now: float) -> bool:
        """Returns whether the message was for it, and not for the link table."""
        link, attempt = self.links.get(conn), self.search.attempts.get(conn)
        if isinstance(message, Join) and isinstance(conn, bytes) and not link:
            self._answer(conn, message, now)
        elif isinstance(message, Offer) and attempt:
            self._consider(conn, message, now)
        elif isinstance(message, Refuse) and attempt:
            self._hang_up(conn, Found.STRANGER, now)
            if attempt.address in self.search.seeds.records:
                self._out.warn(f"{attempt.address} refuses the link: {message.reason[:500]}", now)
        elif isinstance(message, Bye) and link:
            self._end(conn, now)
        elif isinstance(message, Route) and link:
            link.heard = message
        elif isinstance(message, Announce) and link:
            self._pass_on(conn, message)
        elif not isinstance(message, Route | Announce):
            return False
        elif isinstance(conn, bytes):
            self._table.drop(conn)  # we have given this link up, and the far end has yet to hear of it
        self._due = -inf
        return True

    def _answer(self, conn: bytes, join: Join, now: float) -> None:
        address, label = _checked(join.address), join.hello.label
        if not self._table.admits(conn, join.hello, self._table.version_offered(conn, join.hello), now):
            return
        new = label != self._label and self._link_with(label) is None
        self._check_address(label, address, now)
        self._dialled |= label != self._label
        apart = join.root != self._tree.root
        limit = self._degree + 1 if join.wanted else 2 * self._degree * apart
        accepted = new and self._has_room(label, limit, apart, now)
        others = [*dict.fromkeys([*(link.address for link in self.links.values()), *self.spares.live])]
        offered = tuple(self._rng.sample(others, min(len(others), _OFFERED)))
        self._out.send(conn, Offer(self._label, self._own, self._tree.root, accepted, offered))
        if accepted:
            self._begin(conn, label, address, now)
        elif new:
            self.spares.add_if_room(address)

    def _has_room(self, label: int, limit: int, apart: bool, now: float) -> bool:
        """Below the limit, or as the last resort of a node that is apart from us."""
        since, refusals = self._refused.pop(label, (now, 0))
        if len(self.links) < limit or not apart:
            return len(self.links) < limit
        self._refused[label] = (since, refusals + 1)
        if len(self._refused) > _MOST_REFUSED:
            del self._refused[next(iter(self._refused))]
        return refusals >= _REFUSALS and now >= since + _REFUSED_FOR and len(self.links) < _MOST_LINKS

    def _check_address(self, label: int, address: str, now: float) -> None:
        if address == self._own and label != self._label:
            self._out.warn(
                f"another member gives the same address as this node, {address}, as containers behind a bridge do. "
                "Members then cannot dial each other, and all depend on the seed. Give each its own with --advertise.",
                now,
            )

    def _consider(self, conn: Conn, offer: Offer, now: float) -> None:
        if len(offer.spares) > _OFFERED:
            raise BadFrame("it offers too many addresses")
        attempt, offered = self.search.attempts[conn], [*filter(self.spares.allowed, map(_checked, offer.spares))]
        address = _checked(offer.address or attempt.address)
        self._check_address(offer.label, address, now)
        if address == self._own or (_loopback(address) and not _loopback(attempt.address)):
            address = attempt.address
        apart = offer.root != self._tree.root
        if offer.label == self._label:
            return self._hang_up(conn, Found.OURSELVES, now)
        if offer.accepted and self._takes(offer.label, attempt.limit, apart, now):
            self.search.ended(conn, Found.MEMBER, now)
            if len(offer.spares) < self._degree:  # as when a seed has restarted, and knows nobody
                for link in self.links.values():
                    self._out.send(conn, Announce(link.address, 0))
            self._begin(conn, offer.label, address, now)
            self._table.adopt(conn, address, 2 * (now - attempt.began), now)
        else:
            if offer.accepted:
                self._out.send(conn, Bye())
            new = self._link_with(offer.label) is None
            self._hang_up(conn, Found.FULL if new and apart else Found.MEMBER, now)
            if new:
                self.spares.add(address)
            if new and apart and attempt.limit != self._degree:
                self.search.probe(offered, self._busy(), now)
        # A node that lacks links must not go round the same full nodes for ever.
        learn = self.spares.add if len(self.links) < self._degree and not offer.accepted else self.spares.add_if_room
        busy = self._busy()
        for spare in offered:
            if spare not in busy and spare not in self.spares.lost:
                learn(spare)
        return None

    def _takes(self, label: int, limit: int, apart: bool, now: float) -> bool:
        """Whether to take a link that is offered."""
        if (other := self._link_with(label)) is not None:
            # Each has dialled the other. Both keep the connection that the lower label made.
            keep_ours = isinstance(other, bytes) and self._label < label
            if keep_ours:
                self._end(other, now)
            return keep_ours
        return self._has_room(label, 2 * self._degree if apart else limit, apart, now)

    def _pass_on(self, came_by: Conn | None, announce: Announce) -> None:
        address = _checked(announce.address)
        if announce.steps > _WALK:
            raise BadFrame("its walk is too long")
        if address not in self._busy():
            self.spares.add(address)
        onward = [conn for conn, link in self.links.items() if link.greeted and conn != came_by]
        if announce.steps and onward:
            self._out.send(self._rng.choice(onward), Announce(address, announce.steps - 1))

    def _link_with(self, label: int) -> Conn | None:
        return next((conn for conn, link in self.links.items() if link.label == label), None)

    def _busy(self) -> set[str]:
        return {self._own, *(link.address for link in self.links.values())}

    def _begin(self, conn: Conn, label: int, address: str, now: float) -> None:
        if not self.links:
            self._announce_at = now + _SETTLED
        self.links[conn] = _Link(label, address, now)
        self.search.linked(address)

    def _end(self, conn: Conn, now: float, lost: bool = False) -> None:
        address = self.links.pop(conn).address
        self._table.drop(conn)
        self.search.unlinked(address, lost, len(self.links) < self._degree, now)
        self._due = -inf

    def _hang_up(self, conn: Conn, found: Found, now: float) -> None:
        self.search.ended(conn, found, now)
        self._table.drop(conn)
        self._due = -inf

    def close(self) -> None:
        for conn in [*self.search.attempts, *self.links]:
            self._table.drop(conn)
        self.search.attempts, self.links = {}, {}

    def tick(self, now: float) -> float:
        if now < self._due and self._table.version == self._table_version:
            return self._due
        self._notice_silence(now)
        self._follow_tree(now)
        self._trim(now)
        self._announce(now)
        due = self.search.tick(len(self.links), self._own, self._busy(), self._tree.parent is None, now)
        expiries = [attempt.expires for attempt in self.search.attempts.values()]
        expiries += [link.since + GREETING for link in self.links.values() if not link.greeted]
        self._due = min(due, self._tell_routes(now), self._announce_at, *expiries)
        self._table_version = self._table.version
        return self._due

    def _notice_silence(self, now: float) -> None:
        for conn, attempt in list(self.search.attempts.items()):
            if now >= attempt.expires:
                self._hang_up(conn, Found.NOBODY, now)
        for conn, link in list(self.links.items()):
            if self._table.label_on(conn) == link.label:
                link.greeted = True
            elif link.greeted or now >= link.since + GREETING:
                self._end(conn, now, lost=True)

    def _follow_tree(self, now: float) -> None:
        root = self._tree.root
        self._tree.update({conn: link.heard for conn, link in self.links.items() if link.heard}, now)
        if self._tree.root != root:
            self.search.root_changed(root == self._label, self._tree.root == self._label, now)

    @property
    def _surplus(self) -> bool:
        """A link that has only been offered does not count. The dialler may have asked several, and decline it."""
        return sum(link.greeted for link in self.links.values()) > self._degree

    def _trim(self, now: float) -> None:
        """The end with the lower label decides."""
        still_since = now - _SETTLED - 4 * self._table.round_trip
        if self._surplus and self._tree.changed_at <= still_since:
            for conn, link in self.links.items():
                unneeded = link.heard and link.heard.surplus and self._tree.can_spare(conn, link.heard)
                if unneeded and link.label > self._label and link.since <= still_since:
                    return self._end(conn, now)
        return None

    def _announce(self, now: float) -> None:
        if now >= self._announce_at:
            self._announce_at = now + RARELY * self._rng.uniform(0.5, 1.5)
            if self._own:
                self._pass_on(None, Announce(self._own, _WALK))
            for link in self.links.values():
                link.told = None  # a full queue may have dropped the last route

    def _tell_routes(self, now: float) -> float:
        surplus = self._surplus
        routes = {conn: self._tree.route(conn, surplus) for conn, link in self.links.items() if link.greeted}
        if news := [conn for conn, route in routes.items() if route != self.links[conn].told]:
            if now < (next_at := self._told_at + max(_ROUTE_GAP, self._table.round_trip / 2)):
                return next_at
            self._told_at = now
            for conn in news:
                self.links[conn].told = routes[conn]
                self._out.send(conn, routes[conn])
        return now + _SETTLED if surplus else inf


def _loopback(address: str) -> bool:
    return addresses.parse(address).loopback


def _checked(address: str) -> str:
    return str(addresses.from_frame(address).in_zone(""))

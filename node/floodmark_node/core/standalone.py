"""The links of a node without a coordinator: those to the peers that it is given, and those that it finds."""

import random
from collections.abc import Sequence
from math import inf

from floodmark_node.core.agent import LinkEnd
from floodmark_node.core.joining.membership import Joining, Membership
from floodmark_node.core.joining.names import Found, Names, Records
from floodmark_node.core.links import LinkTable, link_end
from floodmark_node.core.output import Output

# Nodes that restart together with their seed first form a fleet of their own. The rest find them by probing the seed,
# which takes up to 5 s for each seed that they try. So a node takes its fleet for complete only after this long.
FORMING = 10.0


class Standalone:
    def __init__(self, joining: Joining, table: LinkTable, out: Output, rng: random.Random, now: float) -> None:
        self.peers = Names(out)
        # Even with no --join of its own, since others may join through it.
        self.membership = Membership(joining, table, out, rng, now)
        self._table = table
        self._due, self._table_version = -inf, -1
        self._began = now

    @property
    def told_of(self) -> list[str]:
        return [*dict.fromkeys([*self.peers.others, *self.membership.search.seeds.others])]

    @property
    def formed_at(self) -> float:
        """When the members that started with this one have had the time to find one another, and the rest."""
        since = self._table.member_since
        return FORMING + (self._began if since == inf else since)

    @property
    def expects_more(self) -> bool:
        """Whether somebody that it was told of has yet to answer."""
        return bool(self.peers.silent) or self.membership.alone

    def link_ends(self) -> list[LinkEnd]:
        found = {link.label: link.address for link in self.membership.links.values()}
        return [
            link_end("join" if label in found else "peer", conns, found.get(label))
            for label, conns in self._table.live().items()
        ]

    def unreachable(self) -> list[str]:
        return [*dict.fromkeys([*self.peers.unreachable, *self.membership.search.seeds.unreachable])]

    def set_peers(self, addresses: Sequence[str], now: float) -> None:
        self.peers.replace(addresses, now)
        self._redial()

    def resolved(self, address: str, records: Records, now: float) -> None:
        in_use = {record for record, who in self._table.found().items() if who is Found.MEMBER}
        self.peers.resolved(address, records, in_use, True, now)
        self.membership.resolved(address, records, now)
        self._redial()

    def _redial(self) -> None:
        self._table.dial_only([(None, record) for record in self.peers.records])
        self._due = -inf

    def tick(self, now: float) -> float:
        if now >= self._due or self._table.version != self._table_version:
            self._due, self._table_version = self.peers.tick(self._table.found(), now), self._table.version
        due = min(self._due, self.membership.tick(now))
        if self._table.member_since == inf and self._has_reached_fleet(now):
            self._table.member_since = now
        return due

    def _has_reached_fleet(self, now: float) -> bool:
        """A node that only newcomers have dialled has not. One that restarts and is found by its old fleet has."""
        if not self.told_of:
            return True
        heard = self._table.up_to_date(now)
        answered = self.membership.search.seed_answered or Found.MEMBER in self._table.found().values()
        return bool(heard and answered) or any(peer.member_since < self._began for peer in heard)

"""`floodmark query`, at the node: it wants a track for as long as somebody keeps asking for it."""

import json
from dataclasses import dataclass
from math import inf
from typing import Any

from floodmark_node.core.free import FreeAgent
from floodmark_node.core.output import Conn
from floodmark_node.core.trust import Detail
from floodmark_node.core.wave_ages import WaveAges
from floodmark_node.errors import InputError
from floodmark_node.tracks import recipes
from floodmark_node.tracks.precision import CensusView
from floodmark_node.tracks.standalone import named_signals, standalone_layout
from floodmark_node.tracks.view import TrackView

# An asker that loses its link cannot say that it has gone, so a query lasts only this long after it was last repeated.
_LEASE = 5.0
MOST_QUERIES = 16


@dataclass
class _Asked:
    text: str
    view: TrackView
    censuses: CensusView
    ages: WaveAges
    at: float
    expires: float = inf
    changed_at: float | None = None  # when one of its censuses last did. None until it has seen them


class Queries:
    def __init__(self, agent: FreeAgent) -> None:
        assert agent.carrier
        self._agent, self._carrier = agent, agent.carrier
        self._asked: dict[Conn, _Asked] = {}

    def answer(self, conn: Conn, untrusted: str, node: Detail, now: float) -> dict[str, Any]:
        """Either an `error`, or the answer so far. That is final once `waits_for` is None."""
        try:
            if conn not in self._asked or self._asked[conn].text != untrusted:
                self.end(conn)
                self._asked[conn] = self._begin(untrusted, now)
            asked = self._asked[conn]
            asked.expires = now + _LEASE
            if why := self._carrier.why_declined(asked.view):
                raise InputError(f"the node declines the query, since {why}.")
        except InputError as error:
            self.end(conn)
            return {"error": str(error)}
        return self._so_far(asked, node, now)

    def _begin(self, untrusted: str, now: float) -> _Asked:
        if len(self._asked) >= MOST_QUERIES:
            raise InputError(f"the node is answering {MOST_QUERIES} queries, which is its limit. Ask another node.")
        try:
            table = json.loads(untrusted[: recipes.LONGEST_RECIPE])
            layout = standalone_layout([table], named_signals([table], self._carrier.layout.signals))
        except InputError:
            raise
        except recipes.UNREADABLE:
            raise InputError("the query cannot be read, or is too long.") from None
        self._agent.end_rest()
        return _Asked(untrusted, self._carrier.begin_query(layout), CensusView(layout), WaveAges(self._agent), now)

    def _so_far(self, asked: _Asked, node: Detail, now: float) -> dict[str, Any]:
        view, [track] = asked.view, asked.view.layout.tracks
        outputs = view.outputs() if view.state else ()
        if view.state and asked.censuses.update(view.state):
            asked.changed_at = -inf if asked.changed_at is None else now
        asked.ages.update(view.layout, asked.censuses.figures, now)
        # A census that is new to the fleet is counting its members, which is much like a change of them.
        counted = asked.changed_at is None or now >= self._agent.settles_at(asked.changed_at, now)
        waits_for = node.problem
        if not view.ready:
            waits_for = waits_for or "the question has not reached every node"
        if not (node.settled and counted):
            waits_for = waits_for or "the fleet's members are changing, or it has only just formed"
        if asked.ages.behind(asked.at) and not view.partial:
            waits_for = waits_for or "the wave that adds up the answer has yet to end"
        precisions = asked.censuses.precisions(outputs)
        detail = Detail(None, None, not waits_for, precisions, view.spreading, view.partial, asked.ages.began).at(now)
        return {
            "value": outputs[0] if outputs and outputs[0] == outputs[0] else None,
            **detail.public()["tracks"][track.name],
            "track": track.table(),
            "waits_for": waits_for,
        }

    def end(self, conn: Conn) -> None:
        if asked := self._asked.pop(conn, None):
            self._carrier.end_query(asked.view)
            self._agent.end_rest()

    def tick(self, now: float) -> float:
        for conn in [conn for conn, asked in self._asked.items() if now >= asked.expires]:
            self.end(conn)
        return min((asked.expires for asked in self._asked.values()), default=inf)

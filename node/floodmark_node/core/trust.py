"""How far a node's estimates can be trusted just now. docs/trust.md defines each word, and gives the limits."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

from floodmark_node.core.agent import Agent
from floodmark_node.core.output import Output
from floodmark_node.core.wave_ages import WaveAges
from floodmark_node.tracks.estimator import State
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.precision import CensusView, Precision

# A count that falls to half within this many seconds has fallen at once. A loss takes some of them to be noticed.
_AT_ONCE = 30.0


class Detail(NamedTuple):
    problem: str | None  # why the node is not ready
    quorum: bool | None
    settled: bool
    tracks: dict[str, Precision]
    spreading: frozenset[str] = frozenset()  # the tracks that some node has yet to take up, or a wave to count anew
    partial: frozenset[str] = frozenset()
    began: Mapping[str, float] = {}  # for each estimate that comes from a wave, when that did

    def at(self, now: float) -> "Detail":
        """With the age that those estimates have now."""
        ages = {name: round(max(now - began, 0.0), 3) for name, began in self.began.items()}
        return self._replace(tracks={name: each._replace(age=ages.get(name)) for name, each in self.tracks.items()})

    def despite(self, problem: str | None) -> "Detail":
        """With a problem that the node's own loop cannot report, since it is that the loop has stopped."""
        return self._replace(problem=problem, settled=False) if problem else self

    def public(self) -> dict[str, Any]:
        tracks = {
            name: {
                **{key: value for key, value in each._asdict().items() if key != "age" or value is not None},
                "settled": self.settled and name not in self.spreading,
                "partial": name in self.partial,
            }
            for name, each in self.tracks.items()
        }
        return {"ready": self.problem is None, "problem": self.problem, "quorum": self.quorum, "tracks": tracks}


def before_start(expect: int | None, layout: Layout | None) -> Detail:
    tracks = CensusView(layout).precisions(()) if layout else {}
    return Detail("the node has not begun to step", None if expect is None else False, False, tracks)


class Trust:
    """Follows one agent, and keeps its `detail` up to date."""

    def __init__(self, agent: Agent, expect: int | None, out: Output) -> None:
        self.agent = agent
        self._expect, self._out = expect, out
        self._layout = agent.role.layout
        self._censuses = CensusView(self._layout)
        self._state: State = ()
        self._changed_at = -inf
        self._count: float | None = None
        self._recent: list[tuple[float, float]] = []  # falling counts, each with the time when it last held
        self._ages = WaveAges(agent)
        self._unconfirmed = -inf  # the last sign of a change of members, until the waves have taken it in
        self.detail = before_start(expect, agent.role.layout)

    def assess(self, now: float) -> float:
        """Call after each tick of the agent. Returns when to be called again at the latest."""
        agent = self.agent
        if not (agent.state or self._state):
            return inf
        tracks = self.detail.tracks if agent.state is self._state else self._follow_state(now)
        quorum = None if self._expect is None else (self._count or 0) > self._expect / 2
        isolation = agent.isolation(now)
        if isolation or agent.held_back:
            self._changed_at = now
        settles_at = agent.settles_at(self._changed_at, now)
        if now < settles_at:
            self._unconfirmed = self._changed_at
        behind = self._ages.behind(self._unconfirmed)
        if now >= settles_at and not behind:
            self._unconfirmed = -inf
        (spreading, partial), problem = agent.incomplete, isolation or self._other_problem(quorum)
        self.detail = Detail(problem, quorum, now >= settles_at, tracks, spreading | behind, partial, self._ages.began)
        if now >= settles_at:
            agent.review_links(self._count, now)
        return settles_at if now < settles_at else inf

    def _follow_state(self, now: float) -> dict[str, Precision]:
        agent = self.agent
        if agent.role.layout is not self._layout:
            self._layout = agent.role.layout
            self._censuses.follow(self._layout)
        if agent.state:
            if self._censuses.update(agent.state) or not self._state:
                self._changed_at = now
            self._state = agent.state
            self._ages.update(self._layout, self._censuses.figures, now)
        self._follow_count(None if agent.held_back else self._censuses.count(agent.outputs), now)
        return self._censuses.precisions(() if agent.held_back else agent.outputs)

    def _other_problem(self, quorum: bool | None) -> str | None:
        if self.agent.held_back:
            return "the node has yet to hear its neighbours"
        if quorum is False:
            return f"the node has no quorum: it counts {self._count or 0:.0f}, and {self._expect} are expected"
        return None

    def _follow_count(self, count: float | None, now: float) -> None:
        before, self._count = self._count, count
        if before is None or count is None or count == before:
            return
        self._recent = [(old, at) for old, at in self._recent if old > before and at > now - _AT_ONCE]
        self._recent.append((before, now))
        highest = self._recent[0][0]
        # One of two that leaves is no sign of a split.
        if count <= highest / 2 and count < highest - 1.5:
            self._recent.clear()
            self._out.warn(
                f"the count has fallen from {highest:.0f} to {count:.0f}. "
                "Unless that many nodes have stopped, this one is cut off from the rest.",
                now,
                "halved",
            )

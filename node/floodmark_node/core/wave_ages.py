"""When the waves began that a node's estimates come from. A wave tells that in rounds, and a user wants seconds."""

from collections.abc import Mapping

from floodmark_node.core.agent import Agent
from floodmark_node.protocols.base.kind import Figure
from floodmark_node.tracks.layout import Layout


class WaveAges:
    def __init__(self, agent: Agent) -> None:
        self.began: dict[str, float] = {}  # by track, on the node's clock. It is replaced, and never changed
        self._agent = agent
        self._figures: dict[str, Figure] = {}
        self._first: tuple[int, float] | None = None  # a round, and its time

    def update(self, layout: Layout, figures: Mapping[int, Figure], now: float) -> None:
        """Call after each step."""
        agent, before = self._agent, self._figures
        self._figures = {layout.tracks[index].name: figure for index, figure in figures.items()}
        first, then = self._first = self._first or (agent.round, now)
        # Lockstep rounds can take longer than the period, and may have none.
        pace = max(agent.role.period, (now - then) / max(agent.round - first, 1))

        def began(name: str, figure: Figure) -> float:
            if name in self.began and before[name].since == figure.since:
                return self.began[name]
            return now - (agent.round + 1 - figure.since) * pace

        shown = {} if agent.held_back else {name: figure for name, figure in self._figures.items() if figure.shown}
        self.began = {name: began(name, figure) for name, figure in shown.items()}

    def behind(self, change: float) -> frozenset[str]:
        """The tracks that wait for a wave: for their first, or for one that began after a change of members."""
        return frozenset(
            name
            for name, figure in self._figures.items()
            if figure.running and (figure.waiting or self.began.get(name, change) < change)
        )

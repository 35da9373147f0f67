"""Some tracks of a whole network, through each node's own estimator."""

from collections.abc import Sequence

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.lockstep_network.transition import Transition
from floodmark_node.tracks.estimator import Estimator, State, words_of
from floodmark_node.tracks.layout import Layout


class NodeByNode:
    def __init__(self, layout: Layout, seeds: Sequence[int] = (), states: Sequence[State] = ()) -> None:
        """It goes on from these nodes, if any."""
        self.layout = layout
        self._nodes = [(Estimator(layout, seed), state) for seed, state in zip(seeds, states, strict=True)]

    def advance(self, change: Transition) -> Floats:
        before, earlier, heard = self._nodes, change.earlier.tolist(), change.links.lists if change.links else []
        self._nodes = []
        order = range(len(before)) if change.order is None else change.order.tolist()
        for at, reading in zip(order, change.readings.tolist(), strict=True):
            if at < len(before):
                estimator, state = before[at]
                around = [before[other][1] for other in heard[at]]
                state = estimator.step(state, around, earlier[at], reading, change.round - 1)
            else:
                life = change.newcomers[at - len(before)]
                estimator = Estimator(self.layout, life.seed)
                state = estimator.start(reading, life.starting_states())
            self._nodes.append((estimator, state))
        return np.array([estimator.read(state) for estimator, state in self._nodes]).reshape(-1, self.layout.width)

    def states(self, track: int, positions: Ints) -> list[Floats]:
        return [words_of(self.layout, self._nodes[at][1], track) for at in positions.tolist()]

"""Some tracks of a whole network, through each node's own estimator."""

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.lockstep_network.transition import Transition
from floodmark_node.protocols.base.kind import Figure
from floodmark_node.tracks.estimator import Estimator, State, words_of
from floodmark_node.tracks.layout import Layout


class NodeByNode:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.estimators: dict[int, Estimator] = {}  # by position
        self.node_states: dict[int, State] = {}

    def advance(self, change: Transition) -> Floats:
        estimators, before, count = self.estimators, self.node_states, len(change.earlier)
        earlier, heard = change.earlier.tolist(), change.links.lists if change.links else []
        self.estimators, self.node_states, outputs = {}, {}, []
        for position, (at, reading) in enumerate(zip(change.places.tolist(), change.readings.tolist(), strict=True)):
            if at < count:
                estimator, around = estimators[at], [before[other] for other in heard[at]]
                state = estimator.step(before[at], around, earlier[at], reading, change.round - 1)
            else:
                life = change.newcomers[at - count]
                estimator = Estimator(self.layout, life.seed)
                state = estimator.start(reading, life.starting_states(), change.round - 1)
            self.estimators[position], self.node_states[position] = estimator, state
            outputs.append(estimator.read(state))
        return np.array(outputs).reshape(-1, self.layout.width)

    def figures(self, track: int, positions: Ints) -> list[Figure]:
        return [self.estimators[at].figures[track] for at in positions.tolist()]

    def states(self, track: int, positions: Ints) -> list[Floats]:
        return [words_of(self.layout, self.node_states[at], track) for at in positions.tolist()]

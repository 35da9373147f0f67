"""A whole lockstep network in one process, for the simulator and the replay.

Where every rule that a track needs has a form for arrays, all nodes step at once. Other tracks step node by node,
through the node's own estimator, and so do those whose census has outgrown its arrays. Both give the same bits.
"""

from collections.abc import Callable, Sequence

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.lockstep_network.all_at_once import AllAtOnce
from floodmark_coordinator.lockstep_network.links import HeardLinks
from floodmark_coordinator.lockstep_network.node_by_node import NodeByNode
from floodmark_coordinator.lockstep_network.transition import Transition
from floodmark_coordinator.runlog.schema import Life
from floodmark_node.limits import CENSUS
from floodmark_node.track import Track
from floodmark_node.tracks.layout import Layout

__all__ = ["HeardLinks", "LockstepNetwork"]


class LockstepNetwork:
    def __init__(
        self, tracks: tuple[Track, ...], signals: tuple[str, ...], life: Callable[[int], Life], census: int = CENSUS
    ) -> None:
        self.lives = np.empty(0, dtype=np.int64)
        self._life, self._seeds = life, np.empty(0, dtype=np.int64)
        self._readings = np.empty((0, len(signals)))

        def layout(indices: Sequence[int]) -> Layout:
            return Layout([tracks[index] for index in indices], signals, True, census)

        # Which census measures the network depends on all the tracks that have one, so those stay together.
        counted = tuple(index for index in range(len(tracks)) if layout([index]).has_census)
        groups = [counted, *((index,) for index in range(len(tracks)) if index not in counted)]
        # By their columns among the outputs. Only those that step node by node have intervals, which come last.
        self._groups: dict[tuple[int, ...], AllAtOnce | NodeByNode] = {
            group: arrays for group in groups if group and (arrays := AllAtOnce.of(layout(group)))
        }
        if others := sorted(index for group in groups if group not in self._groups for index in group):
            rest = layout(others)
            self._groups[*others, *range(len(tracks), len(tracks) + 2 * len(rest.intervals))] = NodeByNode(rest)
        self._columns = np.argsort([column for columns in self._groups for column in columns])

    def advance(self, round: int, lives: Ints, readings: Floats, heard_links: HeardLinks | None) -> Floats:
        """The outputs of this round, a row a life. `heard_links` is that of the round before, among its lives."""
        order, newcomers = None, []
        if lives is not self.lives and not np.array_equal(lives, self.lives):
            stayed, order = np.isin(lives, self.lives), np.searchsorted(self.lives, lives)
            order[~stayed] = len(self.lives) + np.arange(np.count_nonzero(~stayed))
            newcomers = [self._life(id) for id in lives[~stayed].tolist()]
        change = Transition(round, heard_links if len(self.lives) else None, self._readings, readings, order, newcomers)
        outputs = []
        for columns, group in self._groups.items():
            if isinstance(group, AllAtOnce) and not group.has_room(len(lives)):
                states = [group.node_state(node) for node in range(len(self.lives))]
                group = self._groups[columns] = NodeByNode(group.layout, self._seeds.tolist(), states)
            outputs.append(group.advance(change))
        if order is not None:
            self._seeds = np.append(self._seeds, np.array([life.seed for life in newcomers], dtype=np.int64))[order]
        self.lives, self._readings = lives, readings
        return np.concatenate(outputs, axis=1).take(self._columns, axis=1)

    def can_carry_on(self, heard_links: HeardLinks) -> bool:
        """Whether all tracks are in arrays, and every census rests on these links."""
        return all(isinstance(group, AllAtOnce) and group.can_carry_on(heard_links) for group in self._groups.values())

    def carry_on(self, readings: Floats, heard_links: HeardLinks) -> Floats:
        """`advance` for several rounds in which no node or link changes, if it `can_carry_on`.

        The readings and the outputs are round × life × column.
        """
        earlier, self._readings = np.concatenate([self._readings[None], readings[:-1]]), readings[-1]
        groups = [group for group in self._groups.values() if isinstance(group, AllAtOnce)]
        return np.concatenate([group.carry_on(heard_links, earlier) for group in groups], axis=2)[..., self._columns]

    def states(self, track: int, positions: Ints) -> list[Floats]:
        """One track's state at some nodes, as the floats that go on the wire."""
        columns = next(columns for columns in self._groups if track in columns)
        return self._groups[columns].states(columns.index(track), positions)

"""A whole lockstep network in one process, for the simulator and the replay.

Where every rule that a track needs has a form for arrays, all nodes step at once. Other tracks step node by node,
through the node's own estimator, and so do those whose census has outgrown its arrays. Both give the same bits.
The arrays are only an accelerator: a replay does without them, or has an `Audit` hold them to the node's code.
"""

from collections.abc import Callable, Sequence

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.lockstep_network.all_at_once import AllAtOnce
from floodmark_coordinator.lockstep_network.audit import Audit
from floodmark_coordinator.lockstep_network.links import HeardLinks
from floodmark_coordinator.lockstep_network.node_by_node import NodeByNode
from floodmark_coordinator.lockstep_network.transition import Transition
from floodmark_coordinator.runlog.schema import Life
from floodmark_node.limits import CENSUS
from floodmark_node.protocols.base.kind import Figure
from floodmark_node.track import Track
from floodmark_node.tracks.layout import Layout

__all__ = ["Audit", "HeardLinks", "LockstepNetwork"]


class LockstepNetwork:
    def __init__(
        self,
        tracks: tuple[Track, ...],
        signals: tuple[str, ...],
        life: Callable[[int], Life],
        census: int = CENSUS,
        arrays: bool = True,
        audit: Audit | None = None,
    ) -> None:
        self.lives = np.empty(0, dtype=np.int64)
        # The positions at which every track went through the node's own code in the last round.
        self.by_node_code: Ints | slice = slice(None)
        self._audit = audit
        self._life, self._seeds = life, np.empty(0, dtype=np.int64)
        self._readings = np.empty((0, len(signals)))

        def layout(indices: Sequence[int]) -> Layout:
            return Layout([tracks[index] for index in indices], signals, True, census)

        # Which census measures the network depends on all the tracks that have one, and one wave carries every
        # track's total. So those stay together.
        alone = [layout([index]) for index in range(len(tracks))]
        counted = tuple(index for index, each in enumerate(alone) if each.has_census or each.has_waves)
        groups = [counted, *((index,) for index in range(len(tracks)) if index not in counted)]
        # By their columns among the outputs. Only those that step node by node have intervals, which come last.
        self._groups: dict[tuple[int, ...], AllAtOnce | NodeByNode] = {
            group: found for group in groups if arrays and group and (found := AllAtOnce.of(layout(group)))
        }
        if others := sorted(index for group in groups if group not in self._groups for index in group):
            intervals = range(len(tracks), layout(range(len(tracks))).width)
            self._groups[*others, *intervals] = NodeByNode(layout(others))
        self._columns = np.argsort([column for columns in self._groups for column in columns])

    def advance(self, round: int, lives: Ints, readings: Floats, heard_links: HeardLinks | None) -> Floats:
        """The outputs of this round, a row a life. `heard_links` is that of the round before, among its lives."""
        order, newcomers = None, []
        if lives is not self.lives and not np.array_equal(lives, self.lives):
            stayed, order = np.isin(lives, self.lives), np.searchsorted(self.lives, lives)
            order[~stayed] = len(self.lives) + np.arange(np.count_nonzero(~stayed))
            newcomers = [self._life(id) for id in lives[~stayed].tolist()]
        change = Transition(round, heard_links if len(self.lives) else None, self._readings, readings, order, newcomers)
        for columns, group in self._groups.items():
            if isinstance(group, AllAtOnce) and not group.has_room(len(lives)):
                self._groups[columns] = group.as_nodes(range(len(self.lives)), (), self._seeds)
        arrays = self._arrays()
        sample = np.empty(0, dtype=np.int64)
        if self._audit and arrays:
            quiet = order is None and all(group.rests_on(heard_links) for group in arrays)
            sample = self._audit.sample(change, quiet)
        self.by_node_code = sample if arrays else slice(None)
        outputs = [
            self._audited(group, change, sample, lives)
            if len(sample) and isinstance(group, AllAtOnce)
            else group.advance(change)
            for group in self._groups.values()
        ]
        if order is not None:
            self._seeds = np.append(self._seeds, np.array([life.seed for life in newcomers], dtype=np.int64))[order]
        self.lives, self._readings = lives, readings
        return np.concatenate(outputs, axis=1).take(self._columns, axis=1)

    def _arrays(self) -> list[AllAtOnce]:
        return [group for group in self._groups.values() if isinstance(group, AllAtOnce)]

    def _audited(self, group: AllAtOnce, change: Transition, sample: Ints, lives: Ints) -> Floats:
        """Advance the arrays, and beside them the sample through the node's own code."""
        assert self._audit
        few = change._replace(readings=change.readings[sample], order=change.places[sample])
        stepping = [at for at in few.places.tolist() if at < len(change.earlier)]
        heard = [other for at in stepping for other in change.links.lists[at]] if change.links else []
        nodes = group.as_nodes(stepping, heard, self._seeds)
        expected, outputs = nodes.advance(few), group.advance(change)
        for row, at in enumerate(sample.tolist()):
            by_node, in_arrays = (nodes.node_states[row], expected[row]), (group.node_state(at), outputs[at])
            self._audit.compare(change.round, int(lives[at]), group.layout, by_node, in_arrays)
        return outputs

    def carry_on(self, round: int, readings: Floats, heard_links: HeardLinks) -> Floats:
        """`advance` from this round on, in which no node or link changes: as many rounds as can go at once, or one.

        The readings and the outputs are round × life × column.
        """
        arrays = self._arrays()
        count = self._audit.rounds_to_skip(round, len(self.lives)) if self._audit else len(readings)
        if not count or len(arrays) < len(self._groups) or not all(group.rests_on(heard_links) for group in arrays):
            return self.advance(round, self.lives, readings[0], heard_links)[None]
        readings, self.by_node_code = readings[:count], slice(0)
        earlier, self._readings = np.concatenate([self._readings[None], readings[:-1]]), readings[-1]
        return np.concatenate([group.carry_on(heard_links, earlier) for group in arrays], axis=2)[..., self._columns]

    def figures(self, track: int, positions: Ints) -> list[Figure]:
        """What the waves have for one track at some nodes."""
        columns = next(columns for columns in self._groups if track in columns)
        return self._groups[columns].figures(columns.index(track), positions)

    def states(self, track: int, positions: Ints) -> list[Floats]:
        """One track's state at some nodes, as the floats that go on the wire."""
        columns = next(columns for columns in self._groups if track in columns)
        return self._groups[columns].states(columns.index(track), positions)

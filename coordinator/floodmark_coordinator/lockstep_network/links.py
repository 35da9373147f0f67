"""Who heard whom in one round, and combining an array's rows along those links."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from floodmark_coordinator.array_types import Ints

T = TypeVar("T", bound=np.generic)

BLOCK_BYTES = 2**18
# Up to so many numbers heard, the calls for each slot of a block would cost more than the work.
_FEW = 2**13


@dataclass(frozen=True, eq=False)
class Block:
    """Some nodes, by falling degree."""

    nodes: Ints
    slots: list[Ints]  # the first speaker of all that have one, the second, ...

    def merged(self, combine: np.ufunc, values: NDArray[T]) -> NDArray[T]:
        """Each node's row combined with those of its speakers. The rows are the last axis but one."""
        found = values.take(self.nodes, axis=-2)
        for speakers in self.slots:
            some = found[..., : len(speakers), :]
            combine(some, values.take(speakers, axis=-2), out=some)
        return found


class HeardLinks:
    """Nodes are positions among the round's lives."""

    def __init__(self, count: int, listeners: Ints, speakers: Ints) -> None:
        self.speakers = speakers[np.lexsort((speakers, listeners))]
        self.degrees = np.bincount(listeners, minlength=count)
        self.starts = np.concatenate([[0], np.cumsum(self.degrees)])
        self._blocks: dict[int, list[Block]] = {}

    @classmethod
    def of_edges(cls, lives: Ints, edges: Ints) -> "HeardLinks":
        ends = np.searchsorted(lives, edges)
        return cls(len(lives), ends.T.ravel(), ends[:, ::-1].T.ravel())

    @cached_property
    def lists(self) -> list[list[int]]:
        speakers = self.speakers.tolist()
        return [speakers[start:stop] for start, stop in pairwise(self.starts.tolist())]

    def cells(self, lives: Ints) -> tuple[bytes, ...]:
        """Each node's `heard` cell for the log."""
        data = lives[self.speakers].astype("<u4").tobytes()
        return tuple(data[start:stop] for start, stop in pairwise((4 * self.starts).tolist()))

    def blocks(self, rows: int) -> list[Block]:
        """All the nodes, about so many at a time, so that the work on them stays in the processor's cache."""
        rows = 1 << max(0, min(rows, 2 * len(self.degrees) - 1).bit_length() - 1)
        if rows not in self._blocks:
            order = np.argsort(-self.degrees, kind="stable")
            self._blocks[rows] = []
            for first in range(0, len(order), rows):
                nodes = order[first : first + rows]
                degrees, starts = self.degrees[nodes], self.starts[nodes]
                slots = [self.speakers[starts[degrees > slot] + slot] for slot in range(degrees[0])]
                self._blocks[rows].append(Block(nodes, slots))
        return self._blocks[rows]

    def maxima(self, values: NDArray[T]) -> NDArray[T]:
        """The largest in each column, over each node's row and those of its speakers."""
        if len(self.speakers) * values.shape[1] <= _FEW:
            around, starts = self._neighbourhoods
            return np.maximum.reduceat(values.take(around, axis=0), starts)
        found = np.empty_like(values)
        for block in self.blocks(BLOCK_BYTES // values[0].nbytes):
            found[block.nodes] = block.merged(np.maximum, values)
        return found

    @cached_property
    def _neighbourhoods(self) -> tuple[Ints, Ints]:
        everyone = np.arange(len(self.degrees))
        return np.insert(self.speakers, self.starts[:-1], everyone), self.starts[:-1] + everyone

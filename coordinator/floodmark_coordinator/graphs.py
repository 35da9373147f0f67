"""Components, distances and diameters of graphs with up to millions of edges."""

from functools import cached_property
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Ints

# A graph this small has its components and its diameter before scipy would have loaded.
_SMALL = 128
# Up to this many nodes, a diameter is always worked out exactly.
_ALWAYS_EXACT = 2000
# Edge visits that a larger graph may spend on closing the gap between its bounds: about a second.
_BUDGET = 10**8


class Graph:
    """An undirected graph on the nodes 0..n-1. `edges` has shape (m, 2) and lists each edge once."""

    def __init__(self, size: int, edges: Ints) -> None:
        self.size = size
        self.edges = edges

    @cached_property
    def _rows(self) -> tuple[Ints, Ints]:
        """Every node's neighbours in order, and where each node's begin, with the end of the last."""
        arcs = np.concatenate([self.edges, self.edges[:, ::-1]]).astype(np.int64)
        nodes, neighbours = np.divmod(np.sort(arcs[:, 0] * self.size + arcs[:, 1]), max(self.size, 1))
        return neighbours, nodes.searchsorted(np.arange(self.size + 1))

    @cached_property
    def matrix(self) -> Any:
        """The adjacency matrix, in compressed rows."""
        from scipy.sparse import csr_array

        neighbours, starts = (each.astype(np.int32) for each in self._rows)
        return csr_array((np.ones(len(neighbours)), neighbours, starts), shape=(self.size, self.size))

    @cached_property
    def labels(self) -> Ints:
        """Each node's component, numbered from 0 in the order of their first nodes."""
        if self.size > _SMALL:
            from scipy.sparse.csgraph import connected_components

            return np.asarray(connected_components(self.matrix, directed=False)[1], dtype=np.int64)
        first, (ones, others) = np.arange(self.size), self.edges.astype(np.int64).T  # the first that each is tied to
        while (first[ones] != first[others]).any():
            np.minimum.at(first, ones, first[others])
            np.minimum.at(first, others, first[ones])
            first = first[first]
        return np.asarray(np.cumsum(first == np.arange(self.size))[first] - 1)

    def components(self) -> list[tuple[Ints, "Graph"]]:
        """Each component's nodes in order, with the component as a graph on their positions in that order."""
        if self.size == 0:
            return []
        count = int(self.labels.max()) + 1
        if count == 1:
            return [(np.arange(self.size), self)]
        order = np.argsort(self.labels, kind="stable")
        starts = np.searchsorted(self.labels[order], np.arange(count + 1))
        local = np.empty(self.size, dtype=np.int64)
        local[order] = np.arange(self.size) - starts[self.labels[order]]
        owner = self.labels[self.edges[:, 0]]
        edges = local[self.edges[np.argsort(owner, kind="stable")]]
        cuts = np.searchsorted(np.sort(owner), np.arange(count + 1))
        return [
            (order[starts[c] : starts[c + 1]], Graph(int(starts[c + 1] - starts[c]), edges[cuts[c] : cuts[c + 1]]))
            for c in range(count)
        ]

    def distances(self, source: int) -> Ints:
        """Hops from one node to every node. The graph must be connected."""
        from scipy.sparse.csgraph import dijkstra

        return np.asarray(dijkstra(self.matrix, indices=source, unweighted=True), dtype=np.int64)

    def sweep(self, sources: Ints) -> tuple[Ints, Ints]:
        """Each source's eccentricity, and each node's distance to the farthest source. The graph must be connected.

        The searches run 64 at a time, one to a bit.
        """
        eccentricities = np.zeros(len(sources), dtype=np.int64)
        farthest = np.zeros(self.size, dtype=np.int64)
        if self.size == 1:
            return eccentricities, farthest
        neighbours, starts = self._rows[0], self._rows[1][:-1]
        for first in range(0, len(sources), 64):
            batch = sources[first : first + 64]
            bits = np.uint64(1) << np.arange(len(batch), dtype=np.uint64)
            seen = np.zeros(self.size, dtype=np.uint64)
            seen[batch] = bits
            for hops in range(1, self.size):
                fresh = np.bitwise_or.reduceat(seen[neighbours], starts) & ~seen
                spreading = np.bitwise_or.reduce(fresh)
                if not spreading:
                    break
                seen |= fresh
                eccentricities[first : first + 64][(bits & spreading) != 0] = hops
                np.maximum(farthest, hops * (fresh != 0), out=farthest)
        return eccentricities, farthest

    @cached_property
    def eccentricities(self) -> Ints:
        """Every node's eccentricity, at the price of all-pairs distances. The graph must be connected."""
        return self.sweep(np.arange(self.size))[0]

    @cached_property
    def diameter(self) -> tuple[int, int]:
        """A lower and an upper bound on the diameter of a connected graph. They differ only on large graphs.

        Two nodes within d hops of a centre are at most 2d apart, so only the nodes far from it need a search of
        their own (iFUB: Crescenzi, Grossi, Habib, Lanzi and Marino, 2013).
        """
        if self.size <= 2:
            return self.size - 1, self.size - 1
        if self.size <= _SMALL:
            return (int(self.eccentricities.max()),) * 2
        from_hub = self.distances(int(np.diff(self._rows[1]).argmax()))
        from_end = self.distances(int(from_hub.argmax()))
        from_other_end = self.distances(int(from_end.argmax()))
        from_middle = self.distances(int(np.maximum(from_end, from_other_end).argmin()))
        depth = min(from_hub, from_middle, key=lambda d: (d.max(), np.count_nonzero(d == d.max())))
        low = int(from_other_end.max())
        outermost = np.argsort(-depth, kind="stable")
        batches = self.size if self.size <= _ALWAYS_EXACT else _BUDGET // (2 * len(self.edges) * low)
        for first in range(0, self.size, 64):
            high = 2 * int(depth[outermost[first]])
            if high <= low or first >= 64 * batches:
                return low, max(low, high)
            low = max(low, int(self.sweep(outermost[first : first + 64])[0].max()))
        return low, low

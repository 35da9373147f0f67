"""`graph` under `[topology]`: a networkx graph, or one for each round."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle, repeat
from operator import length_hint
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Ints
from floodmark_coordinator.readers.graphs.network import Network, check_size, ordered, simple, spelling_notices
from floodmark_coordinator.readers.limits import MAX_CELLS
from floodmark_coordinator.readers.wording import counted, quoted
from floodmark_node.errors import InputError

_MOST_GRAPHS = 10_000_000
# An iterator cannot say beforehand whether it ends, and each of its graphs has to be copied to find out.
_MOST_UNCOUNTED = 100_000


@dataclass(frozen=True, eq=False)
class GivenGraphs:
    """A copy of the user's graphs. Nodes are numbered as for a file, so that a run has the same numbers as from one."""

    first: Network  # with every node that is ever present
    appearance: tuple[str, ...]  # the names in the order in which they first appear
    starts: list[int]  # the places in the list at which the graph differs from the one before
    nodes: list[Ints]  # for each of `starts`
    edges: list[Ints]
    length: int | None  # None for one graph that is not in a list

    def __str__(self) -> str:
        graphs = "a networkx graph" if self.length is None else counted(self.length, "networkx graph")
        return f"{graphs} on {counted(len(self.appearance), 'node')}"


@dataclass(frozen=True, eq=False)
class GraphTurns:
    """The graphs in time, each lasting `hold` rounds. The last one stays."""

    graphs: GivenGraphs
    hold: int

    def _turn(self, round: int) -> int:
        return bisect_right(self.graphs.starts, round // self.hold) - 1

    def edges(self, round: int) -> Ints:
        return self.graphs.edges[self._turn(round)]

    def present(self, round: int) -> set[int]:
        return set(self.graphs.nodes[self._turn(round)].tolist())

    def first_empty(self, start: int, stop: int, without: Collection[int]) -> int | None:
        """The first of these rounds in which no node but those is present."""
        for turn in range(self._turn(start), self._turn(stop - 1) + 1):
            if np.isin(self.graphs.nodes[turn], list(without)).all():
                return max(start, self.graphs.starts[turn] * self.hold)
        return None


def copy_graphs(given: Any, place: str) -> GivenGraphs:
    import networkx as nx

    if not isinstance(given, Iterable) or isinstance(given, str | bytes | Mapping):
        raise _no_graph(place, given)
    single, copy = isinstance(given, nx.Graph), _Copy()
    graphs = [given] if single else given
    too_many = InputError(
        f"{place} has more than {_MOST_GRAPHS:,} graphs, or {MAX_CELLS:,} nodes and ends of edges in all, "
        "which is the limit. Use fewer."
    )
    endless = InputError(f"{place} is an iterator that does not end soon enough. Give a list, with a graph a round.")
    if length_hint(graphs) > _MOST_GRAPHS:
        raise too_many
    if isinstance(graphs, cycle | repeat) and length_hint(graphs, -1) < 0:
        raise endless
    # An iterator may change one graph in place between its turns. In a list, one that comes again is the same.
    listed, counted_out = isinstance(graphs, list | tuple), isinstance(graphs, Sized) or length_hint(graphs) > 0
    seen: dict[int, int] = {}
    for number, graph in enumerate(graphs):
        if (form := seen.get(id(graph))) is None:
            where = place if single else f"{place}[{number}]"
            if not isinstance(graph, nx.Graph):
                raise _no_graph(where, graph)
            form = copy.form_of(graph, where)
            if listed:
                seen[id(graph)] = form
        copy.add(form)
        if number >= _MOST_GRAPHS or copy.numbers > MAX_CELLS:
            raise too_many
        if not counted_out and (number >= _MOST_UNCOUNTED or copy.read > MAX_CELLS):
            raise endless
    if not copy.length:
        raise InputError(f"{place} is an empty list. Give a graph for each round.")
    return copy.finish(place, single)


def _no_graph(place: str, found: object) -> InputError:
    return InputError(
        f"{place} is of type {type(found).__name__}. Give a networkx graph, or a list of them. For a path use file, "
        "for pairs use edges, and for a matrix use networkx.from_numpy_array."
    )


class _Copy:
    """Numbers the nodes as they appear, and keeps each graph that differs from the one before."""

    def __init__(self) -> None:
        self.length = 0
        self.numbers = self.read = 0  # nodes and ends of edges: in the graphs that are kept, and in all
        self._known: dict[str, tuple[int, object]] = {}
        self._forms: dict[tuple[bytes, bytes], int] = {}  # the nodes and edges of each distinct graph
        self._sizes: list[int] = []
        self._starts: list[int] = []
        self._kept: list[int] = []  # the form at each of those
        self._positions: dict[str, tuple[float, float]] = {}
        self._changes: dict[str, None] = {}

    def add(self, form: int) -> None:
        if not self._kept or form != self._kept[-1]:
            self._starts.append(self.length)
            self._kept.append(form)
            self.numbers += self._sizes[form]
        self.length += 1

    def form_of(self, graph: Any, place: str) -> int:
        if not len(graph):
            raise InputError(f"{place} has no nodes. A graph needs at least one.")
        check_size(place, len(graph), graph.number_of_edges())
        index = {node: self._number(node, point, place) for node, point in graph.nodes(data="pos")}
        pairs = np.fromiter((index[end] for edge in graph.edges() for end in edge), np.int64).reshape(-1, 2)
        nodes, edges = np.sort(np.fromiter(index.values(), np.int64)), simple(pairs)
        loops = int(np.count_nonzero(pairs[:, 0] == pairs[:, 1]))
        if graph.is_directed() and len(edges):
            self._changes["made the directed edges undirected"] = None
        if graph.is_multigraph() and len(pairs) - loops > len(edges):
            self._changes["merged the parallel edges"] = None
        if loops:
            self._changes["dropped the self-loops"] = None
        self.read += nodes.size + edges.size
        form = self._forms.setdefault((nodes.tobytes(), edges.tobytes()), len(self._forms))
        if form == len(self._sizes):
            self._sizes.append(nodes.size + edges.size)
        return form

    def _number(self, node: object, point: Any, place: str) -> int:
        name = str(node)
        if name not in self._known:
            if name.encode(errors="replace").decode() != name:
                raise InputError(f"{place}: the name {quoted(name)} is not valid Unicode. Rename that node.")
            self._known[name] = (len(self._known), node)
            with suppress(TypeError, ValueError, OverflowError):  # `pos` is only for drawing, and may be anything
                x, y = map(float, point)
                if np.isfinite([x, y]).all():
                    self._positions[name] = (x, y)
        number, other = self._known[name]
        if other is not node and (hash(other) != hash(node) or other != node):
            raise InputError(
                f"{place}: the nodes {other!r:.60} and {node!r:.60} have the same text for a name, {quoted(name)}. "
                "Rename one, such as with networkx.relabel_nodes."
            )
        return number

    def finish(self, place: str, single: bool) -> GivenGraphs:
        names = ordered(place, self._known)
        renumbered = np.argsort([self._known[name][0] for name in names])
        node_sets = [np.sort(renumbered[np.frombuffer(some, np.int64)]) for some, _ in self._forms]
        edge_sets = [simple(renumbered[np.frombuffer(pairs, np.int64).reshape(-1, 2)]) for _, pairs in self._forms]
        nodes, edges = ([sets[form] for form in self._kept] for sets in (node_sets, edge_sets))
        notices = [f"{place}: {', '.join(self._changes)}."] if self._changes else []
        first = Network(
            names,
            edges[0],
            positions=self._positions if len(self._positions) == len(names) and len(edges) == 1 else {},
            notices=(*notices, *spelling_notices(place, names)),
            form="given in Python",
        )
        return GivenGraphs(first, tuple(self._known), self._starts, nodes, edges, None if single else self.length)

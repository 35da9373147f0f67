"""A simple undirected graph with named nodes, which every graph reader ends in."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from floodmark_coordinator.readers.limits import MAX_EDGES, MAX_NODES
from floodmark_coordinator.readers.wording import counted, listed, quoted
from floodmark_node.errors import InputError
from floodmark_node.limits import MAX_NAME

Ints = NDArray[np.int64]

_DIGITS = re.compile(r"[0-9]+")
_STRAY_MARKS = ".,;:"


@dataclass(frozen=True, eq=False)
class Network:
    names: tuple[str, ...]
    edges: Ints  # as `simple` gives them
    labels: Mapping[str, str] = field(default_factory=dict)
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    form: str = ""  # how the file was understood, for a person
    geographic: bool = False  # whether the positions are (longitude, latitude)

    def by_label(self, place: str) -> "Network":
        """The same graph, with each node that has a label named by it."""
        renamed = [self.labels.get(name, name) for name in self.names]
        label, count = Counter(renamed).most_common(1)[0]
        if count > 1:
            raise InputError(f'{place}: {count} nodes have the label {quoted(label)}. Set node_names = "id".')
        names = ordered(place, renamed)
        edges = simple(numbered(names, renamed, renamed)[:, 0][self.edges])
        positions = {self.labels.get(name, name): point for name, point in self.positions.items()}
        return replace(self, names=names, edges=edges, labels={}, positions=positions)


@dataclass
class Sketch:
    """A graph as a file states it, with any repeats, directions and self-loops."""

    nodes: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    directed: bool = False
    notices: list[str] = field(default_factory=list)
    in_degrees: set[str] = field(default_factory=set)  # the nodes whose position is (longitude, latitude)

    def link(self, source: str, target: str) -> None:
        self.sources.append(source)
        self.targets.append(target)

    def finish(self, place: str, form: str = "") -> Network:
        check_size(place, 0, len(self.sources))
        names = ordered(place, {*self.nodes, *self.sources, *self.targets})
        pairs = numbered(names, self.sources, self.targets)
        edges = simple(pairs)
        loops = int(np.count_nonzero(pairs[:, 0] == pairs[:, 1]))
        repeats = len(pairs) - loops - len(edges)
        changes = ["made the directed edges undirected"] if self.directed and len(edges) else []
        changes += [f"merged {counted(repeats, 'parallel edge')}"] if repeats else []
        changes += [f"dropped {counted(loops, 'self-loop')}"] if loops else []
        notices = self.notices + ([f"{place}: {', '.join(changes)}."] if changes else [])
        notices += spelling_notices(place, names)
        labels = {name: label for name, label in self.labels.items() if label and label != name}
        geographic = bool(self.positions) and self.in_degrees == self.positions.keys()
        return Network(names, edges, labels, self.positions, tuple(notices), form, geographic)


def spelling_notices(place: str, names: Sequence[str]) -> list[str]:
    alike = _alike(names)
    return [f"{place}: {listed(alike)} are different nodes. If they are one, spell them the same."] if alike else []


def _alike(names: Sequence[str]) -> tuple[str, ...]:
    """The first two names that differ only in letter case, width, the spaces around them or a stray mark at the end."""
    if bare := {name.rstrip(_STRAY_MARKS): name for name in names if name[-1] in _STRAY_MARKS}:
        for name in filter(bare.__contains__, names):
            return name, bare[name]
    seen: dict[str, str] = {}
    for name in names:
        if len(name) > 1 and not name.isdigit():
            other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(), name)
            if other != name:
                return other, name
    return ()


def ordered(place: str, names: Iterable[str]) -> tuple[str, ...]:
    """Distinct names with "n2" before "n10", so that the order of a file's lines has no bearing on a run."""
    distinct = sorted(set(names))
    if not distinct:
        raise InputError(f"{place}: there are no nodes. A graph needs at least one.")
    check_size(place, len(distinct), 0)
    for name in (distinct[0], max(distinct, key=len)):
        if not 0 < len(name) <= MAX_NAME:
            raise InputError(f"{place}: a node is named {quoted(name)}. Use names of 1 to {MAX_NAME} characters.")
    if all(map(str.isdigit, distinct)):
        return tuple(sorted(distinct, key=len))
    return tuple(sorted(distinct, key=lambda name: _DIGITS.sub(lambda run: run[0].zfill(20), name)))


def numbered(names: Sequence[str], sources: Sequence[str], targets: Sequence[str]) -> Ints:
    """The pairs as positions in `names`."""
    index = dict(zip(names, range(len(names)), strict=True))
    return np.column_stack([np.fromiter(map(index.__getitem__, e), np.int64, len(e)) for e in (sources, targets)])


def packed(pairs: Ints) -> Ints:
    """One integer an edge, whichever way round it is given, in the order of the edges themselves."""
    return np.asarray(np.minimum(pairs[:, 0], pairs[:, 1]) << 32 | np.maximum(pairs[:, 0], pairs[:, 1]))


def simple(pairs: Ints) -> Ints:
    """Rows (a, b) with a < b, sorted, without repeats or self-loops."""
    keys = np.sort(packed(pairs[pairs[:, 0] != pairs[:, 1]]))
    keys = keys[np.diff(keys, prepend=-1) != 0]
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def check_size(place: str, nodes: int, edges: float) -> None:
    for count, limit, noun in ((nodes, MAX_NODES, "nodes"), (edges, MAX_EDGES, "edges")):
        if count > limit:
            raise InputError(f"{place}: the graph has {int(count):,} {noun}, and the limit is {limit:,}. Use fewer.")

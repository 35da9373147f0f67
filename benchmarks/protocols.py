"""The protocols side by side on the same graphs: rounds to settle, error and bytes. Nothing here is timed."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np

from benchmarks.measuring import heading, row
from floodmark_node import wire
from floodmark_node.tracks.estimator import Estimator
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.wire import delta

# Readings start in 0..1 and drift by at most _STEP a round. The last node reads 2. The last fifth leave at _CHANGE.
_STEP, _CHANGE, _ROUNDS, _TAIL = 0.002, 100, 450, 50
# A maximum has settled when no estimate is this far above the truth; a size, when all are this share from their last.
_NEAR = 0.05
_GRAPHS = {
    "line, 25 → 20 nodes": nx.path_graph(25),
    "grid, 100 → 80 nodes": nx.convert_node_labels_to_integers(nx.grid_2d_graph(10, 10)),
    "scale-free, 400 → 320 nodes": nx.barabasi_albert_graph(400, 2, seed=1),
}


def _tracks(nodes: int, diameter: int) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "max, exact, auto (default)", {"quantity": "max"}
    yield "max, exact, Δ = δ", {"quantity": "max", "max_diameter": diameter}
    yield "max, approximate, α = 0.005", {"quantity": "max", "protocol": "approximate", "alpha": 0.005}
    yield "max, self-tuning", {"quantity": "max", "protocol": "self-tuning"}
    yield "size, count (default)", {"quantity": "size"}
    yield "size, unbiased, Δ = δ", {"quantity": "size", "estimator": "unbiased", "max_diameter": diameter}
    alpha = 0.1 / (nodes * diameter)
    yield "size, approximate, α = 0.1/(nδ)", {"quantity": "size", "protocol": "approximate", "alpha": alpha}
    yield "size, self-tuning", {"quantity": "size", "protocol": "self-tuning"}


def _measure(graph: Any, track: dict[str, Any]) -> tuple[int, float, float, float]:
    """Rounds to settle after the departure, the worst error at the end, and bytes a frame just after and at the end."""
    layout, count = Layout(parse_tracks([track], ["input"], waves=False), ["input"], lockstep=True), len(graph)
    rng = np.random.default_rng(1)
    readings = rng.random(count) + rng.uniform(-_STEP, _STEP, (_ROUNDS, count)).cumsum(axis=0)
    readings[:, -1] = 2
    nodes = [Estimator(layout, seed) for seed in range(count)]
    states = [node.start([reading]) for node, reading in zip(nodes, readings[0].tolist(), strict=True)]
    found, sizes = [], []
    for round, (now, then) in enumerate(pairwise(readings.tolist())):
        present = count - count // 5 * (round >= _CHANGE)
        before, states = states, []
        for me in range(present):
            heard = [before[other] for other in graph[me] if other < present]
            states.append(nodes[me].step(before[me], heard, [now[me]], [then[me]], round))
        if round >= _CHANGE:
            found.append([node.read(state)[0] for node, state in zip(nodes, states, strict=False)])
            frames = (delta.changes(old, round, new, round + 1) for old, new in zip(before, states, strict=False))
            sizes.append(np.mean([len(wire.encode(frame)) for frame in frames]))
    estimates = np.array(found)  # rounds × nodes
    if track["quantity"] == "max":
        errors = estimates - readings[_CHANGE + 1 :, :present].max(axis=1, keepdims=True)
        astray = errors > _NEAR
    else:
        errors, astray = estimates / present - 1, np.abs(estimates / estimates[-1] - 1) > _NEAR
    settled = 2 + int(np.flatnonzero(astray.any(axis=1)).max(initial=-1))
    return settled, float(np.abs(errors[-_TAIL:]).max()), float(max(sizes)), float(np.mean(sizes[-_TAIL:]))


def main() -> None:
    for name, graph in _GRAPHS.items():
        diameter = nx.diameter(graph)
        heading(f"{name}, δ = {diameter}", "rounds to settle", "error", "bytes a frame, peak", "bytes a frame, after")
        for label, track in _tracks(len(graph), diameter):
            settled, error, peak, after = _measure(graph, track)
            row(
                label,
                settled,
                f"{error:.3f}" if track["quantity"] == "max" else f"{error:.1%}",
                round(peak),
                round(after),
            )

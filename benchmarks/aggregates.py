"""What argmax, sums, means and quantiles add to a frame, and how often their intervals hold. Nothing here is timed."""

from typing import Any

import networkx as nx
import numpy as np

from benchmarks.measuring import heading, row
from floodmark_node import wire
from floodmark_node.protocols.aggregates import Sample
from floodmark_node.tracks.estimator import Estimator
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.wire import delta

_SIGNALS, _ROUNDS, _TAIL, _SAMPLES, _TRIALS = ("input", "device"), 60, 20, 256, 10_000
_FOUR: list[dict[str, Any]] = [{"quantity": name} for name in ("sum", "mean", "median")]
_FOUR.append({"quantity": "quantile", "q": 0.9})
_ADDED: dict[str, list[dict[str, Any]]] = {
    "the defaults: max, min and size": [],
    "and argmax": [{"quantity": "argmax", "payload": "device"}],
    "and sum": _FOUR[:1],
    "and sum, mean, median and a quantile": _FOUR,
}


def _layout(tables: list[dict[str, Any]]) -> Layout:
    return Layout(parse_tracks(tables, _SIGNALS, waves=False), _SIGNALS, lockstep=True)


def _frame(added: list[dict[str, Any]], count: int, moving: float) -> int:
    """Mean bytes, where this share of the nodes has a new reading in each round."""
    layout = _layout([*({"quantity": name} for name in ("max", "min", "size")), *added])
    graph, rng = nx.random_regular_graph(4, count, seed=1), np.random.default_rng(1)
    steps = rng.uniform(-0.01, 0.01, (_ROUNDS, count)) * (rng.random((_ROUNDS, count)) < moving)
    readings = [[[u, float(me)] for me, u in enumerate(now)] for now in (rng.random(count) + steps.cumsum(0)).tolist()]
    nodes = [Estimator(layout, seed) for seed in range(count)]
    states, sizes = [node.start(first) for node, first in zip(nodes, readings[0], strict=True)], []
    for round, now in enumerate(readings):
        before = states
        states = [
            node.step(before[me], [before[other] for other in graph[me]], now[me], now[me], round)
            for me, node in enumerate(nodes)
        ]
        frames = (delta.changes(old, round, new, round + 1) for old, new in zip(before, states, strict=True))
        sizes.append([len(wire.encode(frame)) for frame in frames])
    return int(np.mean(sizes[-_TAIL:]))


def _coverage(readings: np.ndarray) -> list[str]:
    rng, readouts, held = np.random.default_rng(1), _layout(_FOUR).readouts, np.zeros(4)
    truths = (readings.sum(), readings.mean(), *np.quantile(readings, [0.5, 0.9]))
    for _ in range(_TRIALS):
        tokens = rng.random(len(readings))
        threshold = np.partition(tokens, -_SAMPLES)[-_SAMPLES]
        sample = Sample(np.sort(readings[tokens > threshold]), 1 - threshold)
        for at, readout in enumerate(readouts):
            assert readout.interval
            low, high = readout.interval(sample, readout.convert(sample))
            held[at] += low <= truths[at] <= high
    return [f"{share:.1%}" for share in held / _TRIALS]


def main() -> None:
    cases = [(count, moving) for count in (20, 200) for moving in (1, 0.1)]
    heading("bytes a frame", *(f"{count} nodes, {moving:.0%} move" for count, moving in cases))
    for label, added in _ADDED.items():
        row(label, *(_frame(added, *case) for case in cases))
    rng = np.random.default_rng(2)
    heading("readings", "sum", "mean", "median", "0.9 quantile")
    row("normal, 300 nodes", *_coverage(rng.normal(20, 3, 300)))
    row("normal, 5000 nodes", *_coverage(rng.normal(20, 3, 5000)))
    row("log-normal with σ = 2, 5000 nodes", *_coverage(rng.lognormal(0, 2, 5000)))
    row("one of 5000 nodes has half of the total", *_coverage(np.append(rng.random(4999), 2500)))

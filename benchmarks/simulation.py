"""`simulate` on large graphs: with the default tracks, and with a fixed Δ beside numpy's bare maxima."""

import time
from pathlib import Path

import numpy as np
from tests.tables import table

from benchmarks.measuring import floodmark, heading, moving_inputs, row, scratch
from floodmark_coordinator.scenario import load_scenario

_ROUNDS, _SAMPLES, _MAX_DIAMETER = 30, 16, 12


def _bare_maxima(scenario: Path, nodes: int) -> float:
    """Seconds for each node to take the maximum of its neighbours' states, in every round.

    The nodes are ordered by degree, so that the k-th neighbours of all that have one fill a prefix. That is several
    times quicker than `np.maximum.at` or `reduceat`.
    """
    edges = next(load_scenario(scenario).epochs()).edges
    rank = np.argsort(np.argsort(-np.bincount(edges.ravel()), kind="stable"))
    listeners, speakers = rank[np.concatenate([edges, edges[:, ::-1]])].T
    speakers, degrees = speakers[np.argsort(listeners)], np.bincount(listeners)
    starts = np.cumsum(degrees) - degrees
    kth = [speakers[starts[degrees > k] + k] for k in range(degrees[0])]
    states = np.random.default_rng(1).random((nodes, (_MAX_DIAMETER + 1) * _SAMPLES))
    began = time.monotonic()
    for _ in range(_ROUNDS):
        best = states.copy()
        for others in kth:
            np.maximum(best[: len(others)], states[others], out=best[: len(others)])
        states = best
    return time.monotonic() - began


def _default_tracks() -> None:
    heading("nodes", "`simulate`, seconds", "peak MiB")
    for nodes in (1000, 5000, 15_000):
        with scratch() as folder:
            row(f"{nodes:,}", *floodmark("simulate", moving_inputs(folder, nodes, 50), "--out", folder / "run"))


def main() -> None:
    _default_tracks()
    heading(
        "nodes", "`simulate`, seconds", "peak MiB", "bare maxima, seconds", "times the maxima", "times the row above"
    )
    track = table("[[track]]", quantity="size", estimator="unbiased", samples=_SAMPLES, max_diameter=_MAX_DIAMETER)
    before = None
    for nodes in (10_000, 100_000):
        with scratch() as folder:
            scenario = folder / "scenario.toml"
            topology = table("[topology]", generator="scale-free", nodes=nodes)
            scenario.write_text(table("", rounds=_ROUNDS, seed=1) + topology + track)
            seconds, memory = floodmark("simulate", scenario, "--out", folder / "run")
            bare = _bare_maxima(scenario, nodes)
        row(f"{nodes:,}", seconds, memory, bare, seconds / bare, seconds / before if before else "")
        before = seconds

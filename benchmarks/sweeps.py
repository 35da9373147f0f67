"""A sweep on two cores against one, and a small run in it against the same `simulate` from a shell."""

import os
from statistics import median

from benchmarks.measuring import COMMAND, cost, heading, moving_inputs, row, scratch

_TURNS, _SEEDS, _NODES, _ROUNDS = 5, 100, 12, 100
_VARY = "signal.input.high=1,2,3"
_RUNS = _SEEDS * len(_VARY.split(","))


def main() -> None:
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        print("It needs two cores.")
        return
    turns = []
    for _ in range(_TURNS):
        with scratch() as folder:
            scenario = moving_inputs(folder, _NODES, _ROUNDS)

            def seconds(count: int, *arguments: object) -> float:
                """Of the whole command, with its start and its report, held to so many cores."""
                return cost(["taskset", "-c", ",".join(map(str, cores[:count])), *COMMAND, *arguments]).seconds

            sweep = ("sweep", scenario, "--vary", _VARY, "--seeds", _SEEDS, "--out")
            one, two = (seconds(count, *sweep, folder / f"on-{count}") for count in (1, 2))
            turns.append((one, two, seconds(1, "simulate", scenario, "--out", folder / "alone")))

    def spread(values: list[float]) -> str:
        return f"{median(values):.3g} ({min(values):.3g} to {max(values):.3g})"

    one, two, alone = (median(column) for column in zip(*turns, strict=True))
    heading(f"{_RUNS} runs of {_NODES} nodes, seconds on one core", "on two", "times as fast (range); target 1.7")
    row(one, two, spread([one / two for one, two, _ in turns]))
    heading("a run in the sweep on one core, ms", "`simulate`, ms", "share (range); target 0.2")
    row(1000 * one / _RUNS, 1000 * alone, spread([one / _RUNS / alone for one, _, alone in turns]))

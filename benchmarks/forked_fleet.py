"""Hundreds of real nodes that join one seed, forked so that they start quickly. `traffic` runs this for each release.

    python -m benchmarks.forked_fleet WORK NODES PERIOD

It uses only the public `Node`, and prints what it has measured as JSON.
"""

import json
import math
import multiprocessing
import random
import sys
import time
from collections.abc import Callable
from itertools import count
from multiprocessing.connection import Connection
from statistics import median
from typing import Any

import psutil
from tests.ports import free_port

from floodmark_node import Node

_QUANTITIES = ("max", "min", "size", "sum", "mean")
_SECONDS, _MOST_LIVES = 20, 4000
_FORK = multiprocessing.get_context("fork")


class ForkedFleet:
    def __init__(self, period: float, tracks: list[dict[str, Any]]) -> None:
        self.rng, self.readings = random.Random(1), dict[int, float]()
        self._period, self._tracks, self._seed = period, tracks, f"127.0.0.1:{free_port()}"
        self._shown = _FORK.RawArray("d", _MOST_LIVES * len(tracks))
        self._lives, self._running = count(), dict[int, tuple[Any, Connection]]()

    def _serve(self, life: int, readings: Connection) -> None:
        def show(estimates: Any) -> None:
            width = len(self._tracks)
            self._shown[life * width : (life + 1) * width] = [value or 0.0 for value in estimates.values()]

        timing = {"period": self._period, "timeout": max(3.5, 10 * self._period)}
        listen = "127.0.0.1:0" if life else self._seed
        with Node(listen=listen, join=[self._seed], tracks=self._tracks, on_change=show, **timing) as node:
            while True:
                node.set_reading(readings.recv())

    def start(self) -> None:
        life, (theirs, ours) = next(self._lives), _FORK.Pipe(duplex=False)
        self._running[life] = (process := _FORK.Process(target=self._serve, args=(life, theirs), daemon=True), ours)
        process.start()
        theirs.close()
        self.give(life, self.rng.lognormvariate(3, 1))

    def give(self, life: int, reading: float) -> None:
        self.readings[life] = round(reading, 3)
        self._running[life][1].send(self.readings[life])

    def kill(self, life: int) -> None:
        process, pipe = self._running.pop(life)
        process.kill()
        process.join()
        pipe.close()
        del self.readings[life]

    def shown(self, track: int) -> list[float]:
        return [self._shown[life * len(self._tracks) + track] for life in self.readings]

    def right(self) -> bool:
        values = [*self.readings.values()]
        total = math.fsum(values)
        truths = [max(values), min(values), len(values), total, total / len(values), sum(x > 80 for x in values)]
        pairs = ((each, truths[at]) for at in range(len(self._tracks)) for each in self.shown(at))
        return all(math.isclose(*pair, rel_tol=1e-12) for pair in pairs)


def _seconds_until(condition: Callable[[], bool], limit: float) -> float:
    began = time.monotonic()
    while not condition():
        if time.monotonic() > began + limit:
            return math.inf
        time.sleep(0.02)
    return time.monotonic() - began


def _bytes_a_second(fleet: ForkedFleet, one_second: Callable[[ForkedFleet], None]) -> float:
    """For each node, with headers. Nothing else should be using loopback."""
    began, before = time.monotonic(), psutil.net_io_counters(pernic=True)["lo"].bytes_sent
    for _ in range(_SECONDS):
        one_second(fleet)
    sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent - before
    return float(sent / (time.monotonic() - began) / len(fleet.readings))


def _restart_one(fleet: ForkedFleet) -> None:
    fleet.kill(fleet.rng.choice([*fleet.readings][1:]))
    fleet.start()
    time.sleep(1)


def _move_all(fleet: ForkedFleet) -> None:
    for life in fleet.readings:
        fleet.give(life, fleet.rng.uniform(20, 80))
        time.sleep(1 / len(fleet.readings))


def _news(fleet: ForkedFleet, peak: float) -> float:
    time.sleep(3 + fleet.rng.random())
    fleet.give(fleet.rng.choice([*fleet.readings]), peak)
    return _seconds_until(lambda: {*fleet.shown(0)} == {peak}, 30)


def measure(work: str, nodes: int, period: float) -> dict[str, float]:
    tracks: list[dict[str, Any]] = [{"quantity": quantity} for quantity in _QUANTITIES]
    fleet = ForkedFleet(period, [*tracks, {"quantity": "count", "above": 80}] if work == "rest" else tracks[:4])
    try:
        for _ in range(nodes):
            fleet.start()
            time.sleep(0.1)
        found = {"right": _seconds_until(fleet.right, 180)}
        if work != "rest":
            time.sleep(10)
            found |= {"news": median(_news(fleet, 1e4 + more) for more in range(5))} if work == "moving" else {}
            found["bytes"] = _bytes_a_second(fleet, _move_all if work == "moving" else _restart_one)
            found["right"] = _seconds_until(fleet.right, 60)
        return found
    finally:
        for life in [*fleet.readings]:
            fleet.kill(life)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))))

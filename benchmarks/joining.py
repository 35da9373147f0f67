"""How a fleet that joins through one seed takes heavy blows: 24 processes, and 1000 nodes on the fake network."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from math import inf
from statistics import median

import networkx as nx
from tests.joined_fleets import Joined
from tests.ports import free_port

from benchmarks.fleet import Fleet
from benchmarks.measuring import heading, row, seconds_until

_PROCESSES, _REPEATS = 24, 5
_NODES, _SEEDS = 1000, int(os.environ.get("FLOODMARK_SEEDS", 8))
_REPLACED_A_SECOND, _CHURN_SECONDS, _LIMIT = 20, 50, 120


def _processes() -> dict[str, float]:
    places = [f"127.0.0.1:{free_port()}" for _ in range(_PROCESSES)]
    with Fleet() as fleet:

        def start(number: int):
            return fleet.member("--listen", places[number], "--join", places[0], "--signal", number)

        def until_right() -> float:
            truth = {"max": max(nodes), "min": min(nodes), "size": len(nodes)}
            return seconds_until(lambda: all(truth.items() <= seen.items() for _, seen in nodes.values()), "the truth")

        nodes = {number: start(number) for number in range(_PROCESSES)}
        until_right()
        time.sleep(5)
        for number in (0, *range(1, _PROCESSES, 2)):
            nodes.pop(number)[0].kill()
        killed = until_right()
        time.sleep(10)
        nodes[0] = start(0)
        return {"the seed and half of the rest are killed": killed, "the seed is started again": until_right()}


def _simulated(seed: int) -> dict[str, float]:
    fleet, found = Joined(seed, _NODES, within=(0, 10)[seed % 2]), {}

    def until_whole(blow: str) -> None:
        seconds = fleet.seconds_until(fleet.whole, _LIMIT, step=0.25)
        found[f"{blow}: seconds until whole"] = inf if seconds is None else seconds
        fleet.wait(10)
        found[f"{blow}: diameter 10 s later"] = nx.diameter(fleet.graph(), usebounds=True) if fleet.whole() else inf

    until_whole("start")
    splits = 0
    for _ in range(_CHURN_SECONDS * _REPLACED_A_SECOND):
        fleet.rng.choice([fleet.kill, fleet.freeze])(fleet.rng.choice([*fleet.nodes][1:]))
        fleet.start()
        fleet.wait(1 / _REPLACED_A_SECOND)
        if max(fleet.nodes) % _REPLACED_A_SECOND == 0:
            # Those that were started in the last second may still be on their way in.
            graph, newest = fleet.graph(), max(fleet.nodes) - _REPLACED_A_SECOND
            graph = graph.subgraph(largest := max(nx.connected_components(graph), key=len))
            splits += any(place <= newest for place in fleet.nodes.keys() - largest)
    found[f"churn: looks in {_CHURN_SECONDS} at which some node was cut off"] = splits
    found["churn: diameter"] = nx.diameter(graph.copy(), usebounds=True)
    found["churn: links a node"] = 2 * graph.number_of_edges() / len(graph)
    (fleet.kill, fleet.freeze)[seed // 2 % 2](0, *fleet.rng.sample([*fleet.nodes][1:], _NODES // 2))
    until_whole("the seed and half fail")
    fleet.cut([place for place in fleet.nodes if fleet.rng.random() < 0.5])
    fleet.wait(60)
    fleet.cut([])
    until_whole("a minute's partition ends")
    return found | {"most links that any node had": fleet.most_links}


def _table(title: str, trials: list[dict[str, float]]) -> None:
    heading(title, "median", "worst")
    for name in trials[0]:
        values = [float(trial[name]) for trial in trials]
        row(name, median(values), max(values))


def main() -> None:
    _table(f"{_PROCESSES} processes, {_REPEATS} times: seconds until right", [_processes() for _ in range(_REPEATS)])
    with ProcessPoolExecutor() as pool:
        _table(f"{_NODES} nodes, {_SEEDS} seeds", [*pool.map(_simulated, range(_SEEDS))])

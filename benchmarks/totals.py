"""Counts and totals of large simulated fleets: at rest with a heavy tail, and while nodes restart."""

import math
import os
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import numpy as np
from tests.joined_fleets import LIGHT, Joined

from benchmarks.measuring import heading, row, scratch
from floodmark_coordinator import simulate_scenario
from floodmark_node.tracks.standalone import standalone_layout

_SEEDS = int(os.environ.get("FLOODMARK_SEEDS", 1))
_DEFAULTS = [{"quantity": quantity} for quantity in ("max", "min", "size", "sum")]
_WARM_UP, _SECONDS, _CHECKS_A_SECOND, _GROWN = 3, 20, 4, 3.0


def at_rest(nodes: int, protocol: dict[str, str]) -> None:
    """One node has half of the total, and the rest are log-normal."""
    readings = np.random.default_rng(nodes).lognormal(0, 2, nodes)
    readings[0] = readings[1:].sum()
    total = math.fsum(readings)
    truths = {"size": nodes, "sum": total, "mean": total / nodes, "count": int((readings > 80).sum())}
    scenario = {
        "seed": 1,
        "topology": {"generator": "scale-free", "nodes": nodes},
        "signal": [{"name": "u", "readings": np.tile(readings, (45, 1))}],
        "track": [{"quantity": name} | protocol | ({"above": 80} if name == "count" else {}) for name in truths],
    }
    with scratch() as folder:
        run = simulate_scenario(scenario, folder)
    errors = np.array([np.abs(run.values[name] / truth - 1).max(axis=1) for name, truth in truths.items()])
    right_from = 1 + int(np.flatnonzero(~(errors.max(axis=0) < 1e-15)).max())
    row(nodes, protocol.get("protocol", "the default"), f"{errors[:, -1].max():.0e}", right_from)


def restarting(nodes: int, seed: int) -> list[object]:
    """One node is killed and another starts, once a second. A check is of one node that is some seconds old."""
    fleet, sent, born = Joined(seed, 0, counting=True), [0], dict[int, float]()
    # The links form first, with a trivial track. A census that followed them would take most of the time.
    fleet.layout, network = LIGHT, fleet.network
    for _ in range(nodes):
        fleet.start()
        fleet.wait(0.5 / nodes)
    fleet.wait(8)
    fleet.layout = standalone_layout(_DEFAULTS, ())
    for host in fleet.nodes.values():
        host.program.set_tracks(fleet.layout)
        network.wake(host)

    def shown(place: int) -> list[float]:
        return [0.0, 0.0, *fleet.nodes[place].program.agent.announced][-2:]

    fleet.seconds_until(lambda: all(shown(place) == [nodes, sum(fleet.nodes)] for place in fleet.nodes), 60)
    send = network._send

    def counting(wire: object, data: bytes) -> None:
        sent[0] += len(data)
        send(wire, data)

    network._send, errors, ages = counting, [], []
    for second in range(-_WARM_UP, _SECONDS):
        sent[0] *= second > 0
        fleet.kill(fleet.rng.choice([*fleet.nodes][1:]))
        fleet.start()
        born[max(fleet.nodes)] = network.now
        for _ in range(_CHECKS_A_SECOND):
            fleet.wait(1 / _CHECKS_A_SECOND)
            for place in fleet.nodes if second >= 0 else ():
                if network.now - born.get(place, 0) >= _GROWN:
                    errors.append(abs(shown(place)[0] / nodes - 1))
                    ages.append(network.now - fleet.detail(place).began.get("sum", -math.inf))
    within = f"{np.mean(np.array(errors) <= 0.01):.1%}"
    error, payload = f"{np.quantile(errors, 0.95):.2%}", sent[0] / _SECONDS / nodes / 1000
    return [nodes, seed, within, error, median(ages), payload]


def main() -> None:
    heading("nodes", "protocol", "largest error at the end", "right from round")
    for nodes in (300, 1000, 5000):
        for protocol in ({}, {"protocol": "echo"}):
            at_rest(nodes, protocol)
    heading("nodes", "seed", "counts within 1%", "95% within", "median age", "kB/s a node")
    cases = [(nodes, seed) for nodes in (1000, 300, 100) for seed in range(_SEEDS)]
    with ProcessPoolExecutor() as pool:
        for cells in pool.map(restarting, *zip(*cases, strict=True)):
            row(*cells)

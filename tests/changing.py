"""Networks that never rest, a round at a time, and the truth about them. This shares no code with the checker.

A schedule is a list of graphs, one a round. A node is a whole number, and one that restarts gets a new number.
"""

import math
import random
from itertools import combinations, count

import networkx as nx

from floodmark_node.tracks.estimator import Estimator
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks
from tables import table


def regular(nodes, rng, degree=3):
    while not nx.is_connected(graph := nx.random_regular_graph(degree, nodes + nodes % 2, rng.getrandbits(32))):
        pass
    return graph


def waypoints(nodes, rng, radius=0.45, speed=0.02):
    def spot():
        return complex(rng.random(), rng.random())

    here, goal = [spot() for _ in range(nodes)], [spot() for _ in range(nodes)]
    while True:
        graph = nx.empty_graph(nodes)
        graph.add_edges_from((a, b) for a, b in combinations(graph, 2) if abs(here[a] - here[b]) <= radius)
        yield graph
        for node in graph:
            way = goal[node] - here[node]
            here[node] += way if abs(way) <= speed else way * speed / abs(way)
            goal[node] = spot() if abs(way) <= speed else goal[node]


def _still(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    while True:
        yield graph


def _redrawn(nodes, rng):
    while True:
        yield regular(nodes, rng)


FAMILIES = {
    "regular": lambda n, rng: _still(regular(n, rng, rng.choice([3, 4]))),
    "lattice": lambda n, rng: _still(nx.grid_2d_graph(math.isqrt(n), n // math.isqrt(n))),
    "small world": lambda n, rng: _still(nx.connected_watts_strogatz_graph(n, 4, 0.1, seed=rng.getrandbits(32))),
    "moving": waypoints,
    "redrawn": _redrawn,
}


def restarting(graphs, rounds, share, rng, quiet=0):
    """After `quiet` rounds, so many of the nodes restart in each."""
    graphs = _still(graphs) if isinstance(graphs, nx.Graph) else graphs
    numbers, schedule, names = count(), [], {}
    for round, graph in zip(range(rounds), graphs, strict=False):
        restarts = rng.sample(sorted(graph), int(share * len(graph) + rng.random())) if round >= quiet else []
        names = {place: next(numbers) if place in restarts or place not in names else names[place] for place in graph}
        schedule.append(nx.relabel_nodes(graph, names))
    return schedule


def stepped(schedule, tables, reading=lambda round, node: 0.0, seed=0, payload=lambda round, node: float(node)):
    """For each round, node -> (outputs, state), from the nodes' own estimators."""
    layout = Layout(parse_tracks(tables, ["u", "tag"]), ["u", "tag"], lockstep=True)
    estimators, states = {}, {}
    for round, graph in enumerate(schedule):
        before, states = states, {}
        for node in graph:
            earlier, now = ([reading(at, node), payload(at, node)] for at in (round - 1, round))
            if node in before:
                heard = [before[other] for other in schedule[round - 1][node]]
                states[node] = estimators[node].step(before[node], heard, earlier, now, round - 1)
            else:
                estimators[node] = Estimator(layout, random.Random(f"{seed} {node}").getrandbits(60))
                states[node] = estimators[node].start(now, None, round - 1)
        estimators = {node: estimators[node] for node in graph}
        yield {node: (estimators[node].read(state), state) for node, state in states.items()}


def crossing_times(schedule):
    """For each round, the least ℓ at which every node that has heard from round k − ℓ at all has heard all of it."""
    cones, times = {}, []  # round -> node -> the nodes of that round that it has news of, a bit each
    for round, graph in enumerate(schedule):
        before = schedule[round - 1]
        for past, cone in cones.items():
            cones[past] = dict.fromkeys(graph, 0)
            for node in graph:
                for other in (node, *before[node]) if node in cone else ():
                    cones[past][node] |= cone[other]
        cones[round] = {node: 1 << node for node in graph}
        full = [past for past, cone in cones.items() if {*cone.values()} - {0} == {sum(1 << n for n in schedule[past])}]
        cones = {past: cone for past, cone in cones.items() if past >= max(full, default=0)}
        times.append(round - max(full) if full else None)
    return times


def restless_network(rng, seed, clock):
    """A random scenario without its signals and tracks, and how many nodes it has."""
    nodes, text = rng.randint(4, 16), f'rounds = 120\nseed = {seed}\nclock = "{clock}"\n'
    generator = rng.choice(["line", "ring", "tree", "star", "scale-free", "lollipop", "erdos-renyi", "moving", "open"])
    topology = {"generator": generator, "nodes": nodes} | rng.choice([{}, {}, {"rewire_every": rng.choice([1, 3, 17])}])
    if generator == "moving" or (generator == "open" and clock == "lockstep"):
        radius, speed = rng.uniform(0.35, 0.7), rng.choice([0.01, 0.05, 0.3])
        topology = {"generator": "random-waypoint", "nodes": nodes, "radius": radius, "speed": speed}
    elif generator == "open":
        topology = {"open": True, "nodes": nodes}
    churn = rng.choice([{}, {"replace": rng.choice([0.02, 0.1, nodes / 10, nodes / 3])}])
    churn |= rng.choice([{}, {"every": rng.choice([1, 4, 30]), "most": 2}])
    if clock == "free":
        text += table("[network]", loss=rng.choice([0, 0, 0.1]), delay=[0, rng.choice([0, 0.05, 0.3])])
    if rng.random() < 0.3:
        fault, mend = rng.choice([("kill", "join"), ("pause", "resume")])
        text += table("[[event]]", round=40, **{fault: ["1"]})
        text += table("[[event]]", round=40 + rng.choice([1, 4, 45]), **{mend: ["1"]})
    return text + table("[topology]", **topology) + (table("[churn]", **churn) if churn else ""), nodes

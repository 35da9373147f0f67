"""Stepping all nodes at once gives every node the bytes that its own estimator gives it."""

import os
import random
from itertools import islice

import networkx as nx
import numpy as np
import pytest

from changing import FAMILIES, restarting
from floodmark_coordinator.lockstep_network import HeardLinks, LockstepNetwork, census, census_step, links
from floodmark_coordinator.lockstep_network.all_at_once import AllAtOnce
from floodmark_coordinator.runlog.schema import Life
from floodmark_node.protocols.census import rule as snapshot_census
from floodmark_node.tracks.estimator import Estimator, blobs_of, words_of
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks

SEEDS = int(os.environ.get("FLOODMARK_SEEDS", 40))
EACH_SEED = [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 12)) for seed in range(SEEDS)]
SHAPES = {
    **FAMILIES,
    "line": lambda n, rng: nx.path_graph(n),
    "lollipop": lambda n, rng: nx.lollipop_graph(2 + n // 2, n // 2),
    "scattered": lambda n, rng: iter(lambda: nx.gnp_random_graph(n, 1.2 / n, rng.getrandbits(32)), None),
}


def schedule_of(rng):
    """Stretches of graphs. Between two, nodes may stay or all go."""
    schedule = []
    for _ in range(rng.randint(1, 3)):
        graphs = rng.choice([*SHAPES.values()])(rng.choice([6, 9, 14, 30, 70]), rng)
        stretch = restarting(graphs, rng.randint(1, 30), rng.choice([0, 0, 0.01, 0.1, 0.4]), rng, rng.choice([0, 20]))
        # A number that has gone must not come back.
        staying = set(schedule[-1]) if schedule else set()
        fresh = 1000 * (len(schedule) + 1)
        names = dict(zip(sorted(stretch[0]), sorted(staying), strict=False))
        schedule += [nx.relabel_nodes(graph, {n: names.get(n, fresh + n) for n in graph}) for graph in stretch]
        schedule += [nx.Graph()] * (rng.random() < 0.1)
    return schedule


def tracks_of(rng):
    def count(name, **more):
        return {"name": name, "quantity": "size", "samples": rng.choice([2, 3, 5, 9, 14, 40, 256]), **more}

    tables = [{"quantity": "max"}, {"quantity": "min"}, count("n"), count("m", max_diameter=rng.choice([0, 1, 3, 9]))]
    tables += [count("drawn", estimator="unbiased", samples=3), count("other")]
    return parse_tracks([table for table in tables if rng.random() < 0.7] or tables[:1], ["u"])


def compare(schedule, tracks, rng, deaf=0.0, seeds=2**60):
    """Returns, for each round, whether every track was in arrays."""
    layout, lives = Layout(tracks, ["u"], lockstep=True), {}
    for node in sorted({node for graph in schedule for node in graph}):
        initial = '{"max": 7.0}' if rng.random() < 0.05 else None
        lives[node] = Life(node, str(node), rng.randrange(seeds), 0, initial=initial)
    network = LockstepNetwork(tracks, ("u",), lives.__getitem__)
    estimators = {node: Estimator(layout, life.seed) for node, life in lives.items()}
    states, heard, readings, heard_links, in_arrays = {}, {}, {}, None, []
    for round, graph in enumerate(schedule):
        nodes, before, earlier = sorted(graph), states, readings
        readings = {node: [rng.choice([np.nan, -0.0, 0.0, rng.random(), -rng.random()])] for node in nodes}
        states = {
            node: estimators[node].step(
                before[node], [before[other] for other in heard[node]], earlier[node], readings[node], round - 1
            )
            if node in before
            else estimators[node].start(readings[node], lives[node].starting_states(), round - 1)
            for node in nodes
        }
        table = np.array([*readings.values()]).reshape(-1, 1)
        outputs = network.advance(round, np.array(nodes, dtype=np.int64), table, heard_links)
        expected = np.array([estimators[node].read(states[node]) for node in nodes]).reshape(-1, layout.width)
        assert outputs.tobytes() == expected.tobytes(), f"round {round}"
        for track in range(len(tracks)):
            found = [words.tobytes() for words in network.states(track, np.arange(len(nodes)))]
            assert found == [words_of(layout, states[node], track).tobytes() for node in nodes], f"round {round}"
        [group, *_] = groups = [*network._groups.values()]
        if nodes and isinstance(group, AllAtOnce) and len(groups) == 1:  # it includes a census that no track shows
            assert blobs_of(group.node_state(0)) == blobs_of(states[nodes[0]]), f"round {round}"
        in_arrays.append(all(isinstance(group, AllAtOnce) for group in groups))

        now = {node: sorted(other for other in graph[node] if rng.random() >= deaf) for node in nodes}
        if now != heard:
            arcs = np.searchsorted(nodes, [(node, other) for node in nodes for other in now[node]]).reshape(-1, 2)
            heard, heard_links = now, HeardLinks(len(nodes), *arcs.T)
    return in_arrays


@pytest.mark.parametrize("seed", EACH_SEED)
def test_both_forms_give_the_same_bytes_while_nodes_and_links_come_and_go(seed, monkeypatch):
    rng = random.Random(seed)
    if rng.random() < 0.3:  # several blocks
        monkeypatch.setattr(census_step, "_BLOCK_WORDS", 16)
        monkeypatch.setattr(links, "_FEW", 0)
    if rng.random() < 0.2:  # a graph past the limit of auto
        monkeypatch.setattr(snapshot_census, "AUTO_LEVELS", rng.choice([2, 5]))
    deaf, seeds = rng.choice([0, 0, 0.02, 0.3]), rng.choice([2**60, 2**60, 100])  # so that some share a token
    assert all(compare(schedule_of(rng), tracks_of(rng), rng, deaf, seeds))


@pytest.mark.parametrize("seed", EACH_SEED[:16])
def test_waves_that_step_only_where_something_has_changed_give_the_same_bytes(seed):
    rng = random.Random(seed)
    tables = [{"quantity": "max"}, {"quantity": "size", "samples": rng.choice([3, 8]), "waves": True}]
    tables += [{"name": "n", "quantity": "size", "protocol": "echo"}] * (seed % 3 == 1)
    tables += [{"quantity": "count", "protocol": "echo", "above": 0.99}] * (seed % 2)
    graphs = rng.choice([*SHAPES.values()])(9, rng)
    schedule = restarting(graphs, 12, 0.03, rng, 15)
    assert all(compare(schedule + schedule[-1:] * 15, parse_tracks(tables, ["u"]), rng))


@pytest.mark.parametrize("seed", EACH_SEED)
def test_carrying_on_over_many_rounds_gives_the_same_bytes_as_stepping_through_them(seed):
    rng = random.Random(seed)
    size = rng.choice([2, 6, 14])
    graph = rng.choice([nx.path_graph(size), nx.lollipop_graph(size, size), nx.gnp_random_graph(size, 0.3, seed)])
    tables = [{"name": "fixed", "quantity": "max", "max_diameter": rng.choice([0, 2, 9])}]
    tracks = (*tracks_of(rng), *parse_tracks(tables, ["u"]))
    nodes = np.arange(len(graph))
    lives = [Life(node, str(node), rng.getrandbits(60), 0) for node in graph]
    heard_links = HeardLinks.of_edges(nodes, np.array(graph.edges, dtype=np.int64).reshape(-1, 2))
    stepped, carried = (LockstepNetwork(tracks, ("u",), lives.__getitem__) for _ in range(2))
    round, carried_rounds = 0, 0
    while carried_rounds < 60:
        assert round < 500, "the census never came to rest"
        together = round > 0 and rng.random() < 0.8
        readings = np.empty((rng.choice([1, 2, 25]) if together else 1, len(nodes), 1))
        readings.flat = [rng.choice([np.nan, -0.0, 0.0, rng.random(), -rng.random()]) for _ in readings.flat]
        if together:
            outputs = carried.carry_on(round, readings, heard_links)
        else:
            outputs = carried.advance(round, nodes, readings[0], heard_links)
        readings = readings[: len(outputs)]
        expected = [stepped.advance(round + at, nodes, row, heard_links) for at, row in enumerate(readings)]
        assert outputs.tobytes() == np.array(expected).tobytes(), f"round {round}"
        for track in range(len(tracks)):
            one, other = ([words.tobytes() for words in each.states(track, nodes)] for each in (stepped, carried))
            assert one == other, f"round {round}"
        round, carried_rounds = round + len(readings), carried_rounds + (len(readings) > 1) * len(readings)


def test_a_lifetime_stops_at_ancient_in_a_graph_that_is_never_crossed(monkeypatch):
    monkeypatch.setattr(snapshot_census, "AUTO_LEVELS", 1)
    assert all(compare([nx.path_graph(3)] * 1030, parse_tracks([{"quantity": "size"}], ["u"]), random.Random(1)))


@pytest.mark.parametrize("room", [0, 1500, 5000])
def test_a_census_that_outgrows_its_arrays_goes_on_node_by_node(room, monkeypatch):
    monkeypatch.setattr(census, "MOST_BYTES", room)
    rng = random.Random(room)
    tables = [{"quantity": "max"}, {"quantity": "size", "samples": 9}]
    tables.append({"name": "drawn", "quantity": "size", "estimator": "unbiased", "samples": 3})
    in_arrays = compare(restarting(nx.cycle_graph(30), 30, 0.05, rng), parse_tracks(tables, ["u"]), rng)
    assert in_arrays[0] == bool(room) and not in_arrays[-1]


def test_tracks_with_and_without_a_form_for_arrays_keep_their_columns():
    rng = random.Random(1)
    tables = [
        {"name": "tuned", "quantity": "max", "protocol": "self-tuning"},
        {"quantity": "mean"},
        {"name": "fixed", "quantity": "min", "max_diameter": 3},
        {"quantity": "size", "samples": 4},
        {"name": "decaying", "quantity": "max", "protocol": "approximate", "alpha": 0.1},
    ]
    schedule = restarting(islice(FAMILIES["redrawn"](8, rng), 20), 20, 0.1, rng)
    for chosen in (tables, tables[:1] + tables[2:]):
        assert not any(compare(schedule, parse_tracks(chosen, ["u"]), rng))

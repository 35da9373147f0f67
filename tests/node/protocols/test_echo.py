"""The echo waves in lockstep, against a truth of the tests' own. A node that restarts gets a new number."""

import math
import os
import random
from fractions import Fraction
from itertools import islice

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from changing import FAMILIES, restarting
from floodmark_node.errors import BadFrame, InputError
from floodmark_node.protocols.echo import state as wave_state
from floodmark_node.tracks.estimator import Estimator, blobs_of
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks

SEEDS = range(int(os.environ.get("FLOODMARK_SEEDS", 8)))
SIZE, SUM, MEAN = ({"quantity": quantity, "protocol": "echo"} for quantity in ("size", "sum", "mean"))
COUNT = {"quantity": "count", "protocol": "echo", "above": 2, "below": 5}
DEFAULT_SIZE = {"quantity": "size", "samples": 8, "waves": True}


class Network:
    def __init__(self, *tables, reading=lambda node, round: float(node)):
        self.layout, self.reading = Layout(parse_tracks(tables, ["u"]), ["u"], lockstep=True), reading
        self.nodes, self.states, self.outputs, self.graphs = {}, {}, {}, []

    def run(self, graph, rounds=1):
        for _ in range(rounds):
            now, before = len(self.graphs), self.states
            self.states = {node: self._next(node, now, before) for node in graph}
            self.outputs = {node: self.nodes[node].read(state) for node, state in self.states.items()}
            self.graphs.append(graph)
        return self

    def _next(self, node, now, before):
        readings = [self.reading(node, now - 1)], [self.reading(node, now)]
        if node in before:
            return self.nodes[node].step(before[node], [before[n] for n in self.graphs[-1][node]], *readings, now - 1)
        self.nodes[node] = Estimator(self.layout, node)
        return self.nodes[node].start(readings[1], None, now - 1)

    def shown(self, track=0):
        return {outputs[track] for outputs in self.outputs.values()}

    def figures(self, track=0):
        return {node: self.nodes[node].figures[track] for node in self.states}

    def rests(self):
        before = self.states
        return self.run(self.graphs[-1]).states == before


@pytest.mark.parametrize(
    "graph", [nx.empty_graph(1), nx.path_graph(9), nx.star_graph(8), nx.complete_graph(7)], ids=str
)
def test_one_wave_gives_every_total_within_three_crossings_and_then_all_rest(graph):
    n = len(graph)
    network = Network(SIZE, SUM, MEAN, COUNT).run(graph, 3 * nx.diameter(graph) + 4)
    assert set(network.outputs.values()) == {(n, sum(graph), sum(graph) / n, len({3, 4} & {*graph}))}
    assert network.rests()
    assert [value.wave[0] for _, value in network.states[0] if value] == [1]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_sum_is_the_nearest_float_to_the_true_one_whatever_the_tree(seed):
    rng = random.Random(seed)
    readings = [rng.choice([1, -1]) * rng.random() * 10.0 ** rng.randint(-320, 290) for _ in range(8)]
    readings += [-value for value in readings[:5]] + [0.1, math.nan]
    network = Network(SUM, MEAN, reading=lambda node, round: readings[node])
    network.run(nx.connected_watts_strogatz_graph(len(readings), 4, 0.5, seed=seed), 20)
    assert network.shown(0) == {math.fsum(readings[:-1])}
    assert network.shown(1) == {float(sum(map(Fraction, readings[:-1])) / 14)}


def test_without_a_reading_there_is_a_size_and_no_total():
    network = Network(SIZE, SUM, MEAN, COUNT, reading=lambda node, round: math.nan).run(nx.path_graph(3), 10)
    assert all(size == 3 and all(map(math.isnan, rest)) for size, *rest in network.outputs.values())


def test_a_reading_that_crosses_no_limit_and_a_link_outside_the_tree_start_no_wave():
    graph = nx.complete_graph(5)
    network = Network(SIZE, COUNT, reading=lambda node, round: node + round / 1000 + 0.1).run(graph, 8)
    assert network.rests()
    leaves = [node for node, figure in network.figures().items() if figure.depth == 1]
    before, graph = network.states, nx.restricted_view(graph, [], [(*leaves[:2],)])
    assert network.run(graph, 3).states == before


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_result_holds_only_nodes_of_its_first_round_once_each_and_all_whose_links_have_lasted(family, seed):
    """Each node reads a power of 2, so a sum names those that it holds."""
    rng = random.Random(seed)
    graphs = [*islice(FAMILIES[family](10, rng), 7)]
    schedule = restarting((graph for graph in graphs for _ in range(9)), 50, 0.02, rng, 10)
    places = {node: at for at, node in enumerate(sorted({node for graph in schedule for node in graph}))}
    assert len(places) < 53
    network, seen = Network(SIZE, SUM, reading=lambda node, round: 2.0 ** places[node]), set()
    for graph in schedule:
        for node, figure in network.run(graph).figures(1).items():
            if figure.shown and (figure.began, figure.value) not in seen:
                seen.add((figure.began, figure.value))
                held = {node for node, at in places.items() if int(figure.value) >> at & 1}
                lasting = nx.intersection_all(network.graphs[figure.began - 1 :])
                assert figure.member and len(held) == figure.nodes
                assert nx.node_connected_component(lasting, node) <= held <= set(network.graphs[figure.began])
    assert seen
    network.run(graph, 100)
    for part in nx.connected_components(graph):
        assert {network.outputs[node][0] for node in part} == {len(part)}
    assert network.rests()


@pytest.mark.parametrize("round", range(1, 14))
@pytest.mark.parametrize("gone", [(0,), (3,), (2, 3), (1, 5)])
def test_whenever_nodes_go_each_part_of_a_line_comes_to_its_own_size(round, gone):
    line = nx.path_graph(7)
    rest = nx.restricted_view(line, gone, [])
    network = Network(SIZE).run(line, round).run(rest, 45)
    assert all(network.outputs[node] == (len(part),) for part in nx.connected_components(rest) for node in part)
    assert network.rests()


def test_a_newcomer_takes_the_fleets_result_and_the_fleet_none_of_its_however_long_it_was_alone():
    ring = nx.cycle_graph(8)
    network = Network(SUM, reading=lambda node, round: float(min(round, 30)) if node == 8 else 1.0)
    network.run(nx.disjoint_union(ring, nx.empty_graph(1)), 35)
    joined, shown = nx.compose(ring, nx.Graph([(0, 8)])), set()
    network.run(joined)
    for _ in range(20):
        shown |= network.run(joined).shown()
    assert shown == {8, 38}


def test_the_default_size_goes_from_the_census_to_the_waves_and_back_with_no_sample_between():
    network, shown = Network(DEFAULT_SIZE).run(nx.complete_graph(4), 10), []
    for size in (5, 6, 7, 8, 9, 10, 9, 8, 7, 6, 5):
        for _ in range(12):
            shown += network.run(nx.complete_graph(size)).outputs[0]
        assert network.shown() == {size}
    assert set(shown) == {*range(4, 11)}


def test_below_its_limit_the_default_size_is_that_of_the_census_in_every_round():
    schedule = restarting(FAMILIES["regular"](6, random.Random(1)), 40, 0.05, random.Random(1), 10)
    both = Network(DEFAULT_SIZE), Network(DEFAULT_SIZE | {"waves": False})
    assert all(both[0].run(graph).outputs == both[1].run(graph).outputs for graph in schedule)


@pytest.mark.slow
def test_while_waves_keep_breaking_the_defaults_are_the_censuss_and_one_lucky_wave_does_not_end_that():
    rng, tables = random.Random(1), [DEFAULT_SIZE, {"quantity": "sum", "waves": True}]
    network, plain = Network(*tables), Network(*(table | {"waves": False} for table in tables))
    graphs = FAMILIES["redrawn"](20, rng)

    def run(graph, rounds=1):
        return network.run(graph, rounds).outputs == plain.run(graph, rounds).outputs

    assert not run(next(graphs), 25) and network.shown(1) == {190}
    for _ in range(60):
        run(next(graphs))
    assert run(graph := next(graphs))
    before = max(figure.began for figure in network.figures().values())
    while min(figure.began for figure in network.figures().values()) <= before:
        assert run(graph)
    assert all(run(next(graphs)) for _ in range(30))
    assert not run(graph, 50) and network.shown(0) == {20} and network.rests()


@pytest.mark.parametrize("key", [{"samples": 256}, {"estimator": "count"}, {"max_diameter": 9}, {"protocol": "exact"}])
def test_a_track_that_is_told_how_to_count_has_no_waves(key):
    [default], [told] = (parse_tracks([{"quantity": "size"} | keys], []) for keys in ({}, key))
    assert default.settings["waves"] and "waves" not in told.settings
    assert all(parse_tracks([track.table()], []) == (track,) for track in (default, told))


@pytest.mark.parametrize("protocol", ["echo", "exact"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "count needs a limit"),
        ({"above": "80"}, "above is '80'. Set it to a finite number"),
        ({"below": math.nan}, "below is nan"),
        ({"above": True}, "above is True"),
        ({"above": 10**400}, "above is 1000"),
        ({"above": 5, "below": 5}, "no reading is above 5 and below 5"),
    ],
)
def test_the_limits_of_a_count_are_checked(protocol, keys, message):
    with pytest.raises(InputError, match=message):
        parse_tracks([{"quantity": "count", "protocol": protocol} | keys], ["u"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SIZE | {"samples": 9}, 'samples applies only with protocol = "'),
        (SUM | {"above": 1}, 'above applies only with quantity = "count"'),
        ({"quantity": "median", "protocol": "echo"}, "median has only the exact protocol"),
        ({"quantity": "sum", "waves": "yes"}, "waves is 'yes'"),
    ],
)
def test_a_key_that_does_not_fit_is_named(table, message):
    with pytest.raises(InputError, match=message):
        parse_tracks([table], ["u"])


def test_a_count_by_the_census_leaves_out_a_reading_on_a_limit():
    assert Network(COUNT | {"protocol": "exact"}).run(nx.path_graph(7), 10).shown() == {2}


NETWORK = Network(SUM, reading=lambda node, round: node / 3 + round).run(nx.path_graph(3), 9)
[SENT] = [data for data in blobs_of(NETWORK.states[1]) if data]


def test_a_state_comes_back_from_its_bytes():
    [state] = [value for _, value in NETWORK.states[1] if value]
    assert state.result and wave_state.decode(SENT) == state and len(SENT) % 8 == 0


@given(st.integers(0, len(SENT) // 4), st.sampled_from([b"", b"\xff" * 4, b"\xff\xff\xff\x7f", bytes(4), b"\1\0\0\0"]))
def test_a_damaged_state_is_refused_or_can_be_stepped_on(word, damage):
    data = SENT[: 4 * word] + damage + SENT[4 * word + 4 :]
    try:
        heard = tuple((data, wave_state.decode(data)) if value else (b"", None) for _, value in NETWORK.states[1])
    except BadFrame:
        return
    node, state = Estimator(NETWORK.layout, 0), NETWORK.states[0]
    for round in range(9, 12):
        state = node.step(state, [heard], [1.0], [1.0], round)
        assert len(node.read(state)) == 1

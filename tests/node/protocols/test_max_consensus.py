"""The paper's rules, a step at a time, and the maximum, minimum and size that they give."""

import hashlib
from math import inf, log, nan

import networkx as nx
import numpy as np
import pytest
from scipy.stats import gamma

import recurrences
from changing import stepped
from floodmark_node.protocols.approximate import Approximate
from floodmark_node.protocols.base import draws
from floodmark_node.protocols.base.inputs import Derived, SignalInput, Together, Turn, UniformsInput
from floodmark_node.protocols.exact import Auto, AutoSamples, Exact
from floodmark_node.protocols.shared.max_consensus import estimate
from floodmark_node.tracks.estimator import Estimator
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.tracks.registry import kind_of
from floodmark_node.tracks.standalone import standalone_layout


def test_approximate_decays_the_best_state_but_not_below_the_reading():
    rule = Approximate(0.25, width=1)
    own, heard = rule.start(1.0), [rule.start(5.0), rule.start(3.0)]
    assert [rule.step(own, heard, reading).tolist() for reading in (2.0, 4.875)] == [[4.75], [4.875]]


def test_exact_moves_the_best_of_each_level_up_one_and_forgets_the_top():
    rule = Exact(2, width=1)
    assert rule.start(7.0).tolist() == [[7], [7], [7]]
    state = rule.step(np.array([[1.0], [6.0], [99.0]]), [np.array([[4.0], [5.0], [98.0]])], 2.0)
    assert (state.tolist(), rule.read(state).tolist()) == ([[2], [4], [6]], [6])


@pytest.mark.parametrize(("depth", "right"), [(1, [0, 4]), (2, [0, 4, 4]), (3, [0, 4, 4, 6]), (4, [0, 4, 4, 6, 6])])
def test_auto_takes_the_levels_that_a_state_lacks_for_copies_of_its_top(depth, right):
    own, newcomer = (1.0, 2.0, 6.0), Auto().start(4.0)
    assert list(Auto().step(own, [newcomer], 0.0, depth)) == right
    # The form for samples does the same in each column.
    rule, both = AutoSamples(2), np.array([1.0, 10.0])
    state = rule.step(np.outer(own, both), [rule.start(4 * both)], 0 * both, depth)
    assert state.tolist() == np.outer(right, both).tolist()


def test_auto_keeps_no_level_above_its_depth():
    assert Auto().step((1.0, 2.0, 3.0), [], 0.0, 1) == (0, 1)


def test_auto_is_read_at_the_horizon_or_else_at_its_top():
    levels = (1.0, 2.0, 3.0, 4.0)
    assert [Auto().read(levels, horizon) for horizon in range(6)] == [1, 2, 3, 4, 4, 4]
    assert [AutoSamples(1).read(np.array([levels]).T, horizon).item() for horizon in range(6)] == [1, 2, 3, 4, 4, 4]


@pytest.mark.parametrize(("sign", "right"), [(1.0, [3.0, 0.0, 0.0, -inf]), (-1.0, [-3.0, 0.0, 0.0, -inf])])
def test_a_missing_reading_is_the_least_and_zero_has_one_form_for_one_node_and_for_many(sign, right):
    source, rows = SignalInput(1, sign), [[9.0, reading] for reading in (3.0, 0.0, -0.0, nan)]
    drawn = source.draw_all(range(4))
    now = [source.bind(0, {})(Turn(row, [], 0, ())) for row in rows]
    ahead = [source.ahead().bind(0, {})(Turn([], row, 0, ())) for row in rows]
    for found in (now, ahead, source.get_all(np.array(rows), drawn)):
        assert np.array(found).tobytes() == np.array(right).tobytes()
    assert drawn.shape == (4, 0)


def test_inputs_that_come_together_can_be_derived_from_earlier_parts():
    first, second = object(), object()
    get = Together(SignalInput(0), Derived(divmod, second, first)).bind(0, {first: 0, second: 1})
    assert get(Turn([1.5], [], 0, [(b"", 3), (b"", 14)])) == (1.5, (4, 2))


@pytest.mark.parametrize(("quantity", "right"), [("max", [3.0, 0.0, nan]), ("min", [-3.0, 0.0, nan])])
def test_an_extreme_is_read_alike_for_one_node_and_for_many(quantity, right):
    [readout] = standalone_layout([{"quantity": quantity, "max_diameter": 1}], ()).readouts
    best = np.array([[3.0], [0.0], [-inf]])
    for found in (
        readout.convert_all(best),
        [*map(readout.convert, best)],
        [*map(readout.convert, best[:, 0].tolist())],
    ):
        assert np.array(found).tobytes() == np.array(right).tobytes()


def test_a_nodes_draws_come_from_a_standard_hash_of_its_seed_and_the_tracks_name():
    right = [recurrences.draws(seed, "size", 3).tolist() for seed in (1, 2**60)]
    source = UniformsInput("size", 3)
    assert source.get_all(np.empty((2, 0)), source.draw_all([1, 2**60])).tolist() == right
    assert source.bind(1, {})(Turn((), (), 0, ())).tolist() == right[0]


def test_a_plug_ins_generator_is_seeded_in_the_same_way_in_every_version():
    words = np.frombuffer(hashlib.shake_128((7).to_bytes(8, "little") + b"mine").digest(16), "<u8").tolist()
    assert draws.generator(7, "mine").random() == np.random.default_rng(words).random()


def test_the_size_is_the_samples_or_one_fewer_over_the_sum_of_the_logarithms():
    maxima = np.exp([[-0.1, -0.15, -0.25], [-1, -1, -2]])
    assert estimate(maxima, "likelihood") == pytest.approx([3 / 0.5, 3 / 4])
    assert estimate(maxima, "unbiased") == pytest.approx([2 / 0.5, 2 / 4])


def test_the_size_is_finite_whatever_a_neighbour_has_sent():
    found = estimate(np.array([[1.0], [7.0], [0.0], [-inf]]), "likelihood")
    assert found == pytest.approx([2**53] * 2 + [1 / (1000 * log(2))] * 2, rel=1e-9)


@pytest.mark.parametrize(
    "protocol",
    [{}, {"max_diameter": 2}, {"protocol": "approximate", "alpha": 1e-12}, {"protocol": "self-tuning", "beta": 1e-12}],
)
@pytest.mark.parametrize(("estimator", "numerator"), [("unbiased", 3), ("likelihood", 4)])
def test_each_protocol_gives_the_size_from_the_largest_draws(protocol, estimator, numerator):
    tracks = parse_tracks([{"quantity": "size", "estimator": estimator, "samples": 4} | protocol], ["u"])
    layout = Layout(tracks, ["u"], lockstep=False)
    nodes = [Estimator(layout, seed) for seed in range(3)]
    states = [node.start([nan]) for node in nodes]
    for round in range(4):
        states = [node.step(own, states, [nan], [nan], round) for node, own in zip(nodes, states, strict=True)]
    maxima = np.max([recurrences.draws(seed, "size", 4) for seed in range(3)], axis=0)
    total, [track] = -np.log(maxima).sum(), layout.tracks
    assert nodes[0].read(states[0]) == pytest.approx([numerator / total])
    assert layout.readouts[0].convert_all(maxima[None]) == pytest.approx([numerator / total])
    assert kind_of(track).interval_of(track, numerator / total) == pytest.approx(gamma.ppf([0.025, 0.975], 4) / total)
    assert [layout.parts[-1].rule.decode(states[0][-1][0]).shape[-1]] == [4]


def test_on_a_line_of_four_each_node_finds_its_eccentricity_and_all_the_diameter_and_radius():
    tables = [{"quantity": quantity} for quantity in ("eccentricity", "diameter", "radius")]
    first, *_, last = stepped([nx.path_graph(4)] * 9, tables)
    assert [outputs for outputs, _ in last.values()] == [(3, 3, 2), (2, 3, 2), (2, 3, 2), (3, 3, 2)]
    # A newcomer has yet to find its own.
    assert np.isnan([outputs[1:] for outputs, _ in first.values()]).all()


def test_the_shape_is_exact_only_while_the_census_is():
    layout = standalone_layout([{"quantity": quantity} for quantity in ("size", "eccentricity", "radius")], ())
    assert [readout.census for readout in layout.readouts] == [layout.parts[0]] * 3

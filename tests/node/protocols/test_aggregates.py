"""Which node is hottest, and the sum, mean and quantiles, against numpy."""

import math
import os
import random

import networkx as nx
import numpy as np
import pytest
from scipy.stats import t as student

from changing import FAMILIES, crossing_times, restarting, stepped
from floodmark_node.errors import BadFrame, InputError
from floodmark_node.protocols.aggregates import Sample
from floodmark_node.protocols.aggregates.latest_readings import Latest, LatestReadings
from floodmark_node.tracks.estimator import Estimator, blobs_of, decode_state
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.tracks.standalone import standalone_layout

SEEDS = int(os.environ.get("FLOODMARK_SEEDS", 2))
ARGMAX, ARGMIN = ({"quantity": quantity, "payload": "tag"} for quantity in ("argmax", "argmin"))
SUM, MEAN, MEDIAN = ({"quantity": quantity} for quantity in ("sum", "mean", "median"))
SIX = [ARGMAX, ARGMIN, SUM, MEAN, MEDIAN, {"quantity": "quantile", "q": 0.9}]


def layout(*tables):
    return Layout(parse_tracks(tables, ["u", "tag"], waves=False), ["u", "tag"], lockstep=True)


def at_rest(graph, tables, readings, payloads):
    """Every node's estimates, δ+1 rounds after the start."""
    schedule = [graph] * (nx.diameter(graph) + 2)
    *_, nodes = stepped(schedule, tables, lambda _, node: readings[node], payload=lambda _, node: payloads[node])
    return np.array([outputs[: len(tables)] for outputs, _ in nodes.values()])


@pytest.mark.parametrize("seed", range(6 * SEEDS))
def test_at_rest_all_six_equal_numpys_with_ties_and_gaps(seed):
    rng = np.random.default_rng(seed)
    graph = nx.random_labeled_tree(count := int(rng.integers(1, 14)), seed=seed)
    readings, tags = rng.integers(-3, 3, count) / 10, rng.permutation(count) - 5.0
    readings[1:][rng.random(count - 1) < 0.3] = np.nan
    u, known = readings[~np.isnan(readings)], tags[~np.isnan(readings)]
    right = [known[u == u.max()].max(), known[u == u.min()].max(), u.sum(), u.mean(), np.median(u), np.quantile(u, 0.9)]
    np.testing.assert_allclose(at_rest(graph, SIX, readings.tolist(), tags.tolist()), [right] * count, atol=1e-14)


def test_with_no_readings_there_is_no_value():
    assert np.isnan(at_rest(nx.path_graph(3), SIX, [math.nan] * 3, [1.0, 2.0, 3.0])).all()


@pytest.mark.parametrize(("readings", "right"), [([9.0, 5.0, 1.0], math.nan), ([9.0, 9.0, 1.0], -2.0)])
def test_a_holder_without_a_payload_gives_no_value_unless_another_holder_has_one(readings, right):
    np.testing.assert_equal(at_rest(nx.path_graph(3), [ARGMAX], readings, [math.nan, -2.0, 3.0]), [[right]] * 3)


@pytest.mark.parametrize("given", [{}, {"max_diameter": 2}, {"max_diameter": 9}])
def test_the_extreme_and_its_payload_are_of_one_node_and_one_round_in_every_round(given):
    def reading(round, node):
        return random.Random(f"{round} {node}").random()

    rng = random.Random(1)
    schedule = restarting(FAMILIES["redrawn"](16, rng), 60, 0.1, rng)
    tables = [track | given for track in ({"quantity": "max"}, ARGMAX, {"quantity": "min"}, ARGMIN)]
    for nodes in stepped(schedule, tables, reading, payload=lambda round, node: 1000.0 * round + node):
        for (most, holder, least, other), _ in nodes.values():
            assert [reading(*divmod(int(tag), 1000)) for tag in (holder, other)] == [most, least]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("family", FAMILIES)
def test_under_restarts_the_sum_is_that_of_one_recent_round(family, seed):
    rng = random.Random(seed)
    schedule = restarting(FAMILIES[family](rng.randint(24, 36), rng), 60, rng.choice([0.02, 0.1]), rng)
    values = [float(rng.getrandbits(40)) for _ in range(1000)]  # no two sets of nodes have one sum
    totals, times = [sum(values[node] for node in graph) for graph in schedule], crossing_times(schedule)
    born, looked_at = {}, 0
    for round, nodes in enumerate(stepped(schedule, [SUM], lambda _, node: values[node])):
        born = {node: born.get(node, round) for node in nodes}
        window = 2 * max(time or 0 for time in times[: round + 1]) + 4
        if times[round] and round >= window and all(map(nx.is_connected, schedule[round - window : round + 1])):
            found = {outputs[0] for node, (outputs, _) in nodes.items() if round - born[node] >= window}
            assert found <= set(totals[round - window : round + 1])
            looked_at += len(found)
    assert looked_at or not all(map(nx.is_connected, schedule))


def read(table, readings, share):
    [readout] = layout(table).readouts
    estimate = readout.convert(sample := Sample(np.sort(readings), share))
    return estimate, *readout.interval(sample, estimate)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 8, 40])
@pytest.mark.parametrize("share", [0.1, 0.75])
def test_the_intervals_of_a_samples_sum_and_mean_are_students(count, share):
    x, left_out = 3.0 + np.arange(count) ** 2, min(1, 1 - share + 1 / count)
    for table, right, error in (
        (SUM, x.sum() / share, math.sqrt(left_out * (x**2).sum()) / share),
        (MEAN, x.mean(), x.std(ddof=1) * math.sqrt(left_out / count)),
    ):
        estimate, low, high = read(table, x, share)
        assert estimate == pytest.approx(right)
        half = student.ppf(0.975, count - 1) * error
        assert [estimate - low, high - estimate] == pytest.approx([half, half], rel=1e-6 if count < 4 else 0.002)


@pytest.mark.parametrize(
    ("count", "q", "share", "right"),
    [
        # The readings are their own ranks, and the ends are mq + ½ ± 1.96 √(c m q(1−q)), rounded outward.
        (100, 0.5, 0.01, (50.5, 40, 61)),  # 50.5 ± 9.8
        (100, 0.5, 0.76, (50.5, 45, 56)),  # 50.5 ± 4.9
        (100, 0.9, 0.01, (90.1, 84, 97)),  # 90.5 ± 5.88
        (8, 0.5, 0.1, (4.5, 1, 8)),  # 4.5 ± 2.77
        (5, 0.5, 0.1, (3, math.nan, math.nan)),  # 3 ± 2.19
    ],
)
def test_the_interval_of_a_samples_quantile_is_two_of_its_readings(count, q, share, right):
    readings = np.arange(1.0, count + 1)
    np.testing.assert_allclose(read({"quantity": "quantile", "q": q}, readings, share), right)
    if q == 0.5:
        np.testing.assert_allclose(read(MEDIAN, readings, share), right)


def test_a_reading_ages_by_a_step_up_to_1023_and_goes_with_its_token():
    def key(token, age):
        return token << 10 | age

    rule, own_reading = LatestReadings(), (0, 0.5)
    heard = Latest(np.array([key(1, 4), key(2, 1022), key(3, 1023), key(4, 0)]), np.array([1.0, 2.0, 3.0, 4.0]))
    # The census has dropped token 4, and has a token 5 whose reading has not come.
    state = rule.step(rule.start(own_reading), [heard], own_reading, np.array([0, 1, 2, 3, 5]).tobytes())
    assert state.keys.tolist() == [key(0, 0), key(1, 5), key(2, 1023), key(3, 1023)]
    assert state.readings.tolist() == [0.5, 1, 2, 3]


def test_a_sum_with_a_max_diameter_leaves_out_the_nodes_beyond_it():
    sums = at_rest(nx.path_graph(4), [SUM | {"max_diameter": 1}], [1.0, 2.0, 4.0, 8.0], [0.0] * 4)
    assert sums.ravel().tolist() == [1 + 2, 1 + 2 + 4, 2 + 4 + 8, 4 + 8]


def test_an_estimate_too_small_for_a_float_is_zero_without_a_minus_sign():
    assert not np.signbit(read(MEAN, [-5e-324, 0.0, 0.0], 1.0)).any()


def test_a_sum_that_overflows_has_no_value():
    assert np.isnan(read(SUM, [1e300] * 255, 2.0**-30)).all()
    assert read(SUM, [1e300] * 255, 1.0) == (255 * 1e300,) * 3
    assert np.isfinite(read(SUM, [1e300, -1e300] * 50, 0.5) + read(MEAN, [1e300, -1e300] * 50, 0.5)).all()


def test_an_end_that_the_sample_does_not_reach_has_no_value():
    np.testing.assert_equal(read({"quantity": "quantile", "q": 1}, [1.0, 2.0, 3.0], 0.5), (3, 3, math.nan))
    np.testing.assert_equal(read(MEAN, [7.0], 0.5), (7, math.nan, math.nan))


@pytest.mark.slow
@pytest.mark.parametrize(("nodes", "samples"), [(256, 256), (260, 256), (300, 256), (5000, 256), (500, 32)])
@pytest.mark.parametrize("shape", ["normal", "uniform", "gaps"])
def test_above_samples_the_intervals_hold_the_truth_19_times_in_20(nodes, samples, shape):
    rng, trials = np.random.default_rng(1), 500 * SEEDS
    readouts, held, sums = layout(*SIX[2:]).readouts, np.zeros(4), []
    for _ in range(trials):
        readings = rng.uniform(-1, 3, nodes) if shape == "uniform" else rng.normal(20, 3, nodes)
        known, tokens = rng.random(nodes) < (0.6 if shape == "gaps" else 1), rng.random(nodes)
        threshold, u = np.partition(tokens, -samples)[-samples], readings[known]
        sample = Sample(np.sort(readings[known & (tokens > threshold)]), 1 - threshold)
        for at, truth in enumerate((u.sum(), u.mean(), *np.quantile(u, [0.5, 0.9]))):
            low, high = readouts[at].interval(sample, readouts[at].convert(sample))
            held[at] += not (truth < low or truth > high)
        sums.append(readouts[0].convert(sample) / u.sum())
    assert abs(np.mean(sums) - 1) < 4 * np.std(sums) / trials**0.5
    assert (held / trials > 0.95 - 3.5 * (0.95 * 0.05 / trials) ** 0.5).all()


def test_tracks_of_one_signal_share_their_readings_and_the_census():
    assert len(layout({"quantity": "size"}, SUM).parts) == len(layout(*SIX[2:], {"quantity": "size"}).parts) == 2
    assert len(layout({"quantity": "size", "samples": 9}, SUM, MEAN | {"samples": 9}).parts) == 2
    assert len(layout(SUM, MEAN | {"signal": "tag"}).parts) == 3
    assert len(layout(SUM, MEAN | {"samples": 9}, MEDIAN | {"samples": 9}).parts) == 4


def test_a_node_without_a_coordinator_takes_a_payload_as_a_second_signal():
    assert standalone_layout([ARGMAX], ()).signals == ("input", "tag")
    assert standalone_layout([ARGMAX | {"signal": "heat"}], ()).signals == ("heat", "tag")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"quantity": "quantile"}, "q is missing"),
        *(({"quantity": "quantile", "q": q}, "q is .* from 0 to 1") for q in (-0.1, 90, "0.5", True, math.nan)),
        (MEDIAN | {"q": 0.5}, 'q applies only with quantity = "quantile"'),
        ({"quantity": "argmax"}, "payload is missing"),
        (ARGMAX | {"payload": "tog"}, 'unknown payload "tog". Did you mean "tag"'),
        (ARGMAX | {"payload": ["tag"]}, "unknown payload"),
        (ARGMAX | {"payload": "u"}, "Set signal to the one to compare"),
        (SUM | {"payload": "tag"}, 'payload applies only with quantity = "argmax" or "argmin"'),
        (
            SUM | {"protocol": "approximate"},
            'sum has only the exact and echo protocols. Remove protocol = "approximate"',
        ),
        (ARGMIN | {"protocol": "self-tuning"}, "argmin has only the exact protocol"),
        (MEAN | {"samples": 1}, "samples is 1"),
    ],
)
def test_a_wrong_key_is_named(table, message):
    with pytest.raises(InputError, match=f'track "{table["quantity"]}": .*{message}'):
        layout(table)


def test_the_log_has_room_for_every_interval():
    with pytest.raises(InputError, match="each sum, mean, count or quantile counts as three"):
        layout(*(SUM | {"name": f"s{number}", "samples": 2} for number in range(301)))


@pytest.mark.parametrize("table", [ARGMAX, SUM])
@pytest.mark.parametrize("ending", [b"", b"\0" * 7, *(np.float64(x).tobytes() for x in (math.nan, math.inf, -1e308))])
def test_a_state_that_no_node_makes_is_a_bad_frame(table, ending):
    census, data = blobs_of(Estimator(layout(table), 1).start([1.0, 2.0]))
    with pytest.raises(BadFrame):
        decode_state(layout(table).decoders, [census, data[:-8] + ending])

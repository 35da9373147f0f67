"""What each kind of track takes, how it is shown, and how much room it asks for in a frame."""

import math
import re

import numpy as np
import pytest

from floodmark_node.errors import BadFrame, InputError
from floodmark_node.tracks.estimator import Estimator, blobs_of, decode_state
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.tracks.registry import KINDS, kind_of

SIGNALS = ["u", "tag"]
MAX, SUM, ARGMAX = {"quantity": "max"}, {"quantity": "sum"}, {"quantity": "argmax", "payload": "tag"}
APPROXIMATE, SELF_TUNING = {"protocol": "approximate", "alpha": 0.25}, {"protocol": "self-tuning"}
DRAWN = {"quantity": "size", "estimator": "unbiased"}


def parsed(table, signals=SIGNALS):
    [track] = parse_tracks([table], signals)
    return track


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (MAX | {"max_diameter": "auto"}, {}),
        (MAX | {"max_diameter": 0}, {"max_diameter": 0}),
        (MAX | {"max_diameter": 1000}, {"max_diameter": 1000}),
        (MAX | APPROXIMATE | {"alpha": 1e290}, {"alpha": 1e290}),
        (MAX | SELF_TUNING, {"theta": 0.1, "beta": 1e-3}),
        (MAX | SELF_TUNING | {"beta": 0.5}, {"theta": 0.5, "beta": 0.5}),
        (MAX | SELF_TUNING | {"theta": 1e-4}, {"theta": 1e-4, "beta": 1e-4}),
        (DRAWN | SELF_TUNING, {"theta": 0.1, "beta": 1e-6, "estimator": "unbiased", "samples": 256}),
        (DRAWN | {"samples": 2}, {"estimator": "unbiased", "samples": 2}),
        (DRAWN | {"estimator": "likelihood", "samples": 1}, {"estimator": "likelihood", "samples": 1}),
        ({"quantity": "quantile", "q": 0}, {"q": 0}),
        (SUM | {"samples": 2, "max_diameter": 3}, {"samples": 2, "max_diameter": 3}),
        (ARGMAX | {"signal": "u", "payload": "u"}, {"payload": "u"}),
        ({"quantity": "diameter", "max_diameter": 3}, {}),
    ],
)
def test_defaults_are_filled_in_and_the_ends_of_each_range_are_taken(table, settings):
    assert parsed(table).settings == settings


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (MAX | {"protocol": "approximate"}, "alpha is missing. Set it above the largest step"),
        *(
            (MAX | APPROXIMATE | {"alpha": alpha}, f"alpha is {alpha!r}. Set it to a finite number above 0")
            for alpha in (0, -1.0, 1e291, math.nan, "0.1", True)
        ),
        *(
            (MAX | {"max_diameter": n}, f'max_diameter is {n!r}. Set it to a whole number from 0 to 1000, or "auto".')
            for n in (-1, 1001, 2.0, "2")
        ),
        ({"quantity": "radius", "max_diameter": -1}, "max_diameter is -1."),
        (MAX | SELF_TUNING | {"theta": 1, "beta": 2}, "beta is 2, above theta, which is 1."),
        (DRAWN | {"samples": 1}, "samples is 1. Set it to a whole number from 2 to 65536."),
        (DRAWN | {"estimator": "likelihood", "samples": 0}, "samples is 0. Set it to a whole number from 1 to 65536."),
        ({"quantity": "quantile", "q": 1.5}, "q is 1.5."),
        (MAX | {"signal": "tog"}, 'unknown signal "tog". Did you mean "tag"'),
    ],
)
def test_a_value_out_of_range_is_named(table, message):
    with pytest.raises(InputError, match=re.escape(f'track "{table["quantity"]}": {message}')):
        parsed(table)


@pytest.mark.parametrize("table", [MAX, SUM, ARGMAX])
def test_a_quantity_of_readings_needs_a_signal(table):
    with pytest.raises(InputError, match=f": {table['quantity']} needs readings, but there is no signal"):
        parsed(table, signals=[])


def test_the_only_signal_can_be_its_own_payload():
    assert parsed(ARGMAX, signals=["tag"]).signal == "tag"


def test_census_1_has_no_aggregates():
    with pytest.raises(InputError, match='track "sum": sum needs census 2'):
        Layout([parsed(SUM)], SIGNALS, lockstep=True, census=1)


@pytest.mark.parametrize(
    ("table", "label"),
    [
        *(
            (table, "exact, Δ=auto")
            for table in (MAX, ARGMAX, SUM, DRAWN, {"quantity": "size"}, {"quantity": "radius"})
        ),
        (MAX | {"max_diameter": 4}, "exact, Δ=4"),
        (MAX | APPROXIMATE | {"alpha": 1 / 3}, "approximate, α=0.333333"),
        (MAX | SELF_TUNING | {"theta": 2}, "self-tuning, θ=2, β=0.001"),
        ({"quantity": "quantile", "q": 0.9}, "exact, Δ=auto, q=0.9"),
    ],
)
def test_a_label_gives_the_protocol_and_its_symbols(table, label):
    track = parsed(table)
    assert kind_of(track).label(track) == label


def test_only_a_track_with_an_interval_has_columns_for_its_ends():
    columns = [kind_of(track).columns(track) for track in map(parsed, (MAX, SUM))]
    assert columns == [("max",), ("sum", "sum_low", "sum_high")]


def test_a_maximum_or_minimum_is_exact_only_by_the_exact_protocol():
    assert {(kind.quantity, kind.protocol) for kind in KINDS if kind.quantity in ("max", "min") and kind.exact} == {
        ("max", "exact"),
        ("min", "exact"),
    }


def room(table):
    track = parsed(table)
    return kind_of(track).largest_state(track)


@pytest.mark.parametrize(
    "table",
    [
        MAX | APPROXIMATE,
        MAX | SELF_TUNING,
        MAX | {"max_diameter": 4},
        ARGMAX | {"max_diameter": 4},
        *(DRAWN | {"samples": 7} | protocol for protocol in (APPROXIMATE, SELF_TUNING, {"max_diameter": 4})),
    ],
)
def test_a_state_of_fixed_size_asks_for_just_the_room_that_it_fills_and_takes_no_more(table):
    node = Estimator(Layout([parsed(table)], SIGNALS, lockstep=True), 1)
    [(data, _)] = node.step(node.start([1.0, 2.0]), [], [1.0, 2.0], [1.0, 2.0], 0)
    assert room(table) == len(data)
    with pytest.raises(BadFrame, match="wrong length"):
        decode_state(node.layout.decoders, [data + bytes(8)])


@pytest.mark.parametrize("protocol", [{}, {"max_diameter": 2}, APPROXIMATE, SELF_TUNING])
def test_each_protocol_takes_the_maximum_and_the_minimum_from_a_neighbours_bytes(protocol):
    layout = Layout(parse_tracks([{"quantity": q} | protocol for q in ("max", "min")], ["u"]), ["u"], lockstep=True)
    nodes, readings = [Estimator(layout, seed) for seed in range(3)], [[5.0], [90.0], [-70.0]]
    states = [node.start(own) for node, own in zip(nodes, readings, strict=True)]
    for round in range(3):
        heard = [decode_state(layout.decoders, blobs_of(state)) for state in states]
        states = [nodes[at].step(states[at], heard, readings[at], readings[at], round) for at in range(3)]
    assert nodes[0].read(states[0]) == pytest.approx((90, -70), abs=0.25)


def test_auto_asks_for_room_for_levels_0_to_770():
    assert [room(table) for table in (MAX, {"quantity": "diameter"}, ARGMAX)] == [771 * 8, 771 * 8, 771 * 16]


@pytest.mark.parametrize("samples", [{}, {"samples": 9}])
def test_an_aggregate_asks_for_two_words_where_its_census_has_one(samples):
    assert room(SUM | samples) == 2 * room({"quantity": "size"} | samples)


@pytest.mark.parametrize("protocol", [{}, {"max_diameter": 2}, APPROXIMATE, SELF_TUNING])
def test_initial_stands_in_for_the_first_reading_of_its_own_track_alone(protocol):
    tracks = parse_tracks([MAX | protocol | {"name": name} for name in ("given", "other")], SIGNALS)
    node = Estimator(Layout(tracks, SIGNALS, lockstep=True), 1)
    assert node.read(node.start([1.0, 2.0], {"given": 50.0})) == (50, 1)


@pytest.mark.parametrize("quantity", ["max", "min", "sum", "mean", "median", "radius"])
def test_zero_is_never_reported_with_a_minus_sign(quantity):
    node = Estimator(Layout([parsed({"quantity": quantity})], SIGNALS, lockstep=True), 1)
    state = node.start([-0.0, 0.0])
    for round in range(4):
        state = node.step(state, [], [-0.0, 0.0], [-0.0, 0.0], round)
    assert np.float64(node.read(state)[0]).tobytes() == bytes(8)

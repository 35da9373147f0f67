"""What stands between a user's protocol and the node: its states as bytes, its keys, and its faults."""

import re
import struct
from math import inf, isnan, nan

import numpy as np
import pytest

from floodmark_node import Protocol
from floodmark_node.errors import BadFrame, BrokeOff, InputError, PluginError
from floodmark_node.io.plugins import load_plugins
from floodmark_node.protocols.base import draws
from floodmark_node.tracks.estimator import Estimator, blobs_of, decode_state
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.tracks.registry import kind_of

SIGNALS = ["u", "v"]


class Echo(Protocol):
    name, quantity = "echo", "max"

    def start(self, reading, rng):
        return reading

    def step(self, own, heard, reading):
        return own


def parsed(*tables, **members):
    plugins = load_plugins([type("Variant", (Echo,), {"name": "echo", **members})])
    return parse_tracks([{"protocol": "echo", "name": "mine"} | table for table in tables or [{}]], SIGNALS, plugins)


def node(*tables, **members):
    return Estimator(Layout(parsed(*tables, **members), SIGNALS, lockstep=True), 7)


def always(value):
    return lambda *_: value


def packed(is_array, *values):
    return struct.pack(f"<q{len(values)}d", is_array, *values)


def step(estimator, own, *heard, reading=1.0):
    return estimator.step(own, heard, [reading, 0.0], [reading, 0.0], 0)


@pytest.mark.parametrize(
    ("state", "data"),
    [
        (2, packed(0, 2)),
        (True, packed(0, 1)),
        (2**70, packed(0, 2**70)),
        (-nan, packed(0, nan)),
        ([2], packed(1, 2)),
        ([True, False], packed(1, 1, 0)),
        (np.array([1, 2], np.uint8), packed(1, 1, 2)),
        (np.array([0.5, -nan], np.float32), packed(1, 0.5, nan)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_state_is_its_form_and_then_its_numbers_with_one_nan(state, data):
    estimator = node(start=always(state))
    assert blobs_of(estimator.start([1.0, 0.0])) == blobs_of(decode_state(estimator.layout.decoders, [data])) == (data,)


def test_the_tracks_share_room_for_180000_floats():
    two = [{"name": "a"}, {"name": "b"}]
    estimator = node(*two, start=always(np.zeros(90_000)))
    largest = blobs_of(estimator.start([1.0, 0.0]))
    assert blobs_of(decode_state(estimator.layout.decoders, largest)) == largest
    with pytest.raises(BadFrame, match="wrong length"):
        decode_state(estimator.layout.decoders, [data + bytes(8) for data in largest])
    with pytest.raises(BrokeOff, match="1 to 90,000 floats"):
        node(*two, start=always(np.zeros(90_001))).start([1.0, 0.0])
    assert [kind_of(track).largest_state(track) for track in estimator.layout.tracks] == [8, 8]


@pytest.mark.parametrize("data", [packed(0), packed(1), packed(0, 1, 2), packed(2, 1), packed(1, 1) + b"\0"], ids=len)
def test_bytes_that_no_plug_in_gives_are_a_bad_frame(data):
    with pytest.raises(BadFrame, match="wrong length"):
        decode_state(node().layout.decoders, [data])


def test_a_step_gets_the_states_of_the_neighbours_that_have_started_in_order_and_its_reading_or_none():
    calls = []
    estimator = node(step=lambda self, *arguments: calls.append(arguments) or 0.0)
    own, *heard = (estimator.start([reading, 0.0]) for reading in (1.0, 3.0, nan, 2.0))
    for reading in (5.0, nan):
        step(estimator, own, *heard, reading=reading)
    assert calls == [(1, [2, 3], 5), (1, [2, 3], None)]


def test_a_node_that_has_waited_starts_with_its_first_reading():
    estimator = node()
    assert estimator.read(step(estimator, estimator.start([nan, 0.0]), reading=4.0)) == (4,)


@pytest.mark.parametrize(
    ("method", "result", "said"),
    [
        ("start", "1.5", "returned '1.5'. A state is a float, or"),
        ("start", [], "returned an array of shape (0,). A state is"),
        ("start", [[1, 2]], "returned an array of shape (1, 2). A state is"),
        ("start", range(10**12), "returned an array of shape (1000000000000,). A state is"),
        ("start", [[0.0] * 10**5] * 10**5, "returned an array of shape (100000, 100000). A state is"),
        ("read", np.broadcast_to(0, 10**12), "returned an array of shape (1000000000000,). Return one number"),
        ("step", None, "returned None. A state is"),
        ("step", [1], "returned an array of length 1, but the state is a float."),
        ("read", [1, 2], "returned an array of shape (2,). Return one number, or None."),
    ],
)
def test_a_wrong_result_is_named_with_the_method_that_gave_it(method, result, said):
    estimator = node(**{method: (wrong := always(result))})
    with pytest.raises(BrokeOff) as raised:
        estimator.read(step(estimator, estimator.start([1.0, 0.0])))
    assert str(raised.value).startswith(
        f'{__file__}, line {wrong.__code__.co_firstlineno}: track "mine": <lambda> {said}'
    )


def test_a_node_that_has_not_started_sends_no_bytes_and_only_it_warns():
    estimator = node()
    waiting, started = estimator.start([nan, 0.0]), estimator.start([1.0, 0.0])
    assert waiting == decode_state(estimator.layout.decoders, [b""])
    assert [len([*estimator.warnings((), state)]) for state in (waiting, started)] == [1, 0]


def test_a_start_that_does_without_a_reading_is_kept():
    estimator = node(start=lambda self, reading, rng: -5 if reading is None else reading)
    assert estimator.read(estimator.start([nan, 0.0])) == (-5,)


def test_a_plug_in_gets_its_own_signal_and_draws():
    estimator = node({"signal": "v"}, start=lambda self, reading, rng: reading + rng.random())
    assert estimator.read(estimator.start([1.0, 20.0])) == (20 + draws.generator(7, "mine").random(),)


def test_initial_stands_in_for_its_first_reading():
    estimator = node()
    assert estimator.read(estimator.start([1.0, 0.0], {"mine": 50.0})) == (50,)


def test_a_quantity_of_the_network_has_a_signal_only_if_it_is_given():
    assert [parsed(table, quantity="size")[0].signal for table in ({}, {"signal": "v"})] == [None, "v"]


def test_a_replay_that_begins_in_the_middle_of_a_life_starts_the_plug_in_first():
    def start(self, reading, rng):
        self.first = reading
        return 0.0

    estimator = node(start=start, step=lambda self, own, heard, reading: own + self.first)
    assert estimator.read(step(estimator, decode_state(estimator.layout.decoders, [packed(0, 30)]), reading=2.0)) == (
        32,
    )


def test_a_plug_in_is_started_only_once_in_a_life():
    starts = []
    estimator = node(start=lambda self, reading, rng: starts.append(reading) or 0.0)
    step(estimator, estimator.start([9.0, 0.0]))
    assert starts == [9]


@pytest.mark.parametrize(("value", "right"), [(None, nan), (inf, nan), (-0.0, 0.0), ([3], 3.0)])
def test_what_is_read_becomes_a_finite_number_or_no_value(value, right):
    estimator = node(read=always(value))
    assert struct.pack("d", *estimator.read(estimator.start([1.0, 0.0]))) == struct.pack("d", right)


@pytest.mark.parametrize(
    ("own", "other", "said"),
    [
        (packed(0, 1), packed(1, 1), "a float at one node and an array of length 1 at another"),
        (packed(1, *[1] * 9), packed(1, 1, 1), "an array of length 9 at one node and an array of length 2 at another"),
    ],
    ids=len,
)
def test_states_of_two_shapes_are_blamed_on_start(own, other, said):
    estimator = node()
    with pytest.raises(BrokeOff, match=f'track "mine": start gave {said}'):
        step(estimator, *(decode_state(estimator.layout.decoders, [data]) for data in (own, other)))


def test_an_array_with_no_read_of_the_users_own_is_blamed_on_their_file():
    estimator = node(start=always([1, 2]))
    place = re.escape(f"{__file__}, line {Echo.step.__code__.co_firstlineno}")
    with pytest.raises(BrokeOff, match=f'^{place}: track "mine": read returned an array of shape'):
        estimator.read(estimator.start([1.0, 0.0]))


class Nameless:
    def __call__(self, state):
        return "text"


def test_a_method_that_is_no_function_is_still_reported():
    estimator = node(read=Nameless())
    with pytest.raises(BrokeOff, match="track \"mine\": a method returned 'text'"):
        estimator.read(estimator.start([1.0, 0.0]))


@pytest.mark.parametrize("method", ["start", "step", "read"])
@pytest.mark.parametrize(("quantity", "reading"), [("max", 1.0), ("max", nan), ("size", nan)])
def test_a_fault_mentions_the_reading_only_if_the_method_was_due_one_and_got_none(method, quantity, reading):
    estimator = node(**{"quantity": quantity, "start": always(0.0), method: lambda *_: 1 / 0})
    with pytest.raises(BrokeOff) as raised:
        estimator.read(step(estimator, estimator.start([reading, 0.0]), reading=reading))
    hint = quantity == "max" and isnan(reading) and method != "read"
    assert 'track "mine": <lambda> raised ZeroDivisionError' in str(raised.value)
    assert str(raised.value).endswith("so reading was None." if hint else "division by zero.")
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


def test_only_a_default_that_is_a_finite_number_or_text_goes_into_the_track():
    def init(self, a=1, b="x", c=inf, d=None, e=(1,), *, f=0.5):
        pass

    assert parsed(__init__=init)[0].settings == {"a": 1, "b": "x", "f": 0.5}


@pytest.mark.parametrize("value", [None, inf, (1, 2), {1: 2}, b"x"], ids=lambda value: type(value).__name__)
def test_a_value_that_json_would_change_is_refused(value):
    with pytest.raises(PluginError, match="a must be finite numbers"):
        parsed({"a": value}, __init__=lambda self, a: None)


def test_a_key_that_has_no_default_must_be_given():
    assert parsed({"a": 1}, __init__=lambda self, a: None)[0].settings == {"a": 1}
    with pytest.raises(PluginError, match='a is missing, and the protocol "echo" has no default'):
        parsed(__init__=lambda self, a: None)


def test_a_key_of_every_track_cannot_be_a_plug_ins_own():
    with pytest.raises(PluginError, match=r"test_plugin_rule\.py, line \d+: initial is a key of every track"):
        parsed(__init__=lambda self, initial=1: None)


def test_a_maximum_needs_a_signal():
    with pytest.raises(InputError, match="echo needs readings"):
        parse_tracks([{"protocol": "echo"}], [], load_plugins([Echo]))


def test_a_plug_in_that_takes_any_key_has_those_that_are_given_and_its_label_shows_them_briefly():
    [track] = parsed({"a": "x" * 30, "b": 1 / 3}, __init__=lambda self, **keys: None)
    assert kind_of(track).keys == ("signal", "a", "b")
    assert kind_of(track).label(track) == f"echo, a={'x' * 20}, b=0.333333"


def test_a_logged_track_whose_plug_in_is_missing_keeps_its_keys_and_its_place_and_has_no_value():
    table = {"name": "mine", "quantity": "max", "protocol": "echo", "signal": "v", "a": 1}
    [track] = parse_tracks([table], SIGNALS, logged=True)
    estimator = Estimator(Layout([track], SIGNALS, lockstep=True), 7)
    assert (track.table(), blobs_of(estimator.start([1.0, 0.0]))) == (table, (b"",))
    logged = decode_state(estimator.layout.decoders, [b"anything"])
    assert step(estimator, logged) == logged and isnan(*estimator.read(logged))

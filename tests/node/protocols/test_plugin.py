"""A user's protocol, simulated and checked in this process."""

import re
import sys
from math import inf
from pathlib import Path

import numpy as np
import pytest

from floodmark_coordinator import load_run
from floodmark_coordinator.scenario import parse_scenario
from floodmark_node import FloodmarkError, Protocol
from floodmark_node.errors import BadFrame, BrokeOff, InputError
from floodmark_node.io.plugins import load_plugins
from floodmark_node.tracks.estimator import Estimator, blobs_of, decode_state
from floodmark_node.tracks.standalone import standalone_layout
from inprocess import simulated, sql, verdict
from plugins import Leaky, MyMin
from tables import table

CLOCKS = pytest.mark.parametrize("clock", ["lockstep", "free"])
WALK = table("[[signal]]", generator="walk", step=0.02)


def scenario(*tracks, clock="lockstep", signal=WALK, rounds=90):
    return (
        f'rounds = {rounds}\nseed = 2\nclock = "{clock}"\n'
        + table("[topology]", generator="ring", nodes=6)
        + signal
        + table("[[event]]", round=rounds // 2, leave=["0"])
        + "".join(table("[[track]]", **track) for track in tracks)
    )


def run(folder, plugin, *others, keys=None, **options):
    track = {"name": "mine", "protocol": plugin.name, **(keys or {})}
    return simulated(scenario(track, *others, **options), folder, load_plugins([plugin]))


def variant(base, **members):
    return type("Variant", (base,), {"name": base.name, **members})


@CLOCKS
@pytest.mark.parametrize(
    ("plugin", "built_in"),
    [
        (MyMin, {"quantity": "min", "max_diameter": 6}),
        (Leaky, {"quantity": "max", "protocol": "approximate", "alpha": 0.1}),
    ],
)
def test_a_plug_in_equals_the_built_in_rule_to_the_bit(tmp_path, clock, plugin, built_in):
    result = run(tmp_path, plugin, {"name": "ours", **built_in}, clock=clock)
    assert (result["verdict"], result["rows_unverified"]) == ("valid", 0)
    assert result["tracks"]["mine"]["covered_rounds"] > 10
    values = load_run(tmp_path).values
    assert np.array_equal(values["mine"], values["ours"], equal_nan=True)


@CLOCKS
def test_a_reading_that_comes_or_goes_counts_as_a_change(tmp_path, clock):
    rows = [f"{k},{-50 if k < 20 else ''},,1,2,3,{'' if k < 70 else -9}" for k in range(90)]
    (tmp_path / "u.csv").write_text("\n".join(["round,0,1,2,3,4,5", *rows]))
    signal = table("[[signal]]", file=str(tmp_path / "u.csv"), missing="skip")
    result = run(tmp_path / "run", MyMin, clock=clock, signal=signal)
    assert (result["verdict"], result["tracks"]["mine"]["worst_error"]) == ("valid", 0)
    assert {-50, 1, -9} <= set(load_run(tmp_path / "run").values["mine"][:, 3])


@CLOCKS
@pytest.mark.parametrize(
    "wrong",
    [
        variant(MyMin, quantity="max"),
        variant(MyMin, read=lambda self, state: state[1]),
        variant(MyMin, read=lambda self, state: None),
        variant(Leaky, step=lambda self, own, heard, reading: max([own, *heard, reading]) + 0.05),
        variant(Leaky, bound=lambda self, diameter, largest_step: (5, 0.01)),
    ],
)
def test_a_wrong_rule_or_a_wrong_claim_is_invalid(tmp_path, clock, wrong):
    result = run(tmp_path, wrong, clock=clock)
    assert (result["verdict"], {violation["kind"] for violation in result["violations"]}) == ("invalid", {"bound"})


@pytest.mark.parametrize("bound", [Protocol.bound, lambda *_: (3, inf)])
def test_with_no_claim_the_errors_are_measured_and_the_run_is_not_valid(tmp_path, bound):
    result = run(tmp_path, variant(Leaky, bound=bound))
    figures, values = result["tracks"]["mine"], load_run(tmp_path).values
    errors = np.abs(values["mine"] - np.nanmax(values["input"], axis=1, keepdims=True))
    assert (result["verdict"], figures["uncovered_rounds"]) == ("unknown", {"no bound was claimed": 90})
    assert (figures["unbounded"], figures["error_bound"]) == (True, None)
    assert (figures["worst_error"], figures["last_error"]) == (np.nanmax(errors), np.nanmax(errors[-1]))


class Draws(Protocol):
    """Counts nodes by their draws, one of which it keeps on `self`."""

    name, quantity = "draws", "size"

    def start(self, reading, rng):
        assert reading is None
        self.draw = rng.random()
        return [self.draw] * 8

    def step(self, own, heard, reading):
        seen = sorted({self.draw, *own, *(draw for state in heard for draw in state)})
        return seen + seen[-1:] * (8 - len(seen))

    def read(self, state):
        return len(set(state))

    def bound(self, diameter, largest_step):
        return diameter + 1, 0


@CLOCKS
def test_each_node_and_track_has_its_own_draws_and_instance(tmp_path, clock):
    result = run(tmp_path, Draws, clock=clock)
    assert result["stretches"][0]["tracks"]["mine"] == {"least": 6, "most": 6, "truth": 6}
    # It never forgets the node that leaves.
    assert {(v["kind"], v["round"] > 45) for v in result["violations"]} == {("bound", True)}
    layout = standalone_layout([{"name": name, "protocol": "draws"} for name in "ab"], (), load_plugins([Draws]))
    first, again, other = (blobs_of(Estimator(layout, seed).start([0.0])) for seed in (1, 1, 2))
    assert first == again and len({*first, *other}) == 4


@pytest.mark.parametrize(("quantity", "right"), [("diameter", 3), ("radius", 3), ("eccentricity", 3), ("size", 6)])
def test_the_truth_is_that_of_the_plug_ins_quantity(tmp_path, quantity, right):
    constant = variant(Draws, quantity=quantity, read=lambda self, state: right)
    assert min(violation["round"] for violation in run(tmp_path, constant)["violations"]) == 45 + 5


@CLOCKS
def test_without_its_plug_in_a_track_is_named_and_the_others_are_still_checked(tmp_path, clock):
    assert run(tmp_path, MyMin, {"quantity": "max"}, clock=clock)["verdict"] == "valid"
    result = verdict(tmp_path)
    assert (result["verdict"], result["violations"]) == ("unknown", [])
    assert result["reasons"] == [
        'track "mine" was not checked: the plug-in "my-min" is missing. Give its file with --plugin.'
    ]
    assert result["tracks"]["max"]["covered_rounds"] > 50
    sql(tmp_path, "UPDATE steps SET track_1 = track_1 + 1e-9 WHERE round = 30")
    assert verdict(tmp_path)["verdict"] == "invalid"


def test_a_log_keeps_the_defaults_that_it_ran_with(tmp_path):
    run(tmp_path, Leaky)
    changed = variant(Leaky, __init__=lambda self, alpha=0.5: setattr(self, "alpha", alpha))
    assert verdict(tmp_path, load_plugins([changed]))["verdict"] == "valid"
    with pytest.raises(InputError, match=r'do not fit the log: track "mine": unknown key "alpha"'):
        verdict(tmp_path, load_plugins([variant(Leaky, __init__=lambda self: None)]))


def test_a_rule_that_was_edited_is_invalid_and_the_verdict_says_why_it_may_be(tmp_path):
    run(tmp_path, Leaky)
    result = verdict(tmp_path, load_plugins([variant(Leaky, read=lambda self, state: state + 1e-9)]))
    assert (result["verdict"], result["violations"][0]["kind"]) == ("invalid", "replay")
    assert "(leaky) was edited after the run" in result["reasons"][-1]


def line_of(function):
    return re.escape(f"{__file__}, line {function.__code__.co_firstlineno}: ")


FAULTS = [
    ("step", lambda self, own, heard, reading: 1 / 0, "raised ZeroDivisionError: division by zero"),
    ("step", lambda self, own, heard, reading: np.max([]), "raised ValueError: zero-size array"),
    ("step", lambda self, own, heard, reading: sys.exit(0), "raised SystemExit: 0"),
    ("step", lambda self, own: own, "raised TypeError: .* positional arguments"),
    ("step", lambda self, own, heard, reading: None, "returned None. A state is a float, or"),
    ("step", lambda self, own, heard, reading: "1.5", "returned '1.5'"),
    ("step", lambda self, own, heard, reading: 1j, "returned 1j"),
    ("step", lambda self, own, heard, reading: [own, [own]], r"returned \[.*A state is"),
    ("step", lambda self, own, heard, reading: [own], "returned an array of length 1, but the state is a float"),
    ("start", lambda self, reading, rng: None, "returned None"),
    ("start", lambda self, reading, rng: np.zeros((2, 2)), r"returned an array of shape \(2, 2\)"),
    ("start", lambda self, reading, rng: [], r"returned an array of shape \(0,\)"),
    ("start", lambda self, reading, rng: np.zeros(180_001), "1 to 180,000 floats"),
    ("read", lambda self, state: [1, 2], "Return one number, or None"),
    ("bound", lambda self, diameter, largest_step: 5, r"returned 5. Return \(rounds, error\)"),
    ("bound", lambda self, diameter, largest_step: (5, float("nan")), r"returned \(5, nan\)"),
    ("bound", lambda self, diameter, largest_step: {}[diameter], "raised KeyError"),
]


@CLOCKS
@pytest.mark.parametrize(("method", "function", "said"), FAULTS, ids=[said for *_, said in FAULTS])
def test_a_fault_is_named_with_its_file_and_line(tmp_path, clock, method, function, said):
    with pytest.raises(BrokeOff, match=f'^{line_of(function)}track "mine": .*({said})'):
        run(tmp_path, variant(Leaky, **{method: function}), clock=clock, rounds=10)


def test_states_of_different_shapes_are_named_not_waited_for(tmp_path):
    uneven = variant(MyMin, start=(start := lambda self, reading, rng: np.zeros(rng.integers(1, 1000))))
    with pytest.raises(BrokeOff, match=line_of(start) + ".* at one node and an array of length"):
        run(tmp_path, uneven, clock="free")


def test_the_line_is_the_last_of_the_users_own():
    estimator = Estimator(standalone_layout([{"protocol": "leaky"}], (), load_plugins([Leaky])), 1)
    line = Leaky.step.__code__.co_firstlineno + 1
    with pytest.raises(FloodmarkError, match=rf"plugins\.py, line {line}: .*TypeError.* so reading was None"):
        estimator.step(estimator.start([1.0]), [], [np.nan], [np.nan], 0)


def test_a_node_whose_start_needs_a_reading_waits_for_one_and_says_so():
    estimator = Estimator(standalone_layout([{"protocol": "leaky"}], (), load_plugins([Leaky])), 1)
    waiting, hot = estimator.start([np.nan]), estimator.start([9.0])
    assert "until this node has a reading" in next(estimator.warnings((), waiting))
    assert np.isnan(estimator.read(estimator.step(waiting, [hot], [np.nan], [np.nan], 0))[0])
    assert estimator.read(estimator.step(waiting, [hot], [2.0], [2.0], 1)) == (2.0,)
    assert estimator.read(estimator.step(hot, [waiting], [2.0], [2.0], 1)) == (8.9,)


def test_the_order_in_which_neighbours_are_heard_is_hidden():
    first = variant(Leaky, step=lambda self, own, heard, reading: heard[0])
    estimator = Estimator(standalone_layout([{"protocol": "leaky"}], (), load_plugins([first])), 1)
    own, *heard = (estimator.start([value]) for value in (0.0, 1.0, 2.0))
    assert estimator.step(own, heard, [0.0], [0.0], 0) == estimator.step(own, heard[::-1], [0.0], [0.0], 0)


@pytest.mark.parametrize("data", [b"x", bytes(8), bytes(17), bytes(24), b"\2" + bytes(15), b"\1" + bytes(2**21 - 1)])
def test_bytes_that_are_no_state_are_a_bad_frame(data):
    with pytest.raises(BadFrame):
        decode_state(standalone_layout([{"protocol": "leaky"}], (), load_plugins([Leaky])).decoders, [data])


def needs_gain(self, gain):
    assert gain > 0, "gain must be positive"


@pytest.mark.parametrize(
    ("plugin", "keys", "said"),
    [
        (Leaky, "alfa = 1", r'unknown key "alfa" for the protocol "leaky" \(.*plugins\.py, line \d+\). .*"alpha"'),
        (Leaky, "max_diameter = 3", 'unknown key "max_diameter"'),
        (Leaky, 'quantity = "min"', 'quantity is "min", but the protocol "leaky" is for "max"'),
        (Leaky, "alpha = nan", "alpha must be finite numbers"),
        (Leaky, "alpha = 2026-01-01", "alpha must be finite numbers"),
        (Leaky, "seed = 3", "seed is a key of the whole scenario"),
        (variant(Leaky, __init__=needs_gain), "", "gain is missing"),
        (variant(Leaky, __init__=needs_gain), "gain = 0", r"test_plugin\.py, line \d+: .* gain must be positive"),
        (variant(Leaky, __init__=lambda self, signal=1: None), "", "signal is a key of every track"),
        (MyMin, "", r'unknown protocol "leaky".* give its file with --plugin'),
    ],
)
def test_a_wrong_key_is_refused_before_anything_starts(plugin, keys, said):
    with pytest.raises(InputError, match=said):
        parse_scenario(scenario({"protocol": "leaky"}) + keys, plugins=load_plugins([plugin]))


def test_a_plug_ins_keys_may_have_any_other_name_and_any_plain_value(tmp_path):
    def init(self, period, size, rounds=3, **more):
        self.alpha = more["rates"].pop()

    keys = {"period": "x", "size": 4, "rates": [0.5, 0.1]}
    result = run(tmp_path, variant(Leaky, __init__=init), keys=keys)
    figures = result["tracks"]["mine"]
    assert (result["verdict"], figures["rounds"], figures["settings"]) == ("valid", 90, {**keys, "rounds": 3})


@CLOCKS
def test_the_published_rival_keeps_its_bound_and_forgets_only_at_its_time_out(tmp_path, clock):
    examples = Path(__file__).parents[3] / "examples"
    text = f'clock = "{clock}"\n' + (examples / "time-out.toml").read_text(encoding="utf-8")
    result = simulated(text, tmp_path, load_plugins([examples / "time_out.py"]))
    settling = {name: track["settling_measured"] for name, track in result["tracks"].items()}
    assert result["verdict"] == "valid"
    assert settling["exact"] < 12 < 18 < settling["rival"] <= 30

"""Dotted keys, and values as they are typed."""

import pytest

from floodmark_coordinator.scenario.keys import parse_assignments
from floodmark_coordinator.scenario.source import read_source
from floodmark_node.errors import InputError
from floodmark_node.tracks.registry import NO_PLUGINS

BASE = {"rounds": 9, "topology": {"generator": "line", "nodes": 3}, "signal": {"generator": "constant", "value": 1}}


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("1,0.5,.5e1, -2 ,1e-3,true", [1, 0.5, 5.0, -2, 0.001, True]),
        (
            "ring,small world,it's,bob's,a=b,007,2020-01-01,1#2",
            ["ring", "small world", "it's", "bob's", "a=b", "007", "2020-01-01", "1#2"],
        ),
        ('"a,b",\'c,"d\',"7"', ["a,b", 'c,"d', "7"]),
        ('[0,0.1],[["a]","b"]],{a=1,b=2}', [[0, 0.1], [["a]", "b"]], {"a": 1, "b": 2}]),
    ],
)
def test_values_are_read_as_in_a_file_but_text_needs_no_quotes(typed, values):
    assert repr(parse_assignments([f"k={typed}"], "--vary")) == repr({"k": values})


@pytest.mark.parametrize(
    ("texts", "said"),
    [
        (["k"], "write a key"),
        (["k="], "empty"),
        (["k=1,,2"], "empty"),
        (["k=[1,2"], "Close"),
        (["k=1", "k=2"], "twice"),
    ],
)
def test_what_cannot_be_read_is_refused(texts, said):
    with pytest.raises(InputError, match=said):
        parse_assignments(texts, "--vary")


def test_keys_reach_default_tracks_absent_tables_and_names_with_dots():
    source = read_source(BASE)
    changes = {"track.size.samples": 9, "churn.replace": 0.5, "signal.input.value": 4}
    scenario = source.changed(changes, NO_PLUGINS).scenario()
    assert [(track.name, track.settings.get("samples")) for track in scenario.tracks] == [
        ("max", None),
        ("min", None),
        ("size", 9),
    ]
    assert "0.5 restarts" in scenario.churn and next(scenario.signals[0].rows()).tolist() == [4, 4, 4]
    assert source.document == BASE
    tracks = [{"name": "a", "quantity": "max"}, {"name": "a.b", "quantity": "max"}, {"quantity": "max"}]
    changes = {"track.a.b.max_diameter": 7, "track.max.quantity": "min"}
    found = read_source(BASE | {"track": tracks}).changed(changes, NO_PLUGINS).scenario().tracks
    assert [(t.name, t.quantity, t.settings.get("max_diameter")) for t in found] == [
        ("a", "max", None),
        ("a.b", "max", 7),
        ("max", "min", None),
    ]

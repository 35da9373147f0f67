"""Keys and recipes: how nodes that have different tracks agree on a part."""

import json

import pytest

from changing_fleets import layout
from floodmark_node import wire
from floodmark_node.core.framing import ListedFraming
from floodmark_node.errors import BadFrame
from floodmark_node.io.plugins import load_plugins
from floodmark_node.tracks import recipes
from floodmark_node.tracks.carrier import Carrier
from floodmark_node.tracks.contents import Contents, Marks, contents_of, contents_piece, marks_piece, pieces_of
from floodmark_node.tracks.estimator import Estimator, blobs_of
from floodmark_node.wire import delta
from plugins import Leaky

SIGNALS = ("input", "rack")
EVERY_KIND = [
    *("max", "min", "sum", "median", "diameter", "radius", "eccentricity"),
    {"quantity": "size", "samples": 32},
    {"name": "few", "quantity": "size", "samples": 8},
    {"name": "again", "quantity": "max"},
    {"name": "fixed", "quantity": "mean", "max_diameter": 4, "signal": "rack"},
    {"name": "drawn", "quantity": "size", "estimator": "unbiased", "samples": 4},
    {"name": "decaying", "quantity": "min", "protocol": "approximate", "alpha": 0.5},
    {"name": "tuning", "quantity": "max", "protocol": "self-tuning"},
    {"quantity": "argmax", "payload": "rack"},
]


def keys(*tracks, **options):
    return [part.key for part in layout(*tracks, **options).parts]


def test_the_keys_of_released_parts_never_change():
    assert keys("max", "min", "size", "sum")[:4] == [
        "2e38a81442c0a6c9",
        "dd850f68747c57ba",
        "e8d6810ce60f385f",
        "32ed4f6aa65582ba",
    ]


def test_a_key_depends_on_the_definition_and_not_on_names_order_or_other_tracks():
    census, highest = keys("max")
    assert keys({"name": "hottest", "quantity": "max"}, "size")[:2] == [census, highest]
    assert keys("min", {"quantity": "max", "signal": "input"}, signals=["rack", "input"])[::2] == [census, highest]
    assert keys("sum")[:2] == keys("median")
    assert highest not in [
        *keys("min"),
        *keys("max", signals=["heat"]),
        *keys("max", {"quantity": "size", "samples": 9}),
    ]


def test_every_part_built_from_its_recipe_steps_as_the_original_does():
    whole = layout(*EVERY_KIND, signals=SIGNALS)
    assert len({*whole.parts}) == len(whole.parts)
    nodes = [Estimator(whole, 7)]
    whole.parts = [recipes.built(part.key, recipes.recipe_of(part), SIGNALS) for part in whole.parts]
    nodes.append(Estimator(whole, 7))
    heard = [Estimator(whole, 8).start([5.0, 6.0])]
    original, rebuilt = (node.step(node.start([1.0, 2.0]), heard, [1.0, 2.0], [3.0, 4.0], 0) for node in nodes)
    assert blobs_of(original) == blobs_of(rebuilt)


def test_a_plugin_has_no_recipe_and_no_recipe_can_name_one(tmp_path):
    [part] = layout({"protocol": "leaky"}, plugins=load_plugins([Leaky])).parts
    assert recipes.recipe_of(part) == recipes.NO_RECIPE
    (file := tmp_path / "plugin.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for table in (part.origin[0][0].definition(), {"quantity": "max", "protocol": str(file)}):
        assert recipes.built(part.key, json.dumps([[table, 0]]), SIGNALS) is None
    assert not (tmp_path / "ran").exists()


MAX = {"quantity": "max", "signal": "input"}


@pytest.mark.parametrize(
    "recipe",
    [
        *("{", "[]", "7", "null", '"ab"', "[" * 10_000, "[[1, 0]]", "[[[], 0]]", "[[{}, 0, 0]]", "9" * 5000),
        *(
            json.dumps([[MAX | wrong, 0]])
            for wrong in ({"quantity": "min"}, {"signal": []}, {"file": "/x"}, {"initial": {}})
        ),
        *(json.dumps([[MAX, copy]]) for copy in (1, -1, 0.0, "0", 10**9)),
        json.dumps([[MAX, 0]] * 3),
        json.dumps([[MAX, 0]]) + " " * recipes.LONGEST_RECIPE,
    ],
    ids=lambda recipe: recipe[:60],
)
def test_a_recipe_that_does_not_give_its_key_gives_nothing(recipe):
    key = keys("max")[1]
    assert recipes.built(key, json.dumps([[MAX, 0]]), SIGNALS) and recipes.built(key, recipe, SIGNALS) is None


def received(carrier, *blobs, base=None):
    return ListedFraming(carrier).incoming(wire.Frame(1, base and 0, 0, blobs), base)


def test_a_state_that_does_not_fit_its_list_of_parts_is_a_bad_frame():
    carrier = Carrier(layout("max"), 1)
    state = carrier.start([1.0])
    listed, marks, *parts = blobs_of(state)
    assert blobs_of(received(carrier, listed, marks, *parts)) == blobs_of(state)
    for blobs in (
        [],
        [None, marks, *parts],
        [listed, marks, parts[0]],
        [listed, marks[:8], *parts],
        [listed, b"\xff" * 16, *parts],
        [listed, marks, parts[0], b"short"],
        [b"\xff\n", b""],
        [b"short \n", bytes(8), b""],
        [b"\n" * 10_000, b""],
    ):
        with pytest.raises(BadFrame):
            received(carrier, *blobs)
    with pytest.raises(BadFrame):
        received(carrier, listed, None, None, None, base=state)


def test_patches_cannot_grow_the_parts_that_a_node_does_not_carry_past_one_frame():
    carrier, word = Carrier(layout("max"), 1), bytes(6 * 2**20)
    head = [contents_piece(Contents(dict.fromkeys([letter * 16 for letter in "abc"], "")))[0], bytes(24)]
    state = received(carrier, *head, word, word, b"")
    with pytest.raises(BadFrame, match="too large"):
        received(carrier, None, None, None, None, word, base=state)
    copy = (delta.diff(bytes(8), bytes(8))[:8] + (len(word) // 8).to_bytes(4, "little"),)
    with pytest.raises(BadFrame, match="too large"):
        delta.apply([bytes] * 3, wire.Frame(1, 0, 0, (copy,) * 3), ((word, None),) * 3)


def test_a_part_of_a_later_version_is_declined_with_one_warning_and_a_bad_piece_is_not_used():
    carrier, wanted = Carrier(layout("size"), 1), layout({"quantity": "max", "max_diameter": 1}).parts[0]
    listed = {"f" * 16: json.dumps([[{"quantity": "mode"}, 0]]), wanted.key: recipes.recipe_of(wanted)}
    head = contents_piece(Contents(listed))[0], marks_piece([Marks(wanted=9)] * 2)[0]
    state, heard, said = carrier.start([1.0]), received(carrier, *head, b"", b"not a state"), []
    for round in range(3):
        state = carrier.step(state, [heard], [1.0], [1.0], round)
        said += carrier.warnings((), state)
    assert (contents_of(state).declined, pieces_of(state)[wanted.key][1].tolist()) == ({"f" * 16}, [[1], [1]])
    assert len(said) == 1 and "later version" in said[0]

"""Only what changed is sent, and the receiver ends up with the very same state."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodmark_node import wire
from floodmark_node.tracks.estimator import Estimator, blobs_of
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.wire import delta

WIDE = [
    {"quantity": "max", "max_diameter": 200},
    {"quantity": "size", "estimator": "unbiased", "max_diameter": 30},
    {"quantity": "diameter"},
]
words = st.lists(st.integers(0, 9), min_size=1, max_size=40).map(lambda items: np.array(items, "<u8").tobytes())


def states_on_a_ring(tracks, readings):
    """Node 0's states, where it reads `readings` and eleven others read 0."""
    layout, ring = Layout(parse_tracks(tracks, ["u"], waves=False), ["u"], lockstep=False), nx.cycle_graph(12)
    nodes = [Estimator(layout, seed) for seed in ring]
    states, history = [node.start([0.0]) for node in nodes], []
    for round, reading in enumerate(readings):
        inputs = [[reading * (me == 0)] for me in ring]
        states = [
            nodes[me].step(states[me], [states[other] for other in ring[me]], inputs[me], inputs[me], round)
            for me in ring
        ]
        history.append(states[0])
    return layout, history


def sent(old, new, round=2**32 - 1):
    return wire.encode(delta.changes(old, round - 1, new, round))


@given(words, words)
def test_a_patch_gives_back_the_new_bytes(old, new):
    assert delta.patch(old, delta.diff(old, new)) == new


def test_a_settled_frame_is_18_bytes_and_each_further_track_costs_one():
    _, history = states_on_a_ring([], [0.0] * 20)
    assert len(sent(*history[-2:])) == 18
    more = [{"quantity": quantity} for quantity in ("max", "min", "size")]
    _, history = states_on_a_ring([*more, *(track | {"name": f"t{n}"} for n, track in enumerate(WIDE))], [0.0] * 40)
    assert len(sent(*history[-2:])) == 18 + len(WIDE)


def test_after_a_change_only_the_changed_words_are_sent():
    _, history = states_on_a_ring(WIDE, [0.0] * 40 + [5.0])
    assert len(wire.encode(delta.whole(history[-1], 0))) > 60_000
    assert len(sent(*history[-2:])) <= 50


@pytest.mark.parametrize("tracks", [[], WIDE])
def test_a_receiver_follows_a_chain_of_changes_to_the_bit(tracks):
    layout, history = states_on_a_ring(tracks, np.random.default_rng(1).random(30).tolist())
    held = delta.apply(layout.decoders, wire.decode(wire.encode(delta.whole(history[0], 0))), None)
    for old, new in pairwise(history):
        held = delta.apply(layout.decoders, wire.decode(sent(old, new)), held)
        assert blobs_of(held) == blobs_of(new)

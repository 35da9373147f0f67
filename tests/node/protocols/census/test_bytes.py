"""The census's state on the wire, as docs/census.md gives it."""

import struct

import numpy as np
import pytest

from floodmark_node.errors import BadFrame
from floodmark_node.protocols.census.rule import SnapshotCensus
from floodmark_node.protocols.census.state import CensusState
from floodmark_node.tracks.estimator import Estimator
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks

RULE = SnapshotCensus(samples=2)


def entry(token, age=0, indirect=0, sequence=0, lifetime=0):
    return int(f"0{token:036b}{age:010b}{indirect:01b}{sequence:06b}{lifetime:010b}", 2)


def packed(levels=(0,), entries=(0,), horizon=0, farthest=0, unconfirmed=0, ceiling=1):
    head = struct.pack(f"<{5 + len(levels)}H", len(levels), horizon, farthest, unconfirmed, ceiling, *levels)
    return head + bytes(-len(head) % 8) + struct.pack(f"<{len(entries)}q", *entries)


def test_a_newcomer_has_one_level_and_the_top_36_of_its_draws_53_bits():
    assert RULE.encode(RULE.start(0xABCDE1234 << 17 | 0x1FFFF)) == packed(entries=[entry(0xABCDE1234)])


@pytest.mark.parametrize(
    ("reaches", "waiting", "asking", "levels"),
    [
        ((1, 2, 3), 0, 0, (1, 2, 3)),
        ((1, 2, 3, 4), 0b0110, 0, (1, 0x8002, 0x8003, 4)),
        ((1, 2, 3, 4, 5), 0, 0b00001, (0x4001, 2, 3, 4, 5)),
        ((1, 2, 3, 4, 5, 1000), 0b100010, 0b001010, (1, 0xC002, 3, 0x4004, 5, 0x83E8)),
    ],
)
def test_a_state_and_its_bytes_give_each_other(reaches, waiting, asking, levels):
    entries = [entry(5, lifetime=9), entry(2**36 - 1, age=2, indirect=1, sequence=63, lifetime=1023)]
    state = CensusState(np.array(entries), reaches, waiting, asking, horizon=6, farthest=7, unconfirmed=8, ceiling=9)
    assert RULE.encode(state) == packed(levels, entries, 6, 7, 8, 9)
    np.testing.assert_equal(RULE.decode(RULE.encode(state)), state)


@pytest.mark.parametrize(
    "data", [packed(), packed(entries=[1, 2]), packed([1000] * 1001, [entry(1, age=1000)], 1000, 1000, 1000)], ids=len
)
def test_the_smallest_and_the_largest_states_are_taken(data):
    assert RULE.encode(RULE.decode(data)) == data


@pytest.mark.parametrize(
    ("data", "said"),
    [
        *((data, "has the wrong length") for data in (b"", packed() + b"\0", packed(levels=()), packed(entries=()))),
        *(
            (packed(**field), "is larger than any network gives")
            for field in (
                {"levels": [0] * 1002},
                {"levels": [1001]},
                {"horizon": 1001},
                {"farthest": 1001},
                {"unconfirmed": 1001},
                {"entries": [1, 2, 3]},
            )
        ),
        (packed(entries=[-(2**63)]), "is malformed"),
        (packed(entries=[entry(1, age=1)]), "is malformed"),
    ],
    ids=len,
)
def test_a_state_that_no_node_makes_is_a_bad_frame(data, said):
    with pytest.raises(BadFrame, match=f"a census {said}"):
        RULE.decode(data)


@pytest.mark.parametrize("census", [1, 2])
def test_a_census_counts_where_bincount_takes_only_32_bits(monkeypatch, census):
    """As it does on a 32-bit device before numpy 2.2.4."""
    bincount = np.bincount
    monkeypatch.setattr(np, "intp", np.int32)
    monkeypatch.setattr(np, "bincount", lambda x, **more: bincount(x.astype(np.int32, casting="safe"), **more))
    layout = Layout(parse_tracks([], []), [], True, census)
    nodes = [Estimator(layout, seed) for seed in range(3)]
    states = [node.start([]) for node in nodes]
    for round in range(8):
        states = [node.step(own, states, [], [], round) for node, own in zip(nodes, states, strict=True)]
    assert nodes[0].read(states[0]) == (3,)

"""Seeded fuzzing of the decoder, and of whole nodes and coordinators.

A healthy fleet is recorded on the fake network. Each program's side of it is then played again to a fresh program, with
frames damaged, repeated or added. FLOODMARK_FUZZ_SEEDS sets how many times, for a longer search.
"""

import gc
import os
import random
import struct
import tracemalloc
import zlib
from dataclasses import replace
from math import inf, nan
from typing import Any, NamedTuple, get_args

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodmark_coordinator.runlog.writer import Writer, describe_run
from floodmark_coordinator.scenario import parse_scenario
from floodmark_coordinator.server.storage import new_coordinator, store
from floodmark_coordinator.simulate.network import FakeNetwork
from floodmark_node import wire
from floodmark_node.core.agent import Role
from floodmark_node.core.joining.membership import Joining
from floodmark_node.core.node import NodeCore
from floodmark_node.core.output import COORDINATOR
from floodmark_node.errors import BadFrame
from floodmark_node.limits import MAX_FRAME
from floodmark_node.tracks.standalone import standalone_layout
from tables import table

SEEDS = range(int(os.environ.get("FLOODMARK_FUZZ_SEEDS", 40)))
KINDS = get_args(wire.Message)
TRACKS = [
    {"quantity": "max"},
    {"quantity": "size"},
    {"quantity": "diameter"},
    {"name": "fixed", "quantity": "min", "max_diameter": 3},
    {"name": "decaying", "quantity": "max", "protocol": "approximate", "alpha": 0.1},
    {"name": "tuned", "quantity": "max", "protocol": "self-tuning", "theta": 0.1, "beta": 0.01},
    {"name": "sampled", "quantity": "size", "estimator": "unbiased", "samples": 8},
]
ODD_VALUES = [None, True, 0, 1, -1, 2**31, 2**62, 2**64 - 1, 0.0, -1.0, 1e-300, 1e300, nan, inf, "", "[]", "\x1b[2J"]
ODD_VALUES += [b"", b"\xff" * 8, bytes(4096), [], [[]], [b""], {}, {"a": 1}, msgpack.ExtType(1, b"")]
ODD_WORDS = [struct.pack("<d", value) for value in (nan, inf, -inf, 1e303, -1e308, 5e-324, 0.0, 1.0, -1.0)]
ODD_WORDS += [struct.pack("<q", value) for value in (-1, 1, 1000, 1023, 1024, 2**31, 2**63 - 1)]


def damaged(data, rng):
    """Mostly still msgpack with one value changed, so that the damage gets past the first checks."""
    if rng.random() < 0.1:
        return _damaged_bytes(data, rng)
    if isinstance(message := wire.decode(data), wire.Packed) and rng.random() < 0.6:
        body = _damaged_bytes(zlib.decompress(message.data, -15), rng)
        return wire.encode(message._replace(data=zlib.compress(body, wbits=-15)))
    version, *rest = msgpack.unpackb(data)
    return msgpack.packb([version, *_damaged_value(rest, rng)])


def _damaged_value(value, rng, top=True):
    if not top and rng.random() < 0.15:
        return rng.choice(ODD_VALUES)
    if isinstance(value, list) and value:
        at = len(value) - 1 if rng.random() < 0.4 else rng.randrange(len(value))
        middle = [value[at]] * rng.choice((0, 2)) if rng.random() < 0.1 else [_damaged_value(value[at], rng, False)]
        return [*value[:at], *middle, *value[at + 1 :]]
    if isinstance(value, bytes):
        return _damaged_bytes(value, rng)
    if isinstance(value, str):
        return _damaged_bytes(value.encode(), rng).decode(errors="replace")
    if type(value) is int:
        return rng.choice((0, value + 1, abs(value - 1), value + 1000, 2**32 + value, 2**40, 2**62))
    if type(value) is float:
        return rng.choice((0.0, -value, 1e-300, 1e-6, 1e12, 1e300, -1e300))
    return not value if type(value) is bool else rng.choice(ODD_VALUES)


def _damaged_bytes(data, rng):
    at = rng.randrange(len(data) + 1)
    word = at // 8 * 8
    return rng.choice(
        (
            data[:at],
            data[:word],
            data + data,
            data[:at] + rng.randbytes(1) + data[at + 1 :],
            rng.choice(ODD_WORDS) * (len(data) // 8),
            *[data[:word] + rng.choice(ODD_WORDS) + data[word + 8 :]] * 3,
        )
    )


class Recording(NamedTuple):
    make: Any  # gives a program like the one that was recorded
    calls: list  # (method, arguments); the last argument is the time

    @property
    def frames(self):
        return [arguments[1] for method, arguments in self.calls if method == "receive"]


def record(network, address, make):
    program, calls = make(), []
    for method in ("connected", "disconnected", "resolved", "receive", "tick"):
        if real := getattr(program, method, None):

            def noted(*arguments, method=method, real=real):
                calls.append((method, arguments))
                real(*arguments)

            setattr(program, method, noted)
    network.add(address, program, getattr(program, "log", None))
    return Recording(make, calls)


def play(recording, meddle=lambda conn, data: [(conn, data)]):
    """`meddle` turns each frame that came into those that come now. Returns the program and its estimates."""
    program, estimates = recording.make(), []
    for method, arguments in recording.calls:
        now = arguments[-1]
        if method == "receive":
            for conn, data in meddle(*arguments[:2]):
                program.receive(conn, data, now)
        elif method != "tick":
            getattr(program, method)(*arguments)
        elif now >= program.out.deadline:
            program.tick(now)
        if hasattr(program, "log"):
            store(program, program.log, now)
        program.out.actions.clear()
        if (agent := getattr(program, "agent", None)) and agent.changes:
            estimates += map(repr, agent.changes)
            agent.changes.clear()
        if program.done:
            break
    return program, estimates


def record_peers():
    network, layout = FakeNetwork(random.Random(1)), standalone_layout(TRACKS, ())

    def peer(label):
        member = NodeCore(lambda: 0.0)
        member.stand_alone(Role(layout, b"", label, label, 0.1, 3.5), [f"tcp://n{(label + 1) % 3}:1"], 0.0)
        member.set_readings({None: float(label)})
        return member

    recordings = [record(network, f"tcp://n{label}:1", lambda label=label: peer(label)) for label in range(3)]
    for round in range(20):
        network.hosts["tcp://n1:1"].program.set_readings({None: 10.0 + round})
        network.run_until(network.now + 0.1)
    return recordings[0]


def record_joiners():
    network = FakeNetwork(random.Random(1))

    def joiner(label):
        member, joining = NodeCore(lambda: 0.0), Joining(["tcp://n0:1"], 2, f"tcp://n{label}:1")
        member.stand_alone(Role(standalone_layout(TRACKS[3:4], ()), b"", label, label, 0.1, 3.5), [], 0.0, joining)
        return member

    recordings = [record(network, f"tcp://n{label}:1", lambda label=label: joiner(label)) for label in range(6)]
    network.run_until(2)
    return recordings


def record_fleet(clock, folders):
    tracks = TRACKS + [{"quantity": "fiedler"}] * (clock == "lockstep")
    text = f'rounds = 20\nseed = 1\nclock = "{clock}"\nperiod = 0.1\n'
    text += table("[topology]", generator="ring", nodes=3) + table("[[signal]]", generator="walk")
    scenario = parse_scenario(text + "".join(table("[[track]]", **track) for track in tracks))
    network, header = FakeNetwork(random.Random(1)), describe_run(scenario, simulated=True, local=False)
    header = replace(header, fleet="ab" * 16, started=1e9)  # both are in the frames, and would differ each time

    def coordinator():
        log = Writer(folders.mktemp("run"), header)
        made = new_coordinator(scenario, log, 0.0, header.started, None)
        made.log = log
        return made

    def node(number):
        member = NodeCore(lambda: 0.0)
        member.register_with("tcp://coordinator:1", wire.Register(bytes([number]), b"", None, "", 0), 0.0, gather=0.3)
        return member

    recorded = record(network, "tcp://coordinator:1", coordinator)
    log = network.hosts["tcp://coordinator:1"].program.log
    nodes = [record(network, f"tcp://n{number}:1", lambda number=number: node(number)) for number in range(3)]
    network.run_until(10)
    log.close("finished", None)
    return nodes[1], recorded


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    made = {"peer": record_peers()}
    for clock in ("free", "lockstep"):
        made[clock], made[f"{clock} coordinator"] = record_fleet(clock, tmp_path_factory)
    return made


@pytest.fixture(params=["peer", "free", "lockstep"])
def node(request, recordings):
    return recordings[request.param]


def is_refused_or_sound(data):
    try:
        message = wire.decode(data)
    except BadFrame:
        return True
    return type(message) in KINDS and wire.decode(wire.encode(message)) == message


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(max_size=4) | st.binary(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=8,
)


@given(st.binary())
def test_any_bytes_are_a_message_or_a_bad_frame(data):
    assert is_refused_or_sound(data)


@pytest.mark.slow
@given(st.data(), st.integers(0, len(KINDS) - 1))
def test_any_values_in_a_messages_fields_are_a_message_or_a_bad_frame(data, kind):
    fields = [data.draw(VALUES) for _ in KINDS[kind]._fields]
    assert is_refused_or_sound(msgpack.packb([wire.VERSION, kind, *fields]))


@pytest.mark.slow
def test_any_damage_to_real_traffic_gives_a_message_or_a_bad_frame(recordings):
    rng = random.Random(1)
    frames = [frame for recording in recordings.values() for frame in recording.frames]
    for _ in range(200 * len(SEEDS)):
        assert is_refused_or_sound(data := damaged(rng.choice(frames), rng)), data


def test_a_frame_that_is_cut_short_or_runs_on_is_refused(recordings):
    for frame in {type(wire.decode(frame)): frame for frame in recordings["free"].frames}.values():
        for data in (frame + b"\0", *(frame[:length] for length in range(len(frame)))):
            with pytest.raises(BadFrame):
                wire.decode(data)


def lists_of(item):
    """Very many of one small item, in lists that are each of a permitted length."""
    count = 30
    return b"\xdc" + count.to_bytes(2) + (b"\xdc" + wire.MAX_ITEMS.to_bytes(2) + item * wire.MAX_ITEMS) * count


BOMBS = {
    "oversized": lambda: wire.encode(wire.Status("x" * MAX_FRAME)),
    "a claim of 4 GiB": lambda: b"\xc6\xff\xff\xff\xff",
    "a claim of four billion items": lambda: b"\xdd\xff\xff\xff\xff",
    "deep": lambda: b"\x91" * 100_000,
    "lists that never close": lambda: (b"\xdc\x40\x00" + b"\xe0" * (2**14 - 1)) * 100,
    "empty maps": lambda: lists_of(b"\x80"),
    "small lists": lambda: lists_of(b"\x91" * 5 + b"\xc0"),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_a_frame_made_to_swell_is_refused_before_it_does(bomb, monkeypatch):
    data = BOMBS[bomb]()
    monkeypatch.setattr(wire.codec, "_MOST_UNPACKED", 2**20)  # tracing the real allowance would take seconds
    tracemalloc.start()
    try:
        with pytest.raises(BadFrame):
            wire.decode(data)
        assert tracemalloc.get_traced_memory()[1] < len(data) + 2**22
    finally:
        tracemalloc.stop()


def test_a_report_is_the_same_deflated_and_cannot_swell_past_a_frame():
    report = wire.Report((wire.Row(0, bytes(48), bytes(64)),) * 9, 1.0, 0, (), False, False)
    assert wire.inflate(wire.deflate(report)) == report
    for data in (b"", b"noise", wire.deflate(report).data[:-4], zlib.compress(bytes(4 * MAX_FRAME), wbits=-15)):
        with pytest.raises(BadFrame):
            wire.inflate(wire.Deflated(data))


def test_a_large_frame_is_read_like_a_small_one():
    links = tuple((round, tuple((label, f"tcp://node-{label}:1") for label in range(500))) for round in range(64))
    plan, rng = wire.Plan(0, 64, bytes(512), links, False), random.Random(1)
    assert wire.decode(wire.encode(plan)) == plan
    frame = wire.encode(wire.Frame(1, 0, 0, (bytes(2**16), None, (b"patch",))))
    assert all(is_refused_or_sound(damaged(frame, rng)) for _ in range(10 * len(SEEDS)))
    for data in (frame[:-1], frame[:-8], frame + b"\0"):
        with pytest.raises(BadFrame):
            wire.decode(data)


@pytest.mark.slow
def test_frames_from_a_stranger_change_no_estimate(node, recordings):
    _, expected = play(node)
    assert len(expected) > 3
    # All but a greeting, with which a sender that has the key and knows the fleet is no longer a stranger.
    frames = [f for each in recordings.values() for f in each.frames if type(wire.decode(f)) is not wire.Hello]
    for seed in SEEDS[::4]:
        rng = random.Random(seed)

        def meddle(conn, data, rng=rng):
            extra = (rng.choice(frames), rng.choice(frames), damaged(rng.choice(frames), rng))
            return [(conn, data), *((rng.randbytes(5), frame) for frame in extra)]

        member, estimates = play(node, meddle)
        assert (estimates, member.failure) == (expected, None), seed
        assert member.out.dropped.total() > len(node.frames)


def test_states_replayed_on_their_own_link_change_no_estimate(node):
    _, expected = play(node)
    for seed in SEEDS[::4]:
        rng, states = random.Random(seed), []

        def meddle(conn, data, rng=rng, states=states):
            if isinstance(wire.decode(data), wire.Frame | wire.Packed):
                states.append((conn, data))
            return [(conn, data), *rng.sample(states, min(3, len(states)))]

        assert play(node, meddle)[1] == expected, seed
        assert len(states) > 10


@pytest.mark.slow
@pytest.mark.parametrize("sender", ["a neighbour", "the coordinator"])
@pytest.mark.parametrize("clock", ["free", "lockstep"])
@pytest.mark.filterwarnings("error")
def test_no_damage_from_inside_the_fleet_crashes_a_node(recordings, clock, sender):
    dropped = 0
    for seed in SEEDS:
        rng = random.Random(seed)

        def meddle(conn, data, rng=rng):
            chosen = (conn == COORDINATOR) == (sender == "the coordinator") and rng.random() < 0.3
            return [*((conn, damaged(data, rng)) for _ in range(3 * chosen)), (conn, data)]

        dropped += play(recordings[clock], meddle)[0].out.dropped.total()
    assert dropped > len(SEEDS)


@pytest.mark.slow
def test_no_damage_or_mix_up_of_the_messages_for_joining_crashes_a_node_or_overfills_it():
    joiners, dropped = record_joiners(), 0
    frames = [frame for recording in joiners for frame in recording.frames]
    assert {wire.Join, wire.Offer, wire.Route, wire.Announce} <= {type(wire.decode(frame)) for frame in frames}
    for seed in SEEDS:
        rng, conns = random.Random(seed), [b"new"]

        def meddle(conn, data, rng=rng, conns=conns):
            conns.append(conn)
            extra = [damaged(data, rng), rng.choice(frames), damaged(rng.choice(frames), rng)]
            return [*((rng.choice((conn, rng.choice(conns))), frame) for frame in extra), (conn, data)]

        member, _ = play(rng.choice(joiners), meddle)
        assert len(member.standalone.membership.links) <= 4
        dropped += member.out.dropped.total()
    assert dropped > len(SEEDS)


@pytest.mark.slow
@pytest.mark.parametrize("clock", ["free", "lockstep"])
def test_no_damage_from_inside_the_fleet_crashes_the_coordinator(recordings, clock):
    dropped = 0
    for seed in SEEDS:
        rng = random.Random(seed)

        def meddle(conn, data, rng=rng):
            extra = [(rng.choice((conn, conn, b"new")), damaged(data, rng)) for _ in range(rng.choice((0, 0, 3)))]
            return [*extra, (conn, data), (conn, rng.choice((data, wire.encode(wire.StatusQuery()))))]

        coordinator, _ = play(recordings[f"{clock} coordinator"], meddle)
        coordinator.log.close("stopped", None)
        dropped += coordinator.out.dropped.total()
    assert dropped > len(SEEDS)


@pytest.mark.slow
def test_a_flood_fills_neither_the_log_nor_the_memory(node):
    member, rng = node.make(), random.Random(1)
    for method, arguments in node.calls[: len(node.calls) // 2]:
        getattr(member, method)(*arguments)
    frames, now = node.frames, arguments[-1]

    def flood(count):
        for number in range(count):
            greeting = wire.encode(wire.Hello(b"", number, f'[{{"name": "{number}"}}]'))
            member.receive(conn := rng.randbytes(5), rng.choice((greeting, damaged(rng.choice(frames), rng))), now)
            member.disconnected(conn, now)
            member.out.actions.clear()

    flood(1000)
    tracemalloc.start()
    try:
        flood(3000)
        gc.collect()  # it also frees the thousands of spent tuples that Python keeps for reuse, which count as held
        assert tracemalloc.get_traced_memory()[0] < 20_000  # less than a pointer for each frame
    finally:
        tracemalloc.stop()
    assert 0 < len(member.out.warnings) <= 100
    assert len(member.out.dropped) < 30

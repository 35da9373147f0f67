"""Packed frames give back the very same bytes, are small, and can be refused but never crash a node."""

import random
import struct
import tracemalloc
import zlib

import pytest

from floodmark_node import wire
from floodmark_node.errors import BadFrame
from floodmark_node.limits import MAX_FRAME
from floodmark_node.tracks.estimator import blobs_of
from floodmark_node.wire import delta, packing


def words(items):
    return struct.pack(f"<{len(items)}Q", *items)


def state(*blobs):
    return tuple((blob, None) for blob in blobs)


def received(message, base):
    message = wire.decode(wire.encode(message))
    frame = packing.unpack(message, base) if isinstance(message, wire.Packed) else message
    return blobs_of(delta.apply([len] * len(frame.parts), frame, base))


def deflated(body):
    return zlib.compress(body, wbits=-15)


def patch(codes, differences=(), fresh=b""):
    """Written from docs/formats.md."""
    columns = [bytes(row >> shift & 255 for row in rows) for rows in (codes, differences) for shift in (0, 8, 16, 24)]
    return wire.Packed(2, 1, 0, (8 * len(codes),), deflated(b"".join(columns) + fresh))


def random_part(rng):
    items = [rng.getrandbits(rng.choice((3, 34, 64))) for _ in range(rng.choice((0, 1, 5, 40, 300)))]
    return words(items) + rng.randbytes(rng.choice((0, 0, 0, 3)))


def edited(part, rng):
    for _ in range(rng.randrange(6)):
        at, other = (8 * rng.randrange(len(part) // 8 + 1) for _ in range(2))
        inserted = rng.choice((b"", rng.randbytes(8), rng.randbytes(2) + part[at + 2 : at + 8], part[other:][:80]))
        part = part[:at] + inserted + part[at + rng.choice((0, 8, 80)) :]
    return part


def random_change(seed):
    rng = random.Random(seed)
    old = state(*(random_part(rng) for _ in range(rng.randint(1, 4))))
    return old, state(*(rng.choice((part, edited(part, rng), random_part(rng))) for part, _ in old))


def test_any_change_and_any_whole_state_come_back_to_the_bit():
    packed = 0
    for seed in range(300):
        old, new = random_change(seed)
        message = packing.changes(old, 1, new, 2)
        packed += isinstance(message, wire.Packed)
        assert received(message, old) == received(packing.whole(new, 2), None) == blobs_of(new), seed
    assert packed > 150


def test_the_layout_is_that_of_the_docs():
    old = state(words([0xA_000000FF, 0xB_00000000, 0xC_00000000, 0xD_00000000, 0xE_00000000]))
    message = patch([0, 1, 4, 9], [0x0102, 0, 0xFF000000], words([7]))
    assert received(message, old) == (words([0xA_00000101, 7, 0xE_00000000, 0xB_FF000000]),)


def test_a_census_whose_sequence_numbers_all_move_on_costs_a_few_bytes():
    rng = random.Random(1)
    entries = sorted((rng.getrandbits(36), rng.randrange(8), rng.randrange(64)) for _ in range(501))

    def census(entries, step):
        return state(words([token << 27 | age << 17 | (seq + step) % 64 << 10 | 1023 for token, age, seq in entries]))

    old, new = census(entries[:100] + entries[101:], 0), census(entries[:400] + entries[401:], 1)
    message = packing.changes(old, 1, new, 2)
    assert len(wire.encode(message)) < 80 and received(message, old) == blobs_of(new)


def test_a_cascade_that_shifts_costs_little_more_than_its_new_word():
    readings = random.Random(1).randbytes(8 * 31)
    assert len(wire.encode(packing.changes(state(readings[8:]), 1, state(readings[:-8]), 2))) < 40


def test_what_packing_would_not_shorten_goes_as_it_is():
    noise, same = random.Random(1).randbytes(800), bytes(80)
    assert packing.whole(state(noise), 2, 3) == wire.Frame(2, None, 3, (noise,))
    small = packing.changes(state(same, bytes(8)), 1, state(same, noise[:8]), 2)
    assert small == wire.Frame(2, 1, 0, (None, noise[:8]))


def test_a_change_too_large_to_pack_is_patched_as_in_earlier_versions():
    old, new = state(bytes(packing.MAX_PACKED)), state(bytes(packing.MAX_PACKED + 8))
    assert isinstance(packing.whole(new, 2), wire.Frame)
    assert len(wire.encode(message := packing.changes(old, 1, new, 2))) < 50 and isinstance(message, wire.Frame)


def test_a_patch_may_have_no_words_or_no_copies():
    assert received(patch([]), state(bytes(8))) == (b"",)
    assert received(patch([1], fresh=words([7])), state(b"")) == (words([7]),)


@pytest.mark.parametrize(
    "message",
    [
        patch([3], [0]),  # a source before the start
        patch([4], [0]),  # and one past the end
        patch([2**32 - 1] * 2, [0, 0]),
        patch([2**32 - 2] * 2, [0, 0]),
        patch([0, 0], [0]),
        patch([1], fresh=bytes(7)),
        patch([0], [0], bytes(4)),
        patch([0], [0])._replace(sizes=(80,)),
        patch([0], [0])._replace(sizes=(8, None)),
        patch([0], [0])._replace(sizes=(2**62,)),
        patch([0], [0])._replace(data=b"noise"),
        patch([0], [0])._replace(data=deflated(bytes(8))[:-1]),
        patch([0], [0])._replace(data=deflated(bytes(8)) + b"more"),
        wire.Packed(2, None, 0, (8, None), deflated(bytes(8))),
        wire.Packed(2, None, 0, (16,), deflated(bytes(8))),
        wire.Packed(2, None, 0, (packing.MAX_PACKED, 8), deflated(bytes(packing.MAX_PACKED + 8))),
    ],
)
def test_a_frame_that_does_not_fit_is_refused(message):
    with pytest.raises(BadFrame):
        packing.unpack(message, None if message.base is None else state(bytes(16)))


def test_a_frame_is_inflated_no_further_than_its_sizes_need():
    bomb = wire.Packed(2, 1, 0, (8,), deflated(bytes(MAX_FRAME)))
    tracemalloc.start()
    with pytest.raises(BadFrame):
        packing.unpack(bomb, state(bytes(16)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**18


@pytest.mark.filterwarnings("error")
def test_a_damaged_patch_is_refused_or_gives_parts_of_the_sizes_that_it_names():
    outcomes = set()
    for seed in range(500):
        rng, (old, new) = random.Random(seed), random_change(seed)
        message = packing.changes(old, 1, new, 2)
        if not isinstance(message, wire.Packed):
            continue
        body = bytearray(zlib.decompress(message.data, -15))
        body[rng.randrange(len(body))] = rng.choice((0, 1, 2, 3, 255))
        sizes = [rng.choice((None, 0, 8, 11)) if rng.random() < 0.1 else size for size in message.sizes]
        try:
            frame = packing.unpack(message._replace(sizes=tuple(sizes), data=deflated(body)), old)
        except BadFrame:
            outcomes.add("refused")
        else:
            outcomes.add("taken")
            assert [None if part is None else len(part) for part in frame.parts] == sizes, seed
    assert len(outcomes) == 2

"""Sending only what changed in a state.

A part that did not change is left out. One that did is sent as a patch, if that is shorter: 32-bit pairs
(source, count), after their own number and followed by the new words. A pair copies `count` words from position
`source` of the old state, or from the new words if `source` is −1. Copies may move, as cascades shift and lists grow.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any

from floodmark_node.errors import BadFrame
from floodmark_node.limits import MAX_FRAME
from floodmark_node.tracks.estimator import State, blobs_of, decode_state
from floodmark_node.wire import Frame

# A part no longer than a packet's own headers is not worth patching.
_SMALL = 80


def diff(old: bytes, new: bytes) -> bytes:
    # Most states are a few dozen words, for which numpy's calls cost more than this loop.
    before, after = memoryview(old).cast("Q").tolist(), memoryview(new).cast("Q").tolist()
    places, end = {word: at for at, word in enumerate(before)}, len(before)
    pairs: list[int] = []
    fresh = []
    following = -2  # the source that would lengthen the last pair
    for at, word in enumerate(after):
        if 0 <= following < end and before[following] == word:
            source = following
        else:
            source = at if at < end and before[at] == word else places.get(word, -1)
        if source < 0:
            fresh.append(new[8 * at : 8 * at + 8])
        if source == following:
            pairs[-1] += 1
        else:
            pairs += (source, 1)
        following = source + (source >= 0)
    return struct.pack(f"<I{len(pairs)}i", len(pairs) // 2, *pairs) + b"".join(fresh)


def patch(old: bytes, change: bytes, room: int = MAX_FRAME) -> bytes:
    at = 4 + 8 * int.from_bytes(change[:4], "little")
    if at > len(change):
        raise BadFrame("a patch is cut short")
    new = bytearray()
    for source, count in struct.iter_unpack("<ii", change[4:at]):
        if count < 1 or len(new) + 8 * count > room:
            raise BadFrame("a patch is too large")
        if source < 0:
            run = change[at : at + 8 * count]
            at += 8 * count
        else:
            run = old[8 * source : 8 * (source + count)]
        if len(run) != 8 * count:
            raise BadFrame("a patch does not fit its state")
        new += run
    return bytes(new)


def whole(state: State, stamp: int, era: int = 0) -> Frame:
    return Frame(stamp, None, era, blobs_of(state))


def changes(old: State, base: int, new: State, stamp: int, era: int = 0) -> Frame:
    parts: list[bytes | tuple[bytes] | None] = []
    for (before, _), (after, _) in zip(old, new):
        if before is after:
            parts.append(None)
        elif len(after) > _SMALL and len(change := diff(before, after)) < len(after):
            parts.append((change,))
        else:
            parts.append(after)
    return Frame(stamp, base, era, tuple(parts))


def apply(decoders: Sequence[Callable[[bytes], Any]], frame: Frame, base: State | None) -> State:
    """The state that a frame stands for. `base` is the state that it refers to, if it refers to one."""
    parts = frame.parts
    if base is None:
        return decode_state(decoders, [data for data in parts if isinstance(data, bytes)])
    if len(parts) != len(base):
        raise BadFrame("a frame has the wrong number of tracks")
    pieces, room = [*base], MAX_FRAME
    for index, sent in enumerate(parts):
        if sent is not None:
            if not isinstance(sent, bytes):
                sent = patch(base[index][0], sent[0], room)
                room -= len(sent)
            pieces[index] = (sent, decoders[index](sent))
    return tuple(pieces)

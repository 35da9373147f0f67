"""The frames of wire version 3, which are patches that also follow words that have changed a little.

In one step under churn, most entries of a census move their sequence number on, so `delta` finds nothing to copy. But
each keeps its token, which is in the word's high half. So a new word's *source* is an old word with the same high half,
and we send where that is, and what to add to each byte of its low half. A word that has no source is sent as it is.

Nearly every source follows the last, and nearly every difference is one of a few. They go column by column, the first
byte of each and then the second, so that DEFLATE meets long runs. All the changed parts go through this together,
since most of its cost is that of numpy's calls. docs/formats.md has the layout.
"""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from floodmark_node.errors import BadFrame
from floodmark_node.tracks.estimator import State, blobs_of
from floodmark_node.wire import delta
from floodmark_node.wire.messages import Frame, Packed

# A few kilobytes can stand for this many, and unpacking takes ten times as much memory for a moment.
MAX_PACKED = 4 * 2**20
# Packing cannot shorten so few bytes by enough to be worth its time.
_SMALL = 32
# DEFLATE's window and tables are made anew for each frame. These take 32 kB, and the defaults 256 kB.
_WINDOW_BITS, _MEMORY_LEVEL = 12, 5
_HALF = np.dtype("<u4")
_WORD = np.dtype("<u8")
# A word's code is twice the jump to its source, plus 1 if that is backward. So this one is free to mean "no source".
_FRESH = 1


def whole(state: State, stamp: int, era: int = 0) -> Frame | Packed:
    return _packed(Frame(stamp, None, era, blobs_of(state)), None)


def changes(old: State, base: int, new: State, stamp: int, era: int = 0) -> Frame | Packed:
    parts = tuple([None if before is after else after for (before, _), (after, _) in zip(old, new, strict=True)])
    if sum(map(len, filter(None, parts))) > MAX_PACKED:
        return delta.changes(old, base, new, stamp, era)
    return _packed(Frame(stamp, base, era, parts), old)


def _packed(frame: Frame, base: State | None) -> Frame | Packed:
    """A frame with plain parts, packed if that is shorter."""
    sizes = tuple([None if part is None else len(part) for part in frame.parts])
    size = sum(filter(None, sizes))
    if not _SMALL < size <= MAX_PACKED:
        return frame
    body = b"".join([_padded(part) for part in frame.parts if isinstance(part, bytes)])
    if base is not None:
        body = _diff(_laid_out(base, sizes), body)
    # In columns of differences, a search for repeats finds only short ones, which save nothing.
    strategy = zlib.Z_DEFAULT_STRATEGY if base is None else zlib.Z_RLE
    deflater = zlib.compressobj(zlib.Z_BEST_SPEED, zlib.DEFLATED, -_WINDOW_BITS, _MEMORY_LEVEL, strategy)
    data = deflater.compress(body) + deflater.flush()
    return Packed(frame.stamp, frame.base, frame.era, sizes, data) if len(data) < size else frame


def unpack(message: Packed, base: State | None) -> Frame:
    """The same frame with plain parts. `base` is the state that it refers to, if it refers to one."""
    sizes = message.sizes
    if sum(filter(None, sizes)) > MAX_PACKED:
        raise BadFrame("a patch is too large")
    if (None in sizes) if base is None else (len(sizes) != len(base)):
        raise BadFrame("a frame has the wrong number of tracks")
    words = sum([(size + 7) // 8 for size in sizes if size])
    new = _inflated(message.data, (8 if base is None else 12) * words)
    if base is not None:
        new = _patch(_laid_out(base, sizes), new, words)
    if len(new) != 8 * words:
        raise BadFrame("a patch is cut short")
    parts, at = [], 0
    for size in sizes:
        parts.append(None if size is None else new[at : at + size])
        at += size + -size % 8 if size else 0
    return Frame(message.stamp, message.base, message.era, tuple(parts))


def _padded(part: bytes) -> bytes:
    return part + bytes(-len(part) % 8)


def _laid_out(base: State, sizes: Sequence[int | None]) -> bytes:
    """The old words. Each changed part is cut or filled to its new length, so that one that grows shifts no other.

    What is cut off goes at the end, where it can still be a source.
    """
    heads, tails = [], []
    for (before, _), size in zip(base, sizes, strict=True):
        if size is not None:
            room = size + -size % 8
            heads.append(before[:room].ljust(room, b"\0"))
            if len(before) > room:
                tails.append(_padded(before[room:]))
    return b"".join(heads + tails)


def _diff(old: bytes, new: bytes) -> bytes:
    before, after = np.frombuffer(old, _HALF), np.frombuffer(new, _HALF)
    sources, fresh = _sources(before[1::2], after[1::2])
    kept = (~fresh).nonzero()[0]
    sources = sources[kept]
    differences = after[::2][kept].view(np.uint8) - before[::2][sources].view(np.uint8)
    jumps = sources - kept
    jumps[1:] -= jumps[:-1].copy()
    codes = fresh.astype(_HALF)
    codes[kept] = 2 * np.abs(jumps) + (jumps < 0)
    return _columns(codes.view(np.uint8)) + _columns(differences) + after.view(_WORD)[fresh].tobytes()


def _sources(before: NDArray[np.uint32], after: NDArray[np.uint32]) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """For each new high half, the place of an old one like it, and whether there is none. Its own place comes first."""
    sources = np.arange(len(after))
    fresh = before[: len(after)] != after
    moved = fresh.nonzero()[0]
    if len(moved):
        order, wanted = before.argsort(kind="stable"), after[moved]
        sources[moved] = found = order.take(before[order].searchsorted(wanted), mode="clip")
        fresh[moved] = before[found] != wanted
    return sources, fresh


def _patch(old: bytes, change: bytes, words: int) -> bytes:
    if len(change) < 4 * words:
        raise BadFrame("a patch is cut short")
    codes = _rows(change, 0, words).view(_HALF)
    fresh = codes == _FRESH
    kept = (~fresh).nonzero()[0]
    fresh_at = 4 * (words + len(kept))
    if len(change) != fresh_at + 8 * (words - len(kept)):
        raise BadFrame("a patch does not fit its state")
    codes = codes[kept]
    jumps = (codes >> 1).astype(np.int64)
    np.negative(jumps, out=jumps, where=(codes & 1).astype(bool))
    sources = jumps.cumsum() + kept
    if len(kept) and sources.view(np.uint64).max() >= len(old) // 8:  # seen so, a negative one is huge
        raise BadFrame("a patch does not fit its state")
    copies = np.frombuffer(old, _WORD)[sources]
    lows = copies.view(_HALF)[::2]
    lows[:] = (lows.copy().view(np.uint8) + _rows(change, 4 * words, len(kept))).view(_HALF)
    new = np.empty(words, _WORD)
    new[kept], new[fresh] = copies, np.frombuffer(change[fresh_at:], _WORD)
    return new.tobytes()


def _columns(rows: NDArray[np.uint8]) -> bytes:
    """Rows of four bytes, as the first byte of each, then the second, and so on."""
    return rows.reshape(-1, 4).T.tobytes()


def _rows(columns: bytes, at: int, count: int) -> NDArray[np.uint8]:
    return np.frombuffer(columns, np.uint8, 4 * count, at).reshape(4, count).T.flatten()


def _inflated(data: bytes, most: int) -> bytes:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        body = inflater.decompress(data, most + 1)
    except zlib.error:
        raise BadFrame("a frame cannot be inflated") from None
    if len(body) > most or not inflater.eof or inflater.unused_data:
        raise BadFrame("a frame cannot be inflated")
    return body

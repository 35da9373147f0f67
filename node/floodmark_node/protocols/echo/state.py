"""A node's state in the echo waves, and its bytes. docs/waves.md explains each field."""

import struct
from collections.abc import Mapping
from typing import NamedTuple

from floodmark_node.errors import BadFrame

# Every float is a whole number of 2⁻¹⁰⁷⁴. Sums are kept in that unit, so they do not depend on the order of adding.
UNIT = 1 << 1074
NOBODY = 0  # no node has this token

Wave = tuple[int, int]  # its number and its root's token. The greatest wins


class Total(NamedTuple):
    readings: int  # how many
    units: int  # their sum


class Tally(NamedTuple):
    """What some nodes add up to."""

    nodes: int = 0
    young: int = 0  # those that were left out, since they may have come after the wave began
    whole: bool = True  # none of them has a neighbour that will not take part
    totals: Mapping[int, Total] = {}  # by term

    def plus(self, other: "Tally") -> "Tally":
        """A term that either lacks would leave out some nodes, so it is dropped."""
        both = ((term, ours, other.totals[term]) for term, ours in self.totals.items() if term in other.totals)
        totals = {term: Total(a.readings + b.readings, a.units + b.units) for term, a, b in both}
        nodes, young = (min(a + b, _MOST_NODES) for a, b in zip(self[:2], other[:2], strict=True))
        return Tally(nodes, young, self.whole and other.whole, totals)


class WaveResult(NamedTuple):
    wave: Wave
    began: int  # by its root's count of rounds
    took: int  # rounds
    since: int  # by this node's count, the wave began no earlier
    member: bool  # this node took part in it
    counted: bool  # and was old enough
    doubted: bool  # waves have kept breaking since, or have been asleep
    tally: Tally


class WaveState(NamedTuple):
    token: int
    born: int
    changed_in: int  # the round of the step that made this state
    awake: bool = False
    wave: Wave = (0, NOBODY)
    began: int = 0
    broken: int = 0  # the waves in a row that came to no result before this one
    parent: int = NOBODY
    depth: int = 0
    waiting: tuple[int, ...] = (NOBODY,)  # ascending. Only these may take this node as their parent
    children: int = 0
    reported: int = 0  # the round in which it stopped waiting
    orphaned: int = 0  # the steps since it lost its parent
    counted: bool = False
    given: int = 0  # a digest of what it put into this wave
    tally: Tally = Tally()  # of itself and of the children that have reported
    result: WaveResult | None = None

    @property
    def over(self) -> bool:
        return self.result is not None and self.result.wave == self.wave

    @property
    def spent(self) -> bool:
        """This node will have no more of its wave, and wants another. It waits for NOBODY, and so never reports."""
        return NOBODY in self.waiting


_MOST_NODES, _MOST_ROUNDS = 2**32 - 1, 2**62
# Each is a whole number of words. What changes together lies together, which keeps patches short.
_OWN = struct.Struct("<8q5I3?x")
_RESULT = struct.Struct("<5q3?5x")
_TALLY = struct.Struct("<3I?3x")
_TOTAL = struct.Struct("<QIHH")
# A million million readings of the largest size need 2112 bits.
_MOST_WORDS, _MOST_SHIFT = 34, 2112


def encode(state: WaveState) -> bytes:
    rounds = (state.changed_in, state.reported, state.began)
    counts = (state.depth, state.children, state.orphaned, len(state.waiting), state.broken)
    flags = (state.awake, state.counted, state.result is not None)
    data = [_OWN.pack(state.token, state.born, *rounds, *state.wave, state.parent, *counts, *flags)]
    data.append(struct.pack(f"<{1 + len(state.waiting)}Q", state.given, *state.waiting))
    data += _tally_bytes(state.tally)
    if result := state.result:
        data += [_RESULT.pack(*result.wave, *result[1:-1]), *_tally_bytes(result.tally)]
    return b"".join(data)


def _tally_bytes(tally: Tally) -> list[bytes]:
    data = [_TALLY.pack(tally.nodes, tally.young, len(tally.totals), tally.whole)]
    for term, (readings, units) in sorted(tally.totals.items()):
        shift = max((units & -units).bit_length() - 1, 0)  # its trailing zeros, of which there are about a thousand
        words = (units >> shift).bit_length() // 64 + 1
        digits = (units >> shift).to_bytes(8 * words, "little", signed=True)
        data += [_TOTAL.pack(term, min(readings, _MOST_NODES), shift, words), digits]
    return data


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, size: int) -> bytes:
        if (end := self.at + size) > len(self.data):
            raise BadFrame("a wave has the wrong length")
        taken, self.at = self.data[self.at : end], end
        return taken

    def tally(self) -> Tally:
        nodes, young, terms, whole = _TALLY.unpack(self.take(_TALLY.size))
        totals = {}
        for _ in range(terms):
            term, readings, shift, words = _TOTAL.unpack(self.take(_TOTAL.size))
            if words > _MOST_WORDS or shift > _MOST_SHIFT:
                raise BadFrame("a total is larger than any fleet gives")
            totals[term] = Total(readings, int.from_bytes(self.take(8 * words), "little", signed=True) << shift)
        return Tally(nodes, young, whole, totals)


def decode(data: bytes) -> WaveState:
    reader, result = _Reader(data), None
    own = _OWN.unpack(reader.take(_OWN.size))
    token, born, changed_in, reported, began, number, root, parent, depth, children, orphaned, waits = own[:12]
    broken, awake, counted, has_result = own[12:]
    given, *waiting = struct.unpack(f"<{1 + waits}Q", reader.take(8 + 8 * waits))
    tally, rounds = reader.tally(), [born, changed_in, reported, began, number]
    if has_result:
        fields = _RESULT.unpack(reader.take(_RESULT.size))
        result = WaveResult(fields[:2], *fields[2:], reader.tally())  # type: ignore[call-arg]
        rounds += fields[2:5]
    if reader.at != len(data):
        raise BadFrame("a wave has the wrong length")
    # Whatever a step adds to these must still fit.
    if token <= NOBODY or max(map(abs, rounds)) >= _MOST_ROUNDS // 4 or depth >= _MOST_NODES // 4:
        raise BadFrame("a wave is malformed")
    of_tree = (parent, depth, tuple(waiting), children, reported, orphaned)
    return WaveState(
        token, born, changed_in, awake, (number, root), began, broken, *of_tree, counted, given, tally, result
    )

"""Which node holds the extreme: the exact protocol on pairs (reading, payload), compared in that order.

A pair is never split, so its halves come from one node and one round. A missing half is −∞. So among the holders of the
extreme, one that has a payload wins, and if none has one there is no value.
"""

import struct
from collections.abc import Sequence
from itertools import chain
from math import inf, nan
from operator import attrgetter
from typing import Any

from floodmark_node.errors import BadFrame, InputError
from floodmark_node.limits import AUTO_LEVELS, MAX_DIAMETER
from floodmark_node.protocols import census
from floodmark_node.protocols.base.inputs import Derived, Input, Known, Part, SignalInput, Together
from floodmark_node.protocols.base.kind import Kind, Parts, Readout
from floodmark_node.protocols.base.rule import Rule, unpack_readings
from floodmark_node.protocols.base.table import TrackTable
from floodmark_node.protocols.shared import cascade
from floodmark_node.track import Track

Pair = tuple[float, float]
Levels = tuple[Pair, ...]


class Pairs(Rule[Levels]):
    """Levels 0 to `depth`, read at the top. Those above a state's top count as copies of it."""

    def start(self, pair: Pair) -> Levels:
        return (_as_candidate(pair),)

    def step(self, own: Levels, heard: Sequence[Levels], pair: Pair, depth: int) -> Levels:
        return cascade.passed_up(_as_candidate(pair), own, heard, depth)

    def read(self, state: Levels) -> float:
        payload = state[-1][1]
        return nan if payload == -inf else payload

    def encode(self, state: Levels) -> bytes:
        return struct.pack(f"<{2 * len(state)}d", *chain.from_iterable(state))

    def decode(self, data: bytes) -> Levels:
        if len(data) % 16 or not 0 < len(data) <= 16 * (MAX_DIAMETER + 1):
            raise BadFrame("a state has the wrong length")
        halves = unpack_readings(data).tolist()
        return tuple(zip(halves[::2], halves[1::2], strict=True))


def _as_candidate(pair: Pair) -> Pair:
    """A node that has no reading holds no extreme, whatever its payload."""
    return (-inf, -inf) if pair[0] == -inf else pair


class Holder(Kind):
    protocol, exact = "exact", True
    keys = ("signal", "payload", "max_diameter")
    symbols = cascade.SYMBOLS
    takes_initial = False

    def __init__(self, quantity: str, sign: float) -> None:
        self.quantity, self._sign = quantity, sign

    def read_keys(self, table: TrackTable) -> None:
        signal = table.signal(self.quantity)
        if "payload" not in table.given:
            raise InputError("payload is missing. Set it to the signal that tells nodes apart, such as a rack number.")
        if table.choice("payload", table.signals) == signal and "signal" not in table.given and len(table.signals) > 1:
            raise InputError(f'payload is "{signal}", and so is signal by default. Set signal to the one to compare.')
        cascade.read_max_diameter(table)

    def build(self, track: Track, parts: Parts) -> Readout:
        signal, payload = parts.signals.index(track.signal), parts.signals.index(track.settings["payload"])
        given = track.settings.get("max_diameter")

        def add() -> Part:
            depth: Input = Known(lambda turn: given)
            if given is None:
                depth = Derived(attrgetter("horizon"), census.measuring(parts))
            return parts.add(Pairs(), pair=Together(SignalInput(signal, self._sign), SignalInput(payload)), depth=depth)

        return Readout(parts.shared((self.quantity, track.signal, track.settings["payload"], given), add), float)

    def largest_state(self, track: Track) -> int:
        return 16 * (1 + int(track.settings.get("max_diameter", AUTO_LEVELS)))

    def shown(self, track: Track) -> dict[str, Any]:
        return cascade.with_max_diameter(track)


KINDS = (Holder("argmax", 1.0), Holder("argmin", -1.0))

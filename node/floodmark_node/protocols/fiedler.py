"""The Fiedler vector and the algebraic connectivity λ₂, by power iteration. It needs the lockstep clock.

Each node holds one entry of y and steps y ← y − εLy. Apart from a constant, which L ignores, the part of y that fades
slowest is the Fiedler vector. So v = Ly tends to that vector, and range(v) / range(y) to λ₂.

Time is cut into blocks that outlast a flood. In each block the nodes flood the extremes of y, of v and of the degree
as they were at its start. At its end all shift and scale y alike, so that it never vanishes, and update their outputs.
"""

import struct
from collections.abc import Sequence
from math import fsum
from typing import NamedTuple

from floodmark_node.errors import BadFrame
from floodmark_node.protocols import census, exact
from floodmark_node.protocols.base import draws
from floodmark_node.protocols.base.inputs import Derived, Drawn, Known, Part
from floodmark_node.protocols.base.kind import Parts, Readout
from floodmark_node.protocols.base.rule import Rule
from floodmark_node.protocols.census.interface import Measurement
from floodmark_node.protocols.shape import Measured
from floodmark_node.track import Track

# Added to y in each block, times the node's draw. After a change, y may have no part along the new Fiedler vector.
_NOISE = 1e-9
# Nodes that do not yet agree on a block can scale y wildly. Settled values are within √n.
_LARGEST = 1e6


class FiedlerState(NamedTuple):
    y: float
    epsilon: float
    v: float  # (Ly)_i at the start of this block
    fiedler: float  # scaled so that the largest entry is ±1
    connectivity: float
    extremes: tuple[float, ...]  # the largest y, −y, v, −v, degree and −degree heard of in this block


def block_length(horizon: int) -> int:
    """Rounds in a block. A power of two, so that most changes to the graph leave it alone."""
    return max(4, 1 << (horizon + 1).bit_length())


def step_size(most: float, least: float) -> float:
    """ε from the largest and smallest degree.

    λ_max ≤ 2·most and λ₂ ≤ least + 1, so with this ε the factor 1 − ελ₂ is positive, and no other is as large in size.
    """
    return 2 / (2 * most + least + 2)


class Fiedler(Rule[FiedlerState]):
    """`uniform` is the node's draw from (0, 1), and `widest` is the largest horizon in the network."""

    def start(self, uniform: float) -> FiedlerState:
        y = 2 * uniform - 1
        return FiedlerState(y, 0.0, 0.0, 0.0, 0.0, (y, -y, 0.0, 0.0, 0.0, 0.0))

    def step(
        self, own: FiedlerState, heard: Sequence[FiedlerState], uniform: float, widest: int, round: int
    ) -> FiedlerState:
        degree = len(heard)
        if not degree:
            return self.start(uniform)
        block = block_length(widest)
        pull = fsum(own.y - other.y for other in heard)
        y = own.y - min(own.epsilon, 1 / degree) * pull
        if round % block == 0:
            return own._replace(y=y, v=pull, extremes=(own.y, -own.y, pull, -pull, degree, -degree))
        extremes = tuple(map(max, own.extremes, *(other.extremes for other in heard)))
        if round % block < block - 1:
            return own._replace(y=y, extremes=extremes)

        high, low, v_high, v_low, most, least = extremes
        epsilon = step_size(max(most, degree), max(-least, 0))
        draw = 2 * uniform - 1
        if not (high + low > 1e-100 and v_high + v_low > 1e-100):
            return own._replace(y=draw, epsilon=epsilon, extremes=extremes)
        y = (2 * y - (high - low)) / (high + low) + _NOISE * draw
        return FiedlerState(
            y if abs(y) < _LARGEST else draw,
            epsilon,
            own.v,
            max(-1.0, min(own.v / max(v_high, v_low), 1.0)),
            min((v_high + v_low) / (high + low), _LARGEST),
            extremes,
        )

    def encode(self, state: FiedlerState) -> bytes:
        return struct.pack("<11d", *state[:5], *state.extremes)

    def decode(self, data: bytes) -> FiedlerState:
        if len(data) != 88:
            raise BadFrame("a state has the wrong length")
        values = struct.unpack("<11d", data)
        if not sum(map(abs, values)) < 1e100:
            raise BadFrame("a state holds NaN or infinity")
        return FiedlerState(values[0], values[1], values[2], values[3], values[4], values[5:])


class Spectral(Measured):
    """Both quantities are read from one iteration, which takes its draws from the first track that needs it."""

    clocks = ("lockstep",)

    def build(self, track: Track, parts: Parts) -> Readout:
        part = parts.shared(("fiedler",), lambda: _add_iteration(parts, track.name))
        return Readout(part, lambda state: float(getattr(state, self.quantity)) + 0.0)


def _add_iteration(parts: Parts, name: str) -> Part:
    measuring = census.measuring(parts)
    horizons, _ = exact.add_auto(parts, Derived(lambda state: float(state.horizon), measuring))

    def widest(levels: exact.Levels, state: Measurement) -> int:
        return int(min(max(horizons.rule.read(levels, state.horizon), 0), 1023))

    return parts.add(
        Fiedler(),
        uniform=Drawn(lambda seed: float(draws.uniforms([seed], name, 1)[0, 0])),
        widest=Derived(widest, horizons, measuring),
        round=Known(lambda turn: turn.round),
    )


KINDS = (Spectral("fiedler"), Spectral("connectivity"))

"""Census 1. The runs that were begun with it replay and resume with it, so what it computes must never change.

It is right on a network at rest. Under steady churn no level is ever empty, and it counts the dead without limit.

This is the exact protocol's cascade with "the k largest tokens of the union" in place of max. Level ℓ holds the k
largest tokens within ℓ hops. A token at one level is also a candidate for all above, so the levels are stored as one
list of (token, first level), of about k (1 + ln(n/k)) entries whatever the diameter.

Level ℓ is right ℓ rounds after a change, whatever the state was. The token of a node that has gone climbs one level
a round, so it is always above the right levels. The cascade is cut at the first level that proves that it has seen
everyone. There are two such proofs:

* With fewer than k tokens, a level that adds none.
* Otherwise, Peleg's echo (*Time-optimal leader election in general networks*, 1990). Each level also holds its
  largest token and f, the farthest that this token is known to have gone. If the token is d hops away and level
  d + 2f + 2 still says f, then no node lies beyond.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floodmark_node.errors import BadFrame
from floodmark_node.limits import AUTO_LEVELS, MAX_DIAMETER
from floodmark_node.protocols.base import draws
from floodmark_node.protocols.census.interface import CensusRule, Words, count, histogram

# A word is a token above a hop count, so that sorting words sorts by token and then by hops.
_HOP_BITS = 10
_HOPS = (1 << _HOP_BITS) - 1


class FirstCensusState(NamedTuple):
    entries: Words  # (token, first level), ascending
    echo: Words  # for each level that is kept, (largest token, f)
    horizon: int  # every node is within this many hops
    farthest: int  # the last level that adds a token: the eccentricity, if the tokens are all there

    @property
    def depth(self) -> int:
        return len(self.echo) - 1

    @property
    def reach(self) -> int:
        return int(self.echo[-1]) & _HOPS

    @property
    def established(self) -> bool:
        return True


class FirstCensus(CensusRule[FirstCensusState]):
    """With `max_diameter` given, the cascade is simply cut there."""

    def __init__(self, samples: int, max_diameter: int | None = None) -> None:
        self.samples = samples
        self.max_diameter = max_diameter

    def start(self, token: int) -> FirstCensusState:
        word = np.array([token << _HOP_BITS], dtype=np.int64)
        return FirstCensusState(word, word, 0, 0)

    def step(self, own: FirstCensusState, heard: Sequence[FirstCensusState], token: int) -> FirstCensusState:
        mine = np.array([token << _HOP_BITS], dtype=np.int64)
        words = np.concatenate([mine - 1, own.entries, *(state.entries for state in heard)]) + 1
        words.sort()
        tokens = words >> _HOP_BITS
        nearest = np.ones(len(words), dtype=bool)
        np.not_equal(tokens[1:], tokens[:-1], out=nearest[1:])
        entries = words[nearest]

        if self.max_diameter is not None:
            echo, horizon, top = mine, self.max_diameter, self.max_diameter
        else:
            added = histogram(entries & _HOPS)
            empty = (added == 0).nonzero()[0]
            top = horizon = int(empty[0] if len(empty) else len(added)) - 1
            if added[: top + 1].sum() < self.samples and top <= AUTO_LEVELS:
                echo = _echo(mine, [own, *heard], top)
            else:
                entries = self._largest(entries)
                echo, horizon = _cut_at_proof(mine, [own, *heard], entries & _HOPS)
                top = len(echo) - 1
                entries = entries[entries & _HOPS <= top]
                return FirstCensusState(entries, echo, horizon, int((entries & _HOPS).max()))
        entries = self._largest(entries[entries & _HOPS <= top])
        return FirstCensusState(entries, echo, horizon, int((entries & _HOPS).max()))

    def _largest(self, entries: Words) -> Words:
        """Keep the entries that are among the k largest at their own level."""
        if len(entries) <= self.samples:
            return entries
        hops = entries[::-1] & _HOPS
        within = hops <= np.arange(hops.max() + 1)[:, None]
        rank = within.cumsum(axis=1, dtype=np.int32)[hops, np.arange(len(hops))]
        kept: Words = entries[rank[::-1] <= self.samples]
        return kept

    def size(self, state: FirstCensusState) -> float:
        return count(state.entries >> _HOP_BITS, self.samples, draws.TOKEN_BITS)

    def encode(self, state: FirstCensusState) -> bytes:
        header = len(state.echo) << _HOP_BITS | state.horizon
        return np.concatenate([[header], state.echo, state.entries]).astype("<i8", copy=False).tobytes()

    def decode(self, data: bytes) -> FirstCensusState:
        if len(data) % 8 or len(data) < 24:
            raise BadFrame("a census has the wrong length")
        words = np.frombuffer(data, "<i8")
        levels, horizon = divmod(int(words[0]), 1 << _HOP_BITS)
        if not 0 < levels <= min(AUTO_LEVELS + 1, len(words) - 2) or words.min() < 0:
            raise BadFrame("a census is malformed")
        entries = words[levels + 1 :]
        farthest = int((entries & _HOPS).max())
        if farthest > MAX_DIAMETER or (len(entries) > 64 * self.samples + 64):
            raise BadFrame("a census is larger than any network gives")
        return FirstCensusState(entries, words[1 : levels + 1], horizon, farthest)


def _echo(mine: Words, around: Sequence[FirstCensusState], top: int) -> Words:
    """Levels 0 to `top` of (largest token, f). A token that first shows at level ℓ has gone ℓ hops."""
    below = np.arange(top)
    echo = np.concatenate([mine, np.maximum.reduce([state.echo.take(below, mode="clip") for state in around])])
    leaders = np.maximum.accumulate(echo >> _HOP_BITS)
    first = (leaders[1:] != leaders[:-1]).nonzero()[0] + 1
    echo[first] = np.maximum(echo[first], leaders[first] << _HOP_BITS | first)
    return np.maximum.accumulate(echo)


def _cut_at_proof(mine: Words, around: Sequence[FirstCensusState], hops: Words) -> tuple[Words, int]:
    """The echo up to the first level that proves the census whole, and the horizon that it proves."""
    longest = max(int(hops.max()), *(len(state.echo) for state in around))
    echo = _echo(mine, around, min(3 * longest + 2, AUTO_LEVELS))
    level = np.arange(len(echo))
    leaders, far = echo >> _HOP_BITS, echo & _HOPS
    near = leaders.searchsorted(leaders)
    # A true proof never has tokens beyond d + f. Asking for that too stops a new largest token, whose echo has not
    # come back yet, from making its neighbours forget the rest of the network.
    last_added = np.maximum.accumulate(level * (histogram(hops, len(echo))[: len(echo)] > 0))
    proofs = (level >= np.maximum(near + 2 * far, last_added) + 2).nonzero()[0]
    if not len(proofs):
        return echo, len(echo) - 1
    top = int(proofs[0])
    return echo[: top + 1], int(max(near[top] + far[top], last_added[top]))

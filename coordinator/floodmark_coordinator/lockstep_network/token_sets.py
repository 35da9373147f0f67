"""Sets of tokens as bits, and a whole number for each token as a few such sets.

All nodes share one list of tokens, from the largest down. A set is a row of words with a bit for each of them, so the
union of two sets takes one instruction for 64 tokens. Arrays of sets are node × word, or level × node × word.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from floodmark_coordinator.array_types import Ints, Mask

Sets = NDArray[np.uint64]

_ONE = np.uint64(1)


def words_for(tokens: int) -> int:
    return -(-tokens // 64)


def singletons(places: Ints, words: int) -> Sets:
    sets = np.zeros((len(places), words), dtype=np.uint64)
    sets[np.arange(len(places)), places // 64] = _ONE << (places % 64).astype(np.uint64)
    return sets


def unpacked(sets: Sets) -> Mask:
    return np.unpackbits(sets.astype("<u8").view(np.uint8), axis=-1, bitorder="little").view(bool)


def sizes(sets: Sets) -> Ints:
    return np.asarray(np.bitwise_count(sets).sum(axis=-1, dtype=np.int32), dtype=np.int64)


def occupied(sets: Sets) -> Mask:
    return np.asarray(np.bitwise_or.reduce(sets, axis=-1) != 0)


def where(chosen: Mask, sets: Sets) -> Sets:
    """The chosen sets, with empty ones in place of the others."""
    return sets if chosen.shape == sets.shape[:-1] and chosen.all() else sets & -chosen[..., None].astype(np.uint64)


def union(sets: Sets) -> Sets:
    return np.asarray(np.bitwise_or.reduce(sets, axis=0))


class Largest(NamedTuple):
    sets: Sets
    sizes: Ints
    last: Ints  # the place of the k-th, in the sets that have so many


def largest(sets: Sets, k: int) -> Largest:
    """The k largest tokens of each set."""
    rows = sets.reshape(-1, sets.shape[-1])
    counts = np.bitwise_count(rows).cumsum(axis=1, dtype=np.int32)
    last, full = np.zeros(len(rows), dtype=np.int64), np.flatnonzero(counts[:, -1] >= k)
    if len(full):
        before = counts < k
        at = before.argmin(axis=1)[full]
        word = rows[full, at]
        wanted = k - counts[full, at] + np.bitwise_count(word)
        bit = np.zeros_like(word)
        for step in (32, 16, 8, 4, 2, 1):  # a binary search for the k-th within its word
            above = bit + np.uint64(step)
            bit = np.where(np.bitwise_count(word & (_ONE << above) - _ONE) < wanted, above, bit)
        rows = rows * before
        rows[full, at] = word & ~(~_ONE << bit)
        last[full] = 64 * at + bit.astype(np.int64)
    shape = sets.shape[:-1]
    return Largest(rows.reshape(sets.shape), np.minimum(counts[:, -1], k).reshape(shape), last.reshape(shape))


def moved(sets: Sets, old: Ints, new: Ints, words: int) -> Sets:
    """The same sets on another list of tokens. `old` and `new` are both lists' places for those in common.

    Tokens that lie side by side in a word of each list move together.
    """
    found = np.zeros((*sets.shape[:-1], words), dtype=np.uint64)
    apart = (np.diff(old) != 1) | (np.diff(new) != 1) | (old[1:] % 64 == 0) | (new[1:] % 64 == 0)
    starts = np.flatnonzero(np.append(True, apart))[: len(old)]
    masks = ~np.uint64(0) >> (64 - np.diff(starts, append=len(old))).astype(np.uint64)
    (sources, down), (targets, up) = np.divmod(old[starts], 64), np.divmod(new[starts], 64)
    filled, firsts = np.unique(targets, return_index=True)
    for level, result in zip(sets, found, strict=True):
        runs = (level.take(sources, axis=1) >> down.astype(np.uint64) & masks) << up.astype(np.uint64)
        result[:, filled] = np.bitwise_or.reduceat(runs, firsts, axis=1)
    return found


class TokenNumbers(NamedTuple):
    """A whole number for some of the tokens, at each node. `sets[i]` has those whose number is `least + i` or less.

    So the union of two nodes' sets gives each token the lesser of its numbers, and moving `least` adds to them all.
    """

    least: int
    sets: Sets

    @property
    def most(self) -> int:
        return self.least + len(self.sets) - 1

    @property
    def tokens(self) -> Sets:
        found: Sets = self.sets[-1]
        return found

    def at_most(self, numbers: Ints) -> Sets:
        """All nodes' sets for each of these numbers."""
        found = self.sets.take(numbers - self.least, axis=0, mode="clip")
        found[numbers < self.least] = 0
        return found

    def each_at_most(self, numbers: Ints) -> Sets:
        """Each node's set for its own number."""
        places = np.minimum(numbers, self.most) - self.least
        return where(places >= 0, self.sets[np.maximum(places, 0), np.arange(len(numbers))])

    def lesser(self, other: "TokenNumbers") -> "TokenNumbers":
        numbers = np.arange(min(self.least, other.least), max(self.most, other.most) + 1)
        return TokenNumbers(int(numbers[0]), self.at_most(numbers) | other.at_most(numbers))

    def trimmed(self) -> "TokenNumbers":
        """The same, with the fewest sets. If no token has a number, that is one empty set at 0."""
        if not self.tokens.any():
            return TokenNumbers(0, self.sets[-1:])
        first, last = 0, len(self.sets) - 1
        while not self.sets[first].any():
            first += 1
        while last > first and np.array_equal(self.sets[last], self.sets[last - 1]):
            last -= 1
        return TokenNumbers(self.least + first, self.sets[first : last + 1])

    def equals(self, other: "TokenNumbers") -> bool:
        """Both must be trimmed."""
        return self.least == other.least and np.array_equal(self.sets, other.sets)

    def of_node(self, node: int, places: Ints, otherwise: int) -> Ints:
        """The numbers of the tokens at these places."""
        within = unpacked(self.sets[:, node])[:, places]
        return np.where(within[-1], self.least + within.argmax(axis=0), otherwise)


def joined(parts: Sequence[tuple[Ints, TokenNumbers]]) -> TokenNumbers:
    """Trimmed numbers that are each for some nodes, as one for all of them."""
    some = [part for _, part in parts if part.tokens.any()] or [parts[0][1]]
    numbers = np.arange(min(part.least for part in some), max(part.most for part in some) + 1)
    shape = (len(numbers), sum(len(nodes) for nodes, _ in parts), some[0].sets.shape[-1])
    sets = np.empty(shape, dtype=np.uint64)
    for nodes, part in parts:
        sets[:, nodes] = part.at_most(numbers)
    return TokenNumbers(int(numbers[0]), sets)

"""Every node's snapshot census, as nodes come and go."""

from collections.abc import Callable, Sequence

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.lockstep_network import token_sets
from floodmark_coordinator.lockstep_network.array_part import ArrayPart, Convert
from floodmark_coordinator.lockstep_network.census_step import Censuses, CensusFigures, step_censuses
from floodmark_coordinator.lockstep_network.links import HeardLinks
from floodmark_coordinator.lockstep_network.token_sets import TokenNumbers, unpacked, words_for
from floodmark_coordinator.runlog.schema import Life
from floodmark_node.protocols.census.rule import SnapshotCensus
from floodmark_node.protocols.census.state import ANCIENT, CensusState, entries_of, short_token

# A set takes a bit for every token, held or not, so the room grows with the square of the nodes. A step takes up to
# three times this.
MOST_BYTES = 2**29


class ArrayCensus(ArrayPart):
    def __init__(self, rule: SnapshotCensus, draw_token: Callable[[int], int]) -> None:
        self._rule, self._draw_token = rule, draw_token
        self._tokens = np.empty(0, dtype=np.int64)  # all that any node holds, from the largest down
        self._now = _started(self._tokens, words=0)
        self._resting_on: HeardLinks | None = None

    @property
    def horizons(self) -> Ints:
        return self._now.figures.horizon

    def held(self) -> Ints:
        """How many tokens each node has."""
        return token_sets.sizes(self._now.ages.tokens)

    def has_room(self, nodes: int) -> bool:
        now = self._now
        sets = len(now.ages.sets) + len(now.lifetimes.sets) + 1
        if len(now.lifetimes.sets) > 1:  # under churn, a step also has sets of what is direct, and one for each top
            sets += len(now.ages.sets) + now.reaches.shape[1]
        return 8 * sets * nodes * words_for(max(nodes, len(self._tokens))) <= MOST_BYTES

    def step(self, links: HeardLinks, readings: Floats) -> None:
        if links is not self._resting_on:
            before, self._now = self._now, step_censuses(self._rule, self._now, links, self._tokens)
            self._resting_on = links if self._now.equals(before) else None

    def regroup(self, order: Ints, newcomers: Sequence[Life], readings: Floats) -> None:
        now, stays = self._now, order < len(self.horizons)
        rows = order[stays]
        held = np.flatnonzero(unpacked(token_sets.union(now.ages.tokens[rows])))
        drawn = np.array([short_token(self._draw_token(life.seed)) for life in newcomers], dtype=np.int64)
        tokens = np.union1d(self._tokens[held], drawn)[::-1]
        places, words = np.searchsorted(-tokens, -self._tokens[held]), words_for(len(tokens))
        new = _started(np.searchsorted(-tokens, -drawn), words)

        def regrouped(old: TokenNumbers, started: TokenNumbers) -> TokenNumbers:
            kept = TokenNumbers(old.least, token_sets.moved(old.sets.take(rows, axis=1), held, places, words))
            return token_sets.joined([(np.flatnonzero(stays), kept.trimmed()), (np.flatnonzero(~stays), started)])

        self._now = Censuses(
            regrouped(now.ages, new.ages),
            regrouped(now.lifetimes, new.lifetimes),
            regrouped(TokenNumbers(0, now.indirect[None]), TokenNumbers(0, new.indirect[None])).tokens,
            np.concatenate([now.reaches, new.reaches.repeat(now.reaches.shape[1], axis=1)])[order],
            CensusFigures.gathered([now.figures, new.figures], order),
        )
        self._tokens, self._resting_on = tokens, None

    def read(self) -> Floats:
        return self._now.figures.size

    def rests_on(self, links: HeardLinks | None) -> bool:
        return links is self._resting_on

    def carry_on(self, links: HeardLinks, readings: Floats, convert: Convert) -> Floats:
        return np.broadcast_to(convert(self.read()), readings.shape[:2])

    def state(self, node: int) -> CensusState:
        now = self._now
        places = np.flatnonzero(unpacked(now.ages.tokens[node]))[::-1]
        ages, lifetimes = (numbers.of_node(node, places, ANCIENT) for numbers in (now.ages, now.lifetimes))
        entries = entries_of(self._tokens[places], ages, ~unpacked(now.indirect[node])[places], 0, lifetimes)
        top, horizon, farthest, unconfirmed, _ = (int(each[node]) for each in now.figures)
        return CensusState(entries, tuple(now.reaches[node, : top + 1].tolist()), 0, 0, horizon, farthest, unconfirmed)


def _started(own: Ints, words: int) -> Censuses:
    """Newcomers, from the places of their tokens."""
    alone, zeros = TokenNumbers(0, token_sets.singletons(own, words)[None]), np.zeros(len(own), dtype=np.int64)
    figures = CensusFigures(zeros, zeros, zeros, zeros, np.ones(len(own)))
    return Censuses(alone, alone, np.zeros_like(alone.tokens), zeros[:, None], figures)

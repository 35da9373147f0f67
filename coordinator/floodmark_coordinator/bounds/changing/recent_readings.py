"""Every reading of the last few rounds, for the bounds that need more than the largest."""

from collections import deque
from itertools import takewhile
from math import inf
from typing import NamedTuple

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.bounds.base.assessment import Component
from floodmark_coordinator.bounds.changing.history import LONGEST, FreeHistory, History

_MOST_MOMENTS, _MOST_NUMBERS = 8 * LONGEST, 2**23


class Observed(NamedTuple):
    round: int  # as this file counts them; asynchronous on the free clock
    lives: Ints
    numbers: Floats  # a row a life


class RecentReadings:
    """It follows either a component or the whole network."""

    def __init__(self, lockstep: bool, rounds: int = LONGEST) -> None:
        self._lockstep, self.rounds = lockstep, rounds
        self._kept: deque[Observed] = deque()  # latest first
        self._now = self._numbers = 0
        self._dropped = -inf  # the latest round that is not whole
        self._age = self._resets = -1

    def add_of_component(self, component: Component, numbers: Floats) -> None:
        turned, self._age = component.age != self._age, component.age
        self._add(component.lives, numbers, turned, component.at_rest)

    def add_of_network(self, history: History, numbers: Floats) -> None:
        anew, self._resets = history.resets != self._resets, history.resets
        turned = not isinstance(history, FreeHistory) or history.progress.turned
        self._add(history.network.lives, numbers, turned, anew)

    def _add(self, lives: Ints, numbers: Floats, turned: bool, anew: bool) -> None:
        if anew:
            self._kept, self._numbers, self._dropped = deque(), 0, -inf
        # On the free clock a moment belongs to the round under way. The one that ends it also begins the next.
        if not (self._lockstep or anew):
            self._keep(lives, numbers)
        if turned or anew:
            self._now += 1
            self._keep(lives, numbers)
        while len(self._kept) > 1 and (
            self._kept[-1].round < self._now - self.rounds
            or len(self._kept) > _MOST_MOMENTS
            or self._numbers > _MOST_NUMBERS
        ):
            oldest = self._kept.pop()
            self._numbers, self._dropped = self._numbers - oldest.numbers.size, oldest.round

    def _keep(self, lives: Ints, numbers: Floats) -> None:
        self._kept.appendleft(Observed(self._now, lives, numbers))
        self._numbers += numbers.size

    def last(self, rounds: int) -> list[Observed] | None:
        """Those of this round and of so many before, latest first. None if there was no room for them."""
        first = self._now - rounds
        return None if first <= self._dropped else list(takewhile(lambda each: each.round >= first, self._kept))


def joined(recent: list[Observed]) -> tuple[Ints, Floats]:
    return np.concatenate([each.lives for each in recent]), np.concatenate([each.numbers for each in recent])

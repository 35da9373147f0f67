"""A timer that comes less and less often."""

import random
from math import inf


class Backoff:
    """Each wait is twice the last, give or take a quarter, so that nodes that began together drift apart."""

    def __init__(self, first: float, rng: random.Random) -> None:
        self.at = inf
        self._first = self._wait = first
        self._rng = rng

    def restart(self, now: float) -> None:
        self._wait = self._first
        self.at = min(self.at, now + self._rng.uniform(0.75, 1.25) * self._first)

    def slow_down(self, longest: float, now: float) -> None:
        self._wait, self.at = longest, now + self._rng.uniform(0.25, 1.25) * longest

    def fires(self, longest: float, now: float) -> bool:
        if now < self.at:
            return False
        self._wait = min(2 * self._wait, longest)
        self.at = now + self._rng.uniform(0.75, 1.25) * self._wait
        return True

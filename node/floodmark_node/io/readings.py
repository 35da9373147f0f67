"""A node's own readings: the latest good value of each signal, and how long it stays good. Any thread may write."""

import threading
from collections.abc import Callable
from math import inf, nan

Signal = str | None  # None is the first signal


class Readings:
    def __init__(self, expire: float | None, clock: Callable[[], float], wake: Callable[[], None]) -> None:
        self.complaints: dict[str, str] = {}  # by kind, so that a flood of one hides no other
        self.due = -inf  # when `current` will next differ
        self._expire = expire or inf
        self._clock, self._wake = clock, wake
        self._lock = threading.Lock()
        self._values: dict[Signal, tuple[float, float]] = {}
        self._taken: dict[Signal, float] = {}

    def put(self, signal: Signal, value: float, lasting: bool = False, age: float = 0.0) -> None:
        """Record a reading that was taken `age` seconds ago; NaN withdraws it. A lasting one never expires."""
        taken = self._clock() - age
        expires = inf if lasting or value != value else taken + self._expire
        with self._lock:
            if value == value:
                self._taken[signal] = inf if lasting else taken
            old = self._values.pop(signal, None)  # so that the newest comes last
            self._values[signal] = (value + 0.0, expires)
            if (old and old[0] == value and expires >= self.due) or self.due == -inf:
                return
            self.due = -inf
        self._wake()

    def ages(self, now: float) -> dict[Signal, float]:
        """Seconds since each signal's last good value, even if that has expired. A lasting one's age is 0."""
        with self._lock:
            return {signal: max(0.0, now - taken) for signal, taken in self._taken.items()}

    def complain(self, kind: str, text: str) -> None:
        self.complaints.setdefault(kind, text)

    def current(self, now: float) -> dict[Signal, float]:
        with self._lock:
            for signal, (_, expires) in self._values.items():
                if now >= expires:
                    self._values[signal] = (nan, inf)
                    name = f'"{signal}" ' if signal else ""
                    self.complain(f"expired {signal}", f"the {name}reading expired after {self._expire:g} s.")
            self.due = min((expires for _, expires in self._values.values()), default=inf)
            return {signal: value for signal, (value, _) in self._values.items()}

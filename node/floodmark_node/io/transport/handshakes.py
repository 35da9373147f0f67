"""Reporting the handshakes that fail at the listener, but for those that were only a search for the right key.

A dialler with several keys cannot know which we serve with, nor `status` whether we are a node. Once such a dialler is
in, it sends an empty message for each key that failed, which excuses one failure.
"""

from collections import deque
from math import inf

import zmq

from floodmark_node.core.output import Output

# How far apart a failure and its excuse may come, in either order.
_WINDOW = 2.0
_REASON = "its sender failed the handshake"
_WARNING = "refused a connection whose key is missing or does not match ours."


class FailedHandshakes:
    def __init__(self) -> None:
        self._failures: deque[float] = deque(maxlen=4096)
        self._excuses: deque[float] = deque(maxlen=4096)
        self._still_open = 0  # connections that are among the failures, and must not be counted again as they close

    def failed(self, event: int, value: int, out: Output, now: float) -> None:
        if (event, value) == (zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL, zmq.PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC):
            self._failures.append(now)
            self._still_open += 1
        elif event != zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL:  # as when a neighbour leaves while it dials
            out.warn(_WARNING, now)

    def closed_unheard(self, out: Output) -> None:
        if self._still_open:
            self._still_open -= 1
        else:
            out.dropped[_REASON] += 1

    def excuse(self, now: float) -> None:
        self._excuses.append(now)

    def report(self, out: Output, now: float) -> float:
        """Returns when to be called again."""
        while self._failures and now >= self._failures[0] + _WINDOW:
            failed_at = self._failures.popleft()
            while self._excuses and self._excuses[0] < failed_at - _WINDOW:
                self._excuses.popleft()
            if self._excuses:
                self._excuses.popleft()
            else:
                out.dropped[_REASON] += 1
                out.warn(_WARNING, now)
        return self._failures[0] + _WINDOW if self._failures else inf

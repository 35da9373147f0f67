"""A process of the local pool. It reads a call from standard input, writes the answer to standard output, and so on."""

import ctypes
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, BinaryIO

_PR_SET_PDEATHSIG = 1


def serve() -> None:
    if sys.platform == "linux":
        # This ends it with its parent even while it is stuck in a library, where no other thread gets to run.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a plug-in reads or prints must stay out of the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        answer: tuple[Any, str | None]
        try:
            function, arguments = pickle.loads(calls.get())
            answer = (function(*arguments), None)
        except BaseException as error:
            answer = (None, f"{type(error).__name__}: {error}")
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            os._exit(0)


def _listen(requests: BinaryIO, calls: SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends."""
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve()

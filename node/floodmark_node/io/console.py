"""Writing to a terminal, a pipe or a service's journal."""

import os
from contextlib import suppress

from floodmark_node.io.background_queue import BackgroundQueue


def printable(text: str) -> str:
    """Text from a user or a peer, with whatever a terminal would act on spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(text: str) -> str:
    return f'"{printable(text if len(text) <= 60 else text[:57] + "...")}"'


def line_printer(descriptor: int) -> BackgroundQueue[str]:
    """Prints lines without ever making the caller wait, and carries on if the reader has gone."""

    def write(line: str) -> None:
        # Not sys.stdout: a thread stuck in it holds a lock that Python needs in order to exit.
        data = (line + "\n").encode(errors="replace")
        with suppress(OSError):
            while data:
                data = data[os.write(descriptor, data) :]

    return BackgroundQueue(write)

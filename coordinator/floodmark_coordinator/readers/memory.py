"""Running out of memory while a file is read."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def within_memory(place: object, read: Callable[[], T]) -> T:
    """What `read` returns, or a MemoryError that names the file and comes with memory to spare.

    The first error's traceback holds on to all that was read. With nothing free, CPython can loop for ever while it
    unwinds a `with` block further up, so that error has to end here.
    """
    try:
        return read()
    except MemoryError:
        pass
    raise MemoryError(f"{place}: memory ran out while it was read. Use a part of it, or allow more memory.")

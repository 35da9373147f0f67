"""How large a user's nested lists are, before numpy is let loose on them."""

from collections.abc import Sequence
from typing import Any

from floodmark_node.limits import MAX_NESTING


def nested_shape(value: Any) -> tuple[int, ...]:
    """The shape that it has if all its rows are like the first. It is empty for anything but an array or a sequence."""
    lengths: list[int] = []
    while len(lengths) < MAX_NESTING:
        if isinstance(shape := getattr(value, "shape", None), tuple):
            return (*lengths, *shape)
        if not isinstance(value, Sequence) or isinstance(value, str | bytes):
            break
        try:
            lengths.append(len(value))
        except OverflowError:  # a range
            lengths.append(2**63)
        value = next(iter(value), None)
    return tuple(lengths)

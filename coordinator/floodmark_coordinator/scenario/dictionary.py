"""A scenario that is given as a Python dictionary, in the types that a file would give."""

import os
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from floodmark_coordinator.readers.limits import MAX_EDGES, MAX_NESTING
from floodmark_coordinator.readers.wording import quoted
from floodmark_coordinator.scenario.array_objects import GivenReadings, copy_readings
from floodmark_coordinator.scenario.graph_objects import GivenGraphs, copy_graphs
from floodmark_node.errors import InputError
from floodmark_node.io.console import printable

# The keys and places in lists that lead to a value.
KeyPath = tuple[str | int, ...]


def copied(value: Any, title: str, path: KeyPath = ()) -> Any:
    """A copy that later changes to the user's objects do not reach. A key whose value is None is left out."""
    if isinstance(value, GivenGraphs | GivenReadings | bool):
        return value
    if path == ("topology", "graph"):
        return copy_graphs(value, _place(title, path))
    if path[:1] == ("signal",) and [key for key in path if isinstance(key, str)] == ["signal", "readings"]:
        return copy_readings(value, _place(title, path))
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, str | os.PathLike):
        return str.__str__(os.fsdecode(value))
    if isinstance(value, bool | Real):
        return value if isinstance(value, bool) else int(value) if isinstance(value, Integral) else float(value)
    if len(path) > MAX_NESTING:
        raise InputError(f"{title}: it nests more than {MAX_NESTING} deep, which no scenario needs. Flatten it.")
    if hasattr(value, "adjacency"):
        raise InputError(f'{_place(title, path)} is a graph. Give it as "topology": {{"graph": graph}}.')
    # A networkx view of nodes or edges maps each to its attributes, but stands for the list.
    if (isinstance(value, Mapping) or hasattr(value, "to_dict")) and not hasattr(value, "isdisjoint"):
        return _table(value, title, path)
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        items = list(islice(value.tolist() if isinstance(value, np.ndarray) else value, MAX_EDGES + 1))
        if len(items) > MAX_EDGES:
            raise InputError(f"{_place(title, path)} has more than {MAX_EDGES:,} entries, which is the limit.")
        return [copied(item, title, (*path, at)) for at, item in enumerate(items)]
    raise InputError(
        f"{_place(title, path)} is {value!r:.60}. Give a number, text, true or false, or a list or dictionary of those."
    )


def _table(given: Any, title: str, path: KeyPath) -> dict[str, Any]:
    """Keys become text, as nodes do."""
    table: dict[str, Any] = {}
    for key, item in given.items():
        if str(key) in table:
            raise InputError(f"{_place(title, path)}: two keys have the same text, {quoted(str(key))}. Keep one.")
        if item is not None:
            table[str(key)] = copied(item, title, (*path, str(key)))
    return table


def _place(title: str, path: KeyPath) -> str:
    steps = "".join(f"[{step}]" if isinstance(step, int) else f".{printable(step):.60}" for step in path)
    return f"{title}: {steps[1:]}" if path else title

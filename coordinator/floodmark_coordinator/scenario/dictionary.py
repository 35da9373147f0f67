"""A scenario that is given as a Python dictionary, in the types that a file would give."""

import os
import pickle
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import suppress
from itertools import chain, islice
from math import prod
from numbers import Integral, Real
from typing import Any

import numpy as np

from floodmark_coordinator.readers.limits import MAX_CELLS, MAX_EDGES
from floodmark_coordinator.readers.wording import quoted
from floodmark_coordinator.scenario.array_objects import GivenReadings, copy_readings
from floodmark_coordinator.scenario.graph_objects import GivenGraphs, copy_graphs
from floodmark_node.errors import InputError
from floodmark_node.io.console import printable
from floodmark_node.io.toml_text import require_printable, too_deep
from floodmark_node.limits import MAX_NESTING
from floodmark_node.shapes import nested_shape

# The keys and places in lists that lead to a value.
KeyPath = tuple[str | int, ...]
_CHUNK = 100_000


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
    if isinstance(value, Integral) and not isinstance(value, bool):
        return require_printable(int(value), title)
    if isinstance(value, bool | Real):
        return value if isinstance(value, bool) else float(value)
    if len(path) > MAX_NESTING:
        raise too_deep(title)
    if hasattr(value, "adjacency"):
        raise InputError(f'{_place(title, path)} is a graph. Give it as "topology": {{"graph": graph}}.')
    # A networkx view of nodes or edges maps each to its attributes, but stands for the list.
    if (isinstance(value, Mapping) or hasattr(value, "to_dict")) and not hasattr(value, "isdisjoint"):
        return _table(value, title, path)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        if (items := _within_limit(value)) is None:
            raise InputError(
                f"{_place(title, path)} has more than {MAX_EDGES:,} entries, or {MAX_CELLS:,} in all its rows, "
                "which is the limit."
            )
        return [copied(item, title, (*path, at)) for at, item in enumerate(items)]
    raise InputError(
        f"{_place(title, path)} is {value!r:.60}. Give a number, text, true or false, or a list or dictionary of those."
    )


def _within_limit(value: Iterable[Any]) -> Iterable[Any] | None:
    """The items, or None if they are too many. That is found out before they can fill the memory."""
    if not isinstance(value, Sized):
        return _counted(iter(value))
    shape = nested_shape(value) or (len(value),)
    if shape[0] > MAX_EDGES or prod(shape) > MAX_CELLS:
        return None
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return list(value.tolist() if isinstance(value, np.ndarray) else value)


def _counted(items: Iterator[Any]) -> Iterable[Any] | None:
    """An iterator may never end. Pickled, as many edges as are allowed take a tenth of the memory."""
    chunks: list[list[Any] | bytes] = []
    while chunk := list(islice(items, _CHUNK)):
        if len(chunks) * _CHUNK + len(chunk) > MAX_EDGES:
            return None
        chunks.append(chunk)
        if len(chunk) == _CHUNK:
            with suppress(pickle.PickleError, TypeError, AttributeError):
                chunks[-1] = pickle.dumps(chunk)
    return chain.from_iterable(pickle.loads(each) if isinstance(each, bytes) else each for each in chunks)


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

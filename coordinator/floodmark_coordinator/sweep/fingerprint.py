"""Digests that tell whether a sweep's inputs are still those that its stored rows came from."""

import dataclasses
import hashlib
import json
import os
import pickle
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# What Python adds to a class or a module, and what has no bearing on a run.
_INCIDENTAL = ("_abc_impl", "__doc__", "__module__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__")
# Python 3.13 and 3.14 add these, which change as a class is looked at. Sweeps before version 0.3 counted them in.
_ADDED_LATER = ("__static_attributes__", "__annotate_func__", "__annotations_cache__")
# Stored sweeps have the module of each of our classes in their digests, so one that has moved keeps its first name.
_FIRST_NAMES = {"floodmark_coordinator.readers.graphs.network": "floodmark_coordinator.readers.network"}


def fingerprint(value: object, is_users: Callable[[str], bool] = lambda module: False, as_before: bool = False) -> str:
    """The same in every process. Of the modules that `is_users`, it covers the code and all that the code names.

    A pickle would not do: it differs with a notebook's cell, a file's line numbers and the order of a set.
    """
    incidental = _INCIDENTAL if as_before else _INCIDENTAL + _ADDED_LATER
    open_now: list[int] = []
    known: dict[int, tuple[object, str]] = {}

    def digest(item: Any) -> str:
        if item is None or isinstance(item, int | float | complex | str):
            return repr(item)
        if id(item) in open_now:
            return "itself"
        if id(item) not in known:
            open_now.append(id(item))
            parts = item if isinstance(item, bytes) else json.dumps([*map(digest, parts_of(item))]).encode()
            known[open_now.pop()] = (item, hashlib.sha256(parts).hexdigest())
        return known[id(item)][1]

    def parts_of(item: Any) -> Iterator[Any]:
        if isinstance(item, ModuleType):
            yield _members(item, incidental, dunder=False) if is_users(item.__name__) else item.__name__
        elif isinstance(item, type | FunctionType) and not is_users(item.__module__):
            yield from (_FIRST_NAMES.get(item.__module__, item.__module__), item.__qualname__)
        elif isinstance(item, type):
            yield from (item.__bases__, _members(item, incidental, dunder=True))
        elif isinstance(item, FunctionType):
            named = {name: item.__globals__[name] for name in _names(item.__code__) if name in item.__globals__}
            cells = [cell.cell_contents for cell in item.__closure__ or ()]
            yield from (item.__code__, item.__defaults__, item.__kwdefaults__, cells, named)
        elif isinstance(item, set | frozenset):
            yield from sorted(map(digest, item))
        else:
            yield from _data_parts(item)

    try:
        return digest(value)
    except (RecursionError, ValueError):  # too deep, or a variable with no value yet: it must then count as changed
        return os.urandom(32).hex()


def _data_parts(item: Any) -> Iterator[Any]:
    if isinstance(item, CodeType):
        yield from (item.co_code, item.co_consts, item.co_names, item.co_varnames)
    elif isinstance(item, Mapping):
        yield from sorted(item.items(), key=lambda pair: repr(pair[0]))
    elif isinstance(item, list | tuple):
        yield from item
    elif isinstance(item, np.ndarray) and item.dtype.kind != "O":
        yield from (str(item.dtype), item.shape, item.tobytes())
    elif isinstance(item, property):
        yield item.fget
    elif hasattr(item, "__wrapped__"):
        yield item.__wrapped__
    elif dataclasses.is_dataclass(item):
        yield from (type(item), *(getattr(item, field.name, None) for field in dataclasses.fields(item)))
    else:
        try:
            reduced = item.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        except Exception:  # it has no state that can be looked at
            reduced = type(item).__name__
        yield from (list(part) if isinstance(part, Iterator) else part for part in reduced)


def _members(owner: object, incidental: tuple[str, ...], dunder: bool) -> dict[str, Any]:
    return {k: v for k, v in vars(owner).items() if k not in incidental and (dunder or not k.startswith("__"))}


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))

"""A user's `Protocol` as a rule and a track kind like any other.

A state is held only as its bytes: one word that says whether it is a float or an array, and then the numbers. Each call
into the plug-in gets new arrays made from those, so nothing that it does to them reaches another node or another round.
"""

import inspect
import json
import numbers
import reprlib
import struct
from collections.abc import Sequence
from math import isfinite, nan, prod
from typing import Any

import numpy as np

from floodmark_node import user_code
from floodmark_node.errors import BadFrame, BrokeOff, PluginError
from floodmark_node.protocol import Protocol
from floodmark_node.protocols.base import draws
from floodmark_node.protocols.base.inputs import Known
from floodmark_node.protocols.base.kind import Kind, Parts, Readout
from floodmark_node.protocols.base.rule import Rule, pack_floats
from floodmark_node.protocols.base.table import TrackTable
from floodmark_node.shapes import nested_shape
from floodmark_node.track import COMMON_KEYS, Track

_OF_READINGS = ("max", "min")
QUANTITIES = (*_OF_READINGS, "size", "eccentricity", "diameter", "radius")
_RESERVED = (*COMMON_KEYS, "initial")
# Floats for all tracks together: what the built-in ones leave free in a frame.
_MOST_FLOATS = 180_000
_FLOAT, _ARRAY = (struct.pack("<q", form) for form in range(2))
_NOT_STARTED = b""


class PluginRule(Rule[bytes]):
    pure = False  # it may keep things on `self`

    def __init__(self, track: Track, most: int, seed: int = 0) -> None:
        self._track, self._most, self._seed = track, most, seed
        self._own: Protocol | None = None

    def for_node(self, seed: int) -> "PluginRule":
        return PluginRule(self._track, self._most, seed)

    def start(self, reading: float) -> bytes:
        assert self._track.plugin
        self._own = user_code.instance(self._track.plugin, self._track.settings)
        state = self._call(self._own.start, reading, _given(reading), draws.generator(self._seed, self._track.name))
        # A device often starts before its sensor, and `return reading` is the usual start.
        if state is None and reading != reading and self._track.signal:
            return _NOT_STARTED
        return self._packed(state, self._own.start)

    def step(self, own: bytes, heard: Sequence[bytes], reading: float) -> bytes:
        if own == _NOT_STARTED:
            return self.start(reading)
        if self._own is None:  # a replay that begins in the middle of a life
            self.start(reading)
        assert self._own
        # In order of value, which says nothing of who sent which.
        others = sorted(filter(None, heard))
        for other in others:
            if not _alike(own, other):
                raise self._error(self._own.start, f"gave {_shape(own)} at one node and {_shape(other)} at another.")
        result = self._call(self._own.step, reading, _unpacked(own), [*map(_unpacked, others)], _given(reading))
        state = self._packed(result, self._own.step)
        if not _alike(own, state):
            raise self._error(self._own.step, f"returned {_shape(state)}, but the state is {_shape(own)}.")
        return state

    def read(self, state: bytes) -> float:
        if state == _NOT_STARTED:
            return nan
        assert self._own
        value = self._call(self._own.read, 0.0, _unpacked(state))
        values = _floats(nan if value is None else value)
        if values is None or values.size != 1:
            raise self._error(self._own.read, f"returned {_sketch(value)}. Return one number, or None.")
        number = float(values.item())
        return number + 0.0 if isfinite(number) else nan

    def encode(self, state: bytes) -> bytes:
        return state

    def decode(self, data: bytes) -> bytes:
        count, rest = divmod(len(data) - 8, 8)
        if data and (rest or not 0 < count <= {_FLOAT: 1, _ARRAY: self._most}.get(data[:8], 0)):
            raise BadFrame("a state has the wrong length")
        return data

    def warning(self, state: bytes) -> str | None:
        if state != _NOT_STARTED:
            return None
        return f'track "{self._track.name}" passes nothing on until this node has a reading: its start returned None.'

    def _call(self, method: Any, reading: float, *arguments: Any) -> Any:
        try:
            return user_code.call(method, *arguments, about=self._about(method), error=BrokeOff)
        except BrokeOff as error:
            hint = " The node had no reading, so reading was None." * bool(reading != reading and self._track.signal)
            raise BrokeOff(f"{error}{hint}") from error.__cause__

    def _packed(self, state: Any, method: Any) -> bytes:
        values = _floats(state)
        if values is None or values.ndim > 1 or not 0 < values.size <= self._most:
            wanted = f"a float, or a one-dimensional array of 1 to {self._most:,} floats"
            raise self._error(method, f"returned {_sketch(state)}. A state is {wanted}.")
        # Processors differ in the bits that they give a NaN.
        return (_ARRAY if values.ndim else _FLOAT) + pack_floats(np.where(np.isnan(values), nan, values))

    def _about(self, method: Any) -> str:
        return f'track "{self._track.name}": {getattr(method, "__name__", "a method")}'

    def _error(self, method: Any, text: str) -> BrokeOff:
        ours = getattr(method, "__func__", None) is Protocol.read
        assert self._own
        return BrokeOff(f"{user_code.place_of(self._own.step if ours else method)}: {self._about(method)} {text}")


class _Absent(Rule[bytes]):
    """Holds the place of a plug-in that is not loaded, so that the other tracks can be replayed."""

    def start(self, reading: float) -> bytes:
        return b""

    def step(self, own: bytes, heard: Sequence[bytes], reading: float) -> bytes:
        return own

    def encode(self, state: bytes) -> bytes:
        return state

    def decode(self, data: bytes) -> bytes:
        return data


def _given(reading: float) -> float | None:
    return reading if reading == reading else None


def _unpacked(state: bytes) -> Any:
    values = np.frombuffer(state, "<f8", offset=8)
    return float(values[0]) if state.startswith(_FLOAT) else values.astype(np.float64)


def _floats(value: Any) -> Any:
    """The value as an array of floats, or None if it is not made of real numbers, or of far too many."""
    if not isinstance(value, float) and prod(nested_shape(value)) > _MOST_FLOATS:
        return None
    try:
        values = np.asarray(float(value) if isinstance(value, numbers.Real) else value)
    except (ValueError, TypeError, OverflowError):
        return None
    return values.astype(np.float64) if values.dtype.kind in "biuf" else None


def _alike(one: bytes, other: bytes) -> bool:
    return len(one) == len(other) and one[:8] == other[:8]


def _shape(state: bytes) -> str:
    return "a float" if state.startswith(_FLOAT) else f"an array of length {len(state) // 8 - 1}"


def _sketch(value: Any) -> str:
    shape = nested_shape(value)
    if shape and (prod(shape) > _MOST_FLOATS or _floats(value) is not None):
        return f"an array of shape {shape}"
    return reprlib.repr(value) if isinstance(value, list | tuple | dict | set) else f"{value!r:.60}"


class PluginKind(Kind):
    """Without the `plugin` itself, it stands for a track in a log, and takes that track's keys on trust."""

    def __init__(self, protocol: str, quantity: str, keys: Sequence[str], plugin: type[Protocol] | None) -> None:
        self.protocol, self.quantity, self._plugin = protocol, quantity, plugin
        parameters = inspect.signature(plugin).parameters.values() if plugin else ()
        self._defaults = {p.name: p.default for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
        if plugin and (taken := [key for key in self._defaults if key in _RESERVED]):
            raise PluginError(f"{user_code.place_of(plugin)}: {taken[0]} is a key of every track. Rename it.")
        takes_any = not plugin or any(p.kind is p.VAR_KEYWORD for p in parameters)
        own = dict.fromkeys([*self._defaults, *(key for key in keys if takes_any and key not in _RESERVED)])
        self.keys, self.symbols = ("signal", *own), {key: key for key in own}

    def read_keys(self, table: TrackTable) -> None:
        if self.quantity in _OF_READINGS or "signal" in table.given:
            table.signal(self.protocol)
        for key in self.symbols:
            default = self._defaults.get(key)
            if key in table.given and not _is_plain(table.given[key]):
                raise PluginError(f"{key} must be finite numbers, text, true or false, alone or in lists and tables.")
            if key not in table.given and default is inspect.Parameter.empty:
                raise PluginError(f'{key} is missing, and the protocol "{self.protocol}" has no default for it.')
            # A default goes into the track, so that a log keeps it even if the plug-in's changes.
            if key in table.given or (isinstance(default, int | float | str) and _is_plain(default)):
                table.value(key, default)
        if self._plugin:
            user_code.instance(self._plugin, {key: value for key, value in table.taken.items() if key != "signal"})

    def build(self, track: Track, parts: Parts) -> Readout:
        signal = parts.signals.index(track.signal) if track.signal else None
        reading = Known(lambda turn: nan if signal is None else turn.readings[signal])
        if track.plugin is None:
            return Readout(parts.add(_Absent(), reading=reading), lambda state: nan)
        rule = PluginRule(track, _MOST_FLOATS // len(parts.tracks))
        return Readout(parts.add(rule, track.name, warning=rule.warning, reading=reading), lambda number: number)

    def largest_state(self, track: Track) -> int:
        return 8  # the numbers have room of their own


def _is_plain(value: Any) -> bool:
    """Whether it comes back the same from JSON, in which tracks travel and are stored."""
    try:
        return value is not None and bool(json.loads(json.dumps(value, allow_nan=False)) == value)
    except (TypeError, ValueError, RecursionError):
        return False


KINDS: tuple[Kind, ...] = ()  # each plug-in's is made when a track names it

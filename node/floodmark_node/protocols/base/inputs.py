"""A rule running on its inputs, and the inputs that a node can give it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from floodmark_node.protocols.base import draws
from floodmark_node.protocols.base.rule import Array, Rule
from floodmark_node.track import Track

Key = str  # a digest of a part's definition
# A track, and how many before it in its list differ from it only in name. Each such copy has parts of its own.
Copy = tuple[Track, int]


@dataclass(frozen=True, eq=False)
class Part:
    """One rule on its inputs. A node's state has one piece for each part. Parts with one key are the same part."""

    key: Key
    origin: tuple[Copy, ...]  # the tracks from which it can be built again. The last is the one that first needed it
    needs: tuple[Key, ...]  # the parts that its inputs come from
    rule: Rule[Any]
    inputs: tuple["Input", ...]  # in the order of the rule's parameters
    track: str  # the one whose `initial` it takes
    leading: bool = False  # it goes first in a frame
    trailing: bool = False  # it goes last, since a node of version 0.1 lacks it
    warning: Callable[[Any], str | None] | None = None  # what a node should say about a state, if anything
    ready: Callable[[Any], bool] | None = None  # whether a node that has just started may announce what it has

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Part) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


@dataclass(slots=True)
class Turn:
    """What a node knows by itself in its step from round k to k+1. A missing reading is NaN."""

    readings: Sequence[float]  # u_k, for each signal
    upcoming: Sequence[float]  # u_{k+1}
    round: int  # k
    pieces: Sequence[tuple[bytes, Any]]  # x_{k+1} of the parts that have stepped so far
    overdue: tuple[int, ...] = ()  # the places, among the states heard, of those whose links have just broken
    awaited: bool = False  # some neighbour has yet to take up the part that steps
    declined: bool = False  # some neighbour will not


Getter = Callable[[Turn], Any]
Places = dict[Part, int]


class Input(ABC):
    parts: tuple[Part, ...] = ()  # those whose states it uses

    @abstractmethod
    def bind(self, seed: int, places: Places) -> Getter:
        """This input at the node with this seed."""


class ArrayInput(Input):
    """One that can also be given to many nodes at once, a row each."""

    @abstractmethod
    def draw_all(self, seeds: Sequence[int]) -> Array:
        """What stays the same for a node's whole life."""

    @abstractmethod
    def get_all(self, readings: Array, drawn: Array) -> Array: ...

    def ahead(self) -> Input:
        """The same input, a round later."""
        return self


def signed(reading: float, sign: float) -> float:
    """A reading for a rule that follows a maximum: negated for a minimum, and −∞ if there is none."""
    # Adding zero turns −0.0 into 0.0. The two compare equal, so a maximum of both would depend on their order.
    return sign * reading + 0.0 if reading == reading else -inf


@dataclass(frozen=True)
class SignalInput(ArrayInput):
    signal: int
    sign: float = 1.0

    def bind(self, seed: int, places: Places) -> Getter:
        signal, sign = self.signal, self.sign
        return lambda turn: signed(turn.readings[signal], sign)

    def draw_all(self, seeds: Sequence[int]) -> Array:
        return np.empty((len(seeds), 0))

    def get_all(self, readings: Array, drawn: Array) -> Array:
        column = readings[:, self.signal, None]
        return np.where(np.isnan(column), -np.inf, self.sign * column + 0.0)

    def ahead(self) -> Input:
        return Known(lambda turn: signed(turn.upcoming[self.signal], self.sign))


@dataclass(frozen=True)
class UniformsInput(ArrayInput):
    track: str
    count: int

    def bind(self, seed: int, places: Places) -> Getter:
        drawn = self.draw_all([seed])[0]
        return lambda turn: drawn

    def draw_all(self, seeds: Sequence[int]) -> Array:
        return draws.uniforms(seeds, self.track, self.count)

    def get_all(self, readings: Array, drawn: Array) -> Array:
        return drawn


@dataclass(frozen=True)
class Drawn(Input):
    """Something made from the node's seed when it arrives."""

    make: Callable[[int], Any]

    def bind(self, seed: int, places: Places) -> Getter:
        drawn = self.make(seed)
        return lambda turn: drawn


@dataclass(frozen=True)
class Known(Input):
    """Anything that a `Turn` holds."""

    get: Getter

    def bind(self, seed: int, places: Places) -> Getter:
        return self.get


OVERDUE = Known(lambda turn: turn.overdue)


class Together(Input):
    """Several inputs as one tuple, for a rule whose start needs them all."""

    def __init__(self, *inputs: Input) -> None:
        self._inputs, self.parts = inputs, tuple(part for each in inputs for part in each.parts)

    def bind(self, seed: int, places: Places) -> Getter:
        getters = [each.bind(seed, places) for each in self._inputs]
        return lambda turn: tuple(get(turn) for get in getters)


class Derived(Input):
    """A function of the new states of earlier parts."""

    def __init__(self, function: Callable[..., Any], *parts: Part) -> None:
        self.function, self.parts = function, parts

    def bind(self, seed: int, places: Places) -> Getter:
        function, indices = self.function, [places[part] for part in self.parts]
        if len(indices) == 1:  # the usual case, in every step of the default tracks
            [only] = indices
            return lambda turn: function(turn.pieces[only][1])
        return lambda turn: function(*[turn.pieces[index][1] for index in indices])

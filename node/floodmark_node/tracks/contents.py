"""The two pieces that head the state of a node without a coordinator: which parts follow, and what is known of each."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from floodmark_node.errors import BadFrame
from floodmark_node.limits import AUTO_LEVELS, MAX_FOREIGN_PARTS, MAX_TRACKS
from floodmark_node.protocols.base.inputs import Key, Part
from floodmark_node.tracks.estimator import Piece, State
from floodmark_node.tracks.recipes import recipe_of

HEAD = 2  # pieces
MOST_DECLINED = 1024
MOST_HOPS = 2 * AUTO_LEVELS + 10
# A track has three parts of its own at most, and a node that is changing its tracks has two lists of them.
_MOST_LINES = 6 * MAX_TRACKS + 1 + MAX_FOREIGN_PARTS + MOST_DECLINED
_DECLINED = "declined"
_MARKS = struct.Struct("<3H2x")


class Contents(NamedTuple):
    recipes: Mapping[Key, str]  # of the parts that the node carries, in their order
    declined: frozenset[Key] = frozenset()
    fixed: bool = False  # the node is of wire version 1: it wants these parts, and declines all others

    def declines(self, key: Key) -> bool:
        return key not in self.recipes and (self.fixed or key in self.declined)


class Marks(NamedTuple):
    """News of one part. Each is the number of hops that it has left to go, or 0 if there is no such news.

    A node that has the news at first hand gives enough hops to cross the fleet. Every other takes the most that it
    holds or hears, less one. That is the approximate protocol with α = 1, so news that nobody renews dies out.
    """

    wanted: int = 0  # some node shows a track that needs it
    missing: int = 0  # some node has yet to take it up
    refused: int = 0  # some node has declined it


def recipes_of(parts: Iterable[Part]) -> dict[Key, str]:
    return {part.key: recipe_of(part) for part in parts}


def contents_of(state: State) -> Contents:
    contents: Contents = state[0][1]
    return contents


def marks_of(state: State) -> dict[Key, Marks]:
    return dict(zip(contents_of(state).recipes, state[1][1], strict=True))


def pieces_of(state: State) -> dict[Key, Piece]:
    return dict(zip(contents_of(state).recipes, state[HEAD:], strict=True))


def contents_piece(contents: Contents) -> Piece:
    lines = [*contents.recipes.items(), *((key, _DECLINED) for key in sorted(contents.declined))]
    return "".join(f"{key} {text}\n" for key, text in lines).encode(), contents


def decode_contents(data: bytes) -> Contents:
    if not data.isascii() or data.count(b"\n") > _MOST_LINES:
        raise BadFrame("a list of parts cannot be read")
    lines = {key: text for key, _, text in (line.partition(" ") for line in data.decode().split("\n")[:-1])}
    if any(len(key) != 16 for key in lines):
        raise BadFrame("a list of parts cannot be read")
    declined = frozenset(key for key, text in lines.items() if text == _DECLINED)
    return Contents({key: text for key, text in lines.items() if key not in declined}, declined)


def marks_piece(marks: Sequence[Marks]) -> Piece:
    return b"".join(_MARKS.pack(*each) for each in marks), tuple(marks)


def decode_marks(data: bytes, parts: int) -> tuple[Marks, ...]:
    if len(data) != parts * _MARKS.size:
        raise BadFrame("a state has the wrong length")
    marks = tuple(map(Marks._make, _MARKS.iter_unpack(data)))
    if any(max(each) > MOST_HOPS for each in marks):
        raise BadFrame("news of a part would go further than any network is wide")
    return marks

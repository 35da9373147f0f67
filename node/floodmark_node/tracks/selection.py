"""Which of the parts that others want a node carries, and which it declines."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from floodmark_node.limits import MAX_FOREIGN_BYTES, MAX_FOREIGN_PARTS, MAX_FRAME
from floodmark_node.protocols.base.inputs import Key, Part
from floodmark_node.tracks import recipes
from floodmark_node.tracks.contents import MOST_DECLINED

_TOO_MANY = f"it carries {MAX_FOREIGN_PARTS} parts for others already, which is its limit"
_TOO_LARGE = f"what it carries for others could then pass its limit of {MAX_FOREIGN_BYTES // 2**20} MiB"
_UNKNOWN = "it does not understand it. The node that wants it may be of a later version"


class Selection(NamedTuple):
    parts: dict[Key, Part]  # each after those that it needs
    declined: dict[Key, str]  # with the reason. A plug-in has none, since it is not for this node to run


def select(
    own: Mapping[Key, Part], wanted: Mapping[Key, str], built: Mapping[Key, Part], signals: Sequence[str]
) -> Selection:
    """`wanted` has the recipes, in the order in which they get room. Some parts may be `built` already."""
    parts = dict(own)
    declined: dict[Key, str] = {}
    room = min(MAX_FOREIGN_BYTES, 0.9 * MAX_FRAME - sum(map(recipes.largest_piece, own.values())))
    for key, recipe in wanted.items():
        if key in parts or len(declined) >= MOST_DECLINED:
            continue
        if recipe == recipes.NO_RECIPE:
            declined[key] = ""
        elif len(parts) - len(own) >= MAX_FOREIGN_PARTS:
            declined[key] = _TOO_MANY
        elif (part := built.get(key) or recipes.built(key, recipe, signals)) is None:
            declined[key] = _UNKNOWN
        elif lacking := [need for need in part.needs if need not in parts]:
            declined[key] = declined.get(lacking[0], _UNKNOWN)
        elif (size := recipes.largest_piece(part)) > room:
            declined[key] = _TOO_LARGE
        else:
            parts[key], room = part, room - size
    # The waves take their terms from every other part, so they step last.
    return Selection(dict(sorted(parts.items(), key=lambda item: item[1].trailing)), declined)

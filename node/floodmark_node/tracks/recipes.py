"""A part's recipe: the tracks from which another node can build it, as text.

A recipe comes from the wire, so it is checked like any `[[track]]`. It is given no plug-ins, and so can name none.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from floodmark_node.errors import InputError
from floodmark_node.limits import MAX_TRACKS
from floodmark_node.protocols.base.inputs import Key, Part
from floodmark_node.protocols.plugin import PluginKind
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.registry import kind_of
from floodmark_node.tracks.standalone import named_signals, standalone_layout

NO_RECIPE = ""  # that of a plug-in's part
LONGEST_RECIPE = 2**14
# A recipe has a track, and perhaps the count whose census it uses. A node may lack its signal and its payload.
_MOST_TRACKS = MOST_UNKNOWN_SIGNALS = 2
# What checking a table can raise, when it is not even of the shape that TOML would give.
UNREADABLE = (InputError, ValueError, TypeError, AttributeError, LookupError, RecursionError)


def recipe_of(part: Part) -> str:
    if any(isinstance(kind_of(track), PluginKind) for track, _ in part.origin):
        return NO_RECIPE
    return json.dumps([(track.definition(), copy) for track, copy in part.origin], separators=(",", ":"))


def built(key: Key, recipe: str, signals: Sequence[str]) -> Part | None:
    """The part with this key, if the recipe gives it. Signals that the node lacks follow its own."""
    try:
        entries = json.loads(recipe) if len(recipe) <= LONGEST_RECIPE else None
        tables, copies = zip(*entries, strict=True)  # type: ignore[misc]
        if len(tables) > _MOST_TRACKS or not all(type(copy) is int and 0 <= copy < MAX_TRACKS for copy in copies):
            return None
        layout = foreign_layout(tables, signals, copies=copies)
    except UNREADABLE:
        return None
    known = len(layout.signals) <= len(signals) + MOST_UNKNOWN_SIGNALS
    return next((part for part in layout.parts if part.key == key and known), None)


def foreign_layout(tables: Sequence[Mapping[str, Any]], signals: Sequence[str], **options: Any) -> Layout:
    """Of tracks that come from elsewhere, under names that can clash with no signal of this node's."""
    signals = named_signals(tables, signals)
    prefix = "#" * (1 + max(len(name) - len(name.lstrip("#")) for name in signals))
    renamed = [{**table, "name": f"{prefix}{number}"} for number, table in enumerate(tables)]
    return standalone_layout(renamed, signals, **options)


def largest_piece(part: Part) -> int:
    """The bytes that a part can reach, with its recipe. A leading part is the census of its first track."""
    track, _ = part.origin[0 if part.leading else -1]
    return kind_of(track).largest_state(track) + len(recipe_of(part))

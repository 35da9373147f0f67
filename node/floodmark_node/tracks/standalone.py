"""The tracks of a node that has no coordinator to supply them."""

from collections.abc import Mapping, Sequence
from typing import Any

from floodmark_node.errors import InputError
from floodmark_node.limits import MAX_NAME, MAX_SIGNALS
from floodmark_node.track import DEFAULT_PROTOCOL, DEFAULT_SIGNAL
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.tracks.registry import NO_PLUGINS, PROTOCOLS, Plugins, kind_of


def standalone_layout(
    tables: Sequence[Mapping[str, Any]],
    signals: Sequence[str],
    plugins: Plugins = NO_PLUGINS,
    *,
    logged: bool = False,
    copies: Sequence[int] = (),
) -> Layout:
    """Without a list of signals, they are those that the tracks name."""
    if any("initial" in table for table in tables):
        raise InputError("initial names nodes, and only a coordinator knows names. Remove it.")
    signals = list(dict.fromkeys(signals or named_signals(tables)))
    if len(signals) > MAX_SIGNALS:
        raise InputError(f"there are {len(signals)} signals, and the limit is {MAX_SIGNALS}.")
    for name in (name for name in signals if len(name) > MAX_NAME):
        raise InputError(f'the signal "{name:.40}..." has too long a name. Use at most {MAX_NAME} characters.')
    tracks = parse_tracks(tables, signals, plugins, logged=logged)
    for track in tracks:
        if "free" not in kind_of(track).clocks:
            raise InputError(
                f'track "{track.name}": {track.quantity} needs the lockstep clock, and so a coordinator. Remove it.'
            )
    return Layout(tracks, signals, lockstep=False, nameless=True, copies=copies)


def named_signals(tables: Sequence[Mapping[str, Any]], known: Sequence[str] = ()) -> list[str]:
    """The `known` ones, then those that the tracks follow or else the default one, and then their payloads."""
    named = [*known, *(table["signal"] for table in tables if isinstance(table.get("signal"), str))]
    built_in = [table for table in tables if table.get("protocol", DEFAULT_PROTOCOL) in PROTOCOLS]
    payloads = [table["payload"] for table in built_in if isinstance(table.get("payload"), str)]
    return list(dict.fromkeys([*(named or [DEFAULT_SIGNAL]), *payloads]))


def with_signals(layout: Layout, first: Sequence[str]) -> Layout:
    """The same tracks, for a node whose list of signals begins with these."""
    signals = tuple(dict.fromkeys([*first, *layout.signals]))
    if signals == layout.signals:
        return layout
    if len(signals) > MAX_SIGNALS:
        raise InputError(
            f"the node would have known {len(signals)} signals since it started. The limit is {MAX_SIGNALS}."
        )
    return Layout(layout.tracks, signals, lockstep=False, nameless=True)

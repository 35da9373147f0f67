"""Dotted keys such as `track.max.alpha`, and values as they are typed beside them on a command line."""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import Any

from floodmark_coordinator.readers.wording import quoted
from floodmark_coordinator.scenario.dictionary import KeyPath
from floodmark_coordinator.scenario.document import SETTINGS, TABLES
from floodmark_node.errors import InputError
from floodmark_node.io.toml_text import parse_toml
from floodmark_node.spelling import nearest
from floodmark_node.track import DEFAULT_SIGNAL
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.tracks.registry import Plugins

_TOKEN = re.compile(r"""(?<![^\s,=\[{])(?:"(?:[^"\\]|\\.)*"|'[^']*')|.""", re.DOTALL)
# Decimals that people type, though TOML wants a digit on each side of the point.
_BARE_POINT = re.compile(r"[+-]?(\.\d+|\d+\.)([eE][+-]?\d+)?", re.ASCII)


def parse_assignments(texts: Sequence[str], option: str) -> dict[str, list[Any]]:
    """From `KEY=V1,V2,...` for each key."""
    found: dict[str, list[Any]] = {}
    for text in texts:
        key, equals, values = (part.strip() for part in text.partition("="))
        place = f"{option} {quoted(text)}"
        if not (key and equals):
            raise InputError(f"{place}: write a key, = and what it is to be, as in topology.nodes=10.")
        if key in found:
            raise InputError(f"{option} has {quoted(key)} twice. Give each key once.")
        found[key] = [_value(piece.strip(), place) for piece in _pieces(values)]
    return found


def _pieces(text: str) -> Iterator[str]:
    """Split at the commas that are outside quotes and brackets."""
    depth = start = 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "," and depth <= 0:
            yield text[start : token.start()]
            start = token.end()
    yield text[start:]


def _value(text: str, place: str) -> Any:
    """As in a scenario file, except that plain text needs no quotes."""
    if not text:
        raise InputError(f"{place}: a value is empty. Put one comma between values, and no space around it.")
    if _BARE_POINT.fullmatch(text):
        return float(text)
    try:
        [value] = parse_toml(f"value = {text}", place).values()
    except (InputError, ValueError):
        if text[0] in "[{\"'":
            raise InputError(
                f"{place}: {quoted(text)} cannot be read. Close each bracket and quote, and write lists as in a file."
            ) from None
        return text
    dated = not isinstance(value, bool | int | float | str | list | dict)
    return text if dated or ("#" in text and text[0] not in "[{\"'") else value


def locate(
    document: dict[str, Any], keys: Sequence[str], plugins: Plugins, title: str
) -> tuple[dict[str, Any], list[KeyPath]]:
    """Each key's path, and the document with the tracks and their names written out, if the keys need them."""
    for key in keys:
        if not isinstance(key, str):
            raise InputError(f'{title}: the key {key!r:.60} is not text. Write it like "topology.nodes".')
    document = document | {name: [document[name]] for name in _LISTS if isinstance(document.get(name), dict)}
    if any(key.startswith("track.") for key in keys):
        document["track"] = _named_tracks(document, plugins)
    paths = [_path(document, key, f"{title}: {quoted(key)}") for key in keys]
    for (key, path), (other, longer) in permutations(zip(keys, paths, strict=True), 2):
        if longer[: len(path)] == path:
            raise InputError(f"{title}: {quoted(key)} and {quoted(other)} set the same thing. Keep one.")
    return document, paths


_LISTS = ("signal", "track", "event")


def _tables(document: dict[str, Any], name: str) -> list[dict[str, Any]]:
    tables = document.get(name, [])
    return tables if isinstance(tables, list) and all(isinstance(table, dict) for table in tables) else []


def _named_tracks(document: dict[str, Any], plugins: Plugins) -> Any:
    if not document.get("track"):
        topology = document.get("topology")
        fed = document.get("signal") or (isinstance(topology, dict) and topology.get("open"))
        defaults = parse_tracks([], [DEFAULT_SIGNAL] if fed else [])
        return [{"name": track.name, "quantity": track.quantity} for track in defaults]

    def name(table: dict[str, Any]) -> Any:
        return table.get("quantity", getattr(plugins.classes.get(str(table.get("protocol"))), "quantity", ""))

    return [{"name": name(table)} | table for table in _tables(document, "track")] or document["track"]


def _path(document: dict[str, Any], key: str, place: str) -> KeyPath:
    head, _, rest = key.partition(".")
    if head not in (*SETTINGS, *TABLES):
        raise InputError(
            f"{place}: a scenario has no {quoted(head)}. {nearest(head[:100], (*SETTINGS, *TABLES))} "
            "A key is written like topology.nodes or track.NAME.alpha."
        )
    if head in SETTINGS:
        if key != head:
            raise InputError(f"{place}: {head} is not a table. Use {head} alone.")
        return (head,)
    path: KeyPath = (head,)
    table = document.get(head, {})
    if head in _LISTS:
        at, rest = _member(_tables(document, head), head, rest, place)
        path, table = (head, at), table[at]
    if not rest:
        raise InputError(f"{place} is a whole table. Add one of its keys, after a dot.")
    if head in _LISTS and rest == "name":
        raise InputError(f"{place}: a {head} is found by its name, so that cannot be changed.")
    # What follows the table's own key is one entry, such as a node, whose name may have dots.
    inner, dot, entry = rest.partition(".")
    if not isinstance(table, dict) or (dot and not isinstance(table.get(inner), dict)):
        raise InputError(
            f"{place}: {quoted(inner if isinstance(table, dict) else head)} is not a table in the scenario."
        )
    return (*path, inner, entry) if dot else (*path, inner)


def _member(tables: list[dict[str, Any]], head: str, rest: str, place: str) -> tuple[int, str]:
    """Signals and tracks go by name, and events by their number from 1. Returns its place, and the rest of the key."""
    names = [
        str(number if head == "event" else table.get("name", DEFAULT_SIGNAL)) for number, table in enumerate(tables, 1)
    ]
    if not names:
        raise InputError(f"{place}: the scenario has no [[{head}]]. Add one.")
    fitting = [name for name in names if f"{rest}.".startswith(f"{name}.")]
    if not fitting:
        wanted = rest.partition(".")[0]
        raise InputError(
            f"{place}: there is no {head} {quoted(wanted)}. {nearest(wanted[:100], names)} "
            f"The key is {head}.{'NUMBER' if head == 'event' else 'NAME'}.KEY."
        )
    name = max(fitting, key=len)
    return names.index(name), rest[len(name) + 1 :]


def with_value(tree: Any, path: KeyPath, value: Any) -> Any:
    """A copy with one value set, which shares all the rest."""
    if not path:
        return value
    copy = tree.copy()
    copy[path[0]] = with_value(tree.get(path[0], {}) if isinstance(tree, dict) else tree[path[0]], path[1:], value)
    return copy

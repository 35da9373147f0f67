"""How `[[track]]` tables become tracks."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from floodmark_node import limits, user_code
from floodmark_node.errors import InputError, PluginError
from floodmark_node.protocols import plugin
from floodmark_node.protocols.base.kind import Kind
from floodmark_node.protocols.base.table import TrackTable
from floodmark_node.spelling import nearest
from floodmark_node.track import COMMON_KEYS, DEFAULT_PROTOCOL, Track
from floodmark_node.tracks import registry
from floodmark_node.tracks.registry import NO_PLUGINS, Plugins

_BUILT_IN_KEYS = tuple(dict.fromkeys([*COMMON_KEYS, *(key for kind in registry.KINDS for key in kind.keys)]))


def parse_tracks(
    tables: Sequence[Mapping[str, Any]],
    signals: Sequence[str],
    plugins: Plugins = NO_PLUGINS,
    *,
    logged: bool = False,
    waves: bool = True,
) -> tuple[Track, ...]:
    """Validate `[[track]]` tables and fill in their defaults. No tables means max, min and size.

    Tracks that were `logged` can be read without their plug-ins. Without `waves`, a track has those only if it asks.
    The InputError names the track and the key; the caller adds the file.
    """
    if len(tables) > limits.MAX_TRACKS:
        raise InputError(f"there are {len(tables)} tracks, and the limit is {limits.MAX_TRACKS}.")
    tables = tables or [{"quantity": q} for q in (("max", "min", "size") if signals else ("size",))]
    taken = dict.fromkeys(("round", "time", "node"), "a fixed column") | dict.fromkeys(signals, "a signal")
    tracks, size = [], 0
    for number, table in enumerate(tables, 1):
        name = table.get("name", table.get("quantity"))
        try:
            kind, track = _parse(TrackTable(table, signals, waves), plugins, logged)
            for column in kind.columns(track):
                if column in taken:
                    raise InputError(f'"{column}" is already the name of {taken[column]}. Set another name.')
                taken[column] = "another track"
        except InputError as error:
            place = f'track "{name}"' if isinstance(name, str) else f"track {number}"
            raise type(error)(f"{place}: {error}") from error.__cause__
        tracks.append(track)
        size += kind.largest_state(track)
    if len(registry.output_tracks(tracks)) > limits.MAX_TRACKS:
        raise InputError(
            f"the limit is {limits.MAX_TRACKS} tracks, and each sum, mean, count or quantile counts as three."
        )
    if size > limits.MAX_FRAME * 0.9:
        raise InputError(
            f"the tracks' states can reach {size / 2**20:.0f} MiB, and a frame holds {limits.MAX_FRAME // 2**20} MiB. "
            "Lower samples, or set max_diameter to a smaller number."
        )
    return tuple(tracks)


def _parse(table: TrackTable, plugins: Plugins, logged: bool) -> tuple[Kind, Track]:
    given = table.given
    protocol = given.get("protocol", DEFAULT_PROTOCOL)
    of_plugin = protocol in [*plugins.classes] or (
        logged and not registry.built_in(given.get("quantity", ""), protocol)
    )
    if protocol in registry.RESERVED or (protocol in registry.PROTOCOLS and not of_plugin):
        kind = _built_in_kind(given, protocol)
    else:
        kind = _plugin_kind(given, str(protocol), plugins, logged)
    name = given.get("name", kind.quantity)
    if not isinstance(name, str) or not 0 < len(name) <= limits.MAX_NAME:
        raise InputError(f"name must be text in quotes, of 1 to {limits.MAX_NAME} characters.")
    kind.read_keys(table)
    taken = copy.deepcopy(table.taken)
    signal = taken.pop("signal", None)
    settings = {key: taken[key] for key in kind.keys if key in taken}
    return kind, Track(name, kind.quantity, kind.protocol, signal, settings, plugins.classes.get(kind.protocol))


def _built_in_kind(given: Mapping[str, Any], protocol: str) -> Kind:
    for key in given:
        if key not in _BUILT_IN_KEYS:
            raise InputError(f'unknown key "{key}". {nearest(str(key), (*_BUILT_IN_KEYS, "initial"))}')
    if "quantity" not in given:
        raise InputError(f"quantity is missing. Set it to one of: {', '.join(registry.QUANTITIES)}.")
    table = TrackTable(given, ())
    quantity = table.choice("quantity", registry.QUANTITIES)
    alike = [kind for kind in registry.KINDS if kind.quantity == quantity]
    kinds = registry.built_in(quantity, protocol)
    if not kinds:
        others = " and ".join(dict.fromkeys(kind.protocol for kind in alike))
        plural = "s" * (" and " in others)
        raise InputError(f'{quantity} has only the {others} protocol{plural}. Remove protocol = "{protocol}".')
    for key in given:
        if key not in ("name", "quantity", "protocol") and not any(key in kind.keys for kind in kinds):
            needs = _either("protocol", (kind.protocol for kind in alike if key in kind.keys))
            needs = needs or _either("quantity", (kind.quantity for kind in registry.KINDS if key in kind.keys))
            raise InputError(f"{key} applies only with {needs}. Set that, or remove {key}.")
    estimators = {estimator: kind for kind in kinds for estimator in kind.estimators}
    if not estimators:
        return kinds[0]
    wanted, default = given.get("estimator"), next(iter(estimators))
    needs = _either("protocol", (kind.protocol for kind in alike if wanted in kind.estimators))
    if needs and wanted not in estimators:
        raise InputError(f'estimator = "{wanted}" needs {needs}. Set that, or estimator = "{default}".')
    return estimators[table.choice("estimator", list(estimators))]


def _either(key: str, values: Iterable[str]) -> str:
    choices = " or ".join(f'"{value}"' for value in dict.fromkeys(values))
    return choices and f"{key} = {choices}"


def _plugin_kind(given: Mapping[str, Any], protocol: str, plugins: Plugins, logged: bool) -> Kind:
    found = plugins.classes.get(protocol)
    if found is None and not logged:
        raise PluginError(
            f'unknown protocol "{protocol:.100}". {nearest(protocol, [*registry.PROTOCOLS, *plugins.classes])} '
            "If it is a plug-in, give its file with --plugin." + "".join(f" {text}" for text in plugins.failures)
        )
    quantity = found.quantity if found else TrackTable(given, ()).choice("quantity", plugin.QUANTITIES)
    if given.get("quantity", quantity) != quantity:
        raise PluginError(f'quantity is "{given["quantity"]}", but the protocol "{protocol}" is for "{quantity}".')
    kind = plugin.PluginKind(protocol, quantity, [key for key in given if isinstance(key, str)], found)
    known = list(dict.fromkeys([*COMMON_KEYS, *kind.keys]))
    for key in given:
        if key not in known:
            where = f" ({user_code.place_of(found)})" if found else ""
            raise PluginError(f'unknown key "{key}" for the protocol "{protocol}"{where}. {nearest(str(key), known)}')
    return kind

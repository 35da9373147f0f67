"""From what the user asks for to the runs. Every combination is validated before any of them runs."""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import islice
from math import prod
from numbers import Integral
from typing import Any

from floodmark_coordinator.readers.wording import quoted
from floodmark_coordinator.scenario.dictionary import KeyPath, copied
from floodmark_coordinator.scenario.keys import locate, with_value
from floodmark_coordinator.scenario.section import Section
from floodmark_coordinator.scenario.source import ScenarioSource, self_contained
from floodmark_coordinator.sweep.fingerprint import fingerprint
from floodmark_coordinator.sweep.grid import Cell, Grid, written
from floodmark_coordinator.sweep.packing import pack, users_modules
from floodmark_coordinator.sweep.store import Description
from floodmark_coordinator.sweep.task import DataFile, Setup
from floodmark_node.errors import InputError
from floodmark_node.protocol import Protocol
from floodmark_node.track import Track, without_waves
from floodmark_node.tracks.registry import Plugins, kind_of

# Each combination is validated first, and the table is held in memory.
MOST_COMBINATIONS, MOST_RUNS, MOST_ROWS = 10_000, 100_000, 500_000
_LARGEST_SEED = 2**63 - 1


class SweepPlan:
    def __init__(self, source: ScenarioSource, vary: Mapping[str, Any], seeds: Any, plugins: Plugins) -> None:
        title = source.title
        if not isinstance(vary, Mapping):
            raise InputError(f'vary is {vary!r:.60}. Give a dictionary, such as {{"topology.nodes": [10, 20]}}.')
        if "seed" in vary:
            raise InputError(f'{title}: "seed" cannot be varied like other keys. Give the number of seeds instead.')
        document, self._paths = locate(source.document, list(vary), plugins, title)
        choices = {key: _choices(vary[key], title, key, path) for key, path in zip(vary, self._paths, strict=True)}
        self._source, self._plugins = replace(source, document=document, written=None), plugins
        self._text = source.text
        self._values = [[value for _, value in pairs] for pairs in choices.values()]
        first = Section(title, document).whole("seed", 0, _LARGEST_SEED, 1)
        self.grid = Grid({key: [cell for cell, _ in pairs] for key, pairs in choices.items()}, _seeds(seeds, first))
        _at_most(prod(map(len, self._values)), MOST_COMBINATIONS, "combinations of values")
        _at_most(self.grid.runs, MOST_RUNS, "runs")
        self.classes: dict[str, type[Protocol]] = {}  # of the plug-ins that some track uses
        self.warnings: dict[str, None] = {}
        self._tracks: dict[str, dict[str, Any]] = {}  # what each has in every combination
        self._symbols: dict[str, str] = {}
        self._files: dict[str, DataFile] = {}
        self._files_of: dict[tuple[int, ...], dict[KeyPath, DataFile]] = {}

    def validate(self, progress: Callable[[int], object]) -> None:
        # Each value comes once among the first, so a wrong one is found quickly.
        combinations = sorted(self.grid.combinations(), key=lambda places: sum(map(bool, places)))
        for done, places in enumerate(combinations):
            progress(done)
            try:
                self._admit(places)
            except InputError as error:
                raise type(error)(f"with {self.grid.describe(places)}: {error}" if places else str(error)) from None
            _at_most(self.grid.runs * len(self._tracks), MOST_ROWS, "rows, one for each run and track")
        self.packed = pack(self.classes)

    def _combined(self, places: tuple[int, ...]) -> ScenarioSource:
        document = self._source.document
        for path, values, at in zip(self._paths, self._values, places, strict=True):
            document = with_value(document, path, values[at])
        return replace(self._source, document=document)

    def _admit(self, places: tuple[int, ...]) -> None:
        source = self._combined(places)
        scenario = self_contained(source.changed({"seed": self.grid.seeds[0]}, self._plugins).scenario(self._plugins))
        self.warnings |= dict.fromkeys(scenario.warnings)
        for track in scenario.tracks:
            table = track.table()
            common = self._tracks.get(track.name, table)
            self._tracks[track.name] = {key: value for key, value in common.items() if table.get(key) == value}
            self.classes |= {track.protocol: track.plugin} if track.plugin else {}
        for key, path in zip(self.grid.values, self._paths, strict=True):
            if path[0] == "track":
                track = scenario.tracks[int(path[1])]
                self._symbols[key] = kind_of(track).symbols.get(str(path[-1]), "")
                _require_type(track, str(path[2]))
        self._files_of[places] = {}
        for path, file in source.data_files():
            if str(file) not in self._files:
                self._files[str(file)] = DataFile(str(file), file.name, file.read_bytes())
            self._files_of[places][path] = self._files[str(file)]

    def setup(self, places: tuple[int, ...], keep_logs: bool, timeout: float, waves: bool) -> Setup:
        return Setup(self._combined(places), self._files_of[places], self.packed, keep_logs, timeout, waves)

    def describe(self, earlier: Description | None) -> Description:
        unseeded = {key: value for key, value in self._source.document.items() if key != "seed"}
        inputs = {"the scenario": fingerprint(unseeded)}
        for (key, cells), values in zip(self.grid.values.items(), self._values, strict=True):
            inputs |= {f"{key} = {written(c)}": fingerprint(v) for c, v in zip(cells, values, strict=True)}
        digests = {shown: fingerprint(file.content) for shown, file in self._files.items()}
        for places, files in self._files_of.items():
            document = self._combined(places).document
            inputs |= {f"the file {_at(document, path)}": digests[file.shown] for path, file in files.items()}
        users = users_modules(self.classes.values())
        for name, cls in self.classes.items():
            # An installed plug-in's own code counts too.
            key, is_users = f"the plug-in {quoted(name)}", {*users, cls.__module__}.__contains__
            stored = earlier.inputs.get(key) if earlier else None
            inputs[key] = fingerprint(cls, is_users)
            if stored and stored != inputs[key] and stored == fingerprint(cls, is_users, as_before=True):
                inputs[key] = stored
        owners = {
            key: self._source.document["track"][path[1]]["name"]
            for key, path in zip(self.grid.values, self._paths, strict=True)
            if path[0] == "track"
        }
        waves = earlier is None or earlier.waves
        tracks = {name: table if waves else without_waves(table) for name, table in self._tracks.items()}
        return Description(self._source.title, self._text, self.grid, tracks, owners, self._symbols, inputs, waves)


def _at(tree: Any, path: KeyPath) -> Any:
    return _at(tree[path[0]], path[1:]) if path else tree


def _at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"the sweep would have {count:,} {what}, and the limit is {limit:,}. Split it into several.")


def _seeds(given: Any, first: int) -> list[int]:
    if isinstance(given, Integral) and not isinstance(given, bool):
        _at_most(int(given), MOST_RUNS, "seeds")
        seeds = list(range(first, first + int(given)))
    else:
        seeds = list(islice(given, MOST_RUNS + 1)) if isinstance(given, Iterable) else []
    if not seeds or not all(isinstance(seed, Integral) and 0 <= int(seed) <= _LARGEST_SEED for seed in seeds):
        raise InputError(f"seeds is {given!r:.60}. Give how many, from 1 up. A seed is a whole number below 2⁶³.")
    if len(set(seeds)) < len(seeds):
        raise InputError("seeds has a seed twice, which would count one run as two. Give each once.")
    return [*map(int, seeds)]


def _choices(given: Any, title: str, key: str, path: KeyPath) -> list[tuple[Cell, Any]]:
    """Each value, after what stands for it in the table. In a dictionary, that is its key."""
    place = f"{title}: {quoted(key)}"
    if isinstance(given, str | bytes) or not isinstance(given, Iterable) or hasattr(given, "adjacency"):
        raise InputError(f"{place} is to vary over {given!r:.60}. Give a list of values.")
    items = list(islice(sorted(given, key=str) if isinstance(given, set) else given, MOST_COMBINATIONS + 1))
    if not 0 < len(items) <= MOST_COMBINATIONS:
        raise InputError(f"{place} has {'too many' if items else 'no'} values. Give 1 to {MOST_COMBINATIONS:,}.")
    if isinstance(given, Mapping):
        pairs = [(_cell(copied(name, title, (key,)), place), copied(given[name], title, path)) for name in items]
    else:
        pairs = [(_cell(value, place), value) for value in (copied(item, title, path) for item in items)]
    seen: set[Cell] = set()
    for cell, _ in pairs:
        if cell in seen or written(cell) in seen:
            raise InputError(f"{place} has the value {written(cell):.60} twice. Give each once, with decimal points.")
        seen |= {cell, written(cell)}
    return pairs


def _cell(value: Any, place: str) -> Cell:
    if isinstance(value, int | float | str):
        return value
    try:
        return json.dumps(value, ensure_ascii=False)
    except TypeError:
        raise InputError(
            f'{place}: graphs and arrays need names for the table. Give them as in {{"ring": ..., "star": ...}}.'
        ) from None


def _require_type(track: Track, key: str) -> None:
    """A plug-in that takes text for a number would fail only in its first step."""
    parameter = inspect.signature(track.plugin).parameters.get(key) if track.plugin else None
    if parameter is None:
        return
    hint = type(parameter.default) if parameter.annotation is parameter.empty else parameter.annotation
    if hint in (int, float, "int", "float") and isinstance(value := track.settings.get(key), str):
        raise InputError(
            f"track {quoted(track.name)}: {key} is the text {quoted(value)}, but the plug-in takes a number. "
            "Give one, or annotate that argument with a type that allows text."
        )

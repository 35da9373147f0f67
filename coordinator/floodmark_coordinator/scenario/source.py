"""A scenario before it is validated, from a file or a dictionary. At this stage its keys can still be changed."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from floodmark_coordinator.scenario.dictionary import KeyPath, copied
from floodmark_coordinator.scenario.document import write_toml
from floodmark_coordinator.scenario.files import find_file
from floodmark_coordinator.scenario.keys import locate, with_value
from floodmark_coordinator.scenario.load import build_scenario
from floodmark_coordinator.scenario.model import Scenario
from floodmark_coordinator.scenario.section import Section
from floodmark_coordinator.scenario.topology import FILE_KEYS
from floodmark_node.errors import InputError
from floodmark_node.io.paths import given_path
from floodmark_node.io.toml_text import parse_toml, read_toml_text
from floodmark_node.tracks.registry import NO_PLUGINS, Plugins

GivenScenario = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class ScenarioSource:
    title: str
    document: dict[str, Any]
    base: Path = Path()  # what its paths are relative to
    written: str | None = None  # the file's text, as long as that says the same as the document
    notices: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return write_toml(self.document) if self.written is None else self.written

    def changed(self, changes: Mapping[str, Any], plugins: Plugins) -> "ScenarioSource":
        """With other values for some dotted keys."""
        if not changes:
            return self
        document, paths = locate(self.document, list(changes), plugins, self.title)
        for path, value in zip(paths, changes.values(), strict=True):
            document = with_value(document, path, copied(value, self.title, path))
        return replace(self, document=document, written=None)

    def data_files(self) -> Iterator[tuple[KeyPath, Path]]:
        """Each key that names a file, and that file. The scenario must be a valid one."""
        signals = self.document.get("signal", [])
        tables: dict[KeyPath, dict[str, Any]] = {("topology",): self.document["topology"]}
        tables |= {("signal",): signals} if isinstance(signals, dict) else {}
        tables |= {("signal", at): table for at, table in enumerate(signals)} if isinstance(signals, list) else {}
        for path, table in tables.items():
            for key in (key for key in FILE_KEYS if key in table):
                yield (*path, key), find_file(Section(self.title, table), key, self.base)

    def scenario(self, plugins: Plugins = NO_PLUGINS, seed: int | None = None) -> Scenario:
        """`seed` is used when the document gives none."""
        scenario = build_scenario(self.document, self.title, self.base, seed, plugins)
        return replace(scenario, text=self.text, warnings=(*self.notices, *scenario.warnings))


def read_source(given: GivenScenario) -> ScenarioSource:
    if isinstance(given, Mapping):
        return ScenarioSource("scenario", copied(given, "scenario"))
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"the scenario is of type {type(given).__name__}. Give a path, or a dictionary of its keys.")
    path = given_path(given)
    text = read_toml_text(path)
    return ScenarioSource(path.name, parse_toml(text.content, path.name), path.parent, text.content, text.notices)


def load_scenario(path: Path, *, seed: int | None = None, plugins: Plugins = NO_PLUGINS) -> Scenario:
    """Read and validate a scenario file. `seed` is used when the file gives none."""
    return read_source(path).scenario(plugins, seed)


def self_contained(scenario: Scenario) -> Scenario:
    """Refuse a scenario that needs nodes from elsewhere or has no end, and warn of readings that it does not bring."""
    if not scenario.names:
        raise InputError(
            f"{scenario.title}: topology: an open fleet has no nodes of its own. Set nodes to the number to start, "
            "or run it with `floodmark coordinator`."
        )
    if scenario.rounds is None:
        raise InputError(f"{scenario.title}: rounds is missing. Set it, or run the fleet with `floodmark coordinator`.")
    unfed = [
        f'{scenario.title}: signal "{signal.name}" has no file or generator, so no node will have a reading.'
        for signal in scenario.signals
        if signal.rows is None and any(track.signal == signal.name for track in scenario.tracks)
    ]
    return replace(scenario, warnings=(*scenario.warnings, *unfed))

"""A scenario file's top level, which ties its tables together."""

import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

from floodmark_coordinator.readers.limits import MAX_ROUNDS
from floodmark_coordinator.readers.wording import quoted
from floodmark_coordinator.scenario.churn import parse_churn
from floodmark_coordinator.scenario.conditions import condition_warnings
from floodmark_coordinator.scenario.document import SETTINGS, TABLES
from floodmark_coordinator.scenario.events import Script
from floodmark_coordinator.scenario.model import DEFAULT_PERIOD, DEFAULT_TIMEOUT, Scenario, Signal
from floodmark_coordinator.scenario.section import Section, is_number
from floodmark_coordinator.scenario.signals import parse_signals
from floodmark_coordinator.scenario.timeline import Timeline
from floodmark_coordinator.scenario.topology import parse_topology
from floodmark_node.errors import InputError
from floodmark_node.io.console import printable
from floodmark_node.io.toml_text import parse_toml
from floodmark_node.limits import DEFAULT_SAMPLES
from floodmark_node.track import DEFAULT_PROTOCOL, DEFAULT_SIGNAL
from floodmark_node.tracks.parsing import parse_tracks
from floodmark_node.tracks.registry import NO_PLUGINS, Plugins, kind_of

_RETAIN_ROWS = 1_000_000
_DAY = 86_400


def parse_scenario(
    text: str,
    *,
    title: str = "scenario.toml",
    base: Path = Path(),
    seed: int | None = None,
    plugins: Plugins = NO_PLUGINS,
) -> Scenario:
    """Validate a scenario, whose paths are relative to `base`. `seed` is used when the text gives none."""
    return replace(build_scenario(parse_toml(text, title), title, base, seed, plugins), text=text)


def build_scenario(document: dict[str, Any], title: str, base: Path, seed: int | None, plugins: Plugins) -> Scenario:
    root = Section(title, document)
    root.allow((*SETTINGS, *TABLES))
    _refuse_strayed_settings(root, plugins)
    seed = root.whole("seed", 0, 2**63 - 1, secrets.randbits(63) if seed is None else seed)
    rounds = root.whole("rounds", 1, MAX_ROUNDS) if "rounds" in root else None
    topology = parse_topology(root.section("topology"), base, seed)
    script = Script(root.sections("event"), topology, rounds)
    names = tuple(script.names)
    feeds = parse_signals(root, names, topology, base, seed, rounds)
    signals = tuple(feed.signal for feed in feeds)
    if topology.overlay and not signals:
        signals = (Signal(DEFAULT_SIGNAL, origin="brought by the nodes"),)

    rounds = rounds or max(filter(None, [topology.rounds, *(feed.rounds for feed in feeds)]), default=None)
    if rounds is None and topology.overlay is None:
        raise root.error("rounds is missing, and no data file sets the length. Add rounds = 100 as the first line.")
    if rounds is not None and rounds > MAX_ROUNDS:
        raise root.error(f"the data lasts {rounds:,} rounds, and the limit is {MAX_ROUNDS:,}. Set rounds.")
    if rounds is not None and (last := max(script.events, default=0)) >= rounds:
        raise root.error(
            f"an event has round = {last}, but the last round is {rounds - 1}. Move it, or set rounds above {last}."
        )
    churn = parse_churn(root.section("churn"), script, seed, rounds) if "churn" in root else None
    timeline = Timeline(names, topology, script.events, churn, rounds)
    scenario = Scenario(
        title=title,
        names=names,
        epochs=timeline.epochs,
        signals=signals,
        tracks=(),
        rounds=rounds,
        seed=seed,
        overlay=topology.overlay,
        has_faults=any(event.faults for event in script.events.values()),
        labels=topology.network.labels,
        positions=topology.network.positions,
        geographic=topology.network.geographic,
        moves=topology.motion.moves if topology.motion else None,
        graph_origin=topology.network.form,
        churn=churn.summary() if churn else "",
        warnings=(*topology.network.notices, *(notice for feed in feeds for notice in feed.notices)),
    )
    scenario = _with_tracks(_with_network(_with_clock(scenario, root), root.section("network")), root, plugins)
    return replace(scenario, warnings=(*scenario.warnings, *condition_warnings(scenario, timeline)))


def _refuse_strayed_settings(root: Section, plugins: Plugins) -> None:
    """In TOML, a key written at the end of the file belongs to the last table."""
    for table in TABLES:
        for section in root.sections(table):
            for key in SETTINGS:
                if table == "track" and plugins.may_own(section.table.get("protocol", DEFAULT_PROTOCOL), key):
                    continue
                if key in section and not (key == "rounds" and table == "event" and "round" not in section):
                    raise root.error(f"{table}: {key} is a key of the whole scenario. Move it above the first table.")


def _with_clock(scenario: Scenario, root: Section) -> Scenario:
    free = root.choice("clock", ("free", "lockstep") if scenario.overlay else ("lockstep", "free")) == "free"
    if scenario.overlay and not free:
        raise root.error('an open fleet runs on the free clock. Remove clock, or set clock = "free".')
    period = root.number("period", DEFAULT_PERIOD if free else 0.0, 0, _DAY)
    if free and period == 0:
        raise root.wrong("period", "a number of seconds above 0: the free clock cannot run flat out")
    if "retain_rows" in root and not free:
        raise root.error('retain_rows applies only with clock = "free". Set that, or remove retain_rows.')
    retained = "retain_rows" in root or scenario.rounds is None
    return replace(
        scenario,
        clock="free" if free else "lockstep",
        period=period,
        timeout=root.number("timeout", DEFAULT_TIMEOUT, 0.001, 7 * _DAY),
        retain_rows=root.whole("retain_rows", 1, MAX_ROUNDS, _RETAIN_ROWS) if retained else None,
    )


def _with_network(scenario: Scenario, section: Section) -> Scenario:
    section.allow(("loss", "delay"))
    loss = section.table.get("loss", 0.0)
    if not is_number(loss) or not 0 <= loss < 1:
        raise section.wrong("loss", "a chance from 0 up to, but not including, 1")
    delay = section.table.get("delay", 0.0)
    ends = delay if isinstance(delay, list) else [delay, delay]
    if len(ends) != 2 or not all(map(is_number, ends)) or not 0 <= ends[0] <= ends[1] <= _DAY:
        raise section.wrong("delay", "a number of seconds, or [least, most]")
    return replace(scenario, loss=float(loss), delay=(float(ends[0]), float(ends[1])))


def _with_tracks(scenario: Scenario, root: Section, plugins: Plugins) -> Scenario:
    tables = root.sections("track")
    try:
        tracks = parse_tracks(
            [{key: value for key, value in section.table.items() if key != "initial"} for section in tables],
            [signal.name for signal in scenario.signals],
            plugins,
            # A fleet that stays below the census's limit has no use for them. An open one can grow to any size.
            waves=bool(scenario.overlay) or len(scenario.names) >= DEFAULT_SAMPLES,
        )
    except InputError as error:
        raise root.error(printable(str(error))) from None
    initial = {}
    warnings = list(scenario.warnings)
    for track, table in zip(tracks, tables, strict=False):
        section = Section(f"{root.place}: track {quoted(track.name)}", table.table)
        kind = kind_of(track)
        if scenario.clock not in kind.clocks:
            raise section.error(
                f'{track.quantity} needs every node to step together. Set clock = "lockstep", or remove the track.'
            )
        for key, value in kind.shown(track).items():
            if section.table.get(key, value) != value and key not in track.settings:
                warnings.append(f"{section.place}: {key} has no effect on {track.quantity}. Remove it.")
        if "initial" in section:
            if not (track.signal and kind.takes_initial):
                raise section.error('initial applies only with quantity = "max" or "min". Remove it.')
            states = section.by_node("initial", scenario.names)
            initial[track.name] = {name: states.number(name) for name in states.table}
    return replace(scenario, tracks=tracks, initial=initial, warnings=tuple(warnings))

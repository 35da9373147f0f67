"""`run` and `simulate`."""

import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from floodmark_coordinator.runlog.writer import Writer, describe_run, new_folder
from floodmark_coordinator.scenario.builtin import demo_source
from floodmark_coordinator.scenario.keys import parse_assignments
from floodmark_coordinator.scenario.model import Scenario
from floodmark_coordinator.scenario.source import read_source, self_contained
from floodmark_deploy.terminal import ProgressBar, warn
from floodmark_node.cli.terminal import on_stop, prints_aside
from floodmark_node.errors import BrokeOff, InputError
from floodmark_node.io.console import printable
from floodmark_node.tracks.registry import Plugins


def run(
    path: Path | None, settings: Sequence[str], out: Path | None, as_json: bool, report: bool, plugins: Plugins
) -> int:
    from floodmark_deploy.launch.capacity import require_room
    from floodmark_deploy.launch.launcher import run_locally

    scenario = _load(path, settings, plugins)
    require_room(scenario)
    if scenario.loss or scenario.delay[1]:
        warn(f"{scenario.title}: [network] applies to `simulate` only. Real processes get the real network.")
    log = _open(scenario, out, simulated=False)
    with ProgressBar("running", scenario.rounds or 0) as bar:
        run_locally(scenario, log, bar.show, plugins.files)
    return _conclude(log, as_json, report, plugins)


def simulate(
    path: Path | None, settings: Sequence[str], out: Path | None, as_json: bool, report: bool, plugins: Plugins
) -> int:
    from floodmark_coordinator import simulate as simulator

    scenario = _load(path, settings, plugins)
    log, stopped = _open(scenario, out, simulated=True), threading.Event()

    def stop() -> None:
        if stopped.is_set():  # a step that never ends, as a plug-in's may, gives no other chance
            raise BrokeOff("it was interrupted twice.")
        stopped.set()

    with prints_aside(), on_stop(stop), ProgressBar("simulating", scenario.rounds or 0) as bar:

        def progress(round: int) -> bool:
            bar.show(round)
            return not stopped.is_set()

        simulator.simulate(scenario, log, progress)
    return _conclude(log, as_json, report, plugins)


def _load(path: Path | None, settings: Sequence[str], plugins: Plugins) -> Scenario:
    changes = {}
    for key, values in parse_assignments(settings, "--set").items():
        if len(values) > 1:
            raise InputError(f"--set has several values for {key}. Give one, or use `floodmark sweep` with --vary.")
        changes[key] = values[0]
    source = read_source(path) if path else demo_source()
    scenario = self_contained(source.changed(changes, plugins).scenario(plugins))
    for text in scenario.warnings:
        warn(text)
    return scenario


def _open(scenario: Scenario, out: Path | None, simulated: bool) -> Writer:
    log = Writer(out or new_folder(), describe_run(scenario, simulated=simulated, local=True))
    print(f"run folder: {printable(str(log.folder))}", file=sys.stderr)
    return log


def _conclude(log: Writer, as_json: bool, report: bool, plugins: Plugins) -> int:
    from floodmark_deploy.commands import logs

    if log.split:
        warn(log.split)
    return logs.check(log.folder, as_json, plugins, report)

"""`run` and `simulate`."""

import sys
import threading
from pathlib import Path

from floodmark_coordinator.runlog.writer import Writer, describe_run, new_folder
from floodmark_coordinator.scenario import demo_scenario, load_scenario
from floodmark_coordinator.scenario.model import Scenario
from floodmark_deploy.terminal import ProgressBar, warn
from floodmark_node.cli.terminal import on_stop, prints_aside
from floodmark_node.errors import BrokeOff, InputError
from floodmark_node.io.console import printable
from floodmark_node.tracks.registry import Plugins


def run(path: Path | None, out: Path | None, as_json: bool, report: bool, plugins: Plugins) -> int:
    from floodmark_deploy.launch.capacity import require_room
    from floodmark_deploy.launch.launcher import run_locally

    scenario = _load(path, plugins)
    require_room(scenario)
    if scenario.loss or scenario.delay[1]:
        warn(f"{scenario.title}: [network] applies to `simulate` only. Real processes get the real network.")
    log = _open(scenario, out, simulated=False)
    with ProgressBar("running", scenario.rounds or 0) as bar:
        run_locally(scenario, log, bar.show, plugins.files)
    return _conclude(log, as_json, report, plugins)


def simulate(path: Path | None, out: Path | None, as_json: bool, report: bool, plugins: Plugins) -> int:
    from floodmark_coordinator import simulate as simulator

    scenario = _load(path, plugins)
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


def _load(path: Path | None, plugins: Plugins) -> Scenario:
    scenario = load_scenario(path, plugins=plugins) if path else demo_scenario()
    if not scenario.names:
        raise InputError(
            f"{scenario.title}: topology: an open fleet has no nodes of its own. Set nodes to the number to start, "
            "or run it with `floodmark coordinator`."
        )
    if scenario.rounds is None:
        raise InputError(f"{scenario.title}: rounds is missing. Set it, or run the fleet with `floodmark coordinator`.")
    for text in scenario.warnings:
        warn(text)
    for signal in scenario.signals:
        if signal.rows is None and any(track.signal == signal.name for track in scenario.tracks):
            warn(f'{scenario.title}: signal "{signal.name}" has no file or generator, so no node will have a reading.')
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

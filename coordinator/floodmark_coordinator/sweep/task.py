"""One run, as a worker does it. All that it needs comes in bytes, and all that it leaves goes back the same way."""

import pickle
import tempfile
import time
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from floodmark_coordinator.runlog.reader import open_run
from floodmark_coordinator.runlog.schema import FILE
from floodmark_coordinator.runlog.writer import Writer, describe_run
from floodmark_coordinator.scenario.dictionary import KeyPath
from floodmark_coordinator.scenario.keys import with_value
from floodmark_coordinator.scenario.model import Scenario
from floodmark_coordinator.scenario.source import ScenarioSource, self_contained
from floodmark_coordinator.simulate import simulate
from floodmark_coordinator.sweep import rows
from floodmark_coordinator.sweep.packing import unpack
from floodmark_node import user_code
from floodmark_node.errors import BrokeOff, FloodmarkError, InputError
from floodmark_node.tracks.registry import Plugins
from floodmark_node.version import VERSION

# A log passes through memory on its way back.
_LARGEST_LOG = 2**29


class DataFile(NamedTuple):
    shown: str  # its path at the caller
    name: str
    content: bytes


@dataclass(frozen=True)
class Setup:
    """What the runs of one combination share."""

    source: ScenarioSource
    files: dict[KeyPath, DataFile]
    plugins: bytes
    keep_logs: bool
    timeout: float
    waves: bool


class Outcome(NamedTuple):
    result: dict[str, Any]  # see `rows`
    log: bytes | None = None


def greet(plugins: bytes | None = None) -> str:
    """Shows that a worker can load floodmark and the plug-ins, and keeps the time for that out of its first run."""
    import_module("floodmark_coordinator.check")
    if plugins:
        unpack(plugins)
    return VERSION


def too_slow(timeout: float) -> str:
    return f"it took more than {timeout:g} s. Raise the timeout if it needs longer."


def perform(pickled: bytes, seed: int) -> Outcome:
    setup: Setup = pickle.loads(pickled)
    with tempfile.TemporaryDirectory(prefix="floodmark-") as name:
        scratch = Path(name)
        try:
            result = _simulate_and_check(setup, seed, scratch)
        except FloodmarkError as error:
            result = rows.failed(str(error))
        except Exception as error:
            result = rows.failed("memory ran out." if isinstance(error, MemoryError) else user_code.described(error))
        log = scratch / FILE
        if not log.exists() or (result["verdict"] == "valid" and not setup.keep_logs):
            return Outcome(result)
        if log.stat().st_size > _LARGEST_LOG:
            note = f"Its log passed {_LARGEST_LOG // 2**20} MiB, and was not kept. Run it again alone for that."
            return Outcome(result | {"reason": f"{result['reason']} {note}".strip()})
        return Outcome(result, log.read_bytes())


def _simulate_and_check(setup: Setup, seed: int, scratch: Path) -> dict[str, Any]:
    # Only workers need the checker.
    from floodmark_coordinator.check import check

    deadline, plugins = time.monotonic() + setup.timeout, Plugins(unpack(setup.plugins))
    scenario = _scenario(setup, seed, plugins, scratch)

    def in_time(round: int) -> bool:
        if time.monotonic() > deadline:
            raise BrokeOff(too_slow(setup.timeout))
        return True

    simulate(scenario, Writer(scratch, describe_run(scenario, simulated=True, local=True)), in_time)
    with open_run(scratch, plugins) as log:
        return rows.finished(check(log, progress=in_time), scenario.tracks)


def _scenario(setup: Setup, seed: int, plugins: Plugins, scratch: Path) -> Scenario:
    """Read from copies of the data files, though its messages and its text name the caller's."""
    source = setup.source.changed({"seed": seed}, plugins)
    document, originals = source.document, {}
    for number, (path, file) in enumerate(setup.files.items()):
        (copy := scratch / str(number) / file.name).parent.mkdir()
        copy.write_bytes(file.content)
        document, originals[str(copy)] = with_value(document, path, str(copy)), file.shown

    def restored(text: str) -> str:
        for copy, original in originals.items():
            text = text.replace(copy, original)
        return text

    try:
        scenario = self_contained(replace(source, document=document, written=source.text).scenario(plugins))
    except InputError as error:
        raise InputError(restored(str(error))) from None
    scenario = scenario if setup.waves else scenario.before_waves()
    return replace(scenario, warnings=tuple(map(restored, scenario.warnings)))

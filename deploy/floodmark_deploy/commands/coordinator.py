"""`coordinator`: the coordinator alone, for nodes that something else starts."""

import threading
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from floodmark_coordinator.runlog.reader import glance
from floodmark_coordinator.runlog.schema import FILE, Header
from floodmark_coordinator.runlog.writer import Writer, describe_run, new_folder
from floodmark_coordinator.scenario import load_scenario, open_scenario
from floodmark_coordinator.scenario.model import Scenario
from floodmark_coordinator.server.core.coordinator import Coordinator
from floodmark_coordinator.server.serve import serve
from floodmark_node.cli.terminal import on_stop
from floodmark_node.errors import BrokeOff, InputError
from floodmark_node.io import keys
from floodmark_node.io.console import line_printer, printable
from floodmark_node.io.transport.loop import Transport
from floodmark_node.io.web.status_cache import StatusCache
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.registry import Plugins
from floodmark_node.wire import addresses


def coordinate(
    path: Path | None,
    bind: str,
    out: Path | None,
    key_files: list[Path],
    insecure: bool,
    retain_rows: int | None,
    http: str | None,
    plugins: Plugins,
) -> int:
    scenario = _load(path, out, plugins)
    if scenario.has_faults:
        raise InputError(
            f"{scenario.title}: kill, pause and resume need the processes at hand. Use `floodmark run` or "
            "`floodmark simulate`, or remove those events and signal the nodes yourself."
        )
    if retain_rows is not None:
        if retain_rows < 0 or scenario.clock != "free":
            raise InputError("--retain-rows takes a number from 0 up, and applies only on the free clock.")
        scenario = replace(scenario, retain_rows=retain_rows or None)
    address = addresses.parse(bind, "--bind", listening=True)
    own_keys = keys.load_all(key_files, "coordinator")
    if http:  # before the port opens: connections can use up the descriptors until the loop runs
        from floodmark_coordinator.live.fleet import serve_fleet

    with ExitStack() as stack:
        transport = stack.enter_context(closing(Transport(address, own_keys, insecure)))
        errors = stack.enter_context(closing(line_printer(2)))
        stopped, cache, web = threading.Event(), StatusCache(transport.wake), None
        if http:
            web = stack.enter_context(
                closing(serve_fleet(http, scenario, cache, beyond_loopback=insecure or bool(own_keys)))
            )

        def stop() -> None:
            stopped.set()
            transport.wake()

        def attend(coordinator: Coordinator, now: float) -> None:
            # Stopping dismisses nobody: the nodes carry on, and the run can be resumed.
            coordinator.done |= stopped.is_set()
            cache.refresh(coordinator.status)
            while coordinator.out.news:
                errors.post(printable(coordinator.out.news.popleft()))
            while coordinator.out.warnings:
                errors.post("warning: " + printable(coordinator.out.warnings.pop(0)))

        stack.enter_context(on_stop(stop))
        log = Writer(out or new_folder(), describe_run(scenario, simulated=False, local=False), resume=True)
        for text in filter(None, (*map(keys.exposure, key_files), _outdated(log.header), *scenario.warnings)):
            errors.post("warning: " + printable(text))
        assert transport.listener
        verb = "resuming the run in" if log.earlier else "logging to"
        errors.post(f"listening on {transport.listener.address}, {verb} {printable(str(log.folder))}")
        if web:
            errors.post(f"live page at {web.url}/")
        status, reason = serve(scenario, log, transport, attend).outcome or ("stopped", None)
        if log.split:
            errors.post("warning: " + printable(log.split))
        if status == "broke off":
            raise BrokeOff(f"the run broke off: {reason} The log up to then can be checked.")
        errors.post(f"{status}; check it with: floodmark check {printable(str(log.folder))}")
    return 0


def _outdated(header: Header) -> str | None:
    latest = Layout(header.tracks, header.signals, header.clock == "lockstep").census
    if header.census >= latest:
        return None
    return (
        f"this run was begun with census {header.census}, which counts too many nodes while they come and go, and it "
        f"keeps that rule. For census {latest}, upgrade floodmark on every node, and then start with a new --out."
    )


def _load(path: Path | None, out: Path | None, plugins: Plugins) -> Scenario:
    """The scenario, with the seed and the rules of the run that it resumes, if it resumes one."""
    if out is None or not (out / FILE).exists():
        return load_scenario(path, plugins=plugins) if path else open_scenario()
    with glance(out) as log:
        header, status, can_resume = log.header, log.meta.get("status"), log.can_resume
    scenario = load_scenario(path, seed=header.seed, plugins=plugins) if path else open_scenario(seed=header.seed)
    if header.logarithm is not None:
        raise InputError(f"{out} holds a run made by `run` or `simulate`, whose nodes are gone. Choose another --out.")
    scenario = scenario if scenario.tracks == header.tracks else scenario.before_waves()
    if (scenario.text, scenario.tracks) != (header.scenario, header.tracks):
        raise InputError(
            f"{out} holds a run of another scenario ({header.title}). Give the same one to resume it, or choose "
            "another --out."
        )
    if not can_resume:
        raise InputError(
            f"{out} holds a run that is over ({status}), and runs are never overwritten. Choose another --out."
        )
    return scenario

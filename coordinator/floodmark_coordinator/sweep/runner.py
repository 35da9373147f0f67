"""Carrying out a plan in a folder: the runs that it still lacks, and then the table."""

import pickle
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import groupby
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from floodmark_coordinator.report.saving import save
from floodmark_coordinator.runlog import schema
from floodmark_coordinator.sweep import rows, store
from floodmark_coordinator.sweep.dispatch import Job, dispatch, require_workers
from floodmark_coordinator.sweep.grid import Case
from floodmark_coordinator.sweep.packing import keeping
from floodmark_coordinator.sweep.plan import SweepPlan
from floodmark_coordinator.sweep.pool import LocalPool, cores
from floodmark_coordinator.sweep.result import PAGE, Sweep
from floodmark_coordinator.sweep.task import Outcome
from floodmark_node.errors import InputError

DEFAULT_TIMEOUT = 3600.0
_MOST_WORKERS, _LONGEST_TIMEOUT = 1024, 30 * 86_400
# Seconds beyond the timeout for a run's check, and for its way to a distant worker and back.
_GRACE = 60
_LOGS, _SCRATCH = "runs", ".scratch"
_RESUME = "Free some space, and start the same sweep again."


@dataclass(frozen=True)
class SweepOptions:
    workers: Any = None
    keep_logs: bool = False
    timeout: Any = DEFAULT_TIMEOUT
    report: bool = True

    def __post_init__(self) -> None:
        if not (
            self.workers is None or (isinstance(self.workers, Integral) and 1 <= int(self.workers) <= _MOST_WORKERS)
        ):
            raise InputError(f"workers is {self.workers!r:.60}. Set it to a whole number from 1 to {_MOST_WORKERS}.")
        if not (isinstance(self.timeout, Real) and 0 < float(self.timeout) <= _LONGEST_TIMEOUT):
            raise InputError(
                f"timeout is {self.timeout!r:.60}. Set it to seconds, above 0 and up to {_LONGEST_TIMEOUT}."
            )


def carry_out(
    plan: SweepPlan,
    folder: Path,
    options: SweepOptions,
    executor: Executor | None,
    progress: Callable[[int, int], object],
) -> Sweep:
    """`progress` is told the runs that are done and the runs in all: first before any starts, and then after each."""
    grid = plan.grid
    store.make_folder(folder)
    with store.open_store(folder, write=True) as stored:
        earlier, results = stored.description(), stored.results()
        description = plan.describe(earlier if results else None)
        if earlier and results and (why := description.conflict(earlier)):
            raise InputError(
                f"{folder} holds another sweep: {why}. A sweep can be resumed, or given more seeds and values. "
                "For anything else, choose another --out."
            )
        stored.describe(description)
        cases = [case for case in grid.cases() if not _is_done(results.get(grid.name(case)), folder, options)]
        done = grid.runs - len(cases)

        def record(name: str, outcome: Outcome) -> None:
            nonlocal done
            stored.add(name, outcome.result | {"log": _keep_log(folder, name, outcome.log)})
            done += 1
            progress(done, grid.runs)

        progress(done, grid.runs)
        try:
            if cases:
                for name in (store.TABLE, store.PARTIAL_TABLE, PAGE):  # they are about to be out of date
                    (folder / name).unlink(missing_ok=True)
                _run(plan, cases, folder, options, executor, record, description.waves)
        finally:
            sweep = Sweep(folder, description, stored.results())
            whole = rows.NOT_RUN not in sweep.counts
            save(folder / (store.TABLE if whole else store.PARTIAL_TABLE), rows.as_csv(sweep.rows), _RESUME)
        if options.report:
            sweep.save_report()
    return sweep


def _is_done(result: dict[str, Any] | None, folder: Path, options: SweepOptions) -> bool:
    """A run that failed gets another try, since the cause may have been the machine.

    So does one whose figures have since been corrected, or the table would mix two meanings.
    """
    if result is None or result["status"] == rows.FAILED or rows.is_outdated(result):
        return False
    return not options.keep_logs or bool(result["log"] and (folder / result["log"] / schema.FILE).is_file())


def _keep_log(folder: Path, name: str, log: bytes | None) -> str | None:
    place = folder / _LOGS / name
    if place.exists():  # from an earlier try
        shutil.rmtree(place)
    if log is None:
        return None
    place.parent.mkdir(exist_ok=True)
    save(place / schema.FILE, log, _RESUME)
    return f"{_LOGS}/{name}"


def _run(
    plan: SweepPlan,
    cases: list[Case],
    folder: Path,
    options: SweepOptions,
    executor: Executor | None,
    record: Callable[[str, Outcome], None],
    waves: bool,
) -> None:
    timeout = float(options.timeout)

    def jobs() -> Iterator[Job]:
        for places, alike in groupby(cases, lambda case: case.places):
            setup = pickle.dumps(plan.setup(places, options.keep_logs, timeout, waves))
            yield from (Job(plan.grid.name(case), setup, case.seed) for case in alike)

    with ExitStack() as stack:
        if executor is None:
            (scratch := folder / _SCRATCH).mkdir(exist_ok=True)
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            executor, patience = stack.enter_context(LocalPool(int(options.workers or cores()), timeout, scratch)), None
        else:
            # A worker stops a slow run itself, between two rounds. This is for one that is stuck within a round.
            patience = timeout + _GRACE
            stack.enter_context(keeping(plan.packed, plan.classes))
            require_workers(executor, plan.packed, patience)
        dispatch(executor, jobs(), record, patience)

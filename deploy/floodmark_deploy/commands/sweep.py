"""`sweep`, and `report` for a sweep's folder."""

import json
import sys
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from pathlib import Path

from floodmark_coordinator.readers.wording import counted, listed
from floodmark_coordinator.runlog.writer import new_folder
from floodmark_coordinator.scenario.keys import parse_assignments
from floodmark_coordinator.scenario.source import read_source
from floodmark_coordinator.sweep import overview, store
from floodmark_coordinator.sweep.cluster import dask_executor
from floodmark_coordinator.sweep.plan import SweepPlan
from floodmark_coordinator.sweep.result import FIGURES, PAGE, Sweep, description_of, load_sweep
from floodmark_coordinator.sweep.runner import SweepOptions, carry_out
from floodmark_deploy.terminal import EXIT_CODES, ProgressBar, require_format, warn
from floodmark_node.cli.terminal import on_stop, prints_aside, table
from floodmark_node.errors import BrokeOff, InputError
from floodmark_node.io.console import printable
from floodmark_node.tracks.registry import Plugins

_MOST_LINES, _MOST_TROUBLES, _MOST_WARNINGS = 24, 5, 5


def sweep(
    path: Path,
    vary: Sequence[str],
    seeds: int,
    out: Path | None,
    options: SweepOptions,
    scheduler: str | None,
    figures: str | None,
    as_json: bool,
    plugins: Plugins,
) -> int:
    require_format(figures)
    if scheduler is not None and options.workers is not None:
        raise InputError("a scheduler brings its own workers. Give --scheduler or --workers, not both.")
    interruptions = 0

    def stop() -> None:
        nonlocal interruptions
        interruptions += 1
        if interruptions == 1:  # a second must not cut short the ending of the workers
            raise KeyboardInterrupt

    try:
        with prints_aside(), on_stop(stop), ExitStack() as stack:
            plan = _plan(path, vary, seeds, plugins)
            executor = None if scheduler is None else stack.enter_context(dask_executor(scheduler, warn))
            out = out or new_folder()
            found, added = _carry_out(plan, out, options, executor)
    except KeyboardInterrupt:
        again = f" Start it again with --out {out} to resume." if out else ""
        raise BrokeOff(f"the sweep was interrupted. The runs that had finished are kept.{again}") from None
    brief = {
        "verdict": found.verdict,
        "runs": found.counts,
        "warnings": found.warnings,
        "table": str(out / store.TABLE),
    }
    print(json.dumps(brief, indent=2) if as_json else _summarise(found), flush=True)
    _say("table", out / store.TABLE)
    if options.report:
        _say("report", out / PAGE)
    written: set[str] = set()
    if figures:
        written = {path.name for path in found.save_figures(figures)}
        _say("figures", out / FIGURES)
    if added and (old := sorted({path.name for path in (out / FIGURES).glob("*")} - written)):
        warn(
            f"{out / FIGURES} has {counted(len(old), 'file')} from before the new runs: {listed(old, 2)}. "
            f"To draw the figures anew, run `floodmark report {out} --figures`."
        )
    return EXIT_CODES[found.verdict]


def report(folder: Path, figures: str | None) -> None:
    require_format(figures)
    found = load_sweep(folder)
    for path in (found.save_report(), *(found.save_figures(figures) if figures else ())):
        print(printable(str(folder / path.relative_to(found.folder))))


def _say(what: str, text: object) -> None:
    print(f"{what}: {printable(str(text))}", file=sys.stderr)


def _plan(path: Path, vary: Sequence[str], seeds: int, plugins: Plugins) -> SweepPlan:
    plan = SweepPlan(read_source(path), parse_assignments(vary, "--vary"), seeds, plugins)
    with ProgressBar("validating", plan.grid.runs // seeds, "combination") as bar:
        plan.validate(bar.show)
    for text in _first(list(plan.warnings)):
        warn(text)
    return plan


def _carry_out(plan: SweepPlan, out: Path, options: SweepOptions, executor: Executor | None) -> tuple[Sweep, bool]:
    """With whether any run was left to do."""
    begun = added = False
    with ProgressBar("sweeping", plan.grid.runs, "run") as bar:

        def progress(done: int, runs: int) -> None:
            nonlocal begun, added
            if not begun:
                begun, added = True, done < runs
                _say("sweep folder", f"{out}, where {done:,} of {runs:,} runs are done already" if done else out)
            bar.show(done)

        return carry_out(plan, out, options, executor, progress), added


def _first(warnings: Sequence[str]) -> list[str]:
    more = len(warnings) - _MOST_WARNINGS
    return [*warnings[:_MOST_WARNINGS], *[f"… and {more:,} more, in the table's column warnings."] * (more > 0)]


def _summarise(found: Sweep) -> str:
    description = description_of(found)
    lines = table(overview.table(description, found.rows, _MOST_LINES))
    cut = "\n… The table has the rest." * (len(found.rows) > _MOST_LINES * len(description.grid.seeds))
    warned = ["The scenario gave warnings. The verdicts are about the input as it was read.", *_first(found.warnings)]
    verdict = f"{found.verdict}: {overview.verdicts(description, found.rows)}"
    parts = [
        printable(f"{description.title}: {overview.size(description.grid)}"),
        f"{overview.KEY}\n{lines}{cut}",
        "\n  ".join(map(printable, warned)) * bool(found.warnings),
        "\n  ".join(map(printable, [verdict, *overview.troubles(description, found.rows, _MOST_TROUBLES)])),
    ]
    return "\n\n".join(filter(None, parts))

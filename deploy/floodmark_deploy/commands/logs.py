"""`check` and `report`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from floodmark_coordinator import check as checking
from floodmark_coordinator.runlog.reader import RunLog, open_run
from floodmark_deploy.summary import summarise
from floodmark_deploy.terminal import EXIT_CODES, ProgressBar, require_format, warn
from floodmark_node.cli.terminal import prints_aside
from floodmark_node.errors import BrokeOff
from floodmark_node.io.console import printable
from floodmark_node.tracks.registry import NO_PLUGINS, Plugins

if TYPE_CHECKING:
    from floodmark_coordinator.report import RunReport


def check(folder: Path, as_json: bool, plugins: Plugins = NO_PLUGINS, report: bool = False) -> int:
    with open_run(folder, plugins) as log:
        result, page = _check_for_report(log) if report else (_check(log), None)
    print(json.dumps(result, indent=2) if as_json else summarise(result), flush=True)
    if page:
        try:
            print(f"report: {printable(str(page.write_page(folder)))}", file=sys.stderr)
        except BrokeOff as error:
            # The exit code is the verdict's, and the log that the report comes from is safe.
            warn(str(error))
    return EXIT_CODES[result["verdict"]]


def report(folder: Path, figures: str | None, plugins: Plugins = NO_PLUGINS) -> None:
    require_format(figures)
    with open_run(folder, plugins) as log:
        _, page = _check_for_report(log)
    folder = folder.parent if folder.is_file() else folder
    print(printable(str(page.write_page(folder))), flush=True)
    for path in page.write_figures(folder, figures) if figures else ():
        print(printable(str(path)))


def _check(log: RunLog, observe: checking.Observer | None = None) -> dict[str, Any]:
    with prints_aside(), ProgressBar("checking", log.extent()[1]) as bar:
        return checking.check(log, observe, bar.show)


def _check_for_report(log: RunLog) -> tuple[dict[str, Any], "RunReport"]:
    from floodmark_coordinator.report import RunReport

    page = RunReport(log)
    result = _check(log, page.observe)
    page.finish(result)
    return result, page

"""Putting a sweep's report.html together."""

import shlex
from collections.abc import Sequence

from floodmark_coordinator import pages
from floodmark_coordinator.report.page import plain, plotly_source, shown_scenario
from floodmark_coordinator.sweep import overview, plots
from floodmark_coordinator.sweep.grid import written
from floodmark_coordinator.sweep.rows import NOT_RUN, Row
from floodmark_coordinator.sweep.store import Description

_MOST_LINES, _MOST_TROUBLES, _MOST_WARNINGS = 300, 10, 10
_HEADLINES = {
    "valid": "Valid: in every run, the nodes did what the protocols promise",
    "invalid": "Invalid: some runs cannot be trusted",
    "unknown": "Unknown: some runs cannot be fully judged",
}


def render(
    description: Description, rows: Sequence[Row], verdict: str, counts: dict[str, int], warnings: Sequence[str]
) -> bytes:
    sections = plots.sections(description, rows)
    data = [
        [plot._asdict() | {"legend": plots.legend(plot), "joined": plot.joined} for plot in section.plots]
        for section in sections
    ]
    changes = [f"--set {shlex.quote(f'{key}={written(rows[0][key])}')}" for key in ("seed", *description.grid.values)]
    return pages.render(
        "sweep.html",
        plain(data),
        ("common.js", "sweep.js"),
        plotly_source(),
        title=description.title,
        size=overview.size(description.grid),
        verdict=verdict,
        headline=_HEADLINES[verdict],
        verdicts=overview.verdicts(description, rows),
        unfinished=NOT_RUN in counts,
        troubles=overview.troubles(description, rows, _MOST_TROUBLES),
        warnings=warnings[:_MOST_WARNINGS],
        more_warnings=len(warnings[_MOST_WARNINGS:]),
        sections=sections,
        table=overview.table(description, rows, _MOST_LINES),
        key=overview.KEY,
        cut=len(rows) > _MOST_LINES * len(description.grid.seeds),
        changes=" ".join(changes),
        scenario=shown_scenario(description.scenario),
    )

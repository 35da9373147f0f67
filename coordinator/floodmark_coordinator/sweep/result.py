"""A sweep's results, and what can be made of them."""

from os import PathLike
from pathlib import Path
from typing import Any

from floodmark_coordinator.api import notebook
from floodmark_coordinator.readers.wording import counted
from floodmark_coordinator.report.saving import save
from floodmark_coordinator.sweep import overview, page, plots, rows
from floodmark_coordinator.sweep.store import Description, open_store
from floodmark_node.errors import InputError
from floodmark_node.io.console import printable
from floodmark_node.io.paths import given_path

PAGE, FIGURES = "report.html", "figures"


class Sweep:
    """The table of `sweep.csv`. A figure that does not exist is None."""

    def __init__(self, folder: Path, description: Description, results: dict[str, dict[str, Any]]) -> None:
        self.folder, self._description = folder.absolute(), description
        self.rows: list[dict[str, Any]] = list(rows.table(description.grid, description.tracks, results))
        self.counts: dict[str, int] = rows.count_runs(self.rows[:: len(description.tracks)])
        worst = "valid" if set(self.counts) == {"valid"} else "unknown"
        self.verdict: str = "invalid" if "invalid" in self.counts else worst
        said = (text for _, result in sorted(results.items()) for text in result.get("warnings", ()))
        self.warnings: tuple[str, ...] = tuple(dict.fromkeys(said))
        if outdated := sum(map(rows.is_outdated, results.values())):
            self.warnings = (
                f"in {counted(outdated, 'run')}, an earlier floodmark may have taken a size before it had settled. "
                "Start the same sweep again to correct that.",
                *self.warnings,
            )

    def __repr__(self) -> str:
        warned = f", and {counted(len(self.warnings), 'warning')} in .warnings" if self.warnings else ""
        return printable(f"<Sweep of {overview.size(self._description.grid)}: {overview.tally(self.counts)}{warned}>")

    def _repr_html_(self) -> str:
        heading = f"Sweep of {overview.size(self._description.grid)}, in {self.folder}: {overview.tally(self.counts)}."
        notes = [*overview.troubles(self._description, self.rows, 3), *(f"Warning: {text}" for text in self.warnings)]
        return notebook.summary_html(heading, overview.table(self._description, self.rows, 13), [overview.KEY, *notes])

    def to_pandas(self) -> Any:
        """The rows as a DataFrame, with NaN for a figure that does not exist."""
        return notebook.pandas().DataFrame(self.rows).astype(dict.fromkeys(rows.FIGURES, float))

    def save_report(self) -> Path:
        content = page.render(self._description, self.rows, self.verdict, self.counts, self.warnings)
        return save(self.folder / PAGE, content)

    def save_figures(self, format: str = "svg") -> list[Path]:
        """Write the report's plots to the folder's `figures`, as "svg" or "pdf"."""
        from floodmark_coordinator.sweep import figures

        if format not in ("svg", "pdf"):
            raise InputError(f'format is {format!r:.60}. Use "svg" or "pdf".')
        drawn = figures.render(plots.sections(self._description, self.rows), format)
        return [save(self.folder / FIGURES / f"{name}.{format}", content) for name, content in drawn]


def load_sweep(folder: str | PathLike[str]) -> Sweep:
    """Read the folder of a sweep that has finished or was interrupted."""
    with open_store(path := given_path(folder), write=False) as stored:
        description = stored.description()
        if description is None:
            raise InputError(f"{folder}: the sweep was stopped before it began. Start it again.")
        return Sweep(path, description, stored.results())


def description_of(sweep: Sweep) -> Description:
    """For the command's summary. It is no part of a sweep's public interface."""
    return sweep._description

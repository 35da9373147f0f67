"""What a person sees while a command works."""

import sys
import time
from typing import TYPE_CHECKING

from floodmark_node.errors import InputError
from floodmark_node.io.console import printable

if TYPE_CHECKING:
    from rich.progress import Progress

EXIT_CODES = {"valid": 0, "invalid": 1, "unknown": 3}


def warn(text: str) -> None:
    print("warning:", "\n".join(map(printable, text.split("\n"))), file=sys.stderr)


def require_format(figures: str | None) -> None:
    if figures not in (None, "svg", "pdf"):
        raise InputError(f'--format is "{figures}". Use svg or pdf.')


class ProgressBar:
    """Appears only once the work has taken a second. Off a terminal, it prints a line now and then."""

    def __init__(self, verb: str, total: int, unit: str = "round") -> None:
        self._verb, self._total, self._unit = verb, total, unit
        self._due = time.monotonic() + (1 if sys.stderr.isatty() else 10)
        self._bar: Progress | None = None

    def show(self, done: int) -> None:
        if (now := time.monotonic()) < self._due:
            return
        if not sys.stderr.isatty():
            self._due = now + 10
            print(f"{self._verb}: {self._unit} {done} of {self._total}", file=sys.stderr)
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import MofNCompleteColumn, Progress

            columns = (*Progress.get_default_columns(), MofNCompleteColumn())
            self._bar = Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False)
            self._bar.add_task(self._verb, total=self._total)
            self._bar.start()
        self._due = now + 0.2
        self._bar.update(self._bar.task_ids[0], completed=done, refresh=True)

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.stop()

"""What every command shares: key files, numbers and tables for people, signals, and errors without a traceback."""

import errno
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from pathlib import Path

from floodmark_node.errors import FloodmarkError, InputError
from floodmark_node.io.console import printable
from floodmark_node.threads import ONE_THREAD

HELP_OPTIONS = {"help_option_names": ["-h", "--help"]}
KEY_HELP = (
    "A key from `floodmark keygen`. Repeat it to change keys: the first is served with, and all are accepted and tried."
    "  [env var: FLOODMARK_KEY]"
)


def run_command(command: Callable[[], object]) -> None:
    """Call it before numpy is loaded. A failure becomes a message and an exit code."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        command()
    except FloodmarkError as error:
        print("error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except ModuleNotFoundError as error:  # the container image leaves out the plotting libraries
        print(f"error: this needs the Python package {error.name}, which is not installed here.", file=sys.stderr)
        sys.exit(2)
    except (OSError, MemoryError, ImportError) as error:
        if _lacks_memory(error):
            said = str(error) if "memory ran out" in str(error) else "memory ran out. Allow more, or use less input."
            print(f"error: {printable(said)}", file=sys.stderr, flush=True)
            os._exit(4)
        if isinstance(error, ImportError):
            raise
        print(f"error: {error}", file=sys.stderr)
        # Python would otherwise try again, on its way out, to flush what a full disk has refused.
        os._exit(3)


def _lacks_memory(error: BaseException | None) -> bool:
    """A library that there is no room to load says so only in the loader's words, perhaps beneath its own."""
    while error is not None:
        refused = isinstance(error, OSError) and error.errno == errno.ENOMEM
        if refused or isinstance(error, MemoryError) or "failed to map segment" in str(error):
            return True
        error = error.__cause__
    return False


@contextmanager
def on_stop(stop: Callable[[], None], reload: Callable[[], None] | None = None) -> Iterator[None]:
    """Call `stop` on Ctrl-C, SIGTERM or SIGHUP, in place of dying. With `reload`, SIGHUP calls that instead.

    A terminal that closes sends SIGHUP too. That still stops the process, unless it was started by `nohup`.
    """
    terminals = [descriptor for descriptor in range(3) if os.isatty(descriptor)]

    def hung_up() -> None:
        (reload if reload and all(map(os.isatty, terminals)) else stop)()

    handlers = {signal.SIGINT: stop, signal.SIGTERM: stop}
    if hasattr(signal, "SIGHUP"):
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            handlers[signal.SIGHUP] = hung_up
        elif reload:
            handlers[signal.SIGHUP] = reload
    before = {number: signal.signal(number, lambda got, _: handlers[signal.Signals(got)]()) for number in handlers}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


def prints_aside() -> AbstractContextManager[object]:
    """What a plug-in prints goes to standard error, so that it cannot spoil a command's result."""
    return redirect_stdout(sys.stderr)


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}" if value == int(value) and abs(value) < 1e12 else f"{value:.5g}"


def table(rows: Sequence[Sequence[str]]) -> str:
    """Columns that line up, and stay one row a line however narrow the terminal."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def key_files(given: Sequence[str]) -> list[Path]:
    """The files of --key, or else of its variable. That may hold several, unless the whole of it names a file."""
    variable = os.environ.get("FLOODMARK_KEY", "")
    names = given or ([variable] if os.path.exists(variable) else variable.split(os.pathsep) if variable else [])
    return [*map(Path, names)]

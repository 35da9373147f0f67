"""The entry point. It imports next to nothing, so that each command pays only for what it uses."""

import errno
import io
import os
import sys

from floodmark_deploy.threads import ONE_THREAD


def main() -> None:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    from floodmark_deploy.cli import app
    from floodmark_node.errors import FloodmarkError, InputError
    from floodmark_node.io.console import printable

    try:
        app(prog_name="floodmark")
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


if __name__ == "__main__":
    main()

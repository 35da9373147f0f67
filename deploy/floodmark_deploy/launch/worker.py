"""One node of a local run. Importing this loads all that a node needs, so that a fork has nothing left to load."""

import json
import os
import signal
import sys
from collections.abc import Callable

from floodmark_node import wire
from floodmark_node.errors import FloodmarkError
from floodmark_node.io.service import Service
from floodmark_node.io.settings import Settings
from floodmark_node.tracks.registry import NO_PLUGINS, Plugins

SECRET_VARIABLE = "FLOODMARK_RUN_SECRET"
# JSON: the plug-in files that the user gave, or null if no track needs a plug-in.
PLUGINS_VARIABLE = "FLOODMARK_RUN_PLUGINS"

wire.prepare()


def work(coordinator: str, secret: bytes, still_wanted: Callable[[], bool]) -> int:
    try:
        settings = Settings(coordinator=coordinator, secret=secret, plugins=_plugins())
        service = Service(settings, lambda text: print(text, file=sys.stderr))
        service.still_wanted = still_wanted
        signal.signal(signal.SIGTERM, lambda *_: service.stop())
        service.run()
    except FloodmarkError as error:
        print(error, file=sys.stderr)
        return 3
    return 0


def _plugins() -> Plugins:
    """Each node loads them for itself, since a user's code may start threads, which do not survive a fork."""
    files = json.loads(os.environ[PLUGINS_VARIABLE])
    if files is None:
        return NO_PLUGINS
    from floodmark_node.io.plugins import load_plugins

    return load_plugins(files)


def _spawned() -> None:
    """Where there is no fork: a new interpreter, which ends when its standard input closes."""
    import threading

    def wait_for_parent() -> None:
        os.read(0, 1)
        os._exit(3)

    threading.Thread(target=wait_for_parent, daemon=True).start()
    sys.exit(work(sys.argv[1], bytes.fromhex(os.environ[SECRET_VARIABLE]), lambda: True))


if __name__ == "__main__":
    _spawned()

"""Loading users' protocols: the files and classes that the user names, and whatever installed packages offer.

All of it is loaded before any scenario, log or frame is looked at, so none of those can choose what runs.
"""

import inspect
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.machinery import PathFinder
from itertools import count
from pathlib import Path
from types import ModuleType

from floodmark_node import limits, user_code
from floodmark_node.errors import PluginError
from floodmark_node.io.paths import given_path
from floodmark_node.protocol import Protocol
from floodmark_node.protocols.plugin import QUANTITIES
from floodmark_node.spelling import nearest
from floodmark_node.tracks.registry import RESERVED, Plugins

GROUP = "floodmark.protocols"
_MOST_BYTES = 4 * 2**20
_numbers = count(1)

Plugin = type[Protocol] | str | os.PathLike[str]


def load_plugins(given: Iterable[Plugin] = ()) -> Plugins:
    """One that is given takes the place of an installed one of the same name."""
    classes: list[type[Protocol]] = []
    files: list[str] = []
    for plugin in given:
        if not isinstance(plugin, str | os.PathLike):
            classes.append(_checked(plugin))
        elif (whole := os.path.abspath(path := given_path(plugin))) not in files:
            files.append(whole)
            classes += _protocols_in(_run_file(path), os.fspath(plugin))
    installed, failures = _installed() if _may_be_installed() else ({}, [])
    return Plugins(installed | _by_name(classes), tuple(failures), tuple(files))


def _may_be_installed() -> bool:
    """False if packages are only in plain folders, and none names our group. That saves loading a library of 2 MiB."""
    if any(finder is not PathFinder and hasattr(finder, "find_distributions") for finder in sys.meta_path):
        return True
    try:
        places = [place for place in map(Path, sys.path) if place.exists()]
        packages = (each for place in places for each in place.iterdir() if each.name.lower().endswith("-info"))
        lists = (package / "entry_points.txt" for package in packages)
        return any(GROUP.encode() in path.read_bytes() for path in lists if path.exists())
    except (OSError, TypeError):  # as for a zip file
        return True


def _installed() -> tuple[dict[str, type[Protocol]], list[str]]:
    """A broken package matters only to a track that names no known protocol, so it is reported then."""
    from importlib.metadata import entry_points

    found: dict[str, type[Protocol]] = {}
    failures, clashing = [], set()
    for entry in entry_points(group=GROUP):
        try:
            offered = entry.load()
            classes = _protocols_in(offered, entry.value) if isinstance(offered, ModuleType) else [_checked(offered)]
            clashing |= {cls.name for cls in classes if found.get(cls.name, cls) is not cls}
            found = _by_name([*found.values(), *classes])
        except (Exception, SystemExit) as error:
            why = error if isinstance(error, PluginError) else user_code.described(error)
            failures.append(f"The installed plug-in {entry.value} cannot be used: {why}")
    return {name: cls for name, cls in found.items() if name not in clashing}, failures


def _run_file(path: Path) -> ModuleType:
    try:
        if not path.is_file() or path.stat().st_size > _MOST_BYTES:
            why = "it is not a Python file of at most 4 MiB" if path.exists() else "there is no such file"
            raise PluginError(f"the plug-in {path} cannot be loaded: {why}.")
        source = path.read_bytes()
    except OSError as error:
        raise PluginError(f"the plug-in {path} cannot be loaded: {error.strerror}.") from None
    # Compiled here and not imported, so that no cached copy stands in for a file that was edited a moment ago.
    try:
        code = compile(source, str(path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError) as error:
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else ""
        why = "it is not UTF-8 text" if b"\0" in source else getattr(error, "msg", str(error))
        raise PluginError(f"{path}{line}: this is not Python: {why}.") from None
    module = ModuleType(f"floodmark_plugin_{next(_numbers)}")
    module.__file__, sys.modules[module.__name__] = os.path.abspath(path), module  # dataclasses look it up there
    with _importing_from(path.absolute().parent):
        user_code.call(exec, code, vars(module), about="loading it", error=PluginError)
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """A plug-in may import the files beside it, as a script does."""
    sys.path.append(str(folder))
    try:
        yield
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(str(folder))]


def _protocols_in(module: ModuleType, origin: str) -> list[type[Protocol]]:
    """A class with no name of its own is a base for others."""
    classes = [item for item in vars(module).values() if isinstance(item, type) and issubclass(item, Protocol)]
    named = [_checked(cls, origin) for cls in classes if "name" in vars(cls)]
    if not named:
        raise PluginError(f'{origin} has no subclass of floodmark_node.Protocol that sets a name, as in name = "mine".')
    return named


def _checked(cls: object, origin: str = "plugins") -> type[Protocol]:
    if not (isinstance(cls, type) and issubclass(cls, Protocol)):
        raise PluginError(f"{origin}: {cls!r:.100} is neither a subclass of floodmark_node.Protocol nor a file.")
    name, quantity, place = getattr(cls, "name", None), getattr(cls, "quantity", None), f"{origin}: {cls.__name__}"
    if not isinstance(name, str) or not 0 < len(name) <= limits.MAX_NAME:
        raise PluginError(f"{place}: name must be text of 1 to {limits.MAX_NAME} characters.")
    if name in RESERVED:
        raise PluginError(f'{place}: "{name}" is the name of a built-in protocol. Choose another name.')
    if not isinstance(quantity, str) or quantity not in QUANTITIES:
        raise PluginError(f"{place}: quantity is {quantity!r:.100}. {nearest(str(quantity), QUANTITIES)}")
    if inspect.isabstract(cls):
        raise PluginError(f"{place}: it needs a method {' and a method '.join(sorted(cls.__abstractmethods__))}.")
    return cls


def _by_name(classes: Iterable[type[Protocol]]) -> dict[str, type[Protocol]]:
    found: dict[str, type[Protocol]] = {}
    for cls in classes:
        if (other := found.setdefault(cls.name, cls)) is not cls:
            places = " and ".join(f"{one.__name__} ({user_code.place_of(one.step)})" for one in (other, cls))
            raise PluginError(f'{places} are both called "{cls.name}". Rename one.')
    return found

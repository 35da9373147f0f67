"""Plug-ins as bytes, for workers that have neither the user's files nor the notebook."""

import functools
import io
import marshal
import os
import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from floodmark_node import user_code
from floodmark_node.errors import PluginError
from floodmark_node.protocol import Protocol

Classes = Mapping[str, type[Protocol]]

_OURS = ("floodmark_node", "floodmark_coordinator", "floodmark_deploy")
_CACHED = type(functools.cache(print))
# cloudpickle has one list, for the whole process, of the modules whose code it copies.
_REGISTRY = threading.Lock()
_originals: dict[bytes, Classes] = {}


def users_modules(classes: Iterable[type[Protocol]]) -> set[str]:
    """Those that define the plug-ins, and all that were imported from the same folders, unless they are installed."""
    own = {base.__module__ for cls in classes for base in cls.__mro__}
    if not own:
        return set()
    libraries = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
    installed = tuple(os.path.join(folder, "") for folder in libraries)
    roots = {}
    for name, module in sys.modules.copy().items():
        file = str(getattr(module, "__dict__", {}).get("__file__"))
        if file.endswith(".py") and not file.startswith(installed) and name.partition(".")[0] not in _OURS:
            depth, parents = name.count(".") + file.endswith("__init__.py"), Path(file).absolute().parents
            roots[name] = parents[min(depth, len(parents) - 1)]
    folders = {roots[name] for name in own if name in roots} | ({Path.cwd()} if "__main__" in own else set())
    # A plug-in's file can have any name, and a class that was made by `exec` has no module.
    unlisted = {name for name in own if name.startswith("floodmark_plugin_") or name not in sys.modules}
    return {"__main__", *unlisted, *(name for name, root in roots.items() if root in folders)}


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, item: Any) -> Any:
        # cloudpickle would send only the name of a function under `functools.cache`.
        if isinstance(item, _CACHED):
            return _cached, (item.__wrapped__, item.cache_parameters())
        # From 3.1 on it would also replace the name of the code's file, which a failure is reported by.
        if isinstance(item, CodeType):
            return marshal.loads, (marshal.dumps(item),)
        return super().reducer_override(item)


def pack(classes: Classes) -> bytes:
    """With the code of the user's own modules. Each call gives other bytes, so no worker takes them for older ones."""
    content = io.BytesIO()
    with _REGISTRY:
        names = users_modules(classes.values()) - cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in names if getattr(sys.modules.get(name), "__name__", "") == name]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            _Pickler(content).dump((dict(classes), os.urandom(16)))
        except Exception as error:
            raise PluginError(
                f"the plug-in {' or '.join(classes)} cannot be sent to the workers: {user_code.described(error)} It "
                "uses something like an open file or a lock. Make that inside its methods."
            ) from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    return content.getvalue()


@contextmanager
def keeping(packed: bytes, classes: Classes) -> Iterator[None]:
    """Let workers in this process use the classes themselves. To unpickle them here would overwrite their methods."""
    _originals[packed] = classes
    try:
        yield
    finally:
        del _originals[packed]


def unpack(packed: bytes) -> Classes:
    return _originals[packed] if packed in _originals else _unpickled(packed)


@functools.lru_cache(maxsize=1)
def _unpickled(packed: bytes) -> Classes:
    classes: Classes = pickle.loads(packed)[0]
    return classes

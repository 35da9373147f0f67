"""Finding the bound for a track, from what its user wrote."""

import pkgutil
from importlib import import_module

from floodmark_coordinator import bounds
from floodmark_coordinator.bounds.base.bound import Bound
from floodmark_coordinator.bounds.plugin import PluginBound
from floodmark_node.track import Track

_MODULES = [import_module(f"{bounds.__name__}.{found.name}") for found in pkgutil.iter_modules(bounds.__path__)]
BOUNDS: tuple[type[Bound], ...] = tuple(bound for module in _MODULES for bound in getattr(module, "BOUNDS", ()))


def bound_of(track: Track) -> Bound:
    built_in = (bound for bound in BOUNDS if bound.protocol == track.protocol and bound.applies_to(track))
    return PluginBound(track) if track.plugin else next(built_in, PluginBound)(track)

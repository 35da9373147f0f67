"""Every kind of track that there is: the built-in ones, and those of the plug-ins that a process has loaded."""

import inspect
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module

from floodmark_node import protocols
from floodmark_node.protocol import Protocol
from floodmark_node.protocols.base.kind import Kind
from floodmark_node.protocols.plugin import PluginKind
from floodmark_node.track import Track

_MODULES = [import_module(f"{protocols.__name__}.{found.name}") for found in pkgutil.iter_modules(protocols.__path__)]
KINDS: tuple[Kind, ...] = tuple(kind for module in _MODULES for kind in getattr(module, "KINDS", ()))
QUANTITIES = tuple(dict.fromkeys(kind.quantity for kind in KINDS))
PROTOCOLS = tuple(dict.fromkeys(kind.protocol for kind in KINDS))
# Version 0.1 had no protocol of this name, so a plug-in may have it. One that is loaded then takes its place.
RESERVED = tuple(name for name in PROTOCOLS if name != "echo")


@dataclass(frozen=True)
class Plugins:
    """Users' protocols by name. Only the user can add one: a name that is not here never makes anything load."""

    classes: Mapping[str, type[Protocol]] = field(default_factory=dict)
    failures: tuple[str, ...] = ()  # why installed ones could not be loaded
    files: tuple[str, ...] = ()  # what another process must load to have the same

    def may_own(self, protocol: object, key: str) -> bool:
        """Whether a key in a track of this protocol is a plug-in's, or could be that of one that is not loaded."""
        if protocol in PROTOCOLS and protocol not in self.classes:
            return False
        plugin = self.classes.get(str(protocol))
        return plugin is None or key in inspect.signature(plugin).parameters


NO_PLUGINS = Plugins()


def built_in(quantity: str, protocol: str) -> list[Kind]:
    """The kinds that `estimator` chooses from, with the default first. Most pairs have only one."""
    found = [kind for kind in KINDS if (kind.quantity, kind.protocol) == (quantity, protocol)]
    return sorted(found, key=lambda kind: not kind.preferred)


def interval_places(tracks: Sequence[Track]) -> dict[int, int]:
    """A node's outputs are its estimates, and then the two ends of each logged interval. This has where those begin."""
    logging = [index for index, track in enumerate(tracks) if kind_of(track).logs_interval]
    return {index: len(tracks) + 2 * number for number, index in enumerate(logging)}


def output_tracks(tracks: Sequence[Track]) -> list[int]:
    """The track that each of a node's outputs belongs to."""
    return [*range(len(tracks)), *(index for index in interval_places(tracks) for _end in ("low", "high"))]


def kind_of(track: Track) -> Kind:
    kinds = built_in(track.quantity, track.protocol)
    if track.plugin is not None or not kinds:
        return PluginKind(track.protocol, track.quantity, list(track.settings), track.plugin)
    estimator = track.settings.get("estimator")
    return next(kind for kind in kinds if estimator in (None, *kind.estimators))

"""A track kind: one quantity by one protocol. It is all that the rest of floodmark knows of either."""

import inspect
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from math import nan
from typing import Any, NamedTuple

from floodmark_node.protocols.base import draws
from floodmark_node.protocols.base.inputs import Copy, Derived, Input, Part
from floodmark_node.protocols.base.rule import Array, Rule
from floodmark_node.protocols.base.table import TrackTable
from floodmark_node.track import Track, without_waves


class Figure(NamedTuple):
    """What the echo waves have for one track at one node."""

    depth: int  # the node's, in its present wave
    running: bool  # a wave is under way that the track goes by
    breaking: bool  # the one before it came to no result
    falls_back: bool  # waves are of no use to the track just now
    waiting: bool  # they are about to give it a first estimate that takes in this node
    shown: bool = False  # `value` is its estimate
    exact: bool = False
    value: float = nan
    nodes: int = 0
    began: int = 0  # the round in which its wave did, by the root's count
    since: int = 0  # by this node's count, it began no earlier
    member: bool = False  # this node took part in it


class Readout(NamedTuple):
    """A track's estimate is `convert(part.rule.read(state, *inputs))`. NaN is "no value".

    If it has a `figure`, and that is shown, the estimate is the figure's instead.
    """

    part: Part
    convert: Callable[[Any], float]
    inputs: tuple[Derived, ...] = ()
    convert_all: Callable[[Array], Array] | None = None  # the same for the simulator's arrays, with a row a node
    interval: Callable[[Any, float], tuple[float, ...]] | None = None  # from what was read, and the estimate
    census: Part | None = None  # the estimate is exact only while this holds every node
    figure: Derived | None = None
    standby: bool = False  # the track can do without `part`, unless its figure falls back


class Parts:
    """Where the kinds of a node's tracks put the parts that they need.

    A part is defined by the track or the shared name for which it is added, and by the parts that it needs. Its key is
    a digest of that, so nodes agree on it whatever other tracks they have. Keys are part of the wire format.
    """

    def __init__(
        self, tracks: Sequence[Track], signals: Sequence[str], lockstep: bool, census: int, nameless: bool
    ) -> None:
        self.tracks, self.signals, self.lockstep, self.census = tracks, signals, lockstep, census
        self.has_census = False
        self.measuring_track: Track | None = None  # once a part has depended on which that is
        self.added: list[Part] = []
        self.nameless = nameless
        self._shared: dict[Hashable, Part] = {}
        self._building: Copy | None = None
        self._definition: tuple[object, ...] = ()  # of the part that was added last, or is about to be

    def build(self, kind: "Kind", track: Track, copy: int) -> Readout:
        self._building, self._definition = (track, copy), (without_waves(track.definition()), copy)
        return kind.build(track, self)

    def add(
        self,
        rule: Rule[Any],
        track: str = "",
        *,
        leading: bool = False,
        trailing: bool = False,
        warning: Callable[[Any], str | None] | None = None,
        ready: Callable[[Any], bool] | None = None,
        **inputs: Input,
    ) -> Part:
        """`inputs` go by the names of the parameters of the rule's `step`."""
        ordered = inspect.signature(rule.step).bind(None, (), **inputs).args[2:]
        needs = tuple(dict.fromkeys(part.key for source in ordered for part in source.parts))
        key = draws.digest(json.dumps([self._definition, needs], sort_keys=True))
        self._definition = (key,)  # so that a second part for the same purpose gets another
        assert self._building
        origin: tuple[Copy, ...] = (self._building,)
        if self.measuring_track and self.measuring_track is not self._building[0]:
            origin = ((self.measuring_track, 0), *origin)
        self.added.append(Part(key, origin, needs, rule, ordered, track, leading, trailing, warning, ready))
        return self.added[-1]

    def shared(self, name: tuple[str | int | None, ...], add: Callable[[], Part]) -> Part:
        """A part that is added once, however many tracks need it. The name must say all that defines it."""
        if name not in self._shared:
            outer, self._definition = self._definition, name
            self._shared[name] = add()
            self._definition = outer
        return self._shared[name]

    def draws_name(self, name: str) -> str:
        """What the next part's random draws go by. One that outlives its track must not depend on the track's name."""
        return json.dumps(self._definition, sort_keys=True) if self.nameless else name


class Kind(ABC):
    quantity: str
    protocol: str
    keys: tuple[str, ...] = ()  # beside name, quantity and protocol
    symbols: Mapping[str, str] = {}  # for the keys that belong in a short label
    estimators: tuple[str, ...] = ()  # the values of `estimator` that choose this kind over its protocol's others
    preferred = False  # among those
    clocks: tuple[str, ...] = ("lockstep", "free")
    exact = False  # at rest it gives the true value, unless it rests on a census that has had to sample
    counts = False  # its estimate is the number of nodes
    has_interval = False
    logs_interval = False  # it does not follow from the estimate, so the readout gives it and the log keeps it
    takes_initial = True  # if it has a signal
    rules = 1  # the least that a node must know for it, whatever its census

    @abstractmethod
    def read_keys(self, table: TrackTable) -> None:
        """Raises InputError, which names the key."""

    @abstractmethod
    def build(self, track: Track, parts: Parts) -> Readout: ...

    @abstractmethod
    def largest_state(self, track: Track) -> int:
        """Bytes that the track's state can reach on the wire."""

    def interval_of(self, track: Track, estimate: float) -> tuple[float, ...]:
        """The 95% interval of an estimate that is not exact, if that follows from the estimate."""
        return ()

    def shown(self, track: Track) -> dict[str, Any]:
        """Its settings for a person, with those that the table leaves out."""
        return dict(track.settings)

    def label(self, track: Track) -> str:
        shown = self.shown(track).items()
        return ", ".join([self.protocol, *(f"{self.symbols[k]}={_brief(v)}" for k, v in shown if k in self.symbols)])

    def columns(self, track: Track) -> tuple[str, ...]:
        """The track's columns in an export."""
        return (track.name, f"{track.name}_low", f"{track.name}_high") if self.has_interval else (track.name,)


def _brief(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else f"{value!s:.20}"

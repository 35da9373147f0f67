"""A scenario once it has been read and validated: all that a run needs, and nothing about files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_node.track import Track

Fault = Literal["kill", "pause", "resume"]

DEFAULT_PERIOD = 0.1
DEFAULT_TIMEOUT = 3.5
DEFAULT_DEGREE = 4


@dataclass(frozen=True, eq=False)
class Epoch:
    """The graph from round `start` until the next epoch. Nodes are indices into `Scenario.names`.

    Faults tell nobody, so a killed or paused node stays in `present` and keeps its edges.
    """

    start: int
    present: Ints  # sorted
    edges: Ints  # shape (m, 2), each row (a, b) with a < b and both present, sorted, no repeats
    joined: Ints  # sorted; those that start as a new process now, even if the name was present a round ago
    faults: tuple[tuple[Fault, int], ...] = ()
    note: str = ""  # what happened, in a few words for a person: "7 leaves", "edges redrawn"
    replaced: tuple[int, ...] = ()  # those of `joined` that `[churn] replace` restarts


class Places(NamedTuple):
    """Where moving nodes are, from this round until their next move."""

    round: int
    nodes: Ints  # sorted; those of the topology that have a position, even if an event or churn has them off
    points: Floats  # (x, y), or (longitude, latitude)


@dataclass(frozen=True, eq=False)
class Signal:
    """One input. `rows()` yields the readings of rounds 0, 1, 2, ... without end, the same on every call.

    A row has one reading for each of `Scenario.names`, NaN for none, and must not be written to.
    `rows` is None where the nodes bring their own readings.
    """

    name: str
    rows: Callable[[], Iterator[Floats]] | None = None
    largest_step: float | None = None  # Π, where it is known before the run
    origin: str = ""  # where the readings come from, in a few words for a person


@dataclass(frozen=True)
class Overlay:
    """An open fleet's links: the coordinator keeps them, so its epochs have no edges."""

    degree: int = DEFAULT_DEGREE
    rewire_every: int | None = None  # rounds


@dataclass(frozen=True, eq=False)
class Scenario:
    """`epochs()` yields the epochs in order from round 0, lazily, and the same on every call. `stop=` ends them."""

    title: str  # the file's name, for messages
    names: tuple[str, ...]  # every node that is ever present
    epochs: Callable[..., Iterator[Epoch]]
    signals: tuple[Signal, ...]
    tracks: tuple[Track, ...]
    rounds: int | None  # None: an open fleet that runs until it is stopped
    seed: int
    clock: Literal["lockstep", "free"] = "lockstep"
    period: float = 0.0
    timeout: float = DEFAULT_TIMEOUT  # seconds of silence after which a neighbour is given up
    initial: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # track name -> node name -> state
    overlay: Overlay | None = None
    has_faults: bool = False
    loss: float = 0.0  # `simulate` only: the chance that a frame between nodes is lost
    delay: tuple[float, float] = (0.0, 0.0)  # `simulate` only: a frame's least and greatest delay, in seconds
    retain_rows: int | None = None  # free clock only: about how many rows the log keeps
    labels: Mapping[str, str] = field(default_factory=dict)  # for display only
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # (x, y), or (longitude, latitude)
    geographic: bool = False  # whether positions and moves are longitudes and latitudes
    moves: Callable[[], Iterator[Places]] | None = None  # in order from round 0, like `epochs`
    graph_origin: str = ""  # where the graph comes from, in a few words for a person
    churn: str = ""  # what `[churn]` does, likewise
    text: str = ""  # the scenario file as written
    warnings: tuple[str, ...] = ()

    def before_waves(self) -> "Scenario":
        """As a run or a sweep has it that was begun by a version whose default tracks had no waves."""
        return replace(self, tracks=tuple(track.before_waves() for track in self.tracks))

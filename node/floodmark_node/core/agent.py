"""The agent: the part of a node that decides when to step and what to send. There is one for each clock.

An agent does no I/O. It takes connections, messages, readings and the time, and leaves frames in its output and log
rows in `rows`. The methods without an underscore are all that the node knows of it.
"""

import struct
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import ClassVar, NamedTuple

from floodmark_node.core.output import Conn, Output
from floodmark_node.core.plan_buffer import PlanBuffer, with_own_readings
from floodmark_node.errors import BadFrame
from floodmark_node.tracks.carrier import Carrier
from floodmark_node.tracks.estimator import Estimator, Outputs, State
from floodmark_node.tracks.layout import Layout
from floodmark_node.wire import Message, Plan, Row

DEFAULT_TIMEOUT = 3.5


@dataclass(frozen=True)
class Role:
    """Who a node is in its fleet. The coordinator gives it, or the node makes it up if there is none."""

    layout: Layout
    fleet: bytes
    label: int
    seed: int
    period: float
    timeout: float | None
    first: int = 0
    initial: Mapping[str, float] = field(default_factory=dict)
    planned_readings: bool = False  # whether plans carry some of its readings
    paced: bool = True  # whether it offers flow control on the links that it dials


class LinkEnd(NamedTuple):
    """A neighbour, as `status` shows it. A peer that has dialled in gives no address."""

    made_by: str
    address: str | None
    accepted: bytes = b""  # its connection, in that case


def listed(addresses: Sequence[str]) -> str:
    return " or ".join(addresses[:3]) + f" or {len(addresses) - 3} more" * (len(addresses) > 3)


def row_format(layout: Layout) -> struct.Struct:
    """A row's numbers: the round, the time, each reading and each output."""
    return struct.Struct(f"<qd{len(layout.signals) + layout.width}d")


class Agent(ABC):
    # Whether it goes on while its coordinator is away. Only then may its rows be delayed or lost, or its run change.
    independent: ClassVar[bool]

    def __init__(self, role: Role, out: Output, unix_time: Callable[[], float]) -> None:
        self.role = role
        self.out = out
        self.plan_buffer = PlanBuffer(role.first, len(role.layout.signals))
        self.local: list[float | None] = [None] * len(role.layout.signals)  # the node's own readings, if it has any
        self.rows: list[Row] = []
        self.changes: deque[tuple[int, float, Outputs]] = deque(maxlen=1000)  # (round, time, estimates), as they change
        self.finished = False  # it has taken all its rounds
        self.closed = False
        # The neighbours that a round going flat out waits for. Until then the driver may listen to neighbours alone.
        self.awaited: Collection[int] = ()
        self.round = role.first - 1
        self.time = 0.0
        self.stepped_at = -inf
        self.outputs: Outputs = ()
        self.announced: Outputs = ()  # the estimates that its user was last told
        self.held_back = True  # its present estimates are not among those
        self.readings: tuple[float, ...] = ()
        self._estimator: Estimator | Carrier = Estimator(role.layout, role.seed)
        self._unix_time = unix_time
        self._format = row_format(role.layout)
        self._seq = 0
        self._neighbours: set[int] | None = None
        self._neighbours_changed_at = -inf
        self._state: State = ()

    @property
    def state(self) -> State:
        """That of the parts of its layout."""
        return self._state

    @property
    def incomplete(self) -> tuple[frozenset[str], frozenset[str]]:
        """The tracks that some node has yet to take up, and those that some node has declined."""
        return frozenset(), frozenset()

    @property
    def down(self) -> tuple[int, ...]:
        """The links that it should have and does not, if the coordinator can do anything about them."""
        return ()

    @property
    def rows_can_wait(self) -> bool:
        """Whether its rows may be left to make up a batch."""
        return False

    @abstractmethod
    def link_ends(self) -> list[LinkEnd]: ...

    @abstractmethod
    def unreachable(self) -> list[str]:
        """The addresses that it was given, and at which nobody answers."""

    def isolation(self, now: float) -> str | None:
        """Why it may be cut off from its fleet, if there is a sign of that."""
        missing = self.unreachable()
        return f"the node cannot reach {listed(missing)}" if missing and not self.link_ends() else None

    def settles_at(self, last_change: float, now: float) -> float:
        """When it can tell that a change of members is over, given the last sign of one in its state.

        Every member is heard within the timeout. So while a change is spreading, its signs come at least that often.
        """
        neighbours = self._steady_neighbours(now)
        if neighbours is None or neighbours != self._neighbours:
            self._neighbours, self._neighbours_changed_at = neighbours, now
        return max(last_change, self._neighbours_changed_at) + self._longest_silence()

    @abstractmethod
    def _steady_neighbours(self, now: float) -> set[int] | None:
        """Their labels, or None while one of them is coming, going or lagging."""

    def _longest_silence(self) -> float:
        return (self.role.timeout or DEFAULT_TIMEOUT) + 2 * self.role.period

    def review_links(self, count: float | None, now: float) -> None:  # noqa: B027
        """Its fleet has settled with so many nodes. It may warn if its links are too few for that."""

    @abstractmethod
    def connected(self, conn: Conn, own_address: str, now: float) -> None: ...

    @abstractmethod
    def disconnected(self, conn: Conn, now: float) -> None: ...

    @abstractmethod
    def receive(self, conn: Conn, message: Message, now: float) -> bool:
        """Take a message from a node, and say whether `tick` is due. Raises BadFrame."""

    def instruct(self, message: Message, now: float) -> None:
        """Take a message from the coordinator. Raises BadFrame."""
        if not isinstance(message, Plan):
            raise BadFrame("the coordinator sent it out of turn")
        self.plan_buffer.extend(message)

    @abstractmethod
    def tick(self, now: float) -> float:
        """Do what is due, and return the time at which to be called again."""

    def close(self) -> None:
        """Leave the neighbours. It is given no more of their messages."""
        self.closed, self.awaited = True, ()

    def _read_inputs(self, round: int) -> tuple[float, ...]:
        self.plan_buffer.move_to(round)
        if self.local.count(None) == len(self.local):
            return self.plan_buffer.readings
        return with_own_readings(self.plan_buffer.readings, self.local)

    def _adopt(self, round: int, readings: tuple[float, ...], state: State, now: float, hold_back: bool) -> None:
        """With `hold_back`, the outputs are for the log alone: the node has yet to hear its neighbours."""
        for text in self._estimator.warnings(self._state, state):
            self.out.warn(text, now)
        self.round, self.readings, self._state, self.held_back = round, readings, state, hold_back
        self.time, self.stepped_at = self._unix_time(), now
        self.outputs = self._estimator.read(state)
        if not hold_back:
            self._announce(round, self.outputs[: len(self.role.layout.tracks)])

    def _announce(self, round: int, estimates: Outputs) -> None:
        # "No value" is always the same NaN object, which a tuple takes as equal to itself.
        if estimates != self.announced:
            self.announced = estimates
            self.changes.append((round, self.time, estimates))

    def _numbers(self) -> bytes:
        self._seq += 1
        return self._format.pack(self.round, self.time, *self.readings, *self.outputs)

"""One part of every node's state, held in arrays with a row a node."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.lockstep_network.links import HeardLinks
from floodmark_coordinator.runlog.schema import Life


class ArrayPart(ABC):
    """It must give every node the very state that the part's rule gives it."""

    def has_room(self, nodes: int) -> bool:
        """Whether it should take another round, with so many nodes."""
        return True

    @abstractmethod
    def step(self, links: HeardLinks, readings: Floats) -> None:
        """The parts before it have stepped already."""

    @abstractmethod
    def regroup(self, order: Ints, newcomers: Sequence[Life], readings: Floats) -> None:
        """Start the newcomers, with these readings, after the others. Then keep the rows that `order` names."""

    @abstractmethod
    def read(self) -> Floats:
        """What the readout's `convert_all` takes."""

    @abstractmethod
    def state(self, node: int) -> Any:
        """As the rule holds it."""

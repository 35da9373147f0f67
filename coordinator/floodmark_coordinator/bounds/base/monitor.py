"""A monitor holds one track to its bound in one component. docs/protocols.md states and argues each bound."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from floodmark_coordinator.array_types import Floats, Mask
from floodmark_coordinator.bounds.base.assessment import Assessment, Numbers, Reason, View, largest
from floodmark_coordinator.bounds.base.quantity import Quantity
from floodmark_coordinator.bounds.base.truth import Truth
from floodmark_node.track import Track


class Assessments(NamedTuple):
    """What `assess` would say of each of several rounds, in which every estimate is as it must be."""

    errors: Floats  # the largest over the nodes
    bounds: Floats
    steady_bounds: Floats  # NaN for none


class Monitor(ABC):
    """Every moment of the component goes to `assess` or to `assess_batch`, in order."""

    # Whether it has `assess_batch`. Then it must cover all rounds after one that it covers, and never ask for states.
    takes_batches = False

    def __init__(self, track: Track, quantity: Quantity, truth: Truth) -> None:
        self.track, self.quantity, self.truth, self.component = track, quantity, truth, truth.component
        self.lockstep, self.largest_step = truth.run.lockstep, truth.run.largest_step(track)
        # On the free clock a reading takes a step to enter the state, and the first span is only partly after k₀.
        self.grace = 0 if self.lockstep else 2

    @abstractmethod
    def assess(self, view: View) -> Assessment: ...

    def assess_batch(self, readings: Floats, outputs: Floats) -> Assessments | None:
        """Take lockstep rounds, a row each, after one that it has covered. At any doubt, take none and return None."""
        return None


class ConstantMonitor(Monitor):
    """For a quantity of the graph, which does not move. Once settled, every node must give just what is `allowed`."""

    takes_batches = True

    def __init__(
        self, track: Track, quantity: Quantity, truth: Truth, allowed: Numbers, settling: int, lack: Reason | None
    ) -> None:
        super().__init__(track, quantity, truth)
        assert quantity.of_graph
        self._true, self._allowed = quantity.of_graph(truth), allowed
        self._settling, self._lack = settling + self.grace, lack
        self._bound = largest(np.abs(allowed - self._true))

    def assess(self, view: View) -> Assessment:
        wrong = self._wrong(view.outputs)
        return Assessment(
            self._true,
            np.abs(view.outputs - self._true),
            self._bound,
            self._lack or (Reason.SETTLING if self.component.age < self._settling else None),
            (self._allowed, self._allowed),
            wrong,
            not wrong.any(),
            self._bound,
            self._settling if self.lockstep else None,
        )

    def assess_batch(self, readings: Floats, outputs: Floats) -> Assessments | None:
        errors, bounds = np.abs(outputs - self._true).max(axis=1), np.full(len(outputs), self._bound)
        return None if self._wrong(outputs).any() or np.isnan(errors).any() else Assessments(errors, bounds, bounds)

    def _wrong(self, outputs: Floats) -> Mask:
        return ~(np.abs(outputs - self._allowed) <= 1e-12 * self._allowed)

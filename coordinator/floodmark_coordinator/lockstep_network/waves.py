"""The echo waves of a whole network whose other parts are in arrays.

This is no second form. It runs the node's own rule, but only at the nodes around which something has changed.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints, Mask
from floodmark_coordinator.lockstep_network.array_part import ArrayPart
from floodmark_coordinator.lockstep_network.census import ArrayCensus
from floodmark_coordinator.lockstep_network.links import HeardLinks
from floodmark_coordinator.lockstep_network.transition import Transition
from floodmark_node.protocols.base.inputs import Part, Turn
from floodmark_node.protocols.base.kind import Figure
from floodmark_node.protocols.echo.rule import Waves
from floodmark_node.protocols.echo.state import WaveState
from floodmark_node.protocols.echo.terms import FromWaves, share_of, terms_among
from floodmark_node.tracks.layout import Layout


class NetworkWaves:
    def __init__(self, layout: Layout, arrays: Mapping[Part, ArrayPart]) -> None:
        self._terms = terms_among(layout.parts)
        [self._part] = [part for part in layout.parts if isinstance(part.rule, Waves)]
        self._censuses = {part.key: array for part, array in arrays.items() if isinstance(array, ArrayCensus)}
        self._readers = {
            at: each.figure for at, each in enumerate(layout.readouts) if isinstance(each.figure, FromWaves)
        }
        self._states: list[WaveState] = []
        self._changed = np.empty(0, dtype=bool)
        self._links: HeardLinks | None = None  # those of the last step
        self._inputs = np.empty((0, 0))  # for each node, all that its step and its figures take from elsewhere
        self.figures: dict[int, list[Figure]] = {at: [] for at in self._readers}

    def advance(self, change: Transition, outputs: Floats) -> None:
        """The arrays have advanced, and given these outputs. Those that waves give are put in their place."""
        count, nobody = len(change.earlier), np.zeros(len(change.readings), dtype=np.int64)
        held = {key: census.held() for key, census in self._censuses.items()}
        of_terms = np.column_stack([held[part.needs[0]] if part.needs else nobody for part in self._terms])
        terms = [*self._terms.values()]
        signals = [term.signal for _, term in terms if term.signal is not None]
        awake = of_terms >= [term.wakes_at for _, term in terms]
        sizes = [census.read() for census in self._censuses.values()]
        inputs = np.column_stack([change.readings[:, signals], awake, *sizes])

        before, places = self._states, change.places.tolist()
        self._states = [before[at] if at < count else self._started(change, at - count) for at in places]
        due, changed = self._due(change, inputs), change.places >= count
        if change.order is not None:
            self.figures = {at: [Figure(0, False, False, False, False)] * len(places) for at in self._readers}
        for node in np.flatnonzero(due).tolist():
            if change.links and (at := places[node]) < count:
                share = share_of(terms, change.readings[node].tolist(), of_terms[node].tolist())
                heard = [before[other] for other in change.links.lists[at]]
                self._states[node] = self._part.rule.step(before[at], heard, (0, change.round), share)
                changed[node] = self._states[node] is not before[at]
            for track, source in self._readers.items():
                self.figures[track][node] = self._figure(source, node, held)
        self._changed, self._inputs, self._links = changed, inputs, change.links if change.order is None else None
        for track, figures in self.figures.items():
            shown = [node for node, figure in enumerate(figures) if figure.shown]
            outputs[shown, track] = [figures[node].value for node in shown]

    def _due(self, change: Transition, inputs: Floats) -> Mask:
        if change.order is not None or change.links is None or change.links is not self._links:
            return np.ones(len(inputs), dtype=bool)
        same = (inputs == self._inputs) | (np.isnan(inputs) & np.isnan(self._inputs))
        return np.asarray(change.links.maxima(self._changed[:, None])[:, 0] | ~same.all(axis=1))

    def _started(self, change: Transition, newcomer: int) -> WaveState:
        arrival = self._part.inputs[0].bind(change.newcomers[newcomer].seed, {})
        state: WaveState = self._part.rule.start(arrival(Turn((), (), change.round - 1, ())))
        return state

    def _figure(self, source: FromWaves, node: int, held: Mapping[str, Ints]) -> Figure:
        if source.beside is None:
            return source.reader.alone(self._states[node])
        key = source.beside.part.key
        size = partial(float, self._censuses[key].read()[node])
        return source.reader.beside_census(self._states[node], int(held[key][node]), size, True)

    def state(self, part: Part, node: int) -> Any:
        """As its rule holds it. A term has none."""
        return self._states[node] if part is self._part else None

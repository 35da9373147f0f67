"""The echo waves of a whole network whose other parts are in arrays.

This is no second form. It runs the node's own rule, but only at the nodes around which something has changed.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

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

_NONE = Figure(0, False, False, False, False)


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
        self._inputs: dict[str, Floats] = {}  # what each node's step, and its figures, last took from elsewhere
        self.figures: dict[int, list[Figure]] = {at: [] for at in self._readers}

    def advance(self, change: Transition, outputs: Floats) -> None:
        """The arrays have advanced, and given these outputs. Those that waves give are put in their place."""
        held = {key: census.held() for key, census in self._censuses.items()}
        no_census = np.zeros(len(change.readings), dtype=np.int64)
        of_terms = np.column_stack([held[part.needs[0]] if part.needs else no_census for part in self._terms])
        terms = [term for _, term in self._terms.values()]
        # It is the earlier reading that starts a wave. After a change of nodes, all step for two rounds anyway.
        earlier = change.earlier if change.order is None else change.readings
        readings = earlier[:, [term.signal for term in terms if term.signal is not None]]
        of_step = self._differing("step", change, readings, of_terms >= [term.wakes_at for term in terms])
        of_figure = self._differing("figure", change, no_census, *(each.read() for each in self._censuses.values()))

        same_links = change.order is None and change.links is not None and change.links is self._links
        near_change = self._links.maxima(self._changed[:, None])[:, 0] if self._links and same_links else True
        self._step(change, np.flatnonzero(of_step | near_change), of_terms)
        self._links = change.links if change.order is None else None

        for track, source in self._readers.items():
            figures = self.figures[track] = self.figures[track] if change.order is None else [_NONE] * len(outputs)
            for node in np.flatnonzero(of_step | of_figure | self._changed).tolist():
                figures[node] = self._figure(source, node, held)
            shown = [node for node, figure in enumerate(figures) if figure.shown]
            outputs[shown, track] = [figures[node].value for node in shown]

    def _differing(self, use: str, change: Transition, *columns: NDArray[Any]) -> Mask:
        """The nodes at which these are not as they were a round ago. That is all, if any node has come or gone."""
        now = np.column_stack(columns).astype(np.float64)
        before, self._inputs[use] = self._inputs.get(use), now
        if before is None or change.order is not None:
            return np.ones(len(now), dtype=bool)
        return np.asarray(((now != before) & ~(np.isnan(now) & np.isnan(before))).any(axis=1))

    def _step(self, change: Transition, due: Ints, held: Ints) -> None:
        before, count, places = self._states, len(change.earlier), change.places.tolist()
        self._states = [before[at] if at < count else self._started(change, at - count) for at in places]
        self._changed = change.places >= count
        terms = [*self._terms.values()]
        for node in due.tolist():
            if change.links and (at := places[node]) < count:
                turn = Turn(change.earlier[at].tolist(), change.readings[node].tolist(), change.round - 1, ())
                heard = [before[other] for other in change.links.lists[at]]
                share = share_of(terms, turn, held[node].tolist())
                self._states[node] = self._part.rule.step(before[at], heard, (0, change.round), share)
                self._changed[node] = self._states[node] is not before[at]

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

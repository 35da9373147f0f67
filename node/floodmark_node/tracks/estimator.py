"""All of one node's tracks, stepped together. Real nodes, the simulator and the replay all use this."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import nan
from typing import Any, cast

import numpy as np

from floodmark_node.errors import BadFrame
from floodmark_node.protocols.base.inputs import OVERDUE, Part, Turn
from floodmark_node.protocols.base.kind import Figure
from floodmark_node.protocols.base.rule import Array, Rule
from floodmark_node.tracks.layout import Layout

Readings = Sequence[float]  # one for each signal; NaN for none
Outputs = tuple[float, ...]  # one for each track, and then the ends of the logged intervals; NaN for none


# One part's state, as bytes and as its rule holds it. A piece that did not change stays the same object.
# It is a plain tuple because a node makes several for each frame.
Piece = tuple[bytes, Any]
State = tuple[Piece, ...]
ABSENT: Piece = cast(Piece, (None, None))  # in place of a part that a node does not carry
DECLINED: Piece = cast(Piece, (None, False))  # likewise, if it is not going to


def blobs_of(state: State) -> tuple[bytes, ...]:
    return tuple(data for data, _ in state)


def fitted(state: State, parts: int) -> State:
    """Between a node that has waves and one that has none, each end's state as the other takes it."""
    return state if len(state) == parts else (*state[:parts], *[DECLINED] * (parts - len(state)))


def words_of(layout: Layout, state: State, track: int) -> Array:
    """The state that a track is read from, as the floats that go on the wire."""
    return np.frombuffer(state[layout.places[layout.readouts[track].part]][0], "<f8")


def decode_state(decoders: Sequence[Callable[[bytes], Any]], blobs: Sequence[bytes | None]) -> State:
    if len(blobs) != len(decoders):
        raise BadFrame("a frame has the wrong number of tracks")
    return tuple(
        DECLINED if data is None else (data, decode(data)) for decode, data in zip(decoders, blobs, strict=True)
    )


Rules = dict[Part, Rule[Any]]  # as one node runs them. A plug-in's may remember things


class Stepper:
    """Steps some parts. A state depends on the arguments and the seed alone. What it remembers only saves work."""

    def __init__(self, parts: Sequence[Part], seed: int, rules: Rules | None = None) -> None:
        self._parts, self._rules = parts, {} if rules is None else rules
        self._rules.update({part: part.rule.for_node(seed) for part in parts if part not in self._rules})
        self.heeds_overdue = any(source is OVERDUE for part in parts for source in part.inputs)
        self.pure = all(part.rule.pure for part in parts)
        places = {part: index for index, part in enumerate(parts)}
        self._steps = [(self._rules[part], [source.bind(seed, places) for source in part.inputs]) for part in parts]
        self._resting: list[object] = [None] * len(parts)

    def start(self, readings: Readings, initial: Mapping[str, float] | None = None, round: int = 0) -> State:
        """The state on arrival, as if by a step from `round`. `initial` has a value for some tracks' readings."""
        pieces: list[Piece] = []
        for index, part in enumerate(self._parts):
            given = [initial[part.track]] * len(readings) if initial and part.track in initial else readings
            pieces.append(self._first_piece(index, Turn(given, given, round, pieces)))
        return tuple(pieces)

    def _first_piece(self, index: int, turn: Turn) -> Piece:
        rule, getters = self._steps[index]
        value = rule.start(getters[0](turn))
        return rule.encode(value), value

    def step(
        self,
        own: State,
        heard: Sequence[State],
        readings: Readings,
        upcoming: Readings,
        round: int,
        overdue: tuple[int, ...] = (),
    ) -> State:
        """x_{k+1} from x_k, the neighbours' x_k, u_k and u_{k+1}. Any of the pieces may be ABSENT or DECLINED."""
        pieces: list[Piece] = []
        usual_turn, resting = Turn(readings, upcoming, round, pieces, overdue), self._resting
        for index, around in enumerate(zip(own, *heard)):
            rule, getters = self._steps[index]
            turn = usual_turn
            blobs, values = zip(*around)
            if None in blobs:
                around, turn = self._among_carriers(index, around, turn)
                blobs, values = zip(*around)
            inputs = []  # by a loop, since a comprehension adds a tenth to a node's step on Python 3.11
            for get in getters:
                inputs.append(get(turn))
            piece = around[0]
            # A step that changed nothing will change nothing again, until something that it depends on does.
            if (blobs, inputs) != resting[index]:
                value = rule.step(values[0], values[1:], *inputs)
                data = rule.encode(value)
                if data != blobs[0]:
                    piece, resting[index] = (data, value), None
                elif rule.pure:
                    resting[index] = (blobs, inputs)
            pieces.append(piece)
        return tuple(pieces)

    def _among_carriers(self, index: int, around: State, turn: Turn) -> tuple[State, Turn]:
        """Leave out the neighbours that lack a part, and start it if this node has yet to."""
        own, *heard = around
        carriers = [place for place, piece in enumerate(heard) if piece[0] is not None]
        overdue = tuple(at for at, place in enumerate(carriers) if place in turn.overdue)
        own = self._first_piece(index, turn) if own[0] is None else own
        awaited, declined = (any(piece is lack for piece in heard) for lack in (ABSENT, DECLINED))
        turn = replace(turn, overdue=overdue, awaited=awaited, declined=declined)
        return (own, *(heard[place] for place in carriers)), turn


class Estimator(Stepper):
    """Steps the parts of a layout, and reads its tracks from them."""

    def __init__(self, layout: Layout, seed: int, rules: Rules | None = None) -> None:
        super().__init__(layout.parts, seed, rules)
        self.layout, places = layout, layout.places
        self._reads = [
            (
                index,
                [places[part], *(places[other] for source in (*inputs, figure) if source for other in source.parts)],
                self._rules[part].read,
                [source.bind(seed, places) for source in inputs],
                convert,
                interval,
                figure and figure.bind(seed, places),
            )
            for index, (part, convert, inputs, _, interval, _, figure, _) in enumerate(layout.readouts)
        ]
        self.figures: dict[int, Figure] = {}  # of the tracks that have waves, in the state that was last read
        self._last_read = Turn((), (), 0, ())
        self._outputs = [nan] * layout.width

    def read(self, state: State) -> Outputs:
        turn, outputs = self._last_read, self._outputs
        before, turn.pieces = turn.pieces, state
        for index, places, read, getters, convert, interval, get_figure in self._reads:
            for place in places:
                if not before or before[place] is not state[place]:
                    if get_figure and self._read_figure(index, get_figure(turn), state[places[0]]):
                        break
                    inputs = [state[places[0]][1]]
                    for get in getters:
                        inputs.append(get(turn))
                    outputs[index] = convert(found := read(*inputs))
                    if interval:
                        at = self.layout.intervals[index]
                        outputs[at : at + 2] = interval(found, outputs[index])
                    break
        return tuple(outputs)

    def _read_figure(self, index: int, figure: Figure, otherwise: Piece) -> bool:
        """Returns whether that is all that there is to read."""
        self.figures[index] = figure
        if not figure.shown and otherwise is not ABSENT:
            return False
        self._outputs[index] = value = figure.value if figure.shown else nan
        if (at := self.layout.intervals.get(index)) is not None:
            self._outputs[at : at + 2] = value, value
        return True

    def ready(self, state: State, waves: bool = True) -> bool:
        """Unless `waves`, no track waits for a first result of theirs."""
        if waves and self.layout.has_waves:
            self.read(state)
            if any(figure.waiting for figure in self.figures.values()):
                return False
        return all(part.ready(value) for part, (_, value) in zip(self.layout.parts, state, strict=True) if part.ready)

    def warnings(self, before: State, state: State) -> Iterator[str]:
        """What the parts whose state has changed have to say about it."""
        for place, warning in self.layout.warnings:
            if (not before or before[place] is not state[place]) and (text := warning(state[place][1])):
                yield text

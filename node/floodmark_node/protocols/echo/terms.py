"""What a track adds to the waves, and how it reads its estimate from them.

All of a node's tracks share one part, the waves. Each quantity that they need is a *term*: a part with no state, so
that it spreads through a fleet like any other. The waves carry a total for every term that a node has.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import exp, inf, nan, sqrt
from typing import Any

from floodmark_node.errors import BadFrame, InputError
from floodmark_node.limits import MAX_READING
from floodmark_node.protocols.base import draws
from floodmark_node.protocols.base.inputs import Derived, Drawn, Getter, Input, Known, Part, Places, Together, Turn
from floodmark_node.protocols.base.kind import Figure, Parts
from floodmark_node.protocols.base.rule import Rule
from floodmark_node.protocols.base.table import TrackTable
from floodmark_node.protocols.echo.rule import TOO_MANY_BROKEN, Share, Waves
from floodmark_node.protocols.echo.state import UNIT, Total, WaveState
from floodmark_node.track import Track

# Below so many nodes, passing on every reading costs less than waves, is quicker, and minds no churn.
_FEW_NODES = 32
# A result is at odds with a census if their counts differ by so many of the sample's standard errors.
_AT_ODDS = 8


def read_limits(table: TrackTable) -> None:
    """Those of a count."""
    limits = {key: table.given[key] for key in ("above", "below") if key in table.given}
    if not limits:
        raise InputError("count needs a limit. Set above, below or both, as in above = 80.")
    for key, value in limits.items():
        if type(value) not in (int, float) or not abs(value) <= MAX_READING:
            raise InputError(f"{key} is {value!r:.50}. Set it to a finite number, without quotes.")
        table.value(key, None)
    if (above := limits.get("above", -inf)) >= (below := limits.get("below", inf)):
        raise InputError(f"no reading is above {above:g} and below {below:g}. For those outside, use two tracks.")


def limits_of(track: Track) -> tuple[float, float] | None:
    if not track.settings.keys() & {"above", "below"}:
        return None
    return float(track.settings.get("above", -inf)), float(track.settings.get("below", inf))


def read_waves(table: TrackTable) -> None:
    """Call for a track that rests on a census. It has waves too, unless it was told how to do its work."""
    plain = not table.given.keys() & {"protocol", "estimator", "samples", "max_diameter"}
    if type(waves := table.given.get("waves", plain and table.waves_by_default)) is not bool:
        raise InputError(f"waves is {waves!r:.50}. Set it to true or false, without quotes.")
    if waves:
        table.value("waves", True)


@dataclass(frozen=True)
class Term(Rule[None]):
    signal: int | None  # None for the size, which every wave gives
    limits: tuple[float, float] | None  # a reading strictly within them is 1, and any other 0
    wakes_at: int  # the tokens that its census must hold for it to have a use for waves

    def share_of(self, readings: Sequence[float]) -> float | None:
        if self.signal is None or (reading := readings[self.signal]) != reading:
            return None
        return float(self.limits[0] < reading < self.limits[1]) if self.limits else float(reading) + 0.0

    def start(self, held: int) -> None:
        return None

    def step(self, own: None, heard: Sequence[None], held: int) -> None:
        return None

    def encode(self, state: None) -> bytes:
        return b""

    def decode(self, data: bytes) -> None:
        if data:
            raise BadFrame("a state has the wrong length")


def share_of(terms: Sequence[tuple[int, Term]], turn: Turn, held: Sequence[int]) -> Share:
    """The terms are in order of their numbers. `held` has the tokens in the census of each."""
    awake = any(tokens >= term.wakes_at for (_, term), tokens in zip(terms, held, strict=True))
    adding = [(number, term) for number, term in terms if term.signal is not None]
    readings = tuple([(number, term.share_of(turn.upcoming)) for number, term in adding])
    earlier = tuple([(number, term.share_of(turn.readings)) for number, term in adding])
    return Share(awake, readings, earlier, turn.declined, turn.awaited)


def terms_among(parts: Sequence[Part]) -> dict[Part, tuple[int, Term]]:
    """Each with its number in a wave, and in that order."""
    ordered = sorted(parts, key=lambda part: part.key)
    return {part: (int(part.key, 16), part.rule) for part in ordered if isinstance(part.rule, Term)}


class _EveryTerm(Input):
    """Whichever the node carries. The waves step last, so the censuses have stepped by then."""

    def bind(self, seed: int, places: Places) -> Getter:
        found = terms_among([*places])
        terms, getters = [*found.values()], [part.inputs[0].bind(seed, places) for part in found]
        return lambda turn: share_of(terms, turn, [held(turn) for held in getters])


def size(nodes: int, total: Total) -> float:
    return float(nodes)


def summed(nodes: int, total: Total) -> float:
    return _rounded(total.units, UNIT) if total.readings else nan


def mean(nodes: int, total: Total) -> float:
    return _rounded(total.units, UNIT * total.readings) if total.readings else nan


def _rounded(numerator: int, denominator: int) -> float:
    try:
        return numerator / denominator + 0.0
    except OverflowError:
        return nan


Statistic = Callable[[int, Total], float]


@dataclass(frozen=True)
class Beside:
    """The census that a track has beside its waves."""

    part: Part
    samples: int
    size: Callable[[Any], float]
    held: Callable[[Any], int]  # how many tokens. That costs less than the size, and is never below it
    readings: Part | None = None


@dataclass(frozen=True)
class WaveReader:
    """Makes one track's `Figure`."""

    statistic: Statistic
    term: Part
    samples: int | None  # those of the census beside it, if it has one

    def alone(self, state: WaveState) -> Figure:
        """The last result, however old."""
        assert isinstance(self.term.rule, Term)
        result, running = state.result, state.spent or not state.over
        failing = state.broken >= TOO_MANY_BROKEN or (result is not None and result.doubted)
        total = result and (Total(0, 0) if self.term.rule.signal is None else result.tally.totals.get(self._number))
        if not (result and total):
            partial = result is not None and not result.tally.whole
            return Figure(state.depth, running, state.broken > 0, failing or partial, not (failing or partial))
        nodes, sound = result.tally.nodes, result.tally.whole and not failing
        # One that has counted only itself, or everybody but itself, is about to know better.
        waiting = not failing and (not result.counted or (nodes == 1 and running))
        value = self.statistic(nodes, total)
        of_result = (value, nodes, result.began, result.since, result.member)
        return Figure(state.depth, running, state.broken > 0, not sound, waiting, True, sound, *of_result)

    @property
    def _number(self) -> int:
        return int(self.term.key, 16)

    def beside_census(self, state: WaveState, held: int, size: Callable[[], float], has_readings: bool) -> Figure:
        """The census is better while it holds every node, and while waves fail. It needs its readings for that."""
        assert self.samples and isinstance(self.term.rule, Term)
        figure = self.alone(state)
        if held < self.term.rule.wakes_at:
            shown = figure.shown and not has_readings
            return figure._replace(running=False, falls_back=True, waiting=False, shown=shown, exact=False)
        counted = size()
        ratio = max(counted, figure.nodes) / max(min(counted, figure.nodes), 1)
        exact = figure.exact and ratio < exp(_AT_ODDS / sqrt(self.samples))
        if has_readings and counted <= self.samples - 1:
            return figure._replace(running=False, waiting=False, shown=False, exact=exact)
        waiting = not (figure.falls_back or exact)  # among so many, a borrowed result will do for a start
        return figure._replace(waiting=waiting, shown=figure.shown and (exact or not has_readings), exact=exact)


class FromWaves(Derived):
    """A track's `Figure`, from the waves and then the census and its readings, if it has those."""

    def __init__(self, reader: WaveReader, waves: Part, beside: Beside | None) -> None:
        self.reader, self.beside = reader, beside
        others = [part for part in (beside.part, beside.readings) if part] if beside else []
        super().__init__(self._beside_census if beside else reader.alone, waves, *others)

    def _beside_census(self, state: WaveState, census: Any, readings: Any = True) -> Figure:
        assert self.beside
        held, size = self.beside.held(census), partial(self.beside.size, census)
        return self.reader.beside_census(state, held, size, readings is not None)


def add_waves(track: Track, parts: Parts, statistic: Statistic, beside: Beside | None = None) -> FromWaves:
    wakes_at, held = 0, Known(lambda turn: 0) if beside is None else Derived(beside.held, beside.part)
    if beside:
        # Waves begin before the census has to sample, so that a result is at hand by then. Without a coordinator they
        # also spare a fleet the readings, which are carried only while they are needed.
        wakes_at = 3 * beside.samples // 4
        wakes_at = min(wakes_at, _FEW_NODES) if beside.readings and parts.nameless else wakes_at
    rule = Term(parts.signals.index(track.signal) if track.signal else None, limits_of(track), wakes_at)
    name = ("term", track.signal, repr(rule.limits), wakes_at, beside.part.key if beside else None)
    term = parts.shared(name, lambda: parts.add(rule, trailing=True, held=held))

    def add() -> Part:
        drawn, ahead = Drawn(lambda seed: int(draws.tokens([seed], "echo waves")[0])), int(parts.lockstep)
        arrival = Together(drawn, Known(lambda turn: turn.round + ahead))
        return parts.add(Waves(), trailing=True, arrival=arrival, share=_EveryTerm())

    reader = WaveReader(statistic, term, beside.samples if beside else None)
    return FromWaves(reader, parts.shared(("waves",), add), beside)

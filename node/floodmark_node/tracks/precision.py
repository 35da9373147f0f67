"""Whether each of a node's estimates is exact, and if not, its interval."""

from collections.abc import Sequence
from typing import NamedTuple

from floodmark_node.limits import AUTO_DIAMETER
from floodmark_node.protocols.base.inputs import Part, Turn
from floodmark_node.protocols.base.kind import Figure
from floodmark_node.protocols.census.interface import CensusRule
from floodmark_node.tracks.estimator import Outputs, State
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.registry import kind_of


class Precision(NamedTuple):
    exact: bool
    low: float | None = None
    high: float | None = None
    age: float | None = None  # the seconds since its wave began, if it comes from one


class CensusView:
    """What a node's censuses and waves say of its members. Those change less often than readings, so this is kept."""

    def __init__(self, layout: Layout) -> None:
        self.figures: dict[int, Figure] = {}  # by track
        self._seen: list[bytes] = []
        self._counted: set[int] = set()
        self._sizes: dict[Part, float] = {}
        self._farthest = 0
        self.follow(layout)

    def follow(self, layout: Layout) -> None:
        """The node's tracks may have changed."""
        self._layout, self.figures = layout, {}
        self._getters = {
            at: each.figure.bind(0, layout.places) for at, each in enumerate(layout.readouts) if each.figure
        }
        self._rules = {part: part.rule for part in layout.parts if isinstance(part.rule, CensusRule)}

    def update(self, state: State) -> bool:
        """Returns whether there is any sign of a change of members."""
        pieces = {part: state[self._layout.places[part]] for part in self._rules}
        seen = [data for data, _ in pieces.values()]
        if changed := seen != self._seen:
            self._seen = seen
            self._sizes = {part: rule.size(pieces[part][1]) for part, rule in self._rules.items()}
            self._farthest = max((value.farthest for _, value in pieces.values()), default=0)
        turn = Turn((), (), 0, state)
        self.figures = {index: get(turn) for index, get in self._getters.items()}
        # A census that samples misses most arrivals and departures. Waves break on them, and then count otherwise.
        before, self._counted = self._counted, {figure.nodes for figure in self.figures.values() if figure.shown}
        breaking = any(figure.running and figure.breaking for figure in self.figures.values())
        return changed or breaking or bool(before and not self._counted <= before)

    def count(self, outputs: Outputs) -> float | None:
        """The node's count of its fleet, if it has one: by a wave, by a census that no track need show, or by draws."""
        sizes = (value for track, value in zip(self._layout.tracks, outputs, strict=False) if kind_of(track).counts)
        by_waves = (figure.nodes for figure in self.figures.values() if figure.shown and figure.exact)
        count = next(by_waves, None) or next(iter(self._sizes.values()), None) or next(sizes, None)
        return count if count == count else None

    def precisions(self, outputs: Outputs) -> dict[str, Precision]:
        """By track. With no `outputs` yet, none has an interval."""
        return {track.name: self._precision(index, outputs) for index, track in enumerate(self._layout.tracks)}

    def _precision(self, index: int, outputs: Outputs) -> Precision:
        track, census = self._layout.tracks[index], self._layout.readouts[index].census
        figure = self.figures.get(index)
        if figure and (figure.shown or figure.waiting or census is None):
            return Precision(figure.shown and figure.exact)
        if is_exact(self._layout, index, self._sizes.get(census, 0) if census else 0):
            # A cascade that is shorter than the way to the farthest node leaves that node out.
            return Precision(self._farthest <= track.settings.get("max_diameter", AUTO_DIAMETER))
        if not outputs:
            return Precision(False)
        return Precision(False, *(end if end == end else None for end in _ends(self._layout, index, outputs)))


def is_exact(layout: Layout, track: int, size: float) -> bool:
    """Whether a track gives the true value at rest, in a fleet of this size."""
    census = layout.readouts[track].census
    sampled = census is not None and isinstance(census.rule, CensusRule) and size > census.rule.samples - 1
    return kind_of(layout.tracks[track]).exact and not sampled


def all_exact(layout: Layout, track: int, outputs: Sequence[Sequence[float]]) -> bool:
    """For a coordinator, which has only each member's outputs, or none yet. That of a wave has no interval."""
    if is_exact(layout, track, len(outputs)):
        return True
    ends = [_ends(layout, track, each) for each in outputs if each] if layout.readouts[track].figure else []
    return bool(ends) and all(low == high for low, high in ends)


def _ends(layout: Layout, track: int, outputs: Sequence[float]) -> Sequence[float]:
    if (logged := layout.intervals.get(track)) is not None:
        return outputs[logged : logged + 2]
    return kind_of(layout.tracks[track]).interval_of(layout.tracks[track], outputs[track])


def can_count(layout: Layout) -> bool:
    return layout.has_census or any(kind_of(track).counts for track in layout.tracks)

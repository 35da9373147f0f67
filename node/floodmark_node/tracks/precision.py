"""Whether each of a node's estimates is exact, and if not, its interval."""

from collections.abc import Sequence
from typing import NamedTuple

from floodmark_node.limits import AUTO_DIAMETER
from floodmark_node.protocols.base.inputs import Part
from floodmark_node.protocols.census.interface import CensusRule
from floodmark_node.tracks.estimator import Outputs, State
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.registry import kind_of


class Precision(NamedTuple):
    exact: bool
    low: float | None = None
    high: float | None = None


class CensusView:
    """What a node's censuses say of its network. They change far less often than its readings, so this is kept."""

    def __init__(self, layout: Layout) -> None:
        self._seen: list[bytes] = []
        self._sizes: dict[Part, float] = {}
        self._farthest = 0
        self.follow(layout)

    def follow(self, layout: Layout) -> None:
        """The node's tracks may have changed."""
        self._layout = layout
        self._rules = {part: part.rule for part in layout.parts if isinstance(part.rule, CensusRule)}

    def update(self, state: State) -> bool:
        """Returns whether any has changed."""
        pieces = {part: state[self._layout.places[part]] for part in self._rules}
        seen = [data for data, _ in pieces.values()]
        if changed := seen != self._seen:
            self._seen = seen
            self._sizes = {part: rule.size(pieces[part][1]) for part, rule in self._rules.items()}
            self._farthest = max((value.farthest for _, value in pieces.values()), default=0)
        return changed

    def count(self, outputs: Outputs) -> float | None:
        """The node's count of its fleet, if it has one: by a census, even one that no track shows, or else by draws."""
        sizes = (value for track, value in zip(self._layout.tracks, outputs, strict=False) if kind_of(track).counts)
        return next(iter(self._sizes.values()), None) or next(sizes, None)

    def precisions(self, outputs: Outputs) -> dict[str, Precision]:
        """By track. With no `outputs` yet, none has an interval."""
        return {track.name: self._precision(index, outputs) for index, track in enumerate(self._layout.tracks)}

    def _precision(self, index: int, outputs: Outputs) -> Precision:
        track, census = self._layout.tracks[index], self._layout.readouts[index].census
        if is_exact(self._layout, index, self._sizes.get(census, 0) if census else 0):
            # A cascade that is shorter than the way to the farthest node leaves that node out.
            return Precision(self._farthest <= track.settings.get("max_diameter", AUTO_DIAMETER))
        if not outputs:
            return Precision(False)
        if (logged := self._layout.intervals.get(index)) is not None:
            ends = outputs[logged : logged + 2]
        else:
            ends = kind_of(track).interval_of(track, outputs[index])
        return Precision(False, *(end if end == end else None for end in ends))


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

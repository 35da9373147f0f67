"""The condition of every protocol that passes values up through levels: there must be enough of them."""

from collections.abc import Iterator, Sequence

from floodmark_coordinator.bounds.base.assessment import Reason
from floodmark_coordinator.bounds.base.bound import Bound, Extent
from floodmark_coordinator.bounds.base.truth import Truth
from floodmark_node.limits import AUTO_DIAMETER, MAX_DIAMETER
from floodmark_node.track import Track


class CascadeBound(Bound):
    protocol = "exact"
    takes_max_diameter = True

    def __init__(self, track: Track) -> None:
        super().__init__(track)
        self.max_diameter: int | None = track.settings.get("max_diameter")  # None is "auto"
        self.has_waves = bool(track.settings.get("waves"))
        self.delay = self.max_diameter or 0
        self.harmless_diameter = AUTO_DIAMETER if self.max_diameter is None else self.max_diameter

    def lack(self, truth: Truth) -> Reason | None:
        """Why the track cannot be held to its bound in this component, if it cannot."""
        if truth.graph.diameter[0] > self.harmless_diameter:
            return Reason.PAST_LIMIT if self.max_diameter is None else Reason.DIAMETER
        return Reason.TOO_LARGE if truth.diameter > self.harmless_diameter else None

    def warnings(self, largest_step: float | None, extents: Sequence[Extent]) -> Iterator[str]:
        widest = max(extents, key=lambda extent: extent.diameter, default=None)
        if widest and widest.diameter > self.harmless_diameter:
            found = (
                f'= "auto" follows up to {AUTO_DIAMETER}' if self.max_diameter is None else f"is {self.max_diameter}"
            )
            yield f"max_diameter {found}, but {widest}. {self._way_out(widest.diameter)}"

    def _way_out(self, diameter: int) -> str:
        if diameter <= AUTO_DIAMETER:
            return f'Set max_diameter = {diameter} or "auto".'
        if not self.takes_max_diameter:
            return "Add edges to shorten the graph."
        if diameter <= MAX_DIAMETER:
            return f"Set max_diameter = {diameter}."
        return 'Add edges to shorten the graph, or use protocol = "approximate".'

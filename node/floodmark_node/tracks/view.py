"""A list of tracks, read from among the parts that a node carries."""

from collections.abc import Iterator

from floodmark_node.tracks.contents import Marks, marks_of, pieces_of
from floodmark_node.tracks.estimator import Estimator, Outputs, Rules, State
from floodmark_node.tracks.layout import Layout


class TrackView:
    def __init__(self, layout: Layout, seed: int, rules: Rules | None = None) -> None:
        self.layout = layout
        self._estimator = Estimator(layout, seed, rules)
        self.state: State = ()  # in the layout's order. It is empty unless every part is carried
        self.spreading: frozenset[str] = frozenset()  # the tracks that some node has yet to take up
        self.partial: frozenset[str] = frozenset()  # those that some node has declined
        self.measured_for = 0  # the steps for which the census that measures the network has not changed
        self._warned_of: State = ()

    def follow(self, carried: State) -> None:
        pieces, marks = pieces_of(carried), marks_of(carried)
        whole = all(part.key in pieces for part in self.layout.parts)
        before, self.state = self.state, tuple(pieces[part.key] for part in self.layout.parts) if whole else ()
        same = before and whole and (before[0] is self.state[0] or not self.layout.parts[0].leading)
        self.measured_for = self.measured_for + 1 if same else 0
        # A node that lacks a part also lacks those that need it, so the one that a track is read from tells all.
        news = {
            track.name: marks.get(readout.part.key, Marks())
            for track, readout in zip(self.layout.tracks, self.layout.readouts, strict=True)
        }
        self.spreading = frozenset(name for name, each in news.items() if each.missing)
        self.partial = frozenset(name for name, each in news.items() if each.refused)

    @property
    def ready(self) -> bool:
        """Whether its estimates take in every node that will carry its tracks."""
        return bool(self.state) and not self.spreading and self._estimator.ready(self.state)

    def outputs(self) -> Outputs:
        return self._estimator.read(self.state)

    def warnings(self) -> Iterator[str]:
        before, self._warned_of = self._warned_of, self.state
        return self._estimator.warnings(before, self.state)

"""A list of tracks, read from among the parts that a node carries."""

from collections.abc import Collection, Iterator

from floodmark_node.protocols.base.inputs import Key, Part
from floodmark_node.tracks.contents import Marks, marks_of, pieces_of
from floodmark_node.tracks.estimator import ABSENT, Estimator, Outputs, Rules, State
from floodmark_node.tracks.layout import Layout


class TrackView:
    def __init__(self, layout: Layout, seed: int, rules: Rules | None = None) -> None:
        self.layout = layout
        self._estimator = Estimator(layout, seed, rules)
        self.state: State = ()  # in the layout's order. It is empty unless every part is carried, or is on standby
        self.called_up: frozenset[Part] = frozenset()  # the parts on standby that some track falls back on
        self.spreading: frozenset[str] = frozenset()  # the tracks that some node has yet to take up
        self.partial: frozenset[str] = frozenset()  # those that some node has declined
        self.measured_for = 0  # the steps for which the census that measures the network has not changed
        self._waves_refused = False
        self._warned_of: State = ()

    @property
    def parts(self) -> list[Part]:
        """Those that it needs just now."""
        return [part for part in self.layout.parts if part not in self.layout.standby or part in self.called_up]

    def follow(self, carried: State, filling: Collection[Key] = ()) -> None:
        """A part on standby is not read while it is `filling`: it would give the total of only a few nodes."""
        layout, pieces, marks = self.layout, pieces_of(carried), marks_of(carried)
        pieces |= {part.key: ABSENT for part in layout.standby if part.key in filling or part.key not in pieces}
        whole = all(part.key in pieces for part in layout.parts)
        before, self.state = self.state, tuple(pieces[part.key] for part in layout.parts) if whole else ()
        same = before and whole and (before[0] is self.state[0] or not layout.parts[0].leading)
        self.measured_for = self.measured_for + 1 if same else 0
        self._waves_refused = any(marks.get(part.key, Marks()).refused for part in layout.parts if part.trailing)
        if layout.standby and whole:
            self._call_up()
        # A node that lacks a part also lacks those that need it, so the one that a track is read from tells all.
        read_from = {track.name: readout.part for track, readout in zip(layout.tracks, layout.readouts, strict=True)}
        news = {name: marks.get(part.key, Marks()) for name, part in read_from.items()}
        awaited = {part for part in self.called_up if pieces[part.key] is ABSENT}
        self.spreading = frozenset(name for name, each in news.items() if each.missing or read_from[name] in awaited)
        self.partial = frozenset(name for name, each in news.items() if each.refused)

    def _call_up(self) -> None:
        """A part stays called up until the waves are of use again, so that its track is never without either."""
        self.outputs()
        readouts = self.layout.readouts
        self.called_up = frozenset(
            part
            for index, figure in self._estimator.figures.items()
            if (part := readouts[index].part) in self.layout.standby
            and (figure.falls_back or self._waves_refused or (part in self.called_up and not figure.exact))
        )

    @property
    def ready(self) -> bool:
        """Whether its estimates take in every node that will carry its tracks."""
        return bool(self.state) and not self.spreading and self._estimator.ready(self.state, not self._waves_refused)

    def outputs(self) -> Outputs:
        return self._estimator.read(self.state)

    def warnings(self) -> Iterator[str]:
        before, self._warned_of = self._warned_of, self.state
        return self._estimator.warnings(before, self.state)

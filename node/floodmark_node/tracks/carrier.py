"""The tracks of a node without a coordinator. It steps its own parts and those that others want, and shows its own.

Its state is its `Contents`, the `Marks` of each part, and then the parts. Say that one node gains `mean`. It marks the
part of the readings as wanted. Its neighbours build that part from its recipe, and so on outward, while those at the
edge mark it as missing. When that mark has died out, the mean is the fleet's, and only then is it shown. When the
node goes, the mark "wanted" dies out in turn, and all drop the part.

A part on *standby* is wanted only while a track falls back on it, as a sum does on the readings when waves fail.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from math import nan
from typing import Any

from floodmark_node.errors import BadFrame
from floodmark_node.limits import AUTO_DIAMETER
from floodmark_node.protocols.base.inputs import Key, Part
from floodmark_node.tracks import recipes
from floodmark_node.tracks.contents import (
    HEAD,
    MOST_HOPS,
    Contents,
    Marks,
    contents_of,
    contents_piece,
    marks_of,
    marks_piece,
    pieces_of,
    recipes_of,
)
from floodmark_node.tracks.estimator import ABSENT, DECLINED, Outputs, Readings, Rules, State, Stepper
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.selection import select
from floodmark_node.tracks.standalone import with_signals
from floodmark_node.tracks.view import TrackView

UNREAD = object()  # the value of a piece that came while its part was not carried here
# A census that is itself spreading knows too few hops, so marks die out early. It then changes within this many steps.
_MEASURED = 4


class Carrier:
    """To an agent it is an `Estimator`, whose layout can change."""

    def __init__(self, layout: Layout, seed: int) -> None:
        self._seed = seed
        self._rules: Rules = {}
        self.shown = TrackView(layout, seed, self._rules)
        self._parts: dict[Key, Part] = {}  # all that it carries
        self._next: TrackView | None = None  # takes the place of `shown` once it is ready
        self._steps_waited = 0
        self._queries: dict[TrackView, dict[Key, str]] = {}  # with the recipes of the parts that they need
        self._filling: dict[Key, int] = {}  # the parts that it has only just taken up, with their steps so far
        self._had_company = False
        self._own: dict[Key, Part] = {}
        self._chosen_for: set[Key] | None = None  # the wanted keys. None if it has to choose again
        self._declined: dict[Key, str] = {}
        self._new_reasons: set[str] = set()  # for declining
        self._partial: frozenset[str] = frozenset()
        self._contents = contents_piece(Contents({}))
        self._choose({})

    @property
    def layout(self) -> Layout:
        return self.shown.layout

    @property
    def heeds_overdue(self) -> bool:
        return self._stepper.heeds_overdue

    @property
    def pure(self) -> bool:
        return self._stepper.pure and self._next is None and self._chosen_for is not None

    def set_tracks(self, layout: Layout) -> None:
        """Its signals must begin with the present ones, since the parts know signals by their places."""
        if layout.signals != self.layout.signals:
            self.shown.layout = with_signals(self.layout, layout.signals)
            self._parts = {key: part for key, part in self._parts.items() if key in self._own}
        self._next = None if layout.tracks == self.layout.tracks else TrackView(layout, self._seed, self._rules)
        self._steps_waited, self._chosen_for = 0, None

    def begin_query(self, layout: Layout) -> TrackView:
        view = TrackView(layout, self._seed)
        self._queries[view] = recipes_of(view.parts)
        return view

    def end_query(self, view: TrackView) -> None:
        del self._queries[view]

    def why_declined(self, view: TrackView) -> str | None:
        return next((self._declined[part.key] for part in view.layout.parts if part.key in self._declined), None)

    def carries(self, keys: Iterable[Key]) -> bool:
        """Or has them on standby."""
        return {*keys} <= {*self._contents[1].recipes, *(part.key for part in self.layout.standby)}

    def decoder(self, key: Key) -> Callable[[bytes], Any]:
        return self._parts[key].rule.decode if key in self._parts else lambda data: UNREAD

    def start(self, readings: Readings, initial: Mapping[str, float] | None = None, round: int = 0) -> State:
        self.shown.called_up, self._had_company = frozenset(self.layout.standby), False
        self._choose({})
        self._filling = {}
        pieces = self._stepper.start(readings, initial, round)
        renewed, hops = self._renewed(), self._hops(pieces).wanted
        marks = marks_piece([Marks(hops * (key in renewed)) for key in self._parts])
        return self._followed((self._contents, marks, *pieces))

    def step(
        self,
        own: State,
        heard: Sequence[State],
        readings: Readings,
        upcoming: Readings,
        round: int,
        overdue: tuple[int, ...] = (),
    ) -> State:
        neighbours = [*map(contents_of, heard)]
        passed_on = _passed_on([own, *heard])
        # Neither a query nor a node of version 1 can mark what it wants, so this node does that for them.
        asked = [*self._queries.values(), *(each.recipes for each in neighbours if each.fixed)]
        first_hand = {key for each in asked for key in each}
        wanted = first_hand | {key for key, marks in passed_on.items() if marks.wanted}
        if wanted != self._chosen_for:
            # What is carried already comes first, so that a newcomer's wishes cannot push it out.
            known = [contents_of(own).recipes, *asked, *(each.recipes for each in neighbours)]
            self._choose({key: text for each in known for key, text in each.items() if key in wanted})
            self._chosen_for = wanted

        length = len(self.layout.signals) + recipes.MOST_UNKNOWN_SIGNALS
        readings, upcoming = ((*each, *[nan] * (length - len(each))) for each in (readings, upcoming))
        pieces = self._stepper.step(
            self._aligned(own), [*map(self._aligned, heard)], readings, upcoming, round, overdue
        )

        fresh, renewed = self._hops(pieces), self._renewed() | first_hand
        self._had_company = bool(heard)
        marks = []
        for key in self._parts:
            # No news needs more hops from here than this node would give it. Its source may have had no census.
            old = Marks(*map(min, passed_on.get(key, Marks()), fresh))
            declined = [each.declines(key) for each in neighbours if key not in each.recipes]
            marks.append(
                Marks(
                    fresh.wanted if key in renewed else old.wanted,
                    max(old.missing, 0 if all(declined) else fresh.missing),
                    max(old.refused, fresh.refused if any(declined) else 0),
                )
            )
        head = (self._contents, own[1] if own[1][1] == tuple(marks) else marks_piece(marks))
        return self._followed((*head, *pieces))

    def _renewed(self) -> set[Key]:
        """The parts that it marks as wanted.

        Every newcomer is a fleet of one at first, and falls back. It must not make a large fleet do so.
        """
        return self._own.keys() - {part.key for part in self.layout.standby if not self._had_company}

    def _choose(self, wanted: Mapping[Key, str]) -> None:
        """Carry this node's own parts, and as many of the wanted ones as it can."""
        views = [self.shown, self._next] if self._next else [self.shown]
        self._own = {part.key: part for view in views for part in view.parts}
        before = self._parts
        self._parts, declined = select(self._own, wanted, before, self.layout.signals)
        self._filling = {
            key: self._filling.get(key, 0) for key in self._parts if key in self._filling or key not in before
        }
        self._new_reasons |= {why for key, why in declined.items() if why and key not in self._declined}
        self._declined, self._chosen_for = declined, None
        for part in [part for part in self._rules if part.key not in self._parts]:
            del self._rules[part]
        self._stepper = Stepper([*self._parts.values()], self._seed, self._rules)
        piece = contents_piece(Contents(recipes_of(self._parts.values()), frozenset(declined)))
        if piece[0] != self._contents[0]:
            self._contents = piece

    def _aligned(self, state: State) -> State:
        """The pieces of a state, in the order of this node's parts."""
        if state[0][0] == self._contents[0] and all(value is not UNREAD for _, value in state):
            return state[HEAD:]
        pieces = pieces_of(state)
        for key, (data, value) in [*pieces.items()]:
            if value is UNREAD and key in self._parts:
                try:
                    pieces[key] = (data, self._parts[key].rule.decode(data))
                except BadFrame:
                    del pieces[key]
        declines = contents_of(state).declines
        return tuple(pieces.get(key) or (DECLINED if declines(key) else ABSENT) for key in self._parts)

    def _span(self, pieces: State) -> int:
        """The hops within which news reaches every node. Without a census, that is not known."""
        horizons = (
            value.horizon for part, (_, value) in zip(self._parts.values(), pieces, strict=True) if part.leading
        )
        return int(max(horizons, default=AUTO_DIAMETER))

    def _hops(self, pieces: State) -> Marks:
        """For news at first hand. A wish has hops to spare, so that it outlasts a link's repair or a node's restart."""
        span = self._span(pieces)
        far = min(2 * span + 10, MOST_HOPS)
        return Marks(wanted=far, missing=span + 4, refused=far)

    def _followed(self, state: State) -> State:
        if self._filling:
            # Under heavy churn some newcomer always lacks a part. It has long filled by the time that this allows.
            marks, longest = marks_of(state), 2 * self._span(state[HEAD:]) + 8
            self._filling = {key: n + 1 for key, n in self._filling.items() if marks[key].missing and n < longest}
        for view in filter(None, (self.shown, self._next, *self._queries)):
            called_up = view.called_up
            view.follow(state, self._filling)
            if view.called_up != called_up:
                self._chosen_for = None
                self._queries |= {view: recipes_of(view.parts)} if view in self._queries else {}
        if self._next:
            self._steps_waited += 1
            # Under heavy churn some newcomer always lacks the new parts. The tracks are then shown as not settled.
            ready = self._next.ready and self._next.measured_for >= _MEASURED
            if ready or self._steps_waited > 4 * self._span(state[HEAD:]) + 40:
                self.shown, self._next, self._chosen_for = self._next, None, None
        return state

    def read(self, state: State) -> Outputs:
        """Like `ready` and `warnings`, it speaks of the latest state."""
        return self.shown.outputs()

    def ready(self, state: State) -> bool:
        return self.shown.ready

    def warnings(self, before: State, state: State) -> Iterator[str]:
        yield from self.shown.warnings()
        while self._new_reasons:
            yield f"this node declines a track that another wants, since {self._new_reasons.pop()}."
        for name in sorted(self.shown.partial - self._partial):
            yield (
                f'track "{name}" is partial: it leaves out nodes that cannot carry it. They may be of an older version '
                "or at their limit, or it is a plug-in, which each node must have among its own tracks."
            )
        self._partial = self.shown.partial


def _passed_on(states: Sequence[State]) -> dict[Key, Marks]:
    """The marks that have come a hop further."""
    heard: dict[Key, list[Marks]] = {}
    for state in states:
        for key, marks in marks_of(state).items():
            heard.setdefault(key, []).append(marks)
    return {key: Marks(*(max(1, *hops) - 1 for hops in zip(*marks, strict=True))) for key, marks in heard.items()}

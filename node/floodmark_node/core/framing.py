"""How states go into frames on one link, and come out. That depends on who sets the tracks, and on the version."""

from functools import lru_cache
from typing import Any

from floodmark_node.errors import BadFrame
from floodmark_node.limits import MAX_FRAME, WAVES
from floodmark_node.tracks import contents, recipes
from floodmark_node.tracks.carrier import Carrier
from floodmark_node.tracks.contents import HEAD, Contents, Marks
from floodmark_node.tracks.estimator import State, fitted
from floodmark_node.tracks.layout import Layout, objection, read_description
from floodmark_node.wire import Frame, delta


class Framing:
    """With a coordinator, all nodes have the same parts, so a frame need not say which."""

    def __init__(self, layout: Layout) -> None:
        self._decoders = layout.decoders

    def outgoing(self, state: State) -> State:
        """What the far end is sent of this node's state. It is empty if that end cannot be served."""
        return state

    def will_serve(self) -> bool:
        """Whether a far end that cannot be served now soon will be, so that its link is worth keeping."""
        return False

    def can_patch(self, old: State, new: State) -> bool:
        return bool(old)

    def incoming(self, frame: Frame, base: State | None) -> State:
        return delta.apply(self._decoders, frame, base)


class WavelessFraming(Framing):
    """With a coordinator, for a node of an earlier version. It has the same parts, but for the waves at their end."""

    def __init__(self, layout: Layout) -> None:
        self._decoders = [part.rule.decode for part in layout.parts if not part.trailing]
        self._parts = len(layout.parts)

    def outgoing(self, state: State) -> State:
        return fitted(state, len(self._decoders))

    def incoming(self, frame: Frame, base: State | None) -> State:
        return fitted(super().incoming(frame, base and self.outgoing(base)), self._parts)


class ListedFraming(Framing):
    """Without a coordinator, a state begins with the list of its parts. A new list comes in a whole frame."""

    def __init__(self, carrier: Carrier) -> None:
        self._carrier = carrier

    def can_patch(self, old: State, new: State) -> bool:
        return bool(old) and old[0] is new[0]

    def incoming(self, frame: Frame, base: State | None) -> State:
        first = frame.parts[0] if frame.parts else None
        if base is not None and first is None:
            listed = contents.contents_of(base)
        elif base is None and isinstance(first, bytes):
            listed = contents.decode_contents(first)
        else:
            raise BadFrame("a list of parts cannot be read")
        head: list[Any] = [lambda data: listed, lambda data: contents.decode_marks(data, len(listed.recipes))]
        state = delta.apply([*head, *map(self._carrier.decoder, listed.recipes)], frame, base)
        if sum(len(data) for data, _ in state) > MAX_FRAME:  # no rule bounds a part that is not carried here
            raise BadFrame("a patch is too large")
        return state


class OldFraming(Framing):
    """For a node of wire version 1, which has no coordinator and knows only its own parts, by their places."""

    def __init__(self, carrier: Carrier, theirs: Contents) -> None:
        self._carrier, self._keys = carrier, [*theirs.recipes]
        self._head = ((b"", theirs), contents.marks_piece([Marks()] * len(self._keys)))

    def outgoing(self, state: State) -> State:
        pieces = contents.pieces_of(state)
        return tuple(pieces[key] for key in self._keys) if pieces.keys() >= {*self._keys} else ()

    def will_serve(self) -> bool:
        return self._carrier.carries(self._keys)

    def incoming(self, frame: Frame, base: State | None) -> State:
        return (*self._head, *delta.apply([*map(self._carrier.decoder, self._keys)], frame, base and base[HEAD:]))


class Framings:
    """Chooses among them. It is given a `carrier` if the node has no coordinator."""

    def __init__(self, layout: Layout, carrier: Carrier | None = None) -> None:
        self._layout, self._carrier = layout, carrier
        self.tracks, self.oldest_form = layout.describe(), layout.describe(waves=layout.rules >= WAVES)
        self.fixed = carrier is None  # a coordinator sets the tracks
        self._usual = ListedFraming(carrier) if carrier else Framing(layout)

    def objection(self, version: int, tracks: str) -> str | None:
        """Why this node cannot link with one that has these tracks."""
        if self._carrier is None:
            return None if tracks in (self.tracks, self.oldest_form) else objection(tracks, self.tracks)
        if version > 1 or ((theirs := _contents_described(tracks)) and self._carrier.carries(theirs.recipes)):
            return None
        return objection(
            tracks, self._carrier.layout.describe(waves=False), "Upgrade the older node, or give both the same tracks."
        )

    def for_link(self, version: int, tracks: str) -> Framing:
        if self._carrier and version == 1 and (theirs := _contents_described(tracks)):
            return OldFraming(self._carrier, theirs)
        if self.fixed and tracks != self.tracks:
            return WavelessFraming(self._layout)
        return self._usual


@lru_cache(maxsize=2)
def _contents_described(untrusted: str) -> Contents | None:
    """The parts of a node of wire version 1, from the tracks in its Hello, if this version has the same rules."""
    try:
        tables, census = read_description(untrusted)
        layout = recipes.foreign_layout(tables, (), logged=True)
    except (BadFrame, *recipes.UNREADABLE):
        return None
    return Contents(contents.recipes_of(layout.parts), fixed=True) if census == layout.census else None

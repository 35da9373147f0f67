"""Which parts a list of tracks needs, in the order in which they step and go into a frame."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from floodmark_node.errors import BadFrame
from floodmark_node.limits import CENSUS, WAVES
from floodmark_node.protocols.base.kind import Parts
from floodmark_node.track import Track
from floodmark_node.tracks.registry import interval_places, kind_of, output_tracks

# It stands in the first track's table, where a node that knows only census 1 finds it and names it as the difference.
_CENSUS_KEY = "census version"


class Layout:
    """The order of the parts is part of the wire format, and of the states that a log holds.

    In a `nameless` one, no built-in part depends on a track's name. `copies` is for tracks taken from a longer list.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        signals: Sequence[str],
        lockstep: bool,
        census: int = CENSUS,
        *,
        nameless: bool = False,
        copies: Sequence[int] = (),
    ) -> None:
        self.tracks, self.signals = tuple(tracks), tuple(signals)
        parts = Parts(self.tracks, self.signals, lockstep, census, nameless)
        numbered = zip(self.tracks, copies or _copies(self.tracks), strict=True)
        self.readouts = [parts.build(kind_of(track), track, copy) for track, copy in numbered]
        self.intervals = interval_places(self.tracks)
        self.width = len(output_tracks(self.tracks))  # of a node's outputs
        self.has_census = parts.has_census
        self.census = census if parts.has_census else 1  # the least that a node must know to run these tracks
        self.parts = sorted(parts.added, key=lambda part: (not part.leading, part.trailing))
        self.has_waves = any(readout.figure for readout in self.readouts)
        # What a node must know in order to take part. On the free clock it can do so without a default track's waves.
        self.rules = max(
            self.census, *(kind_of(track).rules for track in self.tracks), WAVES * (lockstep and self.has_waves)
        )
        # Without a coordinator, the parts that are carried only while some track falls back on them.
        needed = {readout.part for readout in self.readouts if not (readout.standby and nameless)}
        self.standby = {readout.part for readout in self.readouts} - needed
        self.places = {part: index for index, part in enumerate(self.parts)}
        self.warnings = [(index, part.warning) for index, part in enumerate(self.parts) if part.warning]
        self.decoders = [part.rule.decode for part in self.parts]

    def by_signal(self, values: Mapping[str | None, float]) -> list[float | None]:
        """A value for each signal, in their order, where there is one. The name None stands for the first."""
        named = {name or next(iter(self.signals), ""): value for name, value in values.items()}
        return [named.get(name) for name in self.signals]

    def describe(self, waves: bool = True) -> str:
        """The tracks as text. In wire version 1, and with a coordinator, two nodes link only if theirs are equal.

        Without `waves`, the default tracks are as a node of version 0.1 has them.
        """
        tables = [(track if waves else track.before_waves()).table() for track in self.tracks]
        if self.census > 1:
            tables[0][_CENSUS_KEY] = self.census
        return json.dumps(tables, sort_keys=True)


def _copies(tracks: Sequence[Track]) -> Iterator[int]:
    seen: Counter[str] = Counter()
    for definition in (json.dumps(track.definition(), sort_keys=True) for track in tracks):
        yield seen[definition]
        seen[definition] += 1


def read_description(untrusted: str) -> tuple[list[dict[str, Any]], int]:
    """The tables and the census in a result of `describe`. Raises BadFrame."""
    try:
        tables = json.loads(untrusted)
        census = tables[0].pop(_CENSUS_KEY, 1)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        census = None
    if type(census) is not int or census < 1:
        raise BadFrame("a list of tracks cannot be read")
    return tables, census


def objection(untrusted: str, trusted: str, advice: str = "Give both the same tracks.") -> str:
    """Why two nodes with these different results of `describe` cannot work together, and the way out."""
    with suppress(BadFrame):
        (theirs, their_census), (ours, our_census) = read_description(untrusted), read_description(trusted)
        if theirs == ours and their_census != our_census:
            return (
                f"one counts with census {min(their_census, our_census)} and the other with census "
                f"{max(their_census, our_census)!s:.9}. Upgrade floodmark on every node."
            )
    return f"the tracks differ ({_difference(untrusted, trusted)}). {advice}"


def _difference(untrusted: str, trusted: str) -> str:
    """The first thing that two results of `describe` disagree on."""
    try:
        theirs, ours = json.loads(untrusted), json.loads(trusted)
        names = [", ".join(table["name"] for table in tables) for tables in (theirs, ours)]
        if names[0] != names[1]:
            return f"one has {names[0]:.200}; the other {names[1]:.200}"
        for a, b in zip(theirs, ours, strict=True):
            for key in sorted(a.keys() | b.keys()):
                one, other = str(a.get(key, "unset")), str(b.get(key, "unset"))
                if one != other:
                    return f'"{b["name"]}" has {key:.50} {one:.50} on one and {other:.50} on the other'
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        pass
    return "one list cannot be read"

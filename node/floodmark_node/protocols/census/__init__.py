"""Counting nodes from random tokens, and the one census that measures the network for every track that needs it.

docs/census.md is the specification. `rule.py` has the lockstep rule, whose steps are in `merge.py`, `news.py`, `cut.py`
and `readout.py`. `free_clock.py` has what that clock adds. A run that was begun with census 1 keeps `version1.py`, and
only this file chooses between the two.
"""

from math import log
from typing import Any, NamedTuple

from floodmark_node.errors import InputError
from floodmark_node.limits import AUTO_DIAMETER, AUTO_LEVELS, DEFAULT_SAMPLES, MAX_SAMPLES
from floodmark_node.protocols.base import draws
from floodmark_node.protocols.base.inputs import OVERDUE, Derived, Drawn, Input, Part
from floodmark_node.protocols.base.kind import Kind, Parts, Readout
from floodmark_node.protocols.base.table import TrackTable
from floodmark_node.protocols.census.free_clock import FreeClockCensus
from floodmark_node.protocols.census.interface import CensusRule, Measurement
from floodmark_node.protocols.census.rule import SnapshotCensus
from floodmark_node.protocols.census.state import tokens_of
from floodmark_node.protocols.census.version1 import FirstCensus
from floodmark_node.protocols.echo import terms
from floodmark_node.protocols.shared import cascade, intervals
from floodmark_node.track import Track


class Count(Kind):
    quantity, protocol = "size", "exact"
    keys = ("max_diameter", "estimator", "samples", "waves")
    symbols = cascade.SYMBOLS
    estimators, preferred = ("count",), True
    exact = counts = has_interval = True

    def read_keys(self, table: TrackTable) -> None:
        cascade.read_max_diameter(table)
        table.choice("estimator", self.estimators)
        table.whole("samples", 2, MAX_SAMPLES, DEFAULT_SAMPLES)
        terms.read_waves(table)

    def build(self, track: Track, parts: Parts) -> Readout:
        if track is _measuring_track(parts):
            part = measuring(parts)
        else:
            part = _add(parts, track.name, track.settings["samples"], track.settings.get("max_diameter"))
        assert isinstance(part.rule, CensusRule)
        figure = terms.add_waves(track, parts, terms.size, beside(part)) if "waves" in track.settings else None
        return Readout(part, part.rule.size, convert_all=lambda sizes: sizes, census=part, figure=figure)

    def interval_of(self, track: Track, estimate: float) -> tuple[float, ...]:
        if "waves" in track.settings and estimate.is_integer():  # a sample gives that once in 10⁸ times
            return estimate, estimate
        return intervals.of_count(estimate, track.settings["samples"])

    def largest_state(self, track: Track) -> int:
        return largest_state(track.settings["samples"])

    def shown(self, track: Track) -> dict[str, Any]:
        return cascade.with_max_diameter(track)


def largest_state(samples: int) -> int:
    # A census of n nodes holds about k (1 + ln(n/k)) entries; allow for a million nodes, twice over.
    return 8 * (int(2 * samples * (1 + log(1e6 / samples))) + AUTO_LEVELS)


def beside(part: Part, readings: Part | None = None) -> terms.Beside:
    """A census, for a track that has waves too."""
    assert isinstance(part.rule, CensusRule)
    return terms.Beside(part, part.rule.samples, part.rule.size, lambda state: len(state.entries), readings)


class Listing(NamedTuple):
    """A census, as the inputs of a rule that keeps something for each node."""

    part: Part
    own_token: Input
    tokens: Derived  # all that it holds, as words
    members: Derived


def listing(parts: Parts, track: Track) -> Listing:
    part = _with_settings(parts, track.settings.get("samples"), track.settings.get("max_diameter"))
    if not isinstance(part.rule, SnapshotCensus):
        raise InputError(f'track "{track.name}": {track.quantity} needs census 2.')
    tokens = Derived(lambda state: tokens_of(state.entries).tobytes(), part)
    return Listing(part, part.inputs[0], tokens, Derived(part.rule.members, part))


def _with_settings(parts: Parts, samples: int | None, max_diameter: int | None) -> Part:
    """The measuring census, unless it differs from what is given. Then it is one that no track owns."""
    track = _measuring_track(parts)
    usual = track.settings["samples"] if track else DEFAULT_SAMPLES
    settings = (samples or usual, max_diameter)
    if settings == (usual, None):
        return measuring(parts)
    warning = _past_limit if max_diameter is None else None
    return parts.shared(("census", *settings), lambda: _add(parts, "", *settings, warning=warning))


def measuring(parts: Parts) -> Part:
    """The census that measures the network for every `auto` track. If no track counts, one is kept for the purpose."""
    track = _measuring_track(parts)
    name, samples = (track.name, track.settings["samples"]) if track else ("", DEFAULT_SAMPLES)
    return parts.shared(
        ("census", samples), lambda: _add(parts, name, samples, None, leading=True, warning=_past_limit)
    )


def _measuring_track(parts: Parts) -> Track | None:
    counts = [t for t in parts.tracks if t.protocol == Count.protocol and t.settings.get("estimator") == "count"]
    auto = [track for track in counts if "max_diameter" not in track.settings]
    parts.measuring_track = max(auto, key=lambda track: track.settings["samples"], default=None)
    return parts.measuring_track


def _add(parts: Parts, name: str, samples: int, max_diameter: int | None, **options: Any) -> Part:
    name = parts.draws_name(name)
    token = Drawn(lambda seed: int(draws.tokens([seed], name)[0]))
    parts.has_census = True
    if parts.census == 1:
        return parts.add(FirstCensus(samples, max_diameter), token=token, **options)
    if parts.lockstep:
        return parts.add(SnapshotCensus(samples, max_diameter), token=token, **options)
    rule = FreeClockCensus(samples, max_diameter)
    return parts.add(rule, token=token, overdue=OVERDUE, ready=lambda state: state.established, **options)


def _past_limit(state: Measurement) -> str | None:
    if state.farthest <= AUTO_DIAMETER and state.reach <= AUTO_DIAMETER:
        return None
    return (
        f'the network\'s diameter is above {AUTO_DIAMETER}, the most that max_diameter = "auto" follows. '
        "Estimates may leave out distant nodes. Set max_diameter to a number."
    )


KINDS = (Count(),)

"""Warnings for parameters that break a theorem's conditions. Such a scenario still runs: people study that."""

from collections.abc import Iterator

import numpy as np

from floodmark_coordinator.bounds.base.bound import Extent
from floodmark_coordinator.bounds.registry import bound_of
from floodmark_coordinator.graphs import Graph
from floodmark_coordinator.readers.wording import quoted
from floodmark_coordinator.scenario.model import Epoch, Scenario
from floodmark_coordinator.scenario.timeline import Timeline

# Loading must stay quick, so only the first graphs are looked at. The check after the run sees them all.
_MOST_GRAPHS = 200
_MOST_EDGES = 300_000
# Up to this many nodes the diameter is exact; above, a few searches give a lower bound.
_EXACT = 2000


def condition_warnings(scenario: Scenario, timeline: Timeline) -> Iterator[str]:
    bounds = [bound_of(track) for track in scenario.tracks]
    # A diameter is less than the number of nodes, so small graphs need no search.
    harmless = min(bound.harmless_diameter for bound in bounds)
    extents = list(_extents(timeline, harmless)) if len(scenario.names) - 1 > harmless else []
    steps = {signal.name: signal.largest_step for signal in scenario.signals}
    for track, bound in zip(scenario.tracks, bounds, strict=True):
        for text in bound.warnings(steps[track.signal] if track.signal else None, extents):
            yield f"{scenario.title}: track {quoted(track.name)}: {text}"


def _extents(timeline: Timeline, harmless: float) -> Iterator[Extent]:
    spent = 0
    size = len(timeline.names) + len(timeline.topology.network.edges)
    for epoch in timeline.epochs(min(_MOST_GRAPHS, 1 + _MOST_EDGES // size)):
        if len(epoch.edges) > harmless:
            yield _extent(epoch, harmless)
        spent += len(epoch.edges)
        if spent > _MOST_EDGES:
            return


def _extent(epoch: Epoch, harmless: float) -> Extent:
    linked, local = np.unique(epoch.edges, return_inverse=True)
    parts = sorted((part for _, part in Graph(len(linked), local.reshape(-1, 2)).components()), key=lambda p: -p.size)
    widest = Extent(epoch.start, 1, 0, True)
    for part in parts[:_MOST_GRAPHS]:
        if part.size - 1 <= max(harmless, widest.diameter):
            break
        diameter = int(part.distances(int(part.distances(0).argmax())).max())
        # That is at least half the true diameter, which is worth working out only if it might matter.
        exact = part.size <= _EXACT and 2 * diameter > harmless
        diameter = part.diameter[0] if exact else diameter
        if diameter > widest.diameter:
            widest = Extent(epoch.start, part.size, diameter, exact)
    return widest

"""Some tracks of a whole network, in arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.lockstep_network.array_part import ArrayPart
from floodmark_coordinator.lockstep_network.census import ArrayCensus
from floodmark_coordinator.lockstep_network.links import HeardLinks
from floodmark_coordinator.lockstep_network.maxima import ArrayAuto, ArrayMaximum, NodeInputs
from floodmark_coordinator.lockstep_network.node_by_node import NodeByNode
from floodmark_coordinator.lockstep_network.transition import Transition
from floodmark_coordinator.lockstep_network.waves import NetworkWaves
from floodmark_node.protocols.base.inputs import ArrayInput, Derived, Drawn, Part
from floodmark_node.protocols.base.kind import Figure
from floodmark_node.protocols.base.rule import ArrayRule
from floodmark_node.protocols.census.rule import SnapshotCensus
from floodmark_node.protocols.exact import Auto, AutoSamples
from floodmark_node.tracks.estimator import Estimator, State
from floodmark_node.tracks.layout import Layout


def _array_part(part: Part, earlier: dict[Part, ArrayPart]) -> ArrayPart | None:
    match part.rule, *part.inputs:
        case ArrayRule() as rule, ArrayInput() as source:
            return ArrayMaximum(rule, NodeInputs(source, part.track))
        case SnapshotCensus() as counting, Drawn(make=draw_token):
            return ArrayCensus(counting, draw_token)
        case Auto() | AutoSamples() as auto, ArrayInput() as source, Derived(parts=[measuring]):
            census, samples = earlier[measuring], auto.width if isinstance(auto, AutoSamples) else None
            assert isinstance(census, ArrayCensus)
            return ArrayAuto(NodeInputs(source, part.track), census, samples)
    return None


class AllAtOnce:
    def __init__(self, layout: Layout, parts: dict[Part, ArrayPart]) -> None:
        self.layout, self._parts = layout, parts
        self._reads = {
            at: (each.convert_all, parts[each.part]) for at, each in enumerate(layout.readouts) if each.convert_all
        }
        self._waves = NetworkWaves(layout, parts) if layout.has_waves else None

    @classmethod
    def of(cls, layout: Layout) -> "AllAtOnce | None":
        """None, unless every part and every readout has a form for arrays, or is of the waves."""
        parts: dict[Part, ArrayPart] = {}
        for part in (part for part in layout.parts if not part.trailing):
            if not (found := _array_part(part, parts)):
                return None
            parts[part] = found
        return cls(layout, parts) if all(each.convert_all or each.part.trailing for each in layout.readouts) else None

    def has_room(self, nodes: int) -> bool:
        return all(part.has_room(nodes) for part in self._parts.values())

    def advance(self, change: Transition) -> Floats:
        if change.links:
            for part in self._parts.values():
                part.step(change.links, change.earlier)
        if change.order is not None:
            first_readings = change.readings[change.order >= len(change.earlier)]
            for part in self._parts.values():
                part.regroup(change.order, change.newcomers, first_readings)
        outputs = np.full((len(change.readings), len(self.layout.tracks)), np.nan)
        for track, (convert, part) in self._reads.items():
            outputs[:, track] = convert(part.read())
        if self._waves:
            self._waves.advance(change, outputs)
        return outputs

    def rests_on(self, links: HeardLinks | None) -> bool:
        return not self._waves and all(part.rests_on(links) for part in self._parts.values())

    def carry_on(self, links: HeardLinks, readings: Floats) -> Floats:
        return np.stack([part.carry_on(links, readings, convert) for convert, part in self._reads.values()], axis=2)

    def node_state(self, node: int) -> State:
        """As its estimator would hold it."""
        return tuple((part.rule.encode(value := self._state(part, node)), value) for part in self.layout.parts)

    def _state(self, part: Part, node: int) -> Any:
        return self._waves.state(part, node) if self._waves and part.trailing else self._parts[part].state(node)

    def as_nodes(self, stepping: Iterable[int], heard: Iterable[int], seeds: Ints) -> NodeByNode:
        """The same tracks in the node's own code, ready to step the nodes at some positions on what they heard."""
        nodes = NodeByNode(self.layout)
        nodes.estimators = {at: Estimator(self.layout, int(seeds[at])) for at in stepping}
        nodes.node_states = {at: self.node_state(at) for at in {*nodes.estimators, *heard}}
        return nodes

    def figures(self, track: int, positions: Ints) -> list[Figure]:
        assert self._waves
        return [self._waves.figures[track][at] for at in positions.tolist()]

    def states(self, track: int, positions: Ints) -> list[Floats]:
        part = self.layout.readouts[track].part
        return [np.frombuffer(part.rule.encode(self._state(part, at)), "<f8") for at in positions.tolist()]

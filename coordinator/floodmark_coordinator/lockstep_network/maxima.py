"""The rules that follow a maximum, for all nodes at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.lockstep_network.array_part import ArrayPart, Convert
from floodmark_coordinator.lockstep_network.census import ArrayCensus
from floodmark_coordinator.lockstep_network.links import BLOCK_BYTES, HeardLinks
from floodmark_coordinator.runlog.schema import Life
from floodmark_node.protocols.base.inputs import ArrayInput
from floodmark_node.protocols.base.rule import ArrayRule


class NodeInputs:
    """Every node's value of one input."""

    def __init__(self, source: ArrayInput, track: str) -> None:
        self._source, self._track, self._drawn = source, track, source.draw_all([])

    def get(self, readings: Floats) -> Floats:
        return self._source.get_all(readings, self._drawn)

    def regroup(self, order: Ints, newcomers: Sequence[Life], readings: Floats) -> Floats:
        """Returns what the newcomers start from."""
        readings = readings.copy()
        for row, life in enumerate(newcomers):
            if life.initial and self._track in life.starting_states():
                readings[row] = life.starting_states()[self._track]
        drawn = self._source.draw_all([life.seed for life in newcomers])
        self._drawn = np.concatenate([self._drawn, drawn])[order]
        return self._source.get_all(readings, drawn)


class ArrayMaximum(ArrayPart):
    """An `ArrayRule`, through the very methods that one node uses."""

    def __init__(self, rule: ArrayRule, inputs: NodeInputs) -> None:
        self._rule, self._inputs = rule, inputs
        self._states = self._spare = np.empty((0, *rule.shape))

    def step(self, links: HeardLinks, readings: Floats) -> None:
        states, inputs = self._states, self._inputs.get(readings)
        following = self._spare if self._spare.shape == states.shape else np.empty_like(states)
        rows = states.reshape(len(states), -1)
        for block in links.blocks(BLOCK_BYTES // rows[0].nbytes):
            best = block.merged(np.maximum, rows).reshape(-1, *self._rule.shape)
            following[block.nodes] = self._rule.advance(best, inputs[block.nodes])
        self._states, self._spare = following, states

    def regroup(self, order: Ints, newcomers: Sequence[Life], readings: Floats) -> None:
        started = self._rule.start(self._inputs.regroup(order, newcomers, readings))
        self._states = np.concatenate([self._states, started])[order] if len(self._states) else started

    def read(self) -> Floats:
        return np.asarray(self._rule.read(self._states))

    def state(self, node: int) -> Any:
        return self._states[node].copy()


class ArrayAuto(ArrayPart):
    """The exact protocol under `auto`. A node reads its top level, and its row goes on with copies of that."""

    def __init__(self, inputs: NodeInputs, census: ArrayCensus, samples: int | None) -> None:
        self._inputs, self._census, self._samples = inputs, census, samples
        self._levels = np.empty((0, 1, samples or 1))  # node × level × sample

    def step(self, links: HeardLinks, readings: Floats) -> None:
        nodes, levels, width = self._levels.shape
        best = links.maxima(self._levels.reshape(nodes, -1)).reshape(nodes, levels, width)
        raised = np.concatenate([self._inputs.get(readings)[:, None], best], axis=1)
        horizons = self._census.horizons
        kept = np.minimum(np.arange(horizons.max() + 1), np.minimum(horizons, levels)[:, None])
        self._levels = raised.reshape(-1, width).take(kept + (levels + 1) * np.arange(nodes)[:, None], axis=0)

    def regroup(self, order: Ints, newcomers: Sequence[Life], readings: Floats) -> None:
        started = self._inputs.regroup(order, newcomers, readings)[:, None].repeat(self._levels.shape[1], axis=1)
        self._levels = np.concatenate([self._levels, started])[order]

    def read(self) -> Floats:
        return self._levels[:, -1]

    def carry_on(self, links: HeardLinks, readings: Floats, convert: Convert) -> Floats:
        """A level depends only on the one below, so each can be made for all the rounds at once."""
        if self._samples:
            return super().carry_on(links, readings, convert)
        rounds, nodes, signals = readings.shape
        before, self._levels = self._levels[..., 0], np.empty_like(self._levels)
        series = self._inputs.get(readings.reshape(-1, signals)).reshape(rounds, nodes).T
        for level in range(before.shape[1]):
            if level:
                best = links.maxima(np.column_stack([before[:, level - 1], series[:, :-1]]))
                series = np.where(level <= self._census.horizons[:, None], best, series)
            self._levels[:, level, 0] = series[:, -1]
        return convert(series.T.reshape(-1, 1)).reshape(rounds, nodes)

    def state(self, node: int) -> Any:
        levels = self._levels[node, : self._census.horizons[node] + 1]
        return levels.copy() if self._samples else tuple(levels[:, 0].tolist())

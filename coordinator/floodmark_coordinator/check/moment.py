"""The units in which `check` goes through a log."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.bounds.base.assessment import Component
from floodmark_coordinator.bounds.changing.history import Progress


@dataclass(frozen=True, eq=False)
class Moment:
    """The whole network at one moment. Nodes are positions in `lives`."""

    round: int
    span: int  # the rounds that it stands for: 1 in lockstep, and on the free clock until the next row (maybe 0)
    lives: Ints
    readings: Floats  # lives × signals, NaN for none
    outputs: Floats  # lives × tracks and then the ends of the logged intervals, NaN for none
    edges: Ints  # pairs of positions that heard each other; the same array for as long as they do not change
    components: list[tuple[Ints, Component]]  # the same list, likewise
    states: Callable[[int, Ints], list[Floats] | None]  # a track's `View.states` at some positions
    progress: Progress
    waves: Callable[[int, Ints], Floats | None]  # likewise its `View.waves`


def claims(figures: Iterable[Any]) -> Floats:
    """What replayed nodes say of a track's waves. It is held to the bound, and never believed.

    A row has the round in which the estimate's wave began, or NaN if it is of none; the node's depth in its present
    wave; and whether it took part in the first. A node that has no waves has no figure, and NaN for all three.
    """
    rows = [(each.began if each.shown else nan, each.depth, each.member) if each else (nan,) * 3 for each in figures]
    return np.array(rows, dtype=np.float64).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class StillRounds:
    """Lockstep rounds that follow a moment, with the nodes and links that it has. They have no `states`."""

    like: Moment
    rounds: range
    readings: Floats  # round × life × signal
    outputs: Floats
    replayed: Floats
    agree: bool  # the replay has found nothing amiss in any of them

    def moment(self, at: int) -> Moment:
        return replace(self.like, round=self.rounds[at], readings=self.readings[at], outputs=self.outputs[at])

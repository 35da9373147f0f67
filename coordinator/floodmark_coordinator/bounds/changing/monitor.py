"""Holding one track to its bound in the moments that no bound for a still graph covers."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from floodmark_coordinator.array_types import Ints, Mask
from floodmark_coordinator.bounds.base.assessment import TOLERANCE, Assessment, Reason, View, outside
from floodmark_coordinator.bounds.base.claim import Census, Claim, Contribution, Contributions
from floodmark_coordinator.bounds.base.quantity import Quantity
from floodmark_coordinator.bounds.changing.free import FreeContributions
from floodmark_coordinator.bounds.changing.high_end import HighEnd
from floodmark_coordinator.bounds.changing.history import FreeHistory, History, LockstepHistory
from floodmark_coordinator.bounds.changing.kept_levels import KeptLevels
from floodmark_coordinator.bounds.changing.lockstep import LockstepContributions


def _contributions(history: History, source: Contribution, census: Census | None, decay: float) -> Contributions:
    if isinstance(history, FreeHistory):
        return FreeContributions(source, history, census, decay)
    assert isinstance(history, LockstepHistory)
    kept = None
    if census:
        key = (census.name, census.samples, census.max_diameter)
        kept = history.shared.setdefault(key, KeptLevels(history, census.tokens, census.samples, census.max_diameter))
    return LockstepContributions(source, history, kept, bool(census and census.counts), decay)


class ChangingMonitor:
    """`add` is called with every moment of the run, and then `assess` with any of its components.

    The track's levels are those of a `census`, or a given number of `levels`; or else its states `decay`. A track
    whose estimate is not itself the largest of what is contributed has its own `_within`. One that is, and has
    levels, may also be held to a `high_end` in every moment.
    """

    def __init__(
        self,
        history: History,
        quantity: Quantity,
        source: Contribution,
        *,
        census: Census | None = None,
        levels: int = 0,
        decay: float = 0.0,
        high_end: bool = False,
    ) -> None:
        self._history, self._quantity, self._source = history, quantity, source
        self._contributions = recent = _contributions(history, source, census, decay)
        self._work_out: Callable[[], Claim] = (
            recent.by_census if census else recent.decayed if decay else lambda: recent.delayed(levels)
        )
        self._rounding = TOLERANCE if decay else 0.0
        self._claim: Claim | None = None
        self._whole: View  # of the latest moment
        counts, max_diameter = (census.counts, census.max_diameter) if census else (False, levels)
        self.high_end = HighEnd(history, source, counts, max_diameter) if high_end else None

    def add(self, view: View) -> None:
        """It is of the whole network."""
        readings, outputs = self._quantity.mirrored(view.readings), self._quantity.mirrored(view.outputs)
        self._claim, self._whole = None, view
        self._contributions.add(readings, outputs)
        if self.high_end:
            self.high_end.add(readings, outputs)

    def disregard(self, nodes: Mask) -> None:
        """In this moment their estimates are not from levels, so it is not worth asking how high those could go."""
        self._whole = replace(self._whole, outputs=np.where(nodes, -inf, self._whole.outputs))

    def assess(self, positions: Ints, view: View, still: Assessment) -> Assessment:
        """Improve on what the bound for a still graph has found. If this one covers no more, the reason is its own."""
        claim = self._claim = self._claim or self._present_claim()
        held = claim.held[positions] if np.ndim(claim.held) else np.zeros(len(positions), dtype=bool)
        found = self._within(claim, view, held)
        too_few = 2 * np.count_nonzero(claim.held) < len(self._history.network.lives)
        reason = claim.reason or (Reason.TOO_OFTEN if too_few else found.reason)
        if reason:
            return replace(found, reason=reason)
        bound = found.bound if held.any() else np.nan
        return replace(found, bound=bound, settled=still.settled, predicted=still.predicted, held=held)

    def _present_claim(self) -> Claim:
        followed = self._history.changed and not self._history.idle
        claim = self._work_out() if followed else Claim(reason=Reason.SETTLING)
        if self.high_end and claim.rounds:
            self.high_end.forget_before(claim.rounds)
        elif self.high_end:
            claim = claim._replace(high=self.high_end.value(self._whole))
        return claim

    def _within(self, claim: Claim, view: View, held: Mask) -> Assessment:
        """Hold one component to the claim. Its low end is only for the nodes that are `held`."""
        quantity, source = self._quantity, self._source
        low, high = (source.estimate(end) if np.all(np.isfinite(end)) else float(np.max(end)) for end in claim[:2])
        outputs, lows = quantity.mirrored(view.outputs), np.where(held, low, -inf)
        scale = max([abs(end) for end in (low, high) if abs(end) < inf], default=0)
        wrong = outside(outputs, lows, high, max(self._rounding, source.tolerance) * scale)
        top = float(quantity.mirrored(view.readings).max()) if quantity.sign else float(len(outputs))
        # Where a reading came or went, "no value" is allowed, and so is any distance from the truth.
        gap = max(0.0 if end == top else abs(end - top) for end in (low, high))
        return Assessment(*quantity.error(outputs, top), gap, None, quantity.restored(lows, high), wrong)

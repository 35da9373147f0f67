"""The bound of `count`, and which census a track rests on. Only this file chooses between the versions."""

from functools import partial
from typing import NamedTuple

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.bounds.base import draws
from floodmark_coordinator.bounds.base.bound import TAILS
from floodmark_coordinator.bounds.base.claim import Census, Contribution, remembering
from floodmark_coordinator.bounds.base.monitor import Monitor
from floodmark_coordinator.bounds.base.quantity import SIZE
from floodmark_coordinator.bounds.base.truth import RunFacts, Truth
from floodmark_coordinator.bounds.census.truth import CensusTruth
from floodmark_coordinator.bounds.census.version1 import FirstCensusTruth
from floodmark_coordinator.bounds.changing.history import History
from floodmark_coordinator.bounds.changing.monitor import ChangingMonitor
from floodmark_coordinator.bounds.still.cascade import CascadeBound
from floodmark_coordinator.bounds.still.constant import ConstantMonitor

# The k of the census that nodes keep for `auto` when no track counts.
_UNNAMED_SAMPLES = 256
_VERSIONS = {1: FirstCensusTruth, 2: CensusTruth}


def measuring(run: RunFacts) -> Census:
    """The census that `auto` goes by: of the `count` tracks that are `auto`, the first with the most samples."""
    name, most = "", 0
    for track in run.tracks:
        counts = track.protocol == CountBound.protocol and CountBound.applies_to(track)
        if counts and "max_diameter" not in track.settings and track.settings["samples"] > most:
            name, most = track.name, track.settings["samples"]
    return census_of(run, name, most or _UNNAMED_SAMPLES, None, counts=False)


def census_of(run: RunFacts, name: str, samples: int, max_diameter: int | None, counts: bool = True) -> Census:
    tokens = partial(run.tokens, name, _VERSIONS[run.census].token_bits)
    return Census(name, samples, max_diameter, tokens, counts)


def census_truth(truth: Truth, census: Census) -> CensusTruth:
    return _VERSIONS[truth.run.census](truth, census)


def measuring_truth(truth: Truth) -> CensusTruth:
    return truth.once(CensusTruth, lambda truth: census_truth(truth, measuring(truth.run)))


class Counted(NamedTuple):
    lives: Ints
    share: float  # each node's chance to be among them


def members(census: Census, lives: Ints) -> Counted:
    """All, or those whose tokens lie above the k-th largest."""
    if len(lives) < census.samples:
        return Counted(lives, 1.0)
    tokens = census.tokens(lives)
    threshold = int(np.unique(tokens)[-census.samples :][0])  # among very many nodes, two can draw the same
    return Counted(lives[tokens > threshold], 1 - threshold / draws.TOKEN_RANGE)


def count(census: Census, lives: Ints) -> float:
    """n itself, or (k−1)/(1−t) for the k-th largest token t."""
    return min(len(lives), census.samples - 1) / members(census, lives).share


class CountBound(CascadeBound):
    quantities = (SIZE,)
    estimators = ("count",)
    has_interval = True

    def monitor(self, truth: Truth) -> Monitor:
        census = self.census(truth.run)
        allowed, settling = count(census, truth.component.lives), census_truth(truth, census).settling
        return ConstantMonitor(self.track, self.quantity, truth, allowed, settling, self.lack(truth))

    def changing_monitor(self, run: RunFacts, history: History) -> ChangingMonitor | None:
        census = self.census(run)
        source = Contribution(remembering(partial(count, census)), tolerance=1e-12)
        return ChangingMonitor(history, self.quantity, source, census=census, high_end=run.high_ends)

    def census(self, run: RunFacts) -> Census:
        return census_of(run, self.track.name, self.track.settings["samples"], self.max_diameter)

    def interval(self, estimates: Floats) -> tuple[Floats, ...]:
        """Up to k − 1 the estimate is a count. Above, 1 − t is Beta(k, n − k + 1), which is solved here for n."""
        samples = self.track.settings["samples"]
        low, high = estimates.copy(), estimates.copy()
        # A wave gives a whole number, which a sample practically never does.
        sampled = (estimates > samples - 1) & ~(self.has_waves & (estimates == np.floor(estimates)))
        if sampled.any():
            from scipy.special import btdtrib

            values, where = np.unique(estimates[sampled], return_inverse=True)
            low[sampled], high[sampled] = (
                np.fmax(samples - 1 + btdtrib(samples, tail, (samples - 1) / values), samples)[where] for tail in TAILS
            )
        return low, high


BOUNDS = (CountBound,)

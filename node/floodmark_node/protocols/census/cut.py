"""Steps 3 and 4: where the cascade ends, and which lifetimes need not be followed any further."""

from typing import NamedTuple

import numpy as np

from floodmark_node.protocols.census.interface import Words, histogram
from floodmark_node.protocols.census.merge import Merged
from floodmark_node.protocols.census.state import ANCIENT

# A node behind one that keeps restarting hears little, and has a far lower cap than the rest. If it called a token
# ancient on that evidence, they would count it together with its predecessor. So the cap ends no lifetime below this.
YOUNG = 16


class Cut(NamedTuple):
    top: int  # the last level that is kept
    horizon: int  # the last that adds anything
    reached: bool  # the cascade has grown as high as it is to go
    by_empty_level: bool


def cap_of(reaches: tuple[int, ...], skew: int) -> int:
    """The first level above twice its reach: one reach for news to come, and one for word of that to spread.

    If no level is so high yet, it is the next.
    """
    return next((level for level, reach in enumerate(reaches) if level > 2 * reach + skew), len(reaches))


def find_cut(merged: Merged, cap: int, samples: int, waiting: int) -> Cut:
    """At the first empty level or at the cap, whichever is lower."""
    empty = _empty_level(merged, min(cap, merged.highest), samples, waiting)
    level = cap if empty is None else empty
    horizon = max(min(level - 1, merged.highest), 0)
    return Cut(min(level, merged.highest), horizon, level <= merged.highest, empty is not None)


def _empty_level(merged: Merged, top: int, samples: int, waiting: int) -> int | None:
    """One that is no token's first. Its nodes heard nobody but one another, so they are the whole network."""
    added = histogram(merged.ages, top + 1)[: top + 1]
    for level in (added == 0).nonzero()[0].tolist():
        tokens = np.count_nonzero((merged.ages < level) & (level <= merged.lifetimes))
        # A level with k tokens may have dropped the one that it would have added.
        if 0 < tokens < samples and not waiting >> level & 1:
            return int(level)
    return None


def stopped_lifetimes(merged: Merged, cut: Cut, alone: bool, least: int, skew: int) -> Words:
    """A token that is in every level becomes ancient, so that a quiet network rests. None does so below `least`."""
    if alone:  # it will be a newcomer to whoever it meets, however long it has waited
        return np.minimum(merged.lifetimes, cut.top + skew)
    # A cascade that is still growing may yet get a level from before the token came.
    enough = max(cut.top + skew, least) if cut.reached else ANCIENT
    long_enough = merged.lifetimes >= np.where(merged.ancient, cut.top, enough)
    return np.where(long_enough, ANCIENT, merged.lifetimes)

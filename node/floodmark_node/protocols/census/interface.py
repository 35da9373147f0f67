"""What the tracks that rest on a census may ask of it, whichever version it is."""

from abc import abstractmethod
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from floodmark_node.protocols.base.rule import Rule

Words = NDArray[np.int64]


class Measurement(Protocol):
    """What a census has found out about the network around a node."""

    @property
    def depth(self) -> int:
        """The top level that an `auto` track keeps."""

    @property
    def horizon(self) -> int:
        """The level that an `auto` track reads: news from every node arrives within this many rounds."""

    @property
    def farthest(self) -> int:
        """The node's eccentricity, if the tokens are all there."""

    @property
    def reach(self) -> int:
        """The farthest that any token is known to have gone."""

    @property
    def established(self) -> bool:
        """Whether the node has been there for long enough to have counted itself."""


M = TypeVar("M", bound=Measurement)


class CensusRule(Rule[M]):
    samples: int

    @abstractmethod
    def size(self, state: M) -> float: ...


def histogram(levels: Words, length: int = 0) -> NDArray[np.intp]:
    """Before numpy 2.2.4, `bincount` refuses 64-bit numbers on a 32-bit device."""
    return np.bincount(levels.astype(np.intp, copy=False), minlength=length)


def count(tokens: Words, samples: int, bits: int) -> float:
    """The size that ascending tokens stand for: exact below k, and otherwise the k-minimum-values estimate."""
    if len(tokens) < samples:
        return float(len(tokens))
    return (samples - 1) / (1 - int(tokens[-samples]) / (1 << bits))

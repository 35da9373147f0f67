"""A node's random draws. They depend on its seed and a name alone, which is usually the track's."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from floodmark_node.protocols.base.rule import Array

try:  # the same hash, but without OpenSSL, which would be a tenth of a node's memory
    from _sha3 import shake_128  # type: ignore[import-not-found]
except ImportError:
    from hashlib import shake_128

TOKEN_BITS = 53


def digest(text: str) -> str:
    return str(shake_128(text.encode()).hexdigest(8))


def _bits(seeds: Iterable[int], track: str, count: int) -> NDArray[np.uint64]:
    # A standard hash, where numpy's generators may change between versions: old logs must still replay.
    name = track.encode()
    data = b"".join(shake_128(seed.to_bytes(8, "little") + name).digest(8 * count) for seed in seeds)
    return np.frombuffer(data, "<u8").reshape(-1, count)


def uniforms(seeds: Iterable[int], track: str, count: int) -> Array:
    """For each seed, `count` draws from the open interval (0, 1)."""
    return ((_bits(seeds, track, count) >> np.uint64(12)).astype(np.float64) + 0.5) / 2**52


def generator(seed: int, track: str) -> "np.random.Generator":
    return np.random.default_rng(_bits([seed], track, 2)[0].tolist())


def tokens(seeds: Iterable[int], track: str) -> NDArray[np.int64]:
    """For each seed, one census token."""
    return (_bits(seeds, track, 1)[:, 0] >> np.uint64(64 - TOKEN_BITS)).astype(np.int64)

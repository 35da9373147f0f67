"""How far chance alone takes a size estimate from the truth. docs/sweeps.md has the formulas."""

from math import sqrt

from floodmark_node.track import Track


def relative_rms(track: Track, nodes: int) -> float | None:
    """The root mean square of estimate/n − 1, where nothing decays. With fewer than three samples it is infinite."""
    samples, estimator = track.settings["samples"], track.settings["estimator"]
    if estimator == "count" and nodes < samples:
        return 0.0
    if samples < 3:
        return None
    shares = {"unbiased": 1, "likelihood": (samples + 2) / (samples - 1), "count": (nodes - samples + 1) / nodes}
    return sqrt(shares[estimator] / (samples - 2))

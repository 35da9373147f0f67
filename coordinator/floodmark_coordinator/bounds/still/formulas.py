"""The formulas that a sweep plots beside its measurements. docs/sweeps.md states them."""

from collections.abc import Mapping
from math import sqrt
from typing import Any

from floodmark_node.track import Track

_RMS = {"unbiased": "1/√(p − 2)", "likelihood": "√((p + 2)/((p − 1)(p − 2)))", "count": "√((n − p + 1)/(n(p − 2)))"}


def as_written(keys: Mapping[str, Any]) -> dict[str, str]:
    """For a legend, by the name of the figure. `keys` are those of a track that are the same in every run."""
    protocol, quantity = keys.get("protocol"), keys.get("quantity")
    if quantity == "size" and keys.get("estimator") in _RMS and not keys.get("waves"):
        return {"size_error_predicted": _RMS[keys["estimator"]] + ", without decay" * (protocol != "exact")}
    if protocol == "approximate" and quantity in ("max", "min"):
        return {"steady_bound": "δα", "settling_predicted": "max(δ + 1, d/(α − Π))"}
    return {}


def relative_rms(track: Track, nodes: int) -> float | None:
    """The root mean square of estimate/n − 1, where nothing decays. With fewer than three samples it is infinite."""
    if track.protocol == "echo" or track.settings.get("waves"):
        return 0.0
    samples, estimator = track.settings["samples"], track.settings["estimator"]
    if estimator == "count" and nodes < samples:
        return 0.0
    if samples < 3:
        return None
    shares = {"unbiased": 1, "likelihood": (samples + 2) / (samples - 1), "count": (nodes - samples + 1) / nodes}
    return sqrt(shares[estimator] / (samples - 2))

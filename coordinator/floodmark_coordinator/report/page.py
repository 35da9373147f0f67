"""Putting report.html together."""

from collections.abc import Sequence
from importlib.resources import files
from math import isfinite
from typing import Any

import numpy as np

from floodmark_coordinator import pages
from floodmark_coordinator.report import prose
from floodmark_coordinator.report.network_view import NetworkView
from floodmark_coordinator.report.plots import ERROR_RAMP, PageSection
from floodmark_coordinator.report.series import Axis, Marker
from floodmark_coordinator.runlog.schema import Header

_SCRIPTS = ("common.js", "network.js", "chart.js", "report.js")
_SCENARIO_SHOWN = 20_000
_STRETCH_COLUMNS = 6


def render(
    header: Header,
    result: dict[str, Any],
    axis: Axis,
    sections: Sequence[PageSection],
    events: Sequence[Marker],
    network: NetworkView,
) -> bytes:
    data = {
        "axis": vars(axis),
        "events": events,
        "sections": [{"track": section.track, "plots": section.plots} for section in sections],
        "ramp": ERROR_RAMP,
        "network": _of_network(network),
    }
    return pages.render(
        "report.html",
        plain(data),
        _SCRIPTS,
        plotly_source(),
        title=header.title,
        prose=prose,
        result=result,
        columns=list(result["tracks"])[:_STRETCH_COLUMNS],
        axis=axis,
        sections=sections,
        events=events,
        network=network,
        geographic=header.geographic,
        scenario=shown_scenario(header.scenario),
    )


def plotly_source() -> str:
    # Read as a file, because importing plotly's own accessor takes longer than all the rest.
    return files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")


def shown_scenario(text: str) -> str:
    return text[:_SCENARIO_SHOWN] + "\n…" * (len(text) > _SCENARIO_SHOWN)


def _of_network(network: NetworkView) -> dict[str, Any]:
    """Frames that have the same nodes and edges share one copy of them."""
    numbers: dict[tuple[bytes, bytes], int] = {}
    graphs: list[dict[str, Any]] = []
    frames = []
    for frame in network.frames:
        number = numbers.setdefault((frame.drawn.tobytes(), frame.edges.tobytes()), len(graphs))
        if number == len(graphs):
            graphs.append({"drawn": frame.drawn, "edges": frame.edges})
        frames.append({k: v for k, v in vars(frame).items() if k not in ("drawn", "edges")} | {"graph": number})
        if frame.points is not None:
            frames[-1]["points"] = frame.points.round(3)  # a third of a pixel
    return network._asdict() | {"graphs": graphs, "frames": frames}


def plain(value: Any) -> Any:
    """The same in types that JSON has."""
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.kind == "i" else _shortened(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def _shortened(values: Any) -> Any:
    """Ten digits: fewer would flatten a reading that moves a little on top of a lot, such as a counter."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(9 - np.floor(np.log10(np.abs(values))), 0, 300)
        return np.where(np.isfinite(values), np.round(values * scale) / scale, np.array(None)).tolist()

"""A sweep's plots as vector figures for a paper."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from floodmark_coordinator.array_types import Floats
from floodmark_coordinator.report.figures import WIDTH, clipped, drawable, paper_style, saved
from floodmark_coordinator.sweep.plots import Curve, SweepPlot, SweepSection, legend
from floodmark_coordinator.sweep.scales import Scale

_INK, _INVALID = "#1c2430", "#b3261e"
# So that the curves can be told apart in grey.
_MARKERS = "osD^vP"
_DOT: dict[str, Any] = {"markersize": 3.5, "markeredgewidth": 0.8}
_CROSS: dict[str, Any] = {"marker": "x", "color": _INVALID, "markersize": 7, "ls": ""}
_ABSENT: dict[str, Any] = {"marker": "|", "markersize": 6, "markeredgewidth": 1.5, "ls": ""}


def render(sections: Sequence[SweepSection], format: str) -> Iterator[tuple[str, bytes]]:
    """Each figure's name and content."""
    for section in sections:
        for plot in section.plots:
            with paper_style():
                content = saved(_plot(plot), format)
            yield f"{section.name}-{plot.kind}", content


def _plot(plot: SweepPlot) -> Figure:
    keys = _keys(plot)
    columns = 1 if max(len(label) for label, _ in keys) > 34 else 2
    figure = Figure(figsize=(WIDTH, 2.25 + 0.14 * -(-len(keys) // columns)), layout="constrained")
    axes = figure.subplots()
    axes.set(xscale="log" if plot.x.logarithmic else "linear", yscale="log" if plot.y.logarithmic else "linear")
    for number, curve in enumerate(plot.curves):
        shift = 0.12 * (number - (len(plot.curves) - 1) / 2) if plot.x.categories else 0
        _curve(axes, plot, curve, _MARKERS[number], shift)
    axes.margins(0.12 if plot.labelled else 0.05)
    if not plot.y.logarithmic:
        axes.set_ylim(0, 1.08 * axes.dataLim.ymax if axes.dataLim.ymax > 0 else 1)
    if plot.x.categories:
        axes.set_xlim(-0.5, len(plot.x.ticks) - 0.5)
    _axis(axes.xaxis, plot.x)
    _axis(axes.yaxis, plot.y)
    handles, labels = [handle for _, handle in keys], [label for label, _ in keys]
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, frameon=False)
    return figure


def _numbers(values: Sequence[float | None]) -> Floats:
    return drawable(np.array(values, dtype=np.float64))


def _curve(axes: Axes, plot: SweepPlot, curve: Curve, marker: str, shift: float) -> None:
    points, colour, joined = curve.points, curve.colour, not plot.x.categories
    x, bound_x = _numbers([p.x for p in points]) + shift, _numbers([p.bound_x for p in points]) + shift
    middle, low, high, bound = (_numbers([p.y[at] for p in points]) for at in range(4))
    whole, invalid = np.array([p.whole for p in points]), np.array([p.invalid for p in points])
    ink = _INK if len(plot.curves) == 1 else colour
    known = np.pad(~np.isnan(bound + bound_x), 1)
    alone = known[1:-1] & ~(joined & (known[:-2] | known[2:]))
    axes.plot(bound_x[alone], bound[alone], "_", color=ink, markersize=10, markeredgewidth=0.8, zorder=4)
    if joined:
        axes.plot(bound_x, bound, "--", color=ink, lw=0.8, zorder=2.5)
    if plot.joined:
        axes.plot(x, middle, color=colour, lw=1.0, alpha=0.75)
    spread = high > low
    bars = [(middle - low)[spread], (high - middle)[spread]]
    axes.errorbar(x[spread], middle[spread], bars, fmt="none", ecolor=colour, elinewidth=0.7, capsize=2, capthick=0.7)
    for which, face in ((whole, colour), (~whole, "white")):
        axes.plot(x[which], middle[which], marker, color=colour, mfc=face, zorder=3, clip_on=False, **_DOT)
    axes.plot(x[invalid], middle[invalid], zorder=5, clip_on=False, **_CROSS)
    if "absent" in legend(plot):
        absent = x[np.isnan(middle)]
        axes.plot(
            absent, np.ones_like(absent), color=colour, transform=axes.get_xaxis_transform(), clip_on=False, **_ABSENT
        )
    for point, *place in zip(points, x, middle, strict=True) if plot.labelled else ():
        if not np.isnan(place).any():
            text = clipped(point.value, 20)
            axes.annotate(
                text, (place[0], place[1]), (-4, -2), textcoords="offset points", ha="right", va="top", fontsize=6.5
            )


def _keys(plot: SweepPlot) -> list[tuple[str, Line2D]]:
    single = len(plot.curves) == 1
    colour = plot.curves[0].colour if single else _INK
    handles = {
        "measured": Line2D([], [], color=colour, marker="o", lw=int(plot.joined), **_DOT),
        "bound": Line2D([], [], color=_INK, ls="-" if plot.x.categories else "--", lw=0.8),
        "hollow": Line2D([], [], color=colour, marker="o", mfc="white", ls="", **_DOT),
        "invalid": Line2D([], [], **_CROSS),
        "absent": Line2D([], [], color=colour, **_ABSENT),
    }
    curves = [
        (clipped(curve.label, 66), Line2D([], [], color=curve.colour, marker=marker, lw=1, **_DOT))
        for curve, marker in zip(plot.curves, _MARKERS, strict=False)
        if curve.label
    ]
    return curves + [(text, handles[name]) for name, text in legend(plot).items()]


def _axis(axis: Axis, scale: Scale) -> None:
    axis.set_label_text(clipped(scale.label, 40))
    if scale.ticks:
        ticks = scale.ticks[:: -(-len(scale.ticks) // 20)]
        labels = [clipped(text, 18) for _, text in ticks]
        slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        axis.set_ticks(
            [at for at, _ in ticks],
            labels,
            **(slanted if len(labels) * max(map(len, labels)) > 44 and scale.categories else {}),
        )
        axis.set_minor_locator(NullLocator())

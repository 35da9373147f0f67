"""What was understood of a scenario or a data file, in plain text, before anything runs."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from floodmark_coordinator.graphs import Graph
from floodmark_coordinator.readers.graphs.contact_columns import heads_contacts, is_event_log
from floodmark_coordinator.readers.graphs.contacts import read_contacts
from floodmark_coordinator.readers.graphs.coordinates import heads_positions
from floodmark_coordinator.readers.graphs.formats.edge_list import heads_edges
from floodmark_coordinator.readers.graphs.formats.matrix import guess_matrix
from floodmark_coordinator.readers.graphs.graph import graph_from_rows, graph_or_rows
from floodmark_coordinator.readers.graphs.network import Ints, Network, simple
from floodmark_coordinator.readers.graphs.positions import Positions, read_positions
from floodmark_coordinator.readers.graphs.trajectories import (
    ID_WORDS,
    MOVER_WORDS,
    Trajectories,
    heads_trajectories,
    read_trajectories,
)
from floodmark_coordinator.readers.limits import MAX_ROUNDS
from floodmark_coordinator.readers.memory import within_memory
from floodmark_coordinator.readers.options import Duration, FileOptions
from floodmark_coordinator.readers.tables.cells import is_figure, word
from floodmark_coordinator.readers.tables.header import Score, above_figures
from floodmark_coordinator.readers.tables.readings import heads_readings, read_series
from floodmark_coordinator.readers.tables.request import Request
from floodmark_coordinator.readers.tables.rows import Rows
from floodmark_coordinator.readers.tables.table import TOP
from floodmark_coordinator.readers.times.stamps import is_stamp
from floodmark_coordinator.readers.times.time_column import mentions_time
from floodmark_coordinator.readers.wording import counted, listed, quoted
from floodmark_coordinator.scenario import Scenario, load_scenario
from floodmark_node.errors import InputError
from floodmark_node.io.console import printable
from floodmark_node.tracks.registry import NO_PLUGINS, Plugins, kind_of

_MOST_GRAPHS = 40
_MOST_EDGES = 1_000_000
_MOST_MOVES = 2000

_View = Callable[[Rows], Iterator[str]]


def describe(path: Path, plugins: Plugins = NO_PLUGINS) -> str:
    """Raises InputError for whatever a run would refuse."""
    lines = None if path.suffix.lower() == ".toml" else within_memory(path, lambda: _data_file(path))
    return "\n".join(map(printable, [str(path), *(lines or _scenario(load_scenario(path, plugins=plugins)))]))


def _data_file(path: Path) -> list[str] | None:
    """None for a scenario that has another suffix."""
    if isinstance(found := graph_or_rows(path, FileOptions()), Network):
        return list(_network(found))
    if any(re.match(r"\[topology\]|topology\.\w+$", row[0]) for row in found.cells[: 10 * TOP]):
        return None
    return list(_table(found))


def _field(name: str, value: object) -> str:
    return f"  {name:<11} {value}"


def _warnings(notices: Iterable[str]) -> Iterator[str]:
    return (_field("warning", notice) for notice in notices)


def _shape(nodes: int, edges: Ints) -> tuple[int, str]:
    """The number of components, and the diameter of the largest."""
    graph = Graph(nodes, edges)
    sizes = np.bincount(graph.labels)
    members = np.flatnonzero(graph.labels == sizes.argmax())
    inside = edges[graph.labels[edges[:, 0]] == sizes.argmax()]
    low, high = Graph(len(members), members.searchsorted(inside)).diameter
    return len(sizes), str(low) if low == high else f"{low} to {high}"


def _scenario(scenario: Scenario) -> Iterator[str]:
    pace = f"{scenario.period:g} s a round" if scenario.period else "flat out"
    yield _field("rounds", "until stopped" if scenario.rounds is None else f"{scenario.rounds:,}")
    yield _field("clock", f"{scenario.clock}, {pace}")
    if scenario.names:
        yield _field("nodes", f"{len(scenario.names):,}: {listed(scenario.names)}")
    yield _field("graph", scenario.graph_origin)
    if scenario.churn:
        yield _field("churn", scenario.churn)
    for signal in scenario.signals:
        step = "" if signal.largest_step is None else f"; largest step Π = {signal.largest_step:.6g}"
        yield _field("signal", f"{quoted(signal.name)}: {signal.origin}{step}")
    for track in scenario.tracks:
        settings = track.table() | kind_of(track).shown(track)
        yield _field(
            "track", f"{quoted(settings.pop('name'))}: " + ", ".join(f"{k} = {v}" for k, v in settings.items())
        )
    yield from _warnings(scenario.warnings)
    if scenario.names:
        yield ""
        yield from _epochs(scenario)


def _epochs(scenario: Scenario) -> Iterator[str]:
    row = "  {:>10} {:>9} {:>10} {:>10} {:>9}  {}".format
    yield row("from round", "nodes", "edges", "components", "diameter", "").rstrip()
    spent, stop = 0, _horizon(scenario)
    for number, epoch in enumerate(scenario.epochs(stop=stop)):
        if number == _MOST_GRAPHS or spent > _MOST_EDGES:
            yield f"  Changes from round {epoch.start:,} on are not shown."
            return
        spent += len(epoch.present) + len(epoch.edges)
        shape = ("-", "-", "-")
        if not scenario.overlay:
            components, diameter = _shape(len(epoch.present), epoch.present.searchsorted(epoch.edges))
            shape = (str(len(epoch.edges)), str(components), diameter)
        yield row(epoch.start, len(epoch.present), *shape, epoch.note).rstrip()
    if stop < (scenario.rounds or 0):
        yield f"  Changes from round {stop:,} on are not shown."


def _horizon(scenario: Scenario) -> int:
    """The round up to which changes are looked for. Nodes can move for ever without changing an edge."""
    size = len(scenario.names) + len(next(scenario.epochs()).edges)
    beyond = islice(scenario.moves() if scenario.moves else (), min(_MOST_MOVES, 1 + _MOST_EDGES // size), None)
    return next((places.round for places in beyond), MAX_ROUNDS)


def _network(network: Network) -> Iterator[str]:
    components, diameter = _shape(len(network.names), network.edges)
    yield _field("graph", network.form)
    yield _field("nodes", f"{len(network.names)}: {listed(network.names)}")
    yield _field("edges", len(network.edges))
    yield _field("components", components)
    yield _field("diameter", diameter + (", of the largest component" if components > 1 else ""))
    if network.labels:
        yield _field(
            "labels",
            f"{len(network.labels)}: {listed([network.labels[n] for n in network.names if n in network.labels])}",
        )
    if network.positions:
        yield _field("positions", len(network.positions))
    yield from _warnings(network.notices)


def _as_edges(rows: Rows) -> Iterator[str]:
    return _network(graph_from_rows(rows, FileOptions()))


def _places(kind: str, found: Positions | Trajectories) -> Iterator[str]:
    (left, bottom), (right, top) = found.points.min(axis=0), found.points.max(axis=0)
    yield _field(kind, found.form)
    yield _field("nodes", f"{len(found.names)}: {listed(found.names)}")
    if isinstance(found, Trajectories):
        yield _field("rows", found.summary())
    yield _field("extent", f"{left:g} to {right:g} by {bottom:g} to {top:g}")
    yield from _warnings(found.notices)


def _as_positions(rows: Rows) -> Iterator[str]:
    try:
        return _places("positions", read_positions(rows, FileOptions()))
    except InputError:
        if any(any(map(mentions_time, row)) for row in filter(heads_positions, rows.cells[:TOP])):
            with suppress(InputError):
                return _as_trajectories(rows)
        raise


def _as_trajectories(rows: Rows) -> Iterator[str]:
    return _places("trajectories", read_trajectories(rows, FileOptions(), Request()))


def _as_timed_positions(rows: Rows) -> Iterator[str]:
    """Where each node has one row, the time may be no more than the date of a survey."""
    if any(word(head) in MOVER_WORDS for row in filter(heads_trajectories, rows.cells[:TOP]) for head in row):
        with suppress(InputError):
            moving = read_trajectories(rows, FileOptions(), Request())
            if len(moving.names) < len(moving.nodes):
                return _places("trajectories", moving)
    with suppress(InputError):
        if not is_stamp((positions := read_positions(rows, FileOptions())).names[0]):
            return _places("positions", positions)
    return _as_trajectories(rows)


def _as_contacts(rows: Rows) -> Iterator[str]:
    contacts = read_contacts(rows, FileOptions(), Duration("window", 1e300))
    yield _field("contacts", contacts.form)
    yield _field("nodes", f"{len(contacts.names)}: {listed(contacts.names)}")
    pairs = counted(len(simple(contacts.pairs)), "pair")
    yield _field("rows", f"{len(contacts.pairs)}, of {pairs}, over a time of {contacts.span:.10g}")
    yield from _warnings(contacts.notices)


def _as_readings(rows: Rows) -> Iterator[str]:
    series = read_series(rows, FileOptions(), Request())
    yield _field("readings", series.form)
    yield _field("nodes", f"{len(series.names)}: {listed(series.names)}")
    yield _field("rows", series.summary())
    yield _field("Π", f"{series.largest_step(True, series.length):.6g}, the largest step from one row to the next")
    yield from _warnings(series.notices)


def _table(rows: Rows) -> Iterator[str]:
    """In a scenario, the key says what a table holds. Here only its header can, or failing that its cells."""
    headed: list[tuple[Score, _View]] = [
        (heads_contacts, _as_contacts),
        (heads_edges, _as_edges),
        (heads_trajectories, _as_timed_positions),
        (heads_positions, _as_positions),
        (heads_readings(rows, Request()), _as_readings),
    ]
    is_matrix = guess_matrix(replace(rows, notices=[]), FileOptions()) is not None
    worded = [row for row in rows.cells[:TOP] if not all(map(is_figure, row))]
    for heads, show in headed:
        if head := next(filter(heads, worded), None):
            # Readings may come with the place where they were taken, or with empty columns for it.
            placed = show is _as_timed_positions and len(head) > len(("time", "id", "x", "y"))
            # A vehicle's positions may come with where it is from and bound for, which look like a link's ends.
            moving = show is _as_contacts and bool(heads_trajectories(head)) and any(word(h) in ID_WORDS for h in head)
            others = [*[_as_readings] * placed, *[_as_trajectories] * moving]
            views, errors = _views(rows, [*[_as_edges] * is_matrix, show, *others])
            if not views:
                raise errors[0]
            return _several(views, "This fits more than one kind of table.")
    if is_matrix:
        return _as_edges(rows)
    if is_event_log(rows.cells):
        return _as_contacts(rows)
    widths = set(map(len, rows.cells[:TOP]))
    for heads, show in headed:
        if any(len(comment) in widths and heads(comment) for comment in rows.comments.values()):
            with suppress(InputError):
                return iter(list(show(rows)))
    return _unheaded(rows)


def _unheaded(rows: Rows) -> Iterator[str]:
    candidates = _candidates(rows)
    if len(candidates) == 1 and (candidates != [_as_readings] or above_figures(rows)[0] is not None):
        return candidates[0](rows)
    views, errors = _views(rows, candidates)
    if views:
        return _several(views, "No header says what this table holds.")
    said = list(dict.fromkeys(map(str, errors)))
    if said and above_figures(rows)[0] is not None:
        as_graph = f" Or, if it is a graph: {said[0]}" * (candidates[0] is _as_edges and len(said) > 1)
        raise InputError(f"{errors[-1]}{as_graph}")
    if errors and len(rows.cells[0]) not in rows.cells[1:].widths():  # whatever it holds, its first line does not fit
        raise errors[0]
    first = rows.cells[above_figures(rows)[1]]
    summary = _field("table", f"{counted(len(rows.cells), 'row')}, with no header. Set columns to say which is which.")
    return iter([summary, *(_field(f"column {i}", quoted(cell)) for i, cell in enumerate(first[:20], 1))])


def _views(rows: Rows, candidates: list[_View]) -> tuple[list[list[str]], list[InputError]]:
    views, errors = [], []
    for show in candidates:
        try:
            views.append(list(show(rows)))
        except InputError as error:
            errors.append(error.with_traceback(None))
    return views, errors


def _several(views: list[list[str]], why: str) -> Iterator[str]:
    if len(views) > 1:
        yield f"  {why} The key that names it in a scenario decides:"
    for view in views:
        yield from ["", *view] if len(views) > 1 else view


def _candidates(rows: Rows) -> list[_View]:
    sample = rows.cells[min(len(rows.cells) // 2, TOP) :][:TOP]
    width = max(map(len, sample))
    measured = [
        any(is_stamp(row[i]) or re.fullmatch(r"-?\d+[.,]\d+", row[i]) for row in sample if i < len(row))
        for i in range(3)
    ]
    first, second, third = ({row[i] for row in sample if i < len(row)} for i in range(3))
    # The two columns that name nodes share their values.
    if len(sample) == TOP and not any(measured[1:]) and len(second & third) > 3 * len(first & second) + 3:
        return [_as_contacts]
    # Unlike in a table of positions, the names come round again.
    names = [row[1] for row in rows.cells if len(row) > 1]
    moving = width in (4, 5) and not measured[1] and len(set(names)) < len(names) and above_figures(rows)[0] is None
    fits: dict[_View, bool] = {
        _as_edges: not any(measured[:2]),
        _as_positions: width > 2 and not measured[0],
        _as_trajectories: moving,
        _as_contacts: width > 2 and not any(measured[1:]),
        _as_readings: width > 2 or any(measured),
    }
    return [show for show, fit in fits.items() if fit]

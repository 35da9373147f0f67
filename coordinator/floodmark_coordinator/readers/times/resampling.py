"""From a table's own times to the rows of a signal or of trajectories."""

import numpy as np

from floodmark_coordinator.readers.graphs.network import Ints
from floodmark_coordinator.readers.tables.cells import word
from floodmark_coordinator.readers.tables.numbers import Floats
from floodmark_coordinator.readers.tables.request import Request
from floodmark_coordinator.readers.tables.series import Series
from floodmark_coordinator.readers.tables.table import TELLING, Table
from floodmark_coordinator.readers.times.times import Times, assumed, slots
from floodmark_coordinator.readers.wording import counted, quoted

# The share of rows with nothing in them from which a wrong unit is likelier than a patchy sensor.
_NEARLY_ALL = 0.9


def gather(
    table: Table,
    request: Request,
    times: Times,
    names: tuple[str, ...],
    origins: Ints,
    nodes: Ints,
    values: Floats,
    form: str,
) -> Series:
    """Put the readings in order of time, one to a node and row. `origins` has each one's row in the table."""
    rows = row_numbers(table, request, times)
    if not (filled := ~np.isnan(values)).any():
        raise table.refusal("there is not one reading in it. Check that columns names the right ones.")
    origins, nodes, values = origins[filled], nodes[filled], values[filled]
    kept = latest(table, rows, times, names, origins, nodes, values[:, None], "reading")
    doubt_gaps(table, request, times, rows, origins, "reading")
    form += f", {times.form(table)}" if times.columns else ", no time column"
    length = int(rows.max()) + 1
    return Series(
        names, length, rows[origins[kept]], nodes[kept], values[kept], tuple(table.notices), f"{form}, {table.form()}"
    )


def latest(
    table: Table,
    rows: Ints,
    times: Times,
    names: tuple[str, ...],
    origins: Ints,
    nodes: Ints,
    values: Floats,
    noun: str,
) -> Ints:
    """Which entries are their node's last in a row, in order of row and then node. `values` is entries × columns."""
    order = np.lexsort((times.values[origins], nodes, rows[origins]))
    replaced = (np.diff(rows[origins[order]]) == 0) & (np.diff(nodes[order]) == 0)
    earlier, later = order[:-1][replaced], order[1:][replaced]
    at_once = times.values[origins[earlier]] == times.values[origins[later]]
    if len(clashes := later[at_once & (values[earlier] != values[later]).any(axis=1)]):
        table.notices.append(
            f"{table.place}: line {table.lines[origins[clashes[0]]]}: node {quoted(names[nodes[clashes[0]]])} "
            f"already has another {noun} for this time ({counted(len(clashes), 'such case')}). The later line is used."
        )
    return np.asarray(order[np.append(~replaced, True)])


def row_numbers(table: Table, request: Request, times: Times) -> Ints:
    distinct = np.unique(times.values)
    if request.step:
        rows = slots(table, times.values, times.width(request.step), "step", times.rounding(request.step))
        if len(distinct) > 1 and not rows.any():
            counted_out = request.step.in_seconds and times.columns and not (times.stamped or table.options.time_unit)
            unit = f" {assumed(table, times, request.step)}." if counted_out else ""
            table.notices.append(f"{table.place}: {request.step}, so all the times fall in one row.{unit}")
        return rows
    head = word(table.header[times.columns[0]]) if table.header and times.columns else ""
    if head in ("round", "rounds") and not request.held and (distinct == np.floor(distinct)).all():
        if distinct[0] not in (0, 1):
            table.notices.append(f"{table.place}: its first round, {distinct[0]:.0f}, is round 0 of the run.")
        return slots(table, times.values, 1.0, "step")
    steps = np.diff(distinct)
    if len(steps) and steps.max() > 1.5 * steps.min():
        table.notices.append(
            f"{table.place}: the times are uneven, from {steps.min():.6g} to {times.amount(steps.max())} apart, "
            "and each counts as one row. Set step to space them evenly."
        )
    return np.asarray(distinct.searchsorted(times.values), dtype=np.int64)


def doubt_gaps(table: Table, request: Request, times: Times, rows: Ints, origins: Ints, noun: str) -> None:
    """Point out a result that is nearly all gaps. `origins` are the table's rows that hold something."""
    length, used = int(rows.max()) + 1, np.zeros(len(rows), dtype=bool)
    used[origins] = True
    empty = 1 - len(np.unique(rows[used])) / length
    if request.expects_gaps or length < TELLING or empty < _NEARLY_ALL:
        return
    start = f"{table.place}: {min(empty, 0.999):.1%} of the {length:,} rows have no {noun}."
    if request.step and times.columns and used.mean() > 1 - _NEARLY_ALL:
        stated = table.options.date_format if times.stamped else request.step.in_seconds and table.options.time_unit
        waits = np.diff(distinct := np.unique(times.values))
        if not stated:
            line = table.lines[int(np.argmax(times.values == distinct[waits.argmax() + 1]))]
            table.notices.append(
                f"{start} The times are usually {times.amount(np.median(waits))} apart, and at most "
                f"{times.amount(waits.max())} (line {line}), while {request.step}. "
                f'{assumed(table, times, request.step)}. Otherwise raise step, or set missing = "hold" to confirm.'
            )
    elif used.mean() <= 1 - _NEARLY_ALL and not table.options.roles.keys() - {"time", "node", "id"}:
        table.notices.append(f'{start} If the wrong columns were read, set columns. If not, set missing = "hold".')

"""Edge lists: each row is the two ends of an edge, and perhaps more about it."""

import re
from functools import partial

from floodmark_coordinator.readers.graphs.formats.edge_doubts import doubt_edges
from floodmark_coordinator.readers.graphs.network import Sketch
from floodmark_coordinator.readers.options import FileOptions
from floodmark_coordinator.readers.tables.cells import is_figure, word
from floodmark_coordinator.readers.tables.header import make_table
from floodmark_coordinator.readers.tables.packed_rows import Row
from floodmark_coordinator.readers.tables.rows import Rows
from floodmark_coordinator.readers.tables.table import TOP, Table
from floodmark_coordinator.readers.wording import counted, listed, quoted
from floodmark_node.errors import InputError

_STEMS = (("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"), ("source", "destination"))
_SURE_WORDS = tuple(
    (source + suffix, target + suffix) for source, target in _STEMS for suffix in ("", "id", "node", "nodeid")
)
# These may as well be the names of nodes.
END_WORDS = (
    *_SURE_WORDS,
    *(
        (f"{noun}{a}", f"{noun}{b}")
        for noun in ("node", "id", "vertex", "user", "person")
        for a, b in ("12", "ab", "ij")
    ),
    *(("i", "j"), ("u", "v"), ("start", "end"), ("head", "tail"), ("origin", "destination"), ("sender", "receiver")),
)


def heads_edges(row: Row) -> int:
    words = set(map(word, row))
    return any(words.issuperset(pair) for pair in _SURE_WORDS)


def may_head_edges(row: Row) -> bool:
    words = set(map(word, row))
    return any(words.issuperset(pair) for pair in END_WORDS)


def find_ends(table: Table) -> tuple[int | None, int | None]:
    words = set(map(word, table.header))
    suffixed = [(head, b + head[len(a) :]) for a, b in _STEMS for head in sorted(words) if head.startswith(a)]
    pair = next((pair for pair in (*END_WORDS, *suffixed) if words.issuperset(pair)), ())
    return table.find("source", pair[:1]), table.find("target", pair[1:])


def read_edge_list(rows: Rows, options: FileOptions, certain: bool) -> tuple[Sketch, str]:
    """`certain` says that the user named the format or the columns, so that no other is considered."""
    guesses: list[str] = []
    table = make_table(rows, options, partial(_sure_header, rows), partial(_guess, guesses))
    if not table.header and table.separator:
        if options.header is None and (preamble := _preamble(table)):
            if not certain:
                raise preamble
            guesses.append(f"{preamble} If all the lines are edges, set header = false.")
        if not certain:
            _refuse_lookalikes(table)
    table.width = max(table.width, *map(len, table.cells[:TOP]))
    if not certain and len(named := {"source", "target"}.intersection(map(word, table.header))) == 1:
        raise table.refusal(
            f"one column is headed {min(named)}, but which has the other end? Set columns to name both."
        )
    if not certain and list(map(word, table.header[:2])) == ["id", "label"] and None in find_ends(table):
        raise table.refusal("this is a table of nodes. Name the table of edges, which has Source and Target.")
    source, target = table.fill(dict(zip(("source", "target"), find_ends(table), strict=True)))
    sketch = Sketch([], table.column(source), table.column(target), notices=table.notices + guesses)
    if "" in sketch.sources or "" in sketch.targets:
        _set_lone_nodes_apart(sketch, table)
    if not certain and find_ends(table) == (None, None) and not any("format = " in text for text in table.notices):
        sketch.notices += doubt_edges(table, source, target)
    if (kind := table.find("type", ("type",), {source, target})) is not None:
        sketch.directed = "directed" in map(str.lower, table.column(kind))
    return sketch, f"edge list, ends in {table.title(source)} and {table.title(target)}, {table.form()}"


def _sure_header(rows: Rows, row: Row) -> int:
    """Source and target head the table, unless they turn up again as nodes."""
    return heads_edges(row) and not _recurs(rows, row)


def _recurs(rows: Rows, row: Row) -> bool:
    ends = set(filter(None, row[:2]))
    return any(other != row and not ends.isdisjoint(other[:2]) for other in rows.cells)


def _guess(notices: list[str], rows: Rows) -> tuple[int | None, int]:
    top = rows.cells[:TOP]
    start = next((at for at, row in enumerate(top) if sum(map(bool, row)) > 1), 0)
    numeric = next((at for at, row in enumerate(top) if len(row) > 1 and all(map(is_figure, row[:2]))), 0)
    if numeric > start and all(all(map(is_figure, row[:2])) for row in top[numeric:]):
        # Words above numbers are a title and a header, unless those as wide as an edge outnumber them.
        alike = sum(sum(map(bool, row)) == len(top[numeric]) for row in top[start:numeric])
        if not any(_recurs(rows, row) for row in top[start:numeric]) and alike <= max(1, len(top) - numeric):
            start = numeric - 1
    if start + 2 < len(top) and rows.lines[start + 1] > rows.lines[start] + 1:
        # Words that stand apart, and are shaped unlike the row below, are a title too.
        unlike = list(map(is_figure, top[start])) != list(map(is_figure, top[start + 1]))
        start += unlike and not is_figure(top[start][0]) and not _recurs(rows, top[start])
    first, place = top[start], f"{rows.place}: line {rows.lines[start]}"
    if start:
        more = f" and all up to line {rows.lines[start - 1]}" if start > 1 else ""
        notices.append(
            f"{rows.place}: line {rows.lines[0]}: took {listed(top[0], 3)}{more} for a title, not a node. "
            "If that is wrong, set header = false."
        )
    if first[0] == "" and len(first) > 2 and all(row[0].isdigit() for row in top[start + 1 :]):
        return start, start + 1
    if len(top) == start + 1 or any(map(is_figure, first[:2])):
        return None, start
    familiar = may_head_edges(first)
    lower = top[start + 1 :]
    contrast = any(
        cell and not is_figure(cell) and all(i < len(row) and is_figure(row[i]) for row in lower)
        for i, cell in enumerate(first[:20])
    )
    if _recurs(rows, first):
        return None, start
    if not (familiar and contrast):
        taken, key = ("a header", "false") if familiar or contrast else ("an edge", rows.lines[start])
        notices.append(f"{place}: took {listed(first, 3)} for {taken}. If that is wrong, set header = {key}.")
    return (start, start + 1) if familiar or contrast else (None, start)


def _preamble(table: Table) -> InputError | None:
    """Lines of text of all lengths above even rows of numbers, as road networks in TNTP have."""
    rows = [[cell for cell in row if cell] for row in table.cells[: 10 * TOP]]
    start = next((at for at, row in enumerate(rows) if is_figure(row[0])), 0)
    even = all(len(row) == len(rows[start]) > 1 and all(map(is_figure, row[:2])) for row in rows[start:])
    if not (0 < start < len(rows) - 1 and even and _ragged([*map(len, rows)])):
        return None
    source, target, *_ = (column for column, cell in enumerate(table.cells[start], 1) if cell)
    return table.error(
        start,
        "rows of numbers start here, below lines of text. If only those rows are edges, "
        f"set header = {table.lines[start - 1]} and columns = {{ source = {source}, target = {target} }}.",
    )


def _ragged(widths: list[int]) -> bool:
    return len(set(widths)) > 2 and max(widths) > 2


def _refuse_lookalikes(table: Table) -> None:
    widths = [sum(map(bool, row)) for row in table.cells[: 10 * TOP]]
    if _ragged(widths):
        triangle = len(set(widths)) == len(widths) and widths in (sorted(widths), sorted(widths, reverse=True))
        raise table.error(
            widths.index(max(widths)),
            'the rows differ in length. If each is a node and its neighbours, set format = "adjacency". '
            'If each is one edge, set format = "edges".' + " If it is half a matrix, write it whole." * triangle,
        )
    for at, row in enumerate(table.cells[:TOP]):
        if (len(row) > 2 and row[1] in ("--", "->", "-", "<->", "pp")) or row[0].endswith(":"):
            raise table.error(
                at,
                f"{quoted(' '.join(row))} does not start with two nodes. "
                'Set columns = { source = 1, target = 3 } to say where they are, or format = "adjacency".',
            )
    if all(row[0].startswith(("(", "[")) and not row[0].endswith((")", "]")) for row in table.cells[:TOP]):
        raise table.error(0, f"{quoted(table.cells[0][0])} is hardly a name. Remove the brackets around each edge.")
    first, count = table.cells[0], len(table.cells) - 1
    counts_edges = count > 2 and len(first) > 1 and first[-1] == str(count)
    if counts_edges and first[0] == str(len({cell for row in table.cells[1:] for cell in row[:2]})):
        table.notices.append(
            f"{table.place}: line {table.lines[0]}: took {listed(first)} for an edge, though it matches the "
            f"counts of nodes and edges. If that is what it is, set header = {table.lines[0]}."
        )


def _set_lone_nodes_apart(sketch: Sketch, table: Table) -> None:
    pairs = list(zip(sketch.sources, sketch.targets, strict=True))
    lone = [at for at, pair in enumerate(pairs) if not all(pair)]
    for at in lone:
        if re.search(r"[,;\t]", name := "".join(pairs[at])):
            raise table.error(
                at, f"{quoted(name)} is not separated like the other lines. Use one separator throughout."
            )
    sketch.nodes = [name for at in lone for name in pairs[at] if name]
    sketch.sources = [source for source, target in pairs if source and target]
    sketch.targets = [target for source, target in pairs if source and target]
    if not sketch.sources:
        raise table.error(0, "no row has two ends. Set separator, or set columns to say where they are.")
    sketch.notices.append(
        f"{table.place}: line {table.lines[lone[0]]}: {counted(len(lone), 'row')} without two ends. "
        "A node named there is kept, and gains no edge."
    )

"""Adjacency matrices, with the names of the nodes above them, beside them, both or neither.

A short edge list can be square too, so a square table is a matrix only if its numbers say so. `_evidence` weighs them.
"""

import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from floodmark_coordinator.array_types import Floats
from floodmark_coordinator.readers.cells import is_figure, is_gap
from floodmark_coordinator.readers.footer import without_closing_lines
from floodmark_coordinator.readers.formats.edge_list import heads_edges, may_head_edges
from floodmark_coordinator.readers.network import Sketch, check_size
from floodmark_coordinator.readers.numbers import read_numbers
from floodmark_coordinator.readers.options import FileOptions
from floodmark_coordinator.readers.packed_rows import PackedRows, Row
from floodmark_coordinator.readers.rows import Rows
from floodmark_coordinator.readers.table import TOP, Table
from floodmark_coordinator.readers.wording import counted, listed, quoted
from floodmark_node.errors import InputError

# In a matrix of distances, infinity is no link.
_WORDS = {"true": "1", "false": "0", "inf": "0", "infinity": "0", "∞": "0"}
_WORDS |= {spell(word): digit for word, digit in _WORDS.items() for spell in (str.title, str.upper)}
# What R and MATLAB call columns that have no names.
_DEFAULT_NAME = re.compile(r"(?:V|X|Var)(\d+)")
_LITERAL = re.compile(r"\s*+(?:(?:np\.)?(?:array|matrix)\(|\w++ *+= *+)?\[[-+\d\s.,;eE\[\]]*+\)?;?\s*+")
_ENOUGH, _SOME = 3, 2


@dataclass(frozen=True)
class _Square:
    """One way to see a table as a matrix."""

    body: Table  # without the header, but with any names beside the rows
    above: Row  # the names of the columns, if it has any
    beside: Row

    def named_alike(self) -> bool:
        return bool(self.above) and sorted(self.above) == sorted(self.beside)

    def names(self) -> Row:
        """Of two sets of names, the one that is more than a count of the rows."""
        if self.above and (not self.beside or (_counts(self.beside) and not _counts(self.above))):
            return self.above
        return self.beside or tuple(map(str, range(len(self.body.cells))))

    def weights(self) -> Floats:
        columns: Sequence[int] = range(bool(self.beside), self.body.width)
        if self.named_alike():
            column_of = dict(zip(self.above, columns, strict=True))
            columns = [column_of[name] for name in self.beside]
        advice = "Write 0 where there is no link, and any other number where there is one."
        # Only whether an entry is zero matters, so either decimal mark will do where the cells leave it open.
        return np.nan_to_num(read_numbers(self.body, columns, gaps=True, exact=False, advice=lambda cell: advice))


def unbracketed(text: str) -> str | None:
    """The rows of an array as Python, numpy, R or MATLAB print it, one to a line. None for any other text."""
    if re.match(r"\s*+\[,1\]", text):
        return re.sub(r"\[,?(\d+),?\]", r"\1", text)
    if not _LITERAL.fullmatch(text):
        return None
    rows = re.split(r"[\];]" if text.count("[") > 1 else r"[\];\n]", text[text.index("[") :])
    return "\n".join(" ".join(cells) for row in rows if (cells := re.findall(r"[-+\d.eE]+", row)))


def read_matrix(rows: Rows, options: FileOptions) -> tuple[Sketch, str]:
    """The user says that this is a matrix."""
    squares = list(_squares(rows, options))
    if not squares:
        width = Counter(map(len, rows.cells)).most_common(1)[0][0]
        for at, row in enumerate(rows.cells[1:], 1):
            if len(row) != width:
                raise rows.error(at, f"there are {counted(len(row), 'cell')}, and other rows have {width}. Correct it.")
        raise InputError(
            f"{rows.place}: it has {counted(len(rows.cells), 'row')} and {counted(width, 'column')}. A matrix needs as "
            "many of each, apart from one row and one column of distinct names. If it has a title, set header."
        )
    if options.roles:
        raise InputError(f'{rows.place}: with format = "matrix", columns is a list of the nodes, or is left out.')
    sketch, form = _sketch(squares[0], weights := squares[0].weights())
    if options.names:
        if len(set(options.names)) != len(sketch.nodes) or len(options.names) != len(sketch.nodes):
            raise InputError(f"{rows.place}: the matrix has {len(sketch.nodes)} nodes. List each once in columns.")
        name = dict(zip(sketch.nodes, options.names, strict=True))
        sketch.nodes, sketch.sources, sketch.targets = (
            [name[node] for node in nodes] for nodes in (sketch.nodes, sketch.sources, sketch.targets)
        )
    else:
        sketch.notices += _doubt_corner(squares[0], weights)
    return sketch, form


def guess_matrix(rows: Rows, options: FileOptions) -> tuple[Sketch, str] | None:
    """The matrix, if this is one. Where that is in doubt, the rows gain a notice."""
    for square in _squares(rows, options):
        if square.named_alike() and len(square.above) > 1:
            return _guessed(square, square.weights())
        head = square.body.header
        if len(square.body.cells) < 3 or heads_edges(head) or (may_head_edges(head) and len(head) < 6):
            continue
        with suppress(InputError):
            weights = square.weights()
            if (points := _evidence(square, weights)) >= _ENOUGH:
                return _guessed(square, weights)
            if points == _SOME:
                rows.notices.append(
                    f"{rows.place}: took each row for an edge, though the table is square. "
                    'If it is an adjacency matrix, set format = "matrix". If not, set format = "edges".'
                )
                return None
    return None


def _squares(rows: Rows, options: FileOptions) -> Iterator[_Square]:
    table = without_closing_lines(rows)
    start = 0
    if options.header:
        start = next((at for at, line in enumerate(table.lines) if line >= options.header), len(table.lines))
    elif options.header is None and len(table.cells[-1]) > 2:
        # A title, or the number of nodes.
        start = next((at for at, row in enumerate(table.cells[:TOP]) if any(row[1:])), 0)
    height = len(table.cells) - start
    if not 0 < height <= max(map(len, table.cells[start : start + TOP]), default=0) + 1:
        return
    cells, lines = table.cells[start:], table.lines[start:]
    if options.header in rows.comments:
        cells, lines = PackedRows(chain([rows.comments[options.header]], cells)), array("i", [options.header, *lines])
    for headed in (True, False) if options.header is None else (bool(options.header),):
        size = len(cells) - headed
        for labelled in (True, False):
            head, width = cells[0] if headed else (), size + labelled
            body = PackedRows(_fitted(row, width, not table.separator) for row in cells[headed:])
            while head and not head[-1]:
                head = head[:-1]
            if body.widths() != {width} or (headed and len(head) not in (size, width)):
                continue
            above, beside = head[-size:], tuple(body.cells_in([0]) if labelled else ())
            # A number in the corner makes the first row and column data, unless the user says otherwise.
            corner = options.header is None and len(head) > size and is_figure(head[0])
            # A separator at the end of each row makes no column.
            unused = labelled and not headed and is_figure(body[0][0]) and not any(body.cells_in([size]))
            if not (corner or unused) and _are_names(above) and _are_names(beside):
                body = PackedRows((*row[:labelled], *map(_WORDS.get, row[labelled:], row[labelled:])) for row in body)
                found = Table(table.place, body, lines[headed:], table.separator, {}, list(table.notices))
                header = ("",) * (width - len(head)) + head if head else ()
                yield _Square(replace(found, header=header, width=width, options=options), above, beside)


def _fitted(row: Row, width: int, pad: bool) -> Row:
    """Without the empty cells past `width`. A workbook's rows end at their last value."""
    return row if any(row[width:]) else row[:width] + ("",) * (width - len(row)) * pad


def _are_names(cells: Row) -> bool:
    return (
        all(cells) and len(set(cells)) == len(cells) and not any(re.fullmatch(r"-?0[.,]\d*[1-9]\d*", c) for c in cells)
    )


def _counts(names: Row) -> bool:
    bare = [match[1] if (match := _DEFAULT_NAME.fullmatch(name)) else name for name in names]
    return any(bare == list(map(str, range(first, first + len(names)))) for first in (0, 1))


def _evidence(square: _Square, weights: Floats) -> int:
    """Points for what matrices have and edge lists lack."""
    size, diagonal = len(weights), weights.diagonal()
    ends = [row[:2] for row in square.body.cells]
    if square.beside and (square.body.header[:1] == ("",)):
        ends = [row[1:3] for row in square.body.cells]
    names = [cell for pair in ends for cell in pair if not is_gap(cell)]
    with np.errstate(all="ignore"):
        # Weights for consensus sum to 1, and a Laplacian's rows to 0, as far as their printed digits allow.
        balanced = any(np.allclose(weights.sum(axis), total, atol=0.02) for axis in (0, 1) for total in (0, 1))
        symmetric = np.allclose(weights, weights.T, rtol=1e-6, atol=0)
    signs = (
        (2, np.isin(weights, (0, 1)).all()),
        (1, symmetric),
        (1, balanced),
        (1, (diagonal == diagonal[0]).all()),
        (1, not diagonal.any()),
        (1, not weights[:, 2:].all()),
        (1, len(set(ends)) < size or any(source == target for source, target in ends)),
        (2, not square.beside and bool((weights[:, :2] % 1).any())),
        (1, any(re.match(r"-\d|0?[.,]\d*[1-9]|[\d.]+[eE]-", name) for name in names)),
        (1, size > 4),
        (1, size > 5),
    )
    return sum(points for points, shown in signs if shown)


def _guessed(square: _Square, weights: Floats) -> tuple[Sketch, str]:
    sketch, form = _sketch(square, weights)
    place, size = square.body.place, len(weights)
    sketch.notices += _doubt_corner(square, weights)
    if size > 3 and 2 * len(sketch.sources) == size * (size - 1) and np.ptp(weights[~np.eye(size, dtype=bool)]):
        sketch.notices.append(
            f"{place}: no entry is zero, so all {size:,} nodes are linked. If these are distances or correlations, "
            'write 0 where there is no link. If not, set format = "matrix".'
        )
    elif square.above and square.beside and not square.named_alike() and not _pairs_off(square.above, square.beside):
        sketch.notices.append(
            f"{place}: its rows are {listed(square.beside, 3)} and its columns {listed(square.above, 3)}, which were "
            'taken for the same nodes in the same order. If they are, set format = "matrix".'
        )
    return sketch, form


def _pairs_off(above: Row, beside: Row) -> bool:
    """Whether two sets of names can mean the same nodes. R puts an X before a number, and dots for punctuation."""
    mangled = all(re.sub(r"\W", ".", row) in (column, column[1:]) for column, row in zip(above, beside, strict=True))
    return mangled or _counts(above) or _counts(beside)


def _doubt_corner(square: _Square, weights: Floats) -> list[str]:
    """numpy can save names only as numbers, with one more in the corner."""
    first, ids = square.body.cells[0], weights[0, 1:]
    if square.above or square.beside or square.body.options.header is not None or len(ids) < 3:
        return []
    distinct = len(set(ids)) == len(ids) and not (ids % 1).any() and (ids == weights[1:, 0]).all()
    if not distinct or not np.isin(weights[1:, 1:], (0, 1)).all() or ids.max() < 2:
        return []
    line = square.body.lines[0]
    return [
        f"{square.body.place}: line {line}: took {quoted(' '.join(first))} for weights, like the first column. "
        f"If they name the nodes, set header = {line}. If not, set header = false."
    ]


def _sketch(square: _Square, weights: Floats) -> tuple[Sketch, str]:
    names, linked = np.array(square.names(), dtype=object), weights != 0
    sources, targets = np.nonzero(np.triu(linked | linked.T, 1))
    check_size(square.body.place, len(names), len(sources))
    directed = bool((linked != linked.T).any())
    sketch = Sketch(names.tolist(), names[sources].tolist(), names[targets].tolist(), directed=directed)
    sketch.notices = square.body.notices
    sides = [side for side, cells in (("above", square.above), ("beside", square.beside)) if cells]
    return sketch, f"adjacency matrix, {'names ' + ' and '.join(sides) + ' it' if sides else 'nodes numbered from 0'}"

"""A graph file of any format, recognised by its content first and its name second."""

import re
from pathlib import Path

from floodmark_coordinator.readers.formats.dot import read_dot
from floodmark_coordinator.readers.formats.edge_list import read_adjacency_list, read_edge_list
from floodmark_coordinator.readers.formats.gml import read_gml
from floodmark_coordinator.readers.formats.matrix_market import read_matrix_market
from floodmark_coordinator.readers.formats.node_link import read_node_link
from floodmark_coordinator.readers.formats.pajek import read_pajek
from floodmark_coordinator.readers.formats.xml_graphs import read_xml
from floodmark_coordinator.readers.network import Network
from floodmark_coordinator.readers.options import FileOptions
from floodmark_coordinator.readers.rows import Rows, split_rows, to_rows
from floodmark_coordinator.readers.wording import listed
from floodmark_coordinator.readers.workbook import is_workbook
from floodmark_node.errors import InputError
from floodmark_node.io.text_files import Text, decode, read_bytes

_READERS = {
    "graphml": ("GraphML", read_xml),
    "gexf": ("GEXF", read_xml),
    "gml": ("GML", read_gml),
    "json": ("node-link JSON", read_node_link),
    "pajek": ("Pajek", read_pajek),
    "matrix-market": ("Matrix Market", read_matrix_market),
    "dot": ("DOT", read_dot),
}
FORMATS = ("edges", "adjacency", *_READERS)

_REMARKS = r"(?:\s++|[#%][^\n]*+|//[^\n]*+|/\*.*?\*/)*+"
_OPENINGS = {
    "matrix-market": r"\s*%+ ?MatrixMarket",
    "gexf": r"\s*<(?=[?!g]).{0,2000}?(?<=<)gexf",
    "graphml": r"\s*<(?:[?!]|(?:\w+:)?graph|html)",
    "json": _REMARKS + r"""(?:\{\s*["'}]|\[\s*[\[{\]])""",
    "gml": _REMARKS + r'(?:\w++\s++(?:"[^"]*+"|[\d.]++)\s++){0,20}graph\s*\[',
    "dot": _REMARKS + r'(?:strict\s+)?(?:di)?graph\b\s*+(?:"[^"]*+"|[\w.]*+)' + _REMARKS + r"\{",
    "pajek": _REMARKS + r"\*(?:vertices|network)\b",
}
# A file with one of these names and another content is damaged, and must not pass for an edge list.
_SUFFIXES = {f".{name}": name for name in ("graphml", "gexf", "gml", "json", "dot")}
_SUFFIXES |= {".gv": "dot", ".xml": "graphml", ".mtx": "matrix-market", ".adjlist": "adjacency"}
_FOREIGN = re.compile(r"\s*(?:nodedef>|dl\s+n\s*=|\(tlp |p (?:edge|sp) \d|version https://git-lfs)", re.IGNORECASE)


def read_graph(path: Path, options: FileOptions, format: str | None = None) -> Network:
    found = graph_or_rows(path, options, format)
    return graph_from_rows(found, options, certain=format == "edges") if isinstance(found, Rows) else found


def graph_or_rows(path: Path, options: FileOptions, format: str | None = None) -> Network | Rows:
    """The graph in a file whose format can hold nothing else. For a table, its rows."""
    data, place = read_bytes(path), str(path)
    if is_workbook(data) or options.sheet is not None:
        rows = to_rows(data, place, options)
    else:
        text = decode(data, place, options.encoding)
        if not text.content.strip():
            raise InputError(f"{place}: the file is empty. Check that it was saved or exported in full.")
        format = format or _recognise(path, text.content[: 2**16])
        if format in _READERS:
            return _structured(text, place, format)
        rows = split_rows(text, place, options.separator)
    return read_adjacency_list(rows).finish(rows.place, "adjacency list") if format == "adjacency" else rows


def graph_from_rows(rows: Rows, options: FileOptions, *, certain: bool = False) -> Network:
    sketch, form = read_edge_list(rows, options, certain)
    return sketch.finish(rows.place, form)


def _recognise(path: Path, opening: str) -> str | None:
    for format, pattern in _OPENINGS.items():
        if re.match(pattern, opening, re.IGNORECASE | re.DOTALL):
            return format
    if _FOREIGN.match(opening):
        raise InputError(
            f"{path}: line 1: this is not a format that can be read. Export it as GraphML or an edge list."
        )
    return _SUFFIXES.get(Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix)


def _structured(text: Text, place: str, format: str) -> Network:
    form, read = _READERS[format]
    sketch = read(text.content, place)
    sketch.notices += text.notices
    if sketch.nodes and (undeclared := sorted({*sketch.sources, *sketch.targets}.difference(sketch.nodes))):
        sketch.notices.append(
            f"{place}: edges name {listed(undeclared)}, which no node has as its id. They were added."
        )
    return sketch.finish(place, form)

"""Node-link JSON, as D3, networkx, Cytoscape and graphology write it."""

import json
import unicodedata
from typing import Any

from floodmark_coordinator.readers.graphs.formats.attributes import add_node
from floodmark_coordinator.readers.graphs.network import Sketch
from floodmark_node.errors import InputError
from floodmark_node.limits import MAX_NESTING

_ONLY_GRAPHS = "Of JSON, only a graph is read. Export readings, positions or contacts as CSV."


def read_node_link(text: str, place: str) -> Sketch:
    nodes, links, directed = _parts(_parse(text, place), place)
    sketch = Sketch(directed=directed)
    ends = [_ends(link, f"{place}: edge {number}") for number, link in enumerate(links, 1)]
    described = [_flat(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    mentioned = {name for pair in ends for name in pair}
    places = list(map(str, range(len(nodes))))
    key = next((key for key in ("id", "key") if any(key in node for node in described)), None)
    if key is None and not mentioned <= set(places):
        key = next((key for key in ("name", "label") if any(key in node for node in described)), None)
    names = (
        places if key is None else [_name(n.get(key), f"{place}: node {i}: {key}") for i, n in enumerate(described, 1)]
    )
    for name, node in zip(names, described, strict=True):
        add_node(sketch, name, node)
    # D3 before version 4, and networkx before 2, count the nodes from 0 even where they have ids.
    if not mentioned <= set(names) and mentioned <= set(places):
        ends = [(names[int(source)], names[int(target)]) for source, target in ends]
        sketch.notices.append(f"{place}: its edges do not match the nodes' ids, so they were taken to count from 0.")
    for source, target in ends:
        sketch.link(source, target)
    return sketch


def _parse(text: str, place: str) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        if error.msg == "Extra data" and error.colno == 1:
            raise InputError(f"{place}: {where}: a second JSON value starts here. {_ONLY_GRAPHS}") from None
        raise InputError(f"{place}: {where}: the JSON is broken: {error.msg}. Correct it there.") from None
    except RecursionError:
        raise InputError(f"{place}: it nests more than {MAX_NESTING} deep, which is the limit. Flatten it.") from None
    except ValueError:
        raise InputError(f"{place}: a number has thousands of digits. Put it in quotes, or remove it.") from None


def _parts(document: Any, place: str) -> tuple[list[Any], list[Any], bool]:
    if isinstance(document, list):
        document = {"edges": document}
    for wrapper in ("elements", "graph"):
        if isinstance(document, dict) and "nodes" not in document and isinstance(document.get(wrapper), dict):
            document = document[wrapper]
    if isinstance(document, dict):
        nodes = document.get("nodes", [])
        if isinstance(nodes, dict) and all(isinstance(node, dict) for node in nodes.values()):
            nodes = [{**node, "id": name} for name, node in nodes.items()]
        links = document.get("links") or document.get("edges", document.get("links"))
        if links is None and isinstance(nodes, list):
            links = _adjacent(nodes, document.get("adjacency"))
        if isinstance(nodes, list) and isinstance(links, list):
            return nodes, links, document.get("directed") is True
    raise InputError(
        f"{place}: this JSON has no list of edges. {_ONLY_GRAPHS} Write a graph as "
        '{"nodes": [{"id": "a"}, {"id": "b"}], "edges": [{"source": "a", "target": "b"}]}.'
    )


def _adjacent(nodes: list[Any], lists: Any) -> list[Any] | None:
    """networkx's `adjacency_data` has a list of neighbours for each node."""
    if not isinstance(lists, list) or len(lists) != len(nodes) or not all(isinstance(each, list) for each in lists):
        return None
    return [[node, other] for node, others in zip(nodes, lists, strict=True) for other in others]


def _flat(item: dict[str, Any]) -> dict[str, Any]:
    merged = dict(item)
    for inner in ("attributes", "position", "data"):
        if isinstance(item.get(inner), dict):
            merged = item[inner] | merged
    return {key.lower(): value for key, value in merged.items()}


def _ends(link: Any, place: str) -> tuple[str, str]:
    if isinstance(link, list) and len(link) >= 2:
        link = {"source": link[0], "target": link[1]}
    link = _flat(link) if isinstance(link, dict) else {}
    if link and link.keys().isdisjoint(("source", "target", "from", "to")):
        raise InputError(f"{place} has no source and no target. {_ONLY_GRAPHS}")
    source, target = link.get("source", link.get("from")), link.get("target", link.get("to"))
    return _name(source, f"{place}: source"), _name(target, f"{place}: target")


def _name(value: Any, place: str) -> str:
    if isinstance(value, dict):
        # A D3 layout replaces an edge's ends by the nodes themselves.
        value = value.get("id", value.get("index"))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, list) and all(type(part) in (int, str) for part in value):
        return str(tuple(value))
    if type(value) not in (int, float, str) or value != value:
        raise InputError(f"{place} is missing, or is neither text nor a number. Give it a node's id.")
    return unicodedata.normalize("NFC", str(value).encode(errors="replace").decode())

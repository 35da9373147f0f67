"""GraphML and GEXF, read in one pass with no tree in memory."""

from typing import NoReturn
from xml.parsers import expat

from floodmark_coordinator.readers.graphs.formats.attributes import add_node
from floodmark_coordinator.readers.graphs.network import Sketch
from floodmark_coordinator.readers.wording import quoted
from floodmark_node.errors import InputError
from floodmark_node.limits import MAX_NESTING


class _Reader:
    """The two formats agree on `graph`, `node` and `edge`, and differ only in where they keep attributes."""

    def __init__(self, place: str, blank_lines: int) -> None:
        self.place = place
        self.blank_lines = blank_lines
        self.sketch = Sketch()
        # The text is already decoded, whatever encoding it declares.
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.characters
        self.parser.EntityDeclHandler = self.entity
        self.open: list[str] = []
        self.nodes: list[tuple[str, dict[str, str]]] = []
        self.titles: dict[str, str] = {}
        self.attribute: str | None = None
        self.pieces: list[str] = []
        self.graphs = 0
        self.directed = False

    def refuse(self, message: str) -> NoReturn:
        raise InputError(f"{self.place}: line {self.parser.CurrentLineNumber + self.blank_lines}: {message}")

    def entity(self, *declaration: object) -> None:
        self.refuse("it declares an XML entity, and those can expand without limit. Write out the text in its place.")

    def start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        parent = self.open[-1] if self.open else None
        self.open.append(tag)
        if len(self.open) > MAX_NESTING:
            self.refuse(f"elements nest more than {MAX_NESTING} deep, which is the limit. Flatten the graph.")
        if parent is None and tag not in ("graphml", "gexf", "graph"):
            page = "a web page. Download the file itself" if tag == "html" else "neither GraphML nor GEXF. Convert it"
            self.refuse(f"the file starts with {quoted(tag)}, so it is {page}.")
        if tag == "node" and parent in ("graph", "nodes"):
            self.nodes.append((self.required(tag, given, "id"), {"label": given.get("label", "")}))
        elif tag == "edge" and parent in ("graph", "edges"):
            self.sketch.link(self.required(tag, given, "source"), self.required(tag, given, "target"))
            self.sketch.directed |= given.get("directed", given.get("type", self.directed)) in (
                True,
                "true",
                "directed",
            )
        elif tag == "graph" and not self.nodes:
            self.graphs += 1
            if self.graphs > 1:
                self.refuse("a second graph starts here. Keep one graph in the file.")
            self.directed = given.get("edgedefault", given.get("defaultedgetype")) == "directed"
            if given.get("mode") == "dynamic":
                self.sketch.notices.append(f"{self.place}: its times are left out, so every edge is always there.")
        elif tag == "hyperedge":
            self.refuse("a hyperedge joins more than two nodes. Replace it with edges.")
        elif tag == "key" or (tag == "attribute" and given.get("id") not in self.titles):
            self.titles[given.get("id", "")] = given.get("attr.name", given.get("title", given.get("id", ""))).lower()
        elif self.nodes and "edge" not in self.open:
            self.describe(tag, given, self.nodes[-1][1])

    def describe(self, tag: str, given: dict[str, str], attributes: dict[str, str]) -> None:
        if tag in ("data", "nodelabel"):
            key = given.get("key", "label")
            self.attribute, self.pieces = self.titles.get(key, key), []
        elif tag == "attvalue":
            attributes[self.titles.get(given.get("for", ""), "")] = given.get("value", "")
        elif tag in ("position", "geometry"):
            attributes.update(given)

    def required(self, tag: str, given: dict[str, str], key: str) -> str:
        if not given.get(key):
            self.refuse(f"this {tag} has no {key}. Give it one.")
        return given[key]

    def characters(self, text: str) -> None:
        if self.attribute is not None:
            self.pieces.append(text)

    def end(self, _: str) -> None:
        tag = self.open.pop()
        if self.attribute is not None and self.nodes:
            if text := "".join(self.pieces).strip():
                self.nodes[-1][1][self.attribute] = text
            self.attribute = None
        if tag == "node" and self.open[-1] in ("graph", "nodes"):
            add_node(self.sketch, *self.nodes.pop())


def read_xml(text: str, place: str) -> Sketch:
    body = text.lstrip()
    reader = _Reader(place, text.count("\n", 0, len(text) - len(body)))
    try:
        reader.parser.Parse(body.encode(), True)
    except expat.ExpatError as error:
        reader.refuse(f"the XML is broken: {expat.ErrorString(error.code)}. Correct it, or export the graph again.")
    return reader.sketch

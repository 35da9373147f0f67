"""Graphviz's DOT language, by recursive descent over its published grammar."""

import re
from collections.abc import Iterator
from typing import NoReturn

from floodmark_coordinator.readers.graphs.formats.attributes import add_node
from floodmark_coordinator.readers.graphs.network import Sketch, check_size
from floodmark_coordinator.readers.wording import quoted
from floodmark_node.errors import InputError
from floodmark_node.io.text_files import line_at
from floodmark_node.limits import MAX_NESTING

_TOKEN = re.compile(
    r"""(?:\s++|//[^\n]*+|\#[^\n]*+|/\*.*?\*/)*+
    (?: "(?P<text>(?:[^"\\]++|\\.)*+)" | (?P<link>--|->) | (?P<word>-?[\w.\xa1-\U0010ffff]++) | (?P<mark>.) | \Z )""",
    re.VERBOSE | re.DOTALL,
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_ANGLE = re.compile("[<>]")


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """Each token's kind, text and offset. A keyword or a punctuation mark is its own kind."""
    at = 0
    while (match := _TOKEN.match(text, at)) and (group := match.lastgroup):
        value, start, at = match[group], match.start(group), match.end()
        if group == "text":
            yield "id", value.replace("\\\n", "").replace('\\"', '"'), start
        elif group == "word":
            yield value.lower() if value.lower() in _KEYWORDS else "id", value, start
        elif value == "<":
            depth = 1
            while depth and (angle := _ANGLE.search(text, at)):
                depth, at = depth + (1 if angle[0] == "<" else -1), angle.end()
            yield "<" if depth else "id", text[start + 1 : at - 1], start
        else:
            yield "link" if group == "link" else value, value, start
    yield "end", "the end of the file", len(text)


class _Parser:
    def __init__(self, text: str, place: str) -> None:
        self.text = text
        self.place = place
        self.sketch = Sketch()
        self.tokens = _tokens(text)
        self.kind, self.value, self.offset = next(self.tokens)

    def refuse(self, message: str) -> NoReturn:
        raise InputError(f"{self.place}: line {line_at(self.text, self.offset)}: {message}")

    def take(self, *kinds: str) -> bool:
        if self.kind not in kinds:
            return False
        self.kind, self.value, self.offset = next(self.tokens)
        return True

    def expect(self, kind: str, wanted: str) -> str:
        value = self.value
        if not self.take(kind):
            found = value if self.kind == "end" else quoted(value)
            self.refuse(f"found {found} where DOT needs {wanted}. Correct it; a name with punctuation needs quotes.")
        return value

    def name(self) -> str:
        name = self.expect("id", "a name")
        while self.take("+"):
            name += self.expect("id", "more text")
        return name

    def graph(self) -> Sketch:
        self.take("strict")
        self.sketch.directed = self.take("digraph")
        if not self.sketch.directed:
            self.expect("graph", "graph or digraph")
        self.take("id")
        self.block(1)
        self.take(";")
        if self.kind != "end":
            self.refuse("something follows the graph's closing brace. Keep one graph in the file.")
        return self.sketch

    def block(self, depth: int) -> list[str]:
        """The statements between braces. Returns the nodes that they mention."""
        if depth > MAX_NESTING:
            self.refuse(f"subgraphs nest more than {MAX_NESTING} deep, which is the limit. Flatten them.")
        self.expect("{", "{")
        members: list[str] = []
        while not self.take("}"):
            if self.take("graph", "node", "edge"):
                self.attributes()
            elif not self.take(";"):
                members += self.statement(depth)
        return list(dict.fromkeys(members))

    def statement(self, depth: int) -> list[str]:
        plain = self.kind == "id"
        groups = [self.ends(depth)]
        if self.take("="):
            self.name()
            return []
        while self.take("link"):
            groups.append(self.ends(depth))
            check_size(self.place, 0, len(self.sketch.sources) + len(groups[-2]) * len(groups[-1]))
            for source in groups[-2]:
                for target in groups[-1]:
                    self.sketch.link(source, target)
        attributes = self.attributes()
        if plain and len(groups) == 1:
            place = dict(zip("xy", attributes.get("pos", "").rstrip("!").split(","), strict=False))
            for node in groups[0]:
                add_node(self.sketch, node, place | attributes)
        return [node for group in groups for node in group]

    def ends(self, depth: int) -> list[str]:
        if self.take("subgraph"):
            self.take("id")
            return self.block(depth + 1)
        if self.kind == "{":
            return self.block(depth + 1)
        nodes: list[str] = []
        while not nodes or self.take(","):
            nodes.append(self.name())
            # A port says only where on its node an edge is drawn.
            while self.take(":"):
                self.name()
        return nodes

    def attributes(self) -> dict[str, str]:
        found = {}
        while self.take("["):
            while not self.take("]"):
                key = self.name()
                found[key.lower()] = self.name() if self.take("=") else "true"
                self.take(",", ";")
        return found


def read_dot(text: str, place: str) -> Sketch:
    sketch = _Parser(text, place).graph()
    # An edge is enough to declare its ends.
    sketch.nodes += sketch.sources + sketch.targets
    return sketch

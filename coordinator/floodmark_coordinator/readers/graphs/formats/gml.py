"""GML, including the parallel edges, repeated labels and accents that stricter readers refuse."""

import html
import re

from floodmark_coordinator.readers.graphs.formats.attributes import add_node
from floodmark_coordinator.readers.graphs.network import Sketch
from floodmark_coordinator.readers.wording import quoted
from floodmark_node.errors import InputError
from floodmark_node.io.text_files import line_at
from floodmark_node.limits import MAX_NESTING

_TOKEN = re.compile(r'#.*|"[^"]*+"|[\[\]]|[^\s\[\]"]++|"')


def read_gml(text: str, place: str) -> Sketch:
    def refuse(offset: int, message: str) -> InputError:
        return InputError(f"{place}: line {line_at(text, offset)}: {message}")

    sketch = Sketch()
    # The lists that are open: each one's key, where it starts, and its plain values.
    stack: list[tuple[str, int, dict[str, str]]] = [("", 0, {})]
    key = None
    graphs = 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        if token == '"':
            raise refuse(match.start(), "a quote opens here and is never closed. Close it.")
        if key is None and token == "]" and len(stack) > 1:
            kind, start, values = stack.pop()
            if len(stack) == 2 and kind in ("node", "edge"):
                for needed in ("id",) if kind == "node" else ("source", "target"):
                    if needed not in values:
                        raise refuse(start, f"this {kind} has no {needed}. Give it one.")
                if kind == "node":
                    add_node(sketch, values["id"], values)
                else:
                    sketch.link(values["source"], values["target"])
            elif kind == "graphics":
                stack[-1][2].update({axis: values[axis] for axis in "xy" if axis in values})
            elif kind == "graph":
                sketch.directed = values.get("directed") == "1"
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif key is None or token == "]":
            wanted = "a key" if key is None else f"the value of {quoted(key)}"
            raise refuse(match.start(), f"found {quoted(token)} where GML needs {wanted}. Put text in quotes.")
        elif token == "[":
            graphs += key == "graph" and len(stack) == 1
            if graphs > 1:
                raise refuse(match.start(), "a second graph starts here. Keep one graph in the file.")
            if len(stack) > MAX_NESTING:
                raise refuse(
                    match.start(), f"lists nest more than {MAX_NESTING} deep, which is the limit. Flatten them."
                )
            stack.append((key, match.start(), {}))
            key = None
        else:
            stack[-1][2][key] = html.unescape(token[1:-1]) if token[0] == '"' else token
            key = None
    if len(stack) > 1:
        raise refuse(stack[-1][1], "this [ is never closed, so the file may be cut short. Get a whole copy.")
    return sketch

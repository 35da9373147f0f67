"""Text that is no table, and that no key could make one."""

import re

from floodmark_node.errors import InputError

_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_COMMENTS = r"(?:\s++|#.*+)*+"
# What it is, how it starts, and how it ends. A logger may put a line of JSON or a tag above a table.
_FORMATS = (
    ("JSON", r"""\s*+(?:\{\s*+["']|\[\s*+[\[{])""", r"[\]}]"),
    ("XML or HTML", r"\s*+<[?!a-zA-Z]", r"(?:</[\w:.-]+|/)>"),
    ("InfluxDB's line protocol", rf"{_COMMENTS}[^\s,=]++(?:,[^\s,=]++=[^\s,]++)++ [^\s,=]++=", ""),
    ("key=value pairs", r"\s*+(?:[\w.]++=[^\s,;=]++[ \t,;]*+){2,}+\n", r"\w=[^\s,;=]++[ \t,;]++[\w.]++=[^\s=]++"),
    ("Prometheus's text format", rf'{_COMMENTS}[\w:]++\{{\w++=".*\}} {_NUMBER}', ""),
)


def refuse_other_formats(text: str, place: str) -> None:
    opening, ending = text[: 2**16], text[-(2**10) :].rstrip()
    for name, start, end in _FORMATS:
        if re.match(start, opening) and re.search(f"{end}$", ending):
            raise InputError(f"{place}: readings and other tables in {name} are not read. Export it as CSV.")

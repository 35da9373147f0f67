"""From a scenario's text to its tables, and back."""

import re
import tomllib
from typing import Any

from floodmark_coordinator.readers.limits import MAX_NESTING
from floodmark_coordinator.readers.wording import quoted
from floodmark_node.errors import InputError

SETTINGS = ("rounds", "seed", "clock", "period", "timeout", "retain_rows")
TABLES = ("topology", "signal", "track", "event", "churn", "network")
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}""")


def parse_toml(text: str, title: str) -> dict[str, Any]:
    too_deep = InputError(f"{title}: it nests more than {MAX_NESTING} deep, which no scenario needs. Flatten it.")
    # The parser takes quadratic time over a key with very many dots.
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        document = tomllib.loads(text.removeprefix("\ufeff"))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{title}: this is not valid TOML: {error}.{_hint(text, str(error))}") from None
    level: list[Any] = [document]
    for _ in range(MAX_NESTING):
        level = [inner for outer in level for inner in _members(outer) if isinstance(inner, list | dict)]
    if level:
        raise too_deep
    return document


def write_toml(document: dict[str, Any]) -> str:
    """What a file cannot hold, such as a networkx graph, is described in angle brackets."""
    import tomli_w

    def writable(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: writable(item) for key, item in value.items()}
        if isinstance(value, list):
            return [writable(item) for item in value]
        return value if isinstance(value, int | float | str) else f"<{value}>"

    return tomli_w.dumps(writable(document))


def _members(value: list[Any] | dict[str, Any]) -> list[Any]:
    return list(value.values()) if isinstance(value, dict) else value


def _hint(text: str, complaint: str) -> str:
    where = re.search(r"at line (\d+)", complaint)
    if not where:
        return " Look for a quote or a bracket that is never closed."
    line = text.split("\n")[int(where[1]) - 1].strip()
    if re.search("[“”‘’„]", line):
        advice = 'Use straight quotes: "like this".'
    elif "\xa0" in line:
        advice = "Replace its no-break spaces with plain ones."
    elif "\\" in line:
        advice = "Write paths with /, or inside 'single quotes'."
    elif re.search(r"=\s*-?\d+,\d", line):
        advice = "Write decimals with a point."
    elif re.search(r"twice|overwrite", complaint):
        advice = "Give each key once, and start each signal, track and event with double brackets: [[track]]."
    else:
        advice = 'Write key = value, with text in quotes: name = "hottest".'
    return f" The line is {quoted(line)}. {advice}"

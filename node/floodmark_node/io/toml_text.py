"""Reading TOML, be it a scenario, a node's tracks or a value on a command line."""

import re
import tomllib
from pathlib import Path
from typing import Any

from floodmark_node.errors import InputError
from floodmark_node.io.console import quoted
from floodmark_node.io.text_files import Text, decode, read_bytes
from floodmark_node.limits import MAX_DIGITS, MAX_NESTING, MAX_TOML_BYTES

_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}""")
_TOO_LARGE = 10**MAX_DIGITS


def read_toml_text(path: Path) -> Text:
    return decode(read_bytes(path, MAX_TOML_BYTES), str(path))


def parse_toml(text: str, title: str) -> dict[str, Any]:
    # The parser takes quadratic time and memory over a key with very many dots.
    if _LONG_KEY.search(text):
        raise too_deep(title)
    try:
        document = tomllib.loads(text.removeprefix("\ufeff"))
    except RecursionError:
        raise too_deep(title) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{title}: this is not valid TOML: {error}.{_hint(text, str(error))}") from None
    except ValueError:  # Python itself refuses to read so many decimal digits
        raise _too_long(title) from None
    level: list[Any] = [document]
    for _ in range(MAX_NESTING):
        inner = [member for outer in level for member in _members(outer)]
        level = [member for member in inner if isinstance(member, list | dict)]
        require_printable(max((abs(member) for member in inner if type(member) is int), default=0), title)
    if level:
        raise too_deep(title)
    return document


def too_deep(place: str) -> InputError:
    return InputError(f"{place}: it nests more than {MAX_NESTING} deep, which no scenario needs. Flatten it.")


def require_printable(number: int, place: str) -> int:
    """Python cannot put a much longer number into a message."""
    if abs(number) >= _TOO_LARGE:
        raise _too_long(place)
    return number


def _too_long(place: str) -> InputError:
    return InputError(f"{place}: a number has more than {MAX_DIGITS:,} digits. Shorten it, or put it in quotes.")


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

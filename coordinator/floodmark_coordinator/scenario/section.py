"""One table of a scenario file, read key by key with messages that name the place and the fix."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from floodmark_coordinator.readers.options import Duration
from floodmark_coordinator.readers.wording import quoted
from floodmark_node.errors import InputError
from floodmark_node.io.console import printable
from floodmark_node.limits import MAX_NAME, MAX_READING
from floodmark_node.spelling import nearest

_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_SECONDS |= {"d": 86400, "day": 86400}
_DURATION = re.compile(rf"(\d{{1,12}}(?:\.\d+)?) ?({'|'.join(_SECONDS)})s?")


class Section:
    """A getter with no default requires its key."""

    def __init__(self, place: str, table: Mapping[str, Any]) -> None:
        self.place = place
        self.table = table

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def wrong(self, key: str, wanted: str) -> InputError:
        found = _shown(self.table[key]) if key in self else "missing"
        return self.error(f"{key} is {found}. Set it to {wanted}.")

    def allow(self, keys: Iterable[str]) -> None:
        known = list(dict.fromkeys(keys))
        for key in self.table:
            if key not in known:
                raise self.error(f"unknown key {quoted(key)}. {nearest(key[:MAX_NAME], known)}")

    def restrict(self, keys: Sequence[str], context: str) -> None:
        """Refuse known keys that would have no effect."""
        for key in self.table:
            if key not in keys:
                raise self.error(f"{key} does not apply with {context}. Remove it; the keys are {', '.join(keys)}.")

    def whole(self, key: str, least: int, most: int, default: int | None = None) -> int:
        value = self.table.get(key, default)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) is not int or not least <= value <= most:
            raise self.wrong(key, f"a whole number from {least:,} to {most:,}")
        return value

    def number(
        self, key: str, default: float | None = None, least: float = -MAX_READING, most: float = MAX_READING
    ) -> float:
        value = self.table.get(key, default)
        if not is_number(value) or not least <= value <= most:
            wanted = f"a number from {least:g} to {most:g}" if most < MAX_READING else f"a number of at least {least:g}"
            raise self.wrong(key, wanted if least > -MAX_READING else f"a number within ±{MAX_READING:g}")
        return float(value) + 0.0

    def duration(self, key: str) -> Duration:
        value = self.table.get(key)
        if isinstance(value, str) and (match := _DURATION.fullmatch(value.strip().lower())):
            value = float(match[1]) * _SECONDS[match[2]]
        if value is None or not is_number(value) or value <= 0:
            raise self.wrong(key, 'a number above 0, or a duration such as "30s", "5min", "1h" or "1d"')
        return Duration(key, float(value), isinstance(self.table[key], str))

    def flag(self, key: str) -> bool:
        value = self.table.get(key, False)
        if not isinstance(value, bool):
            raise self.wrong(key, "true or false, without quotes")
        return value

    def text(self, key: str, default: str | None = None) -> str:
        value = self.table.get(key, default)
        if not isinstance(value, str) or not value:
            raise self.wrong(key, "some text in quotes")
        return value

    def choice(self, key: str, choices: Sequence[str], aliases: Mapping[str, str] | None = None) -> str:
        """One of the choices, by default the first. Letter case, spaces, dashes and underscores do not matter."""
        value = self.text(key, choices[0])
        spellings = {_plain(choice): choice for choice in choices} | dict(aliases or {})
        if _plain(value) not in spellings:
            raise self.error(f"unknown {key} {quoted(value)}. {nearest(value[:MAX_NAME], choices)}")
        return spellings[_plain(value)]

    def name(self, key: str, value: Any) -> str:
        if type(value) not in (int, str) or not 0 < len(str(value)) <= MAX_NAME:
            raise self.error(f"{key} has {_shown(value)}. Name a node by 1 to {MAX_NAME} characters in quotes.")
        return str(value)

    def names(self, key: str) -> list[str]:
        value = self.table.get(key, [])
        return [self.name(key, item) for item in (value if isinstance(value, list) else [value])]

    def pairs(self, key: str) -> list[tuple[str, str]]:
        value = self.table.get(key, [])
        for item in value if isinstance(value, list) else [value]:
            if not isinstance(item, list) or len(item) != 2:
                raise self.error(f'{key} has {_shown(item)}. Write a list of pairs: {key} = [["a", "b"], ["b", "c"]].')
        return [(self.name(key, a), self.name(key, b)) for a, b in value]

    def section(self, key: str) -> "Section":
        value = self.table.get(key, {})
        if not isinstance(value, dict):
            raise self.wrong(key, f"a table: write [{key}] above its keys, or {key} = {{ ... }}")
        return Section(f"{self.place}: {key}", value)

    def sections(self, key: str) -> list["Section"]:
        value = self.table.get(key, [])
        tables = [value] if isinstance(value, dict) else value
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise self.wrong(key, f"tables: write [[{key}]] above the keys of each")
        return [Section(f"{self.place}: {key} {number}", table) for number, table in enumerate(tables, 1)]

    def by_node(self, key: str, names: Sequence[str]) -> "Section":
        """A table whose keys are nodes. A list stands for all the nodes in order."""
        value = self.table.get(key, {})
        if isinstance(value, list):
            if len(value) != len(names):
                raise self.error(f"{key} has {len(value)} entries for {len(names)} nodes. Give one for each node.")
            value = dict(zip(names, value, strict=True))
        if not isinstance(value, dict):
            raise self.wrong(key, 'a table by node name, such as { "a" = ..., "b" = ... }')
        for name in sorted(value.keys() - names if value else ()):
            raise self.error(f"{key} names {quoted(name)}, which is not a node. {nearest_node(name, names)}")
        return Section(f"{self.place}: {key}", value)


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= MAX_READING


def nearest_node(name: str, names: Sequence[str]) -> str:
    return printable(nearest(name[:MAX_NAME], names[:5000])) if names else "Set nodes under [topology]."


def _plain(word: str) -> str:
    return re.sub(r"[\s_–-]", "", word.lower()).translate(str.maketrans("őöéá", "ooea"))


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    if isinstance(value, int) and abs(value) > 10**40:
        return "far too large"
    text = str(value).lower() if isinstance(value, bool) else printable(str(value))
    return text if len(text) <= 60 else text[:57] + "..."

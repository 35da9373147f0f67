"""The keys that name a file and say how to read it."""

import codecs
import unicodedata
from pathlib import Path

from floodmark_coordinator.readers.options import TIME_UNITS, FileOptions
from floodmark_coordinator.readers.wording import quoted
from floodmark_coordinator.scenario.section import Section, is_number
from floodmark_node.io.console import printable
from floodmark_node.spelling import nearest

OPTION_KEYS = ("columns", "header", "separator", "decimal", "encoding", "sheet", "date_format")
_UNIT_ALIASES = {
    "µs": "us",
    "μs": "us",
    "seconds": "s",
    "milliseconds": "ms",
    "microseconds": "us",
    "nanoseconds": "ns",
}


def find_file(section: Section, key: str, base: Path) -> Path:
    written = section.text(key)
    if not written.isprintable():
        raise section.error(f"{key} is {quoted(written)}. Write the path with / between its folders.")
    try:
        # A scenario written on Windows, or a folder made on macOS, should work elsewhere.
        for spelling in (written, written.replace("\\", "/"), unicodedata.normalize("NFD", written)):
            path = base / Path(spelling).expanduser()
            if path.exists():
                return path
        others = sorted(entry.name for entry in path.parent.iterdir()) if path.parent.is_dir() else []
    except (OSError, RuntimeError, ValueError) as error:
        raise section.error(f"{key}: cannot look for {quoted(written)}: {error}. Check the path.") from None
    hint = f" {printable(nearest(path.name, others))}" if others else ""
    raise section.error(f"{key}: there is no file {path}. Paths are relative to the scenario file.{hint}")


def parse_options(section: Section, roles: tuple[str, ...]) -> FileOptions:
    names: tuple[str, ...] = ()
    chosen: dict[str, str | int] = {}
    if isinstance(section.table.get("columns"), list):
        names = tuple(section.names("columns"))
    elif isinstance(section.table.get("columns", {}), dict):
        columns = section.section("columns")
        columns.allow(roles)
        chosen = {role: _name_or_number(columns, role) for role in columns.table}
    else:
        raise section.wrong("columns", f"a list of names, or a table such as {{ {roles[0]} = 1, {roles[1]} = 2 }}")

    header = section.table.get("header")
    if header is not None and (not isinstance(header, int) or header < 0):
        raise section.wrong("header", "the number of the header's line, or false if there is none")
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(text := section.text("separator", "?"), text)
    if len(separator) != 1 or separator in '"\r\n':
        raise section.wrong("separator", 'one character, "tab" or "space"')
    if section.table.get("decimal", ".") not in (".", ","):
        raise section.wrong("decimal", '"." or ","')
    try:
        b"".join(codecs.iterencode("a", section.text("encoding", "utf-8")))
    except (LookupError, ValueError, TypeError):
        raise section.wrong("encoding", 'the name of an encoding, such as "utf-8" or "cp1252"') from None
    return FileOptions(
        encoding=section.table.get("encoding"),
        separator=separator if "separator" in section else None,
        decimal=section.table.get("decimal"),
        header=None if header is None else int(header),
        sheet=_name_or_number(section, "sheet") if "sheet" in section else None,
        date_format=section.text("date_format") if "date_format" in section else None,
        names=names,
        roles=chosen,
        time_unit=section.choice("time_unit", list(TIME_UNITS), _UNIT_ALIASES) if "time_unit" in section else None,
        gaps=_cells(section, "gaps", 'a list of what means no reading, such as ["mq", -9999]')
        if "gaps" in section
        else None,
        where=_where(section.section("where")),
    )


def _where(section: Section) -> dict[str, tuple[str | float, ...]]:
    wanted = "the text or the number to keep in that column, or a list of them"
    where = {column: _cells(section, column, wanted) for column in section.table}
    for column in (column for column, values in where.items() if not values):
        raise section.wrong(column, wanted)
    return where


def _cells(section: Section, key: str, wanted: str) -> tuple[str | float, ...]:
    value = section.table[key]
    values = [str(item).lower() if type(item) is bool else item for item in (value if type(value) is list else [value])]
    if not all(isinstance(item, str) or is_number(item) for item in values):
        raise section.wrong(key, wanted)
    return tuple(unicodedata.normalize("NFC", item) if isinstance(item, str) else item for item in values)


def _name_or_number(section: Section, key: str) -> str | int:
    value: str | int = section.table[key]
    if not (isinstance(value, str) or (type(value) is int and 1 <= value < 2**31)):
        raise section.wrong(key, "a name in quotes, or a number counted from 1")
    return value

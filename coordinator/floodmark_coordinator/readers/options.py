"""What a user can say about a file when it does not say so itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

# Seconds in each value of `time_unit`.
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}


class Duration(NamedTuple):
    """A `step` or a `window`."""

    key: str
    amount: float
    in_seconds: bool = False  # as "5min" is. A bare number is in the unit of the time column

    def __str__(self) -> str:
        return f"{self.key} is {self.amount:.12g}{' s' * self.in_seconds}"


@dataclass(frozen=True)
class FileOptions:
    """None leaves the matter to the file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None  # the header's line, or 0 for none
    sheet: str | int | None = None
    date_format: str | None = None
    names: tuple[str, ...] = ()  # the columns' names, in place of a header
    roles: Mapping[str, str | int] = field(default_factory=dict)  # role -> a column's name, or its number from 1
    time_unit: str | None = None
    gaps: tuple[str | float, ...] | None = None  # further marks for "no reading"
    where: Mapping[str, tuple[str | float, ...]] = field(default_factory=dict)  # a column -> the values to keep

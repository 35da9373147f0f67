"""Reading a `[[track]]` table's keys."""

from collections.abc import Mapping, Sequence
from typing import Any

from floodmark_node.errors import InputError
from floodmark_node.spelling import nearest


class TrackTable:
    """A kind asks for each of its keys, and gives a default. What it asks for goes into the track as it was written.

    A kind has no way to change a value, so the checker gets the user's own.
    """

    def __init__(self, given: Mapping[str, Any], signals: Sequence[str], waves_by_default: bool = True) -> None:
        self.given, self.signals, self.waves_by_default = given, signals, waves_by_default
        self._taken: dict[str, Any] = {}

    @property
    def taken(self) -> dict[str, Any]:
        return dict(self._taken)

    def value(self, key: str, default: Any) -> Any:
        return self._taken.setdefault(key, self.given.get(key, default))

    def signal(self, needed_by: str) -> str:
        if not self.signals:
            raise InputError(f"{needed_by} needs readings, but there is no signal. Add a [[signal]].")
        return self.choice("signal", self.signals)

    def choice(self, key: str, choices: Sequence[str]) -> str:
        """The first choice is the default."""
        value = self.value(key, choices[0])
        if value not in choices:
            raise InputError(f'unknown {key} "{value}". {nearest(str(value), choices)}')
        return str(value)

    def positive(self, key: str, default: float = 0.0) -> float:
        value = self.given.get(key, default)
        if key in self.given and (type(value) not in (int, float) or not 0 < value <= 1e290):
            raise InputError(f"{key} is {value!r}. Set it to a finite number above 0, without quotes.")
        self._taken[key] = float(value)
        return float(value)

    def whole(self, key: str, least: int, most: int, default: int = 0, otherwise: str = "") -> int:
        value = self.value(key, default)
        if type(value) is not int or not least <= value <= most:
            raise InputError(f"{key} is {value!r}. Set it to a whole number from {least} to {most}{otherwise}.")
        return value

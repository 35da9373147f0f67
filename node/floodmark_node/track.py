"""A track as its user wrote it, with the defaults filled in. It is plain data, which the checker may rely on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

DEFAULT_SIGNAL = "input"
DEFAULT_PROTOCOL = "exact"
COMMON_KEYS = ("name", "quantity", "protocol", "signal")


@dataclass(frozen=True)
class Track:
    """One quantity that every node estimates, by one protocol."""

    name: str
    quantity: str
    protocol: str = DEFAULT_PROTOCOL
    signal: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # the protocol's own keys
    plugin: type[Any] | None = field(default=None, compare=False)  # a user's protocol, if this process has loaded it

    def table(self) -> dict[str, Any]:
        """The `[[track]]` table that gives this track back."""
        common = {key: getattr(self, key) for key in COMMON_KEYS}
        return {key: value for key, value in common.items() if value is not None} | dict(self.settings)

    def definition(self) -> dict[str, Any]:
        """The table without the name, which is each node's own business."""
        return {key: value for key, value in self.table().items() if key != "name"}

    def before_waves(self) -> "Track":
        """The same track as version 0.1 has it, by its census alone."""
        return self if self.protocol != DEFAULT_PROTOCOL else replace(self, settings=without_waves(self.settings))


def without_waves(table: Mapping[str, Any]) -> dict[str, Any]:
    """A plug-in may have a key of that name, and keeps it."""
    built_in = table.get("protocol", DEFAULT_PROTOCOL) == DEFAULT_PROTOCOL
    return {key: value for key, value in table.items() if key != "waves" or not built_in}

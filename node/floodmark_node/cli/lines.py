"""The lines that a node prints, for people or as JSON."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from floodmark_node.cli.terminal import number
from floodmark_node.core.trust import Detail
from floodmark_node.io.console import printable
from floodmark_node.io.service import Update

DETAIL_KEY = "detail"


def estimate(value: float | None, detail: Mapping[str, Any]) -> str:
    """Such as `~524.7 (470.2 to 590.1)` for one that is not exact. `detail` is its track's."""
    if value is None or detail["exact"]:
        return number(value)
    low, high = ("?" if detail.get(end) is None else number(detail[end]) for end in ("low", "high"))
    return f"~{number(value)}" + f" ({low} to {high})" * ((low, high) != ("?", "?"))


def caveat(detail: Mapping[str, Any]) -> str | None:
    notes = []
    if not detail["ready"]:
        notes.append(f"not ready: {detail['problem']}")
    elif not all(track["settled"] for track in detail["tracks"].values()):
        notes.append("not settled")
    if partial := [name for name, track in detail["tracks"].items() if track["partial"]]:
        notes.append(f"partial: {', '.join(partial)}")
    return "; ".join(notes) or None


class Lines:
    """Prints a line for each update that changes what a line shows."""

    def __init__(self, post: Callable[[str], None], as_json: bool, with_detail: bool) -> None:
        self._post, self._as_json, self._with_detail = post, as_json, with_detail
        self._last: object = None

    def show(self, update: Update) -> None:
        shown: dict[str, Any] | str
        if not self._as_json:
            shown = self._for_people(update)
            line = f"round {update.round}  {shown}"
        else:
            # An age is never the same twice, and is no reason for a line.
            shown = self._for_programs(update, update.detail._replace(began={}).at(0))
            line = json.dumps({"round": update.round, "time": update.time, **self._for_programs(update, update.detail)})
        if update.changed or shown != self._last:
            self._last = shown
            self._post(line)

    def _for_programs(self, update: Update, detail: Detail) -> dict[str, Any]:
        return update.estimates | ({DETAIL_KEY: detail.public()} if self._with_detail else {})

    def _for_people(self, update: Update) -> str:
        detail = update.detail.public()
        words = [f"{name} {estimate(value, detail['tracks'][name])}" for name, value in update.estimates.items()]
        if note := caveat(detail) or "ready and settled" * self._with_detail:
            words.append(f"[{note}]")
        return printable("  ".join(words))

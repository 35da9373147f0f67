"""`query`: one question to a fleet, through any of its nodes."""

import json
import sys
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from floodmark_node import wire
from floodmark_node.cli.lines import estimate
from floodmark_node.errors import BrokeOff, InputError
from floodmark_node.io import keys
from floodmark_node.io.asker import Asker
from floodmark_node.io.console import printable

_POLL = 0.1
# Their values are text even where they look like numbers.
_TEXT_KEYS = ("name", "signal", "payload")


def run(
    address: str, quantity: str, settings: Sequence[str], key_files: list[Path], as_json: bool, limit: float
) -> None:
    if not 0 < limit <= 1e9:
        raise InputError(f"--timeout is {limit}. Give a number of seconds above 0.")
    question = wire.Query(json.dumps(_table(quantity, settings)))
    with closing(Asker(address, keys.load_all(key_files), "query")) as asker:
        answer = _last_answer(asker, question, asker.clock() + limit)
    track, value, waits_for = answer["track"], answer["value"], answer.pop("waits_for")
    if as_json:
        print(json.dumps(answer))
    if waits_for:
        raise BrokeOff(
            f"the answer did not settle within {limit:g} s: {waits_for}. So far it is {estimate(value, answer)}. "
            "Ask again, or give a longer --timeout."
        )
    if answer["partial"]:
        warning = "the answer is partial. It leaves out nodes that are of an older version, or at their limit."
        print("warning:", warning, file=sys.stderr)
    if value is None:
        raise BrokeOff(_why_no_value(track, answer["partial"]))
    if not as_json:
        print(printable(track["name"]), f"{value:.12g}" if answer["exact"] else estimate(value, answer))


def _table(quantity: str, settings: Sequence[str]) -> dict[str, Any]:
    table: dict[str, Any] = {"quantity": quantity}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not (key and equals):
            raise InputError(f'"{setting:.100}" is not KEY=VALUE. Write a track\'s keys like this: signal=watts q=0.9')
        if key in table:
            raise InputError(f"{key:.100} is given twice. Remove one.")
        table[key] = text if key in _TEXT_KEYS else _number_or_text(text)
    return table


def _number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _last_answer(asker: Asker, question: wire.Query, until: float) -> dict[str, Any]:
    """The one that is final, or else the latest when the time is up."""
    status = asker.ask(wire.StatusQuery(), until)
    if "members" in status or status.get("coordinator"):
        raise InputError(
            f"{asker.place} is in a fleet with a coordinator, whose scenario sets the tracks. "
            "`floodmark status` shows their estimates."
        )
    if "version" not in status:
        raise InputError(f"{asker.place} is a node of version 0.1, which answers no queries. Upgrade it.")
    while True:
        # The last reply gets a moment beyond the limit, so that the error can say what the node was waiting for.
        answer = asker.ask(question, until + 1)
        if "error" in answer:
            raise InputError(str(answer["error"]))
        if not answer["waits_for"] or asker.clock() >= until:
            return answer
        time.sleep(_POLL)


def _why_no_value(track: dict[str, Any], partial: bool) -> str:
    nodes = "no node that took part" if partial else "no node"
    if "signal" not in track:
        return f"{nodes} has a value for {track['name']}."
    lacking = f'{nodes} has a reading of the signal "{track["signal"]}"'
    if "payload" in track:
        lacking += f', or the node with the extreme has none of "{track["payload"]}"'
    return f"{lacking}. Choose a signal with signal=NAME. `floodmark status` lists a node's own."

"""The result of a check, for a person."""

from typing import Any

from floodmark_coordinator.check.coverage import reservations
from floodmark_coordinator.check.intervals import SAMPLED, describe_sample
from floodmark_coordinator.check.settling import has_settling_time, is_unsettled
from floodmark_coordinator.check.stalls import describe_stalls
from floodmark_node.cli.terminal import number, table
from floodmark_node.io.console import printable
from floodmark_node.track import Track
from floodmark_node.tracks.registry import kind_of

# More tracks than this do not fit beside the events.
_WIDEST = 5


def summarise(result: dict[str, Any]) -> str:
    how = "simulated" if result["simulated"] else _count(result["processes"], "process", "processes")
    heading = (
        f"{printable(result['title'])}: {_count(result['most_nodes'], 'node')} ({how}), "
        f"rounds {result['first_round']} to {max(result['last_round'], 0)}, "
        f"{result['clock']} clock, seed {result['seed']}"
    )
    parts = [heading, _stretches(result), _tracks(result), "\n".join(_notes(result))]
    parts += [_warnings(result["warnings"]), _verdict(result)]
    return "\n\n".join(part for part in parts if part)


def _count(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def _stretches(result: dict[str, Any]) -> str:
    names = list(result["tracks"])[:_WIDEST]
    rows, after = [["rounds", "event", "nodes", *names]], None
    for stretch in result["stretches"]:
        if after is not None and stretch["first_round"] > after + 1:
            rows.append(["...", *[""] * (len(names) + 2)])
        after = stretch["last_round"]
        nodes = str(stretch["nodes"]) + (f" in {stretch['components']} parts" if stretch["components"] > 1 else "")
        note = stretch["note"] if len(stretch["note"]) <= 40 else stretch["note"][:37] + "..."
        rows.append(
            [f"{stretch['first_round']}-{after}", note, nodes, *(_found(stretch["tracks"][name]) for name in names)]
        )
    if len(rows) == 1:
        return ""
    split = ", in the largest part" if any(stretch["components"] > 1 for stretch in result["stretches"]) else ""
    return f"The nodes' estimates at the end of each stretch{split} (the truth in brackets, if it differs):\n" + table(
        rows
    )


def _found(figures: dict[str, Any]) -> str:
    least, most, truth = (number(figures[key]) for key in ("least", "most", "truth"))
    estimate = least if least == most else f"{least} to {most}"
    return estimate if truth in (estimate, "-") else f"{estimate} ({truth})"


def _tracks(result: dict[str, Any]) -> str:
    settling = "settling (predicted)" if result["clock"] == "lockstep" else "slowest settling"
    rows = [
        ["track", "protocol", "worst error (bound)", "in any round", "steady error (bound)", settling, "rounds covered"]
    ]
    for name, track in result["tracks"].items():
        worst, steady = (
            _beside(track[error], "sampled" if track["sampled"] else number(track[bound]))
            for error, bound in (("worst_error", "error_bound"), ("steady_error", "steady_bound"))
        )
        rows.append(
            [
                name,
                _protocol(track),
                worst,
                number(track["overall_error"]),
                steady,
                _settling(track, result) if has_settling_time(track) else "-",
                f"{track['covered_rounds']} of {track['rounds']}",
            ]
        )
    return table(rows)


def _settling(track: dict[str, Any], result: dict[str, Any]) -> str:
    measured = track["settling_measured"]
    if is_unsettled(track):
        return f"at least {track['unsettled_rounds']}"
    if result["clock"] == "lockstep" or measured is None:
        return _beside(measured, number(track["settling_predicted"]))
    return f"{measured} ({measured * result['period']:.3g} s)"


def _beside(value: float | None, other: str) -> str:
    return "-" if value is None else f"{number(value)} ({other})"


def _protocol(figures: dict[str, Any]) -> str:
    track = Track(figures["name"], figures["quantity"], figures["protocol"], settings=figures["settings"])
    return kind_of(track).label(track)


def _notes(result: dict[str, Any]) -> list[str]:
    reasons: dict[str, list[str]] = {}
    notes = []
    for name, track in result["tracks"].items():
        why = "; ".join(f"{_count(count, 'round')}, {reason}" for reason, count in track["uncovered_rounds"].items())
        if track["partly_covered_rounds"]:
            why += f" (in {track['partly_covered_rounds']} of these, other parts of the network were covered)"
        if why:
            reasons.setdefault(why, []).append(name)
        if track["unbounded"]:
            notes.append(
                f"{name}: with no bound to hold it to, the worst error was {number(track['worst_error'])}, in round "
                f"{track['worst_round']}, and the last was {number(track['last_error'])}."
            )
        if sampled := describe_sample(track, number):
            notes.append(f"{name}: {sampled[0].lower()}{sampled[1:]}")
    notes = [f"Not covered for {', '.join(names)}: {why}." for why, names in reasons.items()] + notes
    notes += [SAMPLED] * any(track["sampled"] for track in result["tracks"].values())
    if result["crashed"]:
        names = ", ".join(dict.fromkeys(result["crashed"]))
        notes.append(f"Ended without a goodbye, maybe taking their last rows along: {names}.")
    if result["rows_lost"]:
        notes.append(f"Nodes had to drop {_count(result['rows_lost'], 'row')} while the coordinator was away.")
    if result["rows_unverified"]:
        named = [f"{entry['node']} ({entry['first_round']}-{entry['last_round']})" for entry in result["unverified"]]
        notes.append(
            f"Unverified: {_count(result['rows_unverified'], 'row')} that depend on lost ones, at "
            f"{', '.join(named[:8])}{' and others' if len(named) > 8 else ''}."
        )
    return [printable(note) for note in (*notes, *describe_stalls(result))]


def _warnings(warnings: list[str]) -> str:
    """Beside the verdict, which is about the network as it was read, whether or not that is the one meant."""
    if not warnings:
        return ""
    heading = f"The scenario gave {_count(len(warnings), 'warning')}. The verdict is about the input as it was read."
    return "\n".join([heading, *(f"  {printable(text)}" for text in warnings)])


def _verdict(result: dict[str, Any]) -> str:
    if result["verdict"] == "valid":
        rows = _count(result["rows_verified"], "row")
        but = f" But {printable(clauses)}." if (clauses := reservations(result)) else ""
        return f"valid: {rows} replay exactly, and every covered round keeps its bound.{but}"
    lines = [f"  {printable(line)}" for reason in result["reasons"] for line in reason.split("\n")]
    if result["verdict"] == "invalid":
        return "\n".join([f"invalid: {_count(result['violation_count'], 'violation')}.", *lines])
    return "\n".join(
        [f"unknown: nothing is wrong in the {_count(result['rows_verified'], 'row')} replayed, but", *lines]
    )

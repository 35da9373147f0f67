"""`status`: a coordinator's members, links and estimates, or those of one node."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

from floodmark_node import wire
from floodmark_node.cli.lines import caveat, estimate
from floodmark_node.cli.terminal import number, table
from floodmark_node.io import keys
from floodmark_node.io.asker import Asker
from floodmark_node.io.console import printable


def show(address: str, key_files: list[Path], as_json: bool) -> None:
    with closing(Asker(address, keys.load_all(key_files), "status")) as asker:
        answer = asker.ask(wire.StatusQuery())
    if as_json:
        print(json.dumps(answer, indent=2))
    elif "members" in answer:
        _show_fleet(answer)
    else:
        _show_node(answer)


def _show_node(node: dict[str, Any]) -> None:
    facts = {"node": node["address"], "fleet": node["fleet"], "coordinator": node["coordinator"]}
    facts |= {"round": node["round"], "links": len(node["links"]), "version": node.get("version")}
    lines = [", ".join(f"{name}: {value}" for name, value in facts.items() if value is not None)]
    estimates = {name: number(value) for name, value in node["estimates"].items()}
    if detail := node.get("detail"):
        estimates = {name: estimate(value, detail["tracks"][name]) for name, value in node["estimates"].items()}
        lines.append(f"warning: {note}." if (note := caveat(detail)) else "ready and settled")
    elif node["problem"]:  # version 0.1 says no more than this
        lines.append(f"warning: {node['problem']}.")
    lines += [f"warning: no member of the fleet answers at {address}." for address in node["unreachable"]]
    print(*map(printable, lines), sep="\n")
    ages = {name: "-" if age is None else f"{age:.1f} s" for name, age in node["reading_ages"].items()}
    for heading, rows in (
        (["track", "estimate"], [*map(list, estimates.items())]),
        (["signal", "reading", "age"], [[name, number(value), ages[name]] for name, value in node["readings"].items()]),
        (["link", "made by"], [[end["address"] or f"from {end['host']}", end["made_by"]] for end in node["links"]]),
    ):
        if rows:
            print("\n" + table([heading, *rows]))


def _show_fleet(fleet: dict[str, Any]) -> None:
    members = fleet["members"]
    run = f"members: {len(members)}, links: {len(fleet['links'])}, round: {fleet['round']} ({fleet['clock']} clock)"
    print(printable(f"{run}, version: {fleet['version']}" if "version" in fleet else run))
    if not members:
        return
    rows = [["name", "address", *members[0]["readings"], *members[0]["estimates"], "links"]]
    exact = fleet.get("exact", {})  # version 0.1 does not say
    for member in members:
        links = ", ".join(name + " (down)" * (name in member["links_down"]) for name in member["links"])
        address = member["address"] + " (away)" * (not member["connected"])
        figures = [*map(number, member["readings"].values())]
        figures += [estimate(value, {"exact": exact.get(name, True)}) for name, value in member["estimates"].items()]
        rows.append([member["name"], address, *figures, links])
    print("\n" + table(rows))

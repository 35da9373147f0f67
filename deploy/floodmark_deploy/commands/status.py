"""`status`: a coordinator's members, links and estimates, or those of one node."""

import json
from pathlib import Path
from typing import Any

from floodmark_coordinator.server.ask import ask
from floodmark_deploy.terminal import table
from floodmark_node.cli.terminal import number
from floodmark_node.io import keys
from floodmark_node.io.console import printable


def show(address: str, key_files: list[Path], as_json: bool) -> None:
    answer = ask(address, keys.load_all(key_files))
    if as_json:
        print(json.dumps(answer, indent=2))
    elif "members" in answer:
        _show_fleet(answer)
    else:
        _show_node(answer)


def _show_node(node: dict[str, Any]) -> None:
    facts = {"node": node["address"], "fleet": node["fleet"], "coordinator": node["coordinator"]}
    facts |= {"round": node["round"], "links": len(node["links"])}
    lines = [", ".join(f"{name}: {value}" for name, value in facts.items() if value is not None)]
    lines += [f"warning: {node['problem']}."] * bool(node["problem"])
    lines += [f"warning: no member of the fleet answers at {address}." for address in node["unreachable"]]
    print(*map(printable, lines), sep="\n")
    ages = {name: "-" if age is None else f"{age:.1f} s" for name, age in node["reading_ages"].items()}
    for heading, rows in (
        (["track", "estimate"], [[name, number(value)] for name, value in node["estimates"].items()]),
        (["signal", "reading", "age"], [[name, number(value), ages[name]] for name, value in node["readings"].items()]),
        (["link", "made by"], [[end["address"] or f"from {end['host']}", end["made_by"]] for end in node["links"]]),
    ):
        if rows:
            print("\n" + table([heading, *rows]))


def _show_fleet(fleet: dict[str, Any]) -> None:
    members = fleet["members"]
    print(f"members: {len(members)}, links: {len(fleet['links'])}, round: {fleet['round']} ({fleet['clock']} clock)")
    if not members:
        return
    rows = [["name", "address", *members[0]["readings"], *members[0]["estimates"], "links"]]
    for member in members:
        links = ", ".join(name + " (down)" * (name in member["links_down"]) for name in member["links"])
        address = member["address"] + " (away)" * (not member["connected"])
        figures = map(number, (*member["readings"].values(), *member["estimates"].values()))
        rows.append([member["name"], address, *figures, links])
    print("\n" + table(rows))

"""Both /metrics pages, from real processes, through Prometheus's own parser."""

import json
import re
import signal
from pathlib import Path

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from floodmark_coordinator import load_run
from harness import Fleet, agree, fetch, floodmark, free_address, wait_until
from tables import table

NODE = '<img src=x onerror=alert(1)>"} 1\\'
TRACK = 'a"b\\n\n\x1b[31m'


def get(address, path):
    code, body = fetch(address, path)
    return body if code == 200 else ""


def scrape(address):
    families = text_string_to_metric_families(get(address, "/metrics"))
    return {(s.name, *(v for _, v in sorted(s.labels.items()))): s.value for f in families for s in f.samples}


def test_a_fleet_and_a_node_serve_metrics_in_which_names_stay_text(start, tmp_path):
    scenario = tmp_path / "fleet.toml"
    sampled = table("[[track]]", quantity="size", estimator="unbiased")
    sampled += table("[[track]]", name="waved", quantity="size", protocol="echo")
    scenario.write_text("[topology]\nopen = true\n" + table("[[track]]", name=TRACK, quantity="max") + sampled)
    fleet, own = (free_address().removeprefix("tcp://") for _ in range(2))
    coordinator = start("coordinator", scenario, "--bind", "127.0.0.1:0", "--http", fleet, "--out", tmp_path / "run")
    options = ("--name", NODE, "--metrics", own, "--signal", 2, "--expect", 2)
    node = start("node", "--coordinator", coordinator.address, *options)
    hot = start("node", "--coordinator", coordinator.address, "--name", "hot", "--signal", 7.5)

    wait_until(lambda: scrape(fleet).get(("floodmark_estimate", NODE, TRACK)) == 7.5, lambda: node.errors)
    wait_until(lambda: scrape(own).get(("floodmark_node_estimate", TRACK)) == 7.5, lambda: node.errors)
    wait_until(lambda: ("floodmark_reading", "hot", "input") in scrape(fleet), lambda: hot.errors)
    found = scrape(fleet) | scrape(own)
    assert (found["floodmark_members",], found["floodmark_links",]) == (2, 1)
    assert {key: value for key, value in found.items() if key[0] == "floodmark_reading"} == {
        ("floodmark_reading", "hot", "input"): 7.5,
        ("floodmark_reading", NODE, "input"): 2,
    }
    own_figures = [("links",), ("unreachable",), ("reading", "input"), ("reading_age_seconds", "input")]
    assert [found[f"floodmark_node_{name}", *labels] for name, *labels in own_figures] == [1, 0, 2, 0]
    manual = (Path(__file__).parents[3] / "docs" / "monitoring.md").read_text(encoding="utf-8")
    assert {key[0] for key in found} == set(re.findall(r"^\| `(floodmark_\w+)`", manual, re.M))
    assert get(fleet, "/healthz") == get(own, "/healthz") == "ok\n"
    assert {member["name"] for member in json.loads(get(fleet, "/status.json"))["members"]} == {NODE, "hot"}

    shown = floodmark("status", coordinator.address).stdout
    assert len(re.findall(r" 7\.5 +~\d", shown)) == 2
    assert NODE in shown and "\\x1b[31m" in shown
    assert hot.stop() == 0
    wait_until(lambda: scrape(fleet).get(("floodmark_members",)) == 1)
    assert node.stop() == coordinator.stop() == 0
    assert "\x1b" not in shown + coordinator.errors + node.errors + "".join(node.out)


def test_a_fleet_shows_which_device_is_hottest(start, tmp_path):
    http = free_address()
    fleet = Fleet(start, tmp_path / "run", Path(__file__).parents[3] / "examples" / "hottest.toml", "--http", http)
    nodes = [fleet.node(heat, "--name", f"pi{n}", "--signal", f"device={n}") for n, heat in enumerate((20, 40, 27))]
    right = {("floodmark_estimate", "pi0", "hottest"): 1, ("floodmark_estimate", "pi0", "mean"): 29}
    wait_until(lambda: right.items() <= scrape(http).items(), lambda: scrape(http))
    assert fleet.close(nodes)["verdict"] == "valid"


def test_two_nodes_with_one_name_are_both_shown(start, tmp_path):
    http = free_address()
    fleet = Fleet(start, tmp_path / "run", "--http", http)
    twins = [fleet.node(95, "--name", "pi")]
    agree(twins, size=1)
    twins.append(fleet.node(20, "--name", "pi"))
    agree(twins, size=2)

    def readings():
        return {key[1:]: value for key, value in scrape(http).items() if key[0] == "floodmark_reading"}

    wait_until(lambda: readings() == {("0", "pi", "input"): 95, ("pi", "input"): 20}, readings)
    fleet.close(twins)
    run = load_run(fleet.folder)
    assert (run.nodes, np.nanmax(run.values["input"], axis=0).tolist()) == (("pi", "pi"), [95, 20])


def test_a_node_is_healthy_only_while_it_steps(start, tmp_path):
    pair = table("[topology]", edges=[["a", "b"]]) + table("[[signal]]", generator="walk")
    (tmp_path / "pair.toml").write_text(f"rounds = 100000\nperiod = 0.05\n{pair}")
    fleet, own = Fleet(start, tmp_path / "run", tmp_path / "pair.toml"), free_address()

    def health_becomes(code, text):
        wait_until(lambda: (reply := fetch(own, "/healthz"))[0] == code and text in reply[1], text)

    fleet.node(1, "--metrics", own)
    health_becomes(503, "has not begun to step")
    neighbour = fleet.node(2)
    health_becomes(200, "ok")
    neighbour.signal(signal.SIGSTOP)
    health_becomes(503, "has not stepped for")
    neighbour.signal(signal.SIGCONT)
    health_becomes(200, "ok")

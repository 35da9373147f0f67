"""What real nodes say of how far they can be trusted: in their lines, `status`, the metrics and `/readyz`."""

import json
import re
import signal

import pytest

from floodmark_node.version import VERSION
from harness import agree, fetch, floodmark, free_address, peer, says, status, wait_until
from tables import table

EXACT = {"exact": True, "low": None, "high": None, "settled": True, "partial": False}


def metrics(address):
    lines = fetch(address, "/metrics")[1].splitlines()
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}


def detail_of(node):
    return node.latest.get("detail", {"ready": False, "tracks": {}})


def sure(node):
    return detail_of(node)["ready"] and all(track["settled"] for track in detail_of(node)["tracks"].values())


def test_a_minority_says_so_everywhere(start):
    seed, http = free_address(), free_address()
    options = ("--join", seed, "--expect", 4, "--timeout", 2)
    watched = start("node", "--listen", seed, *options, "--signal", 1, "--json", "--detail", "--metrics", http)
    plain = start("node", *options, "--signal", 2)
    others = [start("node", *options, "--signal", reading, "--json") for reading in (3, 4)]
    wait_until(lambda: sure(watched) and watched.latest["size"] == 4, lambda: watched.latest)
    good = {"ready": True, "problem": None, "quorum": True, "tracks": dict.fromkeys(("max", "min", "size"), EXACT)}
    wait_until(lambda: status(seed)["detail"] == detail_of(watched) == good)
    wait_until(lambda: fetch(http, "/readyz") == (200, "ok\n"))
    wait_until(lambda: plain.out and plain.out[-1].endswith("  max 4  min 1  size 4\n"), lambda: plain.out)
    assert not json.loads(watched.out[0])["detail"]["tracks"]["size"]["settled"]
    assert any(line.endswith("[not settled]\n") for line in plain.out)

    agree(others, size=4)
    for node in others:
        lines = [json.loads(line) for line in node.out]
        assert {(*line,) for line in lines} == {("round", "time", "max", "min", "size")}
        figures = [(line["max"], line["min"], line["size"]) for line in lines]
        assert all(figures[at] != figures[at - 1] for at in range(1, len(figures)))
        node.signal(signal.SIGSTOP)
    why = "the node has no quorum: it counts 2, and 4 are expected"
    wait_until(lambda: fetch(http, "/readyz") == (503, why + "\n"))
    wait_until(lambda: detail_of(watched)["problem"] == why and detail_of(watched)["quorum"] is False)
    wait_until(lambda: plain.out[-1].endswith(f"size 2  [not ready: {why}]\n"), lambda: plain.out)
    says(watched, "the count has fallen from 4 to")
    wait_until(lambda: metrics(http).get("floodmark_node_ready") == metrics(http).get("floodmark_node_quorum") == 0)
    assert fetch(http, "/healthz") == (200, "ok\n")
    assert metrics(http)[f'floodmark_node_info{{version="{VERSION}"}}'] == 1
    shown = floodmark("status", seed).stdout
    assert f"version: {VERSION}" in shown and f"warning: not ready: {why}." in shown


def test_a_sample_is_marked_and_has_its_interval(start, write):
    tracks = write(table("[[track]]", quantity="size", samples=2) + table("[[track]]", quantity="max"), "tracks.toml")
    http = free_address()
    first = start("node", "--listen", "127.0.0.1:0", "--tracks", tracks, "--signal", 5, "--metrics", http)
    second = peer(start, 6, first.address, options=("--tracks", tracks, "--detail"))
    wait_until(lambda: second.latest.get("max") == 6 and detail_of(second)["tracks"]["size"]["exact"] is False)
    size = detail_of(second)["tracks"]["size"]
    # One draw in forty is so low that both ends are the two nodes that the sample holds.
    assert 2 <= size["low"] <= size["high"] and detail_of(second)["tracks"]["max"]["exact"]
    marked = r"size +~[\d.]+ \([\d.]+ to [\d.]+\)"
    wait_until(lambda: first.out and re.search(marked + "  max 6", first.out[-1]), lambda: first.out)
    assert re.search(marked, floodmark("status", first.address).stdout)
    expected = {"exact": 0, "low": size["low"], "high": size["high"], "partial": 0}
    names = {key: f'floodmark_node_estimate_{key}{{track="size"}}' for key in expected}
    wait_until(lambda: {key: metrics(http).get(name) for key, name in names.items()} == expected)


def test_a_node_that_has_reached_nobody_is_healthy_but_not_ready(start):
    nobody, http = free_address(), free_address()
    node = start("node", "--join", nobody, "--json", "--detail", "--metrics", http)
    agree([node], size=1)
    assert not detail_of(node)["ready"] and nobody in detail_of(node)["problem"]
    assert (fetch(http, "/healthz")[0], fetch(http, "/readyz")[0]) == (200, 503)


@pytest.mark.parametrize(
    ("options", "track", "why"),
    [
        (["--expect", 0], {"quantity": "size"}, "--expect is 0"),
        (["--expect", 5], {"quantity": "max", "max_diameter": 3}, "--expect needs a count"),
        (["--json", "--detail"], {"name": "detail", "quantity": "max"}, "Rename the track"),
    ],
)
def test_options_that_cannot_work_are_refused(write, options, track, why):
    tracks = write(table("[[track]]", **track), "tracks.toml")
    assert why in floodmark("node", "--listen", "127.0.0.1:0", "--tracks", tracks, *options, code=2).stderr

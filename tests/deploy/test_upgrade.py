"""Nodes of the last release beside those of this one."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from harness import Fleet, agree, floodmark, free_address, peer, says, status, tracks_file, wait_until
from tables import table


@pytest.fixture(scope="module")
def last_release(tmp_path_factory):
    """The command of a node of version 0.1, from this repository's history."""
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", "f6265c8", "node"], cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip("the repository's history is not here")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return {"command": [sys.executable, "-m", "floodmark_node"], "cwd": folder / "node"}


def test_a_fleet_of_the_last_release_is_upgraded_a_node_at_a_time_with_no_split_and_then_changed(
    start, last_release, tmp_path
):
    places, tracks = [free_address() for _ in range(4)], tracks_file(tmp_path, "max", "min", "size")

    def options(place):
        return ("--listen", places[place], "--join", places[0], "--join", places[1], "--signal", "stdin", "--json")

    nodes = [start(*options(place), **last_release) for place in range(4)]
    agree(nodes, size=4)
    assert "version" not in status(places[0]) and "links: 3" in floodmark("status", places[0]).stdout
    for place in (2, 0, 3, 1):
        since = {node: len(node.out) for node in nodes}
        assert nodes[place].stop() == 0
        assert "bad frame" not in nodes[place].errors
        nodes[place] = start("node", *options(place), "--tracks", tracks)
        for at, node in enumerate(nodes):
            node.feed(10 * place + at)
        agree(nodes, size=4, max=10 * place + 3, min=10 * place)
        assert all(size >= 3 for node in nodes if node in since for size in node.history("size", since[node]))
    tracks_file(tmp_path, "sum")
    nodes[0].signal(signal.SIGHUP)
    agree(nodes[:1], sum=46)
    assert not any("bad frame" in node.errors or "refuse" in node.errors for node in nodes)


def test_an_old_node_keeps_its_tracks_while_its_neighbours_change_theirs(start, last_release, tmp_path):
    """The new one is between two old ones: one that it dials, and one that dials it."""
    tracks = tracks_file(tmp_path, "max", "min", "size")
    first = start("--listen", "127.0.0.1:0", "--signal", 1, "--json", **last_release)
    new = peer(start, 2, first.address, options=["--tracks", tracks, "--detail"])
    last = start("--listen", "127.0.0.1:0", "--peer", new.address, "--signal", "stdin", "--json", **last_release)
    last.feed(4)
    agree([first, new, last], max=4, min=1, size=3)

    tracks_file(tmp_path, "sum", "size")
    new.signal(signal.SIGHUP)
    says(new, 'track "sum" is partial')
    partial = json.loads(floodmark("query", new.address, "mean", "--json").stdout)
    assert (partial["value"], partial["partial"]) == (2, True)
    assert {name: track["partial"] for name, track in new.latest["detail"]["tracks"].items()} == {
        "sum": True,
        "size": False,
    }
    last.feed(9)
    agree([first, last], max=9, min=1, size=3)
    assert "version 0.1" in floodmark("query", first.address, "max", code=2).stderr
    assert "warning" not in first.errors + last.errors and new.errors.count("warning") == 1


def test_an_old_node_with_a_track_that_nobody_else_has_is_told_the_way_out(start, last_release, tmp_path):
    new = peer(start, 2)
    options = ("--listen", "127.0.0.1:0", "--peer", new.address, "--tracks", tracks_file(tmp_path, "diameter"))
    says(start(*options, **last_release), "Upgrade the older node")


def test_a_sum_falls_back_on_the_readings_while_an_old_node_is_in_the_fleet(start, last_release, tmp_path):
    """With 4 samples the new nodes have waves from three on, and so carry no readings until the old one comes."""
    (tmp_path / "old").mkdir()
    size = {"quantity": "size", "samples": 4}
    tracks = tracks_file(tmp_path, size | {"waves": True}, "sum")
    new = [peer(start, 1, options=["--tracks", tracks, "--detail"])]
    new += [peer(start, reading, new[0].address, options=["--tracks", tracks]) for reading in (2, 4, 8, 16)]
    agree(new, size=5, sum=31)
    wait_until(lambda: new[0].latest["detail"]["tracks"]["sum"]["settled"])
    assert new[0].latest["detail"]["tracks"]["sum"]["age"] > 0

    options = ("--listen", "127.0.0.1:0", "--peer", new[0].address, "--signal", 32, "--json")
    old = start(*options, "--tracks", tracks_file(tmp_path / "old", size, "sum"), **last_release)
    wait_until(lambda: old.latest and len({(node.latest["size"], node.latest["sum"]) for node in (old, *new)}) == 1)
    assert [each["exact"] or each["partial"] for each in status(new[1].address)["detail"]["tracks"].values()] == [
        False
    ] * 2
    assert old.stop() == 0
    agree(new, size=5, sum=31)


def test_an_old_node_takes_part_in_a_new_coordinators_run_whose_other_nodes_have_waves(start, last_release, tmp_path):
    scenario = tmp_path / "open.toml"
    scenario.write_text(table("[topology]", open=True) + table("[[track]]", quantity="size", samples=3, waves=True))
    fleet = Fleet(start, tmp_path / "run", scenario)
    new = [fleet.node(reading) for reading in range(4)]
    agree(new, size=4)
    old = start("--coordinator", fleet.address, "--signal", 5, "--json", **last_release)
    wait_until(lambda: old.latest and len({node.latest["size"] for node in (old, *new)}) == 1)
    assert not old.latest["size"].is_integer()
    wait_until(lambda: status(fleet.address)["exact"] == {"size": False})
    assert old.stop() == 0
    agree(new, size=4)
    wait_until(lambda: status(fleet.address)["exact"] == {"size": True})
    fleet.settle(new)
    assert fleet.close(new)["rows_unverified"] == 0
    assert not any("bad frame" in node.errors or "refuse" in node.errors for node in (old, *new))

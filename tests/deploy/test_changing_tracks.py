"""Real nodes that change their tracks while they run, and questions to them."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from floodmark_node import FloodmarkError, Node
from harness import COMMAND, Fleet, agree, checked, floodmark, free_address, peer, says, tracks_file, wait_until

USUAL = ("max", "min", "size")


def small(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "floodmark_node", *map(str, arguments)], capture_output=True, text=True, timeout=60
    )


def test_one_of_eight_gains_a_track_by_a_restart_and_one_by_sighup_and_the_rest_notice_nothing(start, tmp_path):
    seed = free_address()
    files = [tracks_file(tmp_path, *USUAL, name=f"{place}.toml") for place in range(8)]

    def node(place):
        listen = "127.0.0.1:0" if place else seed
        return start("node", "--listen", listen, "--join", seed, "--signal", place, "--json", "--tracks", files[place])

    nodes = [*map(node, range(8))]
    agree(nodes, max=7, min=0, size=8)
    assert nodes[3].stop() == 0
    agree(nodes[:3] + nodes[4:], size=7)
    tracks_file(tmp_path, *USUAL, "mean", name="3.toml")
    nodes[3] = node(3)
    agree(nodes, size=8)
    agree(nodes[3:4], mean=3.5)

    since = [len(each.out) for each in nodes]
    tracks_file(tmp_path, *USUAL, "sum", name="5.toml")
    nodes[5].signal(signal.SIGHUP)
    agree(nodes[5:6], sum=28)
    assert floodmark("query", nodes[6].address, "quantile", "q=0.5").stdout == "quantile 3.5\n"
    assert [len(each.out) - lines for each, lines in zip(nodes, since, strict=True)] == [0, 0, 0, 0, 0, 1, 0, 0]
    assert [*nodes[0].latest] == ["round", "time", *USUAL]
    assert not [line for each in nodes for line in each.err if "warning" in line and "track" in line]


def test_a_wrong_file_gives_an_error_and_changes_nothing(start, tmp_path):
    path = tracks_file(tmp_path, "max", "size")
    node = peer(start, "stdin", options=["--tracks", path, "--expect", 1, "--detail"])
    node.feed(1)
    agree([node], max=1)
    wrong = {
        "[[track]\n": "line 1",
        "": "no [[track]] tables",
        '[[track]]\nquantity = "maen"': 'Did you mean "mean"',
        '[[track]]\nquantity = "fiedler"': "needs the lockstep clock",
        '[[track]]\nquantity = "max"\nmax_diameter = 3': "--expect needs a count",
        '[[track]]\nquantity = "size"\nname = "detail"': "Rename the track",
        '[[track]]\nquantity = "max"\nsignal = "heat"': 'the first signal is now "heat"',
    }
    for text, said in wrong.items():
        path.write_text(text)
        node.signal(signal.SIGHUP)
        says(node, said)
    for spoil, said in ((path.unlink, "tracks.toml: "), (lambda: os.mkfifo(path), "not a regular file")):
        spoil()
        lines = len(node.err)
        node.signal(signal.SIGHUP)
        assert said in wait_until(lambda lines=lines: node.err[lines:])[0]
    node.feed(2)
    agree([node], max=2, size=1)
    assert [line[:7] + line[-30:] for line in node.err[1:]] == ["error: The tracks stay as they were.\n"] * 9


def test_sighup_stops_a_coordinator_cleanly_and_leaves_its_nodes_running(start, tmp_path):
    fleet = Fleet(start, tmp_path / "run")
    node = fleet.node(5)
    fleet.settle([node])
    for address in (fleet.address, node.address):
        assert "with a coordinator" in floodmark("query", address, "max", code=2).stderr
    node.signal(signal.SIGHUP)
    says(node, "no --tracks to read again")
    assert node.stop() == 0
    fleet.coordinator.signal(signal.SIGHUP)
    assert fleet.coordinator.wait() == 0
    assert checked(fleet.folder, code=None)["verdict"] != "invalid"


def test_a_node_ends_with_its_terminal(start, tmp_path):
    ours, theirs = pty.openpty()
    node = peer(start, 1, options=["--tracks", tracks_file(tmp_path, "max")], stdin=theirs)
    os.close(theirs)
    agree([node], max=1)
    node.signal(signal.SIGHUP)
    says(node, "again. The tracks are: max")
    os.close(ours)
    node.signal(signal.SIGHUP)  # as the shell of that terminal would
    assert node.wait() == 0


def test_nohup_still_shields_a_coordinator(start, tmp_path):
    fleet = Fleet(start, tmp_path / "run", command=["nohup", *COMMAND])
    says(fleet.coordinator, "listening")
    fleet.coordinator.signal(signal.SIGHUP)
    agree([fleet.node(5)], max=5)


def test_queries_through_either_install(start, tmp_path):
    key = small("keygen", tmp_path / "keys").stdout.split()[0]
    first = peer(start, 1, options=["--key", key, "--signal", "watts=1200.25"])
    second = peer(start, 3, first.address, options=["--key", key, "--signal", "watts=123456"])

    def query(*words, code=0):
        return floodmark("query", second.address, *words, "--key", key, code=code)

    assert small("query", first.address, "sum", "signal=watts", "--key", key).stdout == "sum 124656.25\n"
    assert json.loads(query("mean", "--json").stdout) == {
        **{"value": 2, "exact": True, "low": None, "high": None, "settled": True, "partial": False},
        "track": {"name": "mean", "quantity": "mean", "protocol": "exact", "signal": "input", "waves": True},
    }
    assert 'no node has a reading of the signal "7"' in query("max", "signal=7", code=3).stderr
    assert 'unknown key "sginal"' in query("max", "sginal=watts", code=2).stderr
    assert "is not KEY=VALUE" in query("max", "watts", code=2).stderr
    assert "wants a key" in floodmark("query", first.address, "max", code=2).stderr
    assert "ready and settled" in small("status", first.address, "--key", key).stdout
    assert "status, query, keygen" in small("--help").stdout


def test_a_query_has_a_time_limit(start):
    alone = peer(start, 1, free_address())
    done = floodmark("query", alone.address, "sum", "--timeout", 1, code=3)
    assert not done.stdout and "did not settle within 1 s: the node is alone" in done.stderr
    assert (
        "no node and no coordinator answered"
        in floodmark("query", free_address(), "sum", "--timeout", 1, code=3).stderr
    )


def test_a_python_node_changes_its_tracks():
    with ExitStack() as stack:
        told = []
        first = stack.enter_context(Node(listen="127.0.0.1:0", signals=["input", "watts"]))
        second = stack.enter_context(Node(listen="127.0.0.1:0", peers=[first.address], on_change=told.append))
        first.set_reading(1)
        first.set_reading(100, "watts")
        second.set_reading(3)
        wait_until(lambda: second.estimates() == {"max": 3, "min": 1, "size": 2})

        for wrong in ([{"quantity": "maen"}], [{"quantity": "fiedler"}], {"quantity": "max"}, None):
            with pytest.raises(FloodmarkError):
                second.set_tracks(wrong)
        assert second.estimates() == {"max": 3, "min": 1, "size": 2}

        second.set_tracks([{"quantity": "min"}, {"name": "max", "quantity": "sum", "signal": "watts"}])
        second.set_reading(20, "watts")
        assert second.estimates() in ({"min": 1, "max": None}, {"min": 1, "max": 120})
        assert [*second.detail()["tracks"]] == ["min", "max"]
        wait_until(lambda: told[-1] == second.estimates() == {"min": 1, "max": 120})
        wait_until(lambda: second.detail()["tracks"]["max"]["settled"])
        assert first.estimates() == {"max": 3, "min": 1, "size": 2}


def test_a_node_with_a_coordinator_cannot_set_its_tracks():
    with Node(coordinator=free_address()) as node, pytest.raises(FloodmarkError, match="without a coordinator"):
        node.set_tracks([{"quantity": "max"}])


def test_a_source_that_no_track_follows_is_refused_only_beside_a_track_that_has_none(start, tmp_path):
    options = ("node", "--listen", "127.0.0.1:0", "--json", "--tracks", tracks_file(tmp_path, "max"))
    assert 'has no signal "inptu"' in floodmark(*options, "--signal", "inptu=1", code=2).stderr
    agree([start(*options, "--signal", 1, "--signal", "watts=2")], max=1)

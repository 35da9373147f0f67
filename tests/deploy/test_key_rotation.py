"""Changing a fleet's keys in three rolling passes."""

import os
from contextlib import ExitStack
from itertools import dropwhile

import pytest

from floodmark_node import FloodmarkError, Node
from floodmark_node.cli.terminal import key_files
from floodmark_node.io import keys
from harness import agree, floodmark, free_address, says, status, wait_until
from inprocess import verdict
from tables import table

PASSES = (["old", "new"], ["new", "old"], ["new"])


@pytest.fixture
def files(tmp_path):
    for age in ("old", "new"):
        keys.generate(tmp_path / age)
    return lambda ages, role="node": [tmp_path / age / f"{role}.key" for age in ages]


def options(paths):
    return [f"--key={path}" for path in paths]


def test_a_fleet_that_joins_never_splits_and_then_refuses_the_old_key(files, caplog):
    places, histories = [free_address() for _ in range(4)], []

    def whole():
        wait_until(lambda: all(node.estimates()["size"] == 4 for node in nodes), lambda: caplog.text)

    with ExitStack() as stack:

        def member(place, ages):
            histories.append([])
            return stack.enter_context(Node(listen=place, join=places, key=files(ages), on_change=histories[-1].append))

        nodes = [member(place, ["old"]) for place in places]
        whole()
        for ages in PASSES:
            for number, place in enumerate(places):
                nodes[number].close()
                wait_until(lambda n=number: all(o.estimates()["size"] == 3 for o in nodes if o is not nodes[n]))
                nodes[number] = member(place, ages)
                whole()
        sizes = [[estimates["size"] for estimates in history] for history in histories]
        assert min(size for each in sizes for size in dropwhile(lambda size: size < 4, each)) == 3
        assert "key" not in caplog.text
        retired = member("127.0.0.1:0", ["old"])
        wait_until(lambda: "does not accept our key" in caplog.text and "refused a connection" in caplog.text)
        wait_until(lambda: retired.estimates()["size"] == 1)
        whole()


def test_a_coordinator_and_its_nodes_change_keys_in_one_run(start, files, tmp_path):
    address = free_address()

    def coordinator(ages):
        return start("coordinator", "--bind", address, "--out", tmp_path / "run", *options(files(ages, "coordinator")))

    def member(name, ages):
        environment = os.environ | {"FLOODMARK_KEY": os.pathsep.join(map(str, files(ages)))}
        return start("node", "--coordinator", address, "--name", name, "--json", "--signal", name, env=environment)

    head, nodes = coordinator(["old"]), [member(name, ["old"]) for name in range(2)]
    agree(nodes, size=2)
    for ages in PASSES:
        for name in range(2):
            assert nodes[name].stop() == 0
            nodes[name] = member(name, ages)
            agree(nodes, size=2, max=1)
            if name == 0:
                assert head.stop() == 0 and "refused" not in head.errors
                head = coordinator(ages)
    assert "does not accept our key" in floodmark("status", address, *options(files(["old"])), code=2).stderr
    says(head, "refused a connection")
    assert len(status(address, *options(files(["old", "new"])))["members"]) == 2


def test_nodes_in_lockstep_link_whichever_key_each_serves_with(start, files, tmp_path):
    text = "rounds = 30\n" + table("[topology]", generator="line", nodes=2) + table("[[signal]]", generator="walk")
    (tmp_path / "pair.toml").write_text(text)
    place = ("--bind", "127.0.0.1:0", "--out", tmp_path / "run")
    head = start("coordinator", tmp_path / "pair.toml", *place, *options(files(PASSES[0], "coordinator")))
    nodes = [start("node", "--coordinator", head.address, *options(files(ages))) for ages in PASSES[:2]]
    assert [process.wait() for process in (*nodes, head)] == [0, 0, 0]
    assert verdict(tmp_path / "run")["verdict"] == "valid"


def test_the_variable_may_still_name_one_file_with_the_separator_in_its_path(tmp_path, monkeypatch):
    path = keys.generate(tmp_path / f"made 12{os.pathsep}00")[0]
    monkeypatch.setenv("FLOODMARK_KEY", str(path))
    assert (key_files(()), key_files(["given"])[0].name) == ([path], "given")


def test_each_of_the_keys_is_checked(files):
    for wrong, said in (
        (files(["new"], "coordinator"), "is a coordinator's key"),
        (files(["new"] * 8), "8 is the limit"),
    ):
        with pytest.raises(FloodmarkError, match=said):
            Node(listen="127.0.0.1:0", key=[*files(["old"]), *wrong])

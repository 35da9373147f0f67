import socket

import numpy as np
import pytest

from floodmark_node import FloodmarkError, Node
from floodmark_node.io import keys
from harness import wait_until

LOCAL = "127.0.0.1:0"


def reaches(node, **expected):
    wait_until(lambda: expected.items() <= node.estimates().items(), lambda: f"{expected}, not {node.estimates()}")


def test_a_reading_can_be_withdrawn_and_a_bad_one_is_skipped_with_one_warning(caplog):
    with Node(listen=LOCAL, period=0.01) as node:
        for reading in (3, float("nan"), float("inf")):
            node.set_reading(reading)
        reaches(node, max=3, size=1)
        wait_until(lambda: caplog.records)
        node.set_reading(None)
        reaches(node, max=None, size=1)
    assert ["not a finite number" in record.message for record in caplog.records] == [True]


def test_nodes_learn_which_is_hottest_and_the_total_and_forget_one_that_has_gone():
    tracks = [{"quantity": "argmax", "payload": "rack"}, {"quantity": "sum"}]
    with Node(listen=LOCAL, tracks=tracks) as a:
        with Node(listen=LOCAL, tracks=tracks, peers=[a.address]) as b:
            for node, reading, rack in ((a, 20, 1), (b, 30.5, 2)):
                node.set_reading(reading)
                node.set_reading(rack, "rack")
            reaches(a, argmax=2, sum=50.5)
        reaches(a, argmax=1, sum=20)
        assert list(a.estimates()) == ["argmax", "sum"]


def test_arguments_may_be_numpys_numbers_and_a_key_may_be_under_the_home_folder(tmp_path, monkeypatch):
    keys.generate(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    numbers = {"degree": np.int64(4), "expect": np.int32(1), "period": np.float32(0.01)}
    with Node(listen=LOCAL, key="~/node.key", tracks=[{"quantity": "size", "samples": np.int64(8)}], **numbers) as node:
        reaches(node, size=1)


@pytest.mark.parametrize(
    ("code", "said"), [(socket.EAI_NONAME, "the name is not known"), (socket.EAI_AGAIN, "the name server has failed")]
)
def test_a_name_server_that_fails_is_told_from_a_name_that_it_does_not_know(monkeypatch, code, said):
    def look_up(*arguments, **options):
        raise socket.gaierror(code, "no")

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    with pytest.raises(FloodmarkError, match=said):
        Node(listen="device.example:7000")


def test_tracks_follow_their_own_signals():
    tracks = [{"name": "hottest", "quantity": "max", "signal": "heat"}, {"quantity": "min", "signal": "damp"}]
    with Node(listen=LOCAL, tracks=tracks) as a, Node(listen=LOCAL, tracks=tracks, peers=[a.address]) as b:
        a.set_reading(7, "heat")
        b.set_reading(-2, "damp")
        for node in (a, b):
            reaches(node, hottest=7, min=-2)
        with pytest.raises(FloodmarkError, match="heat, damp"):
            a.set_reading(1, "haet")


def test_a_callback_that_raises_is_still_called(caplog):
    seen = []
    with Node(listen=LOCAL, period=0.01, on_change=lambda estimates: seen.append(estimates["max"]) or 1 / 0) as node:
        for reading in (1, 2):
            node.set_reading(reading)
            wait_until(lambda reading=reading: reading in seen)
        wait_until(lambda: "ZeroDivisionError" in caplog.text)


def test_closing_says_goodbye_and_twice_is_harmless():
    with Node(listen=LOCAL, timeout=600) as stays:
        with Node(listen=LOCAL, timeout=600, peers=[stays.address]) as goes:
            reaches(stays, size=2)
            goes.close()
        reaches(stays, size=1)
    with pytest.raises(FloodmarkError, match="closed"):
        goes.set_reading(1)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({}, "listen"),
        ({"listen": LOCAL, "period": -1}, "period"),
        ({"listen": LOCAL, "tracks": [{"quantity": "fiedler"}]}, "lockstep"),
        ({"listen": LOCAL, "tracks": [{"quantity": "maxx"}]}, '"max"'),
        ({"listen": LOCAL, "key": "absent.key"}, "absent.key"),
    ],
)
def test_a_wrong_argument_is_refused(arguments, said):
    with pytest.raises(FloodmarkError, match=said):
        Node(**arguments)


def test_detail_says_whether_a_node_has_its_quorum():
    with Node(listen=LOCAL, expect=3) as a:
        wait_until(lambda: a.detail()["problem"] == "the node has no quorum: it counts 1, and 3 are expected")
        with Node(listen=LOCAL, peers=[a.address]) as b:
            wait_until(lambda: a.detail()["ready"] and b.detail()["ready"])
            assert (a.detail()["quorum"], b.detail()["quorum"]) == (True, None)
            assert list(a.detail()["tracks"]) == ["max", "min", "size"]
    assert a.detail()["problem"] == "the node has stopped"


def test_a_node_whose_thread_has_failed_gives_no_more_estimates(caplog):
    with Node(listen=LOCAL) as node:
        node._service.watchers.append(lambda now: 1 / 0)
        wait_until(lambda: "the node failed: ZeroDivisionError" in caplog.text)
        with pytest.raises(FloodmarkError, match="the node failed"):
            node.estimates()

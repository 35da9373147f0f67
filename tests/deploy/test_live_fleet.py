"""What has hurt users of other membership systems, on real processes."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress

import psutil
import pytest

from floodmark_node import Node
from harness import Fleet, agree, checked, floodmark, free_address, peer, status, wait_until
from inprocess import sql

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")


@pytest.fixture
def fleet(start, tmp_path):
    return Fleet(start, tmp_path / "run")


class Relay:
    """A TCP hop that can be cut without a word to either end, or reset."""

    def __init__(self, target):
        self._target = ("127.0.0.1", int(target.rsplit(":", 1)[1]))
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        self.cut, self.ends = False, []
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._server.accept()
                if self.cut:
                    near.close()
                    continue
                far = socket.create_connection(self._target)
                self.ends += [near, far]
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=pair, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if not self.cut:
                    sink.sendall(data)

    def reset(self):
        ends, self.ends = self.ends, []
        for end in ends:
            end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1\0\0\0\0\0\0\0")
            with suppress(OSError):
                end.shutdown(socket.SHUT_RD)
            end.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        self.reset()


def test_a_node_that_comes_back_under_its_name_is_counted_once(fleet):
    nodes = [fleet.node(n, "--name", f"n{n}") for n in range(4)]
    agree(nodes, size=4, max=3)
    nodes.pop().kill()
    nodes.append(fleet.node(30, "--name", "n3"))
    agree(nodes, size=4, max=30)
    fleet.settle(nodes)
    assert sorted(member["name"] for member in status(fleet.address)["members"]) == ["n0", "n1", "n2", "n3"]
    assert "n3" in floodmark("status", fleet.address).stdout
    assert fleet.close(nodes)["crashed"] == ["n3"]


def test_all_nodes_restart_one_after_another(fleet):
    addresses = [free_address() for _ in range(4)]
    nodes = [fleet.node(100 + n, "--listen", address) for n, address in enumerate(addresses)]
    agree(nodes, size=4, max=103)
    for n, address in enumerate(addresses):
        (nodes[n].kill if n % 2 else nodes[n].stop)()
        nodes[n] = fleet.node(n, "--listen", address)
        agree(nodes, size=4, min=0)
    agree(nodes, size=4, max=3, min=0)
    fleet.settle(nodes)
    fleet.close(nodes)


def test_a_partition_gives_each_side_its_own_figures_and_heals_unaided(start):
    quick = ("--timeout", 1)
    hub = peer(start, 1, options=quick)
    with Relay(hub.address) as relay:
        near = [hub, peer(start, 2, hub.address, options=quick)]
        far = [peer(start, 30, relay.address, options=quick)]
        far += [peer(start, reading, far[0].address, options=quick) for reading in (40, 50)]
        agree(near + far, size=5, max=50, min=1)
        relay.cut = True
        agree(near, size=2, max=2)
        agree(far, size=3, min=30)
        wait_until(lambda: "warning" in far[0].errors, "the dialling end to say that its peer is out of reach")
        relay.cut = False
        agree(near + far, size=5, max=50, min=1)


def test_a_frozen_node_returns_by_itself_and_no_healthy_one_is_dropped_under_load(fleet):
    nodes = [fleet.node(n) for n in range(5)]
    agree(nodes, size=5, max=4)
    fleet.settle(nodes)
    marks = [len(node.out) for node in nodes]
    with ExitStack() as hogs:
        for _ in range(4 * (os.cpu_count() or 1)):
            spin = "import time\nend = time.monotonic() + 120\nwhile time.monotonic() < end: pass"
            hogs.callback(hogs.enter_context(subprocess.Popen([sys.executable, "-c", spin])).kill)
        nodes[4].signal(signal.SIGSTOP)
        agree(nodes[:4], size=4, max=3)
        wait_until(lambda: "is lost" in fleet.coordinator.errors)
        nodes[4].signal(signal.SIGCONT)
        agree(nodes, size=5, max=4)
    assert min(min(node.history("size", mark)) for node, mark in zip(nodes[:4], marks, strict=False)) == 4
    assert fleet.coordinator.errors.count("is lost") == 1
    fleet.close(nodes)


def test_the_maximum_of_a_node_that_dies_as_another_joins_never_comes_back(fleet):
    nodes = [fleet.node(n) for n in (1, 2, 3, 4, 5, 999)]
    agree(nodes, size=6, max=999)
    newcomer = fleet.node("stdin")
    wait_until(lambda: newcomer.out)
    nodes.pop().kill()
    nodes.append(newcomer)
    agree(nodes, size=6, max=5)
    marks = [len(node.out) for node in nodes]
    for reading in (6, 7, 8):
        newcomer.feed(reading)
        agree(nodes, size=6, max=reading)
    assert max(max(node.history("max", mark)) for node, mark in zip(nodes, marks, strict=True)) == 8
    fleet.close(nodes)


def test_a_link_recovers_its_whole_state_after_a_reset(start):
    a = peer(start, "stdin")
    with Relay(a.address) as relay:
        b = peer(start, 1, relay.address)
        for reading in (5, 9, 3):
            a.feed(reading)
            agree([a, b], size=2, max=reading, min=1)
            relay.reset()


def test_a_lockstep_link_recovers_after_a_reset(start, tmp_path):
    scenario = tmp_path / "s.toml"
    scenario.write_text(
        'rounds = 150\nperiod = 0.02\n[topology]\nedges = [["a", "b"]]\n[[signal]]\ngenerator = "walk"\n'
    )
    address, inner = free_address(), free_address()
    coordinator = start("coordinator", scenario, "--bind", address, "--out", tmp_path / "run")
    a = start(
        "node",
        "--coordinator",
        address,
        "--name",
        "a",
        "--listen",
        inner,
        "--advertise",
        (relay := Relay(inner)).address,
        "--json",
    )
    with relay:
        assert a.address
        b = start("node", "--coordinator", address, "--name", "b", "--json")
        wait_until(lambda: a.latest.get("round", 0) > 10)
        relay.cut = True  # so that a frame is surely lost
        wait_until(lambda: len({member["round"] for member in status(address)["members"]} - {None}) == 2)
        relay.reset()
        relay.cut = False
        assert [process.wait() for process in (a, b, coordinator)] == [0, 0, 0]
    assert checked(tmp_path / "run")["rows_verified"] == 300


def test_a_node_whose_output_nobody_reads_keeps_serving(start, tmp_path):
    tracks = tmp_path / "tracks.toml"
    tracks.write_text("".join(f'[[track]]\nname = "{"t" * 200}{n}"\nquantity = "max"\n' for n in range(40)))
    options, key = ("--tracks", tracks, "--period", 0.005), "t" * 200 + "0"
    stuck = peer(start, 0, options=options, read=False)
    ends = [peer(start, source, stuck.address, options=options) for source in ("stdin", 0)]
    for reading in range(1, 40):  # some 300 KB of lines, where a pipe holds 64
        ends[0].feed(reading)
        agree(ends, **{key: reading})
    assert stuck.stop() == 0


def test_a_slow_callback_delays_only_itself(start):
    release, seen = threading.Event(), []
    with Node(listen="127.0.0.1:0", on_change=lambda estimates: (release.wait(60), seen.append(estimates))) as node:
        ends = [peer(start, source, node.address) for source in ("stdin", 0)]
        for reading in (1, 2, 3):
            ends[0].feed(reading)
            agree(ends, size=3, max=reading)
        assert not seen
        release.set()
        wait_until(lambda: seen and seen[-1] == {"max": 3, "min": 0, "size": 3})


def test_joins_and_leaves_leave_descriptors_and_memory_flat(start, tmp_path):
    scenario = tmp_path / "open.toml"
    scenario.write_text("period = 0.01\n[topology]\nopen = true\n")
    fleet = Fleet(start, tmp_path / "run", scenario)
    nodes = [fleet.node(n) for n in range(3)]
    watched = [psutil.Process(process.pid) for process in (fleet.coordinator, *nodes)]

    def churn(times):
        for _ in range(times):
            with Node(coordinator=fleet.address) as a, Node(coordinator=fleet.address) as b:
                wait_until(lambda: a.estimates().get("size") == b.estimates().get("size") == 5)
        agree(nodes, size=3)

    churn(8)
    before = [(process.num_fds(), process.memory_info().rss) for process in watched]
    churn(30)
    wait_until(lambda: all(process.num_fds() <= fds for process, (fds, _) in zip(watched, before, strict=True)))
    assert all(process.memory_info().rss < rss + 4 * 2**20 for process, (_, rss) in zip(watched, before, strict=True))
    assert fleet.close(nodes)["processes"] == 79


def test_a_killed_coordinator_resumes_and_no_row_is_lost(fleet):
    nodes = [fleet.node("stdin"), fleet.node(1), fleet.node(2)]
    agree(nodes, size=3, max=2)
    fleet.coordinator.kill()
    for reading in (7, 8):
        nodes[0].feed(reading)
        agree(nodes, size=3, max=reading)
    fleet.start_coordinator()
    nodes.append(fleet.node(9))
    agree(nodes, size=4, max=9)
    fleet.settle(nodes)
    assert "in use" in floodmark("coordinator", "--bind", "127.0.0.1:0", "--out", fleet.folder, code=2).stderr
    result = fleet.close(nodes)
    assert (result["processes"], result["rows_lost"], result["rows_unverified"]) == (4, 0, 0)
    assert sql(fleet.folder, "SELECT count(DISTINCT life) FROM steps WHERE track_0 = 7") == [(3,)]


def test_nodes_whose_tracks_differ_link_and_each_counts_both(start, tmp_path):
    tracks = tmp_path / "tracks.toml"
    tracks.write_text("".join(f'[[track]]\nquantity = "{q}"\n' for q in ("max", "min", "size")) + "samples = 16\n")
    a = peer(start, 1)
    b = peer(start, 2, a.address, options=("--tracks", tracks))
    agree([a, b], max=2, min=1, size=2)


def test_nodes_whose_wire_versions_differ_refuse_each_other_and_say_why(start, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("from floodmark_node.wire import codec\ncodec.VERSION += 1\n")
    a = peer(start, 1)
    b = peer(start, 2, a.address, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    for node in (a, b):
        wait_until(lambda node=node: "wire version" in node.errors, lambda node=node: node.errors)
    agree([a, b], size=1)


def test_one_list_of_peers_serves_every_device(start):
    addresses = [free_address() for _ in range(3)]
    environment = os.environ | {"FLOODMARK_PEER": " ".join(addresses), "FLOODMARK_JSON": "1"}
    nodes = [
        start("node", env=environment | {"FLOODMARK_LISTEN": address, "FLOODMARK_SIGNAL": f"cmd:echo {n}; cat"})
        for n, address in enumerate(addresses)
    ]
    agree(nodes, size=3, max=2, min=0)
    line = json.loads(nodes[0].out[-1])
    assert list(line) == ["round", "time", "max", "min", "size"]
    assert abs(line["time"] - time.time()) < 3600


def test_status_of_a_closed_port_gives_up():
    assert "no coordinator answered" in floodmark("status", free_address(), code=3).stderr

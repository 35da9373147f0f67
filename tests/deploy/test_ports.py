"""Traffic that is not floodmark's, and more connections than there are descriptors, on real sockets."""

import random
import socket
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress

import psutil
import pytest
import zmq

from floodmark_node.core.output import Output
from floodmark_node.io.transport.loop import Transport
from floodmark_node.wire import addresses
from harness import Fleet, agree, fetch, free_address, peer, says, status, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX limits")

GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x01" + b"NULL".ljust(52, b"\0")
OPENINGS = {
    "a browser": b"GET / HTTP/1.1\r\nHost: localhost\r\n" + b"Accept: text/html,application/xhtml+xml\r\n" * 30,
    "an SSH client": b"SSH-2.0-OpenSSH_9.2p1\r\n" + random.Random(1).randbytes(1500),
    "a TLS client": b"\x16\x03\x01\x02\x00\x01" + random.Random(2).randbytes(512),
    "ZMTP 1.0": b"\x01\x00" + b"\x06\x00hello",
    "ZMTP 2.0": b"\xff" + bytes(8) + b"\x7f\x01\x05\x00\x00" + b"\x00\x05hello",
    "a greeting and then noise": GREETING + random.Random(3).randbytes(500),
    "half a greeting": GREETING[:30],
    "a port scanner": b"",
}


@pytest.fixture(params=["node", "coordinator"])
def target(request, start, tmp_path):
    """Starts a keyless process with metrics. Gives it, its count of dropped frames, and a way to join it."""

    def target(**options):
        http = free_address()
        if request.param == "node":
            process = peer(start, 1, options=("--metrics", http), **options)
        else:
            process = (fleet := Fleet(start, tmp_path / "run", "--http", http, **options)).coordinator

        def dropped():
            lines = [line for line in fetch(http, "/metrics")[1].splitlines() if line.startswith("floodmark")]
            return sum(float(line.split()[1]) for line in lines if "dropped_frames_total" in line)

        def join():
            newcomer = peer(start, 2, process.address) if request.param == "node" else fleet.node(2)
            agree([newcomer], max=2, size=2 if request.param == "node" else 1)
            return newcomer

        return process, dropped, join

    return target


def few_descriptors():
    import resource

    resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))


def test_other_protocols_are_dropped_and_counted(target):
    process, dropped, join = target()
    for count, (who, opening) in enumerate(OPENINGS.items(), 1):
        with socket.create_connection(addresses.parse(process.address), 60) as raw, suppress(OSError):
            raw.sendall(opening)
            raw.shutdown(socket.SHUT_WR)
            while raw.recv(4096):
                pass
        wait_until(lambda count=count: dropped() == count, lambda who=who: f"{who} to be counted:\n{process.errors}")
    join()
    assert (dropped(), process.stop()) == (len(OPENINGS), 0)


def test_a_node_that_dials_another_kind_of_server_says_so_and_carries_on(start):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer():
            with suppress(OSError):
                while True:
                    with server.accept()[0] as client:
                        client.sendall(OPENINGS["an SSH client"])
                        client.recv(4096)

        threading.Thread(target=answer, daemon=True).start()
        node = peer(start, 1, address := f"127.0.0.1:{server.getsockname()[1]}")
        says(node, address)
        agree([node], size=1)
        server.shutdown(socket.SHUT_RDWR)
    assert node.stop() == 0


def test_out_of_descriptors_it_says_what_to_raise_does_not_spin_and_still_admits_nodes(target):
    process, dropped, join = target(preexec_fn=few_descriptors)
    with ExitStack() as idlers:
        for _ in range(80):
            idlers.enter_context(socket.create_connection(addresses.parse(process.address), 60))
        says(process, "ulimit -n")
        watched, began = psutil.Process(process.pid), time.monotonic()
        before = sum(watched.cpu_times()[:2])
        join()
        wait_until(lambda: dropped() > 16)
        assert sum(watched.cpu_times()[:2]) - before < 0.2 + (time.monotonic() - began) / 4
    assert process.stop() == 0


def test_nodes_that_find_no_room_wait_and_join_when_there_is(start, tmp_path):
    fleet = Fleet(start, tmp_path / "run", preexec_fn=few_descriptors)
    with zmq.Context() as context, ExitStack() as talkers:
        address = fleet.coordinator.address

        def is_turned_away():
            talker = talkers.enter_context(context.socket(zmq.DEALER))
            talker.linger, talker.reconnect_ivl = 0, -1
            talker.connect(address)
            talker.send(b"")
            return "ulimit -n" in fleet.coordinator.errors

        wait_until(is_turned_away)
        node = fleet.node(5)
        says(node, "cannot reach the coordinator")
        assert node.out == []
    agree([node], size=1, max=5)
    assert len(status(fleet.address)["members"]) == 1


def test_a_node_with_more_peers_than_descriptors_says_so_and_keeps_its_links(start):
    friend = peer(start, 2)
    node = peer(start, 1, friend.address, *(free_address() for _ in range(60)), preexec_fn=few_descriptors)
    says(node, "ulimit -n")
    agree([node, friend], size=2)
    assert node.stop() == 0


def test_in_lockstep_no_part_of_a_message_of_several_is_taken():
    class Handler:
        def __init__(self):
            self.out, self.taken = Output(), []

        def receive(self, conn, data, now):
            self.taken.append(data)

    with closing(Transport(addresses.Address("127.0.0.1", 0))) as transport, zmq.Context() as context:
        handler = Handler()
        with context.socket(zmq.DEALER) as sender:
            sender.routing_id = b"known"
            sender.connect(str(transport.listener.address))
            for parts in ([b"first"], [b"a", b"b"], [b"c", b"known", b"d"], [b"last"]):
                sender.send_multipart(parts)
            wait_until(lambda: (transport.listener.hear(handler, 1, float("inf")), b"last" in handler.taken)[1])
    assert (handler.taken, handler.out.dropped) == ([b"first", b"last"], Counter({"it had several parts": 2}))

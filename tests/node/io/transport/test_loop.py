"""The transport on real sockets, with the core played by the test."""

import socket
from contextlib import closing

from floodmark_node.core.output import Dial, Output
from floodmark_node.io.transport.loop import Transport
from harness import wait_until


class Core:
    def __init__(self):
        self.out, self.ended = Output(), []

    def disconnected(self, conn, now):
        self.ended.append(conn)


def test_a_single_dial_to_a_process_that_dies_in_the_handshake_is_reported_as_ended():
    core = Core()
    with closing(Transport(None)) as transport:
        with socket.create_server(("127.0.0.1", 0)) as dying:
            core.out.actions.append(Dial(1, f"tcp://127.0.0.1:{dying.getsockname()[1]}", quiet=True, once=True))
            transport.perform(core, transport.clock())
            transport.wait(core, 0)
            dying.settimeout(30)
            with dying.accept()[0] as connection:
                connection.recv(1)
        wait_until(lambda: transport.wait(core, 0) or core.ended, "the end of the dial", timeout=10)
    assert (core.ended, core.out.warnings) == ([1], [])

"""The HTTP server, and the cache that keeps it away from the loop."""

import socket
import threading
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

from floodmark_node.errors import InputError
from floodmark_node.io.web import server as web
from floodmark_node.io.web import status_cache
from floodmark_node.io.web.server import Reply, WebServer
from floodmark_node.io.web.status_cache import StatusCache
from harness import fetch, lacking


@pytest.fixture
def server():
    routes = {"/": lambda: Reply(b"hello"), "/large": lambda: Reply(bytes(30_000_000))}
    with closing(WebServer("127.0.0.1:0", "--http", routes, beyond_loopback=False)) as server:
        yield server


def ask(server, path="/", method="GET"):
    with closing(HTTPConnection(*server.server_address, timeout=30)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read()


def connect(server):
    return socket.create_connection(server.server_address, timeout=30)


def test_it_serves_its_routes_and_nothing_else(server):
    assert (ask(server, "/?x=1"), ask(server, method="HEAD")) == ((200, b"hello"), (200, b""))
    assert ask(server, "/run.db")[0] == 404
    assert {ask(server, method=method)[0] for method in ("POST", "PUT", "DELETE")} == {501}


def test_a_request_may_name_the_whole_url(server):
    assert [ask(server, url)[0] for url in ("http://host:1/", "HTTP://host?x=/y", "http://host/other")] == [
        200,
        200,
        404,
    ]


def test_idle_and_slow_clients_do_not_lock_others_out(server):
    with ExitStack() as stack:
        clients = [stack.enter_context(connect(server)) for _ in range(web.MOST_CONNECTIONS)]
        clients[-1].sendall(b"GET /large HTTP/1.0\r\n\r\n")
        assert ask(server) == (200, b"hello")
        assert clients[0].recv(1) == b""


def test_a_client_that_takes_too_long_is_sent_away(server, monkeypatch):
    monkeypatch.setattr(web, "PATIENCE", 0.05)
    with connect(server) as client:
        assert client.recv(1) == b""


def test_it_sleeps_until_a_client_comes_or_is_late(monkeypatch):
    waits = []

    class Noting(web._Selector):
        def select(self, timeout=None):
            waits.append(timeout)
            return super().select(timeout)

    monkeypatch.setattr(web, "_Selector", Noting)
    monkeypatch.setattr(web, "PATIENCE", 0.05)
    with closing(WebServer("127.0.0.1:0", "--http", {}, beyond_loopback=False)) as server, connect(server) as client:
        assert client.recv(1) == b""
    assert waits[0] is waits[-1] is None and len(waits) <= 3


def test_an_address_that_will_not_do_is_explained(server):
    for address, message in [
        ("eighty", "not an address"),
        (f"127.0.0.1:{server.server_address[1]}", "cannot listen"),
        ("0.0.0.0:0", "beyond loopback"),
    ]:
        with pytest.raises(InputError, match=f"--http: .*{message}"):
            WebServer(address, "--http", {}, beyond_loopback=False)


def test_a_star_stands_for_both_kinds_of_address():
    if not socket.has_dualstack_ipv6():
        lacking("this machine has no IPv6")
    with closing(WebServer("*:0", "--http", {"/": lambda: Reply(b"hello")}, beyond_loopback=True)) as server:
        for host in ("127.0.0.1", "[::1]"):
            assert fetch(f"{host}:{server.server_address[1]}", "/") == (200, "hello")


def test_the_loop_takes_the_status_only_for_a_reader_and_shares_it():
    now, taken = 0.0, []

    def turn():
        cache.refresh(lambda: taken.append(now) or {"at": now})

    cache = StatusCache(wake=turn, clock=lambda: now)
    page = cache.route(lambda status: Reply(str(status["at"]).encode()))
    turn()
    assert taken == []
    assert {page().body for _ in range(100)} == {b"0.0"}
    now = 60.0
    assert page().body == b"60.0" and taken == [0.0, 60.0]


def test_the_loop_turns_while_a_reader_is_stuck():
    stuck, release = threading.Event(), threading.Event()

    def render(status):
        stuck.set()
        return Reply(b"in time" if release.wait(30) else b"the loop waited")

    cache, replies = StatusCache(wake=lambda: cache.refresh(dict)), []
    reader = threading.Thread(target=lambda: replies.append(cache.route(render)()))
    reader.start()
    assert stuck.wait(30)
    cache.refresh(dict)
    release.set()
    reader.join(30)
    assert replies == [Reply(b"in time")]


def test_a_loop_that_has_stopped_is_reported(monkeypatch):
    monkeypatch.setattr(status_cache, "_WAIT", 0.01)
    now = 0.0
    cache = StatusCache(wake=lambda: None, clock=lambda: now)
    cache.refresh(dict)
    assert cache.health().status == 200
    now = 60.0
    assert cache.health().status == cache.route(lambda status: Reply(b""))().status == 503

"""A small read-only HTTP server, on threads of its own, that no client can hold on to."""

import errno
import re
import selectors
import socket
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

from floodmark_node.core.joining.names import why_no_address
from floodmark_node.errors import InputError
from floodmark_node.io import resolver
from floodmark_node.io.transport.descriptors import is_reserved
from floodmark_node.wire import addresses

# A browser opens about six. One more than this ends the oldest, so idle ones cannot lock Prometheus out.
MOST_CONNECTIONS = 32
# For a whole exchange, not for each byte. It is also how long Prometheus waits by default.
PATIENCE = 10.0
# Unlike the default one, it needs no descriptor, and there may be none left.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "frame-ancestors 'none'",
}


class Reply(NamedTuple):
    body: bytes
    kind: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


Routes = Mapping[str, Callable[[], Reply]]


class _Handler(BaseHTTPRequestHandler):
    server: "WebServer"
    server_version, sys_version = "floodmark", ""

    def do_GET(self) -> None:
        routes = self.server.routes
        # A request may name the whole URL, as one to a proxy does (RFC 9112, 3.2.2).
        route = routes.get(re.sub(r"(?i)^https?://[^/?]*/?", "/", self.path).partition("?")[0])
        reply = route() if route else Reply(f"Try {', '.join(routes)}\n".encode(), status=HTTPStatus.NOT_FOUND)
        self.send_response(reply.status)
        for name, value in {"Content-Type": reply.kind, "Content-Length": str(len(reply.body)), **_HEADERS}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(reply.body)

    do_HEAD = do_GET

    def handle(self) -> None:
        with suppress(OSError):  # the client went away, or was sent away
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged, or a client could flood the log."""


class WebServer(ThreadingTCPServer):
    """Making one binds its socket and starts serving. `option` is what the user set the address with."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 128
    timeout = 0  # `handle_request` never waits

    def __init__(self, address: str, option: str, routes: Routes, *, beyond_loopback: bool) -> None:
        self.routes = routes
        self._clients: dict[socket.socket, float] = {}  # oldest first, each with its deadline
        self._lock = threading.Lock()
        place, self._both_families = _place(address, option)
        if not (place.loopback or beyond_loopback):
            raise InputError(
                f"{option}: {address} is beyond loopback, and whoever reaches it can read the estimates. "
                f"Use 127.0.0.1:{place.port}, or give --key or --insecure."
            )
        self.address_family = socket.AF_INET6 if ":" in place.host else socket.AF_INET
        try:
            super().__init__(place, _Handler)
            self._closing, closed = socket.socketpair()
        except OSError as error:
            raise InputError(
                f"{option}: cannot listen on {address}: {error.strerror}. Choose another address or port."
            ) from None
        self.url = str(place._replace(port=self.server_address[1])).replace("tcp", "http", 1)
        self._thread = threading.Thread(target=self._serve, args=[closed], name="http", daemon=True)
        self._thread.start()

    def _serve(self, closed: socket.socket) -> None:
        """`serve_forever` would wake several times a second, only to see whether it should stop."""
        with closed, _Selector() as selector:
            selector.register(self, selectors.EVENT_READ)
            selector.register(closed, selectors.EVENT_READ)
            while all(key.fileobj is self for key, _ in selector.select(self._send_away_late())):
                self.handle_request()

    def server_bind(self) -> None:
        if self._both_families:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        super().server_bind()

    def get_request(self) -> tuple[socket.socket, Any]:
        try:
            return super().get_request()
        except OSError as error:
            if error.errno in (errno.EMFILE, errno.ENFILE):  # the caller would try again at once, for ever
                self._make_room(0)
                time.sleep(0.05)
            raise

    def process_request(self, request: Any, client_address: Any) -> None:
        self._make_room(0 if is_reserved(request.fileno()) else MOST_CONNECTIONS - 1)
        with self._lock:
            self._clients[request] = time.monotonic() + PATIENCE
        super().process_request(request, client_address)

    def _make_room(self, others: int) -> None:
        """Send the oldest client away, if there are more than so many."""
        with self._lock:
            if len(self._clients) > others:
                self._send_away(next(iter(self._clients)))

    def _send_away_late(self) -> float | None:
        """Returns the seconds until the next client is late, if there is one."""
        with self._lock:
            now = time.monotonic()
            for client in [client for client, deadline in self._clients.items() if deadline <= now]:
                self._send_away(client)
            return min((deadline - now for deadline in self._clients.values()), default=None)

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._clients.pop(request, None)
        super().shutdown_request(request)

    def _send_away(self, client: socket.socket) -> None:
        """Its thread wakes from the read or write that it is stuck in, and closes the socket."""
        del self._clients[client]
        with suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._closing.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._closing.close()
        self.server_close()


def _place(address: str, option: str) -> tuple[addresses.Address, bool]:
    """Where to listen, and whether that stands for IPv4 as well as IPv6."""
    try:
        place = addresses.parse(address.removeprefix("http://").removesuffix("/"), listening=True)
    except InputError:
        raise InputError(
            f'{option}: "{address[:80]}" is not an address to listen on. Write it as 127.0.0.1:8080 or [::1]:8080.'
        ) from None
    if place.host == "*":
        both = socket.has_dualstack_ipv6()
        return place._replace(host="::" if both else "0.0.0.0"), both
    found = resolver.resolve(place)
    if not found:
        raise InputError(
            f'{option}: cannot listen on "{place.host}": {why_no_address(found)}. Use one of this machine\'s addresses.'
        )
    return found[0], False

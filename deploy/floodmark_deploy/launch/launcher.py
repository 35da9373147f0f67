"""A local run: the coordinator in this process, and the nodes under a fork server."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress

from floodmark_coordinator.runlog.writer import Writer
from floodmark_coordinator.scenario.model import Scenario
from floodmark_coordinator.server.core.coordinator import SECRET_BYTES, Coordinator
from floodmark_coordinator.server.serve import serve
from floodmark_deploy.launch import fork_server
from floodmark_deploy.launch.worker import PLUGINS_VARIABLE, SECRET_VARIABLE
from floodmark_deploy.terminal import warn
from floodmark_node.cli.terminal import on_stop
from floodmark_node.io import clocks
from floodmark_node.io.transport.loop import Transport
from floodmark_node.threads import ONE_THREAD
from floodmark_node.wire.addresses import Address


class _ForkServerHandle:
    def __init__(
        self, coordinator: Address, secret: bytes, plugins: Sequence[str] | None, wake: Callable[[], None]
    ) -> None:
        self.deaths: deque[tuple[int, int, str] | None] = deque()  # None is the fork server's own
        self._wake = wake
        # In a session of its own, so that Ctrl-C reaches only the launcher, which then collects the last rows.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", fork_server.__name__, str(coordinator)],
            env=os.environ | ONE_THREAD | {SECRET_VARIABLE: secret.hex(), PLUGINS_VARIABLE: json.dumps(plugins)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                self.deaths.append(json.loads(line))
                self._wake()
        self.deaths.append(None)
        self._wake()

    def tell(self, orders: list[tuple[str, int]]) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.write("".join(json.dumps(order) + "\n" for order in orders).encode())
            self._process.stdin.flush()

    def ending(self) -> str:
        """How the fork server died. Its nodes notice that by themselves, unless they are frozen, so they are killed."""
        if sys.platform != "win32":
            with suppress(OSError):  # it has not been reaped, so the group's number is still its own
                os.killpg(self._process.pid, signal.SIGKILL)
        return _status(self._process.wait())

    def close(self) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        try:
            self._process.wait(60)
        except subprocess.TimeoutExpired:
            self._process.kill()


def _status(code: int) -> str:
    with suppress(ValueError):
        return f"killed by {signal.Signals(-code).name} (exit status {code})"
    return f"exit status {code}"


def run_locally(scenario: Scenario, log: Writer, progress: Callable[[int], None], plugin_files: Sequence[str]) -> None:
    """Fill the log and close it. No process outlives this call."""
    secret, stopped = os.urandom(SECRET_BYTES), threading.Event()
    plugins = plugin_files if any(track.plugin for track in scenario.tracks) else None
    with closing(Transport(Address("127.0.0.1", 0), clock=clocks.awake)) as transport:
        assert transport.listener

        def stop() -> None:
            stopped.set()
            transport.wake()

        with (
            on_stop(stop),
            closing(_ForkServerHandle(transport.listener.address, secret, plugins, transport.wake)) as processes,
        ):

            def attend(coordinator: Coordinator, now: float) -> None:
                if stopped.is_set() and not coordinator.outcome:
                    coordinator.end("broke off", f"it was interrupted at round {coordinator.progress}.", now)
                while processes.deaths:
                    if death := processes.deaths.popleft():
                        post, status, output = death
                        said = f"Its last output:\n{output.strip()}" if output.strip() else "It gave no output."
                        coordinator.process_ended(post, f"{_status(status)}. {said}", now)
                    else:
                        coordinator.end("broke off", f"the nodes' parent process died: {processes.ending()}.", now)
                if coordinator.out.orders:
                    processes.tell(list(coordinator.out.orders))
                    coordinator.out.orders.clear()
                while coordinator.out.warnings:
                    warn(coordinator.out.warnings.pop(0))
                progress(coordinator.progress)

            serve(scenario, log, transport, attend, secret)

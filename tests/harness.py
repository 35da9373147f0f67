"""Driving the real command, and waiting for conditions."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from http.client import HTTPConnection

import pytest

from ports import free_port
from tables import table

COMMAND = [sys.executable, "-m", "floodmark_deploy"]


def floodmark(*arguments, code=0, timeout=240, **options):
    """Run the command to its end, and require an exit code (None accepts any) and no traceback."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert code in (None, done.returncode), f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def checked(folder, code=0):
    return json.loads(floodmark("check", folder, "--json", code=code).stdout)


def exported(folder, *flags):
    return list(csv.DictReader(io.StringIO(floodmark("export", folder, *flags).stdout)))


def wait_until(condition, what="the condition", timeout=60):
    """Return the condition's first true value. `what` may be a function, which is called only on failure."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what() if callable(what) else what}"
        time.sleep(0.02)
    return value


def free_address():
    return f"tcp://127.0.0.1:{free_port()}"


class Process:
    """A floodmark command in the background, with its output gathered as it comes."""

    def __init__(self, *arguments, read=True, command=COMMAND, **options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.popen = subprocess.Popen([*map(str, (*command, *arguments))], text=True, **pipes | options)
        self.pid, self.out, self.err = self.popen.pid, [], []
        streams = [(self.popen.stderr, self.err), *[(self.popen.stdout, self.out)] * read]
        self._readers = [threading.Thread(target=lines.extend, args=[pipe], daemon=True) for pipe, lines in streams]
        for reader in self._readers:
            reader.start()

    @property
    def errors(self):
        return "".join(self.err)

    @property
    def address(self):
        line = wait_until(lambda: next((e for e in self.err if "listening on" in e), None), lambda: self.errors)
        return line.split()[2].rstrip(",")

    @property
    def latest(self):
        """The last `--json` line."""
        return json.loads(self.out[-1]) if self.out else {}

    def history(self, key, since=0):
        return [json.loads(line)[key] for line in self.out[since:]]

    def feed(self, line):
        self.popen.stdin.write(f"{line}\n")
        self.popen.stdin.flush()

    def signal(self, number):
        self.popen.send_signal(number)

    def wait(self, timeout=60):
        code = self.popen.wait(timeout)
        for reader in self._readers:
            reader.join(timeout)
        assert "Traceback" not in self.errors, self.errors
        return code

    def stop(self):
        self.signal(signal.SIGTERM)
        return self.wait()

    def kill(self):
        self.popen.kill()
        self.popen.wait(60)


def agree(nodes, timeout=60, **expected):
    """Wait until the latest `--json` line of every node has these values."""

    def seen():
        return [{key: node.latest.get(key) for key in expected} for node in nodes]

    def explanation():
        return f"{expected}, but have {seen()}\n" + "".join(node.errors for node in nodes)

    wait_until(lambda: all(values == expected for values in seen()), explanation, timeout)


def status(address, *options):
    return json.loads(floodmark("status", address, "--json", *options).stdout)


def says(process, text):
    wait_until(lambda: text in process.errors, lambda: f"{text!r} in:\n{process.errors}")


def fetch(address, path):
    """The status and the body, or (0, "") while the server is not ready."""
    with closing(HTTPConnection(address.removeprefix("tcp://"), timeout=30)) as connection, suppress(ConnectionError):
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    return 0, ""


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def peer(start, reading, *peers, options=(), **more):
    dials = [word for address in peers for word in ("--peer", address)]
    return start("node", "--listen", "127.0.0.1:0", "--json", "--signal", reading, *dials, *options, **more)


def tracks_file(folder, *quantities, name="tracks.toml"):
    """A track is its table, or just its quantity."""
    tables = (each if isinstance(each, dict) else {"quantity": each} for each in quantities)
    (path := folder / name).write_text("".join(table("[[track]]", **each) for each in tables))
    return path


class Fleet:
    """A coordinator, and nodes for it."""

    def __init__(self, start, folder, *options, **more):
        self._start, self.folder, self._options, self.address = start, folder, options, free_address()
        self.start_coordinator(**more)

    def start_coordinator(self, **more):
        arguments = ("--bind", self.address, "--out", self.folder, *self._options)
        self.coordinator = self._start("coordinator", *arguments, **more)

    def node(self, reading, *options):
        return self._start("node", "--coordinator", self.address, "--json", "--signal", reading, *options)

    def settle(self, nodes):
        """Wait until the coordinator has seen every node's latest round."""
        wait_until(
            lambda: (
                {m["pid"] for m in status(self.address)["members"] if m["round"] is not None} == {n.pid for n in nodes}
            )
        )

    def close(self, nodes):
        """Let the rounds pass that the bounds of a small fleet need, stop everything, and check the log."""
        enough = status(self.address)["round"] + 15
        wait_until(lambda: status(self.address)["round"] >= enough, "the fleet's rounds to pass")
        assert [node.stop() for node in nodes] == [0] * len(nodes)
        assert self.coordinator.stop() == 0
        return checked(self.folder)

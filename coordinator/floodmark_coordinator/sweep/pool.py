"""The executor for this machine's cores: a pool of threads, each of which hands its calls to a process of its own.

The standard library's process pool fails every call when one worker dies, cannot stop one that hangs, leaves its
workers behind when it is killed, and runs the user's script again in each of them.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from floodmark_coordinator.sweep.task import greet, too_slow
from floodmark_node.threads import ONE_THREAD

# For a new process to load floodmark, on a machine that is very busy.
_STARTING_SECONDS = 120


class WorkerLost(Exception):
    """The worker ended or was stopped during this very call."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalPool(ThreadPoolExecutor):
    def __init__(self, workers: int, timeout: float, scratch: Path) -> None:
        """The workers' temporary files go to `scratch`, where the caller can clear away those of one that died."""
        super().__init__(workers, "floodmark-sweep")
        self._timeout, self._closed = timeout, False
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        self._environment = ONE_THREAD | os.environ | {"PYTHONPATH": paths, "TMPDIR": str(scratch.absolute())}
        self._processes: dict[int, subprocess.Popen[bytes]] = {}  # by thread
        self._guard = threading.Lock()

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        return super().submit(self._call, function, arguments)

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        process = self._processes.get(threading.get_ident())
        if process is None or process.poll() is not None:
            process = self._start()
            _ask(process, greet, (), _STARTING_SECONDS)
        return _ask(process, function, arguments, self._timeout)

    def _start(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-m", f"{__package__}.worker"]
        with self._guard:
            if self._closed:
                raise WorkerLost("the sweep has stopped.")
            if old := self._processes.get(threading.get_ident()):
                _close(old)
            # In a session of its own, so that Ctrl-C reaches only the caller.
            process = self._processes[threading.get_ident()] = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=self._environment, start_new_session=True
            )
        return process

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Ends the calls that are under way too."""
        with self._guard:
            self._closed = True
            for process in self._processes.values():
                _kill(process)
        super().shutdown(cancel_futures=True)
        for process in self._processes.values():
            _close(process)


def _ask(process: subprocess.Popen[bytes], function: Callable[..., Any], arguments: object, timeout: float) -> Any:
    assert process.stdin and process.stdout
    late = threading.Event()

    def stop() -> None:
        late.set()
        _kill(process)

    timer = threading.Timer(timeout, stop)
    timer.start()
    try:
        pickle.dump(pickle.dumps((function, arguments)), process.stdin)
        process.stdin.flush()
        value, error = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        _kill(process)
        code = process.wait()
        raise WorkerLost(too_slow(timeout) if late.is_set() else _ending(code)) from None
    finally:
        timer.cancel()
        timer.join()
        if late.is_set():  # perhaps just after it had answered
            process.wait()
    if error:
        raise WorkerLost(error)
    return value


def _ending(code: int) -> str:
    if code >= 0:
        return f"its worker exited with code {code}."
    hint = " The system does that when memory runs out." * (code == -9)
    return f"its worker was ended by signal {-code} ({signal.strsignal(-code)}).{hint}"


def _kill(process: subprocess.Popen[bytes]) -> None:
    """With any processes that a plug-in started."""
    if process.returncode is None and hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def _close(process: subprocess.Popen[bytes]) -> None:
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()

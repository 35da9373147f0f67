"""A Dask cluster as an executor."""

import logging
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress

from floodmark_node.errors import InputError

_CONNECT_SECONDS = 10


@contextmanager
def dask_executor(address: str, warn: Callable[[str], None]) -> Iterator[Executor]:
    """For the command, which reports a lost scheduler itself and so keeps Dask's own tracebacks off the terminal."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask, which is not installed. Run: pip install distributed") from None
    for name in ("distributed", "distributed.client", "tornado", "asyncio", "concurrent.futures"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({str(error).rstrip('.'):.200}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        if not client.nthreads():  # type: ignore[no-untyped-call]
            warn(f"the scheduler at {address} has no workers yet. Waiting for one.")
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
    finally:
        with suppress(Exception):
            client.close(timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]

"""What real fleets with max, min, size and sum send while things change, beside the last release that had no waves."""

import json
import subprocess
import sys

from benchmarks.measuring import PATIENCE, heading, row, scratch
from benchmarks.release import unpack_release

_RELEASE = "f6265c8"


def _measured(prefix: list[str], *words: object) -> dict[str, float]:
    command = [*prefix, sys.executable, "-m", "benchmarks.forked_fleet", *map(str, words)]
    return dict(json.loads(subprocess.run(command, stdout=subprocess.PIPE, timeout=PATIENCE, check=True).stdout))


def main() -> None:
    with scratch() as folder:
        then = unpack_release(_RELEASE, folder)
        heading("work", "nodes", "period", "version", "kB/s a node", "a new max, seconds", "right again, seconds")
        for work in (("restarts", 60, 0.1), ("moving", 100, 0.3)):
            for version, prefix in [*([(_RELEASE, then)] if then else []), ("now", [])]:
                found = _measured(prefix, *work)
                row(*work, version, found["bytes"] / 1000, found.get("news", ""), found["right"])
    heading("nodes at period 1 s", "seconds from the last start until size, sum, mean and count are exact")
    row(300, _measured([], "rest", 300, 1.0)["right"])

"""`simulate` with the default tracks but no waves, beside the first release."""

import subprocess
import sys
from pathlib import Path
from statistics import median

from tests.tables import table

from benchmarks.measuring import COMMAND, cost, heading, median_and_range, row, scratch

_RELEASE, _REPEATS = "e4be716", 5


def unpack_release(commit: str, folder: Path) -> list[str] | None:
    """What to put before a command so that it runs that release, on the libraries that are installed."""
    packages = ("node", "coordinator", "deploy")
    found = subprocess.run(["git", "archive", commit, *packages], cwd=Path(__file__).parents[1], capture_output=True)
    if found.returncode:
        return None
    subprocess.run(["tar", "-x", "-C", folder], input=found.stdout, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return ["env", "PYTHONPATH=" + ":".join(str(folder / package) for package in packages)]


def main() -> None:
    with scratch() as folder:
        if not (release := unpack_release(_RELEASE, folder)):
            print(f"It is left out: this is no git checkout with commit {_RELEASE}.")
            return
        versions = {"release": [*release, *COMMAND], "now": COMMAND}
        heading("work", f"{_RELEASE}, seconds", "now", "times as fast (range)")

        def simulate(scenario: Path, version: str, name: object) -> float:
            out = folder / f"{version}-{name}"
            return cost([*versions[version], "simulate", scenario, "--out", out, "--no-report"]).seconds

        large = folder / "large.toml"
        topology, signal = (
            table("[topology]", generator="scale-free", nodes=5000),
            table("[[signal]]", generator="walk"),
        )
        tracks = "".join(table("[[track]]", quantity=name, protocol="exact") for name in ("max", "min", "size"))
        large.write_text(table("", rounds=40, seed=1) + topology + signal + tracks)
        pairs = [[simulate(large, version, repeat) for version in versions] for repeat in range(_REPEATS)]
        gain = median_and_range([theirs / ours for theirs, ours in pairs], 1)
        row("`simulate`, 5000 nodes for 40 rounds", *map(median, zip(*pairs, strict=True)), gain)

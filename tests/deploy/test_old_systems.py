"""The oldest SQLite that is promised, and storage that cannot be written."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from harness import COMMAND, Fleet, exported, floodmark, lacking, wait_until
from sweeping import troubled

OLDEST_SQLITE = "3.9.2"


@pytest.fixture
def old_sqlite():
    """Its environment. Python's module also names functions that it does not call, which the usual library supplies."""
    old = os.environ.get("FLOODMARK_OLD_SQLITE") or lacking("FLOODMARK_OLD_SQLITE names no libsqlite3.so")
    import sqlite3  # noqa: F401  (so that this process has the usual one mapped)

    usual = next(line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines() if "libsqlite3" in line)
    environment = os.environ | {"LD_PRELOAD": f"{old} {usual}"}
    said = subprocess.check_output(
        [sys.executable, "-c", "import sqlite3; print(sqlite3.sqlite_version)"], env=environment
    )
    assert said.decode().strip() == OLDEST_SQLITE
    return {"env": environment}


def test_runs_fleets_and_sweeps_work_on_the_oldest_sqlite(start, tmp_path, old_sqlite):
    assert f"SQLite {OLDEST_SQLITE.removesuffix('.2')}" in (Path(__file__).parents[2] / "docs/formats.md").read_text()
    scenario, plugin = troubled(tmp_path)
    for seeds in (1, 2):
        options = ("--seeds", seeds, "--plugin", plugin, "--no-report", "--workers", 1)
        floodmark("sweep", scenario, "--out", tmp_path / "sweep", *options, **old_sqlite)

    fleet = Fleet(start, tmp_path / "fleet", **old_sqlite)
    fleet.settle([node := fleet.node(5)])
    assert (node.stop(), fleet.coordinator.stop()) == (0, 0)
    assert floodmark("export", fleet.folder, **old_sqlite).stdout == floodmark("export", fleet.folder).stdout

    # Before 3.32, a statement takes 999 values at most.
    tracks = "".join(f'[[track]]\nname = "t{n}"\nquantity = "max"\nmax_diameter = 1\n' for n in range(100))
    scenario.write_text(f'rounds = 40\n[topology]\nedges = [["a", "b"]]\n[[signal]]\ngenerator = "walk"\n{tracks}')
    floodmark("simulate", scenario, "--out", tmp_path / "run", "--no-report", **old_sqlite)


def on_read_only(folder, *command):
    script = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && ! touch "$0/probe" 2>/dev/null && exec "$@"'
    if subprocess.run(["sh", "-c", "unshare -rm true"], capture_output=True).returncode:
        lacking("a private mount cannot be made here")
    done = subprocess.run(
        ["unshare", "-rm", "sh", "-c", script, folder, *command], capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_opens_on_read_only_storage(start, tmp_path, ending):
    (scenario, plugin), out = troubled(tmp_path), tmp_path / "out"
    options = ("--vary", "track.t.trouble=none,hang", "--workers", 1, "--plugin", plugin)
    sweep = start("sweep", scenario, "--out", out, *options)
    wait_until(lambda: [*tmp_path.glob("gate.*")])
    wait_until(lambda: b'"verdict"' in (out / "sweep.db-wal").read_bytes())
    sweep.signal(ending)
    sweep.wait()
    code = f"from floodmark_coordinator import load_sweep; print(load_sweep({str(out)!r}).counts)"
    assert on_read_only(out, sys.executable, "-c", code) == "{'valid': 1, 'not run': 1}\n"


def test_so_does_the_log_of_a_coordinator_that_was_killed(start, tmp_path):
    fleet = Fleet(start, tmp_path / "run")
    fleet.settle([node := fleet.node(5)])
    assert node.stop() == 0
    fleet.coordinator.kill()
    (fleet.folder / "run.db-shm").unlink()  # as a backup may leave it out
    rows = on_read_only(fleet.folder, *COMMAND, "export", fleet.folder).splitlines()
    assert len(rows) - 1 == len(exported(fleet.folder)) > 0

"""Run folders as each format stored them. They must open, whole, in every later release, so never make them anew.

Each `.db` file is the `run.db` of a run on real processes, and the `.csv` beside it is that run's export. A
`.py` file of the same name is its plug-in.
"""

import json
import shutil
from pathlib import Path

import pytest

from harness import Fleet, agree, floodmark, says
from inprocess import sql

STORED = sorted(Path(__file__).parent.glob("*.db"))


@pytest.mark.slow
@pytest.mark.parametrize("log", STORED, ids=lambda log: log.stem)
def test_a_stored_run_checks_and_exports_as_it_did(tmp_path, log):
    shutil.copy(log, tmp_path / "run.db")
    plugins = [word for file in log.parent.glob(f"{log.stem}.py") for word in ("--plugin", file)]
    result = json.loads(floodmark("check", tmp_path, "--json", *plugins).stdout)
    then = [line.split(",") for line in log.with_suffix(".csv").read_text().splitlines()]
    now = [line.split(",") for line in floodmark("export", tmp_path).stdout.splitlines()]
    assert result["rows_verified"] == len(then) - 1
    assert now[0] == then[0]
    for old, new in zip(then[1:], now[1:], strict=True):
        assert new[:3] == old[:3]
        # Intervals are worked out on export, by a library that may round differently.
        assert [float(cell or "nan") for cell in new[3:]] == pytest.approx(
            [float(cell or "nan") for cell in old[3:]], rel=1e-12, nan_ok=True
        )


@pytest.mark.parametrize("format", [1, 2])
def test_a_stored_open_fleet_resumes_with_the_census_that_it_began_with(start, tmp_path, format):
    shutil.copy(Path(__file__).parent / f"format-{format}-open.db", tmp_path / "run.db")
    [(rows,)] = sql(tmp_path, "SELECT count(*) FROM steps")
    fleet = Fleet(start, tmp_path)
    says(fleet.coordinator, "resuming the run")
    assert ("begun with census 1" in fleet.coordinator.errors) == (format == 1)
    nodes = [fleet.node(reading) for reading in (5, 6)]
    agree(nodes, size=2, max=6)
    fleet.settle(nodes)
    assert fleet.close(nodes)["rows_verified"] > rows
    assert "waves" not in sql(tmp_path, "SELECT value FROM meta WHERE key = 'tracks'")[0][0]
    assert sql(tmp_path, "PRAGMA user_version") == [(format,)]

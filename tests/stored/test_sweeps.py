"""Sweep folders as each format stored them. Like the runs beside them, they are never made anew."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from floodmark_coordinator import load_sweep, sweep_scenario
from floodmark_coordinator.sweep.rows import as_csv

STORED = Path(__file__).parent / "sweep-format-1"


def sweep(folder, seeds, **options):
    scenario = {
        "topology": {"graph": nx.path_graph(4)},
        "signal": [{"name": "u", "readings": np.tile([4.0, 1, 2, 3], (30, 1))}],
        "track": [{"quantity": "max", "protocol": "approximate", "alpha": 0.1}, {"quantity": "size"}],
    }
    return sweep_scenario(scenario, folder, vary={"track.max.alpha": [0.1, 0.25]}, seeds=seeds, workers=1, **options)


@pytest.mark.slow
def test_a_stored_sweep_gives_the_same_table_and_resumes(tmp_path):
    shutil.copy(STORED / "sweep.db", tmp_path)
    then = load_sweep(tmp_path)
    assert then.verdict == "valid" and as_csv(then.rows) == (STORED / "sweep.csv").read_bytes()
    told = []
    now = sweep(tmp_path, 3, progress=lambda *runs: told.append(runs))
    assert told[0] == (4, 6) and now.counts == {"valid": 6}
    assert [row for row in now.rows if row["seed"] < 3] == then.rows


@pytest.mark.slow
def test_a_sweep_that_was_begun_without_waves_goes_on_without_them(tmp_path):
    def sizes(seeds):
        scenario = {"rounds": 40, "topology": {"generator": "scale-free", "nodes": 256}}
        found = sweep_scenario(scenario, tmp_path, vary={}, seeds=seeds, workers=1)
        return [row["size_estimate"] for row in found.rows]

    assert sizes(1) == [256]
    with closing(sqlite3.connect(tmp_path / "sweep.db")) as db, db:
        db.execute("DELETE FROM meta WHERE key = 'waves'")
    assert not sizes(2)[1].is_integer()

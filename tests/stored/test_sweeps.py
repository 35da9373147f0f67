"""Sweep folders as each format stored them. Like the runs beside them, they are never made anew."""

import shutil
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

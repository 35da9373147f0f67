"""A command loads only what it uses."""

import subprocess
import sys

import pytest

from harness import agree

HEAVY = {"floodmark_coordinator", "networkx", "scipy", "rich", "jinja2", "matplotlib", "sqlite3", "prometheus_client"}


def loaded(timings):
    return {
        line.split("|")[-1].strip().split(".")[0] for line in timings.splitlines() if line.startswith("import time")
    }


@pytest.mark.parametrize(("arguments", "parser"), [(["--help"], "typer"), (["node", "--help"], "click")])
def test_help_loads_nothing_heavy(arguments, parser):
    command = [sys.executable, "-X", "importtime", "-m", "floodmark_deploy", *arguments]
    modules = loaded(subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stderr)
    assert parser in modules
    assert not modules & {*HEAVY, "numpy", "zmq"}


def test_a_node_loads_nothing_heavy(start, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    node = start("node", "--listen", "127.0.0.1:0", "--signal", 1, "--json")
    agree([node], size=1)
    node.stop()
    assert "zmq" in loaded(node.errors)
    assert not loaded(node.errors) & {*HEAVY, "typer", "_hashlib", "email"}


@pytest.mark.slow
def test_a_sweep_of_small_graphs_starts_without_scipy(write, tmp_path):
    """What it loads first keeps all cores but one waiting."""
    scenario = write('rounds = 20\n[topology]\ngenerator = "ring"\nnodes = 4\n', "ring.toml")
    command = [sys.executable, "-X", "importtime", "-m", "floodmark_deploy", "sweep", scenario, "--out", tmp_path / "s"]
    modules = loaded(subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stderr)
    assert "jinja2" in modules
    assert not modules & {"scipy", "matplotlib"}

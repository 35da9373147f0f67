"""deploy/floodmark-node.service, as far as it can be tried without a running systemd."""

import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from string import Template

import pytest

from floodmark_node.io import keys
from floodmark_node.wire import addresses
from harness import agree, free_address, lacking

UNIT = Path(__file__).resolve().parents[2] / "deploy" / "floodmark-node.service"
DROP_IN = UNIT.with_name("second-key.conf")
PROGRAM = "/opt/floodmark/bin/floodmark-node"


def test_systemd_understands_every_line(tmp_path):
    if not shutil.which("systemd-analyze"):
        lacking("systemd-analyze is not installed")
    unit = tmp_path / UNIT.name
    unit.write_text((UNIT.read_text() + DROP_IN.read_text()).replace(PROGRAM, sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True, timeout=60)
    # A line that it ignores gives only a warning.
    assert (done.returncode, UNIT.name in done.stderr) == (0, False), done.stderr


def test_it_starts_the_node_again_after_a_trouble_that_passes(start):
    address = free_address()
    with socket.create_server(addresses.parse(address)):
        code = start("node", "--listen", address).wait()
    settings = dict(re.findall(r"^(\w+)=(.*)", UNIT.read_text(), re.MULTILINE))
    assert (code, settings["Restart"], settings["StartLimitIntervalSec"]) == (2, "always", "0")
    assert str(code) not in settings.get("RestartPreventExitStatus", "").split()


def test_its_reload_has_the_node_read_its_tracks_again(start, tmp_path):
    (tracks := tmp_path / "tracks.toml").write_text('[[track]]\nquantity = "max"\n')
    node = start("node", "--listen", "127.0.0.1:0", "--signal", 4, "--json", "--tracks", tracks)
    agree([node], max=4)
    tracks.write_text('[[track]]\nquantity = "sum"\n')
    line = re.search(r"^ExecReload=(.*)", UNIT.read_text(), re.MULTILINE)[1]
    subprocess.run(Template(line).substitute(MAINPID=node.pid).split(), check=True)
    agree([node], max=None, sum=4)


@pytest.mark.parametrize("file", [UNIT, DROP_IN], ids=lambda file: file.name)
def test_its_command_runs_a_node_from_variables_and_credentials(start, tmp_path, file):
    for name in re.findall(r"^LoadCredential=([^:]+):", UNIT.read_text() + file.read_text(), re.MULTILINE):
        keys.generate(tmp_path / str(len([*tmp_path.iterdir()])))[0].replace(tmp_path / name)
    (tmp_path / "temp").write_text("41500\n")
    line = re.search(rf"^ExecStart={PROGRAM} (.*)", file.read_text(), re.MULTILINE)[1]
    arguments = [Template(word).substitute(CREDENTIALS_DIRECTORY=tmp_path) for word in line.split()]
    settings = {"LISTEN": "127.0.0.1:0", "SIGNAL": f"file:{tmp_path / 'temp'}", "JSON": "1"}
    environment = os.environ | {f"FLOODMARK_{name}": value for name, value in settings.items()}
    node = start(*arguments, command=[sys.executable, "-m", "floodmark_node"], env=environment)
    agree([node], max=41500)
    assert node.stop() == 0

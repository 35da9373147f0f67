"""The examples in the docs work as they are written, and their links lead somewhere."""

import csv
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from harness import agree, floodmark, free_address
from inprocess import estimates, simulated
from ports import free_port

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def block(page, containing):
    return next(code for _, code in FENCE.findall((ROOT / page).read_text(encoding="utf-8")) if containing in code)


def follow(commands, folder):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", commands], cwd=folder, env=environment, check=True, timeout=200)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"({page.relative_to(ROOT).as_posix()})" in PAGES[0].read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")
def test_the_readmes_experiment(tmp_path):
    (tmp_path / "scenario.toml").write_text(block("README.md", "[topology]"))
    follow(block("README.md", "floodmark inspect"), tmp_path)
    assert len((tmp_path / "first.csv").read_text().splitlines()) == 1 + 60 * 30 + 60 * 27


def test_the_example_of_sums_and_quantiles(tmp_path):
    assert simulated(block("docs/quantities.md", "[topology]"), tmp_path)["verdict"] == "valid"
    assert list(estimates(tmp_path)[59].values()) == [{"hungriest": 2, "sum": 360, "quantile": 90.5, "count": 3}] * 6


@pytest.mark.slow
def test_the_readmes_robots(tmp_path):
    command, *shown = block("README.md", "robots.toml").splitlines()
    printed = floodmark(*command.split()[2:], "--out", tmp_path, "--no-report", cwd=ROOT).stdout
    assert set(shown) <= set(printed.splitlines())


@pytest.mark.parametrize(
    ("option", "expected"), [("--peer", {"hottest": 2, "mean": 30.75, "size": 2}), ("--join", {"min": 19, "size": 3})]
)
def test_the_fleets_without_a_coordinator(start, option, expected):
    commands = block("docs/fleets.md", option)
    for address in set(re.findall(r"127\.0\.0\.1:\d+", commands)):
        commands = commands.replace(address, free_address())
    nodes = [start(*line.split()[1:], "--json", cwd=ROOT) for line in commands.splitlines()]
    nodes[-1].feed(40)
    agree(nodes, max=40, **expected)
    if option == "--join":
        for query, said in re.findall(
            r"^\$ floodmark query \S+ (.*)\n(.*\n)", block("docs/changing.md", "query"), re.MULTILINE
        ):
            assert floodmark("query", nodes[1].address, *query.split()).stdout == said


def test_the_readmes_one_line_on_three_devices(start, tmp_path):
    [line] = block("README.md", "--join").splitlines()
    floodmark("keygen", ".", cwd=tmp_path)
    port, nodes = free_port(), []
    for device in (2, 3, 4):
        (tmp_path / str(device)).write_text(f"{device}000\n")
        own = line.replace("*", f"127.0.0.{device}").replace("fleet.example", "127.0.0.2").replace("7000", str(port))
        nodes.append(start(*shlex.split(re.sub(r"/sys/\S+", str(device), own))[1:], "--json", cwd=tmp_path))
    agree(nodes, max=4000, min=2000, size=3)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")
def test_the_tutorial_for_a_protocol_of_ones_own(tmp_path):
    page = "docs/own-protocol.md"
    rule = block(page, "class Leaky")
    assert len(rule.splitlines()) <= 20
    (tmp_path / "leaky.py").write_text(rule)
    (tmp_path / "leaky.toml").write_text(block(page, "[topology]"))
    follow(block(page, "floodmark run"), tmp_path)
    report = (tmp_path / "leaky" / "report.html").read_text(encoding="utf-8")
    assert "Compared: max of input <small>exact, mine</small>" in report
    for edited, code, said in (
        (rule.replace("return 60", "return 10"), 1, "but its bound says that it must be"),
        (rule[: rule.index("    def bound")], 3, "no bound was claimed"),
    ):
        (tmp_path / "leaky.py").write_text(edited)
        assert said in floodmark("check", "leaky", "--plugin", "leaky.py", cwd=tmp_path, code=code).stdout


@pytest.mark.slow
def test_the_notebook_page(tmp_path):
    """All its cells in one script, which has no `__main__` guard. A line that prints says what, after `# `."""
    cells = FENCE.findall((ROOT / "docs/notebooks.md").read_text(encoding="utf-8"))
    code = "\n".join(code for language, code in cells if language == "python")
    (tmp_path / "cells.py").write_text(code)
    done = subprocess.run([sys.executable, "cells.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    said = re.findall(r"^print.*  # (.*)", code, re.MULTILINE)
    assert (done.stdout.splitlines(), done.stderr, len(said)) == (said, "", 5)
    assert len(list((tmp_path / "by-alpha" / "figures").glob("*.pdf"))) >= 2


def example_sweep(name, folder, *more):
    """Runs the command in the example's opening comment, which the docs also give."""
    [command] = re.findall(r"floodmark sweep.*", (ROOT / "examples" / name).read_text(encoding="utf-8"))
    assert command in (ROOT / "docs/sweeps.md").read_text(encoding="utf-8")
    floodmark(*command.split()[1:], "--out", folder, *more, cwd=ROOT)
    return command, list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))


@pytest.mark.slow
def test_on_a_line_of_six_the_steady_error_is_five_alpha_in_every_row(tmp_path):
    command, rows = example_sweep("trade-off.toml", tmp_path)
    assert command == block("README.md", "floodmark sweep").strip()
    alphas = [float(row["track.max.alpha"]) for row in rows]
    assert len(alphas) == 6
    assert [float(row["steady_error"]) for row in rows] == pytest.approx([5 * alpha for alpha in alphas], rel=1e-9)
    assert [int(row["settling_predicted"]) for row in rows] == [round(1 / alpha) for alpha in alphas]
    assert [int(row["settling_measured"]) for row in rows] == [round(1 / alpha) - 5 for alpha in alphas]
    assert (tmp_path / "figures" / "1-max-by-1-alpha-trade-off.svg").is_file()


@pytest.mark.slow
def test_the_example_of_the_sizes_error(tmp_path):
    _, rows = example_sweep("size-error.toml", tmp_path, "--seeds", 20)
    scaled = [float(row["size_error"]) ** 2 * (int(row["track.size.samples"]) - 2) for row in rows]
    assert len(scaled) == 120
    assert sum(scaled) / len(scaled) == pytest.approx(1, abs=0.5)
    assert (tmp_path / "figures" / "1-size-by-1-samples-size-error.svg").is_file()


@pytest.mark.slow
def test_the_python_example():
    code = block("docs/fleets.md", "import Node")
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, timeout=100)
    assert (printed.stdout, printed.stderr) == (code.rsplit("# ", 1)[1], "")

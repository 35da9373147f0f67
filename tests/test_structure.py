"""The shape of the source: which folder may import which, what may do I/O, and who may know a protocol's name."""

import ast
import sys
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

from floodmark_coordinator.check import check
from floodmark_coordinator.runlog.reader import open_run
from floodmark_node.tracks import registry
from inprocess import simulated
from tables import table

ROOT = Path(__file__).parents[1]
NODE, COORDINATOR, DEPLOY = "floodmark_node", "floodmark_coordinator", "floodmark_deploy"
TREES = {
    ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_bytes()
    )
    for package in ROOT.glob("*/floodmark_*")
    for path in package.rglob("*.py")
}
# Each may import only those that come before it.
ORDER = {
    NODE: "version errors old_install limits shapes spelling threads track protocol user_code protocols tracks wire "
    "core io api cli __main__",
    COORDINATOR: "release array_types sorted_lookup graphs readers bounds scenario runlog schedule lockstep_network "
    "server simulate check export api pages report sweep live tune inspection",
    DEPLOY: "terminal summary launch commands cli __main__",
}
LAYERS = [f"{package}.{name}" for package, names in ORDER.items() for name in names.split()]
PURE = (*(f"{NODE}.{name}" for name in ("protocols", "tracks", "wire", "core")), f"{COORDINATOR}.server.core")
DOES_IO = {"os", "io", "pathlib", "socket", "sqlite3", "subprocess", "time", "zmq", "logging", "secrets", f"{NODE}.io"}
DOES_IO |= {f"{COORDINATOR}.runlog.reader", f"{COORDINATOR}.runlog.writer"}
REPLAY = {f"{COORDINATOR}.check.free_replay", f"{COORDINATOR}.lockstep_network"}


def inside(module, *folders):
    return any(f"{module}.".startswith(f"{folder}.") for folder in folders)


def imports(module):
    """Those inside functions and those for types alone count too."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            found.update(name if (name := f"{node.module}.{a.name}") in TREES else node.module for a in node.names)
    return found


def layer(module):
    return LAYERS.index(".".join(module.split(".")[:2]))


def test_imports_run_one_way_between_the_folders():
    ours = [module for module in TREES if module not in ORDER]
    pairs = [(module, other) for module in ours for other in imports(module) if other in ours]
    assert len(pairs) > 500
    assert [(module, other) for module, other in pairs if layer(other) > layer(module)] == []


def test_there_is_no_import_cycle():
    graph = {module: imports(module) & TREES.keys() - {module} for module in TREES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


def test_the_small_install_declares_what_a_node_imports_just_as_the_full_one_does():
    full, small = (tomllib.loads((at / "pyproject.toml").read_text())["project"] for at in (ROOT, ROOT / "node"))
    named = {other.split(".")[0] for module in TREES if inside(module, NODE) for other in imports(module)}
    declared = {line.split(">=")[0].replace("-", "_").replace("pyzmq", "zmq") for line in small["dependencies"]}
    assert named - sys.stdlib_module_names == {NODE, *declared}
    assert set(small["dependencies"]) < set(full["dependencies"])
    assert all(small[key] == full[key] for key in ("requires-python", "license"))
    assert (ROOT / "node" / "LICENSE").read_bytes() == (ROOT / "LICENSE").read_bytes()


def test_there_is_one_version():
    for at in (ROOT, ROOT / "node"):
        settings = tomllib.loads((at / "pyproject.toml").read_text())
        assert "version" in settings["project"]["dynamic"]
        assert at / settings["tool"]["hatch"]["version"]["path"] == ROOT / "node" / NODE / "version.py"
    copies = [import_module(module)._RELEASE for module in (f"{COORDINATOR}.release", f"{DEPLOY}.__main__")]
    assert {*copies, import_module(NODE).__version__} == {import_module(f"{NODE}.version").VERSION}


@pytest.mark.parametrize("folder", PURE)
def test_the_cores_do_no_io(folder):
    modules = [module for module in TREES if inside(module, folder)]
    assert modules
    assert [(module, other) for module in modules for other in imports(module) if inside(other, *DOES_IO)] == []
    called = {node.id for module in modules for node in ast.walk(TREES[module]) if isinstance(node, ast.Name)}
    assert not called & {"open", "print", "input"}


def test_each_protocol_has_a_file_of_the_same_name_for_its_bound():
    def files(folder):
        return {path.stem for path in (ROOT / folder).glob("[a-z]*")} - {"base", "shared", "still", "changing"}

    assert files(f"node/{NODE}/protocols") == files(f"coordinator/{COORDINATOR}/bounds") - {"registry"}


def test_only_the_replay_imports_a_protocol():
    checker = [module for module in TREES if inside(module, f"{COORDINATOR}.bounds", f"{COORDINATOR}.check")]
    users = {m for m in checker for other in imports(m) if inside(other, f"{NODE}.protocols", f"{NODE}.tracks")}
    assert users == {f"{COORDINATOR}.check.free_replay"}


@pytest.mark.parametrize("clock", ["lockstep", "free"])
def test_only_the_replay_runs_a_protocol(tmp_path, clock):
    text = f'rounds = 12\nclock = "{clock}"\n' + table("[topology]", generator="ring", nodes=4)
    text += table("[[signal]]", generator="walk")
    for number, kind in enumerate(kind for kind in registry.KINDS if clock in kind.clocks):
        keys = {
            "alpha": 0.5,
            "q": 0.3,
            "above": 0.5,
            "payload": "input",
            "estimator": next(iter(kind.estimators), None),
        }
        keys = {key: value for key, value in keys.items() if key in kind.keys} | {
            key: True for key in kind.keys if key == "waves"
        }
        text += table("[[track]]", name=f"t{number}", quantity=kind.quantity, protocol=kind.protocol, **keys)
    simulated(text, tmp_path)
    callers = set()

    def note(frame, event, argument):
        if event == "call" and inside(frame.f_globals.get("__name__"), f"{NODE}.protocols"):
            while not inside(frame.f_globals.get("__name__"), COORDINATOR):
                frame = frame.f_back
            callers.add(frame.f_globals["__name__"])

    with open_run(tmp_path) as log:
        sys.setprofile(note)
        try:
            check(log)
        finally:
            sys.setprofile(None)
    assert callers and all(inside(caller, *REPLAY) for caller in callers)


def test_nothing_else_branches_on_a_protocol_or_a_quantity():
    names = {*registry.PROTOCOLS, *registry.QUANTITIES, *(each for kind in registry.KINDS for each in kind.estimators)}
    branches = [
        (module, ast.unparse(node))
        for module, tree in TREES.items()
        if not inside(module, f"{NODE}.protocols", f"{COORDINATOR}.bounds")
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node))
        and any(word in ast.unparse(node) for word in ("quantity", "protocol", "estimator"))
    ]
    assert branches == []


def test_no_two_classes_have_one_name():
    names = Counter(node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []

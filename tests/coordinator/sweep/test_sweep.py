"""`sweep_scenario`, with its runs in a thread of the test's own process."""

import sqlite3
import sys
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial

import networkx as nx
import numpy as np
import pytest

from floodmark_coordinator import check_run, load_run, load_sweep, simulate_scenario, sweep_scenario
from floodmark_coordinator.bounds.still.formulas import relative_rms
from floodmark_coordinator.sweep import fingerprint, packing, runner
from floodmark_coordinator.sweep.store import open_store
from floodmark_coordinator.sweep.task import perform
from floodmark_node import FloodmarkError, user_code
from floodmark_node.io.plugins import load_plugins
from floodmark_node.track import Track
from plugins import Leaky
from sweeping import read_table, troubled

ALPHA = "track.max.alpha"
RANDOM = {
    "rounds": 25,
    "topology": {"generator": "tree", "nodes": 6},
    "signal": [{"generator": "walk", "step": 0.01}],
    "track": [
        {"quantity": "max", "protocol": "approximate", "alpha": 0.1},
        {"quantity": "size", "estimator": "unbiased"},
    ],
}


class Counting(ThreadPoolExecutor):
    runs = 0

    def submit(self, function, *arguments):
        self.runs += function is perform
        return super().submit(function, *arguments)


@pytest.fixture
def pool():
    with Counting(1) as pool:
        yield pool


@pytest.fixture
def sweep(tmp_path, pool):
    return partial(sweep_scenario, out=tmp_path / "out", executor=pool)


@pytest.mark.parametrize("more", [{}, {"clock": "free", "network": {"delay": [0, 0.02]}}])
def test_each_row_is_what_that_run_gives_alone(sweep, tmp_path, capfd, more):
    found = sweep(RANDOM | more | {"seed": 7}, vary={ALPHA: np.array([0.1, 0.2]), "topology.nodes": [4]}, seeds=2)
    rows = read_table(found.folder)
    first = [ALPHA, "topology.nodes", "seed", "track", "verdict", "worst_error", "steady_error", "settling_measured"]
    assert list(rows[0])[:8] == first
    expected = [(a, s, t) for a in ("0.1", "0.2") for s in "78" for t in ("max", "size")]
    assert [(row[ALPHA], row["seed"], row["track"]) for row in rows] == expected
    for number, (row, written) in enumerate(zip(found.rows, rows, strict=True)):
        run = simulate_scenario(RANDOM | more, tmp_path / str(number), changes={key: row[key] for key in first[:3]})
        result = check_run(run)
        assert row["verdict"] == result["verdict"]
        for name in (*first[5:], "error_bound", "overall_error"):
            assert (
                row[name] == result["tracks"][row["track"]][name] == (float(written[name]) if written[name] else None)
            )
    assert load_sweep(found.folder).rows == found.rows and found.to_pandas()["worst_error"].dtype == float
    assert capfd.readouterr() == ("", "")


def test_seeds_are_paired_and_logs_are_kept_on_request(sweep, pool):
    options = {"vary": {ALPHA: [0.1, 0.2]}, "seeds": [5, 9]}
    assert {path.name for path in sweep(RANDOM, **options).folder.iterdir()} == {"sweep.csv", "sweep.db", "report.html"}
    found = sweep(RANDOM, **options, keep_logs=True)
    a5, a9, b5, b9 = (load_run(found.folder / row["log"], edges=True) for row in found.rows[::2])
    for one, other, same in ((a5, b5, True), (a9, b9, True), (a5, a9, False)):
        assert np.array_equal(one.edges, other.edges) == same
        assert [np.array_equal(one.values[name], other.values[name]) for name in ("input", "size")] == [same, same]
    sweep(RANDOM, **options, keep_logs=True)
    assert pool.runs == 8


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"vary": {"alpha": [1]}}, 'has no "alpha"'),
        ({"vary": {"track.mx.alpha": [1]}}, 'Did you mean "max"'),
        ({"vary": {"track.max.alhpa": [1]}}, 'Did you mean "alpha"'),
        ({"vary": {"track.max": [1]}}, "whole table"),
        ({"vary": {"track.max.name": ["a"]}}, "found by its name"),
        ({"vary": {"topology.nodes.x": [1]}}, "not a table"),
        ({"vary": {"event.1.round": [1]}}, "no ..event"),
        ({"vary": {"seed": [1]}}, "number of seeds"),
        ({"vary": {ALPHA: [0.1, -1]}}, "with track.max.alpha = -1: .*above 0"),
        ({"vary": {ALPHA: [0.1, "big"]}}, "finite number"),
        ({"vary": {ALPHA: [np.nan]}}, "finite number"),
        ({"vary": {ALPHA: [1, 1.0]}}, "twice"),
        ({"vary": {ALPHA: []}}, "no values"),
        ({"vary": {ALPHA: 0.1}}, "list of values"),
        ({"vary": {"topology.graph": [nx.path_graph(2)]}}, "need names"),
        ({"vary": {"topology.nodes": [6, 2], "churn.replace": [0, 3]}}, "nodes = 2, churn.replace = 3"),
        ({"vary": {"rounds": range(1, 10**12)}}, "too many"),
        ({"vary": {"rounds": range(1, 999), ALPHA: range(1, 999)}}, "996,004 combinations"),
        ({"seeds": 10**12}, "limit"),
        ({"seeds": 0}, "seeds is 0"),
        ({"seeds": 2.5}, "seeds is 2.5"),
        ({"seeds": [1, 1]}, "twice"),
        ({"workers": 2}, "not both"),
        ({"timeout": float("nan")}, "timeout is nan"),
        ({"executor": ThreadPoolExecutor}, "executor is"),
        ({"progress": True}, "Give a function"),
    ],
)
def test_a_wrong_sweep_is_refused_before_anything_runs(sweep, pool, tmp_path, options, said):
    with pytest.raises(FloodmarkError, match=said):
        sweep(RANDOM, **options)
    assert pool.runs == 0 and not (tmp_path / "out").exists()


def test_a_plug_in_is_refused_text_for_a_number_and_what_cannot_be_sent(sweep):
    scenario, lock = RANDOM | {"track": [{"protocol": "leaky"}]}, threading.Lock()
    with pytest.raises(FloodmarkError, match="takes a number"):
        sweep(scenario, vary={ALPHA: [0.1, "O.2"]}, plugins=[Leaky])
    with pytest.raises(FloodmarkError, match="cannot be sent"):
        sweep(scenario, plugins=[type("Locked", (Leaky,), {"lock": lock})])


@pytest.mark.slow
def test_runs_that_are_not_valid_say_why_keep_their_logs_and_lose_no_other(sweep, tmp_path):
    scenario, plugin = troubled(tmp_path)
    found = sweep(scenario, vary={"track.t.trouble": ["raise", "none", "slow"]}, plugins=[plugin], timeout=1)
    raised, fine, slow = found.rows
    assert (found.verdict, found.counts) == ("unknown", {"valid": 1, "failed": 2})
    assert "troubled.py, line" in raised["reason"] and "no good" in raised["reason"] and "1 s" in slow["reason"]
    assert (raised["worst_error"], slow["worst_error"], fine["worst_error"], fine["log"]) == (None, None, 0, None)
    assert check_run(found.folder / raised["log"], plugins=[plugin])["status"] == "broke off"
    (tmp_path / "gate").touch()
    mended = sweep(scenario, vary={"track.t.trouble": ["raise", "none", "slow"]}, plugins=[plugin])
    assert mended.counts == {"valid": 3} and not list((found.folder / "runs").iterdir())


def test_a_change_that_never_settles_leaves_no_settling_time(sweep, tmp_path):
    scenario = RANDOM | {
        "topology": {"generator": "line", "nodes": 4},
        "signal": [{"generator": "constant", "values": [0, 0, 1, 3]}],
        "event": [{"round": 8, "leave": "3"}],
    }
    slow, _, quick, _ = sweep(scenario, vary={ALPHA: [0.01, 0.25]}).rows
    assert (slow["settling_measured"], slow["settling_predicted"], slow["unsettled_rounds"]) == (None, None, 17)
    assert 'track "max" had not settled 17 rounds after a change' in slow["reason"]
    assert (quick["settling_measured"] > 3, quick["unsettled_rounds"]) == (True, 0)
    never = sweep(scenario | {"event": [], "rounds": 3}, out=tmp_path / "short").rows[0]
    assert (never["steady_error"], never["settling_measured"]) == (None, None)


def test_an_interrupted_sweep_resumes_and_can_grow(sweep, pool, tmp_path):
    def interrupt(done, runs):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(RANDOM, vary={ALPHA: [0.2]}, seeds=3, progress=interrupt)
    out = tmp_path / "out"
    assert [row["status"] for row in read_table(out, "sweep.partial.csv")[::2]] == ["finished", "finished", "not run"]
    assert not (out / "sweep.csv").exists() and load_sweep(out).verdict == "unknown"
    pool.runs = 0
    grown = sweep(RANDOM, vary={ALPHA: [0.1, 0.2]}, seeds=4)
    assert pool.runs == 6 and not (out / "sweep.partial.csv").exists()
    assert grown.rows == sweep(RANDOM, out=tmp_path / "fresh", vary={ALPHA: [0.1, 0.2]}, seeds=4).rows


ANNOTATED = """
import dataclasses, typing
from plugins import Leaky

@dataclasses.dataclass
class Mine(Leaky):
    name = "mine"
    quantity: typing.ClassVar[str] = "max"
    alpha: float = 0.1
"""


def test_an_unchanged_plugin_with_annotations_resumes_and_so_does_one_whose_digest_is_of_the_older_kind(
    sweep, write, pool, monkeypatch
):
    scenario = RANDOM | {"rounds": 3, "track": [{"protocol": "mine"}]}
    sweep(scenario, plugins=[write(ANNOTATED, "mine.py")])
    sweep(scenario, plugins=[write("\n\n" + ANNOTATED, "mine.py")])
    assert pool.runs == 1
    with pytest.raises(FloodmarkError, match="has changed"):
        sweep(scenario, plugins=[write(ANNOTATED.replace("0.1", "0.2"), "mine.py")])

    mine = type("Mine", (Leaky,), {"name": "mine", "__static_attributes__": ("alpha",)})
    with monkeypatch.context() as older:
        older.setattr(fingerprint, "_ADDED_LATER", ())
        folder = sweep(scenario, out=write("", "x").with_name("older"), plugins=[mine]).folder
    sweep(scenario, out=folder, plugins=[mine])
    assert pool.runs == 2


def test_a_plugin_that_was_sent_to_a_worker_still_knows_its_file(tmp_path):
    [sent] = packing.unpack(packing.pack(load_plugins([troubled(tmp_path)[1]]).classes)).values()
    with pytest.raises(FloodmarkError, match=r"troubled\.py, line 16: step raised ValueError"):
        user_code.call(sent("raise").step, 0.0, [], 0.0, about="step", error=FloodmarkError)


def test_a_sweeps_repr_passes_no_escape_character_on(sweep):
    scenario = RANDOM | {"rounds": 2, "track": [{"name": "\x1b[2J", "quantity": "max"}]}
    assert "track.\\x1b[2J.max_diameter" in repr(sweep(scenario, vary={"track.\x1b[2J.max_diameter": [3]}))


def test_a_sweep_is_not_resumed_with_other_input(sweep, write, tmp_path):
    def cell(decay):
        """A class as a notebook makes it, which uses one of the notebook's variables."""
        names = {"Leaky": Leaky, "DECAY": decay, "__name__": "__main__"}
        exec("class Mine(Leaky):\n def read(self, state): return state - DECAY * ({'a', 'b'} != {1})", names)
        return [names["Mine"]]

    edges, readings = write("0 1\n1 2\n"), np.ones((5, 3))
    scenario = {"topology": {"file": edges}, "signal": [{"readings": readings}], "track": [{"protocol": "leaky"}]}
    again = partial(sweep, scenario=scenario, vary={ALPHA: [0.1, 0.2]}, seeds=2, plugins=cell(0))
    table = (again().folder / "sweep.csv").read_bytes()
    again(plugins=cell(0))
    for change, said in (
        ({"scenario": scenario | {"rounds": 6}}, "the scenario has changed"),
        ({"scenario": scenario | {"signal": [{"readings": readings * 2}]}}, "the scenario has changed"),
        ({"plugins": cell(1)}, 'the plug-in "leaky" has changed'),
        ({"seeds": 1}, "also has the seed 2"),
        ({"vary": {ALPHA: [0.1, 0.3]}}, "also has track.max.alpha = 0.2"),
        ({"vary": {"rounds": [5]}}, "it varies track.max.alpha"),
    ):
        with pytest.raises(FloodmarkError, match=said):
            again(**change)
    write("0 1\n0 2\n")
    with pytest.raises(FloodmarkError, match=r"data\.txt has changed"):
        again()
    assert (tmp_path / "out" / "sweep.csv").read_bytes() == table


@pytest.mark.slow
def test_a_folder_that_is_in_use_or_holds_something_else_is_refused(sweep, tmp_path):
    def intrude(done, runs):
        for second in (lambda: sweep(RANDOM), lambda: load_sweep(tmp_path / "out")):
            with pytest.raises(FloodmarkError, match="in use"):
                second()

    assert sweep(RANDOM, progress=intrude).verdict == "valid"
    with pytest.raises(FloodmarkError, match=r"already holds a run\.db"):
        sweep(RANDOM, out=simulate_scenario(RANDOM, tmp_path / "run").folder)
    with closing(sqlite3.connect(tmp_path / "out" / "sweep.db")) as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(FloodmarkError, match="Upgrade"):
        load_sweep(tmp_path / "out")
    (tmp_path / "out" / "sweep.db").write_bytes(b"not a database" * 99)
    with pytest.raises(FloodmarkError, match="damaged"):
        sweep(RANDOM)


def test_graphs_and_files_vary_by_name_and_names_stay_text(sweep, write, tmp_path):
    graphs = {"=ring,\r": nx.cycle_graph(6), "../star": nx.star_graph(3)}
    found = sweep(RANDOM | {"topology": {}}, vary={"topology.graph": graphs}, keep_logs=True)
    assert [(row["topology.graph"], row["size_truth"]) for row in read_table(found.folder)[1::2]] == [
        ("'=ring,\r", "6"),
        ("../star", "4"),
    ]
    assert len(list((found.folder / "runs").glob("*/run.db"))) == 2
    files = [write("a b\nb b\n", "1.txt"), write("a b\nb c\n", "2.txt")]
    found = sweep(RANDOM | {"topology": {}}, out=tmp_path / "files", vary={"topology.file": files})
    assert [row["size_truth"] for row in found.rows[1::2]] == [2, 3]
    assert found.warnings == (f"{files[0]}: dropped 1 self-loop.",) and "self-loop" in found._repr_html_()


def test_workers_that_lack_floodmark_are_refused_at_once(sweep, tmp_path):
    class Bare(Counting):
        def submit(self, function, *arguments):
            return super().submit(__import__, "floodmark_not_installed")

    with Bare(1) as executor, pytest.raises(FloodmarkError, match=r"No module named.*They need floodmark"):
        sweep(RANDOM, executor=executor)
    assert load_sweep(tmp_path / "out").counts == {"not run": 1}


def test_the_users_class_is_left_as_it_was(sweep):
    step = Leaky.step
    sweep(RANDOM | {"track": [{"protocol": "leaky"}]}, plugins=[Leaky])
    assert Leaky.step is step and step.__globals__ is vars(sys.modules["plugins"])


def test_a_run_that_is_lost_gets_another_try_and_one_that_is_never_answered_fails(sweep, monkeypatch):
    class Unreliable(Executor):
        lost = False

        def submit(self, function, *arguments):
            future = Future()
            if function is perform and not self.lost:
                self.lost = True
                future.set_exception(ConnectionError())
            elif arguments[-1] != 3:
                future.set_result(function(*arguments))
            return future

    monkeypatch.setattr(runner, "_GRACE", -59.75)
    found = sweep(RANDOM | {"rounds": 9}, seeds=3, executor=Unreliable(), timeout=60)
    assert [row["status"] for row in found.rows[::2]] == ["finished", "finished", "failed"]
    assert "no answer within 0.25 s" in found.rows[-1]["reason"]


@pytest.mark.parametrize("estimator", ["unbiased", "likelihood", "count"])
def test_the_formulas_for_a_sizes_error_match_draws(estimator):
    nodes, samples, rng = 40, 16, np.random.default_rng(1)
    if estimator == "count":
        estimates = (samples - 1) / np.sort(rng.random((50_000, nodes)))[:, samples - 1]
    else:
        estimates = (samples - (estimator == "unbiased")) / -np.log(rng.random((50_000, samples)) ** (1 / nodes)).sum(1)
    track = Track("size", "size", settings={"estimator": estimator, "samples": samples})
    assert relative_rms(track, nodes) == pytest.approx(np.sqrt(np.mean((estimates / nodes - 1) ** 2)), rel=0.02)


SIZES = {
    "rounds": 80,
    "topology": {"generator": "ring", "nodes": 12},
    "event": [{"round": 20, "leave": "0"}],
    "track": [{"quantity": "size", "estimator": "unbiased", "samples": 16}],
}


@pytest.mark.slow
def test_a_size_is_that_at_rest_and_a_resume_corrects_one_that_was_stored_too_early(sweep):
    vary = {"track.size.protocol": ["exact", "self-tuning"]}
    right = sweep(SIZES, vary=vary)
    exact, tuning = right.rows
    assert tuning["size_error"] == pytest.approx(exact["size_error"], abs=1e-3) and not right.warnings
    assert right._repr_html_().count("(sampled)") == 4
    with open_store(right.folder, write=True) as stored:
        for name, result in stored.results().items():
            del result["revision"]
            result["tracks"]["size"]["size_estimate"] -= 3 * ("self-tuning" in name)
            stored.add(name, result)
    old, told = load_sweep(right.folder), []
    assert old.rows[1]["size_estimate"] == tuning["size_estimate"] - 3
    assert old.warnings[0].startswith("in 1 run, an earlier floodmark")
    resumed = sweep(SIZES, vary=vary, progress=lambda *runs: told.append(runs))
    assert (told, resumed.rows, resumed.warnings) == ([(1, 2), (2, 2)], right.rows, ())

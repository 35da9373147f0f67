"""The bounds of echo waves: they never accuse a right run, they cover churn on both clocks, and they catch mistakes."""

import os
import random
from itertools import product

import numpy as np
import pytest

from changing import restless_network
from floodmark_coordinator import load_run
from floodmark_coordinator.bounds.echo import results
from floodmark_coordinator.bounds.registry import bound_of
from floodmark_coordinator.bounds.still.formulas import relative_rms
from floodmark_node.protocols.echo import rule
from floodmark_node.protocols.echo.state import Tally
from floodmark_node.track import Track
from inprocess import simulated
from tables import table

SEEDS = range(2, 2 + int(os.environ.get("FLOODMARK_SEEDS", 2)))
CLOCKS = ["lockstep", "free"]
TOTALS = [{"quantity": "size"}, {"quantity": "sum"}, {"quantity": "mean"}, {"quantity": "count", "above": 1}]
ECHO = [total | {"protocol": "echo"} for total in TOTALS]


def hybrid(samples):
    return [total | {"waves": True, "samples": samples} for total in TOTALS]


def tracks(tables):
    return "".join(table("[[track]]", name=f"t{number}", **track) for number, track in enumerate(tables))


def readings_with_gaps(rng, nodes, rounds, folder):
    gaps, values = rng.choice([0, 0, 0.1, 0.9]), rng.choice([[1, 2], range(-500, 500), [-1e300, 1e300, 0.1, -0.0]])
    hold = rng.choice([1, 7, 60, rounds])
    rows = [[rng.choice(values) if rng.random() >= gaps else "" for _ in range(nodes)] for _ in range(rounds // hold)]
    lines = [["round", *range(nodes)], *([number, *row] for number, row in enumerate([*rows, [1] * nodes]))]
    (folder / "u.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return table("[[signal]]", file=str(folder / "u.csv"), hold=hold, missing="skip")


def restless(seed, clock, folder):
    rng = random.Random(seed)
    text, nodes = restless_network(rng, seed, clock)
    tables = rng.choice([ECHO, hybrid(rng.choice([3, 6, nodes])), [*ECHO[:2], *hybrid(4)[2:]]])
    # Without churn, a long run reaches the time by which a result must have been renewed.
    rounds = 120 if any(word in text for word in ("[churn]", "rewire_every", "waypoint")) else 400
    text = text.replace("rounds = 120", f"rounds = {rounds}")
    return text + readings_with_gaps(rng, nodes, rounds, folder) + tracks(tables)


def storm_then_calm(seed, clock, folder):
    """Links are cut and made, and nodes restart, as waves pass. Then the graph is still for long enough to settle."""
    rng = random.Random(seed)
    nodes, rounds = rng.randint(4, 10), 260
    pairs = [[str(a), str(b)] for b in range(nodes) for a in range(b)]
    edges = [pair for pair in pairs if rng.random() < 3 / nodes] or pairs[:1]
    text = f'rounds = {rounds}\nseed = {seed}\nclock = "{clock}"\n'
    text += table("[topology]", edges=edges, nodes=[str(node) for node in range(nodes)])
    if clock == "free":
        text += table("[network]", loss=rng.choice([0, 0, 0.1]), delay=[0, rng.choice([0, 0.05, 0.3])])
    for at in sorted(rng.sample(range(2, 70), rng.choice([1, 4, 12, 60]))):
        if rng.random() < 0.25:
            name = [str(rng.randrange(nodes))]
            text += table("[[event]]", round=at, leave=name, join=name)
        elif (pair := rng.choice(rng.choice([pairs, edges or pairs]))) in edges:
            edges.remove(pair)
            text += table("[[event]]", round=at, remove_edges=[pair])
        else:
            edges.append(pair)
            text += table("[[event]]", round=at, add_edges=[pair])
    tables = rng.choice([ECHO, hybrid(rng.choice([2, 3, 5]))])
    return text + readings_with_gaps(rng, nodes, rounds, folder) + tracks([tables[0], rng.choice(tables[1:])])


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("scenario", [restless, storm_then_calm])
def test_no_right_run_breaks_a_bound(tmp_path, scenario, clock, seed):
    result = simulated(scenario(seed, clock, tmp_path), tmp_path / "run")
    assert (result["status"], result["violations"]) == ("finished", [])
    for track in result["tracks"].values():
        assert track["error_bound"] is None or track["worst_error"] <= track["error_bound"] * (1 + 1e-6)


def fleet(clock, rounds, tables, nodes=12, shape="random-regular", seed=1, **signal):
    text = f'rounds = {rounds}\nseed = {seed}\nclock = "{clock}"\n' + table("[topology]", generator=shape, nodes=nodes)
    return text + table("[[signal]]", **signal or {"generator": "constant", "values": [*range(nodes)]}) + tracks(tables)


def restarts(clock, tables, rate=0.1, **signal):
    return fleet(clock, 100, tables, 20, **signal) + table("[churn]", replace=rate)


@pytest.mark.slow
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("tables", [ECHO[:2], hybrid(4)[:2]], ids=["echo", "hybrid"])
def test_most_rounds_are_covered_under_restarts(tmp_path, clock, tables):
    result = simulated(restarts(clock, tables, generator="walk"), tmp_path)
    assert (result["verdict"], result["thinly_covered"]) == ("valid", [])


@pytest.mark.slow
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("tables", [ECHO, hybrid(4)], ids=["echo", "hybrid"])
def test_a_fleet_at_rest_is_exact_and_not_sampled(tmp_path, clock, tables):
    result = simulated(fleet(clock, 60, tables), tmp_path)
    assert result["verdict"] == "valid"
    for track, truth in zip(result["tracks"].values(), (12, 66, 5.5, 10), strict=True):
        last = track.get("size") or track["last_interval"]
        assert (last["low"], last["estimate"], last["high"]) == (truth,) * 3
        assert (track["worst_error"], track["error_bound"], track["sampled"]) == (0, 0, False)
        assert clock == "free" or track["settling_measured"] <= track["settling_predicted"]


def test_a_run_that_ends_before_its_first_wave_is_sampled(tmp_path):
    track = simulated(fleet("lockstep", 5, hybrid(4)[:1]), tmp_path)["tracks"]["t0"]
    assert track["sampled"]


@pytest.mark.parametrize("samples", [256, 5])
def test_a_count_by_the_census_keeps_its_bound(tmp_path, samples):
    tables = [{"quantity": "count", "above": 0.3, "below": 0.6, "samples": samples}]
    assert simulated(fleet("lockstep", 30, tables, generator="uniform", hold=20), tmp_path)["verdict"] == "valid"
    assert np.nanmin(load_run(tmp_path).values["t0_low"]) >= 0


def test_a_whole_number_beside_waves_has_no_sampling_error():
    track = Track("size", "size", settings={"estimator": "count", "samples": 8, "waves": True})
    low, high = bound_of(track).interval(np.array([100.0, 100.5]))
    assert low[0] == high[0] == 100 and low[1] < 100.5 < high[1]
    assert relative_rms(track, 100) == relative_rms(Track("size", "size", "echo"), 100) == 0


def test_a_window_that_there_is_no_room_to_keep_is_uncovered(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "_MOST_NUMBERS", 40)
    result = simulated(fleet("lockstep", 30, ECHO[1:2], generator="walk") + table("[churn]", replace=0.2), tmp_path)
    assert result["violations"] == [] and "too large" in str(result["tracks"]["t0"]["uncovered_rounds"])


def test_results_that_were_forgotten_raise_no_alarm(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "_SPARE_RESULTS", 0)
    assert (
        simulated(fleet("lockstep", 40, ECHO[1:2], generator="walk") + table("[churn]", replace=0.3), tmp_path)[
            "violations"
        ]
        == []
    )


def a_child_added_twice(patch):
    plus = Tally.plus
    patch(Tally, "plus", lambda own, other: plus(plus(own, other), other))


def a_lost_link_ignored(patch):
    right = rule._with_reports

    def wrong(own, around, now):
        there = tuple(token for token in own.waiting if token in around)
        return right(own if own.spent else own._replace(waiting=there), around, now)

    patch(rule, "_with_reports", wrong)


def a_young_node_counted(patch):
    right = rule._entered
    patch(rule, "_entered", lambda own, *rest: right(own._replace(born=-1000), *rest))


def a_stale_reading(patch):
    right, first = rule._entered, {}

    def wrong(own, around, share, now):
        return right(own, around, first.setdefault(own.token, share), now)

    patch(rule, "_entered", wrong)


def a_result_never_renewed(patch):
    right = rule._reviewed
    patch(rule, "_reviewed", lambda own, *rest: own if own.over and own.result.tally.nodes > 1 else right(own, *rest))


def a_false_age(patch):
    right = rule._concluded

    def wrong(own, now):
        state = right(own, now)
        return state if state is own or not state.over else state._replace(result=state.result._replace(began=now))

    patch(rule, "_concluded", wrong)


def a_borrowed_result_altered(patch):
    right = rule._with_borrowed_result

    def wrong(own, around, now):
        if (state := right(own, around, now)) is own:
            return own
        tally = state.result.tally
        return state._replace(result=state.result._replace(tally=tally._replace(nodes=tally.nodes - 1)))

    patch(rule, "_with_borrowed_result", wrong)


def rising(clock, tables):
    points = {"0": [[0, 0], [100, 100]]}
    return fleet(clock, 50, tables, 8, generator="points", value=1, points=points)


def one_leaves(clock, tables):
    return fleet(clock, 170, tables, 6, "complete") + table("[[event]]", round=25, leave=["5"])


def a_line_grows(clock, tables):
    """Its end comes while the first wave is on its way from a root that, with this seed, is far enough from it."""
    joins = (
        table("[[event]]", round=at, join=[str(at + 7)], add_edges=[[str(at + 6), str(at + 7)]]) for at in range(2, 7)
    )
    return fleet(clock, 90, tables, 9, "line", seed=2, generator="constant", value=1) + "".join(joins)


def busy(clock, tables):
    return restarts(clock, tables, rate=0.3)


def links_come_and_go(clock, tables):
    """The readings keep waves running, and the ring stays whole."""
    text = fleet(clock, 110, tables, 10, "ring", generator="walk", low=10, high=11)
    for at in range(30, 100, 10):
        edge = [[str(at // 10), str((at // 10 + 1) % 10)]]
        text += table("[[event]]", round=at, remove_edges=edge) + table("[[event]]", round=at + 3, add_edges=edge)
    return text


# Each with a scenario that shows it, and the track.
MISTAKES = {
    a_child_added_twice: (rising, 0),
    a_lost_link_ignored: (links_come_and_go, 1),
    a_young_node_counted: (a_line_grows, 0),
    a_stale_reading: (rising, 1),
    a_result_never_renewed: (one_leaves, 0),
    a_false_age: (rising, 1),
    a_borrowed_result_altered: (busy, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mistake", "clock"),
    # On the free clock a wave may count a node that came after it began.
    [pair for pair in product(MISTAKES, CLOCKS) if pair != (a_young_node_counted, "free")],
)
def test_a_mistake_in_the_rule_is_invalid(tmp_path, monkeypatch, mistake, clock):
    scenario, track = MISTAKES[mistake]
    mistake(monkeypatch.setattr)
    result = simulated(scenario(clock, [ECHO[track]]), tmp_path)
    assert {violation["kind"] for violation in result["violations"]} == {"bound"}


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [rising, one_leaves, a_line_grows, links_come_and_go])
def test_without_the_mistake_those_runs_are_valid(tmp_path, scenario):
    assert simulated(scenario("lockstep", ECHO[:2]), tmp_path)["verdict"] == "valid"


@pytest.mark.slow
@pytest.mark.parametrize("mistake", [a_stale_reading, a_result_never_renewed])
def test_so_it_is_beside_a_census(tmp_path, monkeypatch, mistake):
    scenario, track = MISTAKES[mistake]
    mistake(monkeypatch.setattr)
    result = simulated(scenario("lockstep", [hybrid(4)[track]]), tmp_path)
    assert {violation["kind"] for violation in result["violations"]} == {"bound"}

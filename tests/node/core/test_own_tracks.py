"""Fleets without a coordinator, whose nodes have different tracks and change them."""

import random

import pytest

from changing_fleets import TRUTHS, USUAL, Changing, layout
from floodmark_node import Protocol, wire
from floodmark_node.io.plugins import load_plugins
from floodmark_node.limits import MAX_FOREIGN_PARTS

pytestmark = pytest.mark.slow


class Degree(Protocol):
    name, quantity = "degree", "max"

    def start(self, reading, rng):
        return 0.0

    def step(self, own, heard, reading):
        return float(len(heard))


PLUGINS = load_plugins([Degree])
DEGREE = {"name": "degree", "protocol": "degree"}


@pytest.mark.parametrize("make", [Changing, Changing.line], ids=["joined", "line"])
def test_a_new_track_is_right_when_first_shown_and_nobody_else_notices_it_come_or_go(make):
    fleet = make(1, 16).settle()
    usual = fleet.carried()
    fleet.set_tracks(0, *USUAL, "mean")
    fleet.wait(8)
    assert fleet.told() == {0: [(15, 0, 16, 7.5)]}
    assert len(fleet.carried() - usual) == 2  # the readings, and their term for the waves
    fleet.set_tracks(0, *USUAL)
    fleet.wait(8)
    assert (fleet.told(), fleet.carried(), fleet.warnings()) == ({0: [(15, 0, 16)]}, usual, [])
    assert wire.Frame not in fleet.traffic(5)


def test_a_track_crosses_a_long_fleet_that_has_no_census_of_its_own():
    fleet = Changing.line(1, 30, layout({"quantity": "max", "max_diameter": 40})).settle()
    usual = fleet.carried()
    fleet.set_tracks(0, "sum", "size")
    assert fleet.seconds_until(lambda: "sum" in fleet.shown(0), 30) is not None
    fleet.wait(1)
    assert fleet.told() == {0: [(435, 30)]}
    fleet.set_tracks(0, {"quantity": "max", "max_diameter": 40})
    assert fleet.seconds_until(lambda: fleet.carried() == usual, 60) is not None


def test_a_node_that_starts_with_a_track_of_its_own_waits_for_the_fleets_value():
    fleet = Changing(1, 10).settle()
    fleet.start(layout=layout("sum"))
    fleet.wait(5)
    assert fleet.told()[10] == [(55,)]


def test_names_are_each_nodes_own_business():
    fleet = Changing(1, 4)
    fleet.start(layout=layout({"name": "x", "quantity": "sum"}, {"name": "hottest", "quantity": "max"}))
    fleet.start(layout=layout({"name": "x", "quantity": "min"}, {"name": "max", "quantity": "size"}))
    fleet.settle()
    assert (fleet.shown(4), fleet.shown(5)) == ({"x": 15, "hottest": 5}, {"x": 0, "max": 6})
    assert len(fleet.carried()) == 7  # the census, the two extremes, the readings, and the waves with two terms


def test_a_node_adds_its_reading_of_a_signal_that_only_others_have_a_track_for():
    fleet = Changing(1, 3)
    for watts in (100.0, 20.0):
        fleet.start(layout=layout(*USUAL, signals=["input", "watts"])).set_readings({None: 1.0, "watts": watts})
    fleet.settle().set_tracks(0, {"quantity": "sum", "signal": "watts"}, signals=["input", "watts"])
    fleet.wait(3)
    assert fleet.shown(0) == {"sum": 120}

    # This one carries the part already, and now gains the signal.
    fleet.set_tracks(1, *USUAL, signals=["input", "other", "watts"])
    fleet.nodes[1].program.set_readings({None: 1.0, "other": 5000.0, "watts": 3.0})
    fleet.wait(3)
    assert fleet.told() == {0: [(120,), (123,)]}


def test_a_change_of_census_does_not_disturb_the_tracks_that_rest_on_it():
    fleet = Changing(1, 12).settle()
    for place in fleet.nodes:
        fleet.set_tracks(place, "max", "min", {"quantity": "size", "samples": 64})
        fleet.wait(1)
    fleet.wait(6)
    assert fleet.told() == {place: [(11, 0, 12)] for place in fleet.nodes}
    assert fleet.carried() == fleet.wanted()


def test_a_plugin_runs_among_the_nodes_that_have_it_and_is_partial_until_all_do():
    fleet = Changing.line(1, 4).settle()
    for place in (0, 1):
        fleet.set_tracks(place, "size", DEGREE, plugins=PLUGINS)
    fleet.wait(20)
    assert [fleet.shown(place) for place in (0, 1)] == [{"size": 4, "degree": 1}] * 2
    assert [fleet.detail(place).partial for place in range(4)] == [{"degree"}, {"degree"}, set(), set()]
    assert [text[:25] for text in fleet.warnings()] == ['track "degree" is partial'] * 2
    for place in (2, 3):
        fleet.set_tracks(place, "size", DEGREE, plugins=PLUGINS)
    fleet.wait(5)
    assert [(fleet.shown(place)["degree"], *fleet.detail(place).partial) for place in range(4)] == [
        (1,),
        (2,),
        (2,),
        (1,),
    ]


def extremes(count):
    return [{"name": f"t{hops}", "quantity": "max", "max_diameter": hops + 3} for hops in range(count)]


def test_past_its_limit_a_node_declines_the_newest_tracks_and_takes_them_when_there_is_room():
    fleet = Changing.line(1, 3).settle()
    fleet.set_tracks(0, *USUAL, *extremes(MAX_FOREIGN_PARTS))
    fleet.wait(3)
    fleet.set_tracks(2, *USUAL, "sum")
    fleet.wait(3)
    assert [fleet.detail(place).partial for place in range(3)] == [set(), set(), {"sum"}]
    [declined] = fleet.nodes[1].program.out.warnings
    assert f"carries {MAX_FOREIGN_PARTS} parts" in declined
    fleet.set_tracks(0, *USUAL)
    fleet.wait(8)
    assert fleet.right() and not fleet.detail(2).partial


def test_a_node_declines_a_track_that_could_grow_too_large():
    fleet = Changing.line(1, 2).settle()
    fleet.set_tracks(0, "size", {"name": "big", "quantity": "size", "estimator": "unbiased", "samples": 1500})
    fleet.wait(3)
    assert fleet.detail(0).partial == {"big"} and "8 MiB" in fleet.nodes[1].program.out.warnings[0]


def test_new_tracks_are_shown_even_if_churn_never_lets_them_settle():
    fleet = Changing(1, 10).settle()
    fleet.set_tracks(0, "sum")
    for _ in range(50):
        fleet.kill(9)
        fleet.start(9)
        fleet.wait(0.3)
    assert [*fleet.shown(0)] == ["sum"] and not fleet.detail(0).public()["tracks"]["sum"]["settled"]


def some_tracks(rng):
    chosen = rng.sample(sorted(TRUTHS), rng.randint(1, 3))
    settings = [{}, {}, {"max_diameter": 12}]
    return [{"name": f"t{number}", "quantity": q, **rng.choice(settings)} for number, q in enumerate(chosen)]


@pytest.mark.parametrize("seed", range(3))
def test_tracks_that_come_and_go_under_churn_and_partitions_never_split_a_fleet_or_leave_a_part_behind(seed):
    fleet, rng = Changing(seed, 10).settle(), random.Random(seed)
    for _ in range(25):
        place = rng.choice(sorted(fleet.nodes))
        match rng.choice(["change", "change", "restart", "freeze", "cut", "heal"]):
            case "change":
                fleet.set_tracks(place, *some_tracks(rng))
            case "restart":
                fleet.kill(place)
                fleet.start(place, layout=layout(*some_tracks(rng)))
            case "freeze" if place:
                fleet.freeze(place)
                fleet.start(layout=layout(*some_tracks(rng)))
            case "cut":
                fleet.cut(rng.sample(sorted(fleet.nodes), 4))
            case "heal":
                fleet.cut([])
        fleet.wait(rng.choice([0, 0.2, 1, 5]))
    fleet.cut([])
    assert fleet.seconds_until(lambda: fleet.whole() and fleet.right(), 90, step=1) is not None
    assert fleet.seconds_until(lambda: fleet.carried() == fleet.wanted(), 90, step=1) is not None
    fleet.settle()
    # A node may still be mending its links, and a new link carries states.
    assert fleet.right() and any(wire.Frame not in fleet.traffic(2) for _ in range(4))
    assert not [text for text in fleet.warnings() if "refuse" in text or "partial" in text or "bad frame" in text]


@pytest.mark.parametrize("seed", range(2))
def test_while_only_tracks_change_no_link_ends_and_no_wrong_number_is_shown(seed):
    fleet, rng = Changing(seed, 12, delay=(0.001, 0.15)).settle(), random.Random(seed)
    links = fleet.graph().edges
    for _ in range(40):
        fleet.set_tracks(rng.choice(sorted(fleet.nodes)), *some_tracks(rng))
        for _ in range(rng.choice([1, 3, 30])):
            fleet.wait(0.1)
            assert fleet.right()
    assert fleet.graph().edges == links

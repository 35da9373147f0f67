"""Echo waves in fleets without a coordinator, on the fake network. With 8 samples, a dozen nodes are a large fleet."""

import os

import pytest

from changing_fleets import Changing, layout
from floodmark_node import wire
from floodmark_node.protocols.aggregates.latest_readings import LatestReadings

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("FLOODMARK_SEEDS", 1)))
SIZE = {"quantity": "size", "samples": 8, "waves": True}
ECHO = [{"quantity": quantity, "protocol": "echo"} for quantity in ("size", "sum")]


def formed(seed, nodes, *tracks, **options):
    fleet = Changing(seed, 0, **options)
    fleet.layout = layout(*tracks)
    for _ in range(nodes):
        fleet.start()
    return fleet.settle()


def details(fleet, track):
    return [fleet.detail(place).at(fleet.network.now).public()["tracks"][track] for place in fleet.nodes]


def carrying_readings(fleet):
    [key] = [part.key for part in fleet.layout.parts if isinstance(part.rule, LatestReadings)]
    return key in fleet.carried()


def restart(fleet):
    fleet.kill(fleet.rng.choice(sorted(fleet.nodes)[1:]))
    fleet.start()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fleet_past_its_sample_is_exact_sends_only_heartbeats_and_says_how_old_its_figures_are(seed):
    fleet = formed(seed, 12, SIZE, "sum", "mean")
    assert fleet.right() and not carrying_readings(fleet)
    assert fleet.traffic(5).keys() <= {wire.Beat, wire.Route, wire.Announce}
    assert all(each["exact"] and each["settled"] and each["age"] > 5 for each in details(fleet, "size"))

    changed_at = fleet.network.now
    fleet.nodes[5].program.set_readings({None: 105.0})
    fleet.network.wake(fleet.nodes[5])
    while any(fleet.shown(place)["sum"] != 166 for place in fleet.nodes):
        fleet.wait(0.05)
        assert fleet.network.now < changed_at + 3
        assert all(each["settled"] for each in details(fleet, "sum"))
    assert all(0 < each["age"] < fleet.network.now - changed_at + 1 for each in details(fleet, "sum"))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_restart_calls_up_no_readings_and_is_never_counted_twice(seed):
    fleet = formed(seed, 12, SIZE, "sum")
    for _ in range(4):
        restart(fleet)
        for _ in range(20):
            fleet.wait(0.1)
            assert not any(fleet.agent(place).carrier.shown.called_up for place in sorted(fleet.nodes)[:-1])
    assert {size for told in fleet.told().values() for size, _ in told} <= {11, 12}
    assert fleet.settle().right() and not carrying_readings(fleet)


@pytest.mark.parametrize("seed", SEEDS)
def test_under_heavy_churn_a_sum_falls_back_on_the_readings_and_is_never_without_a_value(seed):
    fleet = formed(seed, 12, SIZE, "sum")
    watcher = fleet.agent(0)
    while "age" in details(fleet, "sum")[0]:
        restart(fleet)
        fleet.wait(0.15)
        assert fleet.network.now < 60
    assert carrying_readings(fleet)
    assert all(total > 0 for *_, (_, total) in watcher.changes)
    assert fleet.settle(60).right() and all(each["exact"] for each in details(fleet, "sum"))
    assert fleet.seconds_until(lambda: not carrying_readings(fleet), 10) is not None


@pytest.mark.parametrize("seed", SEEDS)
def test_each_side_of_a_partition_comes_to_its_own_totals_and_none_is_settled_on_the_old_ones_for_long(seed):
    fleet = formed(seed, 14, *ECHO)
    fleet.freeze(12, 13)
    fleet.wait(6)
    assert fleet.right() or not any(each["settled"] for each in details(fleet, "size"))
    assert fleet.seconds_until(fleet.right, 10) is not None
    fleet.cut([11])
    assert fleet.seconds_until(lambda: (fleet.shown(0)["size"], fleet.shown(11)["sum"]) == (11, 11), 15) is not None
    fleet.told()
    fleet.cut([])
    assert fleet.seconds_until(fleet.right, 60) is not None
    assert {size for told in fleet.told().values() for size, _ in told} <= {11, 12}


def test_the_age_allows_for_slow_links():
    fleet = Changing(1, 0, join=(), delay=(0.4, 0.4))
    for place in range(4):
        fleet.start(peers=[fleet.nodes[place - 1].address] if place else [], layout=layout(*ECHO))
    assert fleet.seconds_until(fleet.right, 30) is not None
    fleet.wait(10)
    changed_at = fleet.network.now
    fleet.nodes[0].program.set_readings({None: 10.0})
    fleet.network.wake(fleet.nodes[0])
    fleet.wait(8)
    assert all(fleet.shown(place)["sum"] == 16 for place in fleet.nodes)
    assert min(each["age"] for each in details(fleet, "sum")) >= fleet.network.now - changed_at - 0.2


def test_a_query_of_a_large_fleet_waits_for_its_wave_and_is_exact():
    fleet = formed(1, 12, "max", {"quantity": "size", "protocol": "echo"})
    for table, value in [(ECHO[1], 66), ({"quantity": "count", "above": 8, "samples": 8, "waves": True}, 3)]:
        answer, _ = fleet.query(3, table)
        assert (answer["value"], answer["exact"], answer["waits_for"]) == (value, True, None)
        assert answer["age"] < 10


def test_a_new_track_is_first_shown_with_the_whole_fleets_total():
    fleet = formed(1, 12, SIZE)
    fleet.set_tracks(4, SIZE, "sum")
    assert fleet.seconds_until(lambda: "sum" in fleet.shown(4), 10) is not None
    assert fleet.told() == {4: [(12, 66)]}


def test_a_quorum_goes_by_the_waves_count():
    fleet = formed(1, 12, SIZE, expect=23)
    assert all(fleet.detail(place).quorum for place in fleet.nodes)
    fleet.kill(11)
    assert fleet.seconds_until(lambda: not any(fleet.detail(place).quorum for place in fleet.nodes), 5) is not None


def test_a_fleet_on_the_edge_of_needing_waves_is_never_without_a_sum():
    """With six nodes its waves are awake, and with five they sleep."""
    fleet = formed(1, 6, SIZE, "sum")
    for pause in (0.2, 0.4, 0.6, 0.8):
        assert fleet.seconds_until(lambda: fleet.right() and not carrying_readings(fleet), 20) is not None
        fleet.kill(max(fleet.nodes))
        fleet.wait(pause)
        fleet.start()
    assert fleet.seconds_until(fleet.right, 20) is not None
    assert all(total > 0 for told in fleet.told().values() for _, total in told)

"""Nodes that stall, and links that are slow or thin, on a fake network."""

import networkx as nx
import pytest

from changing_fleets import Changing, kind_of
from floodmark_node import wire
from floodmark_node.core import links
from joined_fleets import Joined


def formed(nodes):
    fleet = Joined(1, nodes, counting=True)
    assert fleet.seconds_until(fleet.right, 3)
    fleet.wait(1)
    return fleet


def shown(fleet):
    return {place: host.program.agent.announced for place, host in fleet.nodes.items()}


def said(fleet, place):
    return "\n".join(fleet.nodes[place].program.out.warnings)


@pytest.mark.parametrize("blow", ["kill", "freeze"])
@pytest.mark.parametrize("stall", [(1, 0.05), (2, 0.05), (2.4, 0.2)])
def test_a_node_that_runs_in_short_bursts_still_forgets_a_dead_maximum(stall, blow):
    fleet = formed(4)
    fleet.stalling[fleet.nodes[1]] = stall
    fleet.wait(8)
    getattr(fleet, blow)(3)
    assert fleet.seconds_until(fleet.right, 25, step=0.5) is not None
    assert ("did not run for" in said(fleet, 1)) == (stall[0] > 1)


@pytest.mark.parametrize("stall", [(3.2, 0.05), (5, 0.05), (5, 0.2), (5, 0.5)])
def test_a_node_that_stalls_for_too_long_is_dropped_says_so_and_keeps_no_old_estimate(stall):
    fleet = formed(4)
    fleet.stalling[fleet.nodes[1]] = stall
    fleet.wait(8)
    fleet.kill(3)
    fleet.wait(25)
    assert not any(estimates[0] == 3 for estimates in shown(fleet).values())
    assert 1 not in fleet.trusted() and "starts afresh" in said(fleet, 1)
    fleet.stalling.clear()
    fleet.network.resume(fleet.nodes[1])
    assert fleet.seconds_until(fleet.right, 10) is not None


def test_a_node_that_is_dropped_at_every_stall_stays_out_of_the_count():
    fleet = formed(4)
    fleet.stalling[fleet.nodes[1]] = (5, 0.2)
    fleet.wait(20)
    assert fleet.seconds_until(lambda: shown(fleet)[0][2] != 3 or not fleet.detail(1).problem, 20) is None


def test_a_period_far_from_the_others_gets_a_warning_at_both_ends():
    fleet = formed(2)
    fleet.start(period=0.2)
    fleet.wait(1)
    assert fleet.warnings() == []
    fleet.start(period=5)
    fleet.wait(1)
    assert "--period is 5 s" in said(fleet, 3) and "is 5 s. The slowest node" in said(fleet, 0)


def test_a_node_joins_over_a_round_trip_of_two_seconds_without_a_warning():
    fleet = Joined(1, 0, counting=True, delay=(1, 1))
    fleet.network.handshake_trips = 5
    fleet.start(), fleet.start()
    assert fleet.seconds_until(fleet.right, 25, step=0.5)
    assert fleet.warnings() == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("delay", "handshake_trips", "limit"), [(0.4, 0, 20), (0.4, 4.5, 45), (1, 4.5, 90)])
def test_links_stop_changing_under_delay(seed, delay, handshake_trips, limit):
    fleet = Joined(seed, 0, delay=(0.9 * delay, 1.1 * delay))
    fleet.network.handshake_trips = handshake_trips
    for _ in range(20):
        fleet.start()
    fleet.wait(limit)
    links = fleet.graph()
    assert fleet.seconds_until(lambda: not nx.utils.graphs_equal(links, fleet.graph()), 150, step=1) is None
    assert fleet.whole() and fleet.warnings() == []


def move_readings(fleet, seconds):
    """Returns the longest queue on any link, in seconds."""
    longest = 0
    for _ in range(10 * seconds):
        for host in fleet.nodes.values():
            host.program.set_readings({None: fleet.rng.uniform(100, 200)})
            fleet.network.wake(host)
        fleet.wait(0.1)
        longest = max(longest, *(host.sending_until - fleet.network.now for host in fleet.nodes.values()))
    return longest


@pytest.mark.slow
@pytest.mark.parametrize("bits", [20_000, 10_000])
def test_a_full_link_carries_only_the_latest_state_and_never_splits_the_fleet(bits):
    fleet = formed(6)
    for host in fleet.nodes.values():
        host.rate = bits / 8
        host.program.agent.changes.clear()
    move_readings(fleet, 20)
    assert move_readings(fleet, 40) < 2
    assert {size for host in fleet.nodes.values() for *_, (_, _, size) in host.program.agent.changes} == {6}
    for place, host in fleet.nodes.items():
        host.program.set_readings({None: float(place)})
        fleet.network.wake(host)
    assert fleet.seconds_until(fleet.right, 8)


def watch_messages(fleet, passes=lambda end, data: True):
    kinds, send = [], fleet.network._send
    fleet.network._send = lambda end, data: (
        kinds.append(kind_of(data)),
        passes(end, data) and send(end, data),
    )
    return kinds


def test_a_link_with_room_carries_every_state_and_few_pings_and_none_at_rest():
    fleet = formed(3)
    kinds = watch_messages(fleet)
    move_readings(fleet, 10)
    assert kinds.count(wire.Frame) >= 6 * 98 and kinds.count(wire.Ping) <= 6 * 14
    fleet.wait(2)
    kinds.clear()
    fleet.wait(10)
    assert wire.Beat in kinds and not {wire.Frame, wire.Ping} & {*kinds}


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_node_whose_links_carry_heartbeats_but_no_states_warns_and_is_not_ready(from_the_start):
    fleet = formed(3)
    if from_the_start:
        fleet.kill(2)
        fleet.start(2)
    deaf = fleet.nodes[2]
    watch_messages(fleet, lambda end, data: end.far.host is not deaf or kind_of(data) is not wire.Frame)
    move_readings(fleet, 10)
    assert fleet.detail(2).problem == "the node hears no states on its links"
    assert "check the MTU" in said(fleet, 2)


@pytest.mark.parametrize(("blow", "most"), [("kill", 4), ("freeze", 5)])
def test_only_a_node_that_falls_silent_is_counted_beside_its_replacement_and_only_until_the_timeout(blow, most):
    fleet = formed(4)
    getattr(fleet, blow)(3)
    fleet.start()
    fleet.wait(3.5 + 0.5)
    assert max(size for *_, (_, _, size) in fleet.nodes[0].program.agent.changes) == most
    assert fleet.right()


@pytest.mark.slow
def test_a_restart_costs_far_fewer_bytes_in_wire_version_3_than_in_version_2(monkeypatch):
    def cost():
        fleet = Changing(1, 16)
        assert fleet.seconds_until(fleet.right, 5)
        fleet.kill(15)
        fleet.start()
        sent = fleet.traffic(1)[wire.Frame]
        assert fleet.seconds_until(fleet.right, 5) is not None
        return sent

    packed = cost()
    monkeypatch.setattr(links, "OUR_VERSIONS", wire.Refuse("wire versions 1 to 2", final=False))
    assert packed < cost() / 2

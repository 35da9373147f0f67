"""The pure members and coordinator on a fake clock: whatever happens, once faults stop every node finds the answer."""

import os
from math import inf

import networkx as nx
import pytest

from fake_fleets import PERIOD, TIMEOUT, Joiners, Open, Peers
from inprocess import sql


def assert_stepping(fleet):
    """Every node that has begun, and is neither held nor leaving, takes a step within a second."""
    free = [host for host in fleet.nodes.values() if host.held is None and host not in fleet.stalling]
    running = [host for host in free if host.program.agent]
    rounds = [(host, host.program.agent.round) for host in running if host.program.agent.outputs]
    fleet.wait(1)
    for host, before in rounds:
        assert host.program.agent.round > before or not host.alive or host.program._quit_at < inf


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(int(os.environ.get("FLOODMARK_SEEDS", 10))))
def test_peers_recover_from_every_schedule(batch):
    for seed in range(100 * batch, 100 * batch + 100):
        fleet = Peers(seed)
        for _ in range(6):
            fleet.fault()
        fleet.calm()
        fleet.wait(3 + 2 * TIMEOUT + 12 * PERIOD)
        for places in nx.weakly_connected_components(fleet.graph.subgraph(fleet.living())):
            try:
                fleet.assert_right(places)
            except AssertionError as error:
                raise AssertionError(f"seed {seed}") from error


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("FLOODMARK_SEEDS", 20))))
def test_nodes_that_join_recover_from_every_schedule(seed):
    fleet = Joiners(seed, nodes=7)
    for _ in range(10):
        fleet.fault()
    fleet.calm()
    for place in {0, 1} - {*fleet.living()}:
        fleet.start(place)
    fleet.wait(20)
    fleet.assert_right(fleet.living())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_an_open_fleet_recovers_and_its_log_is_valid(tmp_path, seed):
    fleet = Open(seed, tmp_path, nodes=9)
    fleet.wait(3)
    for _ in range(10):
        fleet.fault()
        assert_stepping(fleet)
        if fleet.rng.random() < 0.2:
            (fleet.kill_coordinator if fleet.coordinator.alive else fleet.start_coordinator)()
    if not fleet.coordinator.alive:
        fleet.start_coordinator()
    fleet.calm()
    fleet.wait(30)
    fleet.assert_right(fleet.living())
    assert {member.life.name for member in fleet.coordinator.program.members.values()} == {
        f"n{p}" for p in fleet.living()
    }
    result = fleet.verdict()
    # Only the coordinator can begin the era in which checking resumes, and a node may end before it does.
    ended = [f'never resumed for node "{name}"' for (name,) in sql(tmp_path, "SELECT name FROM lives WHERE until")]
    assert all(any(excuse in reason for excuse in ended) for reason in result["reasons"]), result["reasons"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("coordinator", ["on one side", "on both sides", "down"])
def test_each_side_of_a_partition_stays_whole_and_they_merge(tmp_path, seed, coordinator):
    fleet = Open(seed, tmp_path, nodes=16)
    fleet.wait(5)
    if coordinator == "down":
        fleet.kill_coordinator()
    far = fleet.rng.sample(range(16), 6)
    side = {fleet.nodes[place] for place in far}
    spared = fleet.coordinator if coordinator == "on both sides" else None
    fleet.network.reachable = lambda a, b: (a in side) == (b in side) or spared in (a, b)
    fleet.wait(30)
    fleet.assert_right(far)
    fleet.assert_right(set(range(16)) - set(far))
    fleet.network.reachable = lambda a, b: True
    fleet.wait(15)
    fleet.assert_right(range(16))


def test_a_settled_fleet_sends_only_heartbeats_and_logs_nothing(tmp_path):
    fleet = Open(1, tmp_path, nodes=8)
    fleet.wait(10)
    rows = [member.life.rows for member in fleet.coordinator.program.members.values()]
    sizes, send = [], fleet.network._send
    fleet.network._send = lambda wire, data: (sizes.append(len(data)), send(wire, data))
    fleet.wait(60)
    assert [member.life.rows for member in fleet.coordinator.program.members.values()] == rows
    assert 0 < max(sizes) <= 32


def test_a_stall_of_the_whole_machine_drops_nobody(tmp_path):
    fleet = Open(1, tmp_path, nodes=8)
    fleet.wait(10)
    hosts = list(fleet.network.hosts.values())
    for host in fleet.nodes.values():
        host.program.agent.changes.clear()
    for host in hosts:
        fleet.network.pause(host)
    fleet.wait(20 * TIMEOUT)
    for host in hosts:
        fleet.network.resume(host)
        fleet.wait(0.05)
    fleet.wait(20)
    assert not any(host.program.agent.changes for host in fleet.nodes.values())


def test_a_node_that_was_frozen_does_not_bring_a_dead_maximum_back(tmp_path):
    fleet = Open(1, tmp_path, nodes=8)
    fleet.nodes[0].program.set_readings({None: 999.0})
    fleet.wait(10)
    fleet.network.pause(fleet.nodes[1])
    fleet.network.kill(fleet.nodes[0])
    fleet.wait(20)
    for host in fleet.nodes.values():
        host.program.agent.changes.clear()
    fleet.network.resume(fleet.nodes[1])
    fleet.wait(20)
    fleet.assert_right(range(1, 8))
    assert all(outputs[0] < 999 for host in fleet.nodes.values() for _, _, outputs in host.program.agent.changes)


def stay_busy(fleet, seconds):
    for _ in range(int(seconds / PERIOD)):
        for place in fleet.living():
            fleet.reread(place)
        fleet.wait(PERIOD)


@pytest.mark.slow
@pytest.mark.parametrize(("hold_rows", "crash"), [(1000, False), (10, False), (1000, True)])
def test_rows_are_held_for_the_coordinator_and_those_lost_are_counted(tmp_path, hold_rows, crash):
    fleet = Open(1, tmp_path, nodes=6, hold_rows=hold_rows)
    stay_busy(fleet, 5)
    fleet.kill_coordinator()
    stay_busy(fleet, 5)
    if crash:
        fleet.network.kill(fleet.nodes[2])
    stay_busy(fleet, 5)
    fleet.start_coordinator()
    stay_busy(fleet, 25)
    result = fleet.verdict()
    [(dropped,)] = sql(
        tmp_path, "SELECT sum(gap) FROM (SELECT max(seq) + 1 - count(*) AS gap FROM steps GROUP BY life)"
    )
    assert result["verdict"] == "valid", result["reasons"]
    assert result["rows_lost"] == dropped
    assert (dropped > 0) == (hold_rows == 10)
    assert (result["rows_unverified"] > 0) == (hold_rows == 10 or crash)
    assert all(entry["last_round"] < 25 / PERIOD for entry in result["unverified"])
    assert result["crashed"] == ["n2"] * crash


@pytest.mark.slow
def test_retention_bounds_a_busy_log_and_what_is_kept_replays(tmp_path):
    fleet = Open(1, tmp_path, nodes=6, gather=0, retain_rows=400)
    for place in range(20):
        fleet.network.kill(fleet.nodes[place % 6])
        fleet.start(place % 6)
        stay_busy(fleet, 6)
    result = fleet.verdict()
    assert (result["verdict"], result["rows_unverified"]) == ("valid", 0)
    assert 250 < result["rows_verified"] < 500
    assert sql(tmp_path, "SELECT count(*) FROM lives")[0][0] <= 10

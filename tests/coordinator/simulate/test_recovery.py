"""How soon 20 nodes are right again after a loss, and that nothing less than a loss moves them, on a fake network."""

import os

import pytest

from fake_fleets import PERIOD, TIMEOUT, Joiners, Open

SEEDS = int(os.environ.get("FLOODMARK_SEEDS", 1))
NODES = 20


@pytest.fixture(params=[(kind, seed) for kind in ("open", "join") for seed in range(SEEDS)], ids=str)
def fleet(request, tmp_path):
    kind, seed = request.param
    fleet = Open(seed, tmp_path, NODES) if kind == "open" else Joiners(seed, NODES, degree=4)
    fleet.network.delay = (0, PERIOD / 20)
    fleet.wait(10 + fleet.rng.random())
    fleet.assert_right(range(NODES))
    fleet.told()
    yield fleet
    if kind == "open":
        fleet.wait(10)
        assert fleet.verdict()["verdict"] == "valid"


def counts_told(fleet, places=range(NODES)):
    told = fleet.told()
    return {size for place in places for *_, size in told[place]}


def test_the_killed_are_forgotten_in_the_steps_that_the_census_needs(fleet):
    for place in range(15, NODES):
        fleet.network.kill(fleet.nodes[place])
    fleet.wait(5 * PERIOD)
    fleet.assert_right(range(15))
    assert min(counts_told(fleet, range(15))) == 15


def test_a_node_whose_neighbours_are_all_killed_does_not_count_only_itself(fleet):
    labels = set(fleet.nodes[0].program.agent.links.neighbours)
    for host in fleet.nodes.values():
        if host.program.agent.role.label in labels:
            fleet.network.kill(host)
    fleet.wait(5)
    fleet.assert_right(fleet.living())
    assert min(counts_told(fleet, [0])) == len(fleet.living())


def test_no_count_moves_while_a_fifth_of_the_messages_are_lost(fleet):
    fleet.network.loss = 0.2
    for _ in range(20):
        fleet.reread(fleet.rng.randrange(NODES))
        fleet.wait(3)
    fleet.network.loss = 0
    assert counts_told(fleet) == {NODES}


def test_no_count_moves_while_nodes_keep_stalling_as_on_a_loaded_machine(fleet):
    for _ in range(30):
        stalled = fleet.rng.sample([*fleet.nodes.values()], NODES // 2)
        fleet.reread(fleet.rng.randrange(NODES))
        for host in stalled:
            fleet.network.pause(host)
        fleet.wait(fleet.rng.uniform(0, TIMEOUT / 2))
        for host in stalled:
            fleet.network.resume(host)
        fleet.wait(PERIOD / 2)
    assert counts_told(fleet) == {NODES}


def test_no_count_moves_when_a_nodes_connections_are_reset(fleet):
    for place in range(0, NODES, 4):
        fleet.network.reset(fleet.nodes[place])
        fleet.wait(3)
    assert counts_told(fleet) <= {NODES}
    assert not any(host.program.out.dropped for host in fleet.nodes.values())

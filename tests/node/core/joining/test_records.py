"""Names with several records, and peers that change, on a fake network."""

import networkx as nx
import pytest

from floodmark_node.core.output import LookUp
from joined_fleets import Joined, address

NAME = "tcp://fleet.invalid:7000"


def behind_a_name(option, places, counting=False):
    fleet = Joined(1, 0, join=(), counting=counting)
    fleet.network.names[NAME] = [*map(address, places)]
    for place in places:
        fleet.start(place, **{option: [NAME]})
    return fleet


@pytest.mark.parametrize("option", ["join", "peers"])
def test_five_nodes_behind_one_name_restart_in_turn_at_new_addresses_and_the_others_never_split(option):
    fleet = behind_a_name(option, range(5), counting=True)
    assert fleet.seconds_until(fleet.right, 3) is not None
    for place in range(5):
        for host in fleet.nodes.values():
            host.program.agent.changes.clear()
        fleet.kill(place)
        assert fleet.seconds_until(lambda: not fleet.whole(), 1) is None
        fleet.network.names[NAME][place] = address(place + 5)
        fleet.start(place + 5, **{option: [NAME]})
        assert fleet.seconds_until(fleet.right, 3) is not None
        assert min(outputs[2] for host in fleet.nodes.values() for *_, outputs in host.program.agent.changes) >= 4
    fleet.wait(20)
    assert (fleet.graph().number_of_edges(), fleet.warnings()) == (10, [])


@pytest.mark.parametrize("option", ["join", "peers"])
def test_a_record_that_is_added_later_is_found_though_its_node_dials_nobody(option):
    fleet = behind_a_name(option, range(2))
    fleet.wait(100)
    fleet.start(2)
    fleet.network.names[NAME].append(address(2))
    assert fleet.seconds_until(fleet.whole, 25) is not None


@pytest.mark.parametrize("answer", [[], [address(0)]])
def test_a_name_server_that_fails_or_gives_only_some_records_costs_no_link(answer):
    fleet = behind_a_name("peers", range(3))
    fleet.wait(1)
    fleet.network.names[NAME] = answer
    assert fleet.seconds_until(lambda: fleet.graph().number_of_edges() < 3, 60, step=0.5) is None


@pytest.mark.parametrize("option", ["join", "peers"])
@pytest.mark.parametrize(
    ("records", "warnings"),
    [
        ([], [f"cannot reach {NAME}: the name is not known; still trying."]),
        (None, [f"cannot reach {NAME}: the name server has failed, or has not answered; still trying."]),
        ([address(0), address(7)], [f"cannot reach {NAME}; still trying."]),
        ([address(0), "tcp://[::1]:7000"], []),
        ([address(7), address(1)], []),
    ],
)
def test_a_name_gives_one_warning_if_nobody_else_answers_at_any_record(option, records, warnings):
    fleet = Joined(1, 0, join=())
    fleet.network.names[NAME] = records
    fleet.start(0, **{option: [NAME]})
    fleet.start(1)
    fleet.wait(30)
    assert fleet.warnings() == warnings


def test_a_settled_node_looks_a_name_up_every_sixteen_seconds_and_a_number_never():
    fleet = behind_a_name("peers", range(2))
    node = fleet.start(2, peers=[NAME, address(0)])
    fleet.wait(40)
    asked, real = [], node.tick

    def tick(now):
        real(now)
        asked.extend(action.address for action in node.out.actions if isinstance(action, LookUp))

    node.tick = tick
    fleet.wait(64)
    assert asked == [NAME] * 4


def test_new_peers_replace_the_old_and_leave_other_links_alone():
    fleet = Joined(1, 3, join=())
    robot = fleet.start(peers=[address(0), address(1)])
    fleet.start(peers=[address(3)])
    fleet.wait(1)
    kept = robot.agent.links.live()[fleet.nodes[1].program.agent.role.label]
    robot.set_peers([address(1), address(2)], fleet.network.now)
    fleet.network.wake(fleet.nodes[3])
    fleet.wait(0.2)
    assert nx.utils.edges_equal(fleet.graph().edges, [(3, 1), (3, 2), (3, 4)])
    assert kept in robot.agent.links.live().values()
    assert fleet.nodes[0].program.agent.links.neighbours == {}

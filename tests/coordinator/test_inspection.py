import re

import pytest

from floodmark_coordinator.inspection import describe
from floodmark_node.errors import InputError


@pytest.fixture
def inspect(tmp_path):
    def inspect(text, name="data"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return re.sub(" +", " ", describe(tmp_path / name))

    return inspect


@pytest.mark.parametrize("name", ["s.toml", "s.txt"])
def test_a_scenario_shows_its_graph_over_time_and_its_signal(inspect, name):
    inspect("t,0,1,2,3\n0,1,1,,1\n1,3.5,1,1,1\n", "u.csv")
    shown = inspect(
        '[topology]\ngenerator = "line"\nnodes = 5\n[[signal]]\nfile = "u.csv"\n[[event]]\nround = 1\nleave = [1]', name
    )
    for part in ("rounds 2", "2 rows for 4 nodes, 1 gap (12.5%)", "Π = 2.5", 'no readings for 1 node, "4"'):
        assert part in shown
    assert shown.endswith("\n 0 5 4 1 4\n 1 4 2 2 2 1 leaves")


def test_an_endless_scenario_is_cut_short(inspect):
    shown = inspect('rounds = 1e12\n[topology]\ngenerator = "ring"\nnodes = 9\nrewire_every = 1', "s.toml")
    assert shown.endswith("on are not shown.")


def test_moves_that_change_no_edge_are_cut_short_too(inspect):
    text = 'rounds = 1e12\n[topology]\ngenerator = "random-waypoint"\nnodes = 3\nradius = 2\nspeed = 0.1'
    assert inspect(text, "s.toml").endswith("\n 0 3 3 1 1\n Changes from round 2,000 on are not shown.")


def test_trajectories_and_churn_are_described(inspect):
    inspect("t,id,x,y\n0,a,0,0\n0,b,0,1\n1,a,0,0\n1,b,0,3\n", "t.csv")
    shown = inspect('[topology]\ntrajectories = "t.csv"\nradius = 2\n[churn]\nreplace = 1e-9', "s.toml")
    assert "2 rows for 2 nodes, no gaps" in shown and "churn among 2 nodes: 1e-09 restarts a round" in shown
    assert shown.endswith("\n 0 2 1 1 1\n 1 2 0 2 0 nodes move")


def test_an_open_fleet(inspect):
    assert "until stopped" in inspect("[topology]\nopen = true\nnodes = 2", "s.toml")


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("graph { a -- b -- c; d }", ["graph DOT", "nodes 4", "edges 2", "components 2", "diameter 2, of the largest"]),
        ("1 2\n2 3\n", ["edge list", "edges 2"]),
        ("id,x,y\na,0,1\nb,2,3\n", ["positions", "0 to 2 by 1 to 3"]),
        ("id,date,x,y\na,2024-01-05,0,1\nb,2024-01-06,2,3\n", ["positions", "0 to 2 by 1 to 3"]),
        ("t,id,x,y\n0,a,0,1\n1,a,2,3\n1,b,1,1\n", ["trajectories", "2 rows for 2 nodes, 1 gap", "0 to 2 by 1 to 3"]),
        ("0 a 0.5 1\n1 a 2 3\n", ["trajectories times in column 1, nodes in column 2"]),
        ("t,i,j\n0,a,b\n20,b,a\n", ["contacts", "2, of 1 pair, over a time of 20"]),
        ("time,a,b\n0,1,2\n1,,5\n", ["wide table", "1 gap", "Π 3,"]),
        ("time,node,value\n0,a,2\n1,a,5\n", ["long table", "Π 3,"]),
        ("1 0.5 0\n0.5 1 0.5\n0 0.5 1\n", ["adjacency matrix", "edges 2"]),
        ("#id lat lon\n#- deg deg\na 40 -70\nb 41 -71\n", ['places in column "lon" and column "lat"']),
        (",x,y,z\nx,0,1,0\ny,1,0,1\nz,0,1,0\n", ["adjacency matrix", "edges 2"]),
        ("a,b\n5.5,2.5\n1.5,2.5\n", ["wide table, no time column", "2 rows for 2 nodes"]),
        ("0 CONN a b up\n9 CONN a b down\n", ["up and down in column 5"]),
        ("i,j,start,end\na,b,0,30\n", ['ends in column "end"', "over a time of 30"]),
        ("time,a,b\n0,20 °C,50 %\n", ["wide table", "readings from 20 to 50"]),
        ("time,node,lat,lon,value\n0,a,1,2,3\n1,a,1,2,4\n", ["more than one kind", "trajectories", "long table"]),
        ("1 2 3\n2 3 4\n", ["No header says", "edge list", "positions", "contacts"]),
        ("2024-01-01 0.5 1.5 2.5\n2024-01-02 0.5 1.5 2.5\n", ["Set columns", 'column 4 "2.5"']),
    ],
)
def test_a_file_by_itself(inspect, text, parts):
    shown = inspect(text)
    assert [part for part in parts if part not in shown] == []


def test_a_file_that_a_run_would_refuse_is_refused(inspect):
    with pytest.raises(InputError, match="line 3"):
        inspect("time,a\n0,1\n1,warm\n")


def test_control_characters_are_shown_escaped(inspect):
    shown = inspect('[["\\u001b[2J", "a\\nb"]]')
    assert r'"\x1b[2J", "a\nb"' in shown and "\x1b" not in shown


def test_headerless_public_data_is_recognised(shared_data):
    assert "9827, of 755 pairs" in describe(shared_data / "contacts" / "tij_InVS.dat")
    assert "0.5 to 40.5 by 1 to 31" in describe(shared_data / "intel-lab" / "mote_locs.txt")

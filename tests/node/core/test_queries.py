"""Questions to a fleet on a fake network."""

import pytest

from changing_fleets import Changing
from floodmark_node import wire
from floodmark_node.core.queries import MOST_QUERIES


@pytest.fixture
def lone():
    fleet = Changing.line(1, 1)
    fleet.wait(11)
    return fleet


@pytest.mark.slow
def test_a_hundred_nodes_answer_within_three_seconds_and_then_send_what_they_did_before():
    fleet = Changing(1, 100).settle()
    before, parts = fleet.traffic(10), fleet.carried()
    answer, seconds = fleet.query(37, {"quantity": "quantile", "q": 0.9})
    assert (answer["value"], answer["exact"], answer["settled"]) == (pytest.approx(89.1), True, True)
    assert seconds <= 3
    fleet.wait(10)
    after = fleet.traffic(10)
    assert (fleet.told(), fleet.carried()) == ({}, parts) and wire.Frame not in before | after
    assert after[wire.Beat] == pytest.approx(before[wire.Beat], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "value"),
    [
        ({"quantity": "size", "samples": 100}, 20),
        ({"quantity": "sum", "samples": 100}, 190),
        ({"quantity": "diameter"}, 19),
        ({"quantity": "argmax", "signal": "input", "payload": "input"}, 19),
        ({"quantity": "max", "protocol": "approximate", "alpha": 0.5}, 9.5),
        ({"quantity": "mean", "signal": "watts"}, None),
    ],
)
def test_the_first_final_answer_is_the_whole_fleets(table, value):
    answer, _ = Changing.line(1, 20).settle().query(0, table)
    assert (answer["value"], answer["waits_for"]) == (value, None)


@pytest.mark.slow
def test_a_node_that_is_cut_off_gives_no_final_answer():
    fleet = Changing(1, 6).settle()
    fleet.cut([5])
    answer, _ = fleet.query(5, {"quantity": "sum"}, limit=10)
    assert not answer["settled"] and "alone" in answer["waits_for"]


def test_a_query_ends_with_its_connection_or_when_it_is_no_longer_repeated(lone):
    usual = lone.carried()
    lone.query(0, {"quantity": "sum"})
    lone.wait(4)
    assert lone.carried() > usual
    lone.wait(3)
    assert lone.carried() == usual
    lone.query(0, {"quantity": "sum"})
    lone.nodes[0].program.disconnected(b"asker", lone.network.now)
    lone.wait(2)
    assert lone.carried() == usual


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"quantity": "maen"}, 'Did you mean "mean"'),
        ({"quantity": "fiedler"}, "needs the lockstep clock"),
        ({"quantity": "quantile", "q": 2}, "q is 2"),
        ({"quantity": "max", "protocol": "./evil.py"}, "unknown protocol"),
        ({"quantity": "max", "initial": {"0": 1}}, "initial names nodes"),
        ("[" * 10_000, "cannot be read"),
        ("7", "cannot be read"),
        ({"quantity": "max", "signal": "x" * 20_000}, "too long"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_wrong_query_is_refused_at_once(lone, table, said):
    assert said in lone.ask(0, table)["error"]


def test_a_node_takes_only_so_many_queries_and_only_so_large(lone):
    big = {"quantity": "size", "estimator": "unbiased", "samples": 1500}
    assert "8 MiB" in lone.query(0, big)[0]["error"]
    answers = [lone.ask(0, {"quantity": "max"}, bytes([conn])) for conn in range(MOST_QUERIES + 1)]
    assert ["error" in answer for answer in answers] == [False] * MOST_QUERIES + [True]

"""A short trace for each rule of the free agent: its links, its health, its stalls, its rest and its log."""

import struct
import zlib
from math import inf, isnan

import msgpack
import pytest

from floodmark_node import wire
from floodmark_node.core import free
from floodmark_node.core.agent import LinkEnd, Role
from floodmark_node.core.greeting import OUR_VERSIONS
from floodmark_node.core.joining.membership import Joining
from floodmark_node.core.output import Dial, HangUp, LookUp, Output
from floodmark_node.tracks.estimator import Estimator, blobs_of
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.standalone import standalone_layout
from floodmark_node.wire import delta
from outputs import messages, taken

LAYOUT = standalone_layout([{"quantity": "max", "max_diameter": 1}], ())
COUNTING = standalone_layout([{"quantity": "size"}], ())
PERIOD, TIMEOUT, HOLD, ME = 0.125, 3.5, 3.25, 5


def address(label):
    return f"tcp://10.0.0.{label}:1"


def peers(*labels):
    return tuple((label, address(label)) for label in labels)


class Node:
    """A free agent that reads 1. The test plays its coordinator, and its neighbours, which dial in."""

    def __init__(self, layout=LAYOUT, period=PERIOD, timeout=TIMEOUT, seed=0, **role):
        self.out, self.now, self.layout, self.stamps = Output(), 0.0, layout, {}
        self.agent = free.FreeAgent(Role(layout, b"", ME, seed, period, timeout, **role), self.out, lambda: 0.0)
        self.agent.local = [1.0]

    def begin(self, *labels):
        """With a coordinator that assigns these links."""
        self.assign(*labels)
        self.ack(position=0.0)
        return self

    def alone(self, *labels, join=()):
        self.agent.stand_alone([*map(address, labels)], Joining([*map(address, join)]), self.now)
        return self

    def assign(self, *labels, spares=()):
        self.agent.instruct(wire.Links(peers(*labels), peers(*spares)), self.now)

    def ack(self, position=None, era=0, sent_at=None):
        self.agent.instruct(wire.Ack(0, sent_at, position, era, 1, False), self.now)

    def run(self, seconds=0.0, beating=()):
        """The neighbours that are `beating` send a heartbeat before each tick."""
        end = self.now + seconds
        while True:
            for label in beating:
                self.say(label, wire.Beat(self.stamps.get(label, 0)))
            due = self.agent.tick(self.now)
            if due > end:
                self.now = end
                return self
            self.now = due

    def stall(self, seconds):
        """It wakes so much later than it asked to."""
        self.now = self.agent.tick(self.now) + seconds

    def say(self, label, message):
        return self.agent.receive(bytes([label]), message, self.now)

    def greet(self, label):
        self.say(label, self.hello(label))

    def hello(self, label):
        return wire.Hello(b"", label, self.layout.describe())

    def state_of(self, label, reading):
        return Estimator(self.layout, label).start([reading])

    def hear(self, label, reading=0.0, stamp=1, era=0):
        self.greet(label)
        self.say(label, delta.whole(self.state_of(label, reading), stamp, era))
        self.stamps[label] = stamp

    def hang_up(self, label):
        self.agent.disconnected(bytes([label]), self.now)

    def actions(self, kind):
        return [action for action in taken(self.out) if isinstance(action, kind)]

    def dialled(self):
        return [action.address for action in self.actions(Dial)]

    def isolation(self):
        return self.agent.isolation(self.now)

    @property
    def told(self):
        return [outputs[0] for *_, outputs in self.agent.changes]

    @property
    def rounds(self):
        return [struct.unpack_from("<q", row.numbers)[0] for row in self.agent.rows]


# Links


def test_it_dials_only_older_nodes_and_names_the_links_that_are_down():
    node = Node().begin(2, 3, 8)
    assert node.dialled() == [address(2), address(3)]
    node.hear(3)
    assert (node.agent.down, node.agent.unreachable()) == ((2, 8), [address(2), address(8)])


def test_a_link_is_shown_with_the_address_that_the_coordinator_gave():
    node = Node()
    node.assign(8, spares=(8, 3))
    for label in (8, 3, 9):
        node.hear(label)
    assert node.agent.link_ends() == [
        LinkEnd("coordinator", address(8), b"\x08"),
        LinkEnd("coordinator", address(3), b"\x03"),
        LinkEnd("coordinator", None, b"\x09"),
    ]


def test_a_neighbour_that_had_dialled_in_is_tested_at_that_address_when_it_hangs_up():
    node = Node().begin(8)
    node.hear(8)
    node.hang_up(8)
    assert node.dialled() == [address(8)]


def test_without_a_coordinator_it_dials_its_peers_and_says_which_do_not_answer():
    node = Node().alone(2, 3)
    first, second = node.actions(Dial)
    node.agent.connected(first.conn, address(ME), 0.0)
    assert messages(node.run().out, wire.Hello) == [node.hello(ME)]
    assert node.agent.receive(first.conn, node.hello(2), 0.0) is True
    node.agent.disconnected(second.conn, 0.0)
    node.run(3.5)
    assert (node.agent.link_ends(), node.agent.unreachable()) == ([LinkEnd("peer", address(2))], [address(3)])
    assert node.out.warnings == [f"cannot reach {address(3)}; still trying."]


def test_a_peers_name_is_looked_up():
    node = Node()
    node.agent.stand_alone(["tcp://fleet.example:1"], Joining(), 0.0)
    assert node.run().actions(LookUp) == [LookUp("tcp://fleet.example:1")]


def joining():
    """A node that has dialled its seed, and the connection."""
    node = Node().alone(join=[2]).run()
    [dial] = node.actions(Dial)
    return node, dial.conn


def test_a_node_that_joins_gives_the_seed_its_own_address_and_takes_the_link_that_is_offered():
    node, conn = joining()
    node.agent.connected(conn, address(ME), 0.0)
    assert messages(node.out) == [OUR_VERSIONS, wire.Join(node.hello(ME), address(ME), ME, True)]
    node.agent.receive(conn, wire.Offer(2, address(2), 2, True, ()), 0.0)
    assert node.agent.settles_at(-inf, 20.0) < node.agent.settles_at(-inf, 21.0)  # the link is not yet in use
    node.agent.receive(conn, node.hello(2), 0.0)
    assert node.agent.link_ends() == [LinkEnd("join", address(2))]


def test_a_node_that_joins_gives_up_an_attempt_that_fails():
    node, conn = joining()
    node.agent.disconnected(conn, 0.0)
    assert node.actions(HangUp) == [HangUp(conn)]


def test_a_node_that_joins_dials_a_lost_neighbour_again():
    node, conn = joining()
    node.agent.connected(conn, address(ME), 0.0)
    for message in (wire.Offer(2, address(2), 2, True, ()), node.hello(2)):
        node.agent.receive(conn, message, 0.0)
    taken(node.run(2).out)
    node.agent.disconnected(conn, node.now)
    assert node.dialled() == [address(2)]


def test_its_random_choices_depend_on_its_seed_alone():
    def order(seed):
        return Node(seed=seed).alone(join=range(10, 40)).run().dialled()

    assert order(1) == order(1) != order(2)


def test_once_closed_it_says_goodbye_hangs_up_and_takes_no_more_links():
    node = Node().begin(2, 8)
    node.hear(8)
    taken(node.out)
    node.agent.close()
    node.assign(3)
    assert (taken(node.out), node.agent.down) == ([(b"\x08", wire.Bye()), HangUp(1)], ())


def test_spares_are_tried_half_a_second_apart_and_those_after_the_first_that_answers_are_let_go():
    node = Node()
    node.assign(spares=(1, 2, 3, 4))
    assert [node.agent.tick(now) for now in (0.0, 0.25, 0.5, 1.0)] == [0.5, 0.5, 1.0, 1.5]
    assert node.dialled() == [address(2), address(3)]
    node.now = 1.0
    node.hear(3)
    assert node.run(1).dialled() == []
    node.hear(2)
    assert node.run().actions(HangUp) == [HangUp(2)]


def test_a_spare_whose_turn_has_not_come_does_not_end_the_search():
    node = Node()
    node.assign(spares=(1, 2, 3))
    node.hear(2)
    assert [node.run(0.25).dialled() for _ in range(2)] == [[], [address(2)]]


def test_after_the_last_spare_there_is_nothing_to_wake_for():
    node = Node()
    node.assign(spares=(1, 2))
    assert (node.run(0.5).dialled(), node.agent.tick(0.5)) == ([address(2)], inf)


def test_the_search_for_a_spare_begins_again_only_if_those_tried_so_far_have_changed():
    node = Node()
    node.assign(spares=(1, 2, 3))
    assert node.run(0.75).dialled() == [address(2)]
    node.assign(spares=(1, 2, 4))
    assert taken(node.out) == []
    node.assign(spares=(1, 3, 4))
    assert (taken(node.out), node.agent.tick(0.75)) == ([HangUp(1)], 1.25)


# Health


def test_a_node_is_isolated_until_it_hears_a_neighbour_that_it_was_assigned():
    assert Node().begin().isolation() is None
    node = Node().begin(8, 9)
    assert node.isolation() == f"the node is alone, and has not reached {address(8)} or {address(9)}"
    node.hear(8)
    assert node.isolation() is None


def test_a_node_that_only_a_newcomer_has_dialled_has_not_reached_its_fleet():
    node = Node().alone(2)
    assert node.isolation() == f"the node is alone, and has not reached {address(2)}"
    node.hear(8)
    assert node.run().isolation() == f"the node has never reached {address(2)}"
    node.say(8, wire.Traits(PERIOD, member_for=60.0))
    assert node.run().isolation() is None


def test_a_link_gets_the_timeout_to_bring_its_first_state():
    node = Node().alone()
    node.greet(8)
    assert [node.agent.isolation(now) for now in (3.5, 3.6)] == [None, "the node hears no states on its links"]


def test_a_state_that_is_older_than_the_timeout_is_not_heard():
    node = Node().alone()
    node.hear(8)
    assert [node.agent.isolation(now) for now in (3.4, 3.6)] == [None, "the node hears no states on its links"]


def test_silence_from_all_neighbours_is_a_sign_only_where_no_coordinator_assigns_them():
    nodes = Node().alone(), Node().begin()
    assert nodes[0].isolation() is None
    for node in nodes:
        node.hear(8)
    assert [node.run(4).isolation() for node in nodes] == ["the node's neighbours have all fallen silent", None]


def test_it_settles_a_timeout_and_two_periods_after_the_last_change_to_its_state_or_its_neighbours():
    node, wait = Node().begin(), TIMEOUT + 2 * PERIOD
    assert [node.agent.settles_at(*times) for times in ((-1.0, 0.0), (-1.0, 1.0), (0.5, 1.0))] == [
        wait,
        wait,
        0.5 + wait,
    ]
    node.hear(8)
    assert [node.agent.settles_at(0.5, now) for now in (2.0, 3.0)] == [2 + wait] * 2
    # That neighbour's state is now too old, so the wait begins again each time.
    assert [node.agent.settles_at(0.5, now) for now in (4.0, 5.0)] == [4 + wait, 5 + wait]


def test_a_neighbour_with_a_longer_period_lengthens_the_wait():
    node = Node().begin()
    node.hear(8)
    node.say(8, wire.Traits(0.375, None))
    assert node.agent.settles_at(0.0, 0.0) == node.agent.links.neighbours[8].patience + 2 * 0.375


def test_without_a_coordinator_it_does_not_settle_in_its_first_ten_seconds():
    node = Node().alone()
    assert [node.agent.settles_at(last_change, 0.0) for last_change in (0.0, 20.0)] == [10, 23.75]


def test_its_links_are_reviewed_only_against_a_count(monkeypatch):
    node, reviews = Node().alone(), []
    monkeypatch.setattr(node.agent.standalone.membership, "review", lambda *arguments: reviews.append(arguments))
    for agent in (node.agent, Node().begin().agent):
        agent.review_links(None, 1.0)
        agent.review_links(7.0, 2.0)
    assert reviews == [(7, 2)]


# Stalls


@pytest.mark.parametrize(("timeout", "least"), [(3.5, 1.75), (1.0, 1.0)])
def test_a_stall_of_over_half_the_timeout_and_over_a_second_gives_one_warning(timeout, least):
    node = Node(timeout=timeout).alone().run(1)
    node.stall(least)
    assert node.run(1).out.warnings == []
    for seconds in (least + 0.25, least + 0.5):
        node.stall(seconds)
        node.run(1)
    [warning] = node.out.warnings
    assert f"did not run for {least + 0.25:.1f} s" in warning and f"after {timeout:g} s" in warning


@pytest.mark.parametrize(("late", "excused"), [(0.02, 0), (0.03, 0.03), (1.0, 1.0)])
def test_a_stall_is_not_held_against_a_silent_neighbour(late, excused):
    node = Node()
    node.hear(8)
    node.agent.tick(late)
    assert node.agent.links.neighbours[8].expires == TIMEOUT + excused


def woken():
    """A node that heard 9 from its neighbour, and has then slept for a minute."""
    node = Node().alone()
    node.hear(8, 9.0)
    node.run(1).stall(60)
    return node


@pytest.mark.parametrize(
    "event",
    [
        lambda node: node.ack(),
        lambda node: node.say(8, wire.Beat(1)),
        lambda node: node.agent.connected(77, address(ME), node.now),
        lambda node: node.agent.disconnected(77, node.now),
        lambda node: node.run(),
    ],
)
def test_whatever_comes_first_after_a_long_stall_finds_it_in_doubt(event):
    node = woken()
    event(node)
    assert "waits to hear whether its neighbours have dropped it" in node.isolation()


def test_a_node_in_doubt_takes_no_step_for_a_moment_and_a_second_stall_does_not_prolong_that():
    node = woken()
    woke = node.now
    node.hear(8, 20.0, stamp=2)
    assert node.run(0.29).told == [9]
    assert (node.run(0.02).told, node.agent.stepped_at) == ([9, 20], woke + 0.3)
    node = woken().run()
    node.stall(60)
    node.hear(8, 20.0, stamp=2)
    assert node.run().told == [9, 20]


def afresh():
    """It wakes, and finds that its neighbour has given it up."""
    node = woken()
    node.say(8, wire.Bye())
    return node.run()


def test_a_node_that_starts_afresh_says_so_steps_at_once_and_waits_for_a_neighbour_before_it_tells():
    node = afresh()
    assert "starts afresh" in node.out.warnings[-1]
    assert (node.agent.outputs, node.agent.stepped_at, node.agent.links.doubting) == ((1,), node.now, False)
    assert (node.run(1).told, node.agent.held_back) == ([9], True)
    node.hear(8, 4.0)
    assert node.run(PERIOD).told == [9, 4]


def test_a_node_that_is_given_up_again_before_it_has_told_anything_takes_back_its_old_estimate():
    node = afresh()
    node.greet(8)
    node.stall(60)
    last = node.agent.round
    node.say(8, wire.Bye())
    node.run()
    round, _, [estimate] = node.agent.changes[-1]
    assert (round, isnan(estimate), node.agent.links.doubting) == (last, True, True)
    assert not node.run(0.5).agent.links.doubting
    assert sum("starts afresh" in warning for warning in node.out.warnings) == 1


def test_its_old_estimate_is_held_back_even_while_its_next_round_is_far_off():
    node = Node(period=100.0).alone()
    node.hear(8)
    node.run(101, beating=[8]).stall(60)
    assert not node.agent.held_back
    node.say(8, wire.Bye())
    assert (node.run().agent.state, node.agent.held_back) == ((), True)


def test_if_a_link_is_given_up_late_in_a_tick_it_asks_to_be_called_again_at_once(monkeypatch):
    node = woken()
    monkeypatch.setattr(node.agent.standalone, "tick", lambda now: node.agent.links.drop(b"\x08") or inf)
    assert node.agent.tick(node.now) == node.now


def test_a_first_start_that_is_cut_short_has_nothing_to_take_back():
    node = Node().begin(8, 9)
    node.hear(8)
    node.run(0.5).stall(60)
    node.say(8, wire.Bye())
    assert (node.run().told, node.agent.links.doubting) == ([], False)


def test_a_link_that_times_out_while_the_node_is_in_doubt_makes_it_start_afresh_with_no_step_on_its_old_state():
    node = woken().run(0.5)
    logged = len(node.agent.rows)
    node.run(TIMEOUT)
    assert node.agent.rows[logged].heard is None


def test_initial_is_for_the_first_start_alone():
    node = Node(initial={"max": 50.0}).alone()
    node.hear(8)
    assert node.run().agent.outputs == (50,)
    node.run(1).stall(60)
    node.say(8, wire.Bye())
    assert node.run().agent.outputs == (1,)


# The first estimate


def test_with_nobody_to_wait_for_the_first_estimate_is_told_at_once():
    assert Node().begin().run().told == Node().alone().run().told == Node(COUNTING).alone().run().told == [1]


@pytest.mark.parametrize(
    "expect",
    [
        lambda node: node.ack(position=0.0),  # the coordinator has yet to name its links
        lambda node: node.begin(8),
        lambda node: node.alone(2),
        lambda node: node.alone().greet(8),
    ],
)
def test_it_waits_for_a_silent_neighbour_for_three_seconds_and_two_periods(expect):
    expect(node := Node())
    assert node.run(HOLD - PERIOD).told == []
    assert node.run(PERIOD).told == [1]


def test_it_rests_as_soon_as_that_wait_is_over():
    assert Node().begin(8).run(HOLD).agent.tick(HOLD) == HOLD + 1


def test_a_node_that_has_heard_its_neighbours_still_waits_until_it_has_counted_itself():
    node, other = Node(COUNTING).begin(8), Estimator(COUNTING, 8)
    state = other.start([0.0])
    node.greet(8)
    for round in range(12):
        state = other.step(state, [node.agent.state] if round else [], [0.0], [0.0], round)
        node.say(8, delta.whole(state, round + 1))
        node.run(PERIOD if round else 0)
        assert bool(node.told) == other.ready(node.agent.state)
    assert node.told == [2]


# Rounds and rest


def test_before_its_clock_runs_it_has_nothing_to_wake_for():
    node = Node()
    node.ack(era=1)
    assert (node.agent.tick(0.0), node.rounds) == (inf, [])


def test_it_takes_no_step_before_its_first_round():
    node = Node(first=4).begin()
    assert (node.agent.tick(0.0), node.agent.round, node.rounds) == (0.5, 3, [])
    assert node.run(0.5).rounds == [4]


def test_a_node_that_is_ahead_of_its_coordinator_slows_by_a_thousandth():
    node = Node().begin().run(2)
    node.ack(position=8.0, sent_at=2.0)
    assert node.agent.clock.start_of(0) == pytest.approx(0.002)


@pytest.mark.parametrize(("period", "now", "wakes"), [(0.375, 3.0, 3.75), (2.0, 6.0, 8.0)])
def test_at_rest_it_sleeps_for_the_whole_rounds_in_a_second_and_at_least_one(period, now, wakes):
    node = Node(period=period).begin().run(now)
    assert node.agent.tick(now) == wakes


def test_it_never_asks_to_be_called_in_the_past_where_a_huge_round_number_makes_its_clock_coarse():
    node = Node(period=2.3)
    node.ack(position=1e12)
    for _ in range(20):
        due = node.agent.tick(node.now)
        assert due > node.now
        node.now = due


def test_the_first_round_that_it_leaves_out_is_counted_too():
    node = Node().begin().run(PERIOD)
    node.agent.tick(2 * PERIOD)
    assert (node.rounds, node.agent.round, node.agent.stepped_at) == ([0, 1], 2, 2 * PERIOD)


def test_a_neighbour_that_hangs_up_is_acted_on_in_the_next_round_and_marked_in_the_log():
    node = Node(COUNTING).begin()
    node.hear(8, stamp=3)
    node.run(2 + PERIOD / 2, beating=[8])
    logged = len(node.rounds)
    node.hang_up(8)
    assert node.run(PERIOD / 2).rounds[logged:] == [17]
    assert node.agent.rows[-1].heard == struct.pack("<qq", 8, -3)


def test_a_neighbour_that_hangs_up_before_the_first_round_does_not_put_it_off():
    node = Node(COUNTING).begin()
    node.hear(8)
    node.hang_up(8)
    assert node.run().rounds == [0]


def test_census_1_has_no_mark_for_a_neighbour_that_has_hung_up():
    node = Node(Layout(COUNTING.tracks, COUNTING.signals, lockstep=False, census=1)).begin()
    node.hear(8, stamp=3)
    node.run().hang_up(8)
    assert node.run(PERIOD).agent.rows[-1].heard == struct.pack("<qq", 8, 3)


def test_a_step_is_told_the_round_both_readings_and_which_neighbours_are_overdue(monkeypatch):
    node, steps, step = Node(COUNTING).begin(), [], Estimator.step
    monkeypatch.setattr(Estimator, "step", lambda *arguments: steps.append(arguments[2:]) or step(*arguments))
    for label in (9, 7, 8):
        node.hear(label)
    node.run().hang_up(8)
    node.agent.local = [2.0]
    node.run(PERIOD)
    [(heard, *others)] = steps
    assert [*map(blobs_of, heard)] == [blobs_of(node.state_of(label, 0.0)) for label in (7, 8, 9)]
    assert others == [(1,), (2,), 1, (1,)]


def test_a_new_reading_is_logged_even_if_it_changes_no_state():
    node = Node(COUNTING).begin().run(2)
    logged = len(node.rounds)
    node.agent.local = [2.0]
    assert node.run(2).rounds[logged:] == [17, 18]


def test_a_node_that_may_not_rest_still_logs_only_one_step_that_changes_nothing():
    assert Node().begin(8).run(2).rounds == [0, 1]


def test_a_plan_ends_its_rest_and_is_followed_to_its_last_round():
    node = Node().begin().run(1)
    node.agent.local = [None]
    node.run(1)
    node.agent.instruct(wire.Plan(0, 24, struct.pack("<24d", *[3] * 20, *[4] * 4), (), True), node.now)
    assert node.run(0.875).told[-2:] == [3, 4]
    assert not node.agent.finished
    assert (node.run(PERIOD).agent.finished, node.agent.tick(node.now)) == (True, inf)


def test_a_node_that_has_finished_seeks_no_spare():
    node = Node().begin()
    node.assign(spares=(1, 2))
    node.agent.instruct(wire.Plan(0, 1, struct.pack("<d", 3), (), True), 0.0)
    assert node.run(2).dialled() == []


# The log


def test_rows_are_numbered_and_stamped_with_their_round_unless_a_state_that_they_used_is_later():
    node = Node().begin().run(PERIOD)
    node.hear(8, stamp=2**40)
    node.run(PERIOD)
    node.say(8, wire.Bye())
    node.run(PERIOD)
    assert [(row.seq, row.stamp) for row in node.agent.rows] == [(0, 1), (1, 1 << 16), (2, 2**40 + 1), (3, 2**40 + 2)]


def test_no_neighbour_can_push_a_stamp_out_of_range():
    node = Node().begin().run()
    node.hear(8, stamp=wire.MAX_INTEGER)
    assert node.run(PERIOD).agent.rows[-1].stamp == wire.MAX_INTEGER


def test_a_row_names_what_it_heard_in_order_of_label_and_has_a_checksum_of_that_and_its_result():
    node = Node().begin()
    node.hear(9, 3.0, stamp=2)
    node.hear(8, 2.0, stamp=1)
    first, second = node.run(PERIOD).agent.rows
    assert (first.heard, first.digest) == (None, zlib.crc32(struct.pack("<2d", 1, 1)))
    assert second.heard == struct.pack("<4q", 8, 1, 9, 2)
    assert second.digest == zlib.crc32(struct.pack("<6d", 1, 3, 2, 2, 3, 3))


def test_an_era_spreads_with_the_states_and_never_goes_back():
    node = Node().begin().run(1)
    node.hear(8, 9.0, era=3)
    taken(node.out)
    node.run().ack(era=2)
    assert (node.agent.era, node.agent.rows[-1].era) == (3, 3)
    assert [frame.era for frame in messages(node.out, wire.Frame)] == [3]


def evidence(row):
    """The last readings, and (label, stamp, state) for each old state."""
    readings, states = msgpack.unpackb(row.evidence)
    return struct.unpack("<d", readings), [
        (label, stamp, struct.unpack("<2d", data)) for label, stamp, [data] in states
    ]


def test_each_era_shows_each_older_state_that_it_uses_once():
    node = Node().begin().run()
    node.hear(8, 0.0, stamp=7)
    node.run(1, beating=[8])
    for era in (1, 2):
        node.ack(era=era)
        node.run(PERIOD)
        assert evidence(node.agent.rows[-1]) == ((1,), [(8, 7, (0, 0)), (ME, 1, (1, 1))])
    node.hear(8, 0.5, stamp=9, era=1)
    assert evidence(node.run(PERIOD).agent.rows[-1]) == ((1,), [(8, 9, (0.5, 0.5))])
    node.hear(8, 0.0, stamp=10, era=2)
    assert (node.run(PERIOD).agent.rows[-1].heard, node.agent.rows[-1].evidence) == (struct.pack("<qq", 8, 10), None)


@pytest.mark.parametrize(("room", "shown"), [(0, False), (2, True)])
def test_evidence_must_fit_into_less_than_half_a_frame(monkeypatch, room, shown):
    size = len(msgpack.packb([bytes(8), [(ME, 1, [bytes(16)])]]))
    monkeypatch.setattr(free, "MAX_FRAME", 2 * size + room)
    node = Node().begin().run(1)
    node.ack(era=1)
    assert (node.run(PERIOD).agent.rows[-1].evidence is not None) == shown


def test_a_start_builds_on_nothing_and_so_shows_nothing():
    node = Node().begin()
    node.ack(era=1)
    assert [(row.era, row.evidence) for row in node.run(1).agent.rows] == [(1, None), (1, None)]


def test_a_node_that_starts_in_a_later_era_than_its_neighbours_state_shows_that_state():
    node = Node().begin()
    node.ack(era=1)
    node.hear(8, 0.0, stamp=7)
    assert evidence(node.run(PERIOD).agent.rows[-1]) == ((1,), [(8, 7, (0, 0))])

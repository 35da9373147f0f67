"""The free clock's link table, with each message given by hand."""

import pytest

from floodmark_node import wire
from floodmark_node.core.agent import Role
from floodmark_node.core.greeting import OUR_VERSIONS
from floodmark_node.core.joining.names import Found
from floodmark_node.core.links import DOUBT, LinkTable
from floodmark_node.core.neighbour import Stamped
from floodmark_node.core.output import Dial, HangUp, Output
from floodmark_node.errors import BadFrame
from floodmark_node.tracks.estimator import Estimator
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.standalone import standalone_layout
from floodmark_node.wire import delta, packing
from outputs import messages, taken

LAYOUT = standalone_layout([{"quantity": "max", "max_diameter": 1}], ())
DEFAULTS = standalone_layout((), ())
TIMEOUT, ME, PEER, CONN = 2.8, 1, 2, b"conn"


def state(reading):
    return Estimator(LAYOUT, 0).start([reading])


def hello(label=PEER, fleet=b"", layout=LAYOUT):
    return wire.Hello(fleet, label, layout.describe())


@pytest.fixture
def out():
    return Output()


@pytest.fixture
def table(out):
    return LinkTable(Role(LAYOUT, b"", ME, 0, 0.1, TIMEOUT), out)


@pytest.fixture
def linked(table, out):
    table.receive(CONN, hello(), 0)
    table.receive(CONN, delta.whole(state(5), 10), 0)
    taken(out)
    return table


def held(table):
    return {label: (peer.stamp, peer.state[0][0]) for label, peer in table.neighbours.items()}


def test_the_end_that_dials_greets_and_the_other_answers_with_its_whole_state(table, out):
    table.publish(Stamped(7, 0, state(3)), 0)
    table.dial_only([(None, "tcp://there:1")])
    table.connected(1, 0)
    assert taken(out) == [Dial(1, "tcp://there:1", quiet=True), (1, OUR_VERSIONS), (1, hello(ME))]
    table.receive(CONN, hello(), 0)
    assert taken(out) == [(CONN, hello(ME)), (CONN, delta.whole(state(3), 7))]
    assert (list(table.neighbours), table.found()) == ([PEER], {"tcp://there:1": Found.PENDING})


@pytest.mark.parametrize(
    ("greeting", "why"),
    [(hello(fleet=b"other"), "not in the same fleet"), (hello(layout=DEFAULTS), "the tracks differ")],
)
def test_a_stranger_is_refused_and_both_ends_are_told_why(table, out, greeting, why):
    table.receive(CONN, greeting, 0)
    assert why in messages(out, wire.Refuse)[0].reason and why in out.warnings[0]
    assert not table.neighbours


def test_nodes_with_different_censuses_refuse_each_other_unless_no_track_needs_one(table, out):
    def with_census_1(layout):
        return hello(layout=Layout(layout.tracks, layout.signals, lockstep=False, census=1))

    counting = LinkTable(Role(DEFAULTS, b"", ME, 0, 0.1, TIMEOUT), out)
    counting.receive(CONN, with_census_1(DEFAULTS), 0)
    why = "one counts with census 1 and the other with census 2. Upgrade floodmark on every node."
    assert (messages(out, wire.Refuse)[0].reason, counting.neighbours) == (why, {})
    table.receive(CONN, with_census_1(LAYOUT), 0)
    assert list(table.neighbours) == [PEER]


def test_a_node_that_dials_itself_hangs_up(table, out):
    table.dial_only([(None, "tcp://me:1")])
    table.connected(1, 0)
    table.receive(1, hello(ME), 0)
    assert (taken(out)[-1], table.found()) == (HangUp(1), {"tcp://me:1": Found.OURSELVES})


def test_only_a_newer_state_is_kept_and_one_that_builds_on_a_lost_frame_is_asked_for(linked, out):
    linked.receive(CONN, delta.whole(state(1), 9), 0.1)
    linked.receive(CONN, delta.changes(state(6), 11, state(7), 12), 0.2)
    assert (held(linked), messages(out)) == ({PEER: (10, state(5)[0][0])}, [wire.Ask(10)])
    linked.receive(CONN, delta.changes(state(5), 10, state(7), 12), 0.3)
    assert held(linked) == {PEER: (12, state(7)[0][0])}


def test_a_silent_neighbour_is_asked_again_and_again_and_dropped_at_the_timeout(linked, out):
    now, asked = 0.0, 0
    while linked.neighbours:
        last, now = now, linked.tick(now)
        asked += len(messages(out, wire.Ask))
    assert (last, asked >= 8) == (TIMEOUT, True)


@pytest.mark.parametrize("returns", [True, False])
def test_a_closed_connection_has_half_a_second_to_come_back(linked, returns):
    linked.disconnected(CONN, 1.0)
    assert (linked.tick(1.0), PEER in linked.neighbours) == (1.5, True)
    if returns:
        linked.receive(b"again", hello(), 1.4)
    linked.tick(1.5)
    assert (PEER in linked.neighbours) == returns


@pytest.mark.parametrize("others", [True, False])
@pytest.mark.parametrize("listening", [True, False])
def test_the_wait_ends_if_nobody_listens_there_any_more_and_others_are_heard(linked, out, listening, others):
    if others:
        linked.receive(b"other", hello(3), 0)
        linked.receive(b"other", delta.whole(state(1), 1), 0)
        taken(out)
    linked.learn_addresses([(PEER, "tcp://there:1")])
    linked.learn_addresses([])
    linked.disconnected(CONN, 1.0)
    (linked.connected if listening else linked.disconnected)(1, 1.0)
    assert taken(out) == [Dial(1, "tcp://there:1", quiet=True, once=True), *[(1, wire.Bye())] * listening, HangUp(1)]
    linked.tick(1.0)
    assert (PEER in linked.neighbours) == (listening or not others)


def test_a_goodbye_that_is_read_after_its_connection_has_closed_ends_the_wait(linked):
    linked.receive(b"other", hello(3), 0)
    linked.receive(b"other", delta.whole(state(1), 1), 0)
    linked.disconnected(CONN, 1.0)
    linked.receive(CONN, wire.Bye(), 1.0)
    linked.tick(1.0)
    assert list(linked.neighbours) == [3]


def test_a_test_that_gets_no_answer_ends_with_the_wait(linked, out):
    linked.disconnected(CONN, 1.0)
    linked.test(PEER, "tcp://there:1")
    linked.tick(1.5)
    assert (taken(out)[-1], linked.neighbours) == (HangUp(1), {})


def test_a_goodbye_ends_the_link_at_once_unless_another_connection_reaches_that_node(linked):
    linked.receive(b"second", hello(), 0)
    linked.receive(CONN, wire.Bye(), 0)
    assert PEER in linked.neighbours
    linked.receive(b"second", wire.Bye(), 0)
    assert not linked.neighbours


@pytest.mark.parametrize(("answer", "outdated"), [(wire.Beat(10), False), (wire.Bye(), True)])
def test_after_a_long_absence_no_link_is_made_until_the_old_ones_have_answered(linked, answer, outdated):
    linked.excuse(60, 60)
    linked.doubt(60)
    linked.receive(b"new", hello(3), 60)
    assert 3 not in linked.neighbours
    linked.receive(CONN, answer, 60.1)
    linked.tick(60.2 + DOUBT)
    linked.receive(b"new", hello(3), 61)
    assert linked.outdated == outdated
    assert outdated or 3 in linked.neighbours


def test_a_dialler_of_the_last_release_is_sent_no_message_that_it_does_not_know(table, out):
    table.receive(CONN, hello(), 0)
    for second in range(3):
        table.publish(Stamped(second + 1, 0, state(second)), second)
        table.tick(second)
    assert {type(message) for message in messages(out)} <= {wire.Hello, wire.Frame, wire.Beat, wire.Ask}


@pytest.mark.parametrize(("versions", "best"), [("1 to 2", 2), ("2 to 2", 2), ("1 to 3", 3), ("1 to 7", 3)])
def test_a_dialler_gets_the_latest_version_that_both_know_and_its_link_is_measured(table, out, versions, best):
    table.receive(CONN, wire.Refuse(f"wire versions {versions}", final=False), 0)
    table.receive(CONN, hello(), 0)
    table.tick(0)
    assert messages(out) == [wire.Agree(hello(ME), best), wire.Traits(0.1, None), wire.Ping(0, 0)]


def test_each_neighbour_is_sent_a_state_in_its_own_version(table, out):
    for version in (1, 2, 3):
        table.receive(bytes([version]), wire.Refuse(f"wire versions 1 to {version}", final=False), 0)
        table.receive(bytes([version]), hello(PEER + version), 0)
    old, new = (((bytes([first]) + bytes(159), None),) for first in (1, 2))
    for stamp, own in ((1, old), (2, new)):
        table.publish(Stamped(stamp, 0, own), 0)
        table.tick(0)
    frames = [(conn, message) for conn, message in taken(out) if isinstance(message, wire.Frame | wire.Packed)]
    for version, form in ((1, delta), (2, delta), (3, packing)):
        sent = [message for conn, message in frames if conn == bytes([version])]
        assert sent == [form.whole(old, 1), form.changes(old, 1, new, 2)]
        assert {*map(type, sent)} == {wire.Packed if version == 3 else wire.Frame}


def test_a_packed_frame_is_refused_on_a_link_of_an_earlier_version(linked):
    with pytest.raises(BadFrame, match="wire version"):
        linked.receive(CONN, wire.Packed(11, 10, 0, (None,), b""), 0)


def test_nodes_with_no_version_in_common_are_told_so(table, out):
    table.receive(CONN, wire.Refuse("wire versions 5 to 7", final=False), 0)
    table.receive(CONN, hello(), 0)
    why = "one needs wire version 5, and the other has 1 to 3. Upgrade the older."
    assert (messages(out), table.neighbours) == ([wire.Refuse(why)], {})
    table.dial_only([(None, "tcp://there:1")])
    table.connected(1, 0)
    table.receive(1, wire.Agree(hello(), 4), 0)
    assert "needs wire version 4" in out.warnings[-1] and not table.neighbours


def test_of_two_connections_to_one_neighbour_that_with_the_lower_version_goes(linked, out):
    for message in (OUR_VERSIONS, hello()):
        linked.receive(CONN, message, 0)
    assert messages(out) == [hello(ME)]
    for message in (OUR_VERSIONS, hello()):
        linked.receive(b"other", message, 0)
    assert taken(out)[:2] == [(CONN, wire.Bye()), (b"other", wire.Agree(hello(ME), 3))]
    linked.dial_only([(None, "tcp://there:1")])
    linked.connected(1, 0)
    linked.receive(1, hello(), 0)
    assert (taken(out)[-1], [*linked.live()[PEER]]) == (Dial(1, "tcp://there:1", quiet=True), [b"other"])


def test_the_nodes_of_an_experiment_offer_no_flow_control(out):
    table = LinkTable(Role(LAYOUT, b"", ME, 0, 0.1, TIMEOUT, paced=False), out)
    table.dial_only([(PEER, "tcp://there:1")])
    table.connected(1, 0)
    assert messages(out) == [hello(ME)]

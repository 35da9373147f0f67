import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodmark_node.errors import InputError
from floodmark_node.io import own_address
from floodmark_node.io.resolver import resolve
from floodmark_node.wire.addresses import Address, parse


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        ("tcp://127.0.0.1:5555", "127.0.0.1", 5555),
        (" gateway-2.example:1\n", "gateway-2.example", 1),
        ("project_node_1:65535", "project_node_1", 65535),
        ("3f2175f0aa01:7000", "3f2175f0aa01", 7000),
        ("[::1]:5555", "::1", 5555),
        ("tcp://[fe80::1%eth0]:5555", "fe80::1%eth0", 5555),
    ],
)
def test_names_and_both_kinds_of_number_are_read(text, host, port):
    assert parse(text) == Address(host, port)


@pytest.mark.parametrize("text", ["*:5555", ":5555", "0.0.0.0:5555", "[::]:5555", "[0::0]:1", "host:0", "host:*"])
def test_a_wildcard_can_be_listened_on_and_not_dialled(text):
    address = parse(text, listening=True)
    assert address.wildcard or address.port == 0
    with pytest.raises(InputError, match="not an address to connect to"):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        *("", "host", "5555", "host:65536", "host:-1", "host:٥", "::1:5555", "[::1:5555", "[host]:1", "a*b:1", "a b:1"),
        *("300.0.0.1:1", "127.1:1", "ipc:///tmp/socket", "http://host:80", "tcp://eth0;host:1", "[::1%a;b]:1"),
        pytest.param("x" * 300 + ":1", id="long"),
    ],
)
def test_anything_else_is_refused_with_the_options_name(text):
    with pytest.raises(InputError, match=r"^--listen: .* is not an address to listen on\. Write it as"):
        parse(text, "--listen", listening=True)


def test_an_advertised_address_may_leave_out_the_port_but_not_the_host():
    assert parse("gateway", needs_port=False) == Address("gateway", 0)
    assert parse("[::1]", needs_port=False) == Address("::1", 0)
    for text in ("7000", ":7000", "0.0.0.0"):
        with pytest.raises(InputError):
            parse(text, needs_port=False)


@given(st.text("tcp:/[]*.%-_ 0129af\n", max_size=24))
def test_any_text_is_refused_or_survives_being_written_out(text):
    try:
        address = parse(text, listening=True)
    except InputError as error:
        assert "is not an address" in str(error)
    else:
        assert parse(str(address), listening=True) == address


@given(st.ip_addresses().filter(lambda ip: not ip.is_unspecified), st.integers(1, 65535))
def test_every_numeric_address_survives_being_written_out(ip, port):
    address = Address(str(ip), port)
    assert parse(str(address)) == address
    assert resolve(address) == [address]


def test_only_this_machine_counts_as_loopback():
    assert all(Address(host, 1).loopback for host in ("127.0.0.1", "127.9.9.9", "::1", "localhost"))
    assert not any(Address(host, 1).loopback for host in ("*", "0.0.0.0", "::", "192.0.2.1", "localhost.example"))


def test_a_name_gives_each_address_once_with_ipv4_first(monkeypatch):
    found = [(0, 0, 0, "", (host, 7)) for host in ("::1", "127.0.0.1", "::1")]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    assert resolve(Address("both", 7)) == [Address("127.0.0.1", 7), Address("::1", 7)]


@pytest.mark.parametrize("error", [socket.gaierror(socket.EAI_NONAME, "unknown"), UnicodeError])
def test_an_unknown_name_gives_no_address(monkeypatch, error):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    assert resolve(Address("unknown", 7)) == []


def test_the_own_address_is_that_of_the_route():
    assert own_address.towards(Address("127.0.0.1", 7), Address("::", 9)) == Address("127.0.0.1", 9)


def test_a_node_that_listens_on_ipv4_alone_gives_no_ipv6_address():
    assert own_address.towards(Address("::1", 7), Address("0.0.0.0", 9)) == Address("127.0.0.1", 9)


@pytest.mark.parametrize(
    ("own", "listening", "remote", "why"),
    [
        ("127.0.0.1", "127.0.0.1", "192.0.2.1", "leads other machines to themselves"),
        ("2001:db8::2", "0.0.0.0", "2001:db8::1", "listens on IPv4 alone"),
        ("192.0.2.2", "2001:db8::2", "192.0.2.1", "listens on IPv6 alone"),
        ("192.0.2.2", "::", "192.0.2.1", None),
        ("device.example", "0.0.0.0", "2001:db8::1", None),
        ("127.0.0.1", "127.0.0.1", "127.0.0.2", None),
    ],
)
def test_an_own_address_that_others_cannot_dial_gets_a_warning(own, listening, remote, why):
    said = own_address.complaint(*(Address(host, 7) for host in (own, listening, remote)))
    assert (why in said and "--advertise" in said) if why else said is None


@pytest.mark.parametrize(
    ("host", "zone", "result"),
    [
        ("fe80::1%eth0", "", "fe80::1"),
        ("fe80::1%eth0", "wlan0", "fe80::1%wlan0"),
        ("fe80::1", "wlan0", "fe80::1%wlan0"),
        ("fd00::1", "wlan0", "fd00::1"),
        ("169.254.0.1", "wlan0", "169.254.0.1"),
        ("device", "wlan0", "device"),
    ],
)
def test_only_a_link_local_ipv6_address_has_a_zone(host, zone, result):
    assert Address(host, 7).in_zone(zone) == Address(result, 7)

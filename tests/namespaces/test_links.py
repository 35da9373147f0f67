"""Links that are slow, that are thin, or that drop large packets."""

import random
import threading
from contextlib import contextmanager

from harness import fetch
from namespaces.delay import delayed_link
from namespaces.waiting import agree, says, wait_until
from tables import table

JOIN = ("--join", "10.9.0.1:7000")


def test_a_keyed_node_joins_over_a_round_trip_of_two_seconds_without_a_complaint(network, node):
    near, far = network.lone_host(), network.lone_host()
    with delayed_link({near: "10.9.0.1/24", far: "10.9.0.2/24"}, round_trip=2):
        nodes = [node(near, 21, *JOIN), node(far, 35, *JOIN)]
        agree(nodes, size=2, min=21, max=35)
        for each in nodes:
            assert each.stop() == 0  # so that all it has said has been read
            assert "cannot reach" not in each.errors


@contextmanager
def moving_readings(nodes):
    """Give each node a new reading below 100, ten times a second."""
    done, rng = threading.Event(), random.Random(1)

    def move():
        while not done.wait(0.1):
            for each in nodes:
                each.feed(rng.uniform(0, 100))

    mover = threading.Thread(target=move, daemon=True)
    mover.start()
    try:
        yield
    finally:
        done.set()
        mover.join()


def six_on_thin_links(network, node):
    hosts = [network.host(f"10.9.0.{number}/24") for number in range(1, 7)]
    for host in hosts:
        network.limit_rate(host, 20_000, queue_bytes=3000)  # two full packets, which take 1.2 s
    return [node(host, "stdin", *JOIN) for host in hosts]


def test_a_fleet_forms_on_thin_links_that_moving_readings_fill(network, node):
    nodes = six_on_thin_links(network, node)
    with moving_readings(nodes):
        agree(nodes, size=6, timeout=90)


def test_thin_links_never_split_the_fleet_and_carry_the_last_readings(network, node):
    nodes = six_on_thin_links(network, node)
    agree(nodes, size=6, timeout=90)
    with moving_readings(nodes):
        begun = {each: (len(each.out), each.latest["round"]) for each in nodes}

        def wrong_sizes():
            return [size for each, (line, _) in begun.items() for size in each.history("size", line) if size != 6]

        def long_enough():
            return all(each.latest["round"] >= first + 200 for each, (_, first) in begun.items())

        wait_until(lambda: wrong_sizes() or long_enough(), "200 rounds to pass")
        assert wrong_sizes() == []
    # Below all that went before, so that an old state that is still on its way gives a wrong maximum.
    for number, each in enumerate(nodes, 1):
        each.feed(-number)
    agree(nodes, size=6, max=-1, min=-6)


def test_a_node_behind_a_path_that_drops_large_packets_warns_and_is_not_ready_until_it_is_mended(network, node, write):
    # Random draws do not compress, and so give a few nodes the large frames of a large fleet.
    drawn = {"name": "drawn", "quantity": "size", "estimator": "unbiased", "samples": 256, "max_diameter": 1}
    tracks = [{"quantity": "max"}, {"quantity": "size"}, {"quantity": "min"}, drawn]
    options = (*JOIN, "--tracks", write("".join(table("[[track]]", **track) for track in tracks), "tracks.toml"))
    others = [node(network.host(f"10.9.0.{number}/24"), 20, *options) for number in (1, 2, 3)]
    agree(others, size=3)
    host = network.host("10.9.0.4/24")
    network.limit_packets(host, 1400)
    behind = node(host, 35, *options, "--metrics", "127.0.0.1:9100")

    def readiness():
        return host.call(fetch, "127.0.0.1:9100", "/readyz")

    says(behind, "MTU", timeout=40)
    wait_until(lambda: readiness()[0] == 503, lambda: f"503, but have {readiness()}")
    network.limit_packets(host, 1500)
    agree([*others, behind], size=4, max=35, min=20)
    wait_until(lambda: readiness()[0] == 200, lambda: f"200, but have {readiness()}")

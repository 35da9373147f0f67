"""Python objects past a limit are refused before the work."""

import subprocess
import sys

import networkx as nx
import pytest

from floodmark_coordinator.scenario import dictionary, graph_objects
from floodmark_coordinator.scenario.source import read_source
from floodmark_node import FloodmarkError

CAPPED = """
import itertools, resource, networkx as nx, numpy as np
from floodmark_coordinator import simulate_scenario
from floodmark_node import FloodmarkError
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
line = nx.path_graph(3)
for topology, signal in [
    ({"graph": [line] * 10_000_001}, {}),
    ({"graph": itertools.repeat(line)}, {}),
    ({"graph": itertools.repeat(line, 10**8)}, {}),
    ({"graph": itertools.cycle([line, nx.path_graph(2)])}, {}),
    ({"edges": [(0, 1)] * 20_000_001}, {}),
    ({"edges": np.broadcast_to([0, 1], (10**9, 2))}, {}),
    ({"edges": [[[0] * 1000] * 1000] * 1000}, {}),
    ({"edges": [], "nodes": range(10**30)}, {}),
    ({"graph": line}, {"readings": [[0.0] * 100_000] * 100_000}),
    ({"graph": line}, {"readings": [[[0.0] * 1000] * 1000] * 1000}),
    ({"graph": line}, {"readings": [np.zeros(100_000)] * 100_000}),
]:
    try:
        simulate_scenario({"rounds": 1, "topology": topology, "signal": [signal]}, "run")
    except FloodmarkError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_each_is_refused_within_two_gigabytes(tmp_path):
    done = subprocess.run([sys.executable, "-c", CAPPED], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    said = [
        any(why in line for why in ("the limit", "does not end", "must be rounds")) for line in done.stdout.splitlines()
    ]
    assert (said, done.stderr) == ([True] * 11, ""), done.stdout


def given(**topology):
    return read_source({"topology": topology}).document["topology"]


def test_a_generator_is_read_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(graph_objects, "_MOST_UNCOUNTED", 5)
    monkeypatch.setattr(dictionary, "MAX_EDGES", 5)
    monkeypatch.setattr(dictionary, "_CHUNK", 2)

    def growing(rounds):
        graph = nx.Graph()
        for node in range(rounds):
            graph.add_edge(node, node + 1)
            yield graph

    assert [*map(len, given(graph=growing(5))["graph"].edges)] == [1, 2, 3, 4, 5]
    assert given(edges=((n, n + 1) for n in range(5)))["edges"] == [[n, n + 1] for n in range(5)]
    assert given(edges=((end for end in "ab") for _ in range(3)))["edges"] == [["a", "b"]] * 3
    for key, endless in (("graph", growing(10**9)), ("edges", ((n, n + 1) for n in range(10**9)))):
        with pytest.raises(FloodmarkError, match=r"does not end|the limit"):
            given(**{key: endless})


def test_a_graph_that_comes_again_in_a_list_is_copied_once():
    graphs = given(graph=[nx.path_graph(3), nx.star_graph(2)] * 1000)["graph"]
    assert (graphs.starts, len({*map(id, graphs.edges)})) == ([*range(2000)], 2)

import networkx as nx
import numpy as np
import pytest

from floodmark_coordinator.graphs import Graph

CONNECTED = {
    "one node": nx.empty_graph(1),
    "ring": nx.cycle_graph(301),
    "lollipop": nx.lollipop_graph(60, 90),
    "tree": nx.random_labeled_tree(400, seed=1),
    "small world": nx.connected_watts_strogatz_graph(300, 4, 0.05, seed=2),
    "scale-free": nx.barabasi_albert_graph(500, 2, seed=3),
}


def ours(graph):
    return Graph(len(graph), np.array(graph.edges, dtype=np.int64).reshape(-1, 2))


@pytest.mark.parametrize("name", CONNECTED)
def test_distances_agree_with_networkx(name):
    graph = CONNECTED[name]
    expected = [eccentricity for _, eccentricity in sorted(nx.eccentricity(graph).items())]
    assert ours(graph).diameter == (max(expected), max(expected))
    assert ours(graph).eccentricities.tolist() == expected


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("nodes", "edges"), [(1, 0), (60, 40), (128, 140), (200, 150)])
def test_components_keep_their_nodes_and_edges(seed, nodes, edges):
    graph = nx.gnm_random_graph(nodes, edges, seed)
    found = ours(graph).components()
    assert [nodes.tolist() for nodes, _ in found] == sorted(map(sorted, nx.connected_components(graph)))
    assert sorted(tuple(edge) for nodes, part in found for edge in nodes[part.edges].tolist()) == sorted(graph.edges)

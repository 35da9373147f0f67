"""Where to draw each node: at its real position, or so that distances on the page follow hops in the graph."""

from collections.abc import Mapping, Sequence

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints, Mask
from floodmark_coordinator.graphs import Graph
from floodmark_coordinator.report.projection import projection

_PIVOTS = 40
# Pairs of nodes that the refinement may visit, over all its steps: about a fifth of a second.
_BUDGET = 25_000_000
_LEAST_STEPS, _MOST_STEPS = 15, 150


def place(
    names: Sequence[str], positions: Mapping[str, tuple[float, float]], graphs: Sequence[Ints], geographic: bool = False
) -> tuple[Floats, bool]:
    """A point in the unit square for each name, and whether they are real. `graphs` are edge lists over time."""
    if not names:
        return np.empty((0, 2)), False
    graph = Graph(len(names), _backbone(len(names), graphs))
    points = np.array([positions.get(name, (np.nan, np.nan)) for name in names], dtype=np.float64)
    points = projection(points)(points) if geographic else points
    known = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    real = 2 * known.sum() > len(names) and bool(np.ptp(points[known], axis=0).any())
    points = _filled(graph, points, known) if real else _by_distance(graph)
    points -= points.min(axis=0)
    return points / (points.max() or 1), bool(real)


def follow(
    names: Sequence[str],
    positions: Mapping[str, tuple[float, float]],
    graphs: Sequence[Ints],
    logged: Sequence[tuple[Ints, Floats]],
    geographic: bool = False,
) -> list[Floats]:
    """The logged points of some nodes in each frame, on one scale in the unit square.

    A node that has none stays where it last was, or else at its place in `positions`, or else among its neighbours.
    """
    latest = np.array([positions.get(name, (np.nan, np.nan)) for name in names], dtype=np.float64)
    if geographic:
        project = projection(np.concatenate([latest, *(points for _, points in logged)]))
        latest, logged = project(latest), [(nodes, project(points)) for nodes, points in logged]
    known = np.isfinite(latest[:, 0]) & np.isfinite(latest[:, 1])
    latest = _filled(Graph(len(names), _backbone(len(names), graphs)), latest, known) if known.any() else latest
    frames = []
    for nodes, points in logged:
        latest[nodes] = np.where(np.isfinite(points), points, latest[nodes])
        frames.append(np.nan_to_num(latest[nodes]))
    everywhere = np.concatenate(frames)
    corner, size = everywhere.min(axis=0), np.ptp(everywhere, axis=0).max()
    return [(points - corner) / (size or 1) for points in frames]


def _backbone(size: int, graphs: Sequence[Ints]) -> Ints:
    """The fullest graph, and edges for the nodes that it lacks. All of a rewired network's would be a hairball."""
    linked, kept = np.zeros(size, dtype=bool), []
    for edges in sorted(graphs, key=len, reverse=True):
        kept.append(edges[~linked[edges].all(axis=1)])
        linked[edges] = True
        if linked.all():
            break
    return np.concatenate(kept)


def _filled(graph: Graph, points: Floats, known: Mask) -> Floats:
    """Put each node that has no position among its neighbours."""
    centre, extent = points[known].mean(axis=0), np.ptp(points[known], axis=0).max()
    points[~known] = centre
    degrees = graph.matrix.sum(axis=1)[:, None]
    for _ in range(20):
        points[~known] = ((graph.matrix @ points + points) / (degrees + 1))[~known]
    points[~known] += np.random.default_rng(0).normal(0, extent / 50, points[~known].shape)
    return points


def _by_distance(graph: Graph) -> Floats:
    """Pivot MDS (Brandes and Pich) for the outline, then stress majorisation (Gansner, Koren and North) if small."""
    from scipy.sparse.csgraph import dijkstra

    size, random = graph.size, np.random.default_rng(0)
    steps = min(_MOST_STEPS, _BUDGET // size**2)
    pivots = random.permutation(size)[:_PIVOTS]
    hops = dijkstra(graph.matrix, indices=None if steps >= _LEAST_STEPS else pivots, unweighted=True)
    hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1)
    squares = (hops[pivots] if steps >= _LEAST_STEPS else hops).T ** 2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    points = np.zeros((size, 2))
    points[:, : len(values)] = (vectors * np.sqrt(values))[:, :2]
    # Nodes with the same neighbours would otherwise stay on top of one another.
    points = points * hops.max() / (np.ptp(points) or 1) + random.normal(0, 0.1, points.shape)
    return _refined(points, hops, steps) if size > 1 and steps >= _LEAST_STEPS else points


def _refined(points: Floats, hops: Floats, steps: int) -> Floats:
    np.fill_diagonal(hops, np.inf)
    nearness = (1 / hops).astype(np.float32)
    weights = nearness**2
    totals, moving = weights.sum(axis=1)[:, None], points.astype(np.float32)
    for _ in range(steps):
        x, y = (side[:, None] - side for side in moving.T.copy())
        pushes = nearness / np.sqrt(x * x + y * y + 1e-9)
        np.fill_diagonal(pushes, 0)
        wanted = (weights @ moving + pushes.sum(axis=1)[:, None] * moving - pushes @ moving) / totals
        # All nodes move at once, and would overshoot if each went the whole way.
        moving += 0.8 * (wanted - moving)
    return moving.astype(np.float64)

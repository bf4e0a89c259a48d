"""Classical scaling of the layers' average geodesic distances."""

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph, csr_array

from ..support.types import Floats, Ints
from .observed import Observed

# Above this many nodes, distances are taken to pivots only, which keeps memory linear.
MAX_EXACT_NODES = 1500
N_PIVOTS = 100
# A rough start for many nodes has few pivots, since each search is slow.
MANY_NODES, FEW_PIVOTS = 50_000, 32
# At most so many components are packed, each with at least this share of the largest's size.
MOST_PACKED, MAJOR_SHARE = 100, 0.05


def _path_lengths(ties: csr_array, sources: Ints) -> Floats:
    """Find the path lengths from these sources, in short calls so that an interrupt gets through.
    Where the graph is large enough to repay one for each source, a breadth-first search is much the
    quicker."""
    n = ties.shape[0]
    if n <= MAX_EXACT_NODES:
        parts = np.array_split(sources, min(len(sources), 1 + len(sources) * ties.nnz // 10**7))
        return np.vstack([csgraph.dijkstra(ties, indices=x, unweighted=True) for x in parts])
    lengths = np.full((len(sources), n), np.inf)
    ranks = np.zeros(n, dtype=np.int32)
    for row, source in zip(lengths, sources.tolist(), strict=True):
        order, parents = csgraph.breadth_first_order(ties, source)
        ranks[order], parents[source] = np.arange(len(order)), source
        ancestors = ranks[parents[order]]
        steps = np.arange(len(order)).clip(max=1)
        while ancestors[-1]:  # Each round doubles how far back the ancestors are.
            steps += steps[ancestors]
            ancestors = ancestors[ancestors]
        row[order] = steps
    return lengths


def average_geodesics(observed: Observed, sources: Ints) -> Floats:
    """Return the (sources, n) path lengths, ignoring direction, averaged over the layers.

    Within a layer, nodes that no path joins are one step beyond its longest path. A layer
    without edges, or in which either node takes no part, says nothing about the pair.
    """
    sums = np.zeros((len(sources), observed.n_nodes))
    counts = np.zeros(sums.shape, dtype=np.int32)
    here = observed.taking_part
    for layer in np.flatnonzero(observed.n_edges).tolist():
        lengths = _path_lengths(observed.symmetric([layer]), sources)
        lengths[np.isinf(lengths)] = lengths[np.isfinite(lengths)].max() + 1
        seen = np.outer(here[layer][sources], here[layer])
        sums += lengths * seen
        counts += seen
    lengths = sums / np.maximum(counts, 1)
    lengths[counts == 0] = lengths.max()
    lengths[np.arange(len(sources)), sources] = 0
    return lengths


def mds_positions(observed: Observed, dim: int, rough: bool = False) -> Floats:
    """Return (n, dim) positions. Axes for which the distances leave no room are zero.

    ``rough`` turns to pivots sooner, for a start that will be refined anyway.
    """
    pivots = np.arange(observed.n_nodes)
    if len(pivots) > (3 * N_PIVOTS if rough else MAX_EXACT_NODES):
        # Evenly through the largest component's ranking by degree.
        ranking = np.argsort(-observed.total_degrees().sum(axis=0), kind="stable")
        largest = ranking[np.isin(ranking, observed.components[:1])]
        count = max(FEW_PIVOTS, 4 * dim) if rough and len(pivots) > MANY_NODES else N_PIVOTS
        ranking = largest if len(largest) >= count else ranking
        pivots = ranking[np.linspace(0, len(ranking) - 1, count).astype(int)]
    products = -0.5 * average_geodesics(observed, pivots) ** 2
    products -= products.mean(axis=0)
    products -= products[:, pivots].mean(axis=1, keepdims=True)

    # The pivots are scaled exactly, and every node is placed by its distances to them.
    variances, axes = linalg.eigh(products[:, pivots])
    kept = np.flatnonzero(variances > 1e-9 * variances[-1])[::-1][:dim]
    positions = np.zeros((observed.n_nodes, dim))
    positions[:, : len(kept)] = products.T @ (axes[:, kept] / np.sqrt(variances[kept]))
    positions -= positions.mean(axis=0)
    return positions * axis_signs(positions)


def group_positions(observed: Observed, dim: int) -> Floats:
    """Return rough positions for separate groups, each of which is laid out about the origin."""
    positions = np.zeros((observed.n_nodes, dim))
    layers = np.arange(observed.n_layers)
    for nodes in observed.groups.members:
        if (own := observed.subset(nodes, layers)).n_edges.any():
            positions[nodes] = mds_positions(own, dim, rough=True)
    return positions


def packed_components(observed: Observed, dim: int, rng: np.random.Generator) -> Floats:
    """Return rough positions for a large network. Pivots lie in one component and say nothing of
    the rest, so where there are several of some size, each is laid out alone, beside the others."""
    components = observed.components
    layers = np.arange(observed.n_layers)
    major = [x for x in components[:MOST_PACKED] if len(x) >= MAJOR_SHARE * len(components[0])]
    if len(major) < 2:
        return mds_positions(observed, dim, rough=True)
    shapes = [mds_positions(observed.subset(nodes, layers), dim, rough=True) for nodes in major]
    radii = np.array([np.linalg.norm(shape, axis=1).max() + 1 for shape in shapes])
    centres = np.zeros((len(major), dim))
    for place in range(1, len(major)):
        hosts = np.arange(place).repeat(20)
        spots = centres[hosts] + _directions(len(hosts), dim, rng) * (
            radii[hosts, None] + radii[place]
        )
        gaps = (
            np.linalg.norm(spots[:, None] - centres[:place], axis=2) - radii[:place] - radii[place]
        )
        centres[place] = spots[np.lexsort([(spots**2).sum(axis=1), gaps.min(axis=1) < -1e-6])[0]]
    # Isolates and small components go to the rims.
    hosts = rng.choice(len(major), observed.n_nodes, p=radii / radii.sum())
    positions = centres[hosts] + _directions(len(hosts), dim, rng) * radii[hosts, None]
    for nodes in components:
        positions[nodes] = positions[nodes[0]]
    for nodes, shape, centre in zip(major, shapes, centres, strict=True):
        positions[nodes] = shape + centre
    return positions - positions.mean(axis=0)


def _directions(count: int, dim: int, rng: np.random.Generator) -> Floats:
    points = rng.standard_normal((count, dim))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def axis_signs(positions: Floats) -> Floats:
    """Return signs that give each axis a positive skew, which does not depend on the nodes'
    order."""
    return np.where((positions**3).sum(axis=0) < 0, -1.0, 1.0)

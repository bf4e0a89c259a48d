"""Classical scaling of the layers' average geodesic distances."""

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from .._types import Floats, Ints
from .observed import Observed

# Above this many nodes, distances are taken to pivots only, which keeps memory linear.
MAX_EXACT_NODES = 1500
N_PIVOTS = 200


def average_geodesics(observed: Observed, sources: Ints) -> Floats:
    """(sources, n) path lengths, ignoring direction, averaged over the layers.

    Within a layer, nodes that no path joins are one step beyond its longest path. A layer
    without edges, or from which either node is missing, says nothing about the pair.
    """
    sums = np.zeros((len(sources), observed.n_nodes))
    counts = np.zeros(sums.shape, dtype=np.int32)
    for layer in np.flatnonzero(observed.n_edges).tolist():
        lengths = csgraph.dijkstra(observed.symmetric([layer]), indices=sources, unweighted=True)
        lengths[np.isinf(lengths)] = lengths[np.isfinite(lengths)].max() + 1
        seen = np.outer(observed.present[layer][sources], observed.present[layer])
        sums += lengths * seen
        counts += seen
    lengths = sums / np.maximum(counts, 1)
    lengths[counts == 0] = lengths.max()
    lengths[np.arange(len(sources)), sources] = 0
    return lengths


def mds_positions(observed: Observed, dim: int) -> Floats:
    """(n, dim) positions. Axes for which the distances leave no room are zero."""
    n = observed.n_nodes
    sources = np.arange(n)
    if n > MAX_EXACT_NODES:  # evenly through the ranking by degree
        ranking = np.argsort(-observed.degrees().sum(axis=0), kind="stable")
        sources = ranking[np.linspace(0, n - 1, N_PIVOTS).astype(int)]
    products = -0.5 * average_geodesics(observed, sources) ** 2
    products -= products.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)

    if len(sources) == n:
        variances, axes = linalg.eigh(products)
        variances, axes = variances[::-1], axes[:, ::-1]
    else:
        axes, singular_values, _ = linalg.svd(products.T, full_matrices=False)
        variances = singular_values * np.sqrt(n / len(sources))
    rank = min(dim, len(variances))
    positions = np.zeros((n, dim))
    positions[:, :rank] = axes[:, :rank] * np.sqrt(variances[:rank].clip(0))
    return positions * axis_signs(positions)


def axis_signs(positions: Floats) -> Floats:
    """Signs that give each axis a positive skew, which does not depend on the nodes' order."""
    return np.where((positions**3).sum(axis=0) < 0, -1.0, 1.0)

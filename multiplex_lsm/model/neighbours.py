"""Ways through the dyads of a large network that do not visit them all."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from ..support.types import Floats, Ints
from .dyads import BLOCK_SIZE, Dyads, without_loops

SMALL = 1500  # nodes, up to which it is quicker to visit every dyad
N_STRATA = 40
BAND = 1.0  # in log-odds


def squared_distances(positions: Floats, sources: Ints, targets: Ints) -> Floats:
    gaps = positions[..., sources, :] - positions[..., targets, :]
    return np.einsum("...d,...d->...", gaps, gaps)


def dyads_within(
    dyads: Dyads, reaches: Sequence[tuple[Floats, float]], ordered: bool
) -> Iterator[Ints]:
    """Blocks of dyads that include, once, each that is within a squared distance on its map."""
    if dyads.n_nodes <= SMALL or not all(
        reach < (np.ptp(positions, axis=0) ** 2).sum() / 16 for positions, reach in reaches
    ):
        yield from dyads.possible(ordered)
        return
    for place, (positions, reach) in enumerate(reaches):
        tree = KDTree(positions)
        for pairs in _near(positions, tree.indices, tree, np.sqrt(reach)):
            for earlier, covered in reaches[:place]:
                pairs = pairs[squared_distances(earlier, *pairs.T) > covered]
            yield without_loops(pairs, ordered)


def dyads_above(
    dyads: Dyads, positions: Floats, rows: Floats, columns: Floats, beta: float, lowest: float
) -> Iterator[Ints]:
    """Blocks of dyads that include all with rows_i + columns_j - beta d_ij above ``lowest``.

    Nodes are taken in bands of their terms, so that a few hubs do not widen everyone's reach.
    """
    if dyads.n_nodes <= SMALL or not (beta > 0 and lowest > -np.inf):
        yield from dyads.possible()
        return
    senders = _bands(rows)
    for targets in _bands(columns):
        tree = KDTree(positions[targets])
        for sources in senders:
            if (room := rows[sources].max() + columns[targets].max() - lowest) > 0:
                for pairs in _near(positions, sources, tree, np.sqrt(room / beta)):
                    pairs[:, 1] = targets[pairs[:, 1]]
                    yield without_loops(pairs, dyads.directed)


def _bands(terms: Floats) -> list[Ints]:
    levels = np.floor(terms / BAND)
    return [np.flatnonzero(levels == level) for level in np.unique(levels)]


def _near(positions: Floats, sources: Ints, tree: KDTree, radius: float) -> Iterator[Ints]:
    """Blocks of (source, point of the tree) rows."""
    filled = np.cumsum(tree.query_ball_point(positions[sources], radius, return_length=True))
    for nodes in np.split(sources, np.flatnonzero(np.diff(filled // BLOCK_SIZE)) + 1):
        found = KDTree(positions[nodes]).sparse_distance_matrix(tree, radius, output_type="ndarray")
        yield np.stack([nodes[found["i"]], found["j"]], axis=1)


def sample_dyads(
    positions: Floats, n_sources: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Ordered pairs, and weights with which they stand for all of them.

    A uniform sample of a sparse network has no near pairs, which are the ones that matter. So
    each sampled source's targets are stratified by their rank in distance, on a log scale.
    """
    n = len(positions)
    sources = rng.permutation(n)[:n_sources]
    bounds = np.unique(np.geomspace(1, n, N_STRATA).round().astype(int))
    targets = []
    for source in sources:
        distances = sum((axis - axis[source]) ** 2 for axis in positions.T)
        ranking = np.argsort(np.where(np.arange(n) == source, -1, distances))
        targets.append(ranking[rng.integers(bounds[:-1], bounds[1:])])
    pairs = np.stack([sources.repeat(len(bounds) - 1), np.concatenate(targets)], axis=1)
    return pairs, np.tile(np.diff(bounds) * n / len(sources), len(sources))

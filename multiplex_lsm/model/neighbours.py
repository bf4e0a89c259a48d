"""Ways through the dyads of a large network that do not visit them all."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from ..support.types import Floats, Ints
from .blocks import Arrays
from .predictor import BLOCK_SIZE, dyad_blocks
from .terms import Term

SMALL = 1500  # nodes, up to which it is quicker to visit every dyad
N_STRATA = 40
BAND = 1.0  # in log-odds


def reach(terms: Sequence[Term], named: Arrays, layer: int, lowest: float) -> float:
    """The squared distance beyond which no dyad's log-odds are above ``lowest``."""
    room, beta = sum(term.highest(named, layer) for term in terms) - lowest, named["beta"][layer]
    return float(max(room, 0) / beta) if beta > 0 else np.inf


def dyads_within(positions: Floats, squared_distance: float, directed: bool) -> Iterator[Ints]:
    """Blocks of dyads that include every one that is this near."""
    if (
        len(positions) <= SMALL
        or not squared_distance < (np.ptp(positions, axis=0) ** 2).sum() / 16
    ):
        yield from dyad_blocks(len(positions), directed)
        return
    tree = KDTree(positions)
    for pairs in _near(positions, tree.indices, tree, np.sqrt(squared_distance)):
        yield _distinct(pairs, directed)


def dyads_above(
    positions: Floats, rows: Floats, columns: Floats, beta: float, lowest: float, directed: bool
) -> Iterator[Ints]:
    """Blocks of dyads that include all with rows_i + columns_j - beta d_ij above ``lowest``.

    Nodes are taken in bands of their terms, so that a few hubs do not widen everyone's reach.
    """
    if len(positions) <= SMALL or not (beta > 0 and lowest > -np.inf):
        yield from dyad_blocks(len(positions), directed)
        return
    senders = _bands(rows)
    for targets in _bands(columns):
        tree = KDTree(positions[targets])
        for sources in senders:
            if (room := rows[sources].max() + columns[targets].max() - lowest) > 0:
                for i, j in map(
                    np.transpose, _near(positions, sources, tree, np.sqrt(room / beta))
                ):
                    yield _distinct(np.stack([i, targets[j]], axis=1), directed)


def _bands(terms: Floats) -> list[Ints]:
    levels = np.floor(terms / BAND)
    return [np.flatnonzero(levels == level) for level in np.unique(levels)]


def _near(positions: Floats, sources: Ints, tree: KDTree, radius: float) -> Iterator[Ints]:
    """Blocks of (source, point of the tree) rows."""
    filled = np.cumsum(tree.query_ball_point(positions[sources], radius, return_length=True))
    for nodes in np.split(sources, np.flatnonzero(np.diff(filled // BLOCK_SIZE)) + 1):
        found = KDTree(positions[nodes]).sparse_distance_matrix(tree, radius, output_type="ndarray")
        yield np.stack([nodes[found["i"]], found["j"]], axis=1)


def _distinct(pairs: Ints, directed: bool) -> Ints:
    return pairs[pairs[:, 0] != pairs[:, 1] if directed else pairs[:, 0] < pairs[:, 1]]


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

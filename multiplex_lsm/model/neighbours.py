"""Ways through the dyads of a large network that do not visit them all."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from .._types import Floats, Ints
from .covariates import Covariate
from .predictor import BLOCK_SIZE, dyad_blocks, highest_covariate_term

SMALL = 1500  # nodes, up to which it is quicker to visit every dyad
N_STRATA = 40


def dyads_above(
    named: Mapping[str, Floats],
    covariates: Sequence[Covariate],
    layer: int,
    directed: bool,
    lowest: float,
) -> Iterator[Ints]:
    """Blocks of dyads that include every one whose log-odds are above ``lowest``."""
    positions, beta = named["positions"], named["beta"][layer]
    alpha = named["alpha"][layer]
    has_effects = not named.keys().isdisjoint(("sender", "receiver", "sociality"))
    reach = (
        (abs(alpha) if has_effects else alpha) + highest_covariate_term(named, covariates) - lowest
    )
    if len(positions) <= SMALL or not reach < beta * (np.ptp(positions, axis=0) ** 2).sum() / 16:
        yield from dyad_blocks(len(positions), directed)
        return
    tree, radius = KDTree(positions), np.sqrt(max(reach, 0) / beta)
    filled = np.cumsum(tree.query_ball_point(positions[tree.indices], radius, return_length=True))
    for nodes in np.split(tree.indices, np.flatnonzero(np.diff(filled // BLOCK_SIZE)) + 1):
        found = KDTree(positions[nodes]).sparse_distance_matrix(tree, radius, output_type="ndarray")
        sources, targets = nodes[found["i"]], found["j"]
        kept = sources != targets if directed else sources < targets
        yield np.stack([sources[kept], targets[kept]], axis=1)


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

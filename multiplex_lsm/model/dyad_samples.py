"""Dyads that stand for all the observed ones of a layer, at a cost that follows the ties.

A small layer is taken whole. Of a large one, the tied pairs are sampled apart from the rest. A
uniform sample of the rest would miss the pairs that matter most: those that lie close on the map,
or share a rare attribute. So the nodes are put in several orders, in which such pairs are near each
other, and partners are drawn at all distances along those orders.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..support.types import Floats, Ints
from .covariates import Covariate, distinct_parts
from .dyads import among, distinct, key_pairs, pair_keys
from .observed import Observed

# These bound the sample's size, over all layers together.
FEWEST_DYADS, MOST_DYADS = 24_000, 80_000
DYADS_A_TIE, FEWEST_IN_A_LAYER = 4, 400


class DyadSample(NamedTuple):
    """Some pairs of one layer. ``sizes`` is (direction, pair), and says how many of the observed
    dyads each stands for. Only the forward direction is there if it has one row."""

    layer: int
    pairs: Ints
    sizes: Floats

    @property
    def ways(self) -> list[Ints]:
        """The (pair, end) nodes in each direction."""
        return [self.pairs, self.pairs[:, ::-1]][: len(self.sizes)]

    def values(self, covariates: Sequence[Covariate]) -> Floats:
        """Return the covariates, as (covariate, direction, pair)."""
        rows = [[x.at(self.layer, *way.T) for way in self.ways] for x in covariates]
        return np.array(rows, dtype=float)


def _budget(observed: Observed) -> int:
    total = np.clip(DYADS_A_TIE * observed.n_edges.sum(), FEWEST_DYADS, MOST_DYADS)
    return max(int(total) // observed.n_layers, FEWEST_IN_A_LAYER)


def weighted_ties(observed: Observed, layer: int) -> DyadSample:
    """Return a sample that stands for the ties that have weights."""
    edges = observed.weighted_edges(layer)[0]
    chosen = np.random.default_rng(layer).permutation(edges)[: _budget(observed)]
    return DyadSample(layer, chosen, np.full((1, len(chosen)), len(edges) / max(len(chosen), 1)))


def observed_dyads(
    observed: Observed, layer: int, covariates: Sequence[Covariate], positions: Floats | None = None
) -> DyadSample:
    """Return a sample that stands for the observed dyads, and is the same in every call."""
    n, rng = observed.n_nodes, np.random.default_rng(layer)
    count = _budget(observed) // (1 + observed.directed)
    present = observed.present[layer]
    blocks = observed.modes.blocks(layer, present, ordered=False)
    areas = np.array([len(a) * len(b) / (1 + (a is b)) for a, b in blocks])

    def seen(pairs: Ints) -> Floats:
        return 1.0 * ~np.isnan(observed.each_way(layer, pairs))

    if areas.sum() <= 1.5 * count:
        parts = [np.stack(np.meshgrid(*block), axis=-1).reshape(-1, 2) for block in blocks]
        pairs = key_pairs(distinct(pair_keys(np.vstack(parts), n, directed=False)), n)
        pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & seen(pairs).any(axis=0)]
        return DyadSample(layer, pairs, seen(pairs))

    tied = distinct(pair_keys(observed.edges[layer], n, directed=False))
    chosen = key_pairs(rng.permutation(tied)[: count // 2], n)
    n_at_tied = seen(key_pairs(tied, n)).sum()
    groupings = (x for x in distinct_parts(covariates).values() if x.kind == "same")
    ranks = [np.lexsort([rng.random(n), x.in_layer(layer)]).argsort() for x in groupings]
    if positions is not None:
        ranks.append(KDTree(positions, leafsize=2).indices.argsort())
    shares = np.ceil((count - len(chosen)) * areas / areas.sum()).astype(int)
    drawn = [_drawn(*block, ranks, share, rng) for block, share in zip(blocks, shares, strict=True)]
    others, sizes = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
    is_new = (others[:, 0] != others[:, 1]) & ~among(pair_keys(others, n, directed=False), tied)
    others = np.sort(others[is_new], axis=1)
    of_tied, of_others = seen(chosen), sizes[is_new] * seen(others)
    of_tied *= n_at_tied / (of_tied.sum() or 1)
    of_others *= (observed.n_observed[layer] - n_at_tied) / (of_others.sum() or 1)
    return DyadSample(layer, np.vstack([chosen, others]), np.hstack([of_tied, of_others]))


def _drawn(
    sources: Ints, targets: Ints, ranks: Sequence[Ints], count: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Draw pairs, and say how many unordered pairs each stands for. Half are uniform. For the
    others, the chance of a target falls as one over its distance from the source, along one of the
    orders."""
    size, first = len(targets), rng.choice(sources, count)
    steps = np.arange(size)
    chances = 1 / (1 + np.minimum(steps, size - steps))
    chances /= chances.sum()
    orders = [targets[np.argsort(rank[targets])] for rank in ranks]
    second = rng.choice(targets, count)
    used = rng.integers(2 * len(ranks) or 1, size=count)
    for index, (rank, order) in enumerate(zip(ranks, orders, strict=True)):
        places = rank[order].searchsorted(rank[first]) + rng.choice(size, count, p=chances)
        second = np.where(used == index, order[places % size], second)
    densities = np.full(count, (0.5 if ranks else 1) / size)
    for rank, order in zip(ranks, orders, strict=True):
        start, end = rank[order].searchsorted(rank[np.array([first, second])])
        densities += chances[(end - start) % size] / (2 * len(ranks))
    sizes = len(sources) / (count * densities * (1 + (sources is targets)))
    return np.column_stack([first, second]), sizes

"""How to start and tune the term in model/terms/clusters.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.clusters import Clusters
from ...support.types import Floats, Ints
from .base import Guess, Guide

FIRST_ODDS, MOST_SEEDS = 0.3, 30


def _nearest_seeds(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Return each point's nearest among some that lie far apart, by the seeding of k-means++."""
    nearest = np.full(len(points), 1e300)
    labels = np.zeros(len(points), dtype=int)
    for label in range(count):
        chosen = rng.choice(len(points), p=nearest / nearest.sum())
        squares = ((points - points[chosen]) ** 2).sum(axis=1) + 1e-100
        squares[chosen] = 0
        labels[squares < nearest] = label
        nearest = np.minimum(nearest, squares)
    return labels


class ClustersGuide(Guide[Clusters]):
    kind = Clusters
    has_mode = False

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks["cluster_scale"][...] = blocks["position_variance"]
        blocks["cluster_odds"][...], blocks["n_clusters"][...] = FIRST_ODDS, 1

    def seed(self, blocks: Arrays, rng: np.random.Generator) -> None:
        """Divide the nodes into clusters. If their number is not fixed, it starts too high, since
        merges are easier to find than splits."""
        count = self.term.mixture.most
        if not self.term.is_fixed:
            count = min(int(np.sqrt(2 * self.term.n_nodes)), MOST_SEEDS, count)
        blocks["cluster_labels"][:] = _nearest_seeds(
            blocks["positions"][: self.term.n_nodes], count, rng
        )
        blocks["n_clusters"][...] = count

    def release(self, blocks: Arrays) -> None:
        blocks["cluster_labels"][:] = 0
        if "trait_slopes" in blocks:
            blocks["trait_slopes"][:] = 0

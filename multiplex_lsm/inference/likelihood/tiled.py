"""The log-likelihood and its gradient, to a set tolerance, in time that follows the near pairs.

Tiles give that of a network with no ties, skipping far pairs. The listed pairs then put it right.
"""

from collections.abc import Iterable

import numpy as np

from ..._kernels import ListedSums, TileSums
from ...support.types import Floats, Ints, Mapper
from .sparse import N_PARTS, Listing, SparseLikelihood
from .tree import Tree, spatial_order

TOLERANCE = 1e-5  # All the skipped dyads add up to at most this much for each node.
SORT_EVERY = 20  # The tree is sorted again after so many evaluations.
SAMPLED_LEAVES = 32
RUN = 8  # So many neighbouring leaves go to one part, and so share the cache.


class TiledLikelihood(SparseLikelihood):
    """The likelihood without the far pairs. After a call, ``skipped`` bounds its error. Setting
    ``stop[0]`` abandons a call."""

    def __init__(self, listing: Listing, mapper: Mapper) -> None:
        super().__init__(listing, mapper)
        self.stop: Ints = np.zeros(1, dtype=np.int64)
        self.tolerance = TOLERANCE * len(listing.nodes)
        self.skipped = 0.0

    def _order(self) -> Ints:
        modes = self.posterior.observed.modes.of_nodes[self.listing.nodes]
        return spatial_order(self.records[:, : self.n_axes], modes)

    def _tree(self, order: Ints) -> Tree:
        ceilings = self.posterior.ceilings(self.model.predictor.coefficients)
        masks = self.posterior.observed.modes.masks
        return Tree(self.records, self.listing.nodes, masks, order, ceilings, self.tolerance)

    def expected_tiles(self, values: Floats) -> float:
        """Estimate the number of tiles from an even sample of the leaves, since counting them all
        might take very long."""
        self.load(values)
        tree = self._tree(self._order())
        count = len(tree.records)
        tiles = TileSums(self.model, tree, self.stop)
        leaves = np.arange(0, count, max(count // SAMPLED_LEAVES, 1), dtype=np.int64)
        tiles.add_leaves(leaves)
        return tiles.n_tiles * count / len(leaves)

    def sums(self, rng: np.random.Generator | None) -> Iterable[ListedSums]:
        if self.calls % SORT_EVERY == 0:
            self.order = self._order()
        tree = self._tree(self.order)
        leaves = np.arange(len(tree.records), dtype=np.int64)

        def add_part(part: int) -> tuple[ListedSums, TileSums]:
            tiles = TileSums(self.model, tree, self.stop)
            tiles.add_leaves(leaves[leaves // RUN % N_PARTS == part])
            return self.listed_sums(part, less_empty=True), tiles

        listed, tiles = zip(*self.mapper(add_part, range(N_PARTS)), strict=True)
        first = listed[0]
        by_place = tree.by_place(sum(np.asarray(x.sums) for x in tiles))
        by_place[:, : self.n_axes] *= 2
        first.sums[:] -= by_place
        first.total += sum(x.total for x in tiles)
        first.gradient.overall[:] += sum(x.gradient.overall for x in tiles)
        self.skipped = sum(x.skipped for x in tiles)
        return listed

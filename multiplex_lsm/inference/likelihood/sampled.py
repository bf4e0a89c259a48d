"""An unbiased estimate of the log-likelihood and its gradient, from a sample of the pairs that are
not listed. Its cost follows the ties."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..._kernels import BLOCK_SIZE, LANES, ListedSums, PairDraws, RoughSums
from ...model.posterior import Posterior
from ...support.types import Floats, Ints, Mapper
from .sparse import N_PARTS, Listing, SparseLikelihood
from .tree import in_branches, spatial_order

# So many pairs are drawn for each listed pair, for each node, and besides.
DRAWS_A_PAIR, DRAWS_A_NODE, EXTRA_DRAWS = 0.5, 2, 20_000
SORT_EVERY = 48  # The tree is sorted again after so many evaluations.
RUN = 16  # So many neighbouring leaves go to one part, and so share the cache.


def expected_draws(posterior: Posterior, count: float) -> Floats:
    """Return how many pairs each node should draw in each layer, as (n, K). Half of the draws
    follow its degree in the layer, and half its degree in all layers."""
    observed = posterior.observed
    degrees = observed.total_degrees().T
    overall = degrees.sum(axis=1) + 1
    # A small layer gets more than its share: its few draws would otherwise each weigh too much.
    sizes = observed.n_edges + 1 + 0.1 * observed.n_edges.mean()
    shares = (degrees / (2 * observed.n_edges + 1) + (overall / overall.sum())[:, None]) * sizes
    return shares * (count / shares.sum())


class Proposal:
    """The places in a tree, as cython_kernels/likelihood/tree_draws.pxi reads it."""

    def __init__(self, positions: Floats, activity: Floats) -> None:
        n, order = len(positions), spatial_order(positions)
        self.members = np.pad(order, (0, -n % LANES), "edge").astype(np.int32).reshape(-1, LANES)
        by_lane = activity[self.members]
        by_lane.reshape(self.members.size, -1)[n:] = 0
        running = np.pad(by_lane.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
        self.activity = in_branches(running[:, -1], np.add, 0)
        self.steps = np.ascontiguousarray((running / running[:, -1:]).swapaxes(1, 2), np.float32)

    @cached_property
    def leaf_of(self) -> Ints:
        return (np.unique(self.members, return_index=True)[1] // LANES).astype(np.int64)

    def boxes(self, positions: Floats) -> tuple[Floats, Floats]:
        by_lane = np.ascontiguousarray(positions).take(self.members.T, axis=0)
        return (
            in_branches(by_lane.min(axis=0), np.minimum, np.inf),
            in_branches(by_lane.max(axis=0), np.maximum, -np.inf),
        )


class SampledLikelihood(SparseLikelihood):
    kernel, precision, block = RoughSums, np.float32, BLOCK_SIZE

    def __init__(self, listing: Listing, mapper: Mapper) -> None:
        super().__init__(listing, mapper)
        count = DRAWS_A_PAIR * len(listing.firsts) + DRAWS_A_NODE * len(listing.nodes) + EXTRA_DRAWS
        self.n_pairs = len(listing.firsts) + count
        self.activity = expected_draws(self.posterior, count)[listing.nodes]

    def sums(self, rng: np.random.Generator | None) -> Iterable[ListedSums]:
        assert rng is not None
        positions = self.records[:, : self.n_axes]
        if self.calls % SORT_EVERY == 0:
            self.proposal = Proposal(positions, self.activity)
        boxes = self.proposal.boxes(positions)
        leaves = np.arange(len(self.proposal.members), dtype=np.int64)
        offsets = rng.random((len(leaves), 4))

        def add_part(part: int) -> ListedSums:
            sums = self.listed_sums(part, less_empty=False)
            draws = PairDraws(sums, self.proposal, *boxes, offsets)
            draws.add_leaves(leaves[leaves // RUN % N_PARTS == part])
            return sums

        return self.mapper(add_part, range(N_PARTS))

"""An unbiased estimate of the log-likelihood and its gradient, at a cost that follows the ties.

Pairs with a tie or a missing dyad are listed, and count exactly. The rest are sampled.
"""

import numpy as np

from ..._kernels import LANES, Model, PairDraws, WeightedSums
from ...model.observed import pair_keys
from ...model.posterior import Posterior
from ...support.types import Floats, Ints, Mapper, Reals
from ..optimiser.tree import NEVER, covariate_table, in_branches, spatial_order
from ..packing import cpu_path, is_partial

DRAWS_A_PAIR, DRAWS_A_NODE, EXTRA_DRAWS = 0.5, 2, 20_000  # the first for each listed pair
N_SHARES = 8  # fixed, so that the order of the sums does not depend on the number of cores
SORT_EVERY = 48  # evaluations
RUN = 16  # neighbouring leaves that go to one share, and so share the cache


class Listing:
    """The listed pairs, sorted, with their (pair, direction and layer) signs.

    They are numbered by place: ``nodes`` has the node at each. Near nodes have near places.
    """

    def __init__(self, posterior: Posterior, positions: Floats) -> None:
        observed, pairing, n = posterior.observed, posterior.pairing, len(positions)
        self.path, self.directed = cpu_path(), observed.directed
        self.n_states = pairing.n_states if observed.directed else 2
        self.covariates, self.fills = covariate_table(posterior)
        self.nodes = spatial_order(positions)
        places = np.argsort(self.nodes)
        lists = observed.edges + observed.missing
        keys = [pair_keys(places[dyads], n, directed=False) for dyads in lists]
        listed, rows = np.unique(np.concatenate(keys), return_inverse=True)
        self.firsts, self.seconds = (x.astype(np.int32) for x in np.divmod(listed, n))
        self.starts = listed.searchsorted(np.arange(n + 1) * n).astype(np.int64)

        signs = np.zeros((len(listed), 2, observed.n_layers), np.int8)
        signs[:, : 1 + observed.directed] = -1
        pieces = np.split(rows, np.cumsum([len(dyads) for dyads in lists[:-1]]))
        for index, (dyads, own) in enumerate(zip(lists, pieces, strict=True)):
            missing, layer = divmod(index, observed.n_layers)
            backward = places[dyads[:, 0]] > places[dyads[:, 1]]
            signs[own, observed.directed * backward.astype(np.int8), layer] = 1 - missing
        self.partial = is_partial(pairing, signs[:, 0], signs[:, 1])
        self.signs = signs.reshape(len(listed), 2 * observed.n_layers)


def _expected_draws(posterior: Posterior, count: float) -> Floats:
    """(n, K). Half follow a node's degree in the layer, and half that in all layers."""
    observed = posterior.observed
    degrees = observed.total_degrees().T
    overall = degrees.sum(axis=1) + 1
    # A small layer gets more than its share: its few draws would otherwise each weigh too much.
    sizes = observed.n_edges + 1 + 0.1 * observed.n_edges.mean()
    shares = (degrees / (2 * observed.n_edges + 1) + (overall / overall.sum())[:, None]) * sizes
    return shares * (count / shares.sum())


class Proposal:
    """The places in a tree, as cython_kernels/likelihood/pair_draws.pxi reads it."""

    def __init__(self, positions: Reals, activity: Floats) -> None:
        n, order = len(positions), spatial_order(positions)
        self.members = np.pad(order, (0, -n % LANES), "edge").astype(np.int32).reshape(-1, LANES)
        by_lane = activity[self.members]
        by_lane.reshape(self.members.size, -1)[n:] = 0
        running = np.pad(by_lane.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
        self.activity = in_branches(running[:, -1], np.add, 0)
        self.steps = np.ascontiguousarray((running / running[:, -1:]).swapaxes(1, 2), np.float32)

    def boxes(self, positions: Reals) -> tuple[Floats, Floats]:
        by_lane = positions[self.members.T]
        return (
            in_branches(by_lane.min(axis=0), np.minimum, np.inf),
            in_branches(by_lane.max(axis=0), np.maximum, -np.inf),
        )


class SampledLikelihood:
    """``positions`` only decide how memory is laid out."""

    def __init__(self, posterior: Posterior, positions: Floats, mapper: Mapper) -> None:
        self.mapper, self.dim = mapper, posterior.layout.dim
        self.model = Model(posterior, cpu_path())
        self.listing = Listing(posterior, positions)
        count = (
            DRAWS_A_PAIR * len(self.listing.firsts) + DRAWS_A_NODE * len(positions) + EXTRA_DRAWS
        )
        self.n_pairs = len(self.listing.firsts) + count
        self.activity = _expected_draws(posterior, count)[self.listing.nodes]
        self.absent = np.nonzero(np.tile(~posterior.observed.present, (2, 1)))
        self.places = np.argsort(self.listing.nodes)
        self.calls = 0

    def _records(self) -> Reals:
        at, n = self.model.predictor.arrays, len(self.places)
        parts = [at[name][:, :n].T for name in ("coordinates", "rows", "columns")]
        records = np.concatenate(parts, axis=1, dtype=np.float32)
        records[self.absent[1], self.dim + self.absent[0]] = NEVER
        return records.take(self.listing.nodes, axis=0)

    def __call__(self, values: Floats, rng: np.random.Generator) -> tuple[float, Floats]:
        self.model.set(values)
        records = self._records()
        positions = records[:, : self.dim]
        if self.calls % SORT_EVERY == 0:
            self.proposal = Proposal(positions, self.activity)
        self.calls += 1
        boxes, leaves = self.proposal.boxes(positions), np.arange(len(self.proposal.members))
        offsets = rng.random((len(leaves), 4))
        cuts = np.linspace(0, len(self.listing.firsts), N_SHARES + 1).astype(int)

        def add_share(share: int) -> WeightedSums:
            sums = WeightedSums(self.listing, self.model.predictor, records)
            sums.add_listed(*cuts[share : share + 2])
            own: Ints = leaves[leaves // RUN % N_SHARES == share].astype(np.int64)
            PairDraws(sums, self.proposal, *boxes, offsets).add_leaves(own)
            return sums

        slopes, value, by_place = self.model.slopes.arrays, 0.0, np.zeros_like(records)
        overall = [name for name in slopes if name not in ("coordinates", "rows", "columns")]
        for name in overall:
            slopes[name].fill(0)
        for sums in self.mapper(add_share, range(N_SHARES)):
            value += sums.total
            by_place += sums.sums
            for name in overall:
                slopes[name] += sums.slopes.arrays[name]
        by_node, start = by_place.take(self.places, axis=0), 0
        for name in ("coordinates", "rows", "columns"):
            end = start + len(slopes[name])
            slopes[name][:, : len(by_node)], start = by_node[:, start:end].T, end
        value += self.model.add_measurements()
        return value, self.model.gradient(values)

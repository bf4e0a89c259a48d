"""What the likelihoods of large networks share: pairs with a tie or a missing dyad are listed, and
count exactly, and each has its own way with the rest."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from ..._kernels import ListedSums, Model, aligned_zeros
from ...model.dyads import distinct, pair_keys
from ...model.modes import NEVER
from ...model.posterior import Posterior
from ...support.types import Floats, Mapper
from .dense import cpu_path, is_partial
from .tree import spatial_order

N_PARTS = 8  # fixed, so that the order of the sums does not depend on the number of cores


class Listing:
    """The listed pairs, sorted, with their (pair, direction and layer) signs.

    They are numbered by place: ``nodes`` has the node at each. Nodes that are near at the
    ``values`` have near places, which only decides how memory is laid out.
    """

    def __init__(self, posterior: Posterior, values: Floats) -> None:
        self.posterior, observed, n = posterior, posterior.observed, posterior.observed.n_nodes
        self.nodes = spatial_order(posterior.layout.positions_of(values)[:n])
        self.places = places = np.argsort(self.nodes)
        lists = observed.edges + observed.missing
        listed = distinct(np.concatenate([pair_keys(places[x], n, directed=False) for x in lists]))
        self.firsts, self.seconds = (listed // n).astype(np.int32), (listed % n).astype(np.int32)
        self.starts = listed.searchsorted(np.arange(n + 1) * n).astype(np.int64)

        signs = np.zeros((len(listed), 2, observed.n_layers), np.int8)
        signs[:, : 1 + observed.directed] = -1
        for index, dyads in enumerate(lists):
            own = listed.searchsorted(pair_keys(places[dyads], n, directed=False))
            missing, layer = divmod(index, observed.n_layers)
            backward = places[dyads[:, 0]] > places[dyads[:, 1]]
            signs[own, observed.directed * backward.astype(np.int8), layer] = 1 - missing
        self.partial = is_partial(posterior, signs[:, 0], signs[:, 1])
        self.signs = signs.reshape(len(listed), 2 * observed.n_layers)


class SparseLikelihood(ABC):
    """``records`` has a row for each place: the node's coordinates on every map, then its terms as
    a sender in each layer, then as a receiver."""

    def __init__(self, listing: Listing, mapper: Mapper) -> None:
        self.listing, self.posterior, self.mapper = listing, listing.posterior, mapper
        self.model, self.calls = Model(self.posterior, cpu_path()), 0
        self.records = aligned_zeros(self.model.predictor.by_node.T.shape, np.float64)
        self.n_axes = self.records.shape[1] - 2 * self.posterior.observed.n_layers
        self.absent = np.nonzero(np.tile(~self.posterior.observed.present.T[listing.nodes], 2))

    def load(self, values: Floats) -> None:
        self.model.set(values)
        self.records[self.listing.places] = self.model.predictor.by_node.T
        self.records[:, self.n_axes :][self.absent] = NEVER

    def listed_sums(self, part: int, less_empty: bool) -> ListedSums:
        sums, count = ListedSums(self.model, self.listing, self.records), len(self.listing.firsts)
        sums.add_listed(count * part // N_PARTS, count * (part + 1) // N_PARTS, less_empty)
        return sums

    @abstractmethod
    def sums(self, rng: np.random.Generator | None) -> Iterable[ListedSums]:
        """The parts of the log-likelihood at the values last loaded."""

    def __call__(
        self, values: Floats, rng: np.random.Generator | None = None, with_value: bool = True
    ) -> tuple[float, Floats]:
        """The log-likelihood, which comes with the gradient whether wanted or not."""
        self.load(values)
        gradient, value, by_place = self.model.gradient, 0.0, np.zeros_like(self.records)
        gradient.overall.fill(0)
        for part in self.sums(rng):
            value += part.total
            by_place += part.sums
            gradient.overall[:] += part.gradient.overall
        gradient.by_node[:] = by_place.take(self.listing.places, axis=0).T
        self.calls += 1
        own, by_parameter = self.model.finish(values)
        return value + own, by_parameter

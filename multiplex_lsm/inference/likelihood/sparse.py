"""What the likelihoods of large networks share: pairs with a tie or a missing dyad are listed, and
count exactly, and each has its own way with the rest."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from ..._kernels import (
    CHUNK_SIZE,
    ListedSums,
    Model,
    aligned_zeros,
    drain,
    from_records,
    to_records,
)
from ...model.dyads import distinct, pair_keys, places_among
from ...model.modes import NEVER
from ...model.posterior import Posterior
from ...support.types import Floats, Mapper
from .dense import cpu_path, is_partial
from .tree import spatial_order

N_PARTS = 8  # This is fixed, so that the order of the sums does not depend on the number of cores.


def lists_all(posterior: Posterior) -> bool:
    """Return whether no pair is skipped for being far. Groups have few, and factors can tie any."""
    return posterior.observed.groups.count > 1 or posterior.n_factors > 0


class Listing:
    """The listed pairs, sorted, with their (chunk, direction and layer, pair) signs.

    They are numbered by place: ``nodes`` has the node at each. Nodes that are near at the
    ``values`` have near places, which only decides how memory is laid out.
    """

    def __init__(self, posterior: Posterior, values: Floats) -> None:
        self.posterior, observed, n = posterior, posterior.observed, posterior.observed.n_nodes
        self.nodes = spatial_order(posterior.layout.positions_of(values)[:n])
        self.nodes = self.nodes[np.argsort(observed.groups.of_nodes[self.nodes], kind="stable")]
        self.places = places = np.argsort(self.nodes).astype(np.int64)
        lists = observed.edges + observed.missing
        pairs = observed.possible(ordered=False) if lists_all(posterior) else lists
        listed = distinct(np.concatenate([pair_keys(places[x], n, directed=False) for x in pairs]))
        self.firsts = (listed // n).astype(np.int32)
        self.seconds = (listed % n).astype(np.int32)
        self.starts = listed.searchsorted(np.arange(n + 1) * n).astype(np.int64)

        signs = np.zeros((len(listed) + -len(listed) % CHUNK_SIZE, 2, observed.n_layers), np.int8)
        signs[:, : 1 + observed.directed] = -1
        for index, dyads in enumerate(lists):
            ends = places[dyads]
            own = places_among(pair_keys(ends, n, directed=False), listed)
            missing, layer = divmod(index, observed.n_layers)
            backward = ends[:, 0] > ends[:, 1]
            signs[own, observed.directed * backward.astype(np.int8), layer] = 1 - missing
        self.partial = is_partial(posterior, signs[:, 0], signs[:, 1])
        self.signs = signs.reshape(-1, CHUNK_SIZE, 2 * observed.n_layers).swapaxes(1, 2).copy()


class SparseLikelihood(ABC):
    """``records`` has a row for each place: the node's coordinates on every map, any factors, its
    terms as a sender in each layer, and as a receiver; and zeros, up to a multiple of ``block``."""

    kernel: ClassVar[type[ListedSums]] = ListedSums
    precision: ClassVar[type] = np.float64
    block: ClassVar[int] = 1

    def __init__(self, listing: Listing, mapper: Mapper) -> None:
        self.listing, self.posterior, self.mapper = listing, listing.posterior, mapper
        self.model, self.calls = Model(self.posterior, cpu_path()), 0
        width, n = self.model.predictor.by_node.shape
        self.records = aligned_zeros((n, width + -width % self.block), self.precision)
        self.n_axes = width - 2 * self.posterior.observed.n_layers
        # Zeroed arrays like the records are kept, since fresh memory is slow.
        self._spare: list[Floats] = []
        self.absent = np.nonzero(np.tile(~self.posterior.observed.present.T[listing.nodes], 2))

    def load(self, values: Floats) -> None:
        self.model.set(values)
        to_records(self.model.predictor.by_node, self.listing.places, self.records)
        self.records[:, self.n_axes :][self.absent] = NEVER

    def listed_sums(self, part: int, less_empty: bool) -> ListedSums:
        try:
            zeros = self._spare.pop()
        except IndexError:
            zeros = aligned_zeros(self.records.shape, self.precision)
        sums = self.kernel(self.model, self.listing, self.records, zeros)
        count = len(self.listing.signs)
        sums.add_listed(count * part // N_PARTS, count * (part + 1) // N_PARTS, less_empty)
        return sums

    @abstractmethod
    def sums(self, rng: np.random.Generator | None) -> Iterable[ListedSums]:
        """Return the parts of the log-likelihood at the values last loaded."""

    def __call__(
        self, values: Floats, rng: np.random.Generator | None = None, with_value: bool = True
    ) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient. The value is worked out whether or not it is
        wanted."""
        self.load(values)
        gradient = self.model.gradient
        value = 0.0
        by_place = np.zeros_like(self.records)
        gradient.overall.fill(0)
        for part in self.sums(rng):
            value += part.total
            drain(part.sums, by_place)
            self._spare.append(part.sums)
            gradient.overall[:] += part.gradient.overall
        from_records(by_place, self.listing.places, gradient.by_node)
        self.calls += 1
        own, by_parameter = self.model.finish(values)
        return value + own, by_parameter

"""The log posterior and its gradient: exact for a small network, and estimated for a large one."""

import numpy as np

from ..._kernels import Likelihood, Model, Partition
from ...model.posterior import Posterior
from ...support.threads import thread_pool
from ...support.types import Floats, Mapper
from ..optimiser.sparse_likelihood import SparseLikelihood
from ..packing import Packed, cpu_path
from ..partitions import in_one_cluster, with_clusters
from .coordinates import Coordinates
from .sampled_likelihood import SampledLikelihood

MAX_DENSE_DYADS = 5_000_000  # up to which the sampler's loop over them all is the quicker
SPLIT_TRIES = 6
# Of the ties: the bound on the ties expected among skipped pairs. It is loose, and the true number
# is a hundred times smaller or more.
SKIPPED_SHARE = 0.2
TILE_COST = 12  # in sampled pairs
MOST_RELATIVE_COST = 3  # of a sum over tiles, beside one over sampled pairs
MAX_TILED_NODES = 100_000  # beyond which a correction's draws would be too few to say anything


def is_dense(posterior: Posterior) -> bool:
    return posterior.observed.n_dyads <= MAX_DENSE_DYADS


class Density:
    def __init__(
        self,
        posterior: Posterior,
        near: Floats,
        mapper: Mapper,
        packed: Packed | None = None,
        bent: bool = False,
    ) -> None:
        """``near`` is any plausible parameter vector."""
        at = posterior.layout
        self.coordinates, self.model = Coordinates(at, bent), Model(posterior, cpu_path())
        self.mapper = mapper
        self.posterior, self.drawn = posterior, in_one_cluster(posterior, near)[at.drawn]
        self.partition = Partition(self.model) if posterior.clusters else None
        self.n_tries = 0  # of splits and merges, in a step
        self.likelihood: Likelihood | SampledLikelihood | SparseLikelihood
        self.sampled: SampledLikelihood | None = None
        self.relative_cost = 1.0
        self.tiled: SparseLikelihood | None = None
        if is_dense(posterior):
            self.likelihood = Likelihood(packed or Packed(posterior))
        else:
            self.sampled = SampledLikelihood(posterior, at.positions_of(near), mapper)
            self.likelihood = self.sampled

    def choose_sums(self, near: Floats) -> bool:
        """For a large network, sum over all but far pairs if that is affordable near these values,
        and say so. Sampled pairs cost less, but their noise has heavy tails, which biases alpha."""
        if self.sampled is None or self.posterior.layout.n_nodes > MAX_TILED_NODES:
            return False
        if self.tiled is None:
            self.tiled = SparseLikelihood(self.posterior, self.mapper, np.zeros(1, dtype=np.int64))
            self.tiled.tolerance = SKIPPED_SHARE * self.posterior.observed.n_edges.sum()
        self.relative_cost = TILE_COST * self.tiled.expected_tiles(near) / self.sampled.n_pairs
        is_affordable = self.relative_cost <= MOST_RELATIVE_COST
        self.likelihood = self.tiled if is_affordable else self.sampled
        return is_affordable

    def resume_clusters(self, drawn: Floats) -> None:
        self.drawn, self.n_tries = drawn, SPLIT_TRIES

    def open_clusters(self, q: Floats, rng: np.random.Generator) -> None:
        """Until now, all the nodes have been in one."""
        values = with_clusters(self.posterior, self.completed(self.coordinates.values(q), rng), rng)
        self.resume_clusters(values[self.posterior.layout.drawn])

    def completed(self, values: Floats, rng: np.random.Generator) -> Floats:
        """With any clusters drawn given these positions, by one more sweep of a running chain."""
        if self.partition:
            values[self.posterior.layout.drawn] = self.drawn
            self.partition.mix(values, rng, 1, self.n_tries)
            self.drawn = values[self.posterior.layout.drawn]
        return values

    def log_likelihood(self, values: Floats, rng: np.random.Generator) -> float:
        if isinstance(self.likelihood, Likelihood):
            return self.likelihood.value(values)
        return self._of_data(values, True, rng)[0]

    def _of_data(
        self, values: Floats, with_value: bool, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        if isinstance(self.likelihood, SampledLikelihood):
            return self.likelihood(values, rng)
        if isinstance(self.likelihood, SparseLikelihood):
            return self.likelihood(values)
        return self.likelihood.value(values) if with_value else 0, self.likelihood.gradient(values)

    def __call__(
        self, q: Floats, with_value: bool, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        """In the unbounded coordinates, which are overwritten."""
        values = self.completed(self.coordinates.values(q), rng)
        value, gradient = self._of_data(values, with_value, rng)
        value += self.model.add_prior(values, gradient)
        return value + self.coordinates.pull_back(values, gradient), gradient


def log_likelihoods(posterior: Posterior, draws: Floats, cores: int) -> Floats:
    """For a large network, each is estimated from its own sample of pairs."""
    rng = np.random.default_rng(0)
    with thread_pool(cores) as threads:
        density = Density(posterior, draws[0], threads.map)
        return np.array([density.log_likelihood(values, rng) for values in draws])

"""The log posterior and its gradient: exact for a small network, and estimated for a large one."""

import numpy as np

from ..._kernels import Likelihood, Model, Partition
from ...model.posterior import Posterior
from ...support.threads import thread_pool
from ...support.types import Floats, Mapper
from ..packing import Packed, cpu_path
from ..partitions import in_one_cluster, with_clusters
from .coordinates import Coordinates
from .sampled_likelihood import SampledLikelihood

MAX_DENSE_DYADS = 5_000_000  # up to which the sampler's loop over them all is the quicker
SPLIT_TRIES = 6


def is_dense(posterior: Posterior) -> bool:
    return posterior.observed.n_dyads <= MAX_DENSE_DYADS


class Density:
    def __init__(
        self, posterior: Posterior, near: Floats, mapper: Mapper, packed: Packed | None = None
    ) -> None:
        """``near`` is any plausible parameter vector."""
        at = posterior.layout
        self.coordinates, self.model = Coordinates(at), Model(posterior, cpu_path())
        self.posterior, self.drawn = posterior, in_one_cluster(posterior, near)[at.drawn]
        self.partition = Partition(self.model) if posterior.clusters else None
        self.n_tries = 0  # of splits and merges, in a step
        self.likelihood: Likelihood | SampledLikelihood
        if is_dense(posterior):
            self.likelihood = Likelihood(packed or Packed(posterior))
        else:
            self.likelihood = SampledLikelihood(posterior, at.positions_of(near), mapper)

    def open_clusters(self, q: Floats, rng: np.random.Generator) -> None:
        """Until now, all the nodes have been in one."""
        values = with_clusters(self.posterior, self.completed(self.coordinates.values(q), rng), rng)
        self.drawn, self.n_tries = values[self.posterior.layout.drawn], SPLIT_TRIES

    def completed(self, values: Floats, rng: np.random.Generator) -> Floats:
        """With any clusters drawn given these positions, by one more sweep of a running chain."""
        if self.partition:
            values[self.posterior.layout.drawn] = self.drawn
            self.partition.mix(values, rng, 1, self.n_tries)
            self.drawn = values[self.posterior.layout.drawn]
        return values

    def log_likelihood(self, values: Floats, rng: np.random.Generator) -> float:
        if isinstance(self.likelihood, SampledLikelihood):
            return self.likelihood(values, rng)[0]
        return self.likelihood.value(values)

    def __call__(
        self, q: Floats, with_value: bool, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        """In the unbounded coordinates, which are overwritten."""
        values = self.completed(self.coordinates.values(q), rng)
        if isinstance(self.likelihood, SampledLikelihood):
            value, gradient = self.likelihood(values, rng)
        else:
            value = self.likelihood.value(values) if with_value else 0
            gradient = self.likelihood.gradient(values)
        value += self.model.add_prior(values, gradient)
        return value + self.coordinates.pull_back(values, gradient), gradient


def log_likelihoods(posterior: Posterior, draws: Floats, cores: int) -> Floats:
    """For a large network, each is estimated from its own sample of pairs."""
    rng = np.random.default_rng(0)
    with thread_pool(cores) as threads:
        density = Density(posterior, draws[0], threads.map)
        return np.array([density.log_likelihood(values, rng) for values in draws])

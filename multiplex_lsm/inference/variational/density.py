"""The log posterior and its gradient: exact for a small network, and estimated for a large one."""

import numpy as np

from ..._kernels import Likelihood, Model
from ...model.posterior import Posterior
from ...support.threads import thread_pool
from ...support.types import Floats, Mapper
from ..packing import Packed, cpu_path
from .coordinates import Coordinates
from .sampled_likelihood import SampledLikelihood

MAX_DENSE_DYADS = 5_000_000  # up to which the sampler's loop over them all is the quicker


def is_dense(posterior: Posterior) -> bool:
    return posterior.observed.n_dyads <= MAX_DENSE_DYADS


class Density:
    def __init__(self, posterior: Posterior, near: Floats, mapper: Mapper) -> None:
        """``near`` is any plausible parameter vector."""
        at = posterior.layout
        self.coordinates, self.model = Coordinates(at), Model(posterior, cpu_path())
        self.likelihood: Likelihood | SampledLikelihood
        if is_dense(posterior):
            self.likelihood = Likelihood(Packed(posterior))
        else:
            self.likelihood = SampledLikelihood(posterior, at.positions_of(near), mapper)

    def log_likelihood(self, values: Floats, rng: np.random.Generator) -> float:
        if isinstance(self.likelihood, SampledLikelihood):
            return self.likelihood(values, rng)[0]
        return self.likelihood.value(values)

    def __call__(
        self, q: Floats, with_value: bool, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        """In the unbounded coordinates, which are overwritten."""
        values = self.coordinates.values(q)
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

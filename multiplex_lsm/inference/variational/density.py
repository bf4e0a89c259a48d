"""The log posterior and its gradient: exact for a small network, and estimated for a large one."""

import numpy as np

from ..._kernels import Likelihood, Model, Transform
from ...model.layout import Layout
from ...model.posterior import Posterior
from ...support.threads import thread_pool
from ...support.types import Floats, Mapper
from ..likelihood.dense import Packed, cpu_path
from ..likelihood.sampled import SampledLikelihood
from ..likelihood.sparse import Listing, SparseLikelihood
from ..likelihood.tiled import TiledLikelihood
from ..starts import released, seeded
from .donors import Donors

# Up to this many dyads, the sampler's loop over them all is the quicker.
MAX_DENSE_DYADS = 5_000_000
N_TRIES = 6  # Each step tries the larger moves of any drawn blocks so many times.
# The skipped pairs may be expected to have at most this share of the ties. The bound is loose, and
# the true number is a hundred times smaller or more.
SKIPPED_SHARE = 0.2
TILE_COST = 12  # A tile costs as much as so many sampled pairs.
# A sum over tiles may cost this many times as much as one over sampled pairs.
MOST_RELATIVE_COST = 3
MAX_TILED_NODES = 100_000  # With more nodes, a correction's draws would be too few to say anything.


def is_dense(posterior: Posterior) -> bool:
    return posterior.observed.n_cells <= MAX_DENSE_DYADS or posterior.observed.groups.count > 1


def transform_of(at: Layout, softplus: bool = False) -> Transform:
    """Return the transform to the coordinates in which the approximation is normal or, with
    ``softplus``, to the sampler's."""
    return Transform(at, cpu_path(), at.size, softplus)


class Density:
    def __init__(
        self,
        posterior: Posterior,
        near: Floats,
        mapper: Mapper,
        packed: Packed | None = None,
        softplus: bool = False,
    ) -> None:
        """Set up the sums. ``near`` is any plausible parameter vector."""
        at = posterior.layout
        self.transform = transform_of(at, softplus)
        self.model = Model(posterior, cpu_path())
        self.posterior = posterior
        self.drawn = released(posterior, near)[at.drawn]
        self.n_tries, self.relative_cost = 0, 1.0
        has_gaps = posterior.covariate_term.gaps.count > 0
        self.donors = Donors(posterior, self.model, is_dense(posterior)) if has_gaps else None
        self.likelihood: Likelihood | SparseLikelihood
        self.sampled: SampledLikelihood | None = None
        self.tiled: TiledLikelihood | None = None
        if is_dense(posterior):
            self.likelihood = Likelihood(packed or Packed(posterior))
        else:
            self.likelihood = self.sampled = SampledLikelihood(Listing(posterior, near), mapper)

    def choose_sums(self, near: Floats) -> bool:
        """Switch a large network to summing over all but far pairs, if that is affordable near
        these values, and return whether it is. Sampled pairs cost less, but their noise has heavy
        tails, which biases alpha."""
        if self.sampled is None or self.posterior.layout.n_nodes > MAX_TILED_NODES:
            return False
        if self.tiled is None:
            self.tiled = TiledLikelihood(self.sampled.listing, self.sampled.mapper)
            self.tiled.tolerance = SKIPPED_SHARE * self.posterior.observed.n_edges.sum()
        self.relative_cost = TILE_COST * self.tiled.expected_tiles(near) / self.sampled.n_pairs
        is_affordable = self.relative_cost <= MOST_RELATIVE_COST
        self.likelihood = self.tiled if is_affordable else self.sampled
        return is_affordable

    def resume(self, drawn: Floats) -> None:
        self.drawn, self.n_tries = drawn, N_TRIES

    def seed(self, q: Floats, rng: np.random.Generator) -> None:
        """Set the discrete parameters to suit these values. Until now, they have held nothing in
        place."""
        values = seeded(self.posterior, self.completed(q, rng), rng)
        self.resume(values[self.posterior.layout.drawn])

    def completed(self, q: Floats, rng: np.random.Generator) -> Floats:
        """Return the parameters' values at these coordinates, which are overwritten."""
        return self.redrawn(self.transform.values(q), rng)

    def redrawn(self, values: Floats, rng: np.random.Generator) -> Floats:
        """Draw any discrete parameters given the rest, by one more sweep of a running chain."""
        if len(self.drawn):
            values[self.posterior.layout.drawn] = self.drawn
            self.model.redraw(values, rng, 1, self.n_tries)
            if self.donors and self.n_tries:
                self.donors.redraw(values, rng)
            self.drawn = values[self.posterior.layout.drawn]
        return values

    def log_likelihood(self, values: Floats, rng: np.random.Generator) -> float:
        if isinstance(self.likelihood, Likelihood):
            return self.likelihood.value(values)
        return self.likelihood(values, rng)[0]

    def __call__(
        self, q: Floats, with_value: bool, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        """Return the log posterior and its gradient in the unbounded coordinates ``q``, which are
        overwritten."""
        values = self.completed(q, rng)
        value, gradient = self.likelihood(values, rng, with_value)
        value += self.model.add_prior(values, gradient)
        return value + self.transform.add_jacobian(values, gradient), gradient


def log_likelihoods(posterior: Posterior, draws: Floats, cores: int) -> Floats:
    """Return each draw's log-likelihood. For a large network, each is estimated from a new sample
    of pairs."""
    rng = np.random.default_rng(0)
    with thread_pool(cores) as threads:
        density = Density(posterior, draws[0], threads.map)
        return np.array([density.log_likelihood(values, rng) for values in draws])

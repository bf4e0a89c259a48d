"""What the optimiser maximises, and the coordinates in which it does so."""

import numpy as np

from ..._kernels import Model
from ...model.blocks import Hierarchy
from ...model.posterior import Posterior
from ...support.types import Floats
from ..guides import guides
from ..likelihood.sparse import SparseLikelihood
from ..starts import guess_curvatures

LOG_LIMIT = 25.0  # The blocks that are taken in logarithms are kept within this.


def log_prior(posterior: Posterior, model: Model, values: Floats) -> tuple[float, Floats]:
    """Return the log prior and its gradient, with what the terms add to keep the mode away from
    spikes."""
    at, gradient = posterior.layout, np.zeros(len(values))
    value = model.add_prior(values, gradient)
    blocks, by_block = at.split(values), at.split(gradient)
    return value + sum(x.adjust_mode(blocks, by_block) for x in guides(posterior)), gradient


class Objective:
    """Minus the log posterior, as a function of steps from some parameters.

    Steps are in rough conditional standard deviations, and on a log scale for some blocks. One
    more coordinate, the last, rescales the whole space as the free betas shrink to match;
    without it, the optimiser would have to move every node in step to do that.
    """

    def __init__(self, likelihood: SparseLikelihood, values: Floats) -> None:
        self.likelihood, self.posterior = likelihood, likelihood.posterior
        at, observed = self.posterior.layout, self.posterior.observed
        self.free = free = at.free
        self.logged = at.logged
        self.origin = values.copy()
        self.origin[self.logged] = np.log(values[self.logged])

        self.units = free / np.sqrt(self._curvatures(values))
        self.scale_unit = 1 / np.sqrt(8 * observed.n_edges[self.posterior.reference_layer] + 8)
        self.lower = np.where(self.logged, -LOG_LIMIT, at.lower)
        self.upper = np.where(self.logged, LOG_LIMIT, at.upper)

    def _curvatures(self, values: Floats) -> Floats:
        at = self.posterior.layout
        curvatures = guess_curvatures(self.posterior, values, for_mode=True)
        for block in at.blocks.values():
            if isinstance(prior := block.prior, Hierarchy) and block.size:
                groups = zip(
                    prior.groups(values[at[block.name]]), values[at[prior.mean]], strict=True
                )
                spread = np.array([1 + ((group - mean) ** 2).sum() for group, mean in groups])
                size = np.array(prior.sizes)
                curvatures[at[prior.mean]] = (size + 1 / prior.tau) * (prior.nu + size) / spread
        return curvatures

    def bounds(self) -> tuple[Floats, Floats]:
        free = self.free
        lower, upper = (
            (limit - self.origin)[free] / self.units[free] for limit in (self.lower, self.upper)
        )
        most = 2 / self.scale_unit
        return np.append(np.minimum(lower, 0), -most), np.append(np.maximum(upper, 0), most)

    def values(self, steps: Floats) -> Floats:
        at = self.posterior.layout
        free = self.free
        log_scale = self.scale_unit * steps[-1]
        values = self.origin.copy()
        values[free] += self.units[free] * steps[:-1]
        values = values.clip(self.lower, self.upper)
        at.rescale(values, log_scale)
        values[self.logged] = np.exp(values[self.logged])
        return np.where(free, values, at.fixed)

    def __call__(self, steps: Floats) -> tuple[float, Floats]:
        at, values = self.posterior.layout, self.values(steps)
        value, gradient = self.likelihood(values)
        prior, prior_gradient = log_prior(self.posterior, self.likelihood.model, values)
        gradient += prior_gradient
        gradient[self.logged] *= values[self.logged]
        along = at.along_scale(values, gradient)
        gradient[at.positions] *= np.exp(self.scale_unit * steps[-1])
        gradient[at.signed] *= np.exp(self.scale_unit * steps[-1] * at.powers[at.signed])
        scaled = np.append((gradient * self.units)[self.free], along * self.scale_unit)
        return -(value + prior), -scaled

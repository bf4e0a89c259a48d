"""Fits a posterior by either method."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.posterior import Posterior
from ..support.threads import Cancellation, Resources
from .optimiser.climb import Optimum, find_mode
from .sampler.run import Plan, Sample, sample


@dataclass(frozen=True)
class Solver:
    method: str
    plan: Plan
    max_iterations: int
    resources: Resources

    def __call__(self, posterior: Posterior, rng: np.random.Generator) -> Sample | Optimum:
        if self.method == "map":
            return find_mode(posterior, self.max_iterations, rng, self.resources)
        return sample(posterior, self.plan, rng, self.resources)

    def on_worker(self, cancellation: Cancellation) -> "Solver":
        """The same, for a task that an executor runs."""
        return replace(
            self, resources=Resources(cores=1, progress=False, cancellation=cancellation)
        )

"""Fits a posterior by any method."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..model.posterior import Posterior
from ..support.threads import Cancellation, Resources
from .first_values import first_values
from .guides import without_mode
from .optimiser.climb import DEFAULT_ITERATIONS, Optimum, find_mode
from .sampler.run import Plan, Sample, checked_packing, sample
from .variational.approximation import Approximation
from .variational.density import MAX_TILED_NODES, is_dense
from .variational.run import DEFAULT_STEPS, approximate

METHODS = ("mcmc", "variational", "map")
Outcome: TypeAlias = Sample | Approximation | Optimum


@dataclass(frozen=True)
class Solver:
    method: str
    plan: Plan
    max_iterations: int | None
    resources: Resources

    def __call__(self, posterior: Posterior, rng: np.random.Generator) -> Outcome:
        limit = self.max_iterations
        if self.method == "map":
            if lacking := [term.title for term in without_mode(posterior)]:
                raise ValueError(
                    f'method="map" cannot fit {lacking[0]}, which have no useful mode. Use '
                    'method="mcmc" or, for a large network, method="variational".'
                )
            return find_mode(posterior, limit or DEFAULT_ITERATIONS, rng, self.resources)
        if self.method == "variational":
            return approximate(
                posterior, self.plan.chains, limit or DEFAULT_STEPS, rng, self.resources
            )
        packed = checked_packing(posterior, self.plan, self.resources)
        start = first_values(posterior, rng, self.resources)
        return sample(packed, [start], self.plan, rng, self.resources)

    def unused_options(self, posterior: Posterior) -> set[str]:
        """Return the options of ``fit_lsm`` that change nothing in this fit."""
        if self.method == "mcmc":
            return {"max_iterations"}
        unused = {"draws", "warmup", "thin"}
        is_variational = self.method == "variational"
        if is_variational and is_dense(posterior):
            return unused
        has_starts = is_variational and posterior.layout.n_nodes <= MAX_TILED_NODES
        return {*unused, "executor", *([] if has_starts or self.plan.chains == 1 else ["chains"])}

    def on_worker(self, cancellation: Cancellation) -> "Solver":
        """Return this solver for use inside a task that an executor runs: on one core, and with no
        progress bar."""
        own = replace(self.resources, cores=1, progress=False, executor=None)
        return replace(self, resources=replace(own, cancellation=cancellation))

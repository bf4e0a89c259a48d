"""The posterior mode, by L-BFGS-B."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from .._progress import Progress
from .._types import Floats
from ..model.geodesics import mds_positions
from ..model.observed import Observed
from ..model.posterior import Posterior
from .alignment import principal_axes
from .objective import Objective
from .packing import Packed
from .runner import Resources, Runner
from .search import plausible, search
from .sparse_likelihood import SparseLikelihood
from .starts import starting_values

DEFAULT_ITERATIONS = 3000
# Converged: no parameter is further than this from its best value given the rest, in rough
# conditional standard deviations.
GRADIENT_TOLERANCE = 0.02
FIRST_ROUND, LONGEST_ROUND = 25, 200  # iterations between updates of the scaling
MAX_SEARCHED_DYADS = 300_000  # up to here, the sampler's search is quick enough to start from
N_SEARCHED_STARTS, SEARCH_LENGTH = 3, 15


@dataclass(frozen=True, eq=False)
class Optimum:
    values: Floats
    log_likelihood: float
    log_posterior: float
    iterations: int
    gradient: float  # the largest scaled, projected one

    @property
    def converged(self) -> bool:
        return self.gradient <= GRADIENT_TOLERANCE


def find_mode(
    posterior: Posterior, max_iterations: int, rng: np.random.Generator, resources: Resources
) -> Optimum:
    starts = _starts(posterior, rng, resources)
    threads, stop = ThreadPoolExecutor(resources.cores, "multiplex_lsm"), np.zeros(1, np.int64)
    with closing(
        Progress(resources.progress, len(starts) * max_iterations, "iteration")
    ) as progress:
        try:
            likelihood = SparseLikelihood(posterior, threads.map, stop)
            found = [_climb(likelihood, start, max_iterations, progress) for start in starts]
        finally:
            stop[0] = 1
            threads.shutdown(cancel_futures=True)
    best = max(found, key=lambda optimum: optimum.log_posterior)
    positions = posterior.layout.positions_of(best.values)
    positions[:] = principal_axes(positions, np.ones(len(positions)))
    return best


def _starts(posterior: Posterior, rng: np.random.Generator, resources: Resources) -> list[Floats]:
    observed = posterior.observed
    if observed.n_layers * observed.n_nodes**2 <= MAX_SEARCHED_DYADS:
        with Runner(Packed(posterior), replace(resources, progress=False), 0) as runner:
            stretches = plausible(search(posterior, runner, 1, SEARCH_LENGTH, rng))
        return [stretch.chain.values for stretch in stretches[:N_SEARCHED_STARTS]]
    # Sparse layers each fall into pieces, so paths are traced through all of them together.
    union = Observed.complete(False, [np.concatenate(observed.edges)], observed.n_nodes)
    return [starting_values(posterior, mds_positions(union, posterior.dim), rng)]


def _climb(
    likelihood: SparseLikelihood, values: Floats, max_iterations: int, progress: Progress
) -> Optimum:
    done, length = 0, FIRST_ROUND
    while True:
        objective = Objective(likelihood, values)
        lower, upper = objective.bounds()
        options: Any = {
            "maxiter": min(length, max_iterations - done),
            "gtol": GRADIENT_TOLERANCE,
            "ftol": 0,
        }
        found = minimize(
            objective,
            np.zeros(len(lower)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lower, upper),
            options=options,
            callback=lambda _: progress.add(1),
        )
        values, done, length = (
            objective.values(found.x),
            done + found.nit,
            min(2 * length, LONGEST_ROUND),
        )
        gradient = float(np.abs((found.x - found.jac).clip(lower, upper) - found.x).max())
        progress.describe(f"Gradient {gradient:.2g}, to fall to {GRADIENT_TOLERANCE}")
        if gradient <= GRADIENT_TOLERANCE or done >= max_iterations or not found.nit:
            progress.describe("Optimising", done - max_iterations)
            return Optimum(values, likelihood(values)[0], -float(found.fun), done, gradient)

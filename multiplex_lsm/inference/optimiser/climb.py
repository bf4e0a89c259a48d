"""The posterior mode, by L-BFGS-B."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.posterior import Posterior
from ...support.checkpoint import resumed
from ...support.progress import Progress
from ...support.threads import Resources, thread_pool
from ...support.types import Floats
from ..adaptation.search import quick_search
from ..draws.alignment import turn_to_axes
from ..likelihood.dense import Packed
from ..likelihood.listed import ListedLikelihood
from ..likelihood.sparse import Listing, SparseLikelihood, lists_all
from ..likelihood.tiled import TiledLikelihood
from ..starts import inside_bounds, is_large, starting_values
from ..variational.run import from_one
from .objective import Objective

DEFAULT_ITERATIONS = 1000
# The climb has converged if no parameter is further than this from its best value given the rest,
# in rough conditional standard deviations.
GRADIENT_TOLERANCE = 0.02
# Among many thousands, a few are always on the move. So it has also converged if a longest round
# raises the log posterior by less than this for each parameter, as a shift of 0.07 such sds would.
GAIN_TOLERANCE = 0.0025
FIRST_ROUND, LONGEST_ROUND = 25, 50  # The scaling is updated after so many iterations.
N_SEARCHED_STARTS, MOVING_STEPS = 3, 240


@dataclass(frozen=True, eq=False)
class Optimum:
    values: Floats
    log_likelihood: float
    log_posterior: float
    iterations: int
    gradient: float  # the largest scaled, projected one
    converged: bool


def find_mode(
    posterior: Posterior, max_iterations: int, rng: np.random.Generator, resources: Resources
) -> Optimum:
    starts = _starts(posterior, rng, resources)
    with (
        Progress(resources.progress, len(starts) * max_iterations, "iteration") as progress,
        thread_pool(resources.cores) as threads,
    ):
        kind = ListedLikelihood if lists_all(posterior) else TiledLikelihood
        likelihood = kind(Listing(posterior, starts[0]), threads.map)

        def climb() -> list[Optimum]:
            return [_climb(likelihood, x, max_iterations, progress, resources) for x in starts]

        try:
            inputs = "modes", posterior, starts, max_iterations
            found = resumed(resources.checkpoint, climb, rng, *inputs)
        finally:
            likelihood.stop[0] = 1
    best = max(found, key=lambda optimum: optimum.log_posterior)
    turn_to_axes(posterior, best.values)
    return best


def _starts(posterior: Posterior, rng: np.random.Generator, resources: Resources) -> list[Floats]:
    values = starting_values(posterior, rng)
    if is_large(posterior):
        return [
            set_moving(posterior, values, rng, resources)
            if posterior.geometry.follows_time
            else values
        ]
    return quick_search(Packed(posterior), values, rng, resources)[:N_SEARCHED_STARTS]


def set_moving(
    posterior: Posterior, values: Floats, rng: np.random.Generator, resources: Resources
) -> Floats:
    """Return a start in which the nodes move. The usual start has one layout for all times, and
    beside it lies a lesser mode in which nobody moves. The noise of a short variational ascent gets
    away from that."""
    values = inside_bounds(posterior, values)
    return from_one(posterior, values, MOVING_STEPS, rng, resources).expected(posterior.layout)


def _climb(
    likelihood: SparseLikelihood,
    values: Floats,
    max_iterations: int,
    progress: Progress,
    resources: Resources,
) -> Optimum:
    from scipy.optimize import Bounds, minimize  # slow to import

    def count() -> None:
        resources.cancellation.check()
        progress.add(1)

    done, length, previous = 0, FIRST_ROUND, np.inf
    while True:
        objective = Objective(likelihood, values)
        lower, upper = objective.bounds()
        limit = min(length, max_iterations - done)
        options: Any = {"maxiter": limit, "gtol": GRADIENT_TOLERANCE, "ftol": 0}
        found = minimize(
            objective,
            np.zeros(len(lower)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lower, upper),
            options=options,
            callback=lambda _: count(),
        )
        values, done = objective.values(found.x), done + found.nit
        gradient = float(np.abs((found.x - found.jac).clip(lower, upper) - found.x).max())
        is_flat = found.nit == LONGEST_ROUND and previous - found.fun < GAIN_TOLERANCE * len(lower)
        converged = bool(gradient <= GRADIENT_TOLERANCE or is_flat)
        progress.describe(f"Optimising, gradient {gradient:.2g}")
        if converged or done >= max_iterations or not found.nit:
            progress.describe("Optimising", done - max_iterations)
            return Optimum(
                values, likelihood(values)[0], -float(found.fun), done, gradient, converged
            )
        length, previous = min(2 * length, LONGEST_ROUND), found.fun

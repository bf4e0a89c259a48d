"""From a posterior to its corrected approximation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import procrustes

from ...model.posterior import Posterior
from ...support.checkpoint import resumed
from ...support.progress import Progress
from ...support.threads import Resources, single_blas, thread_pool
from ...support.types import Floats
from ..adaptation.basins import PLAUSIBLE_GAP
from ..draws.alignment import turn_to_axes
from ..starts import inside_bounds, rival_start, starting_values
from .approximation import Approximation
from .ascent import ascend
from .density import MAX_TILED_NODES, Density, is_dense
from .refinement import by_chains, by_langevin

DEFAULT_STEPS, UNFOLDING_STEPS = 10_000, 150
AGREEMENT = 0.01  # Two bounds agree if they differ by at most this much for each parameter.
# Two maps are the same if one leaves at most this share of the other's variance unexplained.
SAME_MAP = 0.001


def approximate(
    posterior: Posterior,
    n_chains: int,
    max_steps: int,
    rng: np.random.Generator,
    resources: Resources,
) -> Approximation:
    """Fit the approximation and correct it. One whose bound is still rising is returned as it
    is."""

    def climb(values: Floats) -> Approximation:
        found = from_one(posterior, values, max_steps, rng, resources)
        turn_to_axes(posterior, found.means)
        return found

    first = climb(values := _usual_start(posterior, rng))
    if first.converged and is_dense(posterior):
        return by_chains(posterior, first, values, n_chains, rng, resources)
    if not first.converged or posterior.layout.n_nodes > MAX_TILED_NODES:
        return first

    # A rival start is tried once. It is repeated if it does best, and otherwise an unfolded one is,
    # until two agree.
    found = [first]
    start: Callable[[], Any] = partial(_unfolded_start, posterior, rng, resources)
    rival = partial(rival_start, posterior, first.expected(posterior.layout), 0, rng)
    if n_chains > 2 and (other := rival()) is not None:
        found.append(climb(other))
        start = start if first in _agreeing(posterior, found) else rival
    while len(found) < n_chains and len(_agreeing(posterior, found)) < 2:
        found.append(climb(start()))
    best = _agreeing(posterior, found)[:2]
    return by_langevin(posterior, best, len(best) >= min(n_chains, 2), rng, resources)


def _usual_start(posterior: Posterior, rng: np.random.Generator) -> Floats:
    with single_blas:
        return inside_bounds(posterior, starting_values(posterior, rng))


def _unfolded_start(posterior: Posterior, rng: np.random.Generator, resources: Resources) -> Floats:
    """Flatten a short ascent in a space with a spare dimension, where a folded map can open out."""
    lifted = replace(posterior, dim=posterior.dim + 1)
    start = _usual_start(posterior, rng)
    found = from_one(lifted, _usual_start(lifted, rng), UNFOLDING_STEPS, rng, resources)
    at = posterior.layout
    blocks = lifted.layout.split(found.expected(lifted.layout))
    axes = np.linalg.eigh(np.cov(blocks["positions"].T))[1]
    blocks["positions"] = blocks["positions"] @ axes[:, 1:]
    for name, block in at.split(start).items():
        if not at.blocks[name].drawn:
            block[...] = blocks[name]
    return start


def _agreeing(posterior: Posterior, found: list[Approximation]) -> list[Approximation]:
    """Return the approximation with the highest bound, and those that have found its solution.

    Either their bounds are about as high, or they have the same map. Ascents that stop at different
    points on the way to one solution can have bounds that are further apart.
    """
    ranked = sorted((x for x in found if x.converged), key=lambda x: -x.elbo)
    at = posterior.layout
    lowest = ranked[0].elbo - PLAUSIBLE_GAP - AGREEMENT * at.size
    main = posterior.observed.components[0]
    maps = [at.positions_of(x.means)[main] for x in ranked]
    pairs = zip(ranked, maps, strict=True)
    return [x for x, own in pairs if x.elbo >= lowest or procrustes(maps[0], own)[2] < SAME_MAP]


def from_one(
    posterior: Posterior,
    values: Floats,
    max_steps: int,
    rng: np.random.Generator,
    resources: Resources,
) -> Approximation:
    """Run one ascent from these values. The threads share each step."""
    with (
        Progress(resources.progress, 0, "step") as progress,
        thread_pool(resources.cores) as threads,
    ):

        def count(fewest: int) -> None:
            resources.cancellation.check()
            progress.expect(fewest)
            progress.add(1)

        progress.describe("Approximating")

        def climb() -> Approximation:
            density = Density(posterior, values, threads.map)
            return ascend(posterior, density, values, max_steps, rng, count)

        return resumed(resources.checkpoint, climb, rng, "ascent", posterior, values, max_steps)

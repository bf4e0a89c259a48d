"""From a posterior to its best approximation over several starts."""

from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.posterior import Posterior
from ...support.progress import Progress
from ...support.threads import Resources, single_blas, thread_pool
from ...support.types import Floats
from ..adaptation.search import most_varied, quick_search
from ..draws.alignment import turn_to_axes
from ..likelihood.dense import Packed
from ..sampler.chain import Control
from ..sampler.runner import Runner
from ..starts import inside_bounds, is_large, rival_starts, starting_values
from .approximation import Approximation
from .ascent import ascend
from .density import Density, is_dense
from .refinement import refined

DEFAULT_STEPS, TRIAL_STEPS = 10_000, 120


def approximate(
    posterior: Posterior,
    n_starts: int,
    max_steps: int,
    rng: np.random.Generator,
    resources: Resources,
) -> Approximation:
    with single_blas:
        values = inside_bounds(posterior, starting_values(posterior, rng))
    if is_dense(posterior):
        best = _from_several(posterior, values, n_starts, max_steps, rng, resources)
    else:
        best = from_one(posterior, values, max_steps, rng, resources)
    turn_to_axes(posterior, best.means)
    return refined(posterior, best, n_starts, rng, resources)


def from_one(
    posterior: Posterior,
    values: Floats,
    max_steps: int,
    rng: np.random.Generator,
    resources: Resources,
) -> Approximation:
    """The threads share each step."""
    with (
        Progress(resources.progress, 0, "step") as progress,
        thread_pool(resources.cores) as threads,
    ):

        def count(fewest: int) -> None:
            resources.cancellation.check()
            progress.expect(fewest)
            progress.add(1)

        progress.describe("Approximating")
        density = Density(posterior, values, threads.map)
        return ascend(posterior, density, values, max_steps, rng, count)


def _from_several(
    posterior: Posterior,
    values: Floats,
    n_starts: int,
    max_steps: int,
    rng: np.random.Generator,
    resources: Resources,
) -> Approximation:
    """A task for each start: the sampler's, if its search is quick, or else ever more shaken
    ones and any rivals. Of the latter kinds, only the best after a trial goes on."""
    at, packed = posterior.layout, Packed(posterior)
    if is_large(posterior):
        starts = [values.copy() for _ in range(n_starts)]
        for start, shake in zip(starts, np.linspace(0, 1, n_starts), strict=True):
            positions = start[at.positions]
            positions += shake * positions.std() * rng.standard_normal(len(positions))
        if n_starts > 1:
            rivals = rival_starts(posterior, values, rng)[: n_starts - 1]
            starts[n_starts - len(rivals) :] = [inside_bounds(posterior, x) for x in rivals]
    else:
        segments = quick_search(packed, values, n_starts, rng, resources)
        starts = [
            inside_bounds(posterior, x.chain.values)
            for x in most_varied(segments, at, n_starts, n_starts)
        ]
    with Runner(packed, resources, len(starts), "start") as runner:
        runner.progress.describe("Approximating")

        def best_of(starts: list[Floats], steps: int) -> Approximation:
            seeds = rng.integers(2**63, size=len(starts)).tolist()
            tasks = [partial(_task, *pair, steps) for pair in zip(starts, seeds, strict=True)]
            return max(runner.run(tasks, 1), key=lambda x: (x.converged, x.elbo))

        if is_large(posterior) and n_starts > 1 and max_steps > 2 * TRIAL_STEPS:
            trial = best_of(starts, TRIAL_STEPS)
            runner.progress.describe("Approximating", 1)
            found = best_of([trial.expected(at)], max_steps - trial.iterations)
            return replace(found, iterations=found.iterations + trial.iterations)
        return best_of(starts, max_steps)


def _task(
    values: Floats, seed: int, max_steps: int, packed: Packed, control: Control
) -> Approximation:
    def count(_: int) -> None:
        if control.stop[0]:
            raise CancelledError

    with single_blas:
        density = Density(packed.posterior, values, map, packed)
        return ascend(
            packed.posterior, density, values, max_steps, np.random.default_rng(seed), count
        )

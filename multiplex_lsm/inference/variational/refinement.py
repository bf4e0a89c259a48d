"""Runs on the posterior itself, which start from the approximation and correct it.

The approximation's sds are too small, and on sparse data its alphas are too low, by two sds or
more. A correction of its covariance alone would leave intervals that miss.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.posterior import Posterior
from ...support.checkpoint import resumed
from ...support.progress import Progress
from ...support.threads import Resources, single_blas, thread_pool
from ...support.types import Floats
from ..adaptation.effort import budget, expected_work
from ..draws.alignment import align_maps, spaced
from ..draws.diagnostics import ROUGH
from ..likelihood.dense import Packed
from ..sampler.chain import are_independent
from ..sampler.run import Plan, sample
from .approximation import Approximation, Correction
from .ascent import may_sum_exactly
from .density import Density
from .langevin import langevin_draws

WARMUPS, FEWEST_DRAWS, FEWEST_STEPS = (75, 180), 50, 240
# The warm-up and the first round get these shares of the budget.
WARMUP_SHARE, FIRST_SHARE = 0.15, 0.3


def by_chains(
    posterior: Posterior,
    found: Approximation,
    start: Floats,
    n_chains: int,
    rng: np.random.Generator,
    resources: Resources,
) -> Approximation:
    """Run the sampler until its chains agree roughly. Half of its searches begin at the
    approximation, and half where that began, in case it has gone to a lesser basin."""
    at = posterior.layout
    affordable = budget(posterior) / expected_work(posterior, n_chains)
    draws = min(max(FIRST_SHARE * affordable, FEWEST_DRAWS), found.n_draws / n_chains)
    warmup = int(np.clip(WARMUP_SHARE * affordable, *WARMUPS))
    plan = Plan(n_chains, warmup, max(int(draws) // 2 * 2, 2), 1, persist=True, settle=True)
    near = next(found.each_draw(at, 2))
    if found.drawn is not None:
        near[at.drawn] = found.drawn[0]
    run = sample(Packed(posterior), [near, start], plan, rng, resources, ROUGH)
    correction = Correction(n_chains, are_independent(run.chains), run.left_behind)
    return replace(
        _with_draws(found, np.vstack([*run.draws])),
        converged=correction.is_independent and ROUGH.shortfall(run.checks) < 1,
        correction=correction,
    )


def by_langevin(
    posterior: Posterior,
    found: Sequence[Approximation],
    is_independent: bool,
    rng: np.random.Generator,
    resources: Resources,
) -> Approximation:
    """Correct a large network's best approximation by a run from each of these, unless that would
    cost too much or a run fails."""
    best, runs = replace(found[0], converged=is_independent), []
    for each in found:
        draws = None
        run = partial(_large_draws, posterior, each, rng, resources)
        with suppress(FloatingPointError):
            draws = resumed(resources.checkpoint, run, rng, "correction", posterior, each)
        if draws is None or not np.isfinite(draws).all():
            return replace(best, correction=Correction(1, is_independent, ()))
        runs.append(draws)
    count = max(min(*map(len, runs), best.n_draws // len(runs)) // 2 * 2, 2)
    draws = np.vstack([spaced(run[None], count) for run in runs])
    align_maps(posterior, draws[None])
    return replace(_with_draws(best, draws), correction=Correction(len(runs), is_independent, ()))


def _with_draws(found: Approximation, draws: Floats) -> Approximation:
    return replace(found, refined=draws, n_draws=len(draws), drawn=None)


def _large_draws(
    posterior: Posterior, found: Approximation, rng: np.random.Generator, resources: Resources
) -> Floats | None:
    """Return the draws of one Langevin run, or None if too few pairs are far enough apart to skip.
    Sampled gradients will not do instead: a run on them is biased, and predicts worse than the
    approximation."""
    near = found.expected(posterior.layout)
    with (
        Progress(resources.progress, 0, "step") as progress,
        thread_pool(resources.cores) as threads,
        single_blas,
    ):
        density = Density(posterior, near, threads.map, softplus=True)
        if found.drawn is not None:
            density.resume(found.drawn[0])
        if not density.choose_sums(near):
            return None
        dearer = 1 if may_sum_exactly(posterior) else max(density.relative_cost, 1)
        n_steps = max(int(found.iterations / dearer), FEWEST_STEPS)
        progress.describe("Correcting", n_steps)

        def count() -> None:
            resources.cancellation.check()
            progress.add(1)

        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return langevin_draws(density, found, n_steps, rng, count)

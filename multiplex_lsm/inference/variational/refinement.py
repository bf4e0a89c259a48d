"""A short run on the posterior itself, from the approximation, for about the same cost again.

The approximation's sds are too small, and on sparse data its alphas are too low, by two sds or
more. A correction of its covariance alone would leave intervals that miss.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...model.posterior import Posterior
from ...support.progress import Progress
from ...support.threads import Resources, single_blas, thread_pool
from ...support.types import Floats
from ..adaptation.brief import BRIEF_SWEEPS, briefly_tuned
from ..adaptation.effort import gradient_work, sweep_work
from ..draws.alignment import align_maps
from ..likelihood.dense import Packed
from ..sampler.runner import Runner
from .approximation import Approximation
from .ascent import may_sum_exactly
from .density import MAX_TILED_NODES, Density, is_dense
from .langevin import langevin_draws

DURATION = 4.0
MOST_CHAINS, FEWEST_SWEEPS, FEWEST_STEPS = 2, 50, 240
# A step of the ascent costs a gradient and this much more, in gradients of one dyad.
STEP_WORK, PARAMETER_WORK = 3e5, 50


def refined(
    posterior: Posterior,
    found: Approximation,
    n_starts: int,
    rng: np.random.Generator,
    resources: Resources,
) -> Approximation:
    """As it was, if it has not converged, would cost too much, or the run fails."""
    if not found.converged or posterior.layout.n_nodes > MAX_TILED_NODES:
        return found
    draws: Floats | None = None
    if is_dense(posterior):
        draws = _exact_draws(posterior, found, n_starts, rng, resources)
    else:
        with suppress(FloatingPointError):
            draws = _large_draws(posterior, found, rng, resources)
    if draws is None or not np.isfinite(draws).all():
        return found
    align_maps(posterior, draws[None])
    return replace(found, refined=draws, n_draws=len(draws), drawn=None)


def _exact_draws(
    posterior: Posterior,
    found: Approximation,
    n_starts: int,
    rng: np.random.Generator,
    resources: Resources,
) -> Floats:
    """The sampler, without its search for modes."""
    at, packed, n_chains = posterior.layout, Packed(posterior), min(n_starts, MOST_CHAINS)
    starts = np.array(list(found.each_draw(at, MOST_CHAINS)))[:n_chains]
    if found.drawn is not None:
        starts[:, at.drawn] = found.drawn[:n_chains]
    step_work = gradient_work(posterior) + STEP_WORK + PARAMETER_WORK * at.size
    with Runner(packed, resources, n_chains * BRIEF_SWEEPS) as runner:
        runner.progress.describe("Correcting")
        chains = briefly_tuned(runner, list(starts), DURATION, rng)
        budget = n_starts * found.iterations * step_work - runner.work
        affordable = int(budget / sum(sweep_work(packed, x.tuning) for x in chains))
        count = min(max(affordable, FEWEST_SWEEPS), found.n_draws // n_chains) // 2 * 2
        runner.progress.describe("Correcting", n_chains * count)
        return np.vstack([x.draws for x in runner.advance(chains, count, adapt=True)])


def _large_draws(
    posterior: Posterior, found: Approximation, rng: np.random.Generator, resources: Resources
) -> Floats | None:
    """None if too few pairs are far enough apart to skip. Sampled gradients will not do instead:
    a run on them is biased, and predicts worse than the approximation."""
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

"""Tunes chains that start near the posterior, with no search for modes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...support.threads import single_blas
from ...support.types import Floats, Reals
from ..sampler.chain import Chain, Tuning
from ..sampler.runner import Runner
from .metric import adapted
from .search import guess_metric, looseness

# Each window has so many sweeps, with trajectories of this duration.
WINDOWS = ((12, 1.5), (20, 1.5), (20, 3.0))
BRIEF_SWEEPS = sum(count for count, _ in WINDOWS)


def briefly_tuned(
    runner: Runner, starts: Sequence[Floats], duration: float, rng: np.random.Generator
) -> list[Chain]:
    """Return a chain from each start, after a short warm-up. Their step sizes should go on
    adapting, since the masses have only just been set."""
    posterior = runner.packed.posterior
    metric = guess_metric(posterior, starts[0])
    tuning = Tuning(metric, duration, 0.1 * looseness(posterior))
    chains = [Chain(x, np.random.default_rng(rng.integers(2**63, size=2)), tuning) for x in starts]
    earlier: list[Reals] = []
    for count, brief in WINDOWS:
        chains = [
            replace(x, tuning=replace(x.tuning, duration=min(brief, duration))) for x in chains
        ]
        segments = runner.advance(chains, count, adapt=True)
        latest = [segment.gradients[2:] for segment in segments]
        draws = np.vstack([segment.draws for segment in segments])
        with single_blas:
            metric = adapted(metric, posterior, draws, np.vstack(earlier + latest))
        tunings = [replace(x.chain.tuning, metric=metric, duration=duration) for x in segments]
        chains = [replace(x.chain, tuning=y) for x, y in zip(segments, tunings, strict=True)]
        earlier = latest
    return chains

"""From a posterior to aligned, diagnosed draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._checks import warn
from .._machine import require_memory
from .._types import Floats
from ..model.posterior import Posterior
from .alignment import align
from .chain import BRIDGE_DURATION, Chain, Stretch, Tuning
from .diagnostics import Check, diagnose
from .optimiser import find_mode
from .packing import Packed, cpu_path, packed_bytes
from .runner import Resources, Runner
from .starts import inside_bounds, is_large, starting_values
from .warmup import DURATION, Warmup, planned_sweeps

DEFAULT_DRAWS, DEFAULT_WARMUP = 1000, 300
# A default run goes on, while unconverged, up to this thinning and this many dyad gradients
# (about a minute on two cores). Counting work, not time, keeps results reproducible.
MAX_THIN, MAX_ATTEMPTS = 16, 5
MAX_WORK = 1.5e11
NANOSECONDS = {"avx512": 0.7, "avx2": 1.1, "portable": 3.5}  # a dyad gradient, roughly
START_ITERATIONS = 75
LONG_MINUTES = 5


@dataclass(frozen=True)
class Plan:
    """``persist`` lets a run that has not converged go on, with more thinning."""

    chains: int
    warmup: int
    draws: int
    thin: int
    persist: bool


@dataclass(frozen=True, eq=False)
class Sample:
    """(chain, draw, parameter) draws, and the chains, ready to go on."""

    draws: Floats
    log_likelihood: Floats
    chains: Sequence[Chain]
    warmup: int
    thin: int
    move_tallies: dict[str, Floats]
    checks: dict[str, Check]

    @property
    def converged(self) -> bool:
        return not any(check.failed.any() for check in self.checks.values())


def check_memory(posterior: Posterior, n_chains: int, n_draws: int) -> None:
    require_memory(
        packed_bytes(posterior) + 24.0 * posterior.observed.n_nodes**2,
        f"Sampling {posterior.observed.n_nodes:,} nodes",
        'Use method="map", whose memory follows the edges.',
    )
    require_memory(
        2 * 8.0 * n_chains * n_draws * posterior.layout.size,  # with one working copy
        f"Storing {n_chains:,} chains of {n_draws:,} draws",
        "Ask for fewer draws or chains; thin= makes a longer run without storing more.",
    )


def sample(
    posterior: Posterior, plan: Plan, rng: np.random.Generator, resources: Resources
) -> Sample:
    check_memory(posterior, plan.chains, max(plan.draws, plan.warmup // 2))
    sweeps = plan.chains * plan.draws * plan.thin
    total = planned_sweeps(plan.chains, plan.warmup) + sweeps
    _warn_if_long(posterior, total / min(resources.cores, plan.chains))
    if is_large(posterior):
        start = inside_bounds(
            posterior, find_mode(posterior, START_ITERATIONS, rng, resources).values
        )
    else:
        start = starting_values(posterior, rng)
    with Runner(Packed(posterior), resources, total) as runner:
        progress = runner.progress
        warmup = Warmup(posterior, runner, plan.chains)
        chains = warmup.run(start, plan.warmup, rng)
        progress.describe("Sampling")
        stretches = runner.advance(chains, plan.draws, thin=plan.thin)
        result = _collect(runner, None, stretches, plan.warmup, plan.thin)

        work = sweeps * sweep_work(posterior, chains[0].tuning)
        for attempt in range(MAX_ATTEMPTS):
            if not plan.persist or result.converged or result.thin >= MAX_THIN:
                break
            chains, afresh = warmup.retune(stretches)
            # Dropping the draws may be cure enough, the first time.
            thin = result.thin * (1 if afresh and not attempt else 2)
            n_draws = plan.draws if afresh else plan.draws // 2
            sweeps = plan.chains * n_draws * thin
            work += sweeps * sweep_work(posterior, chains[0].tuning)
            if work > MAX_WORK:
                break
            progress.describe("Sampling longer", sweeps)
            stretches = runner.advance(chains, n_draws, thin=thin)
            if afresh:
                spent = result.warmup + plan.draws * result.thin
                result = _collect(runner, None, stretches, spent, thin)
            else:
                kept = replace(
                    result,
                    draws=result.draws[:, 1::2],
                    log_likelihood=result.log_likelihood[:, 1::2],
                )
                result = _collect(runner, kept, stretches, result.warmup, thin)
    return result


def _warn_if_long(posterior: Posterior, n_sweeps: float) -> None:
    at = posterior.layout
    step = 2 / at.size**0.25  # how steps shrink with dimension
    tuning = Tuning(np.zeros(0), DURATION, np.zeros(0), {"hamiltonian": step})
    minutes = n_sweeps * sweep_work(posterior, tuning) * NANOSECONDS[cpu_path()] / 60e9
    if minutes > LONG_MINUTES:
        time = f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
        warn(
            f'Sampling will take roughly {time}. method="map" gives estimates, without their '
            "uncertainty, in a small part of that.",
            UserWarning,
        )


def extend(posterior: Posterior, earlier: Sample, n_draws: int, resources: Resources) -> Sample:
    n_chains, n_earlier = earlier.log_likelihood.shape
    check_memory(posterior, n_chains, n_earlier + n_draws)
    packed = Packed(posterior)
    with Runner(packed, resources, n_chains * n_draws * earlier.thin) as runner:
        runner.progress.describe("Sampling")
        stretches = runner.advance(earlier.chains, n_draws, thin=earlier.thin)
        return _collect(runner, earlier, stretches, earlier.warmup, earlier.thin)


def sweep_work(posterior: Posterior, tuning: Tuning) -> float:
    """A sweep's cost in gradients of one dyad; a parameter costs about as much as twenty."""
    at = posterior.layout
    dyads = at.n_layers * at.n_nodes**2 / (1 if at.code.directed else 2)
    duration = tuning.duration + 2.5 * BRIDGE_DURATION * tuning.bridge_rates.sum()
    return float((dyads + 20 * at.size) * (duration / tuning.steps["hamiltonian"] + 10))


def _collect(
    runner: Runner,
    earlier: Sample | None,
    stretches: Sequence[Stretch],
    warmup: int,
    thin: int,
) -> Sample:
    """Append the stretches to any earlier draws, then align and diagnose them all."""
    draws = np.array([stretch.draws for stretch in stretches])
    log_likelihood = np.array([stretch.log_likelihood for stretch in stretches])
    tallies = [stretch.move_tallies for stretch in stretches]
    if earlier is not None:
        draws = np.concatenate([earlier.draws, draws], axis=1)
        log_likelihood = np.concatenate([earlier.log_likelihood, log_likelihood], axis=1)
        tallies.append(earlier.move_tallies)
    posterior = runner.packed.posterior
    align(posterior.layout.positions_of(draws), runner.map)
    return Sample(
        draws=draws,
        log_likelihood=log_likelihood,
        chains=[stretch.chain for stretch in stretches],
        warmup=warmup,
        thin=thin,
        move_tallies={name: np.sum([t[name] for t in tallies], axis=0) for name in tallies[0]},
        checks=diagnose(posterior, draws, log_likelihood, runner.map),
    )

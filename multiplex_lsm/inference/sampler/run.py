"""From a posterior to aligned, diagnosed draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ...model.posterior import Posterior
from ...support.machine import require_memory
from ...support.threads import Resources
from ...support.types import Floats
from ..adaptation.basins import LeftBehind
from ..adaptation.effort import (
    MAX_EFFORT,
    budget,
    intensified,
    next_growth,
    sweep_work,
    warn_if_long,
)
from ..adaptation.search import Searches
from ..adaptation.warmup import Warmup, planned_sweeps, search_length
from ..draws.alignment import align_maps
from ..draws.diagnostics import STRICT, Check, Standard, diagnose
from ..likelihood.dense import Packed, packed_bytes
from .chain import Chain, Segment, are_independent
from .runner import Runner

DEFAULT_CHAINS, DEFAULT_DRAWS, DEFAULT_WARMUP = 4, 1000, 300
NEAR_MISS, FAR_MISS = 2, 8  # These shortfalls from convergence count as near, and as far.
ONE_ROUND = 1.5  # A run that may not go on is given this effort.


@dataclass(frozen=True)
class Plan:
    """``persist`` lets a run that has not converged go on, with more effort for a draw.
    ``settle`` lets warm-up end early."""

    chains: int
    warmup: int
    draws: int
    thin: int
    persist: bool
    settle: bool

    @property
    def n_sweeps(self) -> int:
        """The number of sweeps up to the end of the first round."""
        return planned_sweeps(self.chains, self.warmup) + self.chains * self.draws * self.thin


@dataclass(frozen=True, eq=False)
class Sample:
    """The draws, as (chain, draw, parameter), and the chains, which are ready to go on."""

    draws: Floats
    log_likelihood: Floats
    chains: Sequence[Chain]
    warmup: int
    thin: int
    move_tallies: dict[str, Floats]
    checks: dict[str, Check]
    left_behind: Sequence[LeftBehind] = ()

    @property
    def n_chains(self) -> int:
        return len(self.chains)

    @property
    def converged(self) -> bool:
        return STRICT.shortfall(self.checks) < 1 and are_independent(self.chains)


Run = TypeVar("Run", Sample, Segment)


def check_memory(posterior: Posterior, n_chains: int, n_draws: int) -> None:
    require_memory(
        packed_bytes(posterior) + 24.0 * posterior.observed.groups.largest**2,
        f"Sampling {posterior.observed.n_nodes:,} nodes",
        'Use method="variational", whose memory follows the edges.',
    )
    require_memory(
        3 * 8.0 * n_chains * n_draws * posterior.layout.size,  # with working copies
        f"Storing {n_chains:,} chains of {n_draws:,} draws",
        "Ask for fewer draws or chains; thin= makes a longer run without storing more.",
    )


def checked_packing(posterior: Posterior, plan: Plan, resources: Resources) -> Packed:
    """Refuse a run that would not fit in memory, and warn of one that would take long."""
    check_memory(posterior, plan.chains, max(plan.draws, plan.warmup // 2))
    packed = Packed(posterior)
    warn_if_long(packed, plan.n_sweeps / min(resources.cores, plan.chains))
    return packed


def sample(
    packed: Packed,
    starts: Sequence[Floats],
    plan: Plan,
    rng: np.random.Generator,
    resources: Resources,
    standard: Standard = STRICT,
) -> Sample:
    """Search from these starts, warm up, and draw until the chains meet the standard."""
    with Runner(packed, resources, plan.n_sweeps) as runner:
        warmup = Warmup(Searches(runner, search_length(plan.warmup), rng), plan.chains)
        chains, n_warmup = warmup.run(starts, plan.warmup, plan.settle)
        if not plan.persist:
            chains = [replace(c, tuning=intensified(c.tuning, ONE_ROUND)[0]) for c in chains]
        runner.progress.describe("Sampling")
        segments = runner.advance(chains, plan.draws, thin=plan.thin)
        result = _collect(runner, None, segments, n_warmup, plan.thin)
        if plan.persist:
            result = _persist(warmup, result, segments, standard)
    return replace(result, left_behind=warmup.left_behind)


def _persist(
    warmup: Warmup, result: Sample, segments: Sequence[Segment], standard: Standard
) -> Sample:
    """Go on in rounds of rising effort, keeping as many draws, until converged or spent."""
    runner, (n_chains, n_draws) = warmup.runner, result.log_likelihood.shape
    base, effort, retuned_at = result.chains[0].tuning, 1.0, 0.0
    while (needed := min(standard.shortfall(result.checks), MAX_EFFORT)) >= 1:
        chains, afresh, distances = result.chains, False, result.checks["distance"]
        apart = np.unique(distances.index[standard.shortfalls(distances) >= 1, -2:])
        # A near miss needs only more of the same.
        if effort >= 2 * retuned_at and max(needed, effort) > NEAR_MISS:
            chains, afresh = warmup.retune(segments, base, apart)
            afresh |= len(chains[0].tuning.bridges) > len(base.bridges) and needed > FAR_MISS
            base = chains[0].tuning
        may_repeat = afresh and not retuned_at
        retuned_at = retuned_at if chains is result.chains else effort
        tuning, thin = intensified(base, effort)
        round_work = n_chains * n_draws * thin * sweep_work(runner.packed, tuning)
        spare = _spare_work(runner, standard, (needed - 1) * round_work) / round_work
        growth = next_growth(needed, min(spare + (not afresh), MAX_EFFORT / effort), may_repeat)
        if not growth:
            break
        tuning, thin = intensified(base, effort := effort * growth)
        result = replace(result, chains=[replace(chain, tuning=tuning) for chain in chains])
        n_new = n_draws if afresh else n_draws - int(n_draws / growth)
        result, segments = _further_round(runner, result, n_new, thin, standard)
        effort *= 1 if afresh else result.thin / thin
    return result


def _spare_work(runner: Runner, standard: Standard, wanted: float) -> float:
    """Return the work that may still be done. A run goes past its budget only if the further work
    that it seems to want is within the standard's patience."""
    usual = budget(runner.packed.posterior)
    most = standard.patience * usual
    return (most if runner.work + wanted <= most else usual) - runner.work


def _further_round(
    runner: Runner, earlier: Sample, n_new: int, thin: int, standard: Standard
) -> tuple[Sample, list[Segment]]:
    """Replace so many of each chain's draws by new ones. Also return what the chains gave."""
    n_chains, n_draws = earlier.log_likelihood.shape
    # Where the sweeps are enough for a whole sample, that many draws are stored.
    count, step = n_new, thin
    if n_new * thin >= n_draws:
        count, step = n_draws, round(n_new * thin / n_draws)
    runner.progress.describe("Sampling longer", n_chains * count * step)
    segments = runner.advance(earlier.chains, count, thin=step)
    alone = partial(_collect, runner, None, segments, earlier.warmup + n_draws * earlier.thin, step)
    if n_new == n_draws:
        return alone(), segments
    parts = [_thinned(segment, n_new) for segment in segments]
    result = _collect(runner, _thinned(earlier, n_draws - n_new), parts, earlier.warmup, thin)
    if count == n_draws and (needed := standard.shortfall(result.checks)) > NEAR_MISS:
        # If the new draws do far better alone, a chain has since left a minor mode.
        new = alone()
        result = new if standard.shortfall(new.checks) < needed / 2 else result
    return result, segments


def _thinned(run: Run, count: int) -> Run:
    """Keep so many of each chain's draws, evenly spaced up to its last."""
    kept = np.arange(1, count + 1) * run.log_likelihood.shape[-1] // count - 1
    return replace(run, draws=run.draws[..., kept, :], log_likelihood=run.log_likelihood[..., kept])


def extend(posterior: Posterior, earlier: Sample, n_draws: int, resources: Resources) -> Sample:
    n_chains, n_earlier = earlier.log_likelihood.shape
    check_memory(posterior, n_chains, n_earlier + n_draws)
    packed = Packed(posterior)
    total = n_chains * n_draws * earlier.thin
    warn_if_long(packed, total / min(resources.cores, n_chains))
    with Runner(packed, resources, total) as runner:
        runner.progress.describe("Sampling")
        segments = runner.advance(earlier.chains, n_draws, thin=earlier.thin)
        longer = _collect(runner, earlier, segments, earlier.warmup, earlier.thin)
    return replace(longer, left_behind=earlier.left_behind)


def _collect(
    runner: Runner,
    earlier: Sample | None,
    segments: Sequence[Segment],
    warmup: int,
    thin: int,
) -> Sample:
    """Append the segments to any earlier draws, then align and diagnose them all."""
    draws = np.array([segment.draws for segment in segments])
    log_likelihood = np.array([segment.log_likelihood for segment in segments])
    tallies = [segment.move_tallies for segment in segments]
    if earlier is not None:
        draws = np.concatenate([earlier.draws, draws], axis=1)
        log_likelihood = np.concatenate([earlier.log_likelihood, log_likelihood], axis=1)
        tallies.append(earlier.move_tallies)
    posterior = runner.packed.posterior
    align_maps(posterior, draws, runner.map)
    return Sample(
        draws=draws,
        log_likelihood=log_likelihood,
        chains=[segment.chain for segment in segments],
        warmup=warmup,
        thin=thin,
        move_tallies={
            name: np.sum([t[name] for t in tallies if name in t], axis=0) for name in tallies[0]
        },
        checks=diagnose(posterior, draws, log_likelihood, runner.map),
    )

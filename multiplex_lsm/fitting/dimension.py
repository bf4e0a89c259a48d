"""Chooses the dimension: a larger one is taken only where it clearly predicts better."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..assessment.comparison import DEFAULT_FOLDS, held_out_losses
from ..assessment.criteria import standard_error, waic_terms
from ..assessment.folds import make_folds
from ..inference.adaptation.brief import BRIEF_SWEEPS, briefly_tuned
from ..inference.likelihood.dense import Packed
from ..inference.sampler.chain import DURATION
from ..inference.sampler.run import first_values
from ..inference.sampler.runner import Runner
from ..inference.solver import Solver
from ..inference.variational.density import is_dense
from ..model.posterior import Posterior
from ..support.types import Floats

RUNGS, FIRST = (1, 2, 3, 4, 5, 6, 8, 12), 4
CLEAR = 1.0  # standard errors
N_DRAWS = 80
NEW_AXIS = 0.3  # its spread, over the others'


def is_auto(dim: object) -> bool:
    return isinstance(dim, str) and dim.lower() == "auto"


def choose_dim(
    posterior: Posterior, solver: Solver, rng: np.random.Generator
) -> tuple[int, tuple[int, ...]]:
    """The dimension, and all that were tried. The search starts from several, where layouts
    untangle easily, and goes down or up."""
    plain = posterior.without([term for term in posterior.terms if not term.has_mode])
    losses = _ShortRuns(plain, solver, rng) if is_dense(plain) else _held_out(plain, solver, rng)
    rungs = [dim for dim in RUNGS if dim < plain.observed.n_nodes] or [1]
    tried: dict[int, Floats] = {}

    def gains(place: int) -> bool:
        """Whether this rung is clearly better than the one below."""
        for dim in (rungs[place], rungs[place - 1]):
            tried[dim] = tried[dim] if dim in tried else losses(dim)
        gaps = tried[rungs[place - 1]] - tried[rungs[place]]
        return bool(gaps.sum() > CLEAR * standard_error(gaps))

    place = first = rungs.index(min(FIRST, rungs[-1]))
    while place and not gains(place):
        place -= 1
    while first <= place < len(rungs) - 1 and gains(place + 1):
        place += 1
    return rungs[place], tuple(sorted(tried or rungs))


class _ShortRuns:
    """Each dyad's WAIC, from a chain that starts where that of the nearest dimension ended."""

    def __init__(self, posterior: Posterior, solver: Solver, rng: np.random.Generator) -> None:
        self.posterior, self.resources, self.rng = posterior, solver.resources, rng
        self.ends: dict[int, Floats] = {}

    def __call__(self, dim: int) -> Floats:
        posterior, rounds = replace(self.posterior, dim=dim), 1 if self.ends else 2
        values = self._start(posterior)
        total = rounds * BRIEF_SWEEPS + N_DRAWS
        with Runner(Packed(posterior), self.resources, total) as runner:
            runner.progress.describe(f"Trying dim {dim}")
            for _ in range(rounds):
                chains = briefly_tuned(runner, [values], DURATION, self.rng)
                values = chains[0].values
            draws = runner.advance(chains, N_DRAWS, adapt=True)[0].draws
        self.ends[dim] = draws[-1]
        return waic_terms(posterior, draws, self.resources.cores)[0]

    def _start(self, posterior: Posterior) -> Floats:
        if not self.ends:
            return first_values(posterior, self.rng, self.resources)
        nearest = min(self.ends, key=lambda dim: abs(dim - posterior.dim))
        old = replace(posterior, dim=nearest)
        blocks = old.layout.split(self.ends[nearest])
        maps = old.geometry.configurations(blocks).reshape(-1, nearest)
        points = blocks["positions"] @ np.linalg.eigh(maps.T @ maps)[1][:, ::-1]
        extra = self.rng.normal(0, NEW_AXIS * points.std(), (len(points), posterior.dim))
        blocks["positions"] = np.hstack([points, extra])[:, : posterior.dim]
        return posterior.layout.join(blocks)


def _held_out(
    posterior: Posterior, solver: Solver, rng: np.random.Generator
) -> Callable[[int], Floats]:
    """For a network that is too large to sample: a fit for each, without a fifth of the ties."""
    fold = make_folds(posterior.observed, DEFAULT_FOLDS, rng, may_sample=True)[0]
    seed = int(rng.integers(2**63))
    solver = solver if solver.method == "map" else replace(solver, method="variational")
    return lambda dim: held_out_losses(replace(posterior, dim=dim), fold, seed, solver)

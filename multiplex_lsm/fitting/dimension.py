"""Chooses the dimension and the number of factors: more are taken only if they predict better.

The predictions are of hidden dyads. WAIC would be cheaper, but where each layer has its own map it
goes on favouring more dimensions than there are.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..inference.adaptation.brief import BRIEF_SWEEPS, briefly_tuned
from ..inference.adaptation.effort import expected_work
from ..inference.adaptation.search import quick_search
from ..inference.first_values import first_values
from ..inference.guides import without_mode
from ..inference.likelihood.dense import Packed
from ..inference.sampler.chain import DURATION, Chain, Control, advance
from ..inference.sampler.runner import Runner
from ..inference.solver import Solver
from ..inference.starts import is_large
from ..inference.variational.density import is_dense
from ..model.posterior import Posterior
from ..results.assessment.comparison import DEFAULT_FOLDS, held_out_losses
from ..results.assessment.criteria import pointwise_log_predictive, standard_error
from ..results.assessment.folds import make_folds
from ..support.threads import Resources
from ..support.types import Floats

RUNGS, FIRST = (1, 2, 3, 4, 5, 6, 8, 12), 4
FACTOR_RUNGS = (1, 2, 3, 4, 6, 8)
# These are gains in log-loss, in standard errors.
CLEAR, WORTH_A_FACTOR, BEYOND_DOUBT, HUGE = 0.5, 1, 2, 6
# One dyad's gain in loss is capped at this, since short runs are far too sure of a few.
MOST_GAP = 2
FORGETTING, FEWEST_DRAWS, MOST_DRAWS = 10, 40, 120  # These are numbers of sweeps on each fold.
FEWEST_FOLDS, FOLDS_WORK = 2, 2.5e9  # The work is that for one dimension, in gradients of one dyad.
TANGLED = 2  # Up to this dimension, a flattened map stays folded.
NEW_AXIS = 0.3  # A new axis starts with this share of the others' spread.


def is_auto(dim: object) -> bool:
    return isinstance(dim, str) and dim.lower() == "auto"


def choose_dim(
    posterior: Posterior, solver: Solver, rng: np.random.Generator
) -> tuple[int, tuple[int, ...]]:
    """Return the chosen dimension, and all that were tried. The search starts at four, where
    layouts untangle easily, and goes down or up from there."""
    plain = posterior.without(without_mode(posterior))
    rungs = [dim for dim in RUNGS if dim < plain.observed.n_nodes] or [1]
    if len(rungs) == 1 or plain.observed.n_edges.sum() < DEFAULT_FOLDS:
        return 1, (1,)
    losses, weights = _scorer(plain, solver, rng)
    tried: dict[int, Floats] = {}

    def gain(larger: int, smaller: int) -> float:
        for dim in (larger, smaller):
            tried[dim] = tried[dim] if dim in tried else losses(dim)
        return _gain(tried[smaller], tried[larger], weights)

    def best() -> int:
        """Return the smallest that no larger one clearly beats."""
        return min(x for x in tried if all(gain(y, x) <= CLEAR for y in tried if y > x))

    place = top = rungs.index(min(FIRST, rungs[-1]))
    while place and gain(rungs[place], rungs[place - 1]) < BEYOND_DOUBT:
        place -= 1
    while best() == rungs[top] != rungs[-1]:
        is_far = gain(rungs[top], sorted(tried)[-2]) > HUGE
        top = min(top + 1 + is_far, len(rungs) - 1)
        tried[rungs[top]] = losses(rungs[top])
    # A rung that was skipped may beat the one below, or be as good as the one above.
    for below, dim, above in zip(rungs, rungs[1:], rungs[2:], strict=False):
        is_skipped = dim not in tried and below in tried and above in tried
        if is_skipped and best() in (below, above):
            tried[dim] = losses(dim)
    return best(), tuple(sorted(tried))


def choose_factors(
    with_factors: Callable[[int], Posterior], solver: Solver, rng: np.random.Generator
) -> tuple[int, tuple[int, ...]]:
    """Return their number, and all that were tried. It rises until it clearly gains no more."""
    observed = with_factors(0).observed
    seed = int(rng.integers(2**63))
    if observed.n_edges.sum() < DEFAULT_FOLDS:
        return 0, (0,)

    def losses(count: int) -> Floats:
        posterior = with_factors(count)
        plain = posterior.without(without_mode(posterior))
        return _scorer(plain, solver, np.random.default_rng(seed))[0](plain.dim)

    best, tried = 0, {0: losses(0)}
    for count in (x for x in FACTOR_RUNGS if x < observed.n_nodes):
        tried[count] = losses(count)
        # The folds are the same, but a dearer model may have had time for fewer.
        size = min(len(tried[best]), len(tried[count]))
        if _gain(tried[best][:size], tried[count][:size]) < WORTH_A_FACTOR:
            break
        best = count
    return best, tuple(tried)


def _gain(worse: Floats, better: Floats, weights: Floats | float = 1) -> float:
    """Return the fall in the total loss, in standard errors."""
    gaps = weights * (worse - better).clip(-MOST_GAP, MOST_GAP)
    return float(gaps.sum() / (standard_error(gaps) or 1))


def _scorer(
    posterior: Posterior, solver: Solver, rng: np.random.Generator
) -> tuple[Callable[[int], Floats], Floats]:
    """Return a function that gives the hidden dyads' losses in any dimension, and the number of
    dyads that each hidden one stands for."""
    folds = make_folds(posterior.observed, DEFAULT_FOLDS, rng, may_sample=not is_dense(posterior))
    if is_dense(posterior):
        parts = [replace(posterior, observed=fold.training) for fold in folds]
        # A fold that has lost a level of a rating has other parameters.
        if parts := [part for part in parts if part.layout.size == posterior.layout.size]:
            return _ShortRuns(posterior, parts, solver.resources, rng), np.ones(1)
    seed = int(rng.integers(2**63))
    solver = solver if solver.method == "map" else replace(solver, method="variational")
    fold = folds[0]
    return lambda x: held_out_losses(replace(posterior, dim=x), fold, seed, solver), fold.weights


class _ShortRuns:
    """A chain is tuned on one fold, from where the nearest dimension's was, and goes on in each."""

    def __init__(
        self,
        posterior: Posterior,
        parts: list[Posterior],
        resources: Resources,
        rng: np.random.Generator,
    ) -> None:
        self.posterior, self.resources, self.rng = posterior, resources, rng
        sweeps = int(FOLDS_WORK / expected_work(replace(posterior, dim=FIRST), 1))
        parts = parts[: max(sweeps // (FORGETTING + FEWEST_DRAWS), FEWEST_FOLDS)]
        self.length = FORGETTING + min(
            max(sweeps // len(parts) - FORGETTING, FEWEST_DRAWS), MOST_DRAWS
        )
        self.duration = DURATION / (1 if sweeps >= len(parts) * self.length else 2)
        self.folds = [Packed(part) for part in parts]
        seen = Packed(posterior).signs != 0
        self.hidden = [fold.signs[seen] == 0 for fold in self.folds]
        self.ends: dict[int, Floats] = {}

    def __call__(self, dim: int) -> Floats:
        whole = replace(self.posterior, dim=dim)
        is_fresh = not self.ends or dim <= TANGLED
        first = self.folds[0].in_dimension(dim)
        values = self._fresh_start(first) if is_fresh else self._start(whole)
        total = (1 + is_fresh) * BRIEF_SWEEPS + len(self.folds) * self.length
        with Runner(first, self.resources, total) as runner:
            runner.progress.describe(f"Trying dim {dim}")
            for _ in range(1 + is_fresh):
                chain = briefly_tuned(runner, [values], self.duration, self.rng)[0]
                values = chain.values
            tasks = [partial(_on_fold, chain, self.length, x.in_dimension(dim)) for x in self.folds]
            found = runner.run(tasks, self.length)
        self.ends[dim] = values
        logs = [pointwise_log_predictive(whole, draws, self.resources.cores) for draws in found]
        return -np.concatenate([x[hidden] for x, hidden in zip(logs, self.hidden, strict=True)])

    def _fresh_start(self, packed: Packed) -> Floats:
        values = first_values(packed.posterior, self.rng, self.resources)
        if packed.layout.dim > TANGLED or is_large(packed.posterior):
            return values
        return quick_search(packed, values, self.rng, self.resources)[0]

    def _start(self, posterior: Posterior) -> Floats:
        nearest = min(self.ends, key=lambda dim: abs(dim - posterior.dim))
        old = replace(posterior, dim=nearest)
        blocks = old.layout.split(self.ends[nearest])
        maps = old.geometry.configurations(blocks).reshape(-1, nearest)
        points = blocks["positions"] @ np.linalg.eigh(maps.T @ maps)[1][:, ::-1]
        extra = self.rng.normal(0, NEW_AXIS * points.std(), (len(points), posterior.dim))
        blocks["positions"] = np.hstack([points, extra])[:, : posterior.dim]
        return posterior.layout.join(blocks)


def _on_fold(chain: Chain, length: int, fold: Packed, _: Packed, control: Control) -> Floats:
    return advance(chain, length, 1, True, fold, control).draws[FORGETTING:]

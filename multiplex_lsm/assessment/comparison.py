"""Fits several models and ranks them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from .._progress import Progress
from .._types import Floats
from ..graphs.network import Network
from ..inference.optimiser import Optimum
from ..inference.runner import all_finished
from ..inference.sampler import Sample
from ..inference.solver import Solver
from ..model.posterior import Posterior
from ..results.result import Result
from .criteria import pointwise_dic, pointwise_waic, standard_error
from .folds import Fold, auc, log_losses, make_folds

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Score:
    """``terms``, one a dyad, add up to the criterion; ``columns`` go in the table beside it."""

    terms: Floats
    columns: dict[str, float]
    converged: bool
    outcome: Sample | Optimum | None = None


Task = Callable[[Solver], Score]


def compare(
    candidates: Sequence[Posterior],
    criterion: str,
    n_folds: int,
    solver: Solver,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, Posterior, Sample | Optimum | None]:
    """The table, best first; the best candidate; and its fit, if that was to all the data."""
    import pandas as pd

    # Every candidate gets the same folds, and the stream that it would get if fitted alone.
    start = copy.deepcopy(rng)
    seeds = rng.integers(2**63, size=n_folds)
    tasks: list[Task] = [partial(_in_sample, each, criterion, start) for each in candidates]
    if criterion == "cv":
        folds = make_folds(candidates[0].observed, n_folds, rng, may_sample=solver.method == "map")
        tasks = [
            partial(_held_out, each, *pair)
            for each in candidates
            for pair in zip(folds, seeds, strict=True)
        ]

    scores: list[Score] = []
    with closing(_run(tasks, solver)) as finished:
        for _ in candidates:
            scores.append(
                _pooled(list(islice(finished, n_folds)), folds)
                if criterion == "cv"
                else next(finished)
            )
            best = int(np.argmin([score.terms.sum() for score in scores]))
            scores = [s if i == best else replace(s, outcome=None) for i, s in enumerate(scores)]

    name = "log_loss" if criterion == "cv" else criterion
    rows = [
        {
            name: score.terms.sum(),
            "se": standard_error(score.terms),
            "difference": score.terms.sum() - scores[best].terms.sum(),
            "difference_se": standard_error(score.terms - scores[best].terms),
            **score.columns,
            "dim": posterior.dim,
            "converged": score.converged,
        }
        for posterior, score in zip(candidates, scores, strict=True)
    ]
    index = pd.Index([str(posterior.code) for posterior in candidates], name="model")
    return (
        pd.DataFrame(rows, index).sort_values(name, kind="stable"),
        candidates[best],
        scores[best].outcome,
    )


def _run(tasks: Sequence[Task], solver: Solver) -> Generator[Score, None, None]:
    """In order. An executor gets each whole fit as a task; otherwise they take turns."""
    executor = solver.resources.executor
    futures = [executor.submit(task, solver.on_worker()) for task in tasks] if executor else []
    with Progress(solver.resources.progress, len(tasks), "fit") as progress:
        progress.describe("Comparing")
        try:
            for task in tasks:
                while futures and not all_finished(futures[:1]):
                    pass
                score = futures.pop(0).result() if futures else task(solver)
                progress.add(1)
                yield score
        finally:
            for future in futures:
                future.cancel()


def _fit(posterior: Posterior, solver: Solver, rng: np.random.Generator) -> Result:
    """Without labels, so that the user's graphs never travel to a worker."""
    observed = posterior.observed
    network = Network(range(observed.n_nodes), range(observed.n_layers), observed)
    return Result(network, posterior, solver(posterior, rng), cores=solver.resources.cores)


def _in_sample(
    posterior: Posterior, criterion: str, rng: np.random.Generator, solver: Solver
) -> Score:
    result = _fit(posterior, solver, copy.deepcopy(rng))
    terms, penalty = (pointwise_waic if criterion == "waic" else pointwise_dic)(result)
    return Score(terms, {"effective_parameters": penalty}, result.converged, result.outcome)


def _held_out(posterior: Posterior, fold: Fold, seed: int, solver: Solver) -> Score:
    """Here the terms are the predictions, until the folds are pooled."""
    result = _fit(replace(posterior, observed=fold.training), solver, np.random.default_rng(seed))
    predicted = [result.predict(layer, pairs)[0] for layer, pairs in enumerate(fold.pairs)]
    return Score(fold.corrected(np.concatenate(predicted)), {}, result.converged)


def _pooled(scores: Sequence[Score], folds: Sequence[Fold]) -> Score:
    ties = np.concatenate([fold.ties for fold in folds])
    weights = np.concatenate([fold.weights for fold in folds])
    predicted = np.concatenate([score.terms for score in scores])
    return Score(
        log_losses(ties, predicted) * weights / weights.sum(),
        {"auc": auc(ties, predicted, weights)},
        all(score.converged for score in scores),
    )

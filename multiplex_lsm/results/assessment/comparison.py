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

from ...inference.draws.futures import Futures
from ...inference.solver import Outcome, Solver
from ...inputs.graphs.network import Network
from ...model.posterior import Posterior
from ...support.checks import warn
from ...support.progress import Progress
from ...support.threads import Cancellation, Resources, in_order
from ...support.types import Floats, Label
from ..result import Result
from .criteria import count_unreliable, pointwise_dic, pointwise_loo, pointwise_waic, standard_error
from .folds import Fold, auc, last_waves, log_losses, make_folds, whole_groups
from .forecasting import mean_chances

if TYPE_CHECKING:
    import pandas as pd

HELD_OUT = ("cv", "groups", "forecast")  # the criteria that score what a fit has not seen
DEFAULT_FOLDS, DEFAULT_WAVES = 5, 2
NOTE = "Lower is better. A difference under twice its difference_se is no evidence."
FLATTERS = (
    'With a map for each layer, {} flatters the larger model. criterion="cv" does not, and nor '
    'does dim="auto".'
)


@dataclass(frozen=True, eq=False)
class Score:
    """``terms``, one a dyad, add up to the criterion; ``columns`` go in the table beside it."""

    terms: Floats
    columns: dict[str, float]
    converged: bool
    outcome: Outcome | None = None


@dataclass(frozen=True, eq=False)
class Candidate:
    name: Label
    posterior: Posterior
    solver: Solver
    # The dimensions, and the numbers of factors, that its own were chosen from.
    dims: tuple[int, ...] = ()
    factor_counts: tuple[int, ...] = ()


Task = tuple[Callable[[Solver], Score], Solver]


def compare(
    candidates: Sequence[Candidate],
    criterion: str,
    n_folds: int,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, Posterior, Outcome | None]:
    """Return the table, with the best candidate first; that candidate's posterior; and its fit, if
    that was to all the data."""
    import pandas as pd

    from ..display import Table
    from ..tables import label_index

    # Every candidate gets the same folds, and the stream that it would get if fitted alone.
    start = copy.deepcopy(rng)
    seeds = rng.integers(2**63, size=n_folds)
    methods = {each.solver.method for each in candidates}
    holds_out = criterion in HELD_OUT
    if "map" in methods and (criterion == "groups" or not holds_out):
        raise ValueError(
            f'{criterion} needs posterior draws. With method="map", use criterion="cv".'
        )
    densities = [each.posterior.measured.items() for each in candidates]
    ties_alone = len({tuple((k, term.density_of(k)) for k, term in each) for each in densities}) > 1
    tasks: list[Task] = [
        (partial(_in_sample, each.posterior, criterion, ties_alone, start), each.solver)
        for each in candidates
    ]
    if holds_out:
        observed = candidates[0].posterior.observed
        if criterion == "cv":
            folds = make_folds(observed, n_folds, rng, may_sample="mcmc" not in methods)
        elif criterion == "groups":
            folds = whole_groups(observed, n_folds, rng)
        else:
            folds = last_waves(observed, n_folds, rng)
        tasks = [
            (partial(_held_out, each.posterior, *pair), each.solver)
            for each in candidates
            for pair in zip(folds, seeds[: len(folds)], strict=True)
        ]

    scores: list[Score] = []
    with closing(_run(tasks, candidates[0].solver.resources)) as finished:
        for _ in candidates:
            scores.append(
                _pooled(list(islice(finished, len(folds))), folds) if holds_out else next(finished)
            )
            best = int(np.argmin([score.terms.sum() for score in scores]))
            scores = [s if i == best else replace(s, outcome=None) for i, s in enumerate(scores)]

    name = "log_loss" if holds_out else criterion
    rows = [
        {
            name: score.terms.sum(),
            "se": standard_error(score.terms),
            "difference": score.terms.sum() - scores[best].terms.sum(),
            "difference_se": standard_error(score.terms - scores[best].terms),
            **score.columns,
            "dim": candidate.posterior.dim,
            "converged": score.converged,
            **({"scored_on": "ties alone"} if ties_alone else {}),
        }
        for candidate, score in zip(candidates, scores, strict=True)
    ]
    table = pd.DataFrame(rows, label_index([each.name for each in candidates], "model"))
    notes = [NOTE]
    if not holds_out and any(x.posterior.geometry.has_layer_maps for x in candidates):
        notes.append(FLATTERS.format(criterion))
        if len({x.posterior.dim for x in candidates}) > 1:
            warn(notes[-1], UserWarning)
    table = Table.of(table.sort_values(name, kind="stable"), notes)
    return table, candidates[best].posterior, scores[best].outcome


def _run(tasks: Sequence[Task], resources: Resources) -> Generator[Score, None, None]:
    """Yield the tasks' scores in order. An executor gets each whole fit as a task; otherwise they
    take turns."""
    executor, cancellation = resources.executor, Cancellation()
    calls = (partial(task, x.on_worker(cancellation) if executor else x) for task, x in tasks)
    with (
        Progress(resources.progress, len(tasks), "fit") as progress,
        closing(in_order(calls, executor)) as scores,
    ):
        progress.describe("Comparing")
        try:
            for score in scores:
                progress.add(1)
                yield score
        finally:
            cancellation.set()


def _fit(posterior: Posterior, solver: Solver, rng: np.random.Generator) -> Result:
    """Fit a posterior without its labels, so that the user's graphs never travel to a worker."""
    observed = posterior.observed
    network = Network(range(observed.n_nodes), range(observed.n_layers), observed)
    return Result(network, posterior, solver(posterior, rng), cores=solver.resources.cores)


def _in_sample(
    posterior: Posterior, criterion: str, ties_alone: bool, rng: np.random.Generator, solver: Solver
) -> Score:
    result = _fit(posterior, solver, copy.deepcopy(rng))
    if criterion == "loo":
        terms, penalty, pareto_k = pointwise_loo(result, ties_alone)
        columns = {"effective_parameters": penalty, "high_k": count_unreliable(result, pareto_k)}
    else:
        terms, penalty = (pointwise_waic if criterion == "waic" else pointwise_dic)(
            result, ties_alone
        )
        columns = {"effective_parameters": penalty}
    return Score(terms, columns, result.converged, result.outcome)


def _held_out(posterior: Posterior, fold: Fold, seed: int, solver: Solver) -> Score:
    """Fit one fold, and predict its hidden dyads. The score's terms are those predictions until the
    folds are pooled."""
    posterior = replace(posterior, applies_caps=True)
    if fold.time is not None:
        return _forecast(posterior, fold, fold.time, np.random.default_rng(seed), solver)
    result = _fit(replace(posterior, observed=fold.training), solver, np.random.default_rng(seed))
    layers = np.arange(len(fold.pairs)).repeat([len(pairs) for pairs in fold.pairs])
    predicted = result.likelihood_chances(layers, np.vstack(fold.pairs))
    return Score(fold.corrected(predicted), {}, result.converged)


def _forecast(
    posterior: Posterior, fold: Fold, time: int, rng: np.random.Generator, solver: Solver
) -> Score:
    timeline, n_edges = posterior.observed.timeline, posterior.observed.n_edges
    assert timeline is not None
    layers = np.flatnonzero(timeline.time_of < time).tolist()
    if (reference := posterior.reference_layer) not in layers:
        own = timeline.relation_of == timeline.relation_of[reference]
        reference = max(
            layers, key=lambda k: (own[k], k not in posterior.observed.negative, n_edges[k])
        )
    result = _fit(posterior.of_layers(layers, reference), solver, rng)
    gap = np.diff(timeline.numbers[: time + 1])
    futures = Futures(
        result.posterior, result.pooled, max(round(gap[-1] / np.median(gap[:-1])), 1), rng
    )
    predicted = [np.zeros(0)]
    for layer, pairs in enumerate(fold.pairs):
        if len(pairs):
            relation = futures.timeline.relations.index(
                timeline.relations[timeline.relation_of[layer]]
            )
            predicted.append(mean_chances(futures, pairs)[relation, 0])
    return Score(np.concatenate(predicted), {}, result.converged)


def held_out_losses(posterior: Posterior, fold: Fold, seed: int, solver: Solver) -> Floats:
    return log_losses(fold.ties, _held_out(posterior, fold, seed, solver).terms)


def _pooled(scores: Sequence[Score], folds: Sequence[Fold]) -> Score:
    ties = np.concatenate([fold.ties for fold in folds])
    weights = np.concatenate([fold.weights for fold in folds])
    predicted = np.concatenate([score.terms for score in scores])
    return Score(
        log_losses(ties, predicted) * weights / weights.sum(),
        {"auc": auc(ties, predicted, weights)},
        all(score.converged for score in scores),
    )

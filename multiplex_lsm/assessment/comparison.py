"""Fits several models and ranks them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._progress import Progress
from .._types import Floats
from ..model.posterior import Posterior
from ..results.result import Result
from .criteria import pointwise_dic, pointwise_waic, standard_error
from .folds import auc, log_losses, make_folds

if TYPE_CHECKING:
    import pandas as pd

Fitter = Callable[[Posterior, np.random.Generator], Result]


@dataclass(frozen=True, eq=False)
class Score:
    """``terms``, one a dyad, add up to the criterion; ``columns`` go in the table beside it."""

    terms: Floats
    columns: dict[str, float]
    converged: bool
    result: Result | None = None


def compare(
    candidates: Sequence[Posterior],
    criterion: str,
    n_folds: int,
    fitter: Fitter,
    rng: np.random.Generator,
    show: bool | None,
) -> tuple[pd.DataFrame, Result | None]:
    """The table, best first, and the best fit where it was to all the data."""
    import pandas as pd

    # Every candidate gets the same folds, and the stream that it would get if fitted alone.
    start = copy.deepcopy(rng)
    rng.integers(2**63)
    scores: list[Score] = []
    with closing(Progress(show, len(candidates), "model")) as progress:
        for posterior in candidates:
            progress.describe(f"Model {posterior.code}, dim {posterior.dim}")
            if criterion == "cv":
                scores.append(_held_out(posterior, n_folds, fitter, copy.deepcopy(start)))
            else:
                scores.append(_in_sample(fitter(posterior, copy.deepcopy(start)), criterion))
            best = min(scores, key=lambda score: score.terms.sum())
            scores = [score if score is best else replace(score, result=None) for score in scores]
            progress.add(1)

    name = "log_loss" if criterion == "cv" else criterion
    rows = [
        {
            name: score.terms.sum(),
            "se": standard_error(score.terms),
            "difference": score.terms.sum() - best.terms.sum(),
            "difference_se": standard_error(score.terms - best.terms),
            **score.columns,
            "dim": posterior.dim,
            "converged": score.converged,
        }
        for posterior, score in zip(candidates, scores, strict=True)
    ]
    index = pd.Index([str(posterior.code) for posterior in candidates], name="model")
    return pd.DataFrame(rows, index).sort_values(name, kind="stable"), best.result


def _in_sample(result: Result, criterion: str) -> Score:
    terms, penalty = (pointwise_waic if criterion == "waic" else pointwise_dic)(result)
    return Score(terms, {"effective_parameters": penalty}, result.converged, result)


def _held_out(
    posterior: Posterior, n_folds: int, fitter: Fitter, rng: np.random.Generator
) -> Score:
    ties, predicted, converged = [], [], True
    for fold in make_folds(posterior.observed, n_folds, rng):
        result = fitter(replace(posterior, observed=fold.training), rng)
        ties.append(fold.ties)
        predicted += [result.predict(layer, pairs)[0] for layer, pairs in enumerate(fold.pairs)]
        converged &= result.converged
    held_out = np.concatenate(ties), np.concatenate(predicted)
    return Score(log_losses(*held_out) / len(held_out[0]), {"auc": auc(*held_out)}, converged)

"""WAIC, DIC and leave-one-out, with the observed dyad as the unit.

A dyad is its tie and any weight. ``ties_alone`` scores the ties only, which all fits share.
"""

from collections.abc import Callable
from typing import Self

import numpy as np
from scipy.special import logsumexp

from ...inference.draws import psis
from ...inference.draws.averages import map_pointwise, over_weighted_ties, pointwise_moments
from ...model.posterior import Posterior
from ...support.checks import plural
from ...support.types import Floats
from ..result import Result
from .folds import FLOOR


class Criterion(float):
    """An information criterion on the deviance scale, where lower is better. It is a float.

    Attributes
    ----------
    se : float
        Its standard error over dyads.
    effective_parameters : float
        The penalty for complexity, which counts twice.
    pareto_k : array or None
        For ``loo()``, each observed dyad's Pareto k, by source, then layer, then target.
    """

    se: float
    effective_parameters: float
    pareto_k: Floats | None = None

    @classmethod
    def _from_pointwise(cls, terms: Floats, penalty: float, pareto_k: Floats | None = None) -> Self:
        criterion = cls(terms.sum())
        criterion.se = standard_error(terms)
        criterion.effective_parameters = penalty
        criterion.pareto_k = pareto_k
        return criterion


def standard_error(terms: Floats) -> float:
    """Return the standard error of a sum of terms that are taken to be independent."""
    return float(np.sqrt(len(terms) * terms.var()))


def _over_draws(result: Result) -> Floats:
    return pointwise_moments(result.posterior, result.require_draws(), result.cores)


def pointwise_waic(result: Result, ties_alone: bool = False) -> tuple[Floats, float]:
    """Return each dyad's term in WAIC, and the effective number of parameters."""

    def with_weights(ties: Floats, weights: Floats) -> Floats:
        whole = ties + weights
        scored = ties if ties_alone else whole
        # Leaving a dyad out takes its weight away too, whichever part is scored.
        shared = (scored * (whole - whole.mean(axis=1, keepdims=True))).mean(axis=1)
        return np.array([logsumexp(scored, axis=1, b=1 / ties.shape[1]), shared])

    likelihood, logarithm, square = _over_draws(result)
    rows = np.array([np.log(likelihood), np.maximum(square - logarithm**2, 0)])
    within, variance = _replace_weighted(
        rows, with_weights, result.posterior, result.pooled, result.cores
    )
    return -2 * (within - variance), float(variance.sum())


def pointwise_log_predictive(posterior: Posterior, draws: Floats, cores: int) -> Floats:
    """Return the log of each dyad's mean likelihood."""

    def with_weights(ties: Floats, weights: Floats) -> Floats:
        return np.asarray(logsumexp(ties + weights, axis=1, b=1 / len(draws)))

    logs = np.log(pointwise_moments(posterior, draws, cores)[0].clip(FLOOR))
    return _replace_weighted(logs, with_weights, posterior, draws, cores)


def pointwise_dic(result: Result, ties_alone: bool = False) -> tuple[Floats, float]:
    """Return each dyad's term in DIC, and the effective number of parameters. The plug-in is the
    reported estimates. The mean of a position can lie where no draw does, which would make the
    penalty negative."""

    def with_weights(ties: Floats, weights: Floats) -> Floats:
        return (ties + weights).mean(axis=1)

    averaged = _over_draws(result)[1]
    plug_in = pointwise_moments(result.posterior, result.point[None], 1)[1]
    if not ties_alone:
        _replace_weighted(averaged, with_weights, result.posterior, result.pooled, result.cores)
        _replace_weighted(plug_in, with_weights, result.posterior, result.point[None], result.cores)
    return -2 * (2 * averaged - plug_in), float(2 * (plug_in - averaged).sum())


def pointwise_loo(result: Result, ties_alone: bool = False) -> tuple[Floats, float, Floats]:
    """Return each dyad's term in leave-one-out, the effective number of parameters, and each dyad's
    Pareto k."""

    def with_weights(ties: Floats, weights: Floats) -> Floats:
        return psis.leave_out_jointly(ties + weights, ties if ties_alone else ties + weights)

    if len(result.require_draws()) < psis.MIN_DRAWS:
        raise ValueError(f"loo needs at least {psis.MIN_DRAWS} draws in all. Keep more draws.")
    parts = map_pointwise(psis.leave_one_out, result.posterior, result.pooled, result.cores)
    rows = np.hstack(list(parts))
    left_out, within, k = _replace_weighted(
        rows, with_weights, result.posterior, result.pooled, result.cores
    )
    return -2 * left_out, float((within - left_out).sum()), k


def _replace_weighted(
    rows: Floats,
    function: Callable[[Floats, Floats], Floats],
    posterior: Posterior,
    draws: Floats,
    cores: int,
) -> Floats:
    if posterior.measured:
        places, found = over_weighted_ties(function, posterior, draws, cores)
        rows[..., places] = found
    return rows


def count_unreliable(result: Result, pareto_k: Floats) -> int:
    return int((pareto_k > psis.reliable_k(len(result.pooled))).sum())


def pareto_message(count: int, where: str) -> str:
    return (
        f"The Pareto k of {plural(count, 'dyad')}{where} is too high for leave-one-out to be "
        "reliable there. A few such dyads among thousands change little; if they are many, "
        'compare_models(criterion="cv") is the safer guide.'
    )

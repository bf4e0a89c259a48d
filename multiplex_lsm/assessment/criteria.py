"""WAIC, DIC and leave-one-out, with the observed dyad as the unit."""

from typing import Self

import numpy as np

from ..inference.draws import psis
from ..inference.draws.averages import map_pointwise, pointwise_moments
from ..results.result import Result
from ..support.checks import plural
from ..support.types import Floats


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
    """Of a sum of terms that are taken to be independent."""
    return float(np.sqrt(len(terms) * terms.var()))


def _over_draws(result: Result) -> Floats:
    draws = result.sample.draws.reshape(result.pooled.shape)  # a mode has none, and says so
    return pointwise_moments(result.posterior, draws, result.cores)


def pointwise_waic(result: Result) -> tuple[Floats, float]:
    """Each dyad's term, and the effective number of parameters."""
    likelihood, logarithm, square = _over_draws(result)
    variance = np.maximum(square - logarithm**2, 0)
    return -2 * (np.log(likelihood) - variance), float(variance.sum())


def pointwise_dic(result: Result) -> tuple[Floats, float]:
    """The same for DIC. Its plug-in is the reported estimates: the mean of a position can lie
    where no draw does, which would make the penalty negative."""
    averaged = _over_draws(result)[1]
    plug_in = pointwise_moments(result.posterior, result.point[None], 1)[1]
    return -2 * (2 * averaged - plug_in), float(2 * (plug_in - averaged).sum())


def pointwise_loo(result: Result) -> tuple[Floats, float, Floats]:
    """The same for leave-one-out, and each dyad's Pareto k."""
    if result.sample.log_likelihood.size < psis.MIN_DRAWS:
        raise ValueError(f"loo needs at least {psis.MIN_DRAWS} draws in all. Keep more draws.")
    parts = map_pointwise(psis.leave_one_out, result.posterior, result.pooled, result.cores)
    left_out, within, k = np.hstack(list(parts))
    return -2 * left_out, float((within - left_out).sum()), k


def count_unreliable(result: Result, pareto_k: Floats) -> int:
    return int((pareto_k > psis.reliable_k(len(result.pooled))).sum())


def pareto_message(count: int, where: str) -> str:
    return (
        f"The Pareto k of {plural(count, 'dyad')}{where} is too high for leave-one-out to be "
        "reliable there. A few such dyads among thousands change little; if they are many, "
        'compare_models(criterion="cv") is the safer guide.'
    )

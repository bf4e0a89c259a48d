"""WAIC and DIC, with the observed dyad as the unit."""

from typing import Self

import numpy as np

from .._types import Floats
from ..inference.averages import pointwise_moments
from ..results.result import Result


class Criterion(float):
    """An information criterion on the deviance scale, where lower is better. It is a float.

    Attributes
    ----------
    se : float
        Its standard error over dyads.
    effective_parameters : float
        The penalty for complexity, which counts twice.
    """

    se: float
    effective_parameters: float

    @classmethod
    def _from_pointwise(cls, terms: Floats, penalty: float) -> Self:
        criterion = cls(terms.sum())
        criterion.se = standard_error(terms)
        criterion.effective_parameters = penalty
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

"""Leave-one-out densities by Pareto-smoothed importance sampling, for many dyads at once.

The method is that of Vehtari, Simpson, Gelman, Yao and Gabry (2024), with the draws taken to be
independent, and the tests hold it equal to ArviZ's. That takes one dyad at a time and needs all
their draws in memory together, which for 40,000 dyads is gigabytes and minutes.
"""

import math

import numpy as np
from scipy.special import logsumexp

from ...support.types import Floats

MIN_DRAWS = 25  # The tail needs five of them.
ROUNDING = 1e-10  # Ratios that differ by less than this share have no tail.


def reliable_k(n_draws: int) -> float:
    """Return the Pareto k above which an estimate cannot be trusted."""
    return min(1 - 1 / math.log10(n_draws), 0.7)


def leave_one_out(log_odds: Floats) -> Floats:
    """Return three rows, from the (dyad, draw) log-odds of what was observed: each dyad's left-out
    log density, its log density in the sample, and its Pareto k."""
    n_draws = log_odds.shape[1]
    n_tail = _tail_length(n_draws)
    # A draw's importance ratio is 1 / p, which is 1 plus the odds against. Working with those
    # odds keeps the tail's shape where p rounds to 1.
    against = np.exp(-log_odds.clip(-300, 300))
    within = np.log((1 / (1 + against)).mean(axis=1))
    against.partition(n_draws - n_tail - 1, axis=1)
    cutoff = against[:, -n_tail - 1, None]
    tail = np.sort(against[:, -n_tail:], axis=1)

    smoothed, k = _smoothed(cutoff, tail)
    weighted = n_draws - n_tail + ((1 + smoothed) / (1 + tail)).sum(axis=1)
    weights = n_draws + against[:, :-n_tail].sum(axis=1) + smoothed.sum(axis=1)
    return np.array([np.log(weighted / weights), within, k])


def leave_out_jointly(whole: Floats, scored: Floats) -> Floats:
    """Return the rows of ``leave_one_out`` from two (dyad, draw) log densities: that of all that is
    left out with a dyad, and that of the part which is scored."""
    n_tail = _tail_length(whole.shape[1])
    ratios = np.exp((whole.min(axis=1, keepdims=True) - whole).clip(-300))
    top = ratios.argpartition(-n_tail - 1, axis=1)[:, -n_tail - 1 :]
    top = np.take_along_axis(top, np.take_along_axis(ratios, top, 1).argsort(axis=1), 1)
    highest = np.take_along_axis(ratios, top, 1)
    smoothed, k = _smoothed(highest[:, :1], highest[:, 1:])
    np.put_along_axis(ratios, top[:, 1:], smoothed, 1)
    left_out = logsumexp(scored, axis=1, b=ratios / ratios.sum(axis=1, keepdims=True))
    return np.array([left_out, logsumexp(scored, axis=1, b=1 / whole.shape[1]), k])


def _tail_length(n_draws: int) -> int:
    return math.ceil(min(0.2 * n_draws, 3 * math.sqrt(n_draws)))


def _smoothed(cutoff: Floats, tail: Floats) -> tuple[Floats, Floats]:
    """Fit a Pareto tail to sorted rows of the highest ratios. Return the ratios as that has them,
    and its k."""
    n_tail = tail.shape[1]
    k = np.zeros(len(tail))
    smoothed = tail.copy()
    varies = tail[:, int(n_tail / 4 + 0.5) - 1] > cutoff[:, 0] * (1 + ROUNDING)
    k[varies], scale = _fit_pareto((tail - cutoff)[varies])
    survival = np.log1p(-(np.arange(n_tail) + 0.5) / n_tail)
    quantiles = (scale / k[varies])[:, None] * np.expm1(-k[varies, None] * survival)
    smoothed[varies] = np.minimum(cutoff[varies] + quantiles, tail[varies, -1:])
    return smoothed, k


def _fit_pareto(excesses: Floats) -> tuple[Floats, Floats]:
    """Estimate the shape and the scale of each sorted row, as Zhang and Stephens (2009) do. The
    shape is then shrunk a little towards 1/2."""
    n = excesses.shape[1]
    size = 30 + int(math.sqrt(n))
    steps = 1 - np.sqrt(size / (np.arange(size) + 0.5))
    rates = 1 / excesses[:, -1:] + steps / (3 * excesses[:, int(n / 4 + 0.5) - 1, None])
    shapes = np.array([np.log1p(-rate[:, None] * excesses).mean(axis=1) for rate in rates.T]).T
    levels = n * (np.log(-rates / shapes) - shapes - 1)
    weights = np.exp(levels - levels.max(axis=1, keepdims=True))
    rate = (weights * rates).sum(axis=1) / weights.sum(axis=1)
    shape = np.log1p(-rate[:, None] * excesses).mean(axis=1)
    return (n * shape + 5) / (n + 10), -shape / rate

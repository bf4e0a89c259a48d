"""Rank-normalised split R-hat and bulk effective sample size, for many quantities at once.

These are the statistics of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and the
tests hold them equal to ArviZ's. ArviZ takes one quantity at a time, which for the thousands
of effects of a varying model costs more than the sampling.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from ..._kernels import rank_rhat
from ...support.types import Floats, Mapper

MIN_DRAWS = 4
_BLOCK = 2**16  # So many numbers are taken at a time, so that temporaries stay in the cache.


def rhat(draws: Floats, mapper: Mapper = map) -> Floats:
    """Return the R-hat of (chain, draw, ...) draws. It is NaN for a constant, or if there are too
    few draws."""
    return _by_block(_rank_rhat, draws, mapper)


def ess(draws: Floats, mapper: Mapper = map) -> Floats:
    """Return the bulk ESS of (chain, draw, ...) draws. It is NaN for a constant, or if there are
    too few draws."""
    return _by_block(_bulk_ess, draws, mapper)


def split(draws: Floats) -> Floats:
    """Return each chain's first and last halves, as chains."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, draws.shape[1] - half :]])


def _by_block(
    statistic: Callable[[Floats, Floats], Floats], draws: Floats, mapper: Mapper
) -> Floats:
    columns = draws.reshape(*draws.shape[:2], -1)
    result = np.full(columns.shape[2], np.nan)
    size = 2 * len(draws) * (draws.shape[1] // 2)
    scores = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    width = max(_BLOCK // max(size, 1), 8)

    def fill(start: int) -> None:
        block = np.moveaxis(split(columns[:, :, start : start + width]), 2, 0).copy()
        varies = np.ptp(block, axis=(1, 2)) > 0
        if varies.any():
            # Some chains may never have moved.
            with np.errstate(divide="ignore", invalid="ignore"):
                result[start : start + width][varies] = statistic(block[varies], scores)

    if draws.shape[1] >= MIN_DRAWS:
        list(mapper(fill, range(0, len(result), width)))
    return result.reshape(draws.shape[2:])


def _normal_scores(block: Floats, scores: Floats) -> Floats:
    """Replace a (quantity, chain, draw) block's values by the normal scores of their ranks.
    ``scores`` is indexed by the sum of the first and last places of a run of equal values."""
    rows = block.reshape(len(block), -1)
    size = rows.shape[1]
    order = (rows.argsort(axis=1) + size * np.arange(len(rows))[:, None]).ravel()
    ordered = rows.ravel()[order]
    opens = np.empty(len(ordered) + 1, dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=opens[1:-1])
    opens[::size] = True
    bounds = np.flatnonzero(opens)
    lengths = np.diff(bounds)
    normal = np.empty(len(ordered))
    normal[order] = scores[2 * (bounds[:-1] % size) + lengths - 1].repeat(lengths)
    return normal.reshape(block.shape)


def _rank_rhat(block: Floats, scores: Floats) -> Floats:
    rows = np.asarray(block.reshape(len(block), -1), dtype=float)
    return rank_rhat(rows, rows.argsort(axis=1), scores, block.shape[1])


def _bulk_ess(block: Floats, scores: Floats) -> Floats:
    block = _normal_scores(block, scores)
    n_quantities, n_chains, n = block.shape
    within = block.var(axis=2, ddof=1).mean(axis=1)
    pooled = within * (n - 1) / n + block.mean(axis=2).var(axis=1, ddof=1)
    spectrum = np.fft.rfft(block - block.mean(axis=2, keepdims=True), 2 * n)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    autocovariance = np.fft.irfft(power, 2 * n)[:, :n] / n
    correlation = 1 - (within[:, None] - autocovariance) / pooled[:, None]
    correlation[:, 0] = 1

    # Geyer's rule: add up pairs of lags while they stay positive, forcing them to fall.
    n_pairs = max((n - 1) // 2, 1)
    pairs = correlation[:, : 2 * n_pairs].reshape(n_quantities, n_pairs, 2).sum(axis=2)
    ends = pairs <= 0
    ends[:, -1] = True
    end, rows = ends.argmax(axis=1), np.arange(n_quantities)
    counted = np.minimum.accumulate(pairs, axis=1) * (np.arange(n_pairs) < end[:, None])
    last = correlation[rows, 2 * end]
    time = 2 * counted.sum(axis=1) - 1 + np.where(pairs[rows, end] < 0, last.clip(0), last)
    result: Floats = n_chains * n / time.clip(1 / np.log10(n_chains * n))
    return result

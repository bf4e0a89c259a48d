"""Fills the gaps in a covariate that changes over time, from the same node's or pair's other
waves."""

import numpy as np

from ..support.types import Bools, Floats, Ints
from .timeline import Timeline

MOST_CORRELATION = 1 - 1e-6
LASTING = 0.8  # A category is carried into a gap if Cohen's kappa between waves is at least this.


def interpolated(values: Floats, timeline: Timeline | None, is_category: bool) -> Floats:
    """Return the (1 or K, ...) values, with NaN only where the other waves say nothing."""
    if timeline is None or len(values) == 1 or not np.isnan(values).any():
        return values
    filled = values.copy()
    for waves in timeline.waves:
        rows = values[waves].reshape(len(waves), -1)
        if not np.isnan(rows).all():
            rows = _carried(rows) if is_category else _expected(rows)
            filled[waves] = rows.reshape(len(waves), *values.shape[1:])
    return filled


def _nearest(known: Bools) -> tuple[Ints, Ints]:
    """For each cell, return the last known row up to it and the first from it. Those that do not
    exist are -1 and the number of rows."""
    rows = np.arange(len(known))[:, None]
    before = np.maximum.accumulate(np.where(known, rows, -1))
    return before, np.minimum.accumulate(np.where(known, rows, len(known))[::-1])[::-1]


def _taken(values: Floats, rows: Ints) -> Floats:
    return np.take_along_axis(values, rows.clip(0, len(values) - 1), axis=0)


def _carried(codes: Floats) -> Floats:
    """Fill each gap with the last known level, or else the next, if nodes seldom change their
    level."""
    known = ~np.isnan(codes)
    shares = np.unique(codes[known], return_counts=True)[1] / known.sum()
    both = known[1:] & known[:-1]
    changes = (codes[1:] != codes[:-1])[both].sum()
    if changes > (1 - LASTING) * (1 - shares @ shares) * both.sum():
        return codes
    before, after = _nearest(known)
    return _taken(codes, np.where(before >= 0, before, after))


def _expected(values: Floats) -> Floats:
    """Fill each gap with its expectation under a first-order autoregression about each wave's mean.
    So a lasting quantity is interpolated, and one that is new in every wave gets the mean."""
    known, rows = ~np.isnan(values), np.arange(len(values))
    seen = known.any(axis=1)
    means = np.interp(rows, rows[seen], np.nanmean(values[seen], axis=1))[:, None]
    residuals = np.nan_to_num(values - means)
    both = known[1:] & known[:-1]
    early, late = residuals[:-1][both], residuals[1:][both]
    spread = np.sqrt((early @ early) * (late @ late))
    r = np.clip(early @ late / spread if spread else 1, 0, MOST_CORRELATION)
    before, after = _nearest(known)
    a = r ** (rows[:, None] - before) * (before >= 0)
    b = r ** (after - rows[:, None]) * (after < len(values))
    sums = a * (1 - b**2) * _taken(residuals, before) + b * (1 - a**2) * _taken(residuals, after)
    expected = means + sums / np.where(known, 1, 1 - (a * b) ** 2)
    expected = expected.clip(np.nanmin(values), np.nanmax(values))
    return np.where(known | ~known.any(axis=0), values, expected)

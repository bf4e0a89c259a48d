"""Predicts the gaps in a matrix covariate from its other entries.

A matrix with structure, such as distances, cannot be filled with its mean. The map would take over
its work on the filled dyads, and the coefficient would shrink on all of them.
"""

import numpy as np

from ..support.types import Bools, Floats

RANKS, N_STEPS = (2, 4, 8, 16), 15
# This share of the known entries, and at least so many, are held out to choose the rank.
HELD_OUT, FEWEST_HELD_OUT = 0.1, 20
GAIN = 0.9  # A higher rank must leave at most this share of their squared error.
# The correlation of a pair's two directions is used if it is so many standard errors from 0.
CLEAR = 4


def completed(matrix: Floats, mean: float) -> Floats:
    """Fill the NaN entries from a low-rank approximation, and from the same pair's other direction.
    Where those predict nothing, this gives the mean."""
    known, rng = ~np.isnan(matrix), np.random.default_rng(0)
    values = np.where(known, matrix - mean, 0)
    # Both directions are held out together, or one would give the other away.
    held = np.triu(rng.random(matrix.shape) < HELD_OUT)
    held = (held | held.T) & known
    fitted, rank = np.zeros(matrix.shape), 0
    for higher in RANKS if held.sum() >= FEWEST_HELD_OUT else ():
        trial = _low_rank(values, known & ~held, fitted, higher, rng)
        if ((values - trial)[held] ** 2).sum() >= GAIN * ((values - fitted)[held] ** 2).sum():
            break
        fitted, rank = trial, higher
    if rank:
        fitted = _low_rank(values, known, fitted, rank, rng)
    residuals, both = (values - fitted) * known, known & known.T
    correlation = (residuals * residuals.T).sum() / ((residuals[both] ** 2).sum() or 1)
    if abs(correlation) * np.sqrt(both.sum() / 2) > CLEAR:
        fitted += correlation * residuals.T
    filled = (mean + fitted).clip(values.min() + mean, values.max() + mean)
    return np.where(known, matrix, filled)


def _low_rank(
    values: Floats, known: Bools, fitted: Floats, rank: int, rng: np.random.Generator
) -> Floats:
    """Fit a matrix of low rank to the known values. Each step fills the gaps from the last fit, and
    takes one step of subspace iteration."""
    rows = rng.standard_normal((min(rank, len(values)), len(values)))
    for step in range(N_STEPS):
        whole = np.where(known, values, fitted)
        for _ in range(1 if step else 4):
            basis = np.linalg.qr(whole @ rows.T)[0]
            rows = basis.T @ whole
        fitted = basis @ rows
    return fitted

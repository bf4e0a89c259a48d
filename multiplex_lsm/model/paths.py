"""Paths x_t = r^g x_(t-1) + sqrt(1 - r^(2g)) o_t of unit variance, made from independent normals.

Were those normals the o_t, each would move all later times, and the posterior would be a narrow
ridge. Instead they are the path's level and its ever quicker cosine waves, each given the slower.
Such a basis nearly diagonalises both the prior and the likelihood, whatever r is. It costs the
square of a run's length, so a long path is cut into runs, each given the end of the one before.
cython_kernels/terms/drift.pxi does the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dct

from ..support.types import Floats, Ints

LONGEST_RUN = 24
LEAST_RATE = 1e-24


def memory(tangent: Floats) -> Floats:
    """Return the memory r = cos(a), from tan(a)."""
    return np.asarray(1 / np.hypot(1, tangent))


def tangent_of(memory: Floats | float) -> Floats:
    return np.asarray(np.tan(np.arccos(memory))).clip(1e-8)


@dataclass(frozen=True, eq=False)
class Run:
    """Some ``rows`` in order, and their times ``since`` the row ``before``, unless that is -1."""

    rows: Ints
    before: int
    since: Floats

    @cached_property
    def basis(self) -> Floats:
        """This is an orthonormal (wave, time) basis."""
        return np.ascontiguousarray(dct(np.eye(len(self.rows)), norm="ortho", axis=0))

    def factors(self, tangent: Floats) -> tuple[Floats, Floats]:
        """Return the (..., time) weights of the row before, and the (..., time, wave) ones."""
        rate = (0.5 * np.log1p(np.square(tangent))).clip(LEAST_RATE)[..., None, None]
        # Less 1, so that nothing is lost to rounding as r nears 1.
        covariance = np.expm1(-rate * abs(self.since[:, None] - self.since))
        if self.before >= 0:
            covariance -= np.expm1(-rate * (self.since[:, None] + self.since))
        covariance = self.basis @ covariance @ self.basis.T
        covariance[..., 0, 0] += len(self.rows) * (self.before < 0)
        kept = np.exp(-rate[..., 0] * self.since) * (self.before >= 0)
        return kept, self.basis.T @ np.linalg.cholesky(covariance)


class Paths:
    """Several paths through the rows of an array, with one r."""

    def __init__(self, paths: Sequence[Sequence[int]], moments: Floats) -> None:
        self.paths = paths
        self.moments = moments
        self.runs = list[Run]()
        for path in paths:
            before = -1
            for rows in np.array_split(np.array(path), -(-len(path) // LONGEST_RUN)):
                start = moments[rows[0] if before < 0 else before]
                self.runs.append(Run(rows, before, moments[rows] - start))
                before = int(rows[-1])

    def of(self, tangent: Floats, normals: Floats) -> Floats:
        """Make paths from (..., row, m) normals."""
        found = np.zeros(normals.shape)
        for run in self.runs:
            kept, weights = run.factors(tangent)
            found[..., run.rows, :] = weights @ normals[..., run.rows, :]
            if run.before >= 0:
                found[..., run.rows, :] += kept[..., None] * found[..., [run.before], :]
        return found

    def normals(self, tangent: Floats, values: Floats) -> Floats:
        """Recover the normals that would make these paths."""
        found = np.zeros(values.shape)
        for run in self.runs:
            kept, weights = run.factors(tangent)
            rest = values[..., run.rows, :] - kept[..., None] * values[..., [run.before], :]
            found[..., run.rows, :] = np.linalg.solve(weights, rest)
        return found

    def weights(self, tangent: Floats | float) -> Floats:
        """Return the weight of each normal in each row, as (row, normal)."""
        return self.of(np.asarray(tangent), np.eye(len(self.moments)))


def stepped(values: Floats, memory: Floats, gap: float, sds: Floats, noise: Floats) -> Floats:
    """Return the (draw, ...) values that much later, from (draw,) memories and sds."""
    kept, sds = (x.reshape(-1, *[1] * (values.ndim - 1)) for x in (memory**gap, sds))
    return np.asarray(kept * values + np.sqrt(1 - kept**2) * sds * noise)

"""The masses of trajectories, from the forces that warm-up has met.

The mean product of two forces is the mean curvature. Nodes' parameters get masses of their own.
The overall ones are strongly correlated, as an intercept is with the coefficient of a covariate
that is not centred. So each one's force is regressed on the earlier ones', and the trajectory runs
in the sheared coordinates whose forces are the residuals.
"""

from dataclasses import dataclass, field

import numpy as np

from ...model.layout import Layout
from ...support.types import Bools, Floats, Ints

SIGNIFICANCE = 4.0  # standard errors, that a partial correlation needs to enter the shear
MAX_REGRESSORS = 20


@dataclass(frozen=True, eq=False)
class Metric:
    """Overall parameter i feels its own force, plus a weight times that on j for each (i, j)."""

    masses: Floats
    shear_pairs: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    shear_weights: Floats = field(default_factory=lambda: np.zeros(0))

    def of_nodes(self, at: Layout) -> Floats:
        """The mass of each node's position."""
        return self.masses[at.positions][:: at.dim]


def adapted(old: Metric, at: Layout, moments: Floats, overall_forces: Floats) -> Metric:
    """From the means of all forces' squares and fourth powers, and (sweep, overall) forces."""
    moments = moments.copy()
    # The same mass on every axis, since the space turns as the chain runs.
    moments[:, at.positions] = at.positions_of(moments).mean(axis=2).repeat(at.dim, axis=1)
    pairs, weights = _shear(overall_forces, at.free[at.overall])
    residuals = overall_forces.T.copy()
    np.add.at(residuals, pairs[:, 0], weights[:, None] * overall_forces.T[pairs[:, 1]])
    moments[:, at.overall] = (residuals**2).mean(axis=1), (residuals**4).mean(axis=1)
    # A heavy-tailed force, as near a bound, means a curvature that is at times far higher, and
    # would set the step for everything.
    squares, fourths = moments
    masses = squares * (fourths / (3 * squares**2 + 1e-300)).clip(1, 10)
    return Metric(masses.clip(old.masses / 1000, old.masses * 1000), pairs, weights)


def _shear(forces: Floats, free: Bools) -> tuple[Ints, Floats]:
    """Forward selection, since there may be more parameters than forces to learn from."""
    places = np.flatnonzero(free & forces.any(axis=0))
    sizes = np.sqrt((forces[:, places] ** 2).sum(axis=0))
    units = forces[:, places] / sizes
    correlations = units.T @ units
    pairs, weights = [], []
    for i, row in enumerate(correlations):
        chosen: list[int] = []
        basis = np.zeros((0, i + 1))  # the chosen forces, orthonormalised, against the others
        while len(chosen) < min(i, MAX_REGRESSORS):
            left = 1 - (basis**2).sum(axis=0)
            shared = row[:i] - basis[:, i] @ basis[:, :i]
            gains = np.where(left[:i] > 1e-6, shared**2 / left[:i].clip(1e-6), 0)
            best = int(gains.argmax())
            if not gains[best] * (len(forces) - len(chosen)) > SIGNIFICANCE**2 * (left[i] + 1e-6):
                break
            chosen.append(best)
            new = (correlations[best, : i + 1] - basis[:, best] @ basis) / np.sqrt(left[best])
            basis = np.vstack([basis, new])
        if chosen:
            slopes = np.linalg.solve(correlations[np.ix_(chosen, chosen)], row[chosen])
            pairs += [(places[i], places[j]) for j in chosen]
            weights += list(-slopes * sizes[i] / sizes[chosen])
    return np.array(pairs, dtype=np.int64).reshape(-1, 2), np.array(weights, dtype=float)

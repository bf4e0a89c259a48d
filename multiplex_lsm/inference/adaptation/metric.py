"""The masses of trajectories, from the gradients that warm-up has met.

The mean product of two gradients is the mean curvature. Nodes' parameters get masses of their own.
The overall ones are strongly correlated, as an intercept is with the coefficient of a covariate
that is not centred. So each one's gradient is regressed on the earlier ones', and the trajectory
runs in the sheared coordinates whose gradients are the residuals.

They are also tied to many effects at once: a larger alpha is nearly undone by smaller effects. So
each row of effects has two patterns, which shift it and stretch it, and the gradients along those
are among the regressors.

A stretch of the whole space, with its variance, is a last coordinate. The free betas shrink to
match, which leaves only the reference layer changed, and the regression makes up for most of that.
Where the variance is fixed, the stretch is instead one more regressor.

In a sparse network, a whole region can sway against the rest far more freely than any node can move
among its neighbours, yet it has the mass of all its nodes. So the softest such motions get light
momenta of their own, on each axis.
"""

from dataclasses import dataclass, field

import numpy as np

from ..._kernels import Transform
from ...model.layout import Layout
from ...model.posterior import Posterior
from ...support.types import Floats, Ints, Reals
from ..likelihood.dense import cpu_path
from ..springs import softest_motions

# A partial correlation enters the shear if it is so many standard errors from 0.
SIGNIFICANCE = 4.0
MAX_REGRESSORS = 20
MOST_SWAYS, NODES_A_SWAY, GRADIENTS_A_SWAY = 80, 4, 8
# These are curvatures along a motion, over its mass. A motion under SOFT gets a sway, which raises
# that ratio to AIM. An estimate under SOFTEST is taken to be noise.
SOFT, SOFTEST, AIM = 0.4, 0.005, 0.7
# The overall parameters' masses are multiplied by this. They mix slowest, and are too few to limit
# the step.
LIGHTNESS = 0.5


@dataclass(frozen=True, eq=False)
class Metric:
    """The gradient of overall parameter i becomes its own, plus a weight times that on j for each
    (i, j), plus ``pattern_weights[i]`` times those along the (row, 2, n) ``patterns``. The stretch
    counts as the last i. It has a momentum of its own unless its ``stretch_mass`` is 0.

    Without one, the overall parameters take it along by their ``stretch_weights``. The positions'
    unit is then 1 where the overall coordinates' sum with those weights is ``stretch_origin``.

    Each of the (sway, n) ``sways`` is how far the nodes go with a further momentum of unit mass.
    """

    masses: Floats
    shear_pairs: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    shear_weights: Floats = field(default_factory=lambda: np.zeros(0))
    patterns: Floats = field(default_factory=lambda: np.zeros((0, 2, 0)))
    pattern_weights: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    stretch_weights: Floats = field(default_factory=lambda: np.zeros(1))
    stretch_origin: float = 0
    stretch_mass: float = 0
    sways: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def of_points(self, at: Layout) -> Floats:
        """Return the mass of each position."""
        return self.masses[at.positions][:: at.dim]


def adapted(old: Metric, posterior: Posterior, draws: Floats, gradients: Reals) -> Metric:
    """Return a new metric from (sweep, parameter) draws and gradients. Each gradient ends with the
    derivative along the stretch of the whole space."""
    at = posterior.layout
    gradients, by_stretch = gradients[:, :-1], gradients[:, -1:]
    moments = _moments(gradients)
    # The same mass on every axis, since the space turns as the chain runs.
    moments[:, at.positions] = at.positions_of(moments).mean(axis=2).repeat(at.dim, axis=1)
    patterns = _patterns(at, draws, _masses(moments))
    by_row = gradients[:, at.by_node.start :].reshape(len(gradients), -1, at.n_nodes)
    along = np.einsum("srn,rpn->srp", by_row, patterns).reshape(len(gradients), -1)
    by_overall = gradients[:, at.overall] * at.free[at.overall]
    offsets = np.zeros(by_overall.shape[1])
    by_ridge = np.zeros_like(by_stretch)
    if at.free[at["position_variance"]].all():
        # A regression would miss the betas' part, since each layer's share of it is small.
        offsets[:] = (at.powers * np.where(at.logged, 1, draws.mean(axis=0)))[at.overall]
        by_stretch, by_ridge = by_ridge, by_stretch + by_overall @ offsets[:, None]
    columns = np.hstack([by_stretch, along, by_overall, by_ridge])
    first = 1 + along.shape[1]
    weights = regress(columns, first)
    residuals = columns[:, first:] + columns @ weights.T
    weights[-1, first:-1] += offsets
    sheared = np.array([LIGHTNESS * residuals**2, LIGHTNESS**2 * residuals**4]).mean(axis=1)
    moments[:, at.overall] = sheared[:, :-1]
    on_stretch, pattern_weights, shear = np.hsplit(weights, [1, first])
    stretch_weights = np.linalg.solve(np.eye(len(shear)) + shear, on_stretch[:, 0])[:-1]
    centre = Transform(at, cpu_path(), at.n_moving, True).coordinates(draws.mean(axis=0))
    masses = _masses(moments).clip(old.masses / 1000, old.masses * 1000)
    return Metric(
        masses,
        np.argwhere(shear).copy(),
        shear[shear != 0],
        patterns,
        pattern_weights.copy(),
        stretch_weights.astype(float),
        float(stretch_weights @ centre[at.overall]),
        float(_masses(sheared[:, -1])),
        _sways(posterior, draws.mean(axis=0), gradients, masses),
    )


def _sways(posterior: Posterior, values: Floats, gradients: Reals, masses: Floats) -> Floats:
    """Return the slow motions of whole regions that get momenta of their own. The ties suggest
    which motions are slow, and the gradients say how slow they are."""
    at, n = posterior.layout, posterior.layout.n_nodes
    count = min(MOST_SWAYS, n // NODES_A_SWAY, len(gradients) * at.dim // GRADIENTS_A_SWAY)
    if not count or posterior.observed.groups.count > 1:
        return np.zeros((0, n))
    roots = np.sqrt(at.positions_of(masses)[:n, :1])
    basis = np.linalg.qr(roots * softest_motions(posterior, values, count))[0]
    by_node = gradients[:, : n * at.dim].reshape(-1, n, at.dim)
    along = np.vstack([*(by_node.swapaxes(1, 2) @ (basis / roots))])
    curvatures, turns = np.linalg.eigh(along.T @ along / len(along))
    curvatures = curvatures.clip(SOFTEST)
    motions = basis @ turns / roots
    is_soft = curvatures < SOFT
    return np.ascontiguousarray((motions[:, is_soft] * np.sqrt(AIM / curvatures[is_soft] - 1)).T)


def _moments(gradients: Reals) -> Floats:
    """Return the gradients' mean squares and mean fourth powers. They are summed one sweep at a
    time, to spare memory."""
    sums = np.zeros((2, gradients.shape[1]))
    for gradient in gradients:
        squares = np.square(gradient.clip(-1e9, 1e9))
        sums += squares, squares**2
    return sums / len(gradients)


def _masses(moments: Floats) -> Floats:
    """Return the masses, from the gradients' mean squares and fourth powers. A heavy-tailed
    gradient, as near a bound, gets a larger one. Its curvature is at times far higher, and would
    otherwise set the step size for everything."""
    squares, fourths = moments
    return squares * (fourths / (3 * squares**2 + 1e-300)).clip(1, 10)


def _patterns(at: Layout, draws: Floats, masses: Floats) -> Floats:
    """Return the directions that shift and stretch each row of effects, in unbounded coordinates.
    An effect takes part as far as the data, and not its prior, determine it."""
    effects = np.s_[at.by_node.start : at.n_moving]
    bounded = np.isfinite(at.upper[effects])
    values = draws[:, effects]
    held = (1 - (1 + bounded) / (masses[effects] + 1e-300)).clip(0) * at.free[effects]
    shifts = held / np.where(bounded, 1.02 - sum(x**2 for x in values) / len(values), 1)
    both = np.reshape([shifts, shifts * values.mean(axis=0)], (2, -1, at.n_nodes))
    return np.ascontiguousarray(both.swapaxes(0, 1))


def regress(gradients: Floats, first: int) -> Floats:
    """Return each column's weights on the earlier ones, from ``first`` on. By forward selection,
    since there may be more parameters than gradients to learn from."""
    places = np.flatnonzero(gradients.any(axis=0))
    sizes = np.sqrt((gradients[:, places] ** 2).sum(axis=0))
    units = gradients[:, places] / sizes
    correlations = units.T @ units
    weights = np.zeros((gradients.shape[1],) * 2)
    for i, row in enumerate(correlations):
        chosen: list[int] = []
        basis = np.zeros((0, i + 1))  # the chosen gradients, orthonormalised, against the others
        while places[i] >= first and len(chosen) < min(i, MAX_REGRESSORS):
            left = 1 - (basis**2).sum(axis=0)
            shared = row[:i] - basis[:, i] @ basis[:, :i]
            gains = np.where(left[:i] > 1e-6, shared**2 / left[:i].clip(1e-6), 0)
            best = int(gains.argmax())
            if not gains[best] * (len(gradients) - len(chosen)) > SIGNIFICANCE**2 * (
                left[i] + 1e-6
            ):
                break
            chosen.append(best)
            new = (correlations[best, : i + 1] - basis[:, best] @ basis) / np.sqrt(left[best])
            basis = np.vstack([basis, new])
        if chosen:
            slopes = np.linalg.solve(correlations[np.ix_(chosen, chosen)], row[chosen])
            weights[places[i], places[chosen]] = -slopes * sizes[i] / sizes[chosen]
    return weights[first:]

"""What the optimiser maximises, and the coordinates in which it does so."""

import numpy as np

from .._types import Floats
from ..model.posterior import Posterior
from .sparse_likelihood import SparseLikelihood
from .starts import guess_masses

LOG_LIMIT = 25.0  # on the logarithms of beta and of the variance


def log_prior(posterior: Posterior, values: Floats, degrees: Floats) -> tuple[float, Floats]:
    """The log prior and its gradient, given (K, n) total degrees.

    With the positions' variance v free, the joint density has a spike where the space shrinks
    to a point while the betas grow, though next to no probability lies there. The mode is
    therefore taken in the coordinates z_i * sqrt(1 / v + 2 sum_k beta_k degree_ki), each
    position in units of its own uncertainty. Their Jacobian cancels the spike.
    """
    at, priors, gradient = posterior.layout, posterior.priors, np.zeros(len(values))
    z, v = values[at.positions], values[at.position_variance]
    value = -0.5 * (z * z).sum() / v
    gradient[at.positions] = -z / v
    if priors.position_variance is None:
        precisions = 1 / v + 2 * np.einsum("k,kn->n", values[at.beta], degrees)
        shape, scale = priors.position_shape + len(z) / 2, priors.position_scale
        gradient[at.position_variance] = (scale / v - value - shape) / v + 0.5 * at.dim * (
            1 / precisions
        ).sum() / v**2
        gradient[at.beta] = -at.dim * (degrees / precisions).sum(axis=1)
        value -= shape * np.log(v) + scale / v + 0.5 * at.dim * np.log(precisions).sum()
    for prior in posterior.hierarchies:  # with s2 integrated out, as in the sampler
        gaps, offset = (
            values[prior.first : prior.end] - values[prior.mean],
            values[prior.mean] - prior.m,
        )
        spread, power = 1 + offset**2 / prior.tau + (gaps**2).sum(), prior.nu + len(gaps) + 1
        value -= 0.5 * power * np.log(spread)
        gradient[prior.first : prior.end] -= power * gaps / spread
        gradient[prior.mean] = power * (gaps.sum() - offset / prior.tau) / spread
    return float(value), gradient


class Objective:
    """Minus the log posterior, as a function of steps from some parameters.

    Steps are in rough conditional standard deviations, and on a log scale for beta and v. One
    more coordinate, the last, stretches the whole space as the free betas shrink to match;
    without it, the optimiser would have to move every node in step to do that.
    """

    def __init__(self, likelihood: SparseLikelihood, values: Floats) -> None:
        self.likelihood, self.posterior = likelihood, likelihood.posterior
        at, observed, free = self.posterior.layout, self.posterior.observed, self.posterior.free
        self.degrees = observed.total_degrees().astype(float)
        self.logged = np.zeros(at.size, dtype=bool)
        self.logged[at.beta] = self.logged[at.position_variance] = True
        self.stretch = np.zeros(at.size)
        self.stretch[at.beta], self.stretch[at.position_variance] = -2, 2
        self.stretch *= free
        self.origin = values.copy()
        self.origin[self.logged] = np.log(values[self.logged])

        self.units = free / np.sqrt(self._curvatures(values))
        self.stretch_unit = 1 / np.sqrt(8 * observed.n_edges[self.posterior.reference_layer] + 8)
        self.lower, self.upper = np.full(at.size, -np.inf), np.full(at.size, np.inf)
        self.lower[at.effects], self.upper[at.effects] = -1, 1
        for prior in self.posterior.hierarchies:
            self.lower[prior.first : prior.end] = self.lower[prior.mean] = prior.lower
        self.lower[self.logged], self.upper[self.logged] = -LOG_LIMIT, LOG_LIMIT

    def _curvatures(self, values: Floats) -> Floats:
        at = self.posterior.layout
        curvatures = np.ones(at.size)
        curvatures[: at.means.start] = guess_masses(self.posterior, values, bounded=True)
        curvatures[at.positions] /= values[at.position_variance]
        curvatures[at.position_variance] = at.n_nodes * at.dim / 2
        for prior in self.posterior.hierarchies:
            gaps = values[prior.first : prior.end] - values[prior.mean]
            curvatures[prior.mean] = (
                (len(gaps) + 1 / prior.tau) * (prior.nu + len(gaps)) / (1 + gaps @ gaps)
            )
        return curvatures

    def bounds(self) -> tuple[Floats, Floats]:
        free = self.posterior.free
        lower, upper = (
            (limit - self.origin)[free] / self.units[free] for limit in (self.lower, self.upper)
        )
        most = 2 / self.stretch_unit
        return np.append(np.minimum(lower, 0), -most), np.append(np.maximum(upper, 0), most)

    def values(self, steps: Floats) -> Floats:
        at, free, log_scale = (
            self.posterior.layout,
            self.posterior.free,
            self.stretch_unit * steps[-1],
        )
        values = self.origin.copy()
        values[free] += self.units[free] * steps[:-1]
        values = values.clip(self.lower, self.upper) + self.stretch * log_scale
        values[self.logged] = np.exp(values[self.logged])
        values[at.positions] *= np.exp(log_scale)
        return np.where(free, values, self.posterior.fixed)

    def __call__(self, steps: Floats) -> tuple[float, Floats]:
        at, values = self.posterior.layout, self.values(steps)
        value, gradient = self.likelihood(values)
        prior, prior_gradient = log_prior(self.posterior, values, self.degrees)
        gradient += prior_gradient
        gradient[self.logged] *= values[self.logged]
        along = (gradient * self.stretch).sum() + (gradient * values)[at.positions].sum()
        gradient[at.positions] *= np.exp(self.stretch_unit * steps[-1])
        scaled = np.append((gradient * self.units)[self.posterior.free], along * self.stretch_unit)
        return -(value + prior), -scaled

"""An ordinary regression over dyads, with an intercept for each layer, for many responses at once.

Its uncertainty comes from weighting dyad (i, j) by g_i g_j, where each g is Exponential(1). That is
a Bayesian form of the pigeonhole bootstrap (Owen, 2007), and allows for having sampled these nodes.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..support.types import Floats
from .covariates import Covariate
from .dyad_samples import DyadSample

MOST_STEPS, TOLERANCE = 40, 1e-2  # A Newton step that small leaves an error of its square.
LONGEST_STEP = 4.0  # No step changes any dyad's linear predictor by more.
RIDGE = 1e-3  # This keeps the slopes of separated or collinear covariates finite.


class Link(NamedTuple):
    """A canonical link, its inverse, and the variance at a mean."""

    function: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    variance: Callable[[Floats], Floats]


LOGISTIC = Link(lambda p: logit(p.clip(1e-12, 1 - 1e-12)), expit, lambda p: p * (1 - p))
POISSON = Link(lambda mean: np.log(mean + 1e-300), np.exp, np.asarray)
LINEAR = Link(np.asarray, np.asarray, np.ones_like)


class Regression:
    """The samples' dyads are taken end to end, in the order of ``DyadSample.values``.

    ``varies`` says whether a covariate varies within any of the layers. If not, its slope is 0.
    """

    def __init__(
        self, samples: Sequence[DyadSample], covariates: Sequence[Covariate], link: Link
    ) -> None:
        self.link = link
        self.counts = [sample.sizes.size for sample in samples]
        self.starts = np.cumsum([0, *self.counts[:-1]])
        self.sizes = np.concatenate([sample.sizes.ravel() for sample in samples])
        self.ends = np.vstack([way for sample in samples for way in sample.ways]).T
        values = np.hstack([x.values(covariates).reshape(len(covariates), -1) for x in samples])
        centred = values - self.layer_means(values, self.sizes)
        sds = np.sqrt(centred**2 @ self.sizes / self.sizes.sum())
        self.varies = sds > 1e-9 * abs(values).max(axis=1)
        self.sds = np.where(self.varies, sds, np.inf)
        self.design = centred / self.sds[:, None] * (self.sizes > 0)

    def _sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=-1)

    def _spread(self, by_layer: Floats) -> Floats:
        return by_layer.repeat(self.counts, axis=-1)

    def layer_means(self, values: Floats, weights: Floats) -> Floats:
        """Return, for each dyad, the weighted mean of the (row, dyad) values in its layer."""
        return self._spread(self._sums(values * weights) / self._sums(weights))

    def weights(self, node_weights: Floats) -> Floats:
        """Return the (row, dyad) weights, from (row, node) values of g."""
        return self.sizes * node_weights[:, self.ends[0]] * node_weights[:, self.ends[1]]

    def fit(
        self, responses: Floats, weights: Floats, near: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return the (row, covariate) slopes for one unit, and the (row, dyad) linear predictor.

        ``near`` is a linear predictor of this regression to start from. Each Newton step solves for
        the slopes alone, with the intercepts eliminated.
        """
        design, link = self.design, self.link
        if near is None:
            near = link.function(self.layer_means(responses, weights))
        predictor = np.broadcast_to(near, weights.shape).copy()
        gram = design * self.sizes @ design.T + 1e-9 * np.eye(len(design))
        slopes = np.linalg.solve(gram, design @ (self.sizes * predictor).T).T
        reaches = abs(design).max(axis=1)
        for _ in range(MOST_STEPS):
            means = link.inverse(predictor)
            residuals = weights * (responses - means)
            variances = weights * link.variance(means)
            weighted = variances[:, None] * design
            totals = self._sums(variances) + 1e-300
            crosses = self._sums(weighted)
            levels = self._sums(residuals) / totals
            information = weighted @ design.T - crosses / totals[:, None] @ crosses.swapaxes(1, 2)
            scores = residuals @ design.T - np.einsum("rfl,rl->rf", crosses, levels)
            steps = np.linalg.solve(
                information + RIDGE * np.eye(len(design)), (scores - RIDGE * slopes)[..., None]
            )[..., 0]
            levels -= np.einsum("rfl,rf->rl", crosses, steps) / totals
            lengths = (abs(steps) @ reaches + abs(levels).max(axis=1))[:, None]
            damping = 1 if link is LINEAR else LONGEST_STEP / lengths.clip(LONGEST_STEP)
            slopes += damping * steps
            predictor += (damping * steps) @ design + self._spread(damping * levels)
            if link is LINEAR or not (lengths > TOLERANCE).any():
                break
        return slopes / self.sds, predictor

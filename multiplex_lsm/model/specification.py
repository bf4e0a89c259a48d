"""What the raw data show to be wrong with a choice of covariates, before anything is fitted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from math import lgamma

import numpy as np
from scipy.special import ndtri

from ..support.types import Bools, Floats
from .covariates import Covariate
from .dyad_samples import DyadSample, observed_dyads
from .observed import Observed
from .regression import LINEAR, LOGISTIC, Regression
from .timeline import waves_of

COLLINEAR = 1e-4  # A covariate is collinear if the others leave at most this share of its variance.
UNLIKELY = 14  # Chance must give a perfect match with a probability under exp(-this).
N_REPLICATES, FEWEST_TIES = 40, 20  # These are for the regression of one relation's raw ties.


class Specification:
    def __init__(self, observed: Observed, covariates: Sequence[Covariate]) -> None:
        self.observed, self.covariates = observed, covariates
        layers = np.flatnonzero(observed.n_observed).tolist()
        self.samples = {k: observed_dyads(observed, k, covariates) for k in layers}

    def _ties(self, sample: DyadSample) -> Floats:
        return np.nan_to_num(self.observed.each_way(sample.layer, sample.pairs))

    @cached_property
    def _regression(self) -> Regression:
        return Regression(list(self.samples.values()), self.covariates, LINEAR)

    @cached_property
    def _correlations(self) -> Floats:
        design, sizes = self._regression.design, self._regression.sizes
        return np.asarray(design * sizes @ design.T / sizes.sum())

    def with_wider_priors(self) -> tuple[Covariate, ...]:
        """Return the covariates, with wider priors for those that the others largely determine.

        An interaction with log(km) is nearly its other part times the mean of log(km). Their true
        coefficients are then large and opposite, and priors for one sd would shrink both. So a
        prior is for at most twice the sd that is left once the other covariates are known.
        """
        size = len(self.covariates)
        inflations = np.linalg.inv(self._correlations + 1e-9 * np.eye(size)).diagonal()
        scales = np.where(inflations < 1 / COLLINEAR, np.sqrt(inflations) / 2, 1).clip(min=1)
        return tuple(
            replace(x, prior_scale=scale)
            for x, scale in zip(self.covariates, scales.round(3).tolist(), strict=True)
        )

    def collinear(self) -> Iterator[tuple[int, list[int]]]:
        """Yield each covariate that earlier ones and the layers' intercepts determine, and those
        earlier ones. One that is the same on every dyad is left out."""
        samples, regression = self.samples.values(), self._regression
        correlations, kept = self._correlations, list[int]()
        for f, x in enumerate(self.covariates):
            slopes = np.linalg.solve(correlations[np.ix_(kept, kept)], correlations[kept, f])
            if not regression.varies[f]:
                levels = [sample.values([x])[0][sample.sizes > 0][0] for sample in samples]
                if np.ptp(levels) > 0:
                    yield f, []
            elif 1 - slopes @ correlations[kept, f] < COLLINEAR:
                yield f, [g for g, slope in zip(kept, slopes, strict=True) if abs(slope) > 0.01]
            else:
                kept.append(f)

    def outcomes(self) -> Iterator[tuple[int, int, str]]:
        """Yield a covariate, a layer that it gives away, and what it gives: the layer's "ties",
        its "returned ties" or its "weights"."""
        for k, sample in self.samples.items():
            ties, seen = self._ties(sample) > 0, sample.sizes > 0
            weights = np.array([self.observed.weights_of(k, way) for way in sample.ways])
            known = np.isfinite(weights)
            for f, values in enumerate(sample.values(self.covariates)):
                if _separates(values[seen], ties[seen]):
                    yield f, k, "ties"
                elif _separates(values[::-1][seen], ties[seen]):
                    yield f, k, "returned ties"
                elif _orders(values[known], weights[known]):
                    yield f, k, "weights"

    def opposed(self) -> Iterator[tuple[int, int, int]]:
        """Yield each covariate that has one coefficient for all layers, and yet clearly goes with
        more ties in one relation and with fewer in another; and those two relations."""
        observed, rng = self.observed, np.random.default_rng(0)
        shared = [f for f, x in enumerate(self.covariates) if x.sharing == "all"]
        relations = waves_of(observed.timeline, observed.n_layers)
        if not shared or len(relations) < 2:
            return
        scores = np.zeros((len(relations), len(self.covariates)))
        node_weights = rng.exponential(size=(N_REPLICATES, observed.n_nodes))
        for own, waves in zip(scores, relations, strict=True):
            n_ties = observed.n_edges[waves].sum()
            if min(n_ties, observed.n_observed[waves].sum() - n_ties) < FEWEST_TIES:
                continue
            samples = [self.samples[k] for k in waves if k in self.samples]
            regression = Regression(samples, self.covariates, LOGISTIC)
            ties = np.concatenate([self._ties(sample).ravel() for sample in samples])
            slopes, near = regression.fit(ties, regression.sizes[None])
            each = [
                regression.fit(ties, regression.weights(g[None]), near)[0] for g in node_weights
            ]
            own[:] = slopes[0] / (np.vstack(each).std(axis=0) + 1e-300)
        bar = -ndtri(0.05 / len(relations))
        for f in shared:
            if scores[:, f].max() > bar and scores[:, f].min() < -bar:
                yield f, int(scores[:, f].argmax()), int(scores[:, f].argmin())


def _separates(values: Floats, ties: Bools) -> bool:
    """Return whether a threshold on the values tells every tie from every other dyad."""
    n, n_ties = len(ties), int(ties.sum())
    if lgamma(n + 1) - lgamma(n_ties + 1) - lgamma(n - n_ties + 1) < UNLIKELY:
        return False
    tied, others = values[ties], values[~ties]
    return bool(tied.min() > others.max() or tied.max() < others.min())


def _orders(values: Floats, weights: Floats) -> bool:
    """Return whether the weights are a rising or a falling function of the values."""
    counts = np.unique(weights, return_counts=True)[1]
    if lgamma(len(weights) + 1) - sum(lgamma(count + 1) for count in counts) < UNLIKELY:
        return False
    order = np.argsort(weights)
    changes = np.diff(weights[order]) > 0
    parts = np.r_[0, 1 + np.flatnonzero(changes)]
    lows, highs = (x.reduceat(values[order], parts) for x in (np.minimum, np.maximum))
    return bool((lows[1:] > highs[:-1]).all() or (highs[1:] < lows[:-1]).all())

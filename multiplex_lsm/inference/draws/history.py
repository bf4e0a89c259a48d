"""What a relation's past waves say about its next one, and how much each of them counts."""

import numpy as np
from scipy.special import logit

from ...model.posterior import Posterior
from ...support.types import Floats, Ints
from .trend import MOST_WAVES, Trend

FADING = 0.5  # A wave counts this much beside the next one.
COVERAGE_DOUBT = 0.5  # The sd of the correction for a part of a period, as a share of its size.


class History:
    """One relation's latest observed ``waves``, and the ``trend`` of their density.

    A future takes its layer's parameters from one of the waves, with these ``chances``. Recent
    waves count most, and an outlier or a small part of a period hardly at all. The ``model_wave``
    counts most of all. ``completeness`` is the share of its usual ties that each wave shows.
    """

    def __init__(self, posterior: Posterior, layers: list[int]) -> None:
        observed, timeline = posterior.observed, posterior.observed.timeline
        assert timeline is not None
        seen = [k for k in layers if observed.n_observed[k]] or layers[-1:]
        self.waves = waves = np.array(seen[-MOST_WAVES:])
        moments, covered = timeline.moments[timeline.time_of[waves]], timeline.covered[waves]
        n_ties = observed.n_edges[waves] + 0.5
        n_dyads = observed.n_observed[waves] + 1
        self._densities = n_ties / n_dyads

        # Had the whole period been covered, a dyad would have had that many more chances of a tie.
        without_tie = np.log1p(-self._densities) / covered
        log_odds = (np.log(-np.expm1(without_tie)) - without_tie).clip(max=np.log(2 * n_dyads))
        variances = 1 / n_ties + 1 / (n_dyads - n_ties)
        variances += (COVERAGE_DOUBT * (log_odds - logit(self._densities))) ** 2
        self.trend = Trend(moments, log_odds, variances)

        usual = self.trend.expected(moments[-1])
        shortfall = 1 - (self._densities / usual).clip(max=1)
        self.completeness: Floats = np.minimum(covered, 1 - self.trend.outlier_chances * shortfall)

        trust = (1 - self.trend.outlier_chances) * covered**2 + 1e-9
        if posterior.recalls and len(seen) > 2:  # The first wave has no past to explain its ties.
            trust[waves == seen[0]] *= 1e-3
        longest_lag = max((x.lag for x in posterior.covariates), default=0)
        trust[np.isin(waves, layers[:longest_lag])] *= 1e-3  # A lag has nothing behind these.
        weights = trust * FADING ** np.arange(len(waves))[::-1]
        self.model_wave = int(waves[weights.argmax()])
        kinds = np.array([(k in posterior.measured, k in posterior.constant_ties) for k in waves])
        is_alike = (kinds == kinds[weights.argmax()]).all(axis=1)
        self.chances = weights * is_alike / (weights @ is_alike)
        self._trust = trust * is_alike / (trust @ is_alike)

    def shifts(self, moments: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Draw paths of the density's log-odds, less the model wave's, as (moment, path)."""
        start = logit(self._densities[self.waves == self.model_wave])
        return self.trend.paths(moments, count, rng) - start

    def sources(self, count: int, rng: np.random.Generator) -> Ints:
        """Draw so many of the waves, each in proportion to its chance, in a random order."""
        places = self.chances.cumsum().searchsorted((np.arange(count) + rng.random()) / count)
        return rng.permutation(self.waves[places.clip(max=len(self.waves) - 1)])

    def changes(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Draw so many pairs of neighbouring waves, in either order, whose differences stand for a
        usual change. Where one of two waves is trusted little, the pair is mostly one wave twice,
        which is no change."""
        if len(self.waves) < 2:
            return self.waves.repeat(count), self.waves.repeat(count)
        chances = self._trust[1:] * self._trust[:-1] + 1e-300
        places = rng.choice(len(chances), count, p=chances / chances.sum())
        trust = np.minimum(self._trust[places], self._trust[places + 1]) / self._trust.max()
        moves = rng.random(count) < trust
        backwards = np.arange(count) % 2
        return self.waves[places + moves * backwards], self.waves[places + moves * (1 - backwards)]

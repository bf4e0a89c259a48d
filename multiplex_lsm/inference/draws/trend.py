"""How a relation's density goes on: a local level model with a damped trend and outliers.

The log-odds of a wave's density is a level plus noise, and the level is a random walk that may have
a slope. Up to two waves may be outliers, whose noise is far larger. The model is small enough to
average over exactly: a hypothesis is a choice of the two sds, of a slope or none, and of the
outliers, and under each the series is normal.
"""

from itertools import combinations, product

import numpy as np
from scipy.special import expit, logit, ndtri, softmax

from ...support.types import Floats

MOST_WAVES = 12  # Earlier waves say little about the next.
SDS = 0.02 * 2.0 ** np.arange(6)  # The noise and the level's steps may each have any of these.
SLOPE_SD, SLOPE_CHANCE = 0.3, 0.25
OUTLIER_SD, OUTLIER_CHANCE, MOST_OUTLIERS = 2.0, 0.05, 2
LEVEL_SD = 10.0
DAMPING = 0.9  # Each further step takes this share of the last one's slope and uncertainty.


class Trend:
    """The posterior for one series. ``outlier_chances`` has each wave's chance of being one.

    The waves come at these ``moments``, in median gaps, and have these log-odds and variances.
    """

    def __init__(self, moments: Floats, log_odds: Floats, variances: Floats) -> None:
        n_waves = len(moments)
        self.origin = np.median(log_odds)
        self.moment = moments[-1]
        choices = (combinations(range(n_waves), count) for count in range(MOST_OUTLIERS + 1))
        outliers = np.array([np.isin(range(n_waves), x) for some in choices for x in some])
        grid = product(SDS, SDS, (0, SLOPE_SD), range(len(outliers)))
        self.noise_sds, self.step_sds, slope_sds, chosen = np.array(list(grid)).T
        outliers = outliers[chosen.astype(int)]

        # Time runs back from the last wave, whose level and slope are what is wanted.
        ages = self.moment - moments
        design = np.array([np.ones(n_waves), -ages])
        prior = np.column_stack([np.full(len(chosen), LEVEL_SD), slope_sds]) ** 2
        shared = prior[:, :, None] * design  # their covariances with the series
        noise = variances + self.noise_sds[:, None] ** 2 + OUTLIER_SD**2 * outliers
        covariances = design.T @ shared + noise[:, :, None] * np.eye(n_waves)
        covariances += self.step_sds[:, None, None] ** 2 * np.minimum.outer(ages, ages)
        precisions = np.linalg.inv(covariances)
        series = log_odds - self.origin

        log_chances = -0.5 * (np.linalg.slogdet(covariances)[1] + precisions @ series @ series)
        log_chances += logit(SLOPE_CHANCE) * (slope_sds > 0)
        self.chances = softmax(log_chances + logit(OUTLIER_CHANCE) * outliers.sum(axis=1))
        self.outlier_chances = self.chances @ outliers
        gains = shared @ precisions
        self.means = gains @ series
        self.covariances = prior[:, :, None] * np.eye(2) - gains @ shared.swapaxes(1, 2)

    def _ahead(self, moment: float) -> tuple[Floats, Floats]:
        """Return the mean and the sd of the log-odds at that moment, under each hypothesis."""
        gaps = moment - self.moment
        design = np.array([1, (1 - DAMPING**gaps) / (1 - DAMPING)])
        walked = self.step_sds**2 * (1 - DAMPING ** (2 * gaps)) / (1 - DAMPING**2)
        variances = self.covariances @ design @ design + walked + self.noise_sds**2
        return self.origin + self.means @ design, np.sqrt(variances)

    def expected(self, moment: float) -> float:
        """Return the expected density at that moment."""
        return float(self.chances @ expit(self._ahead(moment)[0]))

    def paths(self, moments: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Draw so many paths of the log-odds, as (moment, path). Uncertainty in the log-odds would
        pull the mean density towards a half, and ever further. So the paths are shifted until their
        mean density is the one that is expected."""
        quantiles = (np.arange(count) + 0.5) / count
        hypotheses = self.chances.cumsum().searchsorted(quantiles)
        scores, rows = rng.permutation(ndtri(quantiles)), []
        for moment in moments:
            means, sds = self._ahead(moment)
            row = means[hypotheses] + sds[hypotheses] * scores
            target = logit(self.expected(moment))
            for _ in range(20):
                row += target - logit(expit(row).mean())
            rows.append(row)
        return np.array(rows)

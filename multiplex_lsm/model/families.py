"""The distributions of a tie's weight, given its log-odds."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from ..support.types import Bools, Floats

MOST_LEVELS = 10  # Up to this many distinct weights, "auto" takes them for ratings.


class Given(NamedTuple):
    """The layer's parameters, with an axis for the ties. The (draw, m) ``shift`` is slope * eta,
    plus what covariates and nodes add."""

    shift: Floats
    intercept: Floats
    spread: Floats
    cuts: Floats  # (draw, cut)


class Family(ABC):
    """A family is made from a layer's weights. A simulation has none, and gets plain defaults."""

    name: ClassVar[str]
    needs: ClassVar[str]
    kind: ClassVar[int]  # This is its number in cython_kernels/simd/simd.h.

    def __init__(self, weights: Floats, threshold: float) -> None:
        self.lowest = math.floor(threshold) + 1
        positive = weights[weights > 0]
        self.centre = float(np.log(positive).mean()) if len(positive) else 0.0
        self.levels = np.unique(weights) if len(weights) else np.arange(1.0, 6)

    @abstractmethod
    def suits(self, weights: Floats) -> Bools:
        """Say which of these finite weights the family can produce."""

    @abstractmethod
    def coded(self, weights: Floats) -> Floats:
        """Return the weights as the kernel reads them."""

    @abstractmethod
    def log_density(self, given: Given, weights: Floats) -> Floats:
        """Return the (draw, m) log densities, on the weights' own scale."""

    @abstractmethod
    def rank(self, given: Given, weights: Floats) -> Floats:
        """Return the chance of a lower weight, plus half that of an equal one, over all the
        draws."""

    @abstractmethod
    def means(self, given: Given) -> Floats:
        """Return the expected weights, as (draw, m)."""

    def mean(self, given: Given) -> Floats:
        """Return the expected weights, averaged over the draws."""
        return self.means(given).mean(axis=0)

    @abstractmethod
    def quantile(self, given: Given, share: float) -> Floats:
        """Return a quantile of each weight's mixture over the draws."""

    @abstractmethod
    def draw(self, given: Given, rng: np.random.Generator) -> Floats:
        """Draw (draw, m) weights."""


class Lognormal(Family):
    name, needs, kind = "lognormal", "a positive number", 1

    def suits(self, weights: Floats) -> Bools:
        return weights > 0

    def coded(self, weights: Floats) -> Floats:
        # Rounded, so that in another unit they are the same numbers, and give the same draws.
        return (np.log(weights) - self.centre).round(10)

    def _scores(self, given: Given, logs: Floats) -> Floats:
        return (logs - given.intercept - given.shift) / given.spread

    def log_density(self, given: Given, weights: Floats) -> Floats:
        scores = self._scores(given, np.log(weights))
        return -0.5 * scores**2 - np.log(math.sqrt(2 * math.pi) * given.spread) - np.log(weights)

    def rank(self, given: Given, weights: Floats) -> Floats:
        return special.ndtr(self._scores(given, np.log(weights))).mean(axis=0)

    def means(self, given: Given) -> Floats:
        return np.exp(given.intercept + given.shift + given.spread**2 / 2)

    def quantile(self, given: Given, share: float) -> Floats:
        """Find the quantile by Newton's method, within a bracket, from the normal with the same
        moments."""
        centres = given.intercept + given.shift
        each = centres + special.ndtri(share) * given.spread
        low, high = each.min(axis=0), each.max(axis=0)
        sd = np.sqrt(centres.var(axis=0) + (given.spread**2).mean(axis=0))
        logs = (centres.mean(axis=0) + special.ndtri(share) * sd).clip(low, high)
        for _ in range(40):
            scores = self._scores(given, logs)
            excess = special.ndtr(scores).mean(axis=0) - share
            if not (np.abs(excess) > 1e-7).any():
                break
            low = np.where(excess < 0, logs, low)
            high = np.where(excess < 0, high, logs)
            density = (np.exp(-0.5 * scores**2) / given.spread).mean(axis=0)
            logs = logs - excess * math.sqrt(2 * math.pi) / (density + 1e-300)
            logs = np.where((low <= logs) & (logs <= high), logs, (low + high) / 2)
        return np.exp(logs)

    def draw(self, given: Given, rng: np.random.Generator) -> Floats:
        return rng.lognormal(given.intercept + given.shift, given.spread)


class Count(Family):
    """What a count has above the lowest possible is negative binomial."""

    name, needs, kind = "count", "a whole number above the threshold", 2

    def suits(self, weights: Floats) -> Bools:
        return (weights % 1 == 0) & (weights >= self.lowest)

    def coded(self, weights: Floats) -> Floats:
        return weights - self.lowest

    def _shape_and_odds(self, given: Given) -> tuple[Floats, Floats]:
        """Return the shape r, and the log of the mean over r."""
        shape = np.minimum(given.spread**-2, 1e7)
        return shape, given.intercept + given.shift - np.log(shape)

    def log_density(self, given: Given, weights: Floats) -> Floats:
        shape, odds = self._shape_and_odds(given)
        y = self.coded(weights)
        distinct, places = np.unique(y, return_inverse=True)
        ways = -special.betaln(distinct + 1, shape) - np.log(distinct + shape)
        return ways[:, places] + y * odds - (y + shape) * np.logaddexp(0, odds)

    def _up_to(self, shape: Floats, odds: Floats, y: Floats) -> Floats:
        chances = special.betainc(shape, np.maximum(y, 0) + 1, special.expit(-odds))
        return chances.mean(axis=0) * (y >= 0)

    def rank(self, given: Given, weights: Floats) -> Floats:
        up_to = self._up_to(*self._shape_and_odds(given), self.coded(weights))
        return up_to - np.exp(self.log_density(given, weights)).mean(axis=0) / 2

    def means(self, given: Given) -> Floats:
        return self.lowest + np.exp(given.intercept + given.shift)

    def quantile(self, given: Given, share: float) -> Floats:
        """Find the quantile by bisection on a log scale, under Markov's bound."""
        shape, odds = self._shape_and_odds(given)
        high = np.ceil((self.mean(given) - self.lowest) / (1 - share)).clip(max=2.0**52)
        low = np.full(len(high), -1.0)
        while (open_ := np.flatnonzero(high - low > 1)).size:
            middle = np.floor(np.sqrt((low[open_] + 2) * (high[open_] + 2)) - 2)
            middle = middle.clip(low[open_] + 1, high[open_] - 1)
            enough = self._up_to(shape, odds[:, open_], middle) >= share
            high[open_[enough]], low[open_[~enough]] = middle[enough], middle[~enough]
        return self.lowest + high

    def draw(self, given: Given, rng: np.random.Generator) -> Floats:
        shape, odds = self._shape_and_odds(given)
        return self.lowest + rng.poisson(rng.gamma(shape, np.exp(odds)).clip(max=1e18)) * 1.0


class Rate(Count):
    """A dyad's count is negative binomial, zeros included, and it is a tie if that is above 0. Like
    every family, this describes the weight given that there is a tie."""

    name, needs = "rate", "a whole number, and a threshold under 1"

    def __init__(self, weights: Floats, threshold: float) -> None:
        super().__init__(weights, threshold)
        self.keeps_all, self.lowest, self.centre = threshold < 1, 0, 0.0

    def suits(self, weights: Floats) -> Bools:
        return np.asarray((weights % 1 == 0) & (weights > 0) & self.keeps_all)

    @staticmethod
    def _surprise(shape: Floats, odds: Floats) -> Floats:
        """Return minus the logarithm of the chance of a 0."""
        return np.asarray(shape * np.logaddexp(0, np.maximum(odds, -600)))

    def _chances(self, given: Given) -> Floats:
        return np.asarray(-np.expm1(-self._surprise(*self._shape_and_odds(given))))

    def log_odds_of_any(self, given: Given) -> Floats:
        return self._surprise(*self._shape_and_odds(given)) + np.log(self._chances(given))

    def log_density(self, given: Given, weights: Floats) -> Floats:
        return super().log_density(given, weights) - np.log(self._chances(given))

    def _up_to(self, shape: Floats, odds: Floats, y: Floats) -> Floats:
        above = special.betainc(np.maximum(y, 0) + 1, shape, special.expit(odds))
        return (1 + above / np.expm1(-self._surprise(shape, odds))).mean(axis=0) * (y > 0)

    def means(self, given: Given) -> Floats:
        return np.maximum(super().means(given) / self._chances(given), 1)

    def draw(self, given: Given, rng: np.random.Generator) -> Floats:
        """Draw counts that are at least 1. A negative binomial is the sum of a Poisson number of
        logarithmic counts. Given the time of the first of those, which must be under 1, the rest is
        negative binomial again."""
        shape, odds = self._shape_and_odds(given)
        first = -np.log1p(-rng.random(odds.shape) * self._chances(given))
        left = (1 - first / self._surprise(shape, odds)).clip(0)
        rest = rng.poisson(rng.gamma(shape * left, np.exp(odds)).clip(max=1e18))
        return 1.0 * (rng.logseries(special.expit(odds).clip(max=1 - 1e-15)) + rest)


class Ordinal(Family):
    name, needs, kind = "ordinal", "a finite number", 3

    def suits(self, weights: Floats) -> Bools:
        return np.isfinite(weights)

    def coded(self, weights: Floats) -> Floats:
        return self.levels[:-1].searchsorted(weights).astype(float)

    def _bounds(self, given: Given) -> Floats:
        cuts = given.cuts[:, : len(self.levels) - 1]
        return np.pad(cuts, ((0, 0), (1, 1)), constant_values=((0, 0), (-np.inf, np.inf)))

    def _cumulative(self, given: Given) -> Floats:
        """Return the (level, m) cumulative chances, averaged over the draws."""
        cuts = self._bounds(given)[:, 1:].T
        return np.array([special.expit(cut[:, None] - given.shift).mean(axis=0) for cut in cuts])

    def log_density(self, given: Given, weights: Floats) -> Floats:
        bounds = self._bounds(given)
        level = self.levels.searchsorted(weights)
        lower, upper = bounds[:, level], bounds[:, level + 1]
        between = special.log_expit(upper - given.shift) + special.log_expit(given.shift - lower)
        return between + np.log(-np.expm1(lower - upper))

    def rank(self, given: Given, weights: Floats) -> Floats:
        bounds = self._bounds(given)
        level = self.levels.searchsorted(weights)
        ends = [special.expit(bounds[:, level + step] - given.shift) for step in (0, 1)]
        return np.mean(ends, axis=(0, 1))

    def means(self, given: Given) -> Floats:
        rises = zip(np.diff(self.levels), given.cuts.T, strict=False)
        return self.levels[0] + sum(
            x * special.expit(given.shift - cut[:, None]) for x, cut in rises
        )

    def quantile(self, given: Given, share: float) -> Floats:
        return self.levels[(self._cumulative(given)[:-1] < share).sum(axis=0)]

    def draw(self, given: Given, rng: np.random.Generator) -> Floats:
        latent = rng.logistic(given.shift)
        return self.levels[(latent[..., None] > self._bounds(given)[:, None, 1:-1]).sum(axis=2)]


FAMILIES: dict[str, type[Family]] = {x.name: x for x in (Lognormal, Count, Ordinal, Rate)}


def automatic(weights: Floats, threshold: float) -> str:
    """Name the family that a layer's finite weights suggest, if they differ."""
    levels, counts = np.unique(weights, return_counts=True)
    if len(levels) <= MOST_LEVELS:
        return "ordinal"
    whole = Count(weights, threshold).suits(levels).all()
    return "count" if whole and counts[0] == counts.max() else "lognormal"

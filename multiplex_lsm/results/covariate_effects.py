"""Each coefficient's direct effect, net of the map, and its overall one. Both are in log-odds, with
a regression's sign: above 0 means more ties."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from ..model.map_regression import MapRegression
from ..support.threads import single_blas
from ..support.types import Floats
from .evidence import estimate
from .result import INTERVAL, Result

if TYPE_CHECKING:
    import pandas as pd

N_SHUFFLES, MOST_SHUFFLED = 400, 4e7  # the latter in coordinates, over all of them
BEYOND_CHANCE = 2.6  # sds of the slopes on a shuffled map
LARGE = np.log(2)  # a change in log-odds worth a word

_KNOWN: WeakKeyDictionary[Result, CovariateEffects] = WeakKeyDictionary()


class CovariateEffects:
    """``direct`` and ``overall`` are (draw, coefficient). ``absorbed`` says for each coefficient
    whether they tell different stories."""

    def __init__(self, result: Result) -> None:
        named, count = result.named, len(result.labels["covariate"])
        self.names, self.sampled = result.labels["covariate"], result.sampled
        self.direct = self.overall = -named["coefficients"]
        self.absorbed = [False] * count
        if not count:
            return
        with single_blas:
            regression = MapRegression(result.posterior)
            self.overall = self.direct + regression.slopes(named["positions"], named["beta"])
            chance = _shuffled_sds(result, regression)
        term = result.posterior.covariate_term
        self.steps = np.ones(count)  # a usual change in each covariate: one sd, or from 0 to 1
        self.steps[term.places] = [x.sd for x in term.covariates]
        self.absorbed = [self._differ(result, c, chance[c]) for c in range(count)]

    def _differ(self, result: Result, c: int, chance: float) -> bool:
        """Any labels, even drawn by lot, line up a little with a given map, so that must be ruled
        out. Then the two must differ in their verdicts, or twofold."""
        direct, overall = (estimate(result, x[:, c]) for x in (self.direct, self.overall))
        gap = abs(overall.value - direct.value)
        if gap <= BEYOND_CHANCE * chance or gap * self.steps[c] < LARGE:
            return False
        smaller = min(abs(direct.value), abs(overall.value))
        return direct.sign != overall.sign or gap > smaller

    @cached_property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        columns: dict[str, Floats] = {}
        for prefix, draws in (("", self.direct), ("overall_", self.overall)):
            with np.errstate(over="ignore"):
                rows = np.exp(np.quantile(draws, (0.5, *INTERVAL), axis=0))
            rows[1:] *= 1 if self.sampled else np.nan
            names = (prefix + name for name in ("odds_ratio", "2.5%", "97.5%"))
            columns |= dict(zip(names, rows, strict=True))
        return pd.DataFrame(columns, pd.Index(self.names, name="covariate"))


def covariate_effects(result: Result) -> CovariateEffects:
    if result not in _KNOWN:
        _KNOWN[result] = CovariateEffects(result)
    return _KNOWN[result]


def _shuffled_sds(result: Result, regression: MapRegression) -> Floats:
    """Of the slopes, when the nodes are dealt out to the places on the map at random."""
    positions, rng = result.estimates["positions"], np.random.default_rng(0)
    count = int(np.clip(MOST_SHUFFLED / positions.size, 20, N_SHUFFLES))
    shuffled = np.array([rng.permutation(positions) for _ in range(count)])
    slopes = regression.slopes(shuffled, np.tile(result.estimates["beta"], (count, 1)))
    return np.sqrt((slopes**2).mean(axis=0))

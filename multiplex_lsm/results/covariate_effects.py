"""Each coefficient's direct effect, net of the map, and its overall one. Both are in log-odds, with
a regression's sign: above 0 means more ties."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..model.covariates import Covariate
from ..model.map_regression import MapRegression
from ..model.standardising import raw_densities
from ..support.threads import single_blas
from ..support.types import Floats
from .evidence import estimate
from .intervals import interval
from .result import Result

if TYPE_CHECKING:
    import pandas as pd

N_SHUFFLES, MOST_SHUFFLED = 400, 4e7  # the latter in coordinates, over all of them
BEYOND_CHANCE = 2.6  # sds of the slopes on a shuffled map
LARGE = np.log(2)  # a change in log-odds worth a word


class CovariateEffects:
    """``direct`` and ``overall`` are (draw, coefficient). ``mapped`` says for each coefficient
    whether the map has a clear part in it, ``absorbed`` whether the two then tell different
    stories, and ``steps`` what a usual change in its covariate is."""

    def __init__(self, result: Result) -> None:
        named, count = result.named, len(result.labels["covariate"])
        self.names, self.sampled = result.labels["covariate"], result.sampled
        self._ends = np.zeros((2, 2, 0))
        self.direct = self.overall = -named["coefficients"]
        term, observed = result.posterior.covariate_term, result.posterior.observed
        self.mapped, self.absorbed, self.steps = [False] * count, [False] * count, np.ones(count)
        self.steps[term.places] = list(map(_round_step, term.covariates))
        self.layers = [
            np.flatnonzero((term.places == c).any(axis=1)).tolist() for c in range(count)
        ]
        self.covariates = [
            term.covariates[(term.places == c).any(axis=0).argmax()] for c in range(count)
        ]
        self.densities = [
            raw_densities(x, observed, layers)
            for x, layers in zip(self.covariates, self.layers, strict=True)
        ]
        self.binary = [densities is not None for densities in self.densities]
        if not count:
            return
        with single_blas:
            regression = MapRegression(result.posterior)
            self.overall = self.direct + regression.slopes(named)
            chance = _shuffled_sds(result, regression)
        self._ends = np.array([interval(result, x) for x in (self.direct, self.overall)])
        for c in range(count):
            direct, overall = (estimate(result, x[:, c]) for x in (self.direct, self.overall))
            gap = abs(overall.value - direct.value)
            # Any labels, even drawn by lot, line up a little with a given map.
            self.mapped[c] = bool(gap > BEYOND_CHANCE * chance[c] and gap * self.steps[c] >= LARGE)
            twofold = gap > min(abs(direct.value), abs(overall.value))
            self.absorbed[c] = self.mapped[c] and (direct.sign != overall.sign or twofold)

    @cached_property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        columns: dict[str, Floats] = {}
        both = (self.direct, self.overall)
        for prefix, draws, ends in zip(("", "overall_"), both, self._ends, strict=True):
            with np.errstate(over="ignore"):
                rows = np.exp(np.vstack([np.median(draws, axis=0), ends]))
            rows[1:] *= 1 if self.sampled else np.nan
            names = (prefix + name for name in ("odds_ratio", "2.5%", "97.5%"))
            columns |= dict(zip(names, rows, strict=True))
        return pd.DataFrame(columns, pd.Index(self.names, name="covariate"))


def _round_step(x: Covariate) -> float:
    """1, 2 or 5 times a power of ten, near one sd: an effect for each unit can be unreadable."""
    if 0.3 <= x.sd <= 3:
        return 1
    power = 10.0 ** math.floor(math.log10(x.sd))
    return power * min((1, 2, 5, 10), key=lambda size: abs(math.log(size * power / x.sd)))


def covariate_effects(result: Result) -> CovariateEffects:
    if CovariateEffects not in result.remembered:
        result.remembered[CovariateEffects] = CovariateEffects(result)
    found: CovariateEffects = result.remembered[CovariateEffects]
    return found


def _shuffled_sds(result: Result, regression: MapRegression) -> Floats:
    """Of the slopes, when the nodes are dealt out to the places on the map at random."""
    at, rng = result.posterior.layout, np.random.default_rng(0)
    count = int(np.clip(MOST_SHUFFLED / at.positions.stop, 20, N_SHUFFLES))
    blocks = {name: x[None] for name, x in at.split(result.point).items()}
    by_node = blocks["positions"].reshape(-1, at.n_nodes, at.dim)
    shuffled = [by_node[:, rng.permutation(at.n_nodes)] for _ in range(count)]
    blocks["positions"] = np.reshape(shuffled, (count, -1, at.dim))
    for block in (x for x in result.posterior.geometry.blocks if x.name != "positions"):
        blocks[block.name] = blocks[block.name].repeat(count, axis=0)
    slopes = regression.slopes(result.posterior.geometry.report(blocks))
    return np.sqrt((slopes**2).mean(axis=0))

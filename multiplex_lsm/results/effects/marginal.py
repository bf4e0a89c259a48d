"""What each covariate does to an outcome, on average over the observed dyads, in each draw.

The direct effect holds every node's position and effects. The overall effect is that of an ordinary
regression of the model's expectations on the covariates, and so includes what goes through those.
Like a regression with an offset, it compares pairs at one exposure.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import ndtri, stdtrit

from ...inference.draws.alignment import spaced
from ...inference.draws.outcomes import (
    OUTCOMES,
    expectation,
    layers_led_by,
    layers_with,
    likely_bonds,
)
from ...model.blocks import Arrays
from ...model.contrasts import Contrast, SampleValues, contrasts
from ...model.covariates import Covariate
from ...model.dyad_samples import DyadSample, observed_dyads, weighted_ties
from ...model.regression import LINEAR, LOGISTIC, POISSON, Regression
from ...model.timeline import waves_of
from ...support.threads import thread_pool
from ...support.types import Floats, Label
from ..result import INTERVAL, Result

KINDS = ("direct", "overall")
MEANS = {
    "tie": "probability of a tie",
    "weight": "expected weight of a tie",
    "rate": "expected weight, with zeros counted",
}
FEWEST_DRAWS, MOST_DRAWS, WORK = 200, 1000, 5e6  # The last is in draws times dyads.
BLOCK = 2**17  # draws times dyads at a time, which should stay in the cache
Groups = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Averages:
    """An outcome's mean at the two settings of each contrast, as (draw, contrast, group).

    An overall effect also has its regression's ``slopes``, as (draw, covariate, group). All three
    are NaN for it where nothing varies.
    """

    before: Floats
    after: Floats
    slopes: Floats | None = None

    @cached_property
    def log_ratios(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.log(self.after / self.before))


class MarginalEffects:
    """The effects on one outcome, which the model explains in some ``layers``."""

    def __init__(self, result: Result, outcome: str, layers: Sequence[int]) -> None:
        self.result, self.outcome, self.covariates = result, outcome, result.posterior.covariates
        self.layers = list(layers) if self.covariates else []
        self.usual_contrasts = contrasts(self.covariates)
        self._sums: dict[tuple[Contrast, ...], Floats] = {}
        self._overall: dict[tuple[Groups, tuple[Contrast, ...]], Averages] = {}

    @staticmethod
    def of(result: Result, outcome: str, leading: bool = False) -> MarginalEffects:
        """Return a fit's effects on this outcome, which are worked out once. With ``leading``, only
        the layers whose coefficients are on that outcome's scale count."""
        layers = (layers_led_by if leading else layers_with)(result.posterior, outcome)
        if (key := (MarginalEffects, outcome, *layers)) not in result.remembered:
            result.remembered[key] = MarginalEffects(result, outcome, layers)
        found: MarginalEffects = result.remembered[key]
        return found

    @staticmethod
    def leading(result: Result) -> list[MarginalEffects]:
        """Return the effects that are stated unasked: on ties, on their weights, and on rates."""
        each = (MarginalEffects.of(result, outcome, leading=True) for outcome in OUTCOMES)
        return [effects for effects in each if effects.layers]

    def groups(self, by: str | None, layers: Sequence[int] = ()) -> dict[Label, tuple[int, ...]]:
        """Return the layers of each "relation" or "layer", by name, or else all as one. They are
        those that have the outcome, unless others are given."""
        network, layers = self.result.network, layers or self.layers
        timeline = network.observed.timeline if by == "relation" else None
        names = timeline.relations if timeline else network.layer_names
        groups = zip(names, waves_of(timeline, len(network.layer_names)), strict=True)
        found = {x: tuple(k for k in waves if k in layers) for x, waves in groups}
        return {x: y for x, y in (found if by else {"": tuple(layers)}).items() if y}

    def averages(
        self, kind: str, groups: Groups, chosen: tuple[Contrast, ...] | None = None
    ) -> Averages:
        chosen = chosen or self.usual_contrasts
        if kind == "overall":
            if (groups, chosen) not in self._overall:
                self._overall[groups, chosen] = self._regressed(groups, chosen)
            return self._overall[groups, chosen]
        if chosen not in self._sums:
            self._sums[chosen] = self._direct_sums(chosen)
        members = np.array([[k in group for group in groups] for k in self.layers])
        counted = np.array([np.isin(self.layers, self.layers_of(x.parts)) for x in chosen])
        sizes = counted * [sample.sizes.sum() for sample in self._samples.values()]
        with np.errstate(invalid="ignore"):
            means = np.where(counted, self._sums[chosen], 0) @ members / (sizes @ members)
        return Averages(*means.swapaxes(0, 1))

    def by_group(self, kind: str, chosen: tuple[Contrast, ...]) -> Averages:
        """Return the averages in each of the separate groups of nodes, over all the layers. They
        are NaN for a group that has no dyad with the outcome."""
        separate, found = self.result.network.observed.groups, {}
        for group in range(separate.count):
            samples = {
                k: DyadSample(k, x.pairs[inside], x.sizes[:, inside])
                for k, x in self._samples.items()
                for inside in [separate.of_nodes[x.pairs[:, 0]] == group]
                if x.sizes[:, inside].any()
            }
            if samples:
                own = MarginalEffects(self.result, self.outcome, list(samples))
                own._samples = samples
                found[group] = own.averages(kind, (tuple(samples),), chosen)
        means = np.full(
            (2, max(len(x.before) for x in found.values()), len(chosen), separate.count), np.nan
        )
        for group, x in found.items():  # One with fewer draws repeats them.
            means[..., group] = [np.resize(y, means.shape[1:3]) for y in (x.before, x.after)]
        return Averages(*means)

    def layers_of(self, parts: Sequence[Covariate]) -> list[int]:
        """Return the layers that say something of these covariates' effect. A lag has nothing
        behind it in the first wave. And each wave has its own effect on the weights, which is only
        its prior in a wave where nothing varies."""
        timeline = self.result.network.observed.timeline
        found = list[int]()
        if timeline is None:
            return self.layers
        for waves in timeline.waves:
            own = [k for k in waves[max(x.lag for x in parts) :] if k in self.layers]
            if self.outcome != "tie":
                own = [
                    k for k in own if np.ptp(self._samples[k].values(parts), (1, 2)).any()
                ] or own
            found += own
        return found

    @cached_property
    def _samples(self) -> dict[int, DyadSample]:
        result, observed = self.result, self.result.network.observed
        if self.outcome == "weight":
            return {k: weighted_ties(observed, k) for k in self.layers}
        maps = {k: result.map(result.estimates, k) for k in self.layers}
        return {k: observed_dyads(observed, k, self.covariates, z) for k, z in maps.items()}

    @cached_property
    def values(self) -> dict[int, SampleValues]:
        timeline = self.result.network.observed.timeline
        return {k: SampleValues(self.covariates, x, timeline) for k, x in self._samples.items()}

    @cached_property
    def bonds(self) -> dict[int, Floats]:
        """Each layer's sampled pairs' probabilities of a bond. A covariate can go with bonds as it
        can with positions, so an overall effect takes each pair's bond as the data show it."""
        if self.outcome == "weight":
            return {}
        return likely_bonds(self.result.posterior, self.result.pooled, [*self._samples.values()])

    def _over_draws(self, function: Callable[[Arrays, np.random.Generator], Floats]) -> Floats:
        """Stack the function's rows for blocks of evenly spaced draws. Each block has its own
        random numbers, which are the same in every call."""
        result = self.result
        n_dyads = sum(x.sizes.size for x in self._samples.values())
        draws = spaced(result.pooled[None], int(np.clip(WORK / n_dyads, FEWEST_DRAWS, MOST_DRAWS)))
        # The samples' own values have no donors either.
        draws = result.posterior.layout.without_donors(draws)
        step = max(BLOCK * len(self.layers) // max(n_dyads, 4 * result.posterior.layout.size), 1)
        step = min(step, max(8 * BLOCK // n_dyads, 1))

        def of_block(start: int) -> Floats:
            named = result.posterior.layout.unpack(draws[start : start + step])
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                return function(named, np.random.default_rng(start))

        with thread_pool(result.cores) as threads:
            return np.concatenate(list(threads.map(of_block, range(0, len(draws), step))))

    def _direct_sums(self, chosen: Sequence[Contrast]) -> Floats:
        """Return the expected outcome summed over each layer's dyads, as (draw, setting, contrast,
        layer)."""
        values = list(self.values.values())

        def of_draws(named: Arrays, _: np.random.Generator) -> Floats:
            sums = np.zeros((len(named["beta"]), 2, len(chosen), len(values)))
            for place, sample in enumerate(self._samples.values()):
                expected = expectation(self.result.posterior, named, sample, self.outcome)
                as_is = expected(np.zeros_like(values[place].terms))
                for f, contrast in enumerate(chosen):
                    for setting, changes in enumerate(contrast.changes(values[place])):
                        means = expected(changes) if changes.any() else as_is
                        sums[:, setting, f, place] = np.tensordot(means, sample.sizes)
            return sums

        return self._over_draws(of_draws)

    def _regressed(self, groups: Groups, chosen: Sequence[Contrast]) -> Averages:
        regressions = [_Overall(self, [self._samples[k] for k in x], chosen) for x in groups]
        separate = self.result.posterior.observed.groups
        n_nodes, is_sampled = self.result.posterior.layout.n_nodes, self.result.sampled

        def of_draws(named: Arrays, rng: np.random.Generator) -> Floats:
            shape = len(named["beta"]), n_nodes
            node_weights = rng.exponential(size=shape) if is_sampled else np.ones(shape)
            if is_sampled and separate.count > 1:  # A dyad then gets its group's weight too.
                of_groups = rng.exponential(size=(shape[0], separate.count))
                node_weights *= np.sqrt(of_groups)[:, separate.of_nodes]
            return np.stack([x.of_draws(named, node_weights) for x in regressions], axis=-1)

        def widened(draws: Floats, covariates: Sequence[Covariate]) -> Floats:
            factors = np.array([[_widening(x)] for x in covariates]) if is_sampled else 1
            return np.asarray(draws + (factors - 1) * (draws - np.median(draws, 0)))

        before, after, slopes = np.hsplit(
            self._over_draws(of_draws), [len(chosen), 2 * len(chosen)]
        )
        logs = widened(Averages(before, after).log_ratios, [x.parts[0] for x in chosen])
        slopes = widened(slopes, self.covariates)
        highest = 1 if self.outcome == "tie" else np.inf
        return Averages(before, (before * np.exp(logs)).clip(max=highest), slopes)


def coefficient_draws(effects: MarginalEffects, kind: str, groups: Groups) -> Floats:
    """Return (draw, covariate, group) coefficients in a regression's sign."""
    if kind == "overall":
        slopes = effects.averages(kind, groups).slopes
        assert slopes is not None
        return slopes
    named, places = effects.result.named, effects.result.posterior.covariate_term.places
    draws = (
        -named["layer_coefficients"] if effects.outcome == "tie" else named["weight_coefficients"]
    )
    found = np.empty((len(draws), len(effects.covariates), len(groups)))
    for f, (place, layers) in product(range(len(effects.covariates)), enumerate(groups)):
        if effects.outcome != "tie":
            informed = effects.layers_of(effects.covariates[f : f + 1])
            layers = tuple(k for k in layers if k in informed) or layers
        # One layer stands for each coefficient, so that a relation's waves count once.
        firsts = np.unique(places[layers, f], return_index=True)[1]
        own = np.take(layers, firsts) if effects.outcome == "tie" else list(layers)
        found[:, f, place] = draws[:, own, f].mean(axis=1)
    return found


def _widening(x: Covariate) -> float:
    """Return the factor by which to widen a covariate's bootstrap interval. A bootstrap is too sure
    of a node attribute whose variance comes from few nodes. The factor makes it Student's t, with
    their effective number as its degrees of freedom."""
    x = x.parts[0] if len(x.parts) == 1 and x.kind == "compound" else x
    if not x.ends or not np.nanstd(x.usual_values):
        return 1
    leverages = np.nan_to_num(x.usual_values - np.nanmean(x.usual_values)) ** 2
    count = max(leverages.sum() ** 2 / (leverages @ leverages), 2)
    return float(stdtrit(count, INTERVAL[1]) / ndtri(INTERVAL[1]) / np.sqrt(1 - 1 / count))


class _Overall:
    """The regression in one group of layers. It is logistic for ties, least squares on logarithms
    for weights, and Poisson for rates."""

    def __init__(
        self, effects: MarginalEffects, samples: Sequence[DyadSample], chosen: Sequence[Contrast]
    ) -> None:
        self.posterior = effects.result.posterior.at_one_exposure()
        self.outcome = effects.outcome
        self.samples, self.chosen, self.bonds = samples, chosen, effects.bonds
        self.values = [effects.values[sample.layer] for sample in samples]
        layers = np.concatenate([np.full(x.sizes.size, x.layer) for x in samples])
        self.counted = [np.isin(layers, effects.layers_of(x.parts)) for x in chosen]
        link = {"tie": LOGISTIC, "weight": LINEAR, "rate": POISSON}[self.outcome]
        self.regression = Regression(samples, effects.covariates, link)
        sizes = self.regression.sizes
        first = self.posterior.layout.unpack(effects.result.pooled[:1])
        expected = self._expected(first)
        self.units = np.ones(len(sizes))
        if self.outcome == "rate":  # A layer's unit must not decide how much it counts.
            self.units = self.regression.layer_means(expected, sizes[None])[0]
        with np.errstate(invalid="ignore", divide="ignore"):
            self.near = self.regression.fit(self._responses(expected), sizes[None])[1]

    def _expected(self, named: Arrays) -> Floats:
        """Return the outcome's expectations, as (draw, dyad)."""
        parts = []
        for sample, values in zip(self.samples, self.values, strict=True):
            unchanged = np.zeros_like(values.terms)
            bonds = self.bonds.get(sample.layer)
            means = expectation(self.posterior, named, sample, self.outcome, bonds)(unchanged)
            parts.append(means.reshape(len(means), -1))
        return np.hstack(parts)

    def _responses(self, expected: Floats) -> Floats:
        return np.log(expected) if self.outcome == "weight" else expected / self.units

    def of_draws(self, named: Arrays, node_weights: Floats) -> Floats:
        """Return a row for each draw, with the means before each contrast, the means after it, and
        the regression's slopes."""
        regression, expected = self.regression, self._expected(named)
        weights = regression.weights(node_weights)
        slopes, predictor = regression.fit(self._responses(expected), weights, self.near)
        inverse = LOGISTIC.inverse if self.outcome == "tie" else POISSON.inverse
        # In each layer, the fitted values are scaled to have the mean of the expected ones.
        scales = regression.layer_means(expected, weights)
        scales /= regression.layer_means(inverse(predictor), weights)
        means = []
        for contrast, counted in zip(self.chosen, self.counted, strict=True):
            own = scales * counted * weights / (counted * weights).sum(axis=1, keepdims=True)
            settings = (predictor + slopes @ x for x in self._changes(contrast))
            means.append([(own * inverse(x)).sum(axis=1) for x in settings])
        varies = [regression.varies[list(x.terms)].any() for x in self.chosen]
        found = np.hstack([*np.transpose(means, (1, 2, 0)), slopes])
        return np.where(np.r_[varies, varies, regression.varies], found, np.nan)

    def _changes(self, contrast: Contrast) -> Floats:
        """Return the contrast's changes to the covariates, as (setting, covariate, dyad)."""
        each = (contrast.changes(values) for values in self.values)
        return np.concatenate([x.reshape(*x.shape[:2], -1) for x in each], axis=2)

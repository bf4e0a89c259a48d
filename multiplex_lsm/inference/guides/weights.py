"""How to start and tune the term in model/terms/weights.py."""

import numpy as np
from scipy.special import logit

from ...model.blocks import Arrays
from ...model.families import Count
from ...model.terms.weights import SPREAD_SOFTPLUS, Weights
from ...support.types import Floats, Ints
from .base import Guess, Guide
from .weight_effects import WeightEffectsGuide

MODE_FLOOR = 0.1  # The optimiser adds this share of the log weights' sd to a spread, in quadrature.
TIE_COST = 12  # A weight costs as much as so many gradients of one dyad.


class WeightsGuide(Guide[Weights]):
    kind = Weights

    @property
    def work(self) -> float:
        return float(TIE_COST * self._sizes.sum())

    @property
    def _sizes(self) -> Ints:
        """The number of dyads whose weight counts in each layer."""
        is_rate = np.isin(range(self.term.n_layers), self.term.rates)
        sizes = np.where(is_rate, self.observed.n_observed, self.observed.n_edges)
        return np.asarray(sizes * np.isin(range(self.term.n_layers), self.term.layers))

    def start(self, blocks: Arrays, guess: Guess) -> None:
        """Start from a regression of the log weights, or of the ratings' ranks, on the starting
        log-odds."""
        gaps = []
        for place, (k, family) in enumerate(self.term.families.items()):
            edges, coded = self.term.coded(k)
            eta = guess.log_odds(k, edges)
            if k in self.term.rates:
                self._start_rate(blocks, k, np.log((coded.sum() + 1) / np.exp(eta).sum()))
                continue
            if family.name == "count":
                coded = np.log(coded + 0.5)
            spread = (eta - eta.mean()) @ coded / (len(eta) * eta.var() + 5)
            slope = float(np.clip(spread, -1.5, 1.5))
            if k in self.term.tie_log_odds:  # Here eta has to suit the slope instead.
                slope = float(np.ravel(self.term.blocks[1].fixed)[place])
                if self.term.code.pooled or not self.term.code.effects:
                    blocks["alpha"][k] = guess.intercepts[k] - eta.mean()
                    eta = eta - eta.mean()
            blocks["weight_rise"][place] = slope
            if k in self.term.rated:
                shares = np.bincount(coded.astype(int)).cumsum()[:-1] / len(coded)
                added = coded / coded.std() - self._absorbed(blocks, k, coded / coded.std())
                cuts = logit(shares) + slope * eta.mean() + added.mean()
                blocks["weight_first_cut"][self.term.rated.index(k)] = cuts[0]
                gaps += list(np.diff(cuts))
                continue
            rest = self._absorbed(blocks, k, coded - slope * eta)
            level = rest.mean() + (rest.var() / 2 - family.centre) * (family.name == "count")
            blocks["weight_level"][self.term.scaled.index(k)] = level
            blocks["weight_noise"][self.term.scaled.index(k)] = max(rest.std(), 0.5 * coded.std())
        blocks["weight_gaps"][:] = gaps

    def _start_rate(self, blocks: Arrays, layer: int, shortfall: float) -> None:
        """Make up what the starting eta lacks of the mean count."""
        place = self.term.scaled.index(layer)
        if np.isnan(np.ravel(self.term.blocks[0].fixed)[place]):
            blocks["weight_level"][place] = shortfall
        else:
            blocks["alpha"][layer] += shortfall
        blocks["weight_noise"][place] = 1

    def _absorbed(self, blocks: Arrays, layer: int, residuals: Floats) -> Floats:
        effects = self.term.effects
        return (
            WeightEffectsGuide(effects).absorb(blocks, layer, residuals) if effects else residuals
        )

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        sizes = np.array(
            [len(self.observed.weighted_edges(k)[1]) for k in range(self.term.n_layers)]
        )
        precisions = np.full(self.term.n_layers, 0.3)  # of a rating
        counted = [isinstance(self.term.families[k], Count) for k in self.term.scaled]
        precisions[self.term.scaled] = 1 / (blocks["weight_noise"] ** 2 + 0.3 * np.array(counted))
        information = sizes * precisions
        out["weight_level"] += information[self.term.scaled]
        out["weight_rise"] += 6 * information[self.term.layers]
        bend = 1 if for_mode else np.minimum(SPREAD_SOFTPLUS / blocks["weight_noise"], 1) ** 2
        out["weight_noise"] += 2 * sizes[self.term.scaled] * bend
        out["weight_first_cut"] += information[self.term.rated]
        out["weight_gaps"] += (sizes[self.term.rated] / self.term.n_cuts).repeat(
            self.term.n_cuts - 1
        )
        # What the weights say about the log-odds, beside what the ties do, stiffens all the rest.
        said = blocks["weight_rise"] ** 2 @ information[self.term.layers]
        of_effects = (
            {block.name for block in self.term.effects.blocks} if self.term.effects else set()
        )
        for name in out.keys() - {block.name for block in self.term.blocks} - of_effects:
            out[name] *= 1 + said / self.observed.n_edges.sum()
        for name in of_effects:
            assert self.term.effects is not None
            by_layer = out[name].reshape(
                len(self.term.effects.layers), out[name].size // len(self.term.effects.layers)
            )
            by_layer[:] = 1 + (by_layer - 1) * precisions[self.term.effects.layers, None]

    def adjust_mode(self, blocks: Arrays, gradient: Arrays) -> float:
        """Penalise a small spread. In a layer with few ties, the nodes' parameters can meet every
        weight, and the density then grows without bound as the spread falls."""
        value = 0.0
        for place, k in enumerate(self.term.scaled):
            if self.term.families[k].name == "lognormal":
                coded = self.term.families[k].coded(self.observed.weighted_edges(k)[1])
                spread = blocks["weight_noise"][place]
                penalty = MODE_FLOOR**2 * (coded @ coded) / spread**2
                gradient["weight_noise"][place] += penalty / spread
                value -= penalty / 2
        return value

"""What a fit says about the ties' weights."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from ...inference.draws.alignment import spaced
from ...model.dyads import BLOCK_SIZE
from ...model.families import Family, Given, automatic
from ...model.posterior import Posterior
from ...model.terms.weight_effects import SCALE_SD, SHIFT_SD
from ...model.terms.weights import Weights
from ...results.numbers import quoted, some
from ...results.result import INTERVAL
from ...results.view import Picture, View
from ...support.types import Floats, Ints
from ..methods.model_text import ETA, listed, normal
from ..tools.markup import Name, Piece

if TYPE_CHECKING:
    import pandas as pd

N_DRAWS = 250  # A prediction's own scatter dwarfs the error from using so few draws.
LARGE_COUNT = 20  # From this size on, whole numbers can pass for amounts.
# A layer's lightest and heaviest edges have these widths, relative to the usual.
WIDTHS = (0.3, 3.0)
FAMILIES = {
    "lognormal": "lognormal, with a log mean linear in ",
    "count": "a shifted negative binomial count, with a log mean linear in ",
    "ordinal": "an ordered logit, with a location proportional to ",
}


class WeightsView(View[Weights]):
    kind, asked_by = Weights, 'weights="auto", to edges whose weights differ'

    def family(self, layer: int) -> Family:
        if layer not in self.term.families:
            name = self.result.network.layer_names[layer]
            raise ValueError(f"Layer {name!r} was fitted without weights.")
        return self.term.families[layer]

    def over_draws(
        self,
        layer: int,
        pairs: Ints,
        summary: Callable[[Family, Given, slice], Sequence[Floats]],
    ) -> Floats:
        """Apply ``summary`` to the predictive distributions of each block of pairs, and join the
        rows that it gives."""
        result, family = self.result, self.family(layer)
        draws = spaced(result.pooled[None], N_DRAWS)
        named = result.posterior.layout.unpack(draws)
        step, parts = BLOCK_SIZE // (4 * len(draws)), []
        for block in (slice(start, start + step) for start in range(0, max(len(pairs), 1), step)):
            eta = result.posterior.log_odds(named, layer, *pairs[block].T)
            given = self.term.given(named, layer, pairs[block], eta)
            parts.append(np.array(summary(family, given, block)))
        return np.hstack(parts)

    def predict(self, layer: int, pairs: Ints) -> pd.DataFrame:
        import pandas as pd

        def summary(family: Family, given: Given, _: slice) -> list[Floats]:
            median, *interval = (family.quantile(given, share) for share in (0.5, *INTERVAL))
            return [median, family.mean(given), *interval]

        rows = self.over_draws(layer, pairs, summary)
        rows[:, pairs[:, 0] == pairs[:, 1]] = np.nan
        return pd.DataFrame(rows.T, columns=["median", "mean", "2.5%", "97.5%"])

    def residuals(self, layer: int, pairs: Ints) -> Floats:
        """Return three rows: the ties' weights, their expected weights, and each weight's normal
        score in its predictive distribution. NaN stands for whatever the layer or a tie lacks."""
        weights = self.term.observed.weights_of(layer, pairs)
        term = self.term
        rows = np.full((3, len(pairs)), np.nan)
        if layer in term.families:
            known = np.isfinite(weights)
            filled = np.where(known, weights, term.families[layer].levels[0])
            expected, ranks = self.over_draws(
                layer, pairs, lambda family, x, at: [family.mean(x), family.rank(x, filled[at])]
            )
            rows[:] = (
                weights,
                expected,
                np.where(known, ndtri(ranks.clip(1e-15, 1 - 1e-15)), np.nan),
            )
        return rows

    def residual_table(self, layers: Sequence[int]) -> pd.DataFrame:
        import pandas as pd

        from ...results.tables import dyad_columns

        network = self.result.network
        chosen = [k for k in layers if k in self.term.families]
        self.family((chosen or layers)[0])
        edges = [network.observed.weighted_edges(k)[0] for k in chosen]
        found = np.hstack([self.residuals(k, x) for k, x in zip(chosen, edges, strict=True)])
        dyads = np.column_stack([np.repeat(chosen, list(map(len, edges))), np.vstack(edges)])
        columns = dict(zip(("weight", "expected_weight", "residual"), found, strict=True))
        table = pd.DataFrame(dyad_columns(network, dyads) | columns)
        return table.sort_values("residual", ascending=False, kind="stable", ignore_index=True)

    def edge_widths(self, layer: int, pairs: Ints) -> Floats | float:
        """Return factors that follow the weights' ranks within the layer, which suits any unit or
        family."""
        observed = self.term.observed
        if layer not in self.term.families:
            return 1
        ordered = np.sort(observed.weighted_edges(layer)[1])
        weights = observed.weights_of(layer, pairs)
        ranks = (ordered.searchsorted(weights) + ordered.searchsorted(weights, "right")) / 2
        widths = WIDTHS[0] * (WIDTHS[1] / WIDTHS[0]) ** (ranks / len(ordered))
        return np.where(np.isfinite(weights), widths, 1)

    def edge_columns(self, layers: Ints, pairs: Ints) -> dict[str, Floats]:
        expected, residuals = np.empty((2, len(pairs)))
        for layer in np.unique(layers).tolist():
            own = layers == layer
            _, expected[own], residuals[own] = self.residuals(layer, pairs[own])
        return {"expected_weight": expected, "weight_residual": residuals}

    def section(self, most_panels: int) -> Iterator[Picture]:
        from .weight_figures import plot_weights

        shown = [self.result.network.layer_names[k] for k in self.term.layers[:most_panels]]
        yield Picture(
            partial(plot_weights, self, shown, None),
            "A tie far above the line is heavier than its two ends and their distance explain.",
        )

    def preface(self) -> Iterator[str]:
        if rates := [quoted(self.result.network.layer_names[k]) for k in self.term.rates]:
            yield (
                f"The counts in {some(rates)} are fitted as rates, zeros included. A tie is a "
                "count above 0, and what is said of its odds holds for the rate."
            )
        for layer, sign in self.term.weights_alone.items():
            if layer in self.term.rates:
                continue
            heavy = "near, like similarities" if sign > 0 else "far apart, like distances or ranks"
            yield (
                f"Layer {quoted(self.result.network.layer_names[layer])} has a weight on all or "
                "nearly all pairs, so it was fitted by its weights alone, taking heavy pairs to be "
                f"{heavy}."
            )

    def model(self) -> Iterator[Piece]:
        term, names = self.term, self.result.network.layer_names
        for family, words in FAMILIES.items():
            if own := [[Name(names[k])] for k, x in term.families.items() if x.name == family]:
                yield from ("Given a tie, its weight in ", *listed(own), f" is {words}", ETA, ". ")
        if own := [[Name(names[k])] for k in term.rates]:
            yield from (
                "In ",
                *listed(own),
                ", ",
                ETA,
                " is instead the logarithm of the mean of a ",
            )
            yield "negative binomial count, zeros included, with no reciprocity or bonds. "
        if term.effects:
            yield "Each covariate has a further effect on the weights in each layer"
            yield ", and so has each node. " if term.effects.sides else ". "
        if own := [[Name(names[k])] for k in term.tie_log_odds if k not in term.rates]:
            yield from ("Nearly every pair has a weight in ", *listed(own))
            yield ", so only the weights were modelled there, with a fixed slope. "

    def priors(self) -> Iterator[list[Piece]]:
        if self.term.rates == self.term.layers:
            yield [
                normal(3, half=True),
                " for the counts' spread, one over the root of their shape",
            ]
            return
        yield [normal(1), " for the weights' slopes"]
        if self.term.scaled:
            yield [normal(10), " for their intercepts, less the mean log weight"]
            yield [normal(3, half=True), " for their spreads"]
        if self.term.rated:
            yield [normal(5), " for their cuts"]
        if self.term.effects:
            yield [normal(SHIFT_SD), " for the covariates' further effects on them"]
        if self.term.effects and self.term.effects.sides:
            yield [normal(SCALE_SD, half=True), " for the sds of the nodes' normal effects on them"]

    @classmethod
    def remedy(cls, posterior: Posterior, layer: int, statistic: str, too_high: bool) -> str:
        if statistic != "weight" or not (term := posterior.term(Weights)):
            return ""
        weights = term.observed.weighted_edges(layer)[1]
        name = term.families[layer].name
        suited = automatic(weights, term.observed.threshold)
        if suited == name == "count" and np.median(weights) >= LARGE_COUNT:
            suited = "lognormal"
        return f'weights="{suited}"' if name not in (suited, "rate") else ""

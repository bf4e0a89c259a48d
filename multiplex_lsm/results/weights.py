"""What a fit says about the ties' weights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from ..model.families import Family, Given
from ..model.predictor import BLOCK_SIZE, log_odds
from ..model.terms.weights import Weights
from ..support.types import Floats, Ints
from .result import INTERVAL, Result

if TYPE_CHECKING:
    import pandas as pd

N_DRAWS = 250  # evenly spaced; a prediction's own scatter dwarfs the error from so few
WIDTHS = (0.3, 3.0)  # of the lightest and the heaviest edge of a layer, relative to the usual


def weights_term(result: Result, layer: int | None = None) -> Weights:
    if (term := result.posterior.weights) is None:
        raise ValueError(
            f'Model {result.posterior.title} has no weights. Fit with weights="auto", to edges '
            "whose weights differ."
        )
    if layer is not None and layer not in term.families:
        raise ValueError(f"Layer {result.network.layer_names[layer]!r} was fitted without weights.")
    return term


def over_draws(
    result: Result,
    layer: int,
    pairs: Ints,
    summary: Callable[[Family, Given, slice], Sequence[Floats]],
) -> Floats:
    """The rows that ``summary`` makes of each block of the pairs' distributions."""
    term, n_draws = weights_term(result, layer), len(result.pooled)
    rows = np.linspace(0, n_draws - 1, min(n_draws, N_DRAWS)).astype(int)
    named = result.posterior.layout.unpack(result.pooled[rows])
    step, parts = BLOCK_SIZE // (4 * len(rows)), []
    for block in (slice(start, start + step) for start in range(0, max(len(pairs), 1), step)):
        eta = log_odds(result.posterior.terms, named, layer, *pairs[block].T)
        parts.append(np.array(summary(term.families[layer], term.given(named, layer, eta), block)))
    return np.hstack(parts)


def predict_weights(result: Result, layer: int, pairs: Ints) -> pd.DataFrame:
    import pandas as pd

    def summary(family: Family, given: Given, _: slice) -> list[Floats]:
        median, *interval = (family.quantile(given, share) for share in (0.5, *INTERVAL))
        return [median, family.mean(given), *interval]

    rows = over_draws(result, layer, pairs, summary)
    rows[:, pairs[:, 0] == pairs[:, 1]] = np.nan
    return pd.DataFrame(rows.T, columns=["median", "mean", "2.5%", "97.5%"])


def residuals(result: Result, layer: int, pairs: Ints) -> Floats:
    """Rows of the ties' weights, their expected weights, and the normal scores of the former in
    their predictive distributions. NaN stands for whatever the layer or a tie lacks."""
    weights, term = result.network.observed.weights_of(layer, pairs), weights_term(result)
    rows = np.full((3, len(pairs)), np.nan)
    if layer in term.families:
        known = np.isfinite(weights)
        filled = np.where(known, weights, term.families[layer].levels[0])
        expected, ranks = over_draws(
            result, layer, pairs, lambda family, x, at: [family.mean(x), family.rank(x, filled[at])]
        )
        rows[:] = weights, expected, np.where(known, ndtri(ranks.clip(1e-15, 1 - 1e-15)), np.nan)
    return rows


def residual_table(result: Result, layers: Sequence[int]) -> pd.DataFrame:
    import pandas as pd

    from .tables import dyad_columns

    network, chosen = result.network, [k for k in layers if k in weights_term(result).families]
    weights_term(result, (chosen or layers)[0])
    edges = [network.observed.weighted_edges(k)[0] for k in chosen]
    found = np.hstack([residuals(result, k, x) for k, x in zip(chosen, edges, strict=True)])
    dyads = np.column_stack([np.repeat(chosen, list(map(len, edges))), np.vstack(edges)])
    columns = dict(zip(("weight", "expected_weight", "residual"), found, strict=True))
    table = pd.DataFrame(dyad_columns(network, dyads) | columns)
    return table.sort_values("residual", ascending=False, kind="stable", ignore_index=True)


def edge_widths(result: Result, layer: int, pairs: Ints) -> Floats:
    """Factors that follow the weights' ranks within the layer, as any unit or family allows."""
    term, observed = result.posterior.weights, result.network.observed
    if term is None or layer not in term.families:
        return np.ones(len(pairs))
    ordered, weights = np.sort(observed.weighted_edges(layer)[1]), observed.weights_of(layer, pairs)
    ranks = (ordered.searchsorted(weights) + ordered.searchsorted(weights, "right")) / 2
    widths = WIDTHS[0] * (WIDTHS[1] / WIDTHS[0]) ** (ranks / len(ordered))
    return np.where(np.isfinite(weights), widths, 1)

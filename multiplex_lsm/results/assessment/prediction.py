"""Predicted probabilities of chosen dyads, and of the likeliest ties not observed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from ...inference.draws.chosen import cost, dyad_log_odds, dyads_reaching
from ...inference.variational.density import is_dense
from ...model.dyads import BLOCK_SIZE, without_loops
from ...model.neighbours import nearest_of_each_mode
from ...model.observed import Observed
from ...support.types import Floats, Ints
from ..result import INTERVAL, Result

if TYPE_CHECKING:
    import pandas as pd

SHORTLIST = 10  # The shortlist has this many times as many dyads as are wanted.


def likely_edges(result: Result, count: int, layers: Sequence[int], among: str) -> pd.DataFrame:
    import pandas as pd

    from ..tables import dyad_columns

    network, found = result.network, []
    for layer in layers:
        pairs, chances = _likeliest(result, layer, count, among)
        found += [(-chance, layer, i, j) for chance, (i, j) in zip(chances, pairs, strict=True)]
    dyads = np.array([dyad[1:] for dyad in sorted(found)[:count]], dtype=int).reshape(-1, 3)
    estimates = np.empty((3, len(dyads)))
    ties = np.empty(len(dyads))
    for layer in layers:
        here = dyads[:, 0] == layer
        estimates[:, here] = result.predict(layer, dyads[here, 1:], INTERVAL)
        ties[here] = network.observed.lookup(layer, dyads[here, 1:])
    return pd.DataFrame(
        {
            **dyad_columns(network, dyads),
            "probability": estimates[0],
            "2.5%": estimates[1],
            "97.5%": estimates[2],
            "status": np.where(np.isnan(ties), "missing", "absent"),
        }
    )


def _eligible(observed: Observed, layer: int, pairs: Ints, among: str) -> Ints:
    pairs = pairs[observed.allows(layer, *pairs.T) & ~observed.is_tied(layer, pairs)]
    if among == "both":
        return pairs
    return pairs[observed.is_observed(layer, pairs) == (among == "absent")]


def _candidates(result: Result, layer: int, count: int, among: str) -> Iterable[Ints]:
    """Return blocks of dyads that include the likeliest."""
    observed, named, posterior = result.posterior.observed, result.estimates, result.posterior
    if among == "missing" and observed.present[layer].all():
        return [observed.missing[layer]]
    if result.method == "mcmc" or (result.sampled and is_dense(posterior)):
        return observed.possible()
    if result.sampled:
        return [_shortlist(result, layer, SHORTLIST * count, among)]
    # At one set of parameters, near neighbours set a bar that far pairs cannot reach.
    pairs = _eligible(observed, layer, _near_pairs(result, layer), among)
    odds = np.sort(logit(result.predict(layer, pairs)[0]).clip(max=30))
    bar = odds[-count] - 1e-2 if len(odds) >= count else -np.inf
    bar -= posterior.coupling(named).most_evidence(layer)
    return dyads_reaching(posterior, result.point, layer, bar)


def _shortlist(result: Result, layer: int, count: int, among: str) -> Ints:
    """Return the dyads that are likeliest at the posterior means. A pair with a tie elsewhere is
    scored in full; among the rest, the chance rises with the plain log-odds."""
    observed, named, posterior = result.posterior.observed, result.estimates, result.posterior

    def best(pairs: Ints, score: Callable[[Ints], Floats]) -> Ints:
        pairs = _eligible(observed, layer, pairs, among)
        return pairs[np.argsort(-score(pairs), kind="stable")[:count]]

    def plain(pairs: Ints) -> Floats:
        return posterior.tie_log_odds(named, layer, *pairs.T)

    def full(pairs: Ints) -> Floats:
        one = {name: values[None] for name, values in named.items()}
        parts = np.array_split(pairs, len(pairs) * cost(posterior) // BLOCK_SIZE + 1)
        return np.concatenate([dyad_log_odds(posterior, one, layer, x)[0] for x in parts])

    found = best(_near_pairs(result, layer), plain)
    bar = plain(found).min() if len(found) == count else -np.inf
    for block in dyads_reaching(posterior, result.point, layer, bar):
        found = best(np.unique(np.vstack([found, block[plain(block) > bar]]), axis=0), plain)
        bar = plain(found).min() if len(found) == count else bar
    if posterior.coupled or posterior.recalls:
        tied = np.column_stack(observed.symmetric(range(observed.n_layers)).nonzero())
        tied = tied[observed.directed | (tied[:, 0] < tied[:, 1])]
        found = np.unique(np.vstack([found, best(tied, full)]), axis=0)
    return found


def _near_pairs(result: Result, layer: int) -> Ints:
    observed = result.posterior.observed
    nearest = nearest_of_each_mode(result.map(result.estimates, layer), observed.modes, 10)
    ends = np.broadcast_arrays(np.arange(len(nearest))[:, None], nearest)
    return without_loops(np.stack(ends, axis=2).reshape(-1, 2), observed.directed)


def _likeliest(result: Result, layer: int, count: int, among: str) -> tuple[Ints, Floats]:
    observed = result.posterior.observed
    pairs, chances = np.zeros((0, 2), dtype=np.int64), np.zeros(0)
    for block in _candidates(result, layer, count, among):
        block = _eligible(observed, layer, block, among)
        pairs = np.vstack([pairs, block])
        chances = np.concatenate([chances, result.predict(layer, block)[0]])
        best = np.argsort(-chances, kind="stable")[:count]
        pairs, chances = pairs[best], chances[best]
    return pairs, chances

"""Predicted probabilities of chosen dyads, and of the likeliest ties not observed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logit

from ..model.neighbours import dyads_within, reach
from ..model.observed import Observed
from ..model.pairs import Links
from ..model.predictor import dyad_blocks
from ..results.result import INTERVAL, Result
from ..support.types import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd


def likely_edges(result: Result, count: int, layers: Sequence[int], among: str) -> pd.DataFrame:
    import pandas as pd

    from ..results.tables import dyad_columns

    network, found = result.network, []
    for layer in layers:
        pairs, chances = _likeliest(result, layer, count, among)
        found += [(-chance, layer, i, j) for chance, (i, j) in zip(chances, pairs, strict=True)]
    dyads = np.array([dyad[1:] for dyad in sorted(found)[:count]], dtype=int).reshape(-1, 3)
    estimates, ties = np.empty((3, len(dyads))), np.empty(len(dyads))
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
    ties = observed.lookup(layer, pairs)
    return pairs[{"absent": ties == 0, "missing": np.isnan(ties), "both": ties != 1}[among]]


def _candidates(result: Result, layer: int, count: int, among: str) -> Iterable[Ints]:
    """Blocks of dyads that include the likeliest."""
    observed, named, posterior = result.network.observed, result.estimates, result.posterior
    if among == "missing" and observed.present[layer].all():
        return [observed.missing[layer]]
    if result.sampled:
        return dyad_blocks(observed.n_nodes, observed.directed)
    # At one set of parameters, near neighbours set a bar that far pairs cannot reach.
    nodes = np.arange(observed.n_nodes)
    _, nearest = KDTree(named["positions"]).query(named["positions"], min(10, len(nodes)))
    pairs = np.stack(np.broadcast_arrays(nodes[:, None], nearest), axis=2).reshape(-1, 2)
    pairs = _eligible(observed, layer, pairs[pairs[:, 0] < pairs[:, 1]], among)
    odds = np.sort(logit(result.predict(layer, pairs)[0]).clip(max=30))
    bar = odds[-count] - 1e-2 if len(odds) >= count else -np.inf
    bar -= Links.of(named).most_evidence(layer)
    furthest = reach(posterior.terms, named, layer, bar)
    return dyads_within(named["positions"], furthest, observed.directed)


def _likeliest(result: Result, layer: int, count: int, among: str) -> tuple[Ints, Floats]:
    observed = result.network.observed
    pairs, chances = np.zeros((0, 2), dtype=np.int64), np.zeros(0)
    for block in _candidates(result, layer, count, among):
        block = _eligible(observed, layer, block, among)
        pairs = np.vstack([pairs, block])
        chances = np.concatenate([chances, result.predict(layer, block)[0]])
        best = np.argsort(-chances, kind="stable")[:count]
        pairs, chances = pairs[best], chances[best]
    return pairs, chances

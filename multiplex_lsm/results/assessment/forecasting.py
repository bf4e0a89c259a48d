"""A forecast's probabilities: of chosen dyads, of them all, and the highest."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...inference.draws.futures import Futures
from ...model.dyads import distinct, key_pairs, pair_keys, require_dense, without_loops
from ...model.neighbours import nearest_of_each_mode
from ...model.past import Past
from ...support.types import Floats, Ints
from ..result import INTERVAL, Result

if TYPE_CHECKING:
    import pandas as pd

EXHAUSTIVE = 100_000  # Up to this many possible pairs, all are ranked.
N_NEAREST, N_HUBS = 10, 5


def mean_chances(futures: Futures, pairs: Ints) -> Floats:
    """Return the pairs' forecast probabilities, as (relation, direction, pair)."""
    observed = futures.posterior.observed
    means = np.zeros((len(futures.histories), 1 + observed.directed, len(pairs)))
    for block, chances in futures.chances(pairs):
        means[..., block] = chances.mean(axis=0)
    return means * (pairs[:, 0] != pairs[:, 1])


def all_chances(futures: Futures) -> Floats:
    observed = futures.posterior.observed
    require_dense(len(futures.histories), observed.n_nodes)
    found = np.zeros((len(futures.histories), observed.n_nodes, observed.n_nodes))
    for pairs in observed.possible(ordered=False):
        means = mean_chances(futures, pairs)
        found[:, *pairs.T], found[:, *pairs.T[::-1]] = means[:, 0], means[:, -1]
    return found


def _candidates(result: Result) -> Iterable[Ints]:
    """Return blocks of the pairs worth ranking. In a large network, those are the pairs that have
    had a tie, that lie near each other, or that include a hub."""
    observed, n = result.network.observed, len(result.network.nodes)
    if observed.n_dyads <= EXHAUSTIVE * observed.n_layers * (1 + observed.directed):
        return observed.possible(ordered=False)
    assert observed.timeline is not None
    latest = result.map(result.estimates, observed.timeline.order[-1])
    hubs = np.argsort(-observed.n_neighbours, kind="stable")[:N_HUBS]
    others = np.hstack(
        [nearest_of_each_mode(latest, observed.modes, N_NEAREST), np.tile(hubs, (n, 1))]
    )
    near = np.stack(np.broadcast_arrays(np.arange(n)[:, None], others), axis=2).reshape(-1, 2)
    keys = pair_keys(np.vstack([without_loops(near, True), *observed.edges]), n, False)
    return [key_pairs(distinct(keys), n)]


def likely_ties(
    result: Result, futures: Futures, count: int, relations: Sequence[int], only_new: bool
) -> pd.DataFrame:
    import pandas as pd

    from ..tables import label_index

    observed, rows = result.network.observed, np.zeros((0, 5))
    for pairs in _candidates(result):
        means = mean_chances(futures, pairs)
        for relation, way in ((r, way) for r in relations for way in range(means.shape[1])):
            ends = pairs[:, :: 1 - 2 * way]
            layer = futures.last_observed[relation]
            tied = Past.of(observed, futures.timeline.waves[relation], pairs).latest[way]
            kept = observed.present[layer][ends].all(axis=1) & observed.allows(layer, *ends.T)
            found = np.column_stack(
                [means[relation, way], np.full(len(ends), relation), ends, tied]
            )
            rows = np.vstack([rows, found[kept & ~(only_new & (tied > 0))]])
            rows = rows[np.argsort(-rows[:, 0], kind="stable")[:count]]
    kinds = rows[:, 1].astype(int)
    pairs = rows[:, 2:4].astype(int)
    bounds = np.zeros((2, len(rows)))
    for block, chances in futures.chances(pairs):
        own = chances[:, kinds[block], 0, np.arange(chances.shape[-1])]
        bounds[:, block] = np.quantile(own, INTERVAL, axis=0)
    nodes = label_index(result.network.nodes, "node")
    return pd.DataFrame(
        {
            "relation": label_index(futures.timeline.relations, "relation")[kinds],
            "source": nodes[pairs[:, 0]],
            "target": nodes[pairs[:, 1]],
            "probability": rows[:, 0],
            "2.5%": bounds[0],
            "97.5%": bounds[1],
            "status": np.where(rows[:, 4] > 0, "lasting", "new"),
        }
    )

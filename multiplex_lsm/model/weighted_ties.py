"""The ties that have weights, in the form that cython_kernels/terms/weights.pxi reads."""

from collections.abc import Mapping

import numpy as np
from scipy.special import gammaln

from ..support.types import Floats, Ints
from .dyads import key_pairs, pair_keys
from .families import Family, Rate
from .observed import Observed

SPARE = 16  # So many spare numbers follow the data, since whole vectors are read.
BIN_WIDTH = 0.2  # in log counts


def scored_dyads(observed: Observed, layer: int, family: Family) -> tuple[Ints, Floats]:
    """Return the dyads whose values the family scores, and those values. A rate's include zeros."""
    edges, weights = observed.weighted_edges(layer)
    if not isinstance(family, Rate):
        return edges, weights
    dyads = observed.listed(layer)
    zeros = dyads[observed.lookup(layer, dyads) == 0]
    return np.vstack([edges, zeros]), np.r_[weights, np.zeros(len(zeros))]


class WeightedTies:
    """The weighted layers' ties, end to end. A row of ``layers`` has a layer, the
    start and number of its ties and of its distinct values, and the length of their digest.
    ``dyads`` has twice each tie's place among the ``pairs``, plus 1 if it runs backward."""

    def __init__(self, observed: Observed, families: Mapping[int, Family]) -> None:
        n = observed.n_nodes
        weighted = {k: scored_dyads(observed, k, x) for k, x in families.items()}
        ends = np.concatenate([edges for edges, _ in weighted.values()])
        keys, places = np.unique(pair_keys(ends, n, directed=False), return_inverse=True)
        self.pairs = key_pairs(keys, n)
        self.dyads = (2 * places + (ends[:, 0] > ends[:, 1])).astype(np.int32)
        data = np.concatenate([families[k].coded(w) for k, (_, w) in weighted.items()])

        tables = [_tabulated(families[k], weights) for k, (_, weights) in weighted.items()]
        self.distinct, self.counts = np.hstack([part for table in tables for part in table[:2]])
        self.constants = np.array([table[2] for table in tables], dtype=float)
        sizes = np.array([len(weights) for _, weights in weighted.values()])
        lengths = np.array([[part.shape[1] for part in table[:2]] for table in tables])
        self.layers = np.column_stack(
            [
                list(families),
                sizes.cumsum() - sizes,
                sizes,
                lengths.sum(axis=1).cumsum() - lengths.sum(axis=1),
                lengths,
            ]
        )

        groups = (ends * len(families) + np.arange(len(families)).repeat(sizes)[:, None]).ravel()
        by_node = np.argsort(groups, kind="stable") // 2
        self.node_dyads = self.dyads[by_node]
        self.node_ties = (by_node - self.layers[:, 1].repeat(sizes)[by_node]).astype(np.int32)
        self.data, self.node_data = (np.pad(x, (0, SPARE)) for x in (data, data[by_node]))
        counts = np.bincount(groups, minlength=n * len(families))
        self.node_starts = np.concatenate([[0], counts.cumsum()]).astype(np.int64)


def _tabulated(family: Family, weights: Floats) -> tuple[Floats, Floats, float]:
    """Return rows of the distinct values and their counts; for counts, a digest of those in the
    same form; and the constant that the kernel adds."""
    if family.name == "lognormal":
        return np.zeros((2, 1)), np.zeros((2, 0)), 0
    table = np.array(np.unique(family.coded(weights), return_counts=True), dtype=float)
    if family.name == "ordinal":
        return table, np.zeros((2, 0)), 0
    constant = -float(table[1] @ gammaln(table[0] + 1))
    return np.column_stack([[family.centre, 0], table]), _digest(*table), constant


def _digest(values: Floats, counts: Floats) -> Floats:
    """Replace each crowded bin by two values, with its mean and sd on a log scale. That is close
    enough to steer by, and spares a digamma for each of thousands of distinct counts."""
    logs = np.log1p(values)
    bins = np.unique(logs // BIN_WIDTH, return_inverse=True)[1]
    sizes = np.bincount(bins, counts)
    crowded = np.bincount(bins) > 2
    means = np.bincount(bins, counts * logs) / sizes
    sds = np.sqrt(np.bincount(bins, counts * (logs - means[bins]) ** 2) / sizes)
    sides = [np.array([np.expm1(means + side), sizes / 2])[:, crowded] for side in (-sds, sds)]
    return np.hstack([np.array([values, counts])[:, ~crowded[bins]], *sides])

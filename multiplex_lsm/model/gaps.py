"""The missing values of node attributes, as parameters of the model.

A covariate that compares two nodes cannot have its gaps filled with its mean. A node that lacks the
attribute would then get near its like on the map, the map would come to sort all nodes by the
attribute, and the coefficient would shrink.

So each gap takes the value of a donor, which is a node that has one. Under the prior, every such
node of the gap's own mode is equally likely. The node's ties, weights and position then tell them
apart.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..support.types import Floats, Ints
from .covariates import Covariate
from .dyads import distinct, key_pairs, pair_keys
from .observed import Observed

NO_DONOR = -1  # A gap that has none gives its dyads the covariate's mean.
NEAR = 0.25  # Within so many sds of each other, two values of a quantity are alike.


def with_donors(x: Covariate) -> Covariate:
    """Return the covariate with its gaps as parameters, if it compares nodes and has any."""
    return replace(x, donor_values=x.values) if x.compares_nodes and np.isnan(x.values).any() else x


class Gaps:
    """All the covariates' gaps, end to end. Each has an entry in ``covariate_of`` and ``nodes``.

    A gap is ``open`` unless its covariate has since been given other values, as in a what-if.
    """

    def __init__(self, covariates: Sequence[Covariate], observed: Observed) -> None:
        self.covariates, self.observed = covariates, observed
        found = [
            (f, node, x.compares_nodes and np.isnan(x.values[node]))
            for f, x in enumerate(covariates)
            if x.donor_values is not None
            for node in np.flatnonzero(np.isnan(x.donor_values))
        ]
        self.covariate_of, self.nodes, is_open = np.array(found, dtype=np.int64).reshape(-1, 3).T
        self.count, self.open = len(found), np.flatnonzero(is_open)

    def donor_values(self, f: int) -> Floats:
        """Return each donor's value, and then NaN for NO_DONOR."""
        return np.append(np.asarray(self.covariates[f].donor_values), np.nan)

    def typical(self, donors: Floats) -> Floats:
        """From (draw, gap) donors, return one for each gap: that of its most frequent level, or of
        its median value."""
        chosen = np.zeros(self.count)
        for f in np.unique(self.covariate_of).tolist():
            known = self.donor_values(f)
            for gap in np.flatnonzero(self.covariate_of == f):
                own = donors[:, gap]
                values = known[np.floor(own).astype(int)]
                if self.covariates[f].kind == "same":
                    _, firsts, counts = np.unique(values, return_index=True, return_counts=True)
                    chosen[gap] = own[firsts[counts.argmax()]]
                else:
                    chosen[gap] = own[values.argsort()[len(own) // 2]]
        return chosen

    @cached_property
    def candidates(self) -> tuple[Ints, Ints]:
        """Lists of possible donors, end to end, and where each gap's list starts and stops. Each
        list is in order of value."""
        modes, lists = self.observed.modes, list[Ints]()
        for x in self.covariates:
            values = np.zeros(0) if x.donor_values is None else x.donor_values
            known = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
            alike = (known[modes.of_nodes[known] == mode] for mode in range(modes.count))
            lists += [own if len(own) else known for own in alike]
        bounds = np.cumsum([0, *map(len, lists)], dtype=np.int64)
        chosen = self.covariate_of * modes.count + modes.of_nodes[self.nodes]
        return np.concatenate(lists).astype(np.int64), bounds[chosen[:, None] + [0, 1]]

    @cached_property
    def hints(self) -> tuple[Ints, Ints]:
        """Where each open gap's hints start, and the hints. One is the span of the gap's candidates
        that are like one of its node's neighbours."""
        neighbours = self.observed.symmetric(range(self.observed.n_layers))[self.nodes[self.open]]
        owners, others = neighbours.nonzero()
        candidates, bounds = self.candidates[0], self.candidates[1][self.open[owners]]
        spans = np.zeros((len(owners), 2), dtype=np.int64)
        for start in np.unique(bounds[:, 0]):
            own = np.flatnonzero(bounds[:, 0] == start)
            f = self.covariate_of[self.open[owners[own[0]]]]
            known = self.donor_values(f)
            ordered = known[candidates[start : bounds[own[0], 1]]]
            reach = NEAR * ordered.std() * (self.covariates[f].kind == "difference")
            spans[own, 0] = start + ordered.searchsorted(known[others[own]] - reach)
            spans[own, 1] = start + ordered.searchsorted(known[others[own]] + reach, "right")
        kept = spans[:, 0] < spans[:, 1]  # A neighbour that lacks the attribute has an empty span.
        return owners[kept].searchsorted(range(len(self.open) + 1)).astype(np.int64), spans[kept]

    @cached_property
    def listed_pairs(self) -> tuple[Ints, Ints, Ints]:
        """The pairs with a tie or a missing dyad, for the nodes with gaps: where each node's start,
        the partners, and (pair, direction, layer) signs. A sign is 1 for a tie, -1 for none, and 0
        if the dyad is unobserved."""
        observed, n = self.observed, self.observed.n_nodes
        pairs = np.vstack(observed.edges + observed.missing)
        pairs = np.vstack([pairs, pairs[:, ::-1]])
        keys = pair_keys(pairs[np.isin(pairs[:, 0], self.nodes[self.open])], n, directed=True)
        pairs = key_pairs(distinct(keys), n)
        signs = np.zeros((len(pairs), 2, observed.n_layers), np.int8)
        for layer in range(observed.n_layers):
            for way, ties in enumerate(observed.each_way(layer, pairs)):
                signs[:, way, layer] = np.nan_to_num(2 * ties - 1)
        return pairs[:, 0].searchsorted(range(n + 1)).astype(np.int64), pairs[:, 1].copy(), signs

    def departures(
        self, donors: Floats, coefficients: Floats, sources: Ints, targets: Ints
    ) -> Floats:
        """Return what the (..., gap) donors' values add to the sum of the covariates times their
        (..., covariate) coefficients, beyond what the means would. The result is (..., dyad)."""
        sums = np.zeros((*donors.shape[:-1], len(sources)))
        for f in np.unique(self.covariate_of[self.open]).tolist():
            x, own = self.covariates[f], self.open[self.covariate_of[self.open] == f]
            values = np.tile(x.values, (*donors.shape[:-1], 1))
            values[..., self.nodes[own]] = self.donor_values(f)[
                np.floor(donors[..., own]).astype(int)
            ]
            dyads = np.flatnonzero(np.isnan(x.values[sources] + x.values[targets]))
            compared = x.compare(values[..., sources[dyads]], values[..., targets[dyads]])
            sums[..., dyads] += coefficients[..., f, None] * (compared - x.fill)
        return sums

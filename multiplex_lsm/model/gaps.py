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
from .observed import Observed

NO_DONOR = -1  # A gap that has none gives its dyads the covariate's mean.
MOST_PAIRS = 4e6  # This limits a covariate's gaps times the nodes, which is what a sweep costs.


def with_donors(x: Covariate) -> Covariate:
    """Return the covariate with its gaps as parameters, if it needs that and it is affordable."""
    n_pairs = np.isnan(x.values).sum() * len(x.values)
    return (
        replace(x, donor_values=x.values) if x.compares_nodes and 0 < n_pairs <= MOST_PAIRS else x
    )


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
        for gap, (f, own) in enumerate(zip(self.covariate_of, donors.T, strict=True)):
            values = self.donor_values(f)[np.floor(own).astype(int)]
            if self.covariates[f].kind == "same":
                _, firsts, counts = np.unique(values, return_index=True, return_counts=True)
                chosen[gap] = own[firsts[counts.argmax()]]
            else:
                chosen[gap] = own[values.argsort()[len(own) // 2]]
        return chosen

    @cached_property
    def candidates(self) -> tuple[Ints, Ints]:
        """Lists of possible donors, end to end, and where each gap's list starts and stops."""
        modes, lists = self.observed.modes, list[Ints]()
        for x in self.covariates:
            known = np.flatnonzero(~np.isnan([] if x.donor_values is None else x.donor_values))
            alike = (known[modes.of_nodes[known] == mode] for mode in range(modes.count))
            lists += [own if len(own) else known for own in alike]
        bounds = np.cumsum([0, *map(len, lists)], dtype=np.int64)
        chosen = self.covariate_of * modes.count + modes.of_nodes[self.nodes]
        return np.concatenate(lists).astype(np.int64), bounds[chosen[:, None] + [0, 1]]

    @cached_property
    def signs(self) -> Ints:
        """(gap, partner, direction, layer): 1 for a tie, -1 for none, and 0 if it is unobserved."""
        observed, n = self.observed, self.observed.n_nodes
        pairs = np.column_stack([self.nodes.repeat(n), np.tile(np.arange(n), self.count)])
        signs = np.zeros((self.count, n, 2, observed.n_layers), np.int8)
        for layer in range(observed.n_layers):
            for way, ties in enumerate(observed.each_way(layer, pairs)):
                signs[..., way, layer] = np.nan_to_num(2 * ties - 1).reshape(-1, n)
        signs[range(self.count), self.nodes] = 0
        return signs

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

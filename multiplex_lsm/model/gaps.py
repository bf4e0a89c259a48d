"""The missing values of node attributes, as parameters of the model.

A covariate that compares two nodes cannot have its gaps filled with its mean. A node that lacks the
attribute would then get near its like on the map, the map would come to sort all nodes by the
attribute, and the coefficient would shrink.

So each gap takes the value of a donor, which is a node that has one. Under the prior, every such
node of the gap's own mode is equally likely. The node's ties, weights and position then tell them
apart. If the attribute changes over time, a gap is a node that never has it, and takes its donor's
values at all times.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..support.types import Floats, Ints
from .covariates import Covariate
from .dyads import distinct, key_pairs, pair_keys
from .expressions import evaluate
from .observed import Observed

NO_DONOR = -1  # A gap that has none gives its dyads the covariate's mean.
NEAR = 0.25  # Within so many sds of each other, two values of a quantity are alike.


def with_donors(x: Covariate, group: str = "") -> Covariate:
    """Return a covariate of nodes with its gaps as parameters, if it has any."""
    has_gaps = np.isnan(x.usual_values).any()
    return replace(x, donor_values=x.values, donor_group=group) if has_gaps else x


def group_name(x: Covariate) -> str:
    return x.donor_group or x.name


@dataclass(eq=False)
class DonorGroup:
    """The ``factors`` that take the same donors, as they were fitted, and the ``covariates`` that
    they are parts of. The first factor decides which nodes have gaps, and which are alike."""

    factors: list[Covariate] = field(default_factory=list)
    covariates: list[int] = field(default_factory=list)

    @property
    def is_grouping(self) -> bool:
        return self.factors[0].is_grouping

    @cached_property
    def values(self) -> Floats:
        """Each donor has one value, and then NO_DONOR has NaN."""
        return np.append(self.factors[0].usual_values, np.nan)

    @cached_property
    def classes(self) -> Ints:
        """These are the donors' classes. Donors that give the same values, in every factor and
        layer, share a class."""
        table = np.vstack([x.rows for x in self.factors]).T
        return np.unique(np.nan_to_num(table, nan=np.inf), axis=0, return_inverse=True)[1].ravel()


class Gaps:
    """All the groups' gaps, end to end. Each has an entry in ``group_of`` and ``nodes``."""

    def __init__(self, covariates: Sequence[Covariate], observed: Observed) -> None:
        self.covariates, self.observed = covariates, observed
        groups: dict[str, DonorGroup] = {}
        for f, x in enumerate(covariates):
            for part in (y for y in x.factors or [x] if y.donor_values is not None):
                group = groups.setdefault(group_name(part), DonorGroup())
                group.factors.append(replace(part, values=np.asarray(part.donor_values)))
                if f not in group.covariates:
                    group.covariates.append(f)
        self.groups = list(groups.values())
        self.index = {x: g for g, x in enumerate(groups)}
        lacking = [np.flatnonzero(np.isnan(group.values[:-1])) for group in self.groups]
        self.nodes = np.concatenate([np.zeros(0, dtype=np.int64), *lacking])
        self.group_of = np.arange(len(lacking)).repeat(list(map(len, lacking)))
        self.count = len(self.nodes)

    def of_covariate(self, x: Covariate) -> Ints:
        """Return the gaps in the values of a covariate that is no compound."""
        group = -1 if x.donor_values is None else self.index[group_name(x)]
        return np.flatnonzero(self.group_of == group)

    def typical(self, donors: Floats) -> Floats:
        """From (draw, gap) donors, return one for each gap: that of its most frequent level, or of
        its median value."""
        chosen = np.zeros(self.count)
        for gap, own in enumerate(donors.T):
            group = self.groups[self.group_of[gap]]
            values = group.values[np.floor(own).astype(int)]
            if group.is_grouping:
                _, firsts, counts = np.unique(values, return_index=True, return_counts=True)
                chosen[gap] = own[firsts[counts.argmax()]]
            else:
                chosen[gap] = own[values.argsort()[len(own) // 2]]
        return chosen

    @cached_property
    def candidates(self) -> tuple[Ints, Ints]:
        """These are the lists of possible donors, end to end, and where each gap's list starts and
        stops. Each list is in order of value."""
        modes, lists = self.observed.modes, list[Ints]()
        for values in (group.values for group in self.groups):
            known = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
            alike = (known[modes.of_nodes[known] == mode] for mode in range(modes.count))
            lists += [own if len(own) else known for own in alike]
        bounds = np.cumsum([0, *map(len, lists)], dtype=np.int64)
        chosen = self.group_of * modes.count + modes.of_nodes[self.nodes]
        return np.concatenate(lists).astype(np.int64), bounds[chosen[:, None] + [0, 1]]

    @cached_property
    def hints(self) -> tuple[Ints, Ints]:
        """Where each gap's hints start, and the hints. One is the span of the gap's candidates that
        are like one of its node's neighbours."""
        neighbours = self.observed.symmetric(range(self.observed.n_layers))[self.nodes]
        owners, others = neighbours.nonzero()
        candidates, bounds = self.candidates[0], self.candidates[1][owners]
        spans = np.zeros((len(owners), 2), dtype=np.int64)
        for start in np.unique(bounds[:, 0]):
            own = np.flatnonzero(bounds[:, 0] == start)
            group = self.groups[self.group_of[owners[own[0]]]]
            ordered = group.values[candidates[start : bounds[own[0], 1]]]
            reach = NEAR * ordered.std() * (not group.is_grouping)
            values = group.values[others[own]]
            spans[own, 0] = start + ordered.searchsorted(values - reach)
            spans[own, 1] = start + ordered.searchsorted(values + reach, "right")
        kept = spans[:, 0] < spans[:, 1]  # A neighbour that lacks the attribute has an empty span.
        return owners[kept].searchsorted(range(self.count + 1)).astype(np.int64), spans[kept]

    @cached_property
    def listed_pairs(self) -> tuple[Ints, Ints, Ints]:
        """The pairs with a tie or a missing dyad, for the nodes with gaps: where each node's start,
        the partners, and (pair, direction, layer) signs. A sign is 1 for a tie, -1 for none, and 0
        if the dyad is unobserved."""
        observed, n = self.observed, self.observed.n_nodes
        pairs = np.vstack(observed.edges + observed.missing)
        pairs = np.vstack([pairs, pairs[:, ::-1]])
        keys = pair_keys(pairs[np.isin(pairs[:, 0], self.nodes)], n, directed=True)
        pairs = key_pairs(distinct(keys), n)
        signs = np.zeros((len(pairs), 2, observed.n_layers), np.int8)
        for layer in range(observed.n_layers):
            for way, ties in enumerate(observed.each_way(layer, pairs)):
                signs[:, way, layer] = np.nan_to_num(2 * ties - 1)
        return pairs[:, 0].searchsorted(range(n + 1)).astype(np.int64), pairs[:, 1].copy(), signs

    @cached_property
    def _gap_of(self) -> Ints:
        """This is (group, node), and has -1 where a node has no gap."""
        places = np.full((len(self.groups), self.observed.n_nodes), -1)
        places[self.group_of, self.nodes] = np.arange(self.count)
        return places

    def departures(
        self, donors: Floats, coefficients: Floats, layer: int, sources: Ints, targets: Ints
    ) -> Floats:
        """Return what the (..., gap) donors' values add to the sum of the covariates times their
        (..., covariate) coefficients, beyond what the means would. The result is (..., dyad)."""
        sums = np.zeros((*donors.shape[:-1], len(sources)))
        for f, x in enumerate(self.covariates):
            groups = [g for g, group in enumerate(self.groups) if f in group.covariates]
            if groups:
                lacks = self._gap_of[groups].max(axis=0) >= 0
                dyads = np.flatnonzero(lacks[sources] | lacks[targets])
                where = layer, sources[dyads], targets[dyads]
                changes = self._given_donors(x, donors, *where) - x.at(*where)
                sums[..., dyads] += coefficients[..., f, None] * changes
        return sums

    def values(
        self, x: Covariate, donors: Floats | None, layer: int, sources: Ints, targets: Ints
    ) -> Floats:
        """Return a covariate's (..., dyad) values, with any donors' in its gaps."""
        if donors is None:
            return x.at(layer, sources, targets)
        return self._given_donors(x, donors, layer, sources, targets)

    def _given_donors(
        self, x: Covariate, donors: Floats, layer: int, sources: Ints, targets: Ints
    ) -> Floats:
        if x.kind == "compound":
            inputs = {
                y.name: self._given_donors(y, donors, layer, sources, targets) for y in x.factors
            }
            return np.asarray(evaluate(x.expression, inputs))
        if x.donor_values is None or not x.is_of_nodes:
            return x.at(layer, sources, targets)
        given = np.append(replace(x, values=x.donor_values).in_layer(layer), np.nan)

        def of_nodes(nodes: Ints) -> Floats:
            gaps = self._gap_of[self.index[group_name(x)], nodes]
            own = x.in_layer(layer)[nodes]
            lent = given[np.floor(donors[..., gaps]).astype(int)]
            return np.where(np.isnan(own) & (gaps >= 0), lent, own)

        return x.combine(of_nodes(sources), of_nodes(targets))

"""Undirected edges that are listed both ways."""

from typing import Any

import numpy as np

from ..graphs.amounts import are_equal, are_slips, edge_amounts, summed_weights
from ..graphs.listed import Edges
from ..model.dyads import distinct, pair_keys, values_at
from ..support.types import Bools, Floats, Ints

FEWEST_PAIRS = 3  # that, all listed both ways alike, are no coincidence


class Mirrors:
    """How a layer's edges answer each other. An edge without a weight counts as 1."""

    def __init__(self, edges: Edges, weight: Any, n_nodes: int) -> None:
        self.edges, self.weight = edges, weight
        amounts = edge_amounts(edges.column(weight).tolist())
        self.weighted = not np.isnan(amounts).all()
        keys, sums = summed_weights(edges.ends, np.where(np.isnan(amounts), 1, amounts), n_nodes)
        self.forward, self.backward = (
            values_at(pair_keys(ends, n_nodes, True), keys, sums)
            for ends in (edges.ends, edges.ends[:, ::-1])
        )
        self.pairs = pair_keys(edges.ends, n_nodes, directed=False)
        self.proper = edges.ends[:, 0] != edges.ends[:, 1]
        self.answered = self.proper & ~np.isnan(self.backward)
        self.unequal = self.answered & ~are_equal(self.forward, self.backward) & self.weighted
        self.n_unequal, self.n_answered = map(self._count, (self.unequal, self.answered))

    def _count(self, chosen: Bools) -> int:
        return len(distinct(self.pairs[chosen]))

    @property
    def all_answered(self) -> bool:
        return bool((self.answered == self.proper).all())

    @property
    def agree(self) -> bool:
        """If many pairs' two ways differ in weight, the rest are equal only by chance."""
        return not self.n_unequal or are_slips(self.n_unequal, self.n_answered)

    def once(self) -> Edges:
        """An edge that is listed once each way is one edge."""
        if not (self.n_answered and self.agree):
            return self.edges
        ends = self.edges.ends
        first, places = np.unique(self.pairs, return_index=True, return_inverse=True)[1:]
        later = self.answered & (ends[:, 0] != ends[first[places], 0])
        edges = self.edges
        if self.n_unequal:
            cells, rows = edges.column(self.weight).copy(), self.unequal & ~later
            cells[rows] = self._shares(rows, edge_amounts(cells[rows].tolist())).tolist()
            edges = edges.with_column(self.weight, cells)
        if self.weighted and self.all_answered and self.n_answered >= FEWEST_PAIRS:
            return edges.take(~later)
        return edges.take(~(later & (self.unequal | self._has_twin(later))))

    def _shares(self, rows: Bools, amounts: Floats) -> Floats:
        """Weights whose sum is the mean of the two ways."""
        counts = np.unique(self.pairs[rows], return_inverse=True, return_counts=True)
        excess = (self.backward[rows] - self.forward[rows]) / 2
        return np.nan_to_num(amounts, nan=1) + excess / counts[2][counts[1]]

    def _has_twin(self, later: Bools) -> Bools:
        """Whether an edge the other way has the same attributes, and no other twin."""
        rows, kinds = np.flatnonzero(self.answered), self.pairs[self.answered]
        for name, cells in self.edges.columns.items():
            if name != self.weight:
                seen: dict[str, int] = {}
                codes = [seen.setdefault(repr(cell), len(seen)) for cell in cells[rows]]
                kinds = _numbered(kinds) * len(seen) + codes
        kinds, back = _numbered(kinds), later[rows]
        available = np.bincount(kinds, ~back)
        order = np.argsort(kinds[back], kind="stable")
        ordered = kinds[back][order]
        twinned = np.zeros(len(later), dtype=bool)
        ranks = np.arange(len(ordered)) - ordered.searchsorted(ordered)
        twinned[rows[back][order]] = ranks < available[ordered]
        return twinned


def _numbered(keys: Ints) -> Ints:
    return np.unique(keys, return_inverse=True)[1]

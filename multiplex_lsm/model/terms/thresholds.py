"""Caps on nominations.

A sender would name everyone whose utility, eta plus logistic noise, is above 0. One who is at the
cap has named the highest, so their row has a threshold t > 0, which is the lowest utility named.
Its prior is flat. With S those named, the row's likelihood is that of ties with log-odds eta - t,
times a further factor: the sum over S of each tie's chance of being absent. If dyads are
independent, that is logistic(t - eta). Otherwise it allows for the reciprocity, and for how likely
the pair's ties make a bond. A factor that ignored those would reward a fit for inventing them.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from ...support.types import Bools, Ints
from ..blocks import Block, Quantity, Role
from ..dyads import distinct, key_pairs, pair_keys
from .base import Term

if TYPE_CHECKING:
    from ..posterior import Posterior

SOFTPLUS, FIRST_THRESHOLD = 0.5, 0.5


def _full_rows(posterior: Posterior) -> Bools:
    """Return (K, n) whether a node is at its cap, and has any of those ties in these data."""
    observed = posterior.observed
    if observed.design.at_cap is None:
        return np.zeros(0, dtype=bool)
    rows = observed.design.at_cap & (observed.degrees() > 0)
    rows[list(posterior.weights_alone)] = False
    return np.asarray(rows)


class Thresholds(Term):
    """Eta stays that of whom a sender would name, so only the likelihood subtracts a threshold."""

    kernel = "ThresholdsKernel"

    @classmethod
    def of(cls, posterior: Posterior) -> list[Self]:
        return [cls(posterior)] if _full_rows(posterior).any() else []

    def __init__(self, posterior: Posterior) -> None:
        super().__init__(posterior)
        self.dyads, self.rows = posterior.observed, _full_rows(posterior)
        self.layers, senders = (x.astype(np.int64) for x in self.rows.nonzero())
        # These are the ties of those rows, as (layer, source, target), in that order.
        self.ties = np.vstack(
            [
                np.insert(edges[self.rows[k, edges[:, 0]]], 0, k, axis=1)
                for k, edges in enumerate(posterior.observed.edges)
            ]
        ).astype(np.int64)
        n_layers, n = self.rows.shape
        layers, sources, targets = self.ties.T
        self.tie_rows = (self.layers * n + senders).searchsorted(layers * n + sources)
        self.starts = self.tie_rows.searchsorted(np.arange(len(self.layers) + 1))
        # The kernel finds a tie by its pair, and by its direction and layer there.
        keys = pair_keys(self.ties[:, 1:], n, directed=False)
        self.pairs, self.tie_pairs = key_pairs(distinct(keys), n), distinct(keys).searchsorted(keys)
        self.tie_lines = (sources > targets) * n_layers + layers
        fixed = np.where(self.rows, np.nan, 0)
        self.blocks = [Block("thresholds", fixed.shape, Role.BY_NODE, None, 0, SOFTPLUS, fixed)]
        self.quantities = [Quantity("thresholds", ("layer", "node"), on_graphs=False)]

    @cached_property
    def signs(self) -> Ints:
        """The pairs' signs, as (pair, direction and layer)."""
        signs = self.dyads.signs_of(self.pairs)
        return np.ascontiguousarray(signs.reshape(-1, len(self.pairs)).T)

    @property
    def has_half_seen_pairs(self) -> bool:
        """Whether one of those pairs has a missing dyad opposite an observed one."""
        forward, backward = np.split(self.signs == 0, 2, axis=1)
        return bool((forward != backward).any())

    @cached_property
    def rows_by_node(self) -> tuple[Ints, Ints]:
        """The full rows that each node sends or is named in."""
        nodes, rows = self.ties[:, 1:].ravel(), self.tie_rows.repeat(2)
        return _by_node(nodes, rows, self.rows.shape[1])

    @cached_property
    def pairs_by_node(self) -> tuple[Ints, Ints]:
        """All the pairs of each node's rows."""
        starts, rows = self.rows_by_node
        n = self.rows.shape[1]
        nodes, rows = np.arange(n).repeat(np.diff(starts[:-1])), rows[: starts[n]]
        sizes = np.diff(self.starts)[rows]
        ties = np.arange(sizes.sum()) + (self.starts[rows + 1] - sizes.cumsum()).repeat(sizes)
        return _by_node(nodes.repeat(sizes), self.tie_pairs[ties], n)


def _by_node(nodes: Ints, items: Ints, n_nodes: int) -> tuple[Ints, Ints]:
    """List each node's distinct items, and last of all every item. Return where each list starts,
    with the end, and the lists end to end."""
    count = int(items.max()) + 1
    keys = distinct(np.r_[nodes * count + items, n_nodes * count + np.arange(count)])
    return keys.searchsorted(np.arange(n_nodes + 2) * count), keys % count

"""The observed ties, stored sparsely, with nodes and layers as indices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..support.machine import require_memory
from ..support.types import Bools, Floats, Ints

CACHED_KEYS = 2**16  # beyond which it is quicker to look keys up in order


def pair_keys(pairs: Ints, n_nodes: int, directed: bool) -> Ints:
    """One integer for each (source, target) row, the same for both orders if undirected."""
    pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
    if not directed:
        return np.minimum(*pairs.T) * n_nodes + np.maximum(*pairs.T)
    return pairs[:, 0] * n_nodes + pairs[:, 1]


def key_pairs(keys: Ints, n_nodes: int) -> Ints:
    return np.stack(np.divmod(keys, n_nodes), axis=1)


def distinct(keys: Ints) -> Ints:
    """Sorted. NumPy's own unique hashes, which takes ten times as long for many integers."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=keys[:1] - 1) > 0]


def _places(keys: Ints, ordered: Ints) -> Ints:
    """Where each key is among the ordered ones, or -1."""
    if not len(ordered):
        return np.full(len(keys), -1)
    order = np.argsort(keys) if len(ordered) > CACHED_KEYS else np.s_[:]
    places = np.empty(len(keys), dtype=np.int64)
    places[order] = ordered.searchsorted(keys[order])
    return np.where(ordered.take(places, mode="clip") == keys, places, -1)


def among(keys: Ints, ordered: Ints) -> Bools:
    return _places(keys, ordered) >= 0


def values_at(keys: Ints, ordered: Ints, values: Floats) -> Floats:
    """The values that go with the ordered keys, or NaN for a key that is not among them."""
    return np.append(values, np.nan)[_places(keys, ordered)]


@dataclass(frozen=True, eq=False)
class Observed:
    """Each layer's edges, their weights, and its unobserved dyads.

    ``edges`` and ``missing`` hold one sorted (m, 2) array a layer, without loops or repeats,
    and with source < target if undirected. No edge is missing. A node that is not
    ``present`` in a layer has all its dyads there unobserved, and they are not listed.

    ``weights`` has None for a layer without any. Otherwise NaN is a tie without a weight, and
    -inf one whose weight is no number. ``threshold`` is what a weight had to exceed.
    """

    directed: bool
    edges: tuple[Ints, ...]
    missing: tuple[Ints, ...]
    present: Bools
    weights: tuple[Floats | None, ...]
    threshold: float

    @classmethod
    def from_pairs(
        cls,
        directed: bool,
        edges: Sequence[Ints],
        missing: Sequence[Ints],
        present: Bools,
        weights: Sequence[Floats | None] = (),
        threshold: float = 0,
    ) -> "Observed":
        """Put any lists of pairs into that form. A repeated edge keeps its first weight."""
        n = present.shape[1]

        def clean(pairs: Ints, here: Bools) -> Ints:
            pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
            kept = (pairs[:, 0] != pairs[:, 1]) & here[pairs].all(axis=1)
            return distinct(pair_keys(pairs[kept], n, directed))

        def follow(values: Floats | None, pairs: Ints, kept: Ints) -> Floats | None:
            if values is None:
                return None
            keys, first = np.unique(pair_keys(pairs, n, directed), return_index=True)
            return values_at(kept, keys, values[first])

        unseen = [clean(pairs, here) for pairs, here in zip(missing, present, strict=True)]
        listed = map(clean, edges, present)
        seen = [keys[~among(keys, hidden)] for keys, hidden in zip(listed, unseen, strict=True)]
        return cls(
            directed,
            tuple(key_pairs(keys, n) for keys in seen),
            tuple(key_pairs(keys, n) for keys in unseen),
            present,
            tuple(map(follow, weights or [None] * len(edges), edges, seen)),
            threshold,
        )

    @classmethod
    def complete(
        cls,
        directed: bool,
        edges: Sequence[Ints],
        n_nodes: int,
        weights: Sequence[Floats | None] = (),
        threshold: float = 0,
    ) -> "Observed":
        """With every dyad observed."""
        none = [np.zeros((0, 2), dtype=np.int64)] * len(edges)
        present = np.ones((len(edges), n_nodes), dtype=bool)
        return cls.from_pairs(directed, edges, none, present, weights, threshold)

    @classmethod
    def from_dense(cls, adjacency: Floats, directed: bool) -> "Observed":
        return cls.from_pairs(
            directed,
            [np.argwhere(layer > 0) for layer in adjacency],
            [np.argwhere(np.isnan(layer)) for layer in adjacency],
            np.ones(adjacency.shape[:2], dtype=bool),
        )

    @property
    def n_layers(self) -> int:
        return int(self.present.shape[0])

    @property
    def n_nodes(self) -> int:
        return int(self.present.shape[1])

    @cached_property
    def n_edges(self) -> Ints:
        return np.array([len(pairs) for pairs in self.edges])

    @cached_property
    def n_observed(self) -> Ints:
        """Each layer's number of observed dyads."""
        sizes = self.present.sum(axis=1, dtype=np.int64)
        dyads: Ints = sizes * (sizes - 1) // (1 if self.directed else 2)
        return dyads - np.array([len(pairs) for pairs in self.missing])

    @property
    def n_dyads(self) -> int:
        """In all layers, observed or not."""
        return self.n_layers * self.n_nodes * (self.n_nodes - 1) // (1 if self.directed else 2)

    @property
    def n_missing(self) -> int:
        return int(self.n_dyads - self.n_observed.sum())

    def _count_ends(self, layers: Sequence[Ints], end: int) -> Ints:
        ends = [pairs[:, end] if self.directed else pairs.ravel() for pairs in layers]
        return np.array([np.bincount(nodes, minlength=self.n_nodes) for nodes in ends])

    def degrees(self, incoming: bool = False) -> Ints:
        """(K, n) out-degrees or in-degrees, which are the same if undirected."""
        return self._count_ends(self.edges, int(incoming))

    def total_degrees(self) -> Ints:
        """(K, n) numbers of edges at either end."""
        return self.degrees() + self.directed * self.degrees(incoming=True)

    def opportunities(self, incoming: bool = False) -> Ints:
        """(K, n) numbers of observed dyads, which are the highest possible degrees."""
        others = self.present * (self.present.sum(axis=1, keepdims=True) - 1)
        counts: Ints = others - self._count_ends(self.missing, int(incoming))
        return counts

    def lookup(self, layer: int, pairs: Ints) -> Floats:
        """1, 0 or NaN for each pair of distinct nodes."""
        keys = pair_keys(pairs, self.n_nodes, self.directed)
        edges, missing = self._keys[layer]
        ties = among(keys, edges).astype(float)
        here = self.present[layer]
        ties[among(keys, missing) | ~(here[pairs[:, 0]] & here[pairs[:, 1]])] = np.nan
        return ties

    def weighted_edges(self, layer: int) -> tuple[Ints, Floats]:
        """The edges that have a weight, and those weights."""
        edges, weights = self.edges[layer], self.weights[layer]
        if weights is None:
            return edges[:0], np.zeros(0)
        return edges[~np.isnan(weights)], weights[~np.isnan(weights)]

    def weights_of(self, layer: int, pairs: Ints) -> Floats:
        """NaN for a pair that is not a weighted edge."""
        if (weights := self.weights[layer]) is None:
            return np.full(len(pairs), np.nan)
        keys = pair_keys(pairs, self.n_nodes, self.directed)
        return values_at(keys, self._keys[layer][0], weights)

    @cached_property
    def _keys(self) -> list[list[Ints]]:
        layers = zip(self.edges, self.missing, strict=True)
        return [[pair_keys(pairs, self.n_nodes, True) for pairs in both] for both in layers]

    def dense_layer(self, layer: int, weighted: bool = False) -> Floats:
        """(n, n): 1 for an edge, NaN where unobserved, and 0 elsewhere and on the diagonal."""
        ties = np.zeros((self.n_nodes, self.n_nodes))
        weights = self.weights[layer] if weighted else None
        tied = 1.0 if weights is None else np.where(weights == -np.inf, np.nan, weights)
        for pairs, value in ((self.edges[layer], tied), (self.missing[layer], np.nan)):
            ties[pairs[:, 0], pairs[:, 1]] = value
            if not self.directed:
                ties[pairs[:, 1], pairs[:, 0]] = value
        absent = ~self.present[layer]
        ties[absent, :] = ties[:, absent] = np.nan
        np.fill_diagonal(ties, 0)
        return ties

    def dense(self, weighted: bool = False) -> Floats:
        shape = (self.n_layers, self.n_nodes, self.n_nodes)
        require_memory(
            8.0 * (self.n_layers + 1) * self.n_nodes**2,
            f"A dense array of shape {shape}",
            "Take a subset of the nodes or layers.",
        )
        ties = np.empty(shape)
        for layer in range(self.n_layers):
            ties[layer] = self.dense_layer(layer, weighted)
        return ties

    def symmetric(self, layers: Sequence[int], values: Floats | None = None) -> sparse.csr_array:
        """How many edges join each pair of nodes in these layers, in either direction; or the sum
        of a value for each."""
        pairs = np.concatenate([self.edges[layer] for layer in layers]).astype(np.int32)
        ends = np.concatenate([pairs, pairs[:, ::-1]])
        shape = (self.n_nodes, self.n_nodes)
        data = np.ones(len(ends)) if values is None else np.tile(values, 2)
        return sparse.csr_array((data, (ends[:, 0], ends[:, 1])), shape=shape)

    @cached_property
    def n_neighbours(self) -> Ints:
        """To how many others each node is tied, in any layer and direction."""
        return np.diff(self.symmetric(range(self.n_layers)).indptr)

    @cached_property
    def components(self) -> list[Ints]:
        """The connected components of all layers together, largest first, without isolates."""
        _, labels = connected_components(self.symmetric(range(self.n_layers)), directed=False)
        groups = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
        return sorted((nodes for nodes in groups if len(nodes) > 1), key=lambda x: -len(x))

    def hide(self, dyads: Sequence[Ints]) -> "Observed":
        """The same data with more dyads, given per layer, unobserved."""
        missing = [np.concatenate(both) for both in zip(self.missing, dyads, strict=True)]
        return Observed.from_pairs(
            self.directed, self.edges, missing, self.present, self.weights, self.threshold
        )

    def subset(self, nodes: Ints, layers: Ints) -> "Observed":
        renumbered = np.full(self.n_nodes, -1)
        renumbered[nodes] = np.arange(len(nodes))

        def kept(lists: Sequence[Ints]) -> list[Ints]:
            moved = (renumbered[lists[layer]] for layer in layers)
            return [pairs[(pairs >= 0).all(axis=1)] for pairs in moved]

        edges = kept(self.edges)
        weights = [
            None if self.weights[k] is None else self.weights_of(k, nodes[pairs])
            for k, pairs in zip(layers, edges, strict=True)
        ]
        return Observed.from_pairs(
            self.directed,
            edges,
            kept(self.missing),
            self.present[layers][:, nodes],
            weights,
            self.threshold,
        )

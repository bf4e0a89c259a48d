"""The observed ties, stored sparsely, with nodes and layers as indices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..support.machine import require_memory
from ..support.types import Bools, Floats, Ints
from .design import Design
from .dyads import Dyads, among, distinct, key_pairs, pair_keys, values_at
from .modes import Modes
from .past import Earlier
from .timeline import Timeline


@dataclass(frozen=True, eq=False)
class Observed(Dyads):
    """Each layer's ``edges``, in the form of its missing dyads. No edge is missing.

    ``weights`` has None for a layer without any. Otherwise NaN is a tie without a weight, and
    -inf one whose weight is no number. ``threshold`` is what a weight had to exceed. ``negative``
    has the layers that were made from negative weights.

    In the data that a model is fitted to, a dyad has one sign. ``positive_of`` then gives a
    negative layer's positive one, and a dyad that has a tie there is missing from the negative.
    """

    edges: tuple[Ints, ...]
    weights: tuple[Floats | None, ...]
    threshold: float
    negative: tuple[int, ...]
    timeline: Timeline | None
    design: Design = field(default_factory=Design)
    positive_of: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def from_pairs(
        cls,
        directed: bool,
        edges: Sequence[Ints],
        missing: Sequence[Ints],
        present: Bools,
        weights: Sequence[Floats | None] = (),
        threshold: float = 0,
        modes: Modes | None = None,
        negative: Sequence[int] = (),
        timeline: Timeline | None = None,
        design: Design | None = None,
    ) -> "Observed":
        """Put any lists of pairs into that form. A repeated edge keeps its first weight."""
        n = present.shape[1]
        layers = range(len(present))
        kinds = modes or Modes.one(*present.shape)

        def clean(pairs: Ints, layer: int) -> Ints:
            pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
            kept = (pairs[:, 0] != pairs[:, 1]) & present[layer][pairs].all(axis=1)
            kept &= kinds.allows(layer, *pairs.T)
            return distinct(pair_keys(pairs[kept], n, directed))

        def follow(values: Floats | None, pairs: Ints, kept: Ints) -> Floats | None:
            if values is None:
                return None
            keys, first = np.unique(pair_keys(pairs, n, directed), return_index=True)
            return values_at(kept, keys, values[first])

        if design and design.impossible:
            both = zip(missing, design.impossible, strict=True)
            missing = [np.vstack([pairs, key_pairs(keys, n)]) for pairs, keys in both]
        unseen = [clean(pairs, layer) for pairs, layer in zip(missing, layers, strict=True)]
        listed = map(clean, edges, layers)
        seen = [keys[~among(keys, hidden)] for keys, hidden in zip(listed, unseen, strict=True)]
        return cls(
            directed,
            tuple(key_pairs(keys, n) for keys in unseen),
            present,
            kinds,
            tuple(key_pairs(keys, n) for keys in seen),
            tuple(map(follow, weights or [None] * len(edges), edges, seen)),
            threshold,
            tuple(negative),
            timeline,
            design or Design(),
        )

    @classmethod
    def complete(
        cls, directed: bool, edges: Sequence[Ints], n_nodes: int, modes: Modes | None = None
    ) -> "Observed":
        """Make data in which every possible dyad is observed."""
        none = [np.zeros((0, 2), dtype=np.int64)] * len(edges)
        present = np.ones((len(edges), n_nodes), dtype=bool)
        return cls.from_pairs(directed, edges, none, present, modes=modes)

    @classmethod
    def from_dense(cls, adjacency: Floats, directed: bool) -> "Observed":
        return cls.from_pairs(
            directed,
            [np.argwhere(layer > 0) for layer in adjacency],
            [np.argwhere(np.isnan(layer)) for layer in adjacency],
            np.ones(adjacency.shape[:2], dtype=bool),
        )

    @cached_property
    def n_edges(self) -> Ints:
        return np.array([len(pairs) for pairs in self.edges])

    def degrees(self, incoming: bool = False) -> Ints:
        """Return the (K, n) out-degrees or in-degrees, which are the same if undirected."""
        return self._count_ends(self.edges, int(incoming))

    def total_degrees(self) -> Ints:
        """Return the (K, n) numbers of edges at either end."""
        return self.degrees() + self.directed * self.degrees(incoming=True)

    def lookup(self, layer: int, pairs: Ints) -> Floats:
        """Return 1, 0 or NaN for each pair of distinct nodes."""
        tied = among(pair_keys(pairs, self.n_nodes, self.directed), self._keys[layer])
        return np.where(self.is_observed(layer, pairs), tied, np.nan)

    def recorded(self, layer: int, pairs: Ints) -> Floats:
        """Return what ``lookup`` does, except that a dyad with a positive tie is known to have no
        negative one."""
        ties = self.lookup(layer, pairs)
        if layer in self.positive_of:
            ties[self.lookup(self.positive_of[layer], pairs) == 1] = 0
        return ties

    def each_way(self, layer: int, pairs: Ints, as_recorded: bool = False) -> Floats:
        """Look the pairs up in each direction, as (direction, pair). Undirected data have one."""
        find = self.recorded if as_recorded else self.lookup
        return np.array([find(layer, x) for x in [pairs, pairs[:, ::-1]][: 1 + self.directed]])

    def signs_of(self, pairs: Ints) -> Ints:
        """Return the pairs' (direction, K, pair) signs: 1 for a tie, -1 for none, 0 if unseen."""
        ties = (self.each_way(k, pairs) for k in range(self.n_layers))
        return np.stack([np.nan_to_num(2 * x - 1).astype(np.int8) for x in ties], axis=1)

    def is_tied(self, layer: int, pairs: Ints) -> Bools:
        """Return whether each pair has a tie in this layer, or one of the other sign that rules it
        out."""
        others = [k for both in self.positive_of.items() if layer in both for k in both]
        return np.asarray(np.any([self.lookup(k, pairs) == 1 for k in {layer, *others}], axis=0))

    @cached_property
    def earlier(self) -> Earlier:
        return Earlier.of(self)

    def weighted_edges(self, layer: int) -> tuple[Ints, Floats]:
        """Return the edges that have a weight, and those weights."""
        edges, weights = self.edges[layer], self.weights[layer]
        if weights is None:
            return edges[:0], np.zeros(0)
        return edges[~np.isnan(weights)], weights[~np.isnan(weights)]

    def weights_of(self, layer: int, pairs: Ints) -> Floats:
        """Return the pairs' weights, with NaN for a pair that is not a weighted edge."""
        if (weights := self.weights[layer]) is None:
            return np.full(len(pairs), np.nan)
        keys = pair_keys(pairs, self.n_nodes, self.directed)
        return values_at(keys, self._keys[layer], weights)

    @cached_property
    def _keys(self) -> list[Ints]:
        return [pair_keys(pairs, self.n_nodes, True) for pairs in self.edges]

    def dense_layer(self, layer: int, weighted: bool = False) -> Floats:
        """Return a layer as a matrix: 1 for an edge, NaN where a dyad is unobserved or impossible,
        and 0 elsewhere and on the diagonal."""
        ties = np.zeros((self.n_nodes, self.n_nodes))
        weights = self.weights[layer] if weighted else None
        tied = 1.0 if weights is None else np.where(weights == -np.inf, np.nan, weights)
        for pairs, value in ((self.edges[layer], tied), (self.missing[layer], np.nan)):
            ties[pairs[:, 0], pairs[:, 1]] = value
            if not self.directed:
                ties[pairs[:, 1], pairs[:, 0]] = value
        absent = ~self.present[layer]
        ties[absent, :] = ties[:, absent] = np.nan
        ties[self.impossible(layer)] = np.nan
        np.fill_diagonal(ties, 0)
        return ties

    def signs(self, layer: int) -> Ints:
        """Return a row for each node and a column for each of its partners, with 1 for a tie, -1
        for none, and 0 for what is not observed. An undirected pair is in its first node's row
        alone."""
        nodes = np.arange(self.n_nodes)[:, None]
        partners = self.groups.partners
        here, ranks = self.present[layer], self.groups.ranks
        is_counted = nodes != partners if self.directed else nodes < partners
        is_counted &= here[:, None] & here[partners] & self.modes.allows(layer, nodes, partners)
        signs = -is_counted.astype(np.int8)
        for pairs, sign in ((self.edges[layer], 1), (self.missing[layer], 0)):
            signs[pairs[:, 0], ranks[pairs[:, 1]]] = sign
        return signs

    def allows(self, layer: int | None, sources: Ints, targets: Ints) -> Bools:
        """Return whether ties are possible, for nodes that broadcast together. With no layer, that
        is in any layer and either way."""
        found = self.modes.allows(layer, sources, targets)
        if self.design.impossible:
            return found & ~self.design.rules_out(layer, sources, targets, self.n_nodes)
        return found

    @property
    def n_ruled_out(self) -> int:
        """This is the number of dyads that were listed as impossible."""
        return sum(map(len, self.design.impossible)) // (2 - self.directed)

    @property
    def n_missing(self) -> int:
        return int(self.n_dyads - self.n_ruled_out - self.n_observed.sum())

    def impossible(self, layer: int | None) -> Bools:
        """Mark, in a matrix, the dyads that are impossible in this layer or, given no layer, in
        all."""
        nodes = np.arange(self.n_nodes)
        return ~self.allows(layer, nodes[:, None], nodes)

    def dense(self, weighted: bool = False) -> Floats:
        """Return all layers as matrices, but with 0 where a tie is impossible."""
        shape = (self.n_layers, self.n_nodes, self.n_nodes)
        require_memory(
            8.0 * (self.n_layers + 1) * self.n_nodes**2,
            f"A dense array of shape {shape}",
            "Take a subset of the nodes or layers.",
        )
        ties = np.empty(shape)
        for layer in range(self.n_layers):
            ties[layer] = self.dense_layer(layer, weighted)
            ties[layer, self.impossible(layer)] = 0
        return ties

    def symmetric(self, layers: Sequence[int], values: Floats | None = None) -> sparse.csr_array:
        """Count the edges that join each pair of nodes in these layers, in either direction, or sum
        a value for each of them."""
        one_way = self._one_way(
            layers, np.ones(self.n_edges[list(layers)].sum()) if values is None else values
        )
        return sparse.csr_array(one_way + one_way.T)

    def _one_way(self, layers: Sequence[int], values: Floats | Bools) -> sparse.csr_array:
        ends = (
            np.concatenate([self.edges[k][:, end] for k in layers], dtype=np.int32)
            for end in (0, 1)
        )
        return sparse.csr_array((values, tuple(ends)), shape=(self.n_nodes, self.n_nodes))

    def _joined(self) -> sparse.csr_array:
        """Return whether there is an edge in any layer. Numbers would set a large fit's peak of
        memory."""
        return self._one_way(range(self.n_layers), np.ones(self.n_edges.sum(), dtype=bool))

    @cached_property
    def n_neighbours(self) -> Ints:
        """This is the number of others that each node is tied to, in any layer and direction."""
        joined = self._joined()
        return np.diff(sparse.csr_array(joined + joined.T).indptr)

    @cached_property
    def components(self) -> list[Ints]:
        """The connected components of all layers together, largest first, without isolates."""
        _, labels = connected_components(self._joined(), directed=False)
        groups = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
        return sorted((nodes for nodes in groups if len(nodes) > 1), key=lambda x: -len(x))

    def hide(self, dyads: Sequence[Ints], present: Bools | bool = True) -> "Observed":
        """Return the same data with more dyads, given per layer, unobserved; and all those of the
        nodes that are not ``present``."""
        missing = [np.concatenate(both) for both in zip(self.missing, dyads, strict=True)]
        hidden = self._like(self.edges, missing, self.present & present, self.weights)
        return replace(hidden, positive_of=self.positive_of)

    def with_exclusive_signs(self, positive_of: Mapping[int, int]) -> "Observed":
        """Return the data for a model in which these negative layers are given no positive tie."""
        if not positive_of:
            return self
        none, layers = self.edges[0][:0], range(self.n_layers)
        tied = [self.edges[positive_of[k]] if k in positive_of else none for k in layers]
        return replace(self, positive_of=positive_of).hide(tied)

    def without_layers(self, layers: Sequence[int]) -> "Observed":
        """Return the same data with these layers unobserved."""
        present = self.present.copy()
        present[list(layers)] = False
        return self._like(self.edges, self.missing, present, self.weights)

    def in_modes(self, modes: Modes) -> "Observed":
        return replace(self, modes=modes)._like(
            self.edges, self.missing, self.present, self.weights
        )

    def in_design(self, design: Design) -> "Observed":
        changed = replace(self, design=design)
        return changed.hide([x[:0] for x in self.missing]) if design.impossible else changed

    def with_ties(
        self, edges: Sequence[Ints], weights: Sequence[Floats | None], keep_missing: bool
    ) -> "Observed":
        """Return other ties on the same nodes, as they would be recorded. Unless ``keep_missing``,
        every dyad is observed."""
        missing = [
            pairs[np.isnan(self.recorded(k, pairs))] if keep_missing else pairs[:0]
            for k, pairs in enumerate(self.missing)
        ]
        found = self._like(edges, missing, self.present | (not keep_missing), weights)
        design = self.design if keep_missing else replace(self.design, nonrespondents=None)
        if design.caps is not None:
            design = design.given_degrees(found.degrees(), found.opportunities())
        return replace(found, design=design)

    def _like(
        self,
        edges: Sequence[Ints],
        missing: Sequence[Ints],
        present: Bools,
        weights: Sequence[Floats | None],
    ) -> "Observed":
        rest = self.threshold, self.modes, self.negative, self.timeline, self.design
        return Observed.from_pairs(self.directed, edges, missing, present, weights, *rest)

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
        part = Observed.from_pairs(
            self.directed,
            edges,
            kept(self.missing),
            self.present[layers][:, nodes],
            weights,
            self.threshold,
            self.modes.subset(nodes, layers),
            np.flatnonzero(np.isin(layers, self.negative)).tolist(),
            self.timeline and self.timeline.subset(layers),
            self.design.subset(nodes, layers, self.n_nodes),
        )
        places = {layer: place for place, layer in enumerate(layers.tolist())}
        both = (x for x in self.positive_of.items() if places.keys() >= set(x))
        return replace(part, positive_of={places[k]: places[positive] for k, positive in both})

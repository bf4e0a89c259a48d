"""Which dyads are possible, and which of those were observed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.machine import require_memory
from ..support.types import Bools, Floats, Ints

BLOCK_SIZE = 2**20  # numbers at a time, wherever all dyads are gone through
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
class Dyads:
    """``missing`` holds one sorted (m, 2) array a layer, without loops or repeats, and with
    source < target if undirected. A node that is not ``present`` in a layer has all its dyads there
    unobserved, and they are not listed."""

    directed: bool
    missing: tuple[Ints, ...]
    present: Bools

    @property
    def n_layers(self) -> int:
        return int(self.present.shape[0])

    @property
    def n_nodes(self) -> int:
        return int(self.present.shape[1])

    def _n_among(self, sizes: Ints) -> Ints:
        return sizes * (sizes - 1) // (1 if self.directed else 2)

    @property
    def n_dyads(self) -> int:
        """In all layers, observed or not."""
        return self.n_layers * int(self._n_among(np.array(self.n_nodes)))

    @cached_property
    def n_observed(self) -> Ints:
        """Each layer's number of observed dyads."""
        sizes = self.present.sum(axis=1, dtype=np.int64)
        return self._n_among(sizes) - np.array([len(pairs) for pairs in self.missing])

    @property
    def n_missing(self) -> int:
        return int(self.n_dyads - self.n_observed.sum())

    def n_within(self, layer: int, groups: Ints) -> int:
        """Of the observed dyads whose two nodes are in the same one of these groups."""
        inside = self._n_among(np.bincount(groups[self.present[layer]])).sum()
        return int(inside - np.equal(*groups[self.missing[layer].T]).sum())

    def _count_ends(self, layers: Sequence[Ints], end: int) -> Ints:
        ends = [pairs[:, end] if self.directed else pairs.ravel() for pairs in layers]
        return np.array([np.bincount(nodes, minlength=self.n_nodes) for nodes in ends])

    def opportunities(self, incoming: bool = False) -> Ints:
        """(K, n) numbers of observed dyads, which are the highest possible degrees."""
        others = self.present * (self.present.sum(axis=1, keepdims=True) - 1)
        counts: Ints = others - self._count_ends(self.missing, int(incoming))
        return counts

    @cached_property
    def _missing_keys(self) -> list[Ints]:
        return [pair_keys(pairs, self.n_nodes, True) for pairs in self.missing]

    def is_observed(self, layer: int, pairs: Ints) -> Bools:
        """For each pair of distinct nodes."""
        here, keys = self.present[layer], pair_keys(pairs, self.n_nodes, self.directed)
        return here[pairs[:, 0]] & here[pairs[:, 1]] & ~among(keys, self._missing_keys[layer])

    def possible(self, ordered: bool | None = None, size: int = BLOCK_SIZE) -> Iterator[Ints]:
        """All dyads, observed or not, as (m, 2) arrays of at most ``size`` rows. By default they
        are ``ordered`` if directed."""
        n, ordered = self.n_nodes, self.directed if ordered is None else ordered
        for start in range(0, n**2, size):
            pairs = key_pairs(np.arange(start, min(start + size, n**2)), n)
            if len(pairs := without_loops(pairs, ordered)):
                yield pairs

    def listed(self, layer: int) -> Ints:
        """A layer's observed dyads."""
        return np.vstack([pairs[self.is_observed(layer, pairs)] for pairs in self.possible()])

    def sample(self, layer: int, count: int, rng: np.random.Generator) -> Ints:
        """The distinct observed dyads among that many uniform draws of two of a layer's nodes."""
        nodes, n = np.flatnonzero(self.present[layer]), self.n_nodes
        drawn = without_loops(rng.choice(nodes, (count * bool(len(nodes)), 2)), ordered=True)
        pairs = key_pairs(distinct(pair_keys(drawn, n, self.directed)), n)
        return pairs[self.is_observed(layer, pairs)]


def require_dense(n_layers: int, n_nodes: int, copies: int = 1) -> None:
    require_memory(
        8.0 * copies * n_layers * n_nodes**2,
        f"Edge probabilities of shape {(n_layers, n_nodes, n_nodes)}",
        "Use predict() for the pairs that you need.",
    )


def without_loops(pairs: Ints, ordered: bool) -> Ints:
    """And, unless ``ordered``, without the second of a pair's two orders."""
    return pairs[pairs[:, 0] != pairs[:, 1] if ordered else pairs[:, 0] < pairs[:, 1]]

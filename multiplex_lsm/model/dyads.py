"""Which dyads are possible, and which of those were observed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.machine import require_memory
from ..support.types import Bools, Floats, Ints
from .groups import Groups
from .modes import Modes

BLOCK_SIZE = 2**20  # Whatever goes through all dyads takes so many numbers at a time.
CACHED_KEYS = 2**16  # With more keys, it is quicker to look them up in order.


def pair_keys(pairs: Ints, n_nodes: int, directed: bool) -> Ints:
    """Return one integer for each (source, target) row, the same for both orders if undirected."""
    pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
    if not directed:
        return np.minimum(*pairs.T) * n_nodes + np.maximum(*pairs.T)
    return pairs[:, 0] * n_nodes + pairs[:, 1]


def key_pairs(keys: Ints, n_nodes: int) -> Ints:
    return np.stack(np.divmod(keys, n_nodes), axis=1)


def distinct(keys: Ints) -> Ints:
    """Return the distinct keys, sorted. NumPy's own unique hashes, which takes ten times as long
    for many integers."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=keys[:1] - 1) > 0]


def places_among(keys: Ints, ordered: Ints) -> Ints:
    """Return where each key is among the ordered ones, or -1."""
    if not len(ordered):
        return np.full(len(keys), -1)
    order = np.argsort(keys) if len(ordered) > CACHED_KEYS else np.s_[:]
    places = np.empty(len(keys), dtype=np.int64)
    places[order] = ordered.searchsorted(keys[order])
    return np.where(ordered.take(places, mode="clip") == keys, places, -1)


def among(keys: Ints, ordered: Ints) -> Bools:
    return places_among(keys, ordered) >= 0


def values_at(keys: Ints, ordered: Ints, values: Floats) -> Floats:
    """Return the values that go with the ordered keys, or NaN for a key that is not among them."""
    return np.append(values, np.nan)[places_among(keys, ordered)]


@dataclass(frozen=True, eq=False)
class Dyads:
    """``missing`` holds one sorted (m, 2) array a layer, without loops or repeats, and with
    source < target if undirected. A node that is not ``present`` in a layer has all its dyads there
    unobserved, and they are not listed. Nor are those that the ``modes`` make impossible."""

    directed: bool
    missing: tuple[Ints, ...]
    present: Bools
    modes: Modes

    @property
    def n_layers(self) -> int:
        return int(self.present.shape[0])

    @property
    def n_nodes(self) -> int:
        return int(self.present.shape[1])

    @property
    def groups(self) -> Groups:
        return self.modes.groups

    def _n_among(self, sizes: Ints, layers: int | slice = slice(None)) -> Ints:
        """Count the possible dyads among (..., mode) numbers of nodes."""
        partners = sizes[..., None, :] - np.eye(self.modes.count, dtype=np.int64)
        ordered = (sizes[..., None] * partners * self.modes.allowed[layers]).sum(axis=(-2, -1))
        return np.asarray(ordered // (2 - self.directed))

    @property
    def n_cells(self) -> int:
        """The dyads within groups in all layers, were none impossible. Dense arrays grow with
        it."""
        sizes = self.groups.sizes
        return self.n_layers * int(sizes @ (sizes - 1)) // (2 - self.directed)

    @cached_property
    def n_dyads(self) -> int:
        """The possible ones in all layers, observed or not."""
        return int(self._n_among(self.modes.sizes()[:, None]).sum())

    @cached_property
    def part_sizes(self) -> Ints:
        """These are the (group, K, mode) numbers of nodes that are present."""
        return np.stack([self.modes.sizes(row) for row in self.present], axis=1)

    @property
    def taking_part(self) -> Bools:
        """This (K, n) array says whether a node is present, and of a mode that the layer is
        about."""
        return self.present & self.modes.taking_part

    @cached_property
    def n_observed(self) -> Ints:
        """Each layer's number of observed dyads."""
        n_listed = np.array([len(pairs) for pairs in self.missing])
        return np.asarray(self._n_among(self.part_sizes).sum(axis=0) - n_listed)

    def n_within(self, layer: int, groups: Ints) -> int:
        """Count the observed dyads whose two nodes are in the same one of these groups."""
        members = self.modes.masks & self.present[layer]
        sizes = np.stack([np.bincount(groups[x], minlength=groups.max() + 1) for x in members], 1)
        inside = self._n_among(sizes, layer).sum()
        return int(inside - np.equal(*groups[self.missing[layer].T]).sum())

    def _count_ends(self, layers: Sequence[Ints], end: int) -> Ints:
        ends = [pairs[:, end] if self.directed else pairs.ravel() for pairs in layers]
        return np.array([np.bincount(nodes, minlength=self.n_nodes) for nodes in ends])

    def _n_partners(self, sizes: Ints, incoming: bool) -> Ints:
        allowed = self.modes.allowed.swapaxes(1, 2) if incoming else self.modes.allowed
        by_mode = (allowed * sizes[..., None, :]).sum(axis=-1) - allowed.diagonal(axis1=1, axis2=2)
        return np.asarray(by_mode[self.groups.of_nodes, :, self.modes.of_nodes].T)

    def possibilities(self, incoming: bool = False) -> Ints:
        """Return the (K, n) numbers of possible dyads."""
        return self._n_partners(self.modes.sizes()[:, None], incoming)

    def opportunities(self, incoming: bool = False) -> Ints:
        """Return the (K, n) numbers of observed dyads, which are the highest possible degrees."""
        others = self.present * self._n_partners(self.part_sizes, incoming)
        counts: Ints = others - self._count_ends(self.missing, int(incoming))
        return counts

    @cached_property
    def _missing_keys(self) -> list[Ints]:
        return [pair_keys(pairs, self.n_nodes, True) for pairs in self.missing]

    def is_observed(self, layer: int, pairs: Ints) -> Bools:
        """Say whether each pair of distinct nodes was observed."""
        here = self.present[layer]
        keys = pair_keys(pairs, self.n_nodes, self.directed)
        seen = here[pairs[:, 0]] & here[pairs[:, 1]] & self.modes.allows(layer, *pairs.T)
        return seen & ~among(keys, self._missing_keys[layer])

    def possible(self, ordered: bool | None = None, size: int = BLOCK_SIZE) -> Iterator[Ints]:
        """Yield all pairs that some layer allows a tie, observed or not, as (m, 2) arrays of at
        most ``size`` rows. By default they are ``ordered`` if the network is directed."""
        ordered = self.directed if ordered is None else ordered
        if self.groups.count == 1:
            yield from self._block_by_block(ordered, size)
            return
        waiting, count = list[Ints](), 0  # Small groups go together.
        for pairs in self._block_by_block(ordered, size):
            if count + len(pairs) > size:
                yield np.vstack(waiting)
                waiting, count = [], 0
            waiting.append(pairs)
            count += len(pairs)
        yield from [np.vstack(waiting)] if waiting else ()

    def _block_by_block(self, ordered: bool, size: int) -> Iterator[Ints]:
        for sources, targets in self.modes.blocks():
            for start in range(0, total := len(sources) * len(targets), size):
                rows, columns = np.divmod(np.arange(start, min(start + size, total)), len(targets))
                pairs = np.stack([sources[rows], targets[columns]], axis=1)
                if len(pairs := without_loops(pairs, ordered)):
                    yield pairs

    def listed(self, layer: int) -> Ints:
        """Return a layer's observed dyads."""
        return np.vstack([pairs[self.is_observed(layer, pairs)] for pairs in self.possible()])

    def sample(self, layer: int, count: int, rng: np.random.Generator) -> Ints:
        """Return the distinct observed dyads among that many uniform draws of a layer's possible
        ones."""
        blocks = self.modes.blocks(layer, self.present[layer])
        n = self.n_nodes
        sizes = [len(sources) * len(targets) for sources, targets in blocks]
        parts = [
            np.stack([rng.choice(nodes, count * size // sum(sizes)) for nodes in block], 1)
            for block, size in zip(blocks, sizes, strict=True)
        ]
        drawn = without_loops(np.vstack([self.missing[layer][:0], *parts]), ordered=True)
        pairs = key_pairs(distinct(pair_keys(drawn, n, self.directed)), n)
        return pairs[self.is_observed(layer, pairs)]


def require_dense(n_layers: int, n_nodes: int, copies: int = 1) -> None:
    require_memory(
        8.0 * copies * n_layers * n_nodes**2,
        f"Edge probabilities of shape {(n_layers, n_nodes, n_nodes)}",
        "Use predict() for the pairs that you need.",
    )


def without_loops(pairs: Ints, ordered: bool) -> Ints:
    """Drop the loops and, unless ``ordered``, the second of each pair's two orders."""
    return pairs[pairs[:, 0] != pairs[:, 1] if ordered else pairs[:, 0] < pairs[:, 1]]

"""The log-likelihood and its gradient in memory and time that follow the edges.

Tiles give that of a network with no ties, skipping far pairs. Independent ties each add their eta
to it. Pairs with a missing dyad, or with coupled ties, are put right one by one.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._kernels import ListedPairs, Model, PairTileSums, Predictor, TileSums, aligned_zeros, padded
from ...model.blocks import Arrays
from ...model.observed import key_pairs, pair_keys
from ...model.posterior import Posterior
from ...support.types import Floats, Ints, Mapper
from ..packing import covariate_slots, cpu_path, is_partial, pair_signs
from .tree import Tree, spatial_order

TOLERANCE = 1e-5  # times n: the most that all skipped dyads add up to
N_SHARES = 8  # fixed, so that the order of the sums does not depend on the number of cores
SORT_EVERY = 20  # evaluations
SAMPLED_LEAVES = 32
LISTED_DYADS = 2**14  # at a time, so that they stay in the cache
_COUPLING = ("reciprocity", "bond_strength", "bond_shares")


class SparseLikelihood:
    """After a call, ``skipped`` bounds its error and ``n_tiles`` counts its work."""

    def __init__(self, posterior: Posterior, mapper: Mapper, stop: Ints) -> None:
        self.posterior, self.mapper, self.stop = posterior, mapper, stop
        self.path = cpu_path()
        self.model = Model(posterior, self.path)
        observed, n = posterior.observed, posterior.observed.n_nodes
        self.tolerance = TOLERANCE * n
        self.skipped = self.n_tiles = 0.0
        self._order: Ints = np.arange(n)
        self._calls = 0
        self._lists = list(self._list_pairs())
        if posterior.pairing.coupled:
            return
        self._neighbours = [observed.symmetric([k]) for k in range(observed.n_layers)]
        self._ends = np.array(
            [[np.bincount(e[:, end], minlength=n) for e in observed.edges] for end in (0, 1)], float
        )
        self._covariates_on_edges = np.array(
            [
                [x.at(k, *edges.T).sum() for x in posterior.edge_covariates]
                for k, edges in enumerate(observed.edges)
            ]
        )

    def _list_pairs(self) -> Iterator[ListedPairs]:
        posterior, observed = self.posterior, self.posterior.observed
        pairing, n = posterior.pairing, observed.n_nodes
        dyads = np.concatenate(observed.missing + observed.edges * pairing.coupled)
        listed = key_pairs(np.unique(pair_keys(dyads, n, directed=False)), n)
        slots, sources = covariate_slots(posterior)
        n_states = pairing.n_states if observed.directed else 2
        step = padded(LISTED_DYADS // observed.n_layers + 1)
        for start in range(0, len(listed), step):
            pairs = listed[start : start + step]
            signs = pair_signs(observed, pairs)
            if not pairing.coupled:
                signs[signs > 0] = -1
            empty = aligned_zeros(signs.shape, np.int8)
            empty[: 1 + observed.directed, :, : len(pairs)] -= observed.present[:, pairs].all(2)
            covariates = aligned_zeros((2, len(sources), signs.shape[2]), float)
            for slot, (x, k) in enumerate(sources):
                covariates[:, slot, : len(pairs)] = x.at(k, pairs.T, pairs.T[::-1])
            partly = is_partial(pairing, *signs)
            yield ListedPairs(self.path, n_states, partly, pairs, signs, empty, covariates, slots)

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        self.model.set(values)
        slopes = self.model.slopes.arrays
        for array in slopes.values():
            array.fill(0)
        value = self._add_empty_network(slopes) + self._add_listed_pairs(slopes)
        if not self.posterior.pairing.coupled:
            value += self._add_edges(slopes)
        value += self.model.add_measurements()
        return value, self.model.gradient(values)

    def expected_tiles(self, values: Floats) -> float:
        """From an even sample of the leaves, since all of them might take very long."""
        self.model.set(values)
        order = spatial_order(self.posterior.layout.positions_of(values))
        tree = Tree(self.posterior, self.model.predictor, order, self.tolerance, self.path)
        count = len(tree.coordinates)
        leaves = np.arange(0, count, max(count // SAMPLED_LEAVES, 1), dtype=np.int64)
        return self._add_share(tree, leaves).n_tiles * count / len(leaves)

    def _add_edges(self, slopes: Arrays) -> float:
        at, n = self.model.predictor.arrays, len(self._order)
        z = at["coordinates"][:, :n].T - at["coordinates"][:, :n].mean(axis=1)
        gaps = np.array(list(self.mapper(lambda ties: ties @ z, self._neighbours)))
        gaps -= self._ends.sum(axis=0)[:, :, None] * z
        slopes["coordinates"][:, :n] += 2 * np.einsum("k,knd->dn", at["beta"], gaps)
        value = 0.0
        for name, sums in (
            ("rows", self._ends[0]),
            ("columns", self._ends[1]),
            ("beta", np.einsum("knd,nd->k", gaps, z)),
            ("coefficients", -self._covariates_on_edges),
        ):
            used = np.s_[..., : sums.shape[-1]]
            slopes[name][used] += sums
            value += float((at[name][used] * sums).sum())
        return value

    def _add_empty_network(self, slopes: Arrays) -> float:
        n = len(self._order)
        if self._calls % SORT_EVERY == 0:
            self._order = spatial_order(self.model.predictor.arrays["coordinates"][:, :n].T.copy())
        self._calls += 1
        tree = Tree(self.posterior, self.model.predictor, self._order, self.tolerance, self.path)
        leaves = np.arange(len(tree.coordinates), dtype=np.int64)
        # Runs of neighbouring leaves share the cache; dealing them out evens the work.
        n_shares = min(N_SHARES, -(-len(leaves) // 16))
        shares = [leaves[leaves // 8 % n_shares == share] for share in range(n_shares)]
        parts = list(self.mapper(partial(self._add_share, tree), shares))

        def total(name: str) -> Floats:
            return sum(
                (np.asarray(getattr(part, name)) for part in parts[1:]),
                np.asarray(getattr(parts[0], name)),
            )

        slopes["rows"][:, :n] -= tree.by_node(total("row_sums"))
        slopes["columns"][:, :n] -= tree.by_node(total("column_sums"))
        slopes["coordinates"][:, :n] -= 2 * tree.by_node(total("coordinate_sums"))
        slopes["beta"] += total("distance_sums").sum(axis=1)
        slopes["coefficients"] += total("covariate_sums")
        for name in _COUPLING if self.posterior.pairing.coupled else ():
            slopes[name] += sum(part.slopes.arrays[name] for part in parts)
        self.skipped, self.n_tiles = float(total("skipped")), float(total("n_tiles"))
        return -float(total("total"))

    def _add_share(self, tree: Tree, leaves: Ints) -> TileSums:
        sums = (PairTileSums if self.posterior.pairing.coupled else TileSums)(tree, self.stop)
        sums.add_leaves(leaves)
        return sums

    def _add_listed_pairs(self, slopes: Arrays) -> float:
        n_shares, value = min(N_SHARES, -(-len(self._lists) // 8)), 0.0
        shares = [self._lists[share::n_shares] for share in range(n_shares)]
        for gain, found in self.mapper(self._add_lists, shares):
            value += gain
            for name, array in found.items():
                slopes[name] += array
        return value

    def _add_lists(self, lists: list[ListedPairs]) -> tuple[float, Arrays]:
        at, n_covariates = self.posterior.layout, len(self.posterior.edge_covariates)
        slopes = Predictor(at.n_layers, at.dim, padded(at.n_nodes), n_covariates)
        empty = Predictor(at.n_layers, 0, 0, 0)
        gain = sum(pairs.add(self.model, slopes, empty) for pairs in lists)
        for name in _COUPLING:
            slopes.arrays[name] -= empty.arrays[name]
        return gain, slopes.arrays

"""The log-likelihood and its gradient in memory and time that follow the edges.

It is the sum of eta over the edges, less that of log(1 + exp(eta)) over the observed dyads.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit

from .._kernels.tiles import TileSums
from .._types import Floats, Ints, Mapper
from ..model.posterior import Posterior
from ..model.predictor import log_odds
from .packing import cpu_path
from .tree import Tree, spatial_order

TOLERANCE = 1e-5  # times n: the most that all skipped dyads add up to
N_SHARES = 8  # fixed, so that the order of the sums does not depend on the number of cores
SORT_EVERY = 20  # evaluations


@dataclass
class Residuals:
    """Sums of y - p: by (K, n) sender and receiver, and times each slope of eta."""

    rows: Floats
    columns: Floats
    distances: Floats
    covariates: Floats
    pulls: Floats  # (n, dim) sums of beta (y - p) (z_j - z_i)


class SparseLikelihood:
    """After a call, ``skipped`` bounds its error and ``n_tiles`` counts its work."""

    def __init__(self, posterior: Posterior, mapper: Mapper, stop: Ints) -> None:
        self.posterior, self.mapper, self.stop = posterior, mapper, stop
        observed = posterior.observed
        self.path = cpu_path()
        self.tolerance = TOLERANCE * observed.n_nodes
        self.skipped = self.n_tiles = 0.0
        self._order: Ints = np.arange(observed.n_nodes)
        self._calls = 0

        self._neighbours = [observed.symmetric([k]) for k in range(observed.n_layers)]
        self._ends = np.array(
            [
                [np.bincount(edges[:, end], minlength=observed.n_nodes) for edges in observed.edges]
                for end in (0, 1)
            ],
            dtype=float,
        )
        self._covariates_on_edges = np.array(
            [
                sum(x.at(k, *edges.T).sum() for k, edges in enumerate(observed.edges))
                for x in posterior.covariates
            ],
            dtype=float,
        )

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        named = self.posterior.layout.unpack(values)
        terms = self._terms(named)
        value, sums = self._edges(named, terms)
        value -= self._subtract_dyads(named, terms, sums)
        value += sum(self._restore_missing(named, k, sums) for k in range(len(named["alpha"])))
        return value, self._gradient(named, sums)

    def _terms(self, named: Mapping[str, Floats]) -> Floats:
        """(2, K, n): alpha * phi_ij as a term for i and a term for j."""
        at = self.posterior.layout
        terms = np.zeros((2, at.n_layers, at.n_nodes))
        for end, name in enumerate(at.code.effect_ends):
            terms[end] = 0 if name is None else named[name]
        if not at.code.effects:
            terms[0] = 1
        return terms * at.code.effect_weight * named["alpha"][:, None]

    def _edges(self, named: Mapping[str, Floats], terms: Floats) -> tuple[float, Residuals]:
        z, beta = named["positions"] - named["positions"].mean(axis=0), named["beta"]
        degrees = self._ends.sum(axis=0)
        gaps = np.array(list(self.mapper(lambda ties: ties @ z, self._neighbours)))
        gaps -= degrees[:, :, None] * z
        distances = -np.einsum("knd,nd->k", gaps, z)
        value = (terms * self._ends).sum() - (beta * distances).sum()
        value -= (named["coefficients"] * self._covariates_on_edges).sum()
        rows, columns = self._ends.copy()
        pulls = np.einsum("k,knd->nd", beta, gaps)
        return float(value), Residuals(
            rows, columns, distances, self._covariates_on_edges.copy(), pulls
        )

    def _subtract_dyads(self, named: Mapping[str, Floats], terms: Floats, sums: Residuals) -> float:
        if self._calls % SORT_EVERY == 0:
            self._order = spatial_order(named["positions"])
        self._calls += 1
        tree = Tree(self.posterior, named, terms, self._order, self.tolerance, self.path)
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

        sums.rows -= tree.by_node(total("row_sums"))
        sums.columns -= tree.by_node(total("column_sums"))
        sums.pulls -= tree.by_node(total("coordinate_sums")).T
        sums.distances -= total("distance_sums").sum(axis=1)
        sums.covariates -= total("covariate_sums")
        self.skipped, self.n_tiles = float(total("skipped")), float(total("n_tiles"))
        return float(total("total"))

    def _add_share(self, tree: Tree, leaves: Ints) -> TileSums:
        sums = TileSums(tree, self.stop)
        sums.add_leaves(leaves)
        return sums

    def _restore_missing(self, named: Mapping[str, Floats], layer: int, sums: Residuals) -> float:
        """The tiles know of absent nodes, but count missing dyads; this takes them back out."""
        ends, n = self.posterior.observed.missing[layer].T, len(sums.pulls)
        if not ends.size:
            return 0
        eta = log_odds(named, self.posterior.covariates, layer, *ends)
        p, gaps = expit(eta), named["positions"][ends[1]] - named["positions"][ends[0]]
        sums.rows[layer] += np.bincount(ends[0], p, n)
        sums.columns[layer] += np.bincount(ends[1], p, n)
        sums.distances[layer] += np.einsum("m,md,md->", p, gaps, gaps)
        sums.covariates += [(p * x.at(layer, *ends)).sum() for x in self.posterior.covariates]
        for axis, pull in enumerate(named["beta"][layer] * p * gaps.T):
            sums.pulls[:, axis] += np.bincount(ends[0], pull, n) - np.bincount(ends[1], pull, n)
        return float(np.logaddexp(0, eta).sum())

    def _gradient(self, named: Mapping[str, Floats], sums: Residuals) -> Floats:
        at = self.posterior.layout
        gradient = np.zeros(at.size)
        gradient[at.positions] = 2 * sums.pulls.ravel()
        gradient[at.beta], gradient[at.coefficients] = -sums.distances, -sums.covariates
        if not at.code.effects:
            gradient[at.alpha] = sums.rows.sum(axis=1)
        for name, residuals in zip(at.code.effect_ends, (sums.rows, sums.columns), strict=True):
            if name is not None:
                gradient[at.alpha] += at.code.effect_weight * (residuals * named[name]).sum(axis=1)
                slopes = at.code.effect_weight * named["alpha"][:, None] * residuals
                rows = at.effect_of(gradient, name)
                rows += slopes if len(rows) > 1 else slopes.sum(axis=0)
        return gradient

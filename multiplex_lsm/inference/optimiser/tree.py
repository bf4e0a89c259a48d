"""Sorts the nodes into a tree of boxes, in the form that cython_kernels/likelihood reads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._kernels import LANES, Predictor, aligned_zeros
from ...model.posterior import Posterior
from ...support.types import Floats, Ints, Reals

NEVER = -1e30  # the term of a node that is absent, or is padding
KINDS = ("matrix", "same", "difference")


def spatial_order(positions: Reals) -> Ints:
    """The nodes in the order of a k-d tree whose leaves hold LANES each."""
    order = np.arange(len(positions))
    pending = [(0, LANES * _capacity(len(order)))]
    while pending:
        start, size = pending.pop()
        nodes, half = order[start : start + size], size // 2
        if len(nodes) > LANES:
            if len(nodes) > half:
                points = positions[nodes]
                nodes[:] = nodes[points[:, np.ptp(points, axis=0).argmax()].argpartition(half)]
            pending += [(start, half), (start + half, half)]
    return order


def _capacity(n_nodes: int) -> int:
    """The number of leaves, as a power of two."""
    return 1 << (-(-n_nodes // LANES) - 1).bit_length()


def in_branches(leaves: Floats, join: Callable[[Floats, Floats], Floats], empty: float) -> Floats:
    """A row for each branch, from those of the leaves."""
    width = _capacity(LANES * len(leaves))
    heap = np.full((2 * width, leaves.shape[1]), empty, dtype=float)
    heap[width : width + len(leaves)] = leaves
    while width > 1:
        heap[width // 2 : width] = join(
            heap[width : 2 * width : 2], heap[width + 1 : 2 * width : 2]
        )
        width //= 2
    return heap


def covariate_table(posterior: Posterior) -> tuple[Ints, Floats]:
    """Each edge covariate's kind, its values' address, and their step from layer to layer; and
    what fills its gaps."""
    size = posterior.observed.n_nodes**2
    rows = [
        (KINDS.index(x.kind), x.values.ctypes.data, x.varies_by_layer * size)
        for x in posterior.edge_covariates
    ]
    fills = np.array([x.fill for x in posterior.edge_covariates], dtype=float)
    return np.array(rows, dtype=np.int64).reshape(-1, 3), fills


class Tree:
    """Any order gives the right sums; a spatial one lets more be skipped.

    Arrays of nodes are (leaf, layer or axis, lane). Those of branches are in heap order: the
    root is at 1, and the children of b are at 2b and 2b + 1.
    """

    def __init__(
        self,
        posterior: Posterior,
        predictor: Predictor,
        order: Ints,
        tolerance: float,
        path: str,
    ) -> None:
        self.path, self.predictor, at = path, predictor, predictor.arrays
        self.n_states = posterior.pairing.n_states
        self.directed = posterior.code.directed
        self.n_nodes = n = len(order)
        self.order = np.pad(order, (0, -n % LANES), mode="edge").astype(np.int64)
        self.allowance = tolerance * LANES / len(self.order)
        self.beta, self.coefficients = at["beta"], at["coefficients"]
        self.covariates = posterior.edge_covariates
        self.covariate_table, self.fills = covariate_table(posterior)
        self.attributes = np.zeros((len(self.covariates), len(self.order)))
        for row, covariate in zip(self.attributes, self.covariates, strict=True):
            row[:] = 0 if covariate.kind == "matrix" else covariate.values[self.order]

        self.coordinates = self._in_leaves(at["coordinates"][:, self.order])
        self.lows = in_branches(self.coordinates.min(axis=2), np.minimum, np.inf)
        self.highs = in_branches(self.coordinates.max(axis=2), np.maximum, -np.inf)
        terms = [at["rows"][:, :n], at["columns"][:, :n]]
        ordered = np.where(posterior.observed.present, terms, NEVER)[..., self.order]
        ordered[..., n:] = NEVER
        self.row_terms, self.column_terms = map(self._in_leaves, ordered)
        self.log_rows, self.log_columns = map(self._log_sums, (self.row_terms, self.column_terms))
        for weights, covariate in zip(self.coefficients.T, self.covariates, strict=True):
            self.log_rows += np.outer(-weights, covariate.limits).max(axis=1)

    def by_node(self, sums: Any) -> Floats:
        """(layer or axis, n), from an array in leaves."""
        ordered = np.asarray(sums).swapaxes(0, 1).reshape(np.shape(sums)[1], -1)
        result = np.empty((len(ordered), self.n_nodes))
        result[:, self.order[: self.n_nodes]] = ordered[:, : self.n_nodes]
        return result

    @staticmethod
    def _in_leaves(rows: Floats) -> Floats:
        leaves = aligned_zeros((rows.shape[1] // LANES, len(rows), LANES), float)
        leaves[:] = rows.reshape(len(rows), -1, LANES).swapaxes(0, 1)
        return leaves

    def _log_sums(self, terms: Floats) -> Floats:
        highest = terms.max(axis=2)
        in_leaves = highest + np.log(np.exp(terms - highest[..., None]).sum(axis=2))
        return in_branches(in_leaves, np.logaddexp, NEVER)

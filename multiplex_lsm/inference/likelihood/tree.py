"""Sorts the nodes into a tree of boxes, in the form that cython_kernels/likelihood reads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._kernels import LANES, aligned_zeros
from ...model.modes import NEVER
from ...support.types import Bools, Floats, Ints


def spatial_order(positions: Floats, modes: Ints | None = None) -> Ints:
    """Return the nodes in the order of a k-d tree whose leaves hold LANES each. Given two modes,
    the larger comes first, and at most one leaf has both."""
    is_later = None if modes is None or not modes.any() else modes != (modes.mean() > 0.5)
    order = np.arange(len(positions))
    axes = np.ascontiguousarray(positions.T)
    pending = [(0, LANES * _capacity(len(order)))]
    while pending:
        start, size = pending.pop()
        nodes, half = order[start : start + size], size // 2
        if len(nodes) > LANES:
            if len(nodes) > half:
                points = axes.take(nodes, axis=1)
                keys = points[np.ptp(points, axis=1).argmax()]
                if is_later is not None:
                    keys = keys + is_later[nodes] * (2 * np.ptp(keys) + 1)
                nodes[:] = nodes[keys.argpartition(half)]
            pending += [(start, half), (start + half, half)]
    return order


def _capacity(n_nodes: int) -> int:
    """Return the number of leaves, as a power of two."""
    return 1 << (-(-n_nodes // LANES) - 1).bit_length()


def in_branches(leaves: Floats, join: Callable[[Floats, Floats], Floats], empty: float) -> Floats:
    """Return a row for each branch, from those of the leaves."""
    width = _capacity(LANES * len(leaves))
    heap = np.full((2 * width, leaves.shape[1]), empty, dtype=float)
    heap[width : width + len(leaves)] = leaves
    while width > 1:
        heap[width // 2 : width] = join(
            heap[width : 2 * width : 2], heap[width + 1 : 2 * width : 2]
        )
        width //= 2
    return heap


class Tree:
    """Any ``order`` of the places gives the right sums; a spatial one lets more be skipped.

    ``records`` are (leaf, part, lane). Arrays of branches are in heap order: the root is at 1, and
    the children of b are at 2b and 2b + 1. ``log_sums`` has the log of the sum of exp of each term.
    ``ceilings`` is the most that covariates add in each layer. ``holds`` has 1 for each mode
    that a branch has nodes of, from the (mode, n) ``masks``.
    """

    def __init__(
        self,
        records: Floats,
        nodes: Ints,
        masks: Bools,
        order: Ints,
        ceilings: Floats,
        tolerance: float,
    ) -> None:
        n, n_axes = len(order), records.shape[1] - 2 * len(ceilings)
        self.order = order
        padded = np.pad(order, (0, -n % LANES), mode="edge")
        self.nodes = nodes[padded].astype(np.int64)
        self.allowance = tolerance * LANES / len(padded)
        ordered = records.take(padded, axis=0)
        ordered[n:, n_axes:] = NEVER
        by_leaf = ordered.reshape(-1, LANES, records.shape[1])
        self.records = aligned_zeros((len(by_leaf), records.shape[1], LANES), float)
        self.records[:] = by_leaf.swapaxes(1, 2)

        coordinates, terms = np.split(self.records, [n_axes], axis=1)
        self.lows = in_branches(coordinates.min(axis=2), np.minimum, np.inf)
        self.highs = in_branches(coordinates.max(axis=2), np.maximum, -np.inf)
        in_modes = masks[:, self.nodes].reshape(len(masks), -1, LANES).any(axis=2).T
        self.holds = in_branches(np.asarray(in_modes, float), np.maximum, 0)
        highest = terms.max(axis=2)
        in_leaves = highest + np.log(np.exp(terms - highest[..., None]).sum(axis=2))
        self.log_sums = in_branches(in_leaves, np.logaddexp, NEVER)
        self.log_sums[:, : len(ceilings)] += ceilings

    def by_place(self, sums: Any) -> Floats:
        """Rearrange sums that are laid out like the records into (n, part)."""
        result = np.empty((len(self.order), sums.shape[1]))
        result[self.order] = sums.swapaxes(1, 2).reshape(-1, sums.shape[1])[: len(result)]
        return result

"""A posterior in the form that the kernels read."""

import copy
import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._kernels import LANES, ROWS, aligned_zeros, padded, supported_paths
from ...model.modes import Modes
from ...model.observed import Observed
from ...model.posterior import Posterior
from ...support.checks import one_of
from ...support.types import Floats, Ints
from .cells import Cells, aligned

PATH_VARIABLE = "MULTIPLEX_LSM_CPU_PATH"
# A part of the gradient must repay waking a thread, and its own pass over all the nodes.
PART_DYADS, PART_NODES, MAX_PARTS = 400_000, 200, 8


def cpu_path() -> str:
    """Return the fastest vector path, unless the environment asks for another."""
    supported = supported_paths()
    path = os.environ.get(PATH_VARIABLE) or supported[0]
    one_of(f"On this processor, {PATH_VARIABLE}", path, supported)
    return path


def pair_signs(observed: Observed, pairs: Ints) -> Ints:
    """Return the aligned (direction, K, padded pair) signs; an undirected pair has only the
    first."""
    signs = aligned_zeros((2, observed.n_layers, padded(len(pairs))), np.int8)
    signs[: 1 + observed.directed, :, : len(pairs)] = observed.signs_of(pairs)
    return signs


def is_partial(posterior: Posterior, forward: Ints, backward: Ints) -> bool:
    """Return whether a missing dyad must be summed out against an observed one."""
    return posterior.joins_directions and bool(((forward == 0) != (backward == 0)).any())


def is_factored(posterior: Posterior) -> bool:
    """Return whether the loops of factored.h apply. They go through every pair, possible or not."""
    has_additions = posterior.edge_covariates or posterior.n_factors
    has_more = posterior.coupled or has_additions or posterior.has_thresholds
    return not (has_more or posterior.observed.modes.names or posterior.observed.groups.names)


def packed_bytes(posterior: Posterior) -> float:
    """Return the memory that packing takes, with the one dense layer that it works on."""
    observed = posterior.observed
    n_slots = len(posterior.covariate_slots[1])
    return (
        float(observed.n_nodes)
        * observed.groups.largest
        * (8 * observed.n_layers + 28 * n_slots + 24)
    )


@dataclass(frozen=True, eq=False)
class Counts:
    """What cython_kernels/simd/factored.h reads; simd.h has the layout."""

    cells: Ints
    degrees: Floats
    partial: bool
    varying_ends: tuple[bool, ...]  # whether senders' terms differ between nodes, and receivers'


def _count_ties(posterior: Posterior, forward: Ints, backward: Ints) -> Counts:
    """Count the ties that the factored loops need, from the (row, layer, column) signs and their
    transpose."""
    stride, n_layers, _ = forward.shape
    partial = bool(posterior.observed.n_observed.sum() < posterior.observed.n_dyads)
    starts = range(0, posterior.layout.n_nodes, ROWS)
    degrees = aligned_zeros((2, n_layers, stride), np.float64)
    groups = []
    for row in starts:
        first, rows = row - row % LANES, np.s_[row : row + ROWS]
        degrees[:, :, rows] = [(signs[rows] > 0).sum(axis=2).T for signs in (forward, backward)]
        later = np.arange(first, stride) > np.arange(row, row + ROWS)[:, None, None]
        there, back = (signs[rows, :, first:] * later for signs in (forward, backward))
        planes = [(there > 0).astype(np.int8) + (back > 0)]
        if partial:
            planes += [there != 0, back != 0]
        by_block = np.reshape(planes, (len(planes), ROWS, n_layers, -1, LANES))
        groups.append(by_block.transpose(3, 2, 0, 1, 4).ravel())
    cells = aligned_zeros(sum(map(len, groups)), np.int8)
    np.concatenate(groups, out=cells)
    ends = tuple(
        effect is not None or any(end in covariate.ends for covariate in posterior.covariates)
        for end, effect in enumerate(posterior.code.effect_ends)
    )
    return Counts(cells, degrees, partial, ends)


def _spans(modes: Modes) -> Ints:
    """Return the range of whole vectors that holds all possible partners, for each group and
    mode."""
    kinds = np.asarray(modes.either_way.any(axis=0))
    partners = [
        np.flatnonzero(x) for own in modes.groups.members for x in kinds[:, modes.of_nodes[own]]
    ]
    return np.array(
        [(x[0] // LANES * LANES, padded(x[-1] + 1)) if len(x) else (0, 0) for x in partners]
    )


def _repack(posterior: Posterior, path: str) -> "Packed":
    return Packed(posterior, path if path in supported_paths() else None)


class Packed:
    """Read-only arrays that all chains share. cython_kernels/simd/simd.h describes the dyads'.
    Those have ``stride`` rows, one for each node, and ``width`` columns, for its partners."""

    def __init__(self, posterior: Posterior, path: str | None = None) -> None:
        self.path = path or cpu_path()
        self._describe(posterior)
        self._posteriors: dict[int, Posterior] = {}  # by their dimension
        self.stride = padded(self.layout.n_nodes)
        self.width = padded(posterior.observed.groups.largest)
        self._pack_signs(posterior)
        self._pack_covariates(posterior)
        self.partial = is_partial(posterior, self.signs, self.transposed_signs)
        self.cells = Cells(posterior, self.path, self.signs, self.covariates)
        self.counts = None
        if is_factored(posterior):
            self.counts = _count_ties(posterior, self.signs, self.transposed_signs)
        most = min(posterior.observed.n_dyads // PART_DYADS, self.stride // PART_NODES)
        self.n_parts = 2 ** int(np.log2(np.clip(most, 1, MAX_PARTS)))
        self._pack_neighbours(posterior)
        self.spans = _spans(posterior.observed.modes)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the posterior, and let a worker pack it again. That is smaller, and a pickle
        would lose the arrays' alignment."""
        return _repack, (self.posterior, self.path)

    @cached_property
    def components(self) -> list[Ints]:
        return list(self.posterior.observed.components)

    @property
    def identity(self) -> Posterior:
        """What a checkpoint knows these data by."""
        return self.posterior

    def in_dimension(self, dim: int) -> "Packed":
        """Return the same data, shared, for a latent space of another dimension."""
        other = object.__new__(Packed)
        vars(other).update(vars(self))
        if dim not in self._posteriors:
            self._posteriors[dim] = replace(self.posterior, dim=dim)
        other._describe(self._posteriors[dim])
        return other

    def writable(self) -> "Packed":
        """Return the same data for one chain. If that fills gaps, it gets covariates of its own."""
        if not len(self.cells.of_gaps):
            return self
        other = object.__new__(Packed)
        vars(other).update(vars(self), cells=copy.copy(self.cells))
        other.covariates = aligned(self.covariates, np.float64)
        other.transposed_covariates = aligned(self.transposed_covariates, np.float64)
        other.cells.covariates = aligned(self.cells.covariates, np.float32)
        return other

    def _describe(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self.layout = posterior.layout

    def _pack_signs(self, posterior: Posterior) -> None:
        observed = posterior.observed
        self.signs = aligned_zeros((self.stride, observed.n_layers, self.width), np.int8)
        self.transposed_signs = aligned_zeros(self.signs.shape, np.int8)
        for layer in range(observed.n_layers):
            self._fill(self.signs, self.transposed_signs, layer, observed.signs(layer))

    def _pack_covariates(self, posterior: Posterior) -> None:
        sources, partners = posterior.covariate_slots[1], posterior.observed.groups.partners
        nodes = np.arange(self.layout.n_nodes)[:, None]
        self.covariates = aligned_zeros((self.stride, len(sources), self.width), np.float64)
        self.transposed_covariates = aligned_zeros(self.covariates.shape, np.float64)
        for slot, (covariate, layer) in enumerate(sources):
            matrix = covariate.at(layer, nodes, partners)
            if covariate.kind == "compound":  # It may have no finite value there.
                matrix[nodes == partners] = 0
            self._fill(self.covariates, self.transposed_covariates, slot, matrix)

    def _fill(self, sent: Any, received: Any, part: int, table: Any) -> None:
        """Write a (node, partner) table as the senders see it, and as the receivers do."""
        groups, (n, size) = self.posterior.observed.groups, table.shape
        sent[:n, part, :size] = table
        is_one = groups.count == 1
        received[:n, part, :size] = (
            table.T if is_one else table[groups.partners, groups.ranks[:, None]]
        )

    def _pack_neighbours(self, posterior: Posterior) -> None:
        """List each node's neighbours in either direction, once for every edge."""
        observed = posterior.nearness
        edges = np.concatenate(observed.edges)
        layers = np.repeat(np.arange(observed.n_layers), observed.n_edges)
        nodes = edges.ravel()
        order = np.argsort(nodes, kind="stable")
        self.neighbours = edges[:, ::-1].ravel()[order].astype(np.int32)
        self.neighbour_layers = layers[order // 2].astype(np.int32)
        counts = np.bincount(nodes, minlength=observed.n_nodes)
        self.neighbour_starts = np.concatenate([[0], counts.cumsum()]).astype(np.int64)

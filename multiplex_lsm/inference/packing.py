"""A posterior in the form that the kernels read."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._checks import one_of
from .._kernels.likelihood import LANES, aligned_zeros, supported_paths
from .._types import Ints
from ..model.observed import Observed
from ..model.posterior import Posterior

PATH_VARIABLE = "MULTIPLEX_LSM_CPU_PATH"


def cpu_path() -> str:
    """The fastest vector path, unless the environment asks for another."""
    supported = supported_paths()
    path = os.environ.get(PATH_VARIABLE) or supported[0]
    one_of(f"On this processor, {PATH_VARIABLE}", path, supported)
    return path


def _n_slots(posterior: Posterior) -> int:
    n_layers = posterior.observed.n_layers
    return sum(n_layers if x.varies_by_layer else 1 for x in posterior.covariates)


def packed_bytes(posterior: Posterior) -> float:
    """The memory that packing takes, with the one dense layer that it works on."""
    observed = posterior.observed
    return float(observed.n_nodes) ** 2 * (2 * observed.n_layers + 20 * _n_slots(posterior) + 24)


def _components(observed: Observed) -> list[Ints]:
    """The connected components of all layers together, largest first, without isolates."""
    _, labels = connected_components(observed.symmetric(range(observed.n_layers)))
    sizes = np.bincount(labels)
    largest = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 1)]
    return [np.flatnonzero(labels == label) for label in largest]


def _repack(posterior: Posterior, path: str) -> "Packed":
    return Packed(posterior, path if path in supported_paths() else None)


class Packed:
    """Read-only arrays that all chains share. cython_kernels/simd.h describes the dyads'."""

    def __init__(self, posterior: Posterior, path: str | None = None) -> None:
        self.path = path or cpu_path()
        self._describe(posterior)
        self.position_shape = posterior.priors.position_shape
        self.position_scale = posterior.priors.position_scale
        self.reference_layer = posterior.reference_layer
        none = np.zeros(0, dtype=np.int64)
        sociality = posterior.pinned.get("sociality", none)
        self.pinned_senders = posterior.pinned.get("sender", sociality).astype(np.int64)
        self.pinned_receivers = posterior.pinned.get("receiver", sociality).astype(np.int64)
        self.stride = -(-self.layout.n_nodes // LANES) * LANES
        self._pack_signs(posterior)
        self._pack_covariates(posterior)
        self._pack_neighbours(posterior)
        self.components = _components(posterior.observed)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker packs for itself: the posterior is smaller, and pickling loses alignment."""
        return _repack, (self.posterior, self.path)

    def in_dimension(self, dim: int) -> "Packed":
        """The same data, shared, for a latent space of another dimension."""
        other = object.__new__(Packed)
        vars(other).update(vars(self))
        other._describe(replace(self.posterior, dim=dim))
        return other

    def _describe(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self.layout = posterior.layout
        self.free = posterior.free
        self.hierarchies = posterior.hierarchies

    def _pack_signs(self, posterior: Posterior) -> None:
        observed, n = posterior.observed, self.layout.n_nodes
        self.signs = aligned_zeros((self.stride, observed.n_layers, self.stride), np.int8)
        self.transposed_signs = aligned_zeros(self.signs.shape, np.int8)
        for layer in range(observed.n_layers):
            ties = observed.dense_layer(layer)
            signs = (ties == 1).astype(np.int8) - (ties == 0)
            np.fill_diagonal(signs, 0)
            if not observed.directed:
                signs = np.triu(signs)
            self.signs[:n, layer, :n] = signs
            self.transposed_signs[:n, layer, :n] = signs.T

    def _pack_covariates(self, posterior: Posterior) -> None:
        n, n_layers = self.layout.n_nodes, self.layout.n_layers
        shape = (self.stride, _n_slots(posterior), self.stride)
        self.slots = aligned_zeros((n_layers, len(posterior.covariates)), np.int32)
        self.covariates = aligned_zeros(shape, np.float64)
        self.transposed_covariates = aligned_zeros(shape, np.float64)
        self.single_covariates = aligned_zeros(shape, np.float32)
        nodes, slot = np.arange(n), 0
        for index, covariate in enumerate(posterior.covariates):
            for layer in range(n_layers if covariate.varies_by_layer else 1):
                matrix = covariate.at(layer, nodes[:, None], nodes)
                self.covariates[:n, slot, :n] = self.single_covariates[:n, slot, :n] = matrix
                self.transposed_covariates[:n, slot, :n] = matrix.T
                self.slots[layer:, index] = slot
                slot += 1

    def _pack_neighbours(self, posterior: Posterior) -> None:
        """Each node's neighbours in either direction, once for every edge."""
        observed = posterior.observed
        edges = np.concatenate(observed.edges)
        layers = np.repeat(np.arange(observed.n_layers), observed.n_edges)
        nodes = edges.ravel()
        order = np.argsort(nodes, kind="stable")
        self.neighbours = edges[:, ::-1].ravel()[order].astype(np.int32)
        self.neighbour_layers = layers[order // 2].astype(np.int32)
        counts = np.bincount(nodes, minlength=observed.n_nodes)
        self.neighbour_starts = np.concatenate([[0], counts.cumsum()]).astype(np.int64)

"""The sum of log(1 + exp(eta)) over all dyads, skipping those too far apart to matter."""

from libc.math cimport exp, fabs
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from .likelihood cimport LSM_LANES, find_path, lsm_path, lsm_tile, lsm_tile_layer

from .likelihood import aligned_zeros

cdef enum:
    CELLS = LSM_LANES * LSM_LANES

cdef double NEVER = -1e30  # log-odds that leave a dyad out
cdef double SHARE = 1.0 / 64  # of a leaf's allowance, that one skipped branch may use
KINDS = ("matrix", "same", "difference")


cdef class TileSums:
    """One thread's share of the sum, and of the sums that make its gradient.

    The nodes are the leaves, LSM_LANES at a time, of a binary tree in heap order; see
    inference/tree.py. Each leaf's rows are paired with every branch. In a layer, a branch
    adds at most sum(exp(row terms)) * sum(exp(column terms)) * exp(-beta * gap²), where the
    gap is that between their boxes. It is skipped if that fits in the leaf's allowance.
    """

    cdef const lsm_path *path
    cdef bint directed
    cdef Py_ssize_t n_leaves, n_layers, dim, n_covariates, leaf
    cdef double allowance, spent
    cdef const double[:, :, ::1] coordinates, row_terms, column_terms
    cdef const double[:, ::1] lows, highs, log_rows, log_columns, attributes
    cdef const double[::1] beta, coefficients
    cdef const int64_t[::1] order, kinds, addresses, layer_strides, stop
    cdef Py_ssize_t n_nodes
    cdef object tree
    cdef uint8_t[:, ::1] active
    cdef double[:, ::1] scratch, own_sums, covariates
    cdef lsm_tile tile
    cdef readonly double total, skipped, n_tiles
    cdef readonly double[:, :, ::1] row_sums, column_sums, coordinate_sums
    cdef readonly double[:, ::1] distance_sums
    cdef readonly double[::1] covariate_sums

    def __init__(self, tree, const int64_t[::1] stop):
        self.tree = tree  # keeps the matrices at their addresses
        self.stop = stop
        self.path = find_path(tree.path)
        self.directed = tree.directed
        self.n_nodes = tree.n_nodes
        self.allowance = tree.allowance
        self.order = tree.order
        self.coordinates = tree.coordinates
        self.row_terms, self.column_terms = tree.row_terms, tree.column_terms
        self.lows, self.highs = tree.lows, tree.highs
        self.log_rows, self.log_columns = tree.log_rows, tree.log_columns
        self.beta, self.coefficients = tree.beta, tree.coefficients
        self.attributes = tree.attributes
        self.n_leaves, self.n_layers, _ = tree.row_terms.shape
        self.dim, self.n_covariates = tree.coordinates.shape[1], len(tree.covariates)
        self.kinds, self.addresses, self.layer_strides = np.array(
            [
                (KINDS.index(x.kind), x.values.ctypes.data, x.varies_by_layer * tree.n_nodes ** 2)
                for x in tree.covariates
            ],
            dtype=np.int64,
        ).reshape(-1, 3).T.copy()

        self.active = np.ones((len(tree.lows).bit_length() + 1, self.n_layers), dtype=np.uint8)
        self.scratch = aligned_zeros((4, CELLS), float)
        self.own_sums = aligned_zeros((self.n_layers + self.dim, CELLS), float)
        self.covariates = np.zeros((self.n_covariates, CELLS))
        self.row_sums = aligned_zeros(tree.row_terms.shape, float)
        self.column_sums = aligned_zeros(tree.row_terms.shape, float)
        self.coordinate_sums = aligned_zeros(tree.coordinates.shape, float)
        self.distance_sums = aligned_zeros((self.n_layers, LSM_LANES), float)
        self.covariate_sums = np.zeros(self.n_covariates)
        self.tile.dim = self.dim
        self.tile.distances = &self.scratch[0, 0]
        self.tile.pulls = &self.scratch[1, 0]
        self.tile.probabilities = &self.scratch[2, 0]

    def add_leaves(self, const int64_t[::1] leaves):
        cdef Py_ssize_t place
        with nogil:
            for place in range(leaves.shape[0]):
                if self.stop[0]:
                    break
                self.leaf, self.spent = leaves[place], 0
                self.tile.rows = &self.coordinates[self.leaf, 0, 0]
                self.descend(1, 0, self.lows.shape[0] // 2, 1)
                self.skipped += self.spent
                self.collect_rows()

    cdef void collect_rows(self) noexcept nogil:
        cdef Py_ssize_t block, i, lane
        cdef double total
        for block in range(self.n_layers + self.dim):
            for i in range(LSM_LANES):
                total = 0
                for lane in range(i * LSM_LANES, (i + 1) * LSM_LANES):
                    total += self.own_sums[block, lane]
                    self.own_sums[block, lane] = 0
                if block < self.n_layers:
                    self.row_sums[self.leaf, block, i] += total
                else:
                    self.coordinate_sums[self.leaf, block - self.n_layers, i] += total

    cdef void descend(
        self, Py_ssize_t branch, Py_ssize_t first, Py_ssize_t width, Py_ssize_t depth
    ) noexcept nogil:
        """The branch holds ``width`` leaves from ``first`` on."""
        cdef Py_ssize_t k, axis, own = self.lows.shape[0] // 2 + self.leaf
        cdef double gap, bound, distance = 0
        cdef bint needed = False
        if first >= self.n_leaves or (not self.directed and first + width <= self.leaf):
            return
        for axis in range(self.dim):
            gap = max(
                self.lows[branch, axis] - self.highs[own, axis],
                self.lows[own, axis] - self.highs[branch, axis],
                0,
            )
            distance += gap * gap
        for k in range(self.n_layers):
            self.active[depth, k] = self.active[depth - 1, k]
            if self.active[depth, k]:
                bound = self.log_rows[own, k] + self.log_columns[branch, k]
                bound = exp(max(min(bound - self.beta[k] * distance, 100), -100))
                if bound <= min(SHARE * self.allowance, self.allowance - self.spent):
                    self.spent += bound
                    self.active[depth, k] = False
                else:
                    needed = True
        if needed and width == 1:
            self.add_tile(first, depth)
        elif needed:
            self.descend(2 * branch, first, width // 2, depth + 1)
            self.descend(2 * branch + 1, first + width // 2, width // 2, depth + 1)

    cdef void add_tile(self, Py_ssize_t other, Py_ssize_t depth) noexcept nogil:
        cdef Py_ssize_t k, f
        cdef lsm_tile_layer layer
        self.tile.columns = &self.coordinates[other, 0, 0]
        self.path.tile_distances(&self.tile)
        for k in range(self.n_layers):
            if not self.active[depth, k]:
                continue
            layer.beta = self.beta[k]
            layer.row_terms = &self.row_terms[self.leaf, k, 0]
            layer.column_terms = &self.column_terms[other, k, 0]
            layer.offsets = self.offsets(other, k)
            layer.row_sums = &self.own_sums[k, 0]
            layer.column_sums = &self.column_sums[other, k, 0]
            layer.distance_sums = &self.distance_sums[k, 0]
            self.total += self.path.tile_layer(&self.tile, &layer)
            self.n_tiles += 1
            for f in range(self.n_covariates):
                self.covariate_sums[f] += dot(&self.covariates[f, 0], self.tile.probabilities)
        self.path.tile_pulls(
            &self.tile, &self.own_sums[self.n_layers, 0], &self.coordinate_sums[other, 0, 0]
        )

    cdef const double *offsets(self, Py_ssize_t other, Py_ssize_t layer) noexcept nogil:
        """The covariates' terms, and NEVER for the pairs within a leaf that do not count."""
        cdef double *offsets = &self.scratch[3, 0]
        cdef double *x
        cdef double coefficient
        cdef Py_ssize_t f, i, j
        if other != self.leaf and not self.n_covariates:
            return NULL
        for i in range(CELLS):
            offsets[i] = 0
        for f in range(self.n_covariates):
            x, coefficient = &self.covariates[f, 0], self.coefficients[f]
            self.fill_covariate(f, other, layer, x)
            for i in range(CELLS):
                offsets[i] -= coefficient * x[i]
        if other == self.leaf:
            for i in range(LSM_LANES):
                for j in range(i if self.directed else 0, i + 1):
                    offsets[i * LSM_LANES + j] = NEVER
        return offsets

    cdef void fill_covariate(
        self, Py_ssize_t f, Py_ssize_t other, Py_ssize_t layer, double *out
    ) noexcept nogil:
        cdef Py_ssize_t i, j, rows = self.leaf * LSM_LANES, columns = other * LSM_LANES
        cdef const double *matrix = <const double *><size_t>self.addresses[f]
        cdef const double *values = &self.attributes[f, 0]
        if self.kinds[f] == 0:
            matrix += layer * self.layer_strides[f]
            for i in range(LSM_LANES):
                for j in range(LSM_LANES):
                    out[i * LSM_LANES + j] = matrix[
                        self.order[rows + i] * self.n_nodes + self.order[columns + j]
                    ]
            return
        for i in range(LSM_LANES):
            for j in range(LSM_LANES):
                out[i * LSM_LANES + j] = fabs(values[rows + i] - values[columns + j])
        if self.kinds[f] == 1:  # categories are whole numbers
            for i in range(CELLS):
                out[i] = 1.0 if out[i] < 0.5 else 0.0


cdef inline double dot(const double *first, const double *second) noexcept nogil:
    cdef Py_ssize_t i
    cdef double even = 0, odd = 0
    for i in range(CELLS // 2):
        even += first[2 * i] * second[2 * i]
        odd += first[2 * i + 1] * second[2 * i + 1]
    return even + odd

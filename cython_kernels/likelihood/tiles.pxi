# The sum of log(1 + exp(eta)) over all dyads, skipping those too far apart to matter.

from libc.math cimport exp, fabs
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

cdef enum:
    CELLS = LSM_LANES * LSM_LANES

cdef enum:  # the kinds of covariate_table, in inference/optimiser/tree.py
    MATRIX, SAME

cdef double NEVER = -1e30  # log-odds that leave a dyad out
cdef double SHARE = 1.0 / 64  # of a leaf's allowance, that one skipped branch may use


cdef inline double compared(double first, double second, int64_t kind, double fill) noexcept nogil:
    """A covariate that compares two nodes' values, of which either may be NaN."""
    cdef double gap = fabs(first - second)
    if gap != gap:
        return fill
    return <double>(gap == 0) if kind == SAME else gap


cdef class TileSums(Holder):
    """One thread's share of the sum, and of the sums that make its gradient.

    The nodes are the leaves, LSM_LANES at a time, of a binary tree in heap order; see
    inference/optimiser/tree.py. Each leaf's rows are paired with every branch. In a layer, a branch
    adds at most sum(exp(row terms)) * sum(exp(column terms)) * exp(-beta * gap²), where the
    gap is that between their boxes. It is skipped if that fits in the leaf's allowance.
    """

    cdef const lsm_path *path
    cdef bint directed, each_pair_once
    cdef Py_ssize_t n_leaves, n_layers, dim, n_covariates, leaf
    cdef double allowance, spent
    cdef const double[:, :, ::1] coordinates, row_terms, column_terms
    cdef const double[:, ::1] lows, highs, log_rows, log_columns, attributes, coefficients
    cdef const double[::1] beta, fills
    cdef const int64_t[::1] order, kinds, addresses, layer_strides, stop
    cdef Py_ssize_t n_nodes
    cdef object tree
    cdef uint8_t[:, ::1] active
    cdef double[:, ::1] scratch, own_sums, covariates
    cdef lsm_tile tile
    cdef readonly double total, skipped, n_tiles
    cdef readonly double[:, :, ::1] row_sums, column_sums, coordinate_sums
    cdef readonly double[:, ::1] distance_sums, covariate_sums

    def __init__(self, tree, const int64_t[::1] stop):
        self.tree = tree  # keeps the matrices at their addresses
        self.stop = stop
        self.path = find_path(tree.path)
        self.directed, self.each_pair_once = tree.directed, not tree.directed
        self.n_nodes = tree.n_nodes
        self.allowance = tree.allowance
        self.order = tree.order
        self.coordinates = tree.coordinates
        self.row_terms, self.column_terms = tree.row_terms, tree.column_terms
        self.lows, self.highs = tree.lows, tree.highs
        self.log_rows, self.log_columns = tree.log_rows, tree.log_columns
        self.beta, self.coefficients = tree.beta, tree.coefficients
        self.attributes, self.fills = tree.attributes, tree.fills
        self.n_leaves, self.n_layers, _ = tree.row_terms.shape
        self.dim, self.n_covariates = tree.coordinates.shape[1], len(tree.covariates)
        self.kinds, self.addresses, self.layer_strides = tree.covariate_table.T.copy()

        self.active = np.ones((len(tree.lows).bit_length() + 1, self.n_layers), dtype=np.uint8)
        self.scratch = aligned_zeros((4, CELLS), float)
        self.own_sums = aligned_zeros((2 * self.n_layers + self.dim, CELLS), float)
        self.covariates = np.zeros((self.n_covariates, CELLS))
        self.row_sums = aligned_zeros(tree.row_terms.shape, float)
        self.column_sums = aligned_zeros(tree.row_terms.shape, float)
        self.coordinate_sums = aligned_zeros(tree.coordinates.shape, float)
        self.distance_sums = aligned_zeros((self.n_layers, LSM_LANES), float)
        self.covariate_sums = np.zeros((self.n_layers, self.n_covariates))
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
        """The leaf's own sums are by layer as senders, by layer as receivers, then by axis."""
        cdef Py_ssize_t block, i, n_layers = self.n_layers
        cdef double found
        for block in range(self.own_sums.shape[0]):
            for i in range(LSM_LANES):
                found = total(&self.own_sums[block, i * LSM_LANES], LSM_LANES)
                if block < n_layers:
                    self.row_sums[self.leaf, block, i] += found
                elif block < 2 * n_layers:
                    self.column_sums[self.leaf, block - n_layers, i] += found
                else:
                    self.coordinate_sums[self.leaf, block - 2 * n_layers, i] += found
            memset(&self.own_sums[block, 0], 0, CELLS * sizeof(double))

    cdef double bound(
        self, Py_ssize_t own, Py_ssize_t branch, Py_ssize_t k, double distance
    ) noexcept nogil:
        cdef double highest = self.log_rows[own, k] + self.log_columns[branch, k]
        return exp(max(min(highest - self.beta[k] * distance, 100), -100))

    cdef void descend(
        self, Py_ssize_t branch, Py_ssize_t first, Py_ssize_t width, Py_ssize_t depth
    ) noexcept nogil:
        """The branch holds ``width`` leaves from ``first`` on."""
        cdef Py_ssize_t k, axis, own = self.lows.shape[0] // 2 + self.leaf
        cdef double gap, bound, distance = 0
        cdef bint needed = False
        if first >= self.n_leaves or (self.each_pair_once and first + width <= self.leaf):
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
                bound = self.bound(own, branch, k, distance)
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
        cdef Py_ssize_t k
        cdef lsm_tile_layer layer
        self.open_tile(other)
        for k in range(self.n_layers):
            if self.active[depth, k]:
                layer = self.describe_layer(other, k, False)
                self.total += self.path.tile_layer(&self.tile, &layer)
                self.add_covariate_sums(k)
        self.close_tile(other)

    cdef void open_tile(self, Py_ssize_t other) noexcept nogil:
        self.tile.columns = &self.coordinates[other, 0, 0]
        self.path.tile_distances(&self.tile)

    cdef void close_tile(self, Py_ssize_t other) noexcept nogil:
        self.path.tile_pulls(
            &self.tile, &self.own_sums[2 * self.n_layers, 0], &self.coordinate_sums[other, 0, 0]
        )

    cdef lsm_tile_layer describe_layer(
        self, Py_ssize_t other, Py_ssize_t k, bint back
    ) noexcept nogil:
        """The dyads from this leaf to the other or, with ``back``, from that to this."""
        cdef lsm_tile_layer layer = lsm_tile_layer(
            self.beta[k], &self.row_terms[self.leaf, k, 0], &self.column_terms[other, k, 0],
            self.offsets(other, k, back), &self.own_sums[back * self.n_layers + k, 0],
            &self.column_sums[other, k, 0], &self.distance_sums[k, 0],
        )
        if back:
            layer.row_terms = &self.column_terms[self.leaf, k, 0]
            layer.column_terms = &self.row_terms[other, k, 0]
            layer.column_sums = &self.row_sums[other, k, 0]
        return layer

    cdef void add_covariate_sums(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t f
        self.n_tiles += 1
        for f in range(self.n_covariates):
            self.covariate_sums[k, f] += dot(&self.covariates[f, 0], self.tile.probabilities, CELLS)

    cdef const double *offsets(self, Py_ssize_t other, Py_ssize_t layer, bint back) noexcept nogil:
        """The covariates' terms, and NEVER for the pairs within a leaf that do not count."""
        cdef double *offsets = &self.scratch[3, 0]
        cdef Py_ssize_t f, i, j
        if other != self.leaf and not self.n_covariates:
            return NULL
        memset(offsets, 0, CELLS * sizeof(double))
        for f in range(self.n_covariates):
            self.fill_covariate(f, other, layer, back, &self.covariates[f, 0])
            add_scaled(offsets, -self.coefficients[layer, f], &self.covariates[f, 0], CELLS)
        if other == self.leaf:
            for i in range(LSM_LANES):
                for j in range(0 if self.each_pair_once else i, i + 1):
                    offsets[i * LSM_LANES + j] = NEVER
        return offsets

    cdef void fill_covariate(
        self, Py_ssize_t f, Py_ssize_t other, Py_ssize_t layer, bint back, double *out
    ) noexcept nogil:
        cdef Py_ssize_t i, j, rows = self.leaf * LSM_LANES, columns = other * LSM_LANES
        cdef const double *matrix = <const double *><size_t>self.addresses[f]
        cdef const double *values = &self.attributes[f, 0]
        cdef Py_ssize_t down = 1 if back else self.n_nodes, across = self.n_nodes if back else 1
        if self.kinds[f] == MATRIX:
            matrix += layer * self.layer_strides[f]
            for i in range(LSM_LANES):
                for j in range(LSM_LANES):
                    out[i * LSM_LANES + j] = matrix[
                        self.order[rows + i] * down + self.order[columns + j] * across
                    ]
            return
        for i in range(LSM_LANES):
            for j in range(LSM_LANES):
                out[i * LSM_LANES + j] = compared(
                    values[rows + i], values[columns + j], self.kinds[f], self.fills[f]
                )

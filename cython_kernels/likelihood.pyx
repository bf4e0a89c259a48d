"""The log-likelihood, its gradient and the edge probabilities of every model."""

from libc.math cimport exp, fabs, log
from libc.string cimport memset

import numpy as np

LANES = LSM_LANES

cdef const lsm_path *PATHS[3]
cdef int N_PATHS = lsm_supported_paths(PATHS)


def supported_paths():
    """The names of the vector paths that this processor runs, fastest first."""
    return [PATHS[i].name.decode() for i in range(N_PATHS)]


cdef const lsm_path *find_path(name) except NULL:
    return PATHS[<int>supported_paths().index(name)]


def aligned_zeros(shape, dtype):
    """An array that starts on a 64-byte boundary, as the vector loops need."""
    n_bytes = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(n_bytes + 64, dtype=np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start:start + n_bytes].view(dtype).reshape(shape)


ctypedef fused real:
    float
    double


cdef inline void fill_terms(
    const Layout *at, const double *values, Py_ssize_t layer, double alpha,
    real *row_terms, real *column_terms,
) noexcept nogil:
    """Split alpha * phi_ij into a term for i and a term for j."""
    cdef Py_ssize_t i
    cdef const double *sender = values + effect_row(at, at.sender, at.sender_rows, layer)
    cdef const double *receiver = values + effect_row(at, at.receiver, at.receiver_rows, layer)
    if at.sender_rows:
        for i in range(at.n_nodes):
            row_terms[i] = <real>(alpha * sender[i])
    if at.receiver_rows:
        for i in range(at.n_nodes):
            column_terms[i] = <real>(alpha * receiver[i])
    if not (at.sender_rows or at.receiver_rows):
        for i in range(at.n_nodes):
            column_terms[i] = <real>alpha


cdef inline double add_effect_gradient(
    Py_ssize_t n_nodes, const float *residual_sums, double alpha, const double *effects,
    double *out,
) noexcept nogil:
    """Add one layer's part of the effects' gradient; return their part of alpha's."""
    cdef Py_ssize_t i
    cdef double even = 0, odd = 0
    for i in range(n_nodes):
        out[i] += alpha * residual_sums[i]
    for i in range(0, n_nodes - 1, 2):  # two sums, to halve the chain of dependent adds
        even += effects[i] * residual_sums[i]
        odd += effects[i + 1] * residual_sums[i + 1]
    if n_nodes % 2:
        even += effects[n_nodes - 1] * residual_sums[n_nodes - 1]
    return even + odd


cdef inline double total(const float *values, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double result = 0
    for i in range(size):
        result += values[i]
    return result


cdef inline double split_dyad(
    const lsm_shape *shape, const lsm_dyads *dyads, Py_ssize_t layer, Py_ssize_t i, Py_ssize_t j,
    double distance, double *product,
) noexcept nogil:
    """A dyad's log-likelihood is what this returns, less the log of what ``product`` gains."""
    cdef Py_ssize_t f, slot, stride = shape.stride
    cdef double sign = dyads.signs[(i * shape.n_layers + layer) * stride + j]
    cdef double eta = dyads.row_terms[layer * stride + i] + dyads.column_terms[layer * stride + j]
    if not sign:
        return 0
    eta -= dyads.beta[layer] * distance
    for f in range(shape.n_covariates):
        slot = i * shape.n_slots + shape.slots[layer * shape.n_covariates + f]
        eta -= dyads.coefficients[f] * dyads.covariates[slot * stride + j]
    product[0] *= 1 + exp(-fabs(eta))
    return min(sign * eta, 0)


cdef class Likelihood:
    """The data, which threads share, and one thread's working memory.

    The ``of_*`` methods evaluate whatever was last loaded. An undirected pair is stored
    once, above the diagonal, so that a node's dyads are always its row and its column.
    """

    def __init__(self, packed):
        layout = packed.layout
        self.at = Layout(
            n_nodes=layout.n_nodes, n_layers=layout.n_layers, dim=layout.dim,
            n_covariates=layout.n_covariates, alpha=layout.alpha.start, beta=layout.beta.start,
            coefficients=layout.coefficients.start, effects=layout.effects.start,
            means=layout.means.start, position_variance=layout.position_variance,
            size=layout.size, sender=layout.sender.start, receiver=layout.receiver.start,
            sender_rows=layout.sender_rows, receiver_rows=layout.receiver_rows,
            directed=layout.code.directed,
        )
        self.path = find_path(packed.path)
        self.effect_weight = 0.5 if layout.sender_rows and layout.receiver_rows else 1
        self.buffers = []

        stride = packed.signs.shape[2]
        self.shape = lsm_shape(
            stride=stride, n_layers=layout.n_layers, dim=layout.dim,
            n_covariates=layout.n_covariates, n_slots=packed.covariates.shape[1],
            slots=<int32_t *>self.hold(packed.slots),
        )
        # Every working array fits in one block of this many numbers.
        cdef Py_ssize_t block = stride * max(
            layout.n_layers, layout.dim, layout.n_covariates, LSM_ROWS
        )
        cdef double *exact = <double *>self.hold(aligned_zeros(6 * block, np.float64))
        cdef float *fast = <float *>self.hold(aligned_zeros(12 * block, np.float32))

        self.outgoing = lsm_dyads(
            signs=<int8_t *>self.hold(packed.signs),
            covariates=<double *>self.hold(packed.covariates),
            row_terms=exact, column_terms=exact + block, coordinates=exact + 2 * block,
            beta=exact + 3 * block, coefficients=exact + 4 * block, distances=exact + 5 * block,
        )
        self.incoming = self.outgoing
        self.incoming.signs = <int8_t *>self.hold(packed.transposed_signs)
        self.incoming.covariates = <double *>self.hold(packed.transposed_covariates)
        self.incoming.row_terms = self.outgoing.column_terms
        self.incoming.column_terms = self.outgoing.row_terms

        self.forces = lsm_forces(
            signs=self.outgoing.signs, covariates=<float *>self.hold(packed.single_covariates),
            row_terms=fast, column_terms=fast + block, coordinates=fast + 2 * block,
            beta=fast + 3 * block, coefficients=fast + 4 * block, distances=fast + 5 * block,
            pulls=fast + 6 * block, row_sums=fast + 7 * block, column_sums=fast + 8 * block,
            distance_sums=fast + 9 * block, covariate_sums=fast + 10 * block,
            coordinate_sums=fast + 11 * block,
        )

    cdef void *hold(self, array) except NULL:
        """The address of an array, which now lives as long as this object."""
        cdef size_t address = array.ctypes.data
        if array.size and (address % 64 or not array.flags.c_contiguous):
            raise ValueError("packed arrays must come from aligned_zeros")
        self.buffers.append(array)
        return <void *>address

    cdef void load(self, const double *values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.at.n_nodes):
            self.load_position(values, i)
        for i in range(self.at.n_layers):
            self.load_layer(values, i)
        for i in range(self.at.n_covariates):
            self.outgoing.coefficients[i] = values[self.at.coefficients + i]

    cdef void load_position(self, const double *values, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t axis, dim = self.at.dim
        for axis in range(dim):
            self.outgoing.coordinates[axis * self.shape.stride + node] = values[node * dim + axis]

    cdef void load_layer(self, const double *values, Py_ssize_t layer) noexcept nogil:
        cdef Py_ssize_t start = layer * self.shape.stride
        self.outgoing.beta[layer] = values[self.at.beta + layer]
        fill_terms(
            &self.at, values, layer, self.effect_weight * values[self.at.alpha + layer],
            self.outgoing.row_terms + start, self.outgoing.column_terms + start,
        )

    cdef double of_layers(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t i
        cdef double result = 0
        for i in range(self.at.n_nodes):
            result += self.of_row(i, first, end)
        return result

    cdef double of_row(self, Py_ssize_t node, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t begin = 0 if self.at.directed else node - node % LSM_LANES
        return self.path.log_likelihood(
            &self.shape, &self.outgoing, node, begin, self.shape.stride, first, end
        )

    cdef double of_column(self, Py_ssize_t node, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t stop = self.shape.stride
        if not self.at.directed:
            stop = node - node % LSM_LANES + LSM_LANES
        return self.path.log_likelihood(&self.shape, &self.incoming, node, 0, stop, first, end)

    cdef double of_node(self, Py_ssize_t node) noexcept nogil:
        return self.of_row(node, 0, self.at.n_layers) + self.of_column(node, 0, self.at.n_layers)

    cdef double of_dyad(self, Py_ssize_t layer, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef const double *coordinates = self.outgoing.coordinates
        cdef Py_ssize_t axis, stride = self.shape.stride
        cdef double distance = 0, product = 1, linear
        for axis in range(self.at.dim):
            distance += (coordinates[axis * stride + i] - coordinates[axis * stride + j]) ** 2
        linear = split_dyad(&self.shape, &self.outgoing, layer, i, j, distance, &product)
        return linear - log(product)

    cdef double of_pair(self, Py_ssize_t i, Py_ssize_t j, double distance) noexcept nogil:
        """Every dyad between two nodes, given their squared distance."""
        cdef Py_ssize_t layer
        cdef double linear = 0, product = 1
        for layer in range(self.at.n_layers):
            linear += split_dyad(&self.shape, &self.outgoing, layer, i, j, distance, &product)
            linear += split_dyad(&self.shape, &self.incoming, layer, i, j, distance, &product)
            if product > 1e200:
                linear, product = linear - log(product), 1
        return linear - log(product)

    cdef void load_forces(self, const double *values) noexcept nogil:
        cdef const Layout *at = &self.at
        cdef lsm_forces *forces = &self.forces
        cdef Py_ssize_t i, k, axis, stride = self.shape.stride
        for axis in range(at.dim):
            for i in range(at.n_nodes):
                forces.coordinates[axis * stride + i] = <float>values[i * at.dim + axis]
        for k in range(at.n_layers):
            forces.beta[k] = <float>(LSM_LOG2E * values[at.beta + k])
            fill_terms(
                at, values, k, LSM_LOG2E * self.effect_weight * values[at.alpha + k],
                forces.row_terms + k * stride, forces.column_terms + k * stride,
            )
        for i in range(at.n_covariates):
            forces.coefficients[i] = <float>(LSM_LOG2E * values[at.coefficients + i])
        memset(forces.column_sums, 0, at.n_layers * stride * sizeof(float))
        memset(forces.distance_sums, 0, at.n_layers * LSM_LANES * sizeof(float))
        memset(forces.covariate_sums, 0, at.n_covariates * LSM_LANES * sizeof(float))
        memset(forces.coordinate_sums, 0, at.dim * stride * sizeof(float))

    cdef void fill_gradient(self, const double *values, double *out) noexcept nogil:
        """The gradient with respect to everything before the hyperparameters."""
        cdef const Layout *at = &self.at
        cdef lsm_forces *forces = &self.forces
        cdef Py_ssize_t i, k, axis, row, n = at.n_nodes, stride = self.shape.stride
        cdef double alpha, slope

        self.load_forces(values)
        for i in range((n + LSM_ROWS - 1) // LSM_ROWS):
            row = i * LSM_ROWS
            self.path.add_forces(
                &self.shape, forces, row, 0 if at.directed else row - row % LSM_LANES
            )

        for axis in range(at.dim):
            for i in range(n):
                out[i * at.dim + axis] = 2 / LSM_LOG2E * forces.coordinate_sums[axis * stride + i]
        for i in range(at.n_covariates):
            out[at.coefficients + i] = -total(forces.covariate_sums + i * LSM_LANES, LSM_LANES)
        memset(out + at.effects, 0, (at.means - at.effects) * sizeof(double))
        for k in range(at.n_layers):
            alpha = self.effect_weight * values[at.alpha + k]
            slope = 0
            if at.sender_rows:
                row = effect_row(at, at.sender, at.sender_rows, k)
                slope += add_effect_gradient(
                    n, forces.row_sums + k * stride, alpha, values + row, out + row
                )
            if at.receiver_rows:
                row = effect_row(at, at.receiver, at.receiver_rows, k)
                slope += add_effect_gradient(
                    n, forces.column_sums + k * stride, alpha, values + row, out + row
                )
            if not (at.sender_rows or at.receiver_rows):
                slope = total(forces.column_sums + k * stride, n)
            out[at.alpha + k] = self.effect_weight * slope
            out[at.beta + k] = -total(forces.distance_sums + k * LSM_LANES, LSM_LANES)

    def check_size(self, Py_ssize_t size):
        if size != self.at.size:
            raise ValueError(f"expected {self.at.size} parameters, got {size}")

    def value(self, const double[::1] values):
        self.check_size(values.shape[0])
        self.load(&values[0])
        return self.of_layers(0, self.at.n_layers)

    def node_value(self, const double[::1] values, Py_ssize_t node):
        """The part of the log-likelihood that involves one node."""
        self.check_size(values.shape[0])
        if not 0 <= node < self.at.n_nodes:
            raise IndexError(node)
        self.load(&values[0])
        return self.of_node(node)

    def gradient(self, const double[::1] values):
        self.check_size(values.shape[0])
        cdef double[::1] out = np.zeros(self.at.size)
        self.fill_gradient(&values[0], &out[0])
        return np.asarray(out)

    def add_over_draws(self, const double[:, ::1] draws, double[:, :, :, ::1] sums, size_t first):
        """Add terms for every draw and dyad to an aligned (node, term, layer, stride) array.

        Its rows are the senders from ``first`` on.
        One term is the edge probability. Three are the dyad's likelihood, its logarithm, and
        the square of that.
        """
        cdef Py_ssize_t draw, i, n_terms = sums.shape[1]
        self.check_size(draws.shape[1])
        n_rows = min(sums.shape[0], self.at.n_nodes - <Py_ssize_t>first)
        expected = (n_rows, n_terms, self.at.n_layers, self.shape.stride)
        if np.shape(sums) != expected or n_terms not in (1, 3) or <size_t>&sums[0, 0, 0, 0] % 64:
            raise ValueError(f"sums must come from aligned_zeros({expected}), with 1 or 3 terms")
        add = self.path.add_probabilities if n_terms == 1 else self.path.add_pointwise
        with nogil:
            for draw in range(draws.shape[0]):
                self.load(&draws[draw, 0])
                for i in range(sums.shape[0]):
                    add(&self.shape, &self.outgoing, first + i, &sums[i, 0, 0, 0])

# The log-likelihood of a weighted list of pairs, and its derivatives.

from libc.math cimport fabs
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memset

cdef enum:
    CHUNK = 64  # pairs at a time

cdef double NORMAL = 1e-30  # keeps single-precision sums away from slow subnormal numbers


cdef class WeightedSums(Holder):
    """One thread's share of the sums.

    A node's numbers lie together in a record, which is one read from memory: its coordinates,
    then its terms as a sender in each layer, then as a receiver. ``sums`` has the derivatives in
    that form, and ``slopes`` those by everything else.
    """

    cdef const lsm_path *path
    cdef const lsm_predictor *at
    cdef const lsm_predictor *out
    cdef Coupling coupling
    cdef lsm_pairs pairs
    cdef bint directed
    cdef Py_ssize_t n_nodes, n_layers, dim, n_covariates
    cdef const float[:, ::1] records
    cdef const int32_t[::1] firsts, seconds
    cdef const int64_t[::1] starts, nodes
    cdef const int64_t[:, ::1] covariates
    cdef const double[::1] fills
    cdef const int8_t[:, ::1] listed_signs
    cdef int8_t *signs
    cdef double *weights
    cdef double distances[CHUNK]
    cdef int32_t ends[CHUNK][2]
    cdef readonly double total
    cdef readonly float[:, ::1] sums
    cdef readonly Predictor slopes

    def __init__(self, listing, Predictor predictor, records):
        self.buffers += [listing, predictor]
        self.path, self.at, self.records = find_path(listing.path), &predictor.at, records
        self.directed, self.nodes = listing.directed, listing.nodes
        self.covariates, self.fills = listing.covariates, listing.fills
        self.firsts, self.seconds, self.starts = listing.firsts, listing.seconds, listing.starts
        self.listed_signs = listing.signs
        self.n_nodes, self.n_layers = len(records), listing.signs.shape[1] // 2
        self.dim, self.n_covariates = records.shape[1] - 2 * self.n_layers, len(listing.covariates)
        self.sums = aligned_zeros(records.shape, np.float32)
        self.slopes = Predictor(self.n_layers, 0, 0, self.n_covariates)
        self.out = &self.slopes.at
        self.coupling = Coupling(self.n_layers, listing.n_states, listing.partial)
        self.coupling.load_from(self.at)
        cdef Py_ssize_t half = self.n_layers * CHUNK
        cdef double *etas = self.zeros(2 * half)
        self.signs, self.weights = <int8_t *>self.zeros(half), self.zeros(CHUNK)
        self.pairs = lsm_pairs(
            0, 0, CHUNK, etas, etas + half, self.signs, self.signs + half, self.coupling.active
        )

    def add_listed(self, Py_ssize_t begin, Py_ssize_t end):
        cdef Py_ssize_t place, row
        with nogil:
            for place in range(begin, end):
                for row in range(2 * self.n_layers):
                    self.signs[row * CHUNK + self.pairs.end] = self.listed_signs[place, row]
                self.push(self.firsts[place], self.seconds[place], 1)
            self.flush()
            memset(self.signs, -1, (1 + self.directed) * self.n_layers * CHUNK)  # for add_empty

    cdef void add_empty(self, int32_t i, int32_t j, double weight) noexcept nogil:
        """A pair without ties, unless it is listed. This comes after add_listed."""
        if i != j and not self.is_listed(min(i, j), max(i, j)):
            self.push(i, j, weight)

    cdef bint is_listed(self, int32_t first, int32_t second) noexcept nogil:
        cdef int64_t low = self.starts[first], size = self.starts[first + 1] - low, half
        while size > 1:
            half = size // 2
            low += half * (self.seconds[low + half] <= second)
            size -= half
        return size and self.seconds[low] == second

    cdef void push(self, int32_t i, int32_t j, double weight) noexcept nogil:
        cdef Py_ssize_t p = self.pairs.end
        self.ends[p][0], self.ends[p][1], self.weights[p] = i, j, weight
        lsm_prefetch(&self.records[j, 0])
        lsm_prefetch(&self.sums[j, 0])
        self.pairs.end += 1
        if self.pairs.end == CHUNK:
            self.flush()

    cdef void flush(self) noexcept nogil:
        self.gather()
        self.add_covariates(False)
        self.total += self.path.pair_likelihood(
            &self.coupling.at, &self.pairs, self.weights, self.out
        )
        self.add_covariates(True)
        self.scatter()
        self.pairs.end = 0

    cdef void gather(self) noexcept nogil:
        cdef Py_ssize_t p, k, axis, dim = self.dim, n_layers = self.n_layers
        cdef const float *own
        cdef const float *other
        cdef const double *beta = self.at.beta
        cdef double *forward = self.pairs.forward
        cdef double *backward = self.pairs.backward
        cdef const float *records = &self.records[0, 0]
        cdef double distance
        for p in range(self.pairs.end):
            own = records + self.ends[p][0] * (dim + 2 * n_layers)
            other = records + self.ends[p][1] * (dim + 2 * n_layers)
            distance = 0
            for axis in range(dim):
                distance += (own[axis] - other[axis]) * (own[axis] - other[axis])
            self.distances[p] = distance
            own, other = own + dim, other + dim
            for k in range(n_layers):
                forward[k * CHUNK + p] = (own[k] + other[n_layers + k]) - beta[k] * distance
                backward[k * CHUNK + p] = (other[k] + own[n_layers + k]) - beta[k] * distance

    cdef void scatter(self) noexcept nogil:
        cdef Py_ssize_t p, k, dim = self.dim, n_layers = self.n_layers, size = self.pairs.end
        cdef Py_ssize_t width = dim + 2 * n_layers, i, j
        cdef const double *forward = self.pairs.forward
        cdef const double *backward = self.pairs.backward
        cdef const float *records = &self.records[0, 0]
        cdef float *sums = &self.sums[0, 0]
        cdef double pulls[CHUNK]
        cdef float amount, back
        if not self.directed:
            memset(self.pairs.backward, 0, n_layers * CHUNK * sizeof(double))
        memset(pulls, 0, sizeof(pulls))
        for k in range((1 + self.directed) * n_layers):
            add_scaled(pulls, 2 * self.at.beta[k % n_layers], forward + k * CHUNK, size)
            self.out.beta[k % n_layers] -= dot(forward + k * CHUNK, self.distances, size)
        for p in range(size):
            i, j = self.ends[p][0] * width, self.ends[p][1] * width
            for k in range(dim):
                amount = pulls[p] * (records[j + k] - records[i + k]) + NORMAL
                sums[i + k] += amount
                sums[j + k] -= amount
            i, j = i + dim, j + dim
            for k in range(n_layers):
                amount, back = forward[k * CHUNK + p] + NORMAL, backward[k * CHUNK + p] + NORMAL
                sums[i + k] += amount
                sums[j + k] += back
                sums[i + n_layers + k] += back
                sums[j + n_layers + k] += amount

    cdef void add_covariates(self, bint to_slopes) noexcept nogil:
        """To the log-odds; or, once those have become residuals, to the coefficients' slopes."""
        cdef Py_ssize_t f, k, back, place, size = self.pairs.end
        cdef double values[CHUNK]
        cdef double *etas
        for f in range(self.n_covariates):
            for back in range(1 + self.directed):
                for k in range(self.n_layers):
                    if k == 0 or self.covariates[f, 2]:
                        self.fill_covariate(f, k, back, values)
                    etas = self.pairs.forward + (back * self.n_layers + k) * CHUNK
                    place = k * self.n_covariates + f
                    if to_slopes:
                        self.out.coefficients[place] -= dot(etas, values, size)
                    else:
                        add_scaled(etas, -self.at.coefficients[place], values, size)

    cdef void fill_covariate(
        self, Py_ssize_t f, Py_ssize_t layer, Py_ssize_t back, double *out
    ) noexcept nogil:
        cdef const double *values = <const double *><size_t>self.covariates[f, 1]
        cdef Py_ssize_t p, i, j
        for p in range(self.pairs.end):
            i, j = self.nodes[self.ends[p][back]], self.nodes[self.ends[p][1 - back]]
            if self.covariates[f, 0] == MATRIX:
                out[p] = values[layer * self.covariates[f, 2] + i * self.n_nodes + j]
            else:
                out[p] = compared(values[i], values[j], self.covariates[f, 0], self.fills[f])

# The log-odds of a list of pairs, and the gradient that derivatives by those add up to.

from libc.stdint cimport int32_t
from libc.string cimport memset


cdef class PairList(Holder):
    """Dyad 2 p goes from the first node of pair p to the second, and dyad 2 p + 1 back.

    A user calls ``measure`` for each map; then for any layers ``gather``, its own density of the
    log-odds, and ``scatter``; and last ``finish``. In the predictors that these take, one node's
    number is ``node_step`` from the next node's, and ``part_step`` from the next axis's or layer's.
    """

    cdef Shape shape
    cdef Py_ssize_t size, capacity, node_step, part_step
    cdef Py_ssize_t *ends  # of each dyad, where its source's numbers start
    cdef int32_t *modes  # of each dyad's source
    cdef int32_t *groups  # of each pair
    cdef const int32_t *dyads[2]  # all the forward ones, and all the backward ones
    cdef double *distances  # [map][pair]
    cdef double *by_distance
    cdef double *covariates  # [slot][dyad]
    cdef lsm_listed listed  # the same, for simd/additions.h
    cdef bint has_no_past  # set for pairs that are taken to have had no tie

    def __init__(self, Shape shape, Py_ssize_t capacity, Py_ssize_t node_step=1):
        self.shape, self.capacity, self.node_step = shape, capacity, node_step
        self.part_step = shape.at.stride if node_step == 1 else 1
        self.ends = <Py_ssize_t *>self.zeros(2 * capacity)
        self.modes = <int32_t *>self.zeros(capacity)
        self.groups = <int32_t *>self.zeros(capacity)
        self.dyads[0] = self.integers(2 * np.arange(capacity))
        self.dyads[1] = self.integers(2 * np.arange(capacity) + 1)
        self.distances = self.zeros(shape.at.n_maps * capacity)
        self.by_distance = self.zeros(shape.at.n_maps * capacity)
        self.covariates = self.zeros(2 * shape.at.n_slots * capacity)
        self.listed = lsm_listed(
            self.ends, self.groups, self.covariates, 2 * capacity, self.part_step
        )

    cdef inline void append(
        self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t first_node, Py_ssize_t second_node
    ) noexcept nogil:
        """Append a pair. i and j are where the two nodes come in the predictor."""
        cdef Py_ssize_t slot, dyad = 2 * self.size
        cdef const Covariate *x
        self.ends[dyad], self.ends[dyad + 1] = i * self.node_step, j * self.node_step
        if self.shape.at.n_sloped_groups:
            self.groups[self.size] = self.shape.group_of[first_node]
        if self.shape.n_modes > 1:
            self.modes[dyad] = self.shape.modes[first_node]
            self.modes[dyad + 1] = self.shape.modes[second_node]
        for slot in range(self.shape.at.n_slots):
            x = self.shape.covariates + slot
            self.covariates[dyad] = self.covariates[dyad + 1] = 0
            if not (self.has_no_past and x.kind == EARLIER):
                self.covariates[dyad] = covariate_at(x, first_node, second_node)
                self.covariates[dyad + 1] = covariate_at(x, second_node, first_node)
            dyad += 2 * self.capacity
        self.size += 1

    cdef void refill(self, Py_ssize_t slot, Py_ssize_t dyad) noexcept nogil:
        """Look a dyad's covariate up again. The predictor must have the nodes in their order."""
        self.covariates[2 * slot * self.capacity + dyad] = covariate_at(
            self.shape.covariates + slot, self.ends[dyad], self.ends[dyad ^ 1]
        )

    cdef void measure(
        self, const lsm_predictor *at, Py_ssize_t m, const int32_t *dyads, Py_ssize_t count
    ) noexcept nogil:
        """Find these dyads' squared distances on map m."""
        cdef Py_ssize_t i, axis, dim = self.shape.at.dim, step = self.part_step
        cdef const double *z = at.coordinates + m * dim * step
        cdef const Py_ssize_t *ends = self.ends
        cdef double *distances = self.distances + m * self.capacity
        cdef double gap, distance
        for i in range(count):
            distance = 0
            for axis in range(dim):
                gap = z[axis * step + ends[dyads[i]]] - z[axis * step + ends[dyads[i] ^ 1]]
                distance += gap * gap
            distances[dyads[i] >> 1] = distance

    cdef void gather(
        self, const lsm_predictor *at, Py_ssize_t k, const int32_t *dyads, Py_ssize_t count,
        double *etas,
    ) noexcept nogil:
        cdef const double *rows = at.rows + k * self.part_step
        cdef const double *columns = at.columns + k * self.part_step
        cdef const double *x = self.distances + self.shape.maps[k] * self.capacity
        cdef const Py_ssize_t *ends = self.ends
        cdef Py_ssize_t i, dyad
        cdef double beta = at.beta[k]
        for i in range(count):
            dyad = dyads[i]
            etas[i] = rows[ends[dyad]] + columns[ends[dyad ^ 1]] - beta * x[dyad >> 1]
        self.complete(at, k, dyads, count, etas)

    cdef void complete(
        self, const lsm_predictor *at, Py_ssize_t k, const int32_t *dyads, Py_ssize_t count,
        double *etas,
    ) noexcept nogil:
        """Add the dyads' own additions to the log-odds, and rule out impossible dyads."""
        cdef Py_ssize_t i
        self.shape.path.add_to_listed(&self.shape.at, &self.listed, at, k, dyads, count, etas)
        for i in range(count if self.shape.n_modes > 1 else 0):
            if not self.shape.allows(k, self.modes[dyads[i]], self.modes[dyads[i] ^ 1]):
                etas[i] = NEVER

    cdef void scatter(
        self, const lsm_predictor *at, Py_ssize_t k, const int32_t *dyads, Py_ssize_t count,
        const double *by_eta, const lsm_predictor *out,
    ) noexcept nogil:
        cdef double *rows = out.rows + k * self.part_step
        cdef double *columns = out.columns + k * self.part_step
        cdef const double *x = self.distances + self.shape.maps[k] * self.capacity
        cdef double *by_distance = self.by_distance + self.shape.maps[k] * self.capacity
        cdef const Py_ssize_t *ends = self.ends
        cdef Py_ssize_t i, dyad
        cdef double beta = at.beta[k], moment = 0, own
        for i in range(count):
            dyad, own = dyads[i], by_eta[i]
            rows[ends[dyad]] += own
            columns[ends[dyad ^ 1]] += own
            by_distance[dyad >> 1] -= beta * own
            moment += own * x[dyad >> 1]
        out.beta[k] -= moment
        self.shape.path.collect_listed(
            &self.shape.at, &self.listed, at, k, dyads, count, by_eta, out
        )

    cdef void finish(self, const lsm_predictor *at, const lsm_predictor *out) noexcept nogil:
        """Add the gradient by the coordinates."""
        cdef Py_ssize_t axis, p, i, j, dim = self.shape.at.dim
        cdef const Py_ssize_t *ends = self.ends
        cdef const double *z
        cdef const double *by_distance
        cdef double *sums
        cdef double amount
        for axis in range(self.shape.at.n_maps * dim):
            z = at.coordinates + axis * self.part_step
            sums = out.coordinates + axis * self.part_step
            by_distance = self.by_distance + axis // dim * self.capacity
            for p in range(self.size):
                i, j = ends[2 * p], ends[2 * p + 1]
                amount = 2 * by_distance[p] * (z[i] - z[j])
                sums[i] += amount
                sums[j] -= amount
        memset(self.by_distance, 0, self.shape.at.n_maps * self.capacity * sizeof(double))

# Positions that drift in time; model/terms/drift.py states how.

from libc.math cimport exp, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef int MEMORY_TRIES = 3


cdef class DriftKernel(GeometryKernel):
    cdef Paths paths
    cdef Py_ssize_t tangent, own_tangents, n_times, width  # the second is -1 without own maps
    cdef const int64_t[::1] times, relations  # of each map
    cdef double[:, ::1] places, by_place  # at each time

    def __init__(self, term, layout, shape):
        super().__init__(term, layout, shape)
        self.n_times, self.width = term.n_times, self.n_nodes * self.dim
        self.paths = Paths(term.paths, self.width, self.path.name.decode())
        self.tangent = layout["position_tangent"].start
        self.own_tangents = layout["map_tangents"].start if term.n_own else -1
        self.times = term.timeline.time_of[term.first_layers].astype(np.int64)
        self.relations = term.timeline.relation_of[term.first_layers].astype(np.int64)
        self.places, self.by_place = np.zeros((2, self.n_times, self.width))

    cdef void place(
        self, const double *values, Py_ssize_t first, Py_ssize_t end, lsm_predictor *out
    ) noexcept nogil:
        cdef Py_ssize_t m, axis, i, dim = self.dim
        cdef const double *shared
        cdef const double *own
        cdef double *z
        cdef double t, c
        self.paths.fill(
            values[self.tangent], values, &self.places[0, 0], first * dim, (end - first) * dim
        )
        for m in range(self.times.shape[0]):
            shared = own = &self.places[self.times[m], 0]
            t = 0
            if self.own_tangents >= 0:
                t = values[self.own_tangents + self.relations[m]]
                own = values + (self.n_times + self.relations[m]) * self.width
            c = 1 / sqrt(1 + t * t)
            for axis in range(dim):
                z = out.coordinates + (m * dim + axis) * self.stride
                for i in range(first, end):
                    z[i] = c * (shared[i * dim + axis] + t * own[i * dim + axis])

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t m, axis, i, at, own = 0, dim = self.dim
        cdef const double *sums
        cdef double t = 0, c, by_angle
        self.by_place[:, :] = 0
        for m in range(self.times.shape[0]):
            if self.own_tangents >= 0:
                t = values[self.own_tangents + self.relations[m]]
                own = (self.n_times + self.relations[m]) * self.width
            c, by_angle = 1 / sqrt(1 + t * t), 0
            for axis in range(dim):
                sums = gradient.coordinates + (m * dim + axis) * self.stride
                for i in range(self.n_nodes):
                    self.by_place[self.times[m], i * dim + axis] += c * sums[i]
                for i in range(self.n_nodes if own else 0):
                    at = i * dim + axis
                    out[own + at] += c * t * sums[i]
                    by_angle += sums[i] * (values[own + at] - t * self.places[self.times[m], at])
            if own:
                out[self.own_tangents + self.relations[m]] += by_angle * c * c * c
        out[self.tangent] += self.paths.chain(values, &self.places[0, 0], &self.by_place[0, 0], out)
        add_scaled(out + self.beta, 1, gradient.beta, self.n_layers)

    def moves(self, State state, tuning):
        moves = super().moves(state, tuning) | {"position_memory": PositionMemory(state, self)}
        if "effect_tangent" in state.layout.blocks:
            moves["effect_memory"] = EffectMemory(state)
        return moves


cdef class PositionMemory(Move):
    """Holds every position, and moves their memory. Trajectories hold the normals instead, which
    suits paths that the data say little of."""

    cdef DriftKernel term
    cdef double[::1] before

    def __init__(self, State state, DriftKernel term):
        super().__init__(state)
        self.term, self.before = term, np.zeros(term.n_times * term.width)

    cdef void apply(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef double *tangent = values + self.term.tangent
        cdef const double *places = &self.term.places[0, 0]
        cdef size_t n_bytes = self.before.shape[0] * sizeof(double)
        cdef double volume = self.term.paths.invert(tangent[0], places, &self.before[0])
        cdef double density = self.state.model.log_prior(values), amount, old, new_volume, new
        cdef Py_ssize_t _
        for _ in range(MEMORY_TRIES):
            amount = 2 * random_standard_normal(self.state.rng) / sqrt(self.before.shape[0])
            memcpy(&self.before[0], values, n_bytes)
            old, tangent[0] = tangent[0], tangent[0] * exp(amount)
            new_volume = self.term.paths.invert(tangent[0], places, values)
            new = self.state.model.log_prior(values)
            if self.accept(new - density, amount + self.term.width * (volume - new_volume)):
                density, volume = new, new_volume
            else:
                tangent[0] = old
                memcpy(values, &self.before[0], n_bytes)
        self.state.likelihood.load(values)

# The squared distances between the nodes' positions.

from libc.math cimport exp
from libc.stdint cimport int64_t
from libc.string cimport memcpy


cdef class DistanceKernel(Term):
    cdef Py_ssize_t beta, dim, reference

    def __init__(self, term, layout):
        super().__init__(term, layout)
        self.beta, self.dim, self.reference = layout["beta"].start, layout.dim, term.reference

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t i, axis
        for axis in range(self.dim):
            for i in range(self.n_nodes):
                out.coordinates[axis * self.stride + i] = values[i * self.dim + axis]
        memcpy(out.beta, values + self.beta, self.n_layers * sizeof(double))

    cdef void pull_back(
        self, const double *values, const lsm_predictor *slopes, double *out
    ) noexcept nogil:
        cdef Py_ssize_t i, axis
        for axis in range(self.dim):
            for i in range(self.n_nodes):
                out[i * self.dim + axis] += slopes.coordinates[axis * self.stride + i]
        add_scaled(out + self.beta, 1, slopes.beta, self.n_layers)

    def moves(self, State state, steps):
        return {"space_scale": SpaceScale(state, steps.get("space_scale", 0.05), self.reference)}


cdef class SpaceScale(Ridge):
    """Positions times c, their variance times c², and the free betas over c².

    Only the reference layer's log-odds change.
    """

    cdef Py_ssize_t reference
    cdef bint bonded
    cdef const int64_t[::1] places, powers

    def __init__(self, State state, double step, Py_ssize_t reference):
        self.reference = reference
        self.places = np.flatnonzero(state.layout.powers).astype(np.int64)
        self.powers = state.layout.powers[self.places]
        self.bonded = state.likelihood.coupling.at.n_states > 1  # so a try costs every layer
        # Trajectories hold the variance, which lets the scale move by about 1 / sqrt(n dim).
        once = self.bonded or step * step * state.at.overall < 0.5
        super().__init__(state, step, 1 if once else min(state.at.n_layers, 3), False)

    cdef double transform(self, double amount) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i, power = at.overall
        cdef double c = exp(amount)
        rescale(&self.proposal[0], c, at.overall)
        for i in range(self.places.shape[0]):
            self.proposal[self.places[i]] *= exp(self.powers[i] * amount)
            power += self.powers[i]
        return power * amount

    cdef double current_likelihood(self) noexcept nogil:
        return self.state.log_likelihood if self.bonded else self.changing_likelihood()

    cdef double changing_likelihood(self) noexcept nogil:
        return self.state.likelihood.of_layers(self.reference, self.reference + 1)

# The maps, from the positions, and the betas; model/terms/geometry.py states how.

from libc.math cimport exp
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef int RARELY = 8  # sweeps for one try of the space's scale, after warm-up


cdef class GeometryKernel(Term):
    """Where the mixing depends on parameters, a subclass sets it before this loads, and adds their
    derivatives."""

    cdef Py_ssize_t beta, dim, reference
    cdef double[:, ::1] mixing

    def __init__(self, term, layout, shape):
        super().__init__(term, layout, shape)
        self.beta, self.dim, self.reference = layout["beta"].start, layout.dim, term.reference
        self.mixing = np.array(term.mixing, dtype=float, order="C")

    cdef void place(
        self, const double *values, Py_ssize_t first, Py_ssize_t end, lsm_predictor *out
    ) noexcept nogil:
        cdef Py_ssize_t i, axis, source, dim = self.dim
        cdef const double *points
        cdef double *z
        cdef double weight
        for axis in range(self.mixing.shape[0] * dim):
            z = out.coordinates + axis * self.stride
            for source in range(self.mixing.shape[1]):
                points = values + source * self.n_nodes * dim + axis % dim
                weight = self.mixing[axis // dim, source]
                for i in range(first, end if weight or not source else first):
                    z[i] = (z[i] if source else 0) + weight * points[i * dim]

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        self.place(values, 0, self.n_nodes, out)
        memcpy(out.beta, values + self.beta, self.n_layers * sizeof(double))

    cdef void load_node(
        self, const double *values, Py_ssize_t node, lsm_predictor *out
    ) noexcept nogil:
        self.place(values, node, node + 1, out)

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t i, axis, source, dim = self.dim
        cdef double *points
        cdef double weight
        for axis in range(self.mixing.shape[0] * dim):
            for source in range(self.mixing.shape[1]):
                points = out + source * self.n_nodes * dim + axis % dim
                weight = self.mixing[axis // dim, source]
                for i in range(self.n_nodes if weight else 0):
                    points[i * dim] += weight * gradient.coordinates[axis * self.stride + i]
        add_scaled(out + self.beta, 1, gradient.beta, self.n_layers)

    def moves(self, State state, tuning):
        step = tuning.steps.get("space_scale", 0.05)
        moves = {"space_scale": SpaceScale(state, step, self.reference)}
        if isinstance(state.model.priors["positions"], RegressedPrior):
            moves["trait_scales"] = TraitScales(state)
        return moves


cdef class SpaceScale(Ridge):
    """Positions times c, their variance times c², and the free betas over c².

    Only the reference layer's log-odds change. Tuned trajectories stretch the space as well.
    """

    cdef Py_ssize_t reference
    cdef bint bonded
    cdef const int64_t[::1] places, powers

    def __init__(self, State state, double step, Py_ssize_t reference):
        self.reference = reference
        self.places = np.flatnonzero(state.layout.powers).astype(np.int64)
        self.powers = state.layout.powers[self.places]
        self.bonded = state.model.shape.bonded  # so a try costs every layer
        super().__init__(state, step, 1, False)

    cdef void apply(self) noexcept nogil:
        if self.adapting or RARELY * random_standard_uniform(self.state.rng) < 1:
            Ridge.apply(self)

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

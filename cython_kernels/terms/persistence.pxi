# A dyad's latest state, which the loops take as the last edge covariate.

from libc.stdint cimport int64_t


cdef class PersistenceKernel(Term):
    cdef const int64_t[::1] places  # of each layer's parameter
    cdef Py_ssize_t count  # of the covariates

    def __init__(self, term, layout, Shape shape):
        super().__init__(term, layout, shape)
        self.places = layout["persistence"].start + term.timeline.relation_of.astype(np.int64)
        self.count = shape.at.n_covariates

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_layers):
            out.coefficients[(k + 1) * self.count - 1] = -values[self.places[k]]

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_layers):
            out[self.places[k]] -= gradient.coefficients[(k + 1) * self.count - 1]

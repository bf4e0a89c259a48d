# A dyad's earlier waves, which the loops take as edge covariates, after the user's own.

from libc.stdint cimport int64_t


cdef class RecallKernel(Term):
    cdef const int64_t[:, ::1] places  # (layer, record) parameters
    cdef Py_ssize_t first, count  # of its covariates among all

    def __init__(self, term, layout, Shape shape):
        super().__init__(term, layout, shape)
        starts = [layout[name].start for name in term.records]
        self.places = np.add.outer(term.timeline.relation_of, starts).astype(np.int64)
        self.count = shape.at.n_covariates
        self.first = self.count - sum(
            len(getattr(other, "records", ())) for other in layout.terms[layout.terms.index(term):]
        )

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t k, f
        for k in range(self.n_layers):
            for f in range(self.places.shape[1]):
                out.coefficients[k * self.count + self.first + f] = -values[self.places[k, f]]

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k, f
        for k in range(self.n_layers):
            for f in range(self.places.shape[1]):
                out[self.places[k, f]] -= gradient.coefficients[k * self.count + self.first + f]

# Edge covariates whose coefficients are fixed.

cdef class OffsetsKernel(Term):
    cdef const double[::1] coefficients
    cdef Py_ssize_t first, count  # among the edge covariates, and of them all

    def __init__(self, term, layout, Shape shape):
        super().__init__(term, layout, shape)
        self.coefficients = np.array(term.coefficients, dtype=float)
        self.first, self.count = term.first, shape.at.n_covariates

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t k, f
        for k in range(self.n_layers):
            for f in range(self.coefficients.shape[0]):
                out.coefficients[k * self.count + self.first + f] = self.coefficients[f]

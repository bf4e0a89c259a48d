# Each layer's reciprocity, which simd/pair.h applies.

from libc.string cimport memcpy


cdef class ReciprocityKernel(Term):
    cdef Py_ssize_t rho

    def __init__(self, term, layout, shape):
        super().__init__(term, layout, shape)
        self.rho = layout["reciprocity"].start

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        memcpy(out.reciprocity, values + self.rho, self.n_layers * sizeof(double))

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_layers):
            if -COUPLING_LIMIT < values[self.rho + k] < COUPLING_LIMIT:
                out[self.rho + k] += gradient.reciprocity[k]

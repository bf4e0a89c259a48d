# The layers' intercepts.

cdef class InterceptKernel(Term):
    cdef Py_ssize_t alpha

    def __init__(self, term, layout, shape):
        super().__init__(term, layout, shape)
        self.alpha = layout["alpha"].start

    cdef void add_layer(
        self, const double *values, Py_ssize_t k, double *rows, double *columns
    ) noexcept nogil:
        add_constant(columns, values[self.alpha + k], self.n_nodes)

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_layers):
            out[self.alpha + k] += total(gradient.columns + k * self.stride, self.n_nodes)

# Covariates. Those of one end of a dyad join that end's term; the loops take those of both.

from libc.stdint cimport int64_t


cdef class CovariatesKernel(Term):
    cdef const int64_t[:, ::1] on_edges, on_rows, on_columns  # (layer, covariate) parameters
    cdef const double[:, :, :] row_values, column_values  # [layer][covariate][node]
    cdef const double[::1] constants  # still to be taken from those on edges
    cdef Py_ssize_t n_all  # on edges, with other terms'
    cdef object gaps

    def __init__(self, term, layout, Shape shape):
        super().__init__(term, layout, shape)
        places = layout["coefficients"].start + term.places
        self.on_edges = places.take(term.on_edges, axis=1)
        self.on_rows = places.take(term.on_sources, axis=1)
        self.on_columns = places.take(term.on_targets, axis=1)
        self.row_values = term.node_values(term.on_sources)
        self.column_values = term.node_values(term.on_targets)
        self.n_all = shape.at.n_covariates
        self.constants = term.constants[term.on_edges]
        self.gaps = term.gaps

    def moves(self, State state, tuning):
        return {"imputation": Imputation(state, self.gaps)} if self.gaps.count else {}

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t k, f, count = self.on_edges.shape[1]
        for k in range(self.n_layers):
            for f in range(count):
                out.coefficients[k * self.n_all + f] = values[self.on_edges[k, f]]

    cdef void add_layer(
        self, const double *values, Py_ssize_t k, double *rows, double *columns
    ) noexcept nogil:
        cdef Py_ssize_t f, n = self.n_nodes
        for f in range(self.on_edges.shape[1]):
            if self.constants[f]:
                add_constant(columns, values[self.on_edges[k, f]] * self.constants[f], n)
        for f in range(self.on_rows.shape[1]):
            add_scaled(rows, -values[self.on_rows[k, f]], &self.row_values[k, f, 0], n)
        for f in range(self.on_columns.shape[1]):
            add_scaled(columns, -values[self.on_columns[k, f]], &self.column_values[k, f, 0], n)

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k, f, first, n = self.n_nodes, count = self.on_edges.shape[1]
        cdef double ties
        for k in range(self.n_layers):
            first = k * self.stride
            for f in range(count):
                out[self.on_edges[k, f]] += gradient.coefficients[k * self.n_all + f]
                if self.constants[f]:
                    ties = total(gradient.columns + first, n)
                    out[self.on_edges[k, f]] += self.constants[f] * ties
            for f in range(self.on_rows.shape[1]):
                out[self.on_rows[k, f]] -= dot(gradient.rows + first, &self.row_values[k, f, 0], n)
            for f in range(self.on_columns.shape[1]):
                out[self.on_columns[k, f]] -= dot(
                    gradient.columns + first, &self.column_values[k, f, 0], n
                )

# The groups' intercepts and slopes; model/terms/group_effects.py states them.

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t


cdef class GroupEffectsKernel(Term):
    cdef Py_ssize_t n_groups, n_all  # the second of the edge covariates, with other terms'
    cdef Py_ssize_t intercept_sd, intercept_normals, slope_sd, slope_normals
    cdef const int32_t *group_of
    cdef const int64_t[::1] on_edges, on_rows, on_columns  # covariates
    cdef const double[:, :, :] row_values, column_values  # [layer][covariate][node]
    cdef const double[::1] constants, factors  # the second from the prior's unit to the kernels'
    cdef double[:, ::1] slopes, by_slope  # [covariate][group]
    cdef double[::1] by_group
    cdef object covariates

    def __init__(self, term, layout, Shape shape):
        super().__init__(term, layout, shape)
        self.covariates = own = term.covariate_term
        self.n_groups, self.group_of = shape.n_groups, shape.group_of
        self.n_all = shape.at.n_covariates
        self.intercept_sd = layout["group_intercept_sd"].start
        self.intercept_normals = layout["group_intercept_normals"].start
        self.slope_sd = layout["group_slope_sd"].start
        self.slope_normals = layout["group_slope_normals"].start
        self.on_edges = np.array(own.on_edges, dtype=np.int64)
        self.on_rows = np.array(own.on_sources, dtype=np.int64)
        self.on_columns = np.array(own.on_targets, dtype=np.int64)
        self.row_values = own.node_values(own.on_sources)
        self.column_values = own.node_values(own.on_targets)
        self.constants, self.factors = own.constants, own.covariate_units / own.prior_units
        self.slopes, self.by_slope = np.zeros((2, len(own.covariates), self.n_groups))
        self.by_group = np.zeros(self.n_groups)

    def moves(self, State state, tuning):
        return {"group_pooling": GroupPooling(state, self)}

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t f, g, k
        for f in range(self.slopes.shape[0]):
            for g in range(self.n_groups):
                self.slopes[f, g] = self.factors[f] * values[self.slope_sd + f] * (
                    values[self.slope_normals + f * self.n_groups + g]
                )
        for g in range(self.n_groups):
            for k in range(g * self.n_layers, (g + 1) * self.n_layers):
                for f in range(self.on_edges.shape[0]):
                    out.group_slopes[k * self.n_all + f] = self.slopes[self.on_edges[f], g]

    cdef void add_layer(
        self, const double *values, Py_ssize_t k, double *rows, double *columns
    ) noexcept nogil:
        cdef const double *normals = values + self.intercept_normals + k * self.n_groups
        cdef Py_ssize_t f, g, i, n = self.n_nodes
        for g in range(self.n_groups):
            self.by_group[g] = values[self.intercept_sd + k] * normals[g]
            for f in range(self.on_edges.shape[0]):
                i = self.on_edges[f]
                self.by_group[g] += self.slopes[i, g] * self.constants[i]
        for i in range(n):
            columns[i] += self.by_group[self.group_of[i]]
        for f in range(self.on_rows.shape[0]):
            self.subtract(rows, &self.slopes[self.on_rows[f], 0], &self.row_values[k, f, 0])
        for f in range(self.on_columns.shape[0]):
            i = self.on_columns[f]
            self.subtract(columns, &self.slopes[i, 0], &self.column_values[k, f, 0])

    cdef void subtract(self, double *terms, const double *slopes, const double *x) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_nodes):
            terms[i] -= slopes[self.group_of[i]] * x[i]

    cdef void collect(self, const double *by_term, double *sums, const double *x) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_nodes):
            sums[self.group_of[i]] -= by_term[i] * x[i]

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k, f, g, i, count = self.n_groups
        cdef const double *rows
        cdef const double *columns
        self.by_slope[:, :] = 0
        for k in range(self.n_layers):
            rows, columns = gradient.rows + k * self.stride, gradient.columns + k * self.stride
            self.by_group[:] = 0
            for i in range(self.n_nodes):
                self.by_group[self.group_of[i]] += columns[i]
            self.chain(
                values, self.intercept_sd + k, self.intercept_normals + k * count,
                &self.by_group[0], 1, out,
            )
            for f in range(self.on_edges.shape[0]):
                i = self.on_edges[f]
                for g in range(count):
                    self.by_slope[i, g] += self.by_group[g] * self.constants[i] + (
                        gradient.group_slopes[(g * self.n_layers + k) * self.n_all + f]
                    )
            for f in range(self.on_rows.shape[0]):
                self.collect(rows, &self.by_slope[self.on_rows[f], 0], &self.row_values[k, f, 0])
            for f in range(self.on_columns.shape[0]):
                i = self.on_columns[f]
                self.collect(columns, &self.by_slope[i, 0], &self.column_values[k, f, 0])
        for f in range(self.slopes.shape[0]):
            self.chain(
                values, self.slope_sd + f, self.slope_normals + f * count, &self.by_slope[f, 0],
                self.factors[f], out,
            )

    cdef void chain(
        self, const double *values, Py_ssize_t sd, Py_ssize_t normals, const double *by_effect,
        double factor, double *out,
    ) noexcept nogil:
        """Add the derivatives by an sd and by its normals, given those by their products."""
        out[sd] += factor * dot(by_effect, values + normals, self.n_groups)
        add_scaled(out + normals, factor * values[sd], by_effect, self.n_groups)


cdef class GroupPooling(Move):
    """Draws each mean and each sd anew, given what every group's own intercept or slope comes to.
    No log-odds change. Each proposal is exact for a flat prior, and the real one judges it."""

    cdef GroupEffectsKernel term
    cdef Prior of_alpha, of_coefficients
    cdef const int64_t[::1] starts  # of each covariate's coefficients, and then the end
    cdef double lowest, intercept_precision, slope_precision

    def __init__(self, State state, GroupEffectsKernel term):
        super().__init__(state)
        layout, priors, places = state.layout, state.model.priors, term.covariates.places
        self.term, self.lowest = term, term.covariates.lower
        self.of_alpha, self.of_coefficients = priors["alpha"], priors.get("coefficients")
        first, end = layout["coefficients"].start, layout["coefficients"].stop
        self.starts = np.append(first + places.min(axis=0), end).astype(np.int64)
        self.intercept_precision = layout.blocks["group_intercept_sd"].prior.sd ** -2
        self.slope_precision = layout.blocks["group_slope_sd"].prior.sd ** -2

    cdef void apply(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t i, alpha, count = self.term.n_groups
        cdef double *sd
        cdef double *normals
        for i in range(self.state.at.n_layers):
            sd, alpha = values + self.term.intercept_sd + i, self.state.at.alpha + i
            normals = values + self.term.intercept_normals + i * count
            if self.state.free[alpha]:
                self.centre(self.of_alpha, alpha, alpha + 1, NEVER, sd[0], normals)
            self.spread(sd, normals, self.intercept_precision)
        for i in range(self.starts.shape[0] - 1):
            sd = values + self.term.slope_sd + i
            normals = values + self.term.slope_normals + i * count
            self.centre(
                self.of_coefficients, self.starts[i], self.starts[i + 1], self.lowest,
                sd[0] * self.term.factors[i], normals,
            )
            self.spread(sd, normals, self.slope_precision)
        self.state.likelihood.load(values)

    cdef void centre(
        self, Prior prior, Py_ssize_t first, Py_ssize_t end, double lowest, double sd,
        double *normals,
    ) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t i, count = self.term.n_groups
        cdef double before = prior.log_density(values), shift = total(normals, count) / count
        shift += random_standard_normal(self.state.rng) / sqrt(count)
        for i in range(first, end):
            if values[i] + sd * shift <= lowest:
                return
        add_constant(values + first, sd * shift, end - first)
        if self.accept(0, prior.log_density(values) - before):
            add_constant(normals, -shift, count)
        else:
            add_constant(values + first, -sd * shift, end - first)

    cdef void spread(self, double *sd, double *normals, double precision) noexcept nogil:
        cdef Py_ssize_t count = self.term.n_groups
        cdef double square = 0.5 * dot(normals, normals, count)
        square /= random_standard_gamma(self.state.rng, 0.5 * (count - 1))
        if square > 0 and self.accept(0.5 * precision * sd[0] * sd[0] * (1 - square), 0):
            sd[0] *= sqrt(square)
            rescale(normals, 1 / sqrt(square), count)

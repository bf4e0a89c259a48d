# The ties' weights. Their cost follows the ties.

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset


cdef class WeightsKernel(Term):
    """Of a layer that is fitted by its weights alone, it moves what the earlier terms have put in
    the predictor to one of its own, and leaves constant log-odds for the ties."""

    cdef Families families
    cdef PairList pairs
    cdef Weighted *layers
    cdef Predictor taken
    cdef const double[::1] tie_log_odds  # of each layer; NaN if they are eta
    cdef Py_ssize_t n_weighted, n_covariates
    cdef double *etas
    cdef double *work
    cdef const int32_t[::1] dyads, node_dyads, node_ties
    cdef const int64_t[::1] node_starts
    cdef const double[::1] data, node_data, constants

    def __init__(self, term, layout, Shape shape):
        super().__init__(term, layout, shape)
        ties, self.n_covariates = term.ties, shape.at.n_covariates
        self.families, self.taken = Families(ties, shape), Predictor(shape)
        self.dyads, self.data, self.constants = ties.dyads, ties.data, ties.constants
        self.node_dyads, self.node_data = ties.node_dyads, ties.node_data
        self.node_starts, self.node_ties = ties.node_starts, ties.node_ties
        self.tie_log_odds = np.array(
            [term.tie_log_odds.get(k, np.nan) for k in range(self.n_layers)]
        )
        table = aligned_zeros((len(ties.layers), sizeof(Weighted) // sizeof(Py_ssize_t)), np.intp)
        table[:] = np.hstack([ties.layers, term.places(layout)])
        cdef const int64_t[:, ::1] ends = ties.pairs
        cdef Py_ssize_t p
        self.pairs = PairList(shape, len(ends))
        self.layers, self.n_weighted = <Weighted *>self.pairs.hold(table), len(table)
        self.etas = self.pairs.zeros(max(ties.layers[:, 2]) + LANES)
        self.work = self.pairs.zeros((shape.at.n_family_numbers + 1) * LANES + len(ties.data))
        for p in term.tie_log_odds:
            shape.at.families[p].alone = &self.taken.at
        for p in range(ends.shape[0]):
            self.pairs.append(ends[p, 0], ends[p, 1], ends[p, 0], ends[p, 1])

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t k, f, g, first, count = self.n_covariates
        cdef Py_ssize_t n_factors = self.pairs.shape.at.n_factors
        cdef double *weights = self.taken.at.factor_weights
        self.taken.at.factors = out.factors
        for k in range(self.n_weighted):
            self.families.load(self.layers + k, values, out.family_numbers)
        for k in range(self.n_layers):
            if self.is_alone(k):
                self.taken.at.beta[k], out.beta[k] = out.beta[k], 0
                for f in range(k * count, (k + 1) * count):
                    self.taken.at.coefficients[f], out.coefficients[f] = out.coefficients[f], 0
                for f in range(k * n_factors, (k + 1) * n_factors):
                    weights[f], out.factor_weights[f] = out.factor_weights[f], 0
                for g in range(self.pairs.shape.at.n_sloped_groups):
                    first = (g * self.n_layers + k) * count
                    for f in range(first, first + count):
                        self.taken.at.group_slopes[f], out.group_slopes[f] = out.group_slopes[f], 0

    cdef void refill(self, const double *values, const Gap *gap) noexcept nogil:
        cdef Py_ssize_t i, s, first = gap.node * self.n_weighted
        for i in range(self.node_starts[first], self.node_starts[first + self.n_weighted]):
            for s in range(gap.group.n_slots):
                self.pairs.refill(gap.group.slots[s], self.node_dyads[i])

    cdef void add_layer(
        self, const double *values, Py_ssize_t k, double *rows, double *columns
    ) noexcept nogil:
        cdef Py_ssize_t i, first = k * self.stride
        for i in range(self.n_nodes if self.is_alone(k) else 0):
            self.taken.at.rows[first + i], rows[i] = rows[i], 0
            self.taken.at.columns[first + i], columns[i] = columns[i], self.tie_log_odds[k]

    cdef bint is_alone(self, Py_ssize_t k) noexcept nogil:
        return self.tie_log_odds[k] == self.tie_log_odds[k]

    cdef const lsm_predictor *source(self, const lsm_predictor *at, Py_ssize_t k) noexcept nogil:
        """Return the predictor that holds the layer's eta, apart from the positions."""
        if self.is_alone(k):
            return &self.taken.at
        return at

    cdef void forget_ties(self, const lsm_predictor *gradient, Py_ssize_t k) noexcept nogil:
        """Clear the derivatives of a layer's ties, since no parameter moves their log-odds."""
        cdef Py_ssize_t g, count = self.n_covariates, n_factors = self.pairs.shape.at.n_factors
        for g in range(self.pairs.shape.at.n_sloped_groups):
            memset(
                gradient.group_slopes + (g * self.n_layers + k) * count, 0, count * sizeof(double)
            )
        memset(gradient.rows + k * self.stride, 0, self.stride * sizeof(double))
        memset(gradient.columns + k * self.stride, 0, self.stride * sizeof(double))
        memset(gradient.coefficients + k * count, 0, count * sizeof(double))
        memset(gradient.factor_weights + k * n_factors, 0, n_factors * sizeof(double))
        gradient.beta[k] = 0

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_weighted):
            self.families.chain(self.layers + i, values, gradient.family_numbers, out)

    cdef double log_likelihood(
        self, const lsm_predictor *at, const uint8_t *active, const lsm_predictor *gradient,
        bint exact,
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef const Weighted *layer
        cdef double *by_number = gradient.family_numbers if gradient else NULL
        cdef double result = 0
        exact |= self.pairs.shape.thresholds != NULL
        for i in range(self.pairs.shape.at.n_maps if exact else 0):
            self.pairs.measure(at, i, self.pairs.dyads[0], self.pairs.size)
        for i in range(self.n_weighted):
            layer = &self.layers[i]
            if active and not active[layer.layer]:
                continue
            result += self.families.normaliser(layer, at.family_numbers, exact, by_number)
            if exact:
                result += self.constants[i] + self.score(
                    at, layer.layer, &self.dyads[layer.first_tie], &self.data[layer.first_tie],
                    NULL, layer.n_ties, by_number,
                )
            if exact and gradient:
                self.scatter(at, layer, gradient)
        if exact and gradient:
            self.pairs.finish(at, gradient)
        return result

    cdef double node_log_likelihood(self, const lsm_predictor *at, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i, k, first, size
        cdef const int32_t *dyads
        cdef double result = 0
        for i in range(self.n_weighted):
            first = self.node_starts[node * self.n_weighted + i]
            size = self.node_starts[node * self.n_weighted + i + 1] - first
            if size:
                k, dyads = self.layers[i].layer, &self.node_dyads[first]
                self.pairs.measure(at, self.pairs.shape.maps[k], dyads, size)
                result += self.score(
                    at, k, dyads, &self.node_data[first], &self.node_ties[first], size, NULL
                )
        return result

    cdef double score(
        self, const lsm_predictor *at, Py_ssize_t k, const int32_t *dyads, const double *data,
        const int32_t *ties, Py_ssize_t size, double *by_number,
    ) noexcept nogil:
        """Score the weights, and leave the derivatives by the log-odds in ``etas``."""
        cdef const lsm_family *family = self.families.each + k
        cdef const double *thresholds = self.pairs.shape.thresholds
        cdef Py_ssize_t i
        self.pairs.gather(self.source(at, k), k, dyads, size, self.etas)
        for i in range(size if thresholds else 0):
            self.etas[i] += thresholds[k * self.stride + self.pairs.ends[dyads[i]]]
        return self.path.weight_density(
            family, at.family_numbers + family.first, data, ties, size, self.etas, self.work,
            by_number + family.first if by_number else NULL,
        )

    cdef void scatter(
        self, const lsm_predictor *at, const Weighted *layer, const lsm_predictor *gradient
    ) noexcept nogil:
        cdef Py_ssize_t k = layer.layer
        if self.is_alone(k):
            self.forget_ties(gradient, k)
        self.pairs.scatter(
            self.source(at, k), k, &self.dyads[layer.first_tie], layer.n_ties, self.etas, gradient
        )

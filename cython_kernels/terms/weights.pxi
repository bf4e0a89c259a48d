# The density of the ties' weights, given their log-odds. Its cost follows the ties.

from libc.math cimport M_PI, expm1, lgamma, log, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

cdef enum Family:  # in the order of FAMILIES in model/families.py
    LOGNORMAL, COUNT, ORDINAL

cdef double BEYOND = 1e3  # a cut that no weight lies past
cdef double MOST_SHAPE = 1e7  # of a negative binomial, which by then is a Poisson


# One layer's ties, and where its parameters are. Its distinct values run from first_value on,
# and their digest follows them.
cdef struct Weighted:
    Py_ssize_t layer, family, first_tie, n_ties, first_value, n_values, n_digested
    Py_ssize_t slope, level, spread, first_cut, gaps


cdef double digamma(double x) noexcept nogil:
    cdef double result = 0, square
    while x < 8:
        result -= 1 / x
        x += 1
    square = 1 / (x * x)
    return result + log(x) - 0.5 / x - square * (
        1.0 / 12 - square * (1.0 / 120 - square * (1.0 / 252 - square / 240))
    )


cdef class CutsPrior(Prior):
    """Each cut is normal. A layer's are held as the first, and then the gaps between them."""

    cdef const int64_t[::1] counts
    cdef Py_ssize_t gaps
    cdef double precision

    def __init__(self, block, layout):
        super().__init__(block, layout)
        self.counts = np.array(block.prior.counts, dtype=np.int64)
        self.gaps, self.precision = layout[block.prior.gaps].start, block.prior.sd ** -2

    cdef double walk(self, const double *values, double *out) noexcept nogil:
        cdef Py_ssize_t group, i, j, gaps = self.gaps
        cdef double cut, result = 0
        for group in range(self.size):
            cut = values[self.first + group]
            for i in range(self.counts[group]):
                if i:
                    cut += values[gaps + i - 1]
                result -= 0.5 * self.precision * cut * cut
                if out:
                    out[self.first + group] -= self.precision * cut
                    for j in range(i):
                        out[gaps + j] -= self.precision * cut
            gaps += self.counts[group] - 1
        return result

    cdef double log_density(self, const double *values) noexcept nogil:
        return self.walk(values, NULL)

    cdef void add_gradient(self, const double *values, double *out) noexcept nogil:
        self.walk(values, out)


cdef class WeightsKernel(Term):
    """``data`` is a tie's centred log weight, its count above the lowest, or its level.

    Of a layer that is fitted by its weights alone, it moves what the earlier terms have put in the
    predictor to one of its own, and leaves constant log-odds for the ties.
    """

    cdef Holder memory
    cdef Weighted *layers
    cdef Predictor taken
    cdef const double[::1] tie_log_odds  # of each layer; NaN if they are eta
    cdef Py_ssize_t n_weighted, dim, n_overall, first_overall
    cdef const int32_t[:, ::1] ties, pairs  # source, target and pair; a pair's two ends
    cdef const int64_t[::1] node_starts, node_ties
    cdef const double[::1] data, distinct, counts, constants
    cdef const double[:, ::1] covariates
    # Copies of the overall parameters and their derivatives, indexed as in the whole vector.
    cdef double *own
    cdef double *own_slopes
    cdef double *distances
    cdef double *pulls
    cdef double *etas
    cdef double *chosen
    cdef double *work
    cdef double *cuts

    def __init__(self, term, layout):
        super().__init__(term, layout)
        ties, self.memory, self.dim = term.ties, Holder(), layout.dim
        self.ties, self.pairs, self.data = ties.ends, ties.pairs, ties.data
        self.node_starts, self.node_ties = ties.node_starts, ties.node_ties
        self.distinct, self.counts, self.constants = ties.distinct, ties.counts, ties.constants
        self.covariates = ties.covariates
        self.taken = Predictor(self.n_layers, 0, self.stride, len(ties.covariates))
        self.tie_log_odds = np.array(
            [term.tie_log_odds.get(k, np.nan) for k in range(self.n_layers)]
        )
        table = aligned_zeros((len(ties.layers), sizeof(Weighted) // sizeof(Py_ssize_t)), np.intp)
        table[:] = np.hstack([ties.layers, term.places(layout)])
        self.layers, self.n_weighted = <Weighted *>self.memory.hold(table), len(table)

        self.first_overall = layout.overall.start
        self.n_overall = layout.overall.stop - layout.overall.start
        self.own = self.memory.zeros(self.n_overall) - self.first_overall
        self.own_slopes = self.memory.zeros(self.n_overall) - self.first_overall
        self.distances = self.memory.zeros(len(ties.pairs))
        self.pulls = self.memory.zeros(len(ties.pairs))
        longest = padded(max(ties.layers[:, 3]))
        self.etas, self.chosen = self.memory.zeros(longest), self.memory.zeros(longest)
        self.work = self.memory.zeros(2 * longest)
        self.cuts = self.memory.zeros(2 * len(ties.distinct) + 2)

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t k, f, first = self.first_overall, count = self.covariates.shape[0]
        memcpy(self.own + first, values + first, self.n_overall * sizeof(double))
        for k in range(self.n_layers):
            if self.is_alone(k):
                self.taken.at.beta[k], out.beta[k] = out.beta[k], 0
                for f in range(k * count, (k + 1) * count):
                    self.taken.at.coefficients[f], out.coefficients[f] = out.coefficients[f], 0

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
        """Where the layer's eta is, but for the positions."""
        return &self.taken.at if self.is_alone(k) else at

    cdef void forget_ties(self, const lsm_predictor *slopes, Py_ssize_t k) noexcept nogil:
        """Their derivatives, since no parameter moves their log-odds."""
        cdef Py_ssize_t count = self.covariates.shape[0]
        memset(slopes.rows + k * self.stride, 0, self.stride * sizeof(double))
        memset(slopes.columns + k * self.stride, 0, self.stride * sizeof(double))
        memset(slopes.coefficients + k * count, 0, count * sizeof(double))
        slopes.beta[k] = 0

    cdef void pull_back(
        self, const double *values, const lsm_predictor *slopes, double *out
    ) noexcept nogil:
        cdef Py_ssize_t first = self.first_overall
        add_scaled(out + first, 1, self.own_slopes + first, self.n_overall)

    cdef double distance(self, const lsm_predictor *at, const int32_t *ends) noexcept nogil:
        cdef const double *z = at.coordinates
        cdef Py_ssize_t _
        cdef double result = 0
        for _ in range(self.dim):
            result += (z[ends[0]] - z[ends[1]]) * (z[ends[0]] - z[ends[1]])
            z += self.stride
        return result

    cdef double measure(
        self, const lsm_predictor *at, const uint8_t *active, const lsm_predictor *slopes,
        bint exact,
    ) noexcept nogil:
        cdef Py_ssize_t i, n_pairs = self.pairs.shape[0]
        cdef const Weighted *layer
        cdef double result = 0
        for i in range(n_pairs):
            self.distances[i], self.pulls[i] = self.distance(at, &self.pairs[i, 0]), 0
        memset(self.own_slopes + self.first_overall, 0, self.n_overall * sizeof(double))
        for i in range(self.n_weighted):
            layer = &self.layers[i]
            if active == NULL or active[layer.layer]:
                self.gather(self.source(at, layer.layer), layer)
                result += self.density(layer, &self.data[layer.first_tie], layer.n_ties, exact)
                result += self.normaliser(layer, exact, slopes != NULL) + self.constants[i]
                if slopes:
                    if self.is_alone(layer.layer):
                        self.forget_ties(slopes, layer.layer)
                    self.scatter(self.source(at, layer.layer), layer, slopes)
        if slopes:
            self.pull(at, slopes)
        return result

    cdef double measure_node(self, const lsm_predictor *at, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i, f, place, tie, size, first, k, n_covariates = self.covariates.shape[0]
        cdef const int32_t *ends
        cdef const lsm_predictor *own
        cdef double result = 0
        for i in range(self.n_weighted):
            k, first = self.layers[i].layer, self.node_starts[node * self.n_weighted + i]
            size = self.node_starts[node * self.n_weighted + i + 1] - first
            own = self.source(at, k)
            for place in range(size):
                tie = self.node_ties[first + place]
                ends, self.chosen[place] = &self.ties[tie, 0], self.data[tie]
                self.etas[place] = (
                    own.rows[k * self.stride + ends[0]] + own.columns[k * self.stride + ends[1]]
                    - own.beta[k] * self.distance(at, ends)
                )
                for f in range(n_covariates):
                    self.etas[place] -= (
                        own.coefficients[k * n_covariates + f] * self.covariates[f, tie]
                    )
            if size:
                result += self.density(&self.layers[i], self.chosen, size, True)
        return result

    cdef void gather(self, const lsm_predictor *at, const Weighted *layer) noexcept nogil:
        cdef Py_ssize_t i, k = layer.layer, n_covariates = self.covariates.shape[0]
        cdef const int32_t *tie = &self.ties[layer.first_tie, 0]
        cdef const double *rows = at.rows + k * self.stride
        cdef const double *columns = at.columns + k * self.stride
        cdef const double *distances = self.distances
        cdef double *etas = self.etas
        cdef double beta = at.beta[k]
        for i in range(layer.n_ties):
            etas[i] = rows[tie[0]] + columns[tie[1]] - beta * distances[tie[2]]
            tie += 3
        for i in range(n_covariates):
            add_scaled(
                etas, -at.coefficients[k * n_covariates + i], &self.covariates[i, layer.first_tie],
                layer.n_ties,
            )

    cdef void scatter(
        self, const lsm_predictor *at, const Weighted *layer, const lsm_predictor *slopes
    ) noexcept nogil:
        """``work`` has the derivatives by slope * eta."""
        cdef Py_ssize_t i, k = layer.layer, n_covariates = self.covariates.shape[0]
        cdef const int32_t *tie = &self.ties[layer.first_tie, 0]
        cdef double *rows = slopes.rows + k * self.stride
        cdef double *columns = slopes.columns + k * self.stride
        cdef double *pulls = self.pulls
        cdef const double *distances = self.distances
        cdef const double *work = self.work
        cdef double slope = self.own[layer.slope], beta = at.beta[k], by_eta, run = 0, far = 0
        cdef int32_t source = tie[0]
        self.own_slopes[layer.slope] += dot(work, self.etas, layer.n_ties)
        for i in range(layer.n_ties):
            if tie[0] != source:  # a source's ties come together, and are added up in a register
                rows[source] += run
                source, run = tie[0], 0
            by_eta = slope * work[i]
            run += by_eta
            far += by_eta * distances[tie[2]]
            columns[tie[1]] += by_eta
            pulls[tie[2]] += beta * by_eta
            tie += 3
        rows[source] += run
        slopes.beta[k] -= far
        for i in range(n_covariates):
            slopes.coefficients[k * n_covariates + i] -= slope * dot(
                work, &self.covariates[i, layer.first_tie], layer.n_ties
            )

    cdef void pull(self, const lsm_predictor *at, const lsm_predictor *slopes) noexcept nogil:
        cdef Py_ssize_t axis, pair
        cdef const int32_t *ends
        cdef const double *z
        cdef double *out
        cdef double force
        for axis in range(self.dim):
            z, out = at.coordinates + axis * self.stride, slopes.coordinates + axis * self.stride
            for pair in range(self.pairs.shape[0]):
                ends = &self.pairs[pair, 0]
                force = 2 * self.pulls[pair] * (z[ends[1]] - z[ends[0]])
                out[ends[0]] += force
                out[ends[1]] -= force

    cdef double density(
        self, const Weighted *layer, const double *data, Py_ssize_t size, bint exact
    ) noexcept nogil:
        """The part of the log density that involves ``etas``. It leaves the derivatives by
        slope * eta in ``work``, and adds to those by the family's other parameters."""
        if layer.family == LOGNORMAL:
            return self.lognormal(layer, data, size)
        if layer.family == COUNT:
            return self.count(layer, data, size, exact)
        return self.ordinal(layer, data, size)

    cdef double lognormal(
        self, const Weighted *layer, const double *data, Py_ssize_t size
    ) noexcept nogil:
        cdef double slope = self.own[layer.slope], level = self.own[layer.level]
        cdef double spread = self.own[layer.spread], precision = 1 / (spread * spread), squares
        cdef const double *etas = self.etas
        cdef double *work = self.work
        cdef Py_ssize_t i
        for i in range(size):
            work[i] = precision * (data[i] - level - slope * etas[i])
        squares = dot(work, work, size) / precision
        self.own_slopes[layer.level] += total(work, size)
        self.own_slopes[layer.spread] += squares / spread
        return -0.5 * squares

    cdef double shape(self, const Weighted *layer) noexcept nogil:
        return min(1 / (self.own[layer.spread] * self.own[layer.spread]), MOST_SHAPE)

    cdef void add_shape_slope(self, const Weighted *layer, double by_shape) noexcept nogil:
        cdef double shape = self.shape(layer)
        if shape < MOST_SHAPE:
            self.own_slopes[layer.spread] -= 2 * by_shape * shape / self.own[layer.spread]

    cdef double count(
        self, const Weighted *layer, const double *data, Py_ssize_t size, bint exact
    ) noexcept nogil:
        """With t the log of the mean over the shape r, this is y t - (y + r) log(1 + exp(t))."""
        cdef double shape = self.shape(layer), slope = self.own[layer.slope], result = 0, plain
        cdef double level = self.own[layer.level] + self.distinct[layer.first_value] - log(shape)
        cdef const double *etas = self.etas
        cdef double *work = self.work
        cdef Py_ssize_t i
        for i in range(size):
            work[i] = level + slope * etas[i]
        if exact:
            result = dot(work, data, size)
        result -= self.path.softplus(work, data if exact else NULL, size, &plain)
        for i in range(size):
            work[i] = data[i] - (data[i] + shape) * work[i]
        level = total(work, size)
        self.own_slopes[layer.level] += level
        self.add_shape_slope(layer, -plain - level / shape)
        return result - shape * plain

    cdef double ordinal(
        self, const Weighted *layer, const double *data, Py_ssize_t size
    ) noexcept nogil:
        """A level's chance is that of being under its upper cut, times that of being over its
        lower one, times 1 - exp(lower - upper)."""
        cdef Py_ssize_t i, level, n_cuts = layer.n_values - 1
        cdef double slope = self.own[layer.slope], plain, later = 0
        cdef double *cuts = self.cuts
        cdef double *by_cut = cuts + n_cuts + 2
        cdef const double *etas = self.etas
        cdef double *work = self.work
        cuts[0], cuts[1], cuts[n_cuts + 1] = -BEYOND, self.own[layer.first_cut], BEYOND
        for i in range(1, n_cuts):
            cuts[i + 1] = cuts[i] + self.own[layer.gaps + i - 1]
        for i in range(size):
            level = <Py_ssize_t>data[i]
            work[i] = cuts[level] - slope * etas[i]
            work[size + i] = slope * etas[i] - cuts[level + 1]
        self.path.softplus(work, NULL, 2 * size, &plain)
        memset(by_cut, 0, (n_cuts + 2) * sizeof(double))
        for i in range(size):
            level = <Py_ssize_t>data[i]
            by_cut[level] -= work[i]
            by_cut[level + 1] += work[size + i]
            work[i] -= work[size + i]
        for i in range(n_cuts, 0, -1):
            later += by_cut[i]
            self.own_slopes[layer.gaps + i - 2 if i > 1 else layer.first_cut] += later
        return -plain

    cdef double normaliser(
        self, const Weighted *layer, bint exact, bint with_slopes
    ) noexcept nogil:
        """The rest of a layer's log density, whose derivatives it adds too."""
        cdef Py_ssize_t i, first = layer.first_value, end = first + layer.n_values
        cdef double result = 0, shape, gap, by_shape
        if layer.family == LOGNORMAL:
            self.own_slopes[layer.spread] -= layer.n_ties / self.own[layer.spread]
            return -layer.n_ties * log(sqrt(2 * M_PI) * self.own[layer.spread])
        if layer.family == ORDINAL:
            for i in range(1, layer.n_values - 1):
                gap = self.own[layer.gaps + i - 1]
                result += self.counts[first + i] * log(-expm1(-gap))
                self.own_slopes[layer.gaps + i - 1] += self.counts[first + i] / expm1(gap)
            return result
        shape, first = self.shape(layer), first + 1  # the first holds the level's centre
        if exact:
            for i in range(first, end):
                result += self.counts[i] * lgamma(self.distinct[i] + shape)
        else:
            first, end = end, end + layer.n_digested
        if with_slopes:
            by_shape = -layer.n_ties * digamma(shape)
            for i in range(first, end):
                by_shape += self.counts[i] * digamma(self.distinct[i] + shape)
            self.add_shape_slope(layer, by_shape)
        return result - layer.n_ties * lgamma(shape)

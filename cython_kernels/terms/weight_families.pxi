# The density of a layer's weights, given their log-odds; model/families.py states it.

from libc.math cimport M_PI, expm1, lgamma, log, sqrt
from libc.string cimport memset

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


cdef class Families(Holder):
    """``data`` is a tie's centred log weight, its count above the lowest, or its level."""

    cdef const lsm_path *path
    cdef const double[::1] distinct, counts
    # Copies of the overall parameters and their derivatives, indexed as in the whole vector.
    cdef double *values
    cdef double *gradient
    cdef double *etas
    cdef double *work
    cdef double *cuts

    def __init__(self, ties, overall, Shape shape):
        self.path, self.distinct, self.counts = shape.path, ties.distinct, ties.counts
        self.values = self.zeros(overall.stop - overall.start) - <Py_ssize_t>overall.start
        self.gradient = self.zeros(overall.stop - overall.start) - <Py_ssize_t>overall.start
        longest = padded(max(ties.layers[:, 3]))
        self.etas, self.work = self.zeros(longest), self.zeros(2 * longest)
        self.cuts = self.zeros(2 * len(ties.distinct) + 2)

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
        cdef double slope = self.values[layer.slope], level = self.values[layer.level]
        cdef double spread = self.values[layer.spread], precision = 1 / (spread * spread), squares
        cdef const double *etas = self.etas
        cdef double *work = self.work
        cdef Py_ssize_t i
        for i in range(size):
            work[i] = precision * (data[i] - level - slope * etas[i])
        squares = dot(work, work, size) / precision
        self.gradient[layer.level] += total(work, size)
        self.gradient[layer.spread] += squares / spread
        return -0.5 * squares

    cdef double shape(self, const Weighted *layer) noexcept nogil:
        return min(1 / (self.values[layer.spread] * self.values[layer.spread]), MOST_SHAPE)

    cdef void add_by_shape(self, const Weighted *layer, double by_shape) noexcept nogil:
        cdef double shape = self.shape(layer)
        if shape < MOST_SHAPE:
            self.gradient[layer.spread] -= 2 * by_shape * shape / self.values[layer.spread]

    cdef double count(
        self, const Weighted *layer, const double *data, Py_ssize_t size, bint exact
    ) noexcept nogil:
        """With t the log of the mean over the shape r, this is y t - (y + r) log(1 + exp(t))."""
        cdef double shape = self.shape(layer), slope = self.values[layer.slope], result = 0, plain
        cdef double level = self.values[layer.level] + self.distinct[layer.first_value] - log(shape)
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
        self.gradient[layer.level] += level
        self.add_by_shape(layer, -plain - level / shape)
        return result - shape * plain

    cdef double ordinal(
        self, const Weighted *layer, const double *data, Py_ssize_t size
    ) noexcept nogil:
        """A level's chance is that of being under its upper cut, times that of being over its
        lower one, times 1 - exp(lower - upper)."""
        cdef Py_ssize_t i, level, n_cuts = layer.n_values - 1
        cdef double slope = self.values[layer.slope], plain, later = 0
        cdef double *cuts = self.cuts
        cdef double *by_cut = cuts + n_cuts + 2
        cdef const double *etas = self.etas
        cdef double *work = self.work
        cuts[0], cuts[1], cuts[n_cuts + 1] = -BEYOND, self.values[layer.first_cut], BEYOND
        for i in range(1, n_cuts):
            cuts[i + 1] = cuts[i] + self.values[layer.gaps + i - 1]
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
            self.gradient[layer.gaps + i - 2 if i > 1 else layer.first_cut] += later
        return -plain

    cdef double normaliser(
        self, const Weighted *layer, bint exact, bint with_gradient
    ) noexcept nogil:
        """The rest of a layer's log density, whose derivatives it adds too."""
        cdef Py_ssize_t i, first = layer.first_value, end = first + layer.n_values
        cdef double result = 0, shape, gap, by_shape
        if layer.family == LOGNORMAL:
            self.gradient[layer.spread] -= layer.n_ties / self.values[layer.spread]
            return -layer.n_ties * log(sqrt(2 * M_PI) * self.values[layer.spread])
        if layer.family == ORDINAL:
            for i in range(1, layer.n_values - 1):
                gap = self.values[layer.gaps + i - 1]
                result += self.counts[first + i] * log(-expm1(-gap))
                self.gradient[layer.gaps + i - 1] += self.counts[first + i] / expm1(gap)
            return result
        shape, first = self.shape(layer), first + 1  # the first holds the level's centre
        if exact:
            for i in range(first, end):
                result += self.counts[i] * lgamma(self.distinct[i] + shape)
        else:
            first, end = end, end + layer.n_digested
        if with_gradient:
            by_shape = -layer.n_ties * digamma(shape)
            for i in range(first, end):
                by_shape += self.counts[i] * digamma(self.distinct[i] + shape)
            self.add_by_shape(layer, by_shape)
        return result - layer.n_ties * lgamma(shape)

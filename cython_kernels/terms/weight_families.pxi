# From a layer's parameters to the numbers that simd/families.h reads, and the part of its weights'
# density that does not involve their log-odds.

from libc.math cimport M_PI, expm1, lgamma, log

cdef double MOST_SHAPE = 1e7  # of a negative binomial, which by then is a Poisson


# One layer's ties, and where its parameters are. Its distinct values run from first_value on,
# and their digest follows them.
cdef struct Weighted:
    Py_ssize_t layer, first_tie, n_ties, first_value, n_values, n_digested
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


cdef class Families:
    """``numbers`` and ``by_number`` are those of all layers."""

    cdef const lsm_family *each
    cdef const double[::1] distinct, counts

    def __init__(self, ties, Shape shape):
        self.each, self.distinct, self.counts = shape.at.families, ties.distinct, ties.counts

    cdef void load(
        self, const Weighted *layer, const double *values, double *numbers
    ) noexcept nogil:
        cdef const lsm_family *family = self.each + layer.layer
        cdef Py_ssize_t i
        numbers += family.first
        numbers[LSM_SLOPE] = values[layer.slope]
        if family.kind == LSM_ORDINAL:
            numbers[LSM_LEVEL] = -values[layer.first_cut]
            for i in range(family.n_gaps):
                numbers[LSM_GAPS + i] = values[layer.gaps + i]
            return
        numbers[LSM_LEVEL], numbers[LSM_SPREAD] = values[layer.level], values[layer.spread] ** -2
        if family.kind == LSM_COUNT:  # its first distinct value holds the level's centre
            numbers[LSM_SPREAD] = min(numbers[LSM_SPREAD], MOST_SHAPE)
            numbers[LSM_LEVEL] += self.distinct[layer.first_value] - log(numbers[LSM_SPREAD])

    cdef void chain(
        self, const Weighted *layer, const double *values, const double *by_number, double *out
    ) noexcept nogil:
        cdef const lsm_family *family = self.each + layer.layer
        by_number += family.first
        out[layer.slope] += by_number[LSM_SLOPE]
        if family.kind == LSM_ORDINAL:
            out[layer.first_cut] -= by_number[LSM_LEVEL]
            add_scaled(out + layer.gaps, 1, by_number + LSM_GAPS, family.n_gaps)
            return
        cdef double spread = values[layer.spread], precision = 1 / (spread * spread)
        cdef double by_log_precision = precision * by_number[LSM_SPREAD]
        out[layer.level] += by_number[LSM_LEVEL]
        if family.kind == LSM_COUNT:
            by_log_precision = (by_log_precision - by_number[LSM_LEVEL]) * (precision < MOST_SHAPE)
        out[layer.spread] -= 2 * by_log_precision / spread

    cdef double normaliser(
        self, const Weighted *layer, const double *numbers, bint exact, double *by_number
    ) noexcept nogil:
        """Return the normalising term, and add its derivatives unless ``by_number`` is NULL."""
        cdef const lsm_family *family = self.each + layer.layer
        cdef Py_ssize_t i, first = layer.first_value + 1, end = layer.first_value + layer.n_values
        cdef Py_ssize_t gaps = family.first + LSM_GAPS, place = family.first + LSM_SPREAD
        cdef double result = 0, spread = numbers[place], level
        if family.kind == LSM_LOGNORMAL:
            if by_number:
                by_number[place] += 0.5 * layer.n_ties / spread
            return 0.5 * layer.n_ties * log(spread / (2 * M_PI))
        if family.kind == LSM_ORDINAL:
            for i in range(family.n_gaps):
                if exact:
                    result += self.counts[first + i] * log(-expm1(-numbers[gaps + i]))
                if by_number:
                    by_number[gaps + i] += self.counts[first + i] / expm1(numbers[gaps + i])
            return result
        if exact:
            result = -layer.n_ties * lgamma(spread)
            for i in range(first, end):
                result += self.counts[i] * lgamma(self.distinct[i] + spread)
        else:
            first, end = end, end + layer.n_digested
        if by_number:
            level = max(numbers[family.first + LSM_LEVEL], 0)  # which families.h leaves out
            by_number[place] -= layer.n_ties * (digamma(spread) + level)
            for i in range(first, end):
                by_number[place] += self.counts[i] * digamma(self.distinct[i] + spread)
        return result

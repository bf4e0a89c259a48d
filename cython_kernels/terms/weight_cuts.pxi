# The prior of an ordered logit's cuts.

from libc.stdint cimport int64_t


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

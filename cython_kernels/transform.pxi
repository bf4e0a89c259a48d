# Between the parameters and the unbounded coordinates that their blocks declare.

from libc.math cimport exp, expm1, log
from libc.stdint cimport int64_t
from libc.string cimport memmove

cdef double TINY = 1e-100  # the least that a factor of the Jacobian counts as


cdef class Transform:
    """Of the first ``size`` parameters; model/blocks.py has the rules. Without ``softplus``, every
    lower bound takes a logarithm. Those that are fixed or drawn are ``held``: their coordinates and
    derivatives are 0, and their values the fixed ones, or NaN."""

    cdef const lsm_path *path
    cdef Py_ssize_t size, first_bounded, end_bounded
    cdef const double[::1] lower, scales, fixed
    cdef readonly const int64_t[::1] floored, held
    cdef double[::1] derivatives, bends  # of each floored value, and of the log of that
    cdef double[::1] smoothed, slopes

    def __init__(self, layout, path, Py_ssize_t size, bint softplus):
        free = (layout.free & ~layout.drawn)[:size]
        floored = np.flatnonzero(free & np.isfinite(layout.lower[:size]))
        self.path, self.size, self.fixed = find_path(path), size, layout.fixed
        self.first_bounded, self.end_bounded = layout.bounded.start, layout.bounded.stop
        self.floored = floored = floored[np.isinf(layout.upper[floored])].astype(np.int64)
        self.held = np.flatnonzero(~free).astype(np.int64)
        self.lower, self.scales = layout.lower[floored], softplus * layout.softplus_scales[floored]
        self.derivatives, self.bends = np.ones((2, len(floored)))
        self.smoothed, self.slopes = np.zeros((2, len(floored) + LANES))

    cdef void unconstrain(self, const double *values, double *q) noexcept nogil:
        cdef Py_ssize_t i
        cdef double height
        memmove(q, values, self.size * sizeof(double))
        for i in range(self.first_bounded, self.end_bounded):
            q[i] = 0.5 * log((1 + q[i]) / (1 - q[i]))  # atanh, in half its time
        for i in range(self.floored.shape[0]):
            height = max(q[self.floored[i]] - self.lower[i], TINY) / (self.scales[i] or 1)
            q[self.floored[i]] = height + log(-expm1(-height)) if self.scales[i] else log(height)
        for i in range(self.held.shape[0]):
            q[self.held[i]] = 0

    cdef void constrain(self, const double *q, double *values) noexcept nogil:
        cdef Py_ssize_t i, first = self.first_bounded
        cdef double own
        memmove(values, q, self.size * sizeof(double))
        self.path.tanh(values + first, values + first, self.end_bounded - first)
        for i in range(self.floored.shape[0]):
            self.smoothed[i] = values[self.floored[i]]
        self.path.softplus(&self.smoothed[0], &self.slopes[0], self.floored.shape[0])
        for i in range(self.floored.shape[0]):
            if self.scales[i]:
                own = self.scales[i] * self.smoothed[i]
                self.derivatives[i] = self.scales[i] * self.slopes[i]
                self.bends[i] = 1 - self.slopes[i]
            else:
                own = self.derivatives[i] = exp(values[self.floored[i]])
            values[self.floored[i]] = self.lower[i] + own
        for i in range(self.held.shape[0]):
            values[self.held[i]] = self.fixed[self.held[i]]

    cdef void chain(self, const double *values, double *gradient) noexcept nogil:
        """Make it the gradient by the coordinates last constrained, with the log Jacobian's."""
        cdef Py_ssize_t i, first = self.first_bounded
        self.path.through_tanh(gradient + first, values + first, self.end_bounded - first)
        for i in range(self.floored.shape[0]):
            gradient[self.floored[i]] *= self.derivatives[i]
            gradient[self.floored[i]] += self.bends[i]
        for i in range(self.held.shape[0]):
            gradient[self.held[i]] = 0

    cdef double log_jacobian(self, const double *values) noexcept nogil:
        """Return the log Jacobian, up to a constant."""
        cdef Py_ssize_t i
        cdef double result = 0, product = 1, height
        for i in range(self.floored.shape[0]):
            height = values[self.floored[i]] - self.lower[i]
            result += log(max(-expm1(-height / self.scales[i]) if self.scales[i] else height, TINY))
        for i in range(self.first_bounded, self.end_bounded):
            if self.fixed[i] != self.fixed[i]:
                product *= max((1 - values[i]) * (1 + values[i]), TINY)
            if product < TINY:
                result, product = result + log(product), 1
        return result + log(product)

    def coordinates(self, values):
        q = np.array(values[:self.size], dtype=float)
        self.unconstrain(checked(q, self.size), checked(q, self.size))
        return q

    def values(self, q):
        """Turn the coordinates ``q`` into values, in place."""
        self.constrain(checked(q, self.size), checked(q, self.size))
        return q

    def add_jacobian(self, values, gradient):
        """Do what ``chain`` does, and return the log Jacobian."""
        self.chain(checked(values, self.size), checked(gradient, self.size))
        return self.log_jacobian(checked(values, self.size))

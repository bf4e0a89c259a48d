# Joint moves along directions in which most of the likelihood does not change.

from libc.math cimport INFINITY
from libc.string cimport memcpy

cdef double WALK_RATE = 0.44  # best for a random walk in one dimension


cdef class Ridge(Move):
    """A random walk along a one-parameter group of transformations.

    It acts on all layers together or, where each has its own ridge, on one at a time.
    """

    cdef Py_ssize_t tries, first, end
    cdef bint by_layer
    cdef double[::1] proposal

    def __init__(self, State state, double step, Py_ssize_t tries, bint by_layer):
        super().__init__(state, step, WALK_RATE)
        self.tries = tries
        self.by_layer = by_layer
        self.proposal = np.zeros(state.at.size)

    cdef double transform(self, double amount) noexcept nogil:
        """Move the proposal; return the log Jacobian, or -inf outside the support."""
        return 0

    cdef void copy(self, const double *source, double *target) noexcept nogil:
        """Copy at least the values that transform changes."""
        memcpy(target, source, self.state.at.size * sizeof(double))

    cdef void load(self, const double *values) noexcept nogil:
        self.state.likelihood.load(values)

    cdef double changing_likelihood(self) noexcept nogil:
        return 0

    cdef double current_likelihood(self) noexcept nogil:
        return self.changing_likelihood()

    cdef double changing_prior(self, const double *values) noexcept nogil:
        return self.state.model.log_prior(values)

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t k, n_layers = self.state.at.n_layers
        memcpy(&self.proposal[0], &self.state.values[0], self.state.at.size * sizeof(double))
        if self.by_layer:
            for k in range(n_layers):
                self.first, self.end = k, k + 1
                self.walk()
        else:
            self.first, self.end = 0, n_layers
            self.walk()

    cdef void walk(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef double *proposal = &self.proposal[0]
        cdef double current = self.current_likelihood(), proposed, log_jacobian, log_ratio
        cdef Py_ssize_t _
        for _ in range(self.tries):
            log_jacobian = self.transform(self.step * random_standard_normal(self.state.rng))
            log_ratio, proposed = -INFINITY, current
            if log_jacobian > -INFINITY:
                self.load(proposal)
                proposed = self.changing_likelihood()
                log_ratio = proposed - current
                log_ratio += self.changing_prior(proposal) - self.changing_prior(values)
            if self.accept(log_ratio, log_jacobian):
                self.copy(proposal, values)
                self.state.log_likelihood += proposed - current
                current = proposed
            else:
                self.copy(values, proposal)
        self.load(values)

"""A chain's parameters and their prior, and the base class of the moves that change them."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, exp, log, pow

import numpy as np

HIERARCHY = np.dtype(
    [(name, np.intp) for name in ("first", "end", "mean")]
    + [(name, np.float64) for name in ("m", "tau", "nu", "lower")]
)


cdef class State:
    """The flat parameter vector, changed in place, with its log-likelihood.

    Between moves, the likelihood has these values loaded. Each hierarchy's variance s2 is
    integrated out of the prior, which leaves spread ** -((nu + size + 1) / 2).
    """

    def __init__(self, packed, double[::1] values, generator, const int64_t[::1] stop):
        self.likelihood = Likelihood(packed)
        self.at = self.likelihood.at
        self.values = values
        self.log_likelihood = self.likelihood.value(values)
        self.free = packed.free.view(np.uint8)
        self.hierarchies = np.array(packed.hierarchies, dtype=HIERARCHY)
        self.position_shape = packed.position_shape
        self.position_scale = packed.position_scale
        self.reference = packed.reference_layer
        self.pinned_senders = packed.pinned_senders
        self.pinned_receivers = packed.pinned_receivers
        self.stop = stop
        self.generator = generator
        self.rng = <bitgen_t *>PyCapsule_GetPointer(
            generator.bit_generator.capsule, "BitGenerator"
        )

    cdef bint stopped(self) noexcept nogil:
        return (<const volatile int64_t *>&self.stop[0])[0] != 0

    cdef double spread(self, const Hierarchy *prior, const double *values) noexcept nogil:
        """Twice the scale of the inverse-gamma distribution of s2, given the rest."""
        cdef Py_ssize_t i
        cdef double mean = values[prior.mean]
        cdef double result = 1 + (mean - prior.m) ** 2 / prior.tau
        for i in range(prior.first, prior.end):
            result += (values[i] - mean) ** 2
        return result

    cdef double log_hierarchy(self, Py_ssize_t which, const double *values) noexcept nogil:
        cdef const Hierarchy *prior = &self.hierarchies[which]
        cdef Py_ssize_t i
        for i in range(prior.first, prior.end):
            if self.free[i] and not values[i] > prior.lower:
                return -INFINITY
        return -0.5 * (prior.nu + prior.end - prior.first + 1) * log(self.spread(prior, values))

    cdef double log_position_prior(self, const double *values) noexcept nogil:
        """The log density of the positions and, where it is estimated, their variance."""
        cdef Py_ssize_t i, size = self.at.n_nodes * self.at.dim
        cdef double variance = values[self.at.position_variance], squares = 0
        for i in range(size):
            squares += values[i] * values[i]
        return (
            -(self.position_shape + 1 + 0.5 * size) * log(variance)
            - (self.position_scale + 0.5 * squares) / variance
        )

    cdef double log_prior(self, const double *values) noexcept nogil:
        """Up to a constant, for effects within their bounds."""
        cdef Py_ssize_t which
        cdef double result = self.log_position_prior(values)
        for which in range(self.hierarchies.shape[0]):
            result += self.log_hierarchy(which, values)
        return result

    cdef void add_prior_gradient(self, const double *values, double *out) noexcept nogil:
        cdef const Hierarchy *prior
        cdef Py_ssize_t i, which
        cdef double precision = 1 / values[self.at.position_variance]
        for i in range(self.at.n_nodes * self.at.dim):
            out[i] -= precision * values[i]
        for which in range(self.hierarchies.shape[0]):
            prior = &self.hierarchies[which]
            precision = (prior.nu + prior.end - prior.first + 1) / self.spread(prior, values)
            for i in range(prior.first, prior.end):
                out[i] -= precision * (values[i] - values[prior.mean])

    def log_posterior(self):
        return self.log_likelihood + self.log_prior(&self.values[0])


cdef class Move:
    """An update that leaves the posterior invariant.

    While ``adapting``, ``step`` is steered towards the move's target acceptance rate.
    ``drop_correction`` leaves out the Jacobian or proposal density, which breaks the move:
    it is the control that shows that the tests of exactness can fail.
    """

    def __init__(self, State state, double step=1, double target_rate=0):
        self.state = state
        self.step = step
        self.target_rate = target_rate

    cdef void apply(self) noexcept nogil:
        pass

    cdef bint accept(self, double log_ratio, double correction) noexcept nogil:
        """The Metropolis-Hastings decision. A ratio that is not a number rejects."""
        cdef double probability = 0
        if not self.drop_correction:
            log_ratio += correction
        if log_ratio < 0:
            probability = exp(log_ratio)
        elif log_ratio < INFINITY:
            probability = 1
        self.last_probability = probability
        self.proposed += 1
        self.accepted += probability
        if self.adapting and self.target_rate:
            self.step *= exp((probability - self.target_rate) * pow(self.proposed + 1, -0.7))
        return random_standard_uniform(self.state.rng) < probability

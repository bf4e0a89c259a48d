from libc.stdint cimport int64_t, uint8_t
from numpy.random cimport bitgen_t

from .likelihood cimport Layout, Likelihood


cdef extern from "numpy/random/distributions.h" nogil:
    double random_standard_uniform(bitgen_t *rng)
    double random_standard_normal(bitgen_t *rng)
    double random_standard_exponential(bitgen_t *rng)
    double random_standard_gamma(bitgen_t *rng, double shape)


cdef inline double dot(const double *first, const double *second, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double result = 0
    for i in range(size):
        result += first[i] * second[i]
    return result


# The prior of alpha, of beta, or of one coefficient: values[first:end], with mean values[mean].
cdef struct Hierarchy:
    Py_ssize_t first, end, mean
    double m, tau, nu, lower


cdef class State:
    cdef Likelihood likelihood
    cdef Layout at
    cdef double[::1] values
    cdef readonly double log_likelihood
    cdef const uint8_t[::1] free
    cdef Hierarchy[::1] hierarchies
    cdef double position_shape, position_scale
    cdef Py_ssize_t reference
    cdef const int64_t[::1] pinned_senders, pinned_receivers
    cdef const int64_t[::1] stop
    cdef object generator
    cdef bitgen_t *rng

    cdef bint stopped(self) noexcept nogil
    cdef double spread(self, const Hierarchy *prior, const double *values) noexcept nogil
    cdef double log_hierarchy(self, Py_ssize_t which, const double *values) noexcept nogil
    cdef double log_position_prior(self, const double *values) noexcept nogil
    cdef double log_prior(self, const double *values) noexcept nogil
    cdef void add_prior_gradient(self, const double *values, double *out) noexcept nogil


cdef class Move:
    cdef State state
    cdef public double step
    cdef public bint adapting, drop_correction
    cdef readonly double proposed, accepted
    cdef double target_rate, last_probability

    cdef void apply(self) noexcept nogil
    cdef bint accept(self, double log_ratio, double correction) noexcept nogil

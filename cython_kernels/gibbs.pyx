"""Exact draws of the quantities that the likelihood does not involve."""

from libc.math cimport sqrt
from numpy.random cimport bitgen_t

from .state cimport (
    Hierarchy,
    Move,
    random_standard_exponential,
    random_standard_gamma,
    random_standard_normal,
)


cdef double normal_above(bitgen_t *rng, double bound) noexcept nogil:
    """A standard normal draw, given that it exceeds the bound."""
    cdef double value, rate
    if not bound > 0:
        value = random_standard_normal(rng)
        while value <= bound:
            value = random_standard_normal(rng)
        return value
    # In the tail, reject from the exponential distribution that fits it best.
    rate = 0.5 * (bound + sqrt(bound * bound + 4))
    while True:
        value = bound + random_standard_exponential(rng) / rate
        if not 0.5 * (value - rate) ** 2 > random_standard_exponential(rng):
            return value


cdef class Gibbs(Move):
    """Draws the hierarchies' means, the positions' centroid and their variance."""

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t which
        for which in range(self.state.hierarchies.shape[0]):
            self.draw_mean(&self.state.hierarchies[which])
        self.draw_centroid()
        if self.state.free[self.state.at.position_variance]:
            self.draw_position_variance()
        self.state.likelihood.load(&self.state.values[0])

    cdef void draw_mean(self, const Hierarchy *prior) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t i, size = prior.end - prior.first
        cdef double weight = size + 1 / prior.tau, centre = prior.m / prior.tau, variance, sd
        variance = 0.5 * self.state.spread(prior, values) / random_standard_gamma(
            self.state.rng, 0.5 * (prior.nu + size + 1)
        )
        for i in range(prior.first, prior.end):
            centre += values[i]
        centre /= weight
        sd = sqrt(variance / weight)
        values[prior.mean] = centre + sd * normal_above(self.state.rng, (prior.lower - centre) / sd)

    cdef void draw_centroid(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t i, axis, n = self.state.at.n_nodes, dim = self.state.at.dim
        cdef double shift, sd = sqrt(values[self.state.at.position_variance] / n)
        for axis in range(dim):
            shift = sd * random_standard_normal(self.state.rng)
            for i in range(n):
                shift -= values[i * dim + axis] / n
            for i in range(n):
                values[i * dim + axis] += shift

    cdef void draw_position_variance(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t i, size = self.state.at.n_nodes * self.state.at.dim
        cdef double scale = self.state.position_scale
        for i in range(size):
            scale += 0.5 * values[i] * values[i]
        values[self.state.at.position_variance] = scale / random_standard_gamma(
            self.state.rng, self.state.position_shape + 0.5 * size
        )

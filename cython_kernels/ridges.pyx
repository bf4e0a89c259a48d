"""Joint moves along directions in which most of the likelihood does not change."""

from libc.math cimport INFINITY, exp, fabs
from libc.string cimport memcpy

import numpy as np

from .likelihood cimport Layout, effect_row
from .state cimport Move, State, random_standard_normal

cdef double TARGET_RATE = 0.44  # best for a random walk in one dimension
cdef Py_ssize_t ALPHA_PRIOR = 0


cdef class Ridge(Move):
    """A random walk along a one-parameter group of transformations.

    It acts on all layers together or, where each has its own ridge, on one at a time.
    """

    cdef Py_ssize_t tries, first, end
    cdef bint by_layer
    cdef double[::1] proposal

    def __init__(self, State state, double step, Py_ssize_t tries, bint by_layer):
        super().__init__(state, step, TARGET_RATE)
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

    cdef double changing_prior(self, const double *values) noexcept nogil:
        return self.state.log_prior(values)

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
        cdef double current = self.changing_likelihood(), proposed, log_jacobian, log_ratio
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


cdef class SpaceScale(Ridge):
    """Positions times c, their variance times c², and the free betas over c².

    Only the reference layer's likelihood changes.
    """

    def __init__(self, State state, double step):
        super().__init__(state, step, min(state.at.n_layers, 3), False)

    cdef double transform(self, double amount) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i, power = at.n_nodes * at.dim
        cdef double c = exp(amount)
        for i in range(at.n_nodes * at.dim):
            self.proposal[i] *= c
        for i in range(at.beta, at.beta + at.n_layers):
            if self.state.free[i]:
                self.proposal[i] /= c * c
                power -= 2
        if self.state.free[at.position_variance]:
            self.proposal[at.position_variance] *= c * c
            power += 2
        return power * amount

    cdef double changing_likelihood(self) noexcept nogil:
        return self.state.likelihood.of_layers(self.state.reference, self.state.reference + 1)


cdef class EffectRidge(Ridge):
    """A ridge along which only the dyads of the pinned effects change."""

    def __init__(self, State state, double step):
        by_layer = state.at.sender_rows != 1 and state.at.receiver_rows != 1
        super().__init__(state, step, 1, by_layer)

    cdef Py_ssize_t start_of(self, Py_ssize_t block, Py_ssize_t rows) noexcept nogil:
        return effect_row(&self.state.at, block, rows, self.first)

    cdef Py_ssize_t size_of(self, Py_ssize_t rows) noexcept nogil:
        return min(rows, self.end - self.first) * self.state.at.n_nodes

    cdef double map_effects(
        self, Py_ssize_t block, Py_ssize_t rows, double factor, double shift
    ) noexcept nogil:
        """Map the free effects; return their number, or -inf if one leaves (-1, 1)."""
        cdef Py_ssize_t i, start = self.start_of(block, rows), count = 0
        for i in range(start, start + self.size_of(rows)):
            if self.state.free[i]:
                self.proposal[i] = factor * self.proposal[i] + shift
                if not fabs(self.proposal[i]) < 1:
                    return -INFINITY
                count += 1
        return count

    cdef void copy(self, const double *source, double *target) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t start = self.start_of(at.sender, at.sender_rows)
        memcpy(target + start, source + start, self.size_of(at.sender_rows) * sizeof(double))
        start = self.start_of(at.receiver, at.receiver_rows)
        memcpy(target + start, source + start, self.size_of(at.receiver_rows) * sizeof(double))
        memcpy(target + at.alpha, source + at.alpha, at.n_layers * sizeof(double))

    cdef void load(self, const double *values) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.first, self.end):
            self.state.likelihood.load_layer(values, k)

    cdef double changing_prior(self, const double *values) noexcept nogil:
        return self.state.log_hierarchy(ALPHA_PRIOR, values)

    cdef double changing_likelihood(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double result = 0
        for k in range(self.first, self.end):
            result += self.changing_layer(k)
        return result

    cdef double changing_layer(self, Py_ssize_t k) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t sender = 0, receiver = 0
        cdef double result = 0
        if at.sender_rows:
            sender = self.state.pinned_senders[k if at.sender_rows > 1 else 0]
            result += self.state.likelihood.of_row(sender, k, k + 1)
        if at.receiver_rows:
            receiver = self.state.pinned_receivers[k if at.receiver_rows > 1 else 0]
            result += self.state.likelihood.of_column(receiver, k, k + 1)
        if at.sender_rows and at.receiver_rows:  # where row and column cross, count once
            result -= self.state.likelihood.of_dyad(k, sender, receiver)
        return result


cdef class EffectScale(EffectRidge):
    """The free alphas times c, and the free effects over c."""

    cdef double transform(self, double amount) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i
        cdef double c = exp(amount)
        cdef double shrunk = self.map_effects(at.sender, at.sender_rows, 1 / c, 0)
        if at.directed:
            shrunk += self.map_effects(at.receiver, at.receiver_rows, 1 / c, 0)
        if shrunk == -INFINITY:
            return -INFINITY
        for i in range(at.alpha + self.first, at.alpha + self.end):
            if self.state.free[i]:
                self.proposal[i] *= c
                shrunk -= 1
        return -shrunk * amount

    cdef double changing_layer(self, Py_ssize_t k) noexcept nogil:
        if not self.state.free[self.state.at.alpha + k]:  # nothing offsets the effects' change
            return self.state.likelihood.of_layers(k, k + 1)
        return EffectRidge.changing_layer(self, k)


cdef class EffectShift(EffectRidge):
    """The free sender effects plus c, and the free receiver effects minus c."""

    cdef double transform(self, double amount) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef double moved = self.map_effects(at.sender, at.sender_rows, 1, amount)
        moved += self.map_effects(at.receiver, at.receiver_rows, 1, -amount)
        return -INFINITY if moved == -INFINITY else 0

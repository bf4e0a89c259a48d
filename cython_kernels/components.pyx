"""Rigid moves of whole connected components."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from .state cimport Move, State, random_standard_normal, random_standard_uniform

cdef Py_ssize_t MAX_TRIES = 6


cdef class ComponentMove(Move):
    """Turns, mirrors or relocates a component, or exchanges two.

    No edge says how components face each other, but to turn over node by node, one would
    have to fold through itself. Every proposal here is symmetric and preserves volume.
    """

    cdef const int64_t[::1] starts, members
    cdef Py_ssize_t n_components
    cdef double[::1] saved, normal, centre, other_centre

    def __init__(self, State state, components):
        super().__init__(state)
        self.n_components = len(components)
        self.starts = np.cumsum([0] + [len(nodes) for nodes in components], dtype=np.int64)
        self.members = np.concatenate([np.zeros(0, np.int64), *components], dtype=np.int64)
        self.saved = np.zeros(state.at.alpha)
        self.normal, self.centre, self.other_centre = np.zeros((3, state.at.dim))

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t _
        for _ in range(min(2 * (self.n_components - 1), MAX_TRIES)):
            if not self.state.stopped():
                self.try_once()

    cdef Py_ssize_t pick(self, Py_ssize_t count) noexcept nogil:
        return <Py_ssize_t>(random_standard_uniform(self.state.rng) * count)

    cdef void try_once(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t n_layers = self.state.at.n_layers, axis, _
        cdef Py_ssize_t first = self.pick(self.n_components), second, kind = self.pick(4)
        cdef double log_likelihood, log_ratio = -self.state.log_position_prior(values)

        memcpy(&self.saved[0], values, self.state.at.alpha * sizeof(double))
        self.find_centre(first, &self.centre[0])
        if kind == 0:
            second = (first + 1 + self.pick(self.n_components - 1)) % self.n_components
            self.find_centre(second, &self.other_centre[0])
            for axis in range(self.state.at.dim):
                self.normal[axis] = self.other_centre[axis] - self.centre[axis]
                self.centre[axis] += 0.5 * self.normal[axis]
            self.mirror(first)
            self.mirror(second)
        else:
            if kind == 1:
                self.centre[:] = 0
            for _ in range(1 + self.pick(2)):
                for axis in range(self.state.at.dim):
                    self.normal[axis] = random_standard_normal(self.state.rng)
                self.mirror(first)

        self.state.likelihood.load(values)
        log_likelihood = self.state.likelihood.of_layers(0, n_layers)
        log_ratio += self.state.log_position_prior(values)
        if self.accept(log_ratio + log_likelihood - self.state.log_likelihood, 0):
            self.state.log_likelihood = log_likelihood
        else:
            memcpy(values, &self.saved[0], self.state.at.alpha * sizeof(double))
            self.state.likelihood.load(values)

    cdef void find_centre(self, Py_ssize_t component, double *out) noexcept nogil:
        cdef Py_ssize_t axis, i, dim = self.state.at.dim
        for axis in range(dim):
            out[axis] = 0
            for i in range(self.starts[component], self.starts[component + 1]):
                out[axis] += self.state.values[self.members[i] * dim + axis]
            out[axis] /= self.starts[component + 1] - self.starts[component]

    cdef void mirror(self, Py_ssize_t component) noexcept nogil:
        """Reflect in the plane that has this centre and normal."""
        cdef Py_ssize_t axis, i, dim = self.state.at.dim
        cdef double *position
        cdef double height, square = 0
        for axis in range(dim):
            square += self.normal[axis] ** 2
        for i in range(self.starts[component], self.starts[component + 1]):
            position = &self.state.values[self.members[i] * dim]
            height = 0
            for axis in range(dim):
                height += (position[axis] - self.centre[axis]) * self.normal[axis]
            for axis in range(dim):
                position[axis] -= 2 * height / square * self.normal[axis]

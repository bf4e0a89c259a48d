# Rigid moves of separate groups, which change no distance within any of them.

from libc.math cimport sqrt
from libc.stdint cimport int32_t

cdef int MIRRORS = 3  # tries for each group, in a sweep


cdef class GroupMove(Move):
    """Draws where each group's map lies, and mirrors it. Only the prior has a say. Given the slopes
    of any traits, which are drawn first, that prior is independent from node to node."""

    cdef PositionPrior prior
    cdef Shape shape
    cdef double[::1] means, weights, normal
    cdef double[:, ::1] centres  # of one group, in each configuration

    def __init__(self, State state):
        super().__init__(state)
        self.prior, self.shape = state.model.priors["positions"], state.model.shape
        count, dim = state.at.n_points // state.at.n_nodes, state.at.dim
        self.means, self.weights = np.zeros(state.at.n_nodes * dim), np.zeros(count)
        self.normal, self.centres = np.zeros(dim), np.zeros((count, dim))

    cdef void apply(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef const int32_t *members
        cdef Py_ssize_t group, size, _
        self.prior.draw_means(values, &self.means[0], &self.weights[0], self.state.rng)
        for group in range(self.shape.n_groups):
            members, size = self.shape.members_of(group), self.shape.size_of(group)
            self.translate(members, size)
            for _ in range(MIRRORS):
                self.mirror(members, size)
        self.prior.recentre(values, 0, self.prior.size, self.state.rng)
        self.state.likelihood.load(values)

    cdef inline double *point(self, Py_ssize_t configuration, Py_ssize_t node) noexcept nogil:
        cdef const Layout *at = &self.state.at
        return &self.state.values[(configuration * at.n_nodes + node) * at.dim]

    cdef void translate(self, const int32_t *members, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t c, axis, i, dim = self.state.at.dim
        cdef double sd = sqrt(self.state.values[self.state.at.position_variance] / size), old, new
        for c in range(self.weights.shape[0]):
            for axis in range(dim):
                old, new = 0, sd * random_standard_normal(self.state.rng)
                for i in range(size):
                    old += self.point(c, members[i])[axis] / size
                    new += self.weights[c] * self.means[members[i] * dim + axis] / size
                for i in range(size):
                    self.point(c, members[i])[axis] += new - old
                self.centres[c, axis] = new

    cdef void mirror(self, const int32_t *members, Py_ssize_t size) noexcept nogil:
        """Reflect a group in all configurations alike, each about its own centre."""
        cdef Py_ssize_t c, i, dim = self.state.at.dim
        cdef double *normal = &self.normal[0]
        cdef double gain = 0
        for i in range(dim):
            normal[i] = random_standard_normal(self.state.rng)
        rescale(normal, 1 / sqrt(dot(normal, normal, dim)), dim)
        for c in range(self.weights.shape[0]):
            for i in range(size if self.weights[c] else 0):
                gain -= 2 * self.weights[c] * self.height(c, members[i]) * (
                    dot(&self.means[members[i] * dim], normal, dim)
                )
        if self.accept(0, gain / self.state.values[self.state.at.position_variance]):
            for c in range(self.weights.shape[0]):
                for i in range(size):
                    gain = -2 * self.height(c, members[i])
                    add_scaled(self.point(c, members[i]), gain, normal, dim)

    cdef inline double height(self, Py_ssize_t c, Py_ssize_t node) noexcept nogil:
        cdef const double *normal = &self.normal[0]
        cdef Py_ssize_t dim = self.state.at.dim
        return dot(self.point(c, node), normal, dim) - dot(&self.centres[c, 0], normal, dim)

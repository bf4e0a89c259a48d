# Jumps of one node between the modes of its position.

from libc.math cimport exp, sqrt
from libc.stdint cimport int32_t, int64_t

cdef double FEWEST_TRIES = 4  # once the node's current likelihood has been paid for
cdef double RADIAL_SD = 0.25


cdef class NodeJump(Move):
    """Swings a node round the centre of its neighbours.

    A node's edges and prior pull it towards one centre, by a term that depends only on its
    distance from there; its non-edges push it out of crowded places. Its modes therefore
    lie on a shell round that centre. The proposal has a uniform direction, and a radius
    near the current one.

    ``rates`` holds each node's mean number of tries a sweep. ``escapes`` sums the acceptance
    probabilities of the tries that went beyond the node's ``reach``, a squared distance in
    units of the positions' variance.

    With groups, the slopes of any traits are drawn first, so that a visit costs no more than its
    group does.
    """

    cdef const double[::1] rates, reach
    cdef const int64_t[::1] neighbour_starts
    cdef const int32_t[::1] neighbours, neighbour_layers
    cdef double[::1] centre, origin, means, weights
    cdef bint has_means
    cdef PositionPrior prior
    cdef readonly double[::1] tries, escapes

    def __init__(self, State state, packed, const double[::1] rates, const double[::1] reach):
        super().__init__(state)
        if not rates.shape[0] == reach.shape[0] == state.at.n_nodes:
            raise ValueError("expected a rate and a reach for every node")
        self.rates = rates
        self.reach, self.prior = reach, state.model.priors["positions"]
        self.neighbour_starts = packed.neighbour_starts
        self.neighbours = packed.neighbours
        self.neighbour_layers = packed.neighbour_layers
        self.centre, self.origin = np.zeros((2, state.at.dim))
        self.has_means = state.model.shape.n_groups > 1
        self.means = np.zeros(self.has_means * state.at.n_nodes * state.at.dim)
        self.weights = np.zeros(state.at.n_points // state.at.n_nodes)
        self.tries, self.escapes = np.zeros((2, state.at.n_nodes))

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t node
        cdef double *values = &self.state.values[0]
        self.prior.open(values)
        if self.has_means:
            self.prior.draw_means(values, &self.means[0], &self.weights[0], self.state.rng)
        for node in range(self.state.at.n_nodes):
            if self.state.stopped():
                return
            if random_standard_uniform(self.state.rng) * FEWEST_TRIES < self.rates[node]:
                self.visit(node, <Py_ssize_t>max(FEWEST_TRIES, self.rates[node]))
        if self.has_means:
            self.prior.recentre(values, 0, self.prior.size, self.state.rng)
            self.state.likelihood.load(values)

    cdef double log_prior(self, const double *values, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i, dim = self.state.at.dim
        cdef double square = 0
        if not self.has_means:
            return self.prior.of_node(values, node)
        for i in range(node * dim, (node + 1) * dim):
            square += (values[i] - self.weights[0] * self.means[i]) ** 2
        return -0.5 * square / values[self.state.at.position_variance]

    cdef void find_centre(self, Py_ssize_t node) noexcept nogil:
        cdef const double *values = &self.state.values[0]
        cdef const double *beta = values + self.state.at.beta
        cdef Py_ssize_t edge, axis, dim = self.state.at.dim
        cdef double weight, weights, moment
        for axis in range(dim):
            weights, moment = 0.5 / values[self.state.at.position_variance], 0
            if self.has_means:  # Their intercept is flat, so the origin must have no part.
                moment = weights * self.weights[0] * self.means[node * dim + axis]
            for edge in range(self.neighbour_starts[node], self.neighbour_starts[node + 1]):
                weight = max(beta[self.neighbour_layers[edge]], 0)
                weights += weight
                moment += weight * values[self.neighbours[edge] * dim + axis]
            self.centre[axis] = moment / weights

    cdef void propose(self, double *position, double stretch) noexcept nogil:
        cdef Py_ssize_t axis
        cdef double squared_radius = 0, squared_length = 0
        for axis in range(self.state.at.dim):
            self.origin[axis] = position[axis]
            squared_radius += (position[axis] - self.centre[axis]) ** 2
            position[axis] = random_standard_normal(self.state.rng)
            squared_length += position[axis] ** 2
        stretch *= sqrt(squared_radius / squared_length)
        for axis in range(self.state.at.dim):
            position[axis] = self.centre[axis] + stretch * position[axis]

    cdef void visit(self, Py_ssize_t node, Py_ssize_t n_tries) noexcept nogil:
        cdef Py_ssize_t axis, _, dim = self.state.at.dim
        cdef double *values = &self.state.values[0]
        cdef double *position = values + node * dim
        cdef double variance = values[self.state.at.position_variance]
        cdef double current = self.state.likelihood.of_node(node)
        cdef double proposed, log_stretch, travelled, prior, new_prior

        self.find_centre(node)
        if not self.has_means:
            self.prior.lift(values, node)
        prior = self.log_prior(values, node)
        for _ in range(n_tries):
            log_stretch = RADIAL_SD * random_standard_normal(self.state.rng)
            self.propose(position, exp(log_stretch))
            self.state.model.load_node(values, node)
            proposed = self.state.likelihood.of_node(node)
            new_prior = self.log_prior(values, node)
            travelled = square_gap(position, &self.origin[0], dim)
            # The proposal's density at a point is proportional to radius ** -dim.
            if self.accept(proposed - current + new_prior - prior, dim * log_stretch):
                self.state.log_likelihood += proposed - current
                current, prior = proposed, new_prior
            else:
                for axis in range(dim):
                    position[axis] = self.origin[axis]
            self.tries[node] += 1
            if travelled > self.reach[node] * variance:
                self.escapes[node] += self.last_probability
        self.prior.drop(values, node, self.state.rng)
        self.state.model.load_node(values, node)

# Rigid moves of whole connected components.

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int8_t, int64_t
from libc.string cimport memcpy


cdef enum Rigid:
    SWAP_DIRECTIONS, SWAP_CENTRES, FLIP, TURN, ORBIT, N_KINDS


cdef class ComponentMove(Move):
    """Turns, mirrors or relocates components, or exchanges two.

    No edge says how components face each other, but to turn over node by node, one would
    have to fold through itself. They lie packed round the origin, so few such proposals
    succeed, and each must be cheap. A run of them is therefore judged on the dyads where
    components touch, and its end point once on the whole likelihood. Every proposal is symmetric
    and preserves volume, so the run is reversible and the move exact.
    """

    cdef const int64_t[::1] starts, members, labels
    cdef Py_ssize_t n_components, n_tries
    cdef double faint, reach
    cdef double[::1] first_positions, last_positions, normal, centre, other_centre
    cdef double[::1] contacts  # of each component where it now lies; infinite until needed
    cdef int64_t[::1] neighbours
    cdef Prior position_prior
    cdef PairSums touching

    def __init__(self, State state, components, double tries_each, double faint):
        super().__init__(state)
        self.faint, self.position_prior = faint, state.model.priors["positions"]
        self.touching = PairSums(state.model, state.likelihood.coupling.at.form & LSM_PARTIAL)
        self.n_components = len(components)
        self.n_tries = round(tries_each * max(len(components) - 1, 0))
        self.starts = np.cumsum([0] + [len(nodes) for nodes in components], dtype=np.int64)
        self.members = np.concatenate([np.zeros(0, np.int64), *components], dtype=np.int64)
        labels = np.full(state.at.n_nodes, -1, dtype=np.int64)
        for label, nodes in enumerate(components):
            labels[nodes] = label
        self.labels = labels
        self.first_positions, self.last_positions = np.zeros((2, state.at.overall))
        self.normal, self.centre, self.other_centre = np.zeros((3, state.at.dim))
        self.contacts = np.zeros(len(components))
        self.neighbours = np.zeros(state.at.n_nodes, dtype=np.int64)

    cdef void apply(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef size_t n_bytes = self.state.at.overall * sizeof(double)
        cdef double log_likelihood, gain = 0, accepted = self.accepted
        cdef Py_ssize_t _
        if not self.n_tries:
            return
        memcpy(&self.first_positions[0], values, n_bytes)
        memcpy(&self.last_positions[0], values, n_bytes)
        self.reach = self.find_reach()
        self.touching.coupling.load_from(&self.touching.at)
        self.contacts[:] = INFINITY
        for _ in range(self.n_tries):
            if not self.state.stopped():
                gain += self.try_once()
        if self.accepted == accepted:
            return

        log_likelihood = self.state.likelihood.of_layers(0, self.state.at.n_layers)
        if self.passes(log_likelihood - self.state.log_likelihood - gain):
            self.state.log_likelihood = log_likelihood
        else:
            self.accepted = accepted
            memcpy(values, &self.first_positions[0], n_bytes)
            self.state.likelihood.load(values)

    cdef bint passes(self, double log_ratio) noexcept nogil:
        return self.drop_correction or log_ratio > -random_standard_exponential(self.state.rng)

    cdef Py_ssize_t pick(self, Py_ssize_t count) noexcept nogil:
        return <Py_ssize_t>(random_standard_uniform(self.state.rng) * count)

    cdef double try_once(self) noexcept nogil:
        """Make one try, and return what the log-likelihood of the touching dyads has gained."""
        cdef const double *values = &self.state.values[0]
        cdef Rigid kind = <Rigid>self.pick(N_KINDS)
        cdef Py_ssize_t moved[2]
        cdef Py_ssize_t i, n_moved = 2 if kind <= SWAP_CENTRES else 1
        cdef double old = 0, new = 0, floor

        moved[0] = self.pick(self.n_components)
        moved[1] = (moved[0] + 1 + self.pick(self.n_components - 1)) % self.n_components
        # Dyads between the two count twice here, but a swap leaves them as they are.
        for i in range(n_moved):
            if self.contacts[moved[i]] == INFINITY:
                self.contacts[moved[i]] = self.contact(moved[i], -INFINITY)
            old += self.contacts[moved[i]]
        floor = old - random_standard_exponential(self.state.rng)
        floor += self.position_prior.log_density(values)
        self.propose(kind, moved[0], moved[1])
        floor -= self.position_prior.log_density(values)
        for i in range(n_moved):
            if new > floor:
                new += self.contact(moved[i], floor - new)

        self.proposed += 1
        if new > floor:
            self.accepted += 1
            memcpy(&self.last_positions[0], values, self.state.at.overall * sizeof(double))
            self.contacts[:] = INFINITY
            return new - old
        for i in range(n_moved):
            self.put_back(moved[i])
        return 0

    cdef void propose(self, Rigid kind, Py_ssize_t component, Py_ssize_t other) noexcept nogil:
        cdef Py_ssize_t axis, dim = self.state.at.dim
        cdef double *normal = &self.normal[0]
        cdef double *centre = &self.centre[0]
        cdef double *other_centre = &self.other_centre[0]
        cdef double ratio
        self.find_centre(component, centre)
        self.find_centre(other, other_centre)
        self.draw_normal()
        if kind == SWAP_CENTRES:
            for axis in range(dim):
                normal[axis] = other_centre[axis] - centre[axis]
                centre[axis] += 0.5 * normal[axis]
        elif kind == SWAP_DIRECTIONS and dim > 1:  # each stays as far from the origin
            ratio = sqrt(dot(centre, centre, dim) / dot(other_centre, other_centre, dim))
            for axis in range(dim):
                normal[axis] = centre[axis] - ratio * other_centre[axis]
        elif kind == FLIP and dim > 1:  # the same side goes on facing the origin
            ratio = dot(normal, centre, dim) / dot(centre, centre, dim)
            for axis in range(dim):
                normal[axis] -= ratio * centre[axis]
        if kind in (SWAP_DIRECTIONS, ORBIT):
            self.centre[:] = 0

        self.mirror(component)
        if kind <= SWAP_CENTRES:
            self.mirror(other)
        elif kind in (TURN, ORBIT) and self.pick(2):  # two mirrors make a rotation
            self.draw_normal()
            self.mirror(component)

    cdef void draw_normal(self) noexcept nogil:
        cdef Py_ssize_t axis
        for axis in range(self.state.at.dim):
            self.normal[axis] = random_standard_normal(self.state.rng)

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
        cdef const double *normal = &self.normal[0]
        cdef double *position
        cdef double height, square = dot(normal, normal, dim)
        cdef double offset = dot(&self.centre[0], normal, dim)
        for i in range(self.starts[component], self.starts[component + 1]):
            position = &self.state.values[self.members[i] * dim]
            height = dot(position, normal, dim) - offset
            for axis in range(dim):
                position[axis] -= 2 * height / square * normal[axis]
            self.state.model.load_node(&self.state.values[0], self.members[i])

    cdef void put_back(self, Py_ssize_t component) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t i, first, dim = self.state.at.dim
        for i in range(self.starts[component], self.starts[component + 1]):
            first = self.members[i] * dim
            memcpy(values + first, &self.last_positions[first], dim * sizeof(double))
            self.state.model.load_node(values, self.members[i])

    cdef double find_reach(self) noexcept nogil:
        """Find the squared distance at which a typical dyad's log-odds are faint in every layer
        that has one."""
        cdef const lsm_dyads *dyads = &self.state.likelihood.outgoing
        cdef Py_ssize_t i, layer, first, n = self.state.at.n_nodes
        cdef double terms, reach = 0
        for layer in range(self.state.at.n_layers):
            terms, first = 0, layer * self.state.likelihood.shape.stride
            for i in range(first, first + n):
                terms += dyads.row_terms[i] + dyads.column_terms[i]
            if dyads.beta[layer] > 0:
                reach = max(reach, (terms / n - self.faint) / dyads.beta[layer])
        return reach

    cdef Py_ssize_t find_neighbours(self, Py_ssize_t component) noexcept nogil:
        """List the other nodes that are in reach of the component's bounding ball."""
        cdef const double *values = &self.state.values[0]
        cdef Py_ssize_t i, count = 0, dim = self.state.at.dim
        cdef double radius = 0
        self.find_centre(component, &self.centre[0])
        for i in range(self.starts[component], self.starts[component + 1]):
            radius = max(radius, square_gap(values + self.members[i] * dim, &self.centre[0], dim))
        radius = (sqrt(radius) + sqrt(self.reach)) ** 2
        for i in range(self.state.at.n_nodes):
            self.neighbours[count] = i
            if self.labels[i] != component:
                count += square_gap(values + i * dim, &self.centre[0], dim) < radius
        return count

    cdef double contact(self, Py_ssize_t component, double floor) noexcept nogil:
        """Return the log-likelihood of a component's dyads with others in reach, or any value under
        the floor."""
        cdef const double *values = &self.state.values[0]
        cdef Py_ssize_t i, j, node, dim = self.state.at.dim
        cdef Py_ssize_t n_neighbours = self.find_neighbours(component)
        self.touching.total = 0
        for i in range(self.starts[component], self.starts[component + 1]):
            node = self.members[i]
            for j in range(n_neighbours):
                if square_gap(
                    values + node * dim, values + self.neighbours[j] * dim, dim
                ) < self.reach:
                    self.touch(node, self.neighbours[j])
            if self.touching.size:
                self.touching.flush()
            if self.touching.total < floor:
                break
        return self.touching.total

    cdef void touch(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k, cell, n_layers = self.state.at.n_layers
        cdef int8_t *signs = self.touching.signs + self.touching.size
        for k in range(n_layers):
            cell = (i * n_layers + k) * self.state.likelihood.shape.stride + j
            signs[k * CHUNK] = self.state.likelihood.outgoing.signs[cell]
            signs[(n_layers + k) * CHUNK] = self.state.likelihood.incoming.signs[cell]
        self.touching.push(i, j, i, j, 1)


cdef inline double square_gap(const double *one, const double *two, Py_ssize_t dim) noexcept nogil:
    cdef Py_ssize_t axis
    cdef double result = 0
    if dim == 2:  # the usual case, without a loop's overhead
        return (one[0] - two[0]) * (one[0] - two[0]) + (one[1] - two[1]) * (one[1] - two[1])
    for axis in range(dim):
        result += (one[axis] - two[axis]) * (one[axis] - two[axis])
    return result

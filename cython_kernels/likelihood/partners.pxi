# The log-likelihood of one node's pairs: exact, or estimated at a cost that follows its ties.

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.string cimport memcpy


cdef class PartnerDraws(TreeDraws):
    """Draws partners for one node. ``rates`` is (node, layer), and has how many to expect."""

    cdef const double[:, ::1] rates
    cdef const int64_t[::1] leaf_of
    cdef double[::1] weights  # of each node; the ``count`` nodes in ``drawn`` have any
    cdef int32_t[::1] drawn
    cdef Py_ssize_t count
    cdef double uniforms[2]

    def __init__(self, Model model, proposal, lows, highs, rates):
        super().__init__(model.shape, proposal, lows, highs)
        self.beta, self.rates, self.leaf_of = model.predictor.at.beta, rates, proposal.leaf_of
        self.weights, self.drawn = np.zeros(len(rates)), np.zeros(len(rates), np.int32)

    cdef void draw(self, Py_ssize_t node, bitgen_t *rng) noexcept nogil:
        """Draw a node's partners, so that every other node's weight has an expectation of 1."""
        cdef Py_ssize_t i
        cdef const double *flows = &self.rates[node, 0]
        for i in range(self.count):
            self.weights[self.drawn[i]] = 0
        for i in range(2):
            self.uniforms[i] = random_standard_uniform(rng)
        self.leaf, self.count = self.leaf_of[node], 0
        self.descend(
            1, 0, flows, total(flows, self.n_layers), BUNDLE * random_standard_uniform(rng)
        )

    cdef void draw_bundle(self, Py_ssize_t other, const double *flows, double flow) noexcept nogil:
        cdef Py_ssize_t _, i, k, lane, node
        cdef double rate
        for _ in range(BUNDLE):
            for i in range(2):
                self.uniforms[i] += STRIDES[i]
                self.uniforms[i] -= <int>self.uniforms[i]
            k = self.find_layer(flows, self.uniforms[0] * flow)
            lane, rate = find_lane(&self.steps[other, k, 0], self.uniforms[1]), 0
            for k in range(self.n_layers):
                rate += flows[k] * (self.steps[other, k, lane + 1] - self.steps[other, k, lane])
            node = self.members[other, lane]
            if not self.weights[node]:
                self.drawn[self.count] = node
                self.count += 1
            self.weights[node] += 1 / rate


cdef class Partners(PairSums):
    """A user calls ``start`` for a node, any ``add_untied``, and ``choose_rest``. It may then ask
    for the node's log-likelihood any number of times.

    The pairs with a tie or a missing dyad are listed, as in model/gaps.py. Those and the added
    ones count exactly. So do the rest, unless there are ``draws`` to sample them.
    """

    cdef PartnerDraws draws
    cdef const int64_t[::1] starts, listed
    cdef const int8_t[:, ::1] listed_signs
    cdef const uint8_t[:, ::1] present
    cdef Py_ssize_t node, count, visit
    cdef int64_t[::1] chosen, last_visit  # The second says when each node was last considered.
    cdef int8_t[:, ::1] chosen_signs
    cdef double[::1] chosen_weights

    def __init__(self, Model model, gaps):
        self.starts, self.listed, signs = gaps.listed_pairs
        super().__init__(model, model.coupled and ((signs[:, 0] == 0) != (signs[:, 1] == 0)).any())
        n, width = model.shape.at.n_nodes, 2 * model.shape.at.n_layers
        self.listed_signs = signs.reshape(-1, width)
        self.present = np.ascontiguousarray(gaps.observed.present.T, np.uint8)
        self.chosen, self.last_visit = np.full((2, n), -1, dtype=np.int64)
        self.chosen_signs, self.chosen_weights = np.zeros((n, width), np.int8), np.zeros(n)

    cdef void start(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i, width = self.chosen_signs.shape[1]
        self.visit += 1
        self.node, self.count, self.last_visit[node] = node, 0, self.visit
        for i in range(self.starts[node], self.starts[node + 1]):
            self.last_visit[self.listed[i]] = self.visit
            memcpy(&self.chosen_signs[self.count, 0], &self.listed_signs[i, 0], width)
            self.chosen[self.count], self.chosen_weights[self.count] = self.listed[i], 1
            self.count += 1

    cdef void choose_rest(self, bitgen_t *rng) noexcept nogil:
        cdef Py_ssize_t i, group = self.shape.group_of[self.node]
        if self.draws is None:
            for i in range(self.shape.size_of(group)):
                self.add_untied(self.shape.members_of(group)[i], 1)
            return
        self.draws.draw(self.node, rng)
        for i in range(self.draws.count):
            self.add_untied(self.draws.drawn[i], self.draws.weights[self.draws.drawn[i]])

    cdef inline void add_untied(self, Py_ssize_t other, double weight) noexcept nogil:
        """Add a pair without ties, unless it has been added or has no observed dyad."""
        cdef Py_ssize_t k, n_layers = self.shape.at.n_layers
        cdef Py_ssize_t own = self.shape.modes[self.node], theirs = self.shape.modes[other]
        cdef int8_t *signs = &self.chosen_signs[0, 0] + 2 * n_layers * self.count
        cdef bint is_seen, is_any_seen = False
        if self.last_visit[other] == self.visit:
            return
        self.last_visit[other] = self.visit
        for k in range(n_layers):
            is_seen = self.present[self.node, k] and self.present[other, k] and (
                self.shape.allows(k, own, theirs) or self.shape.allows(k, theirs, own)
            )
            signs[k], signs[n_layers + k] = -is_seen, -(is_seen and self.shape.at.directed)
            is_any_seen |= is_seen
        self.chosen[self.count], self.chosen_weights[self.count] = other, weight
        self.count += is_any_seen

    cdef double log_likelihood(self) noexcept nogil:
        cdef Py_ssize_t p, row
        self.total = 0
        for p in range(self.count):
            for row in range(self.chosen_signs.shape[1]):
                self.signs[row * CHUNK + self.size] = self.chosen_signs[p, row]
            self.push(self.node, self.chosen[p], self.node, self.chosen[p], self.chosen_weights[p])
        self.flush()
        return self.total

    def of(self, Py_ssize_t node, generator):
        """Return the log-likelihood of a node with a gap, at the values that the model has."""
        self.coupling.load_from(&self.at)
        self.start(node)
        self.choose_rest(bits_of(generator))
        return self.log_likelihood()

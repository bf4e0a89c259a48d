# Draws pairs of nodes by their activity and their nearness, with the weights that undo that.

from libc.stdint cimport int64_t


cdef class PairDraws(TreeDraws):
    """Every leaf draws pairs, between its own nodes and those of the leaves that it reaches."""

    cdef ListedSums sums
    cdef Py_ssize_t n_waiting
    cdef DrawnPair[CHUNK] waiting
    cdef const double[:, ::1] offsets
    cdef double uniforms[3]

    def __init__(self, ListedSums sums, proposal, lows, highs, offsets):
        """``offsets`` has four uniform numbers for each leaf, which decide all its draws."""
        super().__init__(sums.shape, proposal, lows, highs)
        self.sums, self.beta, self.offsets = sums, sums.at.beta, offsets

    def add_leaves(self, const int64_t[::1] leaves):
        """Draw these leaves' pairs. A leaf's activity is the number of pairs that it is expected to
        draw."""
        cdef Py_ssize_t place, i
        cdef const double *flows
        with nogil:
            for place in range(leaves.shape[0]):
                self.leaf = leaves[place]
                for i in range(3):
                    self.uniforms[i] = self.offsets[self.leaf, i + 1]
                flows = &self.activity[self.first_leaf + self.leaf, 0]
                self.descend(
                    1, 0, flows, total(flows, self.n_layers), BUNDLE * self.offsets[self.leaf, 0]
                )
            self.hand_over()
            self.sums.flush()

    cdef void draw_bundle(self, Py_ssize_t other, const double *flows, double flow) noexcept nogil:
        """Draw a layer by its flow, and a node of each leaf by its activity there. Each step is
        taken for the whole bundle before the next, so that the pairs' long waits overlap."""
        cdef Py_ssize_t i, k, p, layer, first = self.n_waiting
        cdef Py_ssize_t[BUNDLE] firsts, seconds
        cdef double[BUNDLE] rates
        cdef const float *own = &self.steps[self.leaf, 0, 0]
        cdef const float *theirs = &self.steps[other, 0, 0]
        for p in range(BUNDLE):
            for i in range(3):
                self.uniforms[i] += STRIDES[i]
                self.uniforms[i] -= <int>self.uniforms[i]
            layer, rates[p] = self.find_layer(flows, self.uniforms[0] * flow), 0
            firsts[p] = find_lane(own + layer * (LSM_LANES + 1), self.uniforms[1])
            seconds[p] = find_lane(theirs + layer * (LSM_LANES + 1), self.uniforms[2])
        for k in range(self.n_layers):
            for p in range(BUNDLE):
                rates[p] += flows[k] * (own[firsts[p] + 1] - own[firsts[p]]) * (
                    theirs[seconds[p] + 1] - theirs[seconds[p]]
                )
            own, theirs = own + LSM_LANES + 1, theirs + LSM_LANES + 1
        for p in range(BUNDLE):
            self.waiting[first + p].i = self.members[self.leaf, firsts[p]]
            self.waiting[first + p].j = self.members[other, seconds[p]]
            # Either node may draw the other, so each draw stands for half.
            self.waiting[first + p].weight = 0.5 / rates[p]
        self.n_waiting += BUNDLE
        if self.n_waiting == CHUNK:
            self.hand_over()

    cdef void hand_over(self) noexcept nogil:
        self.sums.add_unlisted(self.waiting, self.n_waiting)
        self.n_waiting = 0

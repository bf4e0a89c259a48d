# The thresholds of senders who are at their cap; model/terms/thresholds.py states the likelihood.

from libc.math cimport log
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

# A full row's factor is kept above the first number. Its gradient comes from a finite difference,
# whose step is the second number over the factor, or the third if that is smaller.
cdef double LEAST_ROW_FACTOR = 1e-12, RISE = 1e-8, LONGEST_RISE = 1e-2


cdef class ThresholdsKernel(Term):
    """A threshold is taken off its sender's term.

    The further factor of a full row is a sum of derivatives of the pairs' log-likelihoods, each by
    the log-odds of one of its ties. So the factor's gradient is the change in those pairs' gradient
    when those log-odds are raised a little.
    """

    cdef Py_ssize_t first, room
    cdef PairList pairs  # those with a tie in a full row
    cdef const int8_t[:, ::1] signs  # [pair][direction and layer]
    cdef const int64_t[::1] layers, starts  # of each full row's ties, and then the end
    cdef const int64_t[::1] tie_pairs, tie_lines  # A line is a direction in a layer.
    # Each node has a list of the full rows that it sends or is named in, and one of all their
    # pairs. A last list of each kind has them all.
    cdef const int64_t[::1] row_starts, listed_rows, pair_starts, listed_pairs
    cdef double *thresholds  # [layer][stride]
    cdef double *by_threshold

    # The rest is working memory for the pairs of one list, mostly as [line][place in the list].
    cdef Coupling coupling
    cdef int32_t *places  # of each pair
    cdef int32_t *dyads[2]
    cdef int8_t *listed_signs
    cdef double *slopes
    cdef double *raised
    cdef Predictor by_coupling, raised_by_coupling

    def __init__(self, term, layout, Shape shape):
        super().__init__(term, layout, shape)
        cdef Py_ssize_t size = self.n_layers * self.stride
        self.first, self.room = layout["thresholds"].start, padded(len(term.pairs))
        self.pairs = PairList(shape, self.room)
        for i, j in term.pairs.tolist():
            self.pairs.append(i, j, i, j)
        self.signs, self.layers, self.starts = term.signs, term.layers, term.starts
        self.tie_pairs, self.tie_lines = term.tie_pairs, term.tie_lines
        self.row_starts, self.listed_rows = term.rows_by_node
        self.pair_starts, self.listed_pairs = term.pairs_by_node
        shape.thresholds = self.thresholds = shape.zeros(size)
        self.by_threshold = self.pairs.zeros(size)

        size = 2 * self.n_layers * self.room
        self.coupling = Coupling(shape, shape.joins_directions and term.has_half_seen_pairs)
        self.places = <int32_t *>self.pairs.zeros(self.room)
        self.dyads[0] = <int32_t *>self.pairs.zeros(self.room)
        self.dyads[1] = <int32_t *>self.pairs.zeros(self.room)
        self.listed_signs = <int8_t *>self.pairs.zeros(size // 8)
        self.slopes, self.raised = self.pairs.zeros(size), self.pairs.zeros(size)
        self.by_coupling, self.raised_by_coupling = Predictor(shape, False), Predictor(shape, False)

    cdef void refill(self, const double *values, const Gap *gap) noexcept nogil:
        cdef Py_ssize_t i, s, dyad
        for i in range(self.pair_starts[gap.node], self.pair_starts[gap.node + 1]):
            dyad = 2 * self.listed_pairs[i]
            if gap.node == self.pairs.ends[dyad] or gap.node == self.pairs.ends[dyad + 1]:
                for s in range(gap.group.n_slots):
                    self.pairs.refill(gap.group.slots[s], dyad)
                    self.pairs.refill(gap.group.slots[s], dyad + 1)

    cdef void add_layer(
        self, const double *values, Py_ssize_t k, double *rows, double *columns
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_nodes):
            self.thresholds[k * self.stride + i] = values[self.first + k * self.n_nodes + i]
            rows[i] -= self.thresholds[k * self.stride + i]

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k, n = self.n_nodes
        for k in range(self.n_layers):
            add_scaled(out + self.first + k * n, 1, self.by_threshold + k * self.stride, n)

    cdef double log_likelihood(
        self, const lsm_predictor *at, const uint8_t *active, const lsm_predictor *gradient,
        bint exact,
    ) noexcept nogil:
        # A bond runs through the layers, so a change in one changes the factors in all.
        if self.pairs.shape.bonded:
            active = NULL
        cdef double result = self.of_list(at, self.n_nodes, active)
        cdef Py_ssize_t i
        if gradient:
            self.add_factors_gradient(at, gradient)
            # The weights add to the senders' derivatives later, and depend on no threshold.
            for i in range(self.n_layers * self.stride):
                self.by_threshold[i] = -gradient.rows[i]
        return result

    cdef double node_log_likelihood(self, const lsm_predictor *at, Py_ssize_t node) noexcept nogil:
        return self.of_list(at, node, NULL)

    cdef double of_list(
        self, const lsm_predictor *at, Py_ssize_t index, const uint8_t *active
    ) noexcept nogil:
        """Return the sum of the logs of the factors of one list's rows. Leave its pairs'
        derivatives in ``slopes``, and their log-odds in ``raised``, with each row's step added."""
        cdef Py_ssize_t i, tie, row, count = self.gather(at, index)
        cdef double factor, step, result = 0
        self.coupling.load_from(at)
        self.differentiate(self.slopes, count, self.by_coupling)
        for i in range(self.row_starts[index], self.row_starts[index + 1]):
            row, factor = self.listed_rows[i], 0
            if active and not active[self.layers[row]]:
                continue
            for tie in range(self.starts[row], self.starts[row + 1]):
                factor += self.slopes[self.place_of(tie)]
            factor = max(factor, LEAST_ROW_FACTOR)
            result += log(factor)
            step = min(RISE / factor, LONGEST_RISE)
            for tie in range(self.starts[row], self.starts[row + 1]):
                self.raised[self.place_of(tie)] += step
        return result

    cdef inline Py_ssize_t place_of(self, Py_ssize_t tie) noexcept nogil:
        return self.tie_lines[tie] * self.room + self.places[self.tie_pairs[tie]]

    cdef Py_ssize_t gather(self, const lsm_predictor *at, Py_ssize_t index) noexcept nogil:
        """Set out the signs and the log-odds of one list's pairs, and return their number."""
        cdef Py_ssize_t i, pair, line, first = self.pair_starts[index]
        cdef Py_ssize_t count = self.pair_starts[index + 1] - first
        cdef double *etas
        for i in range(count):
            pair = self.listed_pairs[first + i]
            self.places[pair], self.dyads[0][i], self.dyads[1][i] = i, 2 * pair, 2 * pair + 1
            for line in range(2 * self.n_layers):
                self.listed_signs[line * self.room + i] = self.signs[pair, line]
        for i in range(self.pairs.shape.at.n_maps):
            self.pairs.measure(at, i, self.dyads[0], count)
        for line in range(2 * self.n_layers):
            etas = self.slopes + line * self.room
            self.pairs.gather(
                at, line % self.n_layers, self.dyads[line // self.n_layers], count, etas
            )
            memcpy(self.raised + line * self.room, etas, count * sizeof(double))
        return count

    cdef void differentiate(self, double *etas, Py_ssize_t count, Predictor out) noexcept nogil:
        """Replace the log-odds by the derivatives by them, and set those by the coupling."""
        cdef Py_ssize_t half = self.n_layers * self.room
        cdef lsm_pairs pairs = lsm_pairs(
            0, count, self.room, etas, etas + half, self.listed_signs, self.listed_signs + half,
            self.coupling.active,
        )
        memset(out.at.beta, 0, out.size * sizeof(double))
        self.path.pair_likelihood(&self.coupling.at, &pairs, NULL, &out.at)

    cdef void add_factors_gradient(
        self, const lsm_predictor *at, const lsm_predictor *gradient
    ) noexcept nogil:
        """This comes after ``of_list`` for all the rows."""
        cdef Py_ssize_t i, line, count = self.pairs.size
        cdef double *changes
        self.differentiate(self.raised, count, self.raised_by_coupling)
        for line in range(2 * self.n_layers):
            changes = self.raised + line * self.room
            add_scaled(changes, -1, self.slopes + line * self.room, count)
            rescale(changes, 1 / RISE, count)
            self.pairs.scatter(
                at, line % self.n_layers, self.dyads[line // self.n_layers], count, changes,
                gradient,
            )
        self.pairs.finish(at, gradient)
        # The reciprocities, the bonds' strengths and their four shares lie together.
        for i in range(2 * self.n_layers + 4):
            gradient.reciprocity[i] += (
                self.raised_by_coupling.at.reciprocity[i] - self.by_coupling.at.reciprocity[i]
            ) / RISE

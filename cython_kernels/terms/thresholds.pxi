# The thresholds of senders who are at their cap; model/terms/thresholds.py states the likelihood.

from libc.math cimport exp, log
from libc.stdint cimport int32_t, int64_t, uint8_t


cdef class ThresholdsKernel(Term):
    """A threshold is taken off its sender's term. The further factor of each full row comes from a
    list of its ties, each of which is a pair of its own."""

    cdef Py_ssize_t first
    cdef PairList pairs
    cdef const int64_t[::1] layers, starts  # of each full row, and then the end
    cdef const int64_t[::1] node_starts, node_rows  # the rows that each node sends or is named in
    cdef double *thresholds  # [layer][stride]
    cdef double *by_threshold
    cdef double *etas

    def __init__(self, term, layout, Shape shape):
        super().__init__(term, layout, shape)
        cdef const int64_t[:, :] ties = term.ties
        cdef Py_ssize_t p, size = self.n_layers * self.stride
        self.first, self.pairs = layout["thresholds"].start, PairList(shape, len(ties))
        for p in range(ties.shape[0]):
            self.pairs.append(ties[p, 1], ties[p, 2], ties[p, 1], ties[p, 2])
        layers, senders = term.rows.nonzero()
        row_of = term.rows.cumsum().reshape(term.rows.shape)[term.ties[:, 0], term.ties[:, 1]] - 1
        self.layers = layers.astype(np.int64)
        self.starts = row_of.searchsorted(np.arange(len(layers) + 1)).astype(np.int64)
        nodes, rows = np.r_[senders, term.ties[:, 2]], np.r_[np.arange(len(layers)), row_of]
        self.node_rows = rows[np.argsort(nodes, kind="stable")].astype(np.int64)
        self.node_starts = np.sort(nodes).searchsorted(np.arange(self.n_nodes + 1)).astype(np.int64)
        shape.thresholds = self.thresholds = shape.zeros(size)
        self.by_threshold, self.etas = self.pairs.zeros(size), self.pairs.zeros(self.n_nodes)

    cdef void refill(self, const double *values, const Gap *gap) noexcept nogil:
        cdef Py_ssize_t i, p, s, row
        for i in range(self.node_starts[gap.node], self.node_starts[gap.node + 1]):
            row = self.node_rows[i]
            for p in range(self.starts[row], self.starts[row + 1]):
                for s in range(gap.group.n_slots):
                    self.pairs.refill(gap.group.slots[s], 2 * p)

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
        cdef Py_ssize_t i
        cdef double result = 0
        for i in range(self.layers.shape[0]):
            if not active or active[self.layers[i]]:
                result += self.of_row(at, i, gradient)
        if gradient:
            self.pairs.finish(at, gradient)
            # The weights add to the senders' derivatives later, and depend on no threshold.
            for i in range(self.n_layers * self.stride):
                self.by_threshold[i] = -gradient.rows[i]
        return result

    cdef double node_log_likelihood(self, const lsm_predictor *at, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i
        cdef double result = 0
        for i in range(self.node_starts[node], self.node_starts[node + 1]):
            result += self.of_row(at, self.node_rows[i], NULL)
        return result

    cdef double of_row(
        self, const lsm_predictor *at, Py_ssize_t row, const lsm_predictor *gradient
    ) noexcept nogil:
        """Return the log of the sum of logistic(t - eta), and add its derivatives."""
        cdef Py_ssize_t i, k = self.layers[row], size = self.starts[row + 1] - self.starts[row]
        cdef const int32_t *dyads = self.pairs.dyads[0] + self.starts[row]
        cdef double *etas = self.etas
        cdef double whole = 0
        self.pairs.measure(at, self.pairs.shape.maps[k], dyads, size)
        self.pairs.gather(at, k, dyads, size, etas)
        for i in range(size):
            etas[i] = 1 / (1 + exp(min(etas[i], 700)))
            whole += etas[i]
        if gradient:
            for i in range(size):
                etas[i] *= (etas[i] - 1) / whole
            self.pairs.scatter(at, k, dyads, size, etas, gradient)
        return log(whole)

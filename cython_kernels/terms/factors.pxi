# Multiplicative factors, which simd/additions.h applies. Undirected, both ends have the same.

from libc.math cimport exp, sqrt
from libc.string cimport memcpy

cdef int FACTOR_TRIES = 4
cdef double FACTOR_STEP = 2.4  # in sds of the logarithm of a factor's scale


cdef class FactorsKernel(Term):
    cdef Py_ssize_t count, weights
    cdef Py_ssize_t ends[2]  # where the senders' factors start, and the receivers'

    def __init__(self, term, layout, Shape shape):
        super().__init__(term, layout, shape)
        self.count, self.weights = term.n_factors, layout["factor_w"].start
        self.ends[0], self.ends[1] = [layout[name].start for name in term.ends]

    def moves(self, State state, tuning):
        return {"factor_scale": FactorScale(state, self)}

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t row, n = self.n_nodes
        for row in range(2 * self.count):
            memcpy(out.factors + row * self.stride, values + self.start_of(row), n * sizeof(double))
        memcpy(
            out.factor_weights, values + self.weights, self.n_layers * self.count * sizeof(double)
        )

    cdef inline Py_ssize_t start_of(self, Py_ssize_t row) noexcept nogil:
        """Return where one of the predictor's rows of factors is among the parameters."""
        return self.ends[row // self.count] + row % self.count * self.n_nodes

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t row, n = self.n_nodes
        for row in range(2 * self.count):
            add_scaled(out + self.start_of(row), 1, gradient.factors + row * self.stride, n)
        add_scaled(out + self.weights, 1, gradient.factor_weights, self.n_layers * self.count)


cdef class FactorScale(Move):
    """Multiplies one factor at one end by c, as its weights shrink to match. No log-odds change."""

    cdef FactorsKernel term

    def __init__(self, State state, FactorsKernel term):
        super().__init__(state)
        self.term = term

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t row, n_ends = 1 + (self.term.ends[0] != self.term.ends[1])
        for row in range(n_ends * self.term.count):
            self.walk(row, 3 - n_ends)
        self.state.likelihood.load(&self.state.values[0])

    cdef void walk(self, Py_ssize_t row, Py_ssize_t power) noexcept nogil:
        """Multiply a row of factors by a random c, and divide its weights by c to this power."""
        cdef Py_ssize_t k, _, n = self.term.n_nodes, n_layers = self.term.n_layers
        cdef Py_ssize_t count = self.term.count
        cdef double *factor = &self.state.values[self.term.start_of(row)]
        cdef double *weights = &self.state.values[self.term.weights + row % count]
        cdef double step = FACTOR_STEP / sqrt(2 * n + 2 * power * power * n_layers)
        cdef double of_nodes = dot(factor, factor, n), of_layers = 0, log_c = 0
        cdef double amount, grown, shrunk
        for k in range(n_layers):
            of_layers += weights[k * count] ** 2
        for _ in range(FACTOR_TRIES):
            amount = step * random_standard_normal(self.state.rng)
            grown, shrunk = of_nodes * exp(2 * amount), of_layers * exp(-2 * power * amount)
            if self.accept(
                (of_nodes + of_layers - grown - shrunk) / 2, (n - power * n_layers) * amount
            ):
                of_nodes, of_layers, log_c = grown, shrunk, log_c + amount
        rescale(factor, exp(log_c), n)
        for k in range(n_layers):
            weights[k * count] *= exp(-power * log_c)

# The paper's bounded effects, which alpha multiplies, and the ridges that they make.

from libc.math cimport INFINITY, exp, fabs
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

cdef enum:
    SOURCE, TARGET

cdef Py_ssize_t SCALE_TRIES = 4


cdef class PaperEffectsKernel(Term):
    """An undirected model has one block, which serves both ends of a dyad."""

    cdef Py_ssize_t alpha
    cdef Py_ssize_t blocks[2]
    cdef Py_ssize_t n_rows[2]  # 0 (none), 1 (constant) or n_layers (varying)
    cdef const int64_t[:, ::1] pinned  # (end, layer) nodes
    cdef double weight
    cdef bint directed

    def __init__(self, term, layout, shape):
        super().__init__(term, layout, shape)
        self.alpha, self.weight = layout["alpha"].start, term.code.effect_weight
        self.directed = term.code.directed
        pinned = np.zeros((2, self.n_layers), dtype=np.int64)
        for end, name in enumerate(term.code.effect_ends):
            if name is not None:
                self.blocks[end], self.n_rows[end] = layout[name].start, len(term.pinned[name])
                pinned[end] = term.pinned[name]
        self.pinned = pinned

    cdef Py_ssize_t row(self, int end, Py_ssize_t layer) noexcept nogil:
        """Return where a layer's effects start."""
        return self.blocks[end] + (layer * self.n_nodes if self.n_rows[end] > 1 else 0)

    cdef void add_layer(
        self, const double *values, Py_ssize_t k, double *rows, double *columns
    ) noexcept nogil:
        cdef double alpha = self.weight * values[self.alpha + k]
        if self.n_rows[<int>SOURCE]:
            self.path.add_scaled(rows, alpha, values + self.row(SOURCE, k), self.n_nodes)
        if self.n_rows[<int>TARGET]:
            self.path.add_scaled(columns, alpha, values + self.row(TARGET, k), self.n_nodes)

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k, row, n = self.n_nodes
        cdef const double *sums
        cdef int end
        for end in range(2):
            for k in range(self.n_layers if self.n_rows[end] else 0):
                sums = (gradient.columns if end else gradient.rows) + k * self.stride
                row = self.row(end, k)
                self.path.add_scaled(out + row, self.weight * values[self.alpha + k], sums, n)
                out[self.alpha + k] += self.weight * self.path.dot(values + row, sums, n)

    def moves(self, State state, tuning):
        moves = {"effect_scale": EffectScale(state, tuning.steps.get("effect_scale", 0.02), self)}
        if self.directed and self.n_rows[0] and self.n_rows[1]:
            moves["effect_shift"] = EffectShift(state, tuning.steps.get("effect_shift", 0.02), self)
        return moves


cdef class EffectRidge(Ridge):
    """A ridge along which only the dyads of the pinned effects change."""

    cdef PaperEffectsKernel term
    cdef Prior alpha_prior
    cdef int64_t[::1] nodes
    cdef uint8_t[::1] layers

    def __init__(self, State state, double step, PaperEffectsKernel term):
        super().__init__(state, step, 1, term.n_rows[0] != 1 and term.n_rows[1] != 1)
        self.term, self.alpha_prior = term, state.model.priors["alpha"]
        self.nodes = np.zeros(2 * term.n_layers, dtype=np.int64)
        self.layers = np.zeros(term.n_layers, dtype=np.uint8)

    cdef Py_ssize_t size_of(self, int end) noexcept nogil:
        return min(self.term.n_rows[end], self.end - self.first) * self.term.n_nodes

    cdef double map_effects(self, int end, double factor, double shift) noexcept nogil:
        """Map the free effects; return their number, or -inf if one leaves (-1, 1)."""
        cdef Py_ssize_t i, start = self.term.row(end, self.first), count = 0
        cdef const uint8_t *free = &self.state.free[0]
        cdef double *proposal = &self.proposal[0]
        for i in range(start, start + self.size_of(end)):
            if free[i]:
                proposal[i] = factor * proposal[i] + shift
                if not fabs(proposal[i]) < 1:
                    return -INFINITY
                count += 1
        return count

    cdef void copy(self, const double *source, double *target) noexcept nogil:
        cdef Py_ssize_t start, alpha = self.term.alpha
        cdef int end
        for end in range(2):
            start = self.term.row(end, self.first)
            memcpy(target + start, source + start, self.size_of(end) * sizeof(double))
        memcpy(target + alpha, source + alpha, self.term.n_layers * sizeof(double))

    cdef void load(self, const double *values) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.first, self.end):
            self.state.model.load_layer(values, k)

    cdef double changing_prior(self, const double *values) noexcept nogil:
        return self.alpha_prior.log_density(values)

    cdef bint changes_whole(self, Py_ssize_t k) noexcept nogil:
        return False

    cdef double changing_likelihood(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double result = 0
        for k in range(self.term.n_layers):
            self.layers[k] = self.first <= k < self.end
        for k in range(self.first, self.end):
            if not self.state.likelihood.coupled:
                result += self.changing_dyads(k)
            elif self.changes_whole(k):
                return self.state.likelihood.of_layers(self.first, self.end)
        if self.state.likelihood.coupled:
            result = self.changing_pairs()
        return result + self.state.model.log_likelihood(&self.layers[0], NULL, True)

    cdef double changing_dyads(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t sender = self.term.pinned[0, k], receiver = self.term.pinned[1, k]
        cdef double result = 0
        if self.changes_whole(k):
            return self.state.likelihood.of_ties(k, k + 1)
        if self.term.n_rows[0]:
            result += self.state.likelihood.of_row(sender, k, k + 1)
        if self.term.n_rows[1]:
            result += self.state.likelihood.of_column(receiver, k, k + 1)
        if self.term.n_rows[0] and self.term.n_rows[1]:  # where row and column cross, count once
            result -= self.state.likelihood.of_dyad(k, sender, receiver)
        return result

    cdef double changing_pairs(self) noexcept nogil:
        """Score every pair that has a pinned node, once."""
        cdef Py_ssize_t k, i, node, count = 0
        cdef double result = 0
        cdef int end
        self.state.likelihood.coupling.activate(self.first, self.end)
        for end in range(2):
            for k in range(self.first, self.end if self.term.n_rows[end] else 0):
                node = self.nodes[count] = self.term.pinned[end, k]
                i = 0
                while self.nodes[i] != node:
                    i += 1
                if i == count:
                    result += self.state.likelihood.of_pairs(node)
                    for i in range(count):
                        result -= self.state.likelihood.of_pair(node, self.nodes[i])
                    count += 1
        return result


cdef class EffectScale(EffectRidge):
    """The free alphas times c, and the free effects over c."""

    def __init__(self, State state, double step, PaperEffectsKernel term):
        super().__init__(state, step, term)
        # The effects' bounds stop trajectories on this ridge, and a try is cheap.
        self.tries = 1 if state.likelihood.coupled else SCALE_TRIES

    cdef double transform(self, double amount) noexcept nogil:
        cdef Py_ssize_t i
        cdef double c = exp(amount), shrunk = self.map_effects(SOURCE, 1 / c, 0)
        if self.term.directed:
            shrunk += self.map_effects(TARGET, 1 / c, 0)
        if shrunk == -INFINITY:
            return -INFINITY
        for i in range(self.term.alpha + self.first, self.term.alpha + self.end):
            if self.state.free[i]:
                self.proposal[i] *= c
                shrunk -= 1
        return -shrunk * amount

    cdef bint changes_whole(self, Py_ssize_t k) noexcept nogil:
        return not self.state.free[self.term.alpha + k]  # nothing offsets the effects' change


cdef class EffectShift(EffectRidge):
    """The free sender effects plus c, and the free receiver effects minus c."""

    cdef double transform(self, double amount) noexcept nogil:
        cdef double moved = self.map_effects(SOURCE, 1, amount)
        moved += self.map_effects(TARGET, 1, -amount)
        return -INFINITY if moved == -INFINITY else 0

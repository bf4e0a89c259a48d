# What covariates and nodes add to the weights; model/terms/weight_effects.py states it.

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset


cdef class WeightEffectsKernel(Term):
    """It gives each weighted tie an offset, which the families' loops read. They leave the
    derivative by it in ``by_offset``. A row of normals is one side of one layer.

    What depends on one end alone is first added up for each node, in ``parts``. A layer's ties are
    in the order of their sources.
    """

    cdef Py_ssize_t shifts, scales, normals, n_covariates, n_sides, n_weighted
    cdef const int64_t[:, ::1] starts  # [layer][source], and then the end
    cdef const int32_t[::1] targets
    cdef const int64_t[::1] of_pairs  # each covariate's row of pair_values, or -1
    cdef double[:, ::1] pair_values  # [row][tie]
    cdef const double[:, :, :, :] end_values  # [layer][covariate][end][node], whole in each layer
    cdef double[::1] offsets, by_offset
    cdef double[:, ::1] parts  # [end][node], or the derivatives by those
    cdef object term
    cdef const Covariate *covariates
    cdef const int64_t[::1] node_starts
    cdef const int64_t[:, ::1] node_ties, slots
    cdef const double[:, ::1] conversions

    def __init__(self, term, layout, Shape shape):
        super().__init__(term, layout, shape)
        cdef Py_ssize_t place, k
        self.term, self.n_sides, self.n_covariates = term, len(term.sides), len(term.covariates)
        self.shifts, self.scales = layout["weight_shifts"].start, layout["weight_scales"].start
        self.normals, self.n_weighted = layout["weight_normals"].start, len(term.layers)
        starts, ends, values = term.ties
        self.starts = np.array([
            first + ends[0, first:last].searchsorted(np.arange(self.n_nodes + 1))
            for first, last in zip(starts, starts[1:])
        ], dtype=np.int64)
        is_of_pairs = np.array([not x.ends for x in term.covariates])
        self.of_pairs = np.where(is_of_pairs, is_of_pairs.cumsum() - 1, -1).astype(np.int64)
        self.targets, self.pair_values = ends[1], values[is_of_pairs]
        self.end_values, self.parts = term.end_values, np.zeros((2, self.n_nodes))
        self.offsets, self.by_offset = np.zeros((2, ends.shape[1]))
        for place, k in enumerate(term.layers):
            shape.at.families[k].offsets = &self.offsets[self.starts[place, 0]]
            shape.at.families[k].by_offset = &self.by_offset[self.starts[place, 0]]
        if shape.n_gaps:
            self.covariates, self.conversions = shape.covariates, term.conversions
            self.node_starts, self.node_ties = term.ties_by_node
            self.slots = term.slots

    cdef void refill(self, const double *values, const Gap *gap) noexcept nogil:
        cdef Py_ssize_t i, c, f, place, tie, source, target, slot
        cdef double *own
        cdef double new
        for i in range(self.node_starts[gap.node], self.node_starts[gap.node + 1]):
            place, tie = self.node_ties[i, 0], self.node_ties[i, 1]
            target = self.targets[tie]
            source = self.node_ties[i, 2] if target == gap.node else gap.node
            for c in range(gap.group.n_covariates):
                f = gap.group.covariates[c]
                own = &self.pair_values[self.of_pairs[f], tie]
                slot = self.slots[place, self.of_pairs[f]]
                new = covariate_at(self.covariates + slot, source, target)
                new = new * self.conversions[f, 0] - self.conversions[f, 1]
                self.offsets[tie] += (
                    values[self.shifts + place * self.n_covariates + f] * (new - own[0])
                )
                own[0] = new

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t place, f, end, row, i, tie, n = self.n_nodes
        cdef const int64_t *starts
        cdef const double *shifts
        cdef const int32_t *targets = &self.targets[0]
        cdef double *offsets = &self.offsets[0]
        cdef double *parts = &self.parts[0, 0]
        cdef double own
        for place in range(self.n_weighted):
            starts = &self.starts[place, 0]
            shifts = values + self.shifts + place * self.n_covariates
            memset(parts, 0, 2 * n * sizeof(double))
            for end in range(2 if self.n_sides else 0):
                row = place * self.n_sides + end % self.n_sides
                self.path.add_scaled(
                    parts + end * n, values[self.scales + row], values + self.normals + row * n, n
                )
            for f in range(self.n_covariates):
                if self.of_pairs[f] < 0:
                    self.path.add_scaled(parts, shifts[f], &self.end_values[place, f, 0, 0], 2 * n)
            for i in range(n):
                own = parts[i]
                for tie in range(starts[i], starts[i + 1]):
                    offsets[tie] = own + parts[n + targets[tie]]
            for f in range(self.n_covariates):
                if self.of_pairs[f] >= 0:
                    self.path.add_scaled(
                        offsets + starts[0], shifts[f],
                        &self.pair_values[self.of_pairs[f], starts[0]], starts[n] - starts[0],
                    )

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t place, f, end, row, i, tie, normals, n = self.n_nodes
        cdef const int64_t *starts
        cdef const int32_t *targets = &self.targets[0]
        cdef const double *by_offset = &self.by_offset[0]
        cdef double *parts = &self.parts[0, 0]
        cdef double *by_shift
        for place in range(self.n_weighted):
            starts = &self.starts[place, 0]
            by_shift = out + self.shifts + place * self.n_covariates
            memset(parts + n, 0, n * sizeof(double))
            for i in range(n):
                parts[i] = total(by_offset + starts[i], starts[i + 1] - starts[i])
            for tie in range(starts[0], starts[n]):
                parts[n + targets[tie]] += by_offset[tie]
            for f in range(self.n_covariates):
                if self.of_pairs[f] < 0:
                    by_shift[f] += self.path.dot(parts, &self.end_values[place, f, 0, 0], 2 * n)
                else:
                    by_shift[f] += self.path.dot(
                        by_offset + starts[0], &self.pair_values[self.of_pairs[f], starts[0]],
                        starts[n] - starts[0],
                    )
            for end in range(2 if self.n_sides else 0):
                row = place * self.n_sides + end % self.n_sides
                normals = self.normals + row * n
                out[self.scales + row] += self.path.dot(parts + end * n, values + normals, n)
                self.path.add_scaled(out + normals, values[self.scales + row], parts + end * n, n)

    def moves(self, State state, tuning):
        if not self.n_sides:
            return {}
        moves = {"weight_rescale": WeightRescale(state, self)}
        if self.term.end_values.any():
            moves["weight_exchange"] = WeightExchange(state, self)
        return moves


cdef class WeightRescale(Move):
    """Holds the effects of the nodes that have weighted ties, and draws their sd given those."""

    cdef WeightEffectsKernel term
    cdef const uint8_t[:, ::1] is_tied
    cdef double precision  # of the sd's prior

    def __init__(self, State state, WeightEffectsKernel term):
        super().__init__(state)
        self.term, self.is_tied = term, (term.term.degrees > 0).view(np.uint8)
        self.precision = state.layout.blocks["weight_scales"].prior.sd ** -2

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t row, i, count, n = self.state.at.n_nodes
        cdef double *scales = &self.state.values[self.term.scales]
        cdef double *normals
        cdef double squares, factor
        for row in range(self.is_tied.shape[0]):
            normals, count, squares = &self.state.values[self.term.normals + row * n], 0, 0
            for i in range(n):
                count += self.is_tied[row, i]
                squares += self.is_tied[row, i] * normals[i] * normals[i]
            if count < 2 or not squares > 0:
                continue
            # The proposal is the distribution that the sd would have under a flat prior.
            factor = sqrt(0.5 * squares / random_standard_gamma(self.state.rng, 0.5 * (count - 1)))
            if self.accept(0, 0.5 * self.precision * scales[row] ** 2 * (1 - factor * factor)):
                scales[row] *= factor
                for i in range(n):
                    normals[i] /= factor if self.is_tied[row, i] else 1
        self.state.likelihood.load(&self.state.values[0])


cdef class WeightExchange(Move):
    """Passes some of a node covariate's effect to the nodes' own effects, or takes some from them.

    No offset changes, so the amount is normal under the priors, and is drawn exactly.
    """

    cdef WeightEffectsKernel term
    cdef const uint8_t[:, ::1] is_tied
    cdef double precision  # of a covariate's effect, under its prior

    def __init__(self, State state, WeightEffectsKernel term):
        super().__init__(state)
        self.term = term
        self.is_tied = (term.term.degrees > 0).view(np.uint8)
        self.precision = state.layout.blocks["weight_shifts"].prior.sd ** -2

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t place, f
        for place in range(self.term.n_weighted):
            for f in range(self.term.n_covariates):
                self.exchange(place, f)
        self.state.likelihood.load(&self.state.values[0])

    cdef void exchange(self, Py_ssize_t place, Py_ssize_t f) noexcept nogil:
        cdef Py_ssize_t row, i, n = self.state.at.n_nodes, n_sides = self.term.n_sides
        cdef double *shift = &self.state.values[self.term.shifts + place * self.term.n_covariates]
        cdef double *normals = &self.state.values[self.term.normals]
        cdef double precision = self.precision, pull = -self.precision * shift[f], x, amount
        for row in range(place * n_sides, (place + 1) * n_sides):
            for i in range(n):
                x = self.rate(f, row, i)
                precision += x * x
                pull += x * normals[row * n + i]
        if precision == self.precision:  # It is a covariate of pairs.
            return
        amount = random_standard_normal(self.state.rng) / sqrt(precision)
        amount += 0 if self.drop_correction else pull / precision
        self.accept(0, 0)
        shift[f] += amount
        for row in range(place * n_sides, (place + 1) * n_sides):
            for i in range(n):
                normals[row * n + i] -= amount * self.rate(f, row, i)

    cdef inline double rate(self, Py_ssize_t f, Py_ssize_t row, Py_ssize_t i) noexcept nogil:
        """Return how far a node's normal must fall as the covariate's effect rises by 1."""
        cdef Py_ssize_t n_sides = self.term.n_sides
        cdef double x = self.term.end_values[row // n_sides, f, row % n_sides, i]
        return self.is_tied[row, i] * x / self.state.values[self.term.scales + row]

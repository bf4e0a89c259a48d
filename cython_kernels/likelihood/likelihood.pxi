# The log-likelihood of all dyads, its gradient, and the edge probabilities.

from libc.math cimport exp, expm1, fabs, log, log1p
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.string cimport memcpy


cdef class Likelihood(Holder):
    """The data, which threads share, and one thread's working memory.

    The ``of_*`` methods evaluate whatever was last loaded. An undirected pair is stored
    once, above the diagonal, so that a node's dyads are always its row and its column.

    A row has the members of its node's group. With several groups, the loops see one of them at a
    time through a window, as if it were a network of its own.
    """

    cdef Model model
    cdef const lsm_path *path
    cdef const lsm_shape *shape
    cdef Shape sizes
    cdef lsm_shape of_rows  # the same as shape, with a row's width as its stride
    cdef lsm_dyads outgoing, incoming
    cdef lsm_dyads first_rows[2]  # those two, for the first node
    cdef Window window, rate_window
    cdef Py_ssize_t held  # the group that the window has, and that cannot have changed; or -1
    cdef lsm_counts ties
    cdef readonly GradientThreads threads
    cdef Coupling coupling
    cdef bint coupled, factored
    cdef lsm_pairs pairs
    cdef const int8_t *no_signs
    cdef double *bonds
    cdef const uint8_t[:, ::1] rates  # for each layer of rates, a mask of the layers with it alone
    cdef const int32_t *spans  # for each group and mode, where its possible partners begin and end
    cdef float *cell_covariates
    cdef const int64_t[:, :, ::1] gap_cells  # [gap][partner][direction]: places there, or -1
    cdef Py_ssize_t slot_size  # how far those are from one slot's to the next's

    def __init__(self, packed):
        packed = packed.writable()
        self.model = Model(packed.posterior, packed.path)
        self.path, self.shape = self.model.shape.path, &self.model.shape.at
        cdef const lsm_predictor *at = &self.model.predictor.at
        self.sizes, self.of_rows, self.held = self.model.shape, self.shape[0], -1
        self.of_rows.stride = self.sizes.width
        cdef Py_ssize_t size = self.shape.n_layers * self.sizes.width
        cdef const lsm_predictor *whole = at
        if self.sizes.n_groups > 1:
            self.window, self.rate_window = Window(self.sizes), Window(self.sizes)
            at = &self.window.at

        self.outgoing = lsm_dyads(
            signs=<int8_t *>self.hold(packed.signs),
            covariates=<double *>self.hold(packed.covariates),
            row_terms=at.rows, column_terms=at.columns, coordinates=at.coordinates, beta=whole.beta,
            coefficients=at.coefficients, row_factors=at.factors,
            column_factors=at.factors + self.shape.n_factors * self.sizes.width,
            factor_weights=whole.factor_weights, distances=self.zeros(self.sizes.width),
        )
        self.incoming = self.outgoing
        self.incoming.signs = <int8_t *>self.hold(packed.transposed_signs)
        self.incoming.covariates = <double *>self.hold(packed.transposed_covariates)
        self.incoming.row_terms, self.incoming.column_terms = at.columns, at.rows
        self.incoming.row_factors = self.outgoing.column_factors
        self.incoming.column_factors = self.outgoing.row_factors
        self.first_rows[0], self.first_rows[1] = self.outgoing, self.incoming

        self.coupled, self.coupling = self.model.coupled, coupling_of(self.model, packed.partial)
        self.pairs = lsm_pairs(
            0, 0, self.sizes.width, self.zeros(size), self.zeros(size), NULL, NULL,
            self.coupling.active,
        )
        self.no_signs = <int8_t *>self.zeros(size)
        self.bonds = self.zeros(4 * self.sizes.width)
        self.rates = np.eye(self.shape.n_layers, dtype=np.uint8)[list(packed.posterior.rates)]
        self.spans = self.integers(packed.spans)
        self.factored = packed.counts is not None
        if self.factored:
            self.open_counts(packed.counts)
        self.threads = GradientThreads(self, packed)
        self.cell_covariates = <float *>self.hold(packed.cells.covariates)
        self.gap_cells = packed.cells.of_gaps
        self.slot_size = np.prod(packed.cells.covariates.shape[2:])

    cdef open_counts(self, counts):
        self.ties.counts, self.ties.partial = <int8_t *>self.hold(counts.cells), counts.partial
        self.ties.degrees[0] = <double *>self.hold(counts.degrees[0])
        self.ties.degrees[1] = <double *>self.hold(counts.degrees[1])
        self.ties.work = self.zeros((2 * self.shape.n_layers + 1) * (self.shape.stride + 1))
        senders, receivers = counts.varying_ends
        if not self.shape.directed:
            self.ties.ends = LSM_ONE_WAY
        elif counts.partial or (senders and receivers):
            self.ties.ends = LSM_BOTH
        else:
            self.ties.ends = LSM_RECEIVERS if receivers else LSM_SENDERS

    cdef void load(self, const double *values) noexcept nogil:
        cdef Py_ssize_t index
        self.load_parameters(values)
        for index in range(self.model.shape.n_gaps):
            if self.model.shape.gaps[index].is_stale:
                self.refill(index)

    cdef void load_parameters(self, const double *values) noexcept nogil:
        """Load the parameters, and leave the covariates' matrices as they were."""
        self.model.load(values)
        if self.coupled:
            self.coupling.load_from(&self.model.predictor.at)

    cdef void refill(self, Py_ssize_t index) noexcept nogil:
        """Write one gap's dyads anew, in every form of its covariates."""
        cdef Gap *gap = self.sizes.gaps + index
        cdef Py_ssize_t s, slot, j, way, group = self.sizes.group_of[gap.node]
        cdef const int32_t *members = self.sizes.members_of(group)
        cdef double values[2]
        for s in range(gap.group.n_slots):
            slot = gap.group.slots[s]
            for j in range(self.sizes.size_of(group)):
                values[0] = self.refill_dyad(slot, gap.node, members[j])
                values[1] = self.refill_dyad(slot, members[j], gap.node)
                for way in range(self.gap_cells.shape[2] * (self.gap_cells[index, j, 0] >= 0)):
                    self.cell_covariates[self.gap_cells[index, j, way] + slot * self.slot_size] = (
                        <float>values[way]
                    )
        gap.is_stale = False

    cdef void refill_row(self, Py_ssize_t node) noexcept nogil:
        """Write anew only what one sender's log-odds need, in a network of one group."""
        cdef Py_ssize_t index, s, j, first, end
        cdef const Gap *gap
        for index in range(self.model.shape.n_gaps):
            gap = self.model.shape.gaps + index
            first, end = gap.node, gap.node + 1
            if gap.node == node:
                first, end = 0, self.shape.n_nodes
            for s in range(gap.group.n_slots):
                for j in range(first, end):
                    self.refill_dyad(gap.group.slots[s], node, j)
                    self.refill_dyad(gap.group.slots[s], j, node)

    cdef inline double refill_dyad(
        self, Py_ssize_t slot, Py_ssize_t i, Py_ssize_t j
    ) noexcept nogil:
        cdef Py_ssize_t n_slots = self.shape.n_slots, width = self.sizes.width
        cdef double value = covariate_at(self.sizes.covariates + slot, i, j)
        cdef double *sent = <double *>self.first_rows[0].covariates
        cdef double *received = <double *>self.first_rows[1].covariates
        sent[(i * n_slots + slot) * width + self.sizes.ranks[j]] = value
        received[(j * n_slots + slot) * width + self.sizes.ranks[i]] = value
        return value

    cdef inline Py_ssize_t open(self, Py_ssize_t node) noexcept nogil:
        """Turn the loops to this node's group, and return its row there."""
        if self.sizes.n_groups == 1:
            return node
        cdef Py_ssize_t rank = self.sizes.ranks[node], skipped = (node - rank) * self.sizes.width
        if self.sizes.group_of[node] != self.held:
            self.window.show(&self.model.predictor.at, self.sizes.group_of[node])
        self.outgoing.signs = self.first_rows[0].signs + skipped * self.shape.n_layers
        self.incoming.signs = self.first_rows[1].signs + skipped * self.shape.n_layers
        self.outgoing.covariates = self.first_rows[0].covariates + skipped * self.shape.n_slots
        self.incoming.covariates = self.first_rows[1].covariates + skipped * self.shape.n_slots
        return rank

    cdef inline void hold_group(self, Py_ssize_t node) noexcept nogil:
        """Keep this node's group in the window, until ``held`` is set back."""
        self.open(node)
        self.held = self.sizes.group_of[node]

    cdef double of_layers(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Return all of the log-likelihood that depends on these layers, which with bonds is
        everything."""
        cdef double ties = self.of_ties(first, end)
        return ties + self.model.log_likelihood(self.coupling.active, NULL, True)

    cdef double of_ties(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Return that without the terms' own data. All the methods after ``of_node`` leave those
        out too."""
        cdef Py_ssize_t i, node
        cdef double result = 0
        self.coupling.activate(first, end)
        if self.factored:
            result = self.path.factored_likelihood(
                self.shape, &self.ties, &self.model.predictor.at, first, end
            )
            if result == result:
                return result
            result = 0
        for i in range(self.shape.n_nodes):
            node = self.sizes.members[i]
            self.hold_group(node)
            if self.coupled:
                result += self.of_ranks(node, self.sizes.ranks[node] + 1, self.sizes.width)
            else:
                result += self.of_row(node, first, end)
        self.held = -1
        return result

    cdef double of_node(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t end = self.shape.n_layers
        cdef double own = self.model.node_log_likelihood(node)
        if not self.coupled:
            return own + self.of_row(node, 0, end) + self.of_column(node, 0, end)
        self.coupling.activate(0, end)
        return own + self.of_pairs(node)

    cdef void open_pairs(self, Py_ssize_t node, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
        """Find the log-odds of the node's pairs with this range of its group's members."""
        cdef Py_ssize_t row = self.open(node), first = row * self.shape.n_layers * self.sizes.width
        cdef lsm_pairs *pairs = &self.pairs
        pairs.begin, pairs.end = begin, end
        pairs.forward_signs = self.outgoing.signs + first
        pairs.backward_signs = self.incoming.signs + first
        self.path.row_log_odds(
            &self.of_rows, &self.outgoing, row, begin, end, pairs.active, pairs.forward
        )
        if self.coupled and self.shape.directed:
            self.path.row_log_odds(
                &self.of_rows, &self.incoming, row, begin, end, pairs.active, pairs.backward
            )
        if self.sizes.n_modes > 1 and self.coupling.at.form & LSM_DIRECTED:
            self.rule_out(node, begin, min(end, self.sizes.size_of(self.sizes.group_of[node])))

    cdef void rule_out(self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Rule out a node's impossible dyads. A sign of 0 alone would have an impossible way back
        summed out, as a missing one is."""
        cdef const int32_t *modes = self.sizes.modes
        cdef const int32_t *members = self.sizes.members_of(self.sizes.group_of[node])
        cdef Py_ssize_t k, j, other
        cdef bint forward
        cdef double *etas
        for k in range(self.shape.n_layers):
            other = 1 - modes[node]
            forward = self.sizes.allows(k, modes[node], other)
            if forward != self.sizes.allows(k, other, modes[node]):
                etas = self.pairs.backward if forward else self.pairs.forward
                for j in range(start, stop):
                    if modes[members[j]] == other:
                        etas[k * self.sizes.width + j] = NEVER

    cdef inline const int32_t *span(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t kind = self.sizes.group_of[node] * self.sizes.n_modes
        return self.spans + 2 * (kind + self.sizes.modes[node])

    cdef double of_ranks(self, Py_ssize_t node, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
        """Score a node's coupled pairs with a range of its group's members, in the active
        layers."""
        begin, end = max(begin, self.span(node)[0]), min(end, self.span(node)[1])
        end = min(end, self.sizes.size_of(self.sizes.group_of[node]))
        if begin >= end:
            return 0
        self.open_pairs(node, begin, end)
        return self.path.pair_likelihood(&self.coupling.at, &self.pairs, NULL, NULL)

    cdef double of_pairs(self, Py_ssize_t node) noexcept nogil:
        return self.of_ranks(node, 0, self.sizes.width)

    cdef double of_pair(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        if self.sizes.group_of[i] != self.sizes.group_of[j]:
            return 0
        return self.of_ranks(i, self.sizes.ranks[j], self.sizes.ranks[j] + 1)

    # The next three take the dyads to be independent.

    cdef double of_row(self, Py_ssize_t node, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t row = self.open(node)
        cdef Py_ssize_t begin = 0 if self.shape.directed else row - row % LSM_LANES
        cdef const int32_t *span = self.span(node)
        return self.path.log_likelihood(
            &self.of_rows, &self.outgoing, row, max(begin, span[0]), span[1], first, end
        )

    cdef double of_column(self, Py_ssize_t node, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t row = self.open(node), begin = self.span(node)[0], stop = self.span(node)[1]
        if not self.shape.directed:
            stop = min(stop, row - row % LSM_LANES + LSM_LANES)
        return self.path.log_likelihood(&self.of_rows, &self.incoming, row, begin, stop, first, end)

    cdef double of_dyad(self, Py_ssize_t layer, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        self.coupling.activate(layer, layer + 1)
        if self.sizes.group_of[i] != self.sizes.group_of[j]:
            return 0
        self.open_pairs(i, self.sizes.ranks[j], self.sizes.ranks[j] + 1)
        self.pairs.backward_signs = self.no_signs
        return self.path.pair_likelihood(&self.coupling.at, &self.pairs, NULL, NULL)

    cdef void fill_gradient(self, const double *values, double *out) noexcept nogil:
        """Load the values, and write the gradient there."""
        self.load(values)
        self.threads.evaluate(self.model.gradient)
        self.model.log_likelihood(NULL, &self.model.gradient.at, False)
        self.model.chain(values, out)

    def __call__(self, values, rng=None, with_value=True):
        """Return the value and the gradient, as the sparse likelihoods give them."""
        return self.value(values) if with_value else 0, self.gradient(values)

    def value(self, values):
        self.load(checked(values, self.model.size))
        return self.of_layers(0, self.shape.n_layers)

    def node_value(self, values, Py_ssize_t node):
        """Return the part of the log-likelihood that involves one node."""
        if not 0 <= node < self.shape.n_nodes:
            raise IndexError(node)
        self.load(checked(values, self.model.size))
        return self.of_node(node)

    def gradient(self, values):
        cdef double[::1] out = np.zeros(self.model.size)
        cdef const double *at = checked(values, self.model.size)
        with nogil:
            self.fill_gradient(at, &out[0])
        return out.base

    def add_over_draws(self, const double[:, ::1] draws, str what, sums, Py_ssize_t first):
        """Add up the draws in an aligned (node, part, partner) array of senders from ``first`` on.

        ``what`` is "probabilities", whose parts are the layers and then the chance of a bond;
        "uncapped", the same with the sender's own threshold lifted; "marginals", the same without
        regard to the pair's ties; or "pointwise", whose parts are the layers' likelihoods, then
        their logarithms, then the squares of those. With "log_odds", nothing is added up, and the
        array has a further first axis for the draws.
        """
        cdef Py_ssize_t draw, i, stride = self.sizes.width, n_layers = self.shape.n_layers
        cdef Py_ssize_t size = n_layers * stride, n_rows = sums.shape[sums.ndim - 3]
        cdef bint pointwise = what == "pointwise", each = what == "log_odds"
        cdef bint marginal = what == "marginals", uncapped = what == "uncapped"
        cdef Py_ssize_t n_parts = 3 * n_layers if pointwise else n_layers + (not each)
        cdef Holder holder = Holder()
        cdef double *start = <double *>holder.hold(sums)
        cdef double *out
        expected = (draws.shape[0],) * each + (n_rows, n_parts, stride)
        if sums.shape != expected or not 0 <= first <= self.shape.n_nodes - n_rows:
            raise ValueError(f"sums must have the shape {expected}, within the nodes")
        checked(draws[0], self.model.size)
        with nogil:
            self.coupling.activate(0, n_layers)
            for draw in range(draws.shape[0]):
                if self.sizes.n_groups > 1:
                    self.load(&draws[draw, 0])
                else:
                    self.load_parameters(&draws[draw, 0])
                for i in range(n_rows):
                    if self.sizes.n_groups == 1:
                        self.refill_row(first + i)
                    self.hold_group(first + i)
                    self.condition_row(first + i, marginal, uncapped)
                    out = start + (each * draw * n_rows + i) * n_parts * stride
                    if each:
                        memcpy(out, self.pairs.forward, size * sizeof(double))
                    elif pointwise:
                        self.path.add_pointwise(
                            self.pairs.forward, self.pairs.forward_signs, size, out
                        )
                    else:
                        self.path.add_probabilities(self.pairs.forward, size, out)
                        add_scaled(out + size, 1, self.bonds + stride, stride)
                        add_scaled(out + size, 1, self.bonds + 3 * stride, stride)
                self.held = -1

    cdef void condition_row(self, Py_ssize_t node, bint marginal, bint uncapped) noexcept nogil:
        cdef const double *thresholds = self.model.shape.thresholds
        cdef Py_ssize_t k, width = self.sizes.width
        self.open_pairs(node, 0, width)
        if marginal:
            self.pairs.forward_signs = self.pairs.backward_signs = self.no_signs
        if self.coupled:
            self.path.pair_conditionals(&self.coupling.at, &self.pairs, self.bonds)
        for k in range(self.shape.n_layers if uncapped and thresholds else 0):
            add_constant(
                self.pairs.forward + k * width, thresholds[k * self.shape.stride + node], width
            )
        for k in range(self.rates.shape[0]):
            self.count_row(node, &self.rates[k, 0])

    cdef void count_row(self, Py_ssize_t node, const uint8_t *active) noexcept nogil:
        """Set one layer of rates to the log-odds of a count above 0."""
        cdef Py_ssize_t j, k = 0, stride = self.sizes.width, row = self.sizes.ranks[node]
        while not active[k]:
            k += 1
        cdef const lsm_family *family = self.shape.families + k
        cdef const double *numbers = self.model.predictor.at.family_numbers + family.first
        cdef lsm_dyads dyads = self.outgoing
        cdef double *etas = self.pairs.forward + k * stride
        cdef double odds, surprise
        cdef const lsm_predictor *at = family.alone
        if self.sizes.n_groups > 1:
            self.rate_window.show(at, self.sizes.group_of[node])
            at = &self.rate_window.at
        dyads.row_terms, dyads.column_terms = at.rows, at.columns
        dyads.beta, dyads.coefficients = family.alone.beta, at.coefficients
        dyads.factor_weights = family.alone.factor_weights
        self.path.row_log_odds(&self.of_rows, &dyads, row, 0, stride, active, self.pairs.forward)
        for j in range(stride):
            odds = max(etas[j] + numbers[LSM_LEVEL], -600)
            surprise = numbers[LSM_SPREAD] * (max(odds, 0) + log1p(exp(-fabs(odds))))  # of a 0
            etas[j] = surprise + log(-expm1(-surprise))

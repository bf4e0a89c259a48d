# Draws the donors that fill the gaps in node attributes; model/gaps.py states the model.

from libc.stdint cimport int8_t, int64_t

cdef enum:
    N_DONORS_TRIED = 2  # on a visit to a gap
    N_FIRST_DONORS_TRIED = 10  # for one that has no donor yet

cdef double SHARE_VISITED = 0.5  # of the gaps, in each of the sampler's sweeps


cdef class Imputer:
    """A Metropolis sampler that proposes donors from their prior. It goes through a node's pairs
    by itself, so it works beside any form of the likelihood."""

    cdef Model model
    cdef PairSums sums
    cdef PositionPrior prior  # which may follow the attributes
    cdef const int8_t[:, :, ::1] signs  # [gap][partner][direction and layer]
    cdef const int64_t[::1] candidates
    cdef const int64_t[:, ::1] bounds
    cdef double proposed, accepted
    cdef bint ignores_positions

    def __init__(self, Model model, gaps):
        signs = gaps.signs[gaps.open]
        is_partial = model.coupled and ((signs[:, :, 0] == 0) != (signs[:, :, 1] == 0)).any()
        self.model, self.sums = model, PairSums(model, is_partial)
        self.prior = model.priors["positions"]
        self.signs = signs.reshape(*signs.shape[:2], -1)
        self.candidates, self.bounds = gaps.candidates[0], gaps.candidates[1][gaps.open]

    cdef double sweep(self, double *values, double share, bitgen_t *rng) noexcept nogil:
        """Visit about this share of the gaps, and all that have no donor. The model must have the
        values loaded. Return the change in the log-likelihood."""
        cdef Py_ssize_t index
        cdef double change = 0
        self.sums.coupling.load_from(&self.model.predictor.at)
        self.prior.open_gaps(values, rng)
        for index in range(self.model.shape.n_gaps):
            if self.model.shape.gaps[index].donor < 0 or random_standard_uniform(rng) < share:
                change += self.visit(values, index, rng)
        return change

    cdef double visit(self, double *values, Py_ssize_t index, bitgen_t *rng) noexcept nogil:
        cdef Gap *gap = self.model.shape.gaps + index
        cdef Py_ssize_t _, old, new, first = self.bounds[index, 0]
        cdef Py_ssize_t count = self.bounds[index, 1] - first
        cdef double start = self.log_likelihood(index), current = start, level
        cdef double prior = self.prior.of_gaps(values, gap.node), new_prior, loss
        for _ in range(N_FIRST_DONORS_TRIED if gap.donor < 0 else N_DONORS_TRIED):
            old = gap.donor
            new = self.candidates[first + <Py_ssize_t>(count * random_standard_uniform(rng))]
            values[gap.place], level, new_prior = new, current, prior
            if self.model.fill_gap(values, gap):
                level, new_prior = self.log_likelihood(index), self.prior.of_gaps(values, gap.node)
            loss = current - level + (not self.ignores_positions) * (prior - new_prior)
            self.proposed += 1
            if old < 0 or loss < random_standard_exponential(rng):
                current, prior = level, new_prior
                self.accepted += 1
            else:
                values[gap.place] = old
                self.model.fill_gap(values, gap)
        return current - start

    cdef double log_likelihood(self, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t node = self.model.shape.gaps[index].node
        return self.sums.of_node(node, self.signs, index) + self.model.node_log_likelihood(node)

    def redraw(self, values, generator, double share):
        cdef double *at = checked(values, self.model.size)
        cdef bitgen_t *rng = bits_of(generator)
        with nogil:
            self.model.load(at)
            self.sweep(at, share, rng)


cdef class Imputation(Move):
    """Without its correction, it leaves out the positions' prior."""

    cdef Imputer imputer

    def __init__(self, State state, gaps):
        super().__init__(state)
        self.imputer = Imputer(state.model, gaps)

    cdef void apply(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        self.imputer.ignores_positions = self.drop_correction
        self.state.log_likelihood += self.imputer.sweep(values, SHARE_VISITED, self.state.rng)
        self.state.likelihood.load(values)
        self.proposed, self.accepted = self.imputer.proposed, self.imputer.accepted

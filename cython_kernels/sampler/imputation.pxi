# Draws the donors that fill the gaps in node attributes; model/gaps.py states the model.

from libc.math cimport log
from libc.stdint cimport int64_t

cdef enum:
    N_DONORS_TRIED = 2  # on a visit to a gap
    N_FIRST_DONORS_TRIED = 10  # for one that has no donor yet

cdef double SHARE_VISITED = 0.5  # of the gaps, in each of the sampler's sweeps
cdef double SHARE_HINTED = 0.5  # of the proposals


cdef inline Py_ssize_t donor_of(const Gap *gap) noexcept nogil:
    return gap.group.donors[gap.node]


cdef class Imputer:
    """A Metropolis-Hastings sampler of the donors. It goes through a node's pairs by itself, so it
    works beside any form of the likelihood.

    A proposal comes from the prior, or from one of the gap's hints, which are the donors that are
    like one of the node's neighbours. Among many classes, the prior seldom finds the right one.
    """

    cdef Model model
    cdef readonly Partners partners
    cdef PositionPrior prior  # which may follow the attributes
    cdef const int64_t[::1] candidates, hint_starts
    cdef const int64_t[:, ::1] bounds, hints
    cdef const int64_t[:, ::1] members
    cdef const int64_t[:, :, ::1] spans
    cdef double proposed, accepted
    cdef bint ignores_positions

    def __init__(self, Model model, gaps):
        self.model, self.partners = model, Partners(model, gaps)
        self.prior = model.priors["positions"]
        self.candidates, self.bounds = gaps.candidates
        self.hint_starts, self.hints = gaps.hints

    def sample_partners(self, PartnerDraws draws, members, spans):
        """From now on, sample a node's pairs. ``spans`` is (group, donor, 2), and gives the
        (group, n) ``members`` that count exactly whenever that donor is judged."""
        self.partners.draws, self.members, self.spans = draws, members, spans

    cdef double sweep(self, double *values, double share, bitgen_t *rng) noexcept nogil:
        """Visit about this share of the gaps, and all that have no donor. The model must have the
        values loaded. Return the change in the log-likelihood."""
        cdef Py_ssize_t index
        cdef double change = 0
        self.partners.coupling.load_from(&self.model.predictor.at)
        self.prior.open_gaps(values, rng)
        for index in range(self.model.shape.n_gaps):
            if donor_of(self.model.shape.gaps + index) < 0 or random_standard_uniform(rng) < share:
                change += self.visit(values, index, rng)
        return change

    cdef double visit(self, double *values, Py_ssize_t index, bitgen_t *rng) noexcept nogil:
        cdef Gap *gap = self.model.shape.gaps + index
        cdef Py_ssize_t i, old, new, n_tries = N_DONORS_TRIED
        cdef Py_ssize_t[N_FIRST_DONORS_TRIED] proposals
        if donor_of(gap) < 0:
            n_tries = N_FIRST_DONORS_TRIED
        self.partners.start(gap.node)
        self.include_level(gap, donor_of(gap))
        for i in range(n_tries):
            proposals[i] = self.propose(index, rng)
            self.include_level(gap, proposals[i])
        self.partners.choose_rest(rng)
        cdef double start = self.log_likelihood(gap.node), current = start, level
        cdef double prior = self.prior.of_gaps(values, gap.node), new_prior, loss
        for i in range(n_tries):
            old, new = donor_of(gap), proposals[i]
            values[gap.place], level, new_prior = new, current, prior
            if self.model.fill_gap(values, gap):
                level = self.log_likelihood(gap.node)
                new_prior = self.prior.of_gaps(values, gap.node)
            loss = current - level + (not self.ignores_positions) * (prior - new_prior)
            self.proposed += 1
            if old < 0 or (
                loss + log(self.chance(index, new) / self.chance(index, old))
                < random_standard_exponential(rng)
            ):
                current, prior = level, new_prior
                self.accepted += 1
            else:
                values[gap.place] = old
                self.model.fill_gap(values, gap)
        return current - start

    cdef void include_level(self, const Gap *gap, Py_ssize_t donor) noexcept nogil:
        cdef Py_ssize_t i, group = gap.group.index
        if donor < 0 or self.partners.draws is None:
            return
        for i in range(self.spans[group, donor, 0], self.spans[group, donor, 1]):
            self.partners.add_untied(self.members[group, i], 1)

    cdef Py_ssize_t propose(self, Py_ssize_t index, bitgen_t *rng) noexcept nogil:
        cdef Py_ssize_t first = self.hint_starts[index], count = self.hint_starts[index + 1] - first
        cdef const int64_t *span = &self.bounds[index, 0]
        if count and random_standard_uniform(rng) < SHARE_HINTED:
            span = &self.hints[first + <Py_ssize_t>(count * random_standard_uniform(rng)), 0]
        return self.candidates[
            span[0] + <Py_ssize_t>((span[1] - span[0]) * random_standard_uniform(rng))
        ]

    cdef double chance(self, Py_ssize_t index, Py_ssize_t donor) noexcept nogil:
        """Return the chance that this donor is proposed."""
        cdef Py_ssize_t first = self.hint_starts[index], count = self.hint_starts[index + 1] - first
        cdef Py_ssize_t hint, low, high
        cdef const double *known = self.model.shape.gaps[index].group.values
        cdef double hinted = 0, plain = 1.0 / (self.bounds[index, 1] - self.bounds[index, 0])
        for hint in range(first, first + count):
            low, high = self.hints[hint, 0], self.hints[hint, 1]
            if known[self.candidates[low]] <= known[donor] <= known[self.candidates[high - 1]]:
                hinted += 1.0 / (high - low)
        return plain + SHARE_HINTED * (hinted / count - plain) if count else plain

    cdef double log_likelihood(self, Py_ssize_t node) noexcept nogil:
        return self.partners.log_likelihood() + self.model.node_log_likelihood(node)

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

# The moves that change which nodes share a cluster. None of them involves the likelihood.

from libc.math cimport NAN, exp, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef double DYADS_A_TRY = 250  # for each unit of a trajectory's duration; a small part of its cost


cdef class ClustersKernel(Term):
    def moves(self, State state, tuning):
        return {"cluster_labels": Relabel(state), "cluster_split": SplitMerge(state, tuning)}


cdef class MixturePrior(Mixture):
    """Gibbs updates of single labels, and splits and merges by sequential allocation (Dahl and
    Newcomb, 2022). Where the number of clusters is fixed, a merge and a split go together."""

    cdef int64_t[::1] members
    cdef double[::1] first_labels
    cdef double floor  # that a proposal's log ratio must exceed
    cdef double correction  # the log of the reverse proposal's density over the forward one's

    def __init__(self, block, layout):
        super().__init__(block, layout)
        self.members, self.first_labels = np.zeros(self.n_nodes, np.int64), np.zeros(self.n_nodes)

    cdef void redraw(
        self, double *values, bitgen_t *rng, Py_ssize_t n_sweeps, Py_ssize_t n_tries
    ) noexcept nogil:
        cdef Py_ssize_t _
        for _ in range(n_sweeps):
            self.resample_scales(values, rng)
            if n_tries:
                self.relabel(values, rng)
                self.split_and_merge(values, rng, n_tries, False)

    cdef void relabel(self, double *values, bitgen_t *rng) noexcept nogil:
        cdef Py_ssize_t node
        self.open(values)
        for node in range(self.n_nodes):
            self.lift(values, node)
            self.drop(values, node, rng)

    cdef Py_ssize_t split_and_merge(
        self, double *values, bitgen_t *rng, Py_ssize_t n_tries, bint uncorrected
    ) noexcept nogil:
        """Try to split and to merge clusters, and return how many tries succeeded."""
        cdef Py_ssize_t _, accepted = 0, n = self.n_nodes
        cdef double gain
        self.open(values)
        memcpy(&self.first_labels[0], values + self.labels, n * sizeof(double))
        for _ in range(n_tries):
            self.correction, self.floor = 0, -random_standard_exponential(rng)
            gain = self.propose(values, rng)
            if gain != gain:  # nothing was touched
                continue
            if gain + (not uncorrected) * self.correction > self.floor:
                accepted += 1
                memcpy(&self.first_labels[0], values + self.labels, n * sizeof(double))
            else:
                memcpy(values + self.labels, &self.first_labels[0], n * sizeof(double))
                if self.count_is_free:  # only spare sums have changed
                    continue
            self.open(values)
        if self.count_is_free:
            values[self.count] = self.n_clusters
        return accepted

    cdef double propose(self, double *values, bitgen_t *rng) noexcept nogil:
        """Change the labels, and return what the log prior gains; or NaN, to pass."""
        cdef const double *labels = values + self.labels
        cdef Py_ssize_t i, j, k, m, t = self.n_clusters
        cdef double gain
        i, j = self.pick_pair(rng)
        if self.count_is_free:
            if labels[i] != labels[j]:
                gain = self.merging_gain(values, i, j) - self.log_births[t - 1]
                if gain < self.floor:  # and the correction could only lower it
                    return NAN
                self.merge(values, i, j, rng)
                return gain
            if t < self.most:
                return self.split(values, i, j, rng) + self.log_births[t]
        elif labels[i] != labels[j]:
            k, m = self.pick_pair(rng)
            if (labels[i] if labels[k] == labels[j] else labels[k]) == (
                labels[i] if labels[m] == labels[j] else labels[m]
            ):
                gain = self.merging_gain(values, i, j)
                self.merge(values, i, j, rng)
                self.open(values)
                return gain + self.split(values, k, m, rng)
        return NAN

    cdef (Py_ssize_t, Py_ssize_t) pick_pair(self, bitgen_t *rng) noexcept nogil:
        cdef Py_ssize_t n = self.n_nodes
        cdef Py_ssize_t first = <Py_ssize_t>(n * random_standard_uniform(rng))
        return first, (first + 1 + <Py_ssize_t>((n - 1) * random_standard_uniform(rng))) % n

    cdef double split(
        self, double *values, Py_ssize_t i, Py_ssize_t j, bitgen_t *rng
    ) noexcept nogil:
        cdef Py_ssize_t spare = self.most, whole = self.label(values, i)
        self.correction -= self.allocate(values, i, j, self.vacancy(), rng)
        return self.rate(spare) + self.rate(spare + 1) - self.log_densities[whole]

    cdef double merging_gain(self, const double *values, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t g, side, whole = self.most + 2
        cdef double parts = 0
        self.clear(whole)
        for side in range(2):
            g = self.label(values, j if side else i)
            add_scaled(&self.sums[whole, 0], 1, &self.sums[g, 0], self.dim)
            self.sizes[whole] += self.sizes[g]
            self.squares[whole] += self.squares[g]
            parts += self.log_densities[g]
        return self.rate(whole) - parts

    cdef void merge(self, double *values, Py_ssize_t i, Py_ssize_t j, bitgen_t *rng) noexcept nogil:
        cdef double *labels = values + self.labels
        cdef double kept = labels[i], lost = labels[j]
        cdef Py_ssize_t node
        self.correction += self.allocate(values, i, j, -1, rng)
        for node in range(self.n_nodes):
            if labels[node] == lost:
                labels[node] = kept

    cdef void clear(self, Py_ssize_t row) noexcept nogil:
        self.sizes[row] = 0
        self.rate(row)

    cdef double allocate(
        self, double *values, Py_ssize_t i, Py_ssize_t j, Py_ssize_t new, bitgen_t *rng
    ) noexcept nogil:
        """Deal the mates of i and j out between those two, in a random order, and return the log
        chance of that deal. j's side gets the label ``new``; for -1, they stay as they are."""
        cdef Py_ssize_t place, node, side, count = 2, spare = self.most
        cdef Py_ssize_t first = self.label(values, i), second = self.label(values, j)
        cdef const double *point
        cdef double result = 0, chance = 1, odds, precision = self.shape / self.base
        self.members[0], self.members[1] = i, j
        for node in range(self.n_nodes):
            if node != i and node != j and self.label(values, node) in (first, second):
                place = 2 + <Py_ssize_t>((count - 1) * random_standard_uniform(rng))
                self.members[count] = self.members[place]
                self.members[place] = node
                count += 1
        self.clear(spare)
        self.clear(spare + 1)
        for place in range(count):
            node, side = self.members[place], place
            point = self.point(values, node)
            if place > 1:  # any rule is valid; this one is near the true odds, and needs no log
                odds = self.strain(spare, point) - self.strain(spare + 1, point)
                odds = exp(max(min(precision * odds, 30), -30))
                odds *= (self.sizes[spare + 1] + 2) / (self.sizes[spare] + 2)
                if new < 0:
                    side = self.label(values, node) == second
                else:
                    side = random_standard_uniform(rng) * (1 + odds) < odds
                chance *= (odds if side else 1) / (1 + odds)
                if chance < 1e-200:
                    result, chance = result + log(chance), 1
            self.enrol(spare + side, point, 1)
            if side and new >= 0:
                values[self.labels + node] = new
        return result + log(chance)


cdef class Relabel(Move):
    cdef MixturePrior prior

    def __init__(self, State state):
        super().__init__(state)
        self.prior = state.model.priors["positions"]

    cdef void apply(self) noexcept nogil:
        self.prior.relabel(&self.state.values[0], self.state.rng)


cdef class SplitMerge(Relabel):
    cdef Py_ssize_t n_tries

    def __init__(self, State state, tuning):
        super().__init__(state)
        n_dyads = state.at.n_layers * state.at.n_nodes * state.at.n_nodes
        self.n_tries = round(np.clip(tuning.duration * n_dyads / DYADS_A_TRY, 6, 1e4))

    cdef void apply(self) noexcept nogil:
        self.proposed += self.n_tries
        self.accepted += self.prior.split_and_merge(
            &self.state.values[0], self.state.rng, self.n_tries, self.drop_correction
        )

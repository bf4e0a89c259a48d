# The moves that change which nodes share a cluster. None of them involves the likelihood.

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport NAN, exp, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef double DYADS_A_TRY = 1500  # so that splits and merges stay a small part of a sweep


cdef class ClustersKernel(Term):
    def moves(self, State state, steps):
        return {"cluster_labels": Relabel(state), "cluster_split": SplitMerge(state)}


cdef class Partition:
    """Gibbs updates of single labels, and splits and merges by sequential allocation (Dahl and
    Newcomb, 2022). Where the number of clusters is fixed, a merge and a split go together."""

    cdef MixturePrior prior
    cdef int64_t[::1] members
    cdef double[::1] first_labels
    cdef double floor  # that a proposal's log ratio must exceed
    cdef double correction  # the log of the reverse proposal's density over the forward one's

    def __init__(self, Model model):
        self.prior = model.priors["positions"]
        self.members = np.zeros(self.prior.n_nodes, dtype=np.int64)
        self.first_labels = np.zeros(self.prior.n_nodes)

    def mix(self, double[::1] values, generator, Py_ssize_t n_sweeps, Py_ssize_t n_tries):
        """Update all that the mixture has, given the positions."""
        cdef bitgen_t *rng = <bitgen_t *>PyCapsule_GetPointer(
            generator.bit_generator.capsule, "BitGenerator"
        )
        cdef Py_ssize_t _
        if values.shape[0] < self.prior.labels + self.prior.n_nodes:
            raise ValueError("expected a whole parameter vector")
        with nogil:
            for _ in range(n_sweeps):
                self.prior.resample_scales(&values[0], rng)
                if n_tries:
                    self.relabel(&values[0], rng)
                    self.split_and_merge(&values[0], rng, n_tries, False)

    cdef void relabel(self, double *values, bitgen_t *rng) noexcept nogil:
        cdef Py_ssize_t node
        self.prior.open(values)
        for node in range(self.prior.n_nodes):
            self.prior.lift(values, node)
            self.prior.drop(values, node, rng)

    cdef Py_ssize_t split_and_merge(
        self, double *values, bitgen_t *rng, Py_ssize_t n_tries, bint uncorrected
    ) noexcept nogil:
        """Returns how many tries succeeded."""
        cdef Py_ssize_t _, accepted = 0, n = self.prior.n_nodes
        cdef double gain
        self.prior.open(values)
        memcpy(&self.first_labels[0], values + self.prior.labels, n * sizeof(double))
        for _ in range(n_tries):
            self.correction, self.floor = 0, -random_standard_exponential(rng)
            gain = self.propose(values, rng)
            if gain != gain:  # nothing was touched
                continue
            if gain + (not uncorrected) * self.correction > self.floor:
                accepted += 1
                memcpy(&self.first_labels[0], values + self.prior.labels, n * sizeof(double))
            else:
                memcpy(values + self.prior.labels, &self.first_labels[0], n * sizeof(double))
            self.prior.open(values)
        if self.prior.count_is_free:
            values[self.prior.count] = self.prior.n_clusters
        return accepted

    cdef double propose(self, double *values, bitgen_t *rng) noexcept nogil:
        """Change the labels, and return what the log prior gains; or NaN, to pass."""
        cdef const double *labels = values + self.prior.labels
        cdef Py_ssize_t i, j, k, m, t = self.prior.n_clusters
        cdef double gain
        i, j = self.pick_pair(rng)
        if self.prior.count_is_free:
            if labels[i] != labels[j]:
                gain = self.merging_gain(values, i, j) - self.prior.log_births[t - 1]
                if gain < self.floor:  # and the correction could only lower it
                    return NAN
                self.merge(values, i, j, rng)
                return gain
            if t < self.prior.most:
                return self.split(values, i, j, rng) + self.prior.log_births[t]
        elif labels[i] != labels[j]:
            k, m = self.pick_pair(rng)
            if (labels[i] if labels[k] == labels[j] else labels[k]) == (
                labels[i] if labels[m] == labels[j] else labels[m]
            ):
                gain = self.merging_gain(values, i, j)
                self.merge(values, i, j, rng)
                self.prior.open(values)
                return gain + self.split(values, k, m, rng)
        return NAN

    cdef (Py_ssize_t, Py_ssize_t) pick_pair(self, bitgen_t *rng) noexcept nogil:
        cdef Py_ssize_t n = self.prior.n_nodes
        cdef Py_ssize_t first = <Py_ssize_t>(n * random_standard_uniform(rng))
        return first, (first + 1 + <Py_ssize_t>((n - 1) * random_standard_uniform(rng))) % n

    cdef double split(
        self, double *values, Py_ssize_t i, Py_ssize_t j, bitgen_t *rng
    ) noexcept nogil:
        cdef Py_ssize_t spare = self.prior.most, whole = self.prior.label(values, i)
        self.correction -= self.allocate(values, i, j, self.prior.vacancy(), rng)
        return self.prior.rate(spare) + self.prior.rate(spare + 1) - self.prior.levels[whole]

    cdef double merging_gain(self, const double *values, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t g, side, whole = self.prior.most + 2
        cdef double parts = 0
        self.clear(whole)
        for side in range(2):
            g = self.prior.label(values, j if side else i)
            add_scaled(&self.prior.sums[whole, 0], 1, &self.prior.sums[g, 0], self.prior.dim)
            self.prior.sizes[whole] += self.prior.sizes[g]
            self.prior.squares[whole] += self.prior.squares[g]
            parts += self.prior.levels[g]
        return self.prior.rate(whole) - parts

    cdef void merge(self, double *values, Py_ssize_t i, Py_ssize_t j, bitgen_t *rng) noexcept nogil:
        cdef double *labels = values + self.prior.labels
        cdef double kept = labels[i], lost = labels[j]
        cdef Py_ssize_t node
        self.correction += self.allocate(values, i, j, -1, rng)
        for node in range(self.prior.n_nodes):
            if labels[node] == lost:
                labels[node] = kept

    cdef void clear(self, Py_ssize_t row) noexcept nogil:
        self.prior.sizes[row] = 0
        self.prior.rate(row)

    cdef double allocate(
        self, double *values, Py_ssize_t i, Py_ssize_t j, Py_ssize_t new, bitgen_t *rng
    ) noexcept nogil:
        """Deal the mates of i and j out between those two, in a random order, and return the log
        chance of that deal. j's side gets the label ``new``; for -1, they stay as they are."""
        cdef Py_ssize_t place, node, side, count = 2, spare = self.prior.most
        cdef Py_ssize_t first = self.prior.label(values, i), second = self.prior.label(values, j)
        cdef const double *point
        cdef double result = 0, chance = 1, odds, precision = self.prior.shape / self.prior.base
        self.members[0], self.members[1] = i, j
        for node in range(self.prior.n_nodes):
            if node != i and node != j and self.prior.label(values, node) in (first, second):
                place = 2 + <Py_ssize_t>((count - 1) * random_standard_uniform(rng))
                self.members[count] = self.members[place]
                self.members[place] = node
                count += 1
        self.clear(spare)
        self.clear(spare + 1)
        for place in range(count):
            node, side = self.members[place], place
            point = values + node * self.prior.dim
            if place > 1:  # any rule is valid; this one is near the true odds, and needs no log
                odds = self.prior.strain(spare, point) - self.prior.strain(spare + 1, point)
                odds = exp(max(min(precision * odds, 30), -30))
                odds *= (self.prior.sizes[spare + 1] + 2) / (self.prior.sizes[spare] + 2)
                if new < 0:
                    side = self.prior.label(values, node) == second
                else:
                    side = random_standard_uniform(rng) * (1 + odds) < odds
                chance *= (odds if side else 1) / (1 + odds)
                if chance < 1e-200:
                    result, chance = result + log(chance), 1
            self.prior.enrol(spare + side, point, 1)
            if side and new >= 0:
                values[self.prior.labels + node] = new
        return result + log(chance)


cdef class Relabel(Move):
    cdef Partition partition

    def __init__(self, State state):
        super().__init__(state)
        self.partition = Partition(state.model)

    cdef void apply(self) noexcept nogil:
        self.partition.relabel(&self.state.values[0], self.state.rng)


cdef class SplitMerge(Relabel):
    cdef Py_ssize_t n_tries

    def __init__(self, State state):
        super().__init__(state)
        n_dyads = state.at.n_layers * state.at.n_nodes * state.at.n_nodes
        self.n_tries = round(np.clip(n_dyads / DYADS_A_TRY, 6, 300))

    cdef void apply(self) noexcept nogil:
        self.proposed += self.n_tries
        self.accepted += self.partition.split_and_merge(
            &self.state.values[0], self.state.rng, self.n_tries, self.drop_correction
        )

# The log-likelihood of chosen pairs, each counted any number of times.

from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memset

cdef enum:
    CHUNK = 64  # pairs at a time


cdef class PairSums(PairList):
    """A user sets a pair's signs and pushes it. After a flush, ``total`` has all so far."""

    cdef lsm_predictor at
    cdef const lsm_predictor *out  # which gets the gradient, unless it is NULL
    cdef Coupling coupling
    cdef lsm_pairs pairs
    cdef int8_t *signs  # [direction][layer][pair]
    cdef double *weights
    cdef public double total

    def __init__(self, Model model, bint partial, Py_ssize_t node_step=1):
        super().__init__(model.shape, CHUNK, node_step)
        cdef Py_ssize_t half = model.shape.at.n_layers * CHUNK
        cdef double *etas = self.zeros(2 * half)
        self.at, self.coupling = model.predictor.at, Coupling(model, partial)
        self.signs, self.weights = <int8_t *>self.zeros(half), self.zeros(CHUNK)
        self.pairs = lsm_pairs(
            0, 0, CHUNK, etas, etas + half, self.signs, self.signs + half, self.coupling.active
        )

    cdef inline void push(
        self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t first_node, Py_ssize_t second_node,
        double weight,
    ) noexcept nogil:
        self.weights[self.size] = weight
        self.append(i, j, first_node, second_node)
        if self.size == CHUNK:
            self.flush()

    cdef void flush(self) noexcept nogil:
        cdef Py_ssize_t row, size = self.size, n_layers = self.shape.at.n_layers
        cdef Py_ssize_t n_rows = (1 + self.shape.at.directed) * n_layers
        cdef double *etas = self.pairs.forward
        for row in range(self.shape.at.n_maps):
            self.measure(&self.at, row, self.dyads[0], size)
        for row in range(n_rows):
            self.gather(
                &self.at, row % n_layers, self.dyads[row // n_layers], size, etas + row * CHUNK
            )
        self.pairs.end = size
        self.total += self.shape.path.pair_likelihood(
            &self.coupling.at, &self.pairs, self.weights, self.out
        )
        if self.out:
            for row in range(n_rows):
                self.scatter(
                    &self.at, row % n_layers, self.dyads[row // n_layers], size,
                    etas + row * CHUNK, self.out,
                )
            self.finish(&self.at, self.out)
        self.size = 0


cdef class ListedSums(PairSums):
    """One thread's part of the sums over a listing, which inference/likelihood/sparse.py describes
    with the ``records``. ``sums`` has the gradient by those, and ``gradient`` by all the rest."""

    cdef const int32_t[::1] firsts, seconds
    cdef const int64_t[::1] starts, nodes
    cdef const int8_t[:, ::1] listed_signs
    cdef lsm_predictor by_record
    cdef readonly object sums
    cdef readonly Predictor gradient

    def __init__(self, Model model, listing, records):
        super().__init__(model, listing.partial, records.shape[1])
        self.firsts, self.seconds, self.starts = listing.firsts, listing.seconds, listing.starts
        self.nodes, self.listed_signs = listing.nodes, listing.signs
        self.sums = aligned_zeros(records.shape, np.float64)
        self.gradient = Predictor(model.shape, False)
        self.at = self.in_records(self.at, <double *>self.hold(records))
        self.by_record = self.in_records(self.gradient.at, <double *>self.hold(self.sums))
        self.out = &self.by_record

    cdef lsm_predictor in_records(self, lsm_predictor parts, double *records):
        parts.coordinates = records
        parts.rows = records + self.shape.at.n_maps * self.shape.at.dim
        parts.columns = parts.rows + self.shape.at.n_layers
        return parts

    def add_listed(self, Py_ssize_t begin, Py_ssize_t end, bint less_empty):
        """With ``less_empty``, what they would add without any tie is taken away."""
        cdef Py_ssize_t p, row, n_layers = self.shape.at.n_layers
        with nogil:
            for p in range(begin, end):
                for row in range(2 * n_layers):
                    self.signs[row * CHUNK + self.size] = self.listed_signs[p, row]
                self.add(self.firsts[p], self.seconds[p], 1)
            self.flush()
            self.has_no_past = True
            memset(self.signs, -1, (1 + self.shape.at.directed) * n_layers * CHUNK)
            for p in range(begin, end if less_empty else begin):
                self.add(self.firsts[p], self.seconds[p], -1)
            self.flush()

    cdef inline void add(self, int32_t i, int32_t j, double weight) noexcept nogil:
        lsm_prefetch(self.at.coordinates + j * self.node_step)
        lsm_prefetch(self.out.coordinates + j * self.node_step)
        if self.shape.at.n_slots or self.shape.n_modes > 1:
            self.push(i, j, self.nodes[i], self.nodes[j], weight)
        else:
            self.push(i, j, 0, 0, weight)

    cdef void add_unlisted(self, int32_t i, int32_t j, double weight) noexcept nogil:
        """A pair without ties, unless it is listed. This comes after add_listed."""
        cdef int64_t low = self.starts[min(i, j)], size = self.starts[min(i, j) + 1] - low, half
        while size > 1:
            half = size // 2
            low += half * (self.seconds[low + half] <= max(i, j))
            size -= half
        if i != j and not (size and self.seconds[low] == max(i, j)):
            self.add(i, j, weight)

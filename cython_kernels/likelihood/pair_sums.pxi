# The log-likelihood of chosen pairs, each counted any number of times.

from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memcpy, memset

cdef enum:
    CHUNK = LSM_CHUNK

cdef struct DrawnPair:
    int32_t i, j
    double weight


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
        self.at, self.coupling = model.predictor.at, coupling_of(model, partial)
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

    cdef double of_node(
        self, Py_ssize_t node, const int8_t[:, :, ::1] signs, Py_ssize_t index
    ) noexcept nogil:
        """Sum over one node's pairs, whose signs are at [index][partner][direction and layer]."""
        cdef Py_ssize_t other, row
        cdef int8_t is_seen
        self.total = 0
        for other in range(signs.shape[1]):
            is_seen = 0
            for row in range(signs.shape[2]):
                self.signs[row * CHUNK + self.size] = signs[index, other, row]
                is_seen |= signs[index, other, row]
            if is_seen:
                self.push(node, other, node, other, 1)
        self.flush()
        return self.total

    cdef void flush(self) noexcept nogil:
        cdef Py_ssize_t m, k
        for m in range(self.shape.at.n_maps):
            self.measure(&self.at, m, self.dyads[0], self.size)
        for k in range(self.shape.at.n_layers):
            self.gather_pairs(k)
        self.complete_rows()
        self.pairs.end = self.size
        self.total += self.shape.path.pair_likelihood(
            &self.coupling.at, &self.pairs, self.weights, self.out
        )
        if self.out:
            self.scatter_pairs()
            self.collect_additions()
        self.size = 0

    cdef void complete_rows(self) noexcept nogil:
        cdef Py_ssize_t row, n_layers = self.shape.at.n_layers
        for row in range((1 + self.shape.at.directed) * n_layers):
            self.complete(
                &self.at, row % n_layers, self.dyads[row // n_layers], self.size,
                self.pairs.forward + row * CHUNK,
            )

    cdef void collect_additions(self) noexcept nogil:
        cdef Py_ssize_t row, n_layers = self.shape.at.n_layers
        for row in range((1 + self.shape.at.directed) * n_layers):
            self.shape.path.collect_listed(
                &self.shape.at, &self.listed, &self.at, row % n_layers, self.dyads[row // n_layers],
                self.size, self.pairs.forward + row * CHUNK, self.out,
            )

    cdef void gather_pairs(self, Py_ssize_t k) noexcept nogil:
        """Gather the pairs' log-odds, in both directions at once."""
        cdef const double *rows = self.at.rows + k * self.part_step
        cdef const double *columns = self.at.columns + k * self.part_step
        cdef const double *distances = self.distances + self.shape.maps[k] * CHUNK
        cdef double *forward = self.pairs.forward + k * CHUNK
        cdef double *backward = self.pairs.backward + k * CHUNK
        cdef const Py_ssize_t *ends = self.ends
        cdef Py_ssize_t p, i, j
        cdef double apart, beta = self.at.beta[k]
        for p in range(self.size):
            i, j, apart = ends[2 * p], ends[2 * p + 1], beta * distances[p]
            forward[p], backward[p] = rows[i] + columns[j] - apart, rows[j] + columns[i] - apart

    cdef void scatter_pairs(self) noexcept nogil:
        """Pair by pair: many in a row share a node, whose additions would wait on each other."""
        cdef Py_ssize_t p, k, i, j, n_layers = self.shape.at.n_layers, step = self.part_step
        cdef double *forward = self.pairs.forward
        cdef double *backward = self.pairs.backward
        cdef double *rows = self.out.rows
        cdef double *columns = self.out.columns
        cdef double *by_distance
        cdef double there, back
        if not self.shape.at.directed:
            memset(backward, 0, n_layers * CHUNK * sizeof(double))
        for p in range(self.size):
            i, j = self.ends[2 * p], self.ends[2 * p + 1]
            for k in range(n_layers):
                there, back = forward[k * CHUNK + p], backward[k * CHUNK + p]
                rows[i] += there
                columns[i] += back
                rows[j] += back
                columns[j] += there
                i, j = i + step, j + step
        for k in range(2 * n_layers):
            by_distance = self.by_distance + self.shape.maps[k % n_layers] * CHUNK
            self.shape.path.add_scaled(
                by_distance, -self.at.beta[k % n_layers], forward + k * CHUNK, self.size
            )
            self.out.beta[k % n_layers] -= self.shape.path.dot(
                forward + k * CHUNK, self.distances + (by_distance - self.by_distance), self.size
            )
        self.finish(&self.at, self.out)


cdef class ListedSums(PairSums):
    """One thread's part of the sums over a listing, which inference/likelihood/sparse.py describes
    with the ``records``. It adds the gradient by those to ``sums``; ``gradient`` has the rest."""

    cdef const int32_t[::1] firsts, seconds
    cdef const int64_t[::1] starts, nodes
    cdef const int8_t[:, :, ::1] listed_signs
    cdef char *records
    cdef char *record_sums
    cdef Py_ssize_t record_size  # in bytes
    cdef lsm_predictor by_record
    cdef readonly object sums
    cdef readonly Predictor gradient

    def __init__(self, Model model, listing, records, sums):
        super().__init__(model, listing.partial, records.shape[1])
        self.firsts, self.seconds, self.starts = listing.firsts, listing.seconds, listing.starts
        self.nodes, self.listed_signs = listing.nodes, listing.signs
        if (sums.shape, sums.dtype) != (records.shape, records.dtype):
            raise ValueError("expected sums like the records")
        self.sums, self.gradient = sums, Predictor(model.shape, False)
        self.records, self.record_sums = <char *>self.hold(records), <char *>self.hold(sums)
        self.record_size = records.shape[1] * records.itemsize
        self.at = self.in_records(self.at, <double *>self.records)
        self.by_record = self.in_records(self.gradient.at, <double *>self.record_sums)
        self.out = &self.by_record

    cdef lsm_predictor in_records(self, lsm_predictor parts, double *records):
        parts.coordinates = records
        parts.factors = records + self.shape.at.n_maps * self.shape.at.dim
        parts.rows = parts.factors + 2 * self.shape.at.n_factors
        parts.columns = parts.rows + self.shape.at.n_layers
        return parts

    def add_listed(self, Py_ssize_t begin, Py_ssize_t end, bint less_empty):
        """Add the listed pairs of these chunks. With ``less_empty``, subtract what they would add
        without any tie."""
        cdef Py_ssize_t chunk, p, n_layers = self.shape.at.n_layers, count = self.firsts.shape[0]
        with nogil:
            for chunk in range(begin, end):
                memcpy(self.signs, &self.listed_signs[chunk, 0, 0], 2 * n_layers * CHUNK)
                for p in range(chunk * CHUNK, min((chunk + 1) * CHUNK, count)):
                    self.add(self.firsts[p], self.seconds[p], 1)
            self.flush()
            self.has_no_past = True
            memset(self.signs, -1, (1 + self.shape.at.directed) * n_layers * CHUNK)
            for p in range(begin * CHUNK, min(end * CHUNK, count) * less_empty):
                self.add(self.firsts[p], self.seconds[p], -1)
            self.flush()

    cdef inline void add(self, int32_t i, int32_t j, double weight) noexcept nogil:
        lsm_prefetch(self.records + j * self.record_size)
        lsm_prefetch(self.record_sums + j * self.record_size)
        if self.shape.at.n_slots or self.shape.n_modes > 1:
            self.push(i, j, self.nodes[i], self.nodes[j], weight)
            return
        cdef Py_ssize_t size = self.size
        self.ends[2 * size], self.ends[2 * size + 1] = i * self.node_step, j * self.node_step
        self.weights[size], self.size = weight, size + 1
        if size + 1 == CHUNK:
            self.flush()

    cdef void add_unlisted(self, const DrawnPair *pairs, Py_ssize_t count) noexcept nogil:
        """Add at most a chunk of pairs without ties. Those that are listed are left out, and are
        searched for side by side. This comes after add_listed."""
        cdef const int32_t *seconds = &self.seconds[0]
        cdef int64_t[CHUNK] lows, sizes
        cdef int32_t[CHUNK] sought
        cdef int64_t half, longest = 0
        cdef Py_ssize_t p, node
        for p in range(count):
            node, sought[p] = min(pairs[p].i, pairs[p].j), max(pairs[p].i, pairs[p].j)
            sizes[p] = self.starts[node + 1] - self.starts[node]
            lows[p], longest = self.starts[node] * (sizes[p] > 0), max(longest, sizes[p])
            lsm_prefetch(seconds + lows[p] + (sizes[p] >> 1))
        while longest > 1:
            longest -= longest >> 1
            for p in range(count):
                half = sizes[p] >> 1
                lows[p] += half * (seconds[lows[p] + half] <= sought[p])
                sizes[p] -= half
        for p in range(count):
            if pairs[p].i != pairs[p].j and not (sizes[p] and seconds[lows[p]] == sought[p]):
                self.add(pairs[p].i, pairs[p].j, pairs[p].weight)

# The sparse design of the nodes' traits; model/traits.py states it.

from libc.math cimport floor
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset


cdef class Design:
    """The matrix T, by columns. Each column has its known entries, and then any that donors give.

    Slopes have a row of ``dim`` numbers for each column, and points have one for each node.
    """

    cdef Py_ssize_t dim, width
    cdef int64_t[::1] starts, nodes, ends
    cdef double[::1] entries
    cdef const int64_t[::1] known_starts, known_nodes
    cdef const double[::1] known_entries
    cdef const int64_t[:, ::1] gaps  # each one's trait, node and place among the parameters
    cdef const int64_t[::1] gap_starts  # of each node, by which the gaps are sorted
    cdef const int64_t[:, ::1] donor_columns  # [trait][donor]
    cdef const double[:, ::1] donor_entries
    cdef int64_t[::1] donors  # those last filled in
    cdef bint has_changed  # since its user last cleared this

    def __init__(self, traits, layout):
        design, self.dim, self.width = traits.design, layout.dim, layout.n_nodes * layout.dim
        starts, nodes = design.indptr.astype(np.int64), design.indices.astype(np.int64)
        self.known_starts, self.known_nodes, self.known_entries = starts, nodes, design.data
        self.starts, self.ends, count = starts.copy(), starts.copy(), len(traits.gaps)
        self.nodes, self.entries = np.pad(nodes, (0, count)), np.pad(design.data, (0, count))
        self.gaps = traits.gaps + [0, 0, count and layout["donors"].start]
        self.gap_starts = traits.gaps[:, 1].searchsorted(range(layout.n_nodes + 1)).astype(np.int64)
        self.donors = np.full(count, -1, dtype=np.int64)
        if count:
            self.donor_columns, self.donor_entries = traits.donations

    cdef Py_ssize_t donor_of(self, const double *values, Py_ssize_t gap) noexcept nogil:
        """Return its place in the donors' tables, whose last stands for no donor."""
        cdef Py_ssize_t donor = <Py_ssize_t>floor(values[self.gaps[gap, 2]])
        return donor if donor >= 0 else self.donor_columns.shape[1] - 1

    cdef void add_gap(
        self, const double *values, Py_ssize_t gap, double factor, const double *slopes,
        double *point,
    ) noexcept nogil:
        """Add the gap's entry, times its column's slopes and the factor, to one point."""
        cdef Py_ssize_t trait = self.gaps[gap, 0], donor = self.donor_of(values, gap)
        add_scaled(
            point, factor * self.donor_entries[trait, donor],
            slopes + self.donor_columns[trait, donor] * self.dim, self.dim,
        )

    cdef void fill_gaps(self, const double *values) noexcept nogil:
        cdef Py_ssize_t gap, donor
        cdef bint is_stale = False
        for gap in range(self.gaps.shape[0]):
            donor = self.donor_of(values, gap)
            is_stale |= donor != self.donors[gap]
            self.donors[gap] = donor
        if is_stale:
            self.has_changed = True
            self.sort_entries()

    cdef void sort_entries(self) noexcept nogil:
        """Lay the columns out anew, by a counting sort."""
        cdef Py_ssize_t gap, p, first, size, trait
        self.ends[:] = 0
        for gap in range(self.gaps.shape[0]):
            self.ends[self.donor_columns[self.gaps[gap, 0], self.donors[gap]]] += 1
        for p in range(self.starts.shape[0] - 1):
            first, size = self.known_starts[p], self.known_starts[p + 1] - self.known_starts[p]
            memcpy(&self.nodes[self.starts[p]], &self.known_nodes[first], size * sizeof(int64_t))
            memcpy(&self.entries[self.starts[p]], &self.known_entries[first], size * sizeof(double))
            self.starts[p + 1] = self.starts[p] + size + self.ends[p]
            self.ends[p] = self.starts[p] + size
        for gap in range(self.gaps.shape[0]):
            trait = self.gaps[gap, 0]
            p = self.donor_columns[trait, self.donors[gap]]
            self.nodes[self.ends[p]] = self.gaps[gap, 1]
            self.entries[self.ends[p]] = self.donor_entries[trait, self.donors[gap]]
            self.ends[p] += 1

    cdef void gather(self, const double *points, Py_ssize_t count, double *slopes) noexcept nogil:
        """Set the first ``count`` slopes to T' times the points."""
        cdef Py_ssize_t p, axis, entry, end, dim = self.dim
        cdef const double *entries = &self.entries[0]
        cdef const int64_t *nodes = &self.nodes[0]
        cdef double even, odd  # Two sums shorten the chain of dependent additions.
        for p in range(count):
            for axis in range(dim):
                entry, end, even, odd = self.starts[p], self.starts[p + 1], 0, 0
                while entry + 1 < end:
                    even += entries[entry] * points[nodes[entry] * dim + axis]
                    odd += entries[entry + 1] * points[nodes[entry + 1] * dim + axis]
                    entry += 2
                if entry < end:
                    even += entries[entry] * points[nodes[entry] * dim + axis]
                slopes[p * dim + axis] = even + odd

    cdef void predict(self, const double *slopes, Py_ssize_t count, double *points) noexcept nogil:
        """Set the points to T times the first ``count`` slopes."""
        cdef Py_ssize_t p, axis, entry, dim = self.dim
        cdef const double *entries = &self.entries[0]
        cdef const int64_t *nodes = &self.nodes[0]
        cdef double slope
        memset(points, 0, self.width * sizeof(double))
        for p in range(count):
            for axis in range(dim):
                slope = slopes[p * dim + axis]
                for entry in range(self.starts[p], self.starts[p + 1]):
                    points[nodes[entry] * dim + axis] += entries[entry] * slope

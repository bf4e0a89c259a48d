# Between a predictor's (part, node) rows and the (place, part) records of a large network.

from libc.stdint cimport int64_t

ctypedef fused real:
    float
    double

cdef Py_ssize_t AHEAD = 16  # nodes whose records are fetched before they are needed


def to_records(const double[:, :] rows, const int64_t[::1] places, real[:, ::1] records):
    cdef Py_ssize_t node, part, n = places.shape[0]
    with nogil:
        for node in range(n):
            lsm_prefetch(&records[places[min(node + AHEAD, n - 1)], 0])
            for part in range(rows.shape[0]):
                records[places[node], part] = rows[part, node]


def from_records(real[:, ::1] records, const int64_t[::1] places, double[:, :] rows):
    cdef Py_ssize_t node, part, n = places.shape[0]
    with nogil:
        for node in range(n):
            lsm_prefetch(&records[places[min(node + AHEAD, n - 1)], 0])
            for part in range(rows.shape[0]):
                rows[part, node] = records[places[node], part]


def drain(real[:, ::1] sums, real[:, ::1] totals):
    """Add the sums to the totals, and leave them 0."""
    cdef real *source = &sums[0, 0]
    cdef real *target = &totals[0, 0]
    cdef Py_ssize_t i
    with nogil:
        for i in range(sums.shape[0] * sums.shape[1]):
            target[i] += source[i]
            source[i] = 0

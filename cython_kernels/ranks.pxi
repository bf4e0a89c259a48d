# The rank-normalised R-hat of many quantities, from one sort of each.

from libc.math cimport fabs, fmax, sqrt
from libc.stdint cimport int64_t


def rank_rhat(
    const double[:, ::1] rows, const int64_t[:, ::1] orders, const double[::1] scores,
    Py_ssize_t n_chains,
):
    """Compute rank-normalised R-hats. Each row is a quantity's chains, end to end, and ``orders``
    sorts it. ``scores`` has the normal scores, by the sum of the first and last places of a run of
    ties."""
    cdef Py_ssize_t size = rows.shape[1], row, i, low, high
    cdef const int64_t[::1] chain_of = np.arange(n_chains, dtype=np.int64).repeat(size // n_chains)
    cdef double[:, ::1] ordered = np.empty((2, size)), sums = np.empty((n_chains, 2))
    cdef int64_t[:, ::1] chains = np.empty((2, size), dtype=np.int64)
    cdef double[::1] result = np.empty(rows.shape[0])
    cdef double median, bulk
    cdef bint down
    if size % 2 or (chain_of.shape[0], scores.shape[0] + 1) != (size, 2 * size):
        raise ValueError("expected an even number of equal chains, and a score for every rank")

    with nogil:
        for row in range(rows.shape[0]):
            for i in range(size):
                ordered[0, i], chains[0, i] = rows[row, orders[row, i]], chain_of[orders[row, i]]
            bulk = variance_ratio(&ordered[0, 0], &chains[0, 0], scores, sums)
            # The distances from the median are in order on each side, so a merge sorts them.
            low, high = size // 2 - 1, size // 2
            median = (ordered[0, low] + ordered[0, high]) / 2
            for i in range(size):
                down = high == size or (
                    low >= 0 and median - ordered[0, low] < ordered[0, high] - median
                )
                ordered[1, i] = fabs(ordered[0, low if down else high] - median)
                chains[1, i] = chains[0, low if down else high]
                low, high = low - down, high + (not down)
            result[row] = sqrt(
                fmax(bulk, variance_ratio(&ordered[1, 0], &chains[1, 0], scores, sums))
            )
    return result.base


cdef double variance_ratio(
    const double *ordered, const int64_t *chains, const double[::1] scores, double[:, ::1] sums
) noexcept nogil:
    """Return the scores' pooled variance over that within chains."""
    cdef Py_ssize_t size = (scores.shape[0] + 1) // 2, n_chains = sums.shape[0]
    cdef Py_ssize_t i, first = 0, end, n = size // n_chains
    cdef double score, within = 0, mean = 0, between = 0
    sums[:, :] = 0
    while first < size:
        end = first + 1
        while end < size and ordered[end] == ordered[first]:
            end += 1
        score = scores[first + end - 1]
        for i in range(first, end):
            sums[chains[i], 0] += score
            sums[chains[i], 1] += score * score
        first = end
    for i in range(n_chains):
        within += max(sums[i, 1] - sums[i, 0] ** 2 / n, 0) / ((n - 1) * n_chains)
        mean += sums[i, 0] / size
    for i in range(n_chains):
        between += (sums[i, 0] / n - mean) ** 2 / (n_chains - 1)
    return (within * (n - 1) / n + between) / within

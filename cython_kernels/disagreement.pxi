# A quick screen of all pairwise distances for disagreement between chains.

from libc.math cimport sqrt, sqrtf
from libc.string cimport memset

# For a normal variable, the squared mean of its absolute deviation over that one's variance.
cdef double FOLDED_RATIO = 1.752


def disagreement(const float[:, :, :, ::1] positions, Py_ssize_t node):
    """Measure how much the chains differ on the distance from one node to each later node.

    ``positions`` is (node, chain, axis, draw). The score is the variance between the
    chains' means, or between their spreads, relative to the variance within them; it is
    about R-hat² - 1.
    """
    cdef Py_ssize_t n_chains = positions.shape[1], n_draws = positions.shape[3]
    cdef Py_ssize_t other, chain, axis
    cdef double[::1] scores = np.zeros(positions.shape[0])
    cdef float[::1] squares = np.zeros(padded(n_draws), np.float32)
    cdef double mean, variance, means, squared_means, sds, variances, between

    with nogil:
        for other in range(node + 1, positions.shape[0]):
            means = squared_means = sds = variances = 0
            for chain in range(n_chains):
                squares[:] = 0
                for axis in range(positions.shape[2]):
                    add_squared_gaps(
                        &positions[node, chain, axis, 0], &positions[other, chain, axis, 0],
                        &squares[0], n_draws,
                    )
                mean = take_roots(&squares[0], squares.shape[0]) / n_draws
                variance = squared_deviations(&squares[0], mean, n_draws) / n_draws
                means += mean
                squared_means += mean * mean
                sds += sqrt(variance)
                variances += variance
            between = max(
                squared_means - means * means / n_chains,
                FOLDED_RATIO * (variances - sds * sds / n_chains),
            )
            scores[other] = between / (variances + 1e-300)
    return np.asarray(scores)


# These keep a sum for each lane, or the compiler could not use vectors.

cdef inline double take_roots(float *values, Py_ssize_t size) noexcept nogil:
    """Take the square roots of whole vectors in place, and return their sum."""
    cdef Py_ssize_t _, lane
    cdef float[LSM_LANES] sums
    memset(sums, 0, sizeof(sums))
    for _ in range(size // LSM_LANES):
        for lane in range(LSM_LANES):
            values[lane] = sqrtf(values[lane])
            sums[lane] += values[lane]
        values += LSM_LANES
    return sum_of_lanes(sums)


cdef inline double squared_deviations(float *values, float mean, Py_ssize_t size) noexcept nogil:
    """Sum the squared deviations from the mean. There must be room for whole vectors."""
    cdef Py_ssize_t _, lane
    cdef float[LSM_LANES] sums
    memset(sums, 0, sizeof(sums))
    while size % LSM_LANES:
        values[size], size = mean, size + 1
    for _ in range(size // LSM_LANES):
        for lane in range(LSM_LANES):
            sums[lane] += (values[lane] - mean) * (values[lane] - mean)
        values += LSM_LANES
    return sum_of_lanes(sums)


cdef inline double sum_of_lanes(const float *sums) noexcept nogil:
    cdef Py_ssize_t lane
    cdef double result = 0
    for lane in range(LSM_LANES):
        result += sums[lane]
    return result


cdef inline void add_squared_gaps(
    const float *first, const float *second, float *out, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] += (first[i] - second[i]) * (first[i] - second[i])

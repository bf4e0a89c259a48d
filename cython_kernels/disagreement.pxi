# A quick screen of all pairwise distances for disagreement between chains.

from libc.math cimport sqrt

# For a normal variable, the squared mean of its absolute deviation over that one's variance.
cdef double FOLDED_RATIO = 1.752


def disagreement(const double[:, :, :, ::1] positions, Py_ssize_t node):
    """How much the chains differ on the distance from one node to each later node.

    ``positions`` is (node, chain, axis, draw). The score is the variance between the
    chains' means, or between their spreads, relative to the variance within them; it is
    about R-hat² - 1.
    """
    cdef Py_ssize_t n_chains = positions.shape[1], n_draws = positions.shape[3]
    cdef Py_ssize_t other, chain, axis
    cdef double[::1] scores = np.zeros(positions.shape[0]), squares = np.zeros(n_draws)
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
                variance = total(&squares[0], n_draws) / n_draws
                take_roots(&squares[0], n_draws)
                mean = total(&squares[0], n_draws) / n_draws
                variance = max(variance - mean * mean, 0)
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


cdef inline void take_roots(double *values, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        values[i] = sqrt(values[i])


cdef inline void add_squared_gaps(
    const double *first, const double *second, double *out, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] += (first[i] - second[i]) * (first[i] - second[i])

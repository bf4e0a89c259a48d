# An edge covariate in one layer, which is worked out for any dyad; model/covariates.py has them.

from libc.math cimport exp, fabs, log, pow, rint
from libc.stdint cimport int32_t

cdef enum:
    MATRIX, EARLIER, NUMBER, SAME, DIFFERENCE, MIX, SENDER, RECEIVER, SOCIALITY
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, LESS, EQUAL, LOG, EXP, ABS, ROUND

COVARIATE_KINDS = (
    "matrix earlier number same difference mix sender receiver sociality "
    "add subtract multiply divide power minimum maximum less equal log exp abs round"
).split()


cdef struct Covariate:
    int kind
    Py_ssize_t n_nodes
    const double *values
    double fill  # where a node's value is NaN; or the number
    const int32_t *donors  # of each node, with -1 for none, unless it is NULL
    const double *donor_values
    double cells[4]  # of a mix: two pairs of levels, which may be the same
    # Of earlier ties: where each source's start, and their targets.
    const int32_t *starts
    const int32_t *targets
    const void *operands[2]  # of an operation, which are covariates too


cdef inline double recalled(const Covariate *x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t low = x.starts[i], size = x.starts[i + 1] - low, half
    while size > 1:
        half = size // 2
        low += half * (x.targets[low + half] <= j)
        size -= half
    return size > 0 and x.targets[low] == j


cdef inline double node_value(const Covariate *x, Py_ssize_t i) noexcept nogil:
    cdef double value = x.values[i]
    if value != value and x.donors and x.donors[i] >= 0:
        return x.donor_values[x.donors[i]]
    return value


cdef inline double covariate_at(const Covariate *x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    if x.kind == MATRIX:
        return x.values[i * x.n_nodes + j]
    if x.kind == EARLIER:
        return recalled(x, i, j)
    if x.kind != SAME and x.kind != DIFFERENCE:
        return other_covariate_at(x, i, j)
    cdef double gap = fabs(node_value(x, i) - node_value(x, j))
    if gap != gap:
        return x.fill
    return <double>(gap == 0) if x.kind == SAME else gap


cdef double other_covariate_at(const Covariate *x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef double first, second
    if x.kind == NUMBER:
        return x.fill
    if x.kind >= ADD:
        first = covariate_at(<const Covariate *>x.operands[0], i, j)
        second = covariate_at(<const Covariate *>x.operands[1], i, j) if x.kind < LOG else 0
        first = operated(x.kind, first, second)
        return first if i != j else 0  # A node's pair with itself may have no finite value.
    first, second = node_value(x, i), node_value(x, j)
    if x.kind == MIX:
        if first != first or second != second:
            return x.fill
        return (first == x.cells[0] and second == x.cells[1]) or (
            first == x.cells[2] and second == x.cells[3]
        )
    first, second = first if first == first else x.fill, second if second == second else x.fill
    return first * (x.kind != RECEIVER) + second * (x.kind != SENDER)


cdef inline double operated(int kind, double first, double second) noexcept nogil:
    if kind == ADD:
        return first + second
    if kind == SUBTRACT:
        return first - second
    if kind == MULTIPLY:
        return first * second
    if kind == DIVIDE:
        return first / second
    if kind == POWER:
        return pow(first, second)
    if kind == MINIMUM:
        return min(first, second)
    if kind == MAXIMUM:
        return max(first, second)
    if kind == LESS:
        return first < second
    if kind == EQUAL:
        return first == second
    if kind == LOG:
        return log(first)
    if kind == EXP:
        return exp(first)
    return fabs(first) if kind == ABS else rint(first * 1e11) / 1e11  # as DIGITS says

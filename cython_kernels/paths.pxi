# Paths in time, from independent normals; model/paths.py states how.

from libc.math cimport NAN, expm1, log, log1p, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

cdef double NUDGE = 1e-6  # of the tangent, for the weights' derivatives by it


cdef struct Run:
    Py_ssize_t size, before
    const int32_t *rows
    const double *since
    const double *basis
    # At the tangent, and nudged: [time][wave] weights, then those of the row before.
    double *weights[2]
    double *root  # of the covariance, in the basis
    bint is_repeat  # It has the gaps of an earlier run, and shares that one's weights and root.


cdef class Paths(Holder):
    """Arrays have a row of ``width`` numbers for each time or layer."""

    cdef const lsm_path *path
    cdef Run *runs
    cdef Py_ssize_t n_runs, n_rows, width
    cdef double tangents[2]  # that the weights are for
    cdef double *work
    cdef double *rest

    def __init__(self, paths, Py_ssize_t width, path):
        cdef Run *run
        self.path, self.width, self.n_rows = find_path(path), width, len(paths.moments)
        self.n_runs = len(paths.runs)
        self.runs = <Run *>self.zeros(self.n_runs * sizeof(Run))
        firsts = {}
        for place, given in enumerate(paths.runs):
            run, size = self.runs + <Py_ssize_t>place, len(given.rows)
            first = firsts.setdefault((given.before < 0, *given.since.round(9)), place)
            if first < place:
                run[0] = self.runs[<Py_ssize_t>first]
                run.is_repeat = True
            else:
                run.since, run.basis = self.copy(given.since), self.copy(given.basis)
                run.weights[0] = self.zeros(size * (size + 1))
                run.weights[1], run.root = self.zeros(size * (size + 1)), self.zeros(size * size)
            run.size, run.before, run.rows = size, given.before, self.integers(given.rows)
        longest = max([len(given.rows) for given in paths.runs])
        self.work, self.rest = self.zeros(3 * longest * longest), self.zeros(longest * width)
        self.tangents[0] = self.tangents[1] = NAN

    cdef double *copy(self, values) except NULL:
        array = aligned_zeros(values.shape, np.float64)
        array[:] = values
        return <double *>self.hold(array)

    cdef void factor(self, double tangent, bint nudged) noexcept nogil:
        cdef double rate = max(0.5 * log1p(tangent * tangent), 1e-24)
        cdef Py_ssize_t place
        if tangent != self.tangents[nudged]:
            self.tangents[nudged] = tangent
            for place in range(self.n_runs):
                if not self.runs[place].is_repeat:
                    self.factor_run(self.runs + place, rate, nudged)

    cdef void factor_run(self, Run *run, double rate, bint nudged) noexcept nogil:
        cdef Py_ssize_t i, j, size = run.size
        cdef double *covariance = self.work
        cdef double *half = covariance + size * size
        cdef double *root = half + size * size if nudged else run.root
        cdef double *weights = run.weights[nudged]
        cdef double entry, step
        # Correlations are held less 1, and one over several gaps is the product of theirs.
        for i in range(size):
            step = expm1(-rate * (run.since[i] - run.since[i - 1])) if i else 0
            for j in range(i):
                entry = covariance[(i - 1) * size + j]
                covariance[i * size + j] = entry + step + entry * step
            covariance[i * size + i], half[i] = 0, expm1(-rate * run.since[i])
        for i in range(size):
            weights[size * size + i] = 1 + half[i] if run.before >= 0 else 0
            for j in range(i + 1):
                if run.before >= 0:
                    covariance[i * size + j] -= half[i] + half[j] + half[i] * half[j]
                covariance[j * size + i] = covariance[i * size + j]
        memset(weights, 0, size * size * sizeof(double))
        for i in range(size):
            for j in range(size):
                half[j] = dot(run.basis + i * size, covariance + j * size, size)
            for j in range(i + 1):
                entry = dot(half, run.basis + j * size, size) + size * (not i and run.before < 0)
                entry -= dot(root + i * size, root + j * size, j)
                root[i * size + j] = sqrt(entry) if i == j else entry / root[j * size + j]
            for j in range(size):
                add_scaled(weights + j * size, run.basis[i * size + j], root + i * size, i + 1)

    cdef void fill(
        self, double tangent, const double *normals, double *out, Py_ssize_t first, Py_ssize_t count
    ) noexcept nogil:
        """Fill that many columns of the paths from their normals."""
        cdef Py_ssize_t place, i, j, width = self.width
        cdef const Run *run
        cdef double *row
        self.factor(tangent, False)
        for place in range(self.n_runs):
            run = self.runs + place
            for i in range(run.size):
                row = out + run.rows[i] * width + first
                memset(row, 0, count * sizeof(double))
                if run.before >= 0:
                    self.path.add_scaled(
                        row, run.weights[0][run.size * run.size + i],
                        out + run.before * width + first, count,
                    )
                for j in range(run.size):
                    self.path.add_scaled(
                        row, run.weights[0][i * run.size + j],
                        normals + run.rows[j] * width + first, count,
                    )

    cdef double chain(
        self, const double *normals, const double *values, double *by_value, double *by_normal
    ) noexcept nogil:
        """Carry the gradient back, after ``fill``. This adds to ``by_normal``, spoils ``by_value``,
        and returns the derivative by the tangent."""
        cdef Py_ssize_t place, i, j, entry, width = self.width
        cdef const Run *run
        cdef const double *row
        cdef double result = 0
        self.factor(self.tangents[0] * (1 + NUDGE), True)
        for place in range(self.n_runs - 1, -1, -1):
            run = self.runs + place
            for i in range(run.size):
                row = by_value + run.rows[i] * width
                for j in range(run.size):
                    entry = i * run.size + j
                    self.path.add_scaled(
                        by_normal + run.rows[j] * width, run.weights[0][entry], row, width
                    )
                    result += (run.weights[1][entry] - run.weights[0][entry]) * self.path.dot(
                        row, normals + run.rows[j] * width, width
                    )
                if run.before >= 0:
                    entry = run.size * run.size + i
                    self.path.add_scaled(
                        by_value + run.before * width, run.weights[0][entry], row, width
                    )
                    result += (run.weights[1][entry] - run.weights[0][entry]) * self.path.dot(
                        row, values + run.before * width, width
                    )
        return result / (NUDGE * self.tangents[0])

    cdef double invert(self, double tangent, const double *values, double *normals) noexcept nogil:
        """Recover the normals, and return the log determinant of the weights for one column."""
        cdef Py_ssize_t place, i, j, width = self.width
        cdef const Run *run
        cdef double *row
        cdef double result = 0
        self.factor(tangent, False)
        for place in range(self.n_runs):
            run = self.runs + place
            for i in range(run.size):
                memcpy(self.rest + i * width, values + run.rows[i] * width, width * sizeof(double))
                if run.before >= 0:
                    self.path.add_scaled(
                        self.rest + i * width, -run.weights[0][run.size * run.size + i],
                        values + run.before * width, width,
                    )
            for i in range(run.size):
                row = normals + run.rows[i] * width
                memset(row, 0, width * sizeof(double))
                for j in range(run.size):
                    self.path.add_scaled(
                        row, run.basis[i * run.size + j], self.rest + j * width, width
                    )
                for j in range(i):
                    self.path.add_scaled(
                        row, -run.root[i * run.size + j], normals + run.rows[j] * width, width
                    )
                rescale(row, 1 / run.root[i * run.size + i], width)
                result += log(run.root[i * run.size + i])
        return result

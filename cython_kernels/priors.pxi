# The priors that model/blocks.py declares. The one for its class X is XPrior.

from libc.math cimport exp, log, log1p, sqrt
from libc.stdint cimport int64_t


cdef class Prior:
    """The density of one block, up to a constant, for values within its bounds."""

    cdef Py_ssize_t first, size
    cdef const lsm_path *path  # the model sets it

    def __init__(self, block, layout):
        self.first, self.size = layout[block.name].start, block.size

    cdef inline double sum_of_squares(self, const double *values) noexcept nogil:
        return self.path.dot(values + self.first, values + self.first, self.size)

    cdef double log_density(self, const double *values) noexcept nogil:
        return 0

    cdef void add_gradient(self, const double *values, double *out) noexcept nogil:
        pass

    cdef void resample(self, double *values, bitgen_t *rng) noexcept nogil:
        """Draw exactly whatever the likelihood does not involve."""

    cdef void redraw(
        self, double *values, bitgen_t *rng, Py_ssize_t n_sweeps, Py_ssize_t n_tries
    ) noexcept nogil:
        """Sweep through any drawn blocks, with this many tries of a larger move in each sweep."""


cdef class NormalPrior(Prior):
    cdef double precision

    def __init__(self, block, layout):
        super().__init__(block, layout)
        self.precision = block.prior.sd ** -2

    cdef double log_density(self, const double *values) noexcept nogil:
        return -0.5 * self.precision * self.sum_of_squares(values)

    cdef void add_gradient(self, const double *values, double *out) noexcept nogil:
        self.path.add_scaled(out + self.first, -self.precision, values + self.first, self.size)


cdef class NormalOrFaintPrior(NormalPrior):
    cdef double log_gain, further_precision  # of the faint part, over the usual one

    def __init__(self, block, layout):
        super().__init__(block, layout)
        chance, sd = block.prior.faint
        n_free = np.count_nonzero(layout.free[layout[block.name]])
        self.log_gain = log(chance / (1 - chance)) + n_free * log(block.prior.sd / sd)
        self.further_precision = sd ** -2 - self.precision

    cdef double faint_odds(self, const double *values) noexcept nogil:
        return exp(self.log_gain - 0.5 * self.further_precision * self.sum_of_squares(values))

    cdef double log_density(self, const double *values) noexcept nogil:
        return NormalPrior.log_density(self, values) + log1p(self.faint_odds(values))

    cdef void add_gradient(self, const double *values, double *out) noexcept nogil:
        cdef double odds = self.faint_odds(values)
        cdef double precision = self.precision + self.further_precision * odds / (1 + odds)
        self.path.add_scaled(out + self.first, -precision, values + self.first, self.size)


cdef class EvenSharesPrior(Prior):
    cdef double log_density(self, const double *values) noexcept nogil:
        return -(self.size + 1) * log(1 + total(values + self.first, self.size))

    cdef void add_gradient(self, const double *values, double *out) noexcept nogil:
        cdef double whole = 1 + total(values + self.first, self.size)
        add_constant(out + self.first, -(self.size + 1) / whole, self.size)


cdef class HierarchyPrior(Prior):
    """Each group's variance s2 is integrated out, which leaves spread ** -(power / 2)."""

    cdef Py_ssize_t means, n_groups
    cdef double m, tau, lower
    cdef const int64_t[::1] starts  # of each group, and then the end
    cdef const double[::1] powers
    cdef const double[::1] factors  # from a group's values to its r

    def __init__(self, block, layout):
        super().__init__(block, layout)
        prior, means = block.prior, layout[block.prior.mean]
        self.means, self.n_groups = means.start, means.stop - means.start
        self.starts = self.first + np.cumsum([0, *prior.sizes], dtype=np.int64)
        self.m, self.tau, self.lower = prior.m, prior.tau, block.lower
        self.powers = prior.nu + np.array(prior.sizes, dtype=float) + 1
        self.factors = 1 / np.array(prior.scales, dtype=float).reshape(self.n_groups)

    cdef double spread(self, const double *values, Py_ssize_t group) noexcept nogil:
        """Return twice the scale of the inverse-gamma distribution of s2, given the rest."""
        cdef Py_ssize_t i
        cdef double mean = values[self.means + group]
        cdef double result = 1 + (mean - self.m) ** 2 / self.tau
        for i in range(self.starts[group], self.starts[group + 1]):
            result += (self.factors[group] * values[i] - mean) ** 2
        return result

    cdef double log_density(self, const double *values) noexcept nogil:
        cdef Py_ssize_t group
        cdef double result = 0
        for group in range(self.n_groups):
            result -= 0.5 * self.powers[group] * log(self.spread(values, group))
        return result

    cdef void add_gradient(self, const double *values, double *out) noexcept nogil:
        cdef Py_ssize_t i, group, mean
        cdef double precision, gap
        for group in range(self.n_groups):
            mean = self.means + group
            precision = self.powers[group] / self.spread(values, group)
            out[mean] -= precision * (values[mean] - self.m) / self.tau
            for i in range(self.starts[group], self.starts[group + 1]):
                gap = self.factors[group] * values[i] - values[mean]
                out[i] -= precision * gap * self.factors[group]
                out[mean] += precision * gap

    cdef void resample(self, double *values, bitgen_t *rng) noexcept nogil:
        cdef Py_ssize_t group, size
        cdef double weight, centre, sd
        for group in range(self.n_groups):
            size = self.starts[group + 1] - self.starts[group]
            weight = size + 1 / self.tau
            sd = sqrt(
                0.5 * self.spread(values, group)
                / (weight * random_standard_gamma(rng, 0.5 * self.powers[group]))
            )
            centre = total(values + self.starts[group], size)
            centre = (self.factors[group] * centre + self.m / self.tau) / weight
            values[self.means + group] = centre + sd * normal_above(rng, (self.lower - centre) / sd)


cdef class PositionPrior(Prior):
    """Besides, it serves moves of single nodes: ``open`` once, and then for each, ``lift``, any
    calls of ``of_node``, and ``drop``."""

    cdef Py_ssize_t variance, n_nodes, dim
    cdef Py_ssize_t scale_of_rest  # where the variance is of the points beyond the nodes' own

    def __init__(self, block, layout):
        super().__init__(block, layout)
        self.n_nodes, self.dim = layout.n_nodes, layout.dim
        self.variance = self.scale_of_rest = layout[block.prior.variance].start

    cdef void recentre(
        self, double *values, Py_ssize_t begin, Py_ssize_t size, bitgen_t *rng
    ) noexcept nogil:
        """Draw the centroid of each configuration in so many numbers."""
        cdef double *points
        cdef Py_ssize_t i, row, dim = self.dim
        cdef double shift, sd = sqrt(values[self.scale_of_rest] / self.n_nodes)
        for row in range(size // self.n_nodes):
            points = values + self.first + begin + row // dim * dim * self.n_nodes + row % dim
            shift = sd * random_standard_normal(rng)
            for i in range(self.n_nodes):
                shift -= points[i * dim] / self.n_nodes
            for i in range(self.n_nodes):
                points[i * dim] += shift

    cdef void open(self, const double *values) noexcept nogil:
        pass

    cdef void draw_means(
        self, const double *values, double *means, double *weights, bitgen_t *rng
    ) noexcept nogil:
        """Draw the (node, dim) means given which, times each configuration's weight, the points are
        independent. The array comes as zeros. A move that relies on the means must treat any
        translation of them and of the points alike, and must then call ``recentre``."""

    cdef void open_gaps(self, const double *values, bitgen_t *rng) noexcept nogil:
        """Prepare for any calls of ``of_gaps``, between which only donors change."""

    cdef double of_gaps(self, const double *values, Py_ssize_t node) noexcept nogil:
        """Return the log density, up to what the donors of this node's gaps do not change."""
        return self.log_density(values)

    cdef void lift(self, const double *values, Py_ssize_t node) noexcept nogil:
        pass

    cdef double of_node(self, const double *values, Py_ssize_t node) noexcept nogil:
        return 0

    cdef void drop(self, double *values, Py_ssize_t node, bitgen_t *rng) noexcept nogil:
        pass


cdef class SphericalPrior(PositionPrior):
    """Its density is written for the lower of the variance's scales, if it has two. The other is
    then ``further_scale`` higher, and has these ``odds`` at an infinite variance."""

    cdef double shape, scale, further_scale, odds
    cdef bint estimated

    def __init__(self, block, layout):
        super().__init__(block, layout)
        prior = block.prior
        self.estimated = layout.free[self.variance]
        self.shape, self.scale = prior.shape + 0.5 * self.size, prior.scale
        if prior.faint:
            chance, self.scale = prior.faint
            self.further_scale = prior.scale - self.scale
            self.odds = (1 - chance) / chance * (prior.scale / self.scale) ** prior.shape

    cdef double usual_odds(self, const double *values) noexcept nogil:
        return self.odds * exp(-self.further_scale / values[self.variance])

    cdef double of_node(self, const double *values, Py_ssize_t node) noexcept nogil:
        cdef const double *point = values + self.first + node * self.dim
        return -0.5 * dot(point, point, self.dim) / values[self.variance]

    cdef double squares(self, const double *values) noexcept nogil:
        return self.scale + 0.5 * self.sum_of_squares(values)

    cdef double log_density(self, const double *values) noexcept nogil:
        cdef double variance = values[self.variance], of_usual = log1p(self.usual_odds(values))
        return of_usual - (self.shape + 1) * log(variance) - self.squares(values) / variance

    cdef void add_gradient(self, const double *values, double *out) noexcept nogil:
        cdef double precision = 1 / values[self.variance], odds = self.usual_odds(values)
        cdef double squares = self.squares(values) + self.further_scale * odds / (1 + odds)
        self.path.add_scaled(out + self.first, -precision, values + self.first, self.size)
        out[self.variance] += precision * (precision * squares - self.shape - 1)

    cdef void resample(self, double *values, bitgen_t *rng) noexcept nogil:
        cdef double squares, odds = self.usual_odds(values)
        self.recentre(values, 0, self.size, rng)
        if self.estimated:
            squares = self.squares(values)
            if self.odds and (1 + odds) * random_standard_uniform(rng) < odds:
                squares += self.further_scale
            values[self.variance] = squares / random_standard_gamma(rng, self.shape)

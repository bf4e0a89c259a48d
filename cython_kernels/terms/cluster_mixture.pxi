# The positions' prior when there are clusters; model/blocks.py states it.

from libc.math cimport INFINITY, NAN, exp, log, log1p, sqrt
from libc.string cimport memcpy, memset


cdef class Mixture(PositionPrior):
    """The clusters' weights, centres and variances are integrated out, which leaves a term for
    each cluster that depends on its members' count, sum and sum of squares.

    Those sums have a row for each label, and then three spare ones for a move to work in. They
    are those of the values last given to ``open``. With traits, a node's point is what those leave
    of its position.
    """

    cdef Py_ssize_t labels, count, scale, odds, most, fewest, top, n_clusters
    cdef bint scale_is_free, count_is_free
    cdef double shape, scale_shape, scale_scale, within, between, kappa, base, log_base
    cdef const double[::1] constants, log_births
    cdef double[:, ::1] sums
    cdef double[::1] sizes, squares, log_densities, openings, scatters, weights, centroid
    cdef Py_ssize_t n_rest  # numbers beyond the nodes' own points, which ``size`` leaves out
    cdef double rest_squares
    cdef double spread  # half the sum of squares about the centroid
    cdef TraitSlopes traits  # or None
    cdef double[::1] residuals, by_residual  # of all points
    cdef Py_ssize_t n_normal  # numbers whose variance is the scale: the rest, and any slopes

    def __init__(self, block, layout):
        super().__init__(block, layout)
        prior = block.prior
        self.labels, self.count = layout["cluster_labels"].start, layout["n_clusters"].start
        self.scale, self.odds = layout["cluster_scale"].start, layout["cluster_odds"].start
        self.size, self.n_rest = self.n_nodes * self.dim, self.size - self.n_nodes * self.dim
        self.scale_of_rest = self.scale
        self.scale_is_free, self.count_is_free = layout.free[[self.scale, self.count]]
        self.scale_shape, self.scale_scale = prior.scale_shape, prior.scale_scale
        self.shape, (self.within, self.between) = prior.shape, prior.share
        self.fewest, self.most = prior.fewest, prior.most
        self.constants = prior.size_constants(self.n_nodes, self.dim)
        self.log_births = prior.log_births(self.n_nodes)
        self.sums, self.centroid = np.zeros((self.most + 3, self.dim)), np.zeros(self.dim)
        self.sizes, self.squares, self.log_densities = np.zeros((3, self.most + 3))
        self.openings, self.scatters, self.weights = np.zeros((3, self.most + 3))
        self.residuals, self.by_residual = np.zeros((2, self.size + self.n_rest))
        self.traits = prior.traits and TraitSlopes(prior.traits, layout, self.most)
        self.n_normal = self.n_rest + (self.traits.size if prior.traits else 0)

    cdef const double *point(self, const double *values, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i
        if self.traits is None:
            return values + node * self.dim
        for i in range(node * self.dim, (node + 1) * self.dim):
            self.residuals[i] = values[i] - self.traits.weights[0] * self.traits.shifts[i]
        return &self.residuals[node * self.dim]

    cdef Py_ssize_t label(self, const double *values, Py_ssize_t node) noexcept nogil:
        return max(min(<Py_ssize_t>values[self.labels + node], self.most - 1), 0)

    cdef void open(self, const double *values) noexcept nogil:
        self.add_up(values)
        self.settle(values[self.scale], values[self.odds])

    cdef void add_up(self, const double *values) noexcept nogil:
        cdef Py_ssize_t i, g, axis
        cdef double *points = &self.residuals[0]
        memcpy(points, values, (self.size + self.n_rest) * sizeof(double))
        self.rest_squares = 0
        if self.traits is not None:
            self.traits.subtract(values, points)
            self.rest_squares = self.traits.squares(values)
        memset(&self.sums[0, 0], 0, self.most * self.dim * sizeof(double))
        memset(&self.sizes[0], 0, self.most * sizeof(double))
        memset(&self.squares[0], 0, self.most * sizeof(double))
        memset(&self.centroid[0], 0, self.dim * sizeof(double))
        self.top = self.n_clusters = 0
        self.rest_squares += 0.5 * dot(points + self.size, points + self.size, self.n_rest)
        for i in range(self.n_nodes):
            g = self.label(values, i)
            self.enrol(g, points + i * self.dim, 1)
            self.top = max(self.top, g + 1)
        for g in range(self.top):
            self.n_clusters += self.sizes[g] > 0
            for axis in range(self.dim):
                self.centroid[axis] += self.sums[g, axis] / self.n_nodes
        self.spread = 0.5 * (
            total(&self.squares[0], self.top)
            - self.n_nodes * dot(&self.centroid[0], &self.centroid[0], self.dim)
        )
        self.take(values[self.scale], values[self.odds])

    cdef void take(self, double scale, double odds) noexcept nogil:
        self.kappa, self.base = odds, (self.shape - 1) * scale * odds / (1 + odds)

    cdef void enrol(self, Py_ssize_t g, const double *point, double sign) noexcept nogil:
        cdef double *sums = &self.sums[g, 0]
        cdef double square = 0
        cdef Py_ssize_t axis
        for axis in range(self.dim):
            sums[axis] += sign * point[axis]
            square += point[axis] * point[axis]
        self.sizes[g] += sign
        self.squares[g] += sign * square

    cdef double settle(self, double scale, double odds) noexcept nogil:
        """Take these hyperparameters, and return their density with that of the clusters."""
        cdef Py_ssize_t g
        cdef double result = (self.within - 1) * log(odds)
        result -= (self.within + self.between) * log1p(odds)
        result -= (self.scale_shape + 1) * log(scale) + self.scale_scale / scale
        result -= 0.5 * self.n_normal * log(scale) + self.rest_squares / scale
        self.take(scale, odds)
        self.log_base = log(self.base)
        for g in range(self.top):
            result += self.rate(g)
        return result

    cdef double scatter(self, Py_ssize_t g) noexcept nogil:
        """Return the scale of the inverse-gamma distribution of a cluster's variance."""
        cdef double length = dot(&self.sums[g, 0], &self.sums[g, 0], self.dim)
        return self.base + 0.5 * max(self.squares[g] - length / (self.kappa + self.sizes[g]), 0)

    cdef double rate(self, Py_ssize_t g) noexcept nogil:
        """Bring a cluster's term up to date with its sums."""
        cdef double size = self.sizes[g]
        self.log_densities[g], self.openings[g] = 0, NAN
        if size:
            self.log_densities[g] = self.of_size(size) - self.power(size) * log(self.scatter(g))
        else:
            memset(&self.sums[g, 0], 0, self.dim * sizeof(double))
            self.squares[g] = 0
        return self.log_densities[g]

    cdef double power(self, double size) noexcept nogil:
        return self.shape + 0.5 * self.dim * size

    cdef double of_size(self, double size) noexcept nogil:
        return (
            self.constants[<Py_ssize_t>size] + self.shape * self.log_base
            - 0.5 * self.dim * log(1 + size / self.kappa)
        )

    cdef double gain(self, Py_ssize_t g, const double *point) noexcept nogil:
        """Return what a cluster's term would gain from one more member."""
        cdef double size = self.sizes[g] + 1
        if self.openings[g] != self.openings[g]:
            self.openings[g], self.scatters[g] = self.of_size(size), self.scatter(g)
        return (
            self.openings[g] - self.log_densities[g]
            - self.power(size) * log(self.scatters[g] + self.strain(g, point))
        )

    cdef double strain(self, Py_ssize_t g, const double *point) noexcept nogil:
        """Return what a cluster's scatter would gain from one more member."""
        cdef double weight = self.kappa + self.sizes[g], square = 0
        cdef const double *sums = &self.sums[g, 0]
        cdef Py_ssize_t axis
        for axis in range(self.dim):
            square += (weight * point[axis] - sums[axis]) * (weight * point[axis] - sums[axis])
        return 0.5 * square / (weight * (weight + 1))

    cdef double of_spread(self, const double *values, double spread) noexcept nogil:
        """Return the log density of the positions' variance, which here only follows their
        spread."""
        cdef double half = 0.5 * (self.size - self.dim), variance = values[self.variance]
        return half * log(spread / variance) - log(variance) - spread / variance

    cdef double log_density(self, const double *values) noexcept nogil:
        self.add_up(values)
        return (
            self.settle(values[self.scale], values[self.odds])
            + self.of_spread(values, self.spread)
            + (0 if self.traits is None else self.traits.log_constant(values))
        )

    cdef void add_gradient(self, const double *values, double *out) noexcept nogil:
        cdef Py_ssize_t i, g, axis, dim = self.dim
        cdef double shrinkage, variance = values[self.variance], scale = values[self.scale]
        cdef const double *points = &self.residuals[0]
        cdef double *by_point = &self.by_residual[0]
        self.add_up(values)
        shrinkage = 1 / variance - 0.5 * (self.size - dim) / self.spread
        out[self.variance] += (self.spread / variance - 0.5 * (self.size - dim) - 1) / variance
        out[self.scale] += (self.scale_scale / scale - self.scale_shape - 1) / scale
        out[self.scale] += (self.rest_squares / scale - 0.5 * self.n_normal) / scale
        for i in range(self.size, self.size + self.n_rest):
            by_point[i] = -points[i] / scale
        for g in range(self.top):
            self.weights[g] = self.power(self.sizes[g]) / self.scatter(g)
            out[self.scale] += (self.shape - self.weights[g] * self.base) / scale
            rescale(&self.sums[g, 0], self.weights[g] / (self.kappa + self.sizes[g]), dim)
            add_scaled(&self.sums[g, 0], shrinkage, &self.centroid[0], dim)
        for i in range(self.n_nodes):
            g = self.label(values, i)
            for axis in range(dim):
                by_point[i * dim + axis] = (
                    self.sums[g, axis] - (self.weights[g] + shrinkage) * points[i * dim + axis]
                )
        add_scaled(out, 1, by_point, self.size + self.n_rest)
        if self.traits is not None:
            self.traits.add_gradient(values, scale, by_point, out)

    cdef void resample(self, double *values, bitgen_t *rng) noexcept nogil:
        """Draw the centroid, given a draw of each cluster's variance; and then the rest."""
        cdef Py_ssize_t i, g, axis
        cdef double precision = 0, weight, shift
        self.add_up(values)
        self.centroid[:] = 0
        for g in range(self.top):
            weight = random_standard_gamma(rng, self.power(self.sizes[g]))
            weight *= self.kappa / (self.scatter(g) * (self.kappa + self.sizes[g]))
            precision += weight * self.sizes[g]
            add_scaled(&self.centroid[0], weight, &self.sums[g, 0], self.dim)
        for axis in range(self.dim):
            shift = random_standard_normal(rng) / sqrt(precision) - self.centroid[axis] / precision
            for i in range(self.n_nodes):
                values[i * self.dim + axis] += shift
        if self.traits is not None:
            self.traits.distribute(&self.traits.shifts[0], -1, values)
        self.recentre(values, self.size, self.n_rest, rng)
        if self.traits is not None:
            self.traits.distribute(&self.traits.shifts[0], 1, values)
        self.resample_scales(values, rng)

    cdef void resample_scales(self, double *values, bitgen_t *rng) noexcept nogil:
        """Take random walks in the logs: of the scale, of the odds, and of the two in opposition.
        Any traits' slopes are drawn first."""
        cdef Py_ssize_t attempt
        cdef double scale, odds, amount, new, current
        if self.traits is not None:
            self.traits.resample(self, values, rng)
        self.add_up(values)
        values[self.variance] = self.spread / random_standard_gamma(
            rng, 0.5 * (self.size - self.dim)
        )
        current = self.settle(values[self.scale], values[self.odds])
        for attempt in range(12):
            amount = self.n_clusters + 0.25 * self.n_normal * (attempt % 3 != 1)
            amount = 1.3 / sqrt(amount) * random_standard_normal(rng)
            scale, odds = values[self.scale], values[self.odds]
            if attempt % 3:
                odds *= exp(amount)
            if attempt % 3 != 1 and self.scale_is_free:
                scale *= exp(-amount)
            new = self.settle(scale, odds)
            amount = log(scale * odds / (values[self.scale] * values[self.odds]))
            if new - current + amount > -random_standard_exponential(rng):
                values[self.scale], values[self.odds], current = scale, odds, new
        self.settle(values[self.scale], values[self.odds])

    # One node, with its label summed out while it is lifted.

    cdef Py_ssize_t vacancy(self) noexcept nogil:
        cdef Py_ssize_t g = 0
        while g < self.top and self.sizes[g]:
            g += 1
        return g

    cdef void shift_spread(self, const double *point, double sign) noexcept nogil:
        """Take a point out of the centroid and the spread, or put it in."""
        cdef Py_ssize_t axis, n = self.n_nodes
        cdef double share = 1.0 / n if sign > 0 else -1.0 / (n - 1)
        self.spread += 0.5 * (sign - sign * share) * square_gap(point, &self.centroid[0], self.dim)
        for axis in range(self.dim):
            self.centroid[axis] += share * (point[axis] - self.centroid[axis])

    cdef void lift(self, const double *values, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t g = self.label(values, node)
        self.enrol(g, self.point(values, node), -1)
        self.rate(g)
        self.n_clusters -= not self.sizes[g]
        self.shift_spread(self.point(values, node), -1)

    cdef double weigh(self, const double *values, Py_ssize_t node) noexcept nogil:
        """Set each label's weight for a lifted node, and return the log of their unit."""
        cdef const double *point = self.point(values, node)
        cdef Py_ssize_t g, vacancy = self.vacancy(), end = min(self.top + 1, self.most)
        cdef bint alone = not self.sizes[self.label(values, node)]
        cdef bint needed = alone and self.n_clusters < self.fewest
        cdef double highest = -INFINITY
        for g in range(end):
            self.weights[g] = -INFINITY
            if self.sizes[g] and not needed:
                self.weights[g] = self.gain(g, point)
            elif g == vacancy:
                self.rate(g)
                self.weights[g] = self.gain(g, point) + (
                    0 if needed else self.log_births[self.n_clusters]
                )
            highest = max(highest, self.weights[g])
        for g in range(end):
            self.weights[g] -= highest
            self.weights[g] = exp(self.weights[g]) if self.weights[g] > -40 else 0
        return highest

    cdef double of_node(self, const double *values, Py_ssize_t node) noexcept nogil:
        cdef double result = self.weigh(values, node)
        cdef double square = square_gap(self.point(values, node), &self.centroid[0], self.dim)
        result += log(total(&self.weights[0], min(self.top + 1, self.most)))
        return result + self.of_spread(
            values, self.spread + 0.5 * (1 - 1.0 / self.n_nodes) * square
        )

    cdef void drop(self, double *values, Py_ssize_t node, bitgen_t *rng) noexcept nogil:
        cdef Py_ssize_t g = 0, end = min(self.top + 1, self.most)
        self.weigh(values, node)
        cdef double left = total(&self.weights[0], end) * random_standard_uniform(rng)
        while g < end - 1 and left >= self.weights[g]:
            left -= self.weights[g]
            g += 1
        self.n_clusters += not self.sizes[g]
        self.top = max(self.top, g + 1)
        self.enrol(g, self.point(values, node), 1)
        self.rate(g)
        self.shift_spread(self.point(values, node), 1)
        values[self.labels + node] = g
        if self.count_is_free:
            values[self.count] = self.n_clusters

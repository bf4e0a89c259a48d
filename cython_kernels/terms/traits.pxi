# The positions' prior when it follows the nodes' traits; model/traits.py states it.

from libc.math cimport NAN, exp, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

cdef int TRAIT_TRIES = 3  # of each trait's scale, in a sweep
cdef double LARGEST_TRAIT_SCALE = 1e3  # beyond which rounding would spoil the factorisation


cdef class Traits(Design):
    """The design T, and the weight with which T G enters each configuration."""

    cdef Py_ssize_t n_columns, n_traits, n_configurations
    cdef Py_ssize_t scales, tangent  # The second is -1 without drift.
    cdef const int64_t[::1] trait_of
    cdef Paths paths, nudged_paths
    cdef double[::1] ones, weights, nudged_weights
    cdef double strength  # the sum of the squared weights

    def __init__(self, traits, layout):
        super().__init__(traits, layout)
        self.trait_of = traits.trait_of.astype(np.int64)
        self.n_columns, self.n_traits = len(traits.trait_of), traits.count
        self.scales, self.tangent, self.n_configurations = layout["trait_scales"].start, -1, 1
        if traits.paths is not None:
            self.tangent = layout["position_tangent"].start
            self.paths = Paths(traits.paths, 1, "portable")
            self.nudged_paths = Paths(traits.paths, 1, "portable")
            self.n_configurations = self.paths.n_rows
        self.ones, self.weights, self.nudged_weights = np.ones((3, self.n_configurations))
        self.strength = 1

    cdef void weigh(self, const double *values) noexcept nogil:
        """Bring the design and the weights up to date. With drift, the weights are the normals of
        a path that is 1 at every time."""
        self.fill_gaps(values)
        if self.tangent >= 0 and values[self.tangent] != self.paths.tangents[0]:
            self.paths.invert(values[self.tangent], &self.ones[0], &self.weights[0])
            self.strength = dot(&self.weights[0], &self.weights[0], self.n_configurations)

    cdef void add_by_tangent(
        self, const double *values, const double *by_weight, double *out
    ) noexcept nogil:
        """Add the derivative by the drift's tangent, given those by the weights."""
        cdef Py_ssize_t c
        cdef double tangent = values[self.tangent]
        self.nudged_paths.invert(tangent * (1 + NUDGE), &self.ones[0], &self.nudged_weights[0])
        for c in range(self.n_configurations):
            out[self.tangent] += (
                by_weight[c] * (self.nudged_weights[c] - self.weights[c]) / (NUDGE * tangent)
            )

    cdef void combine(self, const double *configurations, double *points) noexcept nogil:
        """Set the points to the weighted sum of the configurations."""
        cdef Py_ssize_t c
        memset(points, 0, self.width * sizeof(double))
        for c in range(self.n_configurations):
            add_scaled(points, self.weights[c], configurations + c * self.width, self.width)

    cdef void distribute(
        self, const double *points, double factor, double *configurations
    ) noexcept nogil:
        """Add the points, times the factor and its weight, to each configuration."""
        cdef Py_ssize_t c
        for c in range(self.n_configurations):
            add_scaled(
                configurations + c * self.width, factor * self.weights[c], points, self.width
            )


cdef class RegressedPrior(SphericalPrior):
    """The slopes are integrated out. Let S have each column's scale, and let w be the strength.

    The sum of squares then loses u' A^-1 u, where A = I + w S T'T S and u = S T' z. The intercept
    has no prior, which centres the other columns. The first columns are orthogonal indicators,
    so only the Schur complement of their diagonal block is inverted, however many they are.
    """

    cdef Traits traits
    cdef Py_ssize_t n_levels, n_others
    cdef double[::1] counts
    cdef double[:, ::1] products  # of every column with each that is not among the first
    cdef double[:, ::1] multipliers, inverse
    cdef double[::1] diagonal, sds, factored_for, freedom, by_weight
    cdef double[::1] u, solved, rest, slopes, points, fitted, lifted, pull
    cdef double log_determinant, explained, node_precision

    def __init__(self, block, layout):
        super().__init__(block, layout)
        traits, design = block.prior.traits, block.prior.traits.design
        self.traits, self.n_levels = Traits(traits, layout), traits.n_orthogonal
        self.n_others = design.shape[1] - self.n_levels
        self.counts = design.sum(axis=0)
        self.products = (design.T @ design[:, self.n_levels:]).toarray(order="C")
        self.multipliers = np.zeros((self.n_levels, self.n_others))
        self.inverse = np.zeros((self.n_others, self.n_others))
        self.diagonal, self.sds = np.ones((2, design.shape[1]))
        self.factored_for, self.freedom = np.full((2, traits.count + 1), NAN)
        self.u, self.solved, self.rest, self.slopes = np.zeros((4, design.shape[1] * self.dim))
        self.points, self.fitted = np.zeros((2, self.traits.width))
        self.lifted, self.pull = np.zeros((2, self.dim))
        self.by_weight = np.zeros(self.traits.n_configurations)

    cdef void factor(self, const double *values) noexcept nogil:
        """Bring the factors of A up to date."""
        cdef Py_ssize_t a, p, r, first = self.n_levels, size = self.n_others
        cdef bint is_stale
        cdef double value, strength
        self.traits.weigh(values)
        is_stale = self.traits.has_changed
        if is_stale:
            self.multiply_columns()
        strength = self.traits.strength
        for a in range(self.traits.n_traits + 1):
            value = values[self.traits.scales + a] if a < self.traits.n_traits else strength
            is_stale |= value != self.factored_for[a]
            self.factored_for[a] = value
        if not is_stale:
            return
        for p in range(self.traits.n_columns):
            self.sds[p] = min(self.factored_for[self.traits.trait_of[p]], LARGEST_TRAIT_SCALE)
        for p in range(size):
            for r in range(size):
                self.inverse[p, r] = (p == r < size - 1) + (
                    strength * self.sds[first + p] * self.sds[first + r]
                    * self.products[first + p, r]
                )
        self.log_determinant = -log(strength * self.n_nodes)
        for p in range(first):
            self.diagonal[p] = value = 1 + strength * self.sds[p] ** 2 * self.counts[p]
            self.log_determinant += log(value)
            for r in range(size):
                self.multipliers[p, r] = (
                    strength * self.sds[p] * self.sds[first + r] * self.products[p, r] / value
                )
            for r in range(size):
                add_scaled(
                    &self.inverse[r, 0], -value * self.multipliers[p, r], &self.multipliers[p, 0],
                    size,
                )
        self.log_determinant += invert_in_place(&self.inverse[0, 0], size)
        self.count_freedom()

    cdef void multiply_columns(self) noexcept nogil:
        """Find the products and the counts anew, for a design that has changed."""
        cdef Py_ssize_t p, r, size = self.n_levels + self.n_others
        for r in range(self.n_others):
            self.slopes[:] = 0
            self.slopes[(self.n_levels + r) * self.dim] = 1
            self.traits.predict(&self.slopes[0], size, &self.fitted[0])
            self.traits.gather(&self.fitted[0], size, &self.u[0])
            for p in range(size):  # The last column has ones, so it leaves the counts.
                self.products[p, r] = self.counts[p] = self.u[p * self.dim]
        self.traits.has_changed = False

    cdef void count_freedom(self) noexcept nogil:
        """Count each trait's effective number of columns, which is its part of the trace of I -
        A^-1."""
        cdef Py_ssize_t p, r, first = self.n_levels, size = self.n_others
        cdef double entry
        self.freedom[:] = 0
        for p in range(self.traits.n_columns):
            entry = 1 / self.diagonal[p] if p < first else self.inverse[p - first, p - first]
            for r in range(size if p < first else 0):
                entry += self.multipliers[p, r] * dot(
                    &self.inverse[r, 0], &self.multipliers[p, 0], size
                )
            self.freedom[self.traits.trait_of[p]] += 1 - entry

    cdef void regress(self, double noise=0, bitgen_t *rng=NULL) noexcept nogil:
        """From ``points``, find u, its product with the inverse of A, and the fitted points. Any
        noise is the sd of normal numbers that are added to u."""
        cdef Py_ssize_t p, r, axis, dim = self.dim, first = self.n_levels, size = self.n_others
        cdef double *u = &self.u[0]
        cdef double *solved = &self.solved[0]
        cdef double *rest = &self.rest[0]
        self.traits.gather(&self.points[0], first + size, u)
        for p in range(first + size):  # The last has the points' sum, and ends as 0.
            for axis in range(dim):
                u[p * dim + axis] = rest[p * dim + axis] = self.sds[p] * (
                    u[p * dim + axis]
                    - self.counts[p] / self.n_nodes * u[(first + size - 1) * dim + axis]
                )
        for p in range((first + size - 1) * dim if noise else 0):
            u[p] = rest[p] = u[p] + noise * random_standard_normal(rng)
        for p in range(first):
            for r in range(size):
                add_scaled(rest + (first + r) * dim, -self.multipliers[p, r], u + p * dim, dim)
        memset(solved, 0, (first + size) * dim * sizeof(double))
        for p in range(size):
            for r in range(size):
                add_scaled(
                    solved + (first + p) * dim, self.inverse[p, r], rest + (first + r) * dim, dim
                )
        for p in range(first):
            add_scaled(solved + p * dim, 1 / self.diagonal[p], u + p * dim, dim)
            for r in range(size):
                add_scaled(
                    solved + p * dim, -self.multipliers[p, r], solved + (first + r) * dim, dim
                )
        for p in range((first + size) * dim):
            self.slopes[p] = self.sds[p // dim] * solved[p]
        self.explained = dot(u, solved, (first + size) * dim)
        self.traits.predict(&self.slopes[0], first + size, &self.fitted[0])

    cdef double squares(self, const double *values) noexcept nogil:
        self.factor(values)
        self.traits.combine(values, &self.points[0])
        self.regress()
        return SphericalPrior.squares(self, values) - 0.5 * self.explained

    cdef double log_density(self, const double *values) noexcept nogil:
        cdef double result = SphericalPrior.log_density(self, values)
        return result - 0.5 * self.dim * self.log_determinant

    cdef void add_gradient(self, const double *values, double *out) noexcept nogil:
        cdef Py_ssize_t a, p, c, dim = self.dim, scales = self.traits.scales
        cdef double precision = 1 / values[self.variance], square, by_strength
        SphericalPrior.add_gradient(self, values, out)
        self.traits.distribute(&self.fitted[0], precision, out)
        by_strength = -precision * self.explained
        for p in range(self.traits.n_columns):
            a = scales + self.traits.trait_of[p]
            square = precision * dot(&self.solved[p * dim], &self.solved[p * dim], dim)
            out[a] += square / values[a]
            by_strength += square
        for a in range(self.traits.n_traits):
            out[scales + a] -= dim * self.freedom[a] / values[scales + a]
            by_strength -= dim * self.freedom[a]
        if self.traits.tangent >= 0:
            for c in range(self.traits.n_configurations):
                self.by_weight[c] = by_strength * self.traits.weights[c] / self.traits.strength
                self.by_weight[c] += precision * dot(
                    values + c * self.traits.width, &self.fitted[0], self.traits.width
                )
            self.traits.add_by_tangent(values, &self.by_weight[0], out)

    cdef void lift(self, const double *values, Py_ssize_t node) noexcept nogil:
        """Find the precision and the gradient of a node's point, which is normal given the
        others."""
        cdef Py_ssize_t axis, first = node * self.dim
        cdef double weight
        self.squares(values)
        weight = self.traits.weights[0]
        for axis in range(self.dim):
            self.lifted[axis] = values[first + axis]
            self.pull[axis] = weight * self.fitted[first + axis] - values[first + axis]
        self.points[:] = 0
        self.points[first] = weight
        self.regress()
        self.node_precision = 1 - self.explained

    cdef double of_node(self, const double *values, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t axis
        cdef double step, result = 0
        for axis in range(self.dim):
            step = values[node * self.dim + axis] - self.lifted[axis]
            result += step * (self.pull[axis] - 0.5 * self.node_precision * step)
        return result / values[self.variance]

    cdef void open_gaps(self, const double *values, bitgen_t *rng) noexcept nogil:
        """Draw the slopes and the intercept, given which the nodes are independent. A regression of
        perturbed points, towards a draw from the prior, is an exact draw. ``fitted`` is left with
        all of each node's mean but what its gaps add."""
        cdef Py_ssize_t i, node, dim = self.dim
        cdef double sd = sqrt(values[self.variance])
        self.factor(values)
        self.traits.combine(values, &self.points[0])
        self.pull[:] = 0
        for i in range(self.traits.width):
            self.points[i] += sd * sqrt(self.traits.strength) * random_standard_normal(rng)
            self.pull[i % dim] += self.points[i] / (self.n_nodes * self.traits.strength)
        self.regress(sd, rng)
        for node in range(self.n_nodes):
            add_scaled(&self.fitted[node * dim], 1, &self.pull[0], dim)
        for i in range(self.traits.gaps.shape[0]):
            node = self.traits.gaps[i, 1]
            self.traits.add_gap(values, i, -1, &self.slopes[0], &self.fitted[node * dim])
        self.traits.combine(values, &self.points[0])

    cdef void draw_means(
        self, const double *values, double *means, double *weights, bitgen_t *rng
    ) noexcept nogil:
        cdef Py_ssize_t i
        self.open_gaps(values, rng)
        memcpy(means, &self.fitted[0], self.traits.width * sizeof(double))
        memcpy(weights, &self.traits.weights[0], self.traits.n_configurations * sizeof(double))
        for i in range(self.traits.gaps.shape[0]):
            self.traits.add_gap(
                values, i, 1, &self.slopes[0], means + self.traits.gaps[i, 1] * self.dim
            )

    cdef double of_gaps(self, const double *values, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i, dim = self.dim
        cdef double *mean = &self.pull[0]
        memcpy(mean, &self.fitted[node * dim], dim * sizeof(double))
        for i in range(self.traits.gap_starts[node], self.traits.gap_starts[node + 1]):
            self.traits.add_gap(values, i, 1, &self.slopes[0], mean)
        return (
            dot(mean, &self.points[node * dim], dim)
            - 0.5 * self.traits.strength * dot(mean, mean, dim)
        ) / values[self.variance]


cdef double invert_in_place(double *matrix, Py_ssize_t size) noexcept nogil:
    """Invert a positive definite matrix by Gauss-Jordan steps, and return its log determinant."""
    cdef Py_ssize_t p, r
    cdef double pivot, factor, result = 0
    for p in range(size):
        pivot, matrix[p * size + p] = matrix[p * size + p], 1
        result += log(pivot)
        rescale(matrix + p * size, 1 / pivot, size)
        for r in range(size):
            if r != p:
                factor, matrix[r * size + p] = matrix[r * size + p], 0
                add_scaled(matrix + r * size, -factor, matrix + p * size, size)
    return result


cdef double log_scale_step(bitgen_t *rng) noexcept nogil:
    """Draw a step in a log scale. Steps are of many sizes, since the data may say much or little of
    a scale."""
    return 2 * exp(-2.5 * random_standard_uniform(rng)) * random_standard_normal(rng)


cdef class TraitScales(Move):
    """A random walk in the logarithm of each trait's scale, given the positions."""

    cdef RegressedPrior prior
    cdef Prior of_scales

    def __init__(self, State state):
        super().__init__(state)
        self.prior = state.model.priors["positions"]
        self.of_scales = state.model.priors["trait_scales"]

    cdef double log_density(self) noexcept nogil:
        cdef const double *values = &self.state.values[0]
        return self.prior.log_density(values) + self.of_scales.log_density(values)

    cdef void apply(self) noexcept nogil:
        cdef double *scales = &self.state.values[self.prior.traits.scales]
        cdef double current = self.log_density(), old, new, amount
        cdef Py_ssize_t a, _
        for a in range(self.prior.traits.n_traits):
            for _ in range(TRAIT_TRIES):
                old, amount = scales[a], log_scale_step(self.state.rng)
                scales[a] *= exp(amount)
                new = self.log_density()
                if self.accept(new - current, amount):
                    current = new
                else:
                    scales[a] = old


cdef class TraitSlopes(Traits):
    """With clusters the slopes G are drawn, and the mixture is that of the residuals z - T G."""

    cdef Py_ssize_t slopes, size
    cdef Prior of_scales
    cdef double[::1] shifts, points, by_slope, by_weight, pull, by_cluster

    def __init__(self, traits, layout, Py_ssize_t most_clusters):
        super().__init__(traits, layout)
        self.slopes, self.size = layout["trait_slopes"].start, self.n_columns * self.dim
        self.of_scales = NormalPrior(layout.blocks["trait_scales"], layout)
        self.of_scales.path = find_path("portable")
        self.shifts, self.points = np.zeros((2, self.width))
        self.by_slope, self.by_weight = np.zeros(self.size), np.zeros(self.n_configurations)
        self.pull, self.by_cluster = np.zeros(self.dim), np.zeros(most_clusters)

    cdef void subtract(self, const double *values, double *configurations) noexcept nogil:
        self.weigh(values)
        self.predict(values + self.slopes, self.n_columns, &self.shifts[0])
        self.distribute(&self.shifts[0], -1, configurations)

    cdef double precision(self, const double *values, Py_ssize_t p) noexcept nogil:
        """Return the prior precision of a column's slopes, for a variance v of 1."""
        return values[self.scales + self.trait_of[p]] ** -2

    cdef double squares(self, const double *values) noexcept nogil:
        cdef const double *slopes = values + self.slopes
        cdef Py_ssize_t p, dim = self.dim
        cdef double result = 0
        for p in range(self.n_columns):
            result += self.precision(values, p) * dot(slopes + p * dim, slopes + p * dim, dim)
        return 0.5 * result

    cdef double log_constant(self, const double *values) noexcept nogil:
        cdef Py_ssize_t p
        cdef double result = 0
        for p in range(self.n_columns):
            result += log(self.precision(values, p))
        return 0.5 * self.dim * result

    cdef void add_gradient(
        self, const double *values, double variance, const double *by_residual, double *out
    ) noexcept nogil:
        """Add the derivatives by the slopes and by the tangent. This follows ``subtract``."""
        cdef Py_ssize_t i, c
        self.combine(by_residual, &self.points[0])
        self.gather(&self.points[0], self.n_columns, &self.by_slope[0])
        for i in range(self.size):
            out[self.slopes + i] -= self.by_slope[i] + (
                self.precision(values, i // self.dim) * values[self.slopes + i] / variance
            )
        if self.tangent >= 0:
            for c in range(self.n_configurations):
                self.by_weight[c] = -dot(by_residual + c * self.width, &self.shifts[0], self.width)
            self.add_by_tangent(values, &self.by_weight[0], out)

    cdef void resample(self, Mixture mixture, double *values, bitgen_t *rng) noexcept nogil:
        """Draw the clusters' precisions, each column's slopes given those, and then the scales."""
        cdef Py_ssize_t g, p, a, _
        cdef double variance = values[mixture.scale], current, old, new, amount
        mixture.add_up(values)
        for g in range(mixture.top):
            mixture.weights[g] = random_standard_gamma(rng, mixture.power(mixture.sizes[g]))
            mixture.weights[g] /= mixture.scatter(g)
        for p in range(self.n_columns):
            self.draw_column(mixture, values, p, rng)
        current = self.of_slopes(values, variance)
        for a in range(self.scales, self.scales + self.n_traits):
            for _ in range(TRAIT_TRIES):
                old, amount = values[a], log_scale_step(rng)
                values[a] *= exp(amount)
                new = self.of_slopes(values, variance)
                if new - current + amount > -random_standard_exponential(rng):
                    current = new
                else:
                    values[a] = old

    cdef double of_slopes(self, const double *values, double variance) noexcept nogil:
        """Return the log density of the slopes and their scales."""
        cdef double result = self.log_constant(values) - self.squares(values) / variance
        return result + self.of_scales.log_density(values)

    cdef void draw_column(
        self, Mixture mixture, double *values, Py_ssize_t p, bitgen_t *rng
    ) noexcept nogil:
        """Draw a column's slopes, with the clusters' centres integrated out. The residuals and
        their sums are kept up to date."""
        cdef Py_ssize_t entry, c, g, axis, dim = self.dim
        cdef double *slopes = values + self.slopes + p * dim
        cdef double *residuals = &mixture.residuals[0]
        cdef double *pull = &self.pull[0]
        cdef double variance = values[mixture.scale], t, own
        cdef double precision = self.precision(values, p) / variance
        self.by_cluster[:], self.pull[:] = 0, 0
        add_scaled(pull, -precision, slopes, dim)
        for entry in range(self.starts[p], self.starts[p + 1]):
            g = mixture.label(values, self.nodes[entry])
            self.by_cluster[g] += self.weights[0] * self.entries[entry]
            for c in range(self.n_configurations):
                t = self.weights[c] * self.entries[entry]
                own = 1 / variance if c else mixture.weights[g]
                precision += own * t * t
                add_scaled(pull, own * t, residuals + c * self.width + self.nodes[entry] * dim, dim)
        for g in range(mixture.top):
            own = mixture.weights[g] * self.by_cluster[g] / (mixture.kappa + mixture.sizes[g])
            precision -= own * self.by_cluster[g]
            add_scaled(pull, -own, &mixture.sums[g, 0], dim)
        for axis in range(dim):  # which turns the pull into the step
            pull[axis] = pull[axis] / precision + random_standard_normal(rng) / sqrt(precision)
        add_scaled(slopes, 1, pull, dim)
        for g in range(mixture.top):
            add_scaled(&mixture.sums[g, 0], -self.by_cluster[g], pull, dim)
        for entry in range(self.starts[p], self.starts[p + 1]):
            for c in range(self.n_configurations):
                t = self.weights[c] * self.entries[entry]
                add_scaled(residuals + c * self.width + self.nodes[entry] * dim, -t, pull, dim)

# Each layer's own map, cos(a) z + sin(a) o; model/terms/layer_maps.py states it.

from libc.math cimport M_PI, cos, exp, log, log1p, sin, sqrt
from libc.string cimport memset

cdef int MAP_TRIES = 6


cdef class LayerMapsKernel(GeometryKernel):
    cdef Py_ssize_t tangents

    def __init__(self, term, layout, shape):
        super().__init__(term, layout, shape)
        self.tangents = layout["map_tangents"].start

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_layers):
            self.mixing[k, 0] = 1 / sqrt(1 + values[self.tangents + k] ** 2)
            self.mixing[k, 1 + k] = self.mixing[k, 0] * values[self.tangents + k]
        GeometryKernel.load(self, values, out)

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k, axis, i, dim = self.dim
        cdef const double *own
        cdef const double *sums
        cdef double c, s, by_angle
        GeometryKernel.add_gradient(self, values, gradient, out)
        for k in range(self.n_layers):
            c, s, by_angle = self.mixing[k, 0], self.mixing[k, 1 + k], 0
            own = values + (1 + k) * self.n_nodes * dim
            for axis in range(dim):
                sums = gradient.coordinates + (k * dim + axis) * self.stride
                for i in range(self.n_nodes):
                    by_angle += sums[i] * (c * own[i * dim + axis] - s * values[i * dim + axis])
            out[self.tangents + k] += by_angle * c * c

    def moves(self, State state, tuning):
        return super().moves(state, tuning) | {"map_pooling": MapPooling(state, self)}


cdef class HalfCauchyPrior(Prior):
    cdef double log_density(self, const double *values) noexcept nogil:
        cdef Py_ssize_t i
        cdef double result = 0
        for i in range(self.first, self.first + self.size):
            result -= log1p(values[i] * values[i])
        return result

    cdef void add_gradient(self, const double *values, double *out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.first, self.first + self.size):
            out[i] -= 2 * values[i] / (1 + values[i] * values[i])


cdef class MapPooling(Move):
    """Leaves every log-odds as it is. Each layer's map is turned, mirrored and scaled against its
    beta, and its angle moves, with the shared map integrated out; then that is drawn. With
    clusters or traits, the shared map is held instead.

    Trajectories hold z and o, which suits layers with few ties. This suits those with many.
    """

    cdef Py_ssize_t tangents, variance, size
    cdef bint holds_shared
    cdef bint scales_space  # so that the reference layer can be scaled too, with its beta held
    cdef SphericalPrior spherical
    cdef Prior beta_prior
    cdef double[:, ::1] maps, products  # the latter of one layer's axes with those of the mean
    cdef double[::1] mean  # of the shared map, given some of the layers'
    cdef double looseness  # its variance then, over v
    cdef double squares, mean_squares, agreement  # the last is the products' trace

    def __init__(self, State state, LayerMapsKernel term):
        super().__init__(state)
        cdef PositionPrior prior = state.model.priors["positions"]
        self.tangents, self.size = term.tangents, term.n_nodes * term.dim
        self.variance, self.holds_shared = prior.scale_of_rest, type(prior) is not SphericalPrior
        self.beta_prior = state.model.priors["beta"]
        if not self.holds_shared:
            self.spherical, n_free = prior, state.layout.free[state.layout["beta"]].sum()
            self.scales_space = self.spherical.estimated and n_free == term.n_layers - 1
        self.maps, self.mean = np.zeros((term.n_layers, self.size)), np.zeros(self.size)
        self.products = np.zeros((term.dim, term.dim))

    cdef void apply(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef double *own
        cdef Py_ssize_t k, i
        cdef double t, sd
        for k in range(self.maps.shape[0]):
            t, own = values[self.tangents + k], values + (1 + k) * self.size
            sd = 1 / sqrt(1 + t * t)
            for i in range(self.size):
                self.maps[k, i] = sd * (values[i] + t * own[i])
        for k in range(self.maps.shape[0]):
            self.infer_shared(k)
            self.compare(k)
            self.turn(k)
            self.walk(k)
        if not self.holds_shared:
            self.infer_shared(-1)
            sd = sqrt(self.looseness * values[self.variance])
            for i in range(self.size):
                values[i] = self.mean[i] + sd * random_standard_normal(self.state.rng)
        for k in range(self.maps.shape[0]):
            t, own = values[self.tangents + k], values + (1 + k) * self.size
            sd = sqrt(1 + t * t)
            for i in range(self.size):
                own[i] = (sd * self.maps[k, i] - values[i]) / t
        self.state.likelihood.load(values)

    cdef void infer_shared(self, Py_ssize_t left_out) noexcept nogil:
        cdef const double *t = &self.state.values[self.tangents]
        cdef Py_ssize_t k
        cdef double weight, precision = 1
        memset(&self.mean[0], 0, self.size * sizeof(double))
        if self.holds_shared:
            add_scaled(&self.mean[0], 1, &self.state.values[0], self.size)
            return
        for k in range(self.maps.shape[0]):
            if k != left_out:
                precision += 1 / (t[k] * t[k])
                weight = sqrt(1 + t[k] * t[k]) / (t[k] * t[k])
                self.state.likelihood.path.add_scaled(
                    &self.mean[0], weight, &self.maps[k, 0], self.size
                )
        self.looseness = 1 / precision
        rescale(&self.mean[0], self.looseness, self.size)

    cdef void compare(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t a, b, i, dim = self.state.at.dim
        cdef const double *points = &self.maps[k, 0]
        cdef double product
        self.squares = dot(points, points, self.size)
        self.mean_squares, self.agreement = dot(&self.mean[0], &self.mean[0], self.size), 0
        for a in range(dim):
            for b in range(dim):
                product = 0
                for i in range(self.state.at.n_nodes):
                    product += points[i * dim + a] * self.mean[i * dim + b]
                self.products[a, b] = product
            self.agreement += self.products[a, a]

    cdef double log_density(self, double t, double factor, double agreement) noexcept nogil:
        """Return the log density of t, and of the map times a factor, which is normal about cos(a)
        times the mean."""
        cdef double secant = sqrt(1 + t * t), spread = t * t + self.looseness
        cdef double gaps = (factor * secant) ** 2 * self.squares + self.mean_squares
        gaps -= 2 * factor * secant * agreement
        return (self.size - 2) * log(secant) - 0.5 * (
            self.size * log(spread) + gaps / (spread * self.state.values[self.variance])
        )

    cdef double any_step(self, double largest) noexcept nogil:
        """Draw a step. Steps are of many sizes, none of which depends on the state."""
        cdef double size = largest * exp(-4 * random_standard_uniform(self.state.rng))
        return size * random_standard_normal(self.state.rng)

    cdef void turn(self, Py_ssize_t k) noexcept nogil:
        """Turn a map in the plane of two axes. With one axis twice, mirror that axis."""
        cdef Py_ssize_t a, b, dim = self.state.at.dim
        cdef double t = self.state.values[self.tangents + k], angle, c, s, new
        cdef double weight = self.log_density(t, 1, 1) - self.log_density(t, 1, 0)
        for a in range(dim):
            for b in range(a + 1):
                angle = self.any_step(M_PI) if a != b else 0
                c, s = cos(angle) if a != b else -1, sin(angle)
                new = (c - 1) * (self.products[a, a] + (a != b) * self.products[b, b])
                new += s * (self.products[b, a] - self.products[a, b])
                if self.accept(weight * new, 0):
                    self.agreement += new
                    rotate(&self.maps[k, a], &self.maps[k, b], self.state.at.n_nodes, dim, c, s)
                    rotate(&self.products[a, 0], &self.products[b, 0], dim, 1, c, s)

    cdef void walk(self, Py_ssize_t k) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef double *t = values + self.tangents + k
        cdef bint is_free = self.state.free[self.state.at.beta + k]
        cdef double amount, new, factor = 1
        cdef double current = self.log_density(t[0], 1, self.agreement)
        cdef Py_ssize_t _, other
        for _ in range(MAP_TRIES):
            amount = self.any_step(2)
            new = self.log_density(t[0] * exp(amount), factor, self.agreement)
            if self.accept(new - current, amount):
                t[0], current = t[0] * exp(amount), new
            if not (is_free or self.scales_space):
                continue
            amount = self.any_step(4 / sqrt(self.size))
            new = self.log_density(t[0], factor * exp(amount), self.agreement)
            if self.accept(new - current + self.offset(k, factor, amount), self.size * amount):
                factor, current = factor * exp(amount), new
            else:
                self.offset(k, factor, -amount)
        if is_free:
            rescale(&self.maps[k, 0], factor, self.size)
        elif self.scales_space:
            values[self.variance] /= factor * factor
            for other in range(self.maps.shape[0]):
                rescale(&self.maps[other, 0], 1 if other == k else 1 / factor, self.size)

    cdef double offset(self, Py_ssize_t k, double factor, double amount) noexcept nogil:
        """Change the betas to make up for this much more of a layer's log factor, and return the
        change in the log priors, with its Jacobian. If the layer's own beta is fixed, it is the
        rest of the space that will shrink, with its variance."""
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t other, first = self.state.at.beta
        cdef double change = -self.beta_prior.log_density(values), growth = exp(2 * amount)
        if self.state.free[first + k]:
            values[first + k] /= growth
            return change + self.beta_prior.log_density(values) - 2 * amount
        for other in range(self.maps.shape[0]):
            values[first + other] *= 1 if other == k else growth
        change += self.beta_prior.log_density(values) + 2 * (self.maps.shape[0] - 1) * amount
        change += (2 * self.spherical.shape - self.spherical.size) * amount
        return change - self.spherical.scale * factor**2 * (growth - 1) / values[self.variance]


cdef inline void rotate(
    double *first, double *second, Py_ssize_t count, Py_ssize_t step, double c, double s
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        first[i * step], second[i * step] = (
            c * first[i * step] + s * second[i * step], c * second[i * step] - s * first[i * step]
        )

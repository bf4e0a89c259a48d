# Pooled effects, c_k u_i + t_k e_ki, and the moves that leave every log-odds as it is.

from libc.math cimport exp, fabs, log, sqrt
from libc.string cimport memset

cdef int POOLING_TRIES = 6
# Passes through the layers in a sweep. One costs about what 300 pairs do in a trajectory's step.
cdef Py_ssize_t PAIRS_A_PASS = 300, MOST_PASSES = 40


cdef class PooledEffectsKernel(Term):
    cdef Py_ssize_t shared, own, common, deviations  # where c, t, u and e start
    cdef bint on_rows, on_columns, has_own
    cdef str name

    def __init__(self, term, layout, shape):
        super().__init__(term, layout, shape)
        self.name, self.has_own = term.name, self.n_layers > 1
        self.shared, self.own = layout[term.shared].start, layout[term.own].start
        self.common, self.deviations = layout[term.common].start, layout[term.deviations].start
        self.on_rows, self.on_columns = term.name != "receiver", term.name != "sender"

    cdef void add_effects(self, const double *values, Py_ssize_t k, double *out) noexcept nogil:
        cdef Py_ssize_t n = self.n_nodes
        self.path.add_scaled(out, values[self.shared + k], values + self.common, n)
        if self.has_own:
            self.path.add_scaled(out, values[self.own + k], values + self.deviations + k * n, n)

    cdef void add_layer(
        self, const double *values, Py_ssize_t k, double *rows, double *columns
    ) noexcept nogil:
        if self.on_rows:
            self.add_effects(values, k, rows)
        if self.on_columns:
            self.add_effects(values, k, columns)

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        if self.on_rows:
            self.add_end_gradient(values, gradient.rows, out)
        if self.on_columns:
            self.add_end_gradient(values, gradient.columns, out)

    cdef void add_end_gradient(
        self, const double *values, const double *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k, n = self.n_nodes
        cdef const double *sums
        for k in range(self.n_layers):
            sums = gradient + k * self.stride
            out[self.shared + k] += self.path.dot(sums, values + self.common, n)
            self.path.add_scaled(out + self.common, values[self.shared + k], sums, n)
            if self.has_own:
                out[self.own + k] += self.path.dot(sums, values + self.deviations + k * n, n)
                self.path.add_scaled(out + self.deviations + k * n, values[self.own + k], sums, n)

    def moves(self, State state, tuning):
        moves = {f"{self.name}_centre": EffectCentre(state, self)}
        moves[f"{self.name}_rescale"] = EffectRescale(state, self)
        if self.has_own:
            moves[f"{self.name}_pooling"] = Pooling(state, self)
        return moves


cdef class PooledMove(Move):
    cdef PooledEffectsKernel term
    cdef Prior alpha_prior
    cdef double shared_precision, own_precision

    def __init__(self, State state, PooledEffectsKernel term):
        super().__init__(state)
        priors = state.model.priors
        self.term, self.alpha_prior = term, priors["alpha"]
        self.shared_precision = (<NormalPrior?>priors[term.name + "_shared"]).precision
        self.own_precision = (<NormalPrior?>priors[term.name + "_own"]).precision


cdef class EffectCentre(PooledMove):
    """Redraws the mean of u, and of each layer's e, from its prior; the alphas make up for it."""

    cdef double[::1] first_alphas

    def __init__(self, State state, PooledEffectsKernel term):
        super().__init__(state, term)
        self.first_alphas = np.zeros(term.n_layers)

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t k
        self.recentre(self.term.common, self.term.shared, 0, self.term.n_layers)
        for k in range(self.term.n_layers if self.term.has_own else 0):
            self.recentre(self.term.deviations + k * self.term.n_nodes, self.term.own, k, k + 1)
        self.state.likelihood.load(&self.state.values[0])

    cdef void recentre(
        self, Py_ssize_t row, Py_ssize_t scales, Py_ssize_t first, Py_ssize_t end
    ) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef double *alpha = values + self.state.at.alpha
        cdef Py_ssize_t k, n = self.term.n_nodes
        cdef double before = self.alpha_prior.log_density(values)
        cdef double old = total(values + row, n) / n
        cdef double new = random_standard_normal(self.state.rng) / sqrt(n)
        cdef double shift = (self.term.on_rows + self.term.on_columns) * (new - old)
        cdef double gain = 0.5 * n * (old * old - new * new)  # which the proposal cancels
        for k in range(first, end):
            self.first_alphas[k] = alpha[k]
            alpha[k] -= shift * values[scales + k]
        if self.accept(self.alpha_prior.log_density(values) - before + gain, -gain):
            add_constant(values + row, new - old, n)
        else:
            for k in range(first, end):
                alpha[k] = self.first_alphas[k]


cdef class EffectRescale(PooledMove):
    """Every c times a factor, and u over it."""

    cdef void apply(self) noexcept nogil:
        cdef double *shared = &self.state.values[self.term.shared]
        cdef double *common = &self.state.values[self.term.common]
        cdef Py_ssize_t _, n = self.term.n_nodes, n_layers = self.term.n_layers
        cdef double up = 0.5 * self.shared_precision * dot(shared, shared, n_layers)
        cdef double down = 0.5 * dot(common, common, n), amount, square, factor = 1
        for _ in range(POOLING_TRIES):
            amount = 1.7 / sqrt(n + n_layers) * random_standard_normal(self.state.rng)
            square = exp(2 * amount)
            if self.accept(up * (1 - square) + down * (1 - 1 / square), (n_layers - n) * amount):
                up, down, factor = up * square, down / square, factor * exp(amount)
        rescale(shared, factor, n_layers)
        rescale(common, 1 / factor, n)


cdef class Pooling(PooledMove):
    """Holds the effects s, and moves each layer's c and t with u integrated out; then draws u.

    Trajectories hold u and e instead, which suits layers with few ties. This suits those with many.
    """

    cdef double[:, ::1] effects, products  # the latter of each two layers' effects, summed
    cdef double[::1] weights, before

    def __init__(self, State state, PooledEffectsKernel term):
        super().__init__(state, term)
        self.effects = np.zeros((term.n_layers, term.n_nodes))
        self.products = np.zeros((term.n_layers, term.n_layers))
        self.weights, self.before = np.zeros(term.n_layers), np.zeros(2 * term.n_layers)

    cdef void apply(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef double *common = values + self.term.common
        cdef Py_ssize_t k, i, _, n = self.term.n_nodes, n_layers = self.term.n_layers
        cdef double sd
        memset(&self.effects[0, 0], 0, n_layers * n * sizeof(double))
        for k in range(n_layers):
            self.term.add_effects(values, k, &self.effects[k, 0])
            for i in range(k + 1):
                self.products[k, i] = self.term.path.dot(
                    &self.effects[k, 0], &self.effects[i, 0], n
                )
                self.products[i, k] = self.products[k, i]
        for _ in range(min(1 + n * n // (2 * PAIRS_A_PASS), MOST_PASSES)):
            for k in range(n_layers):
                self.walk(k, self.infer_common(k))
            self.trade()
        sd = sqrt(self.infer_common(-1))
        for i in range(n):
            common[i] = sd * random_standard_normal(self.state.rng)
        for k in range(n_layers):
            self.term.path.add_scaled(common, self.weights[k], &self.effects[k, 0], n)
        for k in range(n_layers):
            for i in range(n):
                values[self.term.deviations + k * n + i] = (
                    self.effects[k, i] - values[self.term.shared + k] * common[i]
                ) / values[self.term.own + k]

    cdef double infer_common(self, Py_ssize_t left_out) noexcept nogil:
        """Given the effects of the other layers: set their weights in the means of u, and return
        its variance."""
        cdef const double *c = &self.state.values[self.term.shared]
        cdef const double *t = &self.state.values[self.term.own]
        cdef Py_ssize_t k
        cdef double precision = 1
        for k in range(self.term.n_layers):
            self.weights[k] = (k != left_out) * c[k] / (t[k] * t[k])
            precision += self.weights[k] * c[k]
        rescale(&self.weights[0], 1 / precision, self.term.n_layers)
        return 1 / precision

    cdef double with_means(self, Py_ssize_t k) noexcept nogil:
        """The sum of the products of those means with a layer's effects."""
        return dot(&self.products[k, 0], &self.weights[0], self.term.n_layers)

    cdef double squared_means(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double result = 0
        for k in range(self.term.n_layers):
            result += self.weights[k] * self.with_means(k)
        return result

    cdef double log_density(self) noexcept nogil:
        """Of the effects, and of every c and t."""
        cdef const double *c = &self.state.values[self.term.shared]
        cdef const double *t = &self.state.values[self.term.own]
        cdef Py_ssize_t k, n = self.term.n_nodes
        cdef double variance = self.infer_common(-1)
        cdef double result = -n * log(variance) - self.squared_means() / variance
        for k in range(self.term.n_layers):
            result += self.products[k, k] / (t[k] * t[k]) + 2 * n * log(t[k])
            result += self.shared_precision * c[k] * c[k] + self.own_precision * t[k] * t[k]
        return -0.5 * result

    cdef void trade(self) noexcept nogil:
        """One layer's c times a factor and the others' over it, with every c² + t² held. Where two
        layers make the shared pattern, the data fix only the product of their c."""
        cdef double *c = &self.state.values[self.term.shared]
        cdef double *t = &self.state.values[self.term.own]
        cdef Py_ssize_t _, k, chosen, n_layers = self.term.n_layers
        cdef double amount, jacobian, square, new, density = self.log_density()
        for _ in range(POOLING_TRIES // 2):
            chosen = <Py_ssize_t>(n_layers * random_standard_uniform(self.state.rng))
            amount = exp(-3 * random_standard_uniform(self.state.rng))
            amount *= random_standard_normal(self.state.rng)
            jacobian = (2 - n_layers) * amount
            for k in range(n_layers):
                self.before[2 * k], self.before[2 * k + 1] = c[k], t[k]
                square = c[k] * c[k] + t[k] * t[k]
                c[k] *= exp(amount if k == chosen else -amount)
                t[k] = sqrt(square - c[k] * c[k])  # NaN if there is no room, which is rejected
                jacobian += log(self.before[2 * k + 1] / t[k])
            new = self.log_density() if jacobian == jacobian else 0
            if jacobian == jacobian and self.accept(new - density, jacobian):
                density = new
                continue
            for k in range(n_layers):
                c[k], t[k] = self.before[2 * k], self.before[2 * k + 1]

    cdef void walk(self, Py_ssize_t k, double common_variance) noexcept nogil:
        """Given the other layers, s_i is N(c * mean_i, c² * common_variance + t²)."""
        cdef double *shared = &self.state.values[self.term.shared + k]
        cdef double *own = &self.state.values[self.term.own + k]
        cdef Py_ssize_t attempt, n = self.term.n_nodes
        cdef double known = self.squared_means() + 1e-300, slope = self.with_means(k) / known
        cdef double rest = max(self.products[k, k] - known * slope * slope, 0), size
        cdef double c = shared[0], t = own[0], variance, density, old_variance = 1, old_density = 0
        for attempt in range(POOLING_TRIES + 1):
            if attempt:  # steps of many sizes, none of which depends on c or t
                size = sqrt(rest) / n * exp(3 * random_standard_uniform(self.state.rng) - 1)
                c = fabs(shared[0] + size * random_standard_normal(self.state.rng))
                t = fabs(own[0] + size * random_standard_normal(self.state.rng))
            variance = c * c * common_variance + t * t
            density = -0.5 * (
                (rest + known * (c - slope) ** 2) / variance
                + self.shared_precision * c * c + self.own_precision * t * t
            )
            if not attempt or self.accept(
                density - old_density, 0.5 * n * log(old_variance / variance)
            ):
                shared[0], own[0], old_variance, old_density = c, t, variance, density

# Pooled effects, c_k u_i + t_k e_ki, and the moves that leave every log-odds as it is.

from libc.math cimport exp, fabs, isnan, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

cdef int POOLING_TRIES = 6
# Passes through the layers in a sweep. More gain little, since the effects are held meanwhile.
cdef Py_ssize_t PAIRS_A_PASS = 600, MOST_PASSES = 12


cdef class PooledEffectsKernel(Term):
    cdef Py_ssize_t n_modes, common, deviations  # the last two are where u and e start
    cdef Py_ssize_t[2] shared, own  # and each mode's c and t
    cdef bint on_rows, on_columns, has_own
    cdef const double[:, ::1] masks
    cdef double[::1] masked
    cdef object declared
    cdef Paths paths  # if e drifts; the block then has their normals
    cdef Py_ssize_t tangent
    cdef double[:, ::1] drifted, by_drifted

    def __init__(self, term, layout, shape):
        super().__init__(term, layout, shape)
        self.declared, self.has_own, self.n_modes = term, term.has_own, len(term.scales)
        for mode, (shared, own) in enumerate(term.scales):
            self.shared[mode], self.own[mode] = layout[shared].start, layout[own].start
        self.common, self.deviations = layout[term.common].start, layout[term.deviations].start
        self.on_rows, self.on_columns = term.name != "receiver", term.name != "sender"
        if self.n_modes > 1:
            self.masks, self.masked = term.modes.masks.astype(float), np.zeros(self.n_nodes)
        if term.paths:
            self.paths = Paths(term.paths, self.n_nodes, self.path.name.decode())
            self.tangent = layout["effect_tangent"].start
            self.drifted, self.by_drifted = np.zeros((2, self.n_layers, self.n_nodes))

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        if self.paths is not None:
            self.paths.fill(
                values[self.tangent], values + self.deviations, &self.drifted[0, 0], 0, self.n_nodes
            )

    cdef void undrift(self, double *values) noexcept nogil:
        self.paths.invert(values[self.tangent], &self.drifted[0, 0], values + self.deviations)

    cdef inline const double *own_parts(self, const double *values) noexcept nogil:
        """Point to the layers' own parts. With one layer t is 0, and any row will do."""
        if self.paths is not None:
            return &self.drifted[0, 0]
        return values + (self.deviations if self.has_own else self.common)

    cdef void add_layer(
        self, const double *values, Py_ssize_t k, double *rows, double *columns
    ) noexcept nogil:
        cdef const double *deviations = self.own_parts(values) + k * self.n_nodes
        cdef Py_ssize_t mode, n = self.n_nodes
        cdef double[2] weights
        cdef double *masked
        for mode in range(self.n_modes):
            weights[0] = values[self.shared[mode] + k]
            weights[1] = self.has_own * values[self.own[mode] + k]
            if self.n_modes == 1:
                if self.on_rows:
                    self.path.mix(rows, weights, values + self.common, deviations, n)
                if self.on_columns:
                    self.path.mix(columns, weights, values + self.common, deviations, n)
                continue
            masked = <double *>memset(&self.masked[0], 0, n * sizeof(double))
            self.path.mix(masked, weights, values + self.common, deviations, n)
            self.path.add_products(rows, self.on_rows, &self.masks[mode, 0], masked, n)
            self.path.add_products(columns, self.on_columns, &self.masks[mode, 0], masked, n)

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef double *by_own = out + (self.deviations if self.has_own else self.common)
        if self.paths is not None:
            self.by_drifted[:, :] = 0
            by_own = &self.by_drifted[0, 0]
        if self.on_rows:
            self.add_end_gradient(values, gradient.rows, out, by_own)
        if self.on_columns:
            self.add_end_gradient(values, gradient.columns, out, by_own)
        if self.paths is not None:
            out[self.tangent] += self.paths.chain(
                values + self.deviations, &self.drifted[0, 0], by_own, out + self.deviations
            )

    cdef void add_end_gradient(
        self, const double *values, const double *gradient, double *out, double *by_own
    ) noexcept nogil:
        cdef Py_ssize_t k, mode, c, t, n = self.n_nodes
        cdef const double *sums
        cdef double[2] weights
        for k in range(self.n_layers):
            for mode in range(self.n_modes):
                sums = gradient + k * self.stride
                if self.n_modes > 1:
                    self.masked[:] = 0
                    self.path.add_products(&self.masked[0], 1, &self.masks[mode, 0], sums, n)
                    sums = &self.masked[0]
                c, t = self.shared[mode] + k, self.own[mode] + k
                weights[0], weights[1] = values[c], self.has_own * values[t]
                self.path.through_mix(
                    sums, weights, values + self.common, self.own_parts(values) + k * n,
                    out + self.common, by_own + k * n, n,
                )
                out[c] += weights[0]
                out[t] += self.has_own * weights[1]

    def moves(self, State state, tuning):
        kinds = {"centre": EffectCentre, "rescale": EffectRescale}
        kinds |= {"exchange": EffectExchange} if len(self.declared.exchanges[0]) else {}
        kinds |= {"pooling": Pooling} if self.has_own and self.paths is None else {}
        return {
            shared.replace("shared", name): kind(state, self, mode)
            for mode, (shared, _) in enumerate(self.declared.scales)
            for name, kind in kinds.items()
            if kind is not EffectCentre or not np.isnan(self.declared.shifts[mode]).all()
        }


cdef class PooledMove(Move):
    """It acts on the nodes of one mode."""

    cdef PooledEffectsKernel term
    cdef Py_ssize_t shared, own, size
    cdef const int64_t[::1] members
    cdef double shared_precision, own_precision

    def __init__(self, State state, PooledEffectsKernel term, Py_ssize_t mode):
        super().__init__(state)
        priors, (shared, own) = state.model.priors, term.declared.scales[mode]
        self.term = term
        self.shared, self.own = term.shared[mode], term.own[mode]
        self.members = term.declared.modes.members[mode].astype(np.int64)
        self.size = len(self.members)
        self.shared_precision = (<NormalPrior?>priors[shared]).precision
        self.own_precision = (<NormalPrior?>priors[own]).precision


cdef class EffectCentre(PooledMove):
    """Redraws the mean of u, and of each layer's e, from its prior, where the alphas can make up
    for it.

    In general it redraws their slope on each of some ``patterns`` over the nodes. A parameter in
    each layer makes up for that. It falls by its ``shifts`` as the effects gain the pattern.
    """

    cdef Prior prior  # of those parameters
    cdef double[::1] before
    cdef const double[::1] shifts
    cdef const double[:, ::1] patterns
    cdef const int64_t[:, ::1] places  # [pattern][layer]

    def __init__(self, State state, PooledEffectsKernel term, Py_ssize_t mode):
        super().__init__(state, term, mode)
        self.before, self.shifts = np.zeros(term.n_layers), term.declared.shifts[mode]
        self.patterns, self.prior = np.ones((1, self.size)), state.model.priors["alpha"]
        self.places = state.at.alpha + np.arange(term.n_layers, dtype=np.int64)[None]

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t k, p, n_layers = self.term.n_layers
        for p in range(self.patterns.shape[0]):
            self.redraw(p, self.term.common, self.shared, 0, n_layers)
            for k in range(n_layers if self.term.has_own and self.term.paths is None else 0):
                self.redraw(p, self.term.deviations + k * self.term.n_nodes, self.own, k, k + 1)
        self.state.likelihood.load(&self.state.values[0])

    cdef void redraw(
        self, Py_ssize_t p, Py_ssize_t row, Py_ssize_t scales, Py_ssize_t first, Py_ssize_t end
    ) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef const double *pattern = &self.patterns[p, 0]
        cdef const int64_t *places = &self.places[p, 0]
        cdef Py_ssize_t k, i, n = self.size
        cdef double density = self.prior.log_density(values), squares = dot(pattern, pattern, n)
        cdef double old = 0, new, gain
        if isnan(total(&self.shifts[first], end - first)):
            return
        for i in range(n):
            old += pattern[i] * values[row + self.members[i]]
        old, new = old / squares, random_standard_normal(self.state.rng) / sqrt(squares)
        gain = 0.5 * squares * (old * old - new * new)  # which the proposal cancels
        for k in range(first, end):
            self.before[k] = values[places[k]]
            values[places[k]] -= self.shifts[k] * (new - old) * values[scales + k]
        if self.accept(self.prior.log_density(values) - density + gain, -gain):
            for i in range(n):
                values[row + self.members[i]] += (new - old) * pattern[i]
        else:
            for k in range(first, end):
                values[places[k]] = self.before[k]


cdef class EffectExchange(EffectCentre):
    """The same for the slope on each covariate of this end, which its coefficients make up for."""

    def __init__(self, State state, PooledEffectsKernel term, Py_ssize_t mode):
        super().__init__(state, term, mode)
        self.patterns, places = term.declared.exchanges
        self.places = state.layout["coefficients"].start + places
        self.shifts, self.prior = np.full(term.n_layers, -1.0), state.model.priors["coefficients"]


cdef class EffectRescale(PooledMove):
    """Every c times a factor, and u over it."""

    cdef void apply(self) noexcept nogil:
        cdef double *shared = &self.state.values[self.shared]
        cdef double *common = &self.state.values[self.term.common]
        cdef Py_ssize_t _, i, n = self.size, n_layers = self.term.n_layers
        cdef double up = 0.5 * self.shared_precision * dot(shared, shared, n_layers)
        cdef double down = 0, amount, square, factor = 1
        for i in range(n):
            down += 0.5 * common[self.members[i]] ** 2
        for _ in range(POOLING_TRIES):
            amount = 1.7 / sqrt(n + n_layers) * random_standard_normal(self.state.rng)
            square = exp(2 * amount)
            if self.accept(up * (1 - square) + down * (1 - 1 / square), (n_layers - n) * amount):
                up, down, factor = up * square, down / square, factor * exp(amount)
        rescale(shared, factor, n_layers)
        for i in range(n):
            common[self.members[i]] /= factor


cdef class Pooling(PooledMove):
    """Holds the effects s, and moves each layer's c and t with u integrated out; then draws u.

    Trajectories hold u and e instead, which suits layers with few ties. This suits those with many.
    """

    cdef double[:, ::1] effects, products  # the latter of each two layers' effects, summed
    cdef double[::1] weights, before, drawn

    def __init__(self, State state, PooledEffectsKernel term, Py_ssize_t mode):
        super().__init__(state, term, mode)
        self.effects, self.drawn = np.zeros((term.n_layers, self.size)), np.zeros(self.size)
        self.products = np.zeros((term.n_layers, term.n_layers))
        self.weights, self.before = np.zeros(term.n_layers), np.zeros(2 * term.n_layers)

    cdef void apply(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef double *common = values + self.term.common
        cdef double *deviations
        cdef Py_ssize_t k, i, _, n = self.size, n_layers = self.term.n_layers
        cdef double sd, c, t
        for k in range(n_layers):
            deviations = values + self.term.deviations + k * self.term.n_nodes
            c, t = values[self.shared + k], values[self.own + k]
            for i in range(n):
                self.effects[k, i] = c * common[self.members[i]] + t * deviations[self.members[i]]
            for i in range(k + 1):
                self.products[k, i] = self.term.path.dot(
                    &self.effects[k, 0], &self.effects[i, 0], n
                )
                self.products[i, k] = self.products[k, i]
        for _ in range(min(1 + n * self.term.n_nodes // (2 * PAIRS_A_PASS), MOST_PASSES)):
            for k in range(n_layers):
                self.walk(k, self.infer_common(k))
            self.exchange(self.trade())
        sd = sqrt(self.infer_common(-1))
        for i in range(n):
            self.drawn[i] = sd * random_standard_normal(self.state.rng)
        for k in range(n_layers):
            self.term.path.add_scaled(&self.drawn[0], self.weights[k], &self.effects[k, 0], n)
        for i in range(n):
            common[self.members[i]] = self.drawn[i]
        for k in range(n_layers):
            deviations = values + self.term.deviations + k * self.term.n_nodes
            c, t = values[self.shared + k], values[self.own + k]
            for i in range(n):
                deviations[self.members[i]] = (self.effects[k, i] - c * self.drawn[i]) / t

    cdef double infer_common(self, Py_ssize_t left_out) noexcept nogil:
        """Set the weights that the other layers' effects have in the means of u, and return its
        variance given those effects."""
        cdef const double *c = &self.state.values[self.shared]
        cdef const double *t = &self.state.values[self.own]
        cdef Py_ssize_t k
        cdef double precision = 1
        for k in range(self.term.n_layers):
            self.weights[k] = (k != left_out) * c[k] / (t[k] * t[k])
            precision += self.weights[k] * c[k]
        rescale(&self.weights[0], 1 / precision, self.term.n_layers)
        return 1 / precision

    cdef double with_means(self, Py_ssize_t k) noexcept nogil:
        """Return the sum of the products of those means with a layer's effects."""
        return dot(&self.products[k, 0], &self.weights[0], self.term.n_layers)

    cdef double squared_means(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double result = 0
        for k in range(self.term.n_layers):
            result += self.weights[k] * self.with_means(k)
        return result

    cdef double log_density(self) noexcept nogil:
        """Return the log density of the effects, and of every c and t."""
        cdef const double *c = &self.state.values[self.shared]
        cdef const double *t = &self.state.values[self.own]
        cdef Py_ssize_t k, n = self.size
        cdef double variance = self.infer_common(-1)
        cdef double result = -n * log(variance) - self.squared_means() / variance
        for k in range(self.term.n_layers):
            result += self.products[k, k] / (t[k] * t[k]) + 2 * n * log(t[k])
            result += self.shared_precision * c[k] * c[k] + self.own_precision * t[k] * t[k]
        return -0.5 * result

    cdef double trade(self) noexcept nogil:
        """Multiply one layer's c by a factor and divide the others' by it, with every c² + t² held,
        and return the log density. Where two layers make the shared pattern, the data fix only the
        product of their c."""
        cdef double *c = &self.state.values[self.shared]
        cdef double *t = &self.state.values[self.own]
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
        return density

    cdef void exchange(self, double density) noexcept nogil:
        """Swap two layers' ratios of c to t, with every c² + t² held. The shared pattern may follow
        either, and small steps seldom lead from one to the other."""
        cdef Py_ssize_t _, one, other, n_layers = self.term.n_layers
        cdef double new
        for _ in range(n_layers):
            one = <Py_ssize_t>(n_layers * random_standard_uniform(self.state.rng))
            other = 1 + <Py_ssize_t>((n_layers - 1) * random_standard_uniform(self.state.rng))
            other = (one + other) % n_layers
            self.swap_ratios(one, other)
            new = self.log_density()
            if self.accept(new - density, 0):
                density = new
            else:
                self.swap_ratios(one, other)

    cdef void swap_ratios(self, Py_ssize_t one, Py_ssize_t other) noexcept nogil:
        cdef double *c = &self.state.values[self.shared]
        cdef double *t = &self.state.values[self.own]
        cdef double factor = sqrt((c[one] ** 2 + t[one] ** 2) / (c[other] ** 2 + t[other] ** 2))
        c[one], c[other] = factor * c[other], c[one] / factor
        t[one], t[other] = factor * t[other], t[one] / factor

    cdef void walk(self, Py_ssize_t k, double common_variance) noexcept nogil:
        """Take random steps in one layer's c and t. Given the other layers, s_i is N(c * mean_i, c²
        * common_variance + t²)."""
        cdef double *shared = &self.state.values[self.shared + k]
        cdef double *own = &self.state.values[self.own + k]
        cdef Py_ssize_t attempt, n = self.size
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

# Pooled effects whose own parts drift: the move that takes the place of their pooling.

from cpython.ref cimport PyObject
from libc.math cimport exp, expm1, fabs, log, log1p, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef int JOINT_TRIES = 8


cdef class HeldEffects(PooledMove):
    """One mode's effects, s. With u integrated out, a node's are normal, with the covariance
    c c' + t R t, where R is that of the paths. R's inverse links only neighbouring waves."""

    cdef double[:, ::1] effects
    # The dot products of each layer's effects with themselves, and with the wave before's.
    cdef double[::1] squares, products
    cdef double[::1] drawn, saved
    cdef const int64_t[::1] earlier, later  # each layer's wave before and after, or -1
    cdef const double[::1] gaps
    cdef double[::1] kept, precisions  # of each step of a path
    cdef double log_volume, density
    # Sums over the layers: the deviance if u were 0, u's precision, and that times u's means.
    cdef double deviance, precision
    cdef double[::1] pulls, saved_pulls

    def __init__(self, State state, PooledEffectsKernel term, Py_ssize_t mode):
        super().__init__(state, term, mode)
        count, paths = term.n_layers, term.declared.paths
        self.effects, self.saved = np.zeros((count, self.size)), np.zeros(2 * count)
        self.squares, self.products, self.kept, self.precisions = np.zeros((4, count))
        self.drawn, self.pulls, self.saved_pulls = np.zeros((3, self.size))
        earlier, later = np.full((2, count), -1, dtype=np.int64)
        for path in paths.paths:
            earlier[path[1:]], later[path[:len(path) - 1]] = path[:len(path) - 1], path[1:]
        self.earlier, self.later = earlier, later
        self.gaps = paths.moments - paths.moments[earlier]

    cdef void hold(self) noexcept nogil:
        cdef const double *values = &self.state.values[0]
        cdef const double *own
        cdef Py_ssize_t k, i, node
        for k in range(self.term.n_layers):
            for i in range(self.size):
                node = self.members[i]
                self.effects[k, i] = values[self.shared + k] * values[self.term.common + node]
                self.effects[k, i] += values[self.own + k] * self.term.drifted[k, node]
        for k in range(self.term.n_layers):
            own = &self.effects[k, 0]
            self.squares[k] = self.term.path.dot(own, own, self.size)
            self.products[k] = self.term.path.dot(
                own, &self.effects[max(self.earlier[k], 0), 0], self.size
            )

    cdef void set_memory(self, double tangent) noexcept nogil:
        cdef double rate = max(0.5 * log1p(tangent * tangent), 1e-24)
        cdef Py_ssize_t k
        self.log_volume = 0
        for k in range(self.term.n_layers):
            self.kept[k], self.precisions[k] = 0, 1
            if self.earlier[k] >= 0:
                self.kept[k] = exp(-rate * self.gaps[k])
                self.precisions[k] = -1 / expm1(-2 * rate * self.gaps[k])
                self.log_volume -= log(self.precisions[k])

    cdef void add_layer(self, Py_ssize_t k, double sign) noexcept nogil:
        """Add to the sums the step into one layer, with the priors of its c and t; or, with a sign
        of -1, take that out. A layer of -1 stands for none."""
        if k < 0:
            return
        cdef const double *c = &self.state.values[self.shared]
        cdef const double *t = &self.state.values[self.own]
        cdef Py_ssize_t j = max(self.earlier[k], 0)
        cdef double own = 1 / t[k], other = -self.kept[k] / t[j]
        cdef double slope = own * c[k] + other * c[j], weight = sign * self.precisions[k]
        self.deviance += weight * (
            own * own * self.squares[k] + 2 * own * other * self.products[k]
            + other * other * self.squares[j]
        )
        self.deviance += sign * (
            self.shared_precision * c[k] * c[k] + self.own_precision * t[k] * t[k]
            + 2 * self.size * log(t[k])
        )
        self.precision += weight * slope * slope
        weight *= slope
        self.term.path.add_scaled(&self.pulls[0], weight * own, &self.effects[k, 0], self.size)
        self.term.path.add_scaled(&self.pulls[0], weight * other, &self.effects[j, 0], self.size)

    cdef double from_sums(self) noexcept nogil:
        cdef double explained = self.term.path.dot(&self.pulls[0], &self.pulls[0], self.size)
        return -0.5 * (
            self.deviance - explained / self.precision
            + self.size * (self.log_volume + log(self.precision))
        )

    cdef double log_density(self) noexcept nogil:
        """Return the log density, with the priors of c and t, and leave the sums up to date."""
        cdef Py_ssize_t k
        self.deviance, self.precision = 0, 1
        self.pulls[:] = 0
        for k in range(self.term.n_layers):
            self.add_layer(k, 1)
        return self.from_sums()

    cdef double with_scale(self, Py_ssize_t k, double *scale, double value) noexcept nogil:
        """Set one layer's c or t, and return the log density, in a time that the number of layers
        does not affect."""
        self.add_layer(k, -1)
        self.add_layer(self.later[k], -1)
        scale[0] = value
        self.add_layer(k, 1)
        self.add_layer(self.later[k], 1)
        return self.from_sums()

    cdef void save(self) noexcept nogil:
        cdef Py_ssize_t count = self.term.n_layers
        memcpy(&self.saved[0], &self.state.values[self.shared], count * sizeof(double))
        memcpy(&self.saved[count], &self.state.values[self.own], count * sizeof(double))

    cdef void restore(self) noexcept nogil:
        cdef Py_ssize_t count = self.term.n_layers
        memcpy(&self.state.values[self.shared], &self.saved[0], count * sizeof(double))
        memcpy(&self.state.values[self.own], &self.saved[count], count * sizeof(double))

    cdef double trade(self, double amount) noexcept nogil:
        """Multiply every t by a factor, with c² + t² held. Return the log Jacobian, or NaN."""
        cdef double *c = &self.state.values[self.shared]
        cdef double *t = &self.state.values[self.own]
        cdef Py_ssize_t k
        cdef double old, result = 0
        for k in range(self.term.n_layers):
            old, c[k] = c[k], sqrt(c[k] * c[k] - t[k] * t[k] * expm1(2 * amount))
            t[k] *= exp(amount)
            result += amount + log(old / c[k])
        return result

    cdef void release(self) noexcept nogil:
        """Draw u, and leave what remains of the effects in the paths."""
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t k, i
        self.log_density()
        for i in range(self.size):
            self.drawn[i] = random_standard_normal(self.state.rng) / sqrt(self.precision)
        add_scaled(&self.drawn[0], 1 / self.precision, &self.pulls[0], self.size)
        for i in range(self.size):
            values[self.term.common + self.members[i]] = self.drawn[i]
            for k in range(self.term.n_layers):
                self.term.drifted[k, self.members[i]] = (
                    self.effects[k, i] - values[self.shared + k] * self.drawn[i]
                ) / values[self.own + k]


cdef class EffectMemory(Move):
    """Holds every effect, and moves c, t and the memory. A lasting e can stand in for u, so some
    tries trade t against c, and the memory with them."""

    cdef list groups
    cdef PyObject *each[MAX_PARTS]
    cdef Py_ssize_t n_groups, tangent

    def __init__(self, State state):
        super().__init__(state)
        self.groups = [
            HeldEffects(state, term, mode)
            for term in state.model.terms if isinstance(term, PooledEffectsKernel)
            for mode in range((<PooledEffectsKernel>term).n_modes)
        ]
        self.n_groups = list_addresses(self.groups, self.each)
        self.tangent = state.layout["effect_tangent"].start

    cdef double any_step(self) noexcept nogil:
        """Draw a step. Steps are of many sizes, none of which depends on the state."""
        cdef double size = exp(-4.5 * random_standard_uniform(self.state.rng))
        return size * random_standard_normal(self.state.rng)

    cdef void apply(self) noexcept nogil:
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t g, attempt
        for g in range(self.n_groups):
            (<HeldEffects>self.each[g]).hold()
            (<HeldEffects>self.each[g]).set_memory(values[self.tangent])
            self.walk(<HeldEffects>self.each[g])
        for attempt in range(2 * JOINT_TRIES):
            self.change_memory(attempt % 2)
        for g in range(self.n_groups):
            (<HeldEffects>self.each[g]).set_memory(values[self.tangent])
            (<HeldEffects>self.each[g]).release()
        for g in range(self.n_groups):
            (<HeldEffects>self.each[g]).term.undrift(values)
        self.state.likelihood.load(values)

    cdef void walk(self, HeldEffects group) noexcept nogil:
        """Move one layer's c or t at a time, and then all c, all t, or the two against each
        other."""
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t attempt, place, count = group.term.n_layers
        cdef double amount, jacobian, new
        group.density = group.log_density()
        for attempt in range(4 * count):
            place = group.own if attempt % 2 else group.shared
            self.nudge(group, attempt // 2 % count, values + place + attempt // 2 % count)
        group.density = group.log_density()  # afresh, without the rounding of those updates
        for attempt in range(4 * count, 4 * count + 3 * JOINT_TRIES):
            group.save()
            amount = self.any_step()
            if attempt % 3:
                place = group.own if attempt % 3 == 1 else group.shared
                rescale(values + place, exp(amount), count)
                jacobian = count * amount
            else:
                jacobian = group.trade(amount)
            new = group.log_density()
            if self.accept(new - group.density, jacobian):
                group.density = new
            else:
                group.restore()

    cdef void nudge(self, HeldEffects group, Py_ssize_t k, double *scale) noexcept nogil:
        cdef double old = scale[0], deviance = group.deviance, precision = group.precision, new
        cdef size_t n_bytes = group.size * sizeof(double)
        memcpy(&group.saved_pulls[0], &group.pulls[0], n_bytes)
        new = group.with_scale(k, scale, fabs(old + self.any_step()))
        if self.accept(new - group.density, 0):
            group.density = new
        else:
            scale[0], group.deviance, group.precision = old, deviance, precision
            memcpy(&group.pulls[0], &group.saved_pulls[0], n_bytes)

    cdef void change_memory(self, bint trades) noexcept nogil:
        cdef double *tangent = &self.state.values[self.tangent]
        cdef double amount = self.any_step(), new = tangent[0] * exp(amount), jacobian = amount
        cdef double change = log1p(tangent[0] * tangent[0]) - log1p(new * new)
        cdef double densities[MAX_PARTS]
        # A step of a path has the variance t² (1 - r²), and this keeps that.
        cdef double offset = -amount - 0.5 * change
        cdef Py_ssize_t g
        for g in range(self.n_groups):
            (<HeldEffects>self.each[g]).save()
            (<HeldEffects>self.each[g]).set_memory(new)
            if trades:
                jacobian += (<HeldEffects>self.each[g]).trade(offset)
            densities[g] = (<HeldEffects>self.each[g]).log_density()
            change += densities[g] - (<HeldEffects>self.each[g]).density
        if self.accept(change, jacobian):
            tangent[0] = new
            for g in range(self.n_groups):
                (<HeldEffects>self.each[g]).density = densities[g]
        else:
            for g in range(self.n_groups):
                (<HeldEffects>self.each[g]).restore()

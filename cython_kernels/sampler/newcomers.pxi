# Samples new nodes, one at a time, given a draw of everything else. inference/placing.py has more.

from libc.math cimport INFINITY, ceil, exp, log, sqrt, tanh
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memset

cdef double PLACING_DURATION = 1.6  # of a trajectory, in sds
cdef int MOST_PLACING_STEPS = 24


cdef class Arrival(Holder):
    """The log density of one new node's parameters, q: its points, its effects that are standard
    normal, and the inverse tanhs of those that are bounded.

    ``model`` has the old nodes and the new, but no weights. ``fitted`` has their families."""

    cdef Model model, fitted
    cdef PairSums sums
    cdef PairList ties
    cdef Py_ssize_t n_old, size, dim, n_coordinates, n_unbounded
    cdef const int64_t[:, ::1] places, ends
    cdef const int64_t[:, ::1] tie_starts  # [node][layer], and then the end
    cdef const int8_t[:, :, ::1] signs  # [node][partner][direction and layer]
    cdef const double[::1] weights, log_shares, variances
    cdef const int32_t[::1] tie_numbers
    cdef const double[:, ::1] centres
    cdef const double[:, ::1] shifts  # [node][coordinate]: what its traits add to its points
    cdef double variance, log_point_prior  # the first is that of the points beyond a node's own
    cdef double[::1] values, by_value, residuals
    cdef double *etas
    cdef double *work

    def __init__(self, task, path):
        self.model, self.fitted = Model(task.posterior, path), Model(task.fitted, path)
        self.n_old, self.dim = task.fitted.layout.n_nodes, task.posterior.dim
        self.places, self.size = task.places, task.places.shape[1]
        self.n_coordinates, self.n_unbounded = task.n_coordinates, task.n_unbounded
        self.signs, self.sums = task.signs, PairSums(self.model, task.partial)
        self.ends, self.weights, self.tie_numbers, self.tie_starts = task.weighted
        most = np.diff(self.tie_starts).max()
        self.ties, self.etas = PairList(self.model.shape, most), self.zeros(most + LANES)
        self.work = self.zeros((self.fitted.shape.at.n_family_numbers + 1) * LANES + most)
        self.by_value, self.residuals = np.zeros(self.model.size), np.zeros(self.n_coordinates)

    def take(self, old_values, values, prior):
        """Take a draw, as the fit has it and with the new nodes, and their positions' prior in
        it."""
        self.fitted.set(old_values)
        self.model.set(values)
        self.values = values
        self.log_shares, self.centres, self.variances, self.variance, self.shifts = prior
        self.sums.coupling.load_from(&self.model.predictor.at)

    cdef void put(self, Py_ssize_t node, const double *q) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.values[self.places[node, i]] = q[i] if i < self.n_unbounded else tanh(q[i])

    cdef double log_density(self, Py_ssize_t node, const double *q, double *out) noexcept nogil:
        """Return a node's log density, and write its gradient unless ``out`` is NULL."""
        cdef Py_ssize_t i
        cdef double result, x
        self.put(node, q)
        self.model.load(&self.values[0])
        self.sums.out = &self.model.gradient.at if out else NULL
        if out:
            memset(self.sums.out.coordinates, 0, self.model.gradient.size * sizeof(double))
        result = self.sums.of_node(self.n_old + node, self.signs, node) + self.of_weights(node)
        if out:
            self.model.chain(&self.values[0], &self.by_value[0])
            for i in range(self.size):
                out[i] = self.by_value[self.places[node, i]]
        for i in range(self.n_coordinates, self.size):
            x = self.values[self.places[node, i]]
            result += -0.5 * x * x if i < self.n_unbounded else log(1 - x * x)
            if out:
                out[i] = out[i] - x if i < self.n_unbounded else out[i] * (1 - x * x) - 2 * x
        for i in range(self.n_coordinates):
            self.residuals[i] = q[i] - self.shifts[node, i]
        return result + self.of_points(&self.residuals[0], out)

    cdef double of_weights(self, Py_ssize_t node) noexcept nogil:
        cdef const lsm_predictor *at = &self.model.predictor.at
        cdef const int32_t *dyads = self.ties.dyads[0]
        cdef lsm_family family
        cdef Py_ssize_t k, p, first, count
        cdef double result = 0
        for k in range(self.model.shape.at.n_layers):
            first, self.ties.size = self.tie_starts[node, k], 0
            count, family = self.tie_starts[node, k + 1] - first, self.fitted.shape.at.families[k]
            if not count:
                continue
            family.offsets = self.model.shape.at.families[k].offsets
            family.by_offset = self.model.shape.at.families[k].by_offset
            for p in range(first, first + count):
                self.ties.append(self.ends[p, 0], self.ends[p, 1], self.ends[p, 0], self.ends[p, 1])
            self.ties.measure(at, self.model.shape.maps[k], dyads, count)
            memset(self.etas + count, 0, LSM_LANES * sizeof(double))
            self.ties.gather(at, k, dyads, count, self.etas)
            result += self.model.shape.path.weight_density(
                &family, self.fitted.predictor.at.family_numbers + family.first,
                &self.weights[first], &self.tie_numbers[first], count, self.etas, self.work, NULL,
            )
            if self.sums.out:
                self.ties.scatter(at, k, dyads, count, self.etas, self.sums.out)
                self.ties.finish(at, self.sums.out)
        return result

    cdef double in_component(self, Py_ssize_t g, const double *q) noexcept nogil:
        cdef Py_ssize_t i
        cdef double result = self.dim * log(self.variances[g])
        for i in range(self.dim):
            result += (q[i] - self.centres[g, i]) ** 2 / self.variances[g]
        return self.log_shares[g] - 0.5 * result

    cdef double of_points(self, const double *q, double *out) noexcept nogil:
        """Return the log prior of a node's points, and add to any gradient."""
        cdef Py_ssize_t g, i, n_rest = self.n_coordinates - self.dim
        cdef double top = -INFINITY, result = 0, share
        for g in range(self.variances.shape[0]):
            top = max(top, self.in_component(g, q))
        for g in range(self.variances.shape[0]):
            result += exp(self.in_component(g, q) - top)
        result = top + log(result)
        for g in range(self.variances.shape[0] if out else 0):
            share = exp(self.in_component(g, q) - result) / self.variances[g]
            for i in range(self.dim):
                out[i] -= share * (q[i] - self.centres[g, i])
        if out:
            add_scaled(out + self.dim, -1 / self.variance, q + self.dim, n_rest)
        self.log_point_prior = result - dot(q + self.dim, q + self.dim, n_rest) / 2 / self.variance
        return self.log_point_prior

    def __call__(self, Py_ssize_t node, const double[::1] q):
        cdef double[::1] gradient = np.zeros(self.size)
        return self.log_density(node, &q[0], &gradient[0]), gradient.base


cdef class Placer(Arrival):
    """``q`` has a row for each new node. Each has its own step, and a root of its covariance.

    That root is dense, in ``roots``, for the node's ``stiff`` coordinates. For any others it is
    diagonal, in ``scales``, which is 0 for the stiff ones."""

    cdef bitgen_t *rng
    cdef const int64_t[::1] neighbour_starts, neighbours
    cdef const int64_t[:, ::1] stiff
    cdef readonly double[:, ::1] q, scales
    cdef readonly double[:, :, ::1] roots
    cdef readonly double[::1] steps
    cdef double[::1] trial, momenta, gradient, by_trial, mirror, stiff_momenta
    cdef double level

    def __init__(self, task, path, generator, stiff):
        super().__init__(task, path)
        self.rng, count = bits_of(generator), len(task.places)
        self.buffers.append(generator)
        self.neighbour_starts, self.neighbours = task.neighbours
        self.q, self.scales = np.zeros((2, count, self.size))
        self.stiff, self.roots = stiff, np.zeros((*stiff.shape, stiff.shape[1]))
        self.stiff_momenta = np.zeros(stiff.shape[1])
        self.steps = np.full(count, 0.5)
        self.trial, self.momenta, self.gradient, self.by_trial = np.zeros((4, self.size))
        self.mirror = np.zeros(self.dim)

    cdef void put_all(self) noexcept nogil:
        cdef Py_ssize_t node
        for node in range(self.q.shape[0]):
            self.put(node, &self.q[node, 0])

    def start(self):
        """Start each node among its neighbours, or else where the prior has it."""
        cdef Py_ssize_t node, i, _
        for _ in range(2):  # the second time, new neighbours have their places
            for node in range(self.q.shape[0]):
                self.draw_points(node, &self.q[node, 0])
                for i in range(self.n_coordinates if self.n_neighbours(node) else 0):
                    self.q[node, i] = 0.2 * self.q[node, i] + self.among_neighbours(node, i)
                self.put(node, &self.q[node, 0])

    def curvatures(self):
        """Return the log density's curvature among each node's stiff coordinates, by
        differences."""
        cdef double[:, :, ::1] out = np.zeros_like(self.roots)
        cdef const int64_t *stiff
        cdef Py_ssize_t node, i, j
        with nogil:
            self.put_all()
            for node in range(self.q.shape[0]):
                self.log_density(node, &self.q[node, 0], &self.gradient[0])
                stiff = &self.stiff[node, 0]
                for i in range(out.shape[1]):
                    self.trial[:] = self.q[node]
                    self.trial[stiff[i]] -= 1e-4
                    self.log_density(node, &self.trial[0], &self.by_trial[0])
                    for j in range(out.shape[1]):
                        out[node, i, j] = 1e4 * (self.by_trial[stiff[j]] - self.gradient[stiff[j]])
                self.put(node, &self.q[node, 0])
        return out.base

    def sweep(self, Py_ssize_t n_trajectories, double adaptation=0):
        """Sweep through the new nodes, and leave their parameters in the values that were taken."""
        cdef Py_ssize_t node, _
        cdef double chance
        with nogil:
            self.put_all()
            for node in range(self.q.shape[0]):
                self.level = self.log_density(node, &self.q[node, 0], NULL)
                self.redraw(node)
                self.reflect(node)
                self.log_density(node, &self.q[node, 0], &self.gradient[0])
                for _ in range(n_trajectories):
                    chance = self.fly(node)
                    self.steps[node] = min(self.steps[node] * exp(adaptation * (chance - 0.8)), 1.2)
                self.put(node, &self.q[node, 0])

    cdef bint settle(self, Py_ssize_t node, double level, double correction) noexcept nogil:
        if not level - self.level + correction > -random_standard_exponential(self.rng):
            return False
        self.q[node, :], self.level = self.trial, level
        return True

    cdef double fly(self, Py_ssize_t node) noexcept nogil:
        """Run one trajectory, and return its chance of being accepted."""
        cdef double step = self.steps[node] * (0.7 + 0.5 * random_standard_uniform(self.rng))
        cdef Py_ssize_t i, j, size = self.size
        cdef int count = <int>min(ceil(PLACING_DURATION / step), MOST_PLACING_STEPS)
        cdef double *p = &self.momenta[0]
        cdef double level = 0, energy, gain
        for i in range(size):
            p[i] = random_standard_normal(self.rng)
        self.trial[:], self.by_trial[:], energy = self.q[node], self.gradient, dot(p, p, size)
        for j in range(count + 1):
            self.kick(node, step if 0 < j < count else step / 2)
            if j < count:
                self.drift(node, step)
                level = self.log_density(node, &self.trial[0], &self.by_trial[0])
        energy = 0.5 * (energy - dot(p, p, size))
        gain = level - self.level + energy
        if self.settle(node, level, energy):
            self.gradient[:] = self.by_trial
        return exp(min(gain, 0)) if gain == gain else 0

    cdef void kick(self, Py_ssize_t node, double step) noexcept nogil:
        cdef const int64_t *stiff = &self.stiff[node, 0]
        cdef const lsm_path *path = self.model.shape.path
        cdef double *gains = &self.stiff_momenta[0]
        cdef Py_ssize_t i, count = self.stiff.shape[1]
        path.add_products(
            &self.momenta[0], step, &self.scales[node, 0], &self.by_trial[0], self.size
        )
        memset(gains, 0, count * sizeof(double))
        for i in range(count):
            path.add_scaled(gains, step * self.by_trial[stiff[i]], &self.roots[node, i, 0], count)
        for i in range(count):
            self.momenta[stiff[i]] += gains[i]

    cdef void drift(self, Py_ssize_t node, double step) noexcept nogil:
        cdef const int64_t *stiff = &self.stiff[node, 0]
        cdef const lsm_path *path = self.model.shape.path
        cdef double *momenta = &self.stiff_momenta[0]
        cdef Py_ssize_t i, count = self.stiff.shape[1]
        path.add_products(&self.trial[0], step, &self.scales[node, 0], &self.momenta[0], self.size)
        for i in range(count):
            momenta[i] = self.momenta[stiff[i]]
        for i in range(count):
            self.trial[stiff[i]] += step * path.dot(&self.roots[node, i, 0], momenta, count)

    cdef void draw_points(self, Py_ssize_t node, double *q) noexcept nogil:
        cdef Py_ssize_t i, g = 0
        cdef double left = random_standard_uniform(self.rng) - exp(self.log_shares[0])
        while left > 0 and g + 1 < self.variances.shape[0]:
            g += 1
            left -= exp(self.log_shares[g])
        for i in range(self.n_coordinates):
            q[i] = random_standard_normal(self.rng) * sqrt(
                self.variances[g] if i < self.dim else self.variance
            )
        add_scaled(q, 1, &self.centres[g, 0], self.dim)
        add_scaled(q, 1, &self.shifts[node, 0], self.n_coordinates)

    cdef void redraw(self, Py_ssize_t node) noexcept nogil:
        """Propose a node's points from their prior. The density of where it is must be known
        already."""
        cdef double before = self.log_point_prior, level
        self.trial[:] = self.q[node]
        self.draw_points(node, &self.trial[0])
        level = self.log_density(node, &self.trial[0], NULL)
        self.settle(node, level, before - self.log_point_prior)

    cdef Py_ssize_t n_neighbours(self, Py_ssize_t node) noexcept nogil:
        return self.neighbour_starts[node + 1] - self.neighbour_starts[node]

    cdef double among_neighbours(self, Py_ssize_t node, Py_ssize_t i) noexcept nogil:
        """Return the mean of the neighbours' coordinate i, or 0."""
        cdef Py_ssize_t p, first = self.places[node, i] - (self.n_old + node) * self.dim
        cdef double result = 0
        for p in range(self.neighbour_starts[node], self.neighbour_starts[node + 1]):
            result += self.values[first + self.neighbours[p] * self.dim]
        return result / max(self.n_neighbours(node), 1)

    cdef void reflect(self, Py_ssize_t node) noexcept nogil:
        """Reflect a node in any mirror through the centre of its neighbours, which takes it round a
        ring."""
        cdef Py_ssize_t i, point, dim = self.dim
        cdef double height
        for i in range(dim):
            self.mirror[i] = random_standard_normal(self.rng)
        rescale(&self.mirror[0], dot(&self.mirror[0], &self.mirror[0], dim) ** -0.5, dim)
        self.trial[:] = self.q[node]
        for point in range(self.n_coordinates // dim):
            height = 0
            for i in range(point * dim, (point + 1) * dim):
                height += self.mirror[i % dim] * (self.trial[i] - self.among_neighbours(node, i))
            add_scaled(&self.trial[point * dim], -2 * height, &self.mirror[0], dim)
        self.settle(node, self.log_density(node, &self.trial[0], NULL), 0)

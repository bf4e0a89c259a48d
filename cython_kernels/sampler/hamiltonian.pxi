# Hamiltonian Monte Carlo on all parameters of the likelihood at once.

from libc.math cimport INFINITY, cbrt, ceil, exp, expm1, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef double TRAJECTORY_RATE = 0.85
# Steering by the acceptance rate lengthens a step only slowly. So one that has kept the energy to
# within CALM for a whole run grows at once, while it is under SHORT times the dimension^(-1/4).
# A tuned step is about twice that power.
cdef double CALM = 0.1, GROWTH = 1.2, SHORT = 1.2
cdef int CALM_RUN = 4
cdef double MAX_STEPS = 128
cdef Py_ssize_t RECORDED_FORCES = 500
# Of two steps, the share of the first and of the last kick. Plain leapfrog has 1/4; this value
# (Blanes, Casas and Sanz-Serna, 2014) keeps the energy far better for the same work.
cdef double OUTER = 0.211781


cdef class Hamiltonian(Move):
    """One trajectory of random length.

    It runs in the unbounded coordinates that model/blocks.py describes. The force comes from the
    single-precision gradient. That keeps the move exact, since leapfrog steps are reversible and
    preserve volume under any force, and the end point is judged in double precision.

    A position's mass is divided by the positions' variance, which a trajectory does not
    change, so that one step size serves at every scale of the latent space. The masses are
    diagonal after a shear, by which the overall parameters drag each other and the effects along;
    see inference/sampler/metric.py.
    """

    cdef const lsm_path *path
    cdef const double[::1] masses, lower, knees, shear_weights
    cdef const int64_t[:, ::1] shear_pairs
    cdef const int64_t[::1] pinned
    cdef double duration, kinetic, half_size, energy_error
    cdef int n_calm
    cdef double[::1] inverse_masses, coordinates, momenta, force, proposal, slopes, bends
    cdef const double[:, :, ::1] patterns
    cdef const double[:, ::1] drags
    cdef double[::1] amounts  # of each pattern
    cdef readonly float[:, ::1] forces

    def __init__(self, State state, double step, double duration, metric):
        super().__init__(state, step, TRAJECTORY_RATE)
        layout, size = state.layout, state.at.hyper
        if len(metric.masses) != size:
            raise ValueError(f"expected {size} masses, got {len(metric.masses)}")
        self.path, self.masses = state.likelihood.path, metric.masses
        self.shear_pairs = state.at.overall + metric.shear_pairs
        self.shear_weights = metric.shear_weights
        self.duration = duration
        self.half_size = 0.5 * np.count_nonzero(layout.free[:size])
        self.lower, self.knees = layout.lower, layout.knees
        self.pinned = state.at.bounded + np.flatnonzero(~layout.free[layout.bounded])
        self.inverse_masses, self.coordinates, self.momenta, self.bends = np.zeros((4, size))
        self.proposal, self.force, self.slopes = np.zeros((3, state.at.size))
        self.patterns, self.drags = metric.patterns, metric.drags
        self.amounts = np.zeros(metric.drags.shape[1])
        expected = ((size - state.at.by_node) // state.at.n_nodes, 2, state.at.n_nodes)
        if len(self.amounts) and (metric.patterns.shape, metric.drags.shape) != (
            expected, (state.at.by_node - state.at.overall, 2 * expected[0])
        ):
            raise ValueError("expected two patterns for every row of effects, and their drags")
        self.forces = np.zeros((RECORDED_FORCES, size), dtype=np.float32)

    cdef void apply(self) noexcept nogil:
        # Random lengths avoid resonance; occasional short steps get out of stiff corners.
        cdef double step = self.step * (1.2 - 0.7 * random_standard_uniform(self.state.rng) ** 2)
        cdef double duration = self.duration * (0.5 + random_standard_uniform(self.state.rng))
        cdef Py_ssize_t leap

        self.start()
        self.mirror_kinetic()
        self.update_force()
        if self.adapting:
            self.record_force()
        for leap in range(2 * self.count_steps(0.5 * duration)):
            if self.state.stopped():
                return
            self.kick(2 * step * (1 - 2 * OUTER if leap % 2 else 2 * OUTER if leap else OUTER))
            self.drift(step)
            self.propose(&self.coordinates[0])
            self.update_force()
        self.kick(2 * step * OUTER)
        if self.finish(self.kinetic, 0):
            self.kinetic = self.kinetic_energy()
        self.n_calm = self.n_calm + 1 if self.energy_error < CALM else 0
        if self.adapting and self.n_calm >= CALM_RUN:
            if self.step * sqrt(sqrt(2 * self.half_size)) < SHORT:
                self.step *= GROWTH

    cdef void mirror_kinetic(self) noexcept nogil:
        """Give the fresh momenta a kinetic energy as far above its mean as the last was below.

        Total energy then forgets its past in one trajectory, which the log-likelihood's
        effective sample size depends on. The kinetic energy is gamma-distributed whatever
        the parameters, and this is a Metropolis step on its nearly symmetric cube root.
        """
        cdef double fresh = self.kinetic_energy(), shape = self.half_size
        cdef double old = cbrt(self.kinetic), new = 2 * cbrt(shape - 1.0 / 3) - old
        if not self.kinetic:
            self.kinetic = fresh
        elif new > 0 and log(random_standard_uniform(self.state.rng)) < (
            (3 * shape - 1) * log(new / old) - new * new * new + self.kinetic
        ):
            self.kinetic = new * new * new
        rescale(&self.momenta[0], sqrt(self.kinetic / fresh), self.state.at.hyper)

    cdef Py_ssize_t count_steps(self, double duration) noexcept nogil:
        return <Py_ssize_t>min(ceil(duration / self.step), MAX_STEPS)

    cdef bint finish(self, double first_energy, double correction) noexcept nogil:
        """Accept or reject the proposal, which is loaded, given the kinetic energy at the start."""
        cdef double *values = &self.state.values[0]
        cdef const double *proposal = &self.proposal[0]
        cdef double log_likelihood = self.state.likelihood.of_layers(0, self.state.at.n_layers)
        cdef double log_ratio = log_likelihood - self.state.log_likelihood
        log_ratio += self.state.model.log_prior(proposal) - self.state.model.log_prior(values)
        log_ratio += first_energy - self.kinetic_energy()
        correction += self.log_jacobian(proposal) - self.log_jacobian(values)
        self.energy_error = fabs(log_ratio + correction)
        if self.accept(log_ratio, correction):
            memcpy(values, proposal, self.state.at.hyper * sizeof(double))
            self.state.log_likelihood = log_likelihood
            return True
        self.state.likelihood.load(values)
        return False

    cdef void start(self) noexcept nogil:
        """Map the state to unbounded coordinates and draw momenta."""
        cdef const Layout *at = &self.state.at
        cdef const double *values = &self.state.values[0]
        cdef Py_ssize_t i
        cdef double mass, height
        memcpy(&self.proposal[0], values, at.size * sizeof(double))
        for i in range(at.hyper):
            if not self.state.free[i]:
                continue
            mass = self.masses[i]
            self.coordinates[i] = values[i]
            if i < at.overall:
                mass /= values[at.position_variance]
            elif i >= at.bounded:
                self.coordinates[i] = 0.5 * log((1 + values[i]) / (1 - values[i]))
            elif self.knees[i]:
                height = (values[i] - self.lower[i]) / self.knees[i]
                self.coordinates[i] = height + log(-expm1(-height))
            elif self.lower[i] > -INFINITY:
                self.coordinates[i] = log(values[i] - self.lower[i])
            self.inverse_masses[i] = 1 / mass
            self.momenta[i] = sqrt(mass) * random_standard_normal(self.state.rng)
        self.map_overall(&self.coordinates[0])

    cdef void kick(self, double step) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t entry, count = self.amounts.shape[0]
        self.path.add_scaled(&self.momenta[0], step, &self.force[0], at.hyper)
        for entry in range(count):
            self.amounts[entry] = self.path.dot(
                &self.patterns[entry // 2, entry % 2, 0],
                &self.force[at.by_node + entry // 2 * at.n_nodes], at.n_nodes,
            )
        for entry in range(self.drags.shape[0] if count else 0):
            self.momenta[at.overall + entry] += step * self.path.dot(
                &self.drags[entry, 0], &self.amounts[0], count
            )
        for entry in range(self.shear_weights.shape[0]):
            self.momenta[self.shear_pairs[entry, 0]] += (
                step * self.shear_weights[entry] * self.force[self.shear_pairs[entry, 1]]
            )

    cdef void drift(self, double step) noexcept nogil:
        cdef double *coordinates = &self.coordinates[0]
        cdef const double *momenta = &self.momenta[0]
        cdef const double *inverse_masses = &self.inverse_masses[0]
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i, entry, count = self.amounts.shape[0]
        self.path.add_products(coordinates, step, inverse_masses, momenta, at.hyper)
        self.amounts[:] = 0
        for i in range(at.overall, at.by_node if count else 0):
            self.path.add_scaled(
                &self.amounts[0], step * inverse_masses[i] * momenta[i],
                &self.drags[i - at.overall, 0], count,
            )
        for entry in range(count):
            if self.amounts[entry]:
                self.path.add_scaled(
                    coordinates + at.by_node + entry // 2 * at.n_nodes, self.amounts[entry],
                    &self.patterns[entry // 2, entry % 2, 0], at.n_nodes,
                )
        for entry in range(self.shear_weights.shape[0]):
            i = self.shear_pairs[entry, 0]
            coordinates[self.shear_pairs[entry, 1]] += (
                step * self.shear_weights[entry] * inverse_masses[i] * momenta[i]
            )

    cdef void propose(self, const double *coordinates) noexcept nogil:
        """Map unbounded coordinates back to the proposal."""
        cdef const Layout *at = &self.state.at
        cdef double *proposal = &self.proposal[0]
        cdef Py_ssize_t i
        memcpy(proposal, coordinates, at.overall * sizeof(double))
        self.map_overall(coordinates)
        memcpy(
            proposal + at.by_node, coordinates + at.by_node,
            (at.bounded - at.by_node) * sizeof(double),
        )
        self.path.tanh(coordinates + at.bounded, proposal + at.bounded, at.hyper - at.bounded)
        for i in range(self.pinned.shape[0]):
            proposal[self.pinned[i]] = self.state.values[self.pinned[i]]

    cdef void map_overall(self, const double *coordinates) noexcept nogil:
        """Also keeps each map's slope, and the slope of the logarithm of that."""
        cdef Py_ssize_t i
        cdef double q, decay, share
        for i in range(self.state.at.overall, self.state.at.by_node):
            q = coordinates[i]
            if not self.state.free[i]:
                continue
            if self.knees[i]:
                decay = exp(-fabs(q))
                share = (1 if q > 0 else decay) / (1 + decay)
                self.proposal[i] = self.lower[i] + self.knees[i] * (
                    max(q, 0) + (log(1 + decay) if decay > 1e-5 else decay - 0.5 * decay * decay)
                )
                self.slopes[i], self.bends[i] = self.knees[i] * share, 1 - share
            elif self.lower[i] > -INFINITY:
                self.slopes[i], self.bends[i] = exp(q), 1
                self.proposal[i] = self.lower[i] + self.slopes[i]
            else:
                self.proposal[i], self.slopes[i] = q, 1

    cdef void update_force(self) noexcept nogil:
        """The gradient of the log posterior, Jacobian included, in unbounded coordinates."""
        cdef const Layout *at = &self.state.at
        cdef const double *proposal = &self.proposal[0]
        cdef double *force = &self.force[0]
        cdef Py_ssize_t i
        self.state.likelihood.fill_gradient(proposal, force)
        self.state.model.add_prior_gradient(proposal, force)
        for i in range(at.overall, at.by_node):
            force[i] = force[i] * self.slopes[i] + self.bends[i]
        self.path.through_tanh(force + at.bounded, proposal + at.bounded, at.hyper - at.bounded)

    cdef void record_force(self) noexcept nogil:
        """Warm-up takes the metric from the latest forces."""
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i, row = <Py_ssize_t>self.proposed % RECORDED_FORCES
        cdef double unit = sqrt(self.proposal[at.position_variance])
        for i in range(at.hyper):
            self.forces[row, i] = self.force[i] * (unit if i < at.overall else 1)

    cdef double kinetic_energy(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double energy = 0
        for i in range(self.state.at.hyper):
            energy += self.inverse_masses[i] * self.momenta[i] * self.momenta[i]
        return 0.5 * energy

    cdef double log_jacobian(self, const double *values) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i
        cdef double result = 0, product = 1, height
        for i in range(at.overall, at.by_node):
            if self.state.free[i] and self.lower[i] > -INFINITY:
                height = values[i] - self.lower[i]
                result += log(-expm1(-height / self.knees[i]) if self.knees[i] else height)
        for i in range(at.bounded, at.hyper):
            if self.state.free[i]:
                product *= (1 - values[i]) * (1 + values[i])
                if product < 1e-200:
                    result += log(product)
                    product = 1
        return result + log(product)

# Hamiltonian Monte Carlo on all parameters of the likelihood at once.

from libc.math cimport cbrt, ceil, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef double TRAJECTORY_RATE = 0.85
# Steering by the acceptance rate lengthens a step only slowly. So one that has kept the energy to
# within CALM for a whole run grows at once, while it is under SHORT times the dimension^(-1/4).
# A tuned step is about twice that power.
cdef double CALM = 0.1, GROWTH = 1.2, SHORT = 1.2
cdef int CALM_RUN = 4
cdef double MAX_STEPS = 128
cdef Py_ssize_t RECORDED_GRADIENTS = 500
# Of two steps, the share of the first and of the last kick. Plain leapfrog has 1/4; this value
# (Blanes, Casas and Sanz-Serna, 2014) keeps the energy far better for the same work.
cdef double OUTER = 0.211781


cdef class Hamiltonian(Move):
    """One trajectory of random length.

    It runs in the unbounded coordinates, and is steered by the single-precision gradient. That
    keeps the move exact, since leapfrog steps are reversible and preserve volume whatever steers
    them, and the end point is judged in double precision.

    A position's mass is divided by the positions' variance, which a trajectory does not
    change, so that one step size serves at every scale of the latent space. The masses are
    diagonal after a shear, by which the overall parameters take each other and the effects along;
    see inference/adaptation/metric.py.
    """

    cdef const lsm_path *path
    cdef const double[::1] masses, shear_weights
    cdef const int64_t[:, ::1] shear_pairs
    cdef Transform transform
    cdef double duration, kinetic, half_size, energy_error
    cdef int n_calm
    cdef double[::1] inverse_masses, coordinates, momenta, gradient, proposal
    cdef const double[:, :, ::1] patterns
    cdef const double[:, ::1] pattern_weights
    cdef double[::1] amounts  # of each pattern
    cdef readonly float[:, ::1] gradients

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
        self.transform = Transform(layout, self.path.name.decode(), size, True)
        self.inverse_masses, self.coordinates, self.momenta = np.zeros((3, size))
        self.proposal, self.gradient = np.zeros((2, state.at.size))
        self.patterns, self.pattern_weights = metric.patterns, metric.pattern_weights
        self.amounts = np.zeros(metric.pattern_weights.shape[1])
        expected = ((size - state.at.by_node) // state.at.n_nodes, 2, state.at.n_nodes)
        if len(self.amounts) and (metric.patterns.shape, metric.pattern_weights.shape) != (
            expected, (state.at.by_node - state.at.overall, 2 * expected[0])
        ):
            raise ValueError("expected two patterns for every row of effects, and their weights")
        self.gradients = np.zeros((RECORDED_GRADIENTS, size), dtype=np.float32)

    cdef void apply(self) noexcept nogil:
        # Random lengths avoid resonance; occasional short steps get out of stiff corners.
        cdef double step = self.step * (1.2 - 0.7 * random_standard_uniform(self.state.rng) ** 2)
        cdef double duration = self.duration * (0.5 + random_standard_uniform(self.state.rng))
        cdef Py_ssize_t leap

        self.start()
        self.mirror_kinetic()
        self.update_gradient(&self.coordinates[0])
        if self.adapting:
            self.record_gradient()
        for leap in range(2 * self.count_steps(0.5 * duration)):
            if self.state.stopped():
                return
            self.kick(2 * step * (1 - 2 * OUTER if leap % 2 else 2 * OUTER if leap else OUTER))
            self.drift(step)
            self.update_gradient(&self.coordinates[0])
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
        correction += self.transform.log_jacobian(proposal) - self.transform.log_jacobian(values)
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
        cdef double mass
        memcpy(&self.proposal[0], values, at.size * sizeof(double))
        self.transform.unconstrain(values, &self.coordinates[0])
        for i in range(at.hyper):
            if self.state.free[i]:
                mass = self.masses[i] / (values[at.position_variance] if i < at.overall else 1)
                self.inverse_masses[i] = 1 / mass
                self.momenta[i] = sqrt(mass) * random_standard_normal(self.state.rng)

    cdef void kick(self, double step) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t entry, count = self.amounts.shape[0]
        self.path.add_scaled(&self.momenta[0], step, &self.gradient[0], at.hyper)
        for entry in range(count):
            self.amounts[entry] = self.path.dot(
                &self.patterns[entry // 2, entry % 2, 0],
                &self.gradient[at.by_node + entry // 2 * at.n_nodes], at.n_nodes,
            )
        for entry in range(self.pattern_weights.shape[0] if count else 0):
            self.momenta[at.overall + entry] += step * self.path.dot(
                &self.pattern_weights[entry, 0], &self.amounts[0], count
            )
        for entry in range(self.shear_weights.shape[0]):
            self.momenta[self.shear_pairs[entry, 0]] += (
                step * self.shear_weights[entry] * self.gradient[self.shear_pairs[entry, 1]]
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
                &self.pattern_weights[i - at.overall, 0], count,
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

    cdef void update_gradient(self, const double *coordinates) noexcept nogil:
        """Of the log posterior at these coordinates, which become the proposal."""
        self.transform.constrain(coordinates, &self.proposal[0])
        self.state.likelihood.fill_gradient(&self.proposal[0], &self.gradient[0])
        self.state.model.add_prior_gradient(&self.proposal[0], &self.gradient[0])
        self.transform.chain(&self.proposal[0], &self.gradient[0])

    cdef void record_gradient(self) noexcept nogil:
        """Warm-up takes the metric from the latest gradients."""
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i, row = <Py_ssize_t>self.proposed % RECORDED_GRADIENTS
        cdef double unit = sqrt(self.proposal[at.position_variance])
        for i in range(at.hyper):
            self.gradients[row, i] = self.gradient[i] * (unit if i < at.overall else 1)

    cdef double kinetic_energy(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double energy = 0
        for i in range(self.state.at.hyper):
            energy += self.inverse_masses[i] * self.momenta[i] * self.momenta[i]
        return 0.5 * energy

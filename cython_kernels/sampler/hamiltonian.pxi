# Hamiltonian Monte Carlo on all parameters of the likelihood at once.

from libc.math cimport NAN, cbrt, exp, fabs, isnan, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

cdef double TRAJECTORY_RATE = 0.87
cdef double KEPT_MOMENTUM = 0.9  # its correlation from one trajectory to the next
# Steering by the acceptance rate lengthens a step only slowly. So one that has kept the energy to
# within CALM for a whole run grows at once, while it is under SHORT times the dimension^(-1/4).
# A tuned step is about twice that power.
cdef double CALM = 0.1, GROWTH = 1.2, SHORT = 1.2
cdef int CALM_RUN = 4
cdef double MOST_GRADIENTS = 256
cdef Py_ssize_t RECORDED_GRADIENTS = 500
# Three steps' drifts and kicks, the first drift being the last of the three before. Leapfrog's are
# all 1; these (Blanes, Casas and Sanz-Serna, 2014) keep the energy far better for the same work.
cdef double[3] DRIFTS = [0.713280659994, 1.143359670003, 1.143359670003]
cdef double[3] KICKS = [0.888585127833, 1.222829744334, 0.888585127833]


cdef class Hamiltonian(Move):
    """One trajectory of random length. It goes on roughly where the last was heading, or turns back
    if that was rejected (Horowitz, 1991), so that several short ones go as far as a long one.

    It runs in the unbounded coordinates, and is steered by the single-precision gradient. That
    keeps the move exact, since leapfrog steps are reversible and preserve volume whatever steers
    them, and the end point is judged in double precision.

    Positions are measured in a unit that follows the space's scale, so that one step size serves at
    every scale. That scale's logarithm, the stretch, is one more coordinate, after the others. The
    masses are diagonal after a shear, by which it and the overall parameters take each other and
    the effects along. Further momenta, the last of all, each move a region of the map along one
    axis. inference/adaptation/metric.py has the reasons.
    """

    cdef const lsm_path *path
    cdef const double[::1] shear_weights
    cdef const int64_t[:, ::1] shear_pairs
    cdef Transform transform
    cdef double duration, half_size, energy_error
    cdef int n_calm
    cdef Py_ssize_t n_coordinates, total_power
    cdef double[::1] inverse_masses, root_masses, coordinates, momenta, first_momenta
    cdef double[::1] gradient, proposal, kept, renewed, velocities
    cdef const double[:, :, ::1] patterns
    cdef const int64_t[:, ::1] drag_pairs  # an overall parameter, and a pattern that it takes along
    cdef const double[::1] drag_weights
    cdef double[::1] amounts  # of each pattern
    # How far each node goes with each region's momentum. One set of them is in use at a time.
    cdef const double[:, :, ::1] sways
    cdef Py_ssize_t sway_set
    cdef double[::1] on_axis  # one number for each node
    cdef const double[::1] stretch_weights
    cdef double stretch_origin, unit, stretch, by_stretch  # the last two of the unit's logarithm
    cdef const int64_t[::1] scales, powers  # of the others that follow the space's scale
    cdef readonly float[:, ::1] gradients  # each row ends with that by the stretch

    def __init__(self, State state, double step, double duration, metric):
        super().__init__(state, step, TRAJECTORY_RATE)
        layout, size = state.layout, state.at.hyper
        if len(metric.masses) != size:
            raise ValueError(f"expected {size} masses, got {len(metric.masses)}")
        self.path = state.likelihood.path
        places = np.r_[state.at.overall:state.at.by_node, size].astype(np.int64)
        self.shear_pairs = places[metric.shear_pairs]
        self.shear_weights = metric.shear_weights
        self.duration = duration
        stretches = metric.stretch_mass > 0 and layout.free[state.at.position_variance]
        self.sways = np.reshape(metric.sways, (1, len(metric.sways), state.at.n_nodes))
        self.on_axis, ones = np.zeros(state.at.n_nodes), np.ones(len(metric.sways) * layout.dim)
        free = np.r_[layout.free[:size], stretches, ones]
        masses = np.r_[metric.masses, metric.stretch_mass or 1, ones]
        self.n_coordinates, self.half_size = len(free), 0.5 * np.count_nonzero(free)
        self.transform = Transform(layout, self.path.name.decode(), size, True)
        self.inverse_masses, self.root_masses = free / masses, free * np.sqrt(masses)
        self.coordinates, self.momenta = np.zeros((2, len(free)))
        self.first_momenta, self.velocities = np.zeros((2, len(free)))
        kept = np.full(len(free), KEPT_MOMENTUM)
        # A coefficient swings by itself, and a wide swing that lasted would distort its sd.
        kept[layout["coefficients"]] = 0
        if size - state.at.bounded > 2 * state.at.n_nodes:
            # An alpha moves only as fast as the energy of its layer's varying effects changes.
            kept[state.at.bounded:size] = 0
        self.kept, self.renewed = kept, np.sqrt(1 - kept**2) * self.root_masses
        self.proposal, self.gradient = np.zeros((2, state.at.size))
        expected = ((size - state.at.by_node) // state.at.n_nodes, 2, state.at.n_nodes)
        shapes = metric.patterns.shape, metric.pattern_weights.shape
        if metric.pattern_weights.size and shapes != (
            expected, (len(places), 2 * expected[0])
        ):
            raise ValueError("expected two patterns for every row of effects, and their weights")
        self.patterns, self.amounts = metric.patterns, np.zeros(metric.pattern_weights.shape[1])
        drags = np.argwhere(metric.pattern_weights)
        self.drag_pairs = np.column_stack([places[drags[:, 0]], drags[:, 1]]).astype(np.int64)
        self.drag_weights = metric.pattern_weights[metric.pattern_weights != 0]
        n_overall = state.at.by_node - state.at.overall
        self.stretch_weights = np.zeros(n_overall) + metric.stretch_weights
        self.stretch_origin = metric.stretch_origin
        self.scales = size + np.flatnonzero(layout.powers[size:]).astype(np.int64)
        self.powers = layout.powers[self.scales]
        self.total_power = state.at.overall + sum(self.powers)
        self.gradients = np.zeros((RECORDED_GRADIENTS, size + 1), dtype=np.float32)

    cdef void apply(self) noexcept nogil:
        # Random lengths avoid resonance; occasional short steps get out of stiff corners.
        cdef double step = self.step * (1.2 - 0.7 * random_standard_uniform(self.state.rng) ** 2)
        cdef double duration = self.duration * (0.5 + random_standard_uniform(self.state.rng))
        cdef Py_ssize_t leap, size = self.n_coordinates
        cdef double first_energy

        if self.proposed:
            self.mirror_kinetic()
        self.start(NULL, 0, self.proposed > 0)
        memcpy(&self.first_momenta[0], &self.momenta[0], size * sizeof(double))
        first_energy = self.kinetic_energy()
        for leap in range(3 * self.count_steps(duration, 3 * self.step)):
            if self.state.stopped():
                return
            self.drift(step * DRIFTS[leap % 3] * (1 if leap else 0.5))
            self.update_gradient(&self.coordinates[0])
            if not leap:
                self.record_gradient()
            self.kick(step * KICKS[leap % 3])
        self.drift(0.5 * step * DRIFTS[0])
        self.transform.constrain(&self.coordinates[0], &self.proposal[0])
        self.state.likelihood.load(&self.proposal[0])
        if not self.finish(first_energy, 0):
            memcpy(&self.momenta[0], &self.first_momenta[0], size * sizeof(double))
            rescale(&self.momenta[0], -1, size)
        self.n_calm = self.n_calm + 1 if self.energy_error < CALM else 0
        if self.adapting and self.n_calm >= CALM_RUN:
            if self.step * sqrt(sqrt(2 * self.half_size)) < SHORT:
                self.step *= GROWTH

    cdef void mirror_kinetic(self) noexcept nogil:
        """Give the momenta a kinetic energy as far above its mean as it is below.

        Total energy then forgets its past in one trajectory, which the log-likelihood's
        effective sample size depends on. The kinetic energy is gamma-distributed whatever
        the parameters, and this is a Metropolis step on its nearly symmetric cube root.
        """
        cdef double kinetic = self.kinetic_energy(), shape = self.half_size
        cdef double old = cbrt(kinetic), new = 2 * cbrt(shape - 1.0 / 3) - old
        if new > 0 and log(random_standard_uniform(self.state.rng)) < (
            (3 * shape - 1) * log(new / old) - new * new * new + kinetic
        ):
            rescale(&self.momenta[0], sqrt(new * new * new / kinetic), self.n_coordinates)

    cdef Py_ssize_t count_steps(self, double duration, double step) noexcept nogil:
        return <Py_ssize_t>max(min(duration, MOST_GRADIENTS * self.step) / step + 0.5, 1)

    cdef bint finish(self, double first_energy, double correction) noexcept nogil:
        """Accept or reject the proposal, which is loaded, given the kinetic energy at the start."""
        cdef double *values = &self.state.values[0]
        cdef const double *proposal = &self.proposal[0]
        cdef double log_likelihood = self.state.likelihood.of_layers(0, self.state.at.n_layers)
        cdef double log_ratio = log_likelihood - self.state.log_likelihood
        log_ratio += self.state.model.log_prior(proposal) - self.state.model.log_prior(values)
        log_ratio += first_energy - self.kinetic_energy()
        correction += self.transform.log_jacobian(proposal) - self.transform.log_jacobian(values)
        correction += self.stretch * self.total_power
        self.energy_error = fabs(log_ratio + correction)
        if self.accept(log_ratio, correction):
            memcpy(values, proposal, self.state.at.size * sizeof(double))
            self.state.log_likelihood = log_likelihood
            return True
        self.state.likelihood.load(values)
        return False

    cdef void start(self, const double *shift, double share, bint goes_on) noexcept nogil:
        """Map the state to unbounded coordinates, add that share of any shift, and draw momenta,
        either afresh or going on from the last."""
        cdef const Layout *at = &self.state.at
        cdef const double *values = &self.state.values[0]
        cdef Py_ssize_t i
        cdef const double *sds = &self.renewed[0] if goes_on else &self.root_masses[0]
        cdef const double *kept = &self.kept[0]
        cdef double *momenta = &self.momenta[0]
        memcpy(&self.proposal[0], values, at.size * sizeof(double))
        self.transform.unconstrain(values, &self.coordinates[0])
        if shift:
            self.path.add_scaled(&self.coordinates[0], share, shift, at.hyper)
        self.unit = sqrt(values[at.position_variance])
        self.stretch = self.coordinates[at.hyper] = 0
        if not self.state.free[at.position_variance]:
            self.unit *= exp(self.stretching(&self.coordinates[0]) - self.stretch_origin)
        for i in range(self.n_coordinates):
            momenta[i] = goes_on * kept[i] * momenta[i] + (
                sds[i] * random_standard_normal(self.state.rng)
            )

    cdef double stretching(self, const double *coordinates) noexcept nogil:
        return coordinates[self.state.at.hyper] + dot(
            &self.stretch_weights[0], coordinates + self.state.at.overall,
            self.stretch_weights.shape[0],
        )

    cdef void kick(self, double step) noexcept nogil:
        """Update the momenta. This is called once for each gradient, which it changes."""
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t entry, pattern
        cdef double *others = &self.momenta[at.overall]
        self.path.add_scaled(
            &self.gradient[at.overall], self.by_stretch, &self.stretch_weights[0],
            at.by_node - at.overall,
        )
        self.path.add_scaled(&self.momenta[0], step * self.unit, &self.gradient[0], at.overall)
        self.path.add_scaled(others, step, &self.gradient[at.overall], at.hyper - at.overall)
        self.momenta[at.hyper] += step * self.by_stretch
        self.kick_sways(step * self.unit)
        self.amounts[:] = NAN
        for entry in range(self.drag_weights.shape[0]):
            pattern = self.drag_pairs[entry, 1]
            if isnan(self.amounts[pattern]):
                self.amounts[pattern] = self.path.dot(
                    &self.patterns[pattern // 2, pattern % 2, 0],
                    &self.gradient[at.by_node + pattern // 2 * at.n_nodes], at.n_nodes,
                )
            self.momenta[self.drag_pairs[entry, 0]] += (
                step * self.drag_weights[entry] * self.amounts[pattern]
            )
        for entry in range(self.shear_weights.shape[0]):
            self.momenta[self.shear_pairs[entry, 0]] += (
                step * self.shear_weights[entry] * self.gradient[self.shear_pairs[entry, 1]]
            )

    cdef void kick_sways(self, double step) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t axis, i, count = self.sways.shape[1]
        cdef double *momenta = &self.momenta[at.hyper] + 1
        for axis in range(at.dim if count else 0):
            for i in range(at.n_nodes):
                self.on_axis[i] = step * self.gradient[i * at.dim + axis]
            for i in range(count):
                momenta[axis * count + i] += self.path.dot(
                    &self.sways[self.sway_set, i, 0], &self.on_axis[0], at.n_nodes
                )

    cdef void drift_sways(self, double step) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t axis, i, count = self.sways.shape[1]
        cdef const double *momenta = &self.momenta[at.hyper] + 1
        for axis in range(at.dim if count else 0):
            self.on_axis[:] = 0
            for i in range(count):
                self.path.add_scaled(
                    &self.on_axis[0], momenta[axis * count + i], &self.sways[self.sway_set, i, 0],
                    at.n_nodes,
                )
            for i in range(at.n_nodes):
                self.coordinates[i * at.dim + axis] += step * self.on_axis[i]

    cdef void drift(self, double step) noexcept nogil:
        cdef double *coordinates = &self.coordinates[0]
        cdef const double *momenta = &self.momenta[0]
        cdef const double *inverse_masses = &self.inverse_masses[0]
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i, entry
        cdef double stretch = -self.stretching(coordinates), factor
        self.path.add_products(coordinates, step * self.unit, inverse_masses, momenta, at.overall)
        self.path.add_products(
            coordinates + at.overall, step, inverse_masses + at.overall, momenta + at.overall,
            at.hyper + 1 - at.overall,
        )
        self.drift_sways(step * self.unit)
        self.amounts[:] = 0
        for entry in range(self.drag_weights.shape[0]):
            i = self.drag_pairs[entry, 0]
            self.amounts[self.drag_pairs[entry, 1]] += (
                step * self.drag_weights[entry] * inverse_masses[i] * momenta[i]
            )
        for i in range(self.amounts.shape[0] // 2):
            if self.amounts[2 * i] or self.amounts[2 * i + 1]:
                self.path.mix(
                    coordinates + at.by_node + i * at.n_nodes, &self.amounts[2 * i],
                    &self.patterns[i, 0, 0], &self.patterns[i, 1, 0], at.n_nodes,
                )
        for entry in range(self.shear_weights.shape[0]):
            i = self.shear_pairs[entry, 0]
            coordinates[self.shear_pairs[entry, 1]] += (
                step * self.shear_weights[entry] * inverse_masses[i] * momenta[i]
            )
        stretch += self.stretching(coordinates)
        factor, self.stretch = exp(stretch), self.stretch + stretch
        rescale(coordinates, factor, at.overall)
        self.unit *= factor
        for i in range(self.scales.shape[0]):
            self.proposal[self.scales[i]] *= factor * factor if self.powers[i] == 2 else factor

    cdef void update_gradient(self, const double *coordinates) noexcept nogil:
        """Find the gradient of the log posterior at these coordinates, which become the
        proposal."""
        self.transform.constrain(coordinates, &self.proposal[0])
        self.state.likelihood.fill_gradient(&self.proposal[0], &self.gradient[0])
        self.state.model.add_prior_gradient(&self.proposal[0], &self.gradient[0])
        self.transform.chain(&self.proposal[0], &self.gradient[0])
        self.by_stretch = self.along_stretch(coordinates)

    cdef double along_stretch(self, const double *coordinates) noexcept nogil:
        """Return the gradient along the stretch, with that of the log Jacobian."""
        cdef Py_ssize_t i, size = self.state.at.overall
        cdef double result = self.path.dot(coordinates, &self.gradient[0], size) + size
        for i in range(self.scales.shape[0]):
            result += self.powers[i] * (
                self.proposal[self.scales[i]] * self.gradient[self.scales[i]] + 1
            )
        return result

    cdef void record_gradient(self) noexcept nogil:
        """Record the gradient, since the metric and a basin's weight come from the latest ones."""
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i, row = <Py_ssize_t>self.proposed % RECORDED_GRADIENTS
        for i in range(at.hyper):
            self.gradients[row, i] = self.gradient[i] * (self.unit if i < at.overall else 1)
        self.gradients[row, at.hyper] = self.by_stretch

    cdef double kinetic_energy(self) noexcept nogil:
        cdef Py_ssize_t size = self.n_coordinates
        cdef double *velocities = <double *>memset(&self.velocities[0], 0, size * sizeof(double))
        self.path.add_products(velocities, 1, &self.inverse_masses[0], &self.momenta[0], size)
        return 0.5 * self.path.dot(velocities, &self.momenta[0], size)

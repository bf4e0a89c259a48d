"""Hamiltonian Monte Carlo on all parameters of the likelihood at once."""

from libc.math cimport INFINITY, atanh, cbrt, ceil, exp, log, sqrt
from libc.string cimport memcpy

import numpy as np

from .likelihood cimport Layout
from .state cimport Move, State, random_standard_normal, random_standard_uniform

cdef double TARGET_RATE = 0.85
cdef double MAX_STEPS = 128
# Of two steps, the share of the first and of the last kick. Plain leapfrog has 1/4; this value
# (Blanes, Casas and Sanz-Serna, 2014) keeps the energy far better for the same work.
cdef double OUTER = 0.211781


cdef class Hamiltonian(Move):
    """One trajectory of random length, with a diagonal mass matrix.

    It runs in unbounded coordinates: an effect is tanh(q), and a value with a lower bound
    is bound + exp(q). The force comes from the single-precision gradient. That keeps the
    move exact, since leapfrog steps are reversible and preserve volume under any force, and
    the end point is judged in double precision.

    A position's mass is divided by the positions' variance, which a trajectory does not
    change, so that one step size serves at every scale of the latent space.
    """

    def __init__(self, State state, double step, double duration, const double[::1] masses):
        super().__init__(state, step, TARGET_RATE)
        size = state.at.means
        if masses.shape[0] != size:
            raise ValueError(f"expected {size} masses, got {masses.shape[0]}")
        self.masses = masses
        self.duration = duration
        self.half_size = 0.5 * np.count_nonzero(state.free[:size])
        self.inverse_masses, self.coordinates, self.momenta, self.force = np.zeros((4, size))
        self.force_moments = np.zeros((2, size))
        self.proposal = np.zeros(state.at.size)
        self.lower = np.zeros(size)
        for which in range(state.hierarchies.shape[0]):
            prior = state.hierarchies[which]
            self.lower[prior.first:prior.end] = prior.lower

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

    cdef void mirror_kinetic(self) noexcept nogil:
        """Give the fresh momenta a kinetic energy as far above its mean as the last was below.

        Total energy then forgets its past in one trajectory, which the log-likelihood's
        effective sample size depends on. The kinetic energy is gamma-distributed whatever
        the parameters, and this is a Metropolis step on its nearly symmetric cube root.
        """
        cdef double fresh = self.kinetic_energy(), shape = self.half_size, scale
        cdef double old = cbrt(self.kinetic), new = 2 * cbrt(shape - 1.0 / 3) - old
        cdef Py_ssize_t i
        if not self.kinetic:
            self.kinetic = fresh
        elif new > 0 and log(random_standard_uniform(self.state.rng)) < (
            (3 * shape - 1) * log(new / old) - new * new * new + self.kinetic
        ):
            self.kinetic = new * new * new
        scale = sqrt(self.kinetic / fresh)
        for i in range(self.state.at.means):
            self.momenta[i] *= scale

    cdef Py_ssize_t count_steps(self, double duration) noexcept nogil:
        return <Py_ssize_t>min(ceil(duration / self.step), MAX_STEPS)

    cdef bint finish(self, double first_energy, double correction) noexcept nogil:
        """Accept or reject the proposal, given the kinetic energy at the start."""
        cdef double *values = &self.state.values[0]
        cdef const double *proposal = &self.proposal[0]
        self.state.likelihood.load(proposal)
        cdef double log_likelihood = self.state.likelihood.of_layers(0, self.state.at.n_layers)
        cdef double log_ratio = log_likelihood - self.state.log_likelihood
        log_ratio += self.state.log_prior(proposal) - self.state.log_prior(values)
        log_ratio += first_energy - self.kinetic_energy()
        correction += self.log_jacobian(proposal) - self.log_jacobian(values)
        if self.accept(log_ratio, correction):
            memcpy(values, proposal, self.state.at.means * sizeof(double))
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
        for i in range(at.means):
            if not self.state.free[i]:
                continue
            mass = self.masses[i]
            self.coordinates[i] = values[i]
            if i < at.alpha:
                mass /= values[at.position_variance]
            elif i >= at.effects:
                self.coordinates[i] = atanh(values[i])
            elif self.lower[i] > -INFINITY:
                self.coordinates[i] = log(values[i] - self.lower[i])
            self.inverse_masses[i] = 1 / mass
            self.momenta[i] = sqrt(mass) * random_standard_normal(self.state.rng)

    cdef void kick(self, double step) noexcept nogil:
        cdef double *momenta = &self.momenta[0]
        cdef const double *force = &self.force[0]
        cdef Py_ssize_t i
        for i in range(self.state.at.means):
            momenta[i] += step * force[i]

    cdef void drift(self, double step) noexcept nogil:
        cdef double *coordinates = &self.coordinates[0]
        cdef const double *momenta = &self.momenta[0]
        cdef const double *inverse_masses = &self.inverse_masses[0]
        cdef Py_ssize_t i
        for i in range(self.state.at.means):
            coordinates[i] += step * inverse_masses[i] * momenta[i]

    cdef void propose(self, const double *coordinates) noexcept nogil:
        """Map unbounded coordinates back to the proposal."""
        cdef const Layout *at = &self.state.at
        cdef double *proposal = &self.proposal[0]
        cdef Py_ssize_t i, row
        memcpy(proposal, coordinates, at.alpha * sizeof(double))
        for i in range(at.alpha, at.effects):
            if self.state.free[i]:
                proposal[i] = coordinates[i]
                if self.lower[i] > -INFINITY:
                    proposal[i] = self.lower[i] + exp(coordinates[i])
        self.state.likelihood.path.tanh(
            coordinates + at.effects, proposal + at.effects, at.means - at.effects
        )
        for row in range(at.sender_rows):
            proposal[at.sender + row * at.n_nodes + self.state.pinned_senders[row]] = 1
        for row in range(at.receiver_rows):
            proposal[at.receiver + row * at.n_nodes + self.state.pinned_receivers[row]] = 1

    cdef void update_force(self) noexcept nogil:
        """The gradient of the log posterior, Jacobian included, in unbounded coordinates."""
        cdef const Layout *at = &self.state.at
        cdef const double *proposal = &self.proposal[0]
        cdef double *force = &self.force[0]
        cdef Py_ssize_t i
        self.state.likelihood.fill_gradient(proposal, force)
        self.state.add_prior_gradient(proposal, force)
        for i in range(at.alpha, at.effects):
            if self.lower[i] > -INFINITY:
                force[i] = force[i] * (proposal[i] - self.lower[i]) + 1
        for i in range(at.effects, at.means):
            force[i] = force[i] * (1 - proposal[i] * proposal[i]) - 2 * proposal[i]

    cdef void record_force(self) noexcept nogil:
        """Sum the force's squares and fourth powers, from which warm-up takes the masses."""
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i
        cdef double square, variance = self.proposal[at.position_variance]
        for i in range(at.means):
            square = self.force[i] ** 2 * (variance if i < at.alpha else 1)
            self.force_moments[0, i] += square
            self.force_moments[1, i] += square * square

    cdef double kinetic_energy(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double energy = 0
        for i in range(self.state.at.means):
            energy += self.inverse_masses[i] * self.momenta[i] * self.momenta[i]
        return 0.5 * energy

    cdef double log_jacobian(self, const double *values) noexcept nogil:
        cdef const Layout *at = &self.state.at
        cdef Py_ssize_t i
        cdef double result = 0, product = 1
        for i in range(at.alpha, at.effects):
            if self.state.free[i] and self.lower[i] > -INFINITY:
                result += log(values[i] - self.lower[i])
        for i in range(at.effects, at.means):
            if self.state.free[i]:
                product *= (1 - values[i]) * (1 + values[i])
                if product < 1e-200:
                    result += log(product)
                    product = 1
        return result + log(product)

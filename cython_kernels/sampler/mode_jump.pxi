# Jumps of the whole configuration between modes that warm-up has found.

from libc.math cimport INFINITY, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy


cdef class ModeJump(Hamiltonian):
    """Adds the difference between two modes, while a trajectory lets the rest relax.

    The trajectory runs half a shift from the start. Its gradient fades from that half a shift
    behind to that half a shift ahead, where the proposal is. Run backwards with the opposite shift,
    it retraces itself.
    A plane between the modes says which way to go, and the proposal must cross it.

    A shift only makes sense in one orientation of the latent space. The positions z are
    turned so that T = z' frame is upper triangular with a positive diagonal, and momenta
    are projected to keep it so. The posterior's density on that slice has the factor
    prod_a T_aa ** (dim - 1 - a), the Jacobian of the QR decomposition.

    ``rates`` holds each bridge's chance of a try in a sweep, from under its plane and from over it.
    ``tries`` sums their geometric mean, and ``crossings`` the acceptance probabilities.
    """

    cdef const double[:, ::1] rates, shifts
    cdef const double[:, :, ::1] frames, normals
    cdef const double[::1] offsets, durations
    cdef double[::1] shifted, first_gradient, turned
    cdef double[:, ::1] axes
    cdef const int64_t[::1] vectors  # where each starts that turns with the space
    cdef readonly double[::1] tries, crossings

    def __init__(self, State state, double step, metric, bridges, rates):
        super().__init__(state, step, 0, metric)
        n_bridges, n, dim = len(bridges), state.at.n_points, state.at.dim
        self.target_rate = 0
        if len(rates) != n_bridges:
            raise ValueError("expected a rate for every bridge")
        self.rates = np.reshape([b.chances(x) for b, x in zip(bridges, rates)], (n_bridges, 2))
        self.shifts = np.reshape([b.shift for b in bridges], (n_bridges, state.at.hyper))
        self.normals = np.reshape([b.normal for b in bridges], (n_bridges, n, dim))
        self.offsets = np.array([b.offset for b in bridges], dtype=float)
        self.durations = np.array([b.duration for b in bridges], dtype=float)
        # Columns that are orthogonal under the inverse masses can be projected out one by
        # one. Making them so leaves the slice as it is.
        frames = np.zeros((n_bridges, n, dim))
        root_masses = np.sqrt(metric.masses[:n * dim:dim])[:, None]
        for frame, bridge in zip(frames, bridges):
            columns, triangle = np.linalg.qr(bridge.frame / root_masses)
            frame[:] = columns * np.sign(triangle.diagonal()) * root_masses
        self.frames = frames
        # Each bridge has sways of its own, which keep to its slice.
        sways, own = np.asarray(self.sways), frames[:, :state.at.n_nodes]
        self.sways = sways - sways @ own @ np.linalg.pinv(own) if n_bridges else sways
        self.shifted, self.first_gradient = np.zeros((2, state.at.size))
        self.turned = np.zeros(dim)
        self.axes = np.zeros((dim, dim))
        others = np.flatnonzero(state.layout.powers == 1)
        self.vectors = np.r_[:n * dim, others][::dim].astype(np.int64)
        self.tries, self.crossings = np.zeros((2, n_bridges))

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t bridge
        cdef const double *rates
        cdef double draw
        cdef bint over
        for bridge in range(self.rates.shape[0]):
            rates, draw = &self.rates[bridge, 0], random_standard_uniform(self.state.rng)
            self.tries[bridge] += sqrt(rates[0] * rates[1])
            if not draw < max(rates[0], rates[1]):
                continue
            self.orient(bridge)
            over = self.side(bridge, &self.state.values[0]) > 0
            if draw < rates[over]:
                self.cross(bridge, 1 - 2 * over, log(rates[1 - over] / rates[over]))
                self.crossings[bridge] += self.last_probability
            self.turn(True)  # or the state would have turned against a trajectory's lasting momenta
            self.state.likelihood.load(&self.state.values[0])

    cdef void cross(self, Py_ssize_t bridge, double direction, double log_odds) noexcept nogil:
        """Try to cross a bridge. ``log_odds`` are those of a try back against this one."""
        cdef const double *values = &self.state.values[0]
        cdef const double *proposal = &self.proposal[0]
        cdef Py_ssize_t leap, n_steps = self.count_steps(self.durations[bridge], self.step)
        cdef Py_ssize_t dim = self.state.at.dim
        cdef double first_energy, time, volume

        self.sway_set = bridge
        self.start(&self.shifts[bridge, 0], 0.5 * direction, 0)
        self.project(bridge)
        first_energy = self.kinetic_energy()
        for leap in range(n_steps + 1):
            if self.state.stopped():
                return
            if leap:
                self.drift(self.step)
            time = leap / <double>n_steps
            self.blend_gradients(bridge, direction, time * time * (3 - 2 * time))
            self.kick(self.step if 0 < leap < n_steps else 0.5 * self.step)
            self.project(bridge)
        volume = self.log_volume(bridge, proposal)
        if self.side(bridge, proposal) == direction and volume > -INFINITY:
            volume -= self.stretch * (dim * (dim - 1) // 2)  # the slice lacks so many dimensions
            self.finish(first_energy, volume - self.log_volume(bridge, values) + log_odds)
        else:  # there would be no way back
            self.accept(-INFINITY, 0)

    cdef void blend_gradients(
        self, Py_ssize_t bridge, double direction, double share
    ) noexcept nogil:
        """Mix the gradients behind and ahead; the latter point becomes the proposal."""
        cdef Py_ssize_t side, size = self.state.at.hyper
        for side in range(2):
            memcpy(&self.first_gradient[0], &self.gradient[0], self.state.at.size * sizeof(double))
            memcpy(&self.shifted[0], &self.coordinates[0], size * sizeof(double))
            self.path.add_scaled(
                &self.shifted[0], (side - 0.5) * direction, &self.shifts[bridge, 0], size
            )
            self.update_gradient(&self.shifted[0])
        size = self.state.at.size
        self.path.add_scaled(&self.first_gradient[0], -1, &self.gradient[0], size)
        self.path.add_scaled(&self.gradient[0], 1 - share, &self.first_gradient[0], size)
        self.by_stretch = self.along_stretch(&self.coordinates[0])

    cdef double moment(
        self, Py_ssize_t bridge, const double *values, Py_ssize_t axis, Py_ssize_t column
    ) noexcept nogil:
        """Return an entry of the positions' transpose times the frame."""
        cdef Py_ssize_t i
        cdef double result = 0
        for i in range(self.state.at.n_points):
            result += values[i * self.state.at.dim + axis] * self.frames[bridge, i, column]
        return result

    cdef void orient(self, Py_ssize_t bridge) noexcept nogil:
        """Turn the state onto the slice, by Gram-Schmidt. No distance changes."""
        cdef double *values = &self.state.values[0]
        cdef Py_ssize_t a, b, axis, dim = self.state.at.dim
        cdef double overlap
        for a in range(dim):
            for axis in range(dim):
                self.axes[a, axis] = self.moment(bridge, values, axis, a)
            for b in range(a + 1):
                overlap = dot(&self.axes[a, 0], &self.axes[b, 0], dim)
                for axis in range(dim):
                    if b < a:
                        self.axes[a, axis] -= overlap * self.axes[b, axis]
                    else:
                        self.axes[a, axis] /= sqrt(overlap)
        self.turn(False)

    cdef void turn(self, bint back) noexcept nogil:
        cdef double *vector
        cdef Py_ssize_t i, a, b, dim = self.state.at.dim
        for i in range(self.vectors.shape[0]):
            vector = &self.state.values[self.vectors[i]]
            for a in range(dim):
                self.turned[a] = 0
                for b in range(dim):
                    self.turned[a] += vector[b] * (self.axes[b, a] if back else self.axes[a, b])
            memcpy(vector, &self.turned[0], dim * sizeof(double))

    cdef void project(self, Py_ssize_t bridge) noexcept nogil:
        """Remove the momentum that would leave the slice."""
        cdef Py_ssize_t i, axis, column, dim = self.state.at.dim
        cdef double speed
        for axis in range(dim):
            for column in range(axis):
                speed = 0
                for i in range(self.state.at.n_points):
                    speed += (
                        self.frames[bridge, i, column] * self.momenta[i * dim + axis]
                        * self.inverse_masses[i * dim]
                    )
                for i in range(self.state.at.n_points):
                    self.momenta[i * dim + axis] -= speed * self.frames[bridge, i, column]

    cdef double side(self, Py_ssize_t bridge, const double *values) noexcept nogil:
        cdef double height = dot(values, &self.normals[bridge, 0, 0], self.state.at.overall)
        return 1 if height > self.offsets[bridge] else -1

    cdef double log_volume(self, Py_ssize_t bridge, const double *values) noexcept nogil:
        cdef Py_ssize_t axis, dim = self.state.at.dim
        cdef double length, result = 0
        for axis in range(dim):
            length = self.moment(bridge, values, axis, axis)
            if not length > 0:
                return -INFINITY
            result += (dim - 1 - axis) * log(length)
        return result

# The optimiser's likelihood of coupled pairs: tiles take every pair to have no tie, and a list
# puts right those that have one, or a missing dyad.

from libc.stdint cimport int8_t, int64_t
from libc.string cimport memcpy, memset


cdef class PairTileSums(TileSums):
    """Minus the log-likelihood of empty pairs. ``slopes`` gets the coupling's derivatives."""

    cdef Coupling coupling
    cdef lsm_pairs pairs
    cdef readonly Predictor slopes

    def __init__(self, tree, stop):
        super().__init__(tree, stop)
        cdef Predictor predictor = tree.predictor
        self.coupling = Coupling(self.n_layers, tree.n_states, False)
        self.coupling.load_from(&predictor.at)
        self.slopes = Predictor(self.n_layers, 0, 0, 0)
        self.each_pair_once = True
        signs = aligned_zeros((2, self.n_layers, CELLS), np.int8)
        signs[:1 + self.directed] = -1
        self.pairs = lsm_pairs(
            0, CELLS, CELLS, self.zeros(signs.shape[1:]), self.zeros(signs.shape[1:]),
            <int8_t *>self.hold(signs[0]), <int8_t *>self.hold(signs[1]), NULL,
        )

    cdef double bound(
        self, Py_ssize_t own, Py_ssize_t branch, Py_ssize_t k, double distance
    ) noexcept nogil:
        """A pair adds at most the weights of its ties when it has every bond."""
        cdef const lsm_link *link = &self.coupling.at.links[k]
        cdef double forward = link.boost * TileSums.bound(self, own, branch, k, distance)
        if not self.directed:
            return forward
        cdef double backward = link.boost * TileSums.bound(self, branch, own, k, distance)
        return forward + backward + link.mutual * forward * backward

    cdef void add_tile(self, Py_ssize_t other, Py_ssize_t depth) noexcept nogil:
        cdef Py_ssize_t k, back
        cdef lsm_tile_layer layer
        cdef double *etas[2]
        etas[0], etas[1] = self.pairs.forward, self.pairs.backward
        self.pairs.active = &self.active[depth, 0]
        self.open_tile(other)
        for k in range(self.n_layers):
            for back in range(self.pairs.active[k] * (1 + self.directed)):
                layer = self.describe_layer(other, k, back)
                self.path.tile_log_odds(&self.tile, &layer, etas[back] + k * CELLS)
        self.total -= self.path.pair_likelihood(
            &self.coupling.at, &self.pairs, NULL, &self.slopes.at
        )
        for k in range(self.n_layers):
            for back in range(self.pairs.active[k] * (1 + self.directed)):
                layer = self.describe_layer(other, k, back)
                self.path.tile_collect(&self.tile, &layer, etas[back] + k * CELLS)
                self.add_covariate_sums(k)
        self.close_tile(other)


cdef class ListedPairs(Holder):
    """Some pairs, with their (direction, layer, pair) signs: as observed, and as the tiles take
    them. ``covariates`` is (direction, slot, pair). All are padded to a multiple of LANES."""

    cdef const lsm_path *path
    cdef Coupling coupling
    cdef Py_ssize_t size, stride, n_slots
    cdef const int64_t[:, ::1] ends, slots
    cdef const int8_t *signs[2]
    cdef const double *covariates

    def __init__(self, path, int n_states, bint partial, ends, signs, empty, covariates, slots):
        self.path = find_path(path)
        self.coupling = Coupling(signs.shape[1], n_states, partial)
        self.ends, self.slots = ends, slots
        self.size, self.stride, self.n_slots = len(ends), signs.shape[2], covariates.shape[1]
        self.signs[0], self.signs[1] = <int8_t *>self.hold(signs), <int8_t *>self.hold(empty)
        self.covariates = <double *>self.hold(covariates)

    def add(self, Model model, Predictor slopes, Predictor empty_slopes):
        """Returns the gain from the observed signs over the empty ones, and adds its derivatives
        to ``slopes``; but those of the empty pairs' coupling go to ``empty_slopes``."""
        cdef Py_ssize_t half = model.shape.n_layers * self.stride
        cdef Holder holder = Holder()
        cdef double *etas = holder.zeros(4 * half)
        cdef double *distances = holder.zeros(self.stride)
        cdef double gain
        with nogil:
            self.coupling.load_from(&model.predictor.at)
            self.gather(&model.shape, &model.predictor.at, distances, etas)
            memcpy(etas + 2 * half, etas, 2 * half * sizeof(double))
            gain = self.evaluate(etas, self.signs[0], half, &slopes.at)
            gain -= self.evaluate(etas + 2 * half, self.signs[1], half, &empty_slopes.at)
            add_scaled(etas, -1, etas + 2 * half, 2 * half)
            self.scatter(&model.shape, &model.predictor.at, distances, etas, &slopes.at)
        return gain

    cdef double evaluate(
        self, double *etas, const int8_t *signs, Py_ssize_t half, const lsm_predictor *slopes
    ) noexcept nogil:
        cdef lsm_pairs pairs = lsm_pairs(
            0, self.size, self.stride, etas, etas + half, signs, signs + half, self.coupling.active
        )
        return self.path.pair_likelihood(&self.coupling.at, &pairs, NULL, slopes)

    cdef const double *covariate(self, Py_ssize_t back, Py_ssize_t k, Py_ssize_t f) noexcept nogil:
        return self.covariates + (back * self.n_slots + self.slots[k, f]) * self.stride

    cdef void gather(
        self, const lsm_shape *shape, const lsm_predictor *at, double *distances, double *etas
    ) noexcept nogil:
        cdef Py_ssize_t p, k, f, axis, back, first
        cdef const double *z
        cdef double *out
        for axis in range(shape.dim):
            z = at.coordinates + axis * shape.stride
            for p in range(self.size):
                distances[p] += (z[self.ends[p, 0]] - z[self.ends[p, 1]]) ** 2
        for back in range(1 + shape.directed):
            for k in range(shape.n_layers):
                out, first = etas + (back * shape.n_layers + k) * self.stride, k * shape.stride
                for p in range(self.size):
                    out[p] = (
                        at.rows[first + self.ends[p, back]]
                        + at.columns[first + self.ends[p, 1 - back]] - at.beta[k] * distances[p]
                    )
                for f in range(shape.n_covariates):
                    add_scaled(
                        out, -at.coefficients[k * shape.n_covariates + f],
                        self.covariate(back, k, f), self.size,
                    )

    cdef void scatter(
        self, const lsm_shape *shape, const lsm_predictor *at, double *distances,
        const double *residuals, const lsm_predictor *slopes,
    ) noexcept nogil:
        cdef Py_ssize_t p, k, f, axis, back, first, i, j
        cdef const double *own
        cdef double pull
        for back in range(1 + shape.directed):
            for k in range(shape.n_layers):
                own, first = residuals + (back * shape.n_layers + k) * self.stride, k * shape.stride
                for p in range(self.size):
                    slopes.rows[first + self.ends[p, back]] += own[p]
                    slopes.columns[first + self.ends[p, 1 - back]] += own[p]
                slopes.beta[k] -= dot(own, distances, self.size)
                for f in range(shape.n_covariates):
                    slopes.coefficients[k * shape.n_covariates + f] -= dot(
                        own, self.covariate(back, k, f), self.size
                    )
        cdef double *pulls = distances  # which are no longer needed
        memset(pulls, 0, self.size * sizeof(double))
        for k in range((1 + shape.directed) * shape.n_layers):
            add_scaled(
                pulls, 2 * at.beta[k % shape.n_layers], residuals + k * self.stride, self.size
            )
        for axis in range(shape.dim):
            for p in range(self.size):
                i, j = axis * shape.stride + self.ends[p, 0], axis * shape.stride + self.ends[p, 1]
                pull = pulls[p] * (at.coordinates[j] - at.coordinates[i])
                slopes.coordinates[i] += pull
                slopes.coordinates[j] -= pull

# The log-likelihood of a network without ties, skipping pairs too far apart to matter.

from libc.math cimport exp
from libc.stdint cimport int8_t, int64_t, uint8_t
from libc.string cimport memset

cdef enum:
    CELLS = LSM_LANES * LSM_LANES

cdef double SHARE = 1.0 / 64  # of a leaf's allowance, that one skipped branch may use


cdef inline double box_gap(
    const double *lows, const double *highs, Py_ssize_t one, Py_ssize_t other, Py_ssize_t dim
) noexcept nogil:
    """Return the least squared distance between the boxes whose corners start at these two places.
    With the corners swapped, it is the greatest."""
    cdef Py_ssize_t axis
    cdef double gap, squares = 0
    for axis in range(dim):
        gap = max(lows[one + axis] - highs[other + axis], lows[other + axis] - highs[one + axis], 0)
        squares += gap * gap
    return squares


cdef class TileSums(Holder):
    """One thread's part of the sum, and of its gradient.

    The nodes are the leaves, LSM_LANES at a time, of a binary tree in heap order; see
    inference/likelihood/tree.py. Each leaf's rows are paired with every branch. In a layer, a
    branch adds at most sum(exp(row terms)) * sum(exp(column terms)) * exp(-beta * d), where d is
    the best that their boxes allow. It is skipped if that fits in the leaf's allowance.

    ``sums`` is laid out as the tree's records, and has minus the gradient by a node's terms, and
    minus half that by its coordinates. ``gradient`` has all the rest.
    """

    cdef Shape shape
    cdef const lsm_predictor *at
    cdef bint coupled, each_pair_once
    cdef Py_ssize_t n_layers, n_axes, leaf
    cdef double allowance, spent
    cdef const double[:, :, ::1] records
    cdef const double[:, ::1] lows, highs, log_sums, holds
    cdef const int64_t[::1] nodes, stop
    cdef uint8_t[:, ::1] active
    cdef double[:, ::1] own_sums, covariates, distance_sums
    cdef double *offsets
    cdef lsm_tile *tiles  # for each map
    cdef Coupling coupling
    cdef lsm_pairs pairs
    cdef readonly double total, skipped, n_tiles
    cdef readonly double[:, :, ::1] sums
    cdef readonly Predictor gradient

    def __init__(self, Model model, tree, const int64_t[::1] stop):
        cdef const lsm_shape *shape = &model.shape.at
        cdef Py_ssize_t m
        self.shape, self.at, self.stop = model.shape, &model.predictor.at, stop
        self.coupled, self.coupling = model.coupled, coupling_of(model, False)
        self.each_pair_once = self.coupled or not shape.directed
        self.n_layers, self.n_axes = shape.n_layers, shape.n_maps * shape.dim
        self.allowance, self.nodes, self.records = tree.allowance, tree.nodes, tree.records
        self.lows, self.highs, self.log_sums = tree.lows, tree.highs, tree.log_sums
        self.holds = tree.holds

        self.active = np.ones((len(tree.lows).bit_length() + 1, self.n_layers), dtype=np.uint8)
        self.own_sums = aligned_zeros((tree.records.shape[1], CELLS), float)
        self.covariates = np.zeros((shape.n_covariates, CELLS))
        self.distance_sums = aligned_zeros((self.n_layers, LSM_LANES), float)
        self.sums = aligned_zeros(tree.records.shape, float)
        self.gradient, self.offsets = Predictor(model.shape, False), self.zeros(CELLS)
        self.tiles = <lsm_tile *>self.zeros(shape.n_maps * sizeof(lsm_tile))
        for m in range(shape.n_maps):
            self.tiles[m] = lsm_tile(
                shape.dim, NULL, NULL, self.zeros(CELLS), self.zeros(CELLS), self.zeros(CELLS)
            )
        signs = aligned_zeros((2, self.n_layers, CELLS), np.int8)
        signs[:1 + shape.directed] = -1
        self.pairs = lsm_pairs(
            0, CELLS, CELLS, self.zeros(signs[0].size), self.zeros(signs[0].size),
            <int8_t *>self.hold(signs[0]), <int8_t *>self.hold(signs[1]), NULL,
        )

    def add_leaves(self, const int64_t[::1] leaves):
        cdef Py_ssize_t place, part, i
        with nogil:
            for place in range(leaves.shape[0]):
                if self.stop[0]:
                    break
                self.leaf, self.spent = leaves[place], 0
                self.descend(1, 0, self.lows.shape[0] // 2, 1)
                self.skipped += self.spent
                for part in range(self.own_sums.shape[0]):
                    for i in range(LSM_LANES):
                        self.sums[self.leaf, part, i] += total(
                            &self.own_sums[part, i * LSM_LANES], LSM_LANES
                        )
                    memset(&self.own_sums[part, 0], 0, CELLS * sizeof(double))
            for i in range(self.n_layers):
                self.gradient.at.beta[i] = total(&self.distance_sums[i, 0], LSM_LANES)

    cdef inline bint has_kind(
        self, Py_ssize_t sources, Py_ssize_t targets, Py_ssize_t k, bint allowed
    ) noexcept nogil:
        """Say whether any dyad from one branch to another is possible, or else whether any is
        impossible."""
        cdef Py_ssize_t first, second
        if self.shape.n_modes == 1:
            return allowed
        for first in range(2):
            for second in range(2):
                if self.holds[sources, first] and self.holds[targets, second]:
                    if self.shape.allows(k, first, second) == allowed:
                        return True
        return False

    cdef double bound(
        self, Py_ssize_t own, Py_ssize_t branch, Py_ssize_t k, double distance
    ) noexcept nogil:
        """Bound what a pair can add. A coupled pair adds at most the weights of its ties in the
        bond's best state."""
        cdef const lsm_layer_coupling *layer = &self.coupling.at.layers[k]
        cdef double odds[2]
        cdef Py_ssize_t back
        odds[1] = 0
        for back in range(1 + (self.coupled and self.shape.at.directed)):
            odds[back] = self.log_sums[own, k] + self.log_sums[branch, self.n_layers + k]
            odds[back] -= self.at.beta[k] * distance
            odds[back] = max(layer.boost, 1) * exp(max(min(odds[back], 100), -100))
            odds[back] *= self.has_kind(own, branch, k, True)
            own, branch = branch, own
        return odds[0] + odds[1] + layer.mutual * odds[0] * odds[1]

    cdef void descend(
        self, Py_ssize_t branch, Py_ssize_t first, Py_ssize_t width, Py_ssize_t depth
    ) noexcept nogil:
        """Descend into a branch, which holds ``width`` leaves from ``first`` on."""
        cdef Py_ssize_t k, axis, own = self.lows.shape[0] // 2 + self.leaf, dim = self.shape.at.dim
        cdef const double *corners[2]
        cdef double bound, distance
        cdef bint needed = False, repels
        if first >= self.records.shape[0] or (self.each_pair_once and first + width <= self.leaf):
            return
        corners[0], corners[1] = &self.lows[0, 0], &self.highs[0, 0]
        for k in range(self.n_layers):
            self.active[depth, k] = self.active[depth - 1, k]
            if not self.active[depth, k]:
                continue
            axis, repels = self.shape.maps[k] * dim, self.at.beta[k] < 0
            distance = box_gap(
                corners[repels] + axis, corners[1 - repels] + axis, own * self.n_axes,
                branch * self.n_axes, dim,
            )
            bound = self.bound(own, branch, k, distance)
            if bound <= min(SHARE * self.allowance, self.allowance - self.spent):
                self.spent += bound
                self.active[depth, k] = False
            else:
                needed = True
        if needed and width == 1:
            self.pairs.active = &self.active[depth, 0]
            self.add_tile(first)
        elif needed:
            self.descend(2 * branch, first, width // 2, depth + 1)
            self.descend(2 * branch + 1, first + width // 2, width // 2, depth + 1)

    cdef void add_tile(self, Py_ssize_t other) noexcept nogil:
        cdef Py_ssize_t m, dim = self.shape.at.dim
        for m in range(self.shape.at.n_maps):
            self.tiles[m].rows = &self.records[self.leaf, m * dim, 0]
            self.tiles[m].columns = &self.records[other, m * dim, 0]
            self.shape.path.tile_distances(self.tiles + m)
        if self.coupled:
            self.pass_through_layers(other, False)
            self.total += self.shape.path.pair_likelihood(
                &self.coupling.at, &self.pairs, NULL, &self.gradient.at
            )
        self.pass_through_layers(other, True)
        for m in range(self.shape.at.n_maps):
            self.shape.path.tile_gradient(
                self.tiles + m, &self.own_sums[m * dim, 0], &self.sums[other, m * dim, 0]
            )

    cdef void pass_through_layers(self, Py_ssize_t other, bint to_sums) noexcept nogil:
        """Go through the dyads between two leaves, layer by layer. Coupled dyads take one pass for
        their log-odds, and another to add up their residuals. Going back, from the other leaf to
        this one, rows and columns change places."""
        cdef Py_ssize_t k, f, back, rows, columns, n_covariates = self.shape.at.n_covariates
        cdef lsm_tile_layer layer
        cdef const lsm_tile *tile
        cdef double *etas
        cdef double *by_coefficient = self.gradient.at.coefficients
        for k in range(self.n_layers):
            tile = self.tiles + self.shape.maps[k]
            for back in range(self.pairs.active[k] << (self.coupled and self.shape.at.directed)):
                rows = self.n_axes + k + back * self.n_layers
                columns = self.n_axes + k + (1 - back) * self.n_layers
                layer = lsm_tile_layer(
                    self.at.beta[k], &self.records[self.leaf, rows, 0],
                    &self.records[other, columns, 0], self.fill_offsets(other, k, back),
                    &self.own_sums[rows, 0], &self.sums[other, columns, 0],
                    &self.distance_sums[k, 0],
                )
                etas = (self.pairs.backward if back else self.pairs.forward) + k * CELLS
                if not to_sums:
                    self.shape.path.tile_log_odds(tile, &layer, etas)
                    continue
                if self.coupled:
                    self.shape.path.tile_collect(tile, &layer, etas)
                else:
                    self.total -= self.shape.path.tile_layer(tile, &layer)
                self.n_tiles += 1
                for f in range(n_covariates):
                    by_coefficient[k * n_covariates + f] += dot(
                        &self.covariates[f, 0], tile.probabilities, CELLS
                    )

    cdef const double *fill_offsets(self, Py_ssize_t other, Py_ssize_t k, bint back) noexcept nogil:
        """Write the covariates' terms, and NEVER for impossible dyads and for the pairs within a
        leaf that do not count."""
        cdef Py_ssize_t f, i, j, n_covariates = self.shape.at.n_covariates
        cdef const int64_t *rows = &self.nodes[self.leaf * LSM_LANES]
        cdef const int64_t *columns = &self.nodes[other * LSM_LANES]
        cdef Covariate x
        cdef double *values
        cdef Py_ssize_t own = self.lows.shape[0] // 2 + self.leaf, far = own + other - self.leaf
        cdef Py_ssize_t one, two
        cdef bint rules_out = self.has_kind(far if back else own, own if back else far, k, False)
        if other != self.leaf and not n_covariates and not rules_out:
            return NULL
        memset(self.offsets, 0, CELLS * sizeof(double))
        for f in range(n_covariates):
            x = self.shape.covariates[self.shape.at.slots[k * n_covariates + f]]
            if x.kind == EARLIER:  # 0 in a network without ties
                continue
            values = &self.covariates[f, 0]
            for i in range(LSM_LANES):
                for j in range(LSM_LANES):
                    values[i * LSM_LANES + j] = (
                        covariate_at(&x, columns[j], rows[i]) if back
                        else covariate_at(&x, rows[i], columns[j])
                    )
            add_scaled(self.offsets, -self.at.coefficients[k * n_covariates + f], values, CELLS)
        for i in range(CELLS if rules_out else 0):
            one = self.shape.modes[rows[i // LSM_LANES]]
            two = self.shape.modes[columns[i % LSM_LANES]]
            if not self.shape.allows(k, two if back else one, one if back else two):
                self.offsets[i] = NEVER
        for i in range(LSM_LANES if other == self.leaf else 0):
            for j in range(0 if self.each_pair_once else i, i + 1):
                self.offsets[i * LSM_LANES + j] = NEVER
        return self.offsets

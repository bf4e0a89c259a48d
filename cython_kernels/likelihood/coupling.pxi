# What ties the dyads of a pair together, in the form that simd/pair.h reads.

from libc.math cimport exp, fabs
from libc.stdint cimport int8_t, uint8_t

# On rho and w, or twice this on w if a pair has one direction. Past it, they add no more.
# That is ten sds of their priors or more, and within what products of odds can hold.
cdef double COUPLING_LIMIT = 30
cdef double FOLD_RANGE = 60  # the log of what a single-precision weight may gain or lose


cdef class Coupling(Holder):
    cdef lsm_coupling at
    cdef uint8_t *active

    def __init__(self, Shape shape, bint partial):
        cdef Py_ssize_t n_layers = shape.at.n_layers
        self.at.n_layers = n_layers
        self.at.form = shape.at.directed * (LSM_DIRECTED + partial * LSM_PARTIAL)
        self.at.form += shape.bonded * LSM_BONDED
        self.at.layers = <lsm_layer_coupling *>self.zeros(n_layers * sizeof(lsm_layer_coupling))
        self.at.scratch = self.zeros(n_layers * LSM_LAYER_SCRATCH // sizeof(double))
        self.active = <uint8_t *>self.zeros(n_layers)
        self.activate(0, n_layers)

    cdef void activate(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Make these layers active or, since a bond runs through them, all."""
        cdef Py_ssize_t k
        for k in range(self.at.n_layers):
            self.active[k] = self.at.form & LSM_BONDED or first <= k < end

    cdef void load(
        self, const double *reciprocity, const double *strength, const double *shares
    ) noexcept nogil:
        cdef lsm_layer_coupling *layer
        cdef Py_ssize_t k
        cdef double spanned = 0, limit = COUPLING_LIMIT * (2 - (self.at.form & LSM_DIRECTED))
        self.at.folds = False
        for k in range(4):
            self.at.shares[k] = shares[k]
        for k in range(self.at.n_layers):
            layer = &self.at.layers[k]
            layer.reciprocity = max(min(reciprocity[k], COUPLING_LIMIT), -COUPLING_LIMIT)
            layer.strength = max(min(strength[k], limit), -limit)
            layer.mutual, layer.boost = exp(layer.reciprocity), exp(layer.strength)
            layer.fold = False
            spanned += 2 * fabs(layer.strength)
            if k and spanned > FOLD_RANGE:
                self.at.layers[k - 1].fold = self.at.folds = True
                spanned = 2 * fabs(layer.strength)

    cdef void load_from(self, const lsm_predictor *predictor) noexcept nogil:
        self.load(predictor.reciprocity, predictor.bond_strength, predictor.bond_shares)


cdef Coupling coupling_of(Model model, bint partial):
    """Return the coupling at the values that the model has loaded."""
    cdef Coupling coupling = Coupling(model.shape, partial)
    coupling.load_from(&model.predictor.at)
    return coupling


def condition(
    Model model, bint partial, log_odds, signs, const double[:, ::1] reciprocity,
    const double[:, ::1] strength, const double[:, ::1] shares,
):
    """Make the forward log-odds conditional on the rest of each pair; return the states' chances.

    ``log_odds`` is (draw, direction, layer, pair) and ``signs`` lacks the first axis. Both are
    aligned, and the number of pairs is a multiple of LANES.
    """
    cdef Py_ssize_t draw, n_draws, n_layers, size
    n_draws, _, n_layers, size = log_odds.shape
    cdef Coupling coupling = coupling_of(model, partial)
    cdef double *etas = <double *>coupling.hold(log_odds)
    cdef const int8_t *seen = <int8_t *>coupling.hold(signs)
    bonds = aligned_zeros((n_draws, 4, size), np.float64)
    cdef double *out = <double *>coupling.hold(bonds)
    cdef lsm_pairs pairs = lsm_pairs(
        0, size, size, NULL, NULL, seen, seen + n_layers * size, coupling.active
    )
    with nogil:
        for draw in range(n_draws):
            coupling.load(&reciprocity[draw, 0], &strength[draw, 0], &shares[draw, 0])
            pairs.forward = etas + 2 * draw * n_layers * size
            pairs.backward = pairs.forward + n_layers * size
            model.shape.path.pair_conditionals(&coupling.at, &pairs, out + 4 * draw * size)
    return bonds

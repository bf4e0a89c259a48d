# The bonds' strengths and shares, which simd/pair.h applies.

from libc.math cimport INFINITY, exp, fabs, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef int BOND_TRIES = 4, MATCHING_ROUNDS = 20
cdef double USUAL_SPREAD = 0.9  # of a layer's marginal log-odds


cdef class BondsKernel(Term):
    cdef Py_ssize_t strength, odds
    cdef bint directed
    cdef object declared

    def __init__(self, term, layout, shape):
        super().__init__(term, layout, shape)
        self.strength, self.odds = layout["bond_strength"].start, layout["bond_odds"].start
        self.directed, self.declared = term.directed, term

    def moves(self, State state, tuning):
        if not self.declared.loose_layers:
            return {}
        return {"bond_ridge": BondRidge(state, tuning.steps.get("bond_ridge", 0.5), self.declared)}

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        cdef const double *odds = values + self.odds
        cdef double none = 1 / (1 + total(odds, 1 + self.directed))
        memcpy(out.bond_strength, values + self.strength, self.n_layers * sizeof(double))
        out.bond_shares[0], out.bond_shares[1] = none, none * odds[0]
        if self.directed:
            out.bond_shares[1] = out.bond_shares[2] = 0.5 * none * odds[0]
            out.bond_shares[3] = none * odds[1]

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_layers):
            if fabs(values[self.strength + k]) < COUPLING_LIMIT * (2 - self.directed):
                out[self.strength + k] += gradient.bond_strength[k]
        out[self.odds] += total(gradient.bond_shares + 1, 1 + self.directed) / values[self.odds]
        if self.directed:
            out[self.odds + 1] += gradient.bond_shares[3] / values[self.odds + 1]


# The log-odds that give a usually low and a usually high chance of a tie, and the reciprocity that
# leaves a pair's two ties independent, once its bond is summed out.
cdef struct Match:
    double low, high, reciprocity


cdef class BondRidge(Ridge):
    """Changes one layer's bond strength, and its other parameters so that its ties stay as likely.

    A bond that acts in only one layer cannot be seen, so the data leave a long, curved ridge. Along
    it the layer's log-odds are stretched and shifted, and its reciprocity shifted, as their matches
    are. Those depend only on the strength and the shares, so the move is exact however rough they
    are.
    """

    cdef const int64_t[::1] layers, starts, scaled  # The last two list each layer's slopes and sds.
    cdef const double[::1] levels, lowest
    cdef Py_ssize_t strength, reciprocity

    def __init__(self, State state, double step, term):
        super().__init__(state, step, BOND_TRIES, False)
        layout = state.layout
        scaled = [term.slopes_of(layout, k) for k in range(layout.n_layers)]
        self.layers, self.levels = np.array(term.loose_layers, dtype=np.int64), term.levels
        self.starts = np.cumsum([0, *map(len, scaled)], dtype=np.int64)
        self.scaled = np.concatenate(scaled).astype(np.int64)
        self.strength, self.lowest = layout["bond_strength"].start, layout.lower
        self.reciprocity = layout["reciprocity"].start if "reciprocity" in layout.blocks else -1

    cdef double marginal(self, double eta, double w, double rho, double *both) noexcept nogil:
        """Return the chance of a tie, and set that of a mutual pair."""
        cdef const double *shares = self.state.model.predictor.at.bond_shares
        cdef double there, back, mutual, weight, chance = 0
        cdef Py_ssize_t s
        both[0] = 0
        for s in range(4):
            there, back = exp(eta + w * (s & 1)), exp(eta + w * (s >> 1))
            mutual = there * back * exp(rho)
            weight = shares[s] / (1 + there + back + mutual)
            chance += weight * (there + mutual)
            both[0] += weight * mutual
        return chance

    cdef double log_odds(self, double level, double w, double rho, double eta) noexcept nogil:
        """Return a step from eta towards the one with these marginal log-odds."""
        cdef double both, chance = self.marginal(eta, w, rho, &both)
        return eta + 1.3 * (level - log(chance / (1 - chance)))

    cdef Match match(self, double level, double w, bint is_returned) noexcept nogil:
        cdef Match found = Match(level - w / 2, level - w / 2, 0)
        cdef double eta = found.low, chance, both
        cdef Py_ssize_t _
        for _ in range(MATCHING_ROUNDS):
            found.low = self.log_odds(level - USUAL_SPREAD, w, found.reciprocity, found.low)
            found.high = self.log_odds(level + USUAL_SPREAD, w, found.reciprocity, found.high)
            if is_returned:
                eta = self.log_odds(level, w, found.reciprocity, eta)
                chance = self.marginal(eta, w, found.reciprocity, &both)
                found.reciprocity -= log(both * (1 - 2 * chance + both) / (chance - both) ** 2)
        return found

    cdef double transform(self, double amount) noexcept nogil:
        cdef double *values = &self.proposal[0]
        cdef double uniform = random_standard_uniform(self.state.rng)
        cdef Py_ssize_t i, k = self.layers[<Py_ssize_t>(uniform * self.layers.shape[0])]
        cdef Py_ssize_t alpha = self.state.at.alpha + k, strength = self.strength + k
        cdef bint is_returned = self.reciprocity >= 0 and self.state.free[self.reciprocity + k]
        if values[strength] + amount <= self.lowest[strength] or not self.state.free[alpha]:
            return -INFINITY
        cdef Match old = self.match(self.levels[k], values[strength], is_returned)
        cdef Match new = self.match(self.levels[k], values[strength] + amount, is_returned)
        cdef double stretch = (new.high - new.low) / (old.high - old.low)
        if not 0 < stretch < INFINITY:
            return -INFINITY
        values[strength] += amount
        values[alpha] = new.low + stretch * (values[alpha] - old.low)
        if is_returned:
            values[self.reciprocity + k] += new.reciprocity - old.reciprocity
        for i in range(self.starts[k], self.starts[k + 1]):
            values[self.scaled[i]] *= stretch
        return (1 + self.starts[k + 1] - self.starts[k]) * log(stretch)

    cdef double current_likelihood(self) noexcept nogil:
        return self.state.log_likelihood

    cdef double changing_likelihood(self) noexcept nogil:
        return self.state.likelihood.of_layers(0, self.state.at.n_layers)

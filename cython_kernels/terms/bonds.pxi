# The bonds' strengths and shares, which simd/pair.h applies.

from libc.math cimport fabs
from libc.string cimport memcpy


cdef class BondsKernel(Term):
    cdef Py_ssize_t strength, odds
    cdef bint directed

    def __init__(self, term, layout, shape):
        super().__init__(term, layout, shape)
        self.strength, self.odds = layout["bond_strength"].start, layout["bond_odds"].start
        self.directed = term.directed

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

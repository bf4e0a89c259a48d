# A chain's parameters, and the base class of the moves that change them.

from libc.math cimport INFINITY, exp, pow
from libc.stdint cimport int64_t, uint8_t


# Where the groups of blocks start in the parameter vector, and the blocks that every model has;
# see model/layout.py.
cdef struct Layout:
    Py_ssize_t n_nodes, n_points, n_layers, dim
    Py_ssize_t overall, by_node, bounded, hyper, size
    Py_ssize_t alpha, beta, position_variance


cdef class State:
    """The flat parameter vector, changed in place, with its log-likelihood.

    Between moves, the likelihood has these values loaded.
    """

    cdef readonly Likelihood likelihood
    cdef readonly Model model
    cdef Layout at
    cdef double[::1] values
    cdef readonly double log_likelihood
    cdef const uint8_t[::1] free
    cdef const int64_t[::1] stop
    cdef object generator, layout
    cdef bitgen_t *rng

    def __init__(self, packed, values, generator, const int64_t[::1] stop):
        self.layout = layout = packed.layout
        self.at = Layout(
            n_nodes=layout.n_nodes, n_points=layout.n_points, n_layers=layout.n_layers,
            dim=layout.dim, overall=layout.overall.start, by_node=layout.by_node.start,
            bounded=layout.bounded.start, hyper=layout.n_moving, size=layout.size,
            alpha=layout["alpha"].start, beta=layout["beta"].start,
            position_variance=layout["position_variance"].start,
        )
        self.likelihood = Likelihood(packed)
        self.model = self.likelihood.model
        self.values = values
        self.refresh()
        self.free = layout.free.view(np.uint8)
        self.stop = stop
        self.generator, self.rng = generator, bits_of(generator)

    def refresh(self):
        """Bring the log-likelihood up to date, after the values have been changed from outside."""
        self.log_likelihood = self.likelihood.value(self.values)

    cdef bint stopped(self) noexcept nogil:
        return (<const volatile int64_t *>&self.stop[0])[0] != 0

    def log_posterior(self):
        return self.log_likelihood + self.model.log_prior(&self.values[0])


cdef class Move:
    """An update that leaves the posterior invariant.

    While ``adapting``, ``step`` is steered towards the move's target acceptance rate.
    ``drop_correction`` leaves out the Jacobian or proposal density, which breaks the move:
    it is the control that shows that the tests of exactness can fail.
    """

    cdef State state
    cdef public double step
    cdef public bint adapting, drop_correction
    cdef readonly double proposed, accepted, target_rate
    cdef double last_probability

    def __init__(self, State state, double step=1, double target_rate=0):
        self.state = state
        self.step = step
        self.target_rate = target_rate

    cdef void apply(self) noexcept nogil:
        pass

    cdef bint accept(self, double log_ratio, double correction) noexcept nogil:
        """Make the Metropolis-Hastings decision. A ratio that is not a number rejects."""
        cdef double probability = 0
        if not self.drop_correction:
            log_ratio += correction
        if log_ratio < 0:
            probability = exp(log_ratio)
        elif log_ratio < INFINITY:
            probability = 1
        self.last_probability = probability
        self.proposed += 1
        self.accepted += probability
        if self.adapting and self.target_rate:
            self.step *= exp((probability - self.target_rate) * pow(self.proposed + 1, -0.7))
        return random_standard_uniform(self.state.rng) < probability


cdef class Gibbs(Move):
    """Draws the hierarchies' means, the positions' centroid and their variance."""

    cdef void apply(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.state.model.n_priors):
            (<Prior>self.state.model.each_prior[i]).resample(&self.state.values[0], self.state.rng)
        self.state.likelihood.load(&self.state.values[0])

# From the flat parameter vector to the linear predictor, and from its gradient back again.

from cpython.ref cimport PyObject
from libc.math cimport floor
from libc.stdint cimport uint8_t
from libc.string cimport memset

cdef enum:
    MAX_PARTS = 48


cdef class Predictor(Holder):
    """An lsm_predictor. Its parts lie together: the rows of ``by_node``, then ``overall``."""

    cdef lsm_predictor at
    cdef Py_ssize_t size
    cdef readonly object by_node, overall, beta, coefficients

    def __init__(self, Shape shape, bint with_nodes=True):
        cdef Py_ssize_t n_layers = shape.at.n_layers, stride = with_nodes * shape.at.stride
        cdef Py_ssize_t n_axes = shape.at.n_maps * shape.at.dim, n_factors = shape.at.n_factors
        cdef Py_ssize_t n_parts = n_axes + 2 * n_factors + 2 * n_layers
        cdef Py_ssize_t n_overall = n_layers * (3 + shape.at.n_covariates) + 4
        cdef Py_ssize_t n_numbers = n_overall + shape.at.n_family_numbers
        self.size = n_parts * stride + n_numbers + n_layers * n_factors
        self.size += shape.at.n_sloped_groups * n_layers * shape.at.n_covariates
        whole = aligned_zeros(self.size, np.float64)
        cdef double *start = <double *>self.hold(whole)
        cdef double *beta = start + n_parts * stride
        self.at = lsm_predictor(
            coordinates=start, factors=start + n_axes * stride, rows=beta - 2 * n_layers * stride,
            columns=beta - n_layers * stride, beta=beta, reciprocity=beta + n_layers,
            bond_strength=beta + 2 * n_layers, bond_shares=beta + 3 * n_layers,
            coefficients=beta + 3 * n_layers + 4, family_numbers=beta + n_overall,
            factor_weights=beta + n_numbers, group_slopes=beta + n_numbers + n_layers * n_factors,
        )
        self.by_node = whole[:n_parts * stride].reshape(n_parts, stride)[:, :shape.at.n_nodes]
        self.overall = whole[n_parts * stride:]
        self.beta = self.overall[:n_layers]
        self.coefficients = self.overall[3 * n_layers + 4:n_overall].reshape(n_layers, -1)


cdef class Term:
    """The kernel of a term of model/terms, which gives the name of its subclass."""

    cdef Py_ssize_t n_nodes, n_layers, stride
    cdef const lsm_path *path

    def __init__(self, term, layout, Shape shape):
        self.n_nodes, self.n_layers = shape.at.n_nodes, shape.at.n_layers
        self.stride, self.path = shape.at.stride, shape.path

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        """Set the parts of the predictor that are this term's alone."""

    cdef void load_node(
        self, const double *values, Py_ssize_t node, lsm_predictor *out
    ) noexcept nogil:
        """Load the term again, when only one node's position has changed."""

    cdef void refill(self, const double *values, const Gap *gap) noexcept nogil:
        """Bring any copy of a covariate up to date, when one of its gaps has a new value."""

    cdef void add_layer(
        self, const double *values, Py_ssize_t k, double *rows, double *columns
    ) noexcept nogil:
        """Add to one layer's terms for the senders and for the receivers."""

    cdef void add_gradient(
        self, const double *values, const lsm_predictor *gradient, double *out
    ) noexcept nogil:
        """Add the derivatives by the term's parameters, given those by the predictor."""

    cdef double log_likelihood(
        self, const lsm_predictor *at, const uint8_t *active, const lsm_predictor *gradient,
        bint exact,
    ) noexcept nogil:
        """Return the log-likelihood of any data of the term's own, in the active layers or in all
        for NULL. Add to any ``gradient``. Unless ``exact``, add only what pair_gradient.h has left
        out; the value is then not needed."""
        return 0

    cdef double node_log_likelihood(self, const lsm_predictor *at, Py_ssize_t node) noexcept nogil:
        """Return the part of that which changes with one node's position."""
        return 0

    def moves(self, State state, tuning):
        """Return the term's own moves, by name. ``tuning`` has the steps of those that are
        tuned."""
        return {}


cdef class Model:
    """A posterior's terms and priors, the predictor at the values last loaded, and the
    log-likelihood's ``gradient`` by that."""

    cdef Shape shape
    cdef Py_ssize_t size, n_terms, n_priors
    cdef bint coupled
    cdef readonly Predictor predictor, gradient
    cdef readonly list terms
    cdef readonly dict priors
    cdef PyObject *each_term[MAX_PARTS]
    cdef PyObject *each_prior[MAX_PARTS]

    def __init__(self, posterior, path):
        layout, kernels = posterior.layout, globals()
        self.size, self.shape = layout.size, Shape(posterior, path)
        self.coupled = posterior.coupled
        self.predictor, self.gradient = Predictor(self.shape), Predictor(self.shape)
        self.predictor.at.bond_shares[0] = 1
        self.terms = [kernels[term.kernel](term, layout, self.shape) for term in posterior.terms]
        self.priors = {}
        for block in layout.blocks.values():
            if block.prior is not None and block.size:
                kind = kernels[type(block.prior).__name__ + "Prior"]
                self.priors[block.name] = prior = kind(block, layout)
                (<Prior?>prior).path = self.shape.path
        self.n_terms = list_addresses(self.terms, self.each_term)
        self.n_priors = list_addresses(list(self.priors.values()), self.each_prior)

    cdef void load(self, const double *values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.shape.n_gaps):
            self.fill_gap(values, self.shape.gaps + i)
        for i in range(self.n_terms):
            (<Term>self.each_term[i]).load(values, &self.predictor.at)
        for i in range(self.shape.at.n_layers):
            self.load_layer(values, i)

    cdef bint fill_gap(self, const double *values, Gap *gap) noexcept nogil:
        """Give it its donor's value, and return whether that is a change."""
        cdef Py_ssize_t i, donor = <Py_ssize_t>floor(values[gap.place])
        cdef Py_ssize_t old = gap.group.donors[gap.node]
        cdef bint is_change = donor != old and (
            min(donor, old) < 0 or gap.group.classes[donor] != gap.group.classes[old]
        )
        gap.group.donors[gap.node] = donor
        if is_change:
            gap.is_stale = True
            for i in range(self.n_terms):
                (<Term>self.each_term[i]).refill(values, gap)
        return is_change

    cdef void load_layer(self, const double *values, Py_ssize_t k) noexcept nogil:
        """Load only the layer's terms for the senders and for the receivers."""
        cdef double *rows = self.predictor.at.rows + k * self.shape.at.stride
        cdef double *columns = self.predictor.at.columns + k * self.shape.at.stride
        cdef Py_ssize_t i
        memset(rows, 0, self.shape.at.n_nodes * sizeof(double))
        memset(columns, 0, self.shape.at.n_nodes * sizeof(double))
        for i in range(self.n_terms):
            (<Term>self.each_term[i]).add_layer(values, k, rows, columns)

    cdef void load_node(self, const double *values, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_terms):
            (<Term>self.each_term[i]).load_node(values, node, &self.predictor.at)

    cdef void chain(self, const double *values, double *out) noexcept nogil:
        """Find the gradient by the parameters, from that by the predictor."""
        cdef Py_ssize_t i
        memset(out, 0, self.size * sizeof(double))
        for i in range(self.n_terms):
            (<Term>self.each_term[i]).add_gradient(values, &self.gradient.at, out)

    cdef double log_likelihood(
        self, const uint8_t *active, const lsm_predictor *gradient, bint exact
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double result = 0
        for i in range(self.n_terms):
            result += (<Term>self.each_term[i]).log_likelihood(
                &self.predictor.at, active, gradient, exact
            )
        return result

    cdef double node_log_likelihood(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i
        cdef double result = 0
        for i in range(self.n_terms):
            result += (<Term>self.each_term[i]).node_log_likelihood(&self.predictor.at, node)
        return result

    cdef double log_prior(self, const double *values) noexcept nogil:
        cdef Py_ssize_t i
        cdef double result = 0
        for i in range(self.n_priors):
            result += (<Prior>self.each_prior[i]).log_density(values)
        return result

    cdef void add_prior_gradient(self, const double *values, double *out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_priors):
            (<Prior>self.each_prior[i]).add_gradient(values, out)

    def set(self, values):
        cdef const double *at = checked(values, self.size)
        with nogil:
            self.load(at)

    def finish(self, values):
        """Return the log-likelihood of the terms' own data, and the whole gradient by the
        parameters, given the ties' part of ``gradient``."""
        cdef const double *at = checked(values, self.size)
        cdef double[::1] out = np.empty(self.size)
        with nogil:
            value = self.log_likelihood(NULL, &self.gradient.at, True)
            self.chain(at, &out[0])
        return value, out.base

    def add_prior(self, values, gradient):
        """Add the log prior's gradient, and return its value."""
        cdef const double *at = checked(values, self.size)
        cdef double *out = checked(gradient, self.size)
        with nogil:
            self.add_prior_gradient(at, out)
            value = self.log_prior(at)
        return value

    def redraw(self, values, generator, Py_ssize_t n_sweeps, Py_ssize_t n_tries):
        cdef double *at = checked(values, self.size)
        cdef bitgen_t *rng = bits_of(generator)
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.n_priors):
                (<Prior>self.each_prior[i]).redraw(at, rng, n_sweeps, n_tries)


cdef Py_ssize_t list_addresses(list objects, PyObject **out) except -1:
    """List the addresses of objects that something else keeps alive, so that a loop can go through
    them without the GIL."""
    cdef Py_ssize_t i
    if len(objects) > MAX_PARTS:
        raise ValueError(f"at most {MAX_PARTS} terms, priors or moves are provided for")
    for i in range(len(objects)):
        out[i] = <PyObject *>objects[i]
    return len(objects)

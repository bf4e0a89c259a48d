# From the flat parameter vector to the linear predictor, and from its slopes back again.

from cpython.ref cimport PyObject
from libc.stdint cimport uint8_t
from libc.string cimport memset

cdef enum:
    MAX_PARTS = 32


cdef class Predictor(Holder):
    """An lsm_predictor, with its parts as arrays."""

    cdef lsm_predictor at
    cdef readonly dict arrays
    cdef double *start  # the parts lie together
    cdef Py_ssize_t size

    def __init__(self, n_layers, dim, stride, n_covariates):
        self.arrays = {}
        whole = aligned_zeros(
            (dim + 2 * n_layers) * stride + n_layers * (n_covariates + 3) + 5 * LANES, np.float64
        )
        self.start = <double *>self.hold(whole)
        self.at.coordinates = self.part(whole, "coordinates", dim, stride, True)
        self.at.rows = self.part(whole, "rows", n_layers, stride, True)
        self.at.columns = self.part(whole, "columns", n_layers, stride, True)
        self.at.coefficients = self.part(whole, "coefficients", n_layers, n_covariates, True)
        self.at.beta = self.part(whole, "beta", n_layers, 1, False)
        self.at.reciprocity = self.part(whole, "reciprocity", n_layers, 1, False)
        self.at.bond_strength = self.part(whole, "bond_strength", n_layers, 1, False)
        self.at.bond_shares = self.part(whole, "bond_shares", 4, 1, False)

    cdef double *part(self, whole, name, height, width, bint is_matrix) except NULL:
        cdef double *address = self.start + self.size
        flat = whole[self.size:self.size + height * width]
        self.arrays[name] = flat.reshape(height, width) if is_matrix else flat
        self.size += padded(height * width)
        return address


cdef class Term:
    """The kernel of a term of model/terms, which gives the name of its subclass."""

    cdef Py_ssize_t n_nodes, n_layers, stride
    cdef const lsm_path *path

    def __init__(self, term, layout):
        self.n_nodes, self.n_layers = layout.n_nodes, layout.n_layers
        self.stride = padded(layout.n_nodes)

    cdef void load(self, const double *values, lsm_predictor *out) noexcept nogil:
        """Set the parts of the predictor that are this term's alone."""

    cdef void add_layer(
        self, const double *values, Py_ssize_t k, double *rows, double *columns
    ) noexcept nogil:
        """Add to one layer's terms for the senders and for the receivers."""

    cdef void pull_back(
        self, const double *values, const lsm_predictor *slopes, double *out
    ) noexcept nogil:
        """Add the derivatives by the term's parameters, given those by the predictor."""

    cdef double measure(
        self, const lsm_predictor *at, const uint8_t *active, const lsm_predictor *slopes,
        bint exact,
    ) noexcept nogil:
        """The log-likelihood of any data of its own, in the active layers or in all for NULL. It
        adds to any ``slopes``, and need not return the value unless ``exact``."""
        return 0

    cdef double measure_node(self, const lsm_predictor *at, Py_ssize_t node) noexcept nogil:
        """The part of that which changes with one node's position."""
        return 0

    def moves(self, State state, steps):
        """Moves of its own, by name. ``steps`` has the sizes of those that are tuned."""
        return {}


cdef class Model:
    """A posterior's terms and priors, and the predictor at the values last loaded."""

    cdef lsm_shape shape
    cdef Py_ssize_t size, n_terms, n_priors
    cdef readonly Predictor predictor, slopes
    cdef readonly list terms
    cdef readonly dict priors
    cdef PyObject *each_term[MAX_PARTS]
    cdef PyObject *each_prior[MAX_PARTS]

    def __init__(self, posterior, path):
        cdef Term kernel
        layout, kernels = posterior.layout, globals()
        self.size = layout.size
        self.shape.n_nodes, self.shape.stride = layout.n_nodes, padded(layout.n_nodes)
        self.shape.n_layers, self.shape.dim = layout.n_layers, layout.dim
        self.shape.n_covariates = len(posterior.edge_covariates)
        self.shape.directed = posterior.observed.directed
        sizes = (layout.n_layers, layout.dim, self.shape.stride, self.shape.n_covariates)
        self.predictor, self.slopes = Predictor(*sizes), Predictor(*sizes)
        self.predictor.at.bond_shares[0] = 1

        self.terms, self.priors = [], {}
        for term in posterior.terms:
            kernel = kernels[term.kernel](term, layout)
            kernel.path = find_path(path)
            self.terms.append(kernel)
        for block in layout.blocks.values():
            if block.prior is not None and block.size:
                kind = kernels[type(block.prior).__name__ + "Prior"]
                self.priors[block.name] = kind(block, layout)
        self.n_terms = list_addresses(self.terms, self.each_term)
        self.n_priors = list_addresses(list(self.priors.values()), self.each_prior)

    cdef void load(self, const double *values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_terms):
            (<Term>self.each_term[i]).load(values, &self.predictor.at)
        for i in range(self.shape.n_layers):
            self.load_layer(values, i)

    cdef void load_layer(self, const double *values, Py_ssize_t k) noexcept nogil:
        """Only the layer's terms for the senders and for the receivers."""
        cdef double *rows = self.predictor.at.rows + k * self.shape.stride
        cdef double *columns = self.predictor.at.columns + k * self.shape.stride
        cdef Py_ssize_t i
        memset(rows, 0, self.shape.n_nodes * sizeof(double))
        memset(columns, 0, self.shape.n_nodes * sizeof(double))
        for i in range(self.n_terms):
            (<Term>self.each_term[i]).add_layer(values, k, rows, columns)

    cdef void load_position(self, const double *values, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t axis, dim = self.shape.dim, stride = self.shape.stride
        for axis in range(dim):
            self.predictor.at.coordinates[axis * stride + node] = values[node * dim + axis]

    cdef void pull_back(self, const double *values, double *out) noexcept nogil:
        cdef Py_ssize_t i
        memset(out, 0, self.size * sizeof(double))
        for i in range(self.n_terms):
            (<Term>self.each_term[i]).pull_back(values, &self.slopes.at, out)

    cdef double measure(self, const uint8_t *active, bint with_slopes, bint exact) noexcept nogil:
        cdef const lsm_predictor *slopes = &self.slopes.at
        cdef Py_ssize_t i
        cdef double result = 0
        if not with_slopes:
            slopes = NULL
        for i in range(self.n_terms):
            result += (<Term>self.each_term[i]).measure(&self.predictor.at, active, slopes, exact)
        return result

    cdef double measure_node(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i
        cdef double result = 0
        for i in range(self.n_terms):
            result += (<Term>self.each_term[i]).measure_node(&self.predictor.at, node)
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

    cdef const double *checked(self, const double[::1] values) except NULL:
        if values.shape[0] != self.size:
            raise ValueError(f"expected {self.size} parameters, got {values.shape[0]}")
        return &values[0]

    def set(self, values):
        cdef const double *at = self.checked(values)
        with nogil:
            self.load(at)

    def add_measurements(self):
        """The log-likelihood of the terms' own data, whose derivatives it adds to ``slopes``."""
        cdef double value
        with nogil:
            value = self.measure(NULL, True, True)
        return value

    def gradient(self, values):
        """The derivatives by the parameters, given those in ``slopes``."""
        cdef const double *at = self.checked(values)
        cdef double[::1] out = np.empty(self.size)
        with nogil:
            self.pull_back(at, &out[0])
        return out.base

    def add_prior(self, values, double[::1] gradient):
        """Add the log prior's gradient, and return its value."""
        cdef const double *at = self.checked(values)
        cdef double value
        self.checked(gradient)
        with nogil:
            self.add_prior_gradient(at, &gradient[0])
            value = self.log_prior(at)
        return value


cdef Py_ssize_t list_addresses(list objects, PyObject **out) except -1:
    """So that a loop without the GIL can go through objects that something else keeps alive."""
    cdef Py_ssize_t i
    if len(objects) > MAX_PARTS:
        raise ValueError(f"at most {MAX_PARTS} terms, priors or moves are provided for")
    for i in range(len(objects)):
        out[i] = <PyObject *>objects[i]
    return len(objects)

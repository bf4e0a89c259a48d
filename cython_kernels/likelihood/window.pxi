# One group's part of the predictor, laid out as the loops over rows of dyads read it.

from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset


cdef class Window(Holder):
    """Its nodes are a group's members, and its coefficients are that group's own."""

    cdef Shape shape
    cdef lsm_predictor at

    def __init__(self, Shape shape):
        cdef Py_ssize_t n_layers = shape.at.n_layers
        self.shape = shape
        self.at.coordinates = self.zeros(shape.at.n_maps * shape.at.dim * shape.width)
        self.at.factors = self.zeros(2 * shape.at.n_factors * shape.width + 1)
        self.at.rows = self.zeros(n_layers * shape.width)
        self.at.columns = self.zeros(n_layers * shape.width)
        self.at.coefficients = self.zeros(n_layers * shape.at.n_covariates + 1)

    cdef void show(self, const lsm_predictor *whole, Py_ssize_t group) noexcept nogil:
        cdef const lsm_shape *shape = &self.shape.at
        cdef Py_ssize_t size = shape.n_layers * shape.n_covariates
        self.gather(whole.coordinates, shape.n_maps * shape.dim, group, self.at.coordinates)
        self.gather(whole.factors, 2 * shape.n_factors, group, self.at.factors)
        self.gather(whole.rows, shape.n_layers, group, self.at.rows)
        self.gather(whole.columns, shape.n_layers, group, self.at.columns)
        memcpy(self.at.coefficients, whole.coefficients, size * sizeof(double))
        if shape.n_sloped_groups:
            add_scaled(self.at.coefficients, 1, whole.group_slopes + group * size, size)

    cdef void gather(
        self, const double *rows, Py_ssize_t n_rows, Py_ssize_t group, double *out
    ) noexcept nogil:
        cdef const int32_t *members = self.shape.members_of(group)
        cdef Py_ssize_t _, i, size = self.shape.size_of(group)
        for _ in range(n_rows):
            for i in range(size):
                out[i] = rows[members[i]]
            memset(out + size, 0, (self.shape.width_of(group) - size) * sizeof(double))
            rows += self.shape.at.stride
            out += self.shape.width

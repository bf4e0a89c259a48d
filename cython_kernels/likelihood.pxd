from libc.stdint cimport int8_t, int32_t


cdef extern from "simd.h" nogil:
    enum:
        LSM_LANES
        LSM_ROWS
    double LSM_LOG2E

    ctypedef struct lsm_shape:
        Py_ssize_t stride, n_layers, dim, n_covariates, n_slots
        const int32_t *slots

    ctypedef struct lsm_dyads:
        const int8_t *signs
        const double *covariates
        double *row_terms
        double *column_terms
        double *coordinates
        double *beta
        double *coefficients
        double *distances

    ctypedef struct lsm_forces:
        const int8_t *signs
        const float *covariates
        float *row_terms
        float *column_terms
        float *coordinates
        float *beta
        float *coefficients
        float *distances
        float *pulls
        float *row_sums
        float *column_sums
        float *distance_sums
        float *covariate_sums
        float *coordinate_sums

    ctypedef struct lsm_tile:
        Py_ssize_t dim
        const double *rows
        const double *columns
        double *distances
        double *pulls
        double *probabilities

    ctypedef struct lsm_tile_layer:
        double beta
        const double *row_terms
        const double *column_terms
        const double *offsets
        double *row_sums
        double *column_sums
        double *distance_sums

    ctypedef struct lsm_path:
        const char *name
        double (*log_likelihood)(
            const lsm_shape *, const lsm_dyads *,
            Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t,
        ) noexcept nogil
        void (*add_probabilities)(
            const lsm_shape *, const lsm_dyads *, Py_ssize_t, double *
        ) noexcept nogil
        void (*add_pointwise)(
            const lsm_shape *, const lsm_dyads *, Py_ssize_t, double *
        ) noexcept nogil
        void (*add_forces)(
            const lsm_shape *, const lsm_forces *, Py_ssize_t, Py_ssize_t
        ) noexcept nogil
        void (*tanh)(const double *, double *, Py_ssize_t) noexcept nogil
        void (*tile_distances)(const lsm_tile *) noexcept nogil
        double (*tile_layer)(const lsm_tile *, const lsm_tile_layer *) noexcept nogil
        void (*tile_pulls)(const lsm_tile *, double *, double *) noexcept nogil

    int lsm_supported_paths(const lsm_path **paths)


cdef const lsm_path *find_path(name) except NULL


# Where each block starts in the flat parameter vector; see model/layout.py.
cdef struct Layout:
    Py_ssize_t n_nodes, n_layers, dim, n_covariates
    Py_ssize_t alpha, beta, coefficients, effects, means, position_variance, size
    # Undirected models have one block of effects, and both offsets point to it.
    Py_ssize_t sender, receiver
    Py_ssize_t sender_rows, receiver_rows  # 0 (none), 1 (constant) or n_layers (varying)
    bint directed


cdef inline Py_ssize_t effect_row(
    const Layout *at, Py_ssize_t block, Py_ssize_t rows, Py_ssize_t layer
) noexcept nogil:
    """Where a layer's effects start."""
    return block + (layer * at.n_nodes if rows > 1 else 0)


cdef class Likelihood:
    cdef Layout at
    cdef const lsm_path *path
    cdef lsm_shape shape
    cdef lsm_dyads outgoing, incoming
    cdef lsm_forces forces
    cdef double effect_weight
    cdef list buffers

    cdef void *hold(self, array) except NULL
    cdef void load(self, const double *values) noexcept nogil
    cdef void load_position(self, const double *values, Py_ssize_t node) noexcept nogil
    cdef void load_layer(self, const double *values, Py_ssize_t layer) noexcept nogil
    cdef double of_layers(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    cdef double of_row(self, Py_ssize_t node, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    cdef double of_column(self, Py_ssize_t node, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    cdef double of_node(self, Py_ssize_t node) noexcept nogil
    cdef double of_dyad(self, Py_ssize_t layer, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef double of_pair(self, Py_ssize_t i, Py_ssize_t j, double distance) noexcept nogil
    cdef void load_forces(self, const double *values) noexcept nogil
    cdef void fill_gradient(self, const double *values, double *out) noexcept nogil

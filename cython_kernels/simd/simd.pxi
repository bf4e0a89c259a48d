# The vector loops, as simd.h declares and explains them.

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t


cdef extern from "simd/simd.h" nogil:
    enum:
        LSM_LANES
        LSM_ROWS
        LSM_CHUNK
        LSM_BLOCK
        LSM_LAYER_SCRATCH
        LSM_ONE_WAY
        LSM_SENDERS
        LSM_RECEIVERS
        LSM_BOTH
        LSM_DIRECTED
        LSM_BONDED
        LSM_PARTIAL
        LSM_LOGNORMAL
        LSM_COUNT
        LSM_ORDINAL
        LSM_SLOPE
        LSM_LEVEL
        LSM_SPREAD
        LSM_GAPS

    ctypedef struct lsm_predictor:
        double *coordinates
        double *factors
        double *rows
        double *columns
        double *coefficients
        double *factor_weights
        double *beta
        double *reciprocity
        double *bond_strength
        double *bond_shares
        double *family_numbers
        double *group_slopes

    ctypedef struct lsm_family:
        Py_ssize_t kind, first, n_gaps
        const lsm_predictor *alone
        const double *offsets
        double *by_offset

    ctypedef struct lsm_shape:
        Py_ssize_t n_nodes, stride, n_layers, n_maps, dim, n_covariates, n_slots
        bint directed
        const int32_t *slots
        const int32_t *first_layers
        Py_ssize_t n_family_numbers
        lsm_family *families
        Py_ssize_t n_sloped_groups, n_factors

    ctypedef struct lsm_dyads:
        const int8_t *signs
        const double *covariates
        const double *row_terms
        const double *column_terms
        const double *coordinates
        const double *beta
        const double *coefficients
        const double *row_factors
        const double *column_factors
        const double *factor_weights
        double *distances

    ctypedef struct lsm_listed:
        const Py_ssize_t *ends
        const int32_t *groups
        const double *covariates
        Py_ssize_t n_dyads, part_step

    ctypedef struct lsm_gradient_data:
        Py_ssize_t n_cells, batch_size
        const int32_t *firsts
        const int32_t *seconds
        const int8_t *ties
        const int8_t *seen
        const float *covariates
        const int8_t *possible
        const int32_t *nodes
        const int8_t *idle
        const int8_t *has_missing
        const int64_t *starts
        const int32_t *places
        const int32_t *tie_numbers
        const float *weights
        float *work
        Py_ssize_t part, n_parts
        const int32_t *groups

    ctypedef struct lsm_counts:
        const int8_t *counts
        const double *degrees[2]
        int ends
        bint partial
        double *work

    ctypedef struct lsm_layer_coupling:
        double reciprocity, mutual, boost, strength
        bint fold

    ctypedef struct lsm_coupling:
        Py_ssize_t n_layers
        int form
        bint folds
        double shares[4]
        lsm_layer_coupling *layers
        void *scratch

    ctypedef struct lsm_pairs:
        Py_ssize_t begin, end, stride
        double *forward
        double *backward
        const int8_t *forward_signs
        const int8_t *backward_signs
        const uint8_t *active

    ctypedef struct lsm_records:
        Py_ssize_t size, width
        const Py_ssize_t *ends
        const double *weights
        const int8_t *signs
        double *offsets
        const float *records
        float *sums
        float *work

    ctypedef struct lsm_tile:
        Py_ssize_t dim
        const double *rows
        const double *columns
        double *distances
        double *by_distance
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
        Py_ssize_t width
        double log_likelihood(
            const lsm_shape *, const lsm_dyads *,
            Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t,
        ) nogil
        void row_log_odds(
            const lsm_shape *, const lsm_dyads *, Py_ssize_t, Py_ssize_t, Py_ssize_t,
            const uint8_t *, double *,
        ) nogil
        void add_probabilities(const double *, Py_ssize_t, double *) nogil
        void add_pointwise(const double *, const int8_t *, Py_ssize_t, double *) nogil
        double dot(const double *, const double *, Py_ssize_t) nogil
        void add_scaled(double *, double, const double *, Py_ssize_t) nogil
        void add_products(double *, double, const double *, const double *, Py_ssize_t) nogil
        void mix(double *, const double *, const double *, const double *, Py_ssize_t) nogil
        void through_mix(
            const double *, double *, const double *, const double *, double *, double *, Py_ssize_t
        ) nogil
        void softplus(double *, double *, Py_ssize_t) nogil
        void tanh(const double *, double *, Py_ssize_t) nogil
        void through_tanh(double *, const double *, Py_ssize_t) nogil
        double weight_density(
            const lsm_family *, const double *, const double *, const int32_t *, Py_ssize_t,
            double *, double *, double *,
        ) nogil
        bint factored_gradient(
            const lsm_shape *, const lsm_gradient_data *, const lsm_counts *,
            const lsm_predictor *, const lsm_predictor *,
        ) nogil
        double factored_likelihood(
            const lsm_shape *, const lsm_counts *, const lsm_predictor *, Py_ssize_t, Py_ssize_t
        ) nogil
        void pair_gradient(
            const lsm_shape *, const lsm_gradient_data *, const lsm_coupling *,
            const lsm_predictor *, const lsm_predictor *,
        ) nogil
        double pair_likelihood(
            const lsm_coupling *, const lsm_pairs *, const double *, const lsm_predictor *
        ) nogil
        void pair_conditionals(const lsm_coupling *, const lsm_pairs *, double *) nogil
        void tile_distances(const lsm_tile *) nogil
        double tile_layer(const lsm_tile *, const lsm_tile_layer *) nogil
        void tile_log_odds(const lsm_tile *, const lsm_tile_layer *, double *) nogil
        void tile_collect(const lsm_tile *, const lsm_tile_layer *, const double *) nogil
        void tile_gradient(const lsm_tile *, double *, double *) nogil
        double record_likelihood(
            const lsm_shape *, const lsm_coupling *, const lsm_records *, const double *,
            const lsm_predictor *,
        ) nogil
        void add_to_listed(
            const lsm_shape *, const lsm_listed *, const lsm_predictor *, Py_ssize_t,
            const int32_t *, Py_ssize_t, double *,
        ) nogil
        void collect_listed(
            const lsm_shape *, const lsm_listed *, const lsm_predictor *, Py_ssize_t,
            const int32_t *, Py_ssize_t, const double *, const lsm_predictor *,
        ) nogil

    void lsm_prefetch(const void *address) nogil
    int lsm_supported_paths(const lsm_path **paths)
    Py_ssize_t lsm_work_size(const lsm_shape *, Py_ssize_t batch_size)


LANES, ROWS, CHUNK_SIZE, BLOCK_SIZE = LSM_LANES, LSM_ROWS, LSM_CHUNK, LSM_BLOCK

cdef const lsm_path *PATHS[3]
cdef int N_PATHS = lsm_supported_paths(PATHS)


def supported_paths():
    """Return the names of the vector paths that this processor runs, fastest first."""
    return [PATHS[i].name.decode() for i in range(N_PATHS)]


cdef const lsm_path *find_path(name) except NULL:
    return PATHS[<int>supported_paths().index(name)]


def vector_width(name):
    return find_path(name).width

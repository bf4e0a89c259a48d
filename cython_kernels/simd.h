/* The inner loops, compiled once for each instruction set and chosen at run time.
 *
 * simd_rows.h holds the loops; each simd_<path>.h gives them vector types and a few
 * primitives. All loops compute, for one row i of the adjacency matrices,
 *
 *     eta_kij = row_terms[k][i] + column_terms[k][j] - beta[k] d_ij - sum_f lambda_f x_fkij
 *
 * A dyad's sign is +1 for an edge, -1 for a non-edge and 0 when it is left out (missing,
 * diagonal or padding), so its log-likelihood is -|sign| log(1 + exp(-sign eta)).
 */
#ifndef LSM_SIMD_H
#define LSM_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define LSM_LANES 16  /* rows are padded to a multiple of the widest vector */
#define LSM_ROWS 4    /* rows that the gradient takes at once; the arrays' rows are padded too */
#define LSM_COLUMNS 2 /* vectors of one row that the log-likelihood takes at once */
#define LSM_LOG2E 1.4426950408889634
#define EACH_ROW(r) for (int r = 0; r < LSM_ROWS; r++)
#define EACH_COLUMN(u) for (int u = 0; u < LSM_COLUMNS; u++)

typedef struct {
    ptrdiff_t stride, n_layers, dim, n_covariates, n_slots;
    const int32_t *slots; /* [layer][covariate]; layers that share a matrix share a slot */
} lsm_shape;

/* The dyads in double precision, seen from the senders or, transposed, the receivers. */
typedef struct {
    const int8_t *signs;      /* [row][layer][stride] */
    const double *covariates; /* [row][slot][stride] */
    double *row_terms;        /* [layer][stride] */
    double *column_terms;     /* [layer][stride] */
    double *coordinates;      /* [dim][stride] */
    double *beta, *coefficients;
    double *distances; /* [stride], scratch */
} lsm_dyads;

/* The same in single precision, with the sums of residuals y - p that make the gradient.
 * Terms, beta and coefficients are multiplied by log2(e). */
typedef struct {
    const int8_t *signs;
    const float *covariates;
    float *row_terms, *column_terms, *coordinates, *beta, *coefficients;
    float *distances, *pulls;             /* [stride * LSM_ROWS], scratch */
    float *row_sums, *column_sums;        /* [layer][stride] */
    float *distance_sums;                 /* [layer][LSM_LANES], residual * d */
    float *covariate_sums;                /* [covariate][LSM_LANES], residual * x */
    float *coordinate_sums;               /* [dim][stride], beta * residual * (z_j - z_i) */
} lsm_forces;

/* Two groups of LSM_LANES nodes, and working memory for the dyads between them. */
typedef struct {
    ptrdiff_t dim;
    const double *rows, *columns;
    double *distances, *pulls, *probabilities;
} lsm_tile;

/* One layer of a tile. offsets, which may be NULL, are added to the log-odds. */
typedef struct {
    double beta;
    const double *row_terms, *column_terms, *offsets;
    double *row_sums;                    /* [row][lane] */
    double *column_sums, *distance_sums; /* [LSM_LANES] */
} lsm_tile_layer;

/* Columns run from begin to end, both multiples of LSM_LANES. */
typedef struct {
    const char *name;
    double (*log_likelihood)(const lsm_shape *, const lsm_dyads *, ptrdiff_t row,
                             ptrdiff_t begin, ptrdiff_t end, ptrdiff_t first_layer,
                             ptrdiff_t end_layer);
    void (*add_probabilities)(const lsm_shape *, const lsm_dyads *, ptrdiff_t row,
                              double *sums);
    void (*add_pointwise)(const lsm_shape *, const lsm_dyads *, ptrdiff_t row, double *sums);
    void (*add_forces)(const lsm_shape *, const lsm_forces *, ptrdiff_t row, ptrdiff_t begin);
    void (*tanh)(const double *values, double *out, ptrdiff_t size);
    void (*tile_distances)(const lsm_tile *);
    double (*tile_layer)(const lsm_tile *, const lsm_tile_layer *);
    void (*tile_pulls)(const lsm_tile *, double *row_sums, double *column_sums);
} lsm_path;

#if defined(__GNUC__)
#define LSM_INLINE static inline __attribute__((always_inline))
#else
#define LSM_INLINE static inline
#endif

#include "simd_portable.h"

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define LSM_X86 1
#include <immintrin.h>
#include "simd_avx2.h"
#include "simd_avx512.h"
#endif

/* Fills paths with those that this processor runs, fastest first; returns their number. */
static inline int lsm_supported_paths(const lsm_path *paths[3])
{
    int count = 0;
#ifdef LSM_X86
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        paths[count++] = &path_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        paths[count++] = &path_avx2;
#endif
    paths[count++] = &path_portable;
    return count;
}

#endif

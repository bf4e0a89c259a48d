/* The inner loops, compiled once for each instruction set and chosen at run time.
 *
 * They know nothing of a model's terms, only the linear predictor that those add up to:
 *
 *     eta_kij = rows[k][i] + columns[k][j] - beta[k] d_kij + a_kij
 *
 * where d_kij is the squared distance on the map that layer k uses, and a_kij is the dyad's own
 * addition, which additions.h defines.
 *
 * A dyad's sign is +1 for an edge, -1 for a non-edge and 0 when it is left out (missing,
 * diagonal or padding). Independent dyads have the log-likelihood -|sign| log(1 + exp(-sign eta)).
 * Where the dyads of a pair are coupled, pair.h has it.
 */
#ifndef LSM_SIMD_H
#define LSM_SIMD_H

#include <stddef.h>
#include <stdint.h>

#define LSM_LANES 16 /* rows are padded to a multiple of the widest vector */
#define LSM_ROWS 4   /* rows that the gradient takes at once; the arrays' rows are padded too */
#define LSM_CHUNK 64 /* chosen pairs that are taken at once */
#define LSM_BLOCK 8  /* records of floats are padded to a multiple of this */
#define LSM_LAYER_SCRATCH (32 * 64) /* bytes that the pair loops need for each layer */

#if defined(__GNUC__) || defined(__clang__)
#define lsm_prefetch __builtin_prefetch
#else
#define lsm_prefetch(address) ((void)0)
#endif

/* What the terms add up to; or else the log-likelihood's derivatives by all that. */
typedef struct {
    double *coordinates;    /* [map][dim][stride] */
    double *factors;        /* [sender or receiver][factor][stride] */
    double *rows, *columns; /* [layer][stride] */
    double *coefficients;   /* [layer][covariate] */
    double *factor_weights; /* [layer][factor] */
    double *beta, *reciprocity, *bond_strength; /* [layer] */
    double *bond_shares; /* [state]; derivatives are by their logarithms before normalising */
    double *family_numbers;
    double *group_slopes; /* [group][layer][covariate]: what each group adds to the coefficients */
} lsm_predictor;

/* The distribution of the values on a layer's ties, if any, and the order of its numbers. */
enum { LSM_LOGNORMAL = 1, LSM_COUNT, LSM_ORDINAL };
enum { LSM_SLOPE, LSM_LEVEL, LSM_SPREAD, LSM_DENSITY, LSM_GAPS };

typedef struct {
    ptrdiff_t kind, first, n_gaps; /* first is its place among all the families' numbers */
    const lsm_predictor *alone;    /* if only the values depend on eta, what they depend on */
    /* For each of the layer's ties that has a value, what is added to slope * eta, and the
     * derivative by that, which the loops overwrite. Both are NULL if nothing is added. */
    const double *offsets;
    double *by_offset;
} lsm_family;

typedef struct {
    ptrdiff_t n_nodes, stride, n_layers, n_maps, dim, n_covariates, n_slots;
    int directed;
    const int32_t *slots; /* [layer][covariate]; layers that share a matrix share a slot */
    const int32_t *first_layers; /* of each map, and then n_layers: a map's are consecutive */
    ptrdiff_t n_family_numbers;
    lsm_family *families; /* [layer] */
    ptrdiff_t n_sloped_groups; /* 0 unless groups have coefficients of their own */
    ptrdiff_t n_factors;
} lsm_shape;

/* The dyads in double precision, seen from the senders or, transposed, the receivers. */
typedef struct {
    const int8_t *signs;      /* [row][layer][stride] */
    const double *covariates; /* [row][slot][stride] */
    const double *row_terms, *column_terms, *coordinates, *beta, *coefficients;
    const double *row_factors, *column_factors, *factor_weights;
    double *distances; /* [stride], scratch */
} lsm_dyads;

/* A list of pairs. Dyad 2 p goes from the first node of pair p to the second, and 2 p + 1 back. */
typedef struct {
    const ptrdiff_t *ends;    /* of each dyad, where its source's numbers start in a predictor */
    const int32_t *groups;    /* of each pair */
    const double *covariates; /* [slot][dyad] */
    ptrdiff_t n_dyads;        /* that there is room for */
    ptrdiff_t part_step;      /* from one of a node's numbers to its next */
} lsm_listed;

/* The data for pair_gradient.h, whose cells go through the nodes for each shift in turn. */
typedef struct {
    ptrdiff_t n_cells, batch_size;
    const int32_t *firsts, *seconds; /* each cell's first i and first j */
    const int8_t *ties, *seen; /* 0 or 1: [batch][layer][direction, if any][cell][lane] */
    const float *covariates;   /* the same, by slot */
    const int8_t *possible;    /* the same as seen, or NULL if all dyads are */
    const int32_t *nodes;      /* that i and j stand for, or NULL for themselves */
    const int8_t *idle, *has_missing; /* [cell][lane] and [layer] */
    /* The ties with weights start at starts[batch][layer]. A place is [direction][cell][lane]. */
    const int64_t *starts;
    const int32_t *places, *tie_numbers; /* the latter count from the layer's first */
    const float *weights;
    float *work;             /* lsm_work_size() numbers */
    ptrdiff_t part, n_parts; /* the batches, or groups of rows, are dealt out; this takes one hand */
    const int32_t *groups;   /* of the node that each i stands for */
} lsm_gradient_data;

/* Which ends of a dyad have terms that differ between nodes. An undirected pair is one way. */
enum { LSM_ONE_WAY, LSM_SENDERS, LSM_RECEIVERS, LSM_BOTH };

/* The data for factored.h. Pairs i < j have their number of ties and, if partial, whether the dyad
 * each way is observed: [i / LSM_ROWS][block of j, from i's][layer][1 or 3][row][lane]. */
typedef struct {
    const int8_t *counts;
    const double *degrees[2]; /* [layer][stride], sent and received */
    int ends, partial;        /* if partial, ends is LSM_ONE_WAY or LSM_BOTH */
    double *work;             /* (2 n_layers + 1) stride + n_layers numbers */
} lsm_counts;

typedef struct {
    double reciprocity, mutual, boost; /* rho, exp(rho) and exp(bond strength) */
    double strength;
    int fold; /* after this layer, the states' weights must be brought back into range */
} lsm_layer_coupling;

/* The flags of a pair's form. It is partial if it may have just one direction missing, which
 * matters only with reciprocity. */
enum { LSM_DIRECTED = 1, LSM_BONDED = 2, LSM_PARTIAL = 4 };

/* What ties the dyads of a pair together. The states of its bond are none, forward, backward and
 * both; or none and one, if undirected; or just none. */
typedef struct {
    ptrdiff_t n_layers;
    int form, folds;
    double shares[4];
    lsm_layer_coupling *layers;
    void *scratch;
} lsm_coupling;

/* Pairs begin to end of arrays that are laid out [layer][stride]. An undirected pair has no
 * backward log-odds, and its sign may be in either array. */
typedef struct {
    ptrdiff_t begin, end, stride;
    double *forward, *backward;
    const int8_t *forward_signs, *backward_signs;
    const uint8_t *active; /* [layer]; the others are passed over */
} lsm_pairs;

/* Up to LSM_CHUNK chosen pairs, for records.h. A node's record has its coordinates on every map,
 * then its terms as a sender in each layer, then as a receiver. */
typedef struct {
    ptrdiff_t size, width; /* the latter of a record */
    const ptrdiff_t *ends; /* [LSM_CHUNK][2]: where the two nodes' records start */
    const double *weights; /* how many pairs each stands for */
    const int8_t *signs;   /* [direction][layer][LSM_CHUNK] */
    double *offsets; /* the same, or NULL: added to the log-odds, and replaced by the derivatives */
    const float *records;
    float *sums; /* the derivatives by the records are added here */
    float *work; /* 4 width + n_maps + 12 n_layers rows of LSM_CHUNK, at first 0 */
} lsm_records;

/* Two groups of LSM_LANES nodes on one map, and working memory for the dyads between them. */
typedef struct {
    ptrdiff_t dim;
    const double *rows, *columns;
    double *distances, *by_distance, *probabilities;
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
    ptrdiff_t width; /* of a vector of floats */
    double (*log_likelihood)(const lsm_shape *, const lsm_dyads *, ptrdiff_t row,
                             ptrdiff_t begin, ptrdiff_t end, ptrdiff_t first_layer,
                             ptrdiff_t end_layer);
    void (*row_log_odds)(const lsm_shape *, const lsm_dyads *, ptrdiff_t row, ptrdiff_t begin,
                         ptrdiff_t end, const uint8_t *active, double *out);
    void (*add_probabilities)(const double *log_odds, ptrdiff_t size, double *sums);
    void (*add_pointwise)(const double *log_odds, const int8_t *signs, ptrdiff_t size,
                          double *sums);
    double (*dot)(const double *, const double *, ptrdiff_t size);
    void (*add_scaled)(double *out, double factor, const double *, ptrdiff_t size);
    void (*add_products)(double *out, double factor, const double *, const double *,
                         ptrdiff_t size);
    void (*mix)(double *out, const double weights[2], const double *, const double *,
                ptrdiff_t size);
    void (*through_mix)(const double *gradient, double weights[2], const double *, const double *,
                        double *by_first, double *by_second, ptrdiff_t size);
    void (*softplus)(double *values, double *slopes, ptrdiff_t size);
    void (*tanh)(const double *values, double *out, ptrdiff_t size);
    void (*through_tanh)(double *gradient, const double *values, ptrdiff_t size);
    double (*weight_density)(const lsm_family *, const double *numbers, const double *weights,
                             const int32_t *tie_numbers, ptrdiff_t size, double *etas,
                             double *work, double *by_number);
    int (*factored_gradient)(const lsm_shape *, const lsm_gradient_data *, const lsm_counts *,
                             const lsm_predictor *, const lsm_predictor *gradient);
    double (*factored_likelihood)(const lsm_shape *, const lsm_counts *, const lsm_predictor *,
                                  ptrdiff_t first_layer, ptrdiff_t end_layer);
    void (*pair_gradient)(const lsm_shape *, const lsm_gradient_data *, const lsm_coupling *,
                          const lsm_predictor *, const lsm_predictor *gradient);
    double (*pair_likelihood)(const lsm_coupling *, const lsm_pairs *, const double *weights,
                              const lsm_predictor *gradient);
    void (*pair_conditionals)(const lsm_coupling *, const lsm_pairs *, double *bonds);
    void (*tile_distances)(const lsm_tile *);
    double (*tile_layer)(const lsm_tile *, const lsm_tile_layer *);
    void (*tile_log_odds)(const lsm_tile *, const lsm_tile_layer *, double *out);
    void (*tile_collect)(const lsm_tile *, const lsm_tile_layer *, const double *residuals);
    void (*tile_gradient)(const lsm_tile *, double *row_sums, double *column_sums);
    double (*record_likelihood)(const lsm_shape *, const lsm_coupling *, const lsm_records *,
                                const double *beta, const lsm_predictor *gradient);
    void (*add_to_listed)(const lsm_shape *, const lsm_listed *, const lsm_predictor *, ptrdiff_t k,
                          const int32_t *dyads, ptrdiff_t count, double *etas);
    void (*collect_listed)(const lsm_shape *, const lsm_listed *, const lsm_predictor *, ptrdiff_t k,
                           const int32_t *dyads, ptrdiff_t count, const double *by_eta,
                           const lsm_predictor *gradient);
} lsm_path;

/* Fills paths with those that this processor runs, fastest first; returns their number. */
int lsm_supported_paths(const lsm_path *paths[3]);

ptrdiff_t lsm_work_size(const lsm_shape *, ptrdiff_t batch_size);

#endif

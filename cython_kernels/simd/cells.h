/* How the gradient goes through the pairs.
 *
 * A cell is a vector that pairs consecutive nodes i with j = i + shift, modulo n. Shifts up to n / 2
 * reach every pair once, with no ragged triangle and no sum across lanes. Each step is taken for a
 * whole batch of cells before the next. Such loops are short, keep their layer's numbers in
 * registers, and have turns that do not wait for each other.
 */

typedef struct {
    PATH(layer_float) core;
    floats distance_sum, reciprocity_sum, strength_sum;
    float beta, highest;            /* times log2(e), like all log-odds here */
    float *terms[2], *odds[2];      /* the rows' and the columns'; the latter if factored */
    float *sums;                    /* by those, at the i of cells and then at their j */
    PATH(outcome_float) *outcomes;
    const float *coefficients, *factor_weights;
    floats *coefficient_sums, *factor_weight_sums;
    float *slopes, *slope_sums; /* [covariate][stride]: the coefficients in each i's group, if any */
    int factored;
} PATH(gradient_layer);

/* Arrays have an entry for each cell; some have rows of those, as many apart as a full batch has. */
typedef struct {
    const lsm_shape *shape;
    const lsm_gradient_data *data;
    ptrdiff_t first, size, room;
    const int32_t *i, *j;
    floats *distances, *reaches, *by_distance; /* [map], [map] and one row */
    floats *values;                            /* [direction]: log-odds, odds or derivatives */
    floats shares[4], *family_sums;
    float *family_numbers, *etas, *offsets;    /* the last two of ties with weights */
    PATH(bond_float) *bonds;
    const float *factors;          /* the nodes', in wrapped rows */
    float *factor_sums;            /* by those, at the i of cells and then at their j */
    floats *products, *by_product; /* [factor][direction] */
} PATH(batch);

#define EACH_CELL(c) for (ptrdiff_t c = 0, size = batch->size; c < size; c++)
#define AT_I(values) F_AT((values) + batch->i[c])
#define AT_J(values) F_FROM((values) + batch->j[c])
/* Where the batch starts in one direction of a part, of so many, of the data. */
#define PART(part, count, way) \
    ((batch->first * (count) + (part) * batch->room) * (1 + batch->shape->directed) \
     + (way) * batch->shape->directed * batch->room) * F_WIDTH
#define PLANE(layer, way) PART(layer, batch->shape->n_layers, way)
#define SLOT(slot, way) PART(slot, batch->shape->n_slots, way)

/* A row of the nodes' values that goes on, round again, far enough for the longest shift. */
LSM_INLINE TARGET float *PATH(wrapped)(float **work, const lsm_shape *shape, const int32_t *nodes,
                                       const double *values, double factor)
{
    const ptrdiff_t n = shape->n_nodes, length = wrapped_length(shape);
    float *out = take(work, length);
    for (ptrdiff_t first = 0; first < length; first += n) {
        const ptrdiff_t size = LSM_MIN(n, length - first);
        if (nodes)
            for (ptrdiff_t i = 0; i < size; i++)
                out[first + i] = (float)(factor * values[nodes[i]]);
        else
            for (ptrdiff_t i = 0; i < size; i++)
                out[first + i] = (float)(factor * values[i]);
    }
    return out;
}

LSM_INLINE TARGET void PATH(unwrap)(float *near, const float *far, const int32_t *nodes, ptrdiff_t n,
                                    double factor, double *out)
{
    for (ptrdiff_t i = 0; i < n / 2; i++)
        near[i] += far[n + i];
    if (nodes)
        for (ptrdiff_t i = 0; i < n; i++)
            out[nodes[i]] = factor * (near[i] + far[i]);
    else
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] = factor * (near[i] + far[i]);
}

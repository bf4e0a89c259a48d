/* A dyad's own addition to its log-odds, and the gradient that goes back through it:
 *
 *     a_kij = sum_r factor_weights[k][r] u_ri v_rj - sum_f coefficients[k][f] x_fkij
 *
 * The x are edge covariates, exposure and earlier ties, and a group may add to their coefficients.
 * It comes in the three forms in which dyads are gone through: rows, lists and cells.
 */

/* Rows, in double precision. A group's coefficients are already its own. */

LSM_INLINE TARGET void PATH(add_to_row)(const lsm_shape *shape, const lsm_dyads *dyads, ptrdiff_t k,
                                        ptrdiff_t row, ptrdiff_t j, doubles eta[LSM_COLUMNS])
{
    for (ptrdiff_t f = 0; f < shape->n_covariates; f++) {
        ptrdiff_t slot = row * shape->n_slots + shape->slots[k * shape->n_covariates + f];
        const double *x = dyads->covariates + slot * shape->stride + j;
        const double coefficient = dyads->coefficients[k * shape->n_covariates + f];
        EACH_COLUMN(u) eta[u] -= coefficient * D_AT(x + u * D_WIDTH);
    }
    for (ptrdiff_t r = 0; r < shape->n_factors; r++) {
        const double *others = dyads->column_factors + r * shape->stride + j;
        const double own = dyads->factor_weights[k * shape->n_factors + r]
                           * dyads->row_factors[r * shape->stride + row];
        EACH_COLUMN(u) eta[u] += own * D_AT(others + u * D_WIDTH);
    }
}

/* Lists, in double precision. */

#define EACH_LISTED(i) for (ptrdiff_t i = 0; i < count; i++)
#define SOURCE(i) listed->ends[dyads[i]]
#define TARGET_OF(i) listed->ends[dyads[i] ^ 1]
#define SLOPE(i, f) (listed->groups[dyads[i] >> 1] * shape->n_layers * shape->n_covariates + f)

static TARGET void PATH(add_to_listed)(const lsm_shape *shape, const lsm_listed *listed,
                                       const lsm_predictor *at, ptrdiff_t k, const int32_t *dyads,
                                       ptrdiff_t count, double *LSM_ONLY etas)
{
    for (ptrdiff_t f = k * shape->n_covariates; f < (k + 1) * shape->n_covariates; f++) {
        const double *x = listed->covariates + shape->slots[f] * listed->n_dyads;
        EACH_LISTED(i) etas[i] -= at->coefficients[f] * x[dyads[i]];
        if (shape->n_sloped_groups)
            EACH_LISTED(i) etas[i] -= at->group_slopes[SLOPE(i, f)] * x[dyads[i]];
    }
    for (ptrdiff_t r = 0; r < shape->n_factors; r++) {
        const double weight = at->factor_weights[k * shape->n_factors + r];
        const double *u = at->factors + r * listed->part_step;
        const double *v = u + shape->n_factors * listed->part_step;
        EACH_LISTED(i) etas[i] += weight * u[SOURCE(i)] * v[TARGET_OF(i)];
    }
}

static TARGET void PATH(collect_listed)(const lsm_shape *shape, const lsm_listed *listed,
                                        const lsm_predictor *at, ptrdiff_t k, const int32_t *dyads,
                                        ptrdiff_t count, const double *by_eta,
                                        const lsm_predictor *out)
{
    for (ptrdiff_t f = k * shape->n_covariates; f < (k + 1) * shape->n_covariates; f++) {
        const double *x = listed->covariates + shape->slots[f] * listed->n_dyads;
        double moment = 0;
        EACH_LISTED(i) moment += by_eta[i] * x[dyads[i]];
        out->coefficients[f] -= moment;
        if (shape->n_sloped_groups)
            EACH_LISTED(i) out->group_slopes[SLOPE(i, f)] -= by_eta[i] * x[dyads[i]];
    }
    for (ptrdiff_t r = 0; r < shape->n_factors; r++) {
        const ptrdiff_t first = r * listed->part_step, apart = shape->n_factors * listed->part_step;
        const double weight = at->factor_weights[k * shape->n_factors + r];
        const double *u = at->factors + first, *v = u + apart;
        double *by_u = out->factors + first, *by_v = by_u + apart, moment = 0;
        EACH_LISTED(i) {
            const double sent = by_eta[i] * u[SOURCE(i)], received = v[TARGET_OF(i)];
            by_u[SOURCE(i)] += weight * by_eta[i] * received, by_v[TARGET_OF(i)] += weight * sent;
            moment += sent * received;
        }
        out->factor_weights[k * shape->n_factors + r] += moment;
    }
}

#undef EACH_LISTED
#undef SOURCE
#undef TARGET_OF
#undef SLOPE

/* Cells, in single precision. The factors' products, and the derivatives by them, serve all the
 * layers of a batch. */

#define EACH_FACTOR(r) for (ptrdiff_t r = 0; r < batch->shape->n_factors; r++)
#define EACH_DIRECTION(way) for (int way = 0; way <= batch->shape->directed; way++)
#define PRODUCT(r, way) ((2 * (r) + (way)) * batch->room)
/* Where the row of a factor starts, for the senders at end 0 and the receivers at end 1. */
#define FACTOR(r, end) (((end) * batch->shape->n_factors + (r)) * wrapped_length(batch->shape))

static TARGET void PATH(open_additions)(PATH(gradient_layer) *layer, const lsm_shape *shape,
                                        const lsm_predictor *at, const lsm_gradient_data *data,
                                        ptrdiff_t k, float **work)
{
    const ptrdiff_t count = shape->n_covariates, n_factors = shape->n_factors;
    layer->coefficients = PATH(narrowed)(work, at->coefficients + k * count, count, LSM_LOG2E);
    layer->factor_weights
        = PATH(narrowed)(work, at->factor_weights + k * n_factors, n_factors, LSM_LOG2E);
    layer->slopes = shape->n_sloped_groups ? take(work, count * shape->stride) : NULL;
    for (ptrdiff_t f = 0; layer->slopes && f < count; f++)
        for (ptrdiff_t i = 0; i < shape->stride; i++) {
            const double own = at->group_slopes[(data->groups[i] * shape->n_layers + k) * count + f];
            layer->slopes[f * shape->stride + i] = layer->coefficients[f] + (float)(LSM_LOG2E * own);
        }
}

LSM_APART TARGET void PATH(multiply_factors)(const PATH(batch) *batch)
{
    EACH_FACTOR(r) EACH_DIRECTION(way) {
        const float *own = batch->factors + FACTOR(r, way);
        const float *other = batch->factors + FACTOR(r, 1 - way);
        floats *const products = batch->products + PRODUCT(r, way);
        EACH_CELL(c) products[c] = AT_I(own) * AT_J(other);
    }
}

LSM_INLINE TARGET void PATH(add_to_cells)(const PATH(batch) *batch,
                                          const PATH(gradient_layer) *layer, ptrdiff_t k, int way,
                                          floats *values)
{
    const lsm_shape *shape = batch->shape;
    for (ptrdiff_t f = 0; f < shape->n_covariates; f++) {
        const float *x = batch->data->covariates, coefficient = layer->coefficients[f];
        x += SLOT(shape->slots[k * shape->n_covariates + f], way);
        if (layer->slopes) {
            const float *slopes = layer->slopes + f * shape->stride;
            EACH_CELL(c) values[c] -= AT_I(slopes) * F_AT(x + c * F_WIDTH);
        } else {
            EACH_CELL(c) values[c] -= coefficient * F_AT(x + c * F_WIDTH);
        }
    }
    EACH_FACTOR(r) {
        const floats *products = batch->products + PRODUCT(r, way);
        const float weight = layer->factor_weights[r];
        EACH_CELL(c) values[c] += weight * products[c];
    }
}

/* The batch's values must hold the derivatives by the layer's log-odds. */
LSM_APART TARGET void PATH(collect_cells)(const PATH(batch) *batch,
                                          const PATH(gradient_layer) *layer, ptrdiff_t k)
{
    const lsm_shape *shape = batch->shape;
    for (ptrdiff_t f = 0; f < shape->n_covariates; f++)
        EACH_DIRECTION(way) {
            const ptrdiff_t slot = shape->slots[k * shape->n_covariates + f];
            const float *x = batch->data->covariates + SLOT(slot, way);
            const floats *values = batch->values + way * batch->room;
            floats sum = f_all(0.0f);
            EACH_CELL(c) sum += values[c] * F_AT(x + c * F_WIDTH);
            layer->coefficient_sums[f] += sum;
            if (layer->slopes) {
                float *by_node = layer->slope_sums + f * shape->stride;
                EACH_CELL(c) AT_I(by_node) += values[c] * F_AT(x + c * F_WIDTH);
            }
        }
    EACH_FACTOR(r) EACH_DIRECTION(way) {
        const floats *values = batch->values + way * batch->room;
        const floats *products = batch->products + PRODUCT(r, way);
        const float weight = layer->factor_weights[r];
        floats *const by_product = batch->by_product + PRODUCT(r, way), sum = f_all(0.0f);
        EACH_CELL(c) sum += values[c] * products[c], by_product[c] += weight * values[c];
        layer->factor_weight_sums[r] += sum;
    }
}

/* This comes after all the layers of a batch. */
LSM_APART TARGET void PATH(collect_factors)(const PATH(batch) *batch)
{
    EACH_FACTOR(r) EACH_DIRECTION(way) {
        const float *own = batch->factors + FACTOR(r, way);
        const float *other = batch->factors + FACTOR(r, 1 - way);
        float *near = batch->factor_sums + FACTOR(r, way);
        float *far = batch->factor_sums + FACTOR(r, 3 - way);
        floats *const by_product = batch->by_product + PRODUCT(r, way);
        EACH_CELL(c) {
            const floats to_own = by_product[c] * AT_J(other), to_other = by_product[c] * AT_I(own);
            AT_I(near) += to_own, AT_J(far) += to_other, by_product[c] = f_all(0.0f);
        }
    }
}

/* This comes after all the batches, and sets the gradient. */
static TARGET void PATH(close_additions)(const PATH(batch) *batch,
                                         const PATH(gradient_layer) *layers,
                                         const lsm_predictor *out)
{
    const lsm_shape *shape = batch->shape;
    const ptrdiff_t count = shape->n_covariates, size = shape->n_layers * count;
    memset(out->group_slopes, 0, shape->n_sloped_groups * size * sizeof(double));
    for (ptrdiff_t f = 0; f < size; f++) {
        const PATH(gradient_layer) *layer = layers + f / count;
        out->coefficients[f] = -PATH(lane_sum)(layer->coefficient_sums[f % count]);
        for (ptrdiff_t i = 0; shape->n_sloped_groups && i < shape->n_nodes; i++)
            out->group_slopes[batch->data->groups[i] * size + f]
                -= layer->slope_sums[f % count * shape->stride + i];
    }
    EACH_FACTOR(r) {
        for (ptrdiff_t k = 0; k < shape->n_layers; k++)
            out->factor_weights[k * shape->n_factors + r]
                = PATH(lane_sum)(layers[k].factor_weight_sums[r]);
        for (int end = 0; end < 2; end++)
            PATH(unwrap)(batch->factor_sums + FACTOR(r, end), batch->factor_sums + FACTOR(r, 2 + end),
                         batch->data->nodes, shape->n_nodes, 1 / LSM_LOG2E,
                         out->factors + (end * shape->n_factors + r) * shape->stride);
    }
}

#undef EACH_FACTOR
#undef EACH_DIRECTION
#undef PRODUCT
#undef FACTOR

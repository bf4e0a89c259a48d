/* The gradient for any model, in single precision.
 *
 * A vector pairs consecutive nodes i with i + shift, modulo n. Shifts up to n / 2 reach every pair
 * once, with no ragged triangle and no sum across lanes.
 *
 * The two etas of a pair are m + t_i - t_j and m - t_i + t_j, where a node's tilt t is half its
 * row term less half its column term. One exp, of m, therefore serves both directions. Edge
 * covariates, or tilts so large that the product would leave the range of floats, take two.
 */

typedef struct {
    PATH(layer_float) core;
    floats beta, lowest, highest; /* times log2(e), like all log-odds here */
    floats row_sum, column_sum, distance_sum, reciprocity_sum, strength_sum;
    float *means, *tilts, *untilts; /* the tilts as 2^t and 2^-t, if they share an exp */
    float *row_sums, *column_sums;
    int shares_exp, fold;
} PATH(gradient_layer);

LSM_INLINE TARGET floats PATH(load)(const float *address)
{
    floats x;
    memcpy(&x, address, sizeof x);
    return x;
}

LSM_INLINE TARGET void PATH(add_to)(float *address, floats x)
{
    x += PATH(load)(address);
    memcpy(address, &x, sizeof x);
}

LSM_INLINE TARGET void PATH(wrap)(float *values, ptrdiff_t n, ptrdiff_t length)
{
    for (ptrdiff_t i = n; i < length; i++)
        values[i] = values[i - n];
}

LSM_INLINE TARGET void PATH(unwrap)(const float *sums, ptrdiff_t n, double factor, double *out)
{
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = factor * sums[i];
    for (ptrdiff_t i = 0; i < n / 2; i++)
        out[i] += factor * sums[n + i];
}

static TARGET void PATH(open_layer)(PATH(gradient_layer) *layer, const lsm_shape *shape,
                                    const lsm_layer_coupling *coupled, const lsm_predictor *at,
                                    ptrdiff_t k, float **work)
{
    const ptrdiff_t n = shape->n_nodes, length = wrapped_length(shape);
    const double *rows = at->rows + k * shape->stride, *columns = at->columns + k * shape->stride;
    /* Within these limits, no product of odds overflows. Beyond them a tie is all but decided. */
    const double strength = coupled->strength;
    const double rho = coupled->reciprocity > 0 ? coupled->reciprocity : 0;
    const float highest = (float)(LSM_LOG2E * ((shape->directed ? 41 : 80) - strength - rho / 2));
    const float steepest = (highest < 38 ? highest : 38) / 2 - 7;
    const double offset = rows[0] - columns[0]; /* only the tilts' differences matter */
    int too_steep = 0;

    layer->core.mutual = f_all((float)coupled->mutual);
    layer->core.boost = f_all((float)coupled->boost);
    layer->beta = f_all((float)(LSM_LOG2E * at->beta[k]));
    layer->lowest = f_all((float)(-LSM_LOG2E * (24 + strength)));
    layer->highest = f_all(highest);
    layer->distance_sum = layer->reciprocity_sum = layer->strength_sum = f_all(0.0f);
    layer->fold = coupled->fold;
    layer->means = take(work, length), layer->tilts = take(work, length);
    layer->untilts = take(work, length);
    layer->row_sums = take(work, length), layer->column_sums = take(work, length);
    memset(layer->row_sums, 0, 2 * length * sizeof(float));

    for (ptrdiff_t i = 0; i < n; i++) {
        layer->means[i] = (float)(0.5 * LSM_LOG2E * (rows[i] + columns[i]));
        layer->tilts[i] = (float)(0.5 * LSM_LOG2E * (rows[i] - columns[i] - offset));
    }
    for (ptrdiff_t i = 0; i < n; i++)
        too_steep |= fabsf(layer->tilts[i]) > steepest;
    PATH(wrap)(layer->means, n, length), PATH(wrap)(layer->tilts, n, length);
    layer->shares_exp = shape->directed && !too_steep && !shape->n_covariates;
    for (ptrdiff_t i = 0; layer->shares_exp && i < length; i += F_WIDTH) {
        F_AT(layer->tilts + i) = PATH(exp2)(F_AT(layer->tilts + i));
        F_AT(layer->untilts + i) = 1.0f / F_AT(layer->tilts + i);
    }
}

LSM_INLINE TARGET floats PATH(odds)(const PATH(gradient_layer) *layer, floats eta)
{
    eta = f_max(eta, layer->lowest);
    return PATH(exp2)(f_min(eta, layer->highest));
}

LSM_INLINE TARGET void PATH(pair_gradient_in)(const lsm_shape *shape, const lsm_gradient_data *data,
                                              const lsm_coupling *coupling, const lsm_predictor *at,
                                              const lsm_predictor *gradient, int form)
{
    const ptrdiff_t n = shape->n_nodes, n_layers = shape->n_layers, dim = shape->dim;
    const ptrdiff_t n_covariates = shape->n_covariates, length = wrapped_length(shape);
    const ptrdiff_t cell = 2 * LSM_LANES, n_axes = shape->n_maps * dim;
    PATH(gradient_layer) *const layers = coupling->scratch;
    float *work = data->work;
    float *coefficients = PATH(narrowed)(&work, at->coefficients, n_layers * n_covariates,
                                         LSM_LOG2E);
    floats *distances = (floats *)take(&work, shape->n_maps * F_WIDTH);
    float *coordinates = take(&work, n_axes * length), *far_sums = take(&work, n_axes * length);
    float *near_sums = take(&work, n_axes * length);
    float *covariate_sums = take(&work, n_layers * n_covariates * LSM_LANES);
    floats shares[4], surplus[4];

    memset(far_sums, 0, (work - far_sums) * sizeof(float));
    for (ptrdiff_t axis = 0; axis < n_axes; axis++) {
        for (ptrdiff_t i = 0; i < n; i++)
            coordinates[axis * length + i] = (float)at->coordinates[axis * shape->stride + i];
        PATH(wrap)(coordinates + axis * length, n, length);
    }
    for (ptrdiff_t k = 0; k < n_layers; k++)
        PATH(open_layer)(layers + k, shape, coupling->layers + k, at, k, &work);
    EACH_STATE(s) shares[s] = f_all((float)coupling->shares[s]), surplus[s] = f_all(0.0f);

    for (ptrdiff_t i = 0; i < n; i += F_WIDTH) {
        if (!is_in_part(data, i / F_WIDTH))
            continue;
        for (ptrdiff_t k = 0; k < n_layers; k++)
            layers[k].row_sum = layers[k].column_sum = f_all(0.0f);
        for (ptrdiff_t j = i + 1; j <= i + n / 2; j++) {
            const ptrdiff_t place = i / LSM_LANES * (n / 2) + j - i - 1, lane = i % LSM_LANES;
            const int8_t *signs = data->signs + place * n_layers * cell + lane;
            const float *covariates = data->covariates + place * shape->n_slots * cell + lane;
            floats partials[4];
            PATH(bond_float) bond;

            /* The odds get a loop of their own: two short chains of dependent steps overlap
             * between layers better than one long one. */
            EACH_MAP(map) {
                floats distance = f_all(0.0f);
                for (ptrdiff_t axis = map * dim; axis < (map + 1) * dim; axis++) {
                    const float *z = coordinates + axis * length;
                    distance += (PATH(load)(z + j) - F_AT(z + i)) * (PATH(load)(z + j) - F_AT(z + i));
                }
                distances[map] = distance;
                EACH_LAYER_OF(map, k) {
                    PATH(gradient_layer) *layer = layers + k;
                    floats a = F_AT(layer->means + i) + PATH(load)(layer->means + j)
                               - layer->beta * distance, b = a;
                    if (DIRECTED && layer->shares_exp) {
                        b = PATH(odds)(layer, a);
                        a = b * (F_AT(layer->tilts + i) * PATH(load)(layer->untilts + j));
                        b *= F_AT(layer->untilts + i) * PATH(load)(layer->tilts + j);
                    } else {
                        const floats tilt = F_AT(layer->tilts + i) - PATH(load)(layer->tilts + j);
                        a += tilt, b -= tilt;
                        for (ptrdiff_t f = k * n_covariates; f < (k + 1) * n_covariates; f++) {
                            const float *x = covariates + shape->slots[f] * cell;
                            a -= coefficients[f] * F_AT(x);
                            b -= coefficients[f] * F_AT(x + LSM_LANES);
                        }
                        a = PATH(odds)(layer, a), b = DIRECTED ? PATH(odds)(layer, b) : a;
                    }
                    layer->core.odds[0] = a;
                    if (DIRECTED)
                        layer->core.odds[1] = b;
                }
            }
            PATH(open_float)(&bond, shares, form);
            for (ptrdiff_t k = 0; k < n_layers; k++) {
                PATH(layer_float) *core = &layers[k].core;
                PATH(weigh_float)(core, &bond, core->odds[0], core->odds[1],
                                  f_signs(signs + k * cell), f_signs(signs + k * cell + LSM_LANES),
                                  form, partials);
                if (BONDED && layers[k].fold)
                    PATH(fold_bond_float)(&bond, form);
            }
            PATH(settle_float)(&bond, form, coupling->folds);
            EACH_STATE(s) surplus[s] += bond.weight[s] - shares[s];

            EACH_MAP(map) {
                const floats distance = distances[map];
                floats by_distance = f_all(0.0f);
                EACH_LAYER_OF(map, k) {
                    PATH(gradient_layer) *layer = layers + k;
                    PATH(differentiate_float)(&layer->core, &bond, form, partials);
                    const floats there = partials[0], back = partials[1];
                    floats both = there;
                    layer->row_sum += there, PATH(add_to)(layer->column_sums + j, there);
                    if (DIRECTED) {
                        both += back;
                        layer->column_sum += back, PATH(add_to)(layer->row_sums + j, back);
                        layer->reciprocity_sum += partials[2];
                    }
                    if (BONDED)
                        layer->strength_sum += partials[3];
                    layer->distance_sum += both * distance;
                    by_distance += layer->beta * both;
                    for (ptrdiff_t f = k * n_covariates; f < (k + 1) * n_covariates; f++) {
                        const float *x = covariates + shape->slots[f] * cell;
                        F_AT(covariate_sums + f * LSM_LANES) += DIRECTED
                            ? there * F_AT(x) + back * F_AT(x + LSM_LANES) : there * F_AT(x);
                    }
                }
                for (ptrdiff_t axis = map * dim; axis < (map + 1) * dim; axis++) {
                    const float *z = coordinates + axis * length;
                    const floats gap = PATH(load)(z + j) - F_AT(z + i);
                    F_AT(near_sums + axis * length + i) += by_distance * gap;
                    PATH(add_to)(far_sums + axis * length + j, -by_distance * gap);
                }
            }
        }
        for (ptrdiff_t k = 0; k < n_layers; k++) {
            F_AT(layers[k].row_sums + i) += layers[k].row_sum;
            F_AT(layers[k].column_sums + i) += layers[k].column_sum;
        }
    }

    for (ptrdiff_t i = 0; i < n_axes * length; i++)
        far_sums[i] += near_sums[i];
    for (ptrdiff_t axis = 0; axis < n_axes; axis++)
        PATH(unwrap)(far_sums + axis * length, n, 2 / LSM_LOG2E,
                     gradient->coordinates + axis * shape->stride);
    for (ptrdiff_t k = 0; k < n_layers; k++) {
        PATH(unwrap)(layers[k].row_sums, n, 1, gradient->rows + k * shape->stride);
        PATH(unwrap)(layers[k].column_sums, n, 1, gradient->columns + k * shape->stride);
        gradient->beta[k] = -PATH(lane_sum)(layers[k].distance_sum);
        gradient->reciprocity[k] = PATH(lane_sum)(layers[k].reciprocity_sum);
        gradient->bond_strength[k] = PATH(lane_sum)(layers[k].strength_sum);
    }
    for (ptrdiff_t f = 0; f < n_layers * n_covariates; f++)
        gradient->coefficients[f] = -PATH(lane_sum)(F_AT(covariate_sums + f * LSM_LANES));
    EACH_STATE(s) gradient->bond_shares[s] = PATH(lane_sum)(surplus[s]);
}

static TARGET void PATH(pair_gradient)(const lsm_shape *shape_at, const lsm_gradient_data *data_at,
                                       const lsm_coupling *coupling_at, const lsm_predictor *at,
                                       const lsm_predictor *gradient)
{
    const lsm_shape shape = *shape_at;
    const lsm_gradient_data data = *data_at;
    const lsm_coupling coupling = *coupling_at;
    IN_ITS_FORM(coupling.form, PATH(pair_gradient_in), &shape, &data, &coupling, at, gradient);
}

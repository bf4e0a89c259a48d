/* The gradient for any model, in single precision, over the cells of cells.h.
 *
 * A dyad's odds are its sender's part, times its receiver's, times exp(-beta d), so one exp serves
 * both directions. A dyad's own addition, a beta that is not positive, or parts so large that their
 * product would leave the range of floats, take one for each dyad.
 */

#define LEAST_BETA 1e-20f /* any less would not put the idle lanes out of reach */

static TARGET void PATH(open_layer)(PATH(gradient_layer) *layer, const lsm_shape *shape,
                                    const lsm_layer_coupling *coupled, const lsm_predictor *at,
                                    const lsm_gradient_data *data, ptrdiff_t k, float **work)
{
    const int32_t *nodes = data->nodes;
    const ptrdiff_t length = wrapped_length(shape);
    const float highest = (float)(LSM_LOG2E * highest_log_odds(shape, coupled));

    layer->core.mutual = f_all((float)coupled->mutual);
    layer->core.boost = f_all((float)coupled->boost);
    layer->beta = (float)(LSM_LOG2E * at->beta[k]), layer->highest = highest;
    layer->distance_sum = layer->reciprocity_sum = layer->strength_sum = f_all(0.0f);
    layer->terms[0] = PATH(wrapped)(work, shape, nodes, at->rows + k * shape->stride, LSM_LOG2E);
    layer->terms[1] = PATH(wrapped)(work, shape, nodes, at->columns + k * shape->stride, LSM_LOG2E);
    PATH(open_additions)(layer, shape, at, data, k, work);
    if (!(layer->factored = !has_additions(shape) && layer->beta > LEAST_BETA))
        return;

    float top = 0;
    for (int end = 0; end < 2; end++) {
        const float *terms = layer->terms[end];
        float *const odds = layer->odds[end] = take(work, length);
        floats tops = f_all(0.0f);
        for (ptrdiff_t i = 0; i < length; i += F_WIDTH) {
            tops = f_max(tops, F_AT(terms + i));
            F_AT(odds + i) = PATH(close_exp2)(f_max(F_AT(terms + i), f_all(-100.0f)));
        }
        top += PATH(lane_max)(tops);
    }
    layer->factored = top < LSM_MIN(highest, LSM_FAINTEST);
}

/* A lane that is padding, or whose pair another lane has, is put out of reach. */
LSM_APART TARGET void PATH(measure)(const PATH(batch) *batch, const float *z, ptrdiff_t map)
{
    const ptrdiff_t dim = batch->shape->dim, length = wrapped_length(batch->shape);
    const int8_t *idle = batch->data->idle + batch->first * F_WIDTH;
    floats *const distances = batch->distances + map * batch->room;
    floats *const reaches = batch->reaches + map * batch->room;
    /* Axes go in twos, and an odd one has a partner that is 0. */
    for (ptrdiff_t axis = 0; axis < dim; axis += 2, z += 2 * length) {
        const float *second = z + length;
        EACH_CELL(c) {
            const floats x = AT_J(z) - AT_I(z), y = AT_J(second) - AT_I(second);
            const floats distance = (axis ? distances[c] + x * x : x * x) + y * y;
            distances[c] = distance, reaches[c] = distance + 1e30f * f_signs(idle + c * F_WIDTH);
        }
    }
}

LSM_APART TARGET void PATH(collect_map)(const PATH(batch) *batch, const float *z, float *near,
                                        float *far)
{
    const ptrdiff_t dim = batch->shape->dim, length = wrapped_length(batch->shape);
    floats *const by_distance = batch->by_distance;
    for (ptrdiff_t axis = 0, step = 2 * length; axis < dim; axis += 2) {
        const float *second = z + length;
        float *near_second = near + length, *far_second = far + length;
        EACH_CELL(c) {
            const ptrdiff_t i = batch->i[c], j = batch->j[c];
            const floats x = by_distance[c] * (AT_J(z) - AT_I(z));
            const floats y = by_distance[c] * (AT_J(second) - AT_I(second));
            F_AT(near + i) += x, F_FROM(far + j) -= x;
            F_AT(near_second + i) += y, F_FROM(far_second + j) -= y;
        }
        z += step, near += step, far += step;
    }
    memset(by_distance, 0, batch->size * sizeof *by_distance);
}

LSM_APART TARGET void PATH(log_odds_of)(const PATH(batch) *batch,
                                        const PATH(gradient_layer) *layer, ptrdiff_t k,
                                        const floats *distances)
{
    const lsm_shape *shape = batch->shape;
    const float beta = layer->beta;
    for (int way = 0; way <= shape->directed; way++) {
        const float *own = layer->terms[way], *other = layer->terms[1 - way];
        floats *const values = batch->values + way * batch->room;
        EACH_CELL(c) values[c] = AT_I(own) + AT_J(other) - beta * distances[c];
        PATH(add_to_cells)(batch, layer, k, way, values);
    }
}

/* Sets the batch's values to the odds of a layer that is not factored. */
LSM_APART TARGET void PATH(odds_of)(const PATH(batch) *batch, const PATH(gradient_layer) *layer,
                                    ptrdiff_t k, const floats *distances)
{
    const floats highest = f_all(layer->highest);
    PATH(log_odds_of)(batch, layer, k, distances);
    for (int way = 0; way <= batch->shape->directed; way++) {
        floats *const values = batch->values + way * batch->room;
        EACH_CELL(c) values[c] = PATH(exp2)(f_min(f_max(values[c], f_all(-125.0f)), highest));
    }
}

LSM_INLINE TARGET floats PATH(decay)(floats distance, float beta)
{
    return PATH(exp2)(f_max(-beta * distance, f_all(-125.0f)));
}

LSM_INLINE TARGET void PATH(weigh_cells_in)(const PATH(batch) *batch,
                                            const PATH(gradient_layer) *layer, ptrdiff_t k,
                                            const floats *distances, const int8_t *masks,
                                            int factored, int form)
{
    const ptrdiff_t planes[2] = {PLANE(k, 0), PLANE(k, 1)}, room = batch->room;
    const int8_t *const ties = batch->data->ties, *const seen = batch->data->seen;
    const float *const parts[2] = {layer->odds[0], layer->odds[1]}, beta = layer->beta;
    const floats *const values = batch->values;
    const PATH(layer_float) core = layer->core;
    PATH(outcome_float) *const outcomes = layer->outcomes;
    PATH(bond_float) *const bonds = batch->bonds;
    floats next = PATH(decay)(distances[0], beta);
    EACH_CELL(c) {
        floats odds[2], own_ties[2] = {f_all(0.0f), f_all(0.0f)}, own_seen[2], factor[4];
        EACH_WAY(way) {
            const ptrdiff_t place = planes[way] + c * F_WIDTH;
            odds[way] = factored ? next * (AT_I(parts[way]) * AT_J(parts[1 - way]))
                                 : values[way * room + c];
            if (masks)
                odds[way] *= f_signs(masks + place);
            own_ties[way] = f_signs(ties + place), own_seen[way] = f_signs(seen + place);
        }
        /* The next cell's exp goes on while this one's divisions do. */
        next = PATH(decay)(distances[c + 1], beta);
        PATH(weigh_float)(core, outcomes + c * N_OUTCOMES, bonds + c, odds[0], odds[DIRECTED],
                          own_ties, own_seen, form, factor);
    }
}

/* The odds are 0 for a dyad that is impossible or, unless pairs are partial, that was not seen. */
LSM_APART TARGET void PATH(weigh_cells)(const PATH(batch) *batch, const PATH(gradient_layer) *layer,
                                        ptrdiff_t k, ptrdiff_t map, int form)
{
    const int has_reach = layer->beta > LEAST_BETA;
    const floats *distances = (has_reach ? batch->reaches : batch->distances) + map * batch->room;
    const int8_t *masks = PARTIAL ? batch->data->possible : batch->data->seen;
    if (has_reach && !batch->data->has_missing[k])
        masks = NULL;
    if (!layer->factored) {
        PATH(odds_of)(batch, layer, k, distances);
        IN_ITS_FORM(form, PATH(weigh_cells_in), batch, layer, k, distances, masks, 0);
    } else {
        IN_ITS_FORM(form, PATH(weigh_cells_in), batch, layer, k, distances, masks, 1);
    }
}

LSM_INLINE TARGET void PATH(open_cells_in)(const PATH(batch) *batch, int folds, int form)
{
    PATH(bond_float) *const bonds = batch->bonds;
    floats shares[4];
    EACH_STATE(s) shares[s] = batch->shares[s];
    EACH_CELL(c) PATH(open_float)(bonds + c, shares, form, folds);
}

LSM_INLINE TARGET void PATH(settle_cells_in)(const PATH(batch) *batch, int folds, floats sums[4],
                                             int form)
{
    PATH(bond_float) *const bonds = batch->bonds;
    floats own[4];
    EACH_STATE(s) own[s] = f_all(0.0f);
    EACH_CELL(c) {
        PATH(settle_float)(bonds + c, form, folds);
        EACH_STATE(s) own[s] += bonds[c].weight[s];
    }
    EACH_STATE(s) sums[s] += own[s] - batch->shares[s] * (float)batch->size;
}

LSM_APART TARGET void PATH(settle_cells)(const PATH(batch) *batch, int folds, floats sums[4],
                                         int form)
{
    IN_ITS_FORM(form, PATH(settle_cells_in), batch, folds, sums);
}

/* Adds what the derivatives by the layer's log-odds come to. With weights, the batch's values hold
 * their part. With additions, it leaves the whole there. */
LSM_INLINE TARGET void PATH(differentiate_cells_in)(const PATH(batch) *batch,
                                                    PATH(gradient_layer) *layer, ptrdiff_t k,
                                                    ptrdiff_t map, int uses_values, int form)
{
    const int8_t *ties[2] = {batch->data->ties + PLANE(k, 0), batch->data->ties + PLANE(k, 1)};
    const floats *distances = batch->distances + map * batch->room;
    const PATH(layer_float) core = layer->core;
    const PATH(outcome_float) *outcomes = layer->outcomes;
    const PATH(bond_float) *bonds = batch->bonds;
    const float beta = layer->beta;
    const ptrdiff_t length = wrapped_length(batch->shape);
    float *const sums = layer->sums;
    floats *const values[2] = {batch->values, batch->values + batch->room};
    floats *const by_distance = batch->by_distance, distance_sum = layer->distance_sum;
    floats by_reciprocity = layer->reciprocity_sum, by_strength = layer->strength_sum;
    EACH_CELL(c) {
        float *const at_i = sums + batch->i[c], *const at_j = sums + batch->j[c];
        floats own_ties[2] = {f_all(0.0f), f_all(0.0f)}, partials[4];
        EACH_WAY(way) own_ties[way] = f_signs(ties[way] + c * F_WIDTH);
        PATH(differentiate_float)(core, outcomes + c * N_OUTCOMES, bonds + c, own_ties, form, partials);
        EACH_WAY(way) if (uses_values)
            values[way][c] = partials[way] += values[way][c];
        const floats both = DIRECTED ? partials[0] + partials[1] : partials[0];
        distance_sum += both * distances[c], by_distance[c] += beta * both;
        F_AT(at_i) += partials[0], F_FROM(at_j + 3 * length) += partials[0];
        if (DIRECTED) {
            F_AT(at_i + length) += partials[1], F_FROM(at_j + 2 * length) += partials[1];
            by_reciprocity += partials[2];
        }
        if (BONDED)
            by_strength += partials[3];
    }
    layer->reciprocity_sum = by_reciprocity, layer->strength_sum = by_strength;
    layer->distance_sum = distance_sum;
}

LSM_APART TARGET void PATH(differentiate_cells)(const PATH(batch) *batch,
                                                PATH(gradient_layer) *layer, ptrdiff_t k,
                                                ptrdiff_t map, int uses_values, int form)
{
    if (uses_values)
        IN_ITS_FORM(form, PATH(differentiate_cells_in), batch, layer, k, map, 1);
    else
        IN_ITS_FORM(form, PATH(differentiate_cells_in), batch, layer, k, map, 0);
}

/* Sets the batch's values to the derivatives of the density of any weights. */
LSM_APART TARGET void PATH(score_cells)(const PATH(batch) *batch, const PATH(gradient_layer) *layer,
                                        ptrdiff_t k, ptrdiff_t map, const int64_t start[2])
{
    const lsm_family *family = batch->shape->families + k;
    const int32_t *places = batch->data->places + start[0];
    const ptrdiff_t count = start[1] - start[0];
    float *LSM_ONLY values = (float *)batch->values, *LSM_ONLY etas = batch->etas;
    if (count)
        PATH(log_odds_of)(batch, layer, k, batch->distances + map * batch->room);
    for (ptrdiff_t first = 0; first < count; first += F_WIDTH)
        F_AT(etas + first) = (float)LSM_LN2 * f_gather(values, places + first);
    memset(values, 0, (1 + batch->shape->directed) * batch->room * sizeof(floats));
    if (count)
        PATH(score_float)(family, batch->family_numbers + family->first,
                          batch->data->weights + start[0], batch->data->tie_numbers + start[0],
                          count, etas, batch->offsets, batch->family_sums + family->first);
    LSM_UNROLLED for (ptrdiff_t tie = 0; tie < count; tie++)
        values[places[tie]] = etas[tie];
}

static TARGET void PATH(pair_gradient)(const lsm_shape *shape, const lsm_gradient_data *data,
                                       const lsm_coupling *coupling, const lsm_predictor *at,
                                       const lsm_predictor *gradient)
{
    const ptrdiff_t n = shape->n_nodes, n_layers = shape->n_layers, dim = shape->dim;
    const ptrdiff_t length = wrapped_length(shape), map_size = (dim + dim % 2) * length;
    const ptrdiff_t room = data->batch_size;
    const int form = coupling->form;
    const unsigned mode = flush_subnormals();
    PATH(gradient_layer) *const layers = coupling->scratch;
    PATH(batch) own, *const batch = &own;
    float *work = data->work, *const coordinates = work;
    floats surplus[4];

#define TAKE(type, count) (type *)take(&work, (count) * sizeof(type) / sizeof(float))
    own.shape = shape, own.data = data, own.room = room;
    EACH_MAP(map) {
        for (ptrdiff_t axis = map * dim; axis < (map + 1) * dim; axis++)
            PATH(wrapped)(&work, shape, data->nodes, at->coordinates + axis * shape->stride, 1);
        memset(take(&work, dim % 2 * length), 0, dim % 2 * length * sizeof(float));
    }
    for (ptrdiff_t k = 0; k < n_layers; k++) {
        const lsm_predictor *alone = shape->families[k].alone;
        PATH(open_layer)(layers + k, shape, coupling->layers + k, alone ? alone : at, data, k, &work);
    }
    for (ptrdiff_t k = 0; k < n_layers; k++)
        layers[k].outcomes = TAKE(PATH(outcome_float), room * N_OUTCOMES);
    own.family_numbers = PATH(narrowed)(&work, at->family_numbers, shape->n_family_numbers, 1);
    own.distances = TAKE(floats, shape->n_maps * room);
    own.reaches = TAKE(floats, shape->n_maps * room);
    own.values = TAKE(floats, 2 * room), own.etas = TAKE(float, 2 * room * F_WIDTH);
    own.offsets = TAKE(float, 2 * room * F_WIDTH), own.bonds = TAKE(PATH(bond_float), room);
    own.factors = work;
    for (ptrdiff_t row = 0; row < 2 * shape->n_factors; row++)
        PATH(wrapped)(&work, shape, data->nodes, at->factors + row * shape->stride, 1);
    own.products = TAKE(floats, 2 * shape->n_factors * room);
    float *const near_sums = take(&work, shape->n_maps * map_size);
    float *const far_sums = take(&work, shape->n_maps * map_size);
    own.factor_sums = take(&work, 4 * shape->n_factors * length);
    own.by_product = TAKE(floats, 2 * shape->n_factors * room);
    own.by_distance = TAKE(floats, room), own.family_sums = TAKE(floats, shape->n_family_numbers);
    for (ptrdiff_t k = 0; k < n_layers; k++) {
        layers[k].sums = take(&work, 4 * length);
        layers[k].coefficient_sums = TAKE(floats, shape->n_covariates);
        layers[k].factor_weight_sums = TAKE(floats, shape->n_factors);
        if (layers[k].slopes)
            layers[k].slope_sums = take(&work, shape->n_covariates * shape->stride);
    }
    memset(near_sums, 0, (work - near_sums) * sizeof(float));
    EACH_STATE(s) own.shares[s] = f_all((float)coupling->shares[s]), surplus[s] = f_all(0.0f);
#undef TAKE

    for (ptrdiff_t index = data->part; index * room < data->n_cells; index += data->n_parts) {
        own.first = index * room, own.size = LSM_MIN(room, data->n_cells - own.first);
        own.i = data->firsts + own.first, own.j = data->seconds + own.first;
        if (shape->n_factors)
            PATH(multiply_factors)(batch);
        if (BONDED)
            IN_ITS_FORM(form, PATH(open_cells_in), batch, coupling->folds);
        EACH_MAP(map) {
            PATH(measure)(batch, coordinates + map * map_size, map);
            EACH_LAYER_OF(map, k) {
                PATH(weigh_cells)(batch, layers + k, k, map, form);
                if (coupling->layers[k].fold)
                    EACH_CELL(c) PATH(fold_bond_float)(own.bonds + c, form);
            }
        }
        if (BONDED)
            PATH(settle_cells)(batch, coupling->folds, surplus, form);
        EACH_MAP(map) {
            EACH_LAYER_OF(map, k) {
                const int64_t *start = data->starts + index * n_layers + k;
                const int uses_values = start[1] > start[0] || has_additions(shape);
                if (uses_values)
                    PATH(score_cells)(batch, layers + k, k, map, start);
                PATH(differentiate_cells)(batch, layers + k, k, map, uses_values, form);
                if (has_additions(shape))
                    PATH(collect_cells)(batch, layers + k, k);
            }
            PATH(collect_map)(batch, coordinates + map * map_size, near_sums + map * map_size,
                              far_sums + map * map_size);
        }
        if (shape->n_factors)
            PATH(collect_factors)(batch);
    }

    for (ptrdiff_t axis = 0; axis < shape->n_maps * dim; axis++) {
        const ptrdiff_t first = axis / dim * map_size + axis % dim * length;
        PATH(unwrap)(near_sums + first, far_sums + first, data->nodes, n, 2 / LSM_LOG2E,
                     gradient->coordinates + axis * shape->stride);
    }
    for (ptrdiff_t k = 0; k < n_layers; k++) {
        float *sums = layers[k].sums;
        PATH(unwrap)(sums, sums + 2 * length, data->nodes, n, 1, gradient->rows + k * shape->stride);
        PATH(unwrap)(sums + length, sums + 3 * length, data->nodes, n, 1,
                     gradient->columns + k * shape->stride);
        gradient->beta[k] = -PATH(lane_sum)(layers[k].distance_sum);
        gradient->reciprocity[k] = PATH(lane_sum)(layers[k].reciprocity_sum);
        gradient->bond_strength[k] = PATH(lane_sum)(layers[k].strength_sum);
    }
    PATH(close_additions)(batch, layers, gradient);
    for (ptrdiff_t i = 0; i < shape->n_family_numbers; i++)
        gradient->family_numbers[i] = PATH(lane_sum)(own.family_sums[i]);
    EACH_STATE(s) gradient->bond_shares[s] = PATH(lane_sum)(surplus[s]);
    restore_mode(mode);
}

#undef LEAST_BETA
#undef EACH_CELL
#undef AT_I
#undef AT_J
#undef PART
#undef PLANE
#undef SLOT

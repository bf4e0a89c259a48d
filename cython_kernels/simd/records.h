/* The log-likelihood of a chunk of chosen pairs and its gradient, in single precision.
 *
 * A node's numbers lie together in its record, so that a pair touches little memory. They are turned
 * into a row over the pairs for each number, and the derivatives are turned back.
 */

#define N_VECTORS (LSM_CHUNK / F_WIDTH)
#define EACH_VECTOR(v) for (ptrdiff_t v = 0; v < N_VECTORS; v++)

typedef floats PATH(chunk_row)[N_VECTORS];

typedef struct {
    const lsm_shape *shape;
    const lsm_records *pairs;
    PATH(chunk_row) *numbers[2], *sums[2]; /* [end][place in a record] */
    PATH(chunk_row) *distances;            /* [map] */
    PATH(outcome_float) *outcomes;         /* [layer][vector] */
    /* A pair's likelihood is exp(linear) times product times 2^exponent. */
    PATH(chunk_row) weights, linear, product, exponent;
    PATH(bond_float) bonds[N_VECTORS];
} PATH(chunk);

LSM_APART TARGET void PATH(read_records)(const float *records, const ptrdiff_t *ends,
                                         float *LSM_ONLY rows)
{
    for (ptrdiff_t p = 0; p < LSM_CHUNK; p += LSM_BLOCK) {
        const float *own[LSM_BLOCK];
        EACH_OF_BLOCK(r) own[r] = records + ends[2 * (p + r)];
        f_transpose(own, rows + p, LSM_CHUNK);
    }
}

LSM_APART TARGET void PATH(add_to_records)(float *records, const ptrdiff_t *ends, ptrdiff_t size,
                                           const float *LSM_ONLY rows)
{
    float block[LSM_CHUNK * LSM_BLOCK] LSM_ALIGNED(64);
    for (ptrdiff_t p = 0; p < size; p += LSM_BLOCK) {
        const float *own[LSM_BLOCK];
        EACH_OF_BLOCK(r) own[r] = rows + r * LSM_CHUNK + p;
        f_transpose(own, block + p * LSM_BLOCK, LSM_BLOCK);
    }
    for (ptrdiff_t p = 0; p < size; p++) {
        float *const record = records + ends[2 * p];
        LSM_AS_A_LOOP EACH_OF_BLOCK(r) record[r] += block[p * LSM_BLOCK + r];
    }
}

/* Where a layer's term for a sender, or else for a receiver, is in a record. */
#define TERM(k, receives) (shape->n_maps * shape->dim + (receives) * shape->n_layers + (k))
#define ROW(k, way) (((way) * shape->n_layers + (k)) * LSM_CHUNK)

LSM_INLINE TARGET void PATH(weigh_chunk)(PATH(chunk) *chunk, const lsm_layer_coupling *coupled,
                                         float beta, ptrdiff_t k, ptrdiff_t map, int form)
{
    const lsm_shape *shape = chunk->shape;
    const PATH(layer_float) core = {f_all((float)coupled->mutual), f_all((float)coupled->boost)};
    const floats highest = f_all((float)highest_log_odds(shape, coupled));
    PATH(chunk_row) odds[2], ties[2], seen[2];
    EACH_WAY(way) {
        const floats *senders = chunk->numbers[way][TERM(k, 0)];
        const floats *receivers = chunk->numbers[1 - way][TERM(k, 1)];
        const int8_t *signs = chunk->pairs->signs + ROW(k, way);
        EACH_VECTOR(v) odds[way][v] = senders[v] + receivers[v] - beta * chunk->distances[map][v];
        for (ptrdiff_t p = 0; chunk->pairs->offsets && p < LSM_CHUNK; p++)
            ((float *)odds[way])[p] += (float)chunk->pairs->offsets[ROW(k, way) + p];
        EACH_VECTOR(v) {
            const floats sign = f_signs(signs + v * F_WIDTH), eta = odds[way][v];
            const floats limited = f_min(eta, highest); /* what is cut off is simply linear */
            ties[way][v] = f_max(sign, f_all(0.0f)), seen[way][v] = sign * sign;
            chunk->linear[v] += ties[way][v] * eta - seen[way][v] * (eta - limited);
            odds[way][v] = PATH(exp_float)(limited) * (PARTIAL ? f_all(1.0f) : seen[way][v]);
        }
    }
    EACH_VECTOR(v) {
        const floats own_ties[2] = {ties[0][v], ties[DIRECTED][v]};
        const floats own_seen[2] = {seen[0][v], seen[DIRECTED][v]};
        floats factor[4];
        PATH(weigh_float)(core, chunk->outcomes + (k * N_VECTORS + v) * N_OUTCOMES, chunk->bonds + v,
                          odds[0][v], odds[DIRECTED][v], own_ties, own_seen, form, factor);
        if (DIRECTED)
            chunk->linear[v] += (float)coupled->reciprocity * own_ties[0] * own_ties[1];
        chunk->product[v] = PATH(split_float)(chunk->product[v] * factor[0], chunk->exponent + v);
        if (coupled->fold)
            PATH(fold_bond_float)(chunk->bonds + v, form);
    }
}

/* Returns the log-likelihood, but for its linear part. */
LSM_INLINE TARGET floats PATH(settle_vector)(PATH(bond_float) *bond, floats product, floats exponent,
                                             int folds, int form)
{
    product = PATH(split_float)(product * PATH(settle_float)(bond, form, folds), &exponent);
    return (float)LSM_LN2 * (exponent + bond->exponent[0]) + PATH(log1p_float)(product - 1.0f);
}

LSM_INLINE TARGET void PATH(differentiate_chunk)(PATH(chunk) *chunk, const lsm_layer_coupling *coupled,
                                                 float beta, ptrdiff_t k, ptrdiff_t map,
                                                 floats *by_distance, const lsm_predictor *gradient,
                                                 int form)
{
    const lsm_shape *shape = chunk->shape;
    const PATH(layer_float) core = {f_all((float)coupled->mutual), f_all((float)coupled->boost)};
    const int8_t *const signs[2] = {chunk->pairs->signs + ROW(k, 0), chunk->pairs->signs + ROW(k, 1)};
    floats *const sent[2] = {chunk->sums[0][TERM(k, 0)], chunk->sums[1][TERM(k, 0)]};
    floats *const received[2] = {chunk->sums[1][TERM(k, 1)], chunk->sums[0][TERM(k, 1)]};
    floats by_beta = f_all(0.0f), by_reciprocity = by_beta, by_strength = by_beta;
    EACH_VECTOR(v) {
        const floats weight = chunk->weights[v];
        floats ties[2] = {f_all(0.0f), f_all(0.0f)}, partials[4];
        EACH_WAY(way) ties[way] = f_max(f_signs(signs[way] + v * F_WIDTH), f_all(0.0f));
        PATH(differentiate_float)(core, chunk->outcomes + (k * N_VECTORS + v) * N_OUTCOMES,
                                  chunk->bonds + v, ties, form, partials);
        EACH_WAY(way) sent[way][v] = received[way][v] = weight * partials[way];
        const floats both = weight * (DIRECTED ? partials[0] + partials[1] : partials[0]);
        by_beta -= both * chunk->distances[map][v], by_distance[v] -= beta * both;
        by_reciprocity += weight * partials[2], by_strength += weight * partials[3];
    }
    gradient->beta[k] += PATH(lane_sum)(by_beta);
    gradient->reciprocity[k] += DIRECTED ? PATH(lane_sum)(by_reciprocity) : 0;
    gradient->bond_strength[k] += BONDED ? PATH(lane_sum)(by_strength) : 0;
    EACH_WAY(way) for (ptrdiff_t p = 0; chunk->pairs->offsets && p < LSM_CHUNK; p++)
        chunk->pairs->offsets[ROW(k, way) + p] = ((float *)sent[way])[p];
}

LSM_INLINE TARGET double PATH(chunk_likelihood)(PATH(chunk) *chunk, const lsm_coupling *coupling,
                                                const double *beta, const lsm_predictor *gradient,
                                                int form)
{
    const lsm_shape *shape = chunk->shape;
    const floats zero = f_all(0.0f);
    PATH(bond_float) empty;
    floats value = zero;

    form |= PRECISE;
    EACH_STATE(s) empty.weight[s] = f_all((float)coupling->shares[s]), empty.exponent[s] = zero;
    EACH_VECTOR(v) {
        chunk->linear[v] = chunk->exponent[v] = zero, chunk->product[v] = f_all(1.0f);
        PATH(open_float)(chunk->bonds + v, empty.weight, form, 1);
    }
    EACH_MAP(map) {
        EACH_VECTOR(v) chunk->distances[map][v] = zero;
        for (ptrdiff_t axis = map * shape->dim; axis < (map + 1) * shape->dim; axis++)
            EACH_VECTOR(v) {
                const floats gap = chunk->numbers[0][axis][v] -= chunk->numbers[1][axis][v];
                chunk->distances[map][v] += gap * gap;
            }
        EACH_LAYER_OF(map, k)
            PATH(weigh_chunk)(chunk, coupling->layers + k, (float)beta[k], k, map, form);
    }

    /* A far pair can stand for billions, so it must add exactly 0, and not a rounding error. */
    const floats nothing = PATH(settle_vector)(&empty, f_all(1.0f), zero, coupling->folds, form);
    EACH_VECTOR(v) {
        const floats own = PATH(settle_vector)(chunk->bonds + v, chunk->product[v],
                                               chunk->exponent[v], coupling->folds, form);
        value += chunk->weights[v] * (chunk->linear[v] + (own - nothing));
    }
    EACH_BOND(s) {
        floats surplus = zero;
        EACH_VECTOR(v) surplus += chunk->weights[v] * (chunk->bonds[v].weight[s] - empty.weight[s]);
        gradient->bond_shares[s] += PATH(lane_sum)(surplus);
    }

    EACH_MAP(map) {
        PATH(chunk_row) by_distance;
        EACH_VECTOR(v) by_distance[v] = zero;
        EACH_LAYER_OF(map, k)
            PATH(differentiate_chunk)(chunk, coupling->layers + k, (float)beta[k], k, map,
                                      by_distance, gradient, form);
        for (ptrdiff_t axis = map * shape->dim; axis < (map + 1) * shape->dim; axis++)
            EACH_VECTOR(v) {
                const floats pull = 2.0f * by_distance[v] * chunk->numbers[0][axis][v];
                chunk->sums[0][axis][v] = pull, chunk->sums[1][axis][v] = -pull;
            }
    }
    return PATH(lane_sum)(value);
}

static TARGET double PATH(record_likelihood)(const lsm_shape *shape_at, const lsm_coupling *coupling,
                                             const lsm_records *pairs, const double *beta,
                                             const lsm_predictor *gradient)
{
    const lsm_shape shape = *shape_at;
    const ptrdiff_t width = pairs->width;
    const unsigned mode = flush_subnormals();
    PATH(chunk_row) *const rows = (PATH(chunk_row) *)pairs->work;
    PATH(chunk) chunk;

    chunk.shape = &shape, chunk.pairs = pairs, chunk.distances = rows + 4 * width;
    chunk.outcomes = (PATH(outcome_float) *)(chunk.distances + shape.n_maps);
    for (ptrdiff_t p = 0; p < LSM_CHUNK; p++)
        ((float *)chunk.weights)[p] = (float)pairs->weights[p];
    memset((float *)chunk.weights + pairs->size, 0, (LSM_CHUNK - pairs->size) * sizeof(float));
    for (int end = 0; end < 2; end++) {
        chunk.numbers[end] = rows + end * width, chunk.sums[end] = rows + (2 + end) * width;
        for (ptrdiff_t first = 0; first < width; first += LSM_BLOCK)
            PATH(read_records)(pairs->records + first, pairs->ends + end,
                               (float *)chunk.numbers[end][first]);
    }
    const double value = IN_ITS_FORM(coupling->form, PATH(chunk_likelihood), &chunk, coupling, beta,
                                     gradient);
    for (int end = 0; end < 2; end++)
        for (ptrdiff_t first = 0; first < width; first += LSM_BLOCK)
            PATH(add_to_records)(pairs->sums + first, pairs->ends + end, pairs->size,
                                 (float *)chunk.sums[end][first]);
    restore_mode(mode);
    return value;
}

#undef N_VECTORS
#undef EACH_VECTOR
#undef TERM
#undef ROW

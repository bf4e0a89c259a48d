/* Independent dyads without edge covariates, a pair at a time.
 *
 * A dyad's odds are exp(rows[i]) exp(columns[j]) exp(-beta d_ij). The first two factors are made
 * once for each node, and the third once for both directions. The ties enter through the degrees
 * and through each pair's count of them. Both loops give up on a layer whose terms span too much
 * for that product, and the general loops then take over.
 */

LSM_INLINE TARGET void PATH(extremes)(const double *values, ptrdiff_t n, double *low, double *high)
{
    doubles lows = d_all(values[0]), highs = lows;
    double lanes[2][sizeof lows / sizeof(double)], least, most;
    ptrdiff_t i = 0;
    for (; i + D_WIDTH <= n; i += D_WIDTH)
        lows = d_min(lows, D_AT(values + i)), highs = d_max(highs, D_AT(values + i));
    memcpy(lanes[0], &lows, sizeof lows), memcpy(lanes[1], &highs, sizeof highs);
    for (ptrdiff_t width = D_WIDTH / 2; width; width /= 2)
        for (double *a = lanes[0], *b = lanes[1]; a < lanes[0] + width; a++, b++)
            *a = a[width] < *a ? a[width] : *a, *b = b[width] > *b ? b[width] : *b;
    least = lanes[0][0], most = lanes[1][0];
    for (; i < n; i++)
        least = values[i] < least ? values[i] : least, most = values[i] > most ? values[i] : most;
    *low = least, *high = most;
}

/* Bytes of counts for one layer, and for a group of rows from its own block of columns on. */
LSM_INLINE ptrdiff_t PATH(cell_size)(int partial)
{
    return (partial ? 3 : 1) * LSM_ROWS * LSM_LANES;
}

LSM_INLINE ptrdiff_t PATH(group_size)(const lsm_shape *shape, ptrdiff_t row, int partial)
{
    return (shape->stride / LSM_LANES - row / LSM_LANES) * shape->n_layers
           * PATH(cell_size)(partial);
}

/* --- The gradient, in single precision and in powers of 2. It works with inverse odds. --- */

/* LSM_LANES nodes in one layer: the factors of their inverse odds, and their sums of p. */
typedef struct {
    float factors[2][LSM_LANES], sums[2][LSM_LANES];
} PATH(node_block);

typedef struct {
    floats beta, offset, distance_sum, decay[LSM_ROWS], sums[2][LSM_ROWS];
} PATH(row_group);

LSM_INLINE TARGET void PATH(add_pair_layer)(PATH(row_group) *group, const PATH(node_block) *own,
                                            PATH(node_block) *other, ptrdiff_t place,
                                            ptrdiff_t lane, const int8_t *counts,
                                            const floats distance[LSM_ROWS],
                                            floats by_distance[LSM_ROWS], int ends, int partial)
{
    const floats beta = group->beta, one = f_all(1.0f);
    const floats sender = F_AT(other->factors[0] + lane), receiver = F_AT(other->factors[1] + lane);
    floats sent = F_AT(other->sums[0] + lane), received = F_AT(other->sums[1] + lane);
    floats distance_sum = group->distance_sum;

    EACH_ROW(r) {
        const int8_t *cell = counts + r * LSM_LANES;
        const float own_sender = own->factors[0][place + r];
        /* One over the chances, whose product shares a division. */
        floats there = own_sender * one, back = sender;
        if (ends != LSM_SENDERS)
            there *= receiver, back *= own->factors[1][place + r];
        there = 1.0f + group->decay[r] * there, back = 1.0f + group->decay[r] * back;
        floats inverse, residual = f_signs(cell);
        if (ends == LSM_ONE_WAY) {
            inverse = f_divide(partial ? f_signs(cell + LSM_ROWS * LSM_LANES) : one, there);
            group->sums[0][r] += inverse, received += inverse, residual -= inverse;
        } else {
            inverse = f_divide(one, there * back);
            if (partial) {
                back *= f_signs(cell + LSM_ROWS * LSM_LANES);
                there *= f_signs(cell + 2 * LSM_ROWS * LSM_LANES);
            }
            group->sums[0][r] += back * inverse, sent += there * inverse;
            if (ends == LSM_BOTH)
                received += back * inverse, group->sums[1][r] += there * inverse;
            residual -= (there + back) * inverse;
        }
        distance_sum += residual * distance[r];
        by_distance[r] += beta * residual;
    }
    if (ends != LSM_ONE_WAY)
        F_AT(other->sums[0] + lane) = sent;
    if (ends != LSM_SENDERS)
        F_AT(other->sums[1] + lane) = received;
    group->distance_sum = distance_sum;
}

typedef struct {
    PATH(node_block) *blocks; /* [stride / LSM_LANES][layer] */
    PATH(row_group) *groups;  /* [layer] */
    float *coordinates, *coordinate_sums, *places;
    floats *own_sums; /* [dim][LSM_ROWS] */
} PATH(factored_work);

/* Adds the lanes of LSM_ROWS vectors to as many numbers, and clears the vectors. */
LSM_INLINE TARGET void PATH(collect)(floats sums[LSM_ROWS], float *out)
{
    float totals[LSM_ROWS];
    f_sums(sums, totals);
    EACH_ROW(r) totals[r] += out[r], sums[r] = f_all(0.0f);
    memcpy(out, totals, sizeof totals);
}

LSM_INLINE TARGET void PATH(add_pair_rows)(const lsm_shape *shape, PATH(factored_work) work,
                                           const int8_t *counts, ptrdiff_t map, ptrdiff_t row,
                                           int ends, int partial)
{
    const ptrdiff_t n_layers = shape->n_layers, stride = shape->stride, dim = shape->dim;
    const ptrdiff_t place = row % LSM_LANES, cell = PATH(cell_size)(partial);
    PATH(node_block) *own = work.blocks + row / LSM_LANES * n_layers;

    work.coordinates += map * dim * stride, work.coordinate_sums += map * dim * stride;
    for (ptrdiff_t j = row - row % F_WIDTH; j < shape->n_nodes; j += F_WIDTH) {
        const ptrdiff_t block = (size_t)j / LSM_LANES, lane = (size_t)j % LSM_LANES;
        const int8_t *cells = counts + (block - row / LSM_LANES) * n_layers * cell + lane;
        floats distance[LSM_ROWS], reach[LSM_ROWS], by_distance[LSM_ROWS];

        EACH_ROW(r) distance[r] = by_distance[r] = f_all(0.0f);
        for (const float *z = work.coordinates; z < work.coordinates + dim * stride; z += stride)
            EACH_ROW(r) {
                floats gap = F_AT(z + j) - z[row + r];
                distance[r] += gap * gap;
            }
        /* Columns up to the row's own, and padding, are put out of reach. */
        EACH_ROW(r) {
            floats out = 1e30f * ((float)(row + r) + 0.5f - F_AT(work.places + j));
            reach[r] = f_max(distance[r], out);
        }
        /* Two short chains of dependent steps overlap better than one long one. */
        EACH_LAYER_OF(map, k) {
            PATH(row_group) *group = work.groups + k;
            floats x[LSM_ROWS];
            EACH_ROW(r) x[r] = f_min(group->beta * reach[r] + group->offset, f_all(LSM_FAINTEST));
            EACH_ROW(r) x[r] = PATH(exp2)(x[r]);
            EACH_ROW(r) group->decay[r] = x[r];
        }
        EACH_LAYER_OF(map, k)
            PATH(add_pair_layer)(work.groups + k, own + k, work.blocks + block * n_layers + k, place,
                                 lane, cells + k * cell, distance, by_distance, ends, partial);
        for (ptrdiff_t axis = 0; axis < dim; axis++) {
            const float *z = work.coordinates + axis * stride;
            floats other_sum = F_AT(work.coordinate_sums + axis * stride + j);
            EACH_ROW(r) {
                floats gap = F_AT(z + j) - z[row + r];
                work.own_sums[axis * LSM_ROWS + r] += by_distance[r] * gap;
                other_sum -= by_distance[r] * gap;
            }
            F_AT(work.coordinate_sums + axis * stride + j) = other_sum;
        }
    }
    for (ptrdiff_t axis = 0; axis < dim; axis++)
        PATH(collect)(work.own_sums + axis * LSM_ROWS, work.coordinate_sums + axis * stride + row);
}

static TARGET int PATH(open_factors)(const lsm_shape *shape, const PATH(factored_work) *work,
                                     const double *const terms[2], const double *beta, ptrdiff_t k,
                                     int n_ends)
{
    double low[2], high[2];
    low[1] = high[1] = terms[1][k * shape->stride];
    for (int end = 0; end < n_ends; end++)
        PATH(extremes)(terms[end] + k * shape->stride, shape->n_nodes, low + end, high + end);
    /* At the clamp, the likeliest dyad must still be as good as impossible. */
    if (!(LSM_LOG2E * (high[0] + high[1] - low[0] - low[1]) < LSM_FAINTEST - 22
          && LSM_LOG2E * (low[0] + low[1]) < LSM_FAINTEST && beta[k] > 1e-20))
        return 0;
    work->groups[k].beta = f_all((float)(LSM_LOG2E * beta[k]));
    work->groups[k].offset = f_all((float)(-LSM_LOG2E * (low[0] + low[1])));
    for (int end = 0; end < n_ends; end++)
        for (ptrdiff_t j = 0; j < shape->stride; j += LSM_LANES) {
            float *out = work->blocks[j / LSM_LANES * shape->n_layers + k].factors[end];
            const double *values = terms[end] + k * shape->stride + j;
            EACH_LANE(lane) out[lane] = (float)(LSM_LOG2E * (low[end] - values[lane]));
            for (ptrdiff_t lane = 0; lane < LSM_LANES; lane += F_WIDTH) {
                floats x = f_max(f_min(F_AT(out + lane), f_all(0.0f)), f_all(-LSM_FAINTEST));
                F_AT(out + lane) = PATH(close_exp2)(x);
            }
        }
    return 1;
}

/* Returns 0 if it gave up. */
static TARGET int PATH(factored_gradient)(const lsm_shape *shape_at, const lsm_gradient_data *data,
                                          const lsm_counts *ties, const lsm_predictor *at,
                                          const lsm_predictor *gradient)
{
    const lsm_shape shape = *shape_at;
    const ptrdiff_t n_layers = shape.n_layers, stride = shape.stride;
    const ptrdiff_t n_coordinates = shape.n_maps * shape.dim * stride;
    /* The counts are symmetric, so receivers can stand in for senders. */
    const int swap = ties->ends == LSM_RECEIVERS, ends = swap ? LSM_SENDERS : ties->ends;
    const int n_ends = ends == LSM_SENDERS ? 1 : 2;
    const double *const terms[2] = {swap ? at->columns : at->rows, swap ? at->rows : at->columns};
    double *const outs[2] = {swap ? gradient->columns : gradient->rows,
                             swap ? gradient->rows : gradient->columns};
    const int8_t *counts = ties->counts;
    float *free = data->work;
    PATH(factored_work) work;

    work.coordinates = PATH(narrowed)(&free, at->coordinates, n_coordinates, 1);
    work.places = take(&free, stride);
    work.coordinate_sums = take(&free, n_coordinates);
    work.own_sums = (floats *)take(&free, shape.dim * LSM_ROWS * F_WIDTH);
    work.groups = (PATH(row_group) *)take(&free, n_layers * sizeof *work.groups / sizeof(float));
    work.blocks = (PATH(node_block) *)take(&free, 4 * n_layers * stride);
    memset(work.coordinate_sums, 0, (free - work.coordinate_sums) * sizeof(float));
    for (int j = 0; j < stride; j++)
        work.places[j] = j < (int)shape.n_nodes ? (float)j : -1.0f;
    for (ptrdiff_t k = 0; k < n_layers; k++)
        if (!PATH(open_factors)(&shape, &work, terms, at->beta, k, n_ends))
            return 0;

    for (ptrdiff_t row = 0; row < shape.n_nodes; row += LSM_ROWS) {
        const int8_t *own = counts;
        counts += PATH(group_size)(&shape, row, ties->partial);
        if (!is_in_part(data, row / LSM_ROWS))
            continue;
        for (ptrdiff_t map = 0; map < shape.n_maps; map++)
            if (ends == LSM_SENDERS)
                PATH(add_pair_rows)(&shape, work, own, map, row, LSM_SENDERS, 0);
            else if (ends == LSM_BOTH && ties->partial)
                PATH(add_pair_rows)(&shape, work, own, map, row, LSM_BOTH, 1);
            else if (ends == LSM_BOTH)
                PATH(add_pair_rows)(&shape, work, own, map, row, LSM_BOTH, 0);
            else if (ties->partial)
                PATH(add_pair_rows)(&shape, work, own, map, row, LSM_ONE_WAY, 1);
            else
                PATH(add_pair_rows)(&shape, work, own, map, row, LSM_ONE_WAY, 0);
        for (ptrdiff_t k = 0; k < n_layers; k++) {
            PATH(node_block) *block = work.blocks + row / LSM_LANES * n_layers + k;
            PATH(collect)(work.groups[k].sums[0], block->sums[0] + row % LSM_LANES);
            if (ends == LSM_BOTH)
                PATH(collect)(work.groups[k].sums[1], block->sums[1] + row % LSM_LANES);
        }
    }

    for (ptrdiff_t k = 0; k < n_layers; k++) {
        const double once = data->part == 0;
        for (int end = 0; end < n_ends; end++)
            for (ptrdiff_t j = 0; j < stride; j += LSM_LANES) {
                const float *sums = work.blocks[j / LSM_LANES * n_layers + k].sums[end];
                const double *degrees = ties->degrees[end != swap] + k * stride + j;
                double residuals[LSM_LANES];
                EACH_LANE(lane) residuals[lane] = once * degrees[lane] - sums[lane];
                memcpy(outs[end] + k * stride + j, residuals, sizeof residuals);
            }
        if (ends == LSM_SENDERS) /* of the other end, only the total is of use */
            memcpy(outs[1] + k * stride, outs[0] + k * stride, stride * sizeof(double));
        gradient->beta[k] = -PATH(lane_sum)(work.groups[k].distance_sum);
    }
    for (ptrdiff_t i = 0; i < n_coordinates; i++)
        gradient->coordinates[i] = 2 / LSM_LOG2E * work.coordinate_sums[i];
    return 1;
}

/* --- The log-likelihood, in double precision. --- */

/* Sets each node's factors, which are at most 1, and the log-odds that they leave out. */
static TARGET int PATH(open_odds)(const lsm_shape *shape, const lsm_predictor *at, ptrdiff_t k,
                                  double *factors, double *top)
{
    const double *terms[2] = {at->rows + k * shape->stride, at->columns + k * shape->stride};
    doubles x[LSM_COLUMNS];
    *top = 0;
    for (int end = 0; end < 2; end++) {
        double low, high, *out = factors + end * shape->stride;
        PATH(extremes)(terms[end], shape->n_nodes, &low, &high);
        *top += high;
        for (ptrdiff_t j = 0; j < shape->stride; j += LSM_COLUMNS * D_WIDTH) {
            EACH_COLUMN(u) x[u] = d_min(D_AT(terms[end] + j + u * D_WIDTH) - high, d_all(0.0));
            PATH(exp)(x);
            EACH_COLUMN(u) D_AT(out + j + u * D_WIDTH) = x[u];
        }
    }
    return *top < 60 && at->beta[k] > 1e-20;
}

LSM_INLINE TARGET double PATH(of_pair_rows)(const lsm_shape *shape, const lsm_predictor *at,
                                            const int8_t *counts, const double *factors,
                                            const double *tops, const double *places,
                                            ptrdiff_t map, ptrdiff_t row, ptrdiff_t first,
                                            ptrdiff_t end, int directed, int partial)
{
    const ptrdiff_t stride = shape->stride, cell = PATH(cell_size)(partial);
    doubles linear = d_all(0.0), product = d_all(1.0), exponent = d_all(0.0);

    first = LSM_MAX(first, shape->first_layers[map]);
    end = LSM_MIN(end, shape->first_layers[map + 1]);
    for (ptrdiff_t j = row - row % D_WIDTH; first < end && j < shape->n_nodes; j += D_WIDTH) {
        const ptrdiff_t block = (size_t)j / LSM_LANES - row / LSM_LANES;
        const int8_t *cells = counts + block * shape->n_layers * cell + (size_t)j % LSM_LANES;
        doubles distance[LSM_ROWS], decay[LSM_ROWS];

        EACH_ROW(r) distance[r] = d_all(0.0);
        for (ptrdiff_t axis = map * shape->dim; axis < (map + 1) * shape->dim; axis++)
            EACH_ROW(r) {
                const double *z = at->coordinates + axis * stride;
                doubles gap = D_AT(z + j) - z[row + r];
                distance[r] += gap * gap;
            }
        EACH_ROW(r) {
            doubles out = 1e30 * ((double)(row + r) + 0.5 - D_AT(places + j));
            distance[r] = d_max(out, distance[r]); /* this order keeps a NaN */
        }
        for (ptrdiff_t k = first; k < end; k++) {
            const double *senders = factors + 2 * k * stride, *receivers = senders + stride;
            const int8_t *ties = cells + k * cell;
            doubles tied = d_all(0.0), all = d_all(1.0);
            EACH_ROW(r) decay[r] = tops[k] - at->beta[k] * distance[r];
            PATH(exps)(decay, LSM_ROWS);
            EACH_ROW(r) {
                doubles there = senders[row + r] * D_AT(receivers + j);
                doubles back = receivers[row + r] * D_AT(senders + j);
                if (partial) {
                    there *= d_signs(ties + (LSM_ROWS + r) * LSM_LANES);
                    back *= d_signs(ties + (2 * LSM_ROWS + r) * LSM_LANES);
                }
                there = 1.0 + there * decay[r];
                if (directed)
                    there *= 1.0 + back * decay[r];
                all *= there;
                tied += d_signs(ties + r * LSM_LANES) * distance[r];
            }
            linear -= at->beta[k] * tied;
            product = PATH(split_double)(product * all, &exponent);
        }
    }
    return PATH(fold)(linear - LSM_LN2 * exponent, product);
}

/* Of the layers from first to end; NaN if it gave up. */
static TARGET double PATH(factored_likelihood)(const lsm_shape *shape_at, const lsm_counts *ties,
                                               const lsm_predictor *predictor, ptrdiff_t first,
                                               ptrdiff_t end)
{
    const lsm_shape shape = *shape_at;
    const lsm_predictor at = *predictor;
    const ptrdiff_t stride = shape.stride, size = (end - first) * stride;
    const int8_t *counts = ties->counts;
    double *places = ties->work, *factors = places + stride;
    double *tops = factors + 2 * shape.n_layers * stride, total;

    for (ptrdiff_t k = first; k < end; k++)
        if (!PATH(open_odds)(&shape, &at, k, factors + 2 * k * stride, tops + k))
            return NAN;
    for (int j = 0; j < stride; j++)
        places[j] = j < (int)shape.n_nodes ? j : -1;
    total = PATH(dot)(ties->degrees[0] + first * stride, at.rows + first * stride, size)
            + PATH(dot)(ties->degrees[1] + first * stride, at.columns + first * stride, size);
    for (ptrdiff_t row = 0; row < shape.n_nodes; row += LSM_ROWS) {
        for (ptrdiff_t map = 0; map < shape.n_maps; map++)
            if (ties->partial)
                total += PATH(of_pair_rows)(&shape, &at, counts, factors, tops, places, map, row,
                                            first, end, 1, 1);
            else
                total += PATH(of_pair_rows)(&shape, &at, counts, factors, tops, places, map, row,
                                            first, end, shape.directed, 0);
        counts += PATH(group_size)(&shape, row, ties->partial);
    }
    return total;
}

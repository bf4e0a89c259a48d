/* The loops over a tile of LSM_LANES by LSM_LANES dyads, for likelihood/tiles.pxi.
 * A tile's arrays are laid out [row][column], and coordinates [axis][node]. */

static TARGET void PATH(tile_distances)(const lsm_tile *tile)
{
    for (ptrdiff_t i = 0; i < LSM_LANES; i++)
        for (ptrdiff_t j = 0; j < LSM_LANES; j += D_WIDTH) {
            doubles distance = d_all(0.0);
            for (ptrdiff_t at = 0; at < tile->dim * LSM_LANES; at += LSM_LANES) {
                doubles gap = D_AT(tile->columns + at + j) - tile->rows[at + i];
                distance += gap * gap;
            }
            D_AT(tile->distances + i * LSM_LANES + j) = distance;
            D_AT(tile->by_distance + i * LSM_LANES + j) = d_all(0.0);
        }
}

LSM_INLINE TARGET doubles PATH(tile_eta)(const lsm_tile *tile, const lsm_tile_layer *layer,
                                         ptrdiff_t i, ptrdiff_t j)
{
    doubles eta = layer->row_terms[i] + D_AT(layer->column_terms + j)
                  - layer->beta * D_AT(tile->distances + i * LSM_LANES + j);
    if (layer->offsets)
        eta += D_AT(layer->offsets + i * LSM_LANES + j);
    return eta;
}

LSM_INLINE TARGET void PATH(tile_add)(const lsm_tile *tile, const lsm_tile_layer *layer,
                                      ptrdiff_t at, doubles p, doubles *column_sum,
                                      doubles *distance_sum)
{
    *column_sum += p;
    *distance_sum += p * D_AT(tile->distances + at);
    D_AT(layer->row_sums + at) += p;
    D_AT(tile->by_distance + at) += layer->beta * p;
    D_AT(tile->probabilities + at) = p;
}

/* For independent dyads. Returns the sum of log(1 + exp(eta)), and adds their
 * probabilities p to the sums. */
static TARGET double PATH(tile_layer)(const lsm_tile *tile_at, const lsm_tile_layer *layer_at)
{
    const lsm_tile tile = *tile_at;
    const lsm_tile_layer layer = *layer_at;
    doubles linear = d_all(0.0), product = d_all(1.0), distance_sum = d_all(0.0);

    for (ptrdiff_t j = 0; j < LSM_LANES; j += LSM_COLUMNS * D_WIDTH) {
        doubles column_sum[LSM_COLUMNS], x[LSM_COLUMNS], decay[LSM_COLUMNS];
        EACH_COLUMN(u) column_sum[u] = D_AT(layer.column_sums + j + u * D_WIDTH);
        for (ptrdiff_t i = 0; i < LSM_LANES; i++) {
            const ptrdiff_t at = i * LSM_LANES + j;
            EACH_COLUMN(u) x[u] = PATH(tile_eta)(&tile, &layer, i, j + u * D_WIDTH);
            EACH_COLUMN(u) linear += d_max(x[u], d_all(0.0));
            EACH_COLUMN(u) decay[u] = d_min(x[u], -x[u]);
            PATH(exp)(decay);
            EACH_COLUMN(u) {
                doubles p = PATH(chance)(x[u], decay[u]);
                product *= 1.0 + decay[u];
                PATH(tile_add)(&tile, &layer, at + u * D_WIDTH, p, column_sum + u, &distance_sum);
            }
        }
        EACH_COLUMN(u) D_AT(layer.column_sums + j + u * D_WIDTH) = column_sum[u];
    }
    D_AT(layer.distance_sums) += distance_sum;
    return -PATH(fold)(-linear, product);
}

/* For coupled dyads, the two halves of that: the likelihood of pairs goes between them. */
static TARGET void PATH(tile_log_odds)(const lsm_tile *tile_at, const lsm_tile_layer *layer_at,
                                       double *out)
{
    const lsm_tile tile = *tile_at;
    const lsm_tile_layer layer = *layer_at;
    for (ptrdiff_t i = 0; i < LSM_LANES; i++)
        for (ptrdiff_t j = 0; j < LSM_LANES; j += D_WIDTH)
            D_AT(out + i * LSM_LANES + j) = PATH(tile_eta)(&tile, &layer, i, j);
}

static TARGET void PATH(tile_collect)(const lsm_tile *tile_at, const lsm_tile_layer *layer_at,
                                      const double *residuals)
{
    const lsm_tile tile = *tile_at;
    const lsm_tile_layer layer = *layer_at;
    doubles distance_sum = d_all(0.0);
    for (ptrdiff_t j = 0; j < LSM_LANES; j += D_WIDTH) {
        doubles column_sum = D_AT(layer.column_sums + j);
        for (ptrdiff_t at = j; at < LSM_LANES * LSM_LANES; at += LSM_LANES)
            PATH(tile_add)(&tile, &layer, at, -D_AT(residuals + at), &column_sum, &distance_sum);
        D_AT(layer.column_sums + j) = column_sum;
    }
    D_AT(layer.distance_sums) += distance_sum;
}

/* Adds beta p (z_j - z_i) to the rows' sums, [axis][row][lane], and its negative to the
 * columns', [axis][column]. */
static TARGET void PATH(tile_gradient)(const lsm_tile *tile, double *row_sums, double *column_sums)
{
    for (ptrdiff_t at = 0; at < tile->dim * LSM_LANES; at += LSM_LANES)
        for (ptrdiff_t j = 0; j < LSM_LANES; j += D_WIDTH) {
            const double *own = tile->by_distance + j;
            doubles column = D_AT(tile->columns + at + j), sum = D_AT(column_sums + at + j);
            for (ptrdiff_t i = 0; i < LSM_LANES; i++) {
                const doubles gap = column - tile->rows[at + i];
                D_AT(row_sums + (at + i) * LSM_LANES + j) += D_AT(own + i * LSM_LANES) * gap;
                sum -= D_AT(own + i * LSM_LANES) * gap;
            }
            D_AT(column_sums + at + j) = sum;
        }
}

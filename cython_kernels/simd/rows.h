/* The loops over rows of dyads in double precision, which decide whether a proposal is accepted.
 *
 * One dyad's arithmetic is a long chain of dependent steps. The loops therefore take each
 * step for several vectors before the next one, which keeps the processor's units busy.
 */

/* 1 / (1 + exp(-x)), given exp(-|x|). The numerator is 1 for a positive x, and else that. */
LSM_INLINE TARGET doubles PATH(chance)(doubles x, doubles decay)
{
    return d_max(decay, d_min(x * 1e200, d_all(1.0))) / (1.0 + decay);
}

LSM_INLINE TARGET void PATH(fill_distances)(const lsm_shape *shape, const lsm_dyads *dyads,
                                            ptrdiff_t map, ptrdiff_t row, ptrdiff_t begin,
                                            ptrdiff_t end)
{
    for (ptrdiff_t j = begin; j < end; j += D_WIDTH) {
        doubles distance = d_all(0.0);
        for (ptrdiff_t axis = map * shape->dim; axis < (map + 1) * shape->dim; axis++) {
            const double *coordinates = dyads->coordinates + axis * shape->stride;
            doubles gap = D_AT(coordinates + j) - coordinates[row];
            distance += gap * gap;
        }
        D_AT(dyads->distances + j) = distance;
    }
}

LSM_INLINE TARGET void PATH(log_odds)(const lsm_shape *shape, const lsm_dyads *dyads, ptrdiff_t k,
                                      ptrdiff_t row, ptrdiff_t j, doubles eta[LSM_COLUMNS])
{
    const double *column_terms = dyads->column_terms + k * shape->stride + j;
    EACH_COLUMN(u)
        eta[u] = dyads->row_terms[k * shape->stride + row] + D_AT(column_terms + u * D_WIDTH)
                 - dyads->beta[k] * D_AT(dyads->distances + j + u * D_WIDTH);
    PATH(add_to_row)(shape, dyads, k, row, j, eta);
}

/* The sum over lanes of linear - log(product). */
LSM_INLINE TARGET double PATH(fold)(doubles linear, doubles product)
{
    double terms[sizeof linear / sizeof(double)], factors[sizeof linear / sizeof(double)];
    double sum = 0, all = 1;
    memcpy(terms, &linear, sizeof linear);
    memcpy(factors, &product, sizeof product);
    for (ptrdiff_t lane = 0; lane < D_WIDTH; lane++)
        sum += terms[lane], all *= factors[lane];
    return sum - log(all);
}

/* -log(1 + exp(-t)) is min(t, 0) - log(1 + exp(-|t|)). Each 1 + exp(-|t|) is at most 2, so
 * a thousand of them can be multiplied before one logarithm is taken. */
static TARGET double PATH(log_likelihood)(const lsm_shape *shape, const lsm_dyads *dyads,
                                          ptrdiff_t row, ptrdiff_t begin, ptrdiff_t end,
                                          ptrdiff_t first_layer, ptrdiff_t end_layer)
{
    const ptrdiff_t block = 496;
    doubles linear = d_all(0.0), product = d_all(1.0);
    ptrdiff_t n_factors = 0;
    double total = 0;

    EACH_MAP(map) {
        const ptrdiff_t first = LSM_MAX(first_layer, shape->first_layers[map]);
        const ptrdiff_t last = LSM_MIN(end_layer, shape->first_layers[map + 1]) - 1;
        PATH(fill_distances)(shape, dyads, map, row, begin, first <= last ? end : begin);
        for (ptrdiff_t k = first; k <= last; k++)
        for (ptrdiff_t start = begin; start < end; start += block) {
            const int8_t *signs = dyads->signs + (row * shape->n_layers + k) * shape->stride;
            ptrdiff_t stop = start + block < end ? start + block : end;
            if (n_factors + stop - start > 1000) {
                total += PATH(fold)(linear, product);
                linear = d_all(0.0), product = d_all(1.0), n_factors = 0;
            }
            n_factors += stop - start;
            for (ptrdiff_t j = start; j < stop; j += LSM_COLUMNS * D_WIDTH) {
                doubles sign[LSM_COLUMNS], t[LSM_COLUMNS];
                PATH(log_odds)(shape, dyads, k, row, j, t);
                EACH_COLUMN(u) sign[u] = d_signs(signs + j + u * D_WIDTH);
                EACH_COLUMN(u) t[u] *= sign[u];
                EACH_COLUMN(u) linear += d_min(d_all(0.0), t[u]); /* this order keeps a NaN */
                EACH_COLUMN(u) t[u] = d_min(t[u], -t[u]);
                PATH(exp)(t);
                EACH_COLUMN(u) product *= 1.0 + sign[u] * sign[u] * t[u];
            }
        }
    }
    return total + PATH(fold)(linear, product);
}

/* Writes the row's log-odds in the active layers to out, laid out [layer][stride]. */
static TARGET void PATH(row_log_odds)(const lsm_shape *shape, const lsm_dyads *dyads,
                                      ptrdiff_t row, ptrdiff_t begin, ptrdiff_t end,
                                      const uint8_t *active, double *LSM_ONLY out)
{
    const ptrdiff_t step = LSM_COLUMNS * D_WIDTH;
    const lsm_shape own_shape = *shape;
    const lsm_dyads own_dyads = *dyads;
    doubles eta[LSM_COLUMNS];
    shape = &own_shape, dyads = &own_dyads; /* which no store can be taken to change */
    begin -= begin % step, end += (step - end % step) % step;
    EACH_MAP(map) {
        PATH(fill_distances)(shape, dyads, map, row, begin, end);
        EACH_LAYER_OF(map, k)
            for (ptrdiff_t j = begin; active[k] && j < end; j += step) {
                PATH(log_odds)(shape, dyads, k, row, j, eta);
                EACH_COLUMN(u) D_AT(out + k * shape->stride + j + u * D_WIDTH) = eta[u];
            }
    }
}

static TARGET void PATH(add_probabilities)(const double *log_odds, ptrdiff_t size, double *sums)
{
    doubles p[LSM_COLUMNS];
    for (ptrdiff_t j = 0; j < size; j += LSM_COLUMNS * D_WIDTH) {
        EACH_COLUMN(u) p[u] = D_AT(log_odds + j + u * D_WIDTH);
        PATH(logistic)(p);
        EACH_COLUMN(u) D_AT(sums + j + u * D_WIDTH) += p[u];
    }
}

/* Adds each dyad's likelihood, its logarithm and the square of that to sums, laid out
 * [3][size]. What dyads that are left out get has no meaning. */
static TARGET void PATH(add_pointwise)(const double *log_odds, const int8_t *signs,
                                       ptrdiff_t size, double *sums)
{
    doubles t[LSM_COLUMNS], decay[LSM_COLUMNS];
    for (ptrdiff_t j = 0; j < size; j += LSM_COLUMNS * D_WIDTH) {
        EACH_COLUMN(u) t[u] = D_AT(log_odds + j + u * D_WIDTH) * d_signs(signs + j + u * D_WIDTH);
        EACH_COLUMN(u) decay[u] = d_min(t[u], -t[u]);
        PATH(exp)(decay);
        EACH_COLUMN(u) {
            t[u] = d_min(t[u], d_all(0.0)) - PATH(log1p_double)(decay[u]);
            D_AT(sums + size + j + u * D_WIDTH) += t[u];
            D_AT(sums + 2 * size + j + u * D_WIDTH) += t[u] * t[u];
        }
        PATH(exp)(t);
        EACH_COLUMN(u) D_AT(sums + j + u * D_WIDTH) += t[u];
    }
}

/* As families.h's score, but it returns the density, and adds to by_number. work has room for the
 * family's numbers as vectors, and then for as many numbers as the etas. */
static TARGET double PATH(weight_density)(const lsm_family *family, const double *numbers,
                                          const double *weights, const int32_t *ties,
                                          ptrdiff_t size, double *etas, double *work,
                                          double *by_number)
{
    doubles *sums = (doubles *)work;
    memset(sums, 0, (LSM_GAPS + family->n_gaps) * sizeof *sums);
    memset(etas + size, 0, (D_WIDTH - 1) * sizeof *etas);
    PATH(score_double)(family, numbers, weights, ties, size, etas,
                       (double *)(sums + LSM_GAPS + family->n_gaps), sums);
    for (ptrdiff_t i = 0; by_number && i < LSM_GAPS + family->n_gaps; i++)
        by_number[i] += PATH(double_sum)(sums[i]);
    return PATH(double_sum)(sums[LSM_DENSITY]);
}

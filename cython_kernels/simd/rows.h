/* The loops over rows of dyads in double precision, which decide whether a proposal is accepted.
 *
 * One dyad's arithmetic is a long chain of dependent steps. The loops therefore take each
 * step for several vectors before the next one, which keeps the processor's units busy.
 */

/* exp(x) in place, for x <= 100, with a relative error under 1e-13. */
LSM_INLINE TARGET void PATH(exp)(doubles x[LSM_COLUMNS])
{
    /* The Chebyshev interpolant of exp on [-log(2) / 2, log(2) / 2], in powers of x. */
    static const double c[10] = {
        1.000000000000014, 1.0000000000000104, 0.4999999999942022,
        0.16666666666506605, 0.041666667049288564, 0.008333333403076093,
        0.0013888800476772423, 0.00019841147895541348, 2.4885022797049953e-05,
        2.7649405975853787e-06,
    };
    doubles whole[LSM_COLUMNS], square[LSM_COLUMNS], even[LSM_COLUMNS], odd[LSM_COLUMNS];
    EACH_COLUMN(u) x[u] = d_max(x[u], d_all(-100.0)); /* far from slow subnormals */
    EACH_COLUMN(u) whole[u] = d_round(x[u] * LSM_LOG2E);
    EACH_COLUMN(u) x[u] -= whole[u] * LSM_LN2;
    EACH_COLUMN(u) square[u] = x[u] * x[u];
    EACH_COLUMN(u) even[u] = square[u] * c[8] + c[6], odd[u] = square[u] * c[9] + c[7];
    for (int power = 4; power >= 0; power -= 2)
        EACH_COLUMN(u) {
            even[u] = even[u] * square[u] + c[power];
            odd[u] = odd[u] * square[u] + c[power + 1];
        }
    EACH_COLUMN(u) x[u] = odd[u] * x[u] + even[u];
    EACH_COLUMN(u) x[u] = d_scale(x[u], whole[u]);
}

LSM_INLINE TARGET void PATH(logistic)(doubles x[LSM_COLUMNS])
{
    EACH_COLUMN(u) x[u] = d_min(-x[u], d_all(100.0));
    PATH(exp)(x);
    EACH_COLUMN(u) x[u] = 1.0 / (1.0 + x[u]);
}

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
    for (ptrdiff_t f = 0; f < shape->n_covariates; f++) {
        ptrdiff_t slot = row * shape->n_slots + shape->slots[k * shape->n_covariates + f];
        const double *x = dyads->covariates + slot * shape->stride + j;
        const double coefficient = dyads->coefficients[k * shape->n_covariates + f];
        EACH_COLUMN(u) eta[u] -= coefficient * D_AT(x + u * D_WIDTH);
    }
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
                                      const uint8_t *active, double *out)
{
    doubles eta[LSM_COLUMNS];
    EACH_MAP(map) {
        PATH(fill_distances)(shape, dyads, map, row, begin, end);
        EACH_LAYER_OF(map, k)
            for (ptrdiff_t j = begin; active[k] && j < end; j += LSM_COLUMNS * D_WIDTH) {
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

/* log(1 + x) = 2 atanh(x / (2 + x)), for x from 0 to 1, so that the argument is at most 1/3. */
LSM_INLINE TARGET doubles PATH(log1p)(doubles x)
{
    doubles ratio = d_max(x / (2.0 + x), d_all(1e-30)), series = d_all(2.0 / 23);
    for (int power = 21; power > 0; power -= 2)
        series = series * (ratio * ratio) + 2.0 / power;
    return series * ratio;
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
            t[u] = d_min(t[u], d_all(0.0)) - PATH(log1p)(decay[u]);
            D_AT(sums + size + j + u * D_WIDTH) += t[u];
            D_AT(sums + 2 * size + j + u * D_WIDTH) += t[u] * t[u];
        }
        PATH(exp)(t);
        EACH_COLUMN(u) D_AT(sums + j + u * D_WIDTH) += t[u];
    }
}

/* Replaces each t by 1 / (1 + exp(-t)), and sets plain to the sum of log(1 + exp(t)). Returns
 * that sum with each term times its count, if there are counts. t must have room to be padded. */
static TARGET double PATH(softplus)(double *t, const double *counts, ptrdiff_t size, double *plain)
{
    const ptrdiff_t step = LSM_COLUMNS * D_WIDTH;
    doubles linear = d_all(0.0), product = d_all(1.0), weighted = d_all(0.0);
    doubles x[LSM_COLUMNS], decay[LSM_COLUMNS], factor[LSM_COLUMNS];
    *plain = 0;
    for (ptrdiff_t j = size; j % step; j++)
        t[j] = -1000;
    for (ptrdiff_t j = 0; j < size; j += step) {
        EACH_COLUMN(u) x[u] = D_AT(t + j + u * D_WIDTH), decay[u] = d_min(x[u], -x[u]);
        PATH(exp)(decay);
        EACH_COLUMN(u) {
            linear += d_max(d_all(0.0), x[u]), product *= 1.0 + decay[u];
            D_AT(t + j + u * D_WIDTH) = PATH(chance)(x[u], decay[u]);
        }
        if (counts) {
            EACH_COLUMN(u) factor[u] = d_all(0.0);
            if (j + step <= size)
                memcpy(factor, counts + j, sizeof factor);
            else
                memcpy(factor, counts + j, (size - j) * sizeof(double));
            EACH_COLUMN(u) weighted += factor[u] * (d_max(d_all(0.0), x[u]) + PATH(log1p)(decay[u]));
        }
        if (j % 512 == 512 - step) {
            *plain -= PATH(fold)(-linear, product);
            linear = d_all(0.0), product = d_all(1.0);
        }
    }
    *plain -= PATH(fold)(-linear, product);
    return PATH(fold)(weighted, d_all(1.0));
}

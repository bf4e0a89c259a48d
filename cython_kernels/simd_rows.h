/* The loops over rows of dyads. Included once by each simd_<path>.h, hence no guard.
 *
 * One dyad's arithmetic is a long chain of dependent steps. The loops therefore take each
 * step for several vectors before the next one, which keeps the processor's units busy.
 */

#define F_WIDTH ((ptrdiff_t)(sizeof(floats) / sizeof(float)))
#define D_WIDTH ((ptrdiff_t)(sizeof(doubles) / sizeof(double)))
/* Buffers are aligned to 64 bytes, so a vector can stand for the numbers at an address. */
#define F_AT(address) (*(floats *)(address))
#define D_AT(address) (*(doubles *)(address))

/* ---- Double precision: everything that decides whether a proposal is accepted ---- */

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
    EACH_COLUMN(u) x[u] -= whole[u] * 0.6931471805599453;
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

LSM_INLINE TARGET void PATH(fill_distances)(const lsm_shape *shape, const lsm_dyads *dyads,
                                            ptrdiff_t row, ptrdiff_t begin, ptrdiff_t end)
{
    for (ptrdiff_t j = begin; j < end; j += D_WIDTH) {
        doubles distance = d_all(0.0);
        for (ptrdiff_t axis = 0; axis < shape->dim; axis++) {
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
        EACH_COLUMN(u) eta[u] -= dyads->coefficients[f] * D_AT(x + u * D_WIDTH);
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

    PATH(fill_distances)(shape, dyads, row, begin, end);
    for (ptrdiff_t k = first_layer; k < end_layer; k++) {
        const int8_t *signs = dyads->signs + (row * shape->n_layers + k) * shape->stride;
        for (ptrdiff_t start = begin; start < end; start += block) {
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

/* Adds the row's edge probabilities to sums, laid out [layer][stride]. */
static TARGET void PATH(add_probabilities)(const lsm_shape *shape, const lsm_dyads *dyads,
                                           ptrdiff_t row, double *sums)
{
    doubles p[LSM_COLUMNS];
    PATH(fill_distances)(shape, dyads, row, 0, shape->stride);
    for (ptrdiff_t k = 0; k < shape->n_layers; k++)
        for (ptrdiff_t j = 0; j < shape->stride; j += LSM_COLUMNS * D_WIDTH) {
            PATH(log_odds)(shape, dyads, k, row, j, p);
            PATH(logistic)(p);
            EACH_COLUMN(u) D_AT(sums + k * shape->stride + j + u * D_WIDTH) += p[u];
        }
}

/* Adds each dyad's likelihood, its logarithm and the square of that to sums, laid out
 * [3][layer][stride]. What dyads that are left out get has no meaning. */
static TARGET void PATH(add_pointwise)(const lsm_shape *shape, const lsm_dyads *dyads,
                                       ptrdiff_t row, double *sums)
{
    const ptrdiff_t size = shape->n_layers * shape->stride;
    doubles t[LSM_COLUMNS], decay[LSM_COLUMNS], ratio[LSM_COLUMNS], series[LSM_COLUMNS];
    PATH(fill_distances)(shape, dyads, row, 0, shape->stride);
    for (ptrdiff_t k = 0; k < shape->n_layers; k++)
        for (ptrdiff_t j = 0; j < shape->stride; j += LSM_COLUMNS * D_WIDTH) {
            const ptrdiff_t at = k * shape->stride + j;
            PATH(log_odds)(shape, dyads, k, row, j, t);
            EACH_COLUMN(u) t[u] *= d_signs(dyads->signs + row * size + at + u * D_WIDTH);
            EACH_COLUMN(u) decay[u] = d_min(t[u], -t[u]);
            PATH(exp)(decay);
            /* log(1 + x) = 2 atanh(x / (2 + x)), whose argument is at most 1/3. */
            EACH_COLUMN(u) ratio[u] = d_max(decay[u] / (2.0 + decay[u]), d_all(1e-30));
            EACH_COLUMN(u) series[u] = d_all(2.0 / 23);
            for (int power = 21; power > 0; power -= 2)
                EACH_COLUMN(u) series[u] = series[u] * (ratio[u] * ratio[u]) + 2.0 / power;
            EACH_COLUMN(u) {
                doubles logarithm = d_min(t[u], d_all(0.0)) - series[u] * ratio[u];
                D_AT(sums + size + at + u * D_WIDTH) += logarithm;
                D_AT(sums + 2 * size + at + u * D_WIDTH) += logarithm * logarithm;
                t[u] = logarithm;
            }
            PATH(exp)(t);
            EACH_COLUMN(u) D_AT(sums + at + u * D_WIDTH) += t[u];
        }
}

/* Unlike the rest, this takes any alignment and size. */
static TARGET void PATH(tanh)(const double *values, double *out, ptrdiff_t size)
{
    doubles x[LSM_COLUMNS];
    ptrdiff_t j = 0;
    for (; j + LSM_COLUMNS * D_WIDTH <= size; j += LSM_COLUMNS * D_WIDTH) {
        EACH_COLUMN(u) memcpy(x + u, values + j + u * D_WIDTH, sizeof *x);
        EACH_COLUMN(u) x[u] *= 2.0;
        PATH(logistic)(x);
        EACH_COLUMN(u) x[u] = 2.0 * x[u] - 1.0;
        EACH_COLUMN(u) memcpy(out + j + u * D_WIDTH, x + u, sizeof *x);
    }
    for (; j < size; j++)
        out[j] = tanh(values[j]);
}

/* ---- Single precision: the gradient, which only steers proposals ---- */

/* Turns eta into y - p = sign / (1 + 2^(sign eta)), with a relative error under 2e-4. */
LSM_INLINE TARGET void PATH(residuals)(const floats sign[LSM_ROWS], floats x[LSM_ROWS])
{
    floats part[LSM_ROWS], power[LSM_ROWS];
    EACH_ROW(r) x[r] *= sign[r];
    EACH_ROW(r) x[r] = f_clamp(x[r], f_all(60.0f));
    EACH_ROW(r) part[r] = f_fraction(x[r]);
    /* A least-squares fit of 2^x on [0, 1], exact at both ends. */
    EACH_ROW(r) power[r] = 0.07816385f * part[r] + 0.22644174f;
    EACH_ROW(r) power[r] = power[r] * part[r] + 0.69539441f;
    EACH_ROW(r) power[r] = power[r] * part[r] + 1.0f;
    EACH_ROW(r) power[r] = f_scale(power[r], x[r]);
    EACH_ROW(r) power[r] += 1.0f;
    EACH_ROW(r) x[r] = f_divide(sign[r], power[r]);
}

LSM_INLINE TARGET void PATH(add_layer_forces)(const lsm_shape *shape, const lsm_forces *forces,
                                              ptrdiff_t k, ptrdiff_t row, ptrdiff_t begin,
                                              ptrdiff_t n_covariates)
{
    const ptrdiff_t stride = shape->stride, next_signs = shape->n_layers * stride;
    const ptrdiff_t next_covariates = shape->n_slots * stride;
    const int8_t *signs = forces->signs + row * next_signs + k * stride;
    const int32_t *slots = shape->slots + k * n_covariates;
    const float *covariates = forces->covariates + row * next_covariates;
    const float *row_terms = forces->row_terms + k * stride + row;
    const float beta = forces->beta[k];
    floats row_sum[LSM_ROWS], distance_sum = f_all(0.0f);

    EACH_ROW(r) row_sum[r] = f_all(0.0f);
    for (ptrdiff_t j = begin; j < stride; j += F_WIDTH) {
        const floats *distance = (const floats *)(forces->distances + j * LSM_ROWS);
        floats *pull = (floats *)(forces->pulls + j * LSM_ROWS);
        floats column_term = F_AT(forces->column_terms + k * stride + j);
        floats column_sum = F_AT(forces->column_sums + k * stride + j);
        floats sign[LSM_ROWS], x[LSM_ROWS];

        EACH_ROW(r) sign[r] = f_signs(signs + r * next_signs + j);
        EACH_ROW(r) x[r] = row_terms[r] + column_term - beta * distance[r];
        for (ptrdiff_t f = 0; f < n_covariates; f++) {
            const float *covariate = covariates + slots[f] * stride + j;
            EACH_ROW(r) x[r] -= forces->coefficients[f] * F_AT(covariate + r * next_covariates);
        }
        PATH(residuals)(sign, x);
        EACH_ROW(r) {
            row_sum[r] += x[r];
            column_sum += x[r];
            distance_sum += x[r] * distance[r];
            pull[r] += beta * x[r];
        }
        F_AT(forces->column_sums + k * stride + j) = column_sum;
        for (ptrdiff_t f = 0; f < n_covariates; f++) {
            const float *covariate = covariates + slots[f] * stride + j;
            floats sum = f_all(0.0f);
            EACH_ROW(r) sum += x[r] * F_AT(covariate + r * next_covariates);
            F_AT(forces->covariate_sums + f * LSM_LANES) += sum;
        }
    }
    f_sums(row_sum, forces->row_sums + k * stride + row);
    F_AT(forces->distance_sums + k * LSM_LANES) += distance_sum;
}

/* Takes LSM_ROWS rows, from row on. */
static TARGET void PATH(add_forces)(const lsm_shape *shape_at, const lsm_forces *forces_at,
                                    ptrdiff_t row, ptrdiff_t begin)
{
    /* Copies, so that the compiler knows that no store below changes them. */
    const lsm_shape shape = *shape_at;
    const lsm_forces forces = *forces_at;

    for (ptrdiff_t j = begin; j < shape.stride; j += F_WIDTH) {
        floats distance[LSM_ROWS];
        EACH_ROW(r) distance[r] = f_all(0.0f);
        for (ptrdiff_t axis = 0; axis < shape.dim; axis++) {
            const float *coordinates = forces.coordinates + axis * shape.stride;
            EACH_ROW(r) {
                floats gap = F_AT(coordinates + j) - coordinates[row + r];
                distance[r] += gap * gap;
            }
        }
        EACH_ROW(r) F_AT(forces.distances + j * LSM_ROWS + r * F_WIDTH) = distance[r];
        EACH_ROW(r) F_AT(forces.pulls + j * LSM_ROWS + r * F_WIDTH) = f_all(0.0f);
    }
    for (ptrdiff_t k = 0; k < shape.n_layers; k++) {
        if (shape.n_covariates == 0) /* a constant 0 compiles the covariate loops away */
            PATH(add_layer_forces)(&shape, &forces, k, row, begin, 0);
        else
            PATH(add_layer_forces)(&shape, &forces, k, row, begin, shape.n_covariates);
    }
    for (ptrdiff_t axis = 0; axis < shape.dim; axis++) {
        const float *coordinates = forces.coordinates + axis * shape.stride;
        float *sums = forces.coordinate_sums + axis * shape.stride, totals[LSM_ROWS];
        floats own_sum[LSM_ROWS];
        EACH_ROW(r) own_sum[r] = f_all(0.0f);
        for (ptrdiff_t j = begin; j < shape.stride; j += F_WIDTH) {
            floats other_sum = F_AT(sums + j);
            EACH_ROW(r) {
                floats pull = F_AT(forces.pulls + j * LSM_ROWS + r * F_WIDTH)
                              * (F_AT(coordinates + j) - coordinates[row + r]);
                own_sum[r] += pull;
                other_sum -= pull;
            }
            F_AT(sums + j) = other_sum;
        }
        f_sums(own_sum, totals);
        EACH_ROW(r) sums[row + r] += totals[r];
    }
}

#include "simd_tiles.h"

static const lsm_path PATH(path) = {
    PATH_NAME, PATH(log_likelihood), PATH(add_probabilities), PATH(add_pointwise),
    PATH(add_forces), PATH(tanh), PATH(tile_distances), PATH(tile_layer), PATH(tile_pulls),
};

#undef PATH
#undef PATH_NAME
#undef TARGET
#undef floats
#undef f_all
#undef f_clamp
#undef f_sums
#undef f_signs
#undef f_divide
#undef f_fraction
#undef f_scale
#undef doubles
#undef d_all
#undef d_min
#undef d_max
#undef d_signs
#undef d_round
#undef d_scale
#undef F_WIDTH
#undef D_WIDTH
#undef F_AT
#undef D_AT

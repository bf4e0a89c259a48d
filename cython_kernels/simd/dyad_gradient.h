/* The gradient for independent dyads, in single precision, since it only steers proposals. */

/* The predictor times log2(e), and the sums of residuals y - p that make the gradient. */
typedef struct {
    const int8_t *signs;
    const float *covariates;
    float *row_terms, *column_terms, *coordinates, *beta, *coefficients;
    float *distances, *pulls;      /* [stride * LSM_ROWS], scratch */
    float *row_sums, *column_sums; /* [layer][stride] */
    float *distance_sums;          /* [layer][LSM_LANES], residual * d */
    float *covariate_sums;         /* [layer][covariate][LSM_LANES], residual * x */
    float *coordinate_sums;        /* [dim][stride], beta * residual * (z_j - z_i) */
} PATH(work);

/* 2^x for x within +-126, with a relative error under 2e-4. */
LSM_INLINE TARGET floats PATH(exp2)(floats x)
{
    /* A least-squares fit of 2^x on [0, 1], exact at both ends. */
    floats part = f_fraction(x);
    floats power = ((0.07816385f * part + 0.22644174f) * part + 0.69539441f) * part + 1.0f;
    return f_scale(power, x);
}

/* The same to 3e-7, for a node's factor, whose error would not average out over its dyads. */
LSM_INLINE TARGET floats PATH(close_exp2)(floats x)
{
    floats part = f_fraction(x), power = (1.8775767e-3f * part + 8.9893397e-3f) * part;
    power = (((power + 5.5826318e-2f) * part + 0.24015361f) * part + 0.69315308f) * part + 1.0f;
    return f_scale(power, x);
}

/* Turns eta into y - p = sign / (1 + 2^(sign eta)). */
LSM_INLINE TARGET void PATH(residuals)(const floats sign[LSM_ROWS], floats x[LSM_ROWS])
{
    EACH_ROW(r) x[r] *= sign[r];
    EACH_ROW(r) x[r] = f_clamp(x[r], f_all(60.0f));
    EACH_ROW(r) x[r] = PATH(exp2)(x[r]);
    EACH_ROW(r) x[r] += 1.0f;
    EACH_ROW(r) x[r] = f_divide(sign[r], x[r]);
}

LSM_INLINE TARGET void PATH(add_layer_forces)(const lsm_shape *shape, const PATH(work) *forces,
                                              ptrdiff_t k, ptrdiff_t row, ptrdiff_t begin,
                                              ptrdiff_t n_covariates)
{
    const ptrdiff_t stride = shape->stride, next_signs = shape->n_layers * stride;
    const ptrdiff_t next_covariates = shape->n_slots * stride;
    const int8_t *signs = forces->signs + row * next_signs + k * stride;
    const int32_t *slots = shape->slots + k * n_covariates;
    const float *covariates = forces->covariates + row * next_covariates;
    const float *row_terms = forces->row_terms + k * stride + row;
    const float *coefficients = forces->coefficients + k * n_covariates;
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
            EACH_ROW(r) x[r] -= coefficients[f] * F_AT(covariate + r * next_covariates);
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
            F_AT(forces->covariate_sums + (k * n_covariates + f) * LSM_LANES) += sum;
        }
    }
    f_sums(row_sum, forces->row_sums + k * stride + row);
    F_AT(forces->distance_sums + k * LSM_LANES) += distance_sum;
}

/* Takes LSM_ROWS rows, from row on. */
static TARGET void PATH(add_forces)(const lsm_shape *shape_at, const PATH(work) *forces_at,
                                    ptrdiff_t row, ptrdiff_t begin)
{
    /* Copies, so that the compiler knows that no store below changes them. */
    const lsm_shape shape = *shape_at;
    const PATH(work) forces = *forces_at;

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

LSM_INLINE TARGET float *PATH(narrowed)(float **work, const double *values, ptrdiff_t size,
                                        double factor)
{
    float *out = take(work, size);
    for (ptrdiff_t i = 0; i < size; i++)
        out[i] = (float)(factor * values[i]);
    return out;
}

LSM_INLINE TARGET double PATH(lane_sum)(floats x)
{
    float lanes[sizeof x / sizeof(float)];
    memcpy(lanes, &x, sizeof x);
    for (ptrdiff_t width = F_WIDTH / 2; width; width /= 2)
        for (ptrdiff_t lane = 0; lane < width; lane++)
            lanes[lane] += lanes[lane + width];
    return lanes[0];
}

static TARGET void PATH(dyad_gradient)(const lsm_shape *shape, const lsm_forces *data,
                                       const lsm_predictor *at, const lsm_predictor *slopes)
{
    const ptrdiff_t n_terms = shape->n_layers * shape->stride;
    const ptrdiff_t n_coordinates = shape->dim * shape->stride;
    const ptrdiff_t n_coefficients = shape->n_layers * shape->n_covariates;
    float *work = data->work;
    PATH(work) forces = {data->signs, data->covariates};

    forces.row_terms = PATH(narrowed)(&work, at->rows, n_terms, LSM_LOG2E);
    forces.column_terms = PATH(narrowed)(&work, at->columns, n_terms, LSM_LOG2E);
    forces.coordinates = PATH(narrowed)(&work, at->coordinates, n_coordinates, 1);
    forces.beta = PATH(narrowed)(&work, at->beta, shape->n_layers, LSM_LOG2E);
    forces.coefficients = PATH(narrowed)(&work, at->coefficients, n_coefficients, LSM_LOG2E);
    forces.distances = take(&work, shape->stride * LSM_ROWS);
    forces.pulls = take(&work, shape->stride * LSM_ROWS);
    forces.row_sums = take(&work, n_terms);
    forces.column_sums = take(&work, n_terms);
    forces.distance_sums = take(&work, shape->n_layers * LSM_LANES);
    forces.covariate_sums = take(&work, n_coefficients * LSM_LANES);
    forces.coordinate_sums = take(&work, n_coordinates);
    memset(forces.row_sums, 0, (work - forces.row_sums) * sizeof(float));

    for (ptrdiff_t row = 0; row < shape->n_nodes; row += LSM_ROWS)
        if (is_in_share(data, row / LSM_ROWS))
            PATH(add_forces)(shape, &forces, row, shape->directed ? 0 : row - row % LSM_LANES);

    for (ptrdiff_t i = 0; i < n_terms; i++)
        slopes->rows[i] = forces.row_sums[i];
    for (ptrdiff_t i = 0; i < n_terms; i++)
        slopes->columns[i] = forces.column_sums[i];
    for (ptrdiff_t i = 0; i < n_coordinates; i++)
        slopes->coordinates[i] = 2 / LSM_LOG2E * forces.coordinate_sums[i];
    for (ptrdiff_t k = 0; k < shape->n_layers; k++)
        slopes->beta[k] = -PATH(lane_sum)(F_AT(forces.distance_sums + k * LSM_LANES));
    for (ptrdiff_t i = 0; i < n_coefficients; i++)
        slopes->coefficients[i] = -PATH(lane_sum)(F_AT(forces.covariate_sums + i * LSM_LANES));
}

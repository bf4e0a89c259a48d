/* Loops over whole vectors of parameters, of any alignment and size. */

/* What is left after the whole vectors. Saying how little keeps the compiler's version short. */
#define EACH_LEFT(j) for (ptrdiff_t left = 1; left < D_WIDTH && j < size; left++, j++)

LSM_INLINE TARGET void PATH(logistic)(doubles x[LSM_COLUMNS])
{
    EACH_COLUMN(u) x[u] = d_min(-x[u], d_all(100.0));
    PATH(exp)(x);
    EACH_COLUMN(u) x[u] = 1.0 / (1.0 + x[u]);
}

LSM_INLINE TARGET double PATH(double_sum)(doubles x)
{
    double lanes[sizeof x / sizeof(double)];
    memcpy(lanes, &x, sizeof x);
    for (ptrdiff_t width = D_WIDTH / 2; width; width /= 2)
        for (ptrdiff_t lane = 0; lane < width; lane++)
            lanes[lane] += lanes[lane + width];
    return lanes[0];
}

static TARGET double PATH(dot)(const double *first, const double *second, ptrdiff_t size)
{
    doubles sums[2] = {d_all(0.0), d_all(0.0)};
    double sum = 0;
    ptrdiff_t j = 0;
    for (; j + 2 * D_WIDTH <= size; j += 2 * D_WIDTH)
        for (int u = 0; u < 2; u++)
            sums[u] += D_FROM(first + j + u * D_WIDTH) * D_FROM(second + j + u * D_WIDTH);
    if (j + D_WIDTH <= size)
        sums[0] += D_FROM(first + j) * D_FROM(second + j), j += D_WIDTH;
    EACH_LEFT(j) sum += first[j] * second[j];
    return sum + PATH(double_sum)(sums[0] + sums[1]);
}

static TARGET void PATH(add_scaled)(double *LSM_ONLY out, double factor,
                                    const double *LSM_ONLY values, ptrdiff_t size)
{
    for (ptrdiff_t j = 0; j < size; j++)
        out[j] += factor * values[j];
}

static TARGET void PATH(add_products)(double *LSM_ONLY out, double factor,
                                      const double *LSM_ONLY first, const double *LSM_ONLY second,
                                      ptrdiff_t size)
{
    for (ptrdiff_t j = 0; j < size; j++)
        out[j] += factor * first[j] * second[j];
}

/* Adds weights[0] times the first and weights[1] times the second. */
static TARGET void PATH(mix)(double *out, const double weights[2], const double *first,
                             const double *second, ptrdiff_t size)
{
    const double a = weights[0], b = weights[1];
    ptrdiff_t j = 0;
    for (; j + D_WIDTH <= size; j += D_WIDTH)
        D_FROM(out + j) += a * D_FROM(first + j) + b * D_FROM(second + j);
    EACH_LEFT(j) out[j] += a * first[j] + b * second[j];
}

/* From the derivatives by that mixture, adds to those by its parts, and replaces the weights by the
 * derivatives by them. */
static TARGET void PATH(through_mix)(const double *gradient, double weights[2], const double *first,
                                     const double *second, double *by_first, double *by_second,
                                     ptrdiff_t size)
{
    const double a = weights[0], b = weights[1];
    doubles sums[2] = {d_all(0.0), d_all(0.0)};
    double by_a = 0, by_b = 0;
    ptrdiff_t j = 0;
    for (; j + D_WIDTH <= size; j += D_WIDTH) {
        const doubles own = D_FROM(gradient + j);
        sums[0] += own * D_FROM(first + j), sums[1] += own * D_FROM(second + j);
        D_FROM(by_first + j) += a * own, D_FROM(by_second + j) += b * own;
    }
    EACH_LEFT(j) {
        const double own = gradient[j];
        by_a += own * first[j], by_b += own * second[j];
        by_first[j] += a * own, by_second[j] += b * own;
    }
    weights[0] = by_a + PATH(double_sum)(sums[0]), weights[1] = by_b + PATH(double_sum)(sums[1]);
}

/* log(1 + exp(x)) in place, and its slopes. Both arrays must go on to a whole vector. */
static TARGET void PATH(softplus)(double *values, double *slopes, ptrdiff_t size)
{
    for (ptrdiff_t j = 0; j < size; j += D_WIDTH) {
        doubles slope, rest;
        D_FROM(values + j) = PATH(softplus_double)(D_FROM(values + j), &slope, &rest);
        D_FROM(slopes + j) = slope;
    }
}

static TARGET void PATH(tanh)(const double *values, double *out, ptrdiff_t size)
{
    const ptrdiff_t step = LSM_COLUMNS * D_WIDTH;
    doubles x[LSM_COLUMNS];
    for (ptrdiff_t j = 0; j < size; j += step) {
        if (j + step <= size)
            EACH_COLUMN(u) x[u] = D_FROM(values + j + u * D_WIDTH);
        else
            memset(x, 0, sizeof x), memcpy(x, values + j, (size - j) * sizeof(double));
        EACH_COLUMN(u) x[u] *= 2.0;
        PATH(logistic)(x);
        EACH_COLUMN(u) x[u] = 2.0 * x[u] - 1.0;
        if (j + step <= size)
            EACH_COLUMN(u) memcpy(out + j + u * D_WIDTH, x + u, sizeof *x);
        else
            memcpy(out + j, x, (size - j) * sizeof(double));
    }
}

/* Turns derivatives by x = tanh(q) into those by q, and adds that of the log Jacobian. */
static TARGET void PATH(through_tanh)(double *LSM_ONLY gradient, const double *LSM_ONLY x,
                                      ptrdiff_t size)
{
    for (ptrdiff_t j = 0; j < size; j++)
        gradient[j] = gradient[j] * (1 - x[j] * x[j]) - 2 * x[j];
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

LSM_INLINE TARGET float PATH(lane_max)(floats x)
{
    float lanes[sizeof x / sizeof(float)];
    memcpy(lanes, &x, sizeof x);
    for (ptrdiff_t width = F_WIDTH / 2; width; width /= 2)
        for (ptrdiff_t lane = 0; lane < width; lane++)
            lanes[lane] = LSM_MAX(lanes[lane], lanes[lane + width]);
    return lanes[0];
}

#undef EACH_LEFT

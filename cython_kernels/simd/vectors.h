/* Loops over whole vectors of parameters, of any alignment and size. */

static TARGET double PATH(dot)(const double *first, const double *second, ptrdiff_t size)
{
    doubles sums[2] = {d_all(0.0), d_all(0.0)};
    double lanes[sizeof *sums / sizeof(double)], sum = 0;
    ptrdiff_t j = 0;
    for (; j + 2 * D_WIDTH <= size; j += 2 * D_WIDTH)
        for (int u = 0; u < 2; u++)
            sums[u] += D_FROM(first + j + u * D_WIDTH) * D_FROM(second + j + u * D_WIDTH);
    sums[0] += sums[1];
    memcpy(lanes, sums, sizeof lanes);
    for (ptrdiff_t width = D_WIDTH / 2; width; width /= 2)
        for (ptrdiff_t lane = 0; lane < width; lane++)
            lanes[lane] += lanes[lane + width];
    for (; j < size; j++)
        sum += first[j] * second[j];
    return sum + lanes[0];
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

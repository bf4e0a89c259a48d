/* Single precision, which is enough for a gradient, since that only steers proposals. */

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

/* The density of ties' weights, given their log-odds; model/families.py states it. It is compiled in
 * both precisions, and leaves out whatever does not involve the log-odds. */

/* Sets 1 / (1 + exp(-t)) and one less that, and returns log(1 + exp(t)). */
LSM_INLINE TARGET reals R(softplus)(reals t, reals *chance, reals *rest)
{
    const reals decay = R(exp)(r_min(t, -t)), sign = r_min(t * (real)1e30, r_all(1));
    const reals inverse = r_divide(r_all(1), 1 + decay);
    *chance = r_max(decay, sign) * inverse, *rest = r_max(decay, r_min(t * (real)-1e30, r_all(1)));
    *rest *= inverse;
    return r_max(r_all(0), t) + R(log1p)(decay);
}

/* 1 where the whole number x is positive, and else 0. */
LSM_INLINE TARGET reals R(is_positive)(reals x)
{
    return r_max(r_min(x, r_all(1)), r_all(0));
}

LSM_INLINE TARGET void R(score_in)(const lsm_family *family, const real *LSM_ONLY numbers,
                                   const real *LSM_ONLY data, ptrdiff_t size, real *LSM_ONLY etas,
                                   real *LSM_ONLY offsets, reals *LSM_ONLY sums, int kind)
{
    static const real lanes[LSM_LANES] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const real slope = numbers[LSM_SLOPE], level = numbers[LSM_LEVEL], spread = numbers[LSM_SPREAD];
    const ptrdiff_t n_gaps = family->n_gaps;
    reals own[LSM_GAPS], left;
    memset(own, 0, sizeof own), memcpy(&left, lanes, sizeof left);
    left = (real)size - left;
    for (ptrdiff_t i = 0; i < size; i += R_WIDTH, left -= (real)R_WIDTH) {
        const reals counted = R(is_positive)(left), eta = *(reals *)(etas + i);
        const reals t = level + slope * eta + (offsets ? *(reals *)(offsets + i) : r_all(0));
        reals y, by_t, density, chance, rest;
        memcpy(&y, data + i, sizeof y);
        if (kind == LSM_LOGNORMAL) { /* the spread is a precision */
            const reals residual = counted * (y - t), square = (real)-0.5 * residual * residual;
            by_t = spread * residual, density = spread * square, own[LSM_SPREAD] += square;
        } else if (kind == LSM_COUNT) { /* it is the shape, and t the log of the mean over that */
            const reals total = counted * R(softplus)(t, &chance, &rest);
            by_t = counted * (y * rest - spread * chance);
            own[LSM_SPREAD] -= total - counted * LSM_MAX(level, 0); /* small, to round little */
            density = counted * y * t - (y + spread) * total;
        } else { /* it lies over its lower cut and under its upper one; t is from the first cut */
            const reals has_lower = counted * R(is_positive)(y);
            const reals has_upper = counted * R(is_positive)((real)(n_gaps + 1) - y);
            reals lower = r_all(0), upper = r_all(0), under, over;
            for (ptrdiff_t gap = 0; gap < n_gaps; gap++) {
                upper += numbers[LSM_GAPS + gap] * R(is_positive)(y - (real)gap);
                lower += numbers[LSM_GAPS + gap] * R(is_positive)(y - (real)(gap + 1));
            }
            density = -has_lower * R(softplus)(lower - t, &under, &rest);
            density -= has_upper * R(softplus)(t - upper, &over, &rest);
            under *= has_lower, over *= has_upper, by_t = under - over;
            for (ptrdiff_t gap = 0; gap < n_gaps; gap++)
                sums[LSM_GAPS + gap] += over * R(is_positive)(y - (real)gap)
                                        - under * R(is_positive)(y - (real)(gap + 1));
        }
        own[LSM_SLOPE] += by_t * eta, own[LSM_LEVEL] += by_t;
        if (sizeof(real) == sizeof(double))
            own[LSM_DENSITY] += density;
        *(reals *)(etas + i) = slope * by_t;
        if (offsets)
            *(reals *)(offsets + i) = by_t;
    }
    for (int i = 0; i < LSM_GAPS; i++)
        sums[i] += own[i];
}

/* Replaces each eta by the derivative by it, and adds those by the family's numbers to the sums;
 * in double precision, the density too. The data and the etas must go on, finite, to a whole vector.
 * If the family has offsets, ties has these ties' numbers, or is NULL for all in order; and spare
 * is as long as the etas. */
static TARGET void R(score)(const lsm_family *family, const real *numbers, const real *data,
                            const int32_t *ties, ptrdiff_t size, real *etas, real *spare,
                            reals *sums)
{
    real *const offsets = family->offsets ? spare : NULL;
    const double *LSM_ONLY given = family->offsets;
    double *LSM_ONLY by_offset = family->by_offset;
    if (offsets && size) {
        *(reals *)(offsets + (size - 1) / R_WIDTH * R_WIDTH) = r_all(0);
        LSM_UNROLLED for (ptrdiff_t i = 0; i < size; i++)
            offsets[i] = (real)given[ties ? ties[i] : i];
    }
    if (family->kind == LSM_LOGNORMAL)
        R(score_in)(family, numbers, data, size, etas, offsets, sums, LSM_LOGNORMAL);
    else if (family->kind == LSM_COUNT)
        R(score_in)(family, numbers, data, size, etas, offsets, sums, LSM_COUNT);
    else
        R(score_in)(family, numbers, data, size, etas, offsets, sums, LSM_ORDINAL);
    if (offsets) {
        LSM_UNROLLED for (ptrdiff_t i = 0; i < size; i++)
            by_offset[ties ? ties[i] : i] = offsets[i];
    }
}

/* Exponentials. Single precision is enough for a gradient, since that only steers proposals. */

/* exp(x) in place, for x <= 100, with a relative error under 1e-13. The vectors, up to LSM_ROWS of
 * them, go in step, since each is one long chain. */
LSM_INLINE TARGET void PATH(exps)(doubles *x, int count)
{
    /* The Chebyshev interpolant of exp on [-log(2) / 2, log(2) / 2], in powers of x. */
    static const double c[10] = {
        1.000000000000014, 1.0000000000000104, 0.4999999999942022,
        0.16666666666506605, 0.041666667049288564, 0.008333333403076093,
        0.0013888800476772423, 0.00019841147895541348, 2.4885022797049953e-05,
        2.7649405975853787e-06,
    };
    doubles whole[LSM_ROWS], square[LSM_ROWS], even[LSM_ROWS], odd[LSM_ROWS];
#define EACH(u) for (int u = 0; u < count; u++)
    EACH(u) x[u] = d_max(x[u], d_all(-100.0)); /* far from slow subnormals */
    EACH(u) whole[u] = d_round(x[u] * LSM_LOG2E);
    EACH(u) x[u] -= whole[u] * LSM_LN2;
    EACH(u) square[u] = x[u] * x[u];
    EACH(u) even[u] = square[u] * c[8] + c[6], odd[u] = square[u] * c[9] + c[7];
    for (int power = 4; power >= 0; power -= 2)
        EACH(u) {
            even[u] = even[u] * square[u] + c[power];
            odd[u] = odd[u] * square[u] + c[power + 1];
        }
    EACH(u) x[u] = odd[u] * x[u] + even[u];
    EACH(u) x[u] = d_scale(x[u], whole[u]);
#undef EACH
}

LSM_INLINE TARGET void PATH(exp)(doubles x[LSM_COLUMNS])
{
    PATH(exps)(x, LSM_COLUMNS);
}

LSM_INLINE TARGET doubles PATH(exp_double)(doubles x)
{
    PATH(exps)(&x, 1);
    return x;
}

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

LSM_INLINE TARGET floats PATH(exp_float)(floats x)
{
    return PATH(close_exp2)(f_max(x * (float)LSM_LOG2E, f_all(-100.0f)));
}

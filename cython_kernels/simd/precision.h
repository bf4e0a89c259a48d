/* What is written once for both precisions. Included once for each, hence no guards. */

#define R_WIDTH ((ptrdiff_t)(sizeof(reals) / sizeof(real)))

/* log(1 + x) = 2 atanh(x / (2 + x)), for x from 0 to 1, so that the argument is at most 1/3. */
LSM_INLINE TARGET reals R(log1p)(reals x)
{
    const reals ratio = r_max(x / (2 + x), r_all(R_SMALL)), square = ratio * ratio;
    reals even = r_all(0), odd = r_all(0);
    for (int power = R_LAST_POWER; power > 0; power -= 4) {
        odd = odd * (square * square) + (real)2 / power;
        even = even * (square * square) + (real)2 / (power - 2);
    }
    return (odd * square + even) * ratio;
}

#include "pair.h"
#include "families.h"

#undef R
#undef real
#undef reals
#undef r_all
#undef r_min
#undef r_max
#undef r_divide
#undef r_scale
#undef R_WIDTH
#undef R_WORD
#undef R_MANTISSA
#undef R_BIAS
#undef R_FAINTEST
#undef R_SMALL
#undef R_LAST_POWER

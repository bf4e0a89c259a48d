/* The likelihood of a pair of nodes, over both directions and all layers, given each dyad's odds.
 * It is compiled in both precisions, and knows nothing of where the odds come from.
 *
 * In a layer, the outcomes (0, 0), (1, 0), (0, 1) and (1, 1) have weights 1, a, b and
 * a b exp(rho). A bond in one direction multiplies that direction's odds by exp(w). A pair's
 * likelihood is the sum, over the states of its bond, of a product over the layers.
 *
 * A driver calls weigh for each layer, then settle, then differentiate for each layer.
 */

typedef struct {
    reals mutual, boost; /* exp(rho) and exp(w), which the driver sets */
    reals ties[2];
    reals odds[3], inverse[4]; /* the three weights, and one over their total in each state */
    /* The same for a missing direction, given the observed one: this sums it out. */
    reals hidden[3], hidden_inverse[4];
} R(layer);

/* Each state's chance, as weight * 2^exponent; settle normalises them. */
typedef struct {
    reals weight[4], exponent[4];
} R(bond);

/* Returns the mantissa of a positive x, and adds its binary exponent. */
LSM_INLINE TARGET reals R(split)(reals x, reals *exponent)
{
#ifdef LSM_ONE_LANE
    typedef R_WORD words;
#else
    typedef R_WORD words __attribute__((vector_size(sizeof(reals))));
#endif
    const R_WORD unit = (R_WORD)1 << R_MANTISSA;
    words bits, high;
    reals power;
    memcpy(&bits, &x, sizeof x);
    high = (bits >> R_MANTISSA) | (R_BIAS + R_MANTISSA) * unit;
    bits = (bits & (unit - 1)) | R_BIAS * unit;
    memcpy(&power, &high, sizeof x);
    memcpy(&x, &bits, sizeof x);
    *exponent += power - (real)(unit + R_BIAS);
    return x;
}

LSM_INLINE TARGET void R(totals)(const reals odds[3], reals boost, int form, reals total[4])
{
    const reals a = odds[0], b = odds[1], both = odds[2];
    if (!DIRECTED) {
        total[0] = 1 + a, total[1] = 1 + boost * a;
        return;
    }
    total[0] = (1 + a) + (b + both);
    total[1] = (1 + b) + boost * (a + both);
    total[2] = (1 + a) + boost * (b + both);
    total[3] = 1 + boost * ((a + b) + boost * both);
}

LSM_INLINE TARGET void R(open)(R(bond) *bond, const reals shares[4], int form)
{
    EACH_STATE(s) bond->weight[s] = shares[s], bond->exponent[s] = r_all(0);
}

/* Takes in one layer. factor[0] is its likelihood without a bond, over the weight of the observed
 * outcome. The others are the likelihoods with one, relative to that without. */
LSM_INLINE TARGET void R(weigh)(R(layer) *layer, R(bond) *bond, reals a, reals b, reals sign_a,
                                reals sign_b, int form, reals factor[4])
{
    const reals one = r_all(1), y_a = r_max(sign_a, r_all(0)), y_b = r_max(sign_b, r_all(0));
    reals seen_a = sign_a * sign_a, seen_b = sign_b * sign_b, total[4], base;
    layer->ties[0] = y_a, layer->ties[1] = y_b;
    if (PARTIAL) {
        layer->hidden[0] = a * (1 - seen_a) * (seen_b - y_b + y_b * layer->mutual);
        layer->hidden[1] = b * (1 - seen_b) * (seen_a - y_a + y_a * layer->mutual);
        layer->hidden[2] = r_all(0);
        seen_a = seen_b = r_max(seen_a, seen_b);
    }
    layer->odds[0] = a *= seen_a;
    if (DIRECTED)
        layer->odds[1] = b *= seen_b, layer->odds[2] = a * b * layer->mutual;
    R(totals)(layer->odds, layer->boost, form, total);
    base = total[0];
    EACH_STATE(s) factor[s] = layer->inverse[s] = r_divide(one, total[s]);
    if (PARTIAL) {
        R(totals)(layer->hidden, layer->boost, form, total);
        EACH_STATE(s) layer->hidden_inverse[s] = r_divide(one, total[s]), factor[s] *= total[s];
        base *= layer->hidden_inverse[0];
    }
    if (BONDED) {
        const reals gain_a = 1 + y_a * (layer->boost - 1), gain_b = 1 + y_b * (layer->boost - 1);
        factor[1] *= base * gain_a;
        if (DIRECTED)
            factor[2] *= base * gain_b, factor[3] = (factor[3] * base) * (gain_a * gain_b);
        EACH_STATE(s) if (s)
            bond->weight[s] *= factor[s];
    }
}

LSM_INLINE TARGET void R(fold_bond)(R(bond) *bond, int form)
{
    EACH_STATE(s) if (s)
        bond->weight[s] = R(split)(bond->weight[s], bond->exponent + s);
}

/* Turns the weights into posterior chances. Their sum was the result times 2^exponent[0]. */
LSM_INLINE TARGET reals R(settle)(R(bond) *bond, int form, int folds)
{
    reals total = r_all(0), top = r_all(0), inverse;
    if (!BONDED)
        return r_all(1);
    if (folds) {
        R(fold_bond)(bond, form);
        EACH_STATE(s) top = r_max(top, bond->exponent[s]);
        EACH_STATE(s) {
            const reals gap = r_max(bond->exponent[s] - top, r_all(R_FAINTEST));
            bond->weight[s] *= r_scale(r_all(1), gap);
        }
        bond->exponent[0] = top;
    }
    EACH_STATE(s) total += bond->weight[s];
    inverse = r_divide(r_all(1), total);
    EACH_STATE(s) bond->weight[s] *= inverse;
    return total;
}

/* The chances of (1, 0), (0, 1) and (1, 1), then the expected number of ties along a bond. */
LSM_INLINE TARGET void R(expect)(const reals odds[3], const reals inverse[4], reals boost,
                                 const R(bond) *bond, int form, reals out[4])
{
    const reals none = bond->weight[0] * inverse[0];
    if (!BONDED) {
        out[1] = out[2] = out[3] = r_all(0);
        for (int outcome = 0; outcome < (DIRECTED ? 3 : 1); outcome++)
            out[outcome] = odds[outcome] * inverse[0];
    } else if (!DIRECTED) {
        out[3] = bond->weight[1] * (inverse[1] * (boost * odds[0]));
        out[0] = none * odds[0] + out[3], out[1] = out[2] = r_all(0);
    } else {
        const reals forward = bond->weight[1] * inverse[1], backward = bond->weight[2] * inverse[2];
        const reals both = bond->weight[3] * (inverse[3] * boost);
        const reals along_a = odds[0] * (boost * forward + both);
        const reals along_b = odds[1] * (boost * backward + both);
        const reals twice = odds[2] * boost * both, once = odds[2] * boost * (forward + backward);
        out[0] = odds[0] * (none + backward) + along_a;
        out[1] = odds[1] * (none + forward) + along_b;
        out[2] = odds[2] * none + (once + twice);
        out[3] = (along_a + along_b) + (once + 2 * twice);
    }
}

/* The log-likelihood's derivatives by one layer's two etas, its rho and its w. */
LSM_INLINE TARGET void R(differentiate)(const R(layer) *layer, const R(bond) *bond, int form,
                                        reals partials[4])
{
    const reals y_a = layer->ties[0], y_b = layer->ties[1];
    reals mean[4];
    R(expect)(layer->odds, layer->inverse, layer->boost, bond, form, mean);
    partials[0] = y_a - mean[2] - mean[0];
    partials[1] = y_b - mean[2] - mean[1];
    partials[2] = y_a * y_b - mean[2];
    partials[3] = -mean[3];
    if (BONDED && !DIRECTED)
        partials[3] += y_a * bond->weight[1];
    if (BONDED && DIRECTED)
        partials[3] += y_a * (bond->weight[1] + bond->weight[3])
                       + y_b * (bond->weight[2] + bond->weight[3]);
    if (PARTIAL) {
        R(expect)(layer->hidden, layer->hidden_inverse, layer->boost, bond, form, mean);
        partials[0] += mean[0], partials[1] += mean[1], partials[3] += mean[3];
        partials[2] += y_b * mean[0] + y_a * mean[1];
    }
}

#undef R
#undef real
#undef reals
#undef r_all
#undef r_max
#undef r_divide
#undef r_scale
#undef R_WORD
#undef R_MANTISSA
#undef R_BIAS
#undef R_FAINTEST

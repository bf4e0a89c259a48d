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
    reals mutual, boost; /* exp(rho) and exp(w) */
} R(layer);

/* A pair has one for each of (1, 0), (0, 1) and (1, 1), or if undirected for the first: its chance
 * without a bond, and the total weight without a bond over that with a bond of the same pattern.
 *
 * A partial pair has three more: for a missing direction, given the observed one, to sum it out. */
typedef struct {
    reals chance, ratio;
} R(outcome);

/* Each state's chance, as weight * 2^exponent; settle normalises them. */
typedef struct {
    reals weight[4], exponent[4];
} R(bond);

LSM_INLINE TARGET reals R(divide)(reals a, reals b, int form)
{
    return form & PRECISE ? a / b : r_divide(a, b);
}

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

LSM_INLINE TARGET void R(totals)(reals a, reals b, reals both, reals boost, int form,
                                 reals total[4])
{
    if (!DIRECTED) {
        total[0] = 1 + a, total[1] = 1 + boost * a;
        return;
    }
    total[0] = (1 + b) + (a + both);
    total[1] = (1 + b) + boost * (a + both);
    total[2] = (1 + a) + boost * (b + both);
    total[3] = 1 + boost * ((a + b) + boost * both);
}

/* Returns the chance of no tie without a bond. */
LSM_INLINE TARGET reals R(normalise)(R(outcome) *out, reals ratios[4], reals a, reals b,
                                     reals both, reals boost, int form)
{
    reals total[4], inverse;
    R(totals)(a, b, both, boost, form, total);
    inverse = R(divide)(r_all(1), total[0], form);
    out[0].chance = a * inverse;
    if (DIRECTED)
        out[1].chance = b * inverse, out[2].chance = both * inverse;
    EACH_BOND(s) out[s - 1].ratio = ratios[s] = R(divide)(total[0], total[s], form);
    return inverse;
}

/* Takes in one layer. Unless the pair is partial, a dyad that was not seen must have odds of 0.
 * factor[0] is the likelihood without a bond, over the weight of the observed outcome. The others
 * are the likelihoods with one, relative to that without. */
LSM_INLINE TARGET void R(weigh)(R(layer) layer, R(outcome) *out, R(bond) *bond, reals a, reals b,
                                const reals ties[2], const reals seen[2], int form, reals factor[4])
{
    const reals gains[2] = {(1 - ties[0]) + ties[0] * layer.boost,
                            (1 - ties[1]) + ties[1] * layer.boost};
    reals hidden[4];
    if (PARTIAL) {
        const reals either = r_max(seen[0], seen[1]), gain = layer.mutual - 1;
        hidden[0] = R(normalise)(out + 3, hidden, a * (1 - seen[0]) * (seen[1] + ties[1] * gain),
                                 b * (1 - seen[1]) * (seen[0] + ties[0] * gain), r_all(0),
                                 layer.boost, form);
        a *= either, b *= either;
    }
    factor[0] = R(normalise)(out, factor, a, b, a * b * layer.mutual, layer.boost, form);
    EACH_STATE(s) if (PARTIAL)
        factor[s] = R(divide)(factor[s], hidden[s], form);
    EACH_BOND(s) {
        factor[s] *= s == 3 ? gains[0] * gains[1] : gains[s - 1];
        bond->weight[s] *= factor[s];
    }
}

LSM_INLINE TARGET void R(open)(R(bond) *bond, const reals shares[4], int form, int folds)
{
    EACH_STATE(s) bond->weight[s] = shares[s];
    EACH_STATE(s) if (folds)
        bond->exponent[s] = r_all(0);
}

LSM_INLINE TARGET void R(fold_bond)(R(bond) *bond, int form)
{
    EACH_BOND(s) bond->weight[s] = R(split)(bond->weight[s], bond->exponent + s);
}

/* Turns the weights into posterior chances. Their sum was the result, times 2^exponent[0] if there
 * are folds. */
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
    EACH_STATE(s) total = s ? total + bond->weight[s] : bond->weight[0];
    inverse = R(divide)(r_all(1), total, form);
    EACH_STATE(s) bond->weight[s] *= inverse;
    return total;
}

/* The expected numbers of forward ties, of backward ones, of mutual pairs, and of ties along a
 * bond. */
LSM_INLINE TARGET void R(expect)(const R(outcome) *at, reals boost, const R(bond) *bond, int form,
                                 reals out[4])
{
    const reals *weight = bond->weight;
    if (!DIRECTED) {
        out[1] = out[2] = r_all(0);
        out[3] = BONDED ? (at[0].chance * boost) * (weight[1] * at[0].ratio) : r_all(0);
        out[0] = BONDED ? weight[0] * at[0].chance + out[3] : at[0].chance;
    } else if (!BONDED) {
        out[0] = at[0].chance + at[2].chance, out[1] = at[1].chance + at[2].chance;
        out[2] = at[2].chance, out[3] = r_all(0);
    } else {
        const reals forward = weight[1] * at[0].ratio, backward = weight[2] * at[1].ratio;
        const reals both = weight[3] * (at[2].ratio * boost), boosted = at[2].chance * boost;
        const reals along[2] = {boost * forward + both, boost * backward + both};
        const reals any = forward + backward + both;
        out[2] = at[2].chance * weight[0] + boosted * any;
        out[0] = at[0].chance * (weight[0] + backward + along[0]) + out[2];
        out[1] = at[1].chance * (weight[0] + forward + along[1]) + out[2];
        out[3] = at[0].chance * along[0] + at[1].chance * along[1] + boosted * (any + both);
    }
}

/* The log-likelihood's derivatives by one layer's two etas, its rho and its w. */
LSM_INLINE TARGET void R(differentiate)(R(layer) layer, const R(outcome) *at, const R(bond) *bond,
                                        const reals ties[2], int form, reals partials[4])
{
    reals mean[4];
    R(expect)(at, layer.boost, bond, form, mean);
    partials[0] = ties[0] - mean[0];
    partials[1] = ties[1] - mean[1];
    partials[2] = ties[0] * ties[1] - mean[2];
    partials[3] = -mean[3];
    if (BONDED && !DIRECTED)
        partials[3] += ties[0] * bond->weight[1];
    if (BONDED && DIRECTED)
        for (int way = 0; way < 2; way++)
            partials[3] += ties[way] * (bond->weight[1 + way] + bond->weight[3]);
    if (PARTIAL) {
        R(expect)(at + 3, layer.boost, bond, form, mean);
        partials[0] += mean[0], partials[1] += mean[1], partials[3] += mean[3];
        partials[2] += ties[1] * mean[0] + ties[0] * mean[1];
    }
}

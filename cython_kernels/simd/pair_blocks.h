/* The likelihood of coupled pairs in double precision, from blocks of their log-odds. */

typedef struct {
    PATH(layer_double) core;
    doubles odds[LSM_COLUMNS], backward_sign, factor[4];
    doubles reciprocity_sum, strength_sum;
} PATH(block_layer);

LSM_INLINE TARGET double PATH(double_sum)(doubles x)
{
    double lanes[sizeof x / sizeof(double)], sum = 0;
    memcpy(lanes, &x, sizeof x);
    for (ptrdiff_t lane = 0; lane < D_WIDTH; lane++)
        sum += lanes[lane];
    return sum;
}

LSM_INLINE TARGET PATH(block_layer) *PATH(open_block)(const lsm_coupling *coupling,
                                                      doubles shares[4])
{
    PATH(block_layer) *layers = coupling->scratch;
    for (int s = 0; s < 4; s++)
        shares[s] = d_all(coupling->shares[s]);
    for (ptrdiff_t k = 0; k < coupling->n_layers; k++) {
        layers[k].core.mutual = d_all(coupling->links[k].mutual);
        layers[k].core.boost = d_all(coupling->links[k].boost);
        layers[k].reciprocity_sum = layers[k].strength_sum = d_all(0.0);
    }
    return layers;
}

/* Weighs the layers of the pairs from j on, and settles their bonds. Their log-likelihood is what
 * is added to linear, plus the logarithm of the result, which lies between 1 and 2. */
LSM_INLINE TARGET doubles PATH(weigh_pairs)(const lsm_coupling *coupling, const lsm_pairs *pairs,
                                            ptrdiff_t j, const doubles shares[4], int n_states,
                                            PATH(bond_double) *bond, doubles *linear)
{
    static const double places[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    PATH(block_layer) *layers = coupling->scratch;
    doubles counted, product = d_all(1.0), exponent = d_all(0.0);

    memcpy(&counted, places, sizeof counted);
    counted = d_min(counted + (double)(j + 1 - pairs->begin), (double)(pairs->end - j) - counted);
    counted = d_max(d_min(counted, d_all(1.0)), d_all(0.0));
    PATH(open_double)(bond, shares, n_states);
    for (ptrdiff_t k = 0; k < coupling->n_layers; k++) {
        if (pairs->active[k]) {
            const ptrdiff_t at = k * pairs->stride + j;
            PATH(block_layer) *layer = layers + k;
            doubles eta[2] = {D_AT(pairs->forward + at), d_all(0.0)}, odds[2];
            doubles sign[2] = {counted * d_signs(pairs->forward_signs + at),
                               counted * d_signs(pairs->backward_signs + at)};
            if (n_states == 2)
                sign[0] += sign[1], sign[1] = d_all(0.0);
            else
                eta[1] = D_AT(pairs->backward + at);
            EACH_COLUMN(u) odds[u] = d_min(eta[u], d_all(100.0));
            /* Past that limit a tie is certain, and what is cut off is simply linear. */
            EACH_COLUMN(u) *linear -= sign[u] * sign[u] * (eta[u] - odds[u]);
            PATH(exp)(odds);
            PATH(weigh_double)(&layer->core, bond, odds[0], odds[1], sign[0], sign[1], n_states,
                               n_states != 2 && coupling->partial, layer->factor);
            EACH_COLUMN(u) layer->odds[u] = odds[u], *linear += layer->core.ties[u] * eta[u];
            layer->backward_sign = sign[1];
            *linear += coupling->links[k].reciprocity * layer->core.ties[0] * layer->core.ties[1];
            product = PATH(split_double)(product * layer->factor[0], &exponent);
        }
        if (coupling->links[k].fold)
            PATH(fold_bond_double)(bond, n_states);
    }
    product *= PATH(settle_double)(bond, n_states, coupling->folds);
    product = PATH(split_double)(product, &exponent);
    *linear += LSM_LN2 * (exponent + bond->exponent[0]);
    return product;
}

LSM_INLINE TARGET double PATH(pair_likelihood_in)(const lsm_coupling *coupling,
                                                  const lsm_pairs *pairs, const double *weights,
                                                  const lsm_predictor *slopes, int n_states)
{
    doubles shares[4], surplus[4], slope[4];
    doubles linear = d_all(0.0), product = d_all(1.0), exponent = d_all(0.0);
    PATH(block_layer) *layers = PATH(open_block)(coupling, shares);
    PATH(bond_double) bond;

    EACH_STATE(s) surplus[s] = d_all(0.0);
    for (ptrdiff_t j = pairs->begin - pairs->begin % D_WIDTH; j < pairs->end; j += D_WIDTH) {
        const doubles weight = weights ? D_AT(weights + j) : d_all(1.0);
        doubles own = d_all(0.0);
        const doubles rest = PATH(weigh_pairs)(coupling, pairs, j, shares, n_states, &bond, &own);
        if (weights)
            own += PATH(log1p)(rest - 1.0);
        else
            product = PATH(split_double)(product * rest, &exponent);
        linear += weight * own;
        if (!slopes)
            continue;
        EACH_STATE(s) surplus[s] += weight * (bond.weight[s] - shares[s]);
        for (ptrdiff_t k = 0; k < coupling->n_layers; k++) {
            if (!pairs->active[k])
                continue;
            PATH(differentiate_double)(&layers[k].core, &bond, n_states,
                                       n_states != 2 && coupling->partial, slope);
            D_AT(pairs->forward + k * pairs->stride + j) = weight * slope[0];
            if (n_states != 2)
                D_AT(pairs->backward + k * pairs->stride + j) = weight * slope[1];
            layers[k].reciprocity_sum += weight * slope[2];
            layers[k].strength_sum += weight * slope[3];
        }
    }
    if (slopes) {
        EACH_STATE(s) slopes->bond_shares[s] += PATH(double_sum)(surplus[s]);
        for (ptrdiff_t k = 0; k < coupling->n_layers; k++) {
            slopes->reciprocity[k] += PATH(double_sum)(layers[k].reciprocity_sum);
            slopes->bond_strength[k] += PATH(double_sum)(layers[k].strength_sum);
        }
    }
    return -PATH(fold)(-linear - LSM_LN2 * exponent, product);
}

/* With slopes, it also adds to the coupling's, and replaces each eta by the derivative by it.
 * With weights, each pair counts that many times. */
static TARGET double PATH(pair_likelihood)(const lsm_coupling *coupling_at,
                                           const lsm_pairs *pairs_at, const double *weights,
                                           const lsm_predictor *slopes)
{
    const lsm_coupling coupling = *coupling_at;
    const lsm_pairs pairs = *pairs_at;
    if (coupling.n_states == 1)
        return PATH(pair_likelihood_in)(&coupling, &pairs, weights, slopes, 1);
    if (coupling.n_states == 2)
        return PATH(pair_likelihood_in)(&coupling, &pairs, weights, slopes, 2);
    return PATH(pair_likelihood_in)(&coupling, &pairs, weights, slopes, 4);
}

/* What the rest of the pair adds to the forward log-odds in one layer. */
LSM_INLINE TARGET doubles PATH(evidence)(const PATH(block_layer) *layer,
                                         const PATH(bond_double) *bond, int n_states)
{
    const doubles boost = layer->core.boost, mutual = layer->core.mutual;
    const doubles odds[3] = {layer->odds[0], layer->odds[1],
                             layer->odds[0] * layer->odds[1] * mutual};
    /* The weights of the backward outcomes that what was observed allows. */
    const doubles absent = 1.0 - layer->core.ties[1];
    const doubles present = (1.0 + d_min(layer->backward_sign, d_all(0.0))) * odds[1];
    doubles total[4], tie = d_all(0.0), no_tie = d_all(0.0), exponent = d_all(0.0);

    PATH(totals_double)(odds, boost, n_states, total);
    EACH_STATE(s) {
        doubles others = total[s], back = n_states == 2 ? d_all(0.0) : d_all(1.0);
        if (s)
            others *= layer->factor[s];
        others = bond->weight[s] / others, back *= present;
        if (s & 2)
            back *= boost;
        no_tie += others * (absent + back);
        if (s & 1)
            others *= boost;
        tie += others * (absent + back * mutual);
    }
    tie = PATH(split_double)(tie / no_tie, &exponent);
    return LSM_LN2 * exponent + PATH(log1p)(tie - 1.0);
}

LSM_INLINE TARGET void PATH(pair_conditionals_in)(const lsm_coupling *coupling,
                                                  const lsm_pairs *pairs, double *bonds,
                                                  int n_states)
{
    doubles shares[4], linear = d_all(0.0);
    PATH(block_layer) *layers = PATH(open_block)(coupling, shares);
    PATH(bond_double) bond;
    for (ptrdiff_t j = pairs->begin - pairs->begin % D_WIDTH; j < pairs->end; j += D_WIDTH) {
        PATH(weigh_pairs)(coupling, pairs, j, shares, n_states, &bond, &linear);
        for (ptrdiff_t k = 0; k < coupling->n_layers; k++)
            D_AT(pairs->forward + k * pairs->stride + j)
                += PATH(evidence)(layers + k, &bond, n_states);
        D_AT(bonds + j) = d_all(0.0);
        EACH_STATE(s) if (s & 1) D_AT(bonds + j) += bond.weight[s];
    }
}

/* Makes each forward log-odds conditional on the other dyads of its pair, and writes the chance
 * of a forward bond given them all. Every layer must be active. */
static TARGET void PATH(pair_conditionals)(const lsm_coupling *coupling_at,
                                           const lsm_pairs *pairs_at, double *bonds)
{
    const lsm_coupling coupling = *coupling_at;
    const lsm_pairs pairs = *pairs_at;
    if (coupling.n_states == 1)
        PATH(pair_conditionals_in)(&coupling, &pairs, bonds, 1);
    else if (coupling.n_states == 2)
        PATH(pair_conditionals_in)(&coupling, &pairs, bonds, 2);
    else
        PATH(pair_conditionals_in)(&coupling, &pairs, bonds, 4);
}

/* The likelihood of pairs in double precision, from blocks of their log-odds. */

typedef struct {
    PATH(layer_double) core;
    PATH(outcome_double) outcomes[6];
    doubles odds[2], ties[2], backward_sign, factor[4];
    doubles reciprocity_sum, strength_sum;
} PATH(block_layer);

LSM_INLINE TARGET PATH(block_layer) *PATH(open_block)(const lsm_coupling *coupling,
                                                      doubles shares[4])
{
    PATH(block_layer) *layers = coupling->scratch;
    for (int s = 0; s < 4; s++)
        shares[s] = d_all(coupling->shares[s]);
    for (ptrdiff_t k = 0; k < coupling->n_layers; k++) {
        layers[k].core.mutual = d_all(coupling->layers[k].mutual);
        layers[k].core.boost = d_all(coupling->layers[k].boost);
        layers[k].reciprocity_sum = layers[k].strength_sum = d_all(0.0);
    }
    return layers;
}

/* Weighs the layers of the pairs from j on, and settles their bonds. Their log-likelihood is what
 * is added to linear, plus the logarithm of the result, which lies between 1 and 2. Only
 * with ``keeps`` is each layer's working left in the scratch. */
LSM_INLINE TARGET doubles PATH(weigh_pairs)(const lsm_coupling *coupling, const lsm_pairs *pairs,
                                            ptrdiff_t j, const doubles shares[4], int form,
                                            int keeps, PATH(bond_double) *bond, doubles *linear)
{
    PATH(block_layer) *layers = coupling->scratch;
    const doubles counted = PATH(within)(pairs, j);
    doubles product = d_all(1.0), exponent = d_all(0.0);

    PATH(open_double)(bond, shares, form, 1);
    for (ptrdiff_t k = 0; k < coupling->n_layers; k++) {
        if (pairs->active[k]) {
            const ptrdiff_t at = k * pairs->stride + j;
            PATH(block_layer) *layer = layers + k;
            doubles eta[2] = {D_AT(pairs->forward + at), d_all(0.0)}, seen[2], factor[4];
            doubles sum = d_all(0.0);
            PATH(outcome_double) outcomes[6];
            doubles odds[2] = {d_all(0.0), d_all(0.0)}, ties[2] = {d_all(0.0), d_all(0.0)};
            doubles sign[2] = {counted * d_signs(pairs->forward_signs + at),
                               counted * d_signs(pairs->backward_signs + at)};
            if (!DIRECTED)
                sign[0] += sign[1], sign[1] = d_all(0.0);
            else
                eta[1] = D_AT(pairs->backward + at);
            EACH_WAY(u) odds[u] = d_min(eta[u], d_all(100.0)), seen[u] = sign[u] * sign[u];
            /* Past that limit a tie is certain, and what is cut off is simply linear. */
            EACH_WAY(u) ties[u] = d_max(sign[u], d_all(0.0));
            EACH_WAY(u) sum += ties[u] * eta[u] - seen[u] * (eta[u] - odds[u]);
            if (DIRECTED)
                PATH(exp)(odds);
            else
                odds[0] = PATH(exp_double)(odds[0]);
            EACH_COLUMN(u) if (keeps)
                layer->odds[u] = odds[u], layer->ties[u] = ties[u];
            EACH_WAY(u) if (!PARTIAL)
                odds[u] *= seen[u];
            PATH(weigh_double)(layer->core, keeps ? layer->outcomes : outcomes, bond, odds[0], odds[1],
                               ties, seen, form, factor);
            EACH_STATE(s) if (keeps)
                layer->factor[s] = factor[s], layer->backward_sign = sign[1];
            if (DIRECTED)
                sum += coupling->layers[k].reciprocity * ties[0] * ties[1];
            *linear += sum, product = PATH(split_double)(product * factor[0], &exponent);
        }
        if (coupling->layers[k].fold)
            PATH(fold_bond_double)(bond, form);
    }
    product *= PATH(settle_double)(bond, form, coupling->folds);
    product = PATH(split_double)(product, &exponent);
    *linear += LSM_LN2 * (exponent + bond->exponent[0]);
    return product;
}

LSM_INLINE TARGET double PATH(pair_likelihood_in)(const lsm_coupling *coupling,
                                                  const lsm_pairs *pairs, const double *weights,
                                                  const lsm_predictor *gradient, int form)
{
    doubles shares[4], surplus[4], partials[4];
    doubles linear = d_all(0.0), product = d_all(1.0), exponent = d_all(0.0);
    PATH(block_layer) *layers = PATH(open_block)(coupling, shares);
    PATH(bond_double) bond;

    EACH_STATE(s) surplus[s] = d_all(0.0);
    for (ptrdiff_t j = pairs->begin - pairs->begin % D_WIDTH; j < pairs->end; j += D_WIDTH) {
        const doubles weight = weights ? D_AT(weights + j) : d_all(1.0);
        doubles own = d_all(0.0);
        const doubles rest = PATH(weigh_pairs)(coupling, pairs, j, shares, form, !!gradient, &bond,
                                               &own);
        if (weights)
            own += PATH(log1p_double)(rest - 1.0);
        else
            product = PATH(split_double)(product * rest, &exponent);
        linear += weight * own;
        if (!gradient)
            continue;
        EACH_STATE(s) surplus[s] += weight * (bond.weight[s] - shares[s]);
        for (ptrdiff_t k = 0; k < coupling->n_layers; k++) {
            if (!pairs->active[k])
                continue;
            PATH(differentiate_double)(layers[k].core, layers[k].outcomes, &bond, layers[k].ties,
                                       form, partials);
            D_AT(pairs->forward + k * pairs->stride + j) = weight * partials[0];
            if (DIRECTED)
                D_AT(pairs->backward + k * pairs->stride + j) = weight * partials[1];
            layers[k].reciprocity_sum += weight * partials[2];
            layers[k].strength_sum += weight * partials[3];
        }
    }
    if (gradient) {
        EACH_STATE(s) gradient->bond_shares[s] += PATH(double_sum)(surplus[s]);
        for (ptrdiff_t k = 0; k < coupling->n_layers; k++) {
            gradient->reciprocity[k] += PATH(double_sum)(layers[k].reciprocity_sum);
            gradient->bond_strength[k] += PATH(double_sum)(layers[k].strength_sum);
        }
    }
    return -PATH(fold)(-linear - LSM_LN2 * exponent, product);
}

/* With a gradient, it also adds to the coupling's, and replaces each eta by the derivative by it.
 * With weights, each pair counts that many times. */
static TARGET double PATH(pair_likelihood)(const lsm_coupling *coupling_at,
                                           const lsm_pairs *pairs_at, const double *weights,
                                           const lsm_predictor *gradient)
{
    const lsm_coupling coupling = *coupling_at;
    const lsm_pairs pairs = *pairs_at;
    if (!gradient && !weights) {
        const double value = PATH(pair_value)(&coupling, &pairs);
        if (!isnan(value))
            return value;
    }
    if (!gradient)
        return IN_ITS_FORM(coupling.form, PATH(pair_likelihood_in), &coupling, &pairs, weights, NULL);
    return IN_ITS_FORM(coupling.form, PATH(pair_likelihood_in), &coupling, &pairs, weights, gradient);
}

/* What the rest of the pair adds to the forward log-odds in one layer. */
LSM_INLINE TARGET doubles PATH(evidence)(const PATH(block_layer) *layer,
                                         const PATH(bond_double) *bond, int form)
{
    const doubles boost = layer->core.boost, mutual = layer->core.mutual;
    const doubles *odds = layer->odds;
    /* The weights of the backward outcomes that what was observed allows. */
    const doubles absent = 1.0 - layer->ties[1];
    const doubles present = (1.0 + d_min(layer->backward_sign, d_all(0.0))) * odds[1];
    doubles total[4], tie = d_all(0.0), no_tie = d_all(0.0), exponent = d_all(0.0);

    PATH(totals_double)(odds[0], odds[1], odds[0] * odds[1] * mutual, boost, form, total);
    EACH_STATE(s) {
        doubles others = total[s], back = d_all(DIRECTED ? 1.0 : 0.0);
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
    return LSM_LN2 * exponent + PATH(log1p_double)(tie - 1.0);
}

LSM_INLINE TARGET void PATH(pair_conditionals_in)(const lsm_coupling *coupling,
                                                  const lsm_pairs *pairs, double *bonds,
                                                  int form)
{
    doubles shares[4], linear = d_all(0.0);
    PATH(block_layer) *layers = PATH(open_block)(coupling, shares);
    PATH(bond_double) bond;
    for (ptrdiff_t j = pairs->begin - pairs->begin % D_WIDTH; j < pairs->end; j += D_WIDTH) {
        PATH(weigh_pairs)(coupling, pairs, j, shares, form, 1, &bond, &linear);
        for (ptrdiff_t k = 0; k < coupling->n_layers; k++)
            D_AT(pairs->forward + k * pairs->stride + j)
                += PATH(evidence)(layers + k, &bond, form);
        EACH_STATE(s) D_AT(bonds + s * pairs->stride + j) = bond.weight[s];
    }
}

/* Makes each forward log-odds conditional on the other dyads of its pair, and writes the
 * [state][stride] chances of its bond given them all. Every layer must be active. */
static TARGET void PATH(pair_conditionals)(const lsm_coupling *coupling_at,
                                           const lsm_pairs *pairs_at, double *bonds)
{
    const lsm_coupling coupling = *coupling_at;
    const lsm_pairs pairs = *pairs_at;
    IN_ITS_FORM(coupling.form, PATH(pair_conditionals_in), &coupling, &pairs, bonds);
}

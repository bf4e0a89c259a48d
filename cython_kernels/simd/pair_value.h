/* The log-likelihood of a row of pairs, when nothing else is wanted of them.
 *
 * Each state's chance is one product over the layers divided by another, so a layer needs neither a
 * division nor a rescaling. The steps are taken for a run of vectors at a time, in short loops
 * whose turns overlap.
 */

#define RUN 12 /* vectors; a layer's scratch has room for their odds */

/* 1 in the lanes, from j on, that lie within the range of the pairs, and else 0. */
LSM_INLINE TARGET doubles PATH(within)(const lsm_pairs *pairs, ptrdiff_t j)
{
    static const double places[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    doubles counted;
    memcpy(&counted, places, sizeof counted);
    counted = d_min(counted + (double)(j + 1 - pairs->begin), (double)(pairs->end - j) - counted);
    return d_max(d_min(counted, d_all(1.0)), d_all(0.0));
}

/* Fills the scratch with odds, as [layer][vector][direction]. Returns the highest log-odds. */
LSM_INLINE TARGET doubles PATH(run_odds)(const lsm_coupling *coupling, const lsm_pairs *pairs,
                                         ptrdiff_t first, ptrdiff_t size, int form)
{
    doubles highest = d_all(0.0);
    for (ptrdiff_t k = 0; k < coupling->n_layers; k++) {
        const ptrdiff_t at = k * pairs->stride + first;
        doubles *out = (doubles *)coupling->scratch + 2 * RUN * k;
        for (ptrdiff_t v = 0; pairs->active[k] && v < size; v++) {
            doubles odds[2] = {D_AT(pairs->forward + at + v * D_WIDTH)};
            if (DIRECTED)
                odds[1] = D_AT(pairs->backward + at + v * D_WIDTH);
            EACH_WAY(way) highest = d_max(highest, odds[way]);
            if (DIRECTED)
                PATH(exp)(odds);
            else
                odds[0] = PATH(exp_double)(odds[0]);
            EACH_WAY(way) out[2 * v + way] = odds[way];
        }
    }
    return highest;
}

/* For each state, the weight of what was observed, but for the factor whose logarithm is returned,
 * and the total weight. */
LSM_INLINE TARGET doubles PATH(multiply_layers)(const lsm_coupling *coupling,
                                                const lsm_pairs *pairs, ptrdiff_t j,
                                                const doubles *all_odds, int form, doubles above[4],
                                                doubles below[4])
{
    doubles linear = d_all(0.0), own_above[4], own_below[4];
    EACH_STATE(s) own_above[s] = own_below[s] = d_all(1.0);
    for (ptrdiff_t k = 0, at = j; k < coupling->n_layers; k++, at += pairs->stride) {
        if (!pairs->active[k])
            continue;
        const lsm_layer_coupling *layer = coupling->layers + k;
        const doubles boost = d_all(layer->boost);
        doubles seen[2] = {d_signs(pairs->forward_signs + at), d_signs(pairs->backward_signs + at)};
        doubles odds[2] = {d_all(0.0), d_all(0.0)}, ties[2], gains[2], total[4];
        if (!DIRECTED)
            seen[0] += seen[1];
        EACH_WAY(way) ties[way] = d_max(seen[way], d_all(0.0)), seen[way] *= seen[way];
        EACH_WAY(way) odds[way] = all_odds[2 * RUN * k + way];
        doubles own = ties[0] * D_AT(pairs->forward + at);
        if (DIRECTED)
            own += ties[1] * (D_AT(pairs->backward + at) + layer->reciprocity * ties[0]);
        linear += own;
        if (PARTIAL) {
            const double gain = layer->mutual - 1;
            PATH(totals_double)(odds[0] * (1 - seen[0]) * (seen[1] + ties[1] * gain),
                                odds[1] * (1 - seen[1]) * (seen[0] + ties[0] * gain), d_all(0.0),
                                boost, form, total);
            EACH_STATE(s) own_above[s] *= total[s];
            seen[0] = seen[1] = d_max(seen[0], seen[1]);
        }
        EACH_WAY(way) odds[way] *= seen[way], gains[way] = (1 - ties[way]) + ties[way] * boost;
        PATH(totals_double)(odds[0], odds[1], odds[0] * odds[1] * layer->mutual, boost, form, total);
        EACH_STATE(s) own_below[s] *= total[s];
        EACH_BOND(s) if (s < 3 || PARTIAL)
            own_above[s] *= s == 3 ? gains[0] * gains[1] : gains[s - 1];
    }
    if (DIRECTED && BONDED && !PARTIAL)
        own_above[3] = own_above[1] * own_above[2];
    EACH_STATE(s) above[s] = own_above[s], below[s] = own_below[s];
    return linear;
}

LSM_INLINE TARGET double PATH(pair_value_in)(const lsm_coupling *coupling, const lsm_pairs *pairs,
                                             int form)
{
    doubles linear = d_all(0.0), product = d_all(1.0), exponent = d_all(0.0), highest = d_all(0.0);
    doubles sums[RUN], above[RUN][4], below[RUN][4];
    for (ptrdiff_t first = pairs->begin - pairs->begin % D_WIDTH; first < pairs->end;
         first += RUN * D_WIDTH) {
        const ptrdiff_t size = LSM_MIN(RUN, (pairs->end - first + D_WIDTH - 1) / D_WIDTH);
        highest = d_max(highest, PATH(run_odds)(coupling, pairs, first, size, form));
        for (ptrdiff_t v = 0; v < size; v++)
            sums[v] = PATH(multiply_layers)(coupling, pairs, first + v * D_WIDTH,
                                            (doubles *)coupling->scratch + 2 * v, form, above[v],
                                            below[v]);
        for (ptrdiff_t v = 0; v < size; v++) {
            const doubles counted = PATH(within)(pairs, first + v * D_WIDTH);
            doubles chance = d_all(0.0), largest = d_all(0.0);
            EACH_STATE(s) chance += (BONDED ? coupling->shares[s] : 1.0) * above[v][s] / below[v][s];
            EACH_STATE(s) largest += above[v][s] + below[v][s];
            /* Odds that overflow can make this NaN, and x86 then keeps the second argument. */
            highest = d_max(1e-250 * largest, highest), linear += counted * sums[v];
            product = PATH(split_double)(product * (counted * chance + (1 - counted)), &exponent);
        }
    }
    if (PATH(double_sum)(d_max(highest - 100.0, d_all(0.0))))
        return NAN;
    return -PATH(fold)(-linear - LSM_LN2 * exponent, product);
}

/* NaN if some odds, or a product of them, are too large for this way. */
LSM_APART TARGET double PATH(pair_value)(const lsm_coupling *coupling, const lsm_pairs *pairs)
{
    return IN_ITS_FORM(coupling->form, PATH(pair_value_in), coupling, pairs);
}

#undef RUN

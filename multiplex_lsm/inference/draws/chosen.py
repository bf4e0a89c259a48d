"""The log-odds of chosen dyads in each draw, without going through them all."""

from collections.abc import Iterator

import numpy as np

from ..._kernels import Model, aligned_zeros, condition
from ...model.blocks import Arrays
from ...model.neighbours import dyads_above
from ...model.posterior import Posterior
from ...support.types import Floats, Ints
from ..likelihood.dense import cpu_path, is_partial, pair_signs


def cost(posterior: Posterior) -> int:
    """Return how many log-odds one dyad needs."""
    return 2 * posterior.layout.n_layers if posterior.coupled else 1


def dyad_log_odds(
    posterior: Posterior, named: Arrays, layer: int, pairs: Ints, given_pair: bool = True
) -> Floats:
    """Return these dyads' (draw, pair) log-odds, from (draw, ...) quantities."""
    if not posterior.coupled:
        return posterior.tie_log_odds(named, layer, *pairs.T)
    return conditioned(posterior, named, pairs, given_pair)[0][:, layer]


def conditioned(
    posterior: Posterior, named: Arrays, pairs: Ints, given_pair: bool = True
) -> tuple[Floats, Floats]:
    """Return the (draw, K, pair) log-odds given the rest of each pair, and the (draw, state, pair)
    chances of its bond's states. What a pair's other dyads say allows for any caps."""
    lifts = given_pair and posterior.has_thresholds and not posterior.applies_caps
    signs = pair_signs(posterior.observed, pairs)
    signs *= given_pair
    etas = aligned_zeros((len(named["beta"]), *signs.shape), np.float64)
    for way, ends in enumerate([pairs.T, pairs.T[::-1]][: 1 + posterior.observed.directed]):
        for layer in range(posterior.layout.n_layers):
            etas[:, way, layer, : len(pairs)] = posterior.tie_log_odds(named, layer, *ends)
        if lifts:
            etas[:, way, :, : len(pairs)] -= named["thresholds"][:, :, ends[0]]
    coupling = map(np.ascontiguousarray, posterior.coupling(named))
    model = Model(posterior, cpu_path())
    partial = is_partial(posterior, *signs)
    bonds = condition(model, partial, etas, signs, *coupling)
    if lifts:
        etas[:, 0, :, : len(pairs)] += named["thresholds"][:, :, pairs[:, 0]]
    return etas[:, 0, :, : len(pairs)], bonds[:, : posterior.n_states, : len(pairs)]


def bond_states(posterior: Posterior, named: Arrays, pairs: Ints) -> Floats:
    if posterior.n_states == 1:
        return np.ones((len(named["beta"]), 1, len(pairs)))
    return conditioned(posterior, named, pairs)[1]


def weight_log_density(posterior: Posterior, named: Arrays, layer: int, pairs: Ints) -> Floats:
    """Return the (draw, pair) log densities of the observed weights, with 0 wherever the model has
    none."""
    term = posterior.measured.get(layer)
    weights = posterior.observed.weights_of(layer, pairs)
    known = ~np.isnan(weights)
    densities = np.zeros((len(named["beta"]), len(pairs)))
    if term and known.any():
        eta = posterior.log_odds(named, layer, *pairs[known].T)
        densities[:, known] = term.log_density(named, layer, pairs[known], eta, weights[known])
    return densities


def dyads_reaching(posterior: Posterior, values: Floats, layer: int, bar: float) -> Iterator[Ints]:
    """Yield blocks of dyads that include every one whose plain log-odds, at these values, are above
    the bar."""
    model, at = Model(posterior, cpu_path()), posterior.layout
    if layer in posterior.rates:
        return posterior.observed.possible()
    model.set(posterior.uncapped(values))
    bar -= posterior.ceilings(model.predictor.coefficients)[layer]
    bar -= sum(x.highest(at.unpack(values), layer) for x in posterior.terms if x.is_of_pairs)
    rows, columns = model.predictor.by_node[layer - 2 * at.n_layers :: at.n_layers]
    positions = posterior.geometry.map(at.unpack(values), layer)
    beta = model.predictor.beta[layer]
    return dyads_above(posterior.observed, positions, rows, columns, beta, bar)

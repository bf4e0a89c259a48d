"""The log-odds of chosen dyads in each draw, without going through them all."""

from collections.abc import Iterator

import numpy as np

from ..._kernels import Model, aligned_zeros, condition
from ...model.blocks import Arrays
from ...model.neighbours import dyads_above
from ...model.pairs import Links
from ...model.posterior import Posterior
from ...model.predictor import log_odds
from ...support.types import Floats, Ints
from ..packing import cpu_path, is_partial, pair_signs


def cost(posterior: Posterior) -> int:
    """How many log-odds one dyad needs."""
    return 2 * posterior.layout.n_layers if posterior.pairing.coupled else 1


def dyad_log_odds(
    posterior: Posterior, named: Arrays, layer: int, pairs: Ints, given_pair: bool = True
) -> Floats:
    """(draw, pair), from (draw, ...) quantities."""
    if not posterior.pairing.coupled:
        return posterior.tie_log_odds(named, layer, *pairs.T)
    return conditioned(posterior, named, pairs, given_pair)[0][:, layer]


def conditioned(
    posterior: Posterior, named: Arrays, pairs: Ints, given_pair: bool = True
) -> tuple[Floats, Floats]:
    """(draw, K, pair) log-odds given the rest of each pair, and (draw, pair) chances of a bond."""
    signs, pairing = pair_signs(posterior.observed, pairs), posterior.pairing
    signs *= given_pair
    etas = aligned_zeros((len(named["beta"]), *signs.shape), np.float64)
    for way, ends in enumerate([pairs.T, pairs.T[::-1]][: 1 + posterior.observed.directed]):
        for layer in range(posterior.layout.n_layers):
            etas[:, way, layer, : len(pairs)] = posterior.tie_log_odds(named, layer, *ends)
    links = map(np.ascontiguousarray, Links.of(named))
    partial = is_partial(pairing, *signs)
    bonds = condition(cpu_path(), pairing.n_states, partial, etas, signs, *links)
    return etas[:, 0, :, : len(pairs)], bonds[:, : len(pairs)]


def weight_log_density(posterior: Posterior, named: Arrays, layer: int, pairs: Ints) -> Floats:
    """(draw, pair) for the observed weights, with 0 wherever the model has none."""
    term, weights = posterior.weights, posterior.observed.weights_of(layer, pairs)
    known, densities = ~np.isnan(weights), np.zeros((len(named["beta"]), len(pairs)))
    if term and layer in term.families and known.any():
        given = term.given(named, layer, log_odds(posterior.terms, named, layer, *pairs[known].T))
        densities[:, known] = term.families[layer].log_density(given, weights[known])
    return densities


def dyads_reaching(posterior: Posterior, values: Floats, layer: int, bar: float) -> Iterator[Ints]:
    """Blocks of dyads that include all whose plain log-odds, at these values, top the bar."""
    model, n = Model(posterior, cpu_path()), posterior.layout.n_nodes
    model.set(values)
    at = model.predictor.arrays
    for weight, covariate in zip(at["coefficients"][layer], posterior.edge_covariates, strict=True):
        bar -= max(-weight * limit for limit in covariate.limits)
    parts = at["rows"][layer, :n], at["columns"][layer, :n], at["beta"][layer]
    positions = posterior.layout.positions_of(values)
    return dyads_above(positions, *parts, bar, posterior.observed.directed)

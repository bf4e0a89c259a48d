"""What the model expects of some dyads in each draw, as their covariates are changed."""

from collections.abc import Callable, Sequence

import numpy as np

from ...model.blocks import Arrays
from ...model.coupling import average, negative_only
from ...model.dyad_samples import DyadSample
from ...model.dyads import BLOCK_SIZE, distinct, key_pairs, pair_keys
from ...model.posterior import Posterior
from ...support.types import Floats
from .alignment import spaced
from .chosen import bond_states

OUTCOMES = ("tie", "weight", "rate")
BOND_DRAWS = 24
# From (covariate, direction, pair) changes to (draw, direction, pair) expectations.
Expectation = Callable[[Floats], Floats]


def layers_with(posterior: Posterior, outcome: str) -> list[int]:
    """Return the observed layers in which the model explains this outcome."""
    observed = np.flatnonzero(posterior.observed.n_observed).tolist()
    if outcome == "tie":
        return [k for k in observed if k not in posterior.constant_ties]
    return [k for k in observed if k in posterior.measured]


def layers_led_by(posterior: Posterior, outcome: str) -> list[int]:
    """Return those of them whose coefficients are on this outcome's own scale."""
    layers = layers_with(posterior, outcome)
    return [k for k in layers if (k in posterior.rates) == (outcome == "rate")]


def likely_bonds(
    posterior: Posterior, draws: Floats, samples: Sequence[DyadSample]
) -> dict[int, Floats]:
    """Return, for each sample's layer, by what (state, pair) factors the data raise the chances of
    its pairs' bonds. Unlike the chances themselves, those suit a draw with any shares of bonds."""
    if posterior.n_states == 1:
        return {}
    n = posterior.layout.n_nodes
    named = posterior.layout.unpack(spaced(draws[None], BOND_DRAWS))
    keys = [pair_keys(sample.pairs, n, directed=True) for sample in samples]
    known = distinct(np.concatenate(keys))
    n_blocks = -(-len(known) * BOND_DRAWS * posterior.layout.n_layers // BLOCK_SIZE)
    blocks = np.array_split(key_pairs(known, n), n_blocks)
    states = np.hstack([bond_states(posterior, named, pairs).mean(axis=0) for pairs in blocks])
    states /= posterior.coupling(named).shares[:, : len(states), None].mean(axis=0)
    return {x.layer: states[:, known.searchsorted(y)] for x, y in zip(samples, keys, strict=True)}


def expectation(
    posterior: Posterior,
    named: Arrays,
    sample: DyadSample,
    outcome: str,
    bonds: Floats | None = None,
) -> Expectation:
    """Return a function from changes in the covariates to the expected outcome. Positions, effects
    and earlier waves are held fixed. The pairs' bonds have the probabilities of any pair, times any
    factors from ``likely_bonds``."""
    if outcome == "weight":
        return _of_weights(posterior, named, sample)
    ties = _of_ties(posterior, named, sample, bonds)
    if outcome == "tie":
        return ties
    weights = _of_weights(posterior, named, sample)
    return lambda changes: ties(changes) * weights(changes)


def _of_ties(
    posterior: Posterior, named: Arrays, sample: DyadSample, bonds: Floats | None
) -> Expectation:
    """Return the probability of a tie, with the pair's bond and its other ties summed out."""
    coupling = posterior.coupling(named)
    n_states = posterior.n_states
    positive = posterior.observed.positive_of.get(sample.layer)
    layers = [sample.layer] if positive is None else [sample.layer, positive]
    predictors = {
        k: posterior.log_odds if k in posterior.rates else posterior.tie_log_odds for k in layers
    }
    etas = {
        k: np.stack([predictor(named, k, *way.T) for way in sample.ways], axis=1)
        for k, predictor in predictors.items()
    }
    states = coupling.shares[:, :n_states, None]
    if bonds is not None:
        states = states * bonds
        states /= states.sum(axis=1, keepdims=True)

    def chances(changes: Floats) -> Floats:
        by_state = []
        for k in layers:
            eta = etas[k]
            if k not in posterior.constant_ties:
                eta = eta + posterior.response(named, k, sample.pairs[:, 0], changes)
            if k in posterior.rates:
                flat = posterior.rates[k].log_odds_of_any(named, k, eta.reshape(len(eta), -1))
                eta = flat.reshape(eta.shape)
            by_state.append(coupling.by_state(k, eta, n_states))
        if positive is None:
            return average(by_state[0], states)
        return negative_only(by_state[0], by_state[1], states)

    return chances


def _of_weights(posterior: Posterior, named: Arrays, sample: DyadSample) -> Expectation:
    """Return the expected weight, given a tie."""
    k, dyads = sample.layer, np.vstack(sample.ways)
    means = posterior.measured[k].expectation(
        named, k, dyads, posterior.log_odds(named, k, *dyads.T)
    )
    return lambda changes: means(changes.reshape(len(changes), -1)).reshape(-1, *sample.sizes.shape)

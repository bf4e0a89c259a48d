"""How much of the variance of the log-odds, over a layer's dyads, each part of the model has."""

import numpy as np

from ..inference.draws.alignment import spaced
from ..model.blocks import Arrays
from ..model.posterior import Posterior
from ..support.types import Floats, Ints
from .result import Result

LOGISTIC_VARIANCE = np.pi**2 / 3
N_DRAWS = 200
# The first bounds the numbers over all layers and draws, and the second a layer's dyads.
MOST_NUMBERS, FEWEST_DYADS = 6_000_000, 2000
FIRST_PARTS = ("sender", "receiver", "sociality", "distance", "covariates")


def share_draws(result: Result) -> dict[str, Floats]:
    """Return each part's (draw, K) shares. A layer in which nothing was observed has NaN."""
    if "variance_shares" not in result.remembered:
        posterior, rng = result.posterior, np.random.default_rng(0)
        named = posterior.layout.unpack(spaced(result.require_draws()[None], N_DRAWS))
        layers = range(posterior.layout.n_layers)
        variances = dict[str, Floats]()
        for k in (k for k in layers if posterior.observed.n_observed[k]):
            for part, values in _variances(posterior, named, k, rng).items():
                variances.setdefault(part, np.zeros(named["beta"].shape))[:, k] = values
        total = np.where(posterior.observed.n_observed, sum(variances.values()), np.nan)
        parts = dict.fromkeys([*FIRST_PARTS, *sorted(variances, key="noise".__eq__)])
        result.remembered["variance_shares"] = {
            part: variances[part] / total for part in parts if part in variances
        }
    return dict(result.remembered["variance_shares"])


def typical_shares(result: Result) -> dict[str, Floats]:
    """Return each part's (K,) posterior medians, scaled to add up to 1. A mean would give a
    sizeable share to a part that only a few draws have, such as bonds that are not there."""
    medians = {part: np.median(x, axis=0) for part, x in share_draws(result).items()}
    return {part: x / sum(medians.values()) for part, x in medians.items()}


def _some_dyads(posterior: Posterior, layer: int, rng: np.random.Generator) -> Ints:
    observed = posterior.observed
    count = max(
        MOST_NUMBERS // (N_DRAWS * observed.n_layers), FEWEST_DYADS, 4 * observed.groups.count
    )
    if observed.n_observed[layer] <= count:
        return observed.listed(layer)
    return observed.sample(layer, count, rng)


def _variances(
    posterior: Posterior, named: Arrays, layer: int, rng: np.random.Generator
) -> dict[str, Floats | float]:
    pairs = _some_dyads(posterior, layer, rng)
    found = dict[str, Floats | float]()
    for term in posterior.terms:
        found |= term.variances(named, layer, pairs)
    has_ties = layer not in posterior.weights_alone
    noise = (
        LOGISTIC_VARIANCE if has_ties else _noise_of_weights(posterior, named, layer, pairs, rng)
    )
    return found | {"noise": noise}


def _noise_of_weights(
    posterior: Posterior, named: Arrays, layer: int, pairs: Ints, rng: np.random.Generator
) -> Floats:
    """Return the variance of the noise in a layer that has only weights. Where eta acts on weights
    alone, there is no logistic noise. In its place comes the scatter of simulated weights about
    their regression on eta, in units of eta."""
    term = posterior.measured[layer]
    eta = posterior.log_odds(named, layer, *pairs.T)
    weights = term.draw(named, layer, pairs, eta, rng)
    if layer in term.rates:
        is_any = rng.logistic(size=eta.shape) < term.log_odds_of_any(named, layer, eta)
        weights = np.log1p(weights * is_any)
    elif layer in term.log_linear:
        weights = np.log(weights)
    eta = eta - eta.mean(axis=1, keepdims=True)
    slopes = (eta * weights).mean(axis=1) / eta.var(axis=1)
    return np.asarray(weights.var(axis=1) / (slopes**2 + 1e-12) - eta.var(axis=1)).clip(0)

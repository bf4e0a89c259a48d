"""Starting values, and a first guess at the posterior's curvature."""

import numpy as np
from scipy.special import expit, logit

from .._types import Floats, Ints
from ..model.covariates import Covariate
from ..model.geodesics import mds_positions
from ..model.layout import Layout
from ..model.neighbours import sample_dyads
from ..model.observed import Observed
from ..model.posterior import Posterior

MAX_SMALL_DYADS = 300_000
MAX_REGRESSION_EDGES, MAX_REGRESSION_SOURCES = 5000, 300


def regression_data(
    observed: Observed, layer: int, others: Ints, weights: Floats, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """Pairs, ties and weights that stand for a layer, given a weighted sample of all pairs."""
    edges, n_edges = observed.edges[layer], observed.n_edges[layer]
    if n_edges > MAX_REGRESSION_EDGES:
        edges = edges[rng.choice(n_edges, MAX_REGRESSION_EDGES, replace=False)]
    absent = observed.lookup(layer, others) == 0
    weights = (
        weights[absent] * (observed.n_observed[layer] - n_edges) / (weights[absent].sum() or 1)
    )
    return (
        np.concatenate([edges, others[absent]]),
        np.repeat([1.0, 0.0], [len(edges), len(weights)]),
        np.concatenate([np.full(len(edges), n_edges / max(len(edges), 1)), weights]),
    )


def logistic_regression(distances: Floats, ties: Floats, weights: Floats) -> tuple[float, float]:
    """alpha and beta in logit P = alpha - beta * distance.

    A N(0, 5²) penalty keeps them finite for an empty, complete or separable layer.
    """
    design = np.stack([np.ones_like(distances), -distances])
    penalty = 1 / 25

    def loss(estimate: Floats) -> float:
        log_odds = estimate @ design
        losses = np.logaddexp(0, log_odds) - ties * log_odds
        return float((weights * losses).sum() + 0.5 * penalty * estimate @ estimate)

    estimate = np.array([logit(((weights * ties).sum() + 0.5) / (weights.sum() + 1)), 0.0])
    current = loss(estimate)
    for _ in range(30):
        p = expit(estimate @ design)
        gradient = design @ (weights * (ties - p)) - penalty * estimate
        information = (design * (weights * p * (1 - p))) @ design.T + penalty * np.eye(2)
        step = np.linalg.solve(information, gradient)
        if step @ gradient < 1e-4:
            break
        while (lowered := loss(estimate + step)) > current:
            step /= 2
        estimate, current = estimate + step, lowered
    return float(estimate[0]), float(estimate[1])


def is_large(posterior: Posterior) -> bool:
    """Below this size, the sampler's search is quick enough to start the optimiser from. Above
    it, the optimiser starts the sampler, whose steps are tiny until it is near a mode."""
    return posterior.layout.n_layers * posterior.layout.n_nodes**2 > MAX_SMALL_DYADS


def inside_bounds(posterior: Posterior, mode: Floats) -> Floats:
    """A mode may lie on a bound, which the sampler's coordinates put at infinity."""
    values = mode.copy()
    values[posterior.layout.effects] = values[posterior.layout.effects].clip(-0.98, 0.98)
    for prior in posterior.hierarchies:
        places = [*range(prior.first, prior.end), prior.mean]
        values[places] = np.where(values[places] > prior.lower, values[places], prior.lower + 1e-3)
    return np.where(posterior.free, values, posterior.fixed)


def starting_values(posterior: Posterior, rng: np.random.Generator) -> Floats:
    """Positions from geodesic distances, and alpha and beta from regressions on those."""
    at, observed = posterior.layout, posterior.observed
    paths = observed
    if is_large(posterior):  # sparse layers each fall into pieces, so go through all together
        paths = Observed.complete(False, [np.concatenate(observed.edges)], at.n_nodes)
    positions = mds_positions(paths, at.dim, rough=True)
    jitter = 0.1 * (positions.std() or 1) / at.n_nodes ** (1 / max(at.dim, 2))  # parts twins
    positions = positions + jitter * rng.standard_normal(positions.shape)
    positions /= positions.std()

    intercepts, slopes = np.zeros((2, at.n_layers))
    others = sample_dyads(positions, MAX_REGRESSION_SOURCES, rng)
    for layer in range(at.n_layers):
        pairs, ties, weights = regression_data(observed, layer, *others, rng)
        distances = ((positions[pairs[:, 0]] - positions[pairs[:, 1]]) ** 2).sum(axis=1)
        # In units of the edges' own length, which in a large network is far under the space's.
        unit = distances[ties == 1].mean() if ties.any() else 1
        intercepts[layer], slope = logistic_regression(distances / unit, ties, weights)
        slopes[layer] = slope / unit
    slopes = slopes.clip(0.05)

    values = np.zeros(at.size)
    squared_scale = slopes[posterior.reference_layer]
    values[at.positions] = positions.ravel() * np.sqrt(squared_scale)
    values[at.position_variance] = squared_scale
    values[at.beta] = slopes / squared_scale
    values[at.alpha] = intercepts.clip(posterior.alpha_bound + 0.1)
    if posterior.code.effects:
        _start_effects(posterior, values, intercepts)
    for covariate, prior in zip(posterior.covariates, posterior.hierarchies[2:], strict=True):
        if np.isfinite(prior.lower):
            values[prior.first] = prior.lower + 0.1 / max(np.sqrt(_mean_square(covariate, at)), 1)
    values = np.where(posterior.free, values, posterior.fixed)
    for prior in posterior.hierarchies:
        values[prior.mean] = values[prior.first : prior.end].mean()
    return values


def _start_effects(posterior: Posterior, values: Floats, intercepts: Floats) -> None:
    """Share each intercept out between alpha and effects that follow the degrees."""
    at, observed = posterior.layout, posterior.observed
    alpha = values[at.alpha] = np.abs(intercepts) + 1.5
    weight = posterior.code.effect_weight
    for name, letter in posterior.code.effects.items():
        incoming = name == "receiver"
        density = (observed.n_edges + 0.5) / (observed.n_observed + 1)
        expected = observed.opportunities(incoming) * density[:, None]
        surplus = np.log((observed.degrees(incoming) + 2) / (expected + 2))
        effects = (intercepts[:, None] + surplus / weight) / alpha[:, None]
        if letter == "C":
            effects = effects.mean(axis=0)
        at.effect_of(values, name)[:] = effects.clip(-0.9, 0.9)


def _mean_square(covariate: Covariate, at: Layout) -> float:
    """Over the dyads of some evenly spaced senders."""
    nodes = np.arange(at.n_nodes)
    senders = nodes[:: max(at.n_nodes // 30, 1), None]
    return float(
        np.mean([(covariate.at(k, senders, nodes) ** 2).mean() for k in range(at.n_layers)])
    )


def guess_masses(posterior: Posterior, values: Floats, bounded: bool = False) -> Floats:
    """The curvature's order of magnitude, in the coordinates of the Hamiltonian move.

    With ``bounded``, it is that of alpha, the coefficients and the effects themselves.
    A dyad's information is p (1 - p) times its squared slope, so sums follow edge counts.
    """
    at, observed = posterior.layout, posterior.observed
    alpha, beta = values[at.alpha], values[at.beta]
    degrees = observed.total_degrees()
    informative = observed.n_edges * (1 - observed.n_edges / (observed.n_observed + 1)) + 1

    masses = np.ones(at.size)
    pull = 2 * values[at.position_variance] * beta @ degrees
    at.positions_of(masses)[:] += pull[:, None]
    share = 0.2 if posterior.code.effects else 0.7
    masses[at.alpha] += (
        share * informative * (1 if bounded else (alpha - posterior.alpha_bound) ** 2)
    )
    masses[at.beta] += 2 * informative
    for name, letter in posterior.code.effects.items():
        slope = 0.7 * posterior.code.effect_weight**2 if bounded else 0.2
        information = slope * alpha[:, None] ** 2 * (observed.degrees(name == "receiver") + 1)
        at.effect_of(masses, name)[:] += information.sum(axis=0) if letter == "C" else information
    for covariate, prior in zip(posterior.covariates, posterior.hierarchies[2:], strict=True):
        if np.isfinite(prior.lower) and not bounded:
            masses[prior.first] += informative.sum()
            continue
        for layer, edges in enumerate(observed.edges):
            on_edges = covariate.at(layer, edges[:, 0], edges[:, 1])
            masses[prior.first] += (on_edges**2).sum()
        masses[prior.first] += _mean_square(covariate, at)  # in case it is 0 on every edge
    return masses[: at.means.start]

"""Starting values, and a first guess at the posterior's curvature."""

import numpy as np
from scipy.special import expit, logit

from .._kernels import Model
from ..model.blocks import Hierarchy
from ..model.complete_layers import DENSE, nearest_pairs, weight_signs
from ..model.geodesics import group_positions, mds_positions, packed_components
from ..model.neighbours import sample_dyads, squared_distances
from ..model.observed import Observed
from ..model.posterior import Posterior
from ..model.terms import is_signed
from ..model.triangles import distance_evidence
from ..support.threads import single_blas
from ..support.types import Bools, Floats, Ints
from .guides import Guess, guides
from .likelihood.dense import cpu_path

MAX_SMALL_DYADS = 300_000
MAX_REGRESSION_EDGES, MAX_REGRESSION_SOURCES = 5000, 300
SEEDING_SWEEPS, SEEDING_TRIES = 40, 100
# A layer is neglected if its beta is under this share of the largest, and sizeable if it has this
# share of the most edges.
NEGLECTED, SIZEABLE = 0.3, 0.1
MOST_LEADERS = 3  # Only so many of the largest layers that a map neglects are tried.


def regression_data(
    observed: Observed, layer: int, others: Ints, weights: Floats, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """Return pairs, ties and weights that stand for a layer, given a weighted sample of all
    pairs."""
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
    """Estimate alpha and beta in logit P = alpha - beta * distance.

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
    """Return whether the optimiser should start the sampler, whose steps are tiny in a large
    network until it is near a mode. In a smaller one, the sampler's search is quick enough to start
    the optimiser."""
    sizes = posterior.observed.groups.sizes
    return bool(posterior.layout.n_layers * (sizes @ sizes) > MAX_SMALL_DYADS)


def inside_bounds(posterior: Posterior, mode: Floats) -> Floats:
    """Move values off their bounds. A mode may lie on one, and the sampler's coordinates put that
    at infinity."""
    at = posterior.layout
    values = np.where(mode > at.lower, mode, at.lower + 1e-3)
    values[at.bounded] = values[at.bounded].clip(-0.98, 0.98)
    return np.where(at.free, values, at.fixed)


def _without_dislike(observed: Observed, at_least: int) -> Observed:
    """Leave out the layers whose ties join far nodes, since paths through them would put enemies
    together."""
    kept = (distance_evidence(observed) >= 0) & ~np.isin(
        range(observed.n_layers), observed.negative
    )
    kept[at_least] = True
    return observed.subset(np.arange(observed.n_nodes), np.flatnonzero(kept))


def starting_values(
    posterior: Posterior, rng: np.random.Generator, leader: int | None = None
) -> Floats:
    """Return starting values. The positions come from the geodesic distances in all layers, or in
    the ``leader`` alone, and the rest from regressions on those positions."""
    at, observed = posterior.layout, posterior.nearness
    signs = weight_signs(posterior.observed, posterior.measured, DENSE) | dict(
        posterior.weights_alone
    )
    paths = nearest_pairs(posterior.observed, signs)
    if leader is not None:
        paths = paths.subset(np.arange(at.n_nodes), np.array([leader]))
    elif is_signed(posterior):
        paths = _without_dislike(paths, at_least=posterior.reference_layer)
    if observed.groups.count > 1:
        positions = group_positions(paths, at.dim)
    elif is_large(posterior):
        # Sparse layers each fall into pieces, so paths go through all of them together.
        paths = Observed.complete(False, [np.concatenate(paths.edges)], at.n_nodes)
        positions = packed_components(paths, at.dim, rng)
    else:
        positions = mds_positions(paths, at.dim, rough=True)
    # A little noise parts the nodes that would start at the same place.
    jitter = 0.1 * (positions.std() or 1) / observed.groups.largest ** (1 / max(at.dim, 2))
    positions = positions + jitter * rng.standard_normal(positions.shape)
    positions /= positions.std()

    intercepts, slopes = np.zeros((2, at.n_layers))
    others = sample_dyads(positions, observed.modes, MAX_REGRESSION_SOURCES, rng)
    for layer in range(at.n_layers):
        pairs, ties, weights = regression_data(observed, layer, *others, rng)
        distances = squared_distances(positions, *pairs.T)
        # In units of the edges' own length, which in a large network is far under the space's.
        unit = distances[ties == 1].mean() if ties.any() else 1
        intercepts[layer], slope = logistic_regression(distances / unit, ties, weights)
        slopes[layer] = slope / unit

    is_free = is_signed(posterior) & (np.arange(at.n_layers) != posterior.reference_layer)
    slopes = np.where(is_free, slopes, slopes.clip(0.05))
    values = np.zeros(at.size)
    guess = Guess(positions, intercepts, slopes)
    blocks = at.split(values)
    for guide in guides(posterior):
        guide.start(blocks, guess)
    np.copyto(values, at.fixed, where=~at.free)
    for block in at.blocks.values():
        if isinstance(block.prior, Hierarchy) and block.size:
            values[at[block.prior.mean]] = [
                x.mean() for x in block.prior.groups(blocks[block.name])
            ]
    return values


def sizeable_layers(posterior: Posterior) -> Bools:
    sizes = posterior.nearness.n_edges
    return np.asarray(sizes > SIZEABLE * sizes.max())


def _neglected(posterior: Posterior, values: Floats, loading: str) -> Bools:
    uses = abs(values[posterior.layout[loading]])
    return np.asarray((uses < NEGLECTED * uses.max()) & sizeable_layers(posterior))


def rival_start(
    posterior: Posterior, values: Floats, turn: int, rng: np.random.Generator
) -> Floats | None:
    """Return a start in which a term serves layers that it neglects at these values, if any does.

    Bonds can explain one group of layers and the map another, or the other way round; and layers
    can want different maps. Such basins are far apart, and annealing stays within one of them.
    Where there are several rivals, each has its ``turn``.
    """
    at, sizes = posterior.layout, posterior.nearness.n_edges
    neglected = {
        x: _neglected(posterior, values, x.loading) for x in guides(posterior) if x.loading
    }
    of_geometry = next(x for x in neglected if x.term is posterior.geometry)
    of_map = neglected.pop(of_geometry) & (not posterior.geometry.has_layer_maps)
    terms = [term for term, layers in neglected.items() if layers.any()]
    leaders = [k for k in np.argsort(-sizes, kind="stable").tolist() if of_map[k]][:MOST_LEADERS]
    if not (count := len(terms) + len(leaders)):
        return None
    leader = leaders[turn % count - len(terms)] if turn % count >= len(terms) else None
    with single_blas:
        start = starting_values(posterior, rng, leader)
    if leader is None:  # The layout found so far shows better which use of the layers is right.
        found = at.positions_of(values)
        positions = at.positions_of(start)
        term = terms[turn % count]
        positions[:] = found * positions.std() / found.std()
        term.favour(at.split(start), neglected[term])
    return inside_bounds(posterior, start)


def seeded(posterior: Posterior, values: Floats, rng: np.random.Generator) -> Floats:
    """Return a copy, with any drawn blocks set up to suit the rest."""
    values = values.copy()
    for guide in guides(posterior):
        guide.seed(posterior.layout.split(values), rng)
    Model(posterior, cpu_path()).redraw(values, rng, SEEDING_SWEEPS, SEEDING_TRIES)
    return values


def relabelled(posterior: Posterior, values: Floats, like: Floats) -> Floats:
    """Return an equally likely copy that resembles the others, so that one tuning suits both."""
    values = values.copy()
    for term in posterior.terms:
        term.relabel(posterior.layout.split(values), posterior.layout.split(like))
    return values


def released(posterior: Posterior, values: Floats) -> Floats:
    """Return a copy whose drawn blocks hold nothing else in place."""
    values = values.copy()
    for guide in guides(posterior):
        guide.release(posterior.layout.split(values))
    return values


def guess_curvatures(posterior: Posterior, values: Floats, for_mode: bool = False) -> Floats:
    """Return the order of magnitude of the log posterior's curvature in each parameter. That is in
    the sampler's coordinates or, with ``for_mode``, in the optimiser's."""
    at = posterior.layout
    curvatures = np.ones(at.size)
    for guide in guides(posterior):
        guide.curvature(at.split(values), at.split(curvatures), for_mode)
    return curvatures

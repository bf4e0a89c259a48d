"""Draws parameters, and ties given parameters."""

import numpy as np
from scipy.special import expit

from ..support.types import Floats, Ints
from .blocks import Arrays
from .layout import Layout
from .neighbours import dyads_within, sample_dyads
from .observed import Observed
from .posterior import Posterior

CLUSTER_SD = 0.4


def draw_blocks(layout: Layout, rng: np.random.Generator, leading: tuple[int, ...] = ()) -> Arrays:
    shapes = [(block, leading + block.shape) for block in layout.blocks.values()]
    return {b.name: b.simulate(rng, shape) if b.simulate else np.ones(shape) for b, shape in shapes}


def draw_edges(posterior: Posterior, named: Arrays, rng: np.random.Generator) -> list[Ints]:
    """Each layer's (m, 2) edges."""
    dyads, geometry, coupling = posterior.observed, posterior.geometry, posterior.coupling(named)
    layers, directed = range(dyads.n_layers), dyads.directed
    # The dyads that this lets go unvisited would give under 0.001 edges between them.
    lowest = np.log(1e-3 / (len(layers) * dyads.n_nodes**2))

    def reach(k: int) -> float:
        highest = sum(term.highest(named, k) for term in posterior.terms)
        room = highest - (lowest - coupling.most_evidence(k))
        return np.inf if k in posterior.constant_ties else geometry.reach(named, k, room)

    found: list[list[Ints]] = [[] for _ in layers]
    if not posterior.coupled:
        for k in layers:
            for pairs in dyads_within(dyads, [(geometry.map(named, k), reach(k))], directed):
                chances = expit(posterior.tie_log_odds(named, k, *pairs.T))
                found[k].append(pairs[rng.random(len(pairs)) < chances])
    else:
        sharing = [np.flatnonzero(geometry.maps == m).tolist() for m in set(geometry.maps)]
        reaches = [(geometry.map(named, own[0]), max(map(reach, own))) for own in sharing]
        for pairs in dyads_within(dyads, reaches, ordered=False):
            bonds = coupling.draw_bonds(len(pairs), rng)
            ways = [pairs, pairs[:, ::-1]][: 1 + directed]
            for k in layers:
                etas = np.array([posterior.tie_log_odds(named, k, *way.T) for way in ways])
                ties = coupling.draw_ties(k, etas, bonds, rng)
                found[k] += [way[tied] for way, tied in zip(ways, ties, strict=True)]
    return [np.concatenate([dyads.edges[0][:0], *parts]) for parts in found]


def draw_network(
    posterior: Posterior, named: Arrays, rng: np.random.Generator, keep_missing: bool = False
) -> Observed:
    """Edges and any weights."""
    edges, like = draw_edges(posterior, named, rng), posterior.observed
    weights: list[Floats | None] = [None] * like.n_layers
    one = {name: values[None] for name, values in named.items()}
    for k, term in posterior.measured.items():
        weights[k] = term.draw(one, k, posterior.log_odds(one, k, *edges[k].T), rng)[0]
    return like.with_ties(edges, weights, keep_missing)


def uniform_ball(n_nodes: int, dim: int, rng: np.random.Generator) -> Floats:
    directions = rng.standard_normal((n_nodes, dim))
    radii = rng.random((n_nodes, 1)) ** (1 / dim)
    return directions * radii / np.linalg.norm(directions, axis=1, keepdims=True)


def clustered_points(
    n_nodes: int, dim: int, count: int, separation: float, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Labels and positions. Each centre is the point of a ball furthest from the earlier ones."""
    ball, centres = uniform_ball(500 + 20 * count, dim, rng), np.zeros((count, dim))
    gaps, nearest = np.linalg.norm(ball, axis=1), 1.0
    for place in range(count):
        centres[place], nearest = ball[gaps.argmax()], gaps.max()
        gaps = np.minimum(gaps if place else np.inf, np.linalg.norm(ball - centres[place], axis=1))
    centres = (centres - centres.mean(axis=0)) * separation / nearest
    labels = rng.permutation(np.arange(n_nodes) % count)
    return labels, CLUSTER_SD * (centres[labels] + rng.standard_normal((n_nodes, dim)))


def rescaled(at: Layout, named: Arrays, factor: float) -> Arrays:
    spatial = [name for name, quantity in at.quantities.items() if "axis" in quantity.axes]
    return named | {name: factor * named[name] for name in spatial}


def scale_for_degree(
    posterior: Posterior, named: Arrays, mean_degree: float, rng: np.random.Generator
) -> float:
    """What to multiply the positions by, for about this mean out-degree in the average layer."""
    from scipy.optimize import brentq

    n_layers, n, geometry = len(named["alpha"]), len(named["positions"]), posterior.geometry
    modes = posterior.observed.modes
    samples = [
        sample_dyads(geometry.map(named, k), modes, 1000, rng) for k in geometry.first_layers
    ]

    def surplus(log_scale: float) -> float:
        scaled = rescaled(posterior.layout, named, np.exp(log_scale))
        each = enumerate(samples[m] for m in geometry.maps)
        ties = sum(
            weights @ _marginals(posterior, scaled, k, pairs) for k, (pairs, weights) in each
        )
        return float(ties / (n_layers * n) - mean_degree)

    if not surplus(-20) > 0 > surplus(20):
        raise ValueError(
            f"mean_degree must lie between {surplus(20) + mean_degree:.3g} and "
            f"{surplus(-20) + mean_degree:.3g} with these nodes and parameters."
        )
    return float(np.exp(brentq(surplus, -20, 20, xtol=1e-4)))


def _marginals(posterior: Posterior, named: Arrays, layer: int, pairs: Ints) -> Floats:
    forward = posterior.log_odds(named, layer, *pairs.T)
    if not posterior.coupled:
        return expit(forward)
    backward = posterior.log_odds(named, layer, *pairs.T[::-1])
    return posterior.coupling(named).marginals(layer, forward, backward)

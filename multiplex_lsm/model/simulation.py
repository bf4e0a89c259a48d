"""Draws parameters, and ties given parameters."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from ..support.types import Bools, Floats, Ints
from .blocks import Arrays
from .design import under_caps
from .layout import Layout
from .neighbours import dyads_within, sample_dyads
from .observed import Observed
from .past import Past
from .posterior import Posterior
from .timeline import waves_of

CLUSTER_SD = 0.4


def draw_blocks(layout: Layout, rng: np.random.Generator, leading: tuple[int, ...] = ()) -> Arrays:
    shapes = [(block, leading + block.shape) for block in layout.blocks.values()]
    return {b.name: b.simulate(rng, shape) if b.simulate else np.ones(shape) for b, shape in shapes}


def reach_of(posterior: Posterior, named: Arrays, layer: int, offset: Any = 0) -> float:
    """Return the squared distance beyond which all dyads would give under 0.001 edges between
    them."""
    if layer in posterior.weights_alone:
        return np.inf
    lowest = np.log(1e-3 / (posterior.layout.n_layers * posterior.layout.n_nodes**2))
    highest = sum(term.highest(named, layer) for term in posterior.terms)
    room = offset + highest - lowest + posterior.coupling(named).most_evidence(layer)
    return posterior.geometry.reach(named, layer, room)


def draw_edges(
    posterior: Posterior, named: Arrays, rng: np.random.Generator, keep_missing: bool = False
) -> list[Ints]:
    """Draw each layer's (m, 2) edges. Waves are drawn in turn, each given those drawn before it;
    with ``keep_missing``, given only what would have been observed of them. A dyad that draws a
    positive tie gets no negative one. A sender with more ties than its cap keeps the highest."""
    dyads = posterior.observed
    geometry = posterior.geometry
    coupling = posterior.coupling(named)
    layers = range(dyads.n_layers)
    directed = dyads.directed
    reach = partial(reach_of, posterior, named)
    found: list[list[Ints]] = [[] for _ in layers]
    has_caps = dyads.design.caps is not None
    if not (posterior.coupled or posterior.recalls or dyads.positive_of or has_caps):
        for k in layers:
            for pairs in dyads_within(dyads, [(geometry.map(named, k), reach(k))], directed):
                chances = expit(posterior.tie_log_odds(named, k, *pairs.T))
                found[k].append(pairs[rng.random(len(pairs)) < chances])
    else:
        sharing = [np.flatnonzero(geometry.maps == m).tolist() for m in set(geometry.maps)]
        reaches = [(geometry.map(named, own[0]), max(map(reach, own))) for own in sharing]
        relations = waves_of(dyads.timeline, dyads.n_layers)
        blocks = dyads_within(dyads, reaches, ordered=False)
        for pairs in [np.vstack([dyads.edges[0][:0], *blocks])] if has_caps else blocks:
            bonds = coupling.draw_bonds(len(pairs), rng)
            drawn = dict[int, Bools]()
            ways = [pairs, pairs[:, ::-1]][: 1 + directed]
            for waves in sorted(relations, key=lambda waves: waves[0] in dyads.negative):
                past = Past(len(ways), len(pairs)) if posterior.recalls else None
                for k in waves:
                    etas = posterior.log_odds_given(named, k, pairs, past)
                    ties = drawn[k] = coupling.draw_each(k, etas, bonds, rng)
                    if k in dyads.positive_of:
                        ties &= ~drawn[dyads.positive_of[k]]
                    if (caps := dyads.design.caps_in(k)) is not None:
                        if keep_missing:
                            ties &= ~np.isnan(dyads.each_way(k, pairs))
                        log_odds = coupling.given_rest(k, etas, bonds, ties)[ties]
                        ties[ties] = under_caps(pairs.T[ties], log_odds, caps, rng)
                    found[k] += [way[tied] for way, tied in zip(ways, ties, strict=True)]
                    if past is not None:
                        unseen = keep_missing and np.isnan(
                            dyads.each_way(k, pairs, as_recorded=True)
                        )
                        past.add(np.where(unseen, np.nan, ties))
    return [np.concatenate([dyads.edges[0][:0], *parts]) for parts in found]


def draw_network(
    posterior: Posterior, named: Arrays, rng: np.random.Generator, keep_missing: bool = False
) -> Observed:
    """Draw the edges and any weights."""
    edges = draw_edges(posterior, named, rng, keep_missing)
    like = posterior.observed
    weights: list[Floats | None] = [None] * like.n_layers
    one = {name: values[None] for name, values in named.items()}
    ties = like.with_ties(edges, (), keep_missing) if posterior.recalls else like
    for k, term in posterior.measured.items():
        eta = posterior.log_odds(one, k, edges[k][:, 0], edges[k][:, 1], with_past=False)
        eta += sum(x.gain(named, k) * ties.earlier.at(k, *edges[k].T) for x in posterior.recalls)
        weights[k] = term.draw(one, k, edges[k], eta, rng)[0]
    return like.with_ties(edges, weights, keep_missing)


def uniform_ball(n_nodes: int, dim: int, rng: np.random.Generator) -> Floats:
    directions = rng.standard_normal((n_nodes, dim))
    radii = rng.random((n_nodes, 1)) ** (1 / dim)
    return directions * radii / np.linalg.norm(directions, axis=1, keepdims=True)


def clustered_points(
    n_nodes: int, dim: int, count: int, separation: float, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Draw labels and positions. Each centre is the point of a ball furthest from the earlier
    ones."""
    ball = uniform_ball(500 + 20 * count, dim, rng)
    centres = np.zeros((count, dim))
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
    """Find what to multiply the positions by, for about this mean out-degree in the average
    layer."""
    from scipy.optimize import brentq

    n_layers = len(named["alpha"])
    n = len(named["positions"])
    geometry = posterior.geometry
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

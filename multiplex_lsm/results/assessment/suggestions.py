"""Each node's likeliest ties among those that were not observed."""

import numpy as np

from ...inference.draws.chosen import conditioned, dyad_log_odds
from ...model.dyads import BLOCK_SIZE
from ...model.neighbours import nearest_of_each_mode
from ...support.types import Floats, Ints
from ..result import Result

EXHAUSTIVE = 300  # Up to this many nodes, every dyad is scored on the draws.
N_NEAREST, N_HUBS, N_PARTNERS = 40, 20, 40


def likeliest_of_each(result: Result, count: int) -> tuple[Ints, Ints, Floats]:
    """Return (n, count) layers, targets and probabilities, likeliest first, with -1 where a node
    has no more. In a large network they come from a shortlist, which is ranked at the posterior
    means."""
    observed = result.posterior.observed
    n = len(result.network.nodes)
    small = n <= EXHAUSTIVE
    targets = np.tile(np.arange(n), (n, 1)) if small else _shortlist(result)
    layers, chosen = np.zeros((2, n, min(count, observed.n_layers * targets.shape[1])), dtype=int)
    chances = np.zeros(layers.shape)
    size = 2 * observed.n_layers * targets.size // BLOCK_SIZE + 1
    for nodes in np.array_split(np.arange(n), size):
        pairs = np.stack([nodes.repeat(targets.shape[1]), targets[nodes].ravel()], axis=1)
        scores = result.mean_chances()[:-1, *pairs.T] if small else _scores(result, pairs)
        for layer, row in enumerate(scores):
            row[observed.is_tied(layer, pairs) | (pairs[:, 0] == pairs[:, 1])] = -np.inf
            row[~observed.allows(layer, *pairs.T)] = -np.inf
        scores[observed.n_observed == 0] = -np.inf  # Only the prior speaks for such a layer.
        scores = scores.reshape(-1, len(nodes), targets.shape[1]).swapaxes(0, 1)
        scores = scores.reshape(len(nodes), -1)
        best = np.argsort(-scores, axis=1, kind="stable")[:, :count]
        layers[nodes], places = np.divmod(best, targets.shape[1])
        chosen[nodes] = np.take_along_axis(targets[nodes], places, axis=1)
        chances[nodes] = np.take_along_axis(scores, best, axis=1)
    real = chances > -np.inf
    for layer in range(0 if small else observed.n_layers):
        here = real & (layers == layer)
        chances[here] = result.predict(layer, np.stack([here.nonzero()[0], chosen[here]], 1))[0]
    chances[~real] = -1
    order = np.arange(n)[:, None], np.argsort(-chances, axis=1, kind="stable")
    return layers[order], chosen[order], chances[order]


def _shortlist(result: Result) -> Ints:
    """List, for each node, its nearest, the hubs, and some that it has a tie with. A repeat is
    replaced by the node itself."""
    observed, positions = result.network.observed, result.estimates["positions"]
    nodes = np.arange(len(positions))[:, None]
    ties = observed.symmetric(range(observed.n_layers))
    hubs = np.argsort(-observed.degrees(incoming=True).sum(axis=0), kind="stable")[:N_HUBS]
    places = ties.indptr[:-1, None] + np.arange(N_PARTNERS)
    partners = np.where(
        places < ties.indptr[1:, None], ties.indices.take(places, mode="clip"), nodes
    )
    maps = result.layer_maps if result.has_layer_maps else [positions]
    count = max(N_NEAREST // len(maps), 3)
    nearest = np.hstack([nearest_of_each_mode(own, observed.modes, count) for own in maps])
    targets = np.sort(np.hstack([nearest, np.tile(hubs, (len(nodes), 1)), partners]), axis=1)
    return np.where(np.diff(targets, prepend=-1) > 0, targets, nodes)


def _scores(result: Result, pairs: Ints) -> Floats:
    """Return the (K, pair) log-odds."""
    posterior = result.posterior
    one = {name: x[None] for name, x in result.estimates.items()}
    if posterior.coupled:
        return conditioned(posterior, one, pairs)[0][0]
    return np.vstack([dyad_log_odds(posterior, one, k, pairs) for k in range(len(one["beta"][0]))])

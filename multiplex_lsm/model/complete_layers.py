"""Layers with a weight on all or nearly all pairs, whose ties say next to nothing."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from .observed import Observed
from .triangles import CHANCE, distance_evidence

# These are shares of a layer's observed dyads that have no tie. Up to the first, its ties are left
# out of the model. Up to the second, paths along them are too short to start a layout from.
FEW_ABSENT, DENSE = 0.1, 0.5
NEAREST = 1 / 3


def complete_layers(observed: Observed) -> list[int]:
    return np.flatnonzero(
        (observed.n_edges == observed.n_observed) & (observed.n_edges > 0)
    ).tolist()


def weight_signs(observed: Observed, weighted: Iterable[int], most_absent: float) -> dict[int, int]:
    """Say which way the weights run in those of these layers that lack at most this share of their
    ties. The sign is 1 if heavy pairs are near, as with similarities, and -1 if they are clearly
    far, as with distances or ranks."""
    absent = observed.n_observed - observed.n_edges
    layers = [k for k in weighted if absent[k] <= most_absent * observed.n_observed[k]]
    if not layers:
        return {}
    heavy, light = (
        distance_evidence(nearest_pairs(observed, dict.fromkeys(layers, sign))) for sign in (1, -1)
    )
    return {k: -1 if light[k] > heavy[k] + CHANCE else 1 for k in layers}


def nearest_pairs(observed: Observed, signs: Mapping[int, int]) -> Observed:
    """Return the data with only about the nearest third of those layers' pairs as their ties."""
    if not signs:
        return observed
    edges = list(observed.edges)
    for layer, sign in signs.items():
        pairs, weights = observed.weighted_edges(layer)
        _, places, counts = np.unique(-sign * weights, return_inverse=True, return_counts=True)
        if len(counts) > 1 and len(weights) > NEAREST * observed.n_observed[layer]:
            last = np.abs(counts.cumsum()[:-1] - NEAREST * len(weights)).argmin()
            edges[layer] = pairs[places <= last]
    return replace(observed, edges=tuple(edges), weights=(None,) * observed.n_layers)

"""Splits layers by the sign of their weights, and finds those whose signs exclude each other."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..model.timeline import Timeline, waves_of
from ..support.checks import listing, plural, warn
from ..support.types import Label
from .layers import Layer
from .network import Network

# Signs exclude each other if dyads have both less often than this share of what chance would give.
RARELY_BOTH = 0.5


def negative_name(name: Label, taken: Container[Label] = ()) -> str:
    name = f"{name} (negative)"
    return negative_name(name, taken) if name in taken else name


def with_negative_layers(
    layers: dict[Label, Layer], relations: Sequence[Sequence[int]]
) -> tuple[dict[Label, Layer], dict[int, int]]:
    """Return all the layers, and for each negative one the place of the layer that it came from.

    If a relation has ties of both signs, each of its waves gets a negative layer, even an empty
    one. Those come last, so that the others keep their places. A relation that has only negative
    ties stays where it is.
    """
    given, found, origins = list(layers.values()), dict(layers), {}
    relation_of = {k: [given[wave] for wave in waves] for waves in relations for k in waves}
    for place, (name, layer) in enumerate(layers.items()):
        waves = relation_of[place]
        if layer.dislike is None or not any(x.dislike and len(x.dislike.edges) for x in waves):
            continue
        if any(len(wave.edges) for wave in waves):
            origins[len(found)] = place
            found[negative_name(name, found)] = layer.dislike
        else:
            origins[place] = place
            found[name] = replace(layer.dislike, adapter=layer.adapter, n_coded=layer.n_coded)
    return found, dict(sorted(origins.items()))


def with_negative_relations(timeline: Timeline, origins: Mapping[int, int]) -> Timeline:
    """Extend a timeline to the negative layers that were split off, as relations of their own."""
    sources = [origin for place, origin in origins.items() if place != origin]
    names, split = list(timeline.relations), timeline.relation_of[sources].tolist()
    places = {}
    for relation in dict.fromkeys(split):
        places[relation] = len(names)
        names.append(negative_name(names[relation], names))
    rows = [*range(len(timeline.time_of)), *sources]
    return replace(
        timeline,
        relations=tuple(names),
        time_of=timeline.time_of[rows],
        relation_of=np.array([*timeline.relation_of, *(places[x] for x in split)]),
        covered=timeline.covered[rows],
    )


def split_off(network: Network) -> dict[int, int]:
    """The negative layers that came from others, each with the place of that one."""
    names, negative = network.layer_names, network.observed.negative
    places = {negative_name(name): k for k, name in enumerate(names) if k not in negative}
    return {
        k: places[name] for k in negative if isinstance(name := names[k], str) and name in places
    }


def exclusive_signs(network: Network) -> dict[int, int]:
    """The negative layers that are modelled given no positive tie, each with its positive one.

    Parallel edges can give a dyad both signs. Where that is common, as in a log of friendly and
    hostile acts, the signs are two relations like any others.
    """
    observed, origins, found = network.observed, split_off(network), dict[int, int]()
    densities = observed.n_edges / observed.n_observed.clip(1)
    for waves in waves_of(observed.timeline, observed.n_layers):
        pairs = {k: origins[k] for k in waves if k in origins}
        n_both = sum((observed.lookup(x, observed.edges[k]) == 1).sum() for k, x in pairs.items())
        by_chance = sum(observed.n_edges[k] * densities[x] for k, x in pairs.items())
        if n_both > RARELY_BOTH * by_chance:
            continue
        found |= pairs
        if n_both:
            warn(
                f"In {listing(network.layer_names[k] for k in pairs.values())}, there are ties of "
                f"both signs on {plural(int(n_both), 'dyad')}. The rest have one sign, as the "
                "model assumes, so those count as positive. To keep both, give the two signs as "
                "separate layers, and fit with signed=True."
            )
    return found

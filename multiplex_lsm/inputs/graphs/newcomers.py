"""Joins layers that have new nodes to a fit's own nodes, layers and modes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ...model.modes import Modes
from ...model.observed import Observed
from ...support.checks import listing, plural, suggestion, warn
from ...support.types import Floats, Ints, Label
from .network import Network
from .signs import negative_name, split_off


def matched_layers(old: Network, given: Network, is_named: bool) -> dict[int, int | None]:
    """Map each of the fit's layers that is observed to the given layer that has its ties, if any
    does. A layer and its negative one are observed together."""
    names = list(given.layer_names)
    negative = given.observed.negative
    n_given, n_old = (len(x.layer_names) - len(split_off(x)) for x in (given, old))
    is_lone = n_given == n_old == 1
    if not is_named and (is_lone or names[:n_given] == list(range(n_given))):
        if n_given not in (n_old, len(old.layer_names)):
            raise ValueError(
                f"graphs has {plural(n_given, 'layer')} without names, and the fit has {n_old}. "
                f"For some of them, pass a dict by layer name: {listing(old.layer_names, 12)}."
            )
        bases = list(old.layer_names[:n_given])
        names = bases + [negative_name(bases[k]) for k in split_off(given).values()]
    places = {str(name): k for k, name in enumerate(old.layer_names)}
    places |= {name: k for k, name in enumerate(old.layer_names)}  # type: ignore[misc]
    found: dict[int, int | None] = {}
    for place, name in enumerate(names):
        if (own := places.get(name, places.get(str(name)))) is None:  # type: ignore[call-overload]
            raise ValueError(
                f"The fit has no layer {name!r}.{suggestion(name, old.layer_names)} Its layers are "
                f"{listing(old.layer_names, 12)}."
            )
        twin = places.get(negative_name(name))
        found |= {k: None for k in (own, twin) if k is not None and k not in found}
        if place in negative and own not in old.observed.negative:
            if twin is None:
                raise ValueError(f"Layer {name!r} has negative weights, and the fit's has none.")
            own = twin
        found[own] = place
    return found


def joined(
    old: Network, given: Network, layers: Mapping[int, int | None], absent: str, listed: bool
) -> Network:
    """Return a network of the old nodes and then the new, with only the ties that have a new end. A
    new node is unobserved until it first appears, with a tie or, if the nodes are ``listed`` wave
    by wave, in a graph."""
    n, like = len(old.nodes), old.observed
    known = old.index | _by_text(old, given)
    new = [node for node in given.nodes if node not in known]
    if len(new) == len(given.nodes):
        raise ValueError(
            f"graphs has none of the fit's nodes: it has {listing(new, 3)}, and the fit has "
            f"{listing(old.nodes, 3)}. A matrix's rows are labelled by nodes=."
        )
    if not new:
        raise ValueError("graphs has no node that the fit lacks, so there is none to place.")
    if given.observed.directed != like.directed:
        kind = "directed" if like.directed else "undirected"
        raise ValueError(
            f"The fit is {kind}, so build the Multiplex with directed={like.directed}."
        )
    index = known | {node: n + i for i, node in enumerate(new)}
    places = np.array([index[node] for node in given.nodes])
    present = np.zeros((like.n_layers, n + len(new)), dtype=bool)
    edges, missing = ([like.edges[0][:0]] * like.n_layers for _ in range(2))
    weights: list[Floats | None] = [None] * like.n_layers
    appears = np.zeros_like(present)
    for k, source in layers.items():
        seen = source if source is not None else layers[_twin(old, k)]
        assert seen is not None
        if not like.n_observed[k]:  # The fit knows nothing of this layer's parameters.
            continue
        if absent == "isolated":
            present[k] = np.r_[like.present[k], np.ones(len(new), dtype=bool)]
        present[k, places[given.observed.present[seen]]] = True
        missing[k] = places[given.observed.missing[seen]]
        if source is not None:
            ends, amounts = places[given.observed.edges[seen]], given.observed.weights[seen]
            kept = (ends >= n).any(axis=1)
            if like.threshold and amounts is not None:
                kept &= ~(amounts <= like.threshold)
            edges[k] = ends[kept]
            weights[k] = None if amounts is None else amounts[kept]
        appears[k, edges[k].ravel()] = True
        if listed and given.sources[seen] is not None:
            appears[k, places[given.observed.present[seen]]] = True
    if like.timeline:
        times = like.timeline.time_of[:, None]
        first = np.where(appears[:, n:], times, times.max()).min(axis=0) * appears[:, n:].any(
            axis=0
        )
        present[:, n:] &= times >= first
    modes = _modes(old, given, new, places, edges)
    rest = like.threshold, modes, like.negative, like.timeline
    observed = Observed.from_pairs(like.directed, edges, missing, present, weights, *rest)
    whole = Network([*old.nodes, *new], old.layer_names, observed)
    whole.index = index
    return whole


def _by_text(old: Network, given: Network) -> dict[Label, int]:
    """Match nodes by their text, if none match otherwise. A file's labels are text, where a fit's
    may be numbers."""
    if not old.index.keys().isdisjoint(given.nodes):
        return {}
    texts = {str(node): i for node, i in old.index.items()}
    if found := {node: texts[str(node)] for node in given.nodes if str(node) in texts}:
        node, place = next(iter(found.items()))
        warn(
            f"Nodes were matched by their text, so that {node!r} is the fit's {old.nodes[place]!r}."
        )
    return found


def _twin(network: Network, layer: int) -> int:
    pairs = split_off(network)
    return (pairs | {origin: k for k, origin in pairs.items()})[layer]


def _modes(
    old: Network, given: Network, new: Sequence[Label], places: Ints, edges: Sequence[Ints]
) -> Modes:
    """Return the nodes' modes. A new node has the one that it is marked with, or else the only one
    in which the fit's layers allow its ties."""
    like, n = old.observed.modes, len(old.nodes)
    modes = np.r_[like.of_nodes, np.full(len(new), -1 if like.names else 0, np.int8)]
    if like.names and given.observed.modes.names:
        marks, is_old = given.observed.modes.of_nodes, places < n
        is_swapped = (marks[is_old] != modes[places[is_old]]).mean() > 0.5
        modes[places[~is_old]] = marks[~is_old] ^ is_swapped
    while (unknown := modes < 0).any():
        fits = np.ones((len(modes), 2), dtype=bool)
        for allowed, pairs in zip(like.allowed, edges, strict=True):
            for ends, kinds in ((pairs, allowed.T), (pairs[:, ::-1], allowed)):
                own, other = ends[~unknown[ends[:, 1]]].T
                np.logical_and.at(fits, own, kinds[modes[other]])
        if not (settled := unknown & (fits.sum(axis=1) == 1)).any():
            raise ValueError(
                f"The ties of {listing(compress(new, unknown[n:]))} do not show "
                f"which of the modes {listing(like.names)} they are in. Give modes=."
            )
        modes[settled] = fits[settled].argmax(axis=1)
    found, nodes = replace(like, of_nodes=modes), [*old.nodes, *new]
    for k, pairs in enumerate(edges):
        if len(barred := pairs[~found.allows(k, *pairs.T)]):
            raise ValueError(
                f"Layer {old.layer_names[k]!r} has the tie {tuple(nodes[i] for i in barred[0])!r}, "
                "and in the fit it cannot join nodes of those modes."
            )
    return found

"""Finds each node's mode: from what was asked, a matrix's two sides, or the graphs' own marks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ...model.dyads import among, distinct
from ...model.modes import Modes
from ...model.timeline import waves_of
from ...support.checks import listing, warn
from ...support.types import Ints, Label
from ..graphs.adapters import IGraphAdapter
from ..graphs.columns import is_blank
from ..graphs.network import MARK, Network
from .node_values import node_values
from .options import Options

FEWEST = 3  # A hint that there are two modes needs so many nodes of each.
_IF_SO = (
    "If those are two kinds of node, the data are two-mode, and ties within a kind should not "
    "count as absent: give {}. If not, give modes=False."
)


def find_modes(
    network: Network,
    sides: Ints,
    side_names: Sequence[Label],
    listed: Sequence[Ints],
    options: Options,
) -> Modes | None:
    """Return the nodes' modes, if there are two. ``sides`` has each node's side of a matrix, or -1.
    ``listed`` has each layer's edges, with their ends in the order given. If the ties are only some
    of a network's, they rule no kind of pair out."""
    asked, is_partial = options.modes, options.is_partial
    if asked is False:
        return None
    names: Sequence[Label] = (0, 1)
    if asked is not None and asked is not True:
        of_nodes, names = two_levels(
            node_values(network, asked, "modes", ", True or False"), network.nodes
        )
    elif (sides >= 0).any():
        of_nodes = _from_sides(network, sides, side_names[0])
        names = side_names
    elif (marked := _marked(network, asked is True or is_partial)) is not None:
        of_nodes, names = marked
    elif asked is True:
        of_nodes = _from_ends(network, listed)
    else:
        if not is_partial:
            _warn_if_unclear(network, listed)
        return None
    observed = network.observed
    relations = waves_of(observed.timeline, observed.n_layers)
    modes = Modes.two(of_nodes, names, observed.edges, observed.directed, relations)
    return replace(modes, allowed=modes.allowed | is_partial)


def two_levels(values: Sequence[Any], nodes: Sequence[Label]) -> tuple[Ints, list[Label]]:
    """Return each node's place among the two values, which are sorted if they can be."""
    values = [x.item() if isinstance(x, np.generic) else x for x in values]
    if lacking := [node for node, x in zip(nodes, values, strict=True) if is_blank(x) or x == ""]:
        raise ValueError(f"modes has no value for {listing(lacking)}. Every node needs one.")
    if not all(isinstance(x, Label) for x in values):
        raise TypeError("modes must give each node one value, such as a word or a number.")
    if len(names := list(dict.fromkeys(values))) != 2:
        raise ValueError(
            f"modes must have two different values, one for each kind of node, and has "
            f"{len(names):,}: {listing(names)}."
            + (" Leave it out for one kind." if len(names) < 2 else "")
        )
    if all(isinstance(x, str) for x in names) or all(isinstance(x, int | float) for x in names):
        names.sort()
    return np.array([x == names[1] for x in values], dtype=np.int8), names


def _from_sides(network: Network, known: Ints, first_name: Label) -> Ints:
    """Return each node's mode, from the sides of the matrices. A node that is only in a square
    layer is of the mode of those that it is tied to there."""
    if (known >= 0).all():
        return known
    for edges in network.observed.edges:
        nodes = distinct(edges.ravel())
        if len(modes := set(known[nodes].tolist()) - {-1}) == 1:
            known[nodes] = modes.pop()
    if lacking := [network.nodes[i] for i in np.flatnonzero(known < 0)]:
        warn(
            f"Nothing says which mode {listing(lacking)} belong to, so they were put in the first, "
            f"{first_name!r}. To choose, give modes= a value for each node."
        )
    return known.clip(0)


def _marked(network: Network, is_certain: bool) -> tuple[Ints, list[Label]] | None:
    """Return the modes that the graphs' own attributes mark, if they do. Outside igraph's graphs,
    an attribute "type" counts only if it is true or false."""
    adapters = [adapter for adapter in network.adapters() if adapter]
    for mark in (MARK, "type"):
        if not any(mark in data for x in adapters for _, data in islice(x.node_data(), 1)):
            continue
        try:
            of_nodes, names = two_levels(network.node_attribute(mark), network.nodes)
        except (TypeError, ValueError):
            continue
        across = (len(x) and np.not_equal(*of_nodes[x.T]).all() for x in network.observed.edges)
        if not (is_certain or any(across)):
            continue
        is_flag = {str(x).lower() for x in names} == {"true", "false"}
        is_igraph = any(isinstance(x, IGraphAdapter) for x in adapters)
        if mark == MARK or is_certain or is_flag or is_igraph:
            return of_nodes, names
        advice = _IF_SO.format(f"modes={mark!r}")
        warn(f"In some layer, every edge joins a {names[0]!r} to a {names[1]!r}. {advice}")
        return None
    return None


def _from_ends(network: Network, listed: Sequence[Ints]) -> Ints:
    sources, targets = (distinct(end) for end in np.vstack(listed).T)
    if len(both := sources[among(sources, targets)]):
        raise ValueError(
            f"modes=True needs the two ends of every edge to be two kinds of node, and "
            f"{listing(network.nodes[i] for i in both)} are at both. Give modes= a node "
            "attribute's name, or a value for each node."
        )
    return np.isin(np.arange(len(network.nodes)), targets).astype(np.int8)


def _warn_if_unclear(network: Network, listed: Sequence[Ints]) -> None:
    """Warn that the data may have two modes, if no node that is listed first is ever listed
    second."""
    ends = np.vstack(listed)
    sources, targets = (distinct(end) for end in ends[ends[:, 0] != ends[:, 1]].T)
    fewer, more = sorted([len(sources), len(targets)])
    is_crowded = fewer >= FEWEST and network.observed.n_edges.max() >= more + FEWEST - 1
    if is_crowded and not among(sources, targets).any():
        kinds = (listing((network.nodes[i] for i in end), 3) for end in (sources, targets))
        warn(f"Every edge joins one of {' to one of '.join(kinds)}. {_IF_SO.format('modes=True')}")

"""Makes one network from the records of any inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.dyads import distinct, pair_keys, values_at
from ...model.observed import Observed
from ...support.types import Bools, Floats, Ints, Label
from ..graphs.columns import each_row
from ..graphs.listed import ListedGraph
from ..graphs.network import Network
from .design import apply_design
from .direction import both_ways, summed
from .edges import MISSING, TIE, WEAK
from .empty_waves import without_empty_waves
from .gather import check_size, gather
from .groups import GroupedIds, apply_groups
from .layers import Layer, settle_directions, split_rows, split_signs, turn_round
from .modes import find_modes
from .nodes import NodeTable
from .options import Options
from .pair_lists import listed_pairs
from .pair_tables import pair_tables
from .records import Records, Table
from .remarks import name_unused, warn_of_mismatches, warn_of_weights


def assemble(
    inputs: Sequence[Records],
    options: Options,
    tables: Sequence[NodeTable] = (),
    of_pairs: Sequence[Table | Mapping[Any, Any]] = (),
) -> Network:
    ids = GroupedIds(options)
    nodes, relations, edges = gather(inputs, tables, ids, options)
    labels, n = list(nodes.index), len(nodes.index)
    layers, timeline = split_rows(edges, relations, nodes, inputs, options)
    del edges
    check_size(n, 0 if options.keeps_graphs else len(layers))
    name_unused(layers, inputs, options)
    layers, timeline, origins = split_signs(layers, timeline, options)
    for layer in layers if options.weight is False else ():
        layer.edges = replace(layer.edges, amounts=np.full(len(layer.edges), np.nan))
    options.warn_of_unused()
    warn_of_weights(layers, options)
    if not options.is_partial:
        warn_of_mismatches(layers, inputs, labels)

    sides = np.array([nodes.sides.get(node, -1) for node in labels])
    present = np.array([layer.present(n, options.absent) for layer in layers])
    listed = [layer.edges.ends[layer.edges.fates == TIE] for layer in layers]
    directed = settle_directions(layers, labels, sides, inputs, options)
    turned = turn_round(layers, origins, options)
    ties, missing, weights = zip(*(_dyads(layer, directed, n) for layer in layers), strict=True)
    threshold, negative = options.threshold or 0, list(origins)
    observed = Observed.from_pairs(
        directed, ties, missing, present, weights, threshold, None, negative, timeline
    )
    graphs = [layer.relation.graph for layer in layers]  # An array has none.
    changing = nodes.by_layer([layer.name for layer in layers], timeline, options)
    for k, layer in enumerate(layers):
        if not options.keeps_graphs or (layer.is_split_off and graphs[k] is not None):
            graphs[k] = _graph(layer, labels, present[k], [*nodes.attributes.items(), *changing[k]])
    counts = zip(*(_n_merged(layer, n) for layer in layers), strict=True)
    network = Network(labels, [layer.name for layer in layers], observed, graphs, *counts)
    network.notes = options.notes

    if (modes := find_modes(network, sides, nodes.side_names, listed, options)) is not None:
        network.observed = network.observed.in_modes(modes)
    apply_groups(network, options.groups)
    if options.missing is not None:
        hidden = listed_pairs(network, options.missing, origins, "missing")
        network.observed = network.observed.hide(hidden)
    if not options.is_partial:
        network.check_usable()
        network.observed = without_empty_waves(network)
    network.pair_tables = pair_tables(network, of_pairs, ids, options)
    apply_design(network, options, origins, turned)
    if not options.is_partial:
        network.check_usable()
    return network


def _dyads(layer: Layer, directed: bool, n: int) -> tuple[Ints, Ints, Floats | None]:
    """Return the ties, the missing dyads, and each tie's weight, summed over its parallels."""
    edges = replace(layer.edges, columns={}).take(layer.edges.ends[:, 1] >= 0)
    edges = both_ways(edges) if directed and not layer.directed else edges
    keys = pair_keys(edges.ends, n, directed)
    is_tie = edges.fates == TIE
    weights = None
    amounts = np.where(edges.fates <= WEAK, edges.amounts, np.nan)
    if not np.isnan(amounts).all():
        weights = values_at(keys[is_tie], *summed(keys, amounts))
    return edges.ends[is_tie], edges.ends[edges.fates == MISSING], weights


def _n_merged(layer: Layer, n: int) -> tuple[int, int]:
    """Return the numbers of loops and of parallel edges."""
    ends = layer.edges.ends[layer.edges.fates == TIE]
    keys = pair_keys(ends[ends[:, 0] != ends[:, 1]], n, layer.directed)
    return len(ends) - len(keys), len(keys) - len(distinct(keys))


def _graph(
    layer: Layer, labels: list[Label], present: Bools, tabled: Sequence[tuple[Label, Any]]
) -> Any:
    nodes: dict[Label, dict[Any, Any]] = {labels[i]: {} for i in np.flatnonzero(present).tolist()}
    lone = layer.edges.take(layer.edges.ends[:, 1] < 0)
    own = zip((labels[i] for i in lone.ends[:, 0]), each_row(lone.columns, len(lone)), strict=True)
    for node, data in (*tabled, *layer.relation.attributes.items(), *own):
        nodes.get(node, {}).update(data)
    edges = layer.edges.take(layer.edges.fates <= WEAK)
    return ListedGraph(layer.directed, nodes, (present.cumsum() - 1)[edges.ends], edges.columns)

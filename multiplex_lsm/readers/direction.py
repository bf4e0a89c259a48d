"""Settles the direction of what was read, and makes each layer's graph."""

import numpy as np

from ..graphs.amounts import edge_amounts, slips_message
from ..graphs.listed import Edges, ListedGraph
from ..support.checks import warn
from ..support.types import Label
from .builder import Builder
from .mirrors import Mirrors
from .options import Options


def listed_graphs(
    builder: Builder, options: Options, absent: str, threshold: float | None
) -> dict[Label, ListedGraph]:
    builder.check_size(len(builder.nodes))
    directed = options.directed
    unstated = _infer_direction(builder, options, threshold) if directed is None else directed
    graphs = {}
    for name, draft in builder.layers.items():
        groups = draft.edges
        kinds = {unstated if kind is None else kind for kind in groups or [draft.directed]}
        one_way, parts = directed is not False and any(kinds), []
        for kind, edges in groups.items():
            if one_way and (unstated if kind is None else kind):
                parts.append(edges)
                continue
            parts.append(pairs := _once(builder, name, edges))
            parts += [pairs.take(pairs.ends[:, 0] != pairs.ends[:, 1]).reversed()] * one_way
        members = draft.nodes if absent == "missing" else builder.nodes
        nodes = {node: builder.nodes[node] | draft.nodes.get(node, {}) for node in members}
        numbers = builder.number(nodes)
        places = np.zeros(len(builder.numbers), dtype=np.int64)
        places[numbers] = np.arange(len(nodes))
        edges = Edges.joined(parts)
        graphs[name] = ListedGraph(one_way, nodes, Edges(places[edges.ends], edges.columns))
    return graphs


def _once(builder: Builder, layer: Label, edges: Edges) -> Edges:
    mirrors = Mirrors(edges, builder.weight, len(builder.numbers))
    if mirrors.n_unequal and mirrors.agree:
        row, labels = int(mirrors.unequal.argmax()), list(builder.numbers)
        ends = labels[edges.ends[row, 0]], labels[edges.ends[row, 1]]
        weights = mirrors.forward[row], mirrors.backward[row]
        builder.doubt(f"layer {layer!r}", f"it {slips_message(mirrors.n_unequal, ends, weights)}")
    return mirrors.once()


def _infer_direction(builder: Builder, options: Options, threshold: float | None) -> bool:
    layers, listed = [], []
    for draft in builder.layers.values():
        if (edges := draft.edges.get(None)) is not None:
            if threshold is not None:
                amounts = edge_amounts(edges.column(builder.weight).tolist())
                sizes = abs(amounts) if options.negative in ("layer", "tie") else amounts
                edges = edges.take(~(sizes <= threshold))
            if (edges.ends[:, 0] != edges.ends[:, 1]).any():
                layers.append(Mirrors(edges, builder.weight, len(builder.numbers)))
                listed.append(edges.ends)
    if not layers:  # only empty layers are in question, and they follow the rest
        return any(draft.directed or True in draft.edges for draft in builder.layers.values())
    # A tie between the modes is listed once, so says nothing of the direction.
    modes = np.array([builder.sides.of_nodes.get(node, -1) for node in builder.numbers])
    layers = [
        x for x, ends in zip(layers, listed, strict=True) if (modes[ends].sum(axis=1) != 1).any()
    ] or layers
    if not any(layer.n_answered for layer in layers) and not builder.lists_both_ways:
        if options.modes is not False and (builder.sides.of_nodes or options.modes is not None):
            builder.note("direction", "not stated, and read as undirected, as two-mode data are.")
            return False
        warn(
            "The data do not state a direction, so were read as directed; but no edge has its "
            "reverse, so they are probably undirected. Say which, with directed=False or "
            "directed=True."
        )
    reason = "undirected, since every tie is listed both ways"
    if not all(layer.all_answered for layer in layers):
        reason = "directed, since not every tie is listed both ways"
    elif not all(layer.agree for layer in layers):
        reason = "directed, since a pair's two ways differ in weight"
    builder.note("direction", f"not stated, and read as {reason}.")
    return reason.startswith("directed")

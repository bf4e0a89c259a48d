"""Joins a dict of group to layers into one set of layers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...support.types import Label
from ..assembly.options import Options
from ..graphs.adapters import adapt
from ..graphs.listed import networkx_graph
from ..graphs.network import Network
from .memory import layer_matrix, named_layers, read_layers

ATTRIBUTE = "group"


@dataclass
class _Layer:
    """This is one group's part of a layer, by that group's own ids."""

    directed: bool
    nodes: dict[Label, Any]
    edges: list[tuple[Any, Any, Any]]
    graph: Any = None  # the user's own
    missing: list[tuple[Any, Any]] = field(default_factory=list)


def _is_dict(value: Any) -> bool:
    """Say whether a value is a mapping and no matrix, since one kind of sparse matrix is both."""
    return isinstance(value, Mapping) and not hasattr(value, "shape")


def is_by_group(graphs: Any, options: Options) -> bool:
    """Return whether it is a dict whose every value holds layers, or is said to."""

    def holds_layers(value: Any) -> bool:
        first = next(iter(value), None) if isinstance(value, list | tuple) else None
        is_layer = adapt(first) is not None or len(getattr(first, "shape", ())) == 2
        return is_layer or _is_dict(value) or len(getattr(value, "shape", ())) == 3

    if options.groups is True and not _is_dict(graphs):
        raise TypeError(
            "groups=True is for a dict of group -> layers. Otherwise name an attribute."
        )
    if not (_is_dict(graphs) and graphs):
        return False
    return options.groups is True or all(map(holds_layers, graphs.values()))


def _layer(given: Any, where: str, options: Options) -> _Layer:
    if adapter := adapt(given, where):
        nodes = {node: dict(data) for node, data in adapter.node_data()}
        return _Layer(adapter.directed, nodes, list(adapter.edge_data()), given)
    matrix = layer_matrix(given, where, where, options)
    values = matrix.values.toarray() if hasattr(matrix.values, "toarray") else matrix.values
    rows = list(matrix.rows or range(len(values)))
    columns = list(matrix.columns or range(values.shape[1]))
    if set(rows) != set(columns):
        raise ValueError(f"{where} must be a graph, or a matrix with the same rows and columns.")
    values = values[:, [columns.index(node) for node in rows]]
    directed = not np.allclose(values, values.T, equal_nan=True)
    values = values if directed else np.triu(values)
    cells = np.argwhere(np.nan_to_num(values)).tolist()
    edges = [(rows[i], rows[j], {"weight": float(values[i, j])}) for i, j in cells]
    missing = [(rows[i], rows[j]) for i, j in np.argwhere(np.isnan(values)).tolist()]
    return _Layer(directed, {node: {} for node in rows}, edges, None, missing)


def _both_ways(edges: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    listed = list(edges)
    return listed + [(j, i, *rest) for i, j, *rest in listed if i != j]


def read_groups(graphs: Mapping[Any, Any], options: Options, of_pairs: Any) -> Network:
    """Read a dict of group to layers as one network. If any id is in several groups, all nodes are
    labelled (group, id). A layer that a group lacks is unobserved there."""
    if options.groups not in (None, True):
        raise ValueError(
            "A dict of group -> layers gives the groups already, so leave groups= out."
        )
    parts = {
        (group, name): _layer(layer, f"Layer {name!r} of group {group!r}", options)
        for group, layers in graphs.items()
        for name, layer in named_layers(layers, has_two_modes=False).items()
    }
    members = list(dict.fromkeys((x[0], node) for x, part in parts.items() for node in part.nodes))
    recur = len({node for _, node in members}) < len(members)
    labels = {both: both if recur else both[1] for both in members}
    directed = options.directed or any(part.directed for part in parts.values())
    names = list(dict.fromkeys(name for _, name in parts))
    nodes: dict[Label, dict[Label, Any]] = {name: {} for name in names}
    edges, missing = ({name: list[Any]() for name in names} for _ in range(2))
    for (group, name), part in parts.items():
        for node, data in part.nodes.items():
            nodes[name][labels[group, node]] = {ATTRIBUTE: group} | data
        for rows, own in ((edges, part.edges), (missing, part.missing)):
            listed = _both_ways(own) if directed and not part.directed else own
            rows[name] += [(labels[group, i], labels[group, j], *rest) for i, j, *rest in listed]
    options.groups = {label: group for (group, _), label in labels.items()}
    options.nodes = list(labels.values()) if options.nodes is None else options.nodes
    joined = {name: networkx_graph(directed, nodes[name], edges[name]) for name in names}
    network = read_layers(joined, options, of_pairs)

    layers = [network.layer_names.index(name) for name in names]
    unseen = [x[:0] for x in network.observed.edges]
    present = network.observed.present.copy()
    for k, name in zip(layers, names, strict=True):
        unseen[k] = network.pair_indices(missing[name], "missing")
        present[k, network.places(y for x, y in labels.items() if (x[0], name) not in parts)] = (
            False
        )
    network.observed = network.observed.hide(unseen, present)
    network.parts = [
        (name, part.graph, {node: labels[group, node] for node in part.nodes})
        for (group, name), part in parts.items()
        if part.graph is not None
    ]
    return network

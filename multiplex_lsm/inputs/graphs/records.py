"""The user's own node and edge attributes, by index."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .annotation import is_estimate
from .columns import is_blank
from .listed import Attributes
from .network import Network

EdgeRecord = tuple[int, int, Attributes]


def node_records(network: Network, layer: int) -> dict[int, dict[Any, Any]]:
    """Return the attributes of the nodes that the layer's graph has, without any fit's
    estimates."""
    adapter = network.adapters()[layer]
    return {
        network.index[node]: {key: value for key, value in data.items() if not is_estimate(key)}
        for node, data in (adapter.node_data() if adapter else ())
        if node in network.index
    }


def node_columns(
    network: Network, layers: Sequence[int], layer_texts: Sequence[str]
) -> list[tuple[object, list[Any]]]:
    """Return a column for each attribute, or one for each layer where the layers disagree on it."""
    records = {layer: node_records(network, layer) for layer in layers}
    nodes = range(len(network.nodes))
    columns: list[tuple[object, list[Any]]] = []
    for key in dict.fromkeys(
        key for found in records.values() for data in found.values() for key in data
    ):
        by_layer = {k: [found.get(i, {}).get(key) for i in nodes] for k, found in records.items()}
        known = [
            [v for v in row if not is_blank(v)] for row in zip(*by_layer.values(), strict=True)
        ]
        if all(
            len(
                {repr(value.item() if isinstance(value, np.generic) else value) for value in values}
            )
            < 2
            for values in known
        ):
            columns.append((key, [values[0] if values else None for values in known]))
        else:
            columns += [(f"{key}[{layer_texts[k]}]", values) for k, values in by_layer.items()]
    return columns


def edge_records(network: Network, layer: int) -> list[EdgeRecord]:
    """Return the layer's observed edges, each as often as the user's graph has it, then its
    loops."""
    adapter = network.adapters()[layer]
    directed = network.observed.directed
    if adapter is None:
        return network.plain_edges(layer)
    found: defaultdict[tuple[int, int], list[Attributes]] = defaultdict(list)
    for source, target, data in adapter.edge_data():
        if source in network.index and target in network.index:
            found[network.index[source], network.index[target]].append(data)

    one_way = directed and adapter.directed
    reciprocals_merge = not directed and adapter.directed
    records: list[EdgeRecord] = []
    for i, j in network.observed.edges[layer].tolist():
        forward = found.get((i, j), [])
        backward = [] if one_way else found.get((j, i), [])
        if reciprocals_merge and repr(forward) == repr(backward):
            backward = []
        both: Sequence[Attributes] = forward + backward or [{}]
        records += [(i, j, data) for data in both]
    return records + [(i, j, data) for (i, j), loops in found.items() if i == j for data in loops]

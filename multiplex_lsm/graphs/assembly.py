"""Matches the layers' nodes, and checks that together they make a multiplex."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..model.observed import Observed
from ..support.checks import finite_number, listing, one_of, suggestion, warn
from ..support.types import Ints, Label
from .adapters import adapt, is_instance
from .layers import Layer, read_layer
from .network import Network, label_list


def assemble(
    graphs: Any,
    nodes: Iterable[Label] | None,
    directed: bool | None,
    absent: str,
    missing: Any,
    weight: Label | None,
    threshold: float,
    usual_weight: Label = "weight",
) -> Network:
    one_of("absent", absent, ("isolated", "missing"))
    one_of(
        "directed",
        directed.item() if isinstance(directed, np.bool_) else directed,
        (None, True, False),
    )
    threshold = finite_number("threshold", threshold)
    layers = {
        name: read_layer(layer, name, weight, threshold, directed, usual_weight)
        for name, layer in _named(graphs).items()
    }
    order = None if nodes is None else label_list(nodes, "nodes")
    layers = _label_matrices(layers, order)
    index = _index_nodes(layers, order)
    _warn_of_mismatches(layers)
    directed = _infer_direction(layers) if directed is None else bool(directed)

    present = np.full((len(layers), len(index)), absent == "isolated")
    edges: list[Ints] = []
    unseen: list[Ints] = []
    weights = []
    for here, layer in zip(present, layers.values(), strict=True):
        rows = np.array([index[node] for node in layer.nodes], dtype=np.int64)
        here[rows] = True
        both_ways, amounts = directed and layer.directed is False, layer.tie_weights(directed)
        weights.append(None if amounts is None else np.tile(amounts, 1 + both_ways))
        for found, pairs in ((edges, rows[layer.edges]), (unseen, rows[layer.missing])):
            found.append(np.concatenate([pairs, pairs[:, ::-1]]) if both_ways else pairs)

    network = Network(
        nodes=list(index),
        layer_names=list(layers),
        observed=Observed.from_pairs(directed, edges, unseen, present, weights, threshold),
        sources=[layer.adapter.graph if layer.adapter else None for layer in layers.values()],
        n_loops=[layer.n_loops for layer in layers.values()],
        n_parallel=[layer.n_parallel for layer in layers.values()],
    )
    if missing is not None:
        network.observed = network.observed.hide(_listed_missing(network, missing))
    network.check_usable()
    return network


def _named(graphs: Any) -> dict[Label, Any]:
    """The layers by name: a dict's keys, else the graphs' own names, else their places."""
    if isinstance(graphs, np.ndarray) and graphs.ndim == 3:
        graphs = _layers_first(graphs)
    if isinstance(graphs, Mapping) and not sparse.issparse(graphs):  # a DOK array is a dict
        named = dict(graphs)
    else:
        single = (
            adapt(graphs) is not None
            or sparse.issparse(graphs)
            or is_instance(graphs, "pandas", "DataFrame")
            or (isinstance(graphs, np.ndarray) and graphs.ndim == 2)
        )
        if not single and (isinstance(graphs, str | bytes) or not isinstance(graphs, Iterable)):
            raise TypeError(
                "graphs must be a list or dict of layers, a (K, n, n) array or one graph, "
                f"not a {type(graphs).__name__}. For files, use read()."
            )
        layers = [graphs] if single else list(graphs)
        titles = [
            (adapter := adapt(layer)) and adapter.graph_data().get("name") for layer in layers
        ]
        titled = len({title for title in titles if isinstance(title, str) and title}) == len(layers)
        named = dict(zip(titles, layers, strict=True) if titled else enumerate(layers))
    if not named:
        raise ValueError("graphs holds no layers. Pass at least one graph or matrix.")
    return named


def _layers_first(array: Any) -> Any:
    """R and MATLAB keep the layers on the last axis."""
    first, middle, last = array.shape
    if first == middle == last and array.dtype.kind in "biuf":
        loops = [np.count_nonzero(np.nan_to_num(array.diagonal(0, i, i + 1))) for i in (0, 1)]
        if loops[1] and not loops[0]:
            warn(
                f"The array has shape {array.shape}, and its first axis was taken for the layers, "
                "though its zero diagonals suggest the last. If so, pass np.moveaxis(array, 2, 0)."
            )
    return np.moveaxis(array, 2, 0) if first == middle != last else array


def _label_matrices(layers: dict[Label, Layer], order: list[Label] | None) -> dict[Label, Layer]:
    """Give ``nodes`` to the rows of matrices without labels, which must all be one size."""
    sizes = {name: len(layer.nodes) for name, layer in layers.items() if layer.unlabelled}
    for name, size in sizes.items():
        first = next(iter(sizes))
        if size != sizes[first]:
            raise ValueError(
                f"Layer {name!r} is a {size} by {size} matrix, and layer {first!r} is "
                f"{sizes[first]} by {sizes[first]}. Matrices must be of one size; layers on "
                "different nodes can be DataFrames labelled by node."
            )
        if order is not None and size != len(order):
            raise ValueError(
                f"Layer {name!r} is a {size} by {size} matrix, so nodes must give {size} labels "
                f"for its rows, not {len(order)}."
            )
    return layers | {name: replace(layers[name], nodes=order) for name in sizes if order}


def _index_nodes(layers: dict[Label, Layer], order: list[Label] | None) -> dict[Label, int]:
    if order is None:
        order = list(dict.fromkeys(node for layer in layers.values() for node in layer.nodes))
    index = {node: i for i, node in enumerate(order)}
    for name, layer in layers.items():
        if unlisted := [node for node in layer.nodes if node not in index]:
            raise ValueError(
                f"Layer {name!r} has nodes that nodes= does not list: {listing(unlisted)}."
                f"{suggestion(unlisted[0], order)} List every node; subset() drops some later."
            )
    return index


def _warn_of_mismatches(layers: dict[Label, Layer]) -> None:
    unnamed = {
        name: len(layer.nodes)
        for name, layer in layers.items()
        if layer.adapter is not None and layer.adapter.unnamed
    }
    if len(set(unnamed.values())) > 1:
        warn(
            f"igraph layers without vertex names differ in size ({listing(unnamed.items())}). "
            "Their vertices are matched by index, which is wrong if any were deleted or added "
            "in another order. Set graph.vs['name'] on each."
        )

    # Layers are linked when they share a node; more than one group means a mismatch.
    apart = {name: set(layer.nodes) for name, layer in layers.items() if len(layer.nodes)}
    if len(apart) < 2:
        return
    first = next(iter(apart))
    linked = apart.pop(first)
    while joined := [name for name, nodes in apart.items() if not nodes.isdisjoint(linked)]:
        linked = linked.union(*(apart.pop(name) for name in joined))
    if apart:
        other = next(iter(apart))
        warn(
            f"Layers {first!r} and {other!r} share no nodes. "
            + _likely_cause(layers[first], layers[other])
        )


def _likely_cause(first: Layer, second: Layer) -> str:
    by_text = {str(node).strip().casefold(): node for node in first.nodes}
    for node in second.nodes:
        twin = by_text.get(str(node).strip().casefold())
        if twin is not None:
            differ = "type" if type(twin) is not type(node) else "case or spacing"
            return (
                f"Their labels differ in {differ}, as {twin!r} ({type(twin).__name__}) against "
                f"{node!r} ({type(node).__name__}). Relabel one of them."
            )
    if first.unlabelled or second.unlabelled:
        return "A matrix's nodes are 0, 1, 2, ... unless nodes= labels its rows."
    if any(layer.adapter is not None and layer.adapter.unnamed for layer in (first, second)):
        return "An igraph graph's nodes are 0, 1, 2, ... unless graph.vs['name'] is set."
    return (
        f"Nodes are matched by label, and theirs are {listing(first.nodes, 3)} against "
        f"{listing(second.nodes, 3)}."
    )


def _infer_direction(layers: dict[Label, Layer]) -> bool:
    directed = [name for name, layer in layers.items() if layer.directed]
    undirected = [name for name, layer in layers.items() if layer.directed is False]
    if directed and undirected:
        warn(
            f"Directed layers ({listing(directed)}) are mixed with undirected ones "
            f"({listing(undirected)}), so each undirected edge counts as a tie both ways. Pass "
            "directed=True to confirm that, or directed=False to ignore direction."
        )
    return bool(directed)


def _listed_missing(network: Network, missing: Any) -> Sequence[Ints]:
    """Pairs for each layer, from pairs of labels or (n, n) masks, in a dict or a list."""
    n_layers, n = network.observed.present.shape
    if isinstance(missing, Mapping):
        entries = [(network.layer_index(name, "missing"), value) for name, value in missing.items()]
    else:
        entries = list(enumerate(missing)) if isinstance(missing, Iterable) else []
        if len(entries) != n_layers:
            raise ValueError(
                f"missing must be a dict of layer -> pairs of nodes, or a list with one entry "
                f"for each of the {n_layers} layers."
            )
    listed: list[Ints] = [np.zeros((0, 2), dtype=np.int64)] * n_layers
    for layer, value in entries:
        where = f"missing, for layer {network.layer_names[layer]!r}"
        if isinstance(value, np.ndarray) and value.dtype == bool:
            if value.shape != (n, n):
                raise ValueError(f"{where}: a mask must have shape {(n, n)}, not {value.shape}.")
            listed[layer] = np.argwhere(value)
        elif value is not None:
            listed[layer] = network.pair_indices(value, where)
    return listed

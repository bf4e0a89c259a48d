"""Matches the layers' nodes, and checks that together they make a multiplex."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..model.observed import Observed
from ..model.timeline import waves_of
from ..support.checks import finite_number, listing, one_of, plural, suggestion, warn, warn_unused
from ..support.types import Ints, Label
from .adapters import adapt, is_instance
from .amounts import could_matter, likely_codes, unused_remarks
from .empty_waves import without_empty_waves
from .layers import IF_DISLIKE, NEGATIVES, Layer, Reading, read_layer
from .mismatches import labelling_hint, warn_of_strangers, warn_of_unnamed
from .network import Network, label_list
from .rectangles import Rectangle, with_rectangles
from .signs import with_negative_layers, with_negative_relations
from .times import timeline_of
from .two_modes import Sides, find_modes


def assemble(
    graphs: Any,
    nodes: Iterable[Label] | None,
    absent: str,
    missing: Any,
    reading: Reading,
    modes: Any = None,
    sides: Sides | None = None,
    times: Any = None,
    relations: Any = None,
    covered: Sequence[float] | None = None,
) -> Network:
    """``sides`` has any modes that a reader has found, and ``covered`` the share of each layer's
    period that its log covers."""
    one_of("negative", reading.negative, (None, *NEGATIVES))
    modes, sides = modes.item() if isinstance(modes, np.bool_) else modes, sides or Sides()
    one_of("absent", absent, ("isolated", "missing"))
    directed = (
        reading.directed.item() if isinstance(reading.directed, np.bool_) else reading.directed
    )
    one_of("directed", directed, (None, True, False))
    threshold = finite_number("threshold", reading.threshold)
    order = None if nodes is None else label_list(nodes, "nodes")
    given = with_rectangles(_named(graphs, modes is True), modes, order, sides)
    layers = _beside_rectangles(
        {x: read_layer(layer, x, reading) for x, layer in given.items()}, given
    )
    if reading.negative and not (reading.is_partial or any(x.n_negative for x in layers.values())):
        warn_unused(["negative"], "here: no weight is negative")
    timeline = timeline_of(times, relations, list(layers), covered)
    by_relation = waves_of(None if reading.is_partial else timeline, len(layers))
    layers, origins = with_negative_layers(layers, by_relation)
    timeline = timeline and with_negative_relations(timeline, origins)
    layers = _label_matrices(layers, order)
    index = _index_nodes(layers, order)
    if not reading.from_table:
        warn_of_unnamed(layers)
        hints = {name: labelling_hint(layer) for name, layer in layers.items()}
        if not reading.is_partial:
            warn_of_strangers({name: layer.nodes for name, layer in layers.items()}, hints)
        _warn_of_unused(layers, reading)
    _warn_of_weights(layers, reading)
    directed = _infer_direction(layers) if directed is None else bool(directed)

    present = np.full((len(layers), len(index)), absent == "isolated")
    edges: list[Ints] = []
    unseen: list[Ints] = []
    listed: list[Ints] = []
    weights = []
    for here, (name, layer) in zip(present, layers.items(), strict=True):
        rows = np.array([index[node] for node in layer.nodes], dtype=np.int64)
        here[rows] = True
        listed.append(rows[layer.edges])
        both_ways, amounts = directed and layer.directed is False, layer.tie_weights(directed, name)
        weights.append(None if amounts is None else np.tile(amounts, 1 + both_ways))
        for found, pairs in ((edges, listed[-1]), (unseen, rows[layer.missing])):
            found.append(np.concatenate([pairs, pairs[:, ::-1]]) if both_ways else pairs)

    network = Network(
        nodes=list(index),
        layer_names=list(layers),
        observed=Observed.from_pairs(
            directed, edges, unseen, present, weights, threshold, None, list(origins), timeline
        ),
        sources=[layer.adapter.source if layer.adapter else None for layer in layers.values()],
        n_loops=[layer.n_loops for layer in layers.values()],
        n_parallel=[layer.n_parallel for layer in layers.values()],
    )
    if (found_modes := find_modes(network, modes, sides, listed, reading.is_partial)) is not None:
        network.observed = network.observed.in_modes(found_modes)
    if missing is not None:
        network.observed = network.observed.hide(_listed_missing(network, missing, origins))
    if not reading.is_partial:
        network.check_usable()
        network.observed = without_empty_waves(network)
    return network


def _beside_rectangles(
    layers: dict[Label, Layer], given: Mapping[Label, Any]
) -> dict[Label, Layer]:
    """Without labels, a square matrix with as many rows as a two-mode one is among those."""
    for name, layer in layers.items():
        if isinstance(rectangle := given[name], Rectangle) and layer.unlabelled:
            rows = range(rectangle.values.shape[0])
            return layers | {
                x: replace(
                    own,
                    nodes=layer.nodes,
                    dislike=own.dislike and replace(own.dislike, nodes=layer.nodes),
                )
                for x, own in layers.items()
                if own.nodes == rows
            }
    return layers


def _named(graphs: Any, has_two_modes: bool) -> dict[Label, Any]:
    """The layers by name: a dict's keys, else the graphs' own names, else their places."""
    if isinstance(graphs, np.ndarray) and graphs.ndim == 3 and not has_two_modes:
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


def _warn_of_unused(layers: dict[Label, Layer], reading: Reading) -> None:
    adapters = [layer.adapter for layer in layers.values() if layer.adapter]
    if reading.compared is not None and not adapters:
        warn_unused(["weight"], f"here: a matrix has no {reading.weight!r}, only its entries")
    numbers = [code for code in reading.codes if not isinstance(code, str)]
    if numbers and not any(layer.n_coded for layer in layers.values()):
        warn_unused(["missing_values"], f"here: no weight is {listing(numbers)}")
    used = reading.usual if reading.compared is None else reading.compared
    columns = [
        {
            x: adapter.edge_column(x)[1]
            for x in adapter.edge_names()
            if x != used and could_matter(x)
        }
        for adapter in adapters
    ]
    split = "use Multiplex.from_graph(graph, layer={})"
    for remark in unused_remarks(columns, reading.weight is None, False, split):
        warn(remark)


def _warn_of_weights(layers: dict[Label, Layer], reading: Reading) -> None:
    """Zeros, negative weights and codes are never ties, or dropped, in silence."""
    weights = {name: x.weighted[1] for name, x in layers.items() if x.weighted is not None}
    of_graphs = [values for name, values in weights.items() if layers[name].adapter]
    n_zero = sum(int((values == 0).sum()) for values in of_graphs)
    n_negative = sum(x.n_negative for x in layers.values() if x.adapter and x.weighted is not None)
    n_negative *= reading.negative is None
    codes = "; if they stand for missing data, missing_values="
    if reading.compared is None and n_zero + n_negative:
        kinds = " and ".join(["zero"] * bool(n_zero) + ["negative"] * bool(n_negative))
        fix = "threshold=0" if reading.from_table else f"weight={reading.usual!r}"
        warn(
            f"{plural(n_zero + n_negative, 'edge')} with a weight of 0 or less ({kinds}) will "
            f"count like any other. To leave them out, give {fix}{codes}."
            + f" {IF_DISLIKE}."
            * bool(n_negative)
        )
    elif n_negative and reading.threshold == 0 and reading.default_threshold:
        warn(
            f"{plural(n_negative, 'edge')} with a negative weight will count as no tie. "
            f"{IF_DISLIKE}{codes}."
        )
    for name, values in () if reading.knows_codes else weights.items():
        if found := [code for code in likely_codes(values) if code > reading.threshold]:
            warn(
                f"Layer {name!r} has the weights {listing(found)}, which stand apart from the rest "
                "and count as ties. If they are codes, as for missing or impossible ties, give "
                f"missing_values={found}."
            )
            return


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


def _listed_missing(network: Network, missing: Any, origins: Mapping[int, int]) -> Sequence[Ints]:
    """Pairs for each layer, from pairs of labels or (n, n) masks, in a dict or a list. What is
    missing from a layer is missing from its negative one too."""
    n_layers, n = network.observed.present.shape
    n_given = n_layers - sum(place != origin for place, origin in origins.items())
    if isinstance(missing, Mapping):
        entries = [(network.layer_index(name, "missing"), value) for name, value in missing.items()]
    else:
        entries = list(enumerate(missing)) if isinstance(missing, Iterable) else []
        if len(entries) not in (n_given, n_layers):
            raise ValueError(
                f"missing must be a dict of layer -> pairs of nodes, or a list with one entry "
                f"for each of the {n_given} layers."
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
    for place, origin in origins.items():
        listed[place] = np.vstack([listed[place], listed[origin]])
    return listed

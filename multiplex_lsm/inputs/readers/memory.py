"""Layers that are already in memory: the graphs of NetworkX and igraph, arrays and DataFrames."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import sparse

from ...support.checks import warn
from ...support.types import Label
from ..assembly.assemble import assemble
from ..assembly.options import Options
from ..assembly.records import Records, Table, end_columns
from ..graphs.adapters import Adapter, adapt, is_instance
from ..graphs.columns import Column
from ..graphs.dyadic import in_pandas, numeric_array
from ..graphs.network import Network
from .matrices import Matrix, as_records, settled


def read_layers(graphs: Any, options: Options, of_pairs: Sequence[Any] = ()) -> Network:
    options.keeps_graphs = True
    inputs: list[Records | Matrix] = []
    for name, layer in named_layers(in_pandas(graphs), options.modes is True).items():
        where = f"Layer {name!r}"
        if (adapter := adapt(layer, where)) is None:
            inputs.append(settled(layer_matrix(in_pandas(layer), where, name, options), options))
            continue
        records = graph_records(adapter, where, name)
        records.graph = adapter.source
        records.roles["layer"] = []
        records.roles["weight"] = ["weight"] if "weight" in records.edges.columns else []
        inputs.append(records)
    return assemble(as_records(inputs, options), options, of_pairs=of_pairs)


def graph_records(adapter: Adapter, where: str, name: Label) -> Records:
    nodes = dict(adapter.node_data())
    index = {node: i for i, node in enumerate(nodes)}
    ends = []
    rows = []
    for source, target, data in adapter.edge_data():
        ends += [index[source], index[target]]
        rows.append(data)
    columns = end_columns(list(nodes), np.array(ends, dtype=np.int64).reshape(-1, 2))
    for attribute in dict.fromkeys(x for data in rows for x in data):
        columns[attribute] = Column.of([data.get(attribute) for data in rows])
    records = Records(Table(where, columns), name, {"direction": []}, adapter.directed, nodes)
    if adapter.unnamed:
        records.numbering = "An igraph graph's nodes are 0, 1, ... unless graph.vs['name'] is set."
    return replace(records, is_graph=True)


def layer_matrix(layer: Any, where: str, name: Label, options: Options) -> Matrix:
    if is_instance(layer, "pandas", "DataFrame"):
        values: Any = numeric_array(layer.mask(layer.isin(options.codes(True))), where, "a table")
        if not all(is_instance(x, "pandas", "RangeIndex") and x.start == 0 for x in layer.axes):
            sides = [axis.name for axis in layer.axes]
            return Matrix(where, name, values, layer.index.tolist(), layer.columns.tolist(), sides)
    elif sparse.issparse(layer):
        values = cast(Any, layer).tocoo(copy=True)
        are_flags = values.dtype == bool
        values.data = numeric_array(values.data, where, "a matrix")  # Small integers overflow.
        if not are_flags:
            values.sum_duplicates()
    else:
        values = numeric_array(layer, where, "a NetworkX or igraph graph, or a matrix")
    if values.ndim != 2:
        raise ValueError(f"{where} has shape {values.shape}; an adjacency matrix must be (n, n).")
    return Matrix(where, name, values)


def named_layers(graphs: Any, has_two_modes: bool) -> dict[Label, Any]:
    """Return the layers by name: a dict's keys, else the graphs' own names, else their places."""
    if isinstance(graphs, np.ndarray) and graphs.ndim == 3 and not has_two_modes:
        graphs = _layers_first(graphs)
    if adapt(graphs) is not None or len(getattr(graphs, "shape", ())) == 2:
        graphs = [graphs]
    if isinstance(graphs, str | bytes) or not isinstance(graphs, Iterable):
        raise TypeError(
            "graphs must be a list or dict of layers, a (K, n, n) array or one graph, "
            f"not a {type(graphs).__name__}. For files, use read()."
        )
    if not isinstance(graphs, Mapping):
        layers = list(graphs)
        titles = [(x := adapt(layer)) and x.graph_data().get("name") for layer in layers]
        are_titled = len({x for x in titles if isinstance(x, str) and x}) == len(layers)
        graphs = dict(zip(titles, layers, strict=True) if are_titled else enumerate(layers))
    if not graphs:
        raise ValueError("graphs holds no layers. Pass at least one graph or matrix.")
    return dict(graphs)


def _layers_first(array: Any) -> Any:
    """Put the layers on the first axis. R and MATLAB keep them on the last."""
    first, middle, last = array.shape
    if first == middle == last and array.dtype.kind in "biuf":
        loops = [np.count_nonzero(np.nan_to_num(array.diagonal(0, i, i + 1))) for i in (0, 1)]
        if loops[1] and not loops[0]:
            warn(
                f"The array has shape {array.shape}, and its first axis was taken for the layers, "
                "though its zero diagonals suggest the last. If so, pass np.moveaxis(array, 2, 0)."
            )
    return np.moveaxis(array, 2, 0) if first == middle != last else array

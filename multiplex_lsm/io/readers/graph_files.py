"""GraphML, GEXF and GML, by NetworkX's parsers; and any graph with a layer attribute."""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from ...graphs.adapters import Adapter, NetworkXAdapter
from ...graphs.building import Edge
from ...graphs.network import is_blank
from ...support.checks import listing, suggestion
from ...support.types import Label
from ..text import Source
from .builder import Builder
from .edge_tables import Columns, direction_column
from .tables import find_column

_PARSERS_OWN = ("id", "viz", "networkx_key")


def add_graph_file(
    builder: Builder, source: Source, kind: str, columns: Columns, name: Label
) -> None:
    import networkx as nx

    text = source.text()
    source.refuse_entities(text)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No key type for id")
            graph = _parse(nx, kind, text)
    except (
        nx.NetworkXError,
        SyntaxError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        raise source.error(f"it is not valid {kind}: {error}") from None
    tags = (
        []
        if kind == "gml"
        else re.findall(r"<edge\s[^<>]*", re.sub(r"(?s)<!--.*?(-->|\Z)", "", text))
    )
    if len(tags) > graph.size():
        raise source.error("some edges between the same nodes have the same id. Give each its own.")

    labels, edges = _node_labels(graph, kind), _in_file_order(graph, tags)
    for node, data in graph.nodes(data=True):
        _tidy(data, graph.graph.get("node_default", {}))
        for attribute in ("name", "label"):
            if str(data.get(attribute)) == labels[node]:
                data.pop(attribute, None)
    for *_, data in graph.edges(data=True):
        _tidy(data, graph.graph.get("edge_default", {}))
    add_graph(builder, NetworkXAdapter(graph), columns, name, source.error, labels, edges)


def _parse(nx: Any, kind: str, text: str) -> Any:
    if kind == "gml":
        if not re.search(r"\bmultigraph\s+1", text):  # or a repeated edge would be refused
            text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1)
        return nx.parse_gml(text, label=None)
    # The text is decoded, so its declaration of an encoding no longer holds.
    stream = io.BytesIO(re.sub(r"\A\s*<\?xml[^>]*>", "", text).encode())
    return (
        nx.read_gexf(stream) if kind == "gexf" else nx.read_graphml(stream, force_multigraph=True)
    )


def _in_file_order(graph: Any, tags: list[str]) -> list[Edge]:
    """NetworkX groups edges by node, which would shuffle the layers. Ids give the order back."""
    ids = (re.search(r"""\sid=["']([^"']*)""", tag) for tag in tags)
    places = {match[1]: place for place, match in enumerate(ids) if match}
    edges = list(
        graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    )
    if len(places) == len(edges):
        edges.sort(key=lambda edge: places.get(str(edge[-1].get("id", edge[-2])), 0))
    return [(edge[0], edge[1], edge[-1]) for edge in edges]


def _tidy(data: dict[Any, Any], defaults: Mapping[Any, Any]) -> None:
    for name in _PARSERS_OWN:
        data.pop(name, None)
    for name, value in defaults.items():
        data.setdefault(name, value)


def _node_labels(graph: Any, kind: str) -> dict[Any, str]:
    """Ids, unless a program numbered them, as igraph and Gephi do, and kept the names apart."""
    ids = {node: str(node) for node in graph}
    for attribute, numbering in (
        ("label", r"n?\d+"),
        ("name", r"\d+" if kind == "gml" else r"n\d+"),
    ):
        names = {
            node: str(name) for node, name in graph.nodes(data=attribute) if name not in (None, "")
        }
        if len(set(names.values())) == len(ids) and all(
            re.fullmatch(numbering, x) for x in ids.values()
        ):
            return names
    return ids


def add_graph(
    builder: Builder,
    adapter: Adapter,
    columns: Columns,
    name: Label,
    error: Callable[[str], ValueError],
    labels: Mapping[Any, Label] | None = None,
    edges: list[Edge] | None = None,
) -> None:
    """Split by the layer attribute; without one, the graph is one layer with this name."""
    labels = labels or {node: node for node in adapter.nodes()}
    edges = edges or list(adapter.edge_data())
    attribute = _layer_attribute([data for *_, data in edges], columns, error)
    own_layer = name if attribute is None else None
    if attribute is None:
        builder.layer(name, adapter.directed)
    for node, data in adapter.node_data():
        builder.add_node(labels[node], data, own_layer)
    for source, target, data in edges:
        rest = dict(data)
        layer = name if attribute is None else rest.pop(attribute, None)
        if is_blank(layer) or not isinstance(layer, Label):
            ends = (labels[source], labels[target])
            raise error(f"the edge {ends!r} has {layer!r} for {attribute!r}, which names no layer.")
        builder.add_edge(layer, labels[source], labels[target], rest, adapter.directed)


def _layer_attribute(edges: list[Any], columns: Columns, error: Callable[[str], ValueError]) -> Any:
    names = list(dict.fromkeys(name for data in edges for name in data))
    if columns.layer is not None:
        if (found := find_column(names, columns.layer)) is None:
            raise error(
                f"no edge has the attribute {columns.layer!r}.{suggestion(columns.layer, names)} "
                f"The edge attributes are: {listing(names, 12) or 'none'}."
            )
        return names[found]
    direction = direction_column(names, lambda place: (data.get(names[place]) for data in edges))
    found = columns.guess_layer(names, direction, error)
    return None if found is None else names[found]

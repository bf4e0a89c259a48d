"""GraphML, GEXF and GML files, and any graph with a layer attribute."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..graphs.adapters import Adapter
from ..graphs.labels import is_numbering
from ..graphs.network import is_blank
from ..support.checks import listing, suggestion
from ..support.text import distinct_texts
from ..support.types import Label
from .builder import Builder
from .options import Options, combined_layers
from .tables import find_column
from .text import Source
from .xml_graphs import ParsedGraph, parse_gexf, parse_graphml

_LABELS = ("Edge Label", "edgelabel", "label")
_GML_VALUE = re.compile(r'"[^"]*"|(\s)(?:([+-]?\d+)([eE][+-]?\d+)|([+-]?Inf|NaN))(?=[\s\]])')
_DAMAGE = (SyntaxError, ValueError, LookupError, TypeError, AttributeError, RecursionError)


def add_graph_file(
    builder: Builder, source: Source, kind: str, options: Options, name: Label
) -> None:
    text = source.text()
    source.refuse_entities(text)
    try:
        graphs = {"graphml": parse_graphml, "gexf": parse_gexf, "gml": _parse_gml}[kind](text)
    except _DAMAGE as error:
        raise source.error(f"it is not valid {kind}: {error}") from None
    if not graphs:
        raise source.error(f"it is not valid {kind}: it holds no graph.")
    titles = distinct_texts([graph.name or f"{name} {k + 1}" for k, graph in enumerate(graphs)])
    options = replace(options, one_of_many=options.one_of_many or len(graphs) > 1)
    builder.unweighted_is_one |= kind == "gexf"
    for graph, title in zip(graphs, titles, strict=True):
        for node in (end for edge in graph.edges for end in edge[:2]):
            graph.nodes.setdefault(node, {})
        if graph.dynamic:
            builder.doubt(source.where(), "the graph changes over time, and all times were merged.")
        labels = _node_labels(builder, source, graph, kind, options)
        labels = _as_multinet_means(graph, labels)
        if is_numbering([label.removeprefix("n") for label in labels.values()]):
            builder.numbered[source.where() if len(graphs) == 1 else title] = len(labels)
        own = name if len(graphs) == 1 else title
        add_graph(builder, graph, options, own, source.where(), labels)


def _as_networkx_spells(match: re.Match[str]) -> str:
    """It would read 1e-05 as 1, followed by an attribute called e."""
    if match[2]:
        return f"{match[1]}{match[2]}.0{match[3]}"
    return f"{match[1]}{match[4].upper()}" if match[4] else match[0]


def _parse_gml(text: str) -> list[ParsedGraph]:
    import networkx as nx

    if not re.search(r"\bmultigraph\s+1", text):  # or a repeated edge would be refused
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1)
    text = _GML_VALUE.sub(_as_networkx_spells, text)
    try:
        graph: Any = nx.parse_gml(text, label="id")
    except nx.NetworkXError as error:
        raise ValueError(str(error)) from None
    directed = graph.is_directed()
    edges = [(*edge, directed) for edge in graph.edges(data=True)]
    if graph.is_multigraph() and re.search(r"\bkey\s", text):
        edges = [
            (u, v, {"key": key} | data, directed)
            for u, v, key, data in graph.edges(keys=True, data=True)
        ]
    return [ParsedGraph(None, directed, dict(graph.nodes(data=True)), edges)]


def parsed(adapter: Adapter) -> ParsedGraph:
    nodes = {node: dict(data) for node, data in adapter.node_data()}
    edges = [(u, v, dict(data), adapter.directed) for u, v, data in adapter.edge_data()]
    return ParsedGraph(None, adapter.directed, nodes, edges)


def _node_labels(
    builder: Builder, source: Source, graph: ParsedGraph, kind: str, options: Options
) -> dict[Any, str]:
    """Ids, unless a program made them up, as igraph and Gephi do, and kept the names apart."""
    labels = ids = {node: str(node) for node in graph.nodes}
    for attribute, numbering in (
        ("label", r"n?\d+(\.0)?"),
        ("name", r"\d+" if kind == "gml" else r"n\d+|0x[\da-fx:]+"),
    ):
        names = {
            x: str(data[attribute])
            for x, data in graph.nodes.items()
            if data.get(attribute, "") != ""
        }
        if names and all(re.fullmatch(numbering, x) for x in ids.values()):
            if len(set(names.values())) == len(ids):
                builder.note(source.where(), f"its nodes are known by their {attribute!r}.")
                labels = names
                break
            if options.one_of_many:
                builder.doubt(
                    source.where(),
                    f"some nodes lack a {attribute!r} or share one, so all are known by their ids. "
                    "That is wrong if the other layers number them differently.",
                )
    for node, data in graph.nodes.items():
        for attribute in ("name", "label"):
            if str(data.get(attribute)) == labels[node]:
                data.pop(attribute, None)
    return labels


def _as_multinet_means(graph: ParsedGraph, labels: dict[Any, str]) -> dict[Any, str]:
    """multinet names an edge attribute "help-help: rank". Unless it merges them, it also has a
    node "Ann:help" for each layer, and calls that layer "help-help"."""
    if not graph.edges or not all("e_type" in data for _, _, data, _ in graph.edges):
        return labels
    split = all(":" in str(node) and ":" in label for node, label in labels.items())
    for source, _, data, _ in graph.edges:
        if split and data["e_type"] == "-".join([layer := labels[source].rpartition(":")[2]] * 2):
            data["e_type"] = layer
        prefix = f"{data['e_type']}-{data['e_type']}: "
        for name in [name for name in data if name.startswith(prefix)]:
            data[name.removeprefix(prefix)] = data.pop(name)
    return {node: label.rpartition(":")[0] for node, label in labels.items()} if split else labels


def add_graph(
    builder: Builder,
    graph: ParsedGraph,
    options: Options,
    name: Label,
    where: str,
    labels: Mapping[Any, Label] | None = None,
) -> None:
    """Split by the layer attribute; without one, the graph is one layer with this name."""
    labels = labels or {node: node for node in graph.nodes}
    builder.used.update(("layer", "weight"))
    keys = _layer_attributes(builder, graph, options, where)
    if not keys:
        builder.layer(name, graph.directed)
    for node, data in graph.nodes.items():
        builder.add_node(labels[node], data, None if keys else name)
    columns: list[list[Any]] = [[] for _ in keys]
    for source, target, data, _ in graph.edges:
        for attribute, column in zip(keys, columns, strict=True):
            # In Gephi, an edge need not have a kind.
            column.append(layer := data.pop(attribute, name if attribute == "kind" else None))
            if is_blank(layer) or not isinstance(layer, Label):
                ends = (labels[source], labels[target])
                raise ValueError(
                    f"{where}: the edge {ends!r} has {layer!r} for {attribute!r}, which names no "
                    "layer."
                )
            if attribute == "layer" and data.get("kind") == layer:  # as in our own exports
                del data["kind"]
    layers = combined_layers(columns or [[name] * len(graph.edges)])
    for layer, (source, target, data, directed) in zip(layers, graph.edges, strict=True):
        builder.add_edge(layer, labels[source], labels[target], data, directed)
    split = f"its layers in the attribute {listing(keys)}" if keys else "one layer"
    builder.note(where, f"a graph of {len(graph.edges):,} edges, with {split}.")


def _layer_attributes(
    builder: Builder, graph: ParsedGraph, options: Options, where: str
) -> list[Any]:
    edges = [data for _, _, data, _ in graph.edges]
    names = list(dict.fromkeys(name for data in edges for name in data))
    keys = []
    for given in options.layer_keys(names):
        if (found := find_column(names, given)) is None:
            raise ValueError(
                f"{where}: no edge has the attribute {given!r}.{suggestion(given, names)} "
                f"The edge attributes are: {listing(names, 12) or 'none'}."
            )
        keys.append(names[found])
    if keys:
        return keys
    found = options.guess_layer(
        names,
        lambda place: (data.get(names[place]) for data in edges),
        lambda why: ValueError(f"{where}: {why}"),
    )
    if found is not None:
        return [names[found]]
    pairs = [(u, v) if directed else frozenset((u, v)) for u, v, _, directed in graph.edges]
    telling = [
        name
        for name in names
        if name != "weight"
        and len(set(values := [str(data.get(name)) for data in edges])) < len(edges)
        and len(set(zip(pairs, values, strict=True))) > len(set(pairs))
    ]
    label = next((x for x in _LABELS if x in telling and all(x in data for data in edges)), None)
    if label and not options.one_of_many:
        builder.doubt(
            where,
            f"parallel edges differ in {label!r}, which was taken for the layer. Give layer= to "
            "confirm that, or to name another attribute.",
        )
        return [label]
    if telling:
        builder.doubt(
            where,
            f"parallel edges differ in {listing(telling)}, and were merged into one layer. If that "
            "holds the layer, name it with layer=.",
        )
    return []

"""GraphML, GEXF and GML files."""

import re
from typing import Any

from ...support.text import distinct_texts
from ...support.types import Label
from ..assembly.options import Options
from ..assembly.records import Field, Records, Rows
from ..graphs.labels import is_numbering
from .source import IF_CODE_PAGE, Source
from .xml_graphs import ParsedGraph, parse_gexf, parse_graphml

_GML_VALUE = re.compile(r'"[^"]*"|(\s)(?:([+-]?\d+)([eE][+-]?\d+)|([+-]?Inf|NaN))(?=[\s\]])')
_DAMAGE = (SyntaxError, ValueError, LookupError, TypeError, AttributeError, RecursionError)

# multinet uses memory addresses for ids, which Windows spells in the second way.
ADDRESS = r"(0x[\da-f]+|[\dA-F]{16})"


def read_graphs(source: Source, kind: str, name: Label, options: Options) -> list[Records]:
    """Read a file's graphs. XML declares its own encoding, which its parser follows unless another
    is given."""
    content: Any = source.text() if kind == "gml" or source.encoding else source.data()
    source.refuse_entities(content.encode() if isinstance(content, str) else content)
    parse = {"graphml": parse_graphml, "gexf": parse_gexf, "gml": _parse_gml}[kind]
    try:
        graphs = parse(content.lstrip())
    except _DAMAGE as error:
        fix = f" If its text is in another encoding than it declares: {IF_CODE_PAGE}"
        fix = fix if re.search("token|encoding", str(error)) else ""
        raise source.error(f"it is not valid {kind}: {error}.{fix}") from None
    if not graphs:
        raise source.error(f"it is not valid {kind}: it holds no graph.")
    titles = distinct_texts([graph.name or f"{name} {k + 1}" for k, graph in enumerate(graphs)])
    options.n_files += len(graphs) - 1
    if len(graphs) == 1:
        return [_records(graphs[0], kind, str(source), name, options)]
    return [
        _records(graph, kind, f"{source}, graph {title!r}", title, options)
        for graph, title in zip(graphs, titles, strict=True)
    ]


def _records(graph: ParsedGraph, kind: str, where: str, name: Label, options: Options) -> Records:
    for node in (end for edge in graph.edges for end in edge[:2]):
        graph.nodes.setdefault(node, {})
    labels = _as_multinet_means(graph, _node_labels(graph, kind, where, options))
    rows = Rows()
    has_kinds = any("kind" in data for _, _, data, _ in graph.edges)
    for start, end, data, directed in graph.edges:
        # Our own exports have the layer under both names.
        if has_kinds and data.setdefault("kind", name) == data.get("layer"):
            del data["kind"]
        rows.add(0, labels[start], labels[end], data | {Field.DIRECTION: directed})
    nodes: dict[Label, dict[Any, Any]] = {}
    for node, data in graph.nodes.items():
        nodes.setdefault(labels[node], {}).update(data)
    if graph.changing:
        remark = f"its edges' {graph.changing!r} changes over time"
        options.doubt(where, f"{remark}, and only the last value was read.")
    options.note(where, f"a graph of {len(graph.edges):,} edges.")
    is_numbered = is_numbering([str(label).removeprefix("n") for label in nodes])
    return Records(
        rows.table(where),
        name,
        directed=graph.directed,
        nodes=nodes,
        spells=[(labels[node], *spell) for node, *spell in graph.spells],
        default_weight=1 if kind == "gexf" else None,
        is_graph=True,
        numbering="They are known by their ids." if is_numbered else "",
    )


def _as_networkx_spells(match: re.Match[str]) -> str:
    """Respell a number for NetworkX, which would read 1e-05 as 1, followed by an attribute called
    e."""
    if match[2]:
        return f"{match[1]}{match[2]}.0{match[3]}"
    return f"{match[1]}{match[4].upper()}" if match[4] else match[0]


def _parse_gml(text: str) -> list[ParsedGraph]:
    import networkx as nx

    if not re.search(r"\bmultigraph\s+1", text):  # Otherwise a repeated edge would be refused.
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1)
    text = _GML_VALUE.sub(_as_networkx_spells, text)
    try:
        graph: Any = nx.parse_gml(text, label="id")
    except nx.NetworkXError as error:
        raise ValueError(str(error)) from None
    directed = graph.is_directed()
    edges = [(*edge, directed) for edge in graph.edges(data=True)]
    if graph.is_multigraph() and re.search(r"\bkey\s", text):
        keyed = graph.edges(keys=True, data=True)
        edges = [(u, v, {"key": key} | data, directed) for u, v, key, data in keyed]
    return [ParsedGraph(None, directed, dict(graph.nodes(data=True)), edges)]


def _node_labels(graph: ParsedGraph, kind: str, where: str, options: Options) -> dict[Any, str]:
    """Return the ids, unless a program made them up and kept the names apart, as Gephi does."""
    labels = ids = {node: str(node) for node in graph.nodes}
    for attribute, numbering in (
        ("label", r"n?\d+(\.0)?"),
        ("name", r"\d+" if kind == "gml" else rf"n\d+|{ADDRESS}(:{ADDRESS})?"),
    ):
        names = {x: y for x, data in graph.nodes.items() if (y := str(data.get(attribute, "")))}
        if names and all(re.fullmatch(numbering, x) for x in ids.values()):
            if len(set(names.values())) == len(ids):
                options.note(where, f"its nodes are known by their {attribute!r}.")
                labels = names
                break
            if options.n_files > 1:
                options.doubt(
                    where,
                    f"some nodes lack a {attribute!r} or share one, so all are known by their "
                    "ids. That is wrong if the other layers number them differently.",
                )
    for node, data in graph.nodes.items():
        for attribute in ("name", "label"):
            if str(data.get(attribute)) == labels[node]:
                data.pop(attribute, None)
    return labels


def _as_multinet_means(graph: ParsedGraph, labels: dict[Any, str]) -> dict[Any, str]:
    """Undo multinet's names. It calls an edge attribute "help-help: rank". Unless it merges the
    layers, it also has a node "Ann:help" for each, and calls that layer "help-help"."""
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

"""One interface to the graphs of NetworkX and igraph."""

import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, Protocol

from ...support.checks import listing
from ...support.types import Label
from .listed import Attributes, ListedGraph

NodeColumns = Mapping[str, Sequence[float]]


class Adapter(Protocol):
    source: Any  # what it was made for
    directed: bool
    unnamed: bool  # nodes are known only by their index

    @property
    def graph(self) -> Any: ...

    def nodes(self) -> list[Label]: ...

    def graph_data(self) -> Attributes: ...

    def node_data(self) -> Iterator[tuple[Label, Attributes]]: ...

    def edge_data(self) -> Iterator[tuple[Label, Label, Attributes]]: ...

    def restricted(self, nodes: Collection[Label]) -> Any:
        """Return the subgraph on those of the nodes that the graph has."""

    def storage(self) -> set[int]:
        """Return the identities of the objects that hold the nodes' attributes."""

    def annotate(
        self, columns: NodeColumns, index: Mapping[Label, int], outdated: Callable[[object], bool]
    ) -> None:
        """Remove outdated node attributes, and set the columns on the nodes in ``index``."""

    def snapshot(self, chosen: Callable[[object], bool]) -> Callable[[], None]:
        """Return a function that puts the chosen node attributes back as they are now."""


class NetworkXAdapter:
    unnamed = False

    def __init__(self, graph: Any) -> None:
        self.source = graph
        self.directed = bool(graph.is_directed())

    @property
    def graph(self) -> Any:
        return self.source

    def graph_data(self) -> Attributes:
        return self.graph.graph

    def nodes(self) -> list[Label]:
        return list(self.graph)

    def node_data(self) -> Iterator[tuple[Label, dict[Any, Any]]]:
        return iter(self.graph.nodes(data=True))

    def edge_data(self) -> Iterator[tuple[Label, Label, Attributes]]:
        return iter(self.graph.edges(data=True))

    def restricted(self, nodes: Collection[Label]) -> Any:
        return self.graph.subgraph(nodes)

    def storage(self) -> set[int]:
        return {id(data) for _, data in self.node_data()}

    def annotate(
        self, columns: NodeColumns, index: Mapping[Label, int], outdated: Callable[[object], bool]
    ) -> None:
        for node, data in self.node_data():
            for key in list(filter(outdated, data)):
                del data[key]
            if node in index:
                data.update((key, values[index[node]]) for key, values in columns.items())

    def snapshot(self, chosen: Callable[[object], bool]) -> Callable[[], None]:
        saved = [
            (data, {key: data[key] for key in filter(chosen, data)}) for _, data in self.node_data()
        ]

        def restore() -> None:
            self.annotate({}, {}, chosen)
            for data, old in saved:
                data.update(old)

        return restore


class ListedAdapter(NetworkXAdapter):
    """This reads a graph that has not been built yet. Only ``graph`` and ``restricted`` build
    it."""

    def __init__(self, listed: ListedGraph) -> None:
        self.source, self.directed = listed, listed.directed

    @property
    def graph(self) -> Any:
        return self.source.build()

    def graph_data(self) -> Attributes:
        return {}

    def nodes(self) -> list[Label]:
        return list(self.source.nodes)

    def node_data(self) -> Iterator[tuple[Label, dict[Any, Any]]]:
        return iter(self.source.nodes.items())

    def edge_data(self) -> Iterator[tuple[Label, Label, Attributes]]:
        return self.source.edges()


class IGraphAdapter:
    def __init__(self, graph: Any, description: str) -> None:
        self.source = self.graph = graph
        self.description = description
        self.directed = bool(graph.is_directed())
        self.key = next((key for key in ("name", "_nx_name") if key in graph.vs.attributes()), None)
        self.unnamed = self.key is None

    def graph_data(self) -> Attributes:
        return {key: self.graph[key] for key in self.graph.attributes()}

    def nodes(self) -> list[Label]:
        if self.key is None:
            return list(range(self.graph.vcount()))
        names: list[Label] = self.graph.vs[self.key]
        where = f"{self.description}: "
        try:
            counts = Counter(names)
        except TypeError as error:
            raise TypeError(f"{where}vertex names must be hashable ({error}).") from None
        if None in counts:
            raise ValueError(
                f"{where}vertex {names.index(None)} has no {self.key!r}. Name every vertex."
            )
        if len(counts) < len(names):
            repeated = listing(name for name, count in counts.items() if count > 1)
            raise ValueError(
                f"{where}duplicate vertex names {repeated}. Nodes are matched by {self.key!r}, "
                "so give each vertex its own."
            )
        return names

    def node_data(self) -> Iterator[tuple[Label, Attributes]]:
        for node, vertex in zip(self.nodes(), self.graph.vs, strict=True):
            yield (
                node,
                {key: value for key, value in vertex.attributes().items() if key != self.key},
            )

    def edge_data(self) -> Iterator[tuple[Label, Label, Attributes]]:
        nodes = self.nodes()
        columns = {key: self.graph.es[key] for key in self.graph.es.attributes()}
        for edge, (source, target) in enumerate(self.graph.get_edgelist()):
            yield nodes[source], nodes[target], {key: row[edge] for key, row in columns.items()}

    def restricted(self, nodes: Collection[Label]) -> Any:
        kept = [vertex for vertex, node in enumerate(self.nodes()) if node in nodes]
        subgraph = self.graph.induced_subgraph(kept)
        if self.unnamed:  # The vertices are renumbered, and must stay known by their old index.
            subgraph.vs["_nx_name"] = kept
        return subgraph

    def storage(self) -> set[int]:
        return {id(self.graph)}

    def annotate(
        self, columns: NodeColumns, index: Mapping[Label, int], outdated: Callable[[object], bool]
    ) -> None:
        rows = [index.get(node) for node in self.nodes()]
        for key in filter(outdated, self.graph.vs.attributes()):
            del self.graph.vs[key]
        for key, values in columns.items():
            self.graph.vs[key] = [None if row is None else values[row] for row in rows]

    def snapshot(self, chosen: Callable[[object], bool]) -> Callable[[], None]:
        saved = {key: self.graph.vs[key] for key in filter(chosen, self.graph.vs.attributes())}

        def restore() -> None:
            for key in filter(chosen, self.graph.vs.attributes()):
                del self.graph.vs[key]
            for key, values in saved.items():
                self.graph.vs[key] = values

        return restore


def is_instance(value: object, module: str, name: str) -> bool:
    """Test a value's class without importing its library. If that is not loaded, the value cannot
    come from it."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def adapt(graph: object, description: str = "The graph") -> Adapter | None:
    """Return a graph's adapter, or None for anything that is not a graph."""
    if isinstance(graph, ListedGraph):
        return ListedAdapter(graph) if graph.built is None else NetworkXAdapter(graph.built)
    if is_instance(graph, "networkx", "Graph"):
        return NetworkXAdapter(graph)
    if is_instance(graph, "igraph", "Graph"):
        return IGraphAdapter(graph, description)
    return None

"""Makes NetworkX graphs."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..support.types import Label

Attributes = Mapping[Any, Any]
Edge = tuple[Label, Label, Attributes]


def networkx_graph(directed: bool, nodes: Mapping[Label, Attributes], edges: Sequence[Edge]) -> Any:
    """A multigraph only if some edges are parallel."""
    import networkx as nx

    for kind in (nx.DiGraph, nx.MultiDiGraph) if directed else (nx.Graph, nx.MultiGraph):
        graph: Any = kind()
        graph.add_nodes_from((node, dict(data)) for node, data in nodes.items())
        graph.add_edges_from(edges)
        if graph.number_of_edges() == len(edges):
            break
    return graph

"""Makes NetworkX graphs, but only when they are asked for.

A NetworkX graph takes ten times the memory and the time of the table that it comes from, and a fit
needs none.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...support.machine import collector_paused
from ...support.types import Ints, Label
from .columns import Column, as_cells, each_row

Attributes = Mapping[Any, Any]
Edge = tuple[Label, Label, Attributes]


def networkx_graph(directed: bool, nodes: Mapping[Label, Attributes], edges: Sequence[Edge]) -> Any:
    """Return a multigraph only if some edges are parallel."""
    import networkx as nx

    for kind in (nx.DiGraph, nx.MultiDiGraph) if directed else (nx.Graph, nx.MultiGraph):
        graph: Any = kind()
        graph.add_nodes_from((node, dict(data)) for node, data in nodes.items())
        graph.add_edges_from(edges)
        if graph.number_of_edges() == len(edges):
            break
    return graph


class ListedGraph:
    """The (m, 2) ``ends`` are places in ``nodes``. Once it is ``built``, that graph has it all."""

    def __init__(
        self, directed: bool, nodes: dict[Label, Any], ends: Ints, columns: dict[Any, Column]
    ) -> None:
        self.directed, self.nodes, self.ends, self.columns = directed, nodes, ends, columns
        self.built: Any = None

    def edges(self) -> Iterator[Edge]:
        ends = as_cells(list(self.nodes))[self.ends]
        return zip(ends[:, 0], ends[:, 1], each_row(self.columns, len(ends)), strict=True)

    def build(self) -> Any:
        if self.built is None:
            with collector_paused():
                self.built = networkx_graph(self.directed, self.nodes, list(self.edges()))
            self.nodes, self.ends, self.columns = {}, self.ends[:0].copy(), {}
        return self.built

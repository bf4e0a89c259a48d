"""Collects what readers find, settles direction, and makes the graphs."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...graphs.building import Edge, networkx_graph
from ...support.checks import listing, plural, suggestion, warn
from ...support.types import Label

MAX_CELLS = 5_000_000  # nodes times layers, since every layer's graph holds every node


@dataclass
class Draft:
    """One layer. Its edges are grouped by their stated direction, with None for unstated."""

    directed: bool | None = None
    nodes: dict[Label, dict[Any, Any]] = field(default_factory=dict)
    edges: dict[bool | None, list[Edge]] = field(default_factory=dict)
    missing: list[tuple[Label, Label]] = field(default_factory=list)


class Builder:
    """``weight`` is the edge attribute in which readers put weights."""

    def __init__(self, weight: Label = "weight") -> None:
        self.weight = weight
        self.nodes: dict[Label, dict[Any, Any]] = {}
        self.layers: dict[Label, Draft] = {}
        self.notes: list[str] = []  # how the input was understood
        self.no_one: dict[Label, str] = {}  # labels such as NA, and where they were met
        self.layers_chosen = False  # by their columns, so that there are none to drop
        self.lists_both_ways = False  # so a tie without its reverse is really one way
        self.unweighted_is_one = False  # as the format declares

    def note(self, where: str, remark: str) -> None:
        self.notes.append(f"{where}: {remark}")

    def doubt(self, where: str, remark: str) -> None:
        """A note on a reading that may not be the one that was meant."""
        self.note(where, remark)
        warn(self.notes[-1])

    def layer(self, name: Label, directed: bool | None = None) -> Draft:
        if name not in self.layers:
            self.layers[name] = Draft(directed)
            self.check_size(len(self.nodes))
        return self.layers[name]

    def add_node(self, node: Label, data: Any = (), layer: Label | None = None) -> None:
        """With a layer, the node is present there, and the attributes are that layer's."""
        shared = self.nodes.setdefault(node, {})
        (shared if layer is None else self.layer(layer).nodes.setdefault(node, {})).update(data)

    def add_edge(
        self, layer: Label, source: Label, target: Label, data: Any, directed: bool | None = None
    ) -> None:
        draft = self.layer(layer)
        for node in (source, target):
            if node not in draft.nodes:
                self.add_node(node, layer=layer)
        stated = draft.directed if directed is None else directed
        draft.edges.setdefault(stated, []).append((source, target, data))

    def check_size(self, n_nodes: int, n_layers: int = 1) -> None:
        n_layers = max(len(self.layers), n_layers)
        if n_nodes * n_layers > MAX_CELLS:
            raise ValueError(
                f"{plural(n_nodes, 'node')} in {plural(n_layers, 'layer')} are over the limit of "
                f"{MAX_CELLS:,} for nodes times layers. Is the layer column the right one?"
            )

    def all_edges(self) -> Iterator[Edge]:
        for draft in self.layers.values():
            for listed in draft.edges.values():
                yield from listed

    def drop_no_one(self, unless: Container[Label]) -> None:
        for label, where in self.no_one.items():
            if label in unless:
                continue
            self.doubt(
                where,
                f"{label} was taken to mean no one, so its rows only list a node. If it is a name, "
                "list it in nodes=.",
            )
            del self.nodes[label]
            for draft in self.layers.values():
                draft.nodes.pop(label, None)
                draft.missing = [pair for pair in draft.missing if label not in pair]
                for listed in draft.edges.values():
                    listed[:] = [edge for edge in listed if label not in edge[:2]]
        self.no_one = {}

    def keep_layers(self, names: Iterable[Label]) -> None:
        """Names may be given as the numbers that they spell."""
        by_text = {str(name): name for name in self.layers}
        chosen = {}
        for name in names:
            own = name if name in self.layers else by_text.get(str(name))
            if own is None:
                raise ValueError(
                    f"layers: there is no layer {name!r}.{suggestion(name, self.layers)} "
                    f"The layers are {listing(self.layers, 12)}."
                )
            chosen[own] = self.layers[own]
        self.layers = chosen

    def graphs(
        self, directed: bool | None, absent: str, threshold: float | None
    ) -> dict[Label, Any]:
        self.check_size(len(self.nodes))
        if threshold is None:
            self._warn_of_weightless_edges()
        unstated = self._infer_direction(threshold) if directed is None else directed
        graphs = {}
        for name, draft in self.layers.items():
            kinds = {unstated if kind is None else kind for kind in draft.edges or [draft.directed]}
            one_way = directed is not False and any(kinds)
            edges: list[Edge] = []
            for kind, listed in draft.edges.items():
                if one_way and (unstated if kind is None else kind):
                    edges += listed
                    continue
                pairs = _without_mirrors(listed, self.weight)
                edges += pairs + [(v, u, data) for u, v, data in pairs if one_way and u != v]
            members = draft.nodes if absent == "missing" else self.nodes
            nodes = {node: self.nodes[node] | draft.nodes.get(node, {}) for node in members}
            graphs[name] = networkx_graph(one_way, nodes, edges)
        return graphs

    def _counts(self, data: Any, threshold: float | None) -> bool:
        weight = data.get(self.weight)
        return threshold is None or not isinstance(weight, int | float) or weight > threshold

    def _infer_direction(self, threshold: float | None) -> bool:
        listed = {
            (name, source, target)
            for name, draft in self.layers.items()
            for source, target, data in draft.edges.get(None, ())
            if source != target and self._counts(data, threshold)
        }
        if not listed:  # only empty layers are in question, and they follow the rest
            return any(draft.directed or True in draft.edges for draft in self.layers.values())
        n_mirrored = sum((name, target, source) in listed for name, source, target in listed)
        if not n_mirrored and not self.lists_both_ways:
            warn(
                "The data do not state a direction, so were read as directed; but no edge has its "
                "reverse, so they are probably undirected. Say which, with directed=False or "
                "directed=True."
            )
        verdict = "directed, since not" if n_mirrored < len(listed) else "undirected, since"
        self.note("direction", f"not stated, and read as {verdict} every tie is listed both ways.")
        return n_mirrored < len(listed)

    def _warn_of_weightless_edges(self) -> None:
        weights = (data.get(self.weight) for *_, data in self.all_edges())
        if count := sum(isinstance(weight, int | float) and weight <= 0 for weight in weights):
            warn(
                f"{plural(count, 'edge')} with a weight of 0 or less will count like any other. "
                "To leave them out, give threshold=0."
            )


def _without_mirrors(edges: list[Edge], weight: Label) -> list[Edge]:
    """An undirected edge that is listed once each way, with the same attributes, is one edge.
    If other pairs' two ways differ in weight, though, these are equal only by chance."""
    unmatched: Counter[tuple[Label, Label, str]] = Counter()
    kept = []
    for source, target, data in edges:
        text = repr(data)
        if source != target and unmatched[target, source, text]:
            unmatched[target, source, text] -= 1
        else:
            unmatched[source, target, text] += 1
            kept.append((source, target, data))
    if len(kept) < len(edges):
        weights = {(source, target): repr(data.get(weight)) for source, target, data in kept}
        if any(
            weights.get((target, source), own) != own for (source, target), own in weights.items()
        ):
            return edges
    return kept

"""Collects what readers find."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..graphs.listed import Edges, factorize
from ..graphs.two_modes import Sides
from ..support.checks import listing, plural, suggestion, warn
from ..support.types import Ints, Label
from .cells import ERRORS

MAX_CELLS = 5_000_000  # nodes times layers, since every layer's graph holds every node


class Wave(NamedTuple):
    """A layer's relation and time, and the share of its period that the rows cover."""

    relation: Label
    time: Any
    covered: float


@dataclass
class Draft:
    """One layer. Its edges are grouped by their stated direction, with None for unstated, and their
    ends are the builder's numbers."""

    directed: bool | None = None
    nodes: dict[Label, dict[Any, Any]] = field(default_factory=dict)
    missing: list[tuple[Label, Label]] = field(default_factory=list)
    _batches: dict[bool | None, list[Edges]] = field(default_factory=dict)
    _singles: dict[bool | None, tuple[list[tuple[int, int]], list[Any]]] = field(
        default_factory=dict
    )

    def add(self, edges: Edges, directed: bool | None) -> None:
        if len(edges):
            self._batches.setdefault(directed, []).append(edges)

    def add_one(self, ends: tuple[int, int], data: Any, directed: bool | None) -> None:
        listed, records = self._singles.setdefault(directed, ([], []))
        listed.append(ends)
        records.append(data)

    @property
    def edges(self) -> dict[bool | None, Edges]:
        for directed, singles in self._singles.items():
            self.add(Edges.of_records(*singles), directed)
        self.edges = {directed: Edges.joined(parts) for directed, parts in self._batches.items()}
        return {directed: parts[0] for directed, parts in self._batches.items()}

    @edges.setter
    def edges(self, groups: dict[bool | None, Edges]) -> None:
        self._singles = {}
        self._batches = {directed: [edges] for directed, edges in groups.items() if len(edges)}


class Builder:
    """``weight`` is the edge attribute in which readers put weights."""

    def __init__(self, weight: Label = "weight") -> None:
        self.weight = weight
        self.nodes: dict[Label, dict[Any, Any]] = {}
        self.numbers: dict[Label, int] = {}  # of the nodes at edges' ends
        self.layers: dict[Label, Draft] = {}
        self.notes: list[str] = []  # how the input was understood
        self.doubts: list[str] = []
        self.used: set[str] = set()  # the options that a reader has had a use for
        self.no_one: dict[Label, str] = {}  # labels such as NA, and where they were met
        self.numbered: dict[str, int] = {}  # the sizes of the inputs whose nodes have no labels
        self.layers_chosen = False  # by their columns, so that there are none to drop
        self.lists_both_ways = False  # so a tie without its reverse is really one way
        self.unweighted_is_one = False  # as the format declares
        self.sides = Sides()
        self.waves: dict[Label, Wave] = {}

    def note(self, where: str, remark: str) -> None:
        self.notes.append(f"{where}: {remark}")

    def doubt(self, where: str, remark: str) -> None:
        """A note on a reading that may not be the one that was meant."""
        self.note(where, remark)
        self.doubts.append(remark)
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

    def number(self, nodes: Iterable[Label]) -> Ints:
        numbers = self.numbers
        return np.array([numbers.setdefault(node, len(numbers)) for node in nodes], dtype=np.int64)

    def add_edge(
        self, layer: Label, source: Label, target: Label, data: Any, directed: bool | None = None
    ) -> None:
        draft, numbers = self.layer(layer), self.numbers
        for node in (source, target):
            if node not in draft.nodes:
                self.add_node(node, layer=layer)
        ends = numbers.setdefault(source, len(numbers)), numbers.setdefault(target, len(numbers))
        draft.add_one(ends, data, draft.directed if directed is None else directed)

    def add_edges(
        self, layer: Label, labels: Sequence[Label], edges: Edges, directed: bool | None = None
    ) -> None:
        """Their ends are places in ``labels``."""
        draft = self.layer(layer)
        order, used = factorize(edges.ends.ravel())
        nodes = list(map(labels.__getitem__, used))
        for known in (self.nodes, draft.nodes):
            known.update({node: {} for node in nodes if node not in known})
        numbered = Edges(self.number(nodes)[order].reshape(-1, 2), edges.columns)
        draft.add(numbered, draft.directed if directed is None else directed)

    def check_size(self, n_nodes: int, n_layers: int = 1) -> None:
        n_layers = max(len(self.layers), n_layers)
        if n_nodes * n_layers > MAX_CELLS:
            raise ValueError(
                f"{plural(n_nodes, 'node')} in {plural(n_layers, 'layer')} are over the limit of "
                f"{MAX_CELLS:,} for nodes times layers. Is the layer column the right one?"
            )

    def refuse_error_cells(self) -> None:
        for what, labels in (("node", self.nodes), ("layer", self.layers)):
            if found := [text for text in ERRORS if text in labels]:
                raise ValueError(
                    f"A {what} is called {found[0]}, which is a spreadsheet's error, not a name. "
                    "Mend that cell."
                )

    def all_edges(self) -> list[Edges]:
        return [edges for draft in self.layers.values() for edges in draft.edges.values()]

    def drop_no_one(self, unless: Container[Label]) -> None:
        for label, where in self.no_one.items():
            if label in unless:
                continue
            self.doubt(
                where,
                f"{label} was taken to mean no one, so its rows only list a node. If it is a name, "
                "list it in nodes=.",
            )
            self.nodes.pop(label, None)
            number = self.numbers.get(label, -1)
            for draft in self.layers.values():
                draft.nodes.pop(label, None)
                draft.missing = [pair for pair in draft.missing if label not in pair]
                draft.edges = {
                    directed: edges.take((edges.ends != number).all(axis=1))
                    for directed, edges in draft.edges.items()
                }
        self.no_one = {}

    def keep_layers(self, names: Iterable[Label]) -> None:
        """Names may be given as the numbers that they spell."""
        by_text = {str(name): name for name in self.layers}
        chosen: dict[Label, Draft] = {}
        for name in names:
            if waves := [
                x
                for x in self.layers
                if x in self.waves and str(self.waves[x].relation) == str(name)
            ]:
                chosen |= {wave: self.layers[wave] for wave in waves}
                continue
            own = name if name in self.layers else by_text.get(str(name))
            if own is None:
                raise ValueError(
                    f"layers: there is no layer {name!r}.{suggestion(name, self.layers)} "
                    f"The layers are {listing(self.layers, 12)}."
                )
            chosen[own] = self.layers[own]
        self.layers = chosen

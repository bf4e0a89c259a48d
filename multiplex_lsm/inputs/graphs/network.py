"""Observed data with its labels and the graphs that it came from."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...model.observed import Observed
from ...support.checks import listing, plural, suggestion
from ...support.types import Ints, Label
from .adapters import Adapter, adapt
from .annotation import Annotation, annotate
from .columns import is_blank
from .labels import repeated, whole_text
from .listed import Attributes, networkx_graph
from .pair_tables import PairTable

MARK = "bipartite"  # the attribute in which NetworkX keeps a node's mode


def label_list(labels: Any, argument: str) -> list[Label]:
    """Check that labels are distinct, and return them as plain Python objects."""
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise TypeError(f"{argument} must be a list of labels, not {labels!r}.")
    listed: list[Label] = labels.tolist() if hasattr(labels, "tolist") else list(labels)
    try:
        twice = repeated(listed)
    except TypeError as error:
        raise TypeError(f"{argument} must hold hashable labels ({error}).") from None
    if twice:
        raise ValueError(f"{argument} lists {listing(twice)} more than once.")
    if None in listed:
        raise ValueError(f"{argument} cannot hold None.")
    return listed


class Network:
    """``sources`` are the user's graphs, with None for a layer that was not a graph."""

    def __init__(
        self,
        nodes: Sequence[Label],
        layer_names: Sequence[Label],
        observed: Observed,
        sources: Sequence[Any] = (),
        n_loops: Sequence[int] = (),
        n_parallel: Sequence[int] = (),
    ) -> None:
        self.nodes = tuple(nodes)
        self.layer_names = tuple(layer_names)
        self.observed = observed
        self.sources = list(sources) or [None] * len(layer_names)
        self.n_loops = list(n_loops) or [0] * len(layer_names)
        self.n_parallel = list(n_parallel) or [0] * len(layer_names)
        self.index = {node: i for i, node in enumerate(self.nodes)}
        self.parent: Any = None  # a user's graph that was split into the layers
        # A user's graph of one group has a layer's name, and the node that each of its ids is.
        self.parts: list[tuple[Label, Any, Mapping[Label, Label]]] = []
        self.pair_tables: list[PairTable] = []
        self.notes: list[str] = []  # how a reader understood its input
        self._graphs: list[Any] | None = None
        self._annotation: Annotation | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out NetworkX's views of a graph, which cannot be pickled. They are made again when
        needed."""
        state = dict(vars(self))
        if self._graphs is not None:
            state["_graphs"] = [
                made if source is None else None
                for made, source in zip(self._graphs, self.sources, strict=True)
            ]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if (kept := self._graphs) is not None:
            self._graphs = None
            pairs = zip(kept, self.graphs(), strict=True)
            self._graphs = [again if made is None else made for made, again in pairs]

    def check_usable(self) -> None:
        if len(self.nodes) < 3:
            raise ValueError(
                f"The multiplex has {plural(len(self.nodes), 'node')}, and the model needs at "
                "least three nodes."
            )
        if not self.observed.n_edges.any():
            raise ValueError(
                "The multiplex has no edges in any layer, once self-loops, missing dyads and "
                "weights up to the threshold are left out. Check graphs, weight and threshold."
            )

    def layer_index(self, layer: Any, argument: str = "layer") -> int:
        """Find a layer by its name or, failing that, by its place."""
        for place, name in enumerate(self.layer_names):
            if isinstance(layer, Label) and name == layer:
                return place
        n_layers = len(self.layer_names)
        if isinstance(layer, numbers.Integral) and -n_layers <= int(layer) < n_layers:
            place = int(layer) % n_layers
            if str(layer) in self.layer_names and self.layer_names[place] != str(layer):
                raise ValueError(
                    f"{argument}: {layer} could be the layer named {str(layer)!r}, or the one at "
                    f"that index, {self.layer_names[place]!r}. Give the name, in quotes."
                )
            return place
        raise ValueError(
            f"{argument}: there is no layer {layer!r}.{suggestion(layer, self.layer_names)} "
            f"The layers are {listing(self.layer_names, 12)}."
        )

    def only_layer(self, layer: Any, caller: str) -> int:
        """Find the layer that a caller needs. It may be None if there is only one."""
        if layer is None and len(self.layer_names) > 1:
            raise ValueError(f"{caller} needs a layer: one of {listing(self.layer_names, 12)}.")
        return 0 if layer is None else self.layer_index(layer)

    def waves_called(self, name: Any, argument: str) -> list[int]:
        """Return the layer of that name or place, or else all the waves of that relation."""
        timeline = self.observed.timeline
        if timeline and name in timeline.relations and name not in self.layer_names:
            return list(timeline.waves[timeline.relations.index(name)])
        return [self.layer_index(name, argument)]

    def by_layer(self, given: Mapping[Any, Any], argument: str) -> dict[int, Any]:
        """Return a user's dict by layer or by relation, with the layers' places as its keys."""
        return {k: x for name, x in given.items() for k in self.waves_called(name, argument)}

    def layer_indices(self, layers: Any, argument: str = "layers") -> list[int]:
        """Find one layer or a list of them. None stands for all."""
        if layers is None:
            return list(range(len(self.layer_names)))
        named = isinstance(layers, tuple) and layers in self.layer_names
        if named or isinstance(layers, str) or not isinstance(layers, Iterable):
            layers = [layers]
        places = [self.layer_index(layer, argument) for layer in layers]
        if not places or len(set(places)) < len(places):
            raise ValueError(f"{argument} must name at least one layer, and none twice.")
        return places

    def layers_called(self, names: Any, argument: str = "layer") -> list[int]:
        """Find layers as ``layer_indices`` does, but let a relation's name stand for all its
        waves."""
        is_list = isinstance(names, list) or (
            isinstance(names, tuple) and names not in self.layer_names
        )
        if names is None or (is_list and not names):
            return self.layer_indices(names, argument)
        found = (self.waves_called(name, argument) for name in (names if is_list else [names]))
        return list(dict.fromkeys(k for waves in found for k in waves))

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {whole_text(node): i for node, i in reversed(self.index.items())}

    def place(self, label: Any) -> int:
        """Return a node's index, or -1. An integer matches the same digits read from a file."""
        try:
            return self.index[label]
        except KeyError:
            return self._by_text.get(whole_text(label), -1)
        except TypeError:
            return -1

    def places(self, labels: Iterable[Any]) -> Ints:
        return np.array(list(map(self.place, labels)), dtype=np.int64)

    def node_index(self, node: Any, argument: str = "node") -> int:
        if (place := self.place(node)) < 0:
            raise ValueError(
                f"{argument}: there is no node {node!r}.{suggestion(node, self.nodes)}"
            )
        return place

    def pair_indices(self, pairs: Any, argument: str) -> Ints:
        if hasattr(pairs, "columns"):
            pairs = pairs.to_numpy(dtype=object)
        if not isinstance(pairs, Iterable):
            raise TypeError(f"{argument}: expected a list of (source, target), not {pairs!r}.")
        ends = []
        for pair in pairs:
            if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
                raise ValueError(f"{argument}: expected (source, target) pairs, not {pair!r}.")
            ends += [self.node_index(node, argument) for node in pair]
        return np.array(ends, dtype=np.int64).reshape(-1, 2)

    def subset(self, nodes: Any, layers: Any) -> "Network":
        labels = self.nodes if nodes is None else label_list(nodes, "nodes")
        rows = np.array([self.node_index(node, "nodes") for node in labels], dtype=np.int64)
        places = self.layer_indices(layers)
        counts = [self.n_loops, self.n_parallel] if nodes is None else []
        part = Network(
            [self.nodes[row] for row in rows],
            [self.layer_names[place] for place in places],
            self.observed.subset(rows, np.array(places)),
            *([values[place] for place in places] for values in (self.sources, *counts)),
        )
        part.parent = self.parent
        part.parts = [x for x in self.parts if x[0] in part.layer_names]
        part.pair_tables = [x.subset(rows, places, len(self.nodes)) for x in self.pair_tables]
        part.check_usable()
        return part

    @property
    def mode_of_each(self) -> list[Label] | None:
        modes = self.observed.modes
        return [modes.names[mode] for mode in modes.of_nodes] if modes.names else None

    @property
    def kinds_of_each(self) -> dict[str, list[Label]]:
        """The nodes' "mode" and "group", if the data have those."""
        modes, groups = self.mode_of_each, self.observed.groups
        found = {"mode": modes} if modes else {}
        return found | (
            {"group": [groups.names[g] for g in groups.of_nodes]} if groups.names else {}
        )

    def adapters(self) -> list[Adapter | None]:
        return [
            adapt(source, f"Layer {name!r}")
            for name, source in zip(self.layer_names, self.sources, strict=True)
        ]

    def graphs(self) -> list[Any]:
        """Return a graph for each layer: the user's own, cut down to these nodes, or a new one."""
        if self._graphs is None:
            graphs = []
            for layer, adapter in enumerate(self.adapters()):
                if adapter is None:
                    graphs.append(self._build_graph(layer))
                elif all(node in self.index for node in adapter.nodes()):
                    graphs.append(adapter.graph)
                else:
                    graphs.append(adapter.restricted(self.index))
            self._graphs = graphs
            if self._annotation is not None:
                pairs = enumerate(zip(graphs, self.sources, strict=True))
                annotate([(k, new) for k, (new, old) in pairs if old is None], self._annotation)
        return self._graphs

    def _build_graph(self, layer: int) -> Any:
        nodes, observed = self.nodes, self.observed
        modes = observed.modes.of_nodes.tolist() if observed.modes.names else None
        return networkx_graph(
            observed.directed,
            {
                nodes[i]: {MARK: modes[i]} if modes else {}
                for i in np.flatnonzero(observed.present[layer])
            },
            [(nodes[i], nodes[j], data) for i, j, data in self.plain_edges(layer)],
        )

    def plain_edges(self, layer: int) -> list[tuple[int, int, Attributes]]:
        """Return the layer's edges, with no attribute but any weight."""
        edges = self.observed.edges[layer]
        weights = self.observed.weights_of(layer, edges).tolist()
        return [
            (i, j, {} if is_blank(weight) else {"weight": weight})
            for (i, j), weight in zip(edges.tolist(), weights, strict=True)
        ]

    def annotate(self, annotation: Annotation) -> None:
        """Write on the user's graphs, and on those made from them, now or later."""
        if not annotation.is_estimates and any(source is None for source in self.sources):
            self.graphs()  # Only a fit's estimates are kept for graphs that are made later.
        targets = [*enumerate(self.sources), *enumerate(self._graphs or []), (None, self.parent)]
        distinct = {(k, id(graph)): (k, graph) for k, graph in targets if graph is not None}
        annotate(list(distinct.values()), annotation)
        for name, graph, nodes in self.parts:
            rows = annotation.index
            index = {own: rows[node] for own, node in nodes.items() if node in rows}
            if index:
                annotate([(self.layer_names.index(name), graph)], replace(annotation, index=index))
        if annotation.is_estimates:
            self._annotation = annotation

    def match_graphs(self, graphs: Any) -> list[tuple[int | None, Any]]:
        """Return (layer, graph) pairs for the user's graphs. The layer is None for a lone graph
        that stands for no layer."""
        matched: list[tuple[int | None, Any]]
        if isinstance(graphs, Mapping):
            matched = [(self.layer_index(name, "graphs"), graph) for name, graph in graphs.items()]
        elif isinstance(graphs, list | tuple) and len(graphs) > 1:
            if len(graphs) != len(self.layer_names):
                raise ValueError(
                    f"graphs must have one graph for each of the {len(self.layer_names)} layers, "
                    f"not {len(graphs)}. For some of them, pass a dict by layer name."
                )
            matched = list(enumerate(graphs))
        else:
            graph = graphs[0] if isinstance(graphs, list | tuple) and graphs else graphs
            held = self._graphs or [getattr(x, "built", x) for x in self.sources]
            own = [k for k, known in enumerate(held) if known is graph]
            matched = [(own[0] if len(own) == 1 else None, graph)]
        for _, graph in matched:
            nodes = adapter.nodes() if (adapter := adapt(graph)) else []
            if nodes and self.index.keys().isdisjoint(nodes):
                raise ValueError(
                    f"A graph has none of the fit's nodes: it has {listing(nodes, 3)}, and the "
                    f"fit has {listing(self.nodes, 3)}."
                )
        return matched

    def attribute_names(self) -> list[Any]:
        keys = (key for x in self.adapters() if x for _, data in x.node_data() for key in data)
        return list(dict.fromkeys(keys))

    def attribute_key(self, text: str) -> Any:
        """Return the attribute with this text, which is all that a fit keeps of it, or None."""
        return next((key for key in self.attribute_names() if str(key) == text), None)

    def attribute_rows(self, attribute: Any) -> list[list[Any]]:
        """Return one row with each node's value, or None, from whichever layers have it. If it
        changes over time, return a row for each layer, with the values of that layer's time."""
        timeline, adapters = self.observed.timeline, self.adapters()
        times = timeline.time_of.tolist() if timeline else [0] * len(adapters)
        found: dict[int, dict[Label, tuple[Any, Label]]] = {time: {} for time in times}
        for name, time, adapter in zip(self.layer_names, times, adapters, strict=True):
            for node, data in adapter.node_data() if adapter else ():
                if node not in self.index or is_blank(value := data.get(attribute)):
                    continue
                first, where = found[time].setdefault(node, (value, name))
                if not _are_equal(first, value):
                    raise ValueError(
                        f"Node {node!r} has {attribute!r} = {first!r} in layer {where!r} and "
                        f"{value!r} in layer {name!r}. Give it one value"
                        + (" at each time." if timeline else ", or give the layers times=.")
                    )
        if not any(found.values()):
            known = self.attribute_names()
            raise ValueError(
                f"No node has the attribute {attribute!r}.{suggestion(attribute, known)} "
                f"The node attributes are: {listing(sorted(known, key=str), 12) or 'none'}."
            )
        lasting = {node: pair for own in found.values() for node, pair in own.items()}
        each = (item for own in found.values() for item in own.items())
        changes = not all(_are_equal(value, lasting[node][0]) for node, (value, _) in each)
        rows = [found[time] for time in times] if changes else [lasting]
        return [[own[node][0] if node in own else None for node in self.nodes] for own in rows]

    def node_attribute(self, attribute: Any) -> list[Any]:
        """Return each node's latest value, or None."""
        rows = self.attribute_rows(attribute)
        timeline = self.observed.timeline
        if timeline and len(rows) > 1:
            rows = [rows[k] for k in reversed(timeline.order)]
        return [next((x for x in own if x is not None), None) for own in zip(*rows, strict=True)]


def _are_equal(first: Any, second: Any) -> bool:
    return first is second or np.array_equal(np.array(first, object), np.array(second, object))

"""The labelled data in a saved fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...inputs.graphs.adapters import Adapter
from ...inputs.graphs.listed import networkx_graph
from ...inputs.graphs.network import Network
from ...inputs.graphs.records import node_records
from ...model.design import Design
from ...model.dyads import distinct
from ...model.groups import Groups
from ...model.modes import Modes
from ...model.observed import Observed
from ...model.timeline import Timeline
from ...support.checks import listing, warn
from ...support.types import Floats
from .container import checked
from .values import decode, encode, fields_of
from .variables import build_pair_table, describe_pair_table


class _Encoder:
    """Notes what could only be kept approximately."""

    def __init__(self) -> None:
        self.changed: set[str] = set()

    def label(self, value: Any) -> Any:
        return encode(value, self._as_equal)

    def attributes(self, data: Any) -> Any:
        return encode(dict(data), self._as_near)

    def _as_equal(self, value: Any) -> Any:
        bases: Any = (tuple, int, float, frozenset, str)
        for base in bases:
            if isinstance(value, base):
                self.changed.add(type(value).__name__)
                return str.__str__(value) if base is str else base(value)
        raise TypeError(
            f"The label {value!r}, of type {type(value).__name__}, cannot be saved without pickle. "
            "Relabel with strings, numbers, dates or tuples of them."
        )

    def _as_near(self, value: Any) -> Any:
        self.changed.add(type(value).__name__)
        if isinstance(value, dict):
            return dict(value)
        if isinstance(value, np.ndarray | list):
            return list(value) if np.ndim(value) else str(value)
        return (
            self._as_equal(value)
            if isinstance(value, tuple | int | float)
            else str.__str__(str(value))
        )


def describe_network(network: Network) -> dict[str, Any]:
    observed, encoder = network.observed, _Encoder()
    layers = [
        {
            "name": encoder.label(network.layer_names[k]),
            "edges": observed.edges[k],
            "weights": observed.weights[k],
            "missing": observed.missing[k],
            "present": observed.present[k],
            "n_loops": network.n_loops[k],
            "n_parallel": network.n_parallel[k],
            "graph": adapter and _describe_graph(network, k, adapter, encoder),
        }
        for k, adapter in enumerate(network.adapters())
    ]
    nodes = [encoder.label(node) for node in network.nodes]
    modes = None
    if names := [encoder.label(name) for name in observed.modes.names]:
        modes = {
            "names": names,
            "nodes": observed.modes.of_nodes.astype(np.int64),
            "allowed": observed.modes.allowed,
        }
    groups = None
    if names := list(map(encoder.label, observed.groups.names)):
        groups = {"names": names, "nodes": observed.groups.of_nodes}
    timeline = observed.timeline and fields_of(observed.timeline)
    if timeline:
        timeline |= {x: list(map(encoder.label, timeline[x])) for x in ("times", "relations")}
    if encoder.changed:
        warn(
            f"Values of type {listing(sorted(encoder.changed))} cannot be saved as they are, and "
            "will load as the built-in type that they derive from, or as text."
        )
    return {
        "directed": observed.directed,
        "threshold": observed.threshold,
        "nodes": nodes,
        "modes": modes,
        "groups": groups,
        "negative": list(observed.negative),
        "timeline": timeline,
        "layers": layers,
        "design": fields_of(observed.design)
        | {
            "impossible": list(observed.design.impossible),
            "exposed": list(observed.design.exposed),
            "stated": sorted(observed.design.stated),
        },
        "pair_tables": list(map(describe_pair_table, network.pair_tables)),
    }


def _describe_graph(network: Network, layer: int, adapter: Adapter, encoder: _Encoder) -> Any:
    index, nodes = network.index, node_records(network, layer)
    edges = [
        (index[u], index[v], data)
        for u, v, data in adapter.edge_data()
        if u in index and v in index
    ]
    return {
        "directed": adapter.directed,
        "attributes": encoder.attributes(adapter.graph_data()),
        "nodes": np.array(list(nodes), dtype=np.int64),
        "node_attributes": [encoder.attributes(data) if data else None for data in nodes.values()],
        "edges": np.array([edge[:2] for edge in edges], dtype=np.int64).reshape(-1, 2),
        "edge_attributes": [encoder.attributes(data) if data else None for *_, data in edges],
    }


def build_network(content: dict[str, Any]) -> Network:
    nodes = [decode(node) for node in content["nodes"]]
    layers = content["layers"]
    n = len(nodes)
    names = [decode(layer["name"]) for layer in layers]
    if n < 3 or len(set(nodes)) < n or not 0 < len(set(names)) == len(names):
        raise ValueError("its nodes or layers are too few, or repeat")
    modes = _build_modes(content, n) if content["modes"] else Modes.one(len(layers), n)
    observed = Observed.from_pairs(
        bool(content["directed"]),
        [checked(layer["edges"], (None, 2), n) for layer in layers],
        [checked(layer["missing"], (None, 2), n) for layer in layers],
        np.array([checked(layer["present"], (n,), 2) for layer in layers], dtype=bool),
        [_weights(layer) for layer in layers],
        float(content["threshold"]),
        replace(modes, stated_groups=content["groups"] and _build_groups(content["groups"], n)),
        sorted({range(len(layers)).index(k) for k in content["negative"]}),
        content["timeline"] and _build_timeline(content["timeline"], len(layers)),
        _build_design(content["design"], len(layers), n),
    )
    network = Network(
        nodes,
        names,
        observed,
        sources=[None if x["graph"] is None else _build_graph(x["graph"], nodes) for x in layers],
        n_loops=[int(layer["n_loops"]) for layer in layers],
        n_parallel=[int(layer["n_parallel"]) for layer in layers],
    )
    network.pair_tables = [build_pair_table(x, len(layers), n) for x in content["pair_tables"]]
    return network


def _build_modes(content: dict[str, Any], n: int) -> Modes:
    saved, shape = content["modes"], (len(content["layers"]), 2, 2)
    of_nodes = checked(saved["nodes"], (n,), 2)
    allowed = checked(saved["allowed"], shape, 2) > 0
    modes = Modes(of_nodes.astype(np.int8), allowed, tuple(map(decode, saved["names"])))
    is_lopsided = not content["directed"] and (allowed != modes.either_way).any()
    if is_lopsided or not len(set(modes.names)) == len(modes.names) == len(set(of_nodes)) == 2:
        raise ValueError("its modes are not two, or do not suit its direction")
    return modes


def _build_groups(saved: dict[str, Any], n: int) -> Groups:
    names = tuple(map(decode, saved["names"]))
    of_nodes = checked(saved["nodes"], (n,), len(names)).astype(np.int64)
    if not 1 < len(set(names)) == len(names) == len(set(of_nodes)):
        raise ValueError("its groups are too few, repeat, or are empty")
    return Groups(of_nodes, names)


def _build_design(saved: dict[str, Any], n_layers: int, n: int) -> Design:
    def by_node(name: str, limit: int, kind: type) -> Any:
        rows = saved[name]
        return None if rows is None else checked(rows, (n_layers, n), limit).astype(kind)

    impossible = tuple(distinct(checked(keys, (None,), n**2)) for keys in saved["impossible"])
    offsets = None if saved["offsets"] is None else checked(saved["offsets"], (None, n, n))
    exposed = tuple(map(range(n_layers).index, saved["exposed"]))
    if (
        len(impossible) not in (0, n_layers)
        or (offsets is None) == bool(exposed)
        or (offsets is not None and len(offsets) not in (1, n_layers))
        or (saved["caps"] is None) != (saved["at_cap"] is None)
    ):
        raise ValueError("its design does not suit its layers")
    silent = by_node("nonrespondents", 2, bool)
    at_cap = by_node("at_cap", 2, bool)
    caps = by_node("caps", 2**31, np.int64)
    return Design(impossible, silent, offsets, exposed, caps, at_cap, frozenset(saved["stated"]))


def _build_timeline(saved: dict[str, Any], n_layers: int) -> Timeline:
    times, relations = (tuple(map(decode, saved[name])) for name in ("times", "relations"))
    numbers = checked(saved["numbers"], (len(times),))
    time_of = checked(saved["time_of"], (n_layers,), len(times))
    relation_of = checked(saved["relation_of"], (n_layers,), len(relations))
    counts = (
        len(set(time_of)),
        len(set(relation_of)),
        len(set(zip(time_of, relation_of, strict=True))),
    )
    if counts != (len(times), len(relations), n_layers) or (np.diff(numbers) <= 0).any():
        raise ValueError("its times are out of order, or do not suit its layers")
    covered = checked(saved["covered"], (n_layers,))
    if ((covered <= 0) | (covered > 1)).any():
        raise ValueError("the share of a period that was covered is not between 0 and 1")
    return Timeline(times, numbers, relations, time_of, relation_of, covered)


def _weights(layer: dict[str, Any]) -> Floats | None:
    """Read a layer's weights. Unlike other arrays, these need not be finite."""
    weights = layer["weights"]
    return None if weights is None else np.asarray(weights, float).reshape(len(layer["edges"]))


def _build_graph(content: dict[str, Any], nodes: list[Any]) -> Any:
    members = zip(
        checked(content["nodes"], (None,), len(nodes)), content["node_attributes"], strict=True
    )
    ends = checked(content["edges"], (None, 2), len(nodes)).tolist()
    graph = networkx_graph(
        content["directed"],
        {nodes[i]: decode(data) or {} for i, data in members},
        [
            (nodes[i], nodes[j], decode(data) or {})
            for (i, j), data in zip(ends, content["edge_attributes"], strict=True)
        ],
    )
    graph.graph.update(decode(content["attributes"]))
    return graph

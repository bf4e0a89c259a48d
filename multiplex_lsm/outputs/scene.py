"""A fit as Gephi should show it, before it is written in any format.

docs/gephi.md gives the rules of Gephi's importer that the choices here follow.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..inputs.graphs.records import edge_records, node_columns
from ..inputs.graphs.times import time_text
from ..presentation.tools.encodings import color_encoding, layer_colors, size_encoding
from ..results.result import Result
from ..support.text import distinct_texts, xml_safe
from ..support.types import Floats, Ints
from .columns import Column, free_names, typed_column
from .spells import Spells, spells_of

SIZES = (4.0, 100.0)  # With any other range of sizes, Gephi rescales the positions on import.
OVERLAPPING = 0.07  # the share of nodes that may touch another
# These bound the picture's width, in radii, before it grows with the number of nodes.
ACROSS = 65, 120
FURTHEST = 4990  # Beyond 5,000 from the centroid, Gephi shrinks the picture and may mirror it.
# Names that Gephi or NetworkX would take for something other than a column of data.
_COMMON = ("id", "label", "timeset", "interval", "r", "g", "b", "a", "color", "viz", "start", "end")
NODE_RESERVED = (
    *_COMMON,
    *("x", "y", "z", "size", "pid", "parents", "spells", "node_for_adding"),
    *("xpos", "ypos", "zpos", "nodelabel", "d3"),
)
EDGE_RESERVED = (
    *_COMMON,
    *("weight", "source", "target", "type", "kind", "key", "networkx_key"),
    *("Edge Weight", "edgelabel", "edgeid", "d7"),
)


@dataclass(frozen=True, eq=False)
class Scene:
    """All text is fit for XML, but not yet escaped. Colours are RGB from 0 to 255."""

    direction: str
    ids: list[str]
    labels: list[str]
    positions: Floats
    sizes: Floats
    node_colors: Ints
    node_columns: list[Column]
    edges: Ints
    kinds: list[str]
    widths: Floats
    edge_colors: Ints
    edge_columns: list[Column]
    edge_layers: Ints
    spells: Spells | None


def build_scene(
    result: Result, layers: Sequence[int], color: Any, size: Any, axes: tuple[int, int]
) -> Scene:
    network = result.network
    labels = [xml_safe(str(node)) for node in network.nodes]
    layer_texts = distinct_texts(
        [xml_safe(str(name)).strip() or "-" for name in network.layer_names]
    )
    shared, positions = (
        x - x.mean(axis=0) for x in (result.plane(axes), result.plane(axes, layers))
    )
    sizes = np.full(len(labels), SIZES[0])
    if size is not None:
        # Squared, since the picture must grow with the typical size, and the smallest does not.
        sizes += (SIZES[1] - SIZES[0]) * size_encoding(result, size, layers).shares() ** 2

    records = {layer: edge_records(network, layer) for layer in layers}
    edge_layers = np.repeat(layers, [len(own) for own in records.values()])
    edges = np.array([r[:2] for own in records.values() for r in own], dtype=int).reshape(-1, 2)
    estimates = {"lsm_probability": result.likelihood_chances(edge_layers, edges)}
    for view in result.views:
        estimates |= {f"lsm_{x}": y for x, y in view.edge_columns(edge_layers, edges).items()}
    for values in estimates.values():
        values[edges[:, 0] == edges[:, 1]] = np.nan
    edge_data = [record[2] for own in records.values() for record in own]
    modes = {f"lsm_{name}": each for name, each in network.kinds_of_each.items()}
    is_negative = np.isin(edge_layers, result.negative_layers)
    signs = {"lsm_sign": np.where(is_negative, -1, 1).tolist()} if result.negative_layers else {}
    waves: dict[str, list[Any]] = {}
    if timeline := network.observed.timeline:
        times = [x if isinstance(x, int | float) else time_text(x) for x in timeline.times]
        waves["lsm_time"] = [times[t] for t in timeline.time_of[edge_layers]]
        waves["lsm_relation"] = [
            str(timeline.relations[r]) for r in timeline.relation_of[edge_layers]
        ]
    return Scene(
        direction="directed" if network.observed.directed else "undirected",
        ids=distinct_texts([label.strip() or "-" for label in labels]),
        labels=labels,
        positions=positions * min(_spread(shared, sizes), _widest(result, axes)),
        sizes=sizes,
        node_colors=_bytes(color_encoding(result, color, layers, has_shapes=False).colors()),
        node_columns=_columns(
            result.annotation("lsm_").for_layer(layers[0] if len(layers) == 1 else None) | modes,
            node_columns(network, layers, layer_texts),
            NODE_RESERVED,
        ),
        edges=edges,
        kinds=_kinds(edges, edge_layers, layer_texts),
        widths=np.concatenate([result.edge_widths(k, edges[edge_layers == k]) for k in layers]),
        edge_colors=_bytes(layer_colors(result))[edge_layers],
        edge_columns=_columns(
            {"layer": [layer_texts[k] for k in edge_layers], **estimates, **signs, **waves},
            [
                (key, [data.get(key) for data in edge_data])
                for key in dict.fromkeys(key for data in edge_data for key in data)
            ],
            EDGE_RESERVED,
        ),
        edge_layers=edge_layers,
        spells=spells_of(result, layers),
    )


def _spread(positions: Floats, radii: Floats) -> float:
    """Return the smallest scale at which few nodes overlap, as long as they stay large enough to
    see."""
    n = len(positions)
    gaps, others = KDTree(positions).query(positions, range(2, min(n, 12) + 1))
    needs = ((radii[:, None] + radii[others]) / np.maximum(gaps, 1e-12)).max(axis=1)
    wanted = 1.02 * np.sort(needs)[-1 - int(OVERLAPPING * n)]
    # The width grows slowly, until the nodes' own area needs the room.
    growth = max(n ** (1 / 6), n**0.5 / 12)
    unit = radii.mean() * growth / (np.ptp(positions, axis=0).max() or 1)
    return float(np.clip(wanted, ACROSS[0] * unit, ACROSS[1] * unit))


def _widest(result: Result, axes: tuple[int, int]) -> float:
    """Return the largest scale that Gephi leaves alone, on any of the maps."""
    planes = [result.plane(axes, k) for k in (None, *range(len(result.network.layer_names)))]
    return float(FURTHEST / (max(np.abs(x - x.mean(axis=0)).max() for x in planes) or 1))


def _bytes(rgba: Floats) -> Ints:
    return np.round(255 * rgba[:, :3]).astype(int)


def _columns(
    ours: dict[str, Any], theirs: Sequence[tuple[object, Any]], reserved: Sequence[str]
) -> list[Column]:
    columns = [*ours.items(), *theirs]
    names = free_names([name for name, _ in columns], reserved)
    return [typed_column(name, values) for name, (_, values) in zip(names, columns, strict=True)]


def _kinds(edges: Ints, edge_layers: Ints, layer_texts: Sequence[str]) -> list[str]:
    """Name each edge's kind. Gephi merges parallel edges of one kind, so repeats within a layer get
    further kinds."""
    seen: Counter[tuple[int, int, int]] = Counter()
    ranked = []
    for (i, j), layer in zip(edges.tolist(), edge_layers.tolist(), strict=True):
        ranked.append((layer, seen[layer, i, j]))
        seen[layer, i, j] += 1
    kinds = sorted(
        set(ranked) | {(k, 0) for k in range(len(layer_texts))}, key=lambda kind: kind[::-1]
    )
    texts = dict(zip(kinds, distinct_texts([layer_texts[k] for k, _ in kinds]), strict=True))
    return [texts[kind] for kind in ranked]

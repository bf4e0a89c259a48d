"""Writes a scene as GraphML or GEXF.

NetworkX's writers cannot give an edge the kind that stops Gephi from merging it.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from ..results.result import Result
from ..support.text import distinct_texts
from ..support.types import FilePath
from .atomic import atomic_write
from .columns import Column, typed_column
from .scene import Scene, build_scene
from .spells import Spells

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'


def export(
    lines: Callable[[Scene], Iterator[str]],
    result: Result,
    path: FilePath,
    layers: Any,
    per_layer: bool,
    color: Any,
    size: Any,
    axes: tuple[int, int],
) -> list[Path]:
    path, chosen = Path(path), result.network.layer_indices(layers)
    files = {path: chosen}
    if per_layer:
        # Lower case, since many file systems take "Work" and "work" for one name.
        stems = [re.sub(r"\W+", "_", str(name).lower())[:50] for name in result.network.layer_names]
        stems = [re.sub(r" \((\d+)\)$", r"-\1", stem) for stem in distinct_texts(stems)]
        files = {path.with_stem(f"{path.stem}_{stems[k]}"): [k] for k in chosen}
    for file, some in files.items():
        scene = build_scene(result, some, color, size, axes)
        with atomic_write(file) as stream:
            stream.writelines(f"{line}\n".encode() for line in lines(scene))
    return list(files)


def _cells(columns: Sequence[Column], row: int) -> Iterator[tuple[int, str]]:
    for place, column in enumerate(columns):
        if (cell := column.cells[row]) is not None:
            yield place, cell


def graphml_lines(scene: Scene) -> Iterator[str]:
    node_visuals = [
        Column("label", "string", scene.labels),
        *map(typed_column, ("x", "y", "size"), (*scene.positions.T, scene.sizes)),
        *(
            Column(name, "int", list(map(str, c)))
            for name, c in zip("rgb", scene.node_colors.T, strict=True)
        ),
    ]
    edge_visuals = [Column("weight", "double", [f"{x:.4}" for x in scene.widths])]
    nodes = node_visuals + scene.node_columns
    edges = edge_visuals + scene.edge_columns
    node_keys = [c.name for c in node_visuals] + [f"n{i}" for i in range(len(scene.node_columns))]
    edge_keys = [c.name for c in edge_visuals] + [f"e{i}" for i in range(len(scene.edge_columns))]

    def data(keys: Sequence[str], columns: Sequence[Column], row: int) -> str:
        # A bare carriage return would be read back as a line feed.
        return "".join(
            f'<data key="{keys[place]}">{escape(cell, {chr(13): "&#13;"})}</data>'
            for place, cell in _cells(columns, row)
        )

    yield _DECLARATION
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for domain, keys, columns in (("node", node_keys, nodes), ("edge", edge_keys, edges)):
        for key, column in zip(keys, columns, strict=True):
            name = quoteattr(column.name)
            yield f'<key id="{key}" for="{domain}" attr.name={name} attr.type="{column.kind}"/>'
    yield f'<graph edgedefault="{scene.direction}">'
    ids = [quoteattr(text) for text in scene.ids]
    for row, node in enumerate(ids):
        yield f"<node id={node}>{data(node_keys, nodes, row)}</node>"
    for row, (i, j) in enumerate(scene.edges.tolist()):
        ends = f'id="e{row}" source={ids[i]} target={ids[j]} label={quoteattr(scene.kinds[row])}'
        yield f"<edge {ends}>{data(edge_keys, edges, row)}</edge>"
    yield "</graph>\n</graphml>"


def _in_time(spells: Spells, node: int) -> tuple[str, str]:
    """Return the XML of a node's changing values, and of its spells."""
    values = "".join(
        f'<attvalue for="t{place}" value="{column[time, node]}" {spells.during(time)}/>'
        for place, column in enumerate(spells.columns.values())
        for time in spells.present[:, node].nonzero()[0].tolist()
    )
    runs = "".join(f"<spell {spells.during(*run)}/>" for run in spells.runs(node))
    return values, f"<spells>{runs}</spells>" if runs else ""


def gexf_lines(scene: Scene) -> Iterator[str]:
    def values(prefix: str, columns: Sequence[Column], row: int, rgb: Any, more: str = "") -> str:
        cells = "".join(
            f'<attvalue for="{prefix}{place}" value={quoteattr(cell)}/>'
            for place, cell in _cells(columns, row)
        )
        red, green, blue = rgb[row]
        return f'<attvalues>{cells}{more}</attvalues><viz:color r="{red}" g="{green}" b="{blue}"/>'

    yield _DECLARATION
    namespace = "http://gexf.net/1.3"  # the first version in which edges have a kind
    yield f'<gexf xmlns="{namespace}" xmlns:viz="{namespace}/viz" version="1.3">'
    spells = scene.spells
    mode = f'mode="dynamic" timeformat="{spells.form}"' if spells else 'mode="static"'
    yield f'<graph {mode} defaultedgetype="{scene.direction}">'
    for domain, columns in (("node", scene.node_columns), ("edge", scene.edge_columns)):
        yield f'<attributes class="{domain}" mode="static">'
        for place, column in enumerate(columns):
            title = quoteattr(column.name)
            yield f'<attribute id="{domain[0]}{place}" title={title} type="{column.kind}"/>'
        yield "</attributes>"
    if spells and spells.columns:
        yield '<attributes class="node" mode="dynamic">'
        for place, name in enumerate(spells.columns):
            yield f'<attribute id="t{place}" title="{name}" type="double"/>'
        yield "</attributes>"
    yield "<nodes>"
    ids = [quoteattr(text) for text in scene.ids]
    for row, (x, y) in enumerate(scene.positions.tolist()):
        changing, present = _in_time(spells, row) if spells else ("", "")
        yield (
            f"<node id={ids[row]} label={quoteattr(scene.labels[row])}>"
            + values("n", scene.node_columns, row, scene.node_colors, changing)
            + present
            + f'<viz:size value="{scene.sizes[row]}"/>'
            + f'<viz:position x="{x}" y="{y}" z="0.0"/></node>'
        )
    yield "</nodes>\n<edges>"
    for row, (i, j) in enumerate(scene.edges.tolist()):
        kind = quoteattr(scene.kinds[row])
        yield (
            f'<edge id="e{row}" source={ids[i]} target={ids[j]} kind={kind} label={kind}'
            + ("" if scene.widths[row] == 1 else f' weight="{scene.widths[row]:.4}"')
            + (f" {spells.during(spells.of_layers[scene.edge_layers[row]])}>" if spells else ">")
            + values("e", scene.edge_columns, row, scene.edge_colors)
            + "</edge>"
        )
    yield "</edges>\n</graph>\n</gexf>"

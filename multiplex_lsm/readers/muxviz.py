"""muxViz's list of layers: ``edge file; layer's name; layout file`` on each line."""

from dataclasses import replace
from pathlib import Path, PureWindowsPath

from .builder import Builder
from .cells import weight_of
from .comune import field_rows, side_table, unlabelled
from .text import Source

ENDINGS = (".edges", ".txt", ".csv", ".edgelist")


def is_layer_list(top: str) -> bool:
    lines = [line.split(";") for line in top.splitlines()[:5] if line.strip()]
    return bool(lines) and all(
        1 < len(cells) <= 4
        and cells[0].strip().lower().endswith(ENDINGS)
        and not cells[1].strip().lower().endswith(ENDINGS)
        for cells in lines
    )


def _beside(source: Source, line: int, name: str) -> Source:
    """Paths are often those of the machine that it was written on, so the name alone is used."""
    folder, parts = source.path.parent, PureWindowsPath(name)
    inside = not parts.anchor and ".." not in parts.parts
    for path in [folder / Path(*parts.parts)] * inside + [folder / parts.name]:
        if path.is_file():
            return replace(source, path=path)
    raise source.error(f"it is muxViz's list of layers, and {name!r} is not beside it.", line)


def add_layer_list(builder: Builder, source: Source) -> None:
    for line, text in source.lines():
        path, layer, layout, *_ = [cell.strip() for cell in text.split(";")] + ["", ""]
        edges = _beside(source, line, path)
        rows, layer = field_rows(edges), layer or edges.stem
        used = list(dict.fromkeys(node for _, fields in rows for node in fields[:2]))
        table = side_table(_beside(source, line, layout)) if layout else unlabelled(used)
        labels = {label: label for label, _ in table.values()}
        labels |= {number: label for number, (label, _) in table.items()}
        builder.layer(layer)
        for label, data in table.values():
            builder.add_node(label, data)
        for number, fields in rows:
            if len(fields) not in (2, 3) or not labels.keys() >= set(fields[:2]):
                raise edges.error(
                    "expected 'source target [weight]', of the layout's nodes.", number
                )
            data = {"weight": weight_of(fields[2], edges, number)} if fields[2:] else {}
            builder.add_edge(layer, labels[fields[0]], labels[fields[1]], data)
    builder.note(source.where(), "muxViz's list of layers.")

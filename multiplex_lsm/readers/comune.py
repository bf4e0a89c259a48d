"""The CoMuNe and muxViz format: ``layer source target [weight]``, with two side tables.

Its extended form is ``source layer target layer [weight]``.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..graphs.listed import ABSENT, Cells, Edges, factorize, grouped
from ..support.checks import listing
from ..support.types import Ints
from .builder import Builder
from .cells import key, plain_numbers, records, typed, weight_of
from .grids import all_rows, split_lines
from .options import Options
from .roles import EXTENDED, guess_roles
from .rows import Rows
from .text import Source

MOST_JUDGED = 200_000  # rows, from which the fields' roles are told
SideTable = dict[str, tuple[str, dict[str, Any]]]
_FIELD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


def _fields(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or quoted for quoted, bare in _FIELD.findall(line)]


def field_rows(source: Source) -> Rows:
    """Without comments or headers."""
    text = source.text()
    if "#" in text or "%" in text:
        text = re.sub(r"(?m)^[^\S\n]*[#%].*", "", text)
    lines = split_lines(text)
    del text
    rows = all_rows(source, lines, " ")
    places, firsts = factorize(rows.column(0))
    return rows.take(np.array([key(x) not in ("layer", "layerid") for x in firsts], bool)[places])


def _roles(source: Source, rows: Rows) -> tuple[list[str], str]:
    """The usual ones, unless nothing about the file vouches for them and its fields say others."""
    usual, widths = ["layer", "source", "target", "weight"], set(rows.widths.tolist())
    vouched = source.stem.endswith("_multiplex") or _side_path(source, "layers")
    if len(widths) != 1 or not widths <= {3, 4, 5} or (vouched and widths == {3}):
        return usual, ""
    sample = rows[:: -(-len(rows) // MOST_JUDGED)]
    roles, doubt = guess_roles([sample.column(i).tolist() for i in range(*widths)], Options())
    if roles == EXTENDED and not (vouched and doubt):
        return roles, doubt
    # Four fields with the layer first are the format itself, and need no more evidence.
    sure = vouched or (widths == {4} and (doubt or roles[0] == "layer"))
    return (usual, "") if sure else (roles, doubt)


def has_layer_fields(builder: Builder, source: Source, rows: Rows, options: Options) -> bool:
    """Whether a file that ends in .edges is in this format, and not a plain list of edges."""
    if options.source is not None or options.layer is not None or not rows:
        return not rows
    first = rows[0][1]
    if rows.widths.max() < 3 or "," in first[0] or options.ends(first):
        return False
    roles, doubt = _roles(source, rows)
    if roles[0] != "layer" and roles != EXTENDED:
        return False
    fields = "node, layer, node, layer" if roles == EXTENDED else "layer, source, target"
    fields += ", weight" * (len(first) > fields.count(",") + 1)
    if doubt:
        doubt = " If they are source, target, weight, give source=1 and target=2."
    (builder.doubt if doubt else builder.note)(source.where(), f"its fields are {fields}.{doubt}")
    return True


def edge_columns(source: Source, rows: Rows) -> tuple[Ints, Cells, Cells, dict[Any, Cells]]:
    """The edges' line numbers, layers, (m, 2) ends and attributes."""
    places = [0, 1, 2, 3]
    if _roles(source, rows)[0] == EXTENDED or set(rows.widths.tolist()) == {5}:
        across, places = rows.column(1) != rows.column(3), [1, 0, 2, 4]
        for line, _ in rows.take(across & (rows.column(0) != rows.column(2))):
            raise source.error("this edge joins two layers, which a multiplex cannot hold.", line)
        rows = rows.take(~across)  # every multiplex links a node to itself across layers
    for line, fields in rows.take((rows.widths < places[3]) | (rows.widths > places[3] + 1)):
        raise source.error(
            f"expected 'layer source target [weight]', not {' '.join(fields)[:60]!r}.", line
        )
    layers, sources, targets, texts = map(rows.column, places)
    weights, given = np.full(len(rows), ABSENT, object), texts != ""
    weights[given] = plain_numbers(texts[given].tolist()) or [
        weight_of(text, source, line)
        for text, line in zip(texts[given], rows.lines[given].tolist(), strict=True)
    ]
    ends = np.column_stack([sources, targets])
    return rows.lines, layers, ends, {"weight": weights} if given.any() else {}


def side_table(source: Source) -> SideTable:
    """Each id's label and other columns. A label may have spaces in it."""
    lines = [(number, line) for number, line in source.lines() if not line.startswith(("#", "%"))]
    ids = ("id", "nodeid", "layerid")
    header = next((i for i, (_, line) in enumerate(lines) if key(_fields(line)[0]) in ids), None)
    names = ["id", "label"] if header is None else _fields(lines[header][1])
    label = next((i for i, name in enumerate(names) if key(name).endswith("label")), 0)
    rows: dict[str, list[str]] = {}
    for number, line in lines[0 if header is None else header + 1 :]:
        fields = _fields(line)
        if label and (spare := len(fields) - len(names)) > 0:
            fields[label : label + spare + 1] = [" ".join(fields[label : label + spare + 1])]
        if len(fields) != len(names):
            raise source.error(f"it has {len(fields)} values for {listing(names, 8)}.", number)
        if rows.setdefault(fields[0], fields) is not fields:
            raise source.error(f"the id {fields[0]!r} is listed twice.", number)
    others = [i for i in range(1, len(names)) if i != label]
    columns = [typed([row[i] for row in rows.values()]) for i in others]
    data = records([names[i] for i in others], columns, len(rows))
    return {row[0]: (row[label], own) for row, own in zip(rows.values(), data, strict=True)}


def _side_path(source: Source, kind: str) -> Path | None:
    """x_nodes.txt or x_layers.txt, for x_multiplex.edges or x.edges."""
    stems = (source.stem, re.sub("_multiplex$", "", source.stem))
    names = (f"{stem}_{kind}{ending}" for stem in stems for ending in (".txt", ".txt.gz"))
    return next(filter(Path.is_file, map(source.path.with_name, names)), None)


def _side(builder: Builder, source: Source, kind: str) -> tuple[Source, SideTable] | None:
    if (path := _side_path(source, kind)) is None:
        return None
    side = replace(source, path=path)
    table = side_table(side)
    builder.note(side.where(), f"the labels of {len(table):,} {kind}.")
    if len({label for label, _ in table.values()}) < len(table):
        builder.doubt(side.where(), f"some labels repeat, so the ids name the {kind} instead.")
        table = {i: (i, {"label": label} | data) for i, (label, data) in table.items()}
    return side, table


def add_comune(builder: Builder, source: Source, rows: Rows) -> None:
    lines, layers, ends, columns = edge_columns(source, rows)
    tables, numbers, labels = {}, {}, {}
    for kind, cells in (("layers", layers[:, None]), ("nodes", ends)):
        places, used = factorize(cells.ravel())
        side, table = _side(builder, source, kind) or (source, unlabelled(list(used)))
        numbers[kind] = places.reshape(cells.shape)
        for place, name in ((i, name) for i, name in enumerate(used) if name not in table):
            line = int(lines[(numbers[kind] == place).any(axis=1).argmax()])
            raise source.error(f"the id {name!r} is not in {side.path.name}.", line)
        tables[kind], labels[kind] = table, [table[name][0] for name in used]

    for label, data in tables["nodes"].values():
        builder.add_node(label, data)
    for label, _ in tables["layers"].values():
        builder.layer(label)
    edges = Edges(numbers["nodes"], columns)
    for group in grouped(numbers["layers"][:, 0]):
        layer = labels["layers"][numbers["layers"][group[0], 0]]
        builder.add_edges(layer, labels["nodes"], edges.take(group))


def unlabelled(ids: list[str]) -> SideTable:
    if all(name.isdecimal() for name in ids):
        ids.sort(key=lambda name: (len(name.lstrip("0")), name.lstrip("0")))
    return {name: (name, {}) for name in ids}

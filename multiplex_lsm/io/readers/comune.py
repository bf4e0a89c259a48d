"""The CoMuNe and muxViz format: ``layer source target [weight]``, with two side tables.

Its extended form is ``source layer target layer [weight]``.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...support.checks import listing
from ..text import Source
from .builder import Builder
from .cells import key, records, typed, weight_of
from .options import Options
from .roles import EXTENDED, guess_roles

SideTable = dict[str, tuple[str, dict[str, Any]]]
_FIELD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


def _fields(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or quoted for quoted, bare in _FIELD.findall(line)]


def _field_rows(source: Source) -> list[tuple[int, list[str]]]:
    rows = ((number, _fields(line)) for number, line in source.lines() if line[0] not in "#%")
    return [row for row in rows if key(row[1][0]) not in ("layer", "layerid")]


def _roles(source: Source, rows: list[tuple[int, list[str]]]) -> tuple[list[str], str]:
    """The usual ones, unless nothing about the file vouches for them and its fields say others."""
    usual, widths = ["layer", "source", "target", "weight"], {len(fields) for _, fields in rows}
    vouched = source.stem.endswith("_multiplex") or _side_path(source, "layers")
    if len(widths) != 1 or not widths <= {3, 4, 5} or (vouched and widths == {3}):
        return usual, ""
    columns = list(zip(*(fields for _, fields in rows), strict=True))
    roles, doubt = guess_roles(columns, Options())
    if roles == EXTENDED and not (vouched and doubt):
        return roles, doubt
    # Four fields with the layer first are the format itself, and need no more evidence.
    sure = vouched or (widths == {4} and (doubt or roles[0] == "layer"))
    return (usual, "") if sure else (roles, doubt)


def has_layer_fields(builder: Builder, source: Source, options: Options) -> bool:
    """Whether a file that ends in .edges is in this format, and not a plain list of edges."""
    rows = _field_rows(source)
    if options.source is not None or options.layer is not None or not rows:
        return not rows
    first = rows[0][1]
    if all(len(fields) < 3 for _, fields in rows) or "," in first[0] or options.ends(first):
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


def edge_rows(source: Source) -> Iterator[tuple[int, str, str, str, dict[str, float]]]:
    """Each edge's line number, layer, ends and attributes."""
    rows = _field_rows(source)
    extended = _roles(source, rows)[0] == EXTENDED or {len(x) for _, x in rows} == {5}
    for number, fields in rows:
        if extended:
            if fields[1] != fields[3] and fields[0] != fields[2]:
                raise source.error(
                    "this edge joins two layers, which a multiplex cannot hold.", number
                )
            if fields[1] != fields[3]:  # every multiplex links a node to itself across layers
                continue
            fields = [fields[1], fields[0], fields[2], *fields[4:]]
        if len(fields) not in (3, 4):
            raise source.error(
                f"expected 'layer source target [weight]', not {' '.join(fields)[:60]!r}.", number
            )
        data = {"weight": weight_of(fields[3], source, number)} if len(fields) == 4 else {}
        yield number, fields[0], fields[1], fields[2], data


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


def add_comune(builder: Builder, source: Source) -> None:
    rows = list(edge_rows(source))
    names = {}
    for kind, places in (("layers", [1]), ("nodes", [2, 3])):
        used: dict[Any, int] = {}
        for row in rows:
            used.update((row[i], row[0]) for i in places if row[i] not in used)
        side, table = _side(builder, source, kind) or (source, _unlabelled(list(used)))
        if unlisted := [name for name in used if name not in table]:
            raise source.error(
                f"the id {unlisted[0]!r} is not in {side.path.name}.", used[unlisted[0]]
            )
        names[kind] = table

    for label, data in names["nodes"].values():
        builder.add_node(label, data)
    for label, _ in names["layers"].values():
        builder.layer(label)
    for _, layer, first, second, data in rows:
        ends = names["nodes"][first][0], names["nodes"][second][0]
        builder.add_edge(names["layers"][layer][0], *ends, data)


def _unlabelled(ids: list[str]) -> SideTable:
    if all(name.isdecimal() for name in ids):
        ids.sort(key=lambda name: (len(name.lstrip("0")), name.lstrip("0")))
    return {name: (name, {}) for name in ids}

"""The CoMuNe and muxViz format: ``layer source target [weight]``, with two side tables."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...support.checks import listing, warn
from ..text import Source
from .builder import Builder
from .cells import key, records, typed, weight_of

SideTable = dict[str, tuple[str, dict[str, Any]]]
_FIELD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


def _fields(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or quoted for quoted, bare in _FIELD.findall(line)]


def edge_rows(source: Source) -> Iterator[tuple[int, str, str, str, dict[str, float]]]:
    """Each edge's line number, layer, ends and attributes."""
    for number, line in source.lines():
        fields = _fields(line)
        if line.startswith(("#", "%")) or key(fields[0]) in ("layer", "layerid"):
            continue
        if len(fields) not in (3, 4):
            raise source.error(
                f"expected 'layer source target [weight]', not {line[:60]!r}.", number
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


def _side(source: Source, kind: str) -> tuple[Source, SideTable] | None:
    """x_nodes.txt or x_layers.txt, for x_multiplex.edges or x.edges."""
    for stem in (source.stem, re.sub("_multiplex$", "", source.stem)):
        for ending in (".txt", ".txt.gz"):
            path = source.path.with_name(f"{stem}_{kind}{ending}")
            if path.is_file():
                side = replace(source, path=path)
                table = side_table(side)
                if len({label for label, _ in table.values()}) < len(table):
                    warn(f"{path}: some labels repeat, so the ids name the {kind} instead.")
                    table = {i: (i, {"label": label} | data) for i, (label, data) in table.items()}
                return side, table
    return None


def add_comune(builder: Builder, source: Source) -> None:
    rows = list(edge_rows(source))
    names = {}
    for kind, places in (("layers", [1]), ("nodes", [2, 3])):
        used: dict[Any, int] = {}
        for row in rows:
            used.update((row[i], row[0]) for i in places if row[i] not in used)
        side, table = _side(source, kind) or (source, _unlabelled(list(used)))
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

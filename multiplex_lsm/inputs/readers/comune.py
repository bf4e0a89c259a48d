"""The format of CoMuNe and muxViz: ``layer source target [weight]``, with labels in side files.

Its extended form is ``source layer target layer [weight]``. muxViz can also list a file for each
layer, with ``edge file; layer's name; layout file`` on each line.
"""

import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ...support.checks import listing
from ...support.types import Label
from ..assembly.options import Options
from ..assembly.records import Field, Records, Table
from ..assembly.roles import is_numeric, named_ends, overlap
from ..graphs.columns import Column, each_row
from ..graphs.labels import key
from .grids import read_grid, trimmed
from .source import Source

SideTable = dict[str, tuple[str, dict[str, Any]]]  # each id's label and attributes
USUAL = [Field.LAYER, Field.SOURCE, Field.TARGET, Field.WEIGHT]
EXTENDED = [Field.SOURCE, Field.LAYER, Field.TARGET, "other layer", Field.WEIGHT]
LAYER_FILES = (".edges", ".txt", ".csv", ".edgelist")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


def words(line: str) -> list[str]:
    """Split at spaces, but not within double quotes."""
    return [bare or quoted for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()


def read_fields(source: Source) -> Table:
    """Return the rows without comments or headers."""
    table = read_grid(source, bool, None, " ").table
    for column in list(table.columns.values())[:1]:
        is_header = column.where(lambda x: x[:1] in "#%" or key(x) in ("layer", "layerid"))
        table = trimmed(table.take(~is_header)) if is_header.any() else table
    return replace(table, columns={name: x.compact() for name, x in table.columns.items()})


def read_comune(source: Source, name: Label, is_stated: bool, options: Options) -> Records | None:
    """Return None for a file that ends in .edges and is a plain list of edges."""
    if not is_stated and (options.source is not None or options.layer is not None):
        return None
    table = read_fields(source)
    paths = [_side_path(source, x) for x in ("nodes", "layers")]
    names = list(table.columns)
    is_vouched = is_stated or paths[1] or "_multiplex." in source.path.name
    if not is_stated and len(table):
        is_weighted_list = len(names) == 3 and not is_vouched and is_numeric(table, names[2])
        is_table = "," in table.row(0)[0] or named_ends(table.row(0), options)
        if len(names) < 3 or is_weighted_list or is_table:
            return None
    is_extended = len(names) > 4
    if len(names) == 4 and not table.columns[names[3]].is_empty().any():
        # The extended form shows in naming each row's layer twice, where there are several.
        sources, layers, targets, others = (x.cells() for x in table.columns.values())
        is_extended = ((layers == others) | (sources == targets)).all() and len(set(layers)) > 1
        is_sure = is_extended or is_vouched
        if not is_sure and overlap(table, *names[:2]) > overlap(table, *names[1:3]):
            raise table.error(
                "its fields are not plainly layer, source, target, weight. If they are, give "
                "format='comune'. If not, number them, as in source=1, target=2 and time=4. "
                + table.preview()
            )
    fields = "node, layer, node, layer" if is_extended else "layer, source, target"
    options.note(str(source), f"its fields are {fields} and any weight.")
    sides = [side_table(replace(source, path=path), options) if path else None for path in paths]
    return field_records(table, EXTENDED if is_extended else USUAL, name, *sides)


def field_records(
    table: Table, fields: list[Any], name: Label, nodes: SideTable | None, layers: SideTable | None
) -> Records:
    is_wide = len(table.columns) > len(fields)
    columns = {x: Column.constant("", len(table)) for x in fields[:-1]}
    columns |= zip(fields, table.columns.values(), strict=False)
    faults = np.any([columns[x].is_empty() | is_wide for x in fields[:-1]], axis=0)
    table.refuse(faults, f"expected {listing(fields[:-1], 4)} and any weight on each line.")
    if Field.WEIGHT in columns and "" in columns[Field.WEIGHT].values:
        columns[Field.WEIGHT] = columns[Field.WEIGHT].mapped(lambda x: x or None)
    table = replace(table, columns=columns)
    roles = {x: [x] for x in ["other layer"] if x in columns}
    records = Records(table, name, roles, nodes=_labels(table, USUAL[1:3], nodes))
    records.layers = dict.fromkeys(_labels(table, [Field.LAYER, *roles], layers))
    return records


def _labels(table: Table, fields: list[Any], side: SideTable | None) -> dict[str, Any]:
    """Put labels in place of these fields' ids. Return them in order, with their attributes."""
    fields = [field for field in fields if field in table.columns]
    if side is None:
        ids = {x for field in fields for x in table.columns[field].values}
        return dict.fromkeys(sorted(sorted(ids), key=float) if "".join(ids).isdecimal() else ())
    labels = {label: label for label, _ in side.values()} | {x: own[0] for x, own in side.items()}
    for field in fields:
        table.refuse_unknown(field, labels, "which is not an id in the table of labels beside it.")
        table.columns[field] = table.columns[field].mapped(labels.get)
    return dict(side.values())


def side_table(source: Source, options: Options) -> SideTable:
    """Read a file of ids and labels. A label may have spaces in it. If some labels repeat, the ids
    are the labels instead."""
    lines = [(number, words(line)) for number, line in source.lines() if line[0] not in "#%"]
    headers = [i for i, (_, x) in enumerate(lines) if key(x[0]) in ("id", "nodeid", "layerid")]
    names = lines[headers[0]][1] if headers else ["id", "label"]
    label = next((i for i, name in enumerate(names) if key(name).endswith("label")), 0)
    rows: dict[str, list[str]] = {}
    for number, cells in lines[headers[0] + 1 :] if headers else lines:
        if label and (spare := len(cells) - len(names)) > 0:
            cells[label : label + spare + 1] = [" ".join(cells[label : label + spare + 1])]
        if len(cells) != len(names):
            raise source.error(f"it has {len(cells)} values for {listing(names, 8)}.", number)
        if rows.setdefault(cells[0], cells) is not cells:
            raise source.error(f"the id {cells[0]!r} is listed twice.", number)
    options.note(str(source), f"a table of {len(rows):,} labels.")
    if len({cells[label] for cells in rows.values()}) < len(rows):
        options.doubt(str(source), "some labels repeat, so the ids are used instead.")
        names[label], label = "label", 0
    others = {name: i for i, name in enumerate(names) if i not in (0, label)}
    columns = {name: Column.of([x[i] for x in rows.values()]) for name, i in others.items()}
    table = Table(str(source), columns, separator=" ")
    attributes = each_row({name: table.attribute(name) for name in columns}, len(rows))
    return {x[0]: (x[label], data) for x, data in zip(rows.values(), attributes, strict=True)}


def _side_path(source: Source, kind: str) -> Path | None:
    """Return x_nodes.txt or x_layers.txt, for x_multiplex.edges or x.edges."""
    stems = (source.name.stem, source.name.stem.removesuffix("_multiplex"))
    names = (f"{stem}_{kind}{ending}" for stem in stems for ending in (".txt", ".txt.gz"))
    return next(filter(Path.is_file, map(source.path.with_name, names)), None)


def is_layer_list(top: str) -> bool:
    rows = [line.lower().split(";") for line in top.splitlines()[:5] if line.strip()]
    lines = [[cell.strip().endswith(LAYER_FILES) for cell in cells] for cells in rows]
    return bool(lines) and all(len(cells) <= 4 and cells[:2] == [True, False] for cells in lines)


def read_layer_list(source: Source, options: Options) -> list[Records]:
    def beside(name: str, line: int) -> Source:
        """Find a file that the list names. Its path is often that of another machine, so the name
        alone will do."""
        folder, parts = source.path.parent, PureWindowsPath(name)
        inside = [] if parts.anchor or ".." in parts.parts else [folder / Path(*parts.parts)]
        if path := next(filter(Path.is_file, [*inside, folder / parts.name]), None):
            return replace(source, path=path)
        raise source.error(f"it is muxViz's list of layers, and {name!r} is not beside it.", line)

    found = []
    for line, text in source.lines():
        path, layer, layout, *_ = [cell.strip() for cell in text.split(";")] + ["", ""]
        edges = beside(path, line)
        nodes = side_table(beside(layout, line), options) if layout else None
        name = layer or edges.name.stem
        found.append(field_records(read_fields(edges), USUAL[1:], name, nodes, None))
    return found

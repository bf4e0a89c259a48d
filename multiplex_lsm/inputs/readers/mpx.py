"""The multinet format, .mpx."""

import csv
from typing import Any

from ...support.checks import listing
from ...support.types import Label
from ..assembly.ends import BETWEEN_LAYERS
from ..assembly.numbers import GAPS, to_number
from ..assembly.options import Options
from ..assembly.records import Field, Records, Rows
from ..graphs.labels import key
from .source import Source

SECTIONS = ["version", "type", "layers", "actors", "vertices", "edges"]
SECTIONS += ["actorattributes", "vertexattributes", "edgeattributes"]
SYNONYMS = {"nodes": "vertices", "intralayervertices": "vertices"}
SYNONYMS["nodeattributes"] = "vertexattributes"
DIRECTIONS = {"directed": True, "undirected": False}
Lines = list[tuple[int, list[str]]]


def read_mpx(source: Source, name: Label, options: Options) -> Records:
    sections = _sections(source)
    rows = Rows()
    layers = dict[Label, bool | None]()
    between_layers = any(key(row[0]) == "multilayer" for _, row in sections["type"])
    for line, (layer, *settings) in sections["layers"]:
        is_pair = between_layers and len(settings) > 1 and key(settings[0]) not in DIRECTIONS
        if is_pair and settings.pop(0) != layer:
            continue  # It is for a pair of different layers.
        if settings and key(settings[0]) not in DIRECTIONS:
            raise source.error(f"expected DIRECTED or UNDIRECTED, not {settings[0]!r}.", line)
        layers[layer] = DIRECTIONS[key(settings[0])] if settings else None

    declared = sections["actorattributes"]
    actors = {row[0]: _values(source, line, row, 1, declared) for line, row in sections["actors"]}
    for line, row in sections["vertices"]:
        data = _values(source, line, row, 2, sections["vertexattributes"])
        rows.add(line, row[0], None, data | {Field.LAYER: row[1]})
    undeclared = set()
    for line, row in sections["edges"]:
        if between_layers and len(row) >= 4:
            if row[1] != row[3] and row[0] == row[2]:  # Every multiplex links a node to itself.
                continue
            if row.pop(1) != row[2]:
                raise source.error(BETWEEN_LAYERS, line)
        data = _values(source, line, row, 3, sections["edgeattributes"])
        # In this format, a layer is undirected unless it is declared otherwise.
        if (directed := layers.get(row[2])) is None and options.directed is None:
            undeclared.add((row[2], row[0], row[1]))
            directed = False
        rows.add(line, row[0], row[1], data | {Field.LAYER: row[2], Field.DIRECTION: directed})
    answers = {(k, (k, j, i) in undeclared) for k, i, j in undeclared if i != j}
    if partly := sorted(k for k, is_answered in answers if is_answered and (k, False) in answers):
        options.doubt(
            str(source),
            f"the layer {partly[0]!r} is not declared, so is undirected, though only some of its "
            "edges are listed both ways. To keep their direction, give directed=True.",
        )
    options.note(str(source), f"a multinet file of {len(sections['edges']):,} edges.")
    table = rows.table(str(source))
    return Records(table, name, {"direction": []}, nodes=actors, layers=layers, is_graph=True)


def _sections(source: Source) -> dict[str, Lines]:
    sections = {name: Lines() for name in SECTIONS}
    current = "edges"
    for number, line in source.lines():
        if line.startswith("#"):
            if (current := SYNONYMS.get(key(line), key(line))) in sections:
                continue
            first, _, line = line.partition(" ")  # "#TYPE multiplex" is on one line.
            if (current := key(first)) not in ("type", "version"):
                raise source.error(f"{first} {line} is not a section of the format.", number)
        try:
            cells = list(map(str.strip, *csv.reader([line], skipinitialspace=True, strict=True)))
        except csv.Error as error:
            raise source.error(f"a quotation mark is misplaced ({error}).", number) from None
        if any(cells) and not line.startswith("--"):
            if current.endswith("attributes") and len(cells) not in (2, 3):
                raise source.error("expected '[layer,] attribute, type'.", number)
            sections[current].append((number, cells))
    return sections


def _values(
    source: Source, line: int, row: list[str], n_names: int, declared: Lines
) -> dict[Any, Any]:
    """Return the attributes that follow the row's names, of which the last may be a layer."""
    if len(row) < n_names or not all(row[:n_names]):
        expected = ("actor", "actor, layer", "actor, actor, layer")[n_names - 1]
        raise source.error(f"expected '{expected}', not {','.join(row)[:60]!r}.", line)
    # A layer's own attributes come first, whatever the order in which they are declared.
    own = [x[1:] for _, x in declared if len(x) == 3 and x[0] == row[n_names - 1] and n_names > 1]
    own += [x for _, x in declared if len(x) == 2]
    if any(row[n_names + len(own) :]):
        names = listing(x[0] for x in own) or "none"
        raise source.error(f"it has more values than the attributes declared ({names}).", line)
    data: dict[Any, Any] = {}
    for (name, kind), cell in zip(own, row[n_names:], strict=False):
        is_numeric = key(kind) in ("numeric", "double", "integer")
        if cell and not (is_numeric and cell.casefold() in GAPS):
            if (value := to_number(cell) if is_numeric else cell) is None:
                raise source.error(f"{name!r} is declared numeric, and is {cell!r}.", line)
            data[name] = int(cell) if is_numeric and cell.isdecimal() else value
    return data

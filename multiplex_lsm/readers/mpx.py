"""The multinet format, .mpx."""

import csv
from typing import Any

from ..support.checks import listing
from .builder import Builder
from .cells import BLANKS, key, to_number
from .mirrors import Mirrors
from .options import Options
from .text import Source

SECTIONS = (
    *("version", "type", "layers", "actorattributes", "vertexattributes", "edgeattributes"),
    *("actors", "vertices", "edges"),
)
SYNONYMS = {
    "nodes": "vertices",
    "nodeattributes": "vertexattributes",
    "intralayervertices": "vertices",
}
NUMERIC = ("numeric", "double", "integer")
Rows = list[tuple[int, list[str]]]
Attribute = tuple[str | None, str, bool]  # its layer (None for all), its name, whether numeric


def add_mpx(builder: Builder, source: Source, options: Options) -> None:
    sections = _sections(source)
    builder.used.add("weight")
    between_layers = any(key(row[0]) == "multilayer" for _, row in sections["type"])
    for line, (name, *settings) in sections["layers"]:
        words = [key(setting) for setting in settings]
        if between_layers and len(words) > 1 and words[0] not in ("directed", "undirected"):
            if settings[0] != name:  # a pair of different layers
                continue
            words, settings = words[1:], settings[1:]
        if words and words[0] not in ("directed", "undirected"):
            raise source.error(f"expected DIRECTED or UNDIRECTED, not {settings[0]!r}.", line)
        builder.layer(name, words[0] == "directed" if words else None)

    actor, vertex, edge = (
        _declared(source, sections[f"{x}attributes"]) for x in ("actor", "vertex", "edge")
    )
    for line, row in sections["actors"]:
        builder.add_node(row[0], _values(source, line, row, 1, actor, None))
    for line, row in sections["vertices"]:
        data = _values(source, line, row, 2, vertex, 1)
        builder.add_node(row[0], data, row[1])
    for line, row in sections["edges"]:
        if between_layers and len(row) >= 4:
            if row[1] != row[3] and row[0] == row[2]:  # as every multiplex links a node to itself
                continue
            if row[1] != row[3]:
                raise source.error(
                    "this edge joins two layers, which a multiplex cannot hold.", line
                )
            row = [row[0], *row[2:]]
        data = _values(source, line, row, 3, edge, 2)
        builder.add_edge(row[2], row[0], row[1], data)
    builder.note(source.where(), f"a multinet file of {len(sections['edges']):,} edges.")
    if options.directed is None:
        _settle_undeclared(builder, source)


def _settle_undeclared(builder: Builder, source: Source) -> None:
    """In this format, a layer is undirected unless it is declared otherwise."""
    for name, draft in builder.layers.items():
        if draft.directed is None and None in (groups := draft.edges):
            edges = groups.pop(None)
            draft.directed, draft.edges = False, groups
            draft.add(edges, False)
            mirrors = Mirrors(edges, builder.weight, len(builder.numbers))
            if mirrors.n_answered and not mirrors.all_answered:
                builder.doubt(
                    source.where(),
                    f"the layer {name!r} is not declared, so is undirected, though only some of "
                    "its edges are listed both ways. To keep their direction, give directed=True.",
                )


def _sections(source: Source) -> dict[str, Rows]:
    sections: dict[str, Rows] = {name: [] for name in SECTIONS}
    current = "edges"
    for number, line in source.lines():
        if line.startswith("#"):
            current = SYNONYMS.get(key(line), key(line))
            if current not in sections:
                first, _, rest = line.partition(" ")  # "#TYPE multiplex" on one line
                current, line = key(first), rest
                if current not in ("type", "version"):
                    raise source.error(f"{first} {rest} is not a section of the format.", number)
            else:
                continue
        if not line.startswith("--"):
            try:
                cells = next(csv.reader([line], skipinitialspace=True, strict=True))
            except csv.Error as error:
                raise source.error(f"a quotation mark is misplaced ({error}).", number) from None
            if any(cells):
                sections[current].append((number, [cell.strip() for cell in cells]))
    return sections


def _declared(source: Source, rows: Rows) -> list[Attribute]:
    for line, row in rows:
        if len(row) not in (2, 3):
            raise source.error("expected '[layer,] attribute, type'.", line)
    return [
        (row[0] if len(row) == 3 else None, row[-2], key(row[-1]) in NUMERIC) for _, row in rows
    ]


def _values(
    source: Source,
    line: int,
    row: list[str],
    n_names: int,
    declared: list[Attribute],
    layer: int | None,
) -> dict[str, Any]:
    """The attributes that follow the row's names, of which the one at ``layer`` is a layer."""
    if len(row) < n_names or not all(row[:n_names]):
        expected = ("actor", "actor, layer", "actor, actor, layer")[n_names - 1]
        raise source.error(f"expected '{expected}', not {','.join(row)[:60]!r}.", line)
    # A layer's own attributes come first, whatever the order in which they are declared.
    own = [x for x in declared if layer is not None and x[0] == row[layer]]
    own += [x for x in declared if x[0] is None]
    if any(row[n_names + len(own) :]):
        names = listing(name for _, name, _ in own) or "none"
        raise source.error(f"it has more values than the attributes declared ({names}).", line)
    data: dict[str, Any] = {}
    for (_, name, numeric), cell in zip(own, row[n_names:], strict=False):
        if cell and not (numeric and cell.casefold() in BLANKS):
            data[name] = to_number(cell) if numeric else cell
            if data[name] is None:
                raise source.error(f"{name!r} is declared numeric, and is {cell!r}.", line)
    return data

"""Tells a file's format, and hands it to its reader."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..support.checks import one_of
from ..support.types import Floats, Label
from .builder import Builder
from .comune import add_comune, field_rows, has_layer_fields
from .foreign import refuse_foreign
from .graph_files import add_graph_file
from .grids import read_grids
from .matrices import find_matrix, header_row
from .mpx import add_mpx
from .muxviz import add_layer_list, is_layer_list
from .node_tables import add_node_grid, is_node_sheet
from .options import Options
from .pajek import add_pajek
from .shapes import add_plain_rows, add_shape, evident_shape, has_known_header
from .text import Source
from .ucinet import add_ucinet

FORMATS = ("table", "comune", "mpx", "pajek", "dl", "graphml", "gexf", "gml")
ENDINGS = {
    **dict.fromkeys((".csv", ".tsv", ".xlsx", ".xlsm"), "table"),
    **{".edges": "comune", ".mpx": "mpx", ".net": "pajek", ".paj": "pajek", ".dl": "dl"},
    **{".graphml": "graphml", ".gexf": "gexf", ".gml": "gml"},
}
OPENINGS = {
    "graphml": r"<graphml\b",
    "gexf": r"<gexf\b",
    "pajek": r"^\*(vertices|network)\b",
    "dl": r"\A\s*dl[\s,]+(n|nr|nm|format)\b",
    "mpx": r"^#(type|layers|actors|edges)[ \t\r]*$",
    "gml": r"^graph\s*\[",
}


def add_files(
    builder: Builder, paths: Any, template: Source, kind: str | None, options: Options
) -> None:
    """``template`` carries the encoding and the size limit."""
    one_of("format", kind, (None, *FORMATS))
    named = _named(paths, template)
    options = replace(options, one_of_many=len(named) > 1)
    for name, source in named.items():
        match kind or _format_of(source):
            case "table":
                _add_tables(builder, source, options, name)
            case "comune":
                _add_edges_file(builder, source, bool(kind), options, name)
            case "muxviz":
                add_layer_list(builder, source)
            case "mpx":
                add_mpx(builder, source, options)
            case "pajek":
                add_pajek(builder, source, name)
            case "dl":
                add_ucinet(builder, source, name, options.modes is True and len(named) == 1)
            case other:
                add_graph_file(builder, source, other, options, name)
    if not builder.layers:
        raise ValueError(f"There are no edges in {', '.join(s.where() for s in named.values())}.")


def _named(paths: Any, template: Source) -> dict[Label, Source]:
    """A file that is one layer gives it its own name, without the ending."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    given = (
        list(listed.values() if isinstance(listed, Mapping) else listed)
        if isinstance(listed, Iterable)
        else []
    )
    if not given or not all(isinstance(path, str | os.PathLike) for path in given):
        raise TypeError(f"paths must be a path, or a list or dict of them, not {paths!r}.")
    sources = [replace(template, path=Path(path).expanduser()) for path in given]
    names = list(paths) if isinstance(paths, Mapping) else [source.stem for source in sources]
    if len(set(names)) < len(names):
        names = [str(source.path) for source in sources]
    return dict(zip(names, sources, strict=True))


def _format_of(source: Source) -> str:
    if ENDINGS.get(source.ending, "table") != "table":
        return ENDINGS[source.ending]
    top = source.data()[:4000].replace(b"\0", b"").decode("ascii", errors="ignore")
    top, flags = top.replace("\r\n", "\n"), re.IGNORECASE | re.MULTILINE
    for kind, opening in OPENINGS.items() if source.ending not in ENDINGS else ():
        if re.search(opening, top, flags):
            return kind
    refuse_foreign(source, top)
    return "muxviz" if is_layer_list(top) else "table"


def _add_edges_file(
    builder: Builder, source: Source, stated: bool, options: Options, name: Label
) -> None:
    rows = field_rows(source)
    if stated or has_layer_fields(builder, source, rows, options):
        add_comune(builder, source, rows)
    else:
        del rows
        _add_tables(builder, source, options, name)


def _add_tables(builder: Builder, source: Source, options: Options, name: Label) -> None:
    grids = read_grids(source, lambda rows: has_known_header(rows, options))
    grids = [grid for grid in grids if any(reading.rows for reading in grid.readings())]
    builder.used.update(("header", "decimal"))
    if not grids:
        raise source.error("it is empty.")
    sheets = {grid.source.sheet for grid in grids}
    if (
        by_sheet := len(grids) > 1
        and bool(options.layers)
        and sheets >= set(map(str, options.layers or ()))
    ):
        wanted = set(map(str, options.layers or ()))
        grids = [grid for grid in grids if grid.source.sheet in wanted or is_node_sheet(grid)]
    of_edges = [grid for grid in grids if not is_node_sheet(grid)] or grids
    shapes = [evident_shape(grid, options) for grid in of_edges]
    n_layers = sum(shape is not None for shape in shapes) or len(shapes)
    for grid, shape in zip(of_edges, shapes, strict=True):
        layer = name if n_layers == 1 and not by_sheet else grid.source.sheet
        if shape is not None:
            add_shape(builder, shape, options, layer)
        elif any(shapes):
            builder.doubt(grid.source.where(), "it holds no edge table or matrix, and was skipped.")
        elif not grid.rows:
            raise source.error("it is empty, but for comments.")
        else:
            add_plain_rows(builder, grid, options, layer)
    for grid in grids:
        if grid not in of_edges:
            add_node_grid(builder, grid, options)


def read_matrix(source: Source, decimal: str | None) -> tuple[list[str], Floats]:
    """The labels and values of the first matrix in a file."""
    for grid in read_grids(source, lambda rows: header_row(rows) is not None):
        if matrix := find_matrix(grid, Options(decimal=decimal)):
            return matrix.labels, matrix.values[0]
    raise source.error("it holds no matrix with node labels on its rows and columns.")

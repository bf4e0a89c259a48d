"""Tells a file's format, and hands it to its reader."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...support.checks import listing, one_of, warn
from ...support.types import Label
from ..text import Source
from . import matrices
from .builder import Builder
from .cells import key
from .comune import add_comune
from .edge_tables import Columns, add_edge_table
from .graph_files import add_graph_file
from .grids import Grid, Row, read_grids
from .mpx import add_mpx
from .node_tables import add_node_grid
from .pajek import add_pajek
from .tables import Table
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
    builder: Builder, paths: Any, template: Source, kind: str | None, columns: Columns
) -> None:
    """``template`` carries the encoding and the size limit."""
    one_of("format", kind, (None, *FORMATS))
    named = _named(paths, template)
    columns = replace(columns, one_of_many=len(named) > 1)
    for name, source in named.items():
        match kind or _format_of(source):
            case "table":
                _add_tables(builder, source, columns, name)
            case "comune":
                add_comune(builder, source)
            case "mpx":
                add_mpx(builder, source)
            case "pajek":
                add_pajek(builder, source, name)
            case "dl":
                add_ucinet(builder, source, name)
            case other:
                add_graph_file(builder, source, other, columns, name)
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
    if source.ending in ENDINGS:
        return ENDINGS[source.ending]
    top = source.data()[:4000].replace(b"\0", b"").decode("ascii", errors="ignore")
    flags = re.IGNORECASE | re.MULTILINE
    return next(
        (kind for kind, opening in OPENINGS.items() if re.search(opening, top, flags)), "table"
    )


def _add_tables(builder: Builder, source: Source, columns: Columns, name: Label) -> None:
    def recognised(rows: Sequence[Row]) -> bool:
        return columns.header_row(rows) is not None or matrices.header_row(rows) is not None

    grids = [grid for grid in read_grids(source, recognised) if grid.rows]
    of_nodes = [grid for grid in grids if key(grid.source.sheet) in ("nodes", "vertices", "actors")]
    of_edges = [grid for grid in grids if grid not in of_nodes and recognised(grid.rows)]
    if not of_edges:
        raise _unrecognised(grids[0], columns) if grids else source.error("it is empty.")
    for grid in grids:
        layer = name if len(of_edges) == 1 else grid.source.sheet
        if grid in of_edges and (header := columns.header_row(grid.rows)) is not None:
            add_edge_table(builder, Table.from_grid(grid, header, columns.decimal), columns, layer)
        elif grid in of_edges and (header := matrices.header_row(grid.rows)) is not None:
            matrices.add_matrix(builder, grid, header, columns.decimal, layer)
        elif grid not in of_nodes:
            warn(f"{grid.source.where()}: it holds no edge table or matrix, and was skipped.")
    for grid in of_nodes:
        add_node_grid(builder, grid, columns.decimal)


def _unrecognised(grid: Grid, columns: Columns) -> ValueError:
    line, cells = max(grid.rows[:10], key=lambda row: len(row[1]))
    ends = f"{columns.source or 'source'!r} and {columns.target or 'target'!r}"
    return grid.source.error(
        f"found neither a header with {ends}, nor a matrix with labels on its rows and columns. "
        f"This line has {listing(cells, 10)}. Add a header, or name the columns with source= and "
        "target=, or name the format with format=.",
        line,
    )


def read_matrix(source: Source, decimal: str | None) -> tuple[list[str], list[list[float]]]:
    """The labels and values of the first labelled matrix in a file."""
    for grid in read_grids(source, lambda rows: matrices.header_row(rows) is not None):
        if (header := matrices.header_row(grid.rows)) is not None:
            return matrices.labelled_cells(grid, header, decimal)
    raise source.error("it holds no matrix with node labels on its rows and columns.")

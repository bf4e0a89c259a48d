"""Tells each file's format, and hands it to its reader."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...support.checks import one_of
from ...support.machine import collector_paused
from ...support.types import Label
from ..assembly.assemble import assemble
from ..assembly.nodes import NodeTable
from ..assembly.options import Options
from ..assembly.records import Records, Table
from ..graphs.labels import key
from ..graphs.network import Network
from .comune import is_layer_list, read_comune, read_layer_list
from .foreign import refuse_foreign
from .frames import PACKAGES, frame_table, package_tables
from .graph_files import read_graphs
from .grid_matrices import find_matrix
from .grids import Grid, filled, read_grid, with_header, without_title
from .matrices import Matrix, as_records
from .mpx import read_mpx
from .pajek import read_pajek
from .source import Source
from .surveys import headed_records
from .tables import evident_input, is_edge_header, is_node_header, node_table, plain_records
from .ucinet import read_ucinet
from .workbooks import read_sheets

# Each format's endings, and how its contents open.
FORMATS = {
    "table": (".csv .tsv .xlsx .xlsm", ""),
    "comune": (".edges", ""),
    "mpx": (".mpx", r"^#(type|layers|actors|edges)[ \t\r]*$"),
    "pajek": (".net .paj .tim", r"^\*(vertices|network)\b"),
    "dl": (".dl", r"\A\s*dl[\s,]+(n|nr|nm|format)\b"),
    "graphml": (".graphml", r"<graphml\b"),
    "gexf": (".gexf", r"<gexf\b"),
    "gml": (".gml", r"^graph\s*\["),
    "stata": (".dta", r"\A<stata_dta>"),
    "spss": (".sav .zsav", r"\A\$FL[23]"),
    "parquet": (".parquet", r"\APAR1\x15"),
    "arrow": (".feather .arrow", r"\AARROW1"),
    "r": (".rda .rdata .rds", r"\ARD[XA][23]\n"),
}


def read_files(paths: Any, template: Source, kind: str | None, options: Options) -> Network:
    """Read files into one network. ``template`` carries the encoding and the limit on size."""
    one_of("format", kind, (None, *FORMATS))
    sources = _named(paths, template)
    inputs = list[Records | Matrix]()
    node_sheets = list[Any]()
    options.n_files = len(sources)
    with collector_paused():
        for name, source in sources.items():
            inputs += _read(source, kind, name, node_sheets, options)
        return with_nodes(as_records(inputs, options), options, template, node_sheets)


def with_nodes(
    inputs: Sequence[Records],
    options: Options,
    template: Source | None = None,
    sheets: Sequence[Grid | Table] = (),
) -> Network:
    """Assemble the inputs with any tables of nodes, which are these sheets and those in the
    options, and with any tables of pairs."""
    tables = [
        node_table(x, inputs, options) if isinstance(x, Grid) else NodeTable(x) for x in sheets
    ]
    given = options.nodes if isinstance(options.nodes, list | tuple) else [options.nodes]
    if isinstance(options.nodes, str) or (given and all(map(_is_table, given))):
        options.nodes = None
        tables += [_node_table(item, inputs, template, options) for item in given]
    return assemble(inputs, options, tables, tables_of_pairs(options, template))


def _is_table(item: Any) -> bool:
    is_frame = len(getattr(item, "shape", ())) == 2 and hasattr(item, "columns")
    return is_frame or isinstance(item, os.PathLike)


def _source(path: Any, template: Source | None) -> Source:
    path = Path(path).expanduser()
    return replace(template or Source(path), path=path)


def _node_table(
    item: Any, inputs: Sequence[Records], template: Source | None, options: Options
) -> NodeTable:
    if not isinstance(item, str | os.PathLike):
        index = getattr(getattr(item, "index", None), "name", None)
        return NodeTable(frame_table(item, "nodes", unnamed_index=True), index)
    source = _source(item, template)
    found = _sheets(source, _format_of(source), is_node_header, options)
    if not isinstance(grid := found[next(filter(_has_nodes, found), next(iter(found)))], Grid):
        return NodeTable(grid)
    # Where the rows differ in width, their spaces are within the labels of a single column.
    if grid.table.separator == " " and len(np.unique(filled(grid.table).sum(axis=0)[1:])) > 1:
        grid = read_grid(source, bool, options.decimal, ",")
    return node_table(grid, inputs, options)


def tables_of_pairs(options: Options, template: Source | None = None) -> list[Any]:
    """Return what ``dyads=`` gives, as tables and as dicts of matrices."""
    given = options.dyads if isinstance(options.dyads, list | tuple) else [options.dyads]
    return [_pair_table(item, template, options) for item in given if item is not None]


def _pair_table(item: Any, template: Source | None, options: Options) -> Any:
    if isinstance(item, Mapping):
        return item
    if not isinstance(item, str | os.PathLike):
        return frame_table(item.to_frame() if hasattr(item, "to_frame") else item, "dyads")
    source = _source(item, template)
    plain = Options(decimal=options.decimal)
    found = _sheets(source, _format_of(source), is_edge_header, plain)
    if not isinstance(grid := next(iter(found.values())), Grid):
        return grid
    for row, cells in grid.headers():
        if is_edge_header(cells, options) or is_edge_header(cells, plain):
            return with_header(grid.table, row, cells)
    if (matrix := find_matrix(grid.table, "", plain)) and matrix.rows and matrix.columns:
        return {source.name.stem: read_matrix(source, options.decimal)}
    return with_header(without_title(grid.table), 0)


def _named(paths: Any, template: Source) -> dict[Label, Source]:
    """Return the files by name. A file that is one layer gives it its own name, without the
    ending."""
    listed = paths.values() if isinstance(paths, Mapping) else paths
    given = list(listed) if isinstance(listed, Iterable) and type(paths) is not str else [paths]
    if not given or not all(isinstance(path, str | os.PathLike) for path in given):
        raise TypeError(f"paths must be a path, or a list or dict of them, not {paths!r}.")
    sources = [replace(template, path=Path(path).expanduser()) for path in given]
    names = list(paths) if isinstance(paths, Mapping) else [source.name.stem for source in sources]
    names = names if len(set(names)) == len(names) else list(map(str, sources))
    return dict(zip(names, sources, strict=True))


def _format_of(source: Source) -> str:
    ending = source.name.suffix.lower()
    kind = next((kind for kind, (endings, _) in FORMATS.items() if ending in endings.split()), None)
    if kind not in (None, "table"):
        return str(kind)
    # The marks of every format are in ASCII, whatever else the file has.
    top = source.data(4000).replace(b"\0", b"").replace(b"\r\n", b"\n").decode("ascii", "ignore")
    for other, (_, opening) in FORMATS.items():
        if opening and (kind is None or other in PACKAGES) and re.search(f"(?im){opening}", top):
            return other
    refuse_foreign(source, top)
    return "muxviz" if is_layer_list(top) else "table"


def _read(
    source: Source, stated: str | None, name: Label, node_sheets: list[Any], options: Options
) -> Sequence[Records | Matrix]:
    match kind := stated or _format_of(source):
        case "comune" if records := read_comune(source, name, bool(stated), options):
            return [records]
        case "muxviz":
            return read_layer_list(source, options)
        case "mpx":
            return [read_mpx(source, name, options)]
        case "pajek":
            return read_pajek(source, name, options)
        case "dl":
            return read_ucinet(source, name, options)
        case "graphml" | "gexf" | "gml":
            return read_graphs(source, kind, name, options)
    sheets = _sheets(source, kind, is_edge_header, options)
    titles = [title for title in sheets if not _has_nodes(title)] or list(sheets)
    node_sheets += [x for title, x in sheets.items() if title not in titles]
    asked = list(map(str, options.layers or ()))
    if is_chosen := len(sheets) > 1 and asked and set(asked) <= set(titles):
        titles = asked
    layers = {title if len(titles) > 1 or is_chosen else name: sheets[title] for title in titles}
    if kind in PACKAGES:
        return [headed_records(table, layer, options) for layer, table in layers.items()]
    options.used.update(("header", "decimal"))
    found = {layer: evident_input(grid, layer, options) for layer, grid in layers.items()}
    if not any(found.values()):
        return [plain_records(grid, layer, options) for layer, grid in layers.items()]
    for grid in (grid for layer, grid in layers.items() if not found[layer]):
        options.doubt(grid.table.where, "it holds no edge table or matrix, and was skipped.")
    return [x for x in found.values() if x]


def _has_nodes(title: str) -> bool:
    return key(title) in ("nodes", "vertices", "actors", "nodelist", "attributes")


def _sheets(source: Source, kind: str, is_header: Any, options: Options) -> dict[str, Any]:
    """Return a package's tables, or else grids, by their titles."""
    if kind in PACKAGES:
        return package_tables(source, kind)
    if source.data(4).startswith(b"PK\x03\x04"):
        grids = read_sheets(source, options.decimal)
    else:
        grids = {"": read_grid(source, partial(is_header, options=options), options.decimal)}
    if not (grids := {title: grid for title, grid in grids.items() if len(grid.table)}):
        raise source.error("it is empty.")
    return grids


def read_matrix(source: Source, decimal: str | None) -> Any:
    """Return a file's first labelled matrix as a DataFrame."""
    import pandas as pd

    options = Options(decimal=decimal)
    for grid in _sheets(source, "table", is_edge_header, options).values():
        if (matrix := find_matrix(grid.table, "", options)) and matrix.rows and matrix.columns:
            return pd.DataFrame(matrix.values, matrix.rows, matrix.columns)
    raise source.error("it holds no matrix with node labels on its rows and columns.")

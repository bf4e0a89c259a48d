"""Reads a multiplex, and loads a saved fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from ..inputs.assembly.options import Options
from ..inputs.readers.files import read_files
from ..inputs.readers.source import MAX_BYTES, Source
from ..outputs.archive import fits
from ..support.checks import whole_number
from ..support.types import FilePath, Label
from .fit import Fit
from .multiplex import Multiplex


def read(
    paths: FilePath | Iterable[FilePath] | Mapping[Any, FilePath],
    *,
    format: str | None = None,
    nodes: Any = None,
    dyads: Any = None,
    layers: Iterable[Label] | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    layer: str | int | list[str | int] | None = None,
    weight: str | int | Literal[False] | None = None,
    node_column: str | None = None,
    header: bool | None = None,
    threshold: float | None = None,
    directed: bool | None = None,
    absent: Literal["isolated", "missing"] = "isolated",
    missing_values: Any = None,
    modes: Any = None,
    negative: Literal["layer", "drop", "tie"] | None = None,
    time: str | int | Literal[False] | None = None,
    end: str | int | None = None,
    period: str | float | None = None,
    time_format: str | None = None,
    times: Any = None,
    relations: Any = None,
    groups: Any = None,
    impossible: Any = None,
    nonrespondents: Any = None,
    exposure: Any = None,
    max_ties: Any = None,
    reverse: Any = None,
    ignore: Any = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    max_bytes: int = MAX_BYTES,
) -> Multiplex:
    """Read a multiplex of NetworkX graphs, with their attributes. Node labels are strings.

    Parameters
    ----------
    paths : path, or list or dict of paths
        Any may be compressed. A file that is one layer is named by its dict key, or its own name.
    format : str, optional
        One of "table", "comune", "mpx", "pajek", "dl", "graphml", "gexf", "gml", "stata", "spss",
        "parquet", "arrow" and "r". By default, it is told from the ending or the contents. A table
        is an edge table, nominations or a matrix, as delimited text or in an .xlsx workbook.
    nodes : path, DataFrame or list, optional
        A table of nodes and their attributes, which may have a row for each node and time; a list
        of such DataFrames or Paths; or just the nodes' order.
    dyads : path, DataFrame, dict or list, optional
        Variables of pairs, as in ``Multiplex``.
    layers : list, optional
        The layers to keep, in this order; or the columns that each hold a relation, with 0 for no
        tie; or the stems of the columns of nominations.
    source, target, layer : str or int, optional
        The columns, or for ``layer`` the edge attribute. The usual names are known. Without
        a header, columns are numbered from 1. ``layer`` may be a list, such as a relation and a
        time, for a layer of each combination.
    weight : str, int or False, optional
        The column or attribute of weights; by default, one called "weight". False says that no
        column holds weights or ties, so that every row is an edge.
    node_column : str, optional
        The column of the node table that the edges refer to. By default it is guessed.
    header : bool, optional
        Whether a table's first row names its columns. By default it is guessed.
    threshold : float, optional
        Only edges whose weight is above it count, and a blank weight is a missing dyad. It is 0
        if ``weight`` is given. With neither, every edge counts.
    directed : bool, optional
        By default, what the file states; failing that, directed unless every edge is listed
        both ways with the same weight.
    absent : {"isolated", "missing"}
        What to make of a node in a layer that does not mention it.
    missing_values : number, str or list, optional
        Weights that are codes for an unobserved dyad, such as Siena's 9 and 10. An empty list says
        that there are none.
    modes : bool, str, list or dict, optional
        True says that a table's two columns, or a matrix's rows and columns, hold two kinds of
        node; a label in both then names two nodes. Otherwise as in ``Multiplex``.
    negative : {"layer", "drop", "tie"}, optional
        As in ``Multiplex``.
    time : str or int, optional
        The column or attribute of times, which are numbers, dates or names such as w1. Each
        relation then has a layer for each time. False merges the times that a file declares.
    end : str or int, optional
        The column in which each spell ends. An edge is then in every wave from its time to its end.
    period : {"hour", "day", "week", "month", "quarter", "year"} or float, optional
        Cut the times into these periods, or ones of this length; for dates, in days. Rows without
        weights are counted. A period without rows is unobserved, unless ties are rare, and a
        forecast allows for a first or last period that the rows cover only in part.
    time_format : str, optional
        How to read the times: a format such as "%d/%m/%y"; the unit "D", "s", "ms", "us" or "ns",
        since 1970; "excel", for its day numbers; or "number", for numbers that are no dates.
    times, relations : optional
        As in ``Multiplex``, for layers that are files or have no time column.
    groups, impossible, nonrespondents, exposure, max_ties, reverse : optional
        How the data were collected, as in ``Multiplex``. ``groups`` may also name a column of the
        edges, and the same id may then be in several groups.
    ignore : list or True, optional
        Columns that are meant to be unused. Any other that varies is named in a warning.
    encoding : str, optional
        For text that is not UTF-8, and has no byte-order mark.
    decimal : {".", ","}, optional
        The decimal mark, for tables in which it is ambiguous.
    max_bytes : int
        The most that a file may hold, once decompressed; by default 256 MiB.
    """
    return read_with(Options.among(locals()), paths, format, encoding, max_bytes)


def read_with(
    options: Options, paths: Any, format: str | None, encoding: str | None, max_bytes: int
) -> Multiplex:
    template = Source(Path(), encoding, whole_number("max_bytes", max_bytes, 1))
    return Multiplex._of(read_files(paths, template, format, options))


def load(path: FilePath) -> Fit:
    """Open a fit that ``Fit.save`` wrote, with this or any earlier release.

    Its ``multiplex.graphs`` are NetworkX graphs with the saved attributes and the fit's own.

    Raises
    ------
    ValueError
        If the file is truncated, is not a saved fit, or is from a newer release.
    """
    result = fits.load(path)
    fit = Fit(Multiplex._of(result.network), result, attached=True)
    fit.attach()
    return fit

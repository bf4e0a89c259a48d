"""Tables whose cells have types: DataFrames, and the files of statistics packages."""

import io
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ...support.checks import listing
from ...support.extras import missing_extra
from ..assembly.records import Table
from ..graphs.adapters import is_instance
from ..graphs.columns import Column, as_cells, is_blank
from ..graphs.dyadic import in_pandas
from ..graphs.labels import repeated, whole_text
from .source import Source

PACKAGES = {"stata": "Stata", "spss": "SPSS", "parquet": "Parquet", "arrow": "Arrow", "r": "R"}


def frame_table(frame: Any, where: str, unnamed_index: bool = False) -> Table:
    """Turn a DataFrame into a table. A named index gives columns too. So may one without a name,
    unless it counts the rows."""
    import pandas as pd

    if not isinstance(frame := in_pandas(frame), pd.DataFrame):
        kind = type(frame).__name__
        raise TypeError(f"{where} must be a table of pandas, polars or Arrow, not {kind}.")
    counts = isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0
    named = [
        ("column 1" if name is None else name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if (unnamed_index and not counts if name is None else name not in frame.columns)
    ]
    if twice := repeated(frame.columns):
        raise ValueError(f"{where} has the columns {listing(twice)} more than once.")

    def column(cells: Any) -> Column:
        try:
            codes, values = pd.factorize(cells)
        except TypeError:  # Lists cannot be compared.
            return Column.of(cells.tolist())
        order = list(cells.dtype.categories) if getattr(cells.dtype, "ordered", False) else None
        return Column(as_cells([*values.tolist(), np.nan]), codes % (len(values) + 1), order)

    columns = {name: column(cells) for name, cells in (*named, *frame.items())}
    return Table(where, columns, frame.index.to_numpy(), "row")


def package_tables(source: Source, kind: str) -> dict[str, Table]:
    """Return each table by its name. Its cells are text, as in any other file."""
    data, tables = source.data(), {}
    try:
        found = _load(source, io.BytesIO(data), kind)
    except ImportError as error:
        raise missing_extra(f"{source}: To read a file of {PACKAGES[kind]}", "tables") from error
    except Exception as error:  # Each library has errors of its own.
        raise source.error(f"it cannot be read as a file of {PACKAGES[kind]} ({error}).") from None
    for name, frame in found.items() if isinstance(found, dict) else [("", found)]:
        if is_instance(frame, "pandas", "DataFrame"):
            table = frame_table(frame, f"{source}, {name!r}" if name else str(source))
            columns = {str(x): _as_text(column) for x, column in table.columns.items()}
            tables[name] = Table(table.where, columns, np.arange(len(table)) + 1, "row", ",", ".")
    if not tables:
        raise source.error("it holds no data frame. In R, write the edges as one, or as CSV.")
    return tables


def _load(source: Source, stream: io.BytesIO, kind: str) -> Any:
    import pandas as pd

    if kind == "r":
        import rdata

        read = rdata.read_rda if stream.getvalue().startswith(b"RD") else rdata.read_rds
        # The reader warns of classes that it has no use for.
        with warnings.catch_warnings(action="ignore"):
            return read(stream, default_encoding=source.encoding or "utf-8")
    if kind == "parquet":
        import pyarrow.parquet

        sizes = pyarrow.parquet.read_metadata(stream)
        source.check_size(sizes.num_rows * sizes.num_columns)
        return pd.read_parquet(stream)
    if kind == "spss":
        return pd.read_spss(source.path)
    return pd.read_stata(stream) if kind == "stata" else pd.read_feather(stream)


def _as_text(column: Column) -> Column:
    texts = column.mapped(lambda x: "" if is_blank(x) else whole_text(x).strip())
    return replace(texts, order=column.order and list(map(whole_text, column.order)))

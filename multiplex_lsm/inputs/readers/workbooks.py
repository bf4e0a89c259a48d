"""The sheets of an .xlsx workbook, as grids of text."""

import datetime
import io
import re
import warnings
import zipfile
import zlib
from typing import Any

import numpy as np

from ...support.checks import listing, warn
from .grids import Grid, grid_of
from .source import Source

# A cell with a formula and no value. One whose value is empty text has t="str".
_UNCOMPUTED = re.compile(
    r'<(?:\w+:)?c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)'
    r"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></[\w:]+>)?</(?:\w+:)?c>"
)
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, RuntimeError),
    *(LookupError, TypeError, AttributeError, ArithmeticError, UnicodeError),
)


def read_sheets(source: Source, decimal: str | None) -> dict[str, Grid]:
    import openpyxl

    data = source.data()
    try:
        uncomputed = _inspect(source, data)
        with warnings.catch_warnings():
            # It warns about styles and the like.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheets = {sheet.title: _grid(source, sheet, uncomputed, decimal) for sheet in shown}
    except (*_DAMAGE, ValueError) as error:
        if str(error).startswith(str(source.path)):
            raise
        raise source.error(f"it is not an .xlsx workbook that can be read ({error}).") from None
    if hidden := [sheet.title for sheet in book.worksheets if sheet not in shown]:
        warn(f"{source}: skipped the hidden sheets {listing(hidden)}. Unhide any to read it.")
    return sheets


def _inspect(source: Source, data: bytes) -> dict[str, re.Match[str]]:
    """Refuse what is not safe to parse, and return each part's first formula that has no value."""
    uncomputed = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "content.xml" in names:
            raise source.error("it is an OpenDocument file. Save it as .xlsx or CSV.")
        if "[Content_Types].xml" not in names:
            raise source.error(f"it is a zip of {listing(names)}. First unzip it, and read those.")
        source.check_size(sum(member.file_size for member in archive.infolist()))
        for name in names:
            if name.endswith((".xml", ".rels")):
                source.refuse_entities(xml := archive.read(name))
                if match := _UNCOMPUTED.search(xml.decode("latin-1")):
                    uncomputed[name] = match
    return uncomputed


def _grid(
    source: Source, sheet: Any, uncomputed: dict[str, re.Match[str]], decimal: str | None
) -> Grid:
    where = f"{source}, sheet {sheet.title!r}"
    if match := uncomputed.get(sheet._worksheet_path.lstrip("/")):
        raise ValueError(
            f"{where}: cell {match[1]}{match[2]} has a formula whose value was never computed. "
            "Open the workbook in a spreadsheet program, and save it."
        )
    sheet.reset_dimensions()  # The stated size is often wrong, and can be vast.
    rows, width = [], 0
    for row in sheet.iter_rows():
        rows.append([_as_shown(cell, decimal or ".") for cell in row])
        source.check_size(8 * len(rows) * ((width := max(width, len(row))) + 1))
    cells = np.array([row + [""] * (width - len(row)) for row in rows], dtype=object)
    return Grid(grid_of(where, cells.T, unit="row", separator=",", decimal=decimal))


def _as_shown(cell: Any, mark: str) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if type(value) not in (int, float):
        return "" if value is None else str(value)
    if float(value).is_integer():
        padded = set(cell.number_format) == {"0"}
        return str(int(value)).zfill(len(cell.number_format) if padded else 0)
    return str(value).replace(".", mark)

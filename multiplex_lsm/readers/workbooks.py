"""The sheets of an .xlsx workbook, as rows of text cells."""

import datetime
import io
import re
import warnings
import zipfile
import zlib
from dataclasses import replace
from typing import Any

from ..support.checks import listing, warn
from .cells import NumberCell, Row, trimmed
from .text import Source

# A cell with a formula and no value. One whose value is empty text has t="str".
_UNCOMPUTED = re.compile(
    r'<(?:\w+:)?c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)'
    r"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></[\w:]+>)?</(?:\w+:)?c>"
)
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, RuntimeError),
    *(LookupError, TypeError, AttributeError, ArithmeticError, UnicodeError),
)


def read_sheets(source: Source, data: bytes) -> list[tuple[Source, list[Row]]]:
    import openpyxl

    try:
        uncomputed = _inspect(source, data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheets = [
                (own := replace(source, sheet=sheet.title), _rows(own, sheet, uncomputed))
                for sheet in shown
            ]
    except (*_DAMAGE, ValueError) as error:
        if str(error).startswith(str(source.path)):
            raise
        raise source.error(f"it is not an .xlsx workbook that can be read ({error}).") from None
    if hidden := [sheet.title for sheet in book.worksheets if sheet not in shown]:
        warn(
            f"{source.where()}: skipped the hidden sheets {listing(hidden)}. Unhide any to read it."
        )
    return sheets


def _inspect(source: Source, data: bytes) -> dict[str, re.Match[str]]:
    """Refuse what is not safe to parse. Returns each part's first formula that has no value."""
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
                text = archive.read(name).replace(b"\0", b"").decode("latin-1")
                source.refuse_entities(text)
                if match := _UNCOMPUTED.search(text):
                    uncomputed[name] = match
    return uncomputed


def _rows(source: Source, sheet: Any, uncomputed: dict[str, re.Match[str]]) -> list[Row]:
    if match := uncomputed.get(sheet._worksheet_path.lstrip("/")):
        raise source.error(
            f"cell {match[1]}{match[2]} has a formula whose value was never computed. Open the "
            "workbook in a spreadsheet program, and save it.",
            int(match[2]),
        )
    sheet.reset_dimensions()  # the stated size is often wrong, and can be vast
    rows, n_cells = [], 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        source.check_size(n_cells := n_cells + 16 * (len(row) + 1))
        if cells := trimmed([_as_shown(cell) for cell in row]):
            rows.append((number, cells))
    return rows


def _as_shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if type(value) not in (int, float):
        return "" if value is None else str(value).strip()
    if float(value).is_integer():
        padded = set(cell.number_format) == {"0"}
        return str(int(value)).zfill(len(cell.number_format) if padded else 0)
    return NumberCell(value)

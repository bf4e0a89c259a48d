"""Rows of text cells, from delimited text or a workbook."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from ..text import Source

DELIMITERS = (",", ";", "\t", "|", " ")
MAX_PREAMBLE = 30  # rows above a header
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, with their line numbers; cells are stripped."""

    source: Source
    rows: list[Row]
    delimiter: str


def read_grids(source: Source, recognised: Callable[[Sequence[Row]], bool]) -> list[Grid]:
    """A grid for each sheet. Text is split by the first delimiter whose top rows are
    recognised, or failing that by the one that gives most cells."""
    data = source.data()
    if data.startswith(b"PK\x03\x04"):
        return _sheets(source, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("it is an old Excel file, or a protected one. Save it as .xlsx or CSV.")
    text = source.text(data)
    tops = {
        mark: list(islice(_rows(source, text, mark, False), MAX_PREAMBLE)) for mark in DELIMITERS
    }
    widest = max(DELIMITERS[:-1], key=lambda mark: sum(len(cells) for _, cells in tops[mark]))
    delimiter = next((mark for mark in DELIMITERS if recognised(tops[mark])), widest)
    return [Grid(source, list(_rows(source, text, delimiter, True)), delimiter)]


def _trimmed(cells: Sequence[str]) -> list[str]:
    stripped = [cell.strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def _rows(source: Source, text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    lines = (line.lstrip() if delimiter == " " else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    start = 1
    try:
        for cells in reader:
            if trimmed := _trimmed(cells):
                yield start, trimmed
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise source.error(
                f"a quotation mark is unclosed or misplaced ({error}).", start
            ) from None


def _sheets(source: Source, data: bytes) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            source.check_size(sum(member.file_size for member in archive.infolist()))
            for name in archive.namelist():
                if name.endswith((".xml", ".rels")):
                    source.refuse_entities(archive.read(name).replace(b"\0", b"").decode("latin-1"))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [_sheet(replace(source, sheet=sheet.title), sheet) for sheet in book.worksheets]
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise source.error(f"it is not an .xlsx workbook that can be read ({error}).") from None


def _sheet(source: Source, sheet: Any) -> Grid:
    sheet.reset_dimensions()  # the stated size is often wrong, and can be vast
    rows, n_cells = [], 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        source.check_size(n_cells := n_cells + 16 * (len(row) + 1))
        if cells := _trimmed([_as_shown(cell) for cell in row]):
            rows.append((number, cells))
    return Grid(source, rows, ",")


def _as_shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if type(value) in (int, float) and float(value).is_integer():
        padded = set(cell.number_format) == {"0"}
        return str(int(value)).zfill(len(cell.number_format) if padded else 0)
    return "" if value is None else str(value)

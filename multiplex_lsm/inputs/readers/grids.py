"""Reads delimited text into a grid, which is a table of text whose header is not yet known."""

import ast
import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from ...support.checks import listing
from ...support.types import Bools
from ..assembly.numbers import is_number
from ..assembly.records import ERRORS, Table
from ..graphs.columns import Cells, Column, as_cells
from ..graphs.labels import repeated
from .source import Source

SEPARATORS = ("\t", ";", "|", ",", " ")  # These are in order, from the least usual within a cell.
MAX_PREAMBLE = 30  # At most so many rows may stand above a header.
_MARKED_LINE = re.compile(rf"^[^\S\n]*(?!{'|'.join(map(re.escape, ERRORS))}|#N/A)([#%]+)(.*)", re.M)
_WITH_DICT = re.compile(r"\s*\S+ \S+ \{.*\}$", re.M)


@dataclass(frozen=True, eq=False)
class Grid:
    """``comments`` are the lines above the rows that start with # or %, with those marks."""

    table: Table
    comments: list[str] = field(default_factory=list)

    def last_comment(self) -> list[str]:
        """Return it as a row if it is as wide as the table, since a header is often written so."""
        lines = [comment.lstrip("#% \t") for comment in self.comments[-1:]]
        rows = split(lines, self.table.separator or ",") + split(lines, " ")
        return next((cells for cells in rows if len(cells) == len(self.table.columns)), [])

    def headers(self) -> list[tuple[int | None, list[str]]]:
        """Return the rows that could be the header, with their places. A comment has none."""
        return [*enumerate(top_rows(self.table)), (None, self.last_comment())]


def filled(table: Table) -> Bools:
    """Return whether each (column, row) cell has anything in it."""
    cells = [(x.values != "")[x.codes] for x in table.columns.values()]
    return np.array(cells, dtype=bool).reshape(len(table.columns), len(table))


def trimmed(table: Table) -> Table:
    """Return the grid without its empty rows, or the empty columns at its sides."""
    cells = filled(table)
    used = np.flatnonzero(cells.any(axis=1))
    kept = np.asarray(cells.any(axis=0))
    columns = list(table.columns.values())[used[0] : used[-1] + 1] if len(used) else []
    table = replace(table, columns={f"column {i}": column for i, column in enumerate(columns, 1)})
    return table if kept.all() else table.take(kept)


def grid_of(where: str, columns: Iterable[Cells], **details: Any) -> Table:
    import pandas as pd

    def column(cells: Cells) -> Column:
        # Finding the distinct cells takes longer than it saves where none repeats.
        is_varied = len(set(cells[:10_000].tolist())) >= 10_000
        codes, values = (np.arange(len(cells)), cells) if is_varied else pd.factorize(cells)
        return Column(as_cells(list(map(str.strip, values.tolist()))), codes)

    found = dict(enumerate(map(column, columns)))
    return trimmed(Table(where, found, np.arange(1, len(found.get(0, ())) + 1), **details))


def top_rows(table: Table) -> list[list[str]]:
    return [table.row(row) for row in range(min(len(table), MAX_PREAMBLE))]


def without_title(table: Table) -> Table:
    """Drop any title. That is a line of one cell, or words above rows of numbers that have another
    width."""
    top = [list(filter(None, cells)) for cells in top_rows(table)]
    start = next((row for row, cells in enumerate(top) if len(cells) > 1), 0)
    widths = {len(cells) - len(top[start]) for cells in top[start + 1 :]}
    if len(top) > start + 2 and len(widths) == 1 and widths.isdisjoint([0, 1]):
        start += not any(map(is_number, top[start])) and all(map(is_number, top[-1]))
    return trimmed(table.take(slice(start, None))) if start else table


def with_header(table: Table, top: int | None, names: Sequence[str] = ()) -> Table:
    """Return what is under row ``top``, with that row's names; or else all of it, with these."""
    names = list(names) or table.row(top or 0)
    width = max((i + 1 for i, name in enumerate(names) if name), default=0)
    if top and table.separator != " ":
        is_full = np.array([all(cells[:width]) for cells in top_rows(table)[:top]])
        table.refuse(is_full, f"this looks like data, but the header is at {table.place(top)}.")
    body = table.take(slice(0 if top is None else top + 1, None))
    # A header that comes again is from files joined end to end.
    repeats = np.flatnonzero(next(iter(body.columns.values())).cells() == names[0])
    if again := [row for row in repeats.tolist()[:10_000] if body.row(row) == names]:
        body = body.take(np.delete(np.arange(len(body)), again))
    columns = [column.compact() for column in body.columns.values()]
    if columns[width:]:
        beyond = filled(body)[width:]
        has_row_names = len(columns[0].values) == len(body) > 1
        if has_row_names and beyond[0].all() and not beyond[1:].any():
            names, width = ["", *names], width + 1  # R's write.table gives them no heading.
        elif beyond.any():
            row = beyond.any(axis=0).argmax()
            count = width + 1 + np.flatnonzero(beyond[:, row])[-1]
            advice = f"Put quotes round any value with {table.separator!r} in it."
            raise body.error(f"it has {count} cells, and the header has {width}. {advice}", row)
    names = [name or f"column {i}" for i, name in enumerate(names[:width], 1)]
    if twice := repeated(names):
        raise table.error(f"the header has {listing(twice)} more than once.", top)
    return replace(body, columns=dict(zip(names, columns, strict=False)))


def split(lines: Iterable[str], separator: str) -> list[list[str]]:
    """Return the first rows, as far as they can be read with a separator that may be wrong."""
    lines = (line.replace("\t", " ").strip() if separator == " " else line for line in lines)
    rows = list[list[str]]()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        for cells in islice(filter(any, reader), MAX_PREAMBLE):
            rows.append([cell.strip() for cell in cells])
    return rows


def read_grid(
    source: Source,
    is_header: Callable[[list[str]], Any],
    decimal: str | None,
    separators: Sequence[str] = SEPARATORS,
) -> Grid:
    """Read delimited text. The separator is the first that gives a known header, or else the one
    that most rows have."""
    import pandas as pd

    text, comments = _without_comments(source.text())
    if not text.strip():
        return Grid(Table(str(source), {}), comments)
    text = _from_dicts(source, text) if _WITH_DICT.match(text) else text
    top = text[: 2**20].split("\n")[: 10 * MAX_PREAMBLE]
    tops = {x: split(top, x) for x in separators}
    wide = {x: [cells for cells in rows if len(cells) > 1] for x, rows in tops.items()}
    usual = [x for x in wide if len(wide[x]) > 0.6 * max(map(len, wide.values()))]
    separator = next((x for x in wide if any(map(is_header, wide[x]))), [*usual, separators[-1]][0])
    data, n_lines = text.encode(), text.count("\n") + 1
    del text

    def parsed(width: int) -> list[Cells]:
        source.check_size(n_lines * width)
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != " ",
        )
        return [column.to_numpy() for _, column in frame.items()]

    try:
        columns = parsed(max(map(len, tops[separator]), default=1))
    except pd.errors.ParserError:  # A later row is wider, or a quotation mark is unclosed.
        columns = parsed(max(width for _, width in _rows(source, data, separator)))
    table = grid_of(str(source), columns, separator=separator, decimal=decimal)
    if len(columns[0]) < n_lines - 1:  # A quoted cell has a line break in it, which may be a slip.
        starts = np.array([line for line, _ in _rows(source, data, separator)])
        table = replace(table, lines=starts[np.asarray(table.lines) - 1])
    return Grid(table, comments)


def _rows(source: Source, data: bytes, separator: str) -> Iterable[tuple[int, int]]:
    """Yield each row's first line and its width. A misplaced quotation mark is an error."""
    text = io.StringIO(data.decode().replace("\t", " ") if separator == " " else data.decode())
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            yield start, len(cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"a quotation mark is unclosed or misplaced ({error}).", start) from None


def _without_comments(text: str) -> tuple[str, list[str]]:
    """Blank out the comments, and return those at the top. Further down, and wherever labels start
    with #, a comment needs a space after its mark."""
    if "#" not in text and "%" not in text:
        return text, []
    first = found.start() if (found := re.search(r"^[^\S\n]*[^#%\s]", text, re.M)) else len(text)
    are_labels = not found or any(x[2][:1].strip() for x in _MARKED_LINE.finditer(text, first))
    comments = []

    def blanked(line: re.Match[str]) -> str:
        if line[2][:1].strip() and (are_labels or line.start() > first):
            return line[0]
        comments.extend([line[0].strip()] if line.start() < first else [])
        return ""

    return _MARKED_LINE.sub(blanked, text), comments


def _from_dicts(source: Source, text: str) -> str:
    """Return NetworkX's own edge list, whose lines are like ``a b {'weight': 2}``, as a table."""
    import pandas as pd

    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                start, end, data = line.split(None, 2)
                rows.append({"source": start, "target": end} | dict(ast.literal_eval(data)))
        except (ValueError, TypeError, SyntaxError, RecursionError):
            fault = "expected a source, a target and a dict of attributes."
            raise source.error(fault, number) from None
    return pd.DataFrame(rows, dtype=object).to_csv(index=False, lineterminator="\n")

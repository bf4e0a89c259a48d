"""Rows of text cells, from delimited text or a workbook."""

import ast
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any

import numpy as np

from ..graphs.listed import as_cells
from .cells import ERRORS, Row, trimmed
from .rows import Rows
from .text import Source
from .workbooks import read_sheets

CHUNK, MOST_SHARED = 2**12, 2**19  # rows, and distinct cells
DELIMITERS = (",", ";", "\t", "|", " ")
_BY_RARITY = ("\t", ";", "|", ",", " ")  # within a cell
MAX_PREAMBLE = 30  # rows above a header
_COMMENT = re.compile(r"\s*[#%]+(\s|$)")
_WITH_DICT = re.compile(r"(\S+) (\S+) (\{.*\})")


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows that are not empty, with their line numbers; cells are stripped.

    ``comments`` are the lines above them that start with # or %.
    """

    source: Source
    rows: Rows
    delimiter: str
    comments: list[tuple[int, str]] = field(default_factory=list)

    def readings(self) -> Iterator["Grid"]:
        """Itself, and then with the last comment as a row, since a header is often written so."""
        yield self
        widths = {len(cells) for _, cells in self.rows[:MAX_PREAMBLE]}
        for line, comment in self.comments[-1:]:
            for text in (comment.lstrip("#% \t"), comment):
                for delimiter in (self.delimiter, " "):
                    for _, cells in _top_rows([text], delimiter):
                        if len(cells) >= max(widths, default=0):
                            yield replace(self, rows=self.rows.under((line, cells)))


def read_grids(
    source: Source, recognised: Callable[[Sequence[Row]], bool], spaces: bool = True
) -> list[Grid]:
    """A grid for each sheet. Text is split by the first delimiter whose top rows are
    recognised, or failing that by the least usual one that most rows have. Without ``spaces``,
    those may be within the names of a single column, and need every row to agree."""
    data = source.data()
    if data.startswith(b"PK\x03\x04"):
        return [Grid(sheet, Rows.of(rows), ",") for sheet, rows in read_sheets(source, data)]
    text = source.text(data)
    marked, fenced = "#" in text or "%" in text, "```" in text
    lines = split_lines(text)
    del data, text
    if fenced:  # pasted from Markdown
        lines = ["\n" if line.startswith("```") else line for line in lines]
    comments = _take_comments(lines) if marked else []
    if (rows := _with_dicts(lines)) is not None:
        return [Grid(source, Rows.of(rows), " ", comments)]
    tops = {x: list(islice(_top_rows(lines, x), MAX_PREAMBLE)) for x in DELIMITERS}
    split = {x: sum(len(cells) > 1 for _, cells in top) for x, top in tops.items()}
    if not spaces and (
        len({len(cells) for _, cells in tops[" "][1:]}) > 1 or split[" "] < len(tops[" "])
    ):
        split[" "] = 0
    usual = next((x for x in _BY_RARITY if split[x] > 0.6 * max(split.values())), ",")
    delimiter = next((mark for mark in DELIMITERS if recognised(tops[mark])), usual)
    return [Grid(source, all_rows(source, lines, delimiter), delimiter, comments)]


def split_lines(text: str) -> list[str]:
    """With their line feeds, and at those alone."""
    others = any(mark in text for mark in "\v\f\x1c\x1d\x1e\x85\u2028\u2029")
    return io.StringIO(text).readlines() if others else text.splitlines(keepends=True)


def _take_comments(lines: list[str]) -> list[tuple[int, str]]:
    """Blank out the comments, and return those at the top. Further down, and wherever labels
    start with #, a comment needs a space after its mark."""
    marked = [i for i, line in enumerate(lines) if line.lstrip()[:1] in ("#", "%")]
    marked = [i for i in marked if not lines[i].lstrip().startswith((*ERRORS, "#N/A"))]
    tight = [i for i in marked if not _COMMENT.match(lines[i])]
    first = next((i for i, x in enumerate(lines) if x.lstrip()[:1] not in ("#", "%", "")), None)
    labels = first is None or any(i > first for i in tight)
    at_top = []
    for i in marked:
        above = first is None or i < first
        if _COMMENT.match(lines[i]) or (above and not labels):
            at_top += [(i + 1, lines[i].strip())] * above
            lines[i] = "\n"
    return at_top


def _with_dicts(lines: list[str]) -> list[Row] | None:
    """NetworkX's own edge lists, whose lines are like ``a b {'weight': 2}``, with a header."""
    edges = []
    for number, line in enumerate(lines, 1):
        if line.strip():
            if not (match := _WITH_DICT.fullmatch(line.strip())):
                return None
            try:
                data = dict(ast.literal_eval(match[3]))
            except (ValueError, TypeError, SyntaxError, RecursionError):
                return None
            edges.append((number, {"source": match[1], "target": match[2]} | data))
    names = list(dict.fromkeys(name for _, data in edges for name in data))
    rows = [(number, [str(data.get(name, "")) for name in names]) for number, data in edges]
    return [(1, list(map(str, names))), *rows] if rows else None


def _reader(lines: Sequence[str], delimiter: str, strict: bool) -> Any:
    spaced = (line.lstrip().replace("\t", " ") for line in lines)
    return csv.reader(
        spaced if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
        strict=strict,
    )


def _top_rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """As far as they can be read with this delimiter, which may be the wrong one."""
    reader, start = _reader(lines, delimiter, False), 1
    with suppress(csv.Error):
        for cells in reader:
            if kept := trimmed([cell.strip() for cell in cells]):
                yield start, kept
            start = reader.line_num + 1


def all_rows(source: Source, lines: list[str], delimiter: str) -> Rows:
    """In chunks, so that there is never a list for every row. Equal cells share one string.
    To save memory, it blanks the lines that it has read."""
    reader, done = _reader(lines, delimiter, True), 0
    numbers, widths, cells = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [as_cells([])]
    shared: dict[str, str] = {}
    try:
        while chunk := list(islice(reader, CHUNK)):
            spans = np.ones(len(chunk), np.int64)
            if reader.line_num - done > len(chunk):  # a quoted cell has a line break in it
                spans += ["".join(row).count("\n") for row in chunk]
            numbers.append(done + 1 + spans.cumsum() - spans)
            widths.append(np.fromiter(map(len, chunk), np.int64, len(chunk)))
            stripped = list(map(str.strip, chain.from_iterable(chunk)))
            shared = shared if len(shared) < MOST_SHARED else {}
            cells.append(as_cells(list(map(shared.setdefault, stripped, stripped))))
            lines[done : reader.line_num] = [""] * (reader.line_num - done)
            done = reader.line_num
    except csv.Error as error:
        reader, start = _reader(lines[done:], delimiter, True), done + 1
        with suppress(csv.Error):
            for _ in reader:
                start = done + reader.line_num + 1
        raise source.error(f"a quotation mark is unclosed or misplaced ({error}).", start) from None
    return Rows.trimmed(np.concatenate(numbers), np.concatenate(widths), np.concatenate(cells))

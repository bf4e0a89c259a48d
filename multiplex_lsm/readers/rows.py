"""Rows of text cells, held end to end, so that a column can be taken without visiting each row."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, overload

import numpy as np

from ..graphs.listed import Cells, as_cells
from ..support.types import Bools, Ints
from .cells import Row


@dataclass(frozen=True, eq=False)
class Rows(Sequence[Row]):
    """Each has its line's number, and ``widths`` of the cells from its start on."""

    lines: Ints
    starts: Ints
    widths: Ints
    cells: Cells

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "Rows":
        listed = list(rows)
        cells = as_cells(list(chain.from_iterable(cells for _, cells in listed)))
        lines, widths = np.array([(x, len(row)) for x, row in listed], np.int64).reshape(-1, 2).T
        return cls.trimmed(lines, widths, cells)

    @classmethod
    def trimmed(cls, lines: Ints, widths: Ints, cells: Cells) -> "Rows":
        """Without the empty cells that end a row, or the rows that have no others."""
        ends, filled = widths.cumsum(), np.r_[-1, np.flatnonzero(cells != "")]
        last = filled[filled.searchsorted(ends) - 1]
        rows = cls(lines, ends - widths, last + 1 - (ends - widths), cells)
        return rows.take(rows.widths > 0)

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> "Rows": ...

    def __getitem__(self, index: int | slice) -> "Row | Rows":
        if isinstance(index, slice):
            return self.take(index)
        start = self.starts[index]
        return int(self.lines[index]), self.cells[start : start + self.widths[index]].tolist()

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def take(self, rows: slice | Ints | Bools) -> "Rows":
        return Rows(self.lines[rows], self.starts[rows], self.widths[rows], self.cells)

    def under(self, first: Row) -> "Rows":
        line, cells = first
        return Rows(
            np.r_[line, self.lines],
            np.r_[0, self.starts + len(cells)],
            np.r_[len(cells), self.widths],
            np.concatenate([as_cells(cells), self.cells]),
        )

    def column(self, place: int) -> Cells:
        """Empty where a row is shorter."""
        found = self.cells.take(self.starts + place, mode="clip")
        found[self.widths <= place] = ""
        return found

    def equal_to(self, cells: list[str]) -> Bools:
        same = self.widths == len(cells)
        for place, cell in enumerate(cells):
            same[same] = self.cells[self.starts[same] + place] == cell
        return same

    def without_margin(self) -> "Rows":
        """Without the empty columns to the left of a table that does not start in the first."""
        indent = 0
        while len(self) and not (self.column(indent) != "").any():
            indent += 1
        return Rows(self.lines, self.starts + indent, self.widths - indent, self.cells)

    def replaced(self, texts: Iterable[Any], by: str) -> "Rows":
        cells = self.cells
        for text in texts:
            cells = np.where(cells == text, by, cells)
        return Rows(self.lines, self.starts, self.widths, cells)

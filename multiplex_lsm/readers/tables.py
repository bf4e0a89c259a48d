"""Tables with a header, from a grid or a DataFrame."""

import math
import numbers
from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from ..graphs.adapters import is_instance
from ..graphs.labels import is_total
from ..support.checks import listing, suggestion
from .cells import (
    BLANKS,
    DASHES,
    ERRORS,
    FLAGS,
    NumberCell,
    decimal_mark,
    is_number,
    key,
    plain_numbers,
    records,
    to_number,
    to_numbers,
    typed,
)
from .grids import Grid
from .rows import Rows


def find_column(names: Sequence[Any], given: Any, usual: Iterable[str] = ()) -> int | None:
    """The column that was given, or else the first with one of the usual names."""
    if given is not None and given in names:
        return list(names).index(given)
    keys = [key(name) for name in names]
    wanted = usual if given is None else [key(given)]
    return next((keys.index(name) for name in wanted if name and name in keys), None)


def _is_code(text: str, codes: Sequence[Any]) -> bool:
    return text in codes or to_number(text) in codes


def _without_blanks(column: Any) -> list[Any]:
    values = column.tolist()
    for row in np.flatnonzero(column.isna()).tolist():
        values[row] = None
    return values


@dataclass(frozen=True)
class Table:
    """A file's cells are text, and ``delimiter`` is set; a DataFrame's keep their types.

    ``place`` says where a row is, or the header for None. ``index_columns`` came from a
    DataFrame's named index.
    """

    names: list[Any]
    columns: list[Sequence[Any]]
    where: str
    place: Callable[[int | None], str]
    delimiter: str | None = None
    decimal: str | None = None
    index_columns: Sequence[int] = ()

    def error(self, message: str, row: int | None) -> ValueError:
        return ValueError(f"{self.place(row)}: {message}")

    @classmethod
    def from_frame(cls, frame: Any, argument: str, unnamed_index: bool = False) -> "Table":
        """A named index gives columns too. So may one without a name, unless it counts the rows."""

        def place(row: int | None) -> str:
            return argument if row is None else f"{argument}, row {frame.index.tolist()[row]!r}"

        if not hasattr(frame, "columns"):
            raise TypeError(f"{argument} must be a pandas DataFrame, not {type(frame).__name__}.")
        counts = is_instance(frame.index, "pandas", "RangeIndex") and frame.index.start == 0
        levels = [
            ("" if name is None else name, frame.index.get_level_values(level))
            for level, name in enumerate(frame.index.names)
            if (unnamed_index and not counts if name is None else name not in frame.columns)
        ]
        named = [*levels, *frame.items()]
        return cls(
            [name for name, _ in named],
            [_without_blanks(column) for _, column in named],
            argument,
            place,
            index_columns=[i for i, (name, _) in enumerate(levels) if name != ""],
        )

    @classmethod
    def from_grid(cls, grid: Grid, header: int, decimal: str | None) -> "Table":
        (top, names), source = grid.rows[header], grid.source
        for line, cells in grid.rows[:header]:
            if len(cells) >= len(names) and all(cells) and grid.delimiter != " ":
                raise source.error(f"this looks like data, but the header is on line {top}.", line)
        # A header that comes again is from files joined end to end.
        rows = grid.rows[header + 1 :]
        rows = rows.take(~rows.equal_to(names))
        named = len(rows) > 1 and (rows.widths == len(names) + 1).all()
        if named and len(set(rows.column(0))) == len(rows):  # R's write.table gives them no heading
            names = ["", *names]
        for line, cells in rows.take(rows.widths > len(names)):
            raise source.error(
                f"it has {len(cells)} cells, and the header has {len(names)}. Put quotes round "
                f"any value with {grid.delimiter!r} in it.",
                line,
            )
        if repeated := {name for name, count in Counter(names).items() if name and count > 1}:
            raise source.error(f"the header has {listing(sorted(repeated))} more than once.", top)
        # The first column, if it has no name, is where R and pandas put row names.
        names = [name or (f"column {i + 1}" if i else "") for i, name in enumerate(names)]
        return cls._of_rows(grid, names, rows, top, decimal)

    @classmethod
    def without_header(cls, grid: Grid, decimal: str | None) -> "Table":
        """Its columns are called "1", "2" and so on."""
        width = grid.rows.widths.max()
        return cls._of_rows(grid, [str(i + 1) for i in range(width)], grid.rows, None, decimal)

    @classmethod
    def _of_rows(
        cls, grid: Grid, names: list[str], rows: Rows, top: int | None, decimal: str | None
    ) -> "Table":
        source, lines = grid.source, rows.lines
        source.check_size(len(rows) * len(names))
        return cls(
            names,
            [rows.column(i).tolist() for i in range(len(names))],
            source.where(),
            lambda row: source.where(top if row is None else int(lines[row])),
            grid.delimiter,
            decimal,
        )

    def without_margins(
        self, label: int, other: int | None = None, known: Container[Any] = ()
    ) -> "Table":
        """Without a first row of units, or a last one of totals. ``label`` is the column in which
        those leave a gap or a word, and ``other`` one in which both leave a gap."""
        labels = self.columns[label]
        rows = range(len(labels))
        if self.delimiter is None or len(rows) < 3:
            return self
        gaps = [other is None or not self.columns[other][row] for row in (0, -1)]
        if (
            gaps[1]
            and is_total(labels[-1])
            and labels[-1] not in known
            and any(is_number(x[-1]) for x in self.columns)
        ):
            rows = rows[:-1]
        if gaps[0] and not labels[0] and not any(is_number(x[0]) for x in self.columns):
            rows = rows[1:]
        return self if len(rows) == len(labels) else self.take(rows)

    def take(self, rows: Sequence[int]) -> "Table":
        return replace(
            self,
            columns=[[column[row] for row in rows] for column in self.columns],
            place=lambda row: self.place(None if row is None else rows[row]),
        )

    def require(self, argument: str, given: Any) -> int:
        found = find_column(self.names, given)
        if found is None:
            problem = (
                f"no column is named like a {argument} column; name it with {argument}=."
                if given is None
                else f"there is no {argument} column {given!r}.{suggestion(given, self.names)}"
            )
            raise self.error(f"{problem} The columns are {listing(self.names, 12)}.", None)
        return found

    def labels(self, column: int) -> Sequence[Any]:
        cells = self.columns[column]
        distinct = set(cells)
        if not distinct.isdisjoint(ERRORS):
            self.refuse_errors(column)
        if rows := [cells.index(empty) for empty in (None, "") if empty in distinct]:
            raise self.error(f"{self.names[column]!r} is empty.", min(rows))
        return cells

    def refuse_errors(self, column: int) -> None:
        cells = self.columns[column]
        if found := set(ERRORS).intersection(cells):
            row = min(map(cells.index, found))
            raise self.error(
                f"{self.names[column]!r} is {cells[row]}, which is a spreadsheet's error, not a "
                "name. Mend that cell.",
                row,
            )

    def with_gaps(self, columns: Iterable[int], codes: Sequence[Any]) -> "Table":
        """With NA for these numbers or texts, in those columns that have any."""
        changed = list(self.columns)
        for place in columns if codes else ():
            gaps = {text for text in set(map(str, changed[place])) if _is_code(text, codes)}
            if gaps:
                changed[place] = ["NA" if str(x) in gaps else x for x in changed[place]]
        return replace(self, columns=changed)

    def weights(self, column: int, blank_is_zero: bool = False) -> list[float]:
        """NaN where blank. With ``blank_is_zero``, empty is 0 in a column that spells out none."""
        cells = self.columns[column]
        kinds = set(map(type, cells))
        has_points = self.decimal == "." or (self.decimal is None and self.delimiter != ";")
        if kinds == {str} and has_points and (plain := plain_numbers(cells)) is not None:
            return plain
        if not kinds <= {str, int, float, NumberCell, type(None)}:
            cells = [
                x if x is None or isinstance(x, str) else self._number(x, row)
                for row, x in enumerate(cells)
            ]
        texts = {x for x in set(cells) if isinstance(x, str)}
        words = {x for x in texts if not x[-1:].isdigit()}
        values: dict[Any, Any] = {x: math.nan for x in words if x.casefold() in BLANKS}
        values |= {
            x: FLAGS.get(x.casefold(), 0) for x in words if x.casefold() in FLAGS or x in DASHES
        }
        texts -= values.keys()
        mark = self.decimal or decimal_mark(texts, self.delimiter or ",")
        if mark is None:
            row = next(i for i, cell in enumerate(cells) if cell in texts and not cell.isdigit())
            raise self.error(
                f"the mark in the weight {cells[row]!r} may be for decimals or for thousands. Give "
                "decimal='.' or decimal=','.",
                row,
            )
        values |= to_numbers(texts, mark)
        if None in values.values():
            row = next(i for i, cell in enumerate(cells) if values.get(cell, 0) is None)
            raise self.error(
                f"the weight {cells[row]!r} is not a number. If it stands for missing data, give "
                "it as missing_values=.",
                row,
            )
        spelled = 0 in values.values() or 0 in cells
        values[None] = values[""] = 0 if blank_is_zero and not spelled else math.nan
        return list(map(values.get, cells, cells))

    def _number(self, cell: Any, row: int) -> float:
        if not isinstance(cell, numbers.Real | Decimal):
            raise self.error(f"the weight {cell!r} is not a number.", row)
        return cell if isinstance(cell, int) else float(cell)

    def attribute_columns(self, places: Iterable[int], empty: Any = None) -> dict[Any, list[Any]]:
        found = {}
        for place in places:
            name, cells = self.names[place], self.columns[place]
            found["column 1" if name == "" else name] = (
                [empty if x is None else x for x in cells]
                if self.delimiter is None
                else typed(cells, self.delimiter, self.decimal, empty)
            )
        return found

    def attributes(self, without: Iterable[int | None]) -> list[dict[Any, Any]]:
        found = self.attribute_columns(sorted(set(range(len(self.names))).difference(without)))
        return records(list(found), list(found.values()), len(self.columns[0]))

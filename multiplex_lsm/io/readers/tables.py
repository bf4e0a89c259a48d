"""Tables with a header, from a grid or a DataFrame."""

import numbers
from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from ...graphs.adapters import is_instance
from ...graphs.labels import is_total
from ...graphs.network import is_blank
from ...support.checks import listing, suggestion
from .cells import (
    BLANKS,
    DASHES,
    FLAGS,
    Row,
    decimal_mark,
    is_number,
    key,
    records,
    to_number,
    typed,
)
from .grids import Grid


def find_column(names: Sequence[Any], given: Any, usual: Iterable[str] = ()) -> int | None:
    """The column that was given, or else the first with one of the usual names."""
    if given is not None and given in names:
        return list(names).index(given)
    keys = [key(name) for name in names]
    wanted = usual if given is None else [key(given)]
    return next((keys.index(name) for name in wanted if name and name in keys), None)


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
            [[None if is_blank(x) else x for x in column.tolist()] for _, column in named],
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
        rows = [row for row in grid.rows[header + 1 :] if row[1] != names]
        row_names = {cells[0] for _, cells in rows if len(cells) == len(names) + 1}
        if len(row_names) == len(rows) > 1:  # R's write.table gives them no heading
            names = ["", *names]
        for line, cells in rows:
            if len(cells) > len(names):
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
        width = max(len(cells) for _, cells in grid.rows)
        return cls._of_rows(grid, [str(i + 1) for i in range(width)], grid.rows, None, decimal)

    @classmethod
    def _of_rows(
        cls, grid: Grid, names: list[str], rows: list[Row], top: int | None, decimal: str | None
    ) -> "Table":
        source, lines = grid.source, [line for line, _ in rows]
        source.check_size(len(rows) * len(names))
        return cls(
            names,
            [[cells[i] if i < len(cells) else "" for _, cells in rows] for i in range(len(names))],
            source.where(),
            lambda row: source.where(top if row is None else lines[row]),
            grid.delimiter,
            decimal,
        )

    def without_margins(
        self, label: int, other: int | None = None, known: Container[Any] = ()
    ) -> "Table":
        """Without a first row of units, or a last one of totals. ``label`` is the column in which
        those leave a gap or a word, and ``other`` one in which both leave a gap."""
        rows, labels = list(range(len(self.columns[0]))), self.columns[label]
        if self.delimiter is None or len(rows) < 3:
            return self
        gaps = [other is None or not self.columns[other][row] for row in (0, -1)]
        if (
            gaps[1]
            and is_total(labels[-1])
            and labels[-1] not in known
            and any(is_number(x[-1]) for x in self.columns)
        ):
            rows.pop()
        if gaps[0] and not labels[0] and not any(is_number(x[0]) for x in self.columns):
            rows.pop(0)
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
        for row, label in enumerate(self.columns[column]):
            if label is None or label == "":
                raise self.error(f"{self.names[column]!r} is empty.", row)
        return self.columns[column]

    def weights(self, column: int, blank_is_zero: bool = False) -> list[float]:
        """NaN where blank. With ``blank_is_zero``, empty is 0 in a column that spells out none."""
        cells = self.columns[column]
        texts = {cell for cell in cells if isinstance(cell, str) and cell.casefold() not in BLANKS}
        flags = {
            x: FLAGS.get(x.casefold(), 0) for x in texts if x.casefold() in FLAGS or x in DASHES
        }
        texts -= flags.keys()
        mark = self.decimal or decimal_mark(texts, self.delimiter or ",")
        if mark is None:
            row = next(i for i, cell in enumerate(cells) if cell in texts and not cell.isdigit())
            raise self.error(
                f"the mark in the weight {cells[row]!r} may be for decimals or for thousands. Give "
                "decimal='.' or decimal=','.",
                row,
            )
        values = {text: to_number(text, mark) for text in texts} | flags
        empty = float("nan")
        if blank_is_zero and 0 not in values.values() and 0 not in cells:
            empty = 0
        weights = []
        for row, cell in enumerate(cells):
            weight = values.get(cell, float("nan")) if isinstance(cell, str) else cell
            if cell is None or cell == "":
                weight = empty
            elif not isinstance(weight, numbers.Real | Decimal):
                raise self.error(f"the weight {cell!r} is not a number.", row)
            weights.append(weight if isinstance(weight, int) else float(weight))
        return weights

    def attributes(self, without: Iterable[int | None]) -> list[dict[Any, Any]]:
        kept = sorted(set(range(len(self.names))).difference(without))
        columns = [self.columns[i] for i in kept]
        if self.delimiter is not None:
            columns = [typed(column, self.delimiter, self.decimal) for column in columns]
        return records(
            ["column 1" if self.names[i] == "" else self.names[i] for i in kept],
            columns,
            len(self.columns[0]),
        )

"""Tables with a header, from a grid or a DataFrame."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...graphs.network import is_blank
from ...support.checks import listing, suggestion
from .cells import BLANKS, decimal_mark, key, records, to_number, typed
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

    ``error`` makes an error about a row, or about the whole table for None.
    """

    names: list[Any]
    columns: list[Sequence[Any]]
    error: Callable[[str, int | None], ValueError]
    delimiter: str | None = None
    decimal: str | None = None

    @classmethod
    def from_frame(cls, frame: Any, argument: str) -> "Table":
        def error(message: str, row: int | None) -> ValueError:
            where = "" if row is None else f", row {frame.index.tolist()[row]!r}"
            return ValueError(f"{argument}{where}: {message}")

        if not hasattr(frame, "columns"):
            raise TypeError(f"{argument} must be a pandas DataFrame, not {type(frame).__name__}.")
        columns = [
            [None if is_blank(x) else x for x in column.tolist()] for _, column in frame.items()
        ]
        return cls(frame.columns.tolist(), list(columns), error)

    @classmethod
    def from_grid(cls, grid: Grid, header: int, decimal: str | None) -> "Table":
        (top, names), source = grid.rows[header], grid.source
        for line, cells in grid.rows[:header]:
            if len(cells) >= len(names) and all(cells) and not cells[0].startswith(("#", "%")):
                raise source.error(f"this looks like data, but the header is on line {top}.", line)
        # A header that comes again is from files joined end to end.
        rows = [row for row in grid.rows[header + 1 :] if row[1] != names]
        for line, cells in rows:
            if len(cells) > len(names):
                raise source.error(
                    f"it has {len(cells)} cells, and the header has {len(names)}. Put quotes round "
                    f"any value with {grid.delimiter!r} in it.",
                    line,
                )
        source.check_size(len(rows) * len(names))
        if repeated := {name for name, count in Counter(names).items() if name and count > 1}:
            raise source.error(f"the header has {listing(sorted(repeated))} more than once.", top)
        return cls(
            [name or f"column {place + 1}" for place, name in enumerate(names)],
            [[cells[i] if i < len(cells) else "" for _, cells in rows] for i in range(len(names))],
            lambda message, row: source.error(message, top if row is None else rows[row][0]),
            grid.delimiter,
            decimal,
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

    def weights(self, column: int) -> list[float]:
        """NaN where blank."""
        cells = self.columns[column]
        texts = {cell for cell in cells if isinstance(cell, str) and cell.casefold() not in BLANKS}
        mark = self.decimal or decimal_mark(texts, self.delimiter or ",")
        if mark is None:
            row = next(i for i, cell in enumerate(cells) if cell in texts and not cell.isdigit())
            raise self.error(
                f"the mark in the weight {cells[row]!r} may be for decimals or for thousands. Give "
                "decimal='.' or decimal=','.",
                row,
            )
        numbers = {text: to_number(text, mark) for text in texts}
        weights = []
        for row, cell in enumerate(cells):
            blank = cell is None or (isinstance(cell, str) and cell not in numbers)
            weight = float("nan") if blank else numbers.get(cell, cell)
            if not isinstance(weight, int | float):
                raise self.error(f"the weight {cell!r} is not a number.", row)
            weights.append(weight)
        return weights

    def attributes(self, without: Iterable[int | None]) -> list[dict[Any, Any]]:
        kept = sorted(set(range(len(self.names))).difference(without))
        columns = [self.columns[i] for i in kept]
        if self.delimiter is not None:
            columns = [typed(column, self.delimiter, self.decimal) for column in columns]
        return records([self.names[i] for i in kept], columns, len(self.columns[0]))

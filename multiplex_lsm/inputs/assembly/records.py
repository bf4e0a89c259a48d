"""What every reader gives: a table of edges, the nodes, and whatever its input declares."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

import numpy as np

from ...support.checks import listing, suggestion
from ...support.types import Bools, Floats, Ints, Label
from ..graphs.columns import Cells, Column, as_cells, is_blank
from ..graphs.labels import key
from .numbers import NOT_A_NUMBER, amounts, decimal_mark, is_gap, is_value, tidy

ERRORS = "#REF! #VALUE! #DIV/0! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR!".split()  # noqa: SIM905
IF_ERROR_CELL = "which is a spreadsheet's error, not a name. Mend that cell."
_CODE = re.compile(r" [+-]?(0\d|\d{16})|_")


class Field(Enum):
    """These name the columns whose role a format fixes. No user's column can have such a name."""

    SOURCE = "source"
    TARGET = "target"
    LAYER = "layer"
    DIRECTION = "direction"  # True, False, or None if it is not stated
    WEIGHT = "weight"
    TIME = "time"
    END = "end"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True)
class Sided:
    """A label on one side of two-mode data. The same label on the other side is another node."""

    label: Label
    side: int


@dataclass(frozen=True, eq=False)
class Table:
    """``lines`` has where each row is, in the given ``unit``. A file's cells are text, and it has
    a ``separator``. Other cells keep their own types."""

    where: str
    columns: dict[Any, Column]
    lines: Cells | None = None
    unit: str = "line"
    separator: str | None = None
    decimal: str | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def take(self, rows: Ints | Bools | slice) -> Table:
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        lines = None if self.lines is None else self.lines[rows]
        return replace(self, columns=columns, lines=lines)

    def row(self, row: int) -> list[Any]:
        return [column[row] for column in self.columns.values()]

    def place(self, row: int | np.integer[Any] | None) -> str:
        if row is None or self.lines is None:
            return self.where
        return f"{self.where}, {self.unit} {self.lines[row : row + 1].tolist()[0]!r}"

    def error(self, message: str, row: int | np.integer[Any] | None = None) -> ValueError:
        return ValueError(f"{self.place(row)}: {message}")

    def refuse(self, rows: Bools, message: str) -> None:
        """Raise an error at the first of these rows, if there is any."""
        if rows.any():
            raise self.error(message, rows.argmax())

    def refuse_values(self, name: Any, is_bad: Callable[[Any], Any], reason: str) -> None:
        column = self.columns[name]
        if (rows := column.where(is_bad)).any():
            self.refuse(rows, f"{name!r} is {column[int(rows.argmax())]!r}, {reason}")

    def refuse_unknown(self, name: Any, known: Container[Any], reason: str) -> None:
        self.refuse_values(name, lambda x: x not in known, reason)

    def refuse_error_cells(self, name: Any) -> None:
        if self.separator and not set(ERRORS).isdisjoint(self.columns[name].values.tolist()):
            self.refuse_values(name, ERRORS.__contains__, IF_ERROR_CELL)

    def preview(self) -> str:
        """Return a sentence that shows the columns and the first rows."""
        rows = [[str(x)[:20] for x in self.row(row)[:8]] for row in range(min(len(self), 3))]
        shown = ", ".join(f"[{', '.join(cells)}]" for cells in rows)
        return f"Its columns are {listing(self.columns, 12)}, and its first rows are {shown}."

    def require(self, role: str, given: Any) -> Any:
        if (name := find_column(self.columns, given)) is None:
            names = [x for x in self.columns if not isinstance(x, Field)]
            raise self.error(
                f"there is no {role} column {given!r}.{suggestion(given, names)} "
                f"The columns or attributes are: {listing(names, 12) or 'none'}."
            )
        return name

    def mark(self, values: Cells) -> str | None:
        return self.decimal or decimal_mark(values, self.separator)

    def amounts(self, name: Any, words: bool = True) -> Floats:
        column = self.columns[name]
        return amounts(column.values, self.mark(column.values), words)[column.codes]

    def attribute(self, name: Any) -> Column:
        """Return a column with None for its gaps. Text becomes numbers if all of it spells them.
        A value such as 007 is a code, and keeps its column text."""
        column = self.columns[name].compact()
        if self.separator is None:
            return column.mapped(lambda x: None if is_blank(x) else x)
        cells = column.values.tolist()
        if all(is_gap(x) or is_value(x) for x in cells[:20]):
            numbers = amounts(column.values, self.mark(column.values), words=False)
            if NOT_A_NUMBER not in numbers and not _CODE.search(" " + " ".join(map(str, cells))):
                return replace(column, values=tidy(numbers))
        return column.mapped(lambda x: None if is_gap(x) else x)


def find_column(names: Iterable[Any], given: Any, usual: Iterable[str] = ()) -> Any:
    """Return the name that was given, in any spelling, or else the first of the usual ones, or
    None. A column without a name is called "column 3", and can be given as 3."""
    names = [name for name in names if not isinstance(name, Field)]
    if given is not None and given in names:
        return names[names.index(given)]
    by_key = {key(name): name for name in reversed(names)}
    wanted = usual if given is None else [key(given), f"column{key(given)}"]
    return next((by_key[name] for name in wanted if name and name in by_key), None)


@dataclass(eq=False)
class Records:
    """A row of ``edges`` that lacks a target only lists its source in that layer, and its other
    cells are that node's attributes there. All that follows ``name`` is what the input declares."""

    edges: Table
    name: Label  # This names the layer, if no column does.
    roles: dict[str, list[Any]] = field(default_factory=dict)  # the columns that have each
    directed: bool | None = None
    nodes: dict[Any, Any] = field(default_factory=dict)  # with their attributes
    layers: dict[Label, bool | None] = field(default_factory=dict)  # with their direction
    spells: list[tuple[Any, ...]] = field(default_factory=list)  # a node, its start and its end
    sides: Sequence[Label | None] | None = None  # the two modes' names, if the labels are Sided
    spans_layers: bool = False  # Its nodes are in all its layers, even where they have no edge.
    lists_pairs: bool = False  # As in a matrix, 0 is no edge and a gap is unobserved.
    lists_both_ways: bool = False  # So a tie that lacks its reverse really is one way.
    default_weight: float | None = None
    is_graph: bool = False  # An edge may lack an attribute, or have anything for it.
    numbering: str = ""  # If the nodes have no labels, this says how they are known.
    graph: Any = None  # the user's own

    @property
    def ends(self) -> list[Any]:
        return self.roles["source"] + self.roles["target"]

    @property
    def is_table(self) -> bool:
        """Whether the edges come from a table, whose columns people have named and whose cells they
        may have typed."""
        return Field.SOURCE not in self.edges.columns


class Rows:
    """Collects a table of edges, one at a time."""

    def __init__(self) -> None:
        self.lines: list[int] = []
        self.rows: list[dict[Any, Any]] = []

    def add(self, line: int, source: Any, target: Any, data: dict[Any, Any]) -> None:
        self.lines.append(line)
        self.rows.append({Field.SOURCE: source, Field.TARGET: target, **data})

    def table(self, where: str, separator: str | None = None) -> Table:
        names = dict.fromkeys([Field.SOURCE, Field.TARGET, *(x for row in self.rows for x in row)])
        columns = {name: Column.of([row.get(name) for row in self.rows]) for name in names}
        lines = as_cells(self.lines) if any(self.lines) else None
        return Table(where, columns, lines, separator=separator)


def end_columns(labels: Sequence[Any], ends: Ints) -> dict[Any, Column]:
    """Return the two columns of (m, 2) places among the labels."""
    cells = as_cells(labels)
    return {Field.SOURCE: Column(cells, ends[:, 0]), Field.TARGET: Column(cells, ends[:, 1])}

"""A column of a table, held so that a rule is applied to each value once, and not to each row."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.types import Bools, Ints

Cells = NDArray[Any]


def is_blank(value: object) -> bool:
    """Return whether it is None, NaN, or one of pandas' markers for a missing value."""
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def as_cells(values: Sequence[Any] | Cells) -> Cells:
    """Return an array with an entry for each value, even if those are tuples."""
    return values if isinstance(values, np.ndarray) else np.fromiter(values, object, len(values))


def renumbered(codes: Ints, count: int) -> tuple[Ints, Ints]:
    """Number codes under ``count`` anew, as they first appear. Also return each one's old code."""
    firsts = np.full(count, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    used = codes[np.sort(firsts[firsts < len(codes)])]
    firsts[used] = np.arange(len(used))
    return firsts[codes], used


@dataclass(frozen=True, eq=False)
class Column:
    """Each row has a code, which is its place among the ``values``. Those may repeat. None is a
    value that the row lacks. An ordered factor has the ``order`` of its levels."""

    values: Cells
    codes: Ints
    order: Sequence[Any] | None = None

    @classmethod
    def of(cls, cells: Sequence[Any] | Cells) -> Column:
        return cls(as_cells(cells), np.arange(len(cells)))

    @classmethod
    def constant(cls, value: Any, n_rows: int) -> Column:
        return cls(as_cells([value]), np.broadcast_to(0, n_rows))

    @classmethod
    def joined(cls, parts: Sequence[Column]) -> Column:
        if len(parts) == 1:
            return parts[0]
        firsts = np.cumsum([0, *(len(part.values) for part in parts)])
        codes = [first + part.codes for first, part in zip(firsts, parts, strict=False)]
        kind = parts[0].values.dtype if len({x.values.dtype for x in parts}) == 1 else object
        values = np.concatenate([part.values for part in parts], dtype=kind)
        return cls(values, np.concatenate(codes), parts[0].order)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes[row : row + 1 or None]].tolist()[0]

    def cells(self) -> Cells:
        return self.values[self.codes]

    def take(self, rows: Ints | Bools | slice) -> Column:
        return replace(self, codes=self.codes[rows])

    def compact(self) -> Column:
        """Return the column without the values that no row has, and the rest in order."""
        codes, used = renumbered(self.codes, len(self.values))
        return Column(self.values[used], codes, self.order)

    def mapped(self, function: Callable[[Any], Any]) -> Column:
        return replace(self, values=as_cells(list(map(function, self.values.tolist()))))

    def where(self, test: Callable[[Any], Any]) -> Bools:
        return np.fromiter(map(test, self.values.tolist()), bool, len(self.values))[self.codes]

    def is_empty(self) -> Bools:
        return self.where(lambda x: not x if isinstance(x, str) else is_blank(x))

    def n_distinct(self) -> int:
        return len(set(map(repr, self.compact().values.tolist())))

    def varies(self) -> bool:
        return self.take(slice(100)).n_distinct() > 1 or self.n_distinct() > 1

    def levels(self) -> tuple[Ints, list[Any]]:
        """Return each row's place among the distinct values, or -1 if it is empty; and those."""
        used, index = self.compact(), dict[Any, int]()
        places = [
            index.setdefault(x, len(index)) if (x if type(x) is str else not is_blank(x)) else -1
            for x in used.values.tolist()
        ]
        return np.array(places, dtype=np.int64)[used.codes], list(index)


def each_row(columns: Mapping[Any, Column], n_rows: int) -> Iterator[dict[Any, Any]]:
    """Yield each row's attributes, without those that it lacks."""
    cells = (column.cells().tolist() for column in columns.values())
    for _, *values in zip(range(n_rows), *cells, strict=True):
        yield {name: x for name, x in zip(columns, values, strict=True) if x is not None}

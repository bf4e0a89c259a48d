"""A graph that is held by columns until someone asks for it.

A NetworkX graph takes ten times the memory and the time of the table that it comes from, and a fit
needs none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.machine import collector_paused
from ..support.types import Bools, Ints, Label
from .building import networkx_graph

Cells = NDArray[np.object_]


class Absent(Enum):
    """An edge lacks the attribute, which is not to have None for it."""

    ABSENT = 0


ABSENT = Absent.ABSENT


def as_cells(values: Sequence[Any]) -> Cells:
    """One for each value, even if those are tuples."""
    return np.fromiter(values, object, len(values))


def factorize(cells: Cells | Ints) -> tuple[Ints, list[Any]]:
    """Each cell's place among the distinct ones, or -1 for None; and those, in that order."""
    import pandas as pd

    codes, distinct = pd.factorize(cells)
    return codes.astype(np.int64), distinct.tolist()


def grouped(keys: Ints) -> list[Ints]:
    """The rows of each key, in order."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


@dataclass(frozen=True, eq=False)
class Edges:
    """(m, 2) node numbers, and each attribute's values."""

    ends: Ints
    columns: dict[Any, Cells]

    @classmethod
    def of_records(cls, ends: Sequence[tuple[int, int]], records: Sequence[Any]) -> "Edges":
        names = dict.fromkeys(name for data in records for name in data)
        columns = {name: as_cells([data.get(name, ABSENT) for data in records]) for name in names}
        return cls(np.array(ends, dtype=np.int64).reshape(-1, 2), columns)

    @classmethod
    def joined(cls, parts: Sequence["Edges"]) -> "Edges":
        if len(parts) < 2:
            return parts[0] if parts else cls.of_records([], [])
        names = dict.fromkeys(name for part in parts for name in part.columns)
        return cls(
            np.concatenate([part.ends for part in parts]),
            {name: np.concatenate([part.column(name) for part in parts]) for name in names},
        )

    def __len__(self) -> int:
        return len(self.ends)

    def column(self, name: Any) -> Cells:
        return self.columns[name] if name in self.columns else np.full(len(self), ABSENT, object)

    def take(self, rows: Ints | Bools) -> "Edges":
        return Edges(self.ends[rows], {name: cells[rows] for name, cells in self.columns.items()})

    def with_column(self, name: Any, cells: Cells) -> "Edges":
        return Edges(self.ends, self.columns | {name: cells})

    def reversed(self) -> "Edges":
        return Edges(self.ends[:, ::-1], self.columns)

    def records(self) -> Iterator[dict[Any, Any]]:
        for _, *values in zip(range(len(self)), *self.columns.values(), strict=True):
            pairs = zip(self.columns, values, strict=True)
            yield {name: value for name, value in pairs if value is not ABSENT}


class ListedGraph:
    """The edges' numbers are places in ``nodes``. Once it is ``built``, that graph has it all."""

    def __init__(self, directed: bool, nodes: dict[Label, dict[Any, Any]], edges: Edges) -> None:
        self.directed, self.nodes, self.edges = directed, nodes, edges
        self.built: Any = None

    def labelled_edges(self) -> Iterator[tuple[Label, Label, dict[Any, Any]]]:
        ends = as_cells(list(self.nodes))[self.edges.ends]
        return zip(ends[:, 0], ends[:, 1], self.edges.records(), strict=True)

    def build(self) -> Any:
        if self.built is None:
            with collector_paused():
                self.built = networkx_graph(self.directed, self.nodes, list(self.labelled_edges()))
            self.nodes, self.edges = {}, Edges.joined([])
        return self.built

"""Adjacency matrices with node labels on the first row and column."""

import math
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from ...support.checks import listing
from ...support.types import Label
from .builder import Builder
from .cells import BLANKS, decimal_mark, weight_of
from .grids import MAX_PREAMBLE, Grid, Row


def header_row(rows: Sequence[Row]) -> int | None:
    """The first row that has most of the labels that start the next rows.

    Not all are needed, so that a mistyped one gets an error of its own.
    """
    for place, (_, names) in enumerate(rows[:MAX_PREAMBLE]):
        below = [cells[0] for _, cells in rows[place + 1 : place + min(len(names), 10)]]
        shared = len(set(below) & set(names))
        if shared >= max(2, 0.6 * len(below)) and len(set(names)) >= len(names) - 1:
            return place
    return None


def labelled_cells(
    grid: Grid, header: int, decimal: str | None
) -> tuple[list[str], list[list[float]]]:
    """The rows' labels, and their values with the columns in the same order; NaN for NA."""
    (top, names), rows, source = grid.rows[header], grid.rows[header + 1 :], grid.source
    labels = [cells[0] for _, cells in rows]
    columns = names if sorted(names) == sorted(labels) else names[1:]  # R leaves out the corner
    if len(set(labels)) < len(labels) or sorted(columns) != sorted(labels):
        odd = sorted(set(columns) ^ set(labels))
        cause = f"{listing(odd)} only on one" if odd else "a label twice"
        raise source.error(
            f"a matrix needs the same labels on rows and columns, and has {cause}.", top
        )
    source.check_size(len(labels) ** 2)
    texts = {cell for _, cells in rows for cell in cells[1:] if cell.casefold() not in BLANKS}
    mark = decimal or decimal_mark(texts, grid.delimiter)
    values = []
    for line, cells in rows:
        if len(cells) > len(columns) + 1:
            raise source.error(f"it has {len(cells) - 1} values for {len(columns)} nodes.", line)
        row = {
            column: weight_of(cell or "0", source, line, mark)
            for column, cell in zip_longest(columns, cells[1:], fillvalue="")
        }
        values.append([row[label] for label in labels])
    return labels, values


def add_matrix(builder: Builder, grid: Grid, header: int, decimal: str | None, name: Label) -> None:
    labels, values = labelled_cells(grid, header, decimal)
    for label in labels:
        builder.add_node(label, layer=name)
    for label, row in zip(labels, values, strict=True):
        add_cells(builder, name, ((label, *cell) for cell in zip(labels, row, strict=True)))


def add_cells(
    builder: Builder,
    layer: Label,
    cells: Iterable[tuple[Label, Label, float]],
    directed: bool | None = None,
) -> None:
    """Zero is no edge, and NaN is unobserved."""
    for source, target, value in cells:
        if math.isnan(value):
            builder.layer(layer).missing.append((source, target))
        elif value:
            builder.add_edge(layer, source, target, {builder.weight: value}, directed)

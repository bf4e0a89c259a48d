"""Matrices from any source: their labels, their margins, and whether they have one mode or two."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ...support.checks import listing
from ...support.types import Bools, Floats, Label
from ..assembly.options import Options
from ..assembly.records import Field, Records, Sided, Table, end_columns
from ..assembly.roles import named_ends
from ..graphs.columns import Column
from ..graphs.labels import is_numbering, is_total, loose_text, matched, repeated
from ..graphs.network import label_list

IF_TWO_MODE = " If it holds two-mode data, such as people by clubs, give modes=True."
NARROW = 3  # Up to this many columns of other numbers than 0 and 1, it may be a list of edges.


@dataclass(frozen=True, eq=False)
class Matrix:
    """``values`` is dense, with NaN where a dyad is unobserved, or sparse. A side without labels
    has None. ``blank`` marks the cells of a file that were left empty."""

    where: str
    name: Label
    values: Any
    rows: list[Any] | None = None
    columns: list[Any] | None = None
    sides: Sequence[Any] = (None, None)
    blank: Bools | None = None
    is_two_mode: bool = False

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> "Matrix":
        cells = np.ix_(rows, columns)
        return replace(
            self,
            values=self.values[cells],
            rows=self.rows and [self.rows[i] for i in rows],
            columns=self.columns and [self.columns[j] for j in columns],
            blank=None if self.blank is None else self.blank[cells],
        )


def is_ticked(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def _adds_up(values: Floats) -> bool:
    """Return whether the last row and column are the sums of the others."""
    values = np.nan_to_num(values)
    are_sums = all(np.allclose(x[-1, :-1], x[:-1, :-1].sum(axis=0)) for x in (values, values.T))
    return are_sums and bool(np.count_nonzero(values[:-1, :-1]) > 1)


def _without_totals(matrix: Matrix, options: Options) -> Matrix:
    rows = matrix.rows or []
    columns = matrix.columns or []
    shape = matrix.values.shape
    kept = [
        [i for i in range(size) if not (own and is_total(own[i]) and own[i] not in other)]
        for size, own, other in zip(shape, (rows, columns), (columns, rows), strict=True)
    ]
    if tuple(map(len, kept)) != shape:
        options.note(matrix.where, "left out the totals in the margin.")
        return matrix.part(*kept)
    is_titled = bool(rows and is_total(rows[-1]))
    is_bare = matrix.blank is not None and shape[0] > 3 and (not rows or is_numbering(rows))
    if (is_titled or is_bare) and _adds_up(matrix.values):
        say = options.note if is_titled else options.doubt
        say(matrix.where, "left out the last row and column, which hold totals.")
        return matrix.part(kept[0][:-1], kept[1][:-1])
    if is_titled:
        options.doubt(matrix.where, f"{rows[-1]!r} was read as a node, since it holds no sums.")
    return matrix


def settled(matrix: Matrix, options: Options) -> Matrix:
    """Return a two-mode matrix, or else a square one whose columns are in the order of its rows."""
    if twice := repeated(matrix.rows or ()) or repeated(matrix.columns or ()):
        raise ValueError(f"{matrix.where} has duplicate labels {listing(twice)}.")
    matrix = _without_totals(matrix, options)
    rows = matrix.rows or []
    columns = matrix.columns or []
    shape = matrix.values.shape
    if matrix.is_two_mode:
        return matrix
    if rows and (places := matched(rows, columns)) is not None:
        return replace(matrix.part(range(shape[0]), places), columns=rows)
    # One side may have lost its labels, unless both are numbers that could name other nodes.
    named = [x for x in (rows, columns) if x and not is_numbering(x)]
    are_numbers = bool(rows and columns) and all(str(x).isdecimal() for x in rows + columns)
    is_said = options.modes is True
    if shape[0] == shape[1] and not (named[1:] or are_numbers or (is_said and rows + columns)):
        labels = named[0] if named else rows or columns
        return replace(matrix, rows=labels or None, columns=labels or None)
    if is_said or (options.modes is not False and _is_two_mode(matrix, are_numbers)):
        return replace(matrix, is_two_mode=True)
    if not (rows and columns):
        need = "an adjacency matrix must be (n, n)"
        raise ValueError(f"{matrix.where} has shape {shape}; {need}.{IF_TWO_MODE}")
    raise ValueError(
        f"{matrix.where}: a matrix needs the same node labels on both sides. Its rows are "
        f"{listing(rows, 3)} and its columns {listing(columns, 3)}, with "
        f"{listing(sorted(set(rows) ^ set(columns), key=str))} only on one.{IF_TWO_MODE}"
    )


def _is_two_mode(matrix: Matrix, are_numbers: bool) -> bool:
    """Return False if it could be a list of edges, or a square matrix with a slip in its labels."""
    rows = matrix.rows or []
    columns = matrix.columns or []
    shape = matrix.values.shape
    if min(shape) < 2 or sparse.issparse(matrix.values):
        return bool(min(shape) > 1)
    is_narrow = shape[1] <= NARROW and not is_ticked(matrix.values)
    if (not rows or is_numbering(rows)) and (is_narrow or named_ends(columns, Options())):
        return False
    if are_numbers and (is_numbering(rows) or is_numbering(columns)):
        return bool(abs(shape[0] - shape[1]) > 1 + max(shape) // 20)
    if len(set(map(loose_text, rows)).intersection(map(loose_text, columns))) > min(shape) / 2:
        return False
    # The same nodes may be spelled in two ways, and then the diagonal is empty.
    return bool(shape[0] != shape[1] or np.nan_to_num(matrix.values).diagonal().any())


def as_records(inputs: Sequence[Matrix | Records], options: Options) -> list[Records]:
    """Turn the matrices among the inputs into records. With modes=True, every matrix has two modes,
    unless the other inputs show which do."""
    if options.modes is True and all(isinstance(x, Matrix) and not x.is_two_mode for x in inputs):
        inputs = [replace(x, is_two_mode=True) for x in inputs if isinstance(x, Matrix)]
    matrices = [x for x in inputs if isinstance(x, Matrix) and options.keeps_graphs]
    bare = [x for x in matrices if x.rows is None and x.columns is None]
    order = _order_of(bare, options) if bare else None
    return [
        _records(x, order if x in bare else None, options) if isinstance(x, Matrix) else x
        for x in inputs
    ]


def _order_of(bare: list[Matrix], options: Options) -> list[Label] | None:
    """Check that arrays without labels agree in size, and return any labels that were given."""
    first = next((x for x in bare if x.is_two_mode), bare[0])
    shape = first.values.shape
    size = sum(shape) if first.is_two_mode else shape[0]
    for x in bare:
        if x.values.shape != shape and (x.is_two_mode or x.values.shape[0] not in (size, shape[0])):
            own, other = (" by ".join(map(str, y.values.shape)) for y in (x, first))
            raise ValueError(
                f"{x.where} is a {own} matrix, and {first.where} is {other}. Without labels, its "
                "rows and columns must be those of the other layers. Layers on different nodes "
                "can be DataFrames labelled by node."
            )
    order = None if options.nodes is None else label_list(options.nodes, "nodes")
    if order is not None and len(order) != size:
        need = f"nodes must give {size} labels for it, not {len(order)}"
        raise ValueError(f"{first.where} has shape {shape}, so {need}.")
    return order


def _records(matrix: Matrix, order: list[Label] | None, options: Options) -> Records:
    values, (n_rows, n_columns) = matrix.values, matrix.values.shape
    numbers: Sequence[Any] = order or range(n_rows + n_columns)
    numbers = numbers if options.keeps_graphs else [str(i + 1) for i in numbers]
    labels: list[Any] = matrix.rows or list(numbers[:n_rows])
    if not isinstance(values, np.ndarray):
        ends = np.column_stack([values.row, values.col]).astype(np.int64)
        weights = values.data
    else:
        values = values if matrix.is_two_mode or options.directed else _whole(matrix, options)
        ends = np.argwhere((values != 0) | (0 in options.codes(False)))
        weights = values[*ends.T]
    if matrix.is_two_mode:
        columns = matrix.columns or numbers[n_rows : n_rows + n_columns]
        labels = [*(Sided(x, 0) for x in labels), *(Sided(x, 1) for x in columns)]
        ends[:, 1] += n_rows
    kind = f"{'two-mode ' if matrix.is_two_mode else ''}matrix of {n_rows:,} by {n_columns:,} nodes"
    options.note(matrix.where, f"a {kind}, whose rows are the sources.")
    table = Table(matrix.where, end_columns(labels, ends) | {Field.WEIGHT: Column.of(weights)})
    records = Records(table, matrix.name, spans_layers=True, lists_pairs=True)
    records.nodes = dict.fromkeys(labels)
    records.sides = matrix.sides if matrix.is_two_mode else None
    if options.keeps_graphs and not (order or matrix.rows):
        records.numbering = "A matrix's nodes are 0, 1, 2, ... unless nodes= labels its rows."
    elif not options.keeps_graphs and is_numbering(matrix.rows or numbers):
        records.numbering = "They were numbered from 1."
    return records


def _whole(matrix: Matrix, options: Options) -> Floats:
    """Return the values, mirrored if everything on just one side of the diagonal is unfilled."""
    values, unfilled = matrix.values, np.isnan(matrix.values)
    above = ~np.tri(len(values), dtype=bool)
    # Blanks may be zeros, unless the other triangle spells its zeros out.
    if matrix.blank is not None and ((values == 0) & ~matrix.blank & (above | above.T)).any():
        unfilled |= matrix.blank
    for side in (above, above.T):
        if unfilled[side].all() and not unfilled[side.T].all():
            options.note(matrix.where, "only one triangle is filled in, so ties are undirected.")
            return np.where(side, values.T, values)
    return np.asarray(values)

"""Tells a matrix of one kind of node by another from an adjacency matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..support.checks import listing
from ..support.types import Label
from .adapters import is_instance
from .labels import is_numbering, is_total, loose_text, matched
from .two_modes import Sides

IF_TWO_MODE = " If it holds two-mode data, such as people by clubs, give modes=True."
NARROW = 3  # up to this many columns of other numbers than 0 and 1, it may be a list of edges


@dataclass(frozen=True, eq=False)
class Rectangle:
    """``nodes`` has the rows and then the columns, and is a range if they have no labels."""

    values: Any
    nodes: Sequence[Label]


def with_rectangles(
    layers: Mapping[Label, Any], asked: Any, order: Sequence[Label] | None, sides: Sides
) -> dict[Label, Any]:
    """With True ``asked``, every matrix is one, unless the rest show which are."""
    matrices = {name: x for name, x in layers.items() if len(getattr(x, "shape", ())) == 2}
    chosen = [name for name, x in matrices.items() if asked is not False and _is_evident(x)]
    if asked is True:
        others = [name for name, x in matrices.items() if name in chosen or not _is_square(x)]
        chosen = others or list(matrices)
    return dict(layers) | {name: _rectangle(matrices[name], name, order, sides) for name in chosen}


def _is_labelled(matrix: Any) -> bool:
    axes = matrix.axes if is_instance(matrix, "pandas", "DataFrame") else ()
    return not all(is_instance(axis, "pandas", "RangeIndex") for axis in axes)


def _labels(frame: Any) -> tuple[list[Label], list[Label]]:
    """Without a last row or column of totals."""
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    rows, columns = (x[:-1] if len(x) > 2 and is_total(x[-1]) else x for x in (rows, columns))
    return rows, columns


def _is_square(matrix: Any) -> bool:
    if _is_labelled(matrix):
        return matched(*_labels(matrix)) is not None
    return bool(matrix.shape[0] == matrix.shape[1])


def _is_evident(matrix: Any) -> bool:
    if _is_square(matrix) or min(matrix.shape) < 2:
        return False
    if sparse.issparse(matrix):
        return True
    if not _is_labelled(matrix):
        return matrix.shape[1] > NARROW or _is_binary(np.asarray(matrix))
    rows, columns = _labels(matrix)
    first, second = (set(map(loose_text, side)) for side in (rows, columns))
    if is_numbering(rows):
        names_ends = second >= {"source", "target"} or second >= {"from", "to"}
        if names_ends or (len(columns) <= NARROW and not _is_binary(matrix.to_numpy())):
            return False
    if is_numbering(rows) or is_numbering(columns):  # a square one has lost that side's labels
        return len(rows) != len(columns) and not _are_some_of_the_rest(matrix)
    if len(first & second) > min(len(first), len(second)) / 2:
        return False
    # The same nodes may be spelled in two ways, and then the diagonal is empty.
    diagonal = matrix.where(matrix.notna(), 0).to_numpy().diagonal()[: len(rows)]
    return len(rows) != len(columns) or bool(diagonal.any())


def _are_some_of_the_rest(frame: Any) -> bool:
    """Whether numbers on the two sides may name the same nodes, as if a row had been dropped."""
    is_numbered = all(str(x).isdecimal() for x in (*frame.index, *frame.columns))
    return is_numbered and abs(frame.shape[0] - frame.shape[1]) <= 1 + max(frame.shape) // 20


def _is_binary(values: Any) -> bool:
    return bool(((values == 0) | (values == 1) | (values != values)).all())


def _rectangle(matrix: Any, name: Label, order: Sequence[Label] | None, sides: Sides) -> Rectangle:
    if _is_labelled(matrix):
        for side in (both := _labels(matrix)):
            if len(set(side)) < len(side):
                repeated = dict.fromkeys(x for x in side if side.count(x) > 1)
                raise ValueError(f"Layer {name!r} has duplicate labels {listing(repeated)}.")
        rows, columns = sides.add(*both, [axis.name for axis in matrix.axes])
        return Rectangle(matrix.iloc[: len(rows), : len(columns)], [*rows, *columns])
    nodes = range(n := sum(matrix.shape))
    if order is not None and len(order) != n:
        raise ValueError(
            f"Layer {name!r} has shape {matrix.shape}, so nodes must give {n} labels, for its rows "
            f"and then its columns, not {len(order)}."
        )
    labels, n_rows = order or nodes, matrix.shape[0]
    if sides.of_nodes and [sides.of_nodes.get(x) for x in labels] != [i >= n_rows for i in nodes]:
        raise ValueError(
            f"Layer {name!r} has shape {matrix.shape} and no labels, so its rows and columns must "
            "be those of the other layers, and they are not. Use DataFrames labelled by node."
        )
    sides.add(labels[:n_rows], labels[n_rows:])
    return Rectangle(matrix, nodes)

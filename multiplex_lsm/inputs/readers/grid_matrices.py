"""Finds a matrix in a grid, with labels on both sides, on one, or on none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...support.checks import listing
from ...support.types import Label
from ..assembly.numbers import NOT_A_NUMBER, amounts, is_number, is_value
from ..assembly.options import Options
from ..assembly.records import ERRORS, IF_ERROR_CELL, Table
from ..graphs.columns import Cells, Column
from ..graphs.labels import is_numbering, is_total, loose_text
from .grids import top_rows, trimmed, without_title
from .matrices import Matrix, is_ticked, settled

SMALL = 5  # Up to this many columns, square rows of numbers may as well be edges.
# Numbers that are more than ticks are surely ties if this share of the cells is empty.
FEWEST_EMPTY = 0.2


def find_matrix(table: Table, name: Label, options: Options) -> Matrix | None:
    body = without_title(table)
    top, columns = top_rows(body)[1:], list(body.columns.values())
    if all(is_value(x) for row in top for x in row[:-1]) and not all(is_value(x[-1]) for x in top):
        table = body = replace(body, columns=dict(enumerate([columns[-1], *columns[:-1]])))
    if (grid := _under_its_labels(table, options)) is not None:
        return _labelled(grid, name, options)
    return _by_shape(body, name, options) if min(len(body), len(columns)) > 2 else None


def _under_its_labels(table: Table, options: Options) -> Table | None:
    """Return the grid from the row that has the labels which start the rows below it."""
    top = top_rows(table) if options.header is not False else []
    for place, names in enumerate(top[:-2]):
        above = list(filter(None, top[place - 1])) if place else []
        is_wide = len(above) >= max(sum(map(bool, names)) - 1, 3)
        if is_wide and (table.separator != " " or is_value(above[-1])):
            break  # What is above is no title.
        used = [i for i, column in enumerate(zip(*top[place:], strict=True)) if any(column)]
        names, *below = (cells[used[0] : used[-1] + 1] for cells in top[place:])
        if _labels_agree(names, below):
            grid = trimmed(table.take(slice(place, None)))
            if not _are_values(grid, names):
                return grid
    return None


def _labels_agree(names: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Return whether the columns' labels are mostly the rows'. Not all need agree, so that a
    mistyped one gets an error of its own."""
    names, below = [x for x in names if x], below[: min(sum(map(bool, names)), 10)]
    labels = [cells[0] for cells in below if cells[0] and not is_total(cells[0])]
    known = set(map(loose_text, names))
    inner = [x for cells in below for x in cells[1:]]
    shared = {x for x in labels if loose_text(x) in known}
    # Numbers turn up in any row of numbers, so they must match without exception.
    n_needed = len(labels) if all(map(is_number, shared)) else 0.6 * len(labels)
    are_labels = len(set(names)) >= max(len(names) - 1, 3) and len(shared) >= max(2, n_needed)
    return are_labels and sum(map(is_value, inner)) >= len(inner) / 2


def _are_values(table: Table, names: list[str]) -> bool:
    """Return whether a first row of numbers, which the first column repeats, is that of a bare
    symmetric matrix or of a list. Labels count up, or exceed the values beside them."""
    has_no_corner = not names[-1] or (not names[0] and table.row(1)[1])
    if has_no_corner or not all(map(is_number, filter(None, names))):
        return False
    if len(table) > len(names) or not all(x.isdecimal() for x in names[1:]):
        return True
    labels = list(map(int, names[1:]))
    inner = amounts(_cells(table)[1:, 1:].ravel())
    stand_out = labels == sorted(labels) and not (inner >= labels[0]).any()
    return not (is_numbering(labels) or stand_out)


def _cells(table: Table) -> Cells:
    return np.column_stack([column.cells() for column in table.columns.values()])


def _labelled(table: Table, name: Label, options: Options) -> Matrix:
    """Leave out any second line of headings, notes under the matrix, and columns of remarks."""
    cells = _cells(table)
    heads = set(map(loose_text, cells[0]))
    labels = set(map(loose_text, cells[1:, 0]))
    if cells[0, 0] and not cells[0, -1] and loose_text(cells[0, 0]) in labels:
        cells[0] = np.roll(cells[0], 1)  # R leaves out the corner.
    rows = list(range(1 if cells[1, 0] or any(map(is_number, cells[1])) else 2, len(cells)))
    while len(rows) > 3 and not any(cells[rows[-1], 1:]):
        if loose_text(note := cells[rows[-1], 0]) in heads:
            break
        options.note(table.place(rows.pop()), f"skipped the note {note[:40]!r} under the matrix.")
    columns = [j for j in range(1, cells.shape[1]) if cells[0, j] or any(cells[rows, j])]
    for j in [j for j in columns if len(columns) > len(rows)]:
        is_text = not any(map(is_value, filter(None, cells[rows, j])))
        if is_text and loose_text(cells[0, j]) not in labels:
            options.note(table.where, f"left out the text in {cells[0, j]!r}.")
            columns.remove(j)
    table = table.take(np.array(rows))
    inner = cells[np.ix_(rows, columns)]
    strays = (cells[rows, 0] == "") | (inner[:, cells[0, columns] == ""] != "").any(axis=1)
    table.refuse(strays, "this row has no label, or a value in a column that has none.")
    matrix = Matrix(table.where, name, inner, list(cells[rows, 0]), list(cells[0, columns]))
    return parsed(matrix, table, options)


def _by_shape(table: Table, name: Label, options: Options) -> Matrix | None:
    """Find a square that lacks labels on a side or on both, or one kind of node by another."""
    (heads, *below), width, is_said = top_rows(table), len(table.columns), options.modes is True
    if not all(is_value(x) for cells in below for x in cells[1:]):
        return None
    firsts = next(iter(table.columns.values())).cells()
    n_more = len(table) - width
    has_top = not all(map(is_value, heads[1:])) or (n_more == 1 and is_numbering(heads))
    has_side = not all(is_value(x[0]) for x in below) or (n_more == -1 and is_numbering([*firsts]))
    if has_side and not has_top and n_more != -1:  # The columns' labels may be numbers.
        are_distinct = len(set(heads[1:]) - {""}) == width - 1
        has_top = are_distinct and (not heads[0] or is_said or n_more == 0)
    has_top = has_top if options.header is None else options.header
    is_short = has_top and not heads[-1]  # R leaves out the corner.
    if has_top and not has_side:
        are_ids = n_more != 1 and not is_ticked(amounts(firsts[1:1000]))
        has_side = is_short or not heads[0] or are_ids
    is_square = n_more == has_top - has_side
    has_both = has_top and has_side
    if not (is_square or is_said or (has_both and options.modes is not False)):
        return None
    rows = firsts[int(has_top) :].tolist() if has_side else None
    columns = heads[has_side - is_short : width - is_short] if has_top else None
    if any(x is not None and len(set(x) - {""}) < len(x) for x in (rows, columns)):
        return None
    cells = _cells(table)[int(has_top) :, int(has_side) :]
    if not all(map(is_value, set(cells.ravel().tolist()))):
        return None

    # What is left could still be a list of edges.
    values = np.nan_to_num(amounts(cells.ravel(), table.mark(cells.ravel()))).reshape(cells.shape)
    if is_square and not (rows and columns and not (is_numbering(rows) or is_numbering(columns))):
        is_similarity = np.array_equal(values, values.T) and len(set(cells.diagonal())) == 1
        if len(values) <= SMALL and values.diagonal().any() and not (is_similarity or is_said):
            return None
    elif not is_ticked(values):
        is_narrow = rows is None and columns is None and width <= SMALL
        if is_narrow or (not is_said and all(map(is_number, rows or ()))):
            return None
        if not is_said and (values == 0).mean() < FEWEST_EMPTY:
            kinds = " tied to ".join(listing(x or (), 3) for x in (rows, columns))
            advice = (
                "To confirm that, give modes=True. If it lists edges, give source= and target=."
            )
            options.doubt(table.where, f"it was read as two-mode data, with {kinds}. {advice}")
    if rows and not any(cells[-1]) and all(cells[0]):
        remark = f"{rows[-1]!r} has no entries, and was read as a node without ties."
        options.doubt(table.where, f"{remark} If it is a note, delete it.")
    matrix = Matrix(table.where, name, cells, rows, columns)
    return parsed(matrix, table.take(slice(int(has_top), None)), options)


def parsed(matrix: Matrix, table: Table, options: Options) -> Matrix:
    """Return a matrix of text as one of numbers. The table has the places of its rows."""
    import pandas as pd

    cells, rows, columns = matrix.values, matrix.rows, matrix.columns
    for label in set(ERRORS).intersection([*(rows or ()), *(columns or ())]):
        raise table.error(f"a label is {label!r}, {IF_ERROR_CELL}")
    texts = Column(*pd.factorize(cells.ravel())[::-1])
    values = amounts(texts.values, table.mark(texts.values))[texts.codes].reshape(cells.shape)
    blank = texts.where(lambda x: not x.strip("-.\N{EN DASH}\N{EM DASH}")).reshape(cells.shape)
    blank &= ~(values < 0)
    own = dict(enumerate(range(len(cells)))) if len(cells) == cells.shape[1] else {}
    if rows and columns:
        places = {loose_text(label): j for j, label in enumerate(columns)}
        own = {i: places[x] for i, x in enumerate(map(loose_text, rows)) if x in places}
    for i, j in own.items() if options.modes is not True and not matrix.is_two_mode else ():
        blank[i, j] |= not is_number(cells[i, j])  # Anything may mark a node's cell with itself.
    values[blank] = 0
    values[texts.where(options.codes(True).__contains__).reshape(cells.shape)] = np.nan
    for row, column in np.argwhere(values == NOT_A_NUMBER):
        fault = f"the entry {cells[row, column][:40]!r} is not a number, or needs decimal=."
        raise table.error(f"{fault} If it stands for missing data, give missing_values=.", row)
    return settled(replace(matrix, values=values, blank=blank), options)

"""Adjacency matrices, with labels on both sides, on one, or on none."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..graphs.labels import (
    has_margins,
    is_numbering,
    is_total,
    loose_text,
    matched,
    mirrored_triangle,
)
from ..graphs.listed import Edges, as_cells
from ..graphs.rectangles import IF_TWO_MODE
from ..support.checks import listing
from ..support.types import Bools, Floats, Label
from .builder import Builder
from .cells import BLANKS, DASHES, FLAGS, Row, decimal_mark, is_number, to_number, weight_of
from .grids import MAX_PREAMBLE, Grid
from .options import Options
from .rows import Rows
from .text import Source

TICKS = ("x", "\N{CHECK MARK}")
SMALL = 5  # up to this many columns, square rows of numbers may as well be edges


@dataclass
class Matrix:
    """``values`` is (layer, n, n), with NaN for NA; ``blank`` marks empty cells and dashes."""

    source: Source
    labels: list[str]
    values: Floats
    blank: Bools
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    numbered: bool = False


def is_value(cell: str) -> bool:
    text = cell.casefold()
    return text in BLANKS or text in FLAGS or text in DASHES or text in TICKS or is_number(cell)


def header_row(rows: Sequence[Row], side: int = 0) -> int | None:
    """The first row that has most of the labels that start, or end, the next rows.

    Not all are needed, so that a mistyped one gets an error of its own.
    """
    for place, (_, names) in enumerate(rows[:MAX_PREAMBLE]):
        under_a_table = place and abs(len(rows[place - 1][1]) - len(names)) < 1 + (len(names) > 3)
        if under_a_table or len(set(names)) < max(len(names) - 1, 3):
            continue
        below = [cells for _, cells in rows[place + 1 : place + min(len(names), 10)]]
        labels = [cells[side] for cells in below]
        loose = set(map(loose_text, names)) - {""}
        shared = {x for x in labels if loose_text(x) in loose}
        inner = [x for cells in below for x in (cells[1:] if side == 0 else cells[:-1])]
        # Numbers turn up in any row of numbers, so they must match without exception.
        by_chance = all(map(is_number, shared)) and (
            side or len(shared) < len(labels) - is_total(labels[-1] if labels else "")
        )
        if len(shared) >= max(2, 0.6 * len(below)) and not by_chance:
            numbers = all(map(is_number, names))
            fits = not numbers or len(names) > SMALL or len(rows) - place - 1 <= len(names)
            if (
                fits
                and not _is_unlabelled(rows[place:])
                and sum(map(is_value, inner)) >= len(inner) / 2
            ):
                return place
    return None


def find_matrix(grid: Grid, options: Options) -> Matrix | None:
    texts = [code for code in options.missing_values or () if isinstance(code, str)]
    rows = grid.rows.without_margin().replaced(texts, "NA")
    for side in (0, -1) if options.header is not False else ():
        if (top := header_row(rows, side)) is not None:
            try:
                return _labelled(grid, rows[top], rows[top + 1 :], side, options)
            except ValueError:
                if not all(map(is_number, rows[top][1])):  # which may be no header after all
                    raise
    for top in range(min(len(rows) - 2, 4)):
        if top and len(rows[top - 1][1]) >= len(rows[-1][1]) - 1:
            break  # what is above is too wide for a title
        for header in (False, True) if options.header is None else (options.header,):
            names = rows[top][1] if header else None
            if matrix := _partly_labelled(grid, names, rows[top + header :], options):
                return matrix
    return None


def _is_unlabelled(rows: Sequence[Row]) -> bool:
    """Whether a first row of numbers, which the first column repeats, is that of a symmetric matrix
    itself. Labels count up, and have nothing to do with the values beside them."""
    first = rows[0][1]
    if len(rows) != len(first) or len(rows[1][1]) != len(first) or not all(map(is_number, first)):
        return False
    if not all(text.isdecimal() for text in first[1:]):
        return True
    labels = [int(text) for text in first[1:]]
    inner = (to_number(cell) or 0 for _, cells in rows[1:] for cell in cells[1:])
    return not is_numbering(labels) and not (labels == sorted(labels) and max(inner) < labels[0])


def _labelled(grid: Grid, header: Row, body: Rows, side: int, options: Options) -> Matrix:
    (top, names), source, notes, rows = header, grid.source, [], list(body)
    known = set(map(loose_text, names))
    while len(rows[-1][1]) == 1 and loose_text(rows[-1][1][0]) not in known and len(rows) > 3:
        notes.append(f"skipped the note {rows[-1][1][0][:40]!r} under the matrix.")
        rows = rows[:-1]
    if not rows[0][1][side] and not any(map(is_number, rows[0][1])):  # a second line of headings
        rows = rows[1:]
    labels = [cells[side] for _, cells in rows]
    if "" in labels:
        raise source.error("this row of the matrix has no label.", rows[labels.index("")][0])
    rows = [(line, cells[1:] if side == 0 else cells[:-1]) for line, cells in rows]
    # R leaves out the corner.
    cornered = len(names) > max(len(cells) for _, cells in rows) and not matched(labels, names)
    cornered |= not names[side]
    columns = (names[1:] if side == 0 else names[:-1]) if cornered else names
    for line, cells in rows:
        if len(cells) > len(columns):
            raise source.error(f"it has {len(cells)} values for {len(columns)} nodes.", line)
    kept = [i for i, x in enumerate(labels) if x in columns or not is_total(x)]
    used = [i for i, x in enumerate(columns) if x in labels or not is_total(x)]
    if len(kept) < len(labels) or len(used) < len(columns):
        notes.append("left out the totals in the margin.")
    nodes = set(map(loose_text, labels))
    remarks = [
        i
        for i in used
        if loose_text(columns[i]) not in nodes
        and len(used) > len(kept)
        and not any(is_number(cells[i]) for _, cells in rows if i < len(cells))
    ]
    if remarks:
        notes.append(f"left out the text in {listing(columns[i] for i in remarks)}.")
    used = [i for i in used if i not in remarks]
    labels, columns = [labels[i] for i in kept], [columns[i] for i in used]
    if (places := matched(labels, columns)) is None:
        odd = sorted(set(columns) ^ set(labels))
        cause = f"{listing(odd)} only on one" if odd else "a label twice"
        raise source.error(
            f"a matrix needs the same labels on rows and columns, and has {cause}.{IF_TWO_MODE}",
            top,
        )
    matrix = _parsed(grid, labels, [rows[i] for i in kept], [used[i] for i in places], options)
    matrix.notes += notes
    return matrix


def _partly_labelled(
    grid: Grid, names: list[str] | None, rows: Rows, options: Options
) -> Matrix | None:
    """Square numbers, or several squares one under another, with any labels that they have."""
    width = int(rows.widths.max())
    for side in (None, 0, -1):
        n, top = width - (side is not None), names
        if top is not None:
            top = top if len(top) == n else top[1:] if side == 0 else top[:-1]
            n = len(top)
        stacked = top is None and side is None and n > SMALL
        if n < 3 or (len(rows) % n if stacked else len(rows) != n):
            continue
        cut = {None: slice(None), 0: slice(1, None), -1: slice(-1)}[side]
        if not all(map(is_value, rows[0][1][cut])) or (len(rows) > n and to_number(rows[0][1][0])):
            continue  # before going through every row of what is a long table
        body = [(line, cells[cut]) for line, cells in rows]
        beside = None if side is None else [cells[side] for _, cells in rows]
        if any(len(cells) > n or not all(map(is_value, cells)) for _, cells in body):
            continue
        if any(x is not None and len(set(x) - {""}) < n for x in (top, beside)):
            continue
        diagonal = {cells[i % n] if i % n < len(cells) else "" for i, (_, cells) in enumerate(body)}
        alike = len(diagonal) == 1 and [cells for _, cells in body] == [
            list(x) for x in zip(*(cells for _, cells in body), strict=False)
        ]
        named = [x for x in (beside, top) if x is not None and not is_numbering(x)]
        has_loops = any(
            x.casefold() in TICKS or (is_number(x) and x.strip("0.,")) for x in diagonal
        )
        if (n <= SMALL or len(rows) > n or len(named) == 2) and not alike and has_loops:
            continue
        if len(named) == 2:
            raise grid.source.error(
                f"its rows are {listing(named[0], 3)} and its columns {listing(named[1], 3)}. A "
                f"matrix needs the same labels on both.{IF_TWO_MODE}"
            )
        labels = next(iter(named), beside or [str(i + 1) for i in range(n)])
        matrix = _parsed(grid, labels, body, list(range(n)), options)
        if not named and beside is None:
            matrix.notes.append(f"its nodes have no labels, and were numbered 1 to {n}.")
        matrix.numbered = not named
        if len(rows) > n:
            matrix.doubts.append(f"its rows were read as {len(rows) // n} matrices, one a layer.")
        return matrix
    return None


def parsed_cells(
    grid: Grid, rows: list[Row], places: Sequence[int], options: Options, has_diagonal: bool = False
) -> tuple[Floats, Bools]:
    """The values, and which are blank."""
    source, n = grid.source, len(places)
    source.check_size(len(rows) * n)
    texts = {cell for _, cells in rows for cell in cells}
    mark = options.decimal or decimal_mark(filter(is_number, texts), grid.delimiter)
    values, blank, parsed = np.zeros((len(rows), n)), np.zeros((len(rows), n), dtype=bool), {}
    for i, (line, cells) in enumerate(rows):
        for j, place in enumerate(places):
            cell = cells[place] if place < len(cells) else ""
            if not cell or cell in DASHES or (has_diagonal and j == i % n and not is_number(cell)):
                blank[i, j] = True
                continue
            if (type(cell), cell) not in parsed:
                parsed[type(cell), cell] = (
                    1 if cell.casefold() in TICKS else weight_of(cell, source, line, mark)
                )
            values[i, j] = parsed[type(cell), cell]
    return values, blank


def _parsed(
    grid: Grid, labels: list[str], rows: list[Row], places: list[int], options: Options
) -> Matrix:
    n, (values, blank) = len(labels), parsed_cells(grid, rows, places, options, True)
    matrix = Matrix(grid.source, labels, values.reshape(-1, n, n), blank.reshape(-1, n, n))
    titled = is_total(labels[-1])
    if len(rows) == n > 3 and (titled or is_numbering(labels)) and has_margins(values):
        remarks = matrix.notes if titled else matrix.doubts
        remarks.append("left out the last row and column, which hold totals.")
        matrix.labels, matrix.values = labels[:-1], matrix.values[:, :-1, :-1]
        matrix.blank = matrix.blank[:, :-1, :-1]
    elif titled:
        matrix.doubts.append(f"{labels[-1]!r} was read as a node, since it does not hold the sums.")
    return matrix


def add_matrix(builder: Builder, matrix: Matrix, options: Options, name: Label) -> None:
    where, labels = matrix.source.where(), matrix.labels
    builder.note(where, f"a matrix of {len(labels):,} nodes, whose rows are the sources.")
    if (
        any(isinstance(x, str) for x in options.missing_values or ())
        and np.isnan(matrix.values).any()
    ):
        builder.used.add("missing_values")
    if matrix.numbered:
        builder.numbered[where] = len(labels)
    for say, remarks in ((builder.note, matrix.notes), (builder.doubt, matrix.doubts)):
        for remark in remarks:
            say(where, remark)
    for k, (values, blank) in enumerate(zip(matrix.values, matrix.blank, strict=True)):
        layer = name if len(matrix.values) == 1 else f"{name} {k + 1}"
        # Blanks may be zeros, unless the other triangle spells its zeros out.
        spelled = ((values == 0) & ~blank & ~np.eye(len(labels), dtype=bool)).any()
        whole = mirrored_triangle(values, np.isnan(values) | (blank & spelled))
        if whole is not None and not options.directed:
            builder.note(where, "only one triangle is filled in, so the ties are undirected.")
            values = whole
        sizes = abs(values) if options.negative else values
        builder.lists_both_ways |= bool(
            (np.triu(sizes, 1) > 0).any() and (np.tril(sizes, -1) > 0).any()
        )
        add_values(builder, layer, labels, labels, values)


def add_values(
    builder: Builder, layer: Label, rows: Sequence[Label], columns: Sequence[Label], values: Floats
) -> None:
    """Zero is no edge, and NaN is unobserved."""
    for label in (labels := [*rows, *columns]):
        builder.add_node(label, layer=layer)
    unseen = np.argwhere(np.isnan(values)).tolist()
    builder.layer(layer).missing += [(rows[i], columns[j]) for i, j in unseen]
    ends = np.argwhere((values != 0) & ~np.isnan(values))
    weights = values[ends[:, 0], ends[:, 1]]
    whole_numbers = (np.abs(weights) < 2**53).all() and not (weights % 1).any()
    cells = as_cells((weights.astype(np.int64) if whole_numbers else weights).tolist())
    ends[:, 1] += 0 if rows is columns else len(rows)
    builder.add_edges(layer, labels, Edges(ends, {builder.weight: cells}))


def add_cells(
    builder: Builder,
    layer: Label,
    cells: Iterable[tuple[Label, Label, float]],
    directed: bool | None = None,
) -> None:
    """The same, one at a time."""
    for source, target, value in cells:
        if math.isnan(value):
            builder.layer(layer).missing.append((source, target))
        elif value:
            builder.add_edge(layer, source, target, {builder.weight: value}, directed)

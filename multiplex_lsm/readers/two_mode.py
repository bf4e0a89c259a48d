"""Tables and matrices of one kind of node by another."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..graphs.labels import is_total
from ..model.dyads import distinct
from ..support.checks import listing, plural
from ..support.types import Floats, Ints, Label
from .builder import Builder
from .cells import is_number, key
from .grids import Grid
from .matrices import SMALL, add_values, is_value, parsed_cells
from .options import Options
from .roles import name_two_kinds, share_a_stem
from .tables import Table
from .text import Source

FEWEST_EMPTY = 0.2  # of the cells, for numbers that are more than ticks to be ties beyond doubt


@dataclass(frozen=True, eq=False)
class Incidence:
    source: Source
    rows: list[str]
    columns: list[str]
    values: Floats
    is_sure: bool


def find_incidence(grid: Grid, options: Options) -> Incidence | None:
    """A matrix with its own labels on each side; or, if it is said to be one, with none."""
    is_said, rows = options.modes is True, grid.rows.without_margin()
    if options.modes is False or len(rows) < 3 or (width := int(rows.widths.max())) < 3:
        return None
    if not all(map(is_value, rows[1][1][1:])) or len(set(rows.column(0))) < len(rows) - 1:
        return _unlabelled(grid, options) if is_said else None
    texts = [code for code in options.missing_values or () if isinstance(code, str)]
    (_, names), *body = rows.replaced(texts, "NA")
    columns = names[len(names) == width :]  # R leaves out the corner
    labels, body = [cells[0] for _, cells in body], [(line, cells[1:]) for line, cells in body]
    is_header = options.header or not names[0] or not all(map(is_number, names))
    if options.header is False or not is_header or len(set(columns) - {""}) < width - 1:
        return _unlabelled(grid, options) if is_said else None
    if "" in labels or not all(is_value(cell) for _, cells in body for cell in cells):
        return None
    labels, columns = (x[:-1] if len(x) > 2 and is_total(x[-1]) else x for x in (labels, columns))
    values, _ = parsed_cells(grid, body[: len(labels)], range(len(columns)), options)
    is_ticked = bool(np.isin(values[~np.isnan(values)], (0, 1)).all())
    if not (is_said or is_ticked) and all(map(is_number, labels)) and names[0]:
        return None
    is_sure = is_said or is_ticked or (values == 0).mean() >= FEWEST_EMPTY
    return Incidence(grid.source, labels, columns, values, bool(is_sure))


def _unlabelled(grid: Grid, options: Options) -> Incidence | None:
    rows, width = list(grid.rows), int(grid.rows.widths.max())
    if not all(is_value(cell) for _, cells in rows for cell in cells):
        return None
    values, _ = parsed_cells(grid, rows, range(width), options)
    if width <= SMALL and np.nanmax(values) > 1:  # a list of edges
        return None
    labels = [str(i + 1) for i in range(len(rows) + width)]
    return Incidence(grid.source, labels[: len(rows)], labels[len(rows) :], values, True)


def add_incidence(builder: Builder, found: Incidence, name: Label) -> None:
    where, sizes = found.source.where(), (len(found.rows), len(found.columns))
    builder.note(where, f"a two-mode matrix of {sizes[0]:,} by {plural(sizes[1], 'node')}.")
    if not found.is_sure:
        builder.doubt(
            where,
            f"it was read as two-mode data, with {listing(found.rows, 3)} tied to "
            f"{listing(found.columns, 3)}. To confirm that, give modes=True. If it lists edges, "
            "give source= and target=.",
        )
    add_values(builder, name, *builder.sides.add(found.rows, found.columns), found.values)


def split_ends(
    builder: Builder, table: Table, ends: tuple[int, int], options: Options, found: tuple[Ints, Any]
) -> tuple[Ints, list[Any]]:
    """An edge table's ends and labels, with its two columns kept apart if they are two modes."""
    (numbers, labels), names = found, [table.names[end] for end in ends]
    if options.modes is not None and options.modes is not True:
        return found
    are_usual = bool(Options().ends(names) or share_a_stem(names))
    if are_usual and options.modes is None:
        return found
    places = [distinct(x[x >= 0]).tolist() for x in numbers.T]
    sides = [[labels[i] for i in x] for x in places]
    if options.modes is None and not _are_two_modes(builder, table, names, sides, len(numbers)):
        return found
    builder.note(table.where, f"{names[0]!r} and {names[1]!r} hold two modes.")
    nodes = builder.sides.add(sides[0], sides[1], [None, None] if are_usual else names)
    renumbered = np.full((2, len(labels) + 1), -1)
    for end, first in enumerate((0, len(places[0]))):
        renumbered[end, places[end]] = first + np.arange(len(places[end]))
    return renumbered[[0, 1], numbers], [*nodes[0], *nodes[1]]


def _are_two_modes(
    builder: Builder, table: Table, names: list[Any], sides: list[list[Any]], n_rows: int
) -> bool:
    fewer, more = sorted(map(len, sides))
    n_shared = len(set(sides[0]) & set(sides[1]))
    if name_two_kinds(names) or set(names) == set(builder.sides.names) - {0, 1}:
        return True
    if fewer < 2 or n_rows < more + 2 or not all(isinstance(x, str) and key(x) for x in names):
        return False
    are_numbered = all(str(label).isdecimal() for side in sides for label in side)
    if n_shared and (n_shared <= fewer / 5 or (are_numbered and more >= 1.5 * fewer)):
        builder.doubt(
            table.where,
            f"{names[0]!r} and {names[1]!r} were read as one kind of node, so a label in both is "
            "one node. If they are two kinds, the data are two-mode: give modes=True. If not, give "
            "modes=False.",
        )
    return not n_shared

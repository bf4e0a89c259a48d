"""Recognises what a grid holds: an edge table, a matrix, nominations, or edges without a header."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..graphs.rectangles import IF_TWO_MODE
from ..support.checks import listing
from ..support.types import Label
from .builder import Builder
from .cells import Row, is_number
from .edge_tables import add_edge_table
from .grids import MAX_PREAMBLE, Grid
from .matrices import Matrix, add_matrix, find_matrix, header_row
from .nominations import add_adjacency_list, numbered_groups
from .options import Options
from .roles import guess_roles, name_two_kinds, share_a_stem
from .rows import Rows
from .tables import Table
from .two_mode import Incidence, add_incidence, find_incidence


@dataclass(frozen=True)
class Headed:
    grid: Grid
    header: int


Shape = Headed | Matrix | Incidence


def has_known_header(rows: Sequence[Row], options: Options) -> bool:
    return _edge_header(rows, options) is not None or header_row(rows) is not None


def evident_shape(grid: Grid, options: Options) -> Shape | None:
    """The shapes that show in names, or in being square."""
    readings = [] if options.header is False else list(grid.readings())
    for reading in readings:
        if (header := _edge_header(reading.rows, options)) is not None:
            return Headed(reading, header)
    if options.source is not None or options.target is not None:
        return None
    # Said to be two-mode, a square matrix may still be a layer within one, beside others.
    is_said = options.modes is True and not (options.one_of_many and header_row(grid.rows) == 0)
    if is_said and (incidence := find_incidence(grid, options)):
        return incidence
    for reading in readings[1:]:
        if header_row(reading.rows) == 0:
            return find_matrix(reading, options)
    if matrix := find_matrix(grid, options):
        return matrix
    for header, (_, cells) in enumerate(grid.rows[:MAX_PREAMBLE] if readings else ()):
        if numbered_groups(cells) and not _is_data(grid.rows[header:]):
            found = find_incidence(grid, options)
            return found if found and found.is_sure else Headed(grid, header)
    return find_incidence(grid, options)


def _edge_header(rows: Sequence[Row], options: Options) -> int | None:
    for place, (_, cells) in enumerate(rows[:MAX_PREAMBLE]):
        if ends := options.ends(cells):
            # Columns may be named by number, and "1 2" is then likelier an edge than a header.
            return None if not options.header and all(is_number(cells[i]) for i in ends) else place
    return None


def add_shape(builder: Builder, shape: Shape, options: Options, name: Label) -> None:
    if isinstance(shape, Matrix):
        add_matrix(builder, shape, options, name)
    elif isinstance(shape, Incidence):
        add_incidence(builder, shape, name)
    else:
        table = Table.from_grid(shape.grid, shape.header, options.decimal)
        add_edge_table(builder, table, _as_commented(shape.grid, options)[0], name)


def add_plain_rows(builder: Builder, grid: Grid, options: Options, name: Label) -> None:
    """Rows whose header, if they have one, uses none of the usual names."""
    options, roles, skipped = _as_commented(grid, options)
    rows, source = grid.rows[skipped:], grid.source
    widths = Counter(rows.widths.tolist())
    if max(widths, default=0) < 2:
        raise _unrecognised(grid, options)
    usual = widths.most_common(1)[0][0]
    top = next(i for i, (_, cells) in enumerate(rows) if len(cells) >= min(usual, 2))
    if len(rows) > top + 2 and _is_title(rows[top:]):
        top += 1
    if top:
        builder.doubt(
            source.where(rows[0][0]), f"skipped {' '.join(rows[0][1])[:60]!r} as a title."
        )
    grid = replace(grid, rows=rows[top:])
    named = options.source is not None or options.target is not None
    if top and not (roles or named) and (incidence := find_incidence(grid, options)):
        add_incidence(builder, incidence, name)
        return

    header = options.header
    if header is None and not roles:
        header = _has_header(grid, options)
    if header:
        add_edge_table(builder, Table.from_grid(grid, 0, options.decimal), options, name)
        return
    widths = Counter(grid.rows.widths.tolist())
    if not (roles or named) and (len(widths) > 2 or 1 in widths) and max(widths) > 2:
        add_adjacency_list(builder, grid, name)
        return
    table = Table.without_header(grid, options.decimal)
    doubt = ""
    if not roles:
        roles, doubt = guess_roles(table.columns, options)
    if not roles:
        raise _unrecognised(grid, options)
    roles = roles[: len(table.names)]
    reading = (
        f"it has no header, and its columns were read as {', '.join(r or '-' for r in roles)}."
    )
    (builder.doubt if doubt else builder.note)(source.where(), f"{reading} {doubt}".strip())
    names = [role or number for role, number in zip(roles, table.names, strict=False)]
    table = replace(table, names=names + table.names[len(names) :])
    weight = options.weight if options.weight_column is None else "weight"
    keys = [role for role in ("layer" + " key" * i for i in range(len(roles))) if role in roles]
    by_role = replace(
        options,
        source=None,
        target=None,
        layer=keys or None,
        weight=weight,
        time=None if options.time is None else "time",
    )
    add_edge_table(builder, table, by_role, name)


def _as_commented(grid: Grid, options: Options) -> tuple[Options, list[str], int]:
    """What the comments of KONECT, SNAP and Matrix Market say: the direction, the columns' roles,
    and how many rows come before the edges."""
    first = grid.comments[0][1].casefold() if grid.comments else ""
    konect = re.match(r"%\s*(a?sym|bip)\s", first)
    market = re.match(r"%+\s*matrixmarket\s+matrix\s+(\w+)\s+\w+\s+(\S+)", first)
    snap = re.match(r"#\s*(un)?directed graph\b", first)
    sizes = grid.rows[0][1] if market and grid.rows else ["", ""]
    if has_two_modes := bool(konect and konect[1] == "bip") or sizes[:1] != sizes[1:2]:
        options = replace(options, modes=True)
    if market and market[1] != "coordinate":
        raise grid.source.error("only the coordinate form of Matrix Market can be read.")
    if not (konect or market or snap):
        return options, [], 0
    undirected = (konect and konect[1] == "sym") or (market and market[2] != "general")
    stated = not (has_two_modes or undirected or (snap and snap[1]))
    roles = ["source", "target", "weight", "time"] if konect or market else []
    return replace(options, stated_direction=stated), roles, int(bool(market))


def _is_title(rows: Sequence[Row]) -> bool:
    """Words over rows of numbers, which they do not line up with."""
    below = [cells for _, cells in rows[1:MAX_PREAMBLE]]
    differs = len({len(cells) for cells in below} | {len(rows[0][1])}) == 2
    differs &= len({len(cells) for cells in below}) == 1 and len(rows[0][1]) + 1 != len(below[0])
    return differs and not any(map(is_number, rows[0][1])) and all(map(is_number, below[-1]))


def _is_data(rows: Rows) -> bool:
    """Whether the first row has a number, or a label that comes again."""
    first = rows[0][1]
    if any(map(is_number, first)):
        return True
    wanted, below = set(first) - {""}, rows.take(~rows.equal_to(first))
    return any(not wanted.isdisjoint(below.column(i)) for i in range(below.widths.max(initial=0)))


def _has_header(grid: Grid, options: Options) -> bool:
    (line, first), below = grid.rows[0], [cells for _, cells in grid.rows[1:MAX_PREAMBLE]]
    filled = [
        [cells[i] for cells in below if i < len(cells) and cells[i]] for i in range(len(first))
    ]
    numeric = [all(map(is_number, column)) for column in filled]
    words = [
        x
        for x, own, column in zip(first, numeric, filled, strict=True)
        if own and column and x and not is_number(x)
    ]
    if name_two_kinds(first[:2]):
        return True
    if len(words) > 1 and len(below) > 1:  # whatever the other columns are called, such as years
        return True
    if _is_data(grid.rows):
        return False
    over_numbers = any(numeric)
    named = any(x is not None and not is_number(str(x)) for x in (options.source, options.target))
    if over_numbers or named or share_a_stem(first):
        return True
    raise grid.source.error(
        f"{listing(first, 6)} could be a header or the first edge. Say which, with header=True or "
        "header=False.",
        line,
    )


def _unrecognised(grid: Grid, options: Options) -> ValueError:
    line, cells = max(grid.rows[:10], key=lambda row: len(row[1]))
    ends = f"{options.source or 'source'!r} and {options.target or 'target'!r}"
    return grid.source.error(
        f"found neither a header with {ends}, nor a square matrix, nor two columns of the same "
        f"nodes. This line has {listing(cells, 10)}. Name or number the columns with source= and "
        f"target=, or name the format with format=.{IF_TWO_MODE}",
        line,
    )

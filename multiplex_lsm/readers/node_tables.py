"""Tables with a row for each node."""

import re
from collections.abc import Sequence
from typing import Any

from ..graphs.labels import is_numbering, whole_text
from ..support.checks import listing
from ..support.types import Label
from .builder import Builder
from .cells import Row, key
from .grids import MAX_PREAMBLE, Grid, read_grids
from .options import Options
from .tables import Table, find_column
from .text import Source

NODE_NAMES = ("id", "nodeid", "node", "name", "actor", "label", "vertex", "person", "ego", "key")
_ROW_NUMBER = re.compile(r"|column\d+|unnamed\d+|level\d+|index|row(number|names?)?|x|no|nr")


def add_node_grid(builder: Builder, grid: Grid, options: Options) -> None:
    builder.used.add("decimal")
    for reading in grid.readings():
        if (header := _header_row(reading.rows, options)) is not None:
            table = Table.from_grid(reading, header, options.decimal)
            # graph-tool and Netzschleuder write this, and their edges refer to it.
            indexed = reading is not grid and table.names[0] == "index"
            add_node_table(builder, table, options.node_column or ("index" if indexed else None))
            return
    widths = [len(cells) for _, cells in grid.rows[:10]]
    header = next(i for i, width in enumerate(widths) if width >= max(widths) - (max(widths) > 2))
    if grid.rows[header][1][0] in builder.nodes:
        builder.note(grid.source.where(), "the node table has no header.")
        table = Table.without_header(grid, options.decimal)
    else:
        table = Table.from_grid(grid, header, options.decimal)
    add_node_table(builder, table, options.node_column)


def add_node_file(builder: Builder, source: Source, options: Options) -> None:
    def recognised(rows: Sequence[Row]) -> bool:
        header = _header_row(rows, options)
        return header is not None and len(rows[header][1]) > 1

    grids = [grid for grid in read_grids(source, recognised, spaces=False) if grid.rows]
    if not grids:
        raise source.error("it is empty.")
    add_node_grid(builder, next(filter(is_node_sheet, grids), grids[0]), options)


def is_node_sheet(grid: Grid) -> bool:
    return key(grid.source.sheet) in ("nodes", "vertices", "actors", "nodelist", "attributes")


def _header_row(rows: Sequence[Row], options: Options) -> int | None:
    top = [cells for _, cells in rows[:MAX_PREAMBLE]]
    found = (find_column(cells, options.node_column, (*NODE_NAMES, "index")) for cells in top)
    return next((i for i, place in enumerate(found) if place is not None), None)


def _key_column(builder: Builder, table: Table) -> int:
    """The column that the edges refer to. A name for a key counts for more than a few further
    matches, and a row number is the last resort."""
    nodes = set(map(whole_text, builder.nodes))
    texts = [[whole_text(x) for x in column] for column in table.columns]

    def merit(place: int) -> tuple[bool, int, bool, int]:
        name, found = key(table.names[place]), len(nodes.intersection(texts[place]))
        distinct = len(set(texts[place])) == len(texts[place])
        keylike = name in NODE_NAMES or place in table.index_columns or name.endswith("id")
        rank = 0 if _ROW_NUMBER.fullmatch(name) else 2 if keylike else 1
        if not rank and not all(text.isdecimal() for text in texts[place]):
            rank = 2  # R's row names, or an index of labels
        return found >= len(nodes) / 2, rank if distinct or keylike else -1, distinct, found

    usual = [find_column(table.names, name) for name in NODE_NAMES]
    order = dict.fromkeys([*table.index_columns, *usual, *range(len(texts))])
    merits = {place: merit(place) for place in order if place is not None}
    best, *others = sorted(merits, key=merits.__getitem__, reverse=True)
    if not merits[best][0]:
        return max(merits, key=lambda place: merits[place][3])
    rivals = [i for i in others if merits[i][:3] == merits[best][:3] and texts[i] != texts[best]]
    rivals += [
        i
        for i in others
        if key(table.names[i]) == "index"
        and merits[i][3] >= merits[best][3]
        and texts[i] != texts[best]
        and table.delimiter
    ]
    if rivals or (merits[best][1] < 1 and is_numbering(texts[best])):
        also = f", though {table.names[rivals[0]]!r} could be too" if rivals else ", a row number"
        builder.doubt(
            table.where,
            f"the edges were taken to refer to the column {table.names[best]!r}{also}. To choose, "
            "give node_column=.",
        )
    return best


def add_node_table(builder: Builder, table: Table, given: Any) -> None:
    """Call this after the edges. The table's order becomes that of the nodes."""
    builder.used.add("node_column")
    column = _key_column(builder, table) if given is None else table.require("node_column", given)
    table = table.without_margins(column, known=builder.nodes)
    by_text = {whole_text(node): node for node in builder.nodes}
    as_text = all(isinstance(node, str) for node in builder.nodes)
    as_number = all(isinstance(node, int) for node in builder.nodes)
    numbers = [i for i in range(len(table.names)) if table.names[i] == ""]
    listed: dict[Label, dict[Any, Any]] = {}
    rows = zip(table.labels(column), table.attributes([column, *numbers]), strict=True)
    for row, (node, data) in enumerate(rows):
        if node not in builder.nodes:  # so spell it as the edges do
            text = whole_text(node)
            spelled = int(text) if as_number and text.isdecimal() else node
            node = by_text.get(text, text if as_text and not isinstance(node, str) else spelled)
        if node in listed:
            raise table.error(f"the node {node!r} is listed twice.", row)
        listed[node] = builder.nodes.get(node, {}) | data
    builder.drop_no_one(unless=listed)
    unlisted = {node: data for node, data in builder.nodes.items() if node not in listed}
    if unlisted and len(unlisted) == len(builder.nodes):
        raise table.error(
            f"its nodes ({listing(listed, 3)}) are not the edges' ({listing(unlisted, 3)}).",
            None,
        )
    builder.note(
        table.where, f"a table of {len(listed):,} nodes, keyed by {table.names[column]!r}."
    )
    if unlisted:
        builder.doubt(table.place(None), f"it lacks the nodes {listing(unlisted)}, which are kept.")
    builder.nodes = listed | unlisted

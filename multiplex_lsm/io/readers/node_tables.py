"""Tables with a row for each node."""

from collections.abc import Sequence
from typing import Any

from ...support.checks import listing, warn
from ...support.types import Label
from ..text import Source
from .builder import Builder
from .grids import MAX_PREAMBLE, Grid, Row, read_grids
from .tables import Table, find_column

NODE_NAMES = ("id", "nodeid", "node", "name", "actor", "label")


def add_node_grid(builder: Builder, grid: Grid, decimal: str | None) -> None:
    widths = [len(cells) for _, cells in grid.rows[:10]]
    header = _header_row(grid.rows)
    header = widths.index(max(widths)) if header is None else header
    add_node_table(builder, Table.from_grid(grid, header, decimal))


def add_node_file(builder: Builder, source: Source, decimal: str | None) -> None:
    grids = read_grids(source, lambda rows: _header_row(rows) is not None)
    grids = [grid for grid in grids if grid.rows]
    if not grids:
        raise source.error("it is empty.")
    add_node_grid(builder, grids[0], decimal)


def _header_row(rows: Sequence[Row]) -> int | None:
    top = rows[:MAX_PREAMBLE]
    return next(
        (i for i, (_, row) in enumerate(top) if find_column(row, None, NODE_NAMES) is not None),
        None,
    )


def add_node_table(builder: Builder, table: Table) -> None:
    """Call this after the edges. The table's order becomes that of the nodes."""
    usual = [place for name in NODE_NAMES if (place := find_column(table.names, name)) is not None]
    # The column that the edges refer to, where there is both an id and a name.
    column = max([*usual, 0], key=lambda i: len(builder.nodes.keys() & set(table.columns[i])))
    listed: dict[Label, dict[Any, Any]] = {}
    for row, (node, data) in enumerate(
        zip(table.labels(column), table.attributes([column]), strict=True)
    ):
        if node in listed:
            raise table.error(f"the node {node!r} is listed twice.", row)
        listed[node] = builder.nodes.get(node, {}) | data
    unlisted = {node: data for node, data in builder.nodes.items() if node not in listed}
    if unlisted and len(unlisted) == len(builder.nodes):
        raise table.error(
            f"its nodes ({listing(listed, 3)}) are not the edges' ({listing(unlisted, 3)}).",
            None,
        )
    if unlisted:
        warn(str(table.error(f"it lacks the nodes {listing(unlisted)}, which are kept.", None)))
    builder.nodes = listed | unlisted

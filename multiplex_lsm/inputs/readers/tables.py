"""Recognises what a grid holds: edges with a header or without, nominations, a matrix, or nodes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...support.checks import listing
from ...support.types import Label
from ..assembly.gather import check_size
from ..assembly.nodes import NODE_NAMES, NodeTable
from ..assembly.numbers import is_number
from ..assembly.options import Options
from ..assembly.records import Field, Records, Rows, Sided, Table, find_column
from ..assembly.roles import is_numeric, named_ends, overlap, paired_names, two_kinds
from .grid_matrices import find_matrix
from .grids import Grid, filled, trimmed, with_header, without_title
from .matrices import IF_TWO_MODE, Matrix
from .surveys import headed_records, numbered_groups

NUMBERING = "as in source=2, target=3, and layer=1 or time=1"


def is_edge_header(cells: Sequence[str], options: Options) -> bool:
    """Say whether these cells name the two ends of an edge. Columns may be given by number, and "1
    2" is then likelier an edge than a header."""
    ends = named_ends(cells, options)
    return ends is not None and (bool(options.header) or not all(map(is_number, ends)))


def evident_input(grid: Grid, name: Label, options: Options) -> Records | Matrix | None:
    """Return what shows in the comments, in the names of columns, or in the shape."""
    table, may_have_header = grid.table, options.header is not False
    if records := _konect_or_market(grid, name, options):
        return records
    snap = re.match(r"(?i)#\s*(un)?directed graph\b", "".join(grid.comments[:1]))
    directed = snap and not snap[1]
    for row, cells in grid.headers() if may_have_header else ():
        if is_edge_header(cells, options):
            return Records(with_header(table, row, cells), name, directed=directed)
    if snap and len(table.columns) == 2:
        return Records(table, name, _numbered_roles(table, options), directed)
    is_told = options.named("source") or options.named("target") or grid.last_comment()[2:]
    if not is_told and (matrix := find_matrix(table, name, options)):
        return matrix
    table = without_title(table)
    if may_have_header and numbered_groups(table.row(0)) and not _is_data(table):
        return headed_records(with_header(table, 0), name, options)
    return None


def plain_records(grid: Grid, name: Label, options: Options) -> Records:
    """Read rows whose header, if they have one, uses none of the usual names."""
    table = without_title(grid.table)
    if len(table) < len(grid.table):
        title = " ".join(filter(None, grid.table.row(0)))[:60]
        options.doubt(grid.table.place(0), f"skipped {title!r} as a title.")
    if len(table.columns) < 2:
        fault = "found neither a header with a source and a target, nor a matrix, nor two columns."
        raise table.error(f"{fault} {table.preview()}", 0)
    if _has_header(table, options) if options.header is None else options.header:
        return headed_records(with_header(table, 0), name, options)
    widths = np.unique(filled(table).sum(axis=0))
    is_ragged = (len(widths) > 2 or widths[0] == 1) and widths[-1] > 2
    if not is_ragged or options.named("source") or options.named("target"):
        return Records(table, name, _numbered_roles(table, options))
    options.doubt(
        table.where,
        "its rows differ in length, so it was read as an adjacency list: a node, then those that "
        "it is tied to. If each row is one edge, give source=1 and target=2.",
    )
    rows = Rows()
    lists = [list(filter(None, table.row(row))) for row in range(len(table))]
    for node, other in ((node, other) for node, *others in lists for other in others):
        rows.add(0, node, other, {})
    nodes = dict.fromkeys(node for node, *_ in lists)
    return Records(rows.table(table.where), name, nodes=nodes, spans_layers=True)


def _numbered_roles(table: Table, options: Options) -> dict[str, list[Any]]:
    """Decide what each column of a table without a header holds. A table without a header is a
    plain edge list: source, target and any weight. The arguments come first. Where the values speak
    against that reading, the table is refused."""
    others = [x for role in ("layer", "weight", "time", "end") for x in options.named(role)]
    roles = {x: [table.require(x, y) for y in options.named(x)] for x in ("source", "target")}
    taken = [find_column(table.columns, x) for x in others] + roles["source"] + roles["target"]
    free = [name for name in table.columns if name not in taken]
    is_told = all(roles.values())
    ends = [own[0] if own else free.pop(0) for own in roles.values() if own or free]
    has_weight = len(free) == 1 and options.weight is None and is_numeric(table, free[0])
    texts: Any = table.columns[free[0]].take(slice(200)).cells() if has_weight else []
    is_plain = is_told or not free or not all(x.lstrip("-").isdecimal() for x in texts if x)
    is_likely = is_plain
    if not is_plain and (has_weight or others):  # Two ends have more in common than other columns.
        lead = overlap(table, *ends) - overlap(table, ends[1], free[0])
        is_likely = lead > 0 or (lead == 0 and bool(options.modes))
    if len(ends) < 2 or not is_likely:
        fault = "it has no header, and its columns are not plainly source, target, weight."
        advice = f"Number them, {NUMBERING}.{IF_TWO_MODE} Stacked matrices need a file each."
        raise table.error(f"{fault} {advice} {table.preview()}")
    if has_weight and not is_plain:
        options.doubt(
            table.where,
            "it has no header, so its columns were read as source, target, weight. To confirm "
            f"that, give source=1 and target=2. For another reading, number them, {NUMBERING}.",
        )
    return {"source": ends[:1], "target": ends[1:], "weight": free if has_weight else []}


def _konect_or_market(grid: Grid, name: Label, options: Options) -> Records | None:
    """Read a KONECT or Matrix Market file, or return None for any other. The first lines declare
    the direction, the modes and the sizes."""
    table, first = grid.table, "".join(grid.comments[:1]).casefold()
    if market := re.match(r"%+\s*matrixmarket\s+matrix\s+(\w+)\s+\w+\s+(\S+)", first):
        if market[1] != "coordinate" or market[2] == "skew-symmetric":
            raise table.error("only Matrix Market's general and symmetric coordinates can be read.")
        sizes = table.row(0)[:2]
        table = trimmed(table.take(slice(1, None)))
        is_two_mode = sizes[0] != sizes[-1] or options.modes is True
        directed = market[2] == "general" and sizes[0] == sizes[-1]
    elif konect := re.match(r"%\s*(a?sym|bip)\s+(\w*)", first):
        if konect[2] == "dynamic":
            advice = "Turn those into spells, with a start and an end, and give time= and end=."
            raise table.error(f"it lists ties that are added and removed. {advice}")
        sizes = "".join(grid.comments[1:2]).split()[2:]
        is_two_mode, directed = konect[1] == "bip", konect[1] == "asym"
    else:
        return None
    if not 2 <= len(table.columns) <= 4:
        raise table.error("expected a source, a target, and any weight and time on each line.")
    names = ("source", "target", "weight", "time")
    table = replace(table, columns=dict(zip(names, table.columns.values(), strict=False)))
    options.time = "time" if str(options.time) == "4" else options.time
    records = Records(table, name, {x: [x] for x in names[:2]}, directed, spans_layers=True)
    records.sides = [None, None] if is_two_mode else None
    for side, size in enumerate(sizes if len(sizes) == 2 and "".join(sizes).isdecimal() else ()):
        check_size(int(size))
        labels = dict.fromkeys(str(i + 1) for i in range(int(size)))
        reason = f"which is not between 1 and {size}, the size that it declares."
        table.refuse_unknown(names[side], labels, reason)
        records.nodes |= dict.fromkeys(Sided(x, side) if is_two_mode else x for x in labels)
    return records


def _is_data(table: Table) -> bool:
    """Return whether the first row has a number, or a label that comes again."""
    first = set(table.row(0)) - {""}
    if any(map(is_number, first)):
        return True
    is_header = np.all([x.cells() == x[0] for x in table.columns.values()], axis=0)
    return any(x.take(~is_header).where(first.__contains__).any() for x in table.columns.values())


def _has_header(table: Table, options: Options) -> bool:
    first, below = table.row(0), table.take(slice(1, 200))
    numeric = [x for x, y in below.columns.items() if is_numeric(below, x) and any(y.cells())]
    words = [x for x in (table.columns[name][0] for name in numeric) if x and not is_number(x)]
    if two_kinds(first) or (len(words) > 1 and len(below) > 1):
        return True
    if _is_data(table):
        return False
    given = options.named("source") + options.named("target")
    if words or paired_names(first) or not all(map(is_number, given)):
        return True
    if given:
        return False
    doubt = f"{listing(first, 6)} could be a header or the first edge."
    raise table.error(f"{doubt} Say which, with header=True or header=False.", 0)


def is_node_header(cells: Sequence[str], options: Options) -> bool:
    return find_column(cells, options.node_column, (*NODE_NAMES, "index")) is not None


def node_table(grid: Grid, inputs: Sequence[Records], options: Options) -> NodeTable:
    for row, cells in grid.headers():
        if is_node_header(cells, options):
            # graph-tool and Netzschleuder write "# index", and their edges refer to that.
            return NodeTable(with_header(grid.table, row, cells), "index" if row is None else None)
    table = without_title(grid.table)
    columns = (y for x in inputs for name, y in x.edges.columns.items() if name != Field.WEIGHT)
    if (first := table.row(0)[0]) and any((column.values == first).any() for column in columns):
        options.note(table.where, "the node table has no header.")
        return NodeTable(table, "column 1")
    return NodeTable(with_header(table, 0))

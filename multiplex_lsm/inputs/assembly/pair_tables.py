"""Joins the tables of pairs, which were given as ``dyads=``, to a network."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...model.dyads import distinct, key_pairs, pair_keys
from ...support.checks import listing, plural
from ...support.types import Ints
from ..covariates.node_factors import categories
from ..graphs.attributes import as_numbers
from ..graphs.columns import Column
from ..graphs.dyadic import dyad_values
from ..graphs.labels import key, repeated
from ..graphs.network import Network
from ..graphs.pair_tables import PairColumn, PairTable
from .groups import GroupedIds
from .options import Options
from .records import Table
from .roles import ROW_NAMES, named_ends, paired_names
from .sheets import Sheets, find_sheets


def pair_tables(
    network: Network, given: Sequence[Table | Mapping[Any, Any]], ids: GroupedIds, options: Options
) -> list[PairTable]:
    """Read the variables of pairs. Each item is a table with a row for each pair, or a dict of
    matrices by name."""
    found = []
    for item in given:
        if isinstance(item, Table):
            found.append(_from_table(network, item, ids, options))
        else:
            found += [_from_matrix(network, str(name), value) for name, value in item.items()]
    if twice := repeated(name for table in found for name in table.columns):
        raise ValueError(f"dyads has {listing(twice)} more than once. Rename or drop the others.")
    return found


def _from_matrix(network: Network, name: str, value: Any) -> PairTable:
    matrices = dyad_values(network, value, f"dyads[{name!r}]")
    sheets, *ends = np.indices(matrices.shape).reshape(3, -1)
    of_layers = np.arange(len(network.layer_names)) % len(matrices)
    return PairTable(np.transpose(ends), sheets, of_layers, {name: PairColumn(matrices.ravel())})


def _from_table(network: Network, table: Table, ids: GroupedIds, options: Options) -> PairTable:
    names = _end_columns(network, table, options)
    n = len(network.nodes)
    table = ids.relabelled(table, names)
    ends = np.column_stack([_places(network, table.columns[name]) for name in names])
    if not (is_known := (ends >= 0).all(axis=1)).any():
        own = listing(table.columns[names[0]].cells()[:3].tolist())
        raise table.error(f"its nodes ({own}) are not the edges' ({listing(network.nodes, 3)}).")
    kept = is_known & (ends[:, 0] != ends[:, 1])
    table, ends = table.take(kept), ends[kept]
    keys = pair_keys(ends, n, directed=True)
    sheets = Sheets.one(len(ends), len(network.layer_names))
    if len(distinct(keys)) < len(keys):
        sheets = find_sheets(table, network.layer_names, network.observed.timeline, options)
    others = [x for x in table.columns if x not in (*names, *sheets.columns)]
    columns = {str(x): _variable(table, x) for x in others if not ROW_NAMES.fullmatch(key(x))}
    if not columns:
        raise table.error(f"it has no column beside its pairs. {table.preview()}")
    _refuse_clashes(network, table, ends, sheets.of_rows * n**2 + keys, columns)
    by = f", by {listing(sheets.columns)}" if sheets.columns else ""
    options.note(table.where, f"a table of {len(ends):,} pairs{by}, with {listing(columns, 12)}.")
    if not options.is_partial:
        _count_absent(network, table.where, ends, sheets, options)
    return PairTable(ends, sheets.of_rows, sheets.of_layers, columns)


def _places(network: Network, column: Column) -> Ints:
    return network.places(column.values.tolist())[column.codes]


def _end_columns(network: Network, table: Table, options: Options) -> list[Any]:
    """Return the two columns that name a pair's nodes. They are named as the edges' are, or in a
    usual way, or they are the first two and hold nodes."""
    names = [x for x in table.columns if not ROW_NAMES.fullmatch(key(x))]
    if found := named_ends(names, options) or named_ends(names, Options()) or paired_names(names):
        return found
    if len(names) > 2 and all(
        (_places(network, table.columns[x]) >= 0).mean() > 0.5 for x in names[:2]
    ):
        return names[:2]
    raise table.error(
        "no two columns are named like a source and a target. Name them so, or put them first. "
        f"A matrix is given by its name, as in dyads={{'km': matrix}}. {table.preview()}"
    )


def _variable(table: Table, name: Any) -> PairColumn:
    """Read a column as a variable. Text that spells numbers is taken as those, and other text as
    categories."""
    column = table.attribute(name)
    values = column.values.tolist()
    if (numbers := as_numbers(values)) is not None:
        return PairColumn(numbers[column.codes])
    codes, levels = categories(values, None)
    return PairColumn(codes[column.codes], tuple(levels))


def _refuse_clashes(
    network: Network, table: Table, ends: Ints, keys: Ints, columns: Mapping[str, PairColumn]
) -> None:
    """Raise an error if a pair is listed again with other values."""
    order = np.argsort(keys, kind="stable")
    again = np.flatnonzero(np.diff(keys[order]) == 0)
    for name, (values, _) in columns.items():
        differs = ~np.isclose(values[order[again]], values[order[again + 1]], equal_nan=True)
        if differs.any():
            row = order[again[differs.argmax()] + 1]
            pair = tuple(network.nodes[i] for i in ends[row])
            raise table.error(
                f"the pair {pair!r} is listed again, with another {name!r}. If its rows are of "
                "different times or layers, name that column as the edges' is.",
                row,
            )


def _count_absent(
    network: Network, where: str, ends: Ints, sheets: Sheets, options: Options
) -> None:
    """Warn of the possible pairs that some layer's rows lack in both directions."""
    modes, n = network.observed.modes, len(network.nodes)
    blocks = [(len(a), len(b), a is b) for a, b in modes.blocks()]
    n_possible = sum(rows * (columns - is_square) for rows, columns, is_square in blocks) // 2
    counts = []
    for sheet in np.unique(sheets.of_layers):
        listed = key_pairs(distinct(pair_keys(ends[sheets.of_rows == sheet], n, directed=False)), n)
        counts.append(n_possible - int(modes.allows(None, *listed.T).sum()))
    if any(counts):
        total = plural(n_possible * len(counts), "pair")
        over = f", over its {len(counts):,} times or layers" if len(counts) > 1 else ""
        options.doubt(
            where,
            f"it lacks {sum(counts):,} of the {total}{over}. Those are gaps, and not zeros: if "
            "that is what they stand for, list them.",
        )

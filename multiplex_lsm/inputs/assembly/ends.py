"""Reads the labels at the two ends of each edge."""

import re
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np

from ...support.types import Ints
from ..graphs.columns import Column
from ..graphs.labels import is_total, key, lookalikes, whole_text
from .numbers import is_number
from .options import Options
from .records import Records, Sided, Table
from .roles import named_ends, paired_names, two_kinds

NO_ONE = ("NA", "NaN", "nan", "N/A", "#N/A", "NULL", "null", "None")
BETWEEN_LAYERS = "this edge joins two layers, which a multiplex cannot hold."
SEPARATORS = re.compile("[,;|]")


def without_margins(table: Table, label: Any, other: Any = None) -> Table:
    """Leave out a first row of units, and a last one of totals. Those have a gap or a word in the
    ``label`` column, and a gap in any ``other`` that is given."""
    if table.separator is None or len(table) < 3:
        return table
    labels = table.columns[label]
    first, last = (table.row(row) for row in (0, -1))
    gaps = [other is None or table.columns[other][row] == "" for row in (0, -1)]
    has_units = gaps[0] and labels[0] == "" and not any(map(is_number, first))
    has_totals = gaps[1] and is_total(labels[-1]) and any(map(is_number, last))
    return table.take(slice(int(has_units), len(table) - has_totals))


def with_one_edge_a_row(records: Records, options: Options) -> Table:
    """Return the table without its margins, and without the rows that join a node to itself in
    another layer. A target that lists several sources, as "Ann; Bo" does, is split."""
    table, (source, target) = records.edges, records.ends
    if others := records.roles.get("other layer"):
        names = (source, target, records.roles["layer"][0], others[0])
        sources, targets, layers, other_layers = (table.columns[x].cells() for x in names)
        table.refuse((layers != other_layers) & (sources != targets), BETWEEN_LAYERS)
        table = table.take(layers == other_layers)
    if not records.is_table:
        return table
    table = without_margins(table, source, target)
    texts = [x for x in table.columns[target].values.tolist() if type(x) is str]
    if not SEPARATORS.search("".join(texts)):
        return table
    known = set(table.columns[source].levels()[1])
    parts = {x: [y.strip() for y in SEPARATORS.split(x) if y.strip()] for x in texts}
    lists = {x: members for x, members in parts.items() if len(members) > 1 and x not in known}
    if not lists or sum(map(known.issuperset, lists.values())) < len(lists) / 2:
        return table
    options.doubt(table.where, f"targets such as {min(lists)!r} were read as lists of nominations.")
    members = [lists.get(label, [label]) for label in table.columns[target].cells().tolist()]
    table = table.take(np.arange(len(table)).repeat(list(map(len, members))))
    table.columns[target] = Column.of([x for row in members for x in row])
    return table


def read_ends(records: Records) -> tuple[Ints, list[Any]]:
    """Return each row's source and target as places among the labels, and those labels. A row that
    only lists a node has -1 for its other end."""
    table = records.edges
    source, target = (records.edges.columns[x] for x in records.ends)
    if source.values is target.values:
        return np.column_stack([source.codes, target.codes]), source.values.tolist()
    both = Column.joined([source, target])
    both = replace(both, codes=both.codes.reshape(2, -1).T.ravel())
    if records.is_table:
        for name in records.ends:
            table.refuse_error_cells(name)
        both = _with_whole_numbers(both.compact())
    try:
        places, labels = both.levels()
    except TypeError as error:
        raise table.error(f"its ends must be labels ({error}).") from None
    if records.is_table and table.separator and "\n" in "".join(labels):
        broken = both.where(lambda x: "\n" in x).reshape(-1, 2).max(axis=1)
        table.refuse(broken, "a label runs over several lines, so a quotation mark is misplaced.")
    return places.reshape(-1, 2), labels


def _with_whole_numbers(column: Column) -> Column:
    """Write labels such as 1.0 as 1. A column that once had a gap is saved in the first way, and
    the other column in the second."""
    values = column.values.tolist()
    kinds = set(map(type, values))
    if {int, float} <= kinds:
        return column.mapped(lambda x: int(x) if isinstance(x, float) and x.is_integer() else x)
    if kinds == {str} and ".0" in "".join(values):
        labels = [x for x in values if x and x not in NO_ONE]
        are_whole = all(whole_text(x).lstrip("-").isdecimal() for x in labels)
        if are_whole and any(map(str.isdecimal, labels)):
            return column.mapped(whole_text)
    return column


def checked_ends(
    records: Records, ends: Ints, labels: list[Any], listed: Container[Any], options: Options
) -> Ints:
    """Apply the rules for a table that people typed. ``listed`` has the nodes that were given."""
    table, names = records.edges, records.ends
    if len(lone := np.flatnonzero((ends < 0).any(axis=1))):
        placing = names + records.roles.get("layer", []) + records.roles.get("time", [])
        faults = (ends[lone] < 0).all(axis=1) | (len(lone) == len(ends))
        for name in table.columns.keys() - set(placing):
            faults |= ~table.columns[name].take(lone).is_empty()
        if faults.any():
            row = lone[faults.argmax()]
            raise table.error(f"{names[ends[row].argmin()]!r} is empty.", row)
        remark = "an end is empty, so this row and any like it only list a node, such as"
        options.doubt(table.place(lone[0]), f"{remark} {labels[ends[lone[0]].max()]!r}.")
    # NA is Namibia among country codes, and a name where it sends ties. Otherwise it is no one.
    for word in sorted(set(NO_ONE).intersection(labels)):
        others = [str(x) for x in labels if x not in NO_ONE]
        place = labels.index(word)
        is_country = word == "NA" and all(re.fullmatch("[A-Z]{2}", x) for x in others)
        is_name = (is_country or place in ends[:, 0]) and not all(map(is_number, others))
        if not (is_name or word in listed):
            remark = f"{word} was taken to mean no one, so its rows only list a node."
            options.doubt(table.where, f"{remark} If it is a name, list it in nodes=.")
            ends = np.where(ends == place, -1, ends)
    if remark := lookalikes("nodes", labels):
        options.doubt(table.where, remark)
    return ends


def in_two_modes(
    records: Records, ends: Ints, labels: list[Any], options: Options
) -> tuple[Ints, list[Any]]:
    """Return the ends and labels with the two columns kept apart, if they hold two modes."""
    names, where = records.ends, records.edges.where
    are_usual = named_ends(names, Options()) or paired_names(names) or key(names[0])[:6] == "column"
    is_stated = options.modes is True or records.sides
    if not is_stated and (are_usual or options.modes is not None):
        return ends, labels
    both = f"{names[0]!r} and {names[1]!r}"
    sides = [np.unique(x[x >= 0]) for x in ends.T]
    if not (is_stated or two_kinds(names)):
        fewer, more = sorted(map(len, sides))
        n_shared = len(np.intersect1d(sides[0], sides[1]))
        if fewer < 2 or len(ends) < more + 2:
            return ends, labels
        are_two_counts = more >= 1.5 * fewer and all(str(x).isdecimal() for x in labels)
        if n_shared and (n_shared <= fewer / 5 or are_two_counts):
            remark = f"{both} were read as one kind of node, so a label in both is one node."
            advice = "If they are two kinds, the data are two-mode: give modes=True."
            options.doubt(where, f"{remark} {advice} If not, give modes=False.")
        if n_shared:
            return ends, labels
    options.note(where, f"{both} hold two modes.")
    records.sides = records.sides or ([None, None] if are_usual else names)
    sided = [Sided(label, side) for side in (0, 1) for label in labels]
    used = np.r_[sides[0], sides[1] + len(labels)].tolist()
    records.nodes = records.nodes or dict.fromkeys(sided[i] for i in used)
    return np.where(ends < 0, -1, ends + np.array([0, len(labels)])), sided

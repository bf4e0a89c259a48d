"""Tables that have a row for nearly every pair, in which a column says which pairs are tied."""

from typing import Any

import numpy as np

from ...model.dyads import among, distinct
from ...support.checks import listing
from ...support.types import Ints
from ..graphs.columns import Column
from ..graphs.labels import key
from .numbers import NOT_A_NUMBER
from .options import Options
from .records import Records, Table, find_column

NEARLY_ALL = 0.8  # A table with this share of the possible pairs is taken to list them all.
TIE_NAMES = ("tie", "value", "edge", "link", "present", "y")
_IF_TIES = "If every row is a tie, give weight=False."


def tie_columns(
    records: Records, others: list[Any], ends: Ints, layers: Ints, options: Options
) -> list[Any]:
    """Return the columns in which 0 means no tie. If there are several, each is a relation."""
    table, weight = records.edges, records.roles.get("weight", [])
    chosen = [find_column(others, name) for name in options.layers or ()]
    if chosen := [] if None in chosen else chosen:
        options.used.add("layers")
    elif options.weight is not None or (weight and options.threshold is not None):
        return []
    for name in records.roles.get("time", ()):
        layers = Column.of(layers * len(table) + table.columns[name].levels()[0]).levels()[0]
    nearly_all, both_ways = _coverage(layers, ends)
    if not chosen and (nearly_all or not weight):
        chosen = _columns_of_zeros(table, weight or others, nearly_all, bool(weight), options)
    if chosen:
        records.lists_both_ways = both_ways
        if nearly_all and not both_ways and not options.directed and records.directed is None:
            records.directed = False
    return chosen


def _coverage(layers: Ints, ends: Ints) -> tuple[bool, bool]:
    """Return whether the rows list nearly every pair, and whether they list pairs both ways."""
    proper = (ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])
    n = int(ends.max(initial=0)) + 1
    n_used = np.count_nonzero(np.bincount(ends.ravel() + 1)[1:])
    n_pairs = (int(layers.max(initial=0)) + 1) * n_used * (n_used - 1) / 2
    if proper.sum() < NEARLY_ALL * n_pairs:
        return False, False
    forward, backward = (((layers * n + i) * n + j)[proper] for i, j in (ends.T, ends.T[::-1]))
    both_ways = bool(among(backward, dyads := distinct(forward)).any())
    return bool(len(dyads) >= NEARLY_ALL * n_pairs * (1 + both_ways)), both_ways


def _columns_of_zeros(
    table: Table, names: list[Any], nearly_all: bool, is_weight: bool, options: Options
) -> list[Any]:
    """Return the columns whose zeros mean that a pair has no tie. A flag holds only 0 and 1. A
    column of amounts with zeros counts only if nearly every pair is listed."""
    flags = []
    found = []
    zeros_lead = False
    is_flagged = np.zeros(len(table), dtype=bool)
    for name in names:
        if not nearly_all and len(set(map(str, table.columns[name].take(slice(100)).cells()))) > 3:
            continue
        values = table.amounts(name)
        values[options.is_coded(table.columns[name], values)] = np.nan
        levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        if levels.tolist() == [0, 1] or (levels.tolist() == [1] and counts[0] < len(table)):
            flags.append(name)
            is_flagged |= values == 1
        elif 0 in levels and levels[0] > NOT_A_NUMBER and 1 < len(levels) < max(len(table), 4):
            zeros_lead |= bool(counts[levels == 0][0] > counts[levels != 0].max())
        else:
            continue
        found.append(name)
    if not nearly_all:
        chosen = flags if len(flags) > 1 and is_flagged.all() else []
    elif len(only := [x for x in found if key(x) in TIE_NAMES] or found) == 1:
        remark = f"it lists nearly every pair, so {only[0]!r} was taken to say which are tied."
        say = options.note if is_weight or found == flags == only else options.doubt
        say(table.where, f"{remark} {_IF_TIES}")
        return only
    else:
        chosen = flags or (found if zeros_lead else [])
    if chosen:
        remark = f"read each of the columns {listing(chosen, 12)} as a relation."
        advice = "Choose one with weight=, or several with layers=[...]."
        options.doubt(table.where, f"{remark} {advice} {_IF_TIES}")
    return chosen

"""Decides what each row is: a tie, a tie of dislike, no tie, or an unobserved dyad."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...support.text import distinct_texts
from ...support.types import Bools, Floats, Ints, Label
from ..graphs.columns import Column
from ..graphs.labels import lookalikes, whole_text
from .all_pairs import tie_columns
from .numbers import NOT_A_NUMBER, is_gap, is_number, tidy
from .options import Options
from .records import Field, Records, Table
from .roles import DIRECTIONS

# The fates of a row. A weak edge is in its layer's graph, but is no tie. A mention lists its nodes.
TIE, WEAK, DISLIKE, MISSING, MENTION = range(5)
UNSTATED = -1  # A stated direction is 0 or 1.


@dataclass(frozen=True, eq=False)
class Edges:
    """Each row has its attributes, its two nodes, its layer, its weight or NaN, its fate, and its
    stated direction. A row that mentions one node has -1 for its target."""

    columns: dict[Any, Column]
    ends: Ints
    layers: Ints
    amounts: Floats
    fates: Ints
    directions: Ints

    @classmethod
    def joined(cls, parts: Sequence[Edges]) -> Edges:
        names = dict.fromkeys(name for part in parts for name in part.columns)
        parts = [part for part in parts if len(part)] or parts[:1]
        columns = {
            x: Column.joined([y.columns.get(x, Column.constant(None, len(y))) for y in parts])
            for x in names
        }
        arrays = zip(*(part._arrays() for part in parts), strict=True)
        return cls(columns, *(np.concatenate(x) if len(x) > 1 else x[0] for x in arrays))

    def _arrays(self) -> list[Any]:
        return [self.ends, self.layers, self.amounts, self.fates, self.directions]

    def __len__(self) -> int:
        return len(self.ends)

    def take(self, rows: Ints | Bools) -> Edges:
        if rows.dtype == bool and rows.all():
            return self
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return Edges(columns, *(x[rows] for x in self._arrays()))

    def is_tie(self) -> Bools:
        """Return which rows are ties. A loop is not one."""
        return (self.fates == TIE) & (self.ends[:, 0] != self.ends[:, 1])

    def is_negative(self) -> Bools:
        return (self.amounts < 0) & np.isfinite(self.amounts)

    def with_weights(self, amounts: Floats, name: Any) -> Edges:
        """Return the edges with other weights, which also go in the attribute of that name."""
        columns = self.columns | {name: Column.of(tidy(amounts))}
        return replace(self, amounts=amounts, columns=columns)


def read_edges(records: Records, ends: Ints, options: Options) -> tuple[Edges, list[Label]]:
    """Return the edges, and the names of the layers. This adds to the records' roles."""
    table, roles = records.edges, records.roles
    places, names = _layers(records, options)
    taken = [x for own in roles.values() for x in own]
    others = [x for x in table.columns if x not in taken and not isinstance(x, Field)]
    if records.is_table and (tied := tie_columns(records, others, ends, places, options)):
        records.lists_pairs, roles["weight"] = True, tied
        others = [x for x in others if x not in tied]
    columns = {x: table.columns[x] if records.is_graph else table.attribute(x) for x in others}
    columns |= {Field(x): _times(table, x, roles[x][0]) for x in ("time", "end") if x in roles}
    usual = UNSTATED if records.directed is None else records.directed
    directions: Any = np.full(len(table), usual, np.int8)
    for name in roles.get("direction", ()):
        stated = table.columns[name].mapped(lambda x: DIRECTIONS.get(str(x).casefold(), x))
        directions = np.where(stated.is_empty(), directions, stated.where(bool)).astype(np.int8)

    parts = []
    titles = list[Label]()
    weights = roles.get("weight", [None])
    for name in weights:
        amounts, fates = _weighed(records, name, ends, options)
        own = {} if name is None else {options.weight_name: Column.of(tidy(amounts))}
        if records.is_graph and name is not None:
            own = dict.fromkeys([options.weight_name, name], table.columns[name])
        if records.lists_pairs and (amounts[fates <= DISLIKE] == 1).all():
            amounts = np.full(len(ends), np.nan)  # Ticks are not weights.
        parts.append(Edges(own | columns, ends, places + len(titles), amounts, fates, directions))
        if len(weights) > 1 or (records.lists_pairs and "layers" in options.used):
            titles += [f"{name} {x}" if "layer" in roles else name for x in names]
        else:
            titles += names
    return Edges.joined(parts), titles


def _layers(records: Records, options: Options) -> tuple[Ints, list[Label]]:
    """Return each row's place among the layers' names, and those. "help" and 2 make "help 2"."""
    table = records.edges
    places: Ints = np.zeros(len(table), np.int64)
    names: list[Any] = [records.name] if len(table) or not records.layers else []
    for count, name in enumerate(records.roles.get("layer", ())):
        table.refuse_error_cells(name)
        try:
            own, levels = table.columns[name].levels()
        except TypeError as error:
            raise table.error(f"{name!r} must name a layer ({error}).") from None
        if (own < 0).any():
            edge = _edge(records, int(own.argmin()))
            table.refuse(own < 0, f"{name!r} is empty for the edge {edge}, so it names no layer.")
        if count:
            places, codes = Column.of(places * len(levels) + own).levels()
            pairs = [(names[x // len(levels)], levels[x % len(levels)]) for x in codes]
            names = distinct_texts([" ".join(map(whole_text, pair)) for pair in pairs])
        else:
            places = own
            names = list(map(str, levels)) if table.separator else levels
    if remark := lookalikes("layers", names):
        options.doubt(table.where, remark)
    return places, names


def _edge(records: Records, row: int) -> tuple[Any, ...]:
    return tuple(records.edges.columns[name][row] for name in records.ends)


def _times(table: Table, role: str, name: Any) -> Column:
    """Return a column of times, with None where a spell has no bound."""
    column = table.columns[name].compact()
    if table.separator == ";" and table.mark(column.values) == ",":
        column = column.mapped(lambda x: x.replace(",", ".") if is_number(x) else x)
    if role == "time" and not isinstance(name, Field):
        table.refuse_values(name, is_gap, "and every row needs a time.")
    return column.mapped(lambda x: None if is_gap(x) else x)


def _weighed(records: Records, name: Any, ends: Ints, options: Options) -> tuple[Floats, Ints]:
    """Return each row's weight, and its fate."""
    table = records.edges
    threshold = options.threshold or 0
    is_edge = (ends >= 0).all(axis=1)
    is_compared = bool(records.lists_pairs or options.named("threshold") + options.named("weight"))
    if name is None and records.default_weight is None and is_compared and len(table):
        need = "threshold needs weight=, the column or attribute to compare."
        raise table.error(f"{need} {table.preview()}")
    column = Column.constant(None, len(table)) if name is None else table.columns[name]
    has_words = records.is_table or records.lists_pairs or records.is_graph
    amounts = np.full(len(table), np.nan) if name is None else table.amounts(name, has_words)
    lacks: Any = is_edge & np.isnan(amounts)
    lacks[lacks] = column.take(lacks).compact().where(lambda x: x is None)
    if records.default_weight and (is_compared or name is not None):
        amounts[lacks], lacks[:] = records.default_weight, False
    if records.lists_pairs and table.separator and not (amounts == 0).any():
        amounts[column.is_empty()] = 0  # Where no 0 is spelled out, an empty cell is one.
    is_coded = options.is_coded(column, amounts)
    amounts[is_coded] = np.nan
    faults = (amounts == NOT_A_NUMBER) | (lacks & is_compared & records.is_graph)
    is_optional = records.is_graph or options.weight is False
    if faults.any() and (is_compared or not is_optional):
        raise _bad_weight(records, name, int(faults.argmax()))

    fates: Any = np.full(len(ends), TIE, np.int8)
    fates[~(amounts > threshold) & is_compared] = WEAK
    is_negative = (amounts < 0) & np.isfinite(amounts) & (ends[:, 0] != ends[:, 1])
    if options.negative and is_negative.any():
        strong = {"layer": DISLIKE, "tie": TIE, "drop": WEAK}[options.negative]
        fates[is_negative] = np.where(-amounts[is_negative] > threshold, strong, WEAK)
        options.used.add("negative")
    fates[(amounts == 0) & records.lists_pairs] = MENTION
    fates[is_coded | (np.isnan(amounts) & is_compared)] = MISSING
    fates[~is_edge] = MENTION
    is_blank = np.isnan(amounts) & (fates == TIE) & ~lacks
    if is_blank.any() and not (is_blank.all() or is_optional):
        remark = "a weight is blank or NA, and this row and any like it count as ties."
        advice = f"If they are missing data, give weight={name!r}."
        options.doubt(table.place(is_blank.argmax()), f"{remark} {advice}")
    return amounts, fates


def _bad_weight(records: Records, name: Any, row: int) -> ValueError:
    if (cell := records.edges.columns[name][row]) is None:
        fault = f"there is no {name!r} for the edge {_edge(records, row)}."
        advice = "Give every edge a number there, or leave weight= out to count every edge."
    elif is_number(cell):
        fault = f"the mark in the weight {cell!r} may be for decimals or for thousands."
        advice = "Give decimal='.' or decimal=','."
    else:
        fault = f"the weight {cell!r} is not a number."
        advice = "If it stands for missing data, give it as missing_values=."
    return records.edges.error(f"{fault} {advice}", row)

"""Numbers the nodes of all the inputs, and joins any table of nodes to them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.timeline import Timeline
from ...support.checks import listing, suggestion
from ...support.types import Ints, Label
from ..graphs.columns import Column, each_row
from ..graphs.labels import is_numbering, key, lookalikes, whole_text
from ..graphs.network import MARK
from .ends import without_margins
from .numbers import is_gap
from .options import Options
from .records import Records, Sided, Table, find_column
from .roles import ROW_NAMES
from .sheets import find_sheets

NODE_NAMES = ("id", "nodeid", "node", "name", "actor", "label", "vertex", "person", "ego", "key")
SPELL_NAMES = (("start", "end"), ("onset", "terminus"))
_ROW_NUMBER = re.compile(r"column\d+|unnamed\d+|level\d+|index|row(number|names?)?|x|no|nr")


@dataclass(frozen=True, eq=False)
class NodeTable:
    """``key`` is the column that the edges refer to, if the input says so."""

    table: Table
    key: Any = None


class Nodes:
    """Nodes are numbered as they come. In two-mode data, a label that both sides have names two
    nodes, and the later gets its side's name after it."""

    def __init__(self) -> None:
        self.index: dict[Label, int] = {}
        self.attributes: dict[Label, dict[Any, Any]] = {}  # those that all layers share
        self.order: dict[Label, None] = {}  # of those that the user has listed
        # A spell has its node, its start, its end, and whether that end is left out.
        self.spells: list[tuple[Any, ...]] = []
        # A panel is a table with several rows for a node, with its nodes and their attributes.
        self.panels: list[tuple[Table, list[Label], dict[Any, Column]]] = []
        self.sides: dict[Label, int] = {}
        self.side_names: Sequence[Label] = (0, 1)
        self._sided: dict[Sided, Label] = {}

    def labels_of(self, records: Records, labels: Sequence[Any]) -> Sequence[Label]:
        """Return the nodes that one input's labels stand for."""
        if records.sides is None:
            return labels
        names, sided = list(records.sides), list(records.nodes)
        if not self.sides and all(names) and names[0] != names[1]:
            self.side_names = names
        # Sides come the other way round if their names or their words say so. Numbers say nothing.
        words = [x for x in sided if not whole_text(x.label).isdecimal()]
        n_known = [sum(Sided(x.label, x.side ^ k) in self._sided for x in words) for k in (0, 1)]
        are_named = set(names) == set(self.side_names)
        swap = names[0] != self.side_names[0] if are_named else n_known[1] > n_known[0]
        nodes = {x: self._on_side(Sided(x.label, x.side ^ swap)) for x in sided}
        return [nodes[x] for x in labels]

    def _on_side(self, sided: Sided) -> Label:
        if sided not in self._sided:
            node = sided.label
            names = ("row", "column") if self.side_names == (0, 1) else self.side_names
            while node in self.sides:
                node = f"{whole_text(node)} ({names[sided.side]})"
            self._sided[sided], self.sides[node] = node, sided.side
        return self._sided[sided]

    def numbers(self, labels: Collection[Label]) -> Ints:
        index = self.index
        return np.fromiter((index.setdefault(x, len(index)) for x in labels), np.int64, len(labels))

    def spelled(self, labels: Sequence[Any]) -> list[Label]:
        """Return the user's labels as the edges spell them, so that 7 matches a file's "7"."""
        if all(label in self.index for label in labels):
            return list(labels)
        by_text = {whole_text(node): node for node in self.index}
        kinds = set(map(type, self.index))

        def spell(label: Any) -> Label:
            text = whole_text(label)
            if label in self.index or text in by_text:
                return label if label in self.index else by_text[text]
            if kinds == {int} and text.isdecimal():
                return int(text)
            return text if kinds == {str} and not isinstance(label, str) else label

        return list(map(spell, labels))

    def put_in_order(self, labels: list[Label], respell: bool) -> None:
        self.order = dict.fromkeys(self.spelled(labels) if respell else labels)
        if unlisted := [node for node in self.index if node not in self.order]:
            raise ValueError(
                f"The layers have nodes that nodes= does not list: {listing(unlisted)}."
                f"{suggestion(unlisted[0], labels)} List every node; subset() drops some later."
            )

    def add_table(self, table: Table, column: Any, has_times: bool, options: Options) -> None:
        """Join a table of nodes. It gives their order, and may add isolates."""
        if len(table) and table.columns[column][-1] not in self.index:
            table = without_margins(table, column)
        table.refuse_error_cells(column)
        table.refuse(table.columns[column].is_empty(), f"{column!r} is empty.")
        labels = self.spelled(table.columns[column].cells().tolist())
        others = [x for x in table.columns if x != column and not ROW_NAMES.fullmatch(key(x))]
        columns = {x: table.attribute(x).mapped(lambda y: None if is_gap(y) else y) for x in others}
        spell = _spell_columns(table, options) if has_times else None
        listed = dict.fromkeys(labels)
        if len(listed) < len(labels) and not spell:
            self.panels.append((table, labels, columns))
        else:
            self._share(labels, columns)
        unlisted = [node for node in self.index if node not in listed]
        if unlisted and len(unlisted) == len(self.index):
            own, others_own = listing(listed, 3), listing(unlisted, 3)
            raise table.error(f"its nodes ({own}) are not the edges' ({others_own}).")
        options.note(table.where, f"a table of {len(listed):,} nodes, keyed by {column!r}.")
        if unlisted:
            options.doubt(table.where, f"it lacks the nodes {listing(unlisted)}, which are kept.")
        adds_nodes = not listed.keys() <= self.index.keys() and not lookalikes("", self.index)
        if adds_nodes and (remark := lookalikes("nodes", self.index | listed)):
            options.doubt(table.where, remark)
        self.order = listed
        if spell:
            options.note(table.where, f"each node is there from {spell[0]!r} to {spell[1]!r}.")
            bounds = (table.columns[name].cells().tolist() for name in spell)
            is_open = key(spell[1]) == "terminus"
            self.spells += [(*x, is_open) for x in zip(labels, *bounds, strict=True)]

    def _share(self, labels: Sequence[Label], columns: Mapping[Any, Column]) -> None:
        for node, data in zip(labels, each_row(columns, len(labels)), strict=True):
            self.attributes[node] = self.attributes.get(node, {}) | data

    def by_layer(
        self, names: Sequence[Label], timeline: Timeline | None, options: Options
    ) -> list[list[tuple[Label, Any]]]:
        """Return each layer's nodes and attributes from the panels. A column in which no node
        changes goes to the attributes that all layers share."""
        found: list[list[tuple[Label, Any]]] = [[] for _ in names]
        for table, labels, columns in self.panels:
            sheets = find_sheets(table, names, timeline, options)
            numbers = self.numbers(labels)
            firsts = np.unique(sheets.of_rows * len(self.index) + numbers, return_index=True)[1]
            for row in np.setdiff1d(np.arange(len(labels)), firsts)[:1]:
                hint = "" if timeline or sheets.columns else " For a row at each time, give time=."
                raise table.error(f"the node {labels[row]!r} is listed twice.{hint}", row)
            options.note(table.where, f"each node has a row for each {listing(sheets.columns)}.")
            columns = {x: y for x, y in columns.items() if x not in sheets.columns}
            changing = {x: y for x, y in columns.items() if _changes(y, numbers)}
            self._share(labels, {x: y for x, y in columns.items() if x not in changing})
            rows = list(zip(labels, each_row(changing, len(labels)), strict=True))
            for own, sheet in zip(found, sheets.of_layers, strict=True):
                own += [rows[row] for row in np.flatnonzero(sheets.of_rows == sheet)]
        return found

    def renumber(self, options: Options) -> Ints:
        """Put the nodes in their final order. Return what each old number becomes, and then -1."""
        for node, side in self.sides.items() if options.modes is not False else ():
            self.attributes[node] = {MARK: side} | self.attributes.get(node, {})
        earlier = self.index
        self.index = {x: i for i, x in enumerate(self.order | self.index)}
        return np.append(self.numbers(earlier), -1)


def _changes(column: Column, nodes: Ints) -> bool:
    """Return whether any node has two values in it."""
    codes = column.mapped(lambda x: x if x is None else repr(x)).levels()[0]
    known = np.unique(np.column_stack([nodes, codes])[codes >= 0], axis=0)
    return len(np.unique(known[:, 0])) < len(known)


def _spell_columns(table: Table, options: Options) -> list[Any] | None:
    for pair in [(options.time, options.end), *SPELL_NAMES]:
        if None not in (names := [find_column(table.columns, name) for name in pair]):
            return names
    return None


def key_column(nodes: NodeTable, labels: Collection[Label], options: Options) -> Any:
    """Return the column that the edges refer to. It must have most of their labels. A usual name
    counts for more than a few further matches, and a row number is the last resort."""
    table, wanted = nodes.table, set(map(whole_text, labels))
    options.used.add("node_column")
    if options.node_column is not None:
        return table.require("node_column", options.node_column)
    texts = {x: list(map(whole_text, y.cells().tolist())) for x, y in table.columns.items()}

    def merit(name: Any) -> tuple[bool, int, bool, int]:
        n_found = len(wanted.intersection(texts[name]))
        is_distinct = len(set(texts[name])) == len(table)
        if name == nodes.key:
            rank = 3
        elif _ROW_NUMBER.fullmatch(key(name)):  # It may have R's row names instead.
            rank = 0 if all(map(str.isdecimal, texts[name])) else 2
        else:
            rank = 2 if key(name) in NODE_NAMES or key(name).endswith("id") else int(is_distinct)
        return n_found >= len(wanted) / 2, rank, is_distinct, n_found

    usual = [find_column(table.columns, name) for name in NODE_NAMES]
    merits = {name: merit(name) for name in [*usual, *texts] if name is not None}
    best, *others = sorted(merits, key=merits.__getitem__, reverse=True)
    if not merits[best][0]:
        return max(merits, key=lambda name: merits[name][3])
    rivals = [x for x in others if merits[x][:3] == merits[best][:3]]
    if "index" in others and table.separator and merits["index"][3] >= merits[best][3]:
        rivals.append("index")
    rivals = [x for x in rivals if texts[x] != texts[best]]
    if rivals or (merits[best][1] < 1 and is_numbering(texts[best])):
        also = f"though {rivals[0]!r} could be too" if rivals else "a row number"
        remark = f"the edges were taken to refer to the column {best!r}, {also}."
        options.doubt(table.where, f"{remark} To choose, give node_column=.")
    return best

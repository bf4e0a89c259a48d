"""Finds each node's group: from an attribute, a value for each node, or a column of the edges."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.groups import Groups
from ...support.checks import listing, plural, warn
from ...support.types import Ints, Label
from ..graphs.columns import Column, is_blank
from ..graphs.labels import lookalikes, whole_text
from ..graphs.network import Network
from .node_values import node_values
from .options import Options
from .records import Records, Table, find_column


def groups_of(values: Sequence[Any], nodes: Sequence[Label]) -> Groups:
    """Return the groups that these values give the nodes, sorted if they can be."""
    values = [x.item() if isinstance(x, np.generic) else x for x in values]
    if lacking := [node for node, x in zip(nodes, values, strict=True) if is_blank(x) or x == ""]:
        raise ValueError(f"groups has no value for {listing(lacking)}. Every node needs one.")
    if not all(isinstance(x, Label) for x in values):
        raise TypeError("groups must give each node one value, such as a word or a number.")
    names = list(dict.fromkeys(values))
    if all(isinstance(x, str) for x in names) or all(isinstance(x, int | float) for x in names):
        names.sort()
    places = {name: place for place, name in enumerate(names)}
    of_nodes = np.array([places[x] for x in values], dtype=np.int64)
    return Groups(of_nodes, tuple(names) if len(names) > 1 else ())


def apply_groups(network: Network, asked: Any) -> None:
    if asked is None or asked is False:
        return
    observed = network.observed
    groups = groups_of(node_values(network, asked, "groups", " or False"), network.nodes)
    if remark := lookalikes("groups", list(groups.names)):
        warn(f"groups: {remark}")
    crossing = [x[np.not_equal(*groups.of_nodes[x.T])] for x in observed.edges]
    for name, ties in zip(network.layer_names, crossing, strict=True):
        if len(ties):
            pair = tuple(network.nodes[i] for i in ties[0])
            first, second = (groups.names[group] for group in groups.of_nodes[ties[0]])
            raise ValueError(
                f"groups: the tie {pair!r} in layer {name!r} joins {first!r} and {second!r}, and "
                f"is one of {plural(sum(map(len, crossing)), 'tie')} between groups. Leave those "
                "out. If such ties are possible, make the group a covariate instead, with same()."
            )
    network.observed = observed.in_modes(replace(observed.modes, stated_groups=groups))


def group_column(table: Table, options: Options) -> Any:
    """Return the column that ``groups=`` names, or None."""
    return find_column(table.columns, options.groups) if isinstance(options.groups, str) else None


class GroupedIds:
    """The ids in edge tables that have a column of groups. If any is in several groups, it names a
    node in each, and all nodes are then labelled (group, id)."""

    def __init__(self, options: Options) -> None:
        self.options, self.recur = options, False
        self.names: dict[str, Any] = {}  # of the groups, by their text
        self.labels: dict[tuple[str, str], tuple[Any, Any]] = {}  # by the texts of both parts

    def _label(self, group: Any, label: Any) -> tuple[Any, Any]:
        group = self.names.setdefault(whole_text(group), group)
        return self.labels.setdefault((whole_text(group), whole_text(label)), (group, label))

    def _groups(self, table: Table) -> Column | None:
        if (name := group_column(table, self.options)) is None:
            return None
        table.refuse(table.columns[name].is_empty(), f"{name!r} is empty.")
        return table.attribute(name)

    def read(self, records: Records, ends: Ints, labels: list[Any]) -> tuple[Ints, list[Any]]:
        """Return the ends as places among (group, id) labels, if the table has groups."""
        if (groups := self._groups(records.edges)) is None:
            return ends, labels
        if records.sides:
            raise records.edges.error("with two modes, give the groups in a table of nodes.")
        del records.edges.columns[group_column(records.edges, self.options)]
        codes, names = groups.levels()
        keys = np.where(ends < 0, -1, codes[:, None] * len(labels) + ends)
        used = np.unique(keys[keys >= 0])
        found = [
            self._label(names[x // len(labels)], labels[x % len(labels)]) for x in used.tolist()
        ]
        return np.where(ends < 0, -1, used.searchsorted(keys)), found

    def settle(self, tables: Iterable[tuple[Table, Any]]) -> None:
        """Decide whether ids recur, here or in these tables of nodes, each with its key."""
        for table, name in tables if self.labels else ():
            if (groups := self._groups(table)) is not None:
                ids = table.columns[name].cells().tolist()
                for group, label in zip(groups.cells().tolist(), ids, strict=True):
                    self._label(group, label)
        self.recur = len({text for _, text in self.labels}) < len(self.labels)

    def node(self, label: Any) -> Label:
        """Return the node that one of the labels from ``read`` stands for."""
        is_ours = isinstance(label, tuple) and tuple(map(whole_text, label)) in self.labels
        return label[1] if is_ours and not self.recur else label

    def relabelled(self, table: Table, names: Sequence[Any]) -> Table:
        """Return a table of nodes or of pairs, in which these columns name the nodes."""
        if not self.recur:
            return table
        if (groups := self._groups(table)) is None:
            column = self.options.groups
            raise table.error(
                f"the same ids are in several groups, so it needs a column {column!r}."
            )
        own = groups.cells().tolist()
        each = {x: list(map(self._label, own, table.columns[x].cells().tolist())) for x in names}
        return replace(table, columns=table.columns | {x: Column.of(y) for x, y in each.items()})

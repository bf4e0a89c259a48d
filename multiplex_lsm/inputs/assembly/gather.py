"""Puts the rows of all the inputs in one table, with numbers for their nodes and their layers."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...support.checks import listing, plural
from ...support.types import Ints, Label
from ..graphs.columns import Column
from ..graphs.network import label_list
from .direction import fills_one_triangle
from .edges import DISLIKE, Edges, read_edges
from .ends import checked_ends, in_two_modes, read_ends, with_one_edge_a_row
from .groups import GroupedIds, group_column
from .nodes import Nodes, NodeTable, key_column
from .options import Options
from .records import Field, Records, Table
from .roles import find_roles

MAX_CELLS = 5_000_000  # This bounds nodes times layers, since every layer's graph holds every node.


@dataclass(eq=False)
class Relation:
    """What the inputs declare of a layer, or of all its waves: its direction, the nodes that are in
    it even without an edge, and their attributes there. ``graph`` is the user's own."""

    name: Label
    directed: bool | None
    graph: Any
    members: list[Ints] = field(default_factory=list)
    attributes: dict[Label, Any] = field(default_factory=dict)


def check_size(n_nodes: int, n_layers: int = 1) -> None:
    if n_nodes * n_layers > MAX_CELLS:
        raise ValueError(
            f"{plural(n_nodes, 'node')} in {plural(n_layers, 'layer')} are over the limit of "
            f"{MAX_CELLS:,} for nodes times layers. Is the layer column the right one?"
        )


def gather(
    inputs: Sequence[Records], tables: Sequence[NodeTable], ids: GroupedIds, options: Options
) -> tuple[Nodes, list[Relation], Edges]:
    read, known = [], list[Any]()
    for records in inputs:
        # A column of groups has no other role.
        whole = records.edges
        name = group_column(records.edges, options)
        records.edges = replace(
            whole, columns={x: y for x, y in whole.columns.items() if x != name}
        )
        records.roles = find_roles(records, options)
        records.edges.columns.update({} if name is None else {name: whole.columns[name]})
        records.edges = with_one_edge_a_row(records, options)
        read.append(read_ends(records))
        known += [getattr(x, "label", x) for x in (*read[-1][1], *records.nodes)] if tables else []
    order = None if options.nodes is None else label_list(options.nodes, "nodes")
    keyed = [(x.table, key_column(x, known, options)) for x in tables]
    listed = set(order or ()).union(*(table.columns[name].values for table, name in keyed))

    for place, records in enumerate(inputs):
        if records.is_table:
            ends, labels = read[place]
            ends = checked_ends(records, ends, labels, listed, options)
            read[place] = ids.read(records, *in_two_modes(records, ends, labels, options))
    ids.settle(keyed)

    nodes, relations, parts = Nodes(), dict[Label, Relation](), []
    nodes.attributes |= {ids.node(x): {options.groups: x[0]} for x in ids.labels.values()}
    for records in inputs:
        ends, labels = read.pop(0)
        labels = list(map(ids.node, labels)) if ids.labels else labels
        parts.append(_numbered(records, ends, labels, nodes, relations, options))
        # The cells take much memory, and from here on it only matters whether there were any.
        records.edges = Table(records.edges.where, {0: Column.constant(None, len(records.edges))})
    if not relations:
        raise ValueError(f"There are no edges in {', '.join(x.edges.where for x in inputs)}.")
    for table, name in keyed:
        nodes.add_table(
            ids.relabelled(table, [name]), name, any("time" in x.roles for x in inputs), options
        )
    if order is not None:
        nodes.put_in_order(order, respell=not options.keeps_graphs)
    places, edges = nodes.renumber(options), Edges.joined(parts)
    for relation in relations.values():
        relation.members = [places[members] for members in relation.members]
    return nodes, list(relations.values()), replace(edges, ends=places[edges.ends])


def _numbered(
    records: Records,
    ends: Ints,
    labels: list[Any],
    nodes: Nodes,
    relations: dict[Label, Relation],
    options: Options,
) -> Edges:
    """Add one input's nodes and relations to the others', and return its rows by their numbers."""
    edges, names = read_edges(records, ends, options)
    declared = nodes.labels_of(records, list(records.nodes))
    attributes = {x: data for x, data in zip(declared, records.nodes.values(), strict=True) if data}
    members = nodes.numbers(declared)
    numbers = np.full(len(labels) + 1, -1)
    used = np.flatnonzero(np.bincount(ends[ends >= 0], minlength=1))
    numbers[used] = nodes.numbers(nodes.labels_of(records, [labels[i] for i in used.tolist()]))
    owners = nodes.labels_of(records, [spell[0] for spell in records.spells])
    nodes.spells += [
        (x, *spell[1:], False) for x, spell in zip(owners, records.spells, strict=True)
    ]

    spans_layers = records.spans_layers or (records.is_graph and "layer" not in records.roles)
    for name in dict.fromkeys([*records.layers, *names]):
        directed = records.layers.get(name, records.directed)
        relation = relations.setdefault(name, Relation(name, directed, records.graph))
        if spans_layers:
            relation.members.append(members)
            relation.attributes |= attributes
    if not spans_layers:
        nodes.attributes |= {x: nodes.attributes.get(x, {}) | y for x, y in attributes.items()}
    check_size(len(nodes.index), 0 if options.keeps_graphs else len(relations))

    ends = numbers[edges.ends]
    lacks_source = ends[:, 0] < 0
    ends[lacks_source] = ends[lacks_source, ::-1]
    if records.lists_pairs and not records.is_table:
        records.lists_both_ways = not fills_one_triangle(ends[edges.fates <= DISLIKE])
    named = {role: own for role, own in records.roles.items() if not isinstance(own[0], Field)}
    if roles := "; ".join(f"{role} {listing(own, 8)}" for role, own in named.items()):
        size = f"{len(records.edges):,} rows"
        options.note(records.edges.where, f"an edge table of {size}, with {roles}.")
    places = {name: place for place, name in enumerate(relations)}
    layers = np.array([places[name] for name in names], dtype=np.int64)[edges.layers]
    return replace(edges, ends=ends, layers=layers).take(ends[:, 0] >= 0)

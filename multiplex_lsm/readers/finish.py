"""From what was read to a network."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..graphs.adapters import is_instance
from ..graphs.amounts import coded, edge_amounts, unused_remarks
from ..graphs.assembly import assemble
from ..graphs.layers import Reading
from ..graphs.listed import ABSENT, Edges
from ..graphs.mismatches import warn_of_strangers
from ..graphs.network import MARK, Network, label_list
from ..graphs.times import as_times
from ..support.checks import finite_number, listing, suggestion, warn, warn_unused
from .builder import Builder
from .direction import listed_graphs
from .node_tables import add_node_file, add_node_table
from .options import WEIGHT_NAMES, Options
from .tables import Table, find_column
from .text import Source

# What each option is for, where that is not every input.
USES = {
    "source": "edge tables",
    "target": "edge tables",
    "layer": "edge tables and graph files",
    "weight": "inputs whose edges have named columns or attributes",
    "time": "edge tables",
    "header": "tables",
    "decimal": "tables",
    "node_column": "a table of nodes, given as nodes=",
}


def finish(
    builder: Builder, nodes: Any, absent: str, options: Options, template: Source | None = None
) -> Network:
    """``nodes`` is a node table, as a path or a DataFrame, or a list that gives their order."""
    if builder.waves.keys() >= builder.layers.keys() != set():
        _order_waves(builder)
    if options.layers is not None and not builder.layers_chosen:
        builder.keep_layers(options.layers)
    nodes = _add_nodes(builder, nodes, options, template)
    builder.drop_no_one(unless=nodes or ())
    builder.refuse_error_cells()

    threshold = options.threshold
    if options.weight_column is not None or threshold is not None:
        threshold = finite_number("threshold", threshold or 0)
    _settle_weights(builder, options, threshold)
    _warn_of_unused(builder, options)
    if not options.is_partial:
        _warn_of_mismatches(builder)
    _mark_modes(builder, options)
    network = assemble(
        listed_graphs(builder, options, absent, threshold),
        list(builder.nodes) if nodes is None else nodes,
        absent,
        {name: draft.missing for name, draft in builder.layers.items() if draft.missing} or None,
        Reading(
            options.directed,
            False if options.weight is False else None if threshold is None else builder.weight,
            threshold or 0,
            builder.weight,
            from_table=True,
            knows_codes=options.missing_values is not None,
            default_threshold=options.threshold is None,
            negative=options.negative,
            is_partial=options.is_partial,
        ),
        options.modes,
        builder.sides,
        *_times(builder, options),
    )
    network.notes = builder.notes
    return network


def _add_nodes(builder: Builder, nodes: Any, options: Options, template: Source | None) -> Any:
    """Returns the order that was given, if only that was."""
    if isinstance(nodes, str | os.PathLike):
        path = Path(nodes).expanduser()
        add_node_file(builder, replace(template, path=path) if template else Source(path), options)
    elif is_instance(nodes, "pandas", "DataFrame"):
        table = Table.from_frame(nodes, "nodes", unnamed_index=True)
        add_node_table(builder, table, options.node_column)
    elif nodes is not None:
        return label_list(nodes, "nodes")
    return None


def _attribute_names(builder: Builder) -> list[Any]:
    return list(dict.fromkeys(name for edges in builder.all_edges() for name in edges.columns))


def _settle_weights(builder: Builder, options: Options, threshold: float | None) -> None:
    """Finds the attribute that holds them, which graph files spell in several ways."""
    if builder.unweighted_is_one and (
        threshold is not None or "weight" in _attribute_names(builder)
    ):
        for draft in builder.layers.values():
            draft.edges = {kind: _at_least_one(edges) for kind, edges in draft.edges.items()}
    names = _attribute_names(builder)
    found = find_column(names, builder.weight)
    if found is None and options.weight_column is None:
        found = find_column(names, None, WEIGHT_NAMES)
    if found is not None:
        builder.weight = names[found]
    elif threshold is not None:
        raise ValueError(
            f"No edge has {builder.weight!r}, to compare with the threshold."
            f"{suggestion(builder.weight, names)} The edge attributes are: "
            f"{listing(names, 12) or 'none'}. Choose one with weight=."
        )
    if options.missing_values:
        _set_codes_aside(builder, options.missing_values)


def _at_least_one(edges: Edges) -> Edges:
    cells = edges.column("weight").copy()
    cells[[cell is ABSENT for cell in cells]] = 1
    return edges.with_column("weight", cells)


def _set_codes_aside(builder: Builder, codes: list[Any]) -> None:
    labels = list(builder.numbers)
    for draft in builder.layers.values():
        kept = {}
        for kind, edges in draft.edges.items():
            cells = edges.column(builder.weight).tolist()
            unseen = coded(cells, edge_amounts(cells), codes)
            ends = edges.ends[unseen]
            ends = np.vstack([ends, ends[:, ::-1]]) if kind is False else ends
            draft.missing += [(labels[i], labels[j]) for i, j in ends.tolist()]
            builder.used.update(["missing_values"] * bool(len(ends)))
            kept[kind] = edges.take(~unseen)
        draft.edges = kept


def _warn_of_unused(builder: Builder, options: Options) -> None:
    given = vars(options) | {"weight": options.weight_column}
    if builder.weight == "weight":
        builder.used.add("weight")
    for name, use in USES.items():
        if given[name] is not None and name not in builder.used:
            warn_unused([name], f"here, so {given[name]!r} was ignored. It is for {use}")
    if options.missing_values and "missing_values" not in builder.used:
        warn_unused(["missing_values"], f"here: no weight is {listing(options.missing_values)}")

    names, said = _attribute_names(builder), " ".join(builder.doubts)
    layers = [
        {
            name: cells.tolist()
            for name, cells in edges.columns.items()
            if name != builder.weight and repr(name) not in said
        }
        for edges in builder.all_edges()
    ]
    split = "add {} to layer=, which takes several; or if it is a time, give it as time="
    for remark in unused_remarks(
        layers, options.weight is None, builder.weight not in names, split
    ):
        builder.doubts.append(remark)
        builder.notes.append(remark)
        warn(remark)


def _order_waves(builder: Builder) -> None:
    times = as_times([builder.waves[name].time for name in builder.layers], "time")[0]
    layers = list(builder.layers.items())
    builder.layers = dict(layers[place] for place in np.argsort(times, kind="stable"))


def _times(builder: Builder, options: Options) -> tuple[Any, Any, Any]:
    """The layers' times, their relations, and the shares of their periods that are covered."""
    if not builder.waves:
        return options.times, options.relations, None
    if lacking := [name for name in builder.layers if name not in builder.waves]:
        raise ValueError(f"The layers {listing(lacking)} have no time, and the others do.")
    relations, times, covered = zip(*map(builder.waves.__getitem__, builder.layers), strict=True)
    return times, relations, covered


def _mark_modes(builder: Builder, options: Options) -> None:
    for node, mode in builder.sides.of_nodes.items() if options.modes is not False else ():
        builder.nodes.get(node, {}).setdefault(MARK, mode)
    if builder.sides.renamed:
        renamed = listing(builder.sides.renamed, 3)
        builder.note("modes", f"a label in both names two nodes, so there are {renamed}.")


def _warn_of_mismatches(builder: Builder) -> None:
    if len(set(builder.numbered.values())) > 1:
        sizes = ", ".join(f"{where} has {n:,}" for where, n in builder.numbered.items())
        warn(
            f"The nodes have no labels, so were matched by their places, but their numbers differ: "
            f"{sizes}. That is wrong unless those that are lacking come last."
        )
    warn_of_strangers({name: list(draft.nodes) for name, draft in builder.layers.items()})

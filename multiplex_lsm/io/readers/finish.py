"""From what was read to a network."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from ...graphs.adapters import is_instance
from ...graphs.assembly import assemble
from ...graphs.network import Network, label_list
from ...support.checks import finite_number, listing, suggestion
from ..text import Source
from .builder import Builder
from .node_tables import add_node_file, add_node_table
from .options import WEIGHT_NAMES, Options
from .tables import Table, find_column


def finish(
    builder: Builder, nodes: Any, absent: str, options: Options, template: Source | None = None
) -> Network:
    """``nodes`` is a node table, as a path or a DataFrame, or a list that gives their order."""
    if options.layers is not None and not builder.layers_chosen:
        builder.keep_layers(options.layers)
    if isinstance(nodes, str | os.PathLike):
        path = Path(nodes).expanduser()
        add_node_file(builder, replace(template, path=path) if template else Source(path), options)
        nodes = None
    elif is_instance(nodes, "pandas", "DataFrame"):
        table = Table.from_frame(nodes, "nodes", unnamed_index=True)
        add_node_table(builder, table, options.node_column)
        nodes = None
    elif nodes is not None:
        nodes = label_list(nodes, "nodes")
    builder.drop_no_one(unless=nodes or ())

    threshold, directed = options.threshold, options.directed
    if options.weight_column is not None or threshold is not None:
        threshold = finite_number("threshold", threshold or 0)
    if builder.unweighted_is_one and (
        threshold is not None or any("weight" in data for *_, data in builder.all_edges())
    ):
        for *_, data in builder.all_edges():
            cast(dict[str, Any], data).setdefault("weight", 1)
    if threshold is not None:
        builder.weight = _weight_attribute(builder)
    network = assemble(
        builder.graphs(directed, absent, threshold),
        list(builder.nodes) if nodes is None else nodes,
        directed,
        absent,
        {name: draft.missing for name, draft in builder.layers.items() if draft.missing} or None,
        None if threshold is None else builder.weight,
        threshold or 0,
        _usual_weight(builder),
    )
    if options.weight is False:
        network.observed = replace(network.observed, weights=(None,) * len(network.layer_names))
    network.notes = builder.notes
    return network


def _attribute_names(builder: Builder) -> list[Any]:
    return list(dict.fromkeys(name for _, _, data in builder.all_edges() for name in data))


def _usual_weight(builder: Builder) -> Any:
    """Graph files spell it in several ways."""
    found = find_column(names := _attribute_names(builder), None, WEIGHT_NAMES)
    return "weight" if found is None or "weight" in names else names[found]


def _weight_attribute(builder: Builder) -> Any:
    names = _attribute_names(builder)
    found = find_column(names, builder.weight)
    if found is None:
        raise ValueError(
            f"No edge has {builder.weight!r}, to compare with the threshold."
            f"{suggestion(builder.weight, names)} The edge attributes are: "
            f"{listing(names, 12) or 'none'}. Choose one with weight=."
        )
    return names[found]

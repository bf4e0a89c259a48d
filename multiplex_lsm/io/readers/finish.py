"""From what was read to a network."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...graphs.adapters import is_instance
from ...graphs.assembly import assemble
from ...graphs.network import Network
from ...support.checks import finite_number, listing, suggestion
from ..text import Source
from .builder import Builder
from .node_tables import add_node_file, add_node_table
from .tables import Table, find_column


def finish(
    builder: Builder,
    nodes: Any,
    directed: bool | None,
    absent: str,
    weighted: bool,
    threshold: float | None,
    template: Source | None = None,
    decimal: str | None = None,
) -> Network:
    """``nodes`` is a node table, as a path or a DataFrame, or a list that gives their order."""
    if isinstance(nodes, str | os.PathLike):
        path = Path(nodes).expanduser()
        add_node_file(builder, replace(template, path=path) if template else Source(path), decimal)
        nodes = None
    elif is_instance(nodes, "pandas", "DataFrame"):
        indexed = nodes.index.name is not None or not is_instance(
            nodes.index, "pandas", "RangeIndex"
        )
        add_node_table(
            builder, Table.from_frame(nodes.reset_index() if indexed else nodes, "nodes")
        )
        nodes = None

    if weighted or threshold is not None:
        threshold = finite_number("threshold", threshold or 0)
        builder.weight = _weight_attribute(builder)
    return assemble(
        builder.graphs(directed, absent, threshold),
        list(builder.nodes) if nodes is None else nodes,
        directed,
        absent,
        {name: draft.missing for name, draft in builder.layers.items() if draft.missing} or None,
        None if threshold is None else builder.weight,
        threshold or 0,
    )


def _weight_attribute(builder: Builder) -> Any:
    edges = (
        edge
        for draft in builder.layers.values()
        for group in draft.edges.values()
        for edge in group
    )
    names = list(dict.fromkeys(name for *_, data in edges for name in data))
    found = find_column(names, builder.weight)
    if found is None:
        raise ValueError(
            f"No edge has {builder.weight!r}, to compare with the threshold."
            f"{suggestion(builder.weight, names)} The edge attributes are: "
            f"{listing(names, 12) or 'none'}. Choose one with weight=."
        )
    return names[found]

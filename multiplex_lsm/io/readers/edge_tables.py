"""Edge tables and node tables."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..._checks import listing, warn
from ..._types import Label
from .builder import Builder
from .cells import key
from .grids import MAX_PREAMBLE, Row
from .tables import Table, find_column

END_NAMES = (
    *(("source", "target"), ("from", "to"), ("sender", "receiver"), ("src", "dst")),
    *(("origin", "destination"), ("ego", "alter"), ("node1", "node2"), ("actor1", "actor2")),
)
LAYER_NAMES = ("layer", "layerid", "layername", "kind", "relation", "relationship", "type")
WEIGHT_NAMES = ("weight", "weights")
NODE_NAMES = ("id", "nodeid", "node", "name", "actor", "label")
DIRECTIONS = {"directed": True, "undirected": False, "mutual": False, "": None}


@dataclass(frozen=True)
class Columns:
    """The names that the user gave, and whether other files hold other layers."""

    source: Any = None
    target: Any = None
    layer: Any = None
    weight: Any = None
    decimal: str | None = None
    one_of_many: bool = False

    def ends(self, names: Sequence[Any]) -> tuple[int, int] | None:
        """Whole names are tried first, then pairs such as from_country and to_country."""
        pairs, keys = list(END_NAMES), [key(name) for name in names]
        for name in keys[:100]:
            pairs += [(name, b + name[len(a) :]) for a, b in END_NAMES[:2] if name.startswith(a)]
        places = {name: place for place, name in reversed(list(enumerate(keys)))}
        given = [find_column(names, name) for name in (self.source, self.target)]
        for first, second in pairs:
            source = places.get(first) if self.source is None else given[0]
            target = places.get(second) if self.target is None else given[1]
            if source is not None and target is not None and source != target:
                return source, target
        return None

    def header_row(self, rows: Sequence[Row]) -> int | None:
        top = rows[:MAX_PREAMBLE]
        return next((i for i, (_, cells) in enumerate(top) if self.ends(cells)), None)

    def layer_candidates(self, names: Sequence[Any], direction: int | None) -> list[int]:
        """Where each file may be a layer, only a column called "layer" splits one."""
        found = (
            find_column(names, None, [name])
            for name in LAYER_NAMES[: 3 if self.one_of_many else None]
        )
        candidates = [
            place for place in found if place not in (None, direction) and place is not None
        ]
        return (
            candidates[:1]
            if candidates and key(names[candidates[0]]).startswith("layer")
            else candidates
        )


def states_direction(values: Sequence[Any]) -> bool:
    """Gephi's Type column holds Directed or Undirected, and is no layer."""
    return {str(value or "").casefold() for value in values} <= DIRECTIONS.keys()


def add_edge_table(builder: Builder, table: Table, columns: Columns, name: Label) -> None:
    """Without a layer column, the table is one layer with this name."""
    source, target = columns.ends(table.names) or (
        table.require(
            "source",
            columns.source or next((a for a, _ in END_NAMES if a in map(key, table.names)), None),
        ),
        table.require("target", columns.target),
    )
    direction = find_column(table.names, None, ["type"])
    if direction is not None and not states_direction(table.columns[direction]):
        direction = None
    layer = _layer_column(table, columns, direction)
    weight = find_column(table.names, None, WEIGHT_NAMES)
    if columns.weight is not None:
        weight = table.require("weight", columns.weight)

    sources, targets = table.labels(source), table.labels(target)
    layers = [name] * len(sources) if layer is None else table.labels(layer)
    rows = table.attributes(without=(source, target, layer, direction, weight))
    if weight is not None:
        for data, value in zip(rows, table.weights(weight), strict=True):
            data[builder.weight] = value
    stated = [None] * len(rows) if direction is None else table.columns[direction]
    for *edge, data, kind in zip(layers, sources, targets, rows, stated, strict=True):
        builder.add_edge(edge[0], edge[1], edge[2], data, DIRECTIONS[str(kind or "").casefold()])

    _warn_of_lookalikes(table, "nodes", dict.fromkeys([*sources, *targets]))
    _warn_of_lookalikes(table, "layers", dict.fromkeys(layers))
    others = [n for i, n in enumerate(table.names) if i not in (source, target, direction, weight)]
    if layer is None and others and len(set(zip(sources, targets, strict=True))) < len(rows):
        message = (
            "no layer column was found, so the rows make one layer, in which some pairs repeat. "
            f"If one of {listing(others, 8)} holds the layer, name it with layer=."
        )
        warn(str(table.error(message, None)))


def _warn_of_lookalikes(table: Table, what: str, labels: Iterable[Label]) -> None:
    """Labels stay as typed, but two that differ only in case, spacing or Unicode form are
    likely to be one, typed twice. Single letters are often meant to differ by case."""
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str) and len(label) > 1:
            folded = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
            if (twin := seen.setdefault(folded, label)) != label:
                message = f"the {what} {twin!a} and {label!a} look alike, and were kept apart."
                warn(str(table.error(message, None)))
                return


def _layer_column(table: Table, columns: Columns, direction: int | None) -> int | None:
    if columns.layer is not None:
        return table.require("layer", columns.layer)
    candidates = columns.layer_candidates(table.names, direction)
    if len(candidates) > 1:
        names = listing(table.names[place] for place in candidates)
        raise table.error(f"any of {names} could hold the layer. Choose with layer=.", None)
    return candidates[0] if candidates else None


def node_header_row(rows: Sequence[Row]) -> int | None:
    top = rows[:MAX_PREAMBLE]
    return next(
        (i for i, (_, row) in enumerate(top) if find_column(row, None, NODE_NAMES) is not None),
        None,
    )


def add_node_table(builder: Builder, table: Table) -> None:
    """Call this after the edges. The table's order becomes that of the nodes."""
    usual = [place for name in NODE_NAMES if (place := find_column(table.names, name)) is not None]
    # The column that the edges refer to, where there is both an id and a name.
    column = max([*usual, 0], key=lambda i: len(builder.nodes.keys() & set(table.columns[i])))
    listed: dict[Label, dict[Any, Any]] = {}
    for row, (node, data) in enumerate(
        zip(table.labels(column), table.attributes([column]), strict=True)
    ):
        if node in listed:
            raise table.error(f"the node {node!r} is listed twice.", row)
        listed[node] = builder.nodes.get(node, {}) | data
    unlisted = {node: data for node, data in builder.nodes.items() if node not in listed}
    if unlisted and len(unlisted) == len(builder.nodes):
        raise table.error(
            f"its nodes ({listing(listed, 3)}) are not the edges' ({listing(unlisted, 3)}).",
            None,
        )
    if unlisted:
        warn(str(table.error(f"it lacks the nodes {listing(unlisted)}, which are kept.", None)))
    builder.nodes = listed | unlisted

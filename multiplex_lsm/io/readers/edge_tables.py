"""Tables with a row for each edge."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...support.checks import listing, warn
from ...support.types import Label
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

    def guess_layer(
        self, names: Sequence[Any], direction: int | None, error: Callable[[str], ValueError]
    ) -> int | None:
        """Where each file may be a layer, only a column called "layer" splits one."""
        usual = LAYER_NAMES[: 3 if self.one_of_many else None]
        found = (find_column(names, None, [name]) for name in usual)
        candidates = [place for place in found if place is not None and place != direction]
        if len(candidates) > 1 and not key(names[candidates[0]]).startswith("layer"):
            rivals = listing(names[place] for place in candidates)
            raise error(f"any of {rivals} could hold the layer. Choose with layer=.")
        return candidates[0] if candidates else None


def direction_column(names: Sequence[Any], cells: Callable[[int], Iterable[Any]]) -> int | None:
    """Gephi's Type column holds Directed or Undirected, and is no layer."""
    place = find_column(names, None, ["type"])
    if place is None or {str(x or "").casefold() for x in cells(place)} - DIRECTIONS.keys():
        return None
    return place


def add_edge_table(builder: Builder, table: Table, columns: Columns, name: Label) -> None:
    """Without a layer column, the table is one layer with this name."""
    source, target = columns.ends(table.names) or (
        table.require(
            "source",
            columns.source or next((a for a, _ in END_NAMES if a in map(key, table.names)), None),
        ),
        table.require("target", columns.target),
    )
    direction = direction_column(table.names, table.columns.__getitem__)
    layer = (
        columns.guess_layer(table.names, direction, lambda why: table.error(why, None))
        if columns.layer is None
        else table.require("layer", columns.layer)
    )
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

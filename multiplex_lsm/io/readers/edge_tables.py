"""Tables with a row for each edge, or for each pair."""

import math
from collections.abc import Sequence
from typing import Any

from ...support.checks import listing
from ...support.types import Label
from .builder import Builder
from .cells import key
from .ends import end_labels, split_lists, warn_of_lookalikes
from .nominations import add_nominations
from .options import DIRECTIONS, END_NAMES, WEIGHT_NAMES, Options, counterparts, direction_column
from .roles import guess_ends, share_a_stem
from .tables import Table, find_column
from .ties import Pairs, tie_columns


def add_edge_table(builder: Builder, table: Table, options: Options, name: Label) -> None:
    """Without a layer column, the table is one layer with this name."""
    layer, other_layer = _layer_columns(table, options)
    ends = options.ends(table.names)
    if ends is None and options.source is options.target is None:
        if add_nominations(builder, table, layer, name):
            return
        ends = _guessed_ends(builder, table)
    if ends is None:
        usual = next((a for a, _ in END_NAMES if a in map(key, table.names)), None)
        ends = (
            table.require("source", options.source or usual),
            table.require("target", options.target),
        )
    table = table.without_margins(*ends)
    if layer is not None and other_layer is not None:
        table = _within_layers(builder, table, ends, layer, other_layer)
    direction = direction_column(table.names, table.columns.__getitem__)
    sources, targets = end_labels(builder, table, ends, layer)
    layers = [name] * len(sources) if layer is None else table.labels(layer)
    pairs = Pairs.of(layers, sources, targets)

    others = [i for i in range(len(table.names)) if i not in (*ends, layer, other_layer, direction)]
    relations = tie_columns(builder, table, others, pairs, options)
    weight = (
        None
        if relations or options.weight is False
        else find_column(table.names, None, WEIGHT_NAMES)
    )
    if options.weight_column is not None and not relations:
        weight = table.require("weight", options.weight)
    others = [i for i in others if i != weight and i not in relations]
    rows = table.attributes(without=set(range(len(table.names))) - set(others))
    stated: list[bool | None] = [options.stated_direction] * len(rows)
    if direction is not None:
        stated = [DIRECTIONS[str(kind or "").casefold()] for kind in table.columns[direction]]
    elif relations and pairs.nearly_all and not pairs.both_ways and not options.directed:
        stated = [False] * len(rows)
    builder.lists_both_ways |= bool(relations) and pairs.both_ways

    lists = split_lists(builder, table, sources, targets)
    weighing: Sequence[int | None] = relations or (weight,)
    for column in weighing:
        own = layers
        if column is not None and (len(relations) > 1 or (builder.layers_chosen and layer is None)):
            title = table.names[column]
            own = [title if layer is None else f"{title} {each}" for each in layers]
        weights = None if column is None else table.weights(column, blank_is_zero=bool(relations))
        edges = zip(own, sources, targets, rows, stated, strict=True)
        _add_rows(builder, edges, weights, lists, drop_zeros=bool(relations))
    if layer is None and not rows:
        builder.layer(name, options.stated_direction)

    roles = {"source": ends[0], "target": ends[1], "layer": layer, "weight": weight}
    parts = [f"{role} {table.names[i]!r}" for role, i in roles.items() if i is not None]
    for what, places in (("ties in", relations), ("attributes", others)):
        parts += [f"{what} {listing((table.names[i] for i in places), 8)}"] * bool(places)
    builder.note(table.where, f"an edge table of {len(rows):,} rows, with {'; '.join(parts)}.")
    warn_of_lookalikes(builder, table, "layers", dict.fromkeys(layers))
    if layer is None and others and pairs.repeat:
        builder.doubt(
            table.place(None),
            "no layer column was found, so the rows make one layer, in which some pairs repeat. "
            f"If one of {listing((table.names[i] for i in others), 8)} holds the layer, name it "
            "with layer=.",
        )


def _add_rows(
    builder: Builder, rows: Any, weights: Sequence[float] | None, lists: Any, drop_zeros: bool
) -> None:
    for row, (layer, source, target, data, directed) in enumerate(rows):
        weight = 1 if weights is None else weights[row]
        if source is None or target is None or (drop_zeros and not abs(weight) > 0):
            for node in (source, target):
                if node is not None:
                    builder.add_node(node, layer=layer)
            if source is not None and target is not None and math.isnan(weight):
                builder.layer(layer).missing.append((source, target))
            continue
        if weights is not None:
            data = data | {builder.weight: weight}
        for each in lists.get(target) or (target,):
            builder.add_edge(layer, source, each, data, directed)


def _layer_columns(table: Table, options: Options) -> tuple[int | None, int | None]:
    """The layer's column; or both ends', where each end has its own."""
    if options.layer is not None:
        return table.require("layer", options.layer), None
    keys = [key(name) for name in table.names]
    for one, other in [*counterparts([x for x in keys if "layer" in x]), ("layer1", "layer2")]:
        if one in keys and other in keys:
            return keys.index(one), keys.index(other)
    cells = table.columns.__getitem__
    return options.guess_layer(table.names, cells, lambda why: table.error(why, None)), None


def _guessed_ends(builder: Builder, table: Table) -> tuple[int, int] | None:
    if ends := guess_ends(table.names, table.columns):
        source, target = (table.names[end] for end in ends)
        sure = len(table.names) == 2 or ends == share_a_stem(table.names)
        (builder.note if sure else builder.doubt)(
            table.where,
            f"took {source!r} and {target!r} for the ends of each edge. To choose others, give "
            "source= and target=.",
        )
    return ends


def _within_layers(
    builder: Builder, table: Table, ends: tuple[int, int], layer: int, other: int
) -> Table:
    """Without the rows that join a node to itself in another layer, as every multiplex does."""
    kept = []
    columns = (table.columns[i] for i in (*ends, layer, other))
    for row, (source, target, one, two) in enumerate(zip(*columns, strict=True)):
        if one == two:
            kept.append(row)
        elif source != target:
            raise table.error("this edge joins two layers, which a multiplex cannot hold.", row)
    if n_left := len(table.columns[0]) - len(kept):
        builder.note(table.where, f"left out {n_left:,} links from a node to itself across layers.")
    return table.take(kept)

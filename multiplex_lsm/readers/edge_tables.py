"""Tables with a row for each edge, or for each pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..graphs.amounts import edge_amounts
from ..graphs.listed import ABSENT, Edges, as_cells, factorize, grouped
from ..support.checks import listing
from ..support.types import Floats, Ints, Label
from .builder import Builder
from .cells import key
from .ends import numbered_ends, split_lists, warn_of_lookalikes
from .nominations import add_nominations
from .options import (
    DIRECTIONS,
    END_NAMES,
    WEIGHT_NAMES,
    Options,
    combined_layers,
    counterparts,
    direction_column,
)
from .roles import guess_ends, guess_two_kinds, name_two_kinds, refuse_two_mode, share_a_stem
from .tables import Table, find_column
from .ties import Pairs, tie_columns
from .two_mode import split_ends
from .waves import read_waves, remark_on_coverage, wave_names

KINDS = (None, False, True)  # of a row's stated direction


def add_edge_table(builder: Builder, table: Table, options: Options, name: Label) -> None:
    """Without a layer column, the table is one layer with this name."""
    keys, other_layer = _layer_columns(table, options)
    timed = [] if options.time is None else [table.require("time", options.time)]
    keys = [place for place in keys if place not in timed]
    builder.used.add("layer")
    if (ends := _find_ends(builder, table, options, keys + timed, name)) is None:
        return
    builder.used.update(("source", "target", "weight"))
    table = table.without_margins(*ends)
    if other_layer is not None:
        table = _within_layers(builder, table, ends, keys[0], other_layer)
    direction = direction_column(table.names, table.columns.__getitem__)
    found_ends = numbered_ends(builder, table, ends, keys + timed)
    numbers, labels = split_ends(builder, table, ends, options, found_ends)
    places: Ints = np.zeros(n_rows := len(numbers), np.int64)
    layers = [name]
    if keys:
        places, layers = factorize(as_cells(combined_layers(list(map(table.labels, keys)))))
    waves, kinds = None, layers if keys or options.one_of_many else [None]
    if timed:
        builder.used.add("time")
        waves = read_waves(table, timed[0], options.period)
        places = places + len(layers) * waves.of_rows
        if not options.is_partial:
            remark_on_coverage(builder, table, waves)
    builder.check_size(len(labels), len(layers) * (len(waves.times) if waves else 1))
    pairs = Pairs.of(places, numbers)

    others = [
        i
        for i in range(len(table.names))
        if i not in (*ends, *keys, *timed, other_layer, direction)
    ]
    gapped = table.with_gaps(others, options.missing_values or ())
    relations = tie_columns(builder, gapped, others, pairs, options)
    weight = None
    if not relations and options.weight_column is not None:
        weight = table.require("weight", options.weight)
    elif not relations and options.weight is None:
        found = find_column([table.names[i] for i in others], None, WEIGHT_NAMES)
        weight = None if found is None else others[found]
    others = [i for i in others if i != weight and i not in relations]
    stated = np.full(n_rows, KINDS.index(options.stated_direction))
    if direction is not None:
        texts = (str(kind or "").casefold() for kind in table.columns[direction])
        stated[:] = [KINDS.index(DIRECTIONS[text]) for text in texts]
    elif relations and pairs.nearly_all and not pairs.both_ways and not options.directed:
        stated[:] = KINDS.index(False)
    builder.lists_both_ways |= bool(relations) and pairs.both_ways

    columns = {x: as_cells(cells) for x, cells in table.attribute_columns(others, ABSENT).items()}
    lists = split_lists(builder, table, numbers, labels)
    rows, numbers, labels = _one_target_each(numbers, labels, lists)
    builder.nodes |= {label: {} for label in labels if label not in builder.nodes}
    weighing: Sequence[int | None] = relations or (weight,)
    for column in weighing:
        own, edges = layers, Edges(numbers, {x: cells[rows] for x, cells in columns.items()})
        if column is not None and (len(relations) > 1 or (builder.layers_chosen and not keys)):
            title = table.names[column]
            own = [f"{title} {each}" for each in layers] if keys else [title]
        if waves:
            own = wave_names(builder, kinds if own is layers else own, waves)
            for wave in own if options.period else ():
                builder.layer(wave)
            if options.period and column is None and options.weight is None:
                edges = edges.with_column(builder.weight, as_cells([1] * len(edges)))
        fates = np.ones(len(edges))  # 1 for an edge, 0 for none, and NaN for a missing dyad
        if column is not None:
            weights = gapped.weights(column, blank_is_zero=bool(relations))
            edges = edges.with_column(builder.weight, as_cells(weights)[rows])
            if relations:
                fates = np.sign(np.abs(edge_amounts(weights)))[rows]
            if gapped.columns[column] is not table.columns[column]:
                builder.used.add("missing_values")
                fates[
                    (as_cells(gapped.columns[column]) != as_cells(table.columns[column]))[rows]
                ] = np.nan
        _add_rows(builder, own, labels, edges, np.column_stack([places, stated])[rows], fates)
    if not keys and not n_rows:
        builder.layer(name, options.stated_direction)

    roles: dict[str, Sequence[Any]] = {
        "source": ends[:1],
        "target": ends[1:],
        "layer": keys,
        "time": timed,
        "weight": [weight] * (weight is not None),
    }
    roles |= {"ties in": relations, "attributes": others}
    parts = [f"{role} {listing((table.names[i] for i in x), 8)}" for role, x in roles.items() if x]
    builder.note(table.where, f"an edge table of {n_rows:,} rows, with {'; '.join(parts)}.")
    warn_of_lookalikes(builder, table, "layers", layers)
    if not (keys or timed) and others and pairs.repeat:
        builder.doubt(
            table.place(None),
            "no layer column was found, so the rows make one layer, in which some pairs repeat. "
            f"If one of {listing((table.names[i] for i in others), 8)} holds the layer, name it "
            "with layer=.",
        )


def _find_ends(
    builder: Builder, table: Table, options: Options, keys: list[int], name: Label
) -> tuple[int, int] | None:
    """None if the table holds nominations, which are then added."""
    ends = options.ends(table.names)
    if ends is None and options.source is options.target is None:
        others = [i for i, x in enumerate(table.names) if i not in keys and x != ""]
        if options.modes is True or name_two_kinds([table.names[i] for i in others[:2]]):
            return (others[0], others[1]) if others[1:] else (0, table.require("target", None))
        if add_nominations(builder, table, keys, name):
            return None
        ends = _guessed_ends(builder, table, others)
        if ends is None:
            refuse_two_mode(table)
    usual = next((a for a, _ in END_NAMES if a in map(key, table.names)), None)
    return ends or (
        table.require("source", options.source or usual),
        table.require("target", options.target),
    )


def _one_target_each(numbers: Ints, labels: list[Any], lists: Any) -> tuple[Ints, Ints, list[Any]]:
    """A row for each member of a target that is a list: the row it came from, and its ends."""
    if not lists:
        return np.arange(len(numbers)), numbers, labels
    named = [*labels, None]
    split = [
        (row, named[source], member)
        for row, (source, target) in enumerate(numbers.tolist())
        for member in lists.get(named[target]) or (named[target],)
    ]
    numbers, labels = factorize(as_cells([end for _, *ends in split for end in ends]))
    return np.array([row for row, *_ in split]), numbers.reshape(-1, 2), labels


def _add_rows(
    builder: Builder,
    layers: list[Any],
    labels: list[Any],
    edges: Edges,
    groups: Ints,
    fates: Floats,
) -> None:
    """``groups`` has each row's layer and kind of direction. An end of -1 is empty."""
    for rows in grouped(groups[:, 0] * len(KINDS) + groups[:, 1]):
        layer, kind = layers[groups[rows[0], 0]], KINDS[groups[rows[0], 1]]
        ends, whole = edges.ends[rows], (edges.ends[rows] >= 0).all(axis=1)
        if not (is_edge := whole & (fates[rows] == 1)).all():
            for node in dict.fromkeys(ends[ends >= 0].tolist()):
                builder.add_node(labels[node], layer=layer)
            unseen = ends[whole & np.isnan(fates[rows])].tolist()
            builder.layer(layer).missing += [(labels[i], labels[j]) for i, j in unseen]
        builder.add_edges(layer, labels, edges.take(rows[is_edge]), kind)


def _layer_columns(table: Table, options: Options) -> tuple[list[int], int | None]:
    """The layer's columns; and the target's own, where each end has one."""
    if options.layer is not None:
        return [table.require("layer", given) for given in options.layer_keys(table.names)], None
    keys = [key(name) for name in table.names]
    for one, other in [*counterparts([x for x in keys if "layer" in x]), ("layer1", "layer2")]:
        if one in keys and other in keys:
            return [keys.index(one)], keys.index(other)
    cells = table.columns.__getitem__
    found = options.guess_layer(table.names, cells, lambda why: table.error(why, None))
    return [] if found is None else [found], None


def _guessed_ends(builder: Builder, table: Table, others: list[int]) -> tuple[int, int] | None:
    if ends := guess_ends(table.names, table.columns) or guess_two_kinds(table, others):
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

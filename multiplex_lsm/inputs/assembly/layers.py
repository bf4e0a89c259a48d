"""Splits the rows into layers, by relation, by time and by sign, and gives each its direction."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...model.timeline import Timeline, waves_of
from ...support.checks import listing, suggestion, warn
from ...support.types import Bools, Ints, Label
from ..graphs.columns import Column
from ..graphs.labels import key, whole_text
from ..graphs.signs import negative_name
from ..graphs.times import ONE_RELATION, timeline, timeline_of
from .direction import both_ways, once, unstated_direction
from .edges import DISLIKE, MENTION, MISSING, TIE, UNSTATED, WEAK, Edges
from .gather import Relation
from .nodes import Nodes
from .options import Options
from .records import Field, Records
from .waves import cut


@dataclass(eq=False)
class Layer:
    """``there`` has the nodes whose spells reach its time, and ``away`` those whose spells do not.
    ``are_counts`` says that its weights count its rows. One that ``is_split_off`` has other edges
    than the user's graph, and so gets a graph of its own."""

    name: Label
    relation: Relation
    edges: Edges
    there: Any = field(default_factory=list)
    away: Any = field(default_factory=list)
    are_counts: bool = False
    is_split_off: bool = False
    directed: bool = False

    def mentioned(self, n_nodes: int) -> Bools:
        found = np.zeros(n_nodes + 1, dtype=bool)  # The last is for the -1 of a lone node.
        for nodes in (*self.relation.members, self.edges.ends):
            found[nodes] = True
        return found[:-1]

    def present(self, n_nodes: int, absent: str) -> Bools:
        """Return which nodes are present in the layer. An edge decides that first, then the node's
        own spells, and then ``absent``."""
        present = self.mentioned(n_nodes) | (absent == "isolated")
        present[self.there], present[self.away] = True, False
        present[self.edges.ends[self.edges.fates <= WEAK]] = True
        return present


def split_rows(
    edges: Edges,
    relations: list[Relation],
    nodes: Nodes,
    inputs: Sequence[Records],
    options: Options,
) -> tuple[list[Layer], Timeline | None]:
    """Return the layers that the user wants."""
    times = [edges.columns.pop(x) for x in (Field.TIME, Field.END) if x in edges.columns]
    # Times that a file declares add nothing if each layer has just one, as in our own exports.
    rows = ((edges.ends[:, 1] >= 0) & (edges.layers == k) for k in range(len(relations)))
    is_asked = options.has_time or options.period is not None
    if not times or not (is_asked or any(x.take(own).varies() for own in rows for x in times)):
        groups = _grouped(edges, len(relations))
        layers = [Layer(x.name, x, own) for x, own in zip(relations, groups, strict=True)]
        layers = [layers[k] for k in _chosen(layers, options)]
        options.used.update(["time_format"] if options.times is not None else [])
        names = [layer.name for layer in layers]
        return layers, timeline_of(options.times, options.relations, names, options.time_format)
    if lacking := listing(x.edges.where for x in inputs if "time" not in x.roles and x.edges):
        raise ValueError(f"There are no times in {lacking}, and the other inputs have them.")

    # The nodes' spells are cut along with the edges', and come after them.
    owners, starts, ends, is_open = [*zip(*nodes.spells, strict=True)] or [()] * 4
    roles = next(x.roles for x in inputs if "time" in x.roles)
    ends_open = np.full(len(edges), key(roles.get("end")) == "terminus")
    waves = cut(
        Column.joined([times[0], Column.of(starts)]),
        Column.joined([times[-1], Column.of(ends)]),
        np.append(ends_open, np.array(is_open, dtype=bool)),
        len(edges),
        f"{inputs[0].edges.where}: the column {roles['time'][0]!r}",
        options,
    )
    spelled = nodes.numbers(owners)
    spells, spell_waves = waves.each(slice(len(edges), None))
    repeated, wave_of = waves.each(slice(len(edges)))
    edges = edges if np.array_equal(repeated, np.arange(len(edges))) else edges.take(repeated)
    is_log = bool(options.period) and len(times) == 1
    if are_counts := is_log and options.weight is None and bool(np.isnan(edges.amounts).all()):
        edges = edges.with_weights(np.ones(len(edges)), options.weight_name)
    edges = replace(edges, layers=wave_of * len(relations) + edges.layers)
    groups = _grouped(edges, len(waves.times) * len(relations))

    has_relations = any(x.layers or "layer" in x.roles for x in inputs)
    is_named = has_relations or len(relations) > 1 or options.n_files > 1
    layers, places = [], []
    for wave, text in enumerate(waves.names()):
        there = spelled[spells[spell_waves == wave]]
        away = np.setdiff1d(spelled, there)
        for relation, own in zip(relations, groups[wave * len(relations) :], strict=False):
            if len(own) or options.period or len(times) > 1:
                name = f"{whole_text(relation.name)} {text}" if is_named else text
                layers.append(Layer(name, relation, own, there, away, are_counts))
                places.append(wave)
    chosen = _chosen(layers, options)
    layers = [layers[k] for k in chosen]
    places = [places[k] for k in chosen]
    kinds = [x.relation.name if is_named else ONE_RELATION for x in layers]
    labels = [waves.times[k] for k in places]
    return layers, timeline(labels, waves.numbers[places], kinds, waves.covered[places])


def _grouped(edges: Edges, count: int) -> list[Edges]:
    if count == 1:
        return [edges]
    order = np.argsort(edges.layers.astype(np.min_scalar_type(count)), kind="stable")
    ends = np.bincount(edges.layers, minlength=count).cumsum()
    return [edges.take(rows) for rows in np.split(order, ends[:-1])]


def _chosen(layers: Sequence[Layer], options: Options) -> list[int]:
    """Return the places of the layers that ``layers=`` names, by themselves or by relation."""
    if options.layers is None or "layers" in options.used:
        return list(range(len(layers)))
    return _called(layers, options.layers, "layers")


def _called(layers: Sequence[Layer], asked: Sequence[Any], option: str) -> list[int]:
    chosen, names = list[int](), [layer.name for layer in layers]
    texts = [(str(layer.name), str(layer.relation.name)) for layer in layers]
    for name in asked:
        if not (found := [k for k, own in enumerate(texts) if str(name) in own]):
            hint = f"{suggestion(name, names)} The layers are {listing(names, 12)}."
            raise ValueError(f"{option}: there is no layer {name!r}.{hint}")
        chosen += found
    return list(dict.fromkeys(chosen))


def split_signs(
    layers: list[Layer], times: Timeline | None, options: Options
) -> tuple[list[Layer], Timeline | None, dict[int, int]]:
    """Return all the layers, their timeline, and the place that each negative layer came from.

    If a relation has ties of both signs, each of its waves gets a negative layer, even an empty
    one. Those come last. A relation that has only negative ties stays where it is.
    """
    if options.negative not in ("layer", "drop"):
        return layers, times, {}
    found = list(layers)
    origins = {}
    has = dict[int, frozenset[int]]()
    for waves in waves_of(None if options.is_partial else times, len(layers)):
        kept = frozenset(x for k in waves for x in np.unique(layers[k].edges.fates))
        has |= dict.fromkeys(waves, kept)
    for place, layer in enumerate(layers):
        edges, fates = layer.edges, layer.edges.fates
        amounts = np.where(edges.is_negative(), np.nan, edges.amounts)
        liked = replace(edges, amounts=amounts, fates=np.where(fates == DISLIKE, WEAK, fates))
        found[place] = replace(layer, edges=liked)
        if DISLIKE not in has[place]:
            continue
        fates = np.select([fates == DISLIKE, fates == MISSING], [TIE, MISSING], MENTION)
        disliked = replace(edges, fates=fates).with_weights(-edges.amounts, options.weight_name)
        if TIE in has[place]:
            origins[len(found)] = place
            name = negative_name(layer.name, [x.name for x in found])
            found.append(replace(layer, name=name, edges=disliked, is_split_off=True))
        else:
            origins[place] = place
            found[place] = replace(layer, edges=disliked)
    if times is not None:
        rows = [*range(len(layers)), *(origins[k] for k in range(len(layers), len(found)))]
        kinds = [times.relations[k] for k in times.relation_of[rows]]
        at = times.time_of[rows]
        kinds[len(layers) :] = [negative_name(x, times.relations) for x in kinds[len(layers) :]]
        labels = [times.times[t] for t in at]
        times = timeline(labels, times.numbers[at], kinds, times.covered[rows])
    return found, times, dict(sorted(origins.items()))


def turn_round(layers: Sequence[Layer], origins: Mapping[int, int], options: Options) -> list[int]:
    """Swap the ends of the edges in the layers that ``reverse=`` names, and return their places."""
    if options.reverse is None or options.reverse is False:
        return []
    is_one = isinstance(options.reverse, str) or not isinstance(options.reverse, Iterable)
    places = _called(layers, [options.reverse] if is_one else list(options.reverse), "reverse")
    places = sorted({*places, *(k for k, origin in origins.items() if origin in places)})
    for layer in (layers[k] for k in places):
        if not layer.directed:
            raise ValueError(f"reverse: layer {layer.name!r} is undirected.")
        ends = np.where(layer.edges.ends[:, 1:] >= 0, layer.edges.ends[:, ::-1], layer.edges.ends)
        layer.edges = replace(layer.edges, ends=ends)
        layer.is_split_off = True
    return places


def settle_directions(
    layers: Sequence[Layer],
    nodes: Sequence[Label],
    sides: Ints,
    inputs: Sequence[Records],
    options: Options,
) -> bool:
    """Give each layer its direction, and the rows of its graph. Return the network's direction."""
    unstated = options.directed
    if unstated is None:
        lists_both_ways = any(x.lists_both_ways for x in inputs)
        unstated = unstated_direction([x.edges for x in layers], sides, lists_both_ways, options)
    undirected = []
    for layer in layers:
        edges, is_edge = layer.edges, layer.edges.ends[:, 1] >= 0
        is_one_way = np.where(edges.directions == UNSTATED, bool(unstated), edges.directions == 1)
        if is_edge.any():
            stated = False if (edges.directions[is_edge] == 0).all() else None
            layer.directed = bool(is_one_way[is_edge].any())
        else:
            stated = layer.relation.directed
            layer.directed = bool(unstated if stated is None else stated)
        layer.directed &= options.directed is not False
        undirected += [layer.name] if stated is False else []
        if (is_mutual := is_edge & ~(is_one_way & layer.directed)).any():
            mutual = once(edges.take(is_mutual), nodes, layer.name, layer.are_counts, options)
            mutual = both_ways(mutual) if layer.directed else mutual
            layer.edges = Edges.joined([edges.take(~is_mutual), mutual])
    directed = [layer.name for layer in layers if layer.directed]
    if directed and undirected and options.directed is None:
        warn(
            f"Directed layers ({listing(directed)}) are mixed with undirected ones "
            f"({listing(undirected)}), so each undirected edge counts as a tie both ways. Pass "
            "directed=True to confirm that, or directed=False to ignore direction."
        )
    return bool(options.directed or directed)

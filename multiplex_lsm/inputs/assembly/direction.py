"""Settles whether ties have a direction, and merges the two ways where they have none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.dyads import among, distinct, pair_keys, values_at
from ...support.checks import warn
from ...support.types import Floats, Ints, Label
from .edges import MISSING, TIE, UNSTATED, WEAK, Edges
from .numbers import NOT_A_NUMBER
from .options import Options

ROUNDING = 1e-5  # This relative error is more than single precision or six digits lose.
FEWEST_IN_TRIANGLE = 6
SLIPS = 0.05  # A layer that is meant to be symmetric may have this share of unequal pairs.


def summed(keys: Ints, amounts: Floats) -> tuple[Ints, Floats]:
    """Return the distinct keys, and the sum of each one's amounts. It is NaN if it has none."""
    known = ~np.isnan(amounts)
    found, places = np.unique(keys, return_inverse=True)
    sums = np.bincount(places[known], amounts[known], len(found))
    sums = np.where(np.isnan(sums), NOT_A_NUMBER, sums)
    return found, np.where(np.bincount(places[known], minlength=len(found)), sums, np.nan)


class Mirrors:
    """How the ties of one layer answer each other. If the layer is symmetric, each row has its
    pair's weight both ways, and is one of the ``slips`` if those differ."""

    def __init__(self, edges: Edges, n: int) -> None:
        is_tie = edges.is_tie()
        there, back = (pair_keys(ends, n, True) for ends in (edges.ends, edges.ends[:, ::-1]))
        self.is_answered = is_tie & among(back, distinct(there[is_tie]))
        excused = among(back, distinct(there[edges.fates == MISSING]))
        self.is_symmetric = bool((self.is_answered | excused)[is_tie].all())
        if self.is_symmetric:
            keys, sums = summed(there[is_tie], edges.amounts[is_tie])
            self.forward, self.backward = (values_at(x, keys, sums) for x in (there, back))
            are_equal = np.isclose(self.forward, self.backward, ROUNDING, 0, equal_nan=True)
            self.slips = self.is_answered & ~are_equal
            self.n_slips = len(distinct(there[self.slips])) // 2
            n_pairs = len(distinct(there[self.is_answered])) // 2
            # If many pairs' two ways differ in weight, the rest are equal only by chance.
            self.is_symmetric = self.n_slips <= min(max(1, SLIPS * n_pairs), n_pairs / 3)


def fills_one_triangle(ends: Ints) -> bool:
    """Return whether a matrix's ties, too many for chance, are all on one side of its diagonal."""
    steps = np.diff(ends)
    fewer, more = sorted([np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)])
    return bool(not fewer and more >= FEWEST_IN_TRIANGLE)


def unstated_direction(
    layers: Sequence[Edges], sides: Ints, lists_both_ways: bool, options: Options
) -> bool | None:
    """Return whether the edges that state no direction have one, or None if there are none.
    ``sides`` has each node's side in two-mode data, or -1."""
    layers = [x.take((x.directions == UNSTATED) & (x.ends[:, 1] >= 0)) for x in layers]
    if not (layers := [x for x in layers if x.is_tie().any()]):
        return None
    # A tie between the modes is listed once, so it says nothing of the direction.
    within = [x for x in layers if (sides[x.ends[x.fates == TIE]].sum(axis=1) != 1).any()]
    is_directed = is_answered = False
    for mirrors in (Mirrors(x, len(sides)) for x in within or layers):
        is_directed |= not mirrors.is_symmetric
        is_answered |= bool(mirrors.is_answered.any())
        if is_directed and is_answered:
            break
    if is_directed and not is_answered and not (lists_both_ways and within):
        if options.modes is not False and (options.modes is not None or (sides >= 0).any()):
            options.note("direction", "not stated, and read as undirected, as two-mode data are.")
            return False
        warn(
            "The data do not state a direction, so were read as directed; but no edge has its "
            "reverse, so they are probably undirected. Say which, with directed=False or "
            "directed=True."
        )
    reading = "directed, since not" if is_directed else "undirected, since"
    reason = "every tie is listed both ways with the same weight"
    options.note("direction", f"not stated, and read as {reading} {reason}.")
    return is_directed


def once(
    edges: Edges, nodes: Sequence[Label], name: Label, are_counts: bool, options: Options
) -> Edges:
    """Return undirected edges, in which one that is listed both ways counts once. That holds if the
    layer is symmetric, or if its weights are all alike and no counts. Otherwise the two add up."""
    mirrors = Mirrors(edges, len(nodes))
    if not mirrors.is_answered.any():
        return edges
    if not mirrors.is_symmetric and (
        are_counts or len(np.unique(edges.amounts[edges.is_tie()])) > 1
    ):
        return edges
    keys = pair_keys(edges.ends, len(nodes), False)
    listed = edges.fates <= WEAK
    later = listed & (edges.ends[:, 0] > edges.ends[:, 1])
    later &= among(keys, distinct(keys[listed & ~later])) & (mirrors.is_answered | ~edges.is_tie())
    if mirrors.is_symmetric and mirrors.n_slips:
        row = int(mirrors.slips.argmax())
        forward = mirrors.forward
        backward = mirrors.backward
        pair = tuple(nodes[i] for i in edges.ends[row])
        n_more = mirrors.n_slips - 1
        others = f", as do those of {n_more:,} more" if n_more else ""
        options.doubt(
            f"Layer {name!r}",
            f"it is symmetric, except that the two weights of {pair!r} differ, {forward[row]:g} "
            f"against {backward[row]:g}{others}. It was read as undirected, with their mean. To "
            "keep both, give directed=True.",
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            means = edges.amounts / forward * (forward + backward) / 2
        means = np.where(mirrors.slips & np.isfinite(means), means, edges.amounts)
        edges = edges.with_weights(means, options.weight_name)
    if mirrors.is_symmetric or edges.columns.keys() <= {options.weight_name}:
        return edges.take(~later)
    # The later rows stay in the graph for the sake of their attributes, and add no weight.
    return replace(edges, amounts=np.where(later, np.nan, edges.amounts))


def both_ways(edges: Edges) -> Edges:
    back = edges.take(edges.ends[:, 0] != edges.ends[:, 1])
    return Edges.joined([edges, replace(back, ends=back.ends[:, ::-1])])

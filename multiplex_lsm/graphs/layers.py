"""Reads one layer, of any kind, into node labels and pairs of indices."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, cast

import numpy as np
from scipy import sparse

from ..model.dyads import among, distinct, pair_keys, values_at
from ..support.checks import listing, warn
from ..support.types import Bools, Floats, Ints, Label
from .adapters import Adapter, adapt, is_instance
from .amounts import are_equal, are_slips, coded, edge_amounts, slips_message, summed_weights
from .labels import has_margins, is_numbering, is_total, matched, mirrored_triangle
from .listed import ABSENT, Edges, ListedGraph, as_cells
from .rectangles import IF_TWO_MODE, Rectangle

NEGATIVES = ("layer", "drop", "tie")
IF_DISLIKE = 'If they are ties of dislike, give negative="layer"'


@dataclass(frozen=True)
class Reading:
    """How to read layers. ``usual`` is the attribute that has a graph's weights if ``weight`` names
    none, and False ignores them. ``codes`` are the weights that mean missing."""

    directed: bool | None
    weight: Label | Literal[False] | None
    threshold: float
    usual: Label = "weight"
    codes: Sequence[Any] = field(default_factory=list)
    from_table: bool = False  # or any other file, whose reader has done some of the checks
    knows_codes: bool = False
    default_threshold: bool = True
    negative: str | None = None
    is_partial: bool = False  # a few more nodes' ties, which need not make a multiplex

    @property
    def compared(self) -> Label | None:
        """The attribute that decides which edges count."""
        return None if self.weight is False else self.weight

    def sort(self, counts: Bools, amounts: Floats) -> tuple[Bools, Bools, Bools]:
        """Of listed pairs, given which would otherwise count: the layer's ties, those with a weight
        in it, and the ties of its negative layer."""
        below = (amounts < 0) & np.isfinite(amounts) & (self.negative is not None)
        strong = below & (-amounts > self.threshold)
        moved = below & (self.negative != "tie")
        known = ~np.isnan(amounts) & ~moved & (self.weight is not False)
        return (counts & ~below) | (strong & ~moved), known, strong & (self.negative == "layer")


@dataclass(frozen=True, eq=False)
class Layer:
    """``edges`` and ``missing`` index ``nodes``, and may hold loops and repeats.

    ``directed`` is None for a symmetric matrix, which may stand for either kind of layer.
    ``nodes`` is a range for a matrix without labels. ``weighted`` has every listed pair that has
    a weight, whether or not that makes it a tie, and those weights. ``dislike`` has any ties that
    go to a layer of their own, and is None unless negative ties are to be split off.
    """

    nodes: Sequence[Label]
    edges: Ints
    missing: Ints
    directed: bool | None
    weighted: tuple[Ints, Floats] | None
    adapter: Adapter | None = None
    n_coded: int = 0  # of the missing dyads
    n_negative: int = 0
    dislike: "Layer | None" = None

    @property
    def unlabelled(self) -> bool:
        return isinstance(self.nodes, range)

    @property
    def n_loops(self) -> int:
        return int(np.count_nonzero(self.edges[:, 0] == self.edges[:, 1]))

    @property
    def n_parallel(self) -> int:
        pairs = self.edges[self.edges[:, 0] != self.edges[:, 1]]
        keys = pair_keys(pairs, len(self.nodes), self.directed is not False)
        return len(keys) - len(distinct(keys))

    @cached_property
    def _both_ways(self) -> tuple[Floats, Floats, Bools]:
        """For each of ``edges``: its weight, summed over parallels; that of the way back; and
        whether that is known not to be the same."""
        assert self.weighted is not None
        (pairs, values), n = self.weighted, len(self.nodes)
        keys, sums = summed_weights(pairs, values, n)
        there, back = (pair_keys(ends, n, True) for ends in (self.edges, self.edges[:, ::-1]))
        forward, backward = values_at(there, keys, sums), values_at(back, keys, sums)
        unseen = among(back, distinct(pair_keys(self.missing, n, True)))
        alike = are_equal(forward, backward) | (np.isnan(forward) & np.isnan(backward))
        return forward, backward, ~(alike | unseen)

    def _n_pairs(self, chosen: Bools) -> int:
        ends = self.edges[chosen & (self.edges[:, 0] != self.edges[:, 1])]
        return len(distinct(pair_keys(ends, len(self.nodes), False)))

    @cached_property
    def mirrors_itself(self) -> bool:
        """Whether the two ways have the same weights, but for rounding and a few slips."""
        if self.weighted is None:
            return True
        count = self._n_pairs(unequal := self._both_ways[2])
        return not count or are_slips(count, self._n_pairs(unequal | True))

    def tie_weights(self, directed: bool, name: Label) -> Floats | None:
        """For each of ``edges``, the sum over its parallels. Where direction is ignored, the two
        ways are summed too, unless they only mirror each other."""
        if self.weighted is None:
            return None
        forward, backward, unequal = self._both_ways
        both = np.where(
            np.isnan(forward) & np.isnan(backward), np.nan, np.nansum([forward, backward], 0)
        )
        if self.directed is False:
            return both
        if directed or (forward == forward[:1]).all():
            return forward
        if not self.mirrors_itself:
            return both
        if count := self._n_pairs(slips := unequal & ~np.isnan(forward + backward)):
            row = int(slips.argmax())
            ends = self.nodes[self.edges[row, 0]], self.nodes[self.edges[row, 1]]
            warn(f"Layer {name!r} {slips_message(count, ends, (forward[row], backward[row]))}")
        return np.where(slips, both / 2, np.where(np.isnan(forward), backward, forward))


def read_layer(layer: object, name: Label, reading: Reading) -> Layer:
    where = f"Layer {name!r}"
    adapter = adapt(layer, where)
    if adapter is not None:
        return _read_graph(adapter, where, reading)

    nodes: Sequence[Label] | None = None
    numbers = [code for code in reading.codes if not isinstance(code, str)]
    if is_rectangle := isinstance(layer, Rectangle):
        nodes, layer = cast(Any, layer).nodes, cast(Any, layer).values
    if is_instance(layer, "pandas", "DataFrame"):
        frame, texts = cast(Any, layer), [x for x in reading.codes if isinstance(x, str)]
        frame = frame.mask(frame.isin(texts)) if texts else frame
        nodes, layer = (nodes, _cells(frame)) if is_rectangle else labelled_matrix(frame, where)
    if sparse.issparse(layer):
        matrix = cast(Any, layer).tocoo(copy=True)
        _check_square(shape := matrix.shape, where, is_rectangle)
        if matrix.dtype.kind != "b":  # small integers would overflow as they are summed
            matrix.data = numeric_array(matrix.data, where, "a matrix")
        matrix.sum_duplicates()
        pairs, values = np.c_[matrix.row, matrix.col].astype(np.int64), matrix.data * 1.0
    else:
        dense = numeric_array(layer, where, "a NetworkX or igraph graph, or a matrix")
        _check_square(shape := dense.shape, where, is_rectangle)
        if not (reading.directed or is_rectangle):
            dense = dense if (whole := mirrored_triangle(dense, np.isnan(dense))) is None else whole
        pairs = np.argwhere((dense != 0) | (0 in numbers))
        values = dense[pairs[:, 0], pairs[:, 1]]
    pairs[:, 1] += shape[0] * is_rectangle
    is_code = np.isin(values, numbers)
    values[is_code] = np.nan
    n_negative = int((values[pairs[:, 0] != pairs[:, 1]] < 0).sum())
    if n_negative and reading.threshold == 0 and reading.negative is None:
        warn(
            f"{where} has negative entries, which count as no edge. {IF_DISLIKE}; if they are "
            "unobserved, give them as missing_values=."
        )
    tied, known, disliked = reading.sort((values > reading.threshold) & (values != 0), values)
    labels, missing = range(shape[0]) if nodes is None else nodes, pairs[np.isnan(values)]

    def part(tied: Bools, known: Bools, amounts: Floats) -> Layer:
        weighted = (pairs[known], amounts[known]) if (amounts[known] != 1).any() else None
        found = Layer(labels, pairs[tied], missing, None, weighted)
        if is_rectangle or (
            _is_symmetric(found.edges, missing, len(labels)) and found.mirrors_itself
        ):
            return found
        return replace(found, directed=True)

    dislike = (
        part(disliked, disliked & (reading.weight is not False), -values)
        if reading.negative == "layer"
        else None
    )
    found = part(tied, known & (values != 0), values)
    return replace(found, n_coded=int(is_code.sum()), n_negative=n_negative, dislike=dislike)


def _read_graph(adapter: Adapter, where: str, reading: Reading) -> Layer:
    weight, nodes = reading.compared, adapter.nodes()
    if weight is None and reading.threshold != 0:
        raise ValueError(
            f"{where} is a graph, so threshold needs weight=, the edge attribute to compare."
        )
    attribute = reading.usual if weight is None else weight
    pairs, cells = adapter.edge_column(attribute)
    amounts = edge_amounts(cells)
    is_code = coded(cells, amounts, reading.codes)
    amounts[is_code] = np.nan
    for row in np.flatnonzero(~np.isfinite(amounts) & ~is_code) if weight is not None else ():
        value, edge = cells[row], tuple(nodes[end] for end in pairs[row])
        if not isinstance(value, float | np.floating):
            fault = "has no attribute" if value is None or value is ABSENT else f"has {value!r} for"
            raise ValueError(
                f"{where}: edge {edge!r} {fault} {weight!r}. Give every edge a number there, or "
                "leave weight= out to count every edge."
            )
    values = np.where(is_code, np.nan, 1 if weight is None else amounts)
    tied, known, disliked = reading.sort(values > reading.threshold, amounts)
    weighted = (pairs[known], amounts[known]) if known.any() else None
    found = Layer(nodes, pairs[tied], pairs[np.isnan(values)], adapter.directed, weighted, adapter)
    dislike = None
    if reading.negative == "layer":
        has_weights = reading.weight is not False and disliked.any()
        weighted = (pairs[disliked], -amounts[disliked]) if has_weights else None
        graph = _negative_graph(adapter, pairs, disliked, attribute, -amounts[disliked])
        dislike = replace(found, edges=pairs[disliked], weighted=weighted, adapter=adapt(graph))
    n_negative = int(((amounts < 0) & np.isfinite(amounts)).sum())
    return replace(found, n_coded=int(is_code.sum()), n_negative=n_negative, dislike=dislike)


def _negative_graph(
    adapter: Adapter, pairs: Ints, chosen: Bools, attribute: Label, sizes: Floats
) -> ListedGraph:
    """Those edges with their absolute weights, and copies of all other attributes."""
    columns = {x: as_cells(adapter.edge_column(x)[1])[chosen] for x in adapter.edge_names()}
    for cells in columns.values():
        cells[[cell is None for cell in cells]] = ABSENT
    edges = Edges(pairs[chosen], columns).with_column(attribute, as_cells(sizes.tolist()))
    return ListedGraph(adapter.directed, {x: dict(data) for x, data in adapter.node_data()}, edges)


def _cells(frame: Any) -> Any:
    return frame.astype(object).where(frame.notna(), np.nan).to_numpy()


def numeric_array(value: Any, where: str, expected: str) -> Floats:
    """An array of floats, in which masked entries are NaN."""
    try:
        if sparse.issparse(value):
            value = cast(Any, value).toarray()
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        if isinstance(value, str) or value is None or np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            f"{where} must be {expected} of real numbers; this {type(value).__name__} is not."
        ) from None


def labelled_matrix(frame: Any, where: str) -> tuple[list[Label], Floats]:
    """A DataFrame's row labels, and its values with the columns in the same order."""
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    if frame.index.has_duplicates or frame.columns.has_duplicates:
        repeated = [
            *frame.index[frame.index.duplicated()],
            *frame.columns[frame.columns.duplicated()],
        ]
        raise ValueError(f"{where} has duplicate labels {listing(dict.fromkeys(repeated))}.")
    kept = [i for i, label in enumerate(rows) if label in columns or not is_total(label)]
    used = [i for i, label in enumerate(columns) if label in rows or not is_total(label)]
    rows, columns = [rows[i] for i in kept], [columns[i] for i in used]
    places = matched(rows, columns)
    if places is None and len(rows) == len(columns):
        # One side may have lost its labels, unless both are numbers that could name other nodes.
        numbers = all(str(label).isdecimal() for label in (*rows, *columns))
        if not numbers and (is_numbering(rows) or is_numbering(columns)):
            rows, places = columns if is_numbering(rows) else rows, list(range(len(rows)))
    if places is None:
        hint = IF_TWO_MODE * where.startswith("Layer")
        raise ValueError(
            f"{where} must have the same node labels on its rows and columns; its rows are "
            f"{listing(rows, 3)} and its columns {listing(columns, 3)}.{hint}"
        )
    values = numeric_array(_cells(frame)[np.ix_(kept, [used[i] for i in places])], where, "a table")
    if rows and is_total(rows[-1]) and has_margins(values):
        return rows[:-1], values[:-1, :-1]
    return rows, values


def _check_square(shape: tuple[int, ...], where: str, is_rectangle: bool) -> None:
    if not is_rectangle and (len(shape) != 2 or shape[0] != shape[1]):
        hint = IF_TWO_MODE * (len(shape) == 2)
        raise ValueError(f"{where} has shape {shape}; an adjacency matrix must be (n, n).{hint}")


def _is_symmetric(edges: Ints, missing: Ints, size: int) -> bool:
    """Whether no edge's reverse is known to be absent."""
    known = pair_keys(np.concatenate([edges, missing]), size, True)
    return bool(among(pair_keys(edges[:, ::-1], size, True), distinct(known)).all())
